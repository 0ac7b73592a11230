/* The partition of a matrix into near and far blocks, and the nodes that they need. It lives during a set-up only.

   A far block (t, s) is V_tc S W_sd^T, where c is the direction of m_t - m_s and d that of m_s - m_t. So the column
   basis is the row basis of the transposed matrix, and a symmetric matrix has one basis, and one side, for both. */
#pragma once

#include "tree/cluster.h"
#include "tree/node.h"

/* Row and column. */
typedef struct {
  int end[2];
} DH2Link;

/* A list of blocks that grows. The partition frees it. */
typedef DH2_ARRAY(DH2Link) DH2Links;

/* The nodes of one side, with the geometry and the links that only a set-up needs. The partition owns its arrays, until
   a matrix takes those of `side`. */
typedef struct {
  const DH2Tree *tree;
  DH2Side side;
  int *cluster;       /* of each node */
  int64_t *direction; /* of each node */
  int *resolution;    /* of each cluster's directions */
  DH2Lists parents;   /* of each node */
  DH2Lists ends;      /* of each node: 2 b + e for each far block b whose end e it is */
} DH2Graph;

/* Every rank holds all of it, and DH2PartitionDestroy() frees it. Use tree[] and graph[], which point to the same item
   twice where rows and columns share it. */
typedef struct {
  DH2Rules rules;
  bool symmetric, shared; /* shared: rows and columns have the same leaves */
  bool one_graph;         /* they have the same pairs too, though the matrix is not symmetric */
  int owning_side;        /* a block belongs to the owner of its node on this side */
  DH2Tree trees[2], *tree[2];
  DH2Graph graphs[2], *graph[2];
  DH2Links close, far; /* between clusters, until there are nodes: the near blocks and the far ones */
  DH2Links rough;      /* between clusters: the near blocks that geometry alone would have left far */
  DH2Link *block;      /* near blocks between leaf nodes, then far ones by the later stage of their nodes */
  int blocks, near;
  int near_unsplit; /* their number before those of larger clusters were cut into leaves */
} DH2Partition;

/* A partition is built by the next calls, of which the third and the fourth are optional. The caller fills in rules,
   symmetric, owning_side, and the points of both trees; the rest is zero. Equal points share a tree. */
void DH2BuildTrees(DH2Worker *w, DH2Partition *partition);
void DH2FindBlocks(DH2Worker *w, DH2Partition *partition);

/* Replaces each far block first + i with rough[i] by smaller blocks. Returns where the new far ones begin. */
int DH2SplitFarBlocks(DH2Worker *w, DH2Partition *partition, int first, const bool rough[]);

/* Replaces every far block by near ones. */
void DH2MakeAllNear(DH2Worker *w, DH2Partition *partition);

/* Creates the nodes for the blocks, and turns the blocks' ends from clusters into nodes. */
void DH2BuildNodes(DH2Worker *w, DH2Partition *partition);
void DH2PartitionDestroy(DH2Partition *partition);

/* Sorts the blocks between the nodes, and lists each node's parents and ends. This needs no trees. */
void DH2LinkNodes(DH2Worker *w, DH2Partition *partition);

static inline int DH2Sides(const DH2Partition *partition)
{
  return partition->symmetric ? 1 : 2;
}

static inline int DH2Graphs(const DH2Partition *partition)
{
  return partition->symmetric || partition->one_graph ? 1 : 2;
}

/* Gives `to` the nodes of `from`, in arrays for free(). */
void DH2CopySide(DH2Worker *w, const DH2Side *from, DH2Side *to);

static inline const DH2Cluster *DH2ClusterOf(const DH2Graph *graph, int node)
{
  return &graph->tree->cluster[graph->cluster[node]];
}

static inline const DH2Node *DH2BlockNode(const DH2Partition *partition, int block, int end)
{
  return &partition->graph[end]->side.node[partition->block[block].end[end]];
}

static inline const DH2Cluster *DH2BlockCluster(const DH2Partition *partition, int block, int end)
{
  return DH2ClusterOf(partition->graph[end], partition->block[block].end[end]);
}

static inline int DH2BlockStage(const DH2Partition *partition, int block)
{
  return PetscMax(DH2BlockNode(partition, block, 0)->stage, DH2BlockNode(partition, block, 1)->stage);
}

static inline int DH2BlockOwner(const DH2Partition *partition, int block, int ranks)
{
  return DH2Owner(DH2BlockNode(partition, block, partition->owning_side), ranks);
}
