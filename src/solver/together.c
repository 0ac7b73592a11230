/* KSPMatSolve() for GMRES with -pc_type dh2. PETSc's GMRES would take the right-hand sides one by one. */
#include "solver/krylov.h"
#include "solver/solver.h"

/* Fewer vectors share no pass over the matrix. More steps are left to the KSP's own method. */
enum { FEWEST_VECTORS = 3, MOST_STEPS = 180 };

/* The factorisation, if it can stand in for the KSP's method and preconditioner; else NULL. */
static PetscErrorCode FindFactor(KSP ksp, Mat A, DH2Factor **factor)
{
  MatNullSpace nullspace[2];
  PCFailedReason failed;
  PC_DH2 *data;
  Mat_DH2 *a;
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCGetFailedReason(pc, &failed));
  PetscCall(DH2FindPreconditioner(pc, &data));
  PetscCall(DH2Find(A, &a));
  PetscCall(MatGetNullSpace(A, &nullspace[0]));
  PetscCall(MatGetTransposeNullSpace(A, &nullspace[1]));
  *factor = data && a && !failed && !nullspace[0] && !nullspace[1] && DH2IsPlainSolve(ksp) ? data->factor : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own loop would tell only of the last column. This one keeps the reason of any that fails. */
static PetscErrorCode SolveEach(KSP ksp, Mat B, Mat X, PetscInt width)
{
  KSPConvergedReason reason, failure = KSP_CONVERGED_ITERATING;
  Vec b, x;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < width; k++) {
    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVec(X, k, &x));
    const PetscErrorCode code = KSPSolve(ksp, b, x);
    PetscCall(MatDenseRestoreColumnVec(X, k, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
    PetscCall(code);
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    if (reason < 0) failure = reason;
  }
  if (failure) DH2SetReason(ksp, failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPMatSolve_DH2(KSP ksp, Mat B, Mat X)
{
  DH2Outcome outcome = {0};
  DH2Krylov krylov = {0};
  PetscInt width, limit;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &width));
  PetscCall(KSPGetOperators(ksp, &krylov.A, NULL));
  PetscCall(KSPGetTolerances(ksp, &krylov.rtol, NULL, NULL, &limit));
  krylov.most_steps = (int)PetscMin(limit, MOST_STEPS);
  PetscCall(FindFactor(ksp, krylov.A, &krylov.factor));
  if (krylov.factor && width >= FEWEST_VECTORS) PetscCall(DH2SolveColumns(&krylov, B, X, &outcome));
  if (!outcome.converged) PetscFunctionReturn(SolveEach(ksp, B, X, width));
  DH2SetReason(ksp, KSP_CONVERGED_RTOL);
  DH2SetIterations(ksp, outcome.steps, outcome.residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}
