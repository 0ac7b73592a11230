/* The solves of LU and Cholesky: a few steps of GMRES with the factorisation. That is several times cheaper than a
   factorisation as accurate as the matrix. */
#include "solver/solver.h"

/* The steps of one run of GMRES, and the runs of one solve. */
enum { MOST_ITERATIONS = 60, MOST_RUNS = 3 };

static PetscErrorCode MultiplyInner(Mat shell, Vec x, Vec y)
{
  const DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &direct));
  PetscCall((direct->transposed ? MatMultTranspose : MatMult)(direct->A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionInner(PC pc, Vec b, Vec x)
{
  const DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &direct));
  PetscCall(DH2SolveVec(direct->factor, direct->transposed, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CreateRefinement(DH2Direct *direct)
{
  const PetscLayout layout = direct->factor->layout;
  Mat shell;
  PC pc;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(layout->comm, layout->n, layout->n, layout->N, layout->N, direct, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, DH2_OPERATION(MultiplyInner)));
  PetscCall(KSPCreate(layout->comm, &direct->ksp));
  PetscCall(KSPSetOperators(direct->ksp, shell, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPSetType(direct->ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(direct->ksp, MOST_ITERATIONS));
  PetscCall(KSPGMRESSetCGSRefinementType(direct->ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  PetscCall(KSPSetTolerances(direct->ksp, direct->rtol, 0, PETSC_MAX_REAL, MOST_ITERATIONS));
  PetscCall(KSPSetInitialGuessNonzero(direct->ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(direct->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, direct));
  PetscCall(PCShellSetApply(pc, PreconditionInner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Refine(DH2Direct *direct, bool transposed, Vec b, Vec x, bool *converged)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  direct->transposed = transposed;
  DH2CallQuietly(KSPSolve(direct->ksp, b, x));
  PetscCall(KSPGetConvergedReason(direct->ksp, &reason));
  *converged = reason > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefineOrFail(DH2Direct *direct, bool transposed, Vec b, Vec x)
{
  bool converged = false;

  PetscFunctionBegin;
  for (int attempt = 0; !converged && attempt < MOST_RUNS; attempt++)
    PetscCall(DH2Refine(direct, transposed, b, x, &converged));
  PetscCheck(converged, direct->factor->team.comm, PETSC_ERR_NOT_CONVERGED,
             "The dh2 solve did not reach a relative residual of %g; the right-hand side is not finite, or "
             "-pc_dh2_rtol has to be tighter",
             direct->rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x, for a copy of b whose largest entry is 1, so that its squares neither vanish nor overflow. No norm is
   taken of b itself: once it has one, a Vec that is new from VecCreateMPIWithArray() gives 0 for the others. */
static PetscErrorCode RefineAtAnyScale(DH2Direct *direct, bool transposed, Vec b, Vec x)
{
  PetscReal largest;
  Vec scaled;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &scaled));
  PetscCall(VecZeroEntries(scaled));
  PetscCall(VecAXPY(scaled, 1, b));
  PetscCall(VecNorm(scaled, NORM_INFINITY, &largest));
  if (!isnormal(largest)) largest = 1;
  PetscCall(VecScale(scaled, 1 / largest));
  PetscCall(VecScale(x, 1 / largest));
  const PetscErrorCode code = RefineOrFail(direct, transposed, scaled, x);
  PetscCall(VecDestroy(&scaled));
  PetscCall(code);
  PetscCall(VecScale(x, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOne(Mat F, bool transposed, Vec b, Vec x)
{
  DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(DH2GetFactorised(F, &direct));
  PetscCall(VecZeroEntries(x));
  PetscCall(RefineAtAnyScale(direct, transposed, b, x));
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

/* Plain refinement of all columns together, for as long as each step gains a factor of 3. It leaves the norms of the
   columns' residuals over those of B. */
static PetscErrorCode RefineTogether(DH2Direct *direct, bool transposed, Mat B, Mat X, PetscReal residual[])
{
  PetscReal *size, worst = INFINITY;
  PetscInt width;
  Mat R, step;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &width));
  PetscCall(PetscMalloc1(width, &size));
  PetscCall(MatGetColumnNorms(B, NORM_2, size));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &R));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &step));
  PetscCall(DH2SolveMat(direct->factor, transposed, B, X));
  for (;;) {
    const PetscReal before = worst;
    PetscCall(DH2MultDense(direct->A, transposed, true, X, R));
    PetscCall(MatAXPY(R, -1, B, SAME_NONZERO_PATTERN));
    PetscCall(MatGetColumnNorms(R, NORM_2, residual));
    worst = 0;
    for (PetscInt k = 0; k < width; k++) {
      residual[k] /= size[k] > 0 ? size[k] : 1;
      worst = fmax(worst, residual[k]);
    }
    if (worst <= direct->rtol || !(3 * worst < before)) break;
    PetscCall(DH2SolveMat(direct->factor, transposed, R, step));
    PetscCall(MatAXPY(X, -1, step, SAME_NONZERO_PATTERN));
  }
  PetscCall(MatDestroy(&R));
  PetscCall(MatDestroy(&step));
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether RefineTogether() can measure the residual of a column with this largest entry. */
static bool HasOrdinarySize(PetscReal largest)
{
  return largest == 0 || (largest > 1e-100 && largest < 1e100);
}

static PetscErrorCode SolveMany(Mat F, bool transposed, Mat B, Mat X)
{
  PetscErrorCode code = PETSC_SUCCESS;
  DH2Direct *direct;
  PetscReal *residual, *largest;
  bool dense[2];
  PetscInt width;
  Vec b, x;

  PetscFunctionBegin;
  PetscCall(DH2GetFactorised(F, &direct));
  for (int k = 0; k < 2; k++) PetscCall(DH2IsDense(k ? X : B, &dense[k]));
  PetscCheck(dense[0] && dense[1], PetscObjectComm((PetscObject)F), PETSC_ERR_ARG_WRONG,
             "The right-hand sides and the solutions must be dense matrices");
  PetscCall(MatGetSize(B, NULL, &width));
  PetscCall(PetscCalloc2(width, &residual, width, &largest));
  PetscCall(MatGetColumnNorms(B, NORM_INFINITY, largest));
  DH2CallQuietly(RefineTogether(direct, transposed, B, X, residual));
  for (PetscInt k = 0; !code && k < width; k++) {
    if (residual[k] <= direct->rtol && HasOrdinarySize(largest[k])) continue;
    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVec(X, k, &x));
    code = RefineAtAnyScale(direct, transposed, b, x);
    PetscCall(MatDenseRestoreColumnVec(X, k, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
  }
  PetscCall(PetscFree2(residual, largest));
  PetscCall(code);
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
