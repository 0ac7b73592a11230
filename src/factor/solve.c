/* Solves with a factorisation: up through the rounds, the top, and down again. */
#include "factor/sweep.h"

/* The most vectors in one sweep. */
enum { MOST_VECTORS = 72 };

static PetscErrorCode SolveOwn(DH2Sweep *sweep)
{
  PetscFunctionBegin;
  PetscCall(DH2SweepUp(sweep, sweep->factor->rounds));
  PetscCall(DH2SweepSolveTop(sweep));
  PetscCall(DH2SweepScatterTop(sweep));
  PetscCall(DH2SweepDown(sweep, sweep->factor->rounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorSolve(DH2Factor *factor, bool transposed, DH2Dense B, DH2Dense X)
{
  PetscFunctionBegin;
  for (int first = 0; first < B.n; first += MOST_VECTORS) {
    DH2Sweep sweep = {.factor = factor, .transposed = transposed, .width = PetscMin(MOST_VECTORS, B.n - first)};
    sweep.accuracy = PetscMin(factor->accuracy, factor->solve_accuracy);
    PetscCall(DH2SweepStart(&sweep));
    DH2DenseTransposeInto(DH2Columns(B, first, sweep.width), sweep.own);
    const PetscErrorCode code = SolveOwn(&sweep);
    DH2DenseTransposeInto(sweep.own, DH2Columns(X, first, sweep.width));
    PetscCall(DH2SweepEnd(&sweep));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
