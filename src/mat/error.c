/* Spectral norms by SLEPc: the norm of D is the root of the largest eigenvalue of D^H D. */
#include <omp.h>
#include <slepceps.h>

#include "mat/impl.h"

/* D = reference - A. The reference is a matrix, A's kernel, or absent; A may be left out too. */
typedef struct {
  Mat A, reference;
  const DH2KernelTerm *kernel; /* A is then its stored matrix */
  bool subtract;
  PetscReal unit; /* D is divided by this, so that its square is in range */
  PetscReal largest;
  Vec r, s, z, all; /* like the rows, twice; like the columns; all columns on every rank */
  VecScatter scatter;
} Difference;

/* One pass over the kernel gives both r = weight (K x - r) and z = K^H r, a few rows at a time. */
typedef struct {
  const DH2Source *source;
  PetscInt first, rows, columns, *index;
  int height;
  const PetscScalar *x, *left;
  PetscScalar *r, *z; /* z has a copy for each thread */
  double weight;
} Pass;

static void PassRows(DH2Worker *w, int item, void *ctx)
{
  const Pass *pass = ctx;
  const PetscInt first = (PetscInt)item * pass->height;
  const int m = (int)PetscMin(pass->height, pass->rows - first), n = (int)pass->columns;
  const DH2Dense K = DH2DenseNew(w, m, n);
  PetscInt *rows = DH2Scratch(w, PetscInt, m);
  PetscScalar *r = pass->r + first, *z = pass->z + (size_t)omp_get_thread_num() * n;
  for (int i = 0; i < m; i++) rows[i] = pass->first + first + i, r[i] = -r[i];
  for (int j = 0; j < n; j += 512) {
    const DH2Dense part = DH2Columns(K, j, PetscMin(512, n - j));
    DH2ReadEntries(w, pass->source, 0, rows, pass->index + j, part);
    DH2Gemm("NN", 1, part, (DH2Dense){part.n, 1, part.n, (PetscScalar *)pass->x + j}, 1, (DH2Dense){m, 1, m, r});
  }
  for (int i = 0; i < m; i++) r[i] *= pass->weight * (pass->left ? DH2Abs2(pass->left[first + i]) : 1);
  DH2Gemm("CN", 1, K, (DH2Dense){m, 1, m, r}, 1, (DH2Dense){n, 1, n, z});
}

static PetscErrorCode RunPass(const Difference *d, const DH2KernelTerm *a)
{
  Pass pass = {.source = &a->source, .weight = 1 / d->unit};
  PetscScalar *all;
  DH2Team team;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(d->A, &pass.first, NULL));
  PetscCall(VecGetLocalSize(d->r, &pass.rows));
  PetscCall(VecGetSize(d->all, &pass.columns));
  pass.height = (int)PetscClipInterval((1 << 16) / (pass.columns + 1) / 8 * 8, 8, 64);
  PetscCall(DH2TeamCreate(PetscObjectComm((PetscObject)d->A), &team));
  PetscCall(PetscCalloc2(pass.columns, &pass.index, (size_t)team.threads * pass.columns, &pass.z));
  for (PetscInt j = 0; j < pass.columns; j++) pass.index[j] = j;
  PetscCall(VecGetArray(d->all, &all));
  PetscCall(VecGetArray(d->r, &pass.r));
  if (a->scaling[0]) PetscCall(VecGetArrayRead(a->scaling[0], &pass.left));
  pass.x = all;
  const PetscErrorCode code = DH2TeamRun(&team, 0, (int)((pass.rows + pass.height - 1) / pass.height), PassRows, &pass);
  for (size_t i = 0; i < (size_t)team.threads * pass.columns; i++)
    all[i % pass.columns] = pass.z[i] + (i < (size_t)pass.columns ? 0 : all[i % pass.columns]);
  if (a->scaling[0]) PetscCall(VecRestoreArrayRead(a->scaling[0], &pass.left));
  PetscCall(VecRestoreArray(d->r, &pass.r));
  PetscCall(VecRestoreArray(d->all, &all));
  PetscCall(PetscFree2(pass.index, pass.z));
  DH2TeamDestroy(&team);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Shifts cancel in the difference between the kernel and the stored matrix; scalings remain. */
static PetscErrorCode NormalOfKernel(const Difference *d, Vec x, Vec y)
{
  const DH2KernelTerm *a = d->kernel;

  PetscFunctionBegin;
  PetscCall(a->scaling[1] ? VecPointwiseMult(d->z, a->scaling[1], x) : VecCopy(x, d->z));
  PetscCall(d->subtract ? MatMult(d->A, d->z, d->r) : VecZeroEntries(d->r));
  PetscCall(VecScatterBegin(d->scatter, d->z, d->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(d->scatter, d->z, d->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(RunPass(d, a));
  PetscCall(VecConjugate(d->r));
  PetscCall(d->subtract ? MatMultTranspose(d->A, d->r, y) : VecZeroEntries(y));
  PetscCall(VecConjugate(y));
  PetscCall(VecScale(y, -1));
  PetscCall(VecScatterBegin(d->scatter, d->all, y, ADD_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(d->scatter, d->all, y, ADD_VALUES, SCATTER_REVERSE));
  if (!a->scaling[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(a->scaling[1], d->z));
  PetscCall(VecConjugate(d->z));
  PetscCall(VecPointwiseMult(y, d->z, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  PetscCall(d->kernel ? NormalOfKernel(d, x, y) : NormalOfMatrix(d, x, y));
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
  d->unit = size > 0 ? size : 1, d->largest = 0;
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
  if (d.kernel) PetscCall(VecScatterCreateToAll(x, &d.scatter, &d.all));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)d.A), columns->n, columns->n, columns->N, columns->N, &d, &N));
  PetscCall(MatShellSetOperation(N, MATOP_MULT, DH2_OPERATION(Normal)));
  PetscCall(PetscLogEventBegin(DH2_Estimate, d.A, 0, 0, 0));
  const PetscErrorCode code = Estimate(&d, N, x, y, norm);
  PetscCall(PetscLogEventEnd(DH2_Estimate, d.A, 0, 0, 0));
  Vec *const vectors[] = {&x, &y, &d.r, &d.s, &d.z, &d.all};
  for (int i = 0; i < 6; i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(VecScatterDestroy(&d.scatter));
  PetscCall(MatDestroy(&N));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpectralNormOf(Mat A, PetscReal *norm)
{
  return NormOf((Difference){.A = A, .reference = A}, norm);
}

/* The norm of reference - A, or of the reference alone. Without one, A's kernel serves. */
static PetscErrorCode NormOfReference(Mat A, Mat reference, bool subtract, PetscReal *norm)
{
  DH2KernelTerm term;

  PetscFunctionBegin;
  if (reference) PetscFunctionReturn(NormOf((Difference){.A = A, .reference = reference, .subtract = subtract}, norm));
  PetscCall(DH2KernelTermCreate(A, &term));
  const PetscErrorCode code = NormOf((Difference){.A = term.stored, .kernel = &term, .subtract = subtract}, norm);
  *norm *= cabs(term.scale);
  PetscCall(DH2KernelTermDestroy(&term));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareWith(Mat A, Mat reference, PetscReal *absolute, PetscReal *relative)
{
  PetscReal error = 0, norm = 0;
  PetscInt size[4];

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size[0], &size[1]));
  PetscCall(MatGetSize(reference ? reference : A, &size[2], &size[3]));
  PetscCheck(size[0] == size[2] && size[1] == size[3], PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "The reference has another size than the matrix");
  PetscCall(NormOfReference(A, reference, true, &error));
  if (absolute) *absolute = error;
  if (!relative) PetscFunctionReturn(PETSC_SUCCESS);
  /* The two norms differ by the error at most, and A's is the cheap one. */
  PetscCall(DH2SpectralNormOf(A, &norm));
  if (error > 0.01 * norm) PetscCall(NormOfReference(A, reference, false, &norm));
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
