/* Spectral norms by SLEPc: the norm of D is the root of the largest eigenvalue of D^H D. */
#include <slepceps.h>

#include "mat/error/error.h"

/* D = reference - A. The reference is a matrix, A's kernel, or absent; A may be left out too. */
typedef struct {
  Mat A, reference;
  const DH2KernelTerm *kernel; /* A is then its stored matrix */
  bool subtract;
  PetscReal unit; /* D is divided by this, so that its square is in range */
  PetscReal largest;
  Vec r, s, z; /* r and s are laid out like the rows, and z like the columns */
} Difference;

static PetscErrorCode NormalOfMatrix(const Difference *d, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(MatMult(d->reference, x, d->r));
  if (d->subtract) {
    PetscCall(MatMult(d->A, x, d->s));
    PetscCall(VecAXPY(d->r, -1, d->s));
  }
  PetscCall(VecScale(d->r, 1 / d->unit));
  PetscCall(MatMultHermitianTranspose(d->reference, d->r, y));
  if (!d->subtract) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMultHermitianTranspose(d->A, d->r, d->z));
  PetscCall(VecAXPY(y, -1, d->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Normal(Mat N, Vec x, Vec y)
{
  Difference *d;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(N, &d));
  if (d->kernel) PetscFunctionReturn(DH2KernelPass(d->kernel, d->unit, d->subtract, 1, &x, &y));
  PetscCall(NormalOfMatrix(d, x, y));
  PetscCall(VecScale(y, 1 / d->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the iteration limit no pair counts as converged, so the estimate comes from a monitor. */
static PetscErrorCode Record(EPS eps, PetscInt iteration, PetscInt converged, PetscScalar real[],
                             PetscScalar imaginary[], PetscReal error[], PetscInt count, void *ctx)
{
  Difference *d = ctx;
  (void)eps, (void)iteration, (void)converged, (void)imaginary, (void)error;
  for (PetscInt i = 0; i < count; i++) d->largest = fmax(d->largest, creal(real[i]));
  return PETSC_SUCCESS;
}

/* The caller may have ended SLEPc in the meantime. */
static PetscErrorCode EndSlepc(void)
{
  PetscBool started;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&started));
  if (started) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller may have started PETSc alone. */
static PetscErrorCode StartSlepc(void)
{
  PetscBool started;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&started));
  if (started) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitializeNoArguments());
  PetscCall(PetscRegisterFinalize(EndSlepc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Difference *d, Mat N, Vec start)
{
  const char *prefix;
  EPS eps;

  PetscFunctionBegin;
  PetscCall(StartSlepc());
  PetscCall(EPSCreate(PetscObjectComm((PetscObject)N), &eps));
  PetscCall(MatGetOptionsPrefix(d->A, &prefix));
  PetscCall(EPSSetOptionsPrefix(eps, prefix));
  PetscCall(EPSAppendOptionsPrefix(eps, "dh2_error_"));
  PetscCall(EPSSetOperators(eps, N, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetInitialSpace(eps, 1, &start));
  PetscCall(EPSSetType(eps, EPSPOWER));
  /* The top singular values of an error cluster, so the value settles long before the vector. */
  PetscCall(EPSSetTolerances(eps, 2e-3, 20));
  PetscCall(EPSSetFromOptions(eps));
  /* A change of type leaves the power method's stopping test behind. */
  PetscCall(EPSSetStoppingTest(eps, EPS_STOP_BASIC));
  PetscCall(EPSMonitorSet(eps, Record, d, NULL));
  const PetscErrorCode code = EPSSolve(eps);
  PetscInt converged = 0;
  PetscScalar value = 0;
  if (!code) PetscCall(EPSGetConverged(eps, &converged));
  if (converged) PetscCall(EPSGetEigenvalue(eps, 0, &value, NULL));
  d->largest = fmax(d->largest, creal(value));
  PetscCall(EPSDestroy(&eps));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A first step finds the scale, and whether D is zero, which SLEPc cannot handle. */
static PetscErrorCode Estimate(Difference *d, Mat N, Vec x, Vec y, PetscReal *norm)
{
  PetscReal size = 0;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(VecShift(x, PetscCMPLX(-0.5, -0.5)));
  PetscCall(VecNormalize(x, NULL));
  PetscCall(MatMult(d->A, x, d->r));
  PetscCall(VecNorm(d->r, NORM_INFINITY, &size));
  d->unit = size > 0 ? size : 1;
  d->largest = 0;
  PetscCall(Normal(N, x, y));
  PetscCall(VecNormalize(y, &size));
  PetscCall(VecGetSize(x, &n));
  *norm = d->unit *= sqrt(size);
  if (size == 0 || n == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Iterate(d, N, y));
  *norm *= sqrt(fmax(d->largest, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormOf(Difference d, PetscReal *norm)
{
  PetscLayout rows, columns;
  Vec x, y;
  Mat N;

  PetscFunctionBegin;
  *norm = 0;
  PetscCall(MatGetLayouts(d.A, &rows, &columns));
  if (!rows->N || !columns->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(d.A, &x, &d.r));
  PetscCall(MatCreateVecs(d.A, &y, &d.s));
  PetscCall(VecDuplicate(x, &d.z));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)d.A), columns->n, columns->n, columns->N, columns->N, &d, &N));
  PetscCall(MatShellSetOperation(N, MATOP_MULT, DH2_OPERATION(Normal)));
  PetscCall(PetscLogEventBegin(DH2_Estimate, d.A, 0, 0, 0));
  const PetscErrorCode code = Estimate(&d, N, x, y, norm);
  PetscCall(PetscLogEventEnd(DH2_Estimate, d.A, 0, 0, 0));
  Vec *const vectors[] = {&x, &y, &d.r, &d.s, &d.z};
  for (int i = 0; i < 5; i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(MatDestroy(&N));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpectralNormOf(Mat A, PetscReal *norm)
{
  return NormOf((Difference){.A = A, .reference = A}, norm);
}

/* Options that ask for SLEPc's own iteration, with one vector in each pass. */
static PetscErrorCode HasSolverOptions(Mat A, bool *has)
{
  static const char *const names[] = {"-dh2_error_eps_type", "-dh2_error_eps_tol", "-dh2_error_eps_max_it"};
  const char *prefix;

  PetscFunctionBegin;
  *has = false;
  PetscCall(MatGetOptionsPrefix(A, &prefix));
  for (int i = 0; i < 3; i++) {
    PetscBool given;
    PetscCall(PetscOptionsHasName(NULL, prefix, names[i], &given));
    *has = *has || given;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormsByBlocks(const DH2KernelTerm *term, PetscReal norm[2])
{
  PetscReal unit;
  PetscInt M, N;
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(MatGetSize(term->stored, &M, &N));
  if (!M || !N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StartSlepc());
  PetscCall(MatCreateVecs(term->stored, &x, &y));
  PetscCall(DH2SetRandomPhases(x, 0));
  if (term->scaling[1]) PetscCall(VecPointwiseMult(x, term->scaling[1], x));
  PetscCall(MatMult(term->stored, x, y));
  if (term->scaling[0]) PetscCall(VecPointwiseMult(y, term->scaling[0], y));
  PetscCall(VecNorm(y, NORM_INFINITY, &unit));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(PetscLogEventBegin(DH2_Estimate, term->stored, 0, 0, 0));
  const PetscErrorCode code = DH2BlockLanczos(term, unit > 0 ? unit : 1, norm);
  PetscCall(PetscLogEventEnd(DH2_Estimate, term->stored, 0, 0, 0));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets norm[0] to the norm of reference - A, or else norm[1] to that of the reference. Without a reference, A's kernel
   serves, and the block method then gives both at once. */
static PetscErrorCode NormOfReference(Mat A, Mat reference, bool subtract, PetscReal norm[2])
{
  PetscReal found[2] = {-1, -1};
  DH2KernelTerm term;
  bool iterate = false;

  PetscFunctionBegin;
  if (reference)
    PetscFunctionReturn(NormOf((Difference){.A = A, .reference = reference, .subtract = subtract}, &norm[!subtract]));
  PetscCall(HasSolverOptions(A, &iterate));
  PetscCall(DH2KernelTermCreate(A, &term));
  const PetscErrorCode code =
      iterate ? NormOf((Difference){.A = term.stored, .kernel = &term, .subtract = subtract}, &found[!subtract])
              : NormsByBlocks(&term, found);
  for (int e = 0; e < 2; e++)
    if (found[e] >= 0) norm[e] = cabs(term.scale) * found[e];
  PetscCall(DH2KernelTermDestroy(&term));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareWith(Mat A, Mat reference, PetscReal *absolute, PetscReal *relative)
{
  PetscReal found[2] = {0, -1}, norm = 0;
  PetscInt size[4];

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size[0], &size[1]));
  PetscCall(MatGetSize(reference ? reference : A, &size[2], &size[3]));
  PetscCheck(size[0] == size[2] && size[1] == size[3], PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "The reference has another size than the matrix");
  PetscCall(NormOfReference(A, reference, true, found));
  const PetscReal error = found[0];
  if (absolute) *absolute = error;
  if (!relative) PetscFunctionReturn(PETSC_SUCCESS);
  /* The two norms differ by the error at most, and A's is the cheap one. */
  PetscCall(DH2SpectralNormOf(A, &norm));
  if (error > 0.01 * norm && found[1] < 0) PetscCall(NormOfReference(A, reference, false, found));
  if (error > 0.01 * norm) norm = PetscMax(found[1], norm - error);
  *relative = error > 0 ? error / norm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2EstimateError(Mat A, Mat reference, PetscReal *absolute, PetscReal *relative)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2InitializePackage());
  if (!reference) {
    PetscCall(DH2GetAssembled(A, &a));
    reference = DH2ExactEntries(a);
  }
  /* A's products would drop a source that nobody else holds. */
  PetscCall(PetscObjectReference((PetscObject)reference));
  const PetscErrorCode code = CompareWith(A, reference, absolute, relative);
  PetscCall(MatDestroy(&reference));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Check(Mat A, Mat reference)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  DH2Record *record = &DH2FirstCompressed(a)->record;
  PetscCall(MatDH2EstimateError(A, reference, NULL, &record->error));
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)A), "DH2: relative spectral error %.2e\n", record->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
