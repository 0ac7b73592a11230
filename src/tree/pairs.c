/* The nodes of a partition: its leaves, and those pairs (cluster, direction) that some block needs. */
#include "tree/direction.h"
#include "tree/partition.h"

/* A cluster with one of its directions, and the direction that this hands to both children. `number` is its place among
   the collected pairs, which it keeps when they are sorted into nodes. */
typedef struct {
  int cluster, stage, number;
  PetscInt begin;
  int64_t direction, child_direction;
} Pair;

/* The pairs of one side while they are collected: those of cluster t, sorted by direction, start at start[t]. */
typedef struct {
  Pair *pair;
  int *start, *leaf, *node;
  int pairs;
} Pairs;

#define ORDER_BY(a, b)                                                                                                 \
  if ((a) != (b)) return (a) < (b) ? -1 : 1

static int ByDirection(const void *left, const void *right)
{
  ORDER_BY(((const Pair *)left)->direction, ((const Pair *)right)->direction);
  return 0;
}

static int BySweep(const void *left, const void *right)
{
  const Pair *a = left, *b = right;
  ORDER_BY(a->stage, b->stage);
  ORDER_BY(a->begin, b->begin);
  ORDER_BY(a->child_direction, b->child_direction);
  return ByDirection(a, b);
}

/* For each end 2 b + e, its cluster or node if it belongs to a far block and to this graph, else -1. */
static int *FarEnds(DH2Worker *w, const DH2Partition *partition, const DH2Graph *graph)
{
  int *key = DH2Scratch(w, int, 2 * partition->blocks);
  for (int i = 0; i < 2 * partition->blocks; i++)
    key[i] = i / 2 >= partition->near && partition->graph[i % 2] == graph ? partition->block[i / 2].end[i % 2] : -1;
  return key;
}

/* Siblings share their directions, so that a pair has one direction for both children; or a whole level does. */
static void ChooseResolutions(DH2Worker *w, const DH2Partition *partition, DH2Graph *graph)
{
  const DH2Tree *tree = graph->tree;
  const bool levelwise = partition->rules.levelwise;
  double *widest = DH2Zeros(w, double, partition->tree[0]->clusters + partition->tree[1]->clusters);
  for (int e = 0; e < 2; e++)
    for (int c = 0; (levelwise || partition->tree[e] == tree) && c < partition->tree[e]->clusters; c++) {
      const DH2Cluster *t = &partition->tree[e]->cluster[c];
      double *diameter = &widest[levelwise ? t->level : t->parent + 1];
      *diameter = PetscMax(*diameter, t->box.diameter);
    }
  graph->resolution = DH2New(w, int, tree->clusters);
  for (int c = 0; c < tree->clusters; c++) {
    const DH2Cluster *t = &tree->cluster[c];
    graph->resolution[c] =
        DH2Resolution(partition->rules.wavenumber, widest[levelwise ? t->level : t->parent + 1], partition->rules.eta1);
  }
}

/* While the blocks' ends are clusters. */
static int64_t DirectionOfEnd(const DH2Partition *partition, DH2Link block, int e)
{
  const double *to = partition->tree[e]->cluster[block.end[e]].box.center;
  const double *from = partition->tree[!e]->cluster[block.end[!e]].box.center;
  return DH2DirectionOf(partition->graph[e]->resolution[block.end[e]],
                        (double[]){to[0] - from[0], to[1] - from[1], to[2] - from[2]});
}

static int FindNode(const Pairs *pairs, int cluster, int64_t direction)
{
  const Pair key = {.direction = direction};
  const int first = pairs->start[cluster];
  const Pair *found = bsearch(&key, pairs->pair + first, pairs->start[cluster + 1] - first, sizeof key, ByDirection);
  return pairs->node[found - pairs->pair];
}

/* From the root down: a cluster needs the directions of its own blocks and those that its parent hands down. */
static Pairs CollectPairs(DH2Worker *w, const DH2Partition *partition, const DH2Graph *graph)
{
  const DH2Tree *tree = graph->tree;
  const DH2Lists own = {DH2Scratch(w, int, tree->clusters + 2), DH2Scratch(w, int, 2 * partition->blocks)};
  size_t capacity = tree->clusters;
  Pairs pairs = {.pair = DH2Scratch(w, Pair, capacity), .start = DH2Zeros(w, int, tree->clusters + 1)};
  DH2Group(tree->clusters, 2 * partition->blocks, FarEnds(w, partition, graph), own);
  for (int c = 0; c < tree->clusters; c++) {
    const DH2Cluster *t = &tree->cluster[c];
    const int first = c ? pairs.start[t->parent] : 0, inherited = c ? pairs.start[t->parent + 1] - first : 0;
    const size_t most = (size_t)pairs.pairs + inherited + own.start[c + 1] - own.start[c];
    if (most > INT_MAX / 4)
      DH2Fail(w, PETSC_ERR_SUP, "Too many directions; raise -mat_dh2_eta1 or check the wave number");
    if (most > capacity)
      pairs.pair = memcpy(DH2Scratch(w, Pair, capacity = 2 * most), pairs.pair, pairs.pairs * sizeof(Pair));
    Pair *list = pairs.pair + pairs.pairs;
    int count = 0;
    for (int i = 0; i < inherited; i++) list[count++].direction = pairs.pair[first + i].child_direction;
    for (int i = own.start[c]; i < own.start[c + 1]; i++)
      list[count++].direction = DirectionOfEnd(partition, partition->block[own.item[i] / 2], own.item[i] % 2);
    qsort(list, count, sizeof *list, ByDirection);
    for (int i = 0; i < count; i++) {
      double z[3];
      if (i && list[i].direction == pairs.pair[pairs.pairs - 1].direction) continue;
      DH2DirectionVector(graph->resolution[c], list[i].direction, z);
      const int64_t below = t->child < 0 ? 0 : DH2DirectionOf(graph->resolution[t->child], z);
      pairs.pair[pairs.pairs] = (Pair){c, t->height + 1, pairs.pairs, t->begin, list[i].direction, below};
      pairs.pairs++;
    }
    pairs.start[c + 1] = pairs.pairs;
  }
  return pairs;
}

static void NumberLeaves(DH2Graph *graph, Pairs *pairs, int c)
{
  const DH2Cluster *t = &graph->tree->cluster[c];
  if (t->child >= 0) {
    for (int i = 0; i < 2; i++) NumberLeaves(graph, pairs, t->child + i);
    return;
  }
  const int node = pairs->leaf[c] = graph->side.leaves++;
  graph->cluster[node] = c;
  graph->side.node[node] = (DH2Node){t->begin, t->size, {-1, -1}, (int)t->size, t->level, 0, 0};
}

static void NumberNodes(DH2Worker *w, DH2Graph *graph, Pairs *pairs)
{
  const DH2Tree *tree = graph->tree;
  DH2Side *side = &graph->side;
  Pair *sorted = memcpy(DH2Scratch(w, Pair, pairs->pairs), pairs->pair, pairs->pairs * sizeof(Pair));
  side->n = tree->points.n;
  side->nodes = (tree->clusters + 1) / 2 + pairs->pairs;
  side->index = memcpy(DH2New(w, PetscInt, side->n), tree->index, side->n * sizeof *side->index);
  side->node = DH2New(w, DH2Node, side->nodes);
  graph->cluster = DH2New(w, int, side->nodes);
  graph->direction = DH2New(w, int64_t, side->nodes);
  pairs->leaf = DH2Scratch(w, int, tree->clusters);
  pairs->node = DH2Scratch(w, int, pairs->pairs);
  if (tree->clusters) NumberLeaves(graph, pairs, 0);
  qsort(sorted, pairs->pairs, sizeof *sorted, BySweep);
  for (int i = 0; i < pairs->pairs; i++) {
    const Pair *pair = &sorted[i];
    const DH2Cluster *t = &tree->cluster[pair->cluster];
    const int node = pairs->node[pair->number] = side->leaves + i;
    graph->cluster[node] = pair->cluster;
    graph->direction[node] = pair->direction;
    side->node[node] = (DH2Node){t->begin, t->size, {-1, -1}, 0, t->level, pair->stage, 0};
    if (t->child < 0) side->node[node].child[0] = pairs->leaf[pair->cluster];
    else
      for (int k = 0; k < 2; k++) side->node[node].child[k] = FindNode(pairs, t->child + k, pair->child_direction);
  }
}

/* A leaf's work is modelled as its near entries, plus three times their mean for each index, for the farfield. */
static void ChooseLoadKeys(DH2Worker *w, const DH2Partition *partition, DH2Graph *graph)
{
  DH2Side *side = &graph->side;
  double *work = DH2Zeros(w, double, side->leaves), near = 1, before = 0;
  for (int i = 0; i < 2 * partition->near; i++) {
    const int b = i / 2;
    if (partition->graph[i % 2] != graph) continue;
    const double entries = (double)DH2BlockNode(partition, b, 0)->size * DH2BlockNode(partition, b, 1)->size;
    work[partition->block[i / 2].end[i % 2]] += entries;
    near += entries;
  }
  for (int i = 0; i < side->leaves; i++) {
    const double share = (work[i] / near + 3.0 * side->node[i].size / side->n) / 4;
    side->node[i].load_key = (uint32_t)PetscMin(0x1p32 * (before + share / 2), UINT32_MAX);
    before += share;
  }
  for (int first = side->leaves, end = first; first < side->nodes; first = end) {
    while (end < side->nodes && graph->cluster[end] == graph->cluster[first]) end++;
    for (int i = first; i < end; i++) {
      DH2Node *node = &side->node[i];
      node->load_key =
          side->node[DH2LeafAt(side, node->begin + (PetscInt)((i - first + 0.5) / (end - first) * node->span))]
              .load_key;
    }
  }
}

static void SortBlocks(DH2Worker *w, DH2Partition *partition)
{
  /* Stable passes, the least significant key first: the other node, the owning node, the stage. */
  const int count = partition->blocks,
            keys = PetscMax(partition->graph[0]->side.nodes, partition->graph[1]->side.nodes);
  const DH2Lists order = {DH2Scratch(w, int, keys + 2), DH2Scratch(w, int, count)};
  int *key = DH2Scratch(w, int, count);
  DH2Link *copy = DH2Scratch(w, DH2Link, count);
  for (int pass = 0; count && pass < 3; pass++) {
    for (int b = 0; b < count; b++)
      key[b] = pass == 2 ? DH2BlockStage(partition, b)
                         : partition->block[b].end[pass ? partition->owning_side : !partition->owning_side];
    DH2Group(keys, count, key, order);
    memcpy(copy, partition->block, count * sizeof *copy);
    for (int b = 0; b < count; b++) partition->block[b] = copy[order.item[b]];
  }
}

static void KeepLists(DH2Worker *w, int keys, int count, const int key[], DH2Lists *lists)
{
  lists->start = DH2New(w, int, keys + 2);
  lists->item = DH2New(w, int, count);
  DH2Group(keys, count, key, *lists);
}

static void JoinBlocks(DH2Worker *w, DH2Partition *partition)
{
  DH2Links *lists[] = {&partition->close, &partition->far};
  partition->near = partition->close.n;
  partition->block = DH2New(w, DH2Link, partition->near + partition->far.n);
  for (int k = 0; k < 2; k++) {
    for (int i = 0; i < lists[k]->n; i++) partition->block[partition->blocks++] = lists[k]->at[i];
    free(lists[k]->at);
    *lists[k] = (DH2Links){0};
  }
}

void DH2BuildNodes(DH2Worker *w, DH2Partition *partition)
{
  Pairs pairs[2] = {0};
  JoinBlocks(w, partition);
  partition->graph[1] = &partition->graphs[DH2Graphs(partition) - 1];
  for (int e = 0; e < DH2Graphs(partition); e++) {
    ChooseResolutions(w, partition, partition->graph[e]);
    pairs[e] = CollectPairs(w, partition, partition->graph[e]);
    NumberNodes(w, partition->graph[e], &pairs[e]);
  }
  if (DH2Graphs(partition) == 1) pairs[1] = pairs[0];
  for (int b = 0; b < partition->blocks; b++) {
    const DH2Link block = partition->block[b];
    for (int e = 0; e < 2; e++)
      partition->block[b].end[e] = b < partition->near
                                       ? pairs[e].leaf[block.end[e]]
                                       : FindNode(&pairs[e], block.end[e], DirectionOfEnd(partition, block, e));
  }
  for (int e = 0; e < DH2Graphs(partition); e++) ChooseLoadKeys(w, partition, partition->graph[e]);
  DH2LinkNodes(w, partition);
}

void DH2CopySide(DH2Worker *w, const DH2Side *from, DH2Side *to)
{
  *to = (DH2Side){.n = from->n, .nodes = from->nodes, .leaves = from->leaves};
  to->index = memcpy(DH2New(w, PetscInt, from->n), from->index, from->n * sizeof *from->index);
  to->node = memcpy(DH2New(w, DH2Node, from->nodes), from->node, from->nodes * sizeof *from->node);
}

void DH2LinkNodes(DH2Worker *w, DH2Partition *partition)
{
  SortBlocks(w, partition);
  for (int e = 0; e < DH2Graphs(partition); e++) {
    DH2Graph *graph = partition->graph[e];
    const int nodes = graph->side.nodes;
    int *child = DH2Scratch(w, int, 2 * nodes);
    KeepLists(w, nodes, 2 * partition->blocks, FarEnds(w, partition, graph), &graph->ends);
    for (int i = 0; i < 2 * nodes; i++) child[i] = graph->side.node[i / 2].child[i % 2];
    KeepLists(w, nodes, 2 * nodes, child, &graph->parents);
    for (int i = 0; i < graph->parents.start[nodes]; i++) graph->parents.item[i] /= 2;
  }
}
