/* hmat-oss as a PETSc matrix: ACA+ with recompression, on the same entries as ours. */
#pragma once

#include <petscdh2.h>

typedef struct {
  PetscInt n;
  const PetscReal *x; /* three coordinates for each index */
  MatDH2KernelFn *kernel;
  void *ctx;
  PetscBool symmetric, midpoint; /* store half; cut boxes at their midpoints, not at the median */
  int leaf_size;
  double eta, tolerance;
} PeerProblem;

PetscErrorCode PeerCreate(const PeerProblem *problem, Mat *A, double *bytes);

/* Makes the preconditioner an LDL^T factorisation of a symmetric problem. */
PetscErrorCode PeerFactorise(const PeerProblem *problem, PC pc, double *bytes);
PetscErrorCode PeerGetLargestRank(Mat A, double *rank);
