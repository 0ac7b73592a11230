/* A pair's skeleton: a few points J, and a matrix P with V^H G ~ P K(J, :) on its whole farfield, where V is its basis
   and K the kernel between points. A parent chooses its skeleton among its children's, and the coupling matrix of a
   block is P_t K(J_t, J_s) P_s^T. */
#pragma once

#include "compress/job.h"

typedef struct {
  PetscInt *point;
  DH2Dense P;
} DH2Skeleton;

/* A skeleton at rest is one piece of memory for free(), with P packed far more finely than the tolerance. */
DH2Skeleton DH2SkeletonUnpack(DH2Worker *w, const DH2Blob *blob);

/* Builds and stores a pair's basis from its children's skeletons (NULL for a leaf cluster), and packs its own. */
void DH2SkeletonBuild(DH2Worker *w, DH2Job *job, int side, int node, const DH2Blob *const child[2], DH2Blob *blob);
