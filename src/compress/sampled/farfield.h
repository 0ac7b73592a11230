/* Weighted random samples of a farfield: with H the sampled columns times their weights, H H^H estimates G G^H.
   Drawing a sample reads nothing. */
#pragma once

#include "compress/far.h"
#include "compress/job.h"

/* The farfield of a pair, in pieces that each look small from its cluster. */
typedef struct {
  const DH2Job *job;
  const DH2Tree *own, *tree; /* of the pair, and of the other side */
  const DH2Cluster *cluster; /* of the pair */
  const DH2Far *far;
  struct DH2Piece *piece;
  int pieces, capacity, blocks;
  double least;      /* a sample of this size resolves the geometry */
  double population; /* a sample of this size has every column */
  double drawn;      /* columns so far */
  uint64_t seed;
} DH2Sampler;

/* Where a column was drawn. */
typedef struct {
  const DH2Far *far;
  int piece; /* -1 for a corner of its block */
  PetscInt position;
  double unseen; /* the share of its piece that the sample leaves out */
} DH2Origin;

/* Its arrays are in scratch. */
typedef struct {
  int count, random; /* the random columns come first; the first sample ends with the corners of the blocks */
  DH2FarColumn *column;
  DH2Origin *origin;
  bool complete; /* it is the whole farfield */
} DH2Sample;

DH2Sampler DH2SamplerCreate(DH2Worker *w, const DH2Job *job, int side, int node);

/* About `size` fresh columns. */
DH2Sample DH2Draw(DH2Worker *w, DH2Sampler *sampler, double size);

/* Moves the next samples to where this one's random columns have a residual beyond the tolerance. */
void DH2Focus(DH2Worker *w, DH2Sampler *sampler, const DH2Sample *sample, const double residual[], double tolerance);
