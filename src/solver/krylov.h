/* Solves with a dh2 matrix A for any number of right-hand sides, by GMRES with a factorisation of A. */
#pragma once

#include "factor/factor.h"
#include "mat/impl.h"

/* A solve with A or A^T, for this rank's rows of the vectors. It borrows all. */
typedef struct {
  Mat A;
  DH2Factor *factor;
  bool transposed;
  /* Of each residual over its right-hand side, both as they are and with the rows of A evened out. Where rounding keeps
     a residual above that, the solve converges once it has come as far as rounding lets it. */
  double rtol;
  int most_steps; /* for one vector */
} DH2Krylov;

typedef struct {
  bool converged;                  /* all vectors have */
  int steps;                       /* the most that a vector has taken */
  double residual;                 /* the largest, relative */
  int steps_alone, steps_together; /* all that were taken, with one vector and with a group */
} DH2Outcome;

static inline void DH2IncludeOutcome(DH2Outcome part, DH2Outcome *all)
{
  all->converged = all->converged && part.converged;
  all->steps = PetscMax(all->steps, part.steps);
  if (!(part.residual <= all->residual)) all->residual = part.residual;
  all->steps_alone += part.steps_alone;
  all->steps_together += part.steps_together;
}

/* ---- gmres.c ---- */

/* Memory that one call leaves for the next. It starts zeroed. */
typedef struct {
  DH2Work product, vectors;
} DH2KrylovWork;

/* Solves for at most DH2_MAX_WIDTH vectors together. X is a first guess, if there is one. Collective. */
PetscErrorCode DH2GMRES(const DH2Krylov *krylov, DH2KrylovWork *work, bool has_guess, DH2Dense B, DH2Dense X,
                        DH2Outcome *outcome);

/* ---- groups.c ---- */

/* So many vectors can profit from each other's solutions. */
enum { DH2_BATCH = 16 * DH2_MAX_WIDTH };

/* Solves for at most DH2_BATCH vectors. Collective. */
PetscErrorCode DH2SolveInGroups(const DH2Krylov *krylov, DH2Dense B, DH2Dense X, DH2Outcome *outcome);

/* ---- refine.c, which cuts any number of vectors into batches ---- */

/* The same for a Vec, and for the columns of dense matrices. */
PetscErrorCode DH2SolveVector(const DH2Krylov *krylov, Vec b, Vec x, DH2Outcome *outcome);
PetscErrorCode DH2SolveColumns(const DH2Krylov *krylov, Mat B, Mat X, DH2Outcome *outcome);
