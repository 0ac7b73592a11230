/* The power method, for the spectral norm of an operator that is spread over ranks. */
#pragma once

#include "dense/dense.h"

/* x[0] and x[1] are this rank's parts of two vectors, with the layouts of the rows and the columns. */
typedef struct DH2Power {
  MPI_Comm comm;
  DH2Dense x[2];
  PetscErrorCode (*multiply)(const struct DH2Power *power, int to); /* x[0] = A x[1], or x[1] = A^T x[0] */
  void *ctx;
} DH2Power;

/* A lower bound, from x[0] on. After the least number of products, it stops once one gains under 10%. Collective. */
PetscErrorCode DH2PowerMethod(const DH2Power *power, int least, int most, double *norm);
