/* The paper's compression (section 6), which reads every entry: block norms, bases, projection. */
#pragma once

#include "compress/full/strip.h"
#include "compress/job.h"

/* The bases of one side while they are built. The arrays have an item for each node, and DH2CompressFull() frees
   them. */
typedef struct {
  DH2StripReader reader;
  PetscInt begin, end;   /* the positions of this rank's leaves */
  PetscScalar **exact;   /* each pair's transfer matrix before rounding; the projection needs it orthonormal */
  void *(*inherited)[2]; /* each pair's strips Q^H G from its children, until it has both */
  int *arrivals;
} DH2FullSide;

/* One full compression. For a symmetric matrix, both side[] point to sides[0]. */
typedef struct {
  DH2Job *job;
  DH2FullSide sides[2], *side[2];
  int current; /* the side whose basis is being built */
} DH2Full;

/* Builds one side's basis, and gives its exact form to every rank. */
PetscErrorCode DH2FullBasis(DH2Full *full, int side, double share);
