/* Weighted random samples of a farfield: with H the sampled columns times their weights, H H^H estimates G G^H. */
#pragma once

#include "compress/job.h"

/* The farfield of a pair, in pieces that each look small from its cluster. */
typedef struct {
  const DH2Source *source;
  DH2BandUse band;     /* with several kernels, the farfield has each column once for each of them */
  int side;            /* of the pair */
  const DH2Tree *tree; /* of the other side */
  int unit;            /* so many consecutive columns are drawn together: its block size */
  double wavenumber;
  const DH2Box *box; /* of the pair's cluster */
  const DH2Far *far;
  struct DH2Piece *piece;
  int *first_piece; /* of each block, until DH2Focus() */
  int pieces, capacity, blocks;
  bool smooth;  /* probing has found no rough block. Else many blocks are negligible, and first samples fail by far */
  double least; /* a sample of this size resolves the geometry */
  double extra; /* the columns that the first sample has beyond its size, for the blocks */
  double population; /* a sample of this size has every column */
  double drawn;      /* columns so far */
  uint64_t seed;
} DH2Sampler;

/* Where a random column was drawn. */
typedef struct {
  int piece;
  PetscInt position;
  double fraction; /* in [0, 1): it chooses among the quadrature points of that position */
} DH2Origin;

/* Column j of the sample is weight[j] times the kernel at point[j]. Its arrays are in scratch. */
typedef struct {
  const DH2Sampler *sampler;
  int count, random; /* the random columns come first; the first sample ends with the corners of the blocks */
  PetscInt *point;
  double *weight;
  double *unseen;    /* for a random column: the share of its piece that the sample leaves out */
  DH2Origin *origin; /* of a random column */
  bool complete;     /* it is the whole farfield */
} DH2Sample;

/* Row i is scale[i] times the kernel at point[i] of the pair's side. */
typedef struct {
  int count;
  const PetscInt *point;
  const double *scale;
} DH2Rowset;

/* Sums of a sample's columns with random signs, so that H H^H still estimates G G^H. */
typedef struct {
  DH2Dense H;
  int random;     /* sum j < random has the random columns j, j + random, ...; the other sums have corners */
  double *unseen; /* the largest among each of those sums' columns */
} DH2Sums;

DH2Sampler DH2SamplerCreate(DH2Worker *w, const DH2Job *job, int side, int node);

/* About `size` fresh columns. */
DH2Sample DH2Draw(DH2Worker *w, DH2Sampler *sampler, double size);

/* Reads a sample into at most this many sums of random columns and of corners. A complete sample stays as it is. */
DH2Sums DH2ReadSums(DH2Worker *w, const DH2Sample *sample, const DH2Rowset *rows, int random, int corners,
                    uint64_t *seed);

/* Moves the next samples to where the random sums of this one have a residual beyond the tolerance. */
void DH2Focus(DH2Worker *w, DH2Sampler *sampler, const DH2Sample *sample, int sums, const double residual[],
              double tolerance);
