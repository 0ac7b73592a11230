/* The solve, with a defect correction for problems that are sensitive at low frequency.

   Behind a narrow neck, or along a pipe, a smooth density has a small energy, and the matrix's errors are large beside
   it. A few solves for a probe show that. Such a problem is then solved with the product of byparts.h,
   by flexible GMRES, and the matrix only preconditions it. That takes a few steps. */
#include "acoustics/scattering.h"
#include "base/compat.h"

/* A probe is solved on meshes with kappa times the mean edge below this. On others the discretisation errs more. */
#define FINE_MESH 0.25

/* The norm of the scaled matrix's inverse is about 1 on a convex body. Above these, its errors come to about 0.5%:
   without the diagonal's correction of flux.h, and with it. */
#define SENSITIVE 10
#define SENSITIVE_WITH_FLUXES 25

/* The most entries of one product for each thread, which is a few minutes' work, unless the user asks for it. */
#define MOST_ENTRIES 5e9

enum { PROBE_STEPS = 3, MOST_STEPS = 30 };

/* With the matrix alone, but for the exact fluxes. */
static PetscErrorCode SolveRoughly(DH2Scattering scattering, bool transposed, PetscInt width, const PetscScalar rhs[],
                                   PetscScalar x[], PetscReal *residual)
{
  const PetscInt size = width * scattering->form.space->local_size;
  PetscScalar *added;
  PetscFunctionBegin;
  PetscCall(PetscArraycpy(x, rhs, size));
  PetscCall(PetscMalloc1(transposed ? size : 0, &added));
  if (transposed) PetscCall(DH2FluxTransposeAdjustment(scattering->flux, false, width, x, added));
  const PetscErrorCode status =
      DH2SolverSolve(&scattering->solver, transposed, width, x, &scattering->iterations, residual);
  for (PetscInt i = 0; transposed && i < size; i++) x[i] += added[i];
  PetscCall(PetscFree(added));
  PetscCall(status);
  if (!transposed) PetscCall(DH2FluxAdjust(scattering->flux, width, rhs, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the equation of function i is for a wall's velocity. */
static bool IsProbed(DH2Scattering scattering, PetscInt i)
{
  DH2Space space = scattering->form.space;
  const PetscInt e = DH2SpaceTriangle(space, space->start[i]);
  return scattering->form.load[e] != 0 && scattering->form.conditions[space->origin[e]].type != DH2_CONDITION_SOFT;
}

/* A velocity with some of every mode: a constant, a chirp in no special direction, and noise. */
static void SetProbe(DH2Scattering scattering, const DH2MeshInfo *info, PetscScalar rhs[])
{
  const DH2OperatorSide *test = &scattering->op->side[0];
  const DH2Point lower = {{info->lower[0], info->lower[1], info->lower[2]}};
  const DH2Point diagonal = Minus((DH2Point){{info->upper[0], info->upper[1], info->upper[2]}}, lower);
  DH2Space space = test->space;
  for (PetscInt k = 0, i = space->first; k < space->local_size; k++, i++) {
    const double along = Dot((DH2Point){{0.45, 0.72, 0.53}}, Minus(space->nodes[i], lower)) / Length(diagonal);
    const PetscScalar velocity = 1 + cexp(PETSC_i * 40 * along * along) + PETSC_i * cos((double)i * (double)i);
    rhs[k] = !IsProbed(scattering, i) ? 0 : velocity * test->scale[i] * DH2SpaceMass(space, i);
  }
}

/* Inverse iteration for the norm of the inverse. The constants of cavities are left out, since they are exact. */
static PetscErrorCode Iterate(DH2Scattering scattering, PetscScalar rhs[], PetscScalar x[])
{
  const DH2Operator *op = scattering->op;
  DH2Space space = op->side[0].space;
  PetscFunctionBegin;
  for (int step = 0; step < PROBE_STEPS; step++) {
    PetscReal before, after;
    PetscCall(PetscArraycpy(x, rhs, space->local_size));
    PetscCall(DH2SolverSolveAside(&scattering->solver, 1, x));
    PetscCall(DH2FluxAdjust(scattering->flux, 1, rhs, x));
    PetscCall(DH2FluxRemoveConstants(scattering->flux, x));
    PetscCall(DH2StackNorms(&scattering->solver, 1, rhs, &before));
    PetscCall(DH2StackNorms(&scattering->solver, 1, x, &after));
    if (after == 0) break;
    scattering->sensitivity = fmax(scattering->sensitivity, after / before);
    for (PetscInt k = 0, i = space->first; k < space->local_size; k++, i++)
      rhs[k] = !IsProbed(scattering, i) ? 0 : x[k] / after;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Probe(DH2Scattering scattering, const DH2MeshInfo *info)
{
  const PetscInt local = scattering->op->side[0].space->local_size;
  PetscScalar *rhs, *x;
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(local, &rhs, local, &x));
  SetProbe(scattering, info, rhs);
  const PetscErrorCode status = Iterate(scattering, rhs, x);
  PetscCall(PetscFree2(rhs, x));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSensitive(DH2Scattering scattering)
{
  return scattering->assembled &&
         scattering->sensitivity > (DH2FluxIsEverywhere(scattering->flux) ? SENSITIVE_WITH_FLUXES : SENSITIVE);
}

static PetscErrorCode Decide(DH2Scattering scattering)
{
  const DH2Operator *op = scattering->op;
  const PetscBool forced = scattering->correction == DH2_CORRECTION_ALWAYS;
  DH2MeshInfo info;
  int threads, ranks;
  PetscFunctionBegin;
  if (op->form != DH2_FORM_SECOND || scattering->correction == DH2_CORRECTION_NEVER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2MeshGetInfo(scattering->mesh, &info));
  /* At kappa = 0 the probe has no solution in a cavity. */
  if (op->wavenumber != 0 && (forced || cabs(op->wavenumber) * info.mean_edge < FINE_MESH))
    PetscCall(Probe(scattering, &info));
  PetscCall(DH2GetThreadCount(scattering->comm, &threads));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &threads, 1, MPI_INT, MPI_MIN, scattering->comm));
  PetscCallMPI(MPI_Comm_size(scattering->comm, &ranks));

  const double terms = (double)scattering->form.nfluids * CountImages(op->planes);
  const PetscBool affordable = terms * PetscSqr((double)op->side[0].size) < MOST_ENTRIES * threads * ranks;
  if (!forced && !(IsSensitive(scattering) && affordable)) PetscFunctionReturn(PETSC_SUCCESS);
  if (op->media && !scattering->by_fluids)
    PetscCall(DH2FormulationOperatorByFluids(&scattering->form, &scattering->by_fluids));
  const PetscErrorCode status = DH2ByPartsCreate(op->media ? scattering->by_fluids : op, &scattering->by_parts);
  if (status) PetscCall(DH2ByPartsDestroy(&scattering->by_parts));
  PetscFunctionReturn(status);
}

/* ---- The outer iteration, on a stack of right-hand sides of norm 1 ---- */

/* The context of its matrix and its preconditioner, for stacks of this width. */
typedef struct {
  DH2Scattering scattering;
  PetscInt width;
  bool transposed;
  PetscScalar *work[3]; /* for the transpose: three stacks */
} Outer;

static PetscErrorCode MultiplyExactly(const Outer *outer, const PetscScalar x[], PetscScalar y[])
{
  DH2Scattering scattering = outer->scattering;
  const PetscInt size = outer->width * scattering->form.space->local_size;
  PetscFunctionBegin;
  if (!outer->transposed) {
    PetscCall(DH2ByPartsMultiply(scattering->by_parts, false, outer->width, x, y));
    PetscFunctionReturn(DH2FluxCorrectProduct(scattering->flux, outer->width, x, y));
  }
  PetscCall(PetscArraycpy(outer->work[0], x, size));
  PetscCall(DH2FluxTransposeProduct(scattering->flux, outer->width, outer->work[0], outer->work[1]));
  PetscCall(DH2ByPartsMultiply(scattering->by_parts, true, outer->width, outer->work[0], y));
  for (PetscInt i = 0; i < size; i++) y[i] += outer->work[1][i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(const Outer *outer, PetscBool inverse, Vec x, Vec y)
{
  DH2Scattering scattering = outer->scattering;
  const PetscScalar *from;
  PetscScalar *to;
  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArrayWrite(y, &to));
  const PetscErrorCode status =
      inverse ? SolveRoughly(scattering, outer->transposed, outer->width, from, to, &(PetscReal){0})
              : MultiplyExactly(outer, from, to);
  PetscCall(VecRestoreArrayWrite(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(status);
}

static PetscErrorCode Multiply(Mat A, Vec x, Vec y)
{
  Outer *outer;
  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &outer));
  PetscCall(Apply(outer, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc, Vec x, Vec y)
{
  Outer *outer;
  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &outer));
  PetscCall(Apply(outer, PETSC_TRUE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOuterSolver(Outer *outer, PetscInt size, KSP *ksp)
{
  DH2Scattering scattering = outer->scattering;
  char prefix[PETSC_MAX_OPTION_NAME];
  PetscReal rtol;
  Mat A;
  PC pc;
  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(scattering->solver.ksp, &rtol, NULL, NULL, NULL));
  rtol = fmax(rtol / fmax(scattering->sensitivity, 1), fmin(rtol, 1e-9)) / sqrt((double)outer->width);
  PetscCall(MatCreateShell(scattering->comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, outer, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, DH2_OPERATION(Multiply)));
  PetscCall(KSPCreate(scattering->comm, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, DH2InnerPrefix(scattering, "dh2correction_", prefix)));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(KSPSetType(*ksp, KSPFGMRES));
  PetscCall(DH2KSPAlwaysReorthogonalise(*ksp));
  PetscCall(KSPSetTolerances(*ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, MOST_STEPS));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, outer));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByParts(Outer *outer, PetscScalar rhs[], PetscScalar x[])
{
  DH2Scattering scattering = outer->scattering;
  const PetscInt size = outer->width * scattering->form.space->local_size;
  KSPConvergedReason reason;
  PetscReal residual;
  PetscInt steps;
  Vec b, solution;
  KSP ksp;
  PetscFunctionBegin;
  PetscCall(CreateOuterSolver(outer, size, &ksp));
  PetscCall(VecCreateMPIWithArray(scattering->comm, 1, size, PETSC_DETERMINE, rhs, &b));
  PetscCall(VecCreateMPIWithArray(scattering->comm, 1, size, PETSC_DETERMINE, x, &solution));
  const PetscErrorCode status = KSPSolve(ksp, b, solution);
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(KSPGetResidualNorm(ksp, &residual));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&solution));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(status);
  scattering->corrections = PetscMax(scattering->corrections, steps);
  scattering->residual = fmax(scattering->residual, residual);
  PetscCheck(reason > 0, scattering->comm, PETSC_ERR_NOT_CONVERGED,
             "the defect correction did not converge: %s after %" PetscInt_FMT
             " steps, at a relative residual of %.1e; "
             "lower -mat_dh2_rtol, or raise -bem_quadrature_order",
             KSPConvergedReasons[reason], steps, residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveNormalised(Outer *outer, PetscScalar rhs[], PetscScalar x[])
{
  DH2Scattering scattering = outer->scattering;
  const PetscInt local = scattering->form.space->local_size, width = outer->width;
  PetscReal norms[DH2_MAX_STACK];
  PetscFunctionBegin;
  if (outer->transposed) PetscCall(DH2FluxTransposeAdjustment(scattering->flux, true, width, rhs, outer->work[2]));
  PetscCall(DH2StackNorms(&scattering->solver, width, rhs, norms));
  for (PetscInt i = 0; i < width * local; i++) rhs[i] /= norms[i / local] > 0 ? norms[i / local] : 1;
  PetscCall(SolveByParts(outer, rhs, x));
  if (!outer->transposed) PetscCall(DH2FluxRestore(scattering->flux, width, rhs, x));
  for (PetscInt i = 0; i < width * local; i++)
    x[i] = x[i] * norms[i / local] + (outer->transposed ? outer->work[2][i] : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSolveStack(DH2Scattering scattering, bool transposed, PetscInt width, PetscScalar vectors[])
{
  const size_t size = (size_t)width * scattering->form.space->local_size;
  Outer outer = {.scattering = scattering, .width = width, .transposed = transposed};
  PetscScalar *rhs;
  PetscFunctionBegin;
  PetscCall(DH2FluxPrepare(scattering->flux, &scattering->solver));
  if (!scattering->decided) PetscCall(Decide(scattering));
  scattering->decided = PETSC_TRUE;
  const size_t work = transposed && scattering->by_parts ? size : 0;
  PetscCall(PetscMalloc4(size, &rhs, work, &outer.work[0], work, &outer.work[1], work, &outer.work[2]));
  PetscCall(PetscArraycpy(rhs, vectors, size));
  const PetscErrorCode status = scattering->by_parts
                                    ? SolveNormalised(&outer, rhs, vectors)
                                    : SolveRoughly(scattering, transposed, width, rhs, vectors, &scattering->residual);
  PetscCall(PetscFree4(rhs, outer.work[0], outer.work[1], outer.work[2]));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2ScatteringSetCorrection(DH2Scattering scattering, DH2Correction correction)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCheck((unsigned)correction <= DH2_CORRECTION_NEVER, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no DH2Correction", (int)correction);
  PetscCall(DH2ByPartsDestroy(&scattering->by_parts));
  scattering->correction = correction;
  scattering->decided = PETSC_FALSE;
  scattering->sensitivity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringReadCorrection(DH2Scattering scattering)
{
  static const char *const names[] = {"auto", "always", "never"};
  PetscInt correction = scattering->correction;
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)scattering);
  PetscCall(PetscOptionsEList("-bem_correction", "Defect correction for sensitive problems at low frequency",
                              "DH2ScatteringSetCorrection", names, 3, names[correction], &correction, NULL));
  PetscOptionsEnd();
  scattering->correction = (DH2Correction)correction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetCorrection(DH2Scattering scattering, DH2Correction *correction)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  *correction = scattering->correction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetSensitivity(DH2Scattering scattering, PetscReal *sensitivity, PetscInt *steps,
                                           PetscBool *omitted)
{
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  if (sensitivity) *sensitivity = scattering->sensitivity;
  if (steps) *steps = scattering->corrections;
  if (omitted) *omitted = IsSensitive(scattering) && !scattering->by_parts;
  PetscFunctionReturn(PETSC_SUCCESS);
}
