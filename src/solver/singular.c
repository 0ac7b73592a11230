/* Whether a matrix is singular. An approximate factorisation has no zero pivot to show it, so this solves for a random
   right-hand side, and asks how much cancels in A x. The measure is |A (x z)| / |A x|, where z has random phases.
   It does not change when the columns are scaled, and its twin for A^T does not when the rows are. */
#include "solver/solver.h"

typedef enum { DH2_SOLVABLE, DH2_STALLS, DH2_SINGULAR } DH2Solvability;

/* Beyond this cancellation, rounding errors make up the solution. What the compression does to it is accuracy.c's. */
static const double rounding_limit = 1e13;

/* If GMRES stalls on the trial, the matrix is factorised again, so often and with this times the tolerance. */
enum { TIGHTENINGS = 2 };
static const double tightening = 0.02;

/* Up to this size the last of those is dense LU. */
enum { LARGEST_LAST_RESORT = 10000 };

/* A right-hand side, its solution, and two more of that layout. */
typedef struct {
  Vec b, x, work, product;
} Vectors;

static PetscErrorCode MultiplyScrambled(Mat A, bool transposed, int seed, const Vectors *v, Vec y)
{
  PetscFunctionBegin;
  PetscCall(DH2SetRandomPhases(v->work, seed));
  PetscCall(VecPointwiseMult(v->work, v->work, v->x));
  PetscCall((transposed ? MatMultTranspose : MatMult)(A, v->work, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for v->b. The cancellation is negative if that fails. */
static PetscErrorCode MeasureCancellation(DH2Direct *direct, bool transposed, const Vectors *v, double *cancellation)
{
  PetscReal size, scrambled, residual;
  bool converged = false;

  PetscFunctionBegin;
  PetscCall(VecNorm(v->b, NORM_2, &size));
  PetscCall(VecZeroEntries(v->x));
  PetscCall(DH2Refine(direct, transposed, v->b, v->x, &converged));
  PetscCall((transposed ? MatMultTranspose : MatMult)(direct->A, v->x, v->product));
  PetscCall(VecAXPY(v->product, -1, v->b));
  PetscCall(VecNorm(v->product, NORM_2, &residual));
  PetscCall(MultiplyScrambled(direct->A, transposed, 4, v, v->product));
  PetscCall(VecNorm(v->product, NORM_2, &scrambled));
  *cancellation = scrambled / size;
  /* Rounding sets a floor under the true residual. */
  if (!converged || !(residual <= PetscMax(10 * direct->rtol * size, 1e-13 * scrambled))) *cancellation = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSolvability(DH2Direct *direct, double limit, const Vectors *v, DH2Solvability *found)
{
  double cancellation = 0;

  PetscFunctionBegin;
  /* A right-hand side with the sizes of the rows. It would hide a row of zeros, but DH2Factorise() sees those. */
  PetscCall(DH2SetRandomPhases(v->x, 2));
  PetscCall(MatMult(direct->A, v->x, v->b));
  PetscCall(DH2SetRandomPhases(v->work, 3));
  PetscCall(VecPointwiseMult(v->b, v->b, v->work));
  PetscCall(MeasureCancellation(direct, false, v, &cancellation));
  /* A random vector has 1 / sqrt(n) of its norm in the worst direction. The solution has most of it. */
  const bool suspect = cancellation * sqrt((double)direct->factor->layout->N) > limit;
  if (suspect) {
    PetscCall(VecCopy(v->x, v->b));
    PetscCall(VecConjugate(v->b));
    PetscCall(MeasureCancellation(direct, true, v, &cancellation));
  }
  *found = cancellation < 0 ? DH2_STALLS : suspect && cancellation > limit ? DH2_SINGULAR : DH2_SOLVABLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrySolves(DH2Direct *direct, DH2Solvability *found)
{
  Vec *vector;
  Vec like;

  PetscFunctionBegin;
  *found = DH2_SOLVABLE;
  if (!direct->factor->layout->N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(direct->A, &like, NULL));
  PetscCall(VecDuplicateVecs(like, 3, &vector));
  const PetscErrorCode code =
      FindSolvability(direct, rounding_limit, &(Vectors){like, vector[0], vector[1], vector[2]}, found);
  PetscCall(VecDestroyVecs(3, &vector));
  PetscCall(VecDestroy(&like));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the refinement stalls, the factorisation is too loose, or the matrix is singular. */
PetscErrorCode DH2FactoriseUntilSolvable(Mat A, DH2Direct *direct, bool *singular)
{
  DH2FactorSettings settings = direct->settings;
  DH2Solvability found = DH2_STALLS;

  PetscFunctionBegin;
  for (int attempt = 0; found == DH2_STALLS && attempt <= TIGHTENINGS; attempt++) {
    PetscCall(DH2Factorise(A, &settings, DH2_FOR_LU, &direct->factor));
    if (!direct->factor->singular) PetscCall(TrySolves(direct, &found));
    if (!direct->factor->rounds) break;
    settings.rtol = tightening * direct->factor->tolerance;
    settings.dense =
        direct->factor->layout->N <= LARGEST_LAST_RESORT && (attempt == TIGHTENINGS - 1 || settings.rtol < 1e-7);
  }
  *singular = found != DH2_SOLVABLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
