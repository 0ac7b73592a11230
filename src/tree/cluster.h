/* The cluster tree: a hierarchy of contiguous ranges of the reordered indices. */
#pragma once

#include "base/team.h"
#include "tree/box.h"

/* All rows, or all columns, in the caller's numbering, padded to three dimensions. */
typedef struct {
  PetscInt n, block_size; /* each block_size consecutive indices stay together, in order; 0 is 1 */
  const double (*x)[3];
  const double (*support)[2][3]; /* lower and upper corners, or NULL for points */
  const double *reach;           /* of each index, as in MatDH2SetQuadrature(); or NULL */
  const PetscInt *start;         /* index i has start[i + 1] - start[i] quadrature points; or NULL for one each */
} DH2Points;

static inline PetscInt DH2PointsOfIndex(const DH2Points *points, PetscInt i)
{
  return points->start ? points->start[i + 1] - points->start[i] : 1;
}

/* What shapes the trees and the blocks. With the larger diameter d of two clusters and their distance r, a block is far
   if d <= eta2 r and kappa d^2 <= eta3 r. For eta1, see DH2Resolution(). */
typedef struct {
  PetscInt leaf_size;
  MatDH2Splitting splitting;
  bool levelwise;
  double wavenumber, eta1, eta2, eta3; /* eta3 is infinite for the standard condition */
  bool may_join_leaves;                /* the caller has left their size open */
} DH2Rules;

/* The positions [begin, begin + size) of a tree. Clusters name each other by their places in its array. */
typedef struct {
  PetscInt begin, size;
  int parent, child;  /* the children are child and child + 1; -1 for none */
  int level, height;  /* steps from the root, and to the farthest leaf */
  DH2Box box;         /* around the supports */
  PetscInt corner[8]; /* the positions of the points farthest towards the box's corners, longest sides first */
  double reach;       /* the largest reach of one of its indices; 0 without a quadrature */
  PetscInt points;    /* the most quadrature points of one of its indices; 0 without a quadrature */
} DH2Cluster;

/* Every rank holds the whole tree, whose root is cluster[0]. It borrows the arrays of `points`, and owns the others. */
typedef struct {
  DH2Points points;
  bool *heavy;         /* NULL, or for each index: whether it goes into a subtree apart from the others */
  PetscInt *index;     /* the caller's index at each position */
  double (*x)[3];      /* the coordinates at each position */
  DH2Cluster *cluster; /* by level */
  int clusters;
} DH2Tree;

static inline PetscInt DH2BlockSizeOf(const DH2Tree *tree)
{
  return PetscMax(tree->points.block_size, 1);
}

/* Writes about `count` rising positions of t, and at most a block size more: one random group of a block size from each
   of some equal parts, or all of t. Returns their number. */
int DH2DrawPositions(const DH2Tree *tree, const DH2Cluster *t, PetscInt count, uint64_t *seed, PetscInt position[]);

/* Builds the tree for tree->points and tree->heavy, in place of an earlier one. It ignores a block size unless the
   indices of each block have the same coordinates. */
void DH2TreeBuild(DH2Worker *w, const DH2Rules *rules, DH2Tree *tree);

/* Makes leaves of the clusters up to this size. */
void DH2TreePrune(DH2Worker *w, DH2Tree *tree, PetscInt leaf_size);
void DH2TreeDestroy(DH2Tree *tree);
