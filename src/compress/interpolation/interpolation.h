/* The paper's directional interpolation (section 2): where each pair's grid lies, and how fine it is. */
#pragma once

#include "compress/interpolation/grid.h"
#include "compress/job.h"

/* A cluster's functionals in summary. It holds nothing but doubles, and is zero for a cluster without pairs. */
typedef struct {
  DH2Box box;             /* around their points, with the cluster's axes */
  double value, slope[3]; /* the Euclidean norms, over the indices, of their weights on u and on du along each axis */
  double scale;           /* a length over which the farfield changes little */
} DH2Extent;

static inline double DH2Slope(const DH2Extent *t)
{
  return hypot(hypot(t->slope[0], t->slope[1]), t->slope[2]);
}

/* The grids of all pairs. Every rank holds all of them, until DH2Interpolate() frees the arrays. */
typedef struct {
  DH2Job *job;
  DH2Extent *extent[2]; /* of each cluster; both sides of a symmetric matrix share the array */
  int (*count[2])[3];   /* the nodes along each axis, for each pair; a symmetric matrix has one array */
  double wavenumber;    /* negative for a kernel that goes like exp(-i kappa r) */
  double bytes;         /* that this rank will need */
  int order, side;      /* the largest count; the side at hand */
} DH2Interpolation;

/* Fills in the extents, the sign of the wave number, and the counts. The blocks' norms must be known. Collective. */
PetscErrorCode DH2ChooseGrids(DH2Interpolation *in, double share);

/* The wave vector of a pair's direction. */
void DH2PairWave(const DH2Interpolation *in, int side, int node, double wave[3]);

static inline const DH2Extent *DH2PairExtent(const DH2Interpolation *in, int side, int node)
{
  return &in->extent[side][in->job->partition.graph[side]->cluster[node]];
}
