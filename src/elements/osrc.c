/* PCDH2OSRC, a preconditioner in the manner of on-surface radiation conditions.

   On a plane, the operator with traces (a, b) and (c, d) multiplies a wave of tangential wave number xi by
   -(b d / 2) (s - a / b) (s + c / d) / s, with s = sqrt(xi^2 - kappa^2). That is close to -(b d / 2) sqrt(xi^2 + mu^2)
   for a complex mu, and

     1 / sqrt(xi^2 + mu^2) = (2 / pi) integral over t > 0 of 1 / (xi^2 + mu^2 + t^2).

   A few geometrically spaced t suffice. Each is a sparse solve with S + (mu^2 + t^2) M, for the stiffness and mass
   matrices of the surface, which know its grading and its slivers. */
#include "elements/operator.h"
#include "elements/package.h"

enum { MAX_TERMS = 8 };
#define SPACING 8.0 /* of the t */

/* The preconditioner is diagonal + after (the sum over k < terms of weight[k] B_k^-1) before, where solver[k] inverts
   B_k = S + (mu^2 + t_k^2) M. It owns the vectors and the solvers. */
typedef struct {
  Vec diagonal;      /* the inverse diagonal where the operator is not hypersingular, and else 0 */
  Vec before, after; /* the factors round the sparse solves where it is, and else 0 */
  Vec work[3];
  int terms;
  KSP solver[MAX_TERMS];
  PetscScalar weight[MAX_TERMS];
} Osrc;

/* The term in which an element's density acts. */
static const DH2Operator *TermOf(const DH2Operator *op, PetscInt t)
{
  while (op->media && op->next && op->side[1].medium[t] < 0) op = op->next;
  return op;
}

/* With a large a, the operator is of the second kind even on the scale of the mesh. */
static PetscBool IsHypersingular(const DH2Operator *op, PetscInt i)
{
  DH2Space space = op->side[1].space;
  op = TermOf(op, DH2SpaceTriangle(space, space->start[i]));
  if (op->form != DH2_FORM_SECOND) return PETSC_FALSE;
  for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
    const PetscInt t = space->part[k] / 3;
    const DH2Trace test = op->side[0].traces[t];
    if (op->side[1].traces[t].derivative == 0) return PETSC_FALSE;
    if (PetscAbsScalar(test.value) * space->panels[t].diameter >= 20 * fabs(test.derivative)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Matches the symbol at normal incidence. The damping stands for the curvature of a body of this radius. */
static PetscScalar Mu(const DH2Operator *op, PetscInt t, double radius)
{
  op = TermOf(op, t);
  const DH2Trace test = op->side[0].traces[t], trial = op->side[1].traces[t];
  const PetscScalar s =
      1 / radius - PETSC_i * (op->media ? op->media[op->side[1].medium[t]].wavenumber : op->wavenumber);
  const PetscScalar mu = (s - test.value / test.derivative) * (s + trial.value / trial.derivative) / s;
  const double widest = 1.1; /* nearer the imaginary axis, the sparse matrices would resonate */
  return fmax(PetscAbsScalar(mu), PetscAbsScalar(s)) * cexp(PETSC_i * PetscClipInterval(carg(mu), -widest, widest));
}

/* A bound of the number of functions that overlap function i. */
static PetscInt CountNeighbours(DH2Space space, PetscInt i)
{
  PetscInt count = 1;
  for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++)
    for (PetscInt side = 0; side < 6; side++) {
      const PetscInt j = space->function[6 * (space->part[k] / 3) + side];
      count += j >= 0 && j != i;
    }
  return count;
}

/* S + (mu^2 + shift) M on the hypersingular functions, and the identity on the others. */
static PetscErrorCode CreateSparse(const DH2Operator *op, const PetscBool active[], double radius, PetscScalar shift,
                                   Mat *B)
{
  DH2Space space = op->side[1].space;
  const PetscInt first = space->first, local = space->local_size;
  PetscInt *own, *other;
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(local, &own, local, &other));
  for (PetscInt i = 0; i < local; i++) {
    const PetscInt most = CountNeighbours(space, first + i);
    own[i] = PetscMin(most, local);
    other[i] = PetscMin(most, space->size - local);
  }
  PetscCall(MatCreateAIJ(space->comm, local, local, space->size, space->size, 0, own, 0, other, B));
  PetscCall(PetscFree2(own, other));
  PetscCall(MatSetOptionsPrefix(*B, "dh2osrc_"));
  for (PetscInt i = first; i < first + local; i++) {
    if (!active[i]) PetscCall(MatSetValue(*B, i, i, 1, ADD_VALUES));
    for (PetscInt k = space->start[i]; active[i] && k < space->start[i + 1]; k++) {
      const PetscInt t = space->part[k] / 3, a = space->part[k] % 3;
      const DH2Panel *panel = &space->panels[t];
      const PetscScalar mu = Mu(op, t, radius);
      for (int side = 0; side < 6; side++) {
        const PetscInt j = space->function[6 * t + side], b = side / 2,
                       sign = side % 2 ? -space->sign[k] : space->sign[k];
        const PetscScalar mean =
            Dot(HatGradient(panel, a), HatGradient(panel, b)) + (mu * mu + shift) / (a == b ? 6 : 12);
        if (j >= 0 && active[j]) PetscCall(MatSetValue(*B, i, j, sign * panel->area * mean, ADD_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Incomplete factors on overlapping parts: these matrices are so well conditioned that they are nearly exact. */
static PetscErrorCode CreateSolver(Mat B, const char prefix[], KSP *ksp)
{
  PetscBool overlapping;
  PetscInt parts;
  KSP *part;
  PC pc;
  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)B), ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, "dh2osrc_"));
  PetscCall(KSPSetOperators(*ksp, B, B));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCASM));
  PetscCall(PCASMSetOverlap(pc, 2));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPSetUp(*ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCASM, &overlapping));
  if (!overlapping) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCASMGetSubKSP(pc, &parts, NULL, &part));
  for (PetscInt k = 0; k < parts; k++) {
    PetscCall(KSPGetPC(part[k], &pc));
    PetscCall(PCFactorSetLevels(pc, 3));
    PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGRCM));
    PetscCall(PCFactorSetZeroPivot(pc, 0)); /* the default is absolute, and these entries are not of one size */
    PetscCall(KSPSetFromOptions(part[k]));
  }
  PetscCall(KSPSetUpOnBlocks(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The trapezoidal rule in log t, from the least mu to the highest wave number that the mesh can hold. */
static PetscErrorCode CreateTerms(const DH2Operator *op, const PetscBool active[], Osrc *osrc)
{
  DH2Space space = op->side[1].space;
  double area = 0, highest = 0;
  PetscScalar least = INFINITY;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < space->mesh->ntriangles; t++) area += space->panels[t].area;
  const double radius = sqrt(CountImages(op->planes) * area / (4 * PETSC_PI));
  for (PetscInt i = 0; i < space->size; i++) {
    double stiffness = 0;
    if (!active[i]) continue;
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
      const DH2Panel *panel = &space->panels[space->part[k] / 3];
      stiffness += panel->area * PetscSqr(Length(HatGradient(panel, space->part[k] % 3)));
    }
    const PetscScalar mu = Mu(op, space->part[space->start[i]] / 3, radius);
    if (PetscAbsScalar(mu) < PetscAbsScalar(least)) least = mu;
    highest = fmax(highest, sqrt(stiffness / DH2SpaceMass(space, i)) + PetscAbsScalar(mu));
  }
  PetscScalar t = PetscAbsScalar(least) * cexp(PETSC_i * carg(least) / 2);
  for (PetscBool last = highest == 0; !last; t *= SPACING) {
    const int k = osrc->terms++;
    Mat B;
    last = PetscAbsScalar(t) > highest || osrc->terms == MAX_TERMS;
    /* The first and the last term take on the tails of the sum. */
    osrc->weight[k] = 2 / PETSC_PI * log(SPACING) * t * (1 + (2.0 * (k == 0) + last) / (SPACING - 1));
    PetscCall(CreateSparse(op, active, radius, t * t, &B));
    PetscCall(CreateSolver(B, ((PetscObject)space)->prefix, &osrc->solver[k]));
    PetscCall(MatDestroy(&B));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFactors(const DH2Operator *op, const PetscBool active[], Mat A, Osrc *osrc)
{
  DH2Space space = op->side[1].space;
  PetscScalar *diagonal, *before, *after;
  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(A, osrc->diagonal));
  PetscCall(VecGetArray(osrc->diagonal, &diagonal));
  PetscCall(VecGetArray(osrc->before, &before));
  PetscCall(VecGetArray(osrc->after, &after));
  for (PetscInt k = 0, i = space->first; k < space->local_size; k++, i++) {
    const PetscInt t = DH2SpaceTriangle(space, space->start[i]);
    const DH2OperatorSide *test = &TermOf(op, t)->side[0], *trial = test + 1;
    diagonal[k] = active[i] ? 0 : diagonal[k] == 0 ? 1 : 1 / diagonal[k];
    before[k] = active[i] ? -2 / (test->traces[t].derivative * (test->scale ? test->scale[i] : 1)) : 0;
    after[k] = active[i] ? 1 / (trial->traces[t].derivative * (trial->scale ? trial->scale[i] : 1)) : 0;
  }
  PetscCall(VecRestoreArray(osrc->diagonal, &diagonal));
  PetscCall(VecRestoreArray(osrc->before, &before));
  PetscCall(VecRestoreArray(osrc->after, &after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type derives from PCSHELL, whose PCShellGetContext() gives nothing under another name. */
static PetscErrorCode GetOsrc(PC pc, Osrc **osrc)
{
  PetscContainer container;
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)pc, PCDH2OSRC, (PetscObject *)&container));
  PetscCall(PetscContainerGetPointer(container, (void **)osrc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(Osrc *osrc)
{
  PetscFunctionBegin;
  while (osrc->terms) PetscCall(KSPDestroy(&osrc->solver[--osrc->terms]));
  PetscCall(VecDestroy(&osrc->diagonal));
  PetscCall(VecDestroy(&osrc->before));
  PetscCall(VecDestroy(&osrc->after));
  for (int k = 0; k < 3; k++) PetscCall(VecDestroy(&osrc->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  const DH2Operator *op;
  PetscBool *active;
  Osrc *osrc;
  Mat A;
  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(DH2OperatorOfMat(A, &op));
  PetscCheck(op && op->side[0].space && !op->side[0].space->split, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_WRONG,
             "-pc_type " PCDH2OSRC " needs a matrix from DH2OperatorCreate() or DH2OperatorCreateCombined()");
  PetscCall(GetOsrc(pc, &osrc));
  PetscCall(Reset(osrc));
  PetscCall(MatCreateVecs(A, &osrc->before, &osrc->after));
  PetscCall(VecDuplicate(osrc->before, &osrc->diagonal));
  for (int k = 0; k < 3; k++) PetscCall(VecDuplicate(osrc->before, &osrc->work[k]));
  PetscCall(PetscMalloc1(op->side[1].size, &active));
  for (PetscInt i = 0; i < op->side[1].size; i++) active[i] = IsHypersingular(op, i);
  PetscCall(SetFactors(op, active, A, osrc));
  PetscCall(CreateTerms(op, active, osrc));
  PetscCall(PetscFree(active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyEitherWay(PC pc, PetscBool transposed, Vec x, Vec y)
{
  Osrc *osrc;
  PetscFunctionBegin;
  PetscCall(GetOsrc(pc, &osrc));
  PetscCall(VecPointwiseMult(y, osrc->diagonal, x));
  if (osrc->terms) PetscCall(VecPointwiseMult(osrc->work[0], transposed ? osrc->after : osrc->before, x));
  for (int k = 0; k < osrc->terms; k++) {
    PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(osrc->solver[k], osrc->work[0], osrc->work[1]));
    PetscCall(VecPointwiseMult(osrc->work[2], transposed ? osrc->before : osrc->after, osrc->work[1]));
    PetscCall(VecAXPY(y, osrc->weight[k], osrc->work[2]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec x, Vec y)
{
  return ApplyEitherWay(pc, PETSC_FALSE, x, y);
}

static PetscErrorCode ApplyTranspose(PC pc, Vec x, Vec y)
{
  return ApplyEitherWay(pc, PETSC_TRUE, x, y);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  PetscBool ascii;
  Osrc *osrc;
  PetscFunctionBegin;
  PetscCall(GetOsrc(pc, &osrc));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(PetscViewerASCIIPrintf(viewer, "sparse solves in each application: %d\n", osrc->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  Osrc *osrc;
  PetscFunctionBegin;
  PetscCall(GetOsrc(pc, &osrc));
  PetscCall(Reset(osrc));
  PetscCall(PetscFree(osrc));
  PetscCall(PetscObjectCompose((PetscObject)pc, PCDH2OSRC, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_DH2OSRC(PC pc)
{
  PetscContainer container;
  Osrc *osrc;
  PetscFunctionBegin;
  PetscCall(PetscNew(&osrc));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, osrc));
  PetscCall(PetscObjectCompose((PetscObject)pc, PCDH2OSRC, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "on-surface radiation conditions"));
  PetscCall(PCShellSetSetUp(pc, SetUp));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(PCShellSetApplyTranspose(pc, ApplyTranspose));
  PetscCall(PCShellSetView(pc, View));
  PetscCall(PCShellSetDestroy(pc, Destroy));
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, PCDH2OSRC));
  PetscFunctionReturn(PETSC_SUCCESS);
}
