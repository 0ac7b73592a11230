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

/* The worst of all vectors. */
typedef struct {
  bool converged;
  int steps;
  double residual; /* relative */
} DH2Outcome;

/* ---- gmres.c ---- */

/* Solves for at most DH2_MAX_WIDTH vectors together. X is a first guess, if there is one. Collective. */
PetscErrorCode DH2GMRES(const DH2Krylov *krylov, DH2Work *work, bool has_guess, DH2Dense B, DH2Dense X,
                        DH2Outcome *outcome);

/* ---- groups.c ---- */

/* Solves for any number of vectors. Collective. */
PetscErrorCode DH2SolveInGroups(const DH2Krylov *krylov, DH2Dense B, DH2Dense X, DH2Outcome *outcome);

/* ---- refine.c ---- */

/* The same for a Vec, and for the columns of dense matrices. */
PetscErrorCode DH2SolveVector(const DH2Krylov *krylov, Vec b, Vec x, DH2Outcome *outcome);
PetscErrorCode DH2SolveColumns(const DH2Krylov *krylov, Mat B, Mat X, DH2Outcome *outcome);
