/* The error of a solution: its estimate, and what a solver does about it. docs/solvers.md has the rules. */
#pragma once

#include "factor/factor.h"
#include "mat/impl.h"

/* A dh2 matrix with an approximate inverse: its factorisation, or else any preconditioner. All are borrowed. */
typedef struct {
  Mat A;
  DH2Factor *factor;
  PC pc;
} DH2Inverse;

/* An error e of first order, relative to the solution found, is up to e / (1 - e) of the true one. */
static inline double DH2BeyondFirstOrder(double e)
{
  return e < 1 ? e / (1 - e) : INFINITY;
}

/* ---- estimate.c. All is collective. ---- */

/* For each term of A, its share of the relative error of a usual solution, with the unknowns evened out. The squares of
   the shares add up, to first order. They are more exact if they come near `wanted`. */
PetscErrorCode DH2EstimateShares(DH2Inverse inverse, double wanted, double share[]);

/* The same from a few products. It sees only what cancels between neighbours, so it may be far too low. */
PetscErrorCode DH2GlanceAtShares(Mat A, double share[]);

/* The relative error of x. With a right-hand side b, that includes what the iteration has left. */
PetscErrorCode DH2EstimateErrorOf(DH2Inverse inverse, Vec b, Vec x, double *error);

/* ---- accuracy.c ---- */

/* What a solver knows about its solutions. */
typedef struct {
  double wanted; /* the relative error that they may have; 0 if none is estimated */
  double error;  /* the estimate, or negative */
  double needed; /* the rtol that would do; 0 if the matrix has none */
  int readings;  /* how often a term has been read again */
  bool failed;   /* the error is too large for a solution to be given */
} DH2SolutionError;

/* Makes inverse->factor anew, or sets up inverse->pc. */
typedef PetscErrorCode DH2InvertFn(DH2Inverse *inverse, void *ctx);

/* Inverts A, and reads it more finely until solutions are within `wanted`, if that can be done. A matrix that fails at
   a glance is not inverted at all. Collective. */
PetscErrorCode DH2InvertAccurately(Mat A, double wanted, DH2InvertFn *invert, void *ctx, DH2SolutionError *found);

/* Raises the error of a solver that has failed in that way, if it has. */
PetscErrorCode DH2RefuseIfInaccurate(MPI_Comm comm, const DH2SolutionError *found);
PetscErrorCode DH2ViewSolutionError(const DH2SolutionError *found, PetscViewer viewer);

/* Sets up a PCDH2, PCLU or PCCHOLESKY, and gives its matrix, which may be a nest, with the factorisation. It is an
   error if there is none. Collective. */
PetscErrorCode DH2GetFactorOfPC(PC pc, DH2Inverse *inverse);

/* The accuracy that a factor from MatGetFactor() wants. */
PetscErrorCode DH2WantedOfFactor(Mat F, double *wanted);
