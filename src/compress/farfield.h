/* Weighted random samples of a farfield: with H the sampled columns times their weights, H H^H estimates G G^H. */
#pragma once

#include "compress/job.h"

/* The farfield of a pair, in pieces that each look small from its cluster. */
typedef struct {
  const DH2Source *source;
  int side;            /* of the pair */
  const DH2Tree *tree; /* of the other side */
  int unit;            /* so many consecutive columns are drawn together: its block size */
  double wavenumber;
  const DH2Box *box; /* of the pair's cluster */
  const DH2Far *far;
  struct DH2Piece *piece;
  int *first_piece; /* of each block, until DH2Focus() */
  int pieces, capacity, blocks;
  double least;      /* a sample of this size resolves the geometry */
  double population; /* a sample of this size has every column */
  double drawn;      /* columns so far */
  uint64_t seed;
} DH2Sampler;

typedef struct {
  int piece;
  PetscInt position;
} DH2Origin;

typedef struct {
  const DH2Sampler *sampler;
  int count;
  PetscInt *point;
  double *weight;
  DH2Origin *origin; /* of each column, but for the corners that end the first sample */
  bool complete;     /* it is the whole farfield */
} DH2Sample;

DH2Sampler DH2SamplerCreate(DH2Worker *w, const DH2Job *job, int side, int node);

/* About `size` fresh columns. */
DH2Sample DH2Draw(DH2Worker *w, DH2Sampler *sampler, double size);

/* Moves the next samples to where the columns of this one, which is not the first, have a residual beyond the
 * tolerance. */
void DH2Focus(DH2Worker *w, DH2Sampler *sampler, const DH2Sample *sample, const double residual[], double tolerance);

/* H at the given points of the pair's side, with each row multiplied by its scale. */
DH2Dense DH2SampleRead(DH2Worker *w, const DH2Sample *sample, int rows, const PetscInt point[], const double scale[]);

/* The task for DH2MeasureBlocks() that estimates the spectral norm from a few entries. Its context is the job. */
DH2TaskFn DH2EstimateNorm;
