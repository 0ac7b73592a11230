/* The course of every quasi-linear construction: stage by stage from the leaves, each pair gets its basis V and a
   small matrix P with V^H G ~ P K on its whole farfield. A parent needs only its children's P, and the coupling matrix
   of a block is P_t K P_s^T. What K is depends on the construction. */
#pragma once

#include "compress/far.h"
#include "compress/job.h"

/* The skeleton of a basis, and how coarsely it may be stored: see DH2Pack(). */
typedef struct {
  DH2Skeleton skeleton;
  double tolerance;
  const double *weight;
} DH2NewSkeleton;

/* What sets one construction apart from the others. Both functions are tasks of threads, and get ctx. */
typedef struct {
  /* Stores a pair's basis, given its children's skeletons (NULL in a leaf cluster), which it may overwrite. */
  DH2NewSkeleton (*build)(DH2Worker *w, DH2Job *job, int side, int node, const DH2Skeleton child[2], void *ctx);
  /* The coupling matrix of one of this rank's blocks, from DH2Couple(). */
  DH2Dense (*couple)(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], void *ctx);
  void *ctx;
  double basis_share, coupling_share; /* of the whole work */
} DH2StagedMethod;

/* P_t K P_s^T, summed over the components, where K is X Y^T, or X if Y is NULL. It may overwrite Y. */
DH2Dense DH2Couple(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], DH2Dense X, const DH2Dense *Y);

/* Builds the bases and the far blocks. If the job builds a band's bases, it keeps the skeletons there. Collective. */
PetscErrorCode DH2RunStages(DH2Job *job, const DH2StagedMethod *method);

/* Builds only the far blocks, from the band's skeletons. Collective. */
PetscErrorCode DH2CoupleShared(DH2Job *job, const DH2StagedMethod *method);
