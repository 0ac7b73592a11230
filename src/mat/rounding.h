/* How much a product y = B x rounds, where B is a dh2 matrix or its transpose.

   Errors are measured with the rows evened out, as |weight y|, so that their units do not count. If the terms of each
   sum had random phases, that norm would be |column x|. Rounding is relative to the terms and not to what is left when
   they cancel, so the error is about

     unit max(|column x|, |weight y|),

   where the unit depends on the precision. Products of vectors are entry by entry. */
#pragma once

#include "dense/dense.h"

/* The arrays are for this rank's rows and columns of B. */
typedef struct {
  double *weight; /* about the reciprocals of the norms of the rows, once the columns are evened out; 0 for zeros */
  double *column; /* about the norms of the columns of diag(weight) B */
  double single, exact;   /* the units in single and in double precision */
  PetscObjectState state; /* of the matrix when it was measured */
} DH2Rounding;

/* The matrix keeps the result until it changes. Measuring takes as long as about ten products. Collective. */
PetscErrorCode DH2GetRounding(Mat A, bool transposed, const DH2Rounding **rounding);

/* norm[k] = |weight X(:, k)| over the rows of all ranks, without overflow or underflow. NULL weighs 1. Collective. */
PetscErrorCode DH2WeightedNorms(MPI_Comm comm, const double weight[], DH2Dense X, double norm[]);
