/* The solves of LU and Cholesky: a few steps of GMRES with the factorisation. That is several times cheaper than a
   factorisation as accurate as the matrix. */
#include "solver/krylov.h"
#include "solver/solver.h"

/* The most steps of a solve. */
enum { MOST_STEPS = 180 };

static DH2Krylov KrylovOf(const DH2Direct *direct, bool transposed, int most_steps)
{
  return (DH2Krylov){direct->A, direct->factor, transposed, direct->rtol, most_steps};
}

PetscErrorCode DH2SolveVector(const DH2Krylov *krylov, Vec b, Vec x, DH2Outcome *outcome)
{
  PetscInt rows[2];

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(b, &rows[0]));
  PetscCall(VecGetLocalSize(x, &rows[1]));
  DH2Dense B = {(int)rows[0], 1, (int)rows[0], NULL}, X = {(int)rows[1], 1, (int)rows[1], NULL};
  PetscCall(VecGetArrayRead(b, (const PetscScalar **)&B.a));
  PetscCall(VecGetArrayWrite(x, &X.a));
  const PetscErrorCode code = DH2SolveInGroups(krylov, B, X, outcome);
  PetscCall(VecRestoreArrayWrite(x, &X.a));
  PetscCall(VecRestoreArrayRead(b, (const PetscScalar **)&B.a));
  PetscFunctionReturn(code);
}

static PetscErrorCode CheckOutcome(const DH2Direct *direct, DH2Outcome outcome)
{
  PetscFunctionBegin;
  PetscCheck(outcome.converged, direct->factor->team.comm, PETSC_ERR_NOT_CONVERGED,
             "The dh2 solve did not reach a relative residual of %g; the right-hand side is not finite, or "
             "-pc_dh2_rtol has to be tighter",
             direct->rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOne(Mat F, bool transposed, Vec b, Vec x)
{
  DH2Outcome outcome = {0};
  DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(DH2GetFactorised(F, &direct));
  const DH2Krylov krylov = KrylovOf(direct, transposed, MOST_STEPS);
  PetscCall(DH2SolveVector(&krylov, b, x, &outcome));
  PetscCall(CheckOutcome(direct, outcome));
  PetscCall(DH2TightenIfItPays(direct, outcome, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSolve_DH2(Mat F, Vec b, Vec x)
{
  return SolveOne(F, false, b, x);
}

PetscErrorCode MatSolveTranspose_DH2(Mat F, Vec b, Vec x)
{
  return SolveOne(F, true, b, x);
}

/* If there is an LU, it may tighten its factors after each batch. */
static PetscErrorCode SolveBatches(DH2Krylov krylov, DH2Direct *direct, DH2Dense B, DH2Dense X, DH2Outcome *outcome)
{
  PetscFunctionBegin;
  *outcome = (DH2Outcome){.converged = true};
  for (int first = 0; first < B.n && outcome->converged; first += DH2_BATCH) {
    const int count = PetscMin(DH2_BATCH, B.n - first);
    DH2Outcome batch = {0};
    PetscCall(DH2SolveInGroups(&krylov, DH2Columns(B, first, count), DH2Columns(X, first, count), &batch));
    DH2IncludeOutcome(batch, outcome);
    if (!direct || !batch.converged) continue;
    PetscCall(DH2TightenIfItPays(direct, batch, (double)(B.n - first - count) / count));
    krylov.factor = direct->factor;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveDense(const DH2Krylov *krylov, DH2Direct *direct, Mat B, Mat X, DH2Outcome *outcome)
{
  bool dense[2];
  DH2Dense b, x;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(DH2IsDense(k ? X : B, &dense[k]));
  PetscCheck(dense[0] && dense[1], PetscObjectComm((PetscObject)krylov->A), PETSC_ERR_ARG_WRONG,
             "The right-hand sides and the solutions must be dense matrices");
  PetscCall(DH2GetDenseShape(B, &b));
  PetscCall(DH2GetDenseShape(X, &x));
  PetscCall(MatDenseGetArrayRead(B, (const PetscScalar **)&b.a));
  PetscCall(MatDenseGetArrayWrite(X, &x.a));
  const PetscErrorCode code = SolveBatches(*krylov, direct, b, x, outcome);
  PetscCall(MatDenseRestoreArrayWrite(X, &x.a));
  PetscCall(MatDenseRestoreArrayRead(B, (const PetscScalar **)&b.a));
  PetscCall(code);
  PetscCall(DH2AssembleQuietly(X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SolveColumns(const DH2Krylov *krylov, Mat B, Mat X, DH2Outcome *outcome)
{
  return SolveDense(krylov, NULL, B, X, outcome);
}

static PetscErrorCode SolveMany(Mat F, bool transposed, Mat B, Mat X)
{
  DH2Outcome outcome = {0};
  DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(DH2GetFactorised(F, &direct));
  const DH2Krylov krylov = KrylovOf(direct, transposed, MOST_STEPS);
  PetscCall(SolveDense(&krylov, direct, B, X, &outcome));
  PetscCall(CheckOutcome(direct, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMatSolve_DH2(Mat F, Mat B, Mat X)
{
  return SolveMany(F, false, B, X);
}

PetscErrorCode MatMatSolveTranspose_DH2(Mat F, Mat B, Mat X)
{
  return SolveMany(F, true, B, X);
}
