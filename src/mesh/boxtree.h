/* A tree of boxes, to find what lies near a point or a segment. */
#pragma once

#include "io/fault.h"
#include "mesh/point.h"

/* The box of one of the caller's things, or of a node of the tree. */
typedef struct {
  DH2Bounds box;
  PetscInt id;
  PetscInt owner; /* a search can leave out one owner's items; in a node, 0 if they differ */
} DH2BoxItem;

enum { DH2_BOX_LEAF_SIZE = 4 };

/* The caller fills the items and then builds. Unless it is a leaf, node i has the children 2 i + 1 and 2 i + 2, and the
   first has half of its items, rounded down. */
typedef struct {
  DH2_ARRAY(DH2BoxItem) items;
  DH2BoxItem *nodes;
  int64_t nnodes;
  int64_t steps_left; /* for all searches together, which keeps them linear on any input */
} DH2BoxTree;

/* A query for all that lies within the radius of a segment. For a point, its two ends are the same. */
typedef struct {
  DH2Point from, to;
  double radius;
  PetscInt skipped_owner; /* 0 skips nothing */
  void (*visit)(PetscInt id, void *ctx);
  void *ctx;
} DH2BoxSearch;

bool DH2BoxTreeBuild(DH2Fault *fault, DH2BoxTree *tree);
void DH2BoxTreeFree(DH2BoxTree *tree);

/* Visits each item whose box, widened by the radius, meets the segment. False if the steps ran out first. */
bool DH2BoxTreeSearch(DH2BoxTree *tree, DH2BoxSearch search);
