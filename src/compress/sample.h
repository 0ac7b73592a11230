/* Weighted random samples of a farfield: with H the sampled columns times their weights, H H^H estimates G G^H. */
#pragma once

#include "compress/job.h"

/* The farfield of a pair, in pieces that each look small from its cluster. */
typedef struct {
  const DH2Source *source;
  int side;              /* of the pair */
  const PetscInt *index; /* of the other side, like x */
  const double (*x)[3];
  const DH2Box *box; /* of the pair's cluster */
  const DH2Far *far;
  struct DH2Piece *piece;
  int *first_piece; /* of each block */
  int pieces, blocks, draws;
  double least;      /* a sample of this size resolves the geometry */
  double population; /* a sample of this size has every column */
  uint64_t seed;
} DH2Sampler;

typedef struct {
  const DH2Sampler *sampler;
  int count;
  PetscInt *point;
  double *weight;
  bool complete; /* it is the whole farfield */
} DH2Sample;

DH2Sampler DH2SamplerCreate(DH2Worker *w, const DH2Job *job, int side, int node);

/* About `size` fresh columns. */
DH2Sample DH2Draw(DH2Worker *w, DH2Sampler *sampler, double size);

/* H at the given points of the pair's side, with each row multiplied by its scale. */
DH2Dense DH2SampleRead(DH2Worker *w, const DH2Sample *sample, int rows, const PetscInt point[], const double scale[]);

/* The task for DH2MeasureBlocks() that estimates the spectral norm from a few entries. Its context is the job. */
DH2TaskFn DH2EstimateNorm;
