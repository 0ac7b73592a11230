/* Whether a factorisation solves, and whether its matrix is singular. An approximate factorisation has no zero pivot to
   show that. The proof is a vector x that A cancels to rounding, by the measure |A (x z)| / |A x|, where z has random
   phases. That does not change when the columns are scaled, and its twin for A^T does not when the rows are. */
#include "solver/solver.h"

/* Beyond this cancellation, rounding errors make up the solution. What the compression does to it is accuracy.c's. */
static const double rounding_limit = 1e13;

/* The most steps of GMRES in each search for a null vector, and the searches. */
enum { NULL_STEPS = 60, NULL_SEARCHES = 2 };

/* A right-hand side, its solution, and two more of that layout. */
typedef struct {
  Vec b, x, work, product;
} Vectors;

static PetscErrorCode Multiply(const DH2Krylov *krylov, Vec x, Vec y)
{
  return (krylov->transposed ? MatMultTranspose : MatMult)(krylov->A, x, y);
}

/* That of v->x. */
static PetscErrorCode MeasureCancellation(const DH2Krylov *krylov, const Vectors *v, double *cancellation)
{
  PetscReal plain, scrambled;

  PetscFunctionBegin;
  PetscCall(Multiply(krylov, v->x, v->product));
  PetscCall(VecNorm(v->product, NORM_2, &plain));
  PetscCall(DH2SetRandomPhases(v->work, 4));
  PetscCall(VecPointwiseMult(v->work, v->work, v->x));
  PetscCall(Multiply(krylov, v->work, v->product));
  PetscCall(VecNorm(v->product, NORM_2, &scrambled));
  *cancellation = scrambled > 0 ? scrambled / plain : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES stalls on a singular matrix too, unless the right-hand side is a product. So it solves A y = A x, which leaves
   x - y in the null space. The solution that stalled is a good start. */
static PetscErrorCode SeekNullVector(DH2Krylov krylov, const Vectors *v, double *cancellation)
{
  DH2Outcome outcome = {.converged = true};

  PetscFunctionBegin;
  krylov.most_steps = NULL_STEPS;
  krylov.rtol = 1e-3 / rounding_limit;
  PetscCall(MeasureCancellation(&krylov, v, cancellation));
  for (int k = 0; k < NULL_SEARCHES && *cancellation <= rounding_limit; k++) {
    const double before = *cancellation;
    PetscCall(Multiply(&krylov, v->x, v->b));
    PetscCall(DH2SolveVector(&krylov, v->b, v->work, &outcome));
    PetscCall(VecAXPY(v->x, -1, v->work));
    PetscCall(MeasureCancellation(&krylov, v, cancellation));
    if (!(*cancellation > 1e3 * before)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSolvability(DH2Krylov krylov, const Vectors *v, DH2Solvability *found)
{
  DH2Outcome outcome = {0};
  double cancellation = 0;

  PetscFunctionBegin;
  /* A right-hand side with the sizes of the rows. It would hide a row of zeros, but factorise.c sees those. */
  PetscCall(DH2SetRandomPhases(v->x, 2));
  PetscCall(MatMult(krylov.A, v->x, v->b));
  PetscCall(DH2SetRandomPhases(v->work, 3));
  PetscCall(VecPointwiseMult(v->b, v->b, v->work));
  PetscCall(DH2SolveVector(&krylov, v->b, v->x, &outcome));
  PetscCall(outcome.converged ? MeasureCancellation(&krylov, v, &cancellation)
                              : SeekNullVector(krylov, v, &cancellation));
  /* A random vector has 1 / sqrt(n) of its norm in the worst direction. The solution has most of it. */
  if (outcome.converged && cancellation <= rounding_limit &&
      cancellation * sqrt((double)krylov.factor->layout->N) > rounding_limit) {
    krylov.transposed = true;
    PetscCall(VecCopy(v->x, v->b));
    PetscCall(VecConjugate(v->b));
    PetscCall(DH2SolveVector(&krylov, v->b, v->x, &outcome));
    PetscCall(MeasureCancellation(&krylov, v, &cancellation));
  }
  *found = cancellation > rounding_limit ? DH2_SINGULAR : outcome.converged ? DH2_SOLVABLE : DH2_STALLS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TryFactor(const DH2Krylov *trial, DH2Solvability *found)
{
  Vec *vector;
  Vec like;

  PetscFunctionBegin;
  *found = DH2_SOLVABLE;
  if (!trial->factor->layout->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(trial->A, &like, NULL));
  PetscCall(VecDuplicateVecs(like, 3, &vector));
  const PetscErrorCode code = FindSolvability(*trial, &(Vectors){like, vector[0], vector[1], vector[2]}, found);
  PetscCall(VecDestroyVecs(3, &vector));
  PetscCall(VecDestroy(&like));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
