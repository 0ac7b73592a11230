/* Products and solves with whole arrays. */
#include "exported.h"

static PetscErrorCode CheckFactors(KSP ksp)
{
  PCFailedReason reason;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &reason));
  if (reason) PetscCall(KSPDH2EnsureAccuracy(ksp));
  PetscCheck(!reason, PETSC_COMM_SELF, PETSC_ERR_MAT_LU_ZRPVT, "The matrix is singular");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopIfAsked(KSP ksp, PetscInt iteration, PetscReal residual, void *ctx)
{
  int stop = BindingIsActive() && BindingPoll();

  PetscFunctionBegin;
  (void)iteration, (void)residual, (void)ctx;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stop, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)ksp)));
  PetscCheck(!stop, PETSC_COMM_SELF, PETSC_ERR_SIG, "Interrupted");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor would keep GMRES with PCDH2 from taking many vectors together, so that gets it only for `one`. */
static PetscErrorCode AllowInterrupts(KSP ksp, bool one)
{
  PetscBool once, approximate;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &once));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCDH2, &approximate));
  if (!once && (one || !approximate)) PetscCall(KSPMonitorSet(ksp, StopIfAsked, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingCreateSolver(Mat A, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(AllowInterrupts(*ksp, false));
  PetscCall(KSPSetUp(*ksp));
  PetscCall(KSPDH2EnsureAccuracy(*ksp));
  PetscCall(CheckFactors(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingSolverBytes(KSP ksp, double *bytes)
{
  PetscBool approximate;
  MatInfo info;
  Mat factors;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCDH2, &approximate));
  if (approximate) PetscFunctionReturn(PCDH2GetBytes(pc, bytes));
  PetscCall(PCFactorGetMatrix(pc, &factors));
  PetscCall(MatGetInfo(factors, MAT_GLOBAL_SUM, &info));
  *bytes = info.memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingLogDeterminant(KSP ksp, double atol, void *logarithm, double *error)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCDH2GetLogDeterminant(pc, atol, logarithm, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckConvergence(KSP ksp)
{
  KSPConvergedReason reason;
  PetscInt iterations;

  PetscFunctionBegin;
  PetscCall(CheckFactors(ksp));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCheck(reason > 0, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "The solve did not converge: %s after %" PetscInt_FMT " iterations", KSPConvergedReasons[reason],
             iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- One vector ---- */

/* Puts this rank's part of a vector in its place in the whole array, which is zero so far, and sums over the ranks. */
static PetscErrorCode GatherWhole(Vec v, PetscScalar whole[])
{
  const PetscScalar *part;
  PetscInt first, end, size;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetSize(v, &size));
  PetscCall(VecGetArrayRead(v, &part));
  PetscCall(PetscArraycpy(whole + first, part, end - first));
  PetscCall(VecRestoreArrayRead(v, &part));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, (int)size, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)v)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingGather(Mat X, void *whole)
{
  PetscInt rows, columns;
  Vec column;

  PetscFunctionBegin;
  PetscCall(MatGetSize(X, &rows, &columns));
  for (PetscInt k = 0; k < columns; k++) {
    PetscCall(MatDenseGetColumnVecRead(X, k, &column));
    PetscCall(GatherWhole(column, (PetscScalar *)whole + (size_t)k * rows));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &column));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakePart(const PetscScalar whole[], Vec v)
{
  PetscScalar *part;
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &part));
  PetscCall(PetscArraycpy(part, whole + first, end - first));
  PetscCall(VecRestoreArrayWrite(v, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingDiagonal(Mat A, void *diagonal)
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &v));
  PetscErrorCode code = MatGetDiagonal(A, v);
  if (!code) code = GatherWhole(v, diagonal);
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(code);
}

PetscErrorCode BindingUsualError(KSP ksp, double *error)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCDH2GetErrorEstimate(pc, error, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingErrorOf(KSP ksp, const void *b, const void *x, double *error)
{
  Vec right, solution;
  Mat A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &solution, &right));
  PetscCall(TakePart(x, solution));
  if (b) PetscCall(TakePart(b, right));
  const PetscErrorCode code = KSPDH2EstimateError(ksp, b ? right : NULL, solution, error);
  PetscCall(VecDestroy(&right));
  PetscCall(VecDestroy(&solution));
  PetscFunctionReturn(code);
}

/* The objects of one BindingApply(), which destroys them whatever happens. */
typedef struct {
  Mat A, X, Y;
  KSP ksp;
  Vec x, y;
  PetscInt width, x_size, y_size;
  bool transposed;
} Application;

static PetscErrorCode ApplyToEach(Application *w, const PetscScalar x[], PetscScalar y[])
{
  PetscFunctionBegin;
  if (w->ksp) PetscCall(AllowInterrupts(w->ksp, true));
  for (size_t k = 0; k < (size_t)w->width; k++) {
    PetscCall(TakePart(x + k * w->x_size, w->x));
    if (w->ksp) {
      PetscCall((w->transposed ? KSPSolveTranspose : KSPSolve)(w->ksp, w->x, w->y));
      PetscCall(CheckConvergence(w->ksp));
    } else PetscCall((w->transposed ? MatMultTranspose : MatMult)(w->A, w->x, w->y));
    PetscCall(GatherWhole(w->y, y + k * w->y_size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- A block of vectors, which share each pass over the matrix ---- */

/* PETSc 3.18 has no transposed KSPMatSolve(), but LU's factor has one. Most Krylov methods would tell only of the last
   column. */
static PetscErrorCode SolvesBlocks(KSP ksp, bool transposed, bool *blocks)
{
  PetscBool once, gmres, lu, approximate;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &once));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmres, KSPGMRES, KSPFGMRES, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &lu, PCLU, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCDH2, &approximate));
  *blocks = transposed ? once && lu : once || (gmres && approximate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAll(Application *w)
{
  Mat factors;
  PC pc;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(w->X, MAT_DO_NOT_COPY_VALUES, &w->Y));
  if (!w->transposed) {
    PetscCall(KSPMatSolve(w->ksp, w->X, w->Y));
    PetscFunctionReturn(CheckConvergence(w->ksp));
  }
  PetscCall(KSPGetPC(w->ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(CheckFactors(w->ksp));
  PetscCall(PCFactorGetMatrix(pc, &factors));
  PetscCall(MatMatSolveTranspose(factors, w->X, w->Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X is this rank's rows of the caller's array, which nothing here changes. */
static PetscErrorCode ApplyToAll(Application *w, const PetscScalar x[], PetscScalar y[])
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(w->x, &first, &end));
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)w->A), end - first, PETSC_DECIDE, w->x_size, w->width,
                           (PetscScalar *)x + first, &w->X));
  PetscCall(MatDenseSetLDA(w->X, w->x_size));
  PetscCall(BindingAssemble(w->X));
  if (w->ksp) PetscCall(SolveAll(w));
  else
    PetscCall((w->transposed ? MatTransposeMatMult : MatMatMult)(w->A, w->X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &w->Y));
  PetscCall(BindingGather(w->Y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingApply(Mat A, KSP ksp, int transposed, int64_t width, const void *x, void *y)
{
  Application w = {.A = A, .ksp = ksp, .transposed = transposed};
  bool blocks = true;

  PetscFunctionBegin;
  PetscCall(PetscIntCast(width, &w.width));
  PetscCall(transposed ? MatCreateVecs(A, &w.y, &w.x) : MatCreateVecs(A, &w.x, &w.y));
  PetscCall(VecGetSize(w.x, &w.x_size));
  PetscCall(VecGetSize(w.y, &w.y_size));
  if (ksp) PetscCall(SolvesBlocks(ksp, transposed, &blocks));
  const PetscErrorCode code = (width > 1 && blocks ? ApplyToAll : ApplyToEach)(&w, x, y);
  PetscCall(MatDestroy(&w.X));
  PetscCall(MatDestroy(&w.Y));
  PetscCall(VecDestroy(&w.x));
  PetscCall(VecDestroy(&w.y));
  PetscFunctionReturn(code);
}
