/* What a product needs to know of one cluster tree and its directions. Every rank holds all of it.

   A node is a piece of the work vector. A leaf node holds the entries of a leaf cluster. A pair node (t, c) holds the
   coefficients of the basis V_tc, which is nested: V_tc = diag(V_child[0], V_child[1]) E, where the children are the
   pairs (t', c') of t's children; or, in a leaf cluster, V_tc = E and the only child is the leaf node. */
#pragma once

#include <stdint.h>

#include "base/search.h"

/* A leaf node or a pair. A pair's E has `size` columns, and a row for each coefficient of its children. */
typedef struct {
  PetscInt begin, span; /* its cluster's positions */
  int child[2];         /* -1 for none */
  int size;             /* the span of a leaf node; the rank of a pair */
  int level;            /* of its cluster */
  int stage;            /* 0 for a leaf node, else above its children's */
  uint32_t load_key;    /* decides its MPI rank and its thread; see DH2Owner() */
} DH2Node;

/* Nodes are sorted by stage, then by position; those with the same first child are adjacent. */
typedef struct {
  PetscInt n;
  PetscInt *index; /* the caller's index at each position */
  DH2Node *node;
  int nodes, leaves;
} DH2Side;

/* A leaf's load key is the share of the work that the leaves before it do, times 2^32. So equal intervals of keys are
   equal loads. The pairs of a cluster take the keys of leaves spread evenly over it, which deals the top of the tree
   among all ranks. */
static inline int DH2Owner(const DH2Node *node, int ranks)
{
  return (int)((uint64_t)node->load_key * ranks >> 32);
}

static inline int DH2ChildSize(const DH2Side *side, int node, int k)
{
  return side->node[node].child[k] < 0 ? 0 : side->node[side->node[node].child[k]].size;
}

/* The rows of a pair's E. */
static inline int DH2BasisRows(const DH2Side *side, int node)
{
  return DH2ChildSize(side, node, 0) + DH2ChildSize(side, node, 1);
}

static inline int DH2Stages(const DH2Side *side)
{
  return side->nodes ? side->node[side->nodes - 1].stage + 1 : 0;
}

/* The first node of a stage, or of a later one. */
static inline int DH2StageStart(const DH2Side *side, int stage)
{
  return DH2_FIRST(i, 0, side->nodes, side->node[i].stage >= stage);
}

/* The leaf node that holds a position. */
static inline int DH2LeafAt(const DH2Side *side, PetscInt position)
{
  return DH2_FIRST(i, 1, side->leaves, side->node[i].begin > position) - 1;
}

/* The positions [begin, end) of a rank's leaves. */
static inline void DH2OwnedPositions(const DH2Side *side, int rank, int ranks, PetscInt *begin, PetscInt *end)
{
  *begin = *end = 0;
  for (int i = 0; i < side->leaves; i++) {
    const int owner = DH2Owner(&side->node[i], ranks);
    if (owner < rank) *begin += side->node[i].span;
    if (owner <= rank) *end += side->node[i].span;
  }
}
