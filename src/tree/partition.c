/* The block tree, of which only the leaves are kept. */
#include "tree/partition.h"

#include "base/random.h"

/* Whether every entry of the block has the form of the farfield kernel. */
static bool BeyondReach(const DH2Tree *rows, const DH2Cluster *t, const DH2Tree *columns, const DH2Cluster *s)
{
  if (DH2BoxDistance(&t->box, &s->box) > t->reach + s->reach) return true;
  if (t->child >= 0 && (s->child < 0 || t->box.diameter >= s->box.diameter))
    return BeyondReach(rows, &rows->cluster[t->child], columns, s) &&
           BeyondReach(rows, &rows->cluster[t->child + 1], columns, s);
  if (s->child >= 0) return BeyondReach(columns, s, rows, t);
  for (const PetscInt *i = rows->index + t->begin; i < rows->index + t->begin + t->size; i++)
    for (const PetscInt *j = columns->index + s->begin; j < columns->index + s->begin + s->size; j++) {
      const double *x = rows->points.x[*i], *y = columns->points.x[*j], z[3] = {x[0] - y[0], x[1] - y[1], x[2] - y[2]};
      const double reach = rows->points.reach[*i] + columns->points.reach[*j];
      if (DH2Dot(z, z) <= reach * reach) return false;
    }
  return true;
}

static bool Admissible(const DH2Partition *partition, const DH2Cluster *t, const DH2Cluster *s)
{
  const DH2Rules *rules = &partition->rules;
  const double diameter = PetscMax(t->box.diameter, s->box.diameter), distance = DH2BoxDistance(&t->box, &s->box);
  if (distance <= 0 || diameter > rules->eta2 * distance) return false;
  if (rules->wavenumber * diameter * diameter > rules->eta3 * distance) return false;
  return !partition->tree[0]->points.reach || BeyondReach(partition->tree[0], t, partition->tree[1], s);
}

static void Append(DH2Worker *w, DH2Links *links, DH2Link link)
{
  if (links->n > INT_MAX / 8)
    DH2Fail(w, PETSC_ERR_SUP, "Too many blocks; raise -mat_dh2_leaf_size or check the wave number");
  DH2NeedMemory(w, DH2_PUSH(*links, link));
}

/* A coin decides which of two mirrored blocks is stored, so that all rows get the same share. */
static DH2Link Oriented(const DH2Partition *partition, int t, int s)
{
  const bool mirror = partition->symmetric && DH2Hash((uint64_t)t << 32 | (uint64_t)s) & 1;
  return mirror ? (DH2Link){{s, t}} : (DH2Link){{t, s}};
}

/* What is known of a block before its admissibility is asked. */
typedef enum { OPEN, ROUGH, PART_OF_NEAR } Knowledge;

static void Descend(DH2Worker *w, DH2Partition *partition, int row, int column, Knowledge known)
{
  const DH2Cluster *t = &partition->tree[0]->cluster[row], *s = &partition->tree[1]->cluster[column];
  bool split_t = t->child >= 0, split_s = s->child >= 0, near = known == PART_OF_NEAR;
  if (known == OPEN && Admissible(partition, t, s)) {
    Append(w, &partition->far, Oriented(partition, row, column));
    return;
  }
  if (!near && (partition->rules.levelwise ? !split_t || !split_s : !split_t && !split_s)) {
    partition->near_unsplit++;
    near = true;
  }
  if (!split_t && !split_s) {
    Append(w, &partition->close, Oriented(partition, row, column));
    return;
  }
  if (split_t && split_s && !partition->rules.levelwise) {
    /* Only the clearly larger cluster is split, which gives fewer blocks. */
    split_t = 1.1 * t->box.diameter >= s->box.diameter;
    split_s = 1.1 * s->box.diameter >= t->box.diameter;
  }
  for (int i = 0; i <= split_t; i++)
    for (int j = 0; j <= (partition->symmetric && t == s ? i : split_s); j++)
      Descend(w, partition, split_t ? t->child + i : row, split_s ? s->child + j : column, near ? PART_OF_NEAR : OPEN);
}

void DH2FindBlocks(DH2Worker *w, DH2Partition *partition)
{
  partition->close.n = partition->far.n = partition->near_unsplit = 0;
  if (partition->tree[0]->clusters && partition->tree[1]->clusters) Descend(w, partition, 0, 0, OPEN);
}

int DH2SplitFarBlocks(DH2Worker *w, DH2Partition *partition, int first, const bool rough[])
{
  DH2Links *far = &partition->far;
  const int count = far->n - first, near = partition->close.n;
  const DH2Link *old = memcpy(DH2Scratch(w, DH2Link, count), far->at + first, count * sizeof *old);
  far->n = first;
  for (int i = 0; i < count; i++)
    if (!rough[i]) far->at[far->n++] = old[i];
  first = far->n;
  for (int i = 0; i < count; i++)
    if (rough[i]) Descend(w, partition, old[i].end[0], old[i].end[1], ROUGH);
  for (int i = near; i < partition->close.n; i++) Append(w, &partition->rough, partition->close.at[i]);
  return first;
}

void DH2MakeAllNear(DH2Worker *w, DH2Partition *partition)
{
  const int near = partition->close.n;
  for (int i = 0; i < partition->far.n; i++)
    Descend(w, partition, partition->far.at[i].end[0], partition->far.at[i].end[1], PART_OF_NEAR);
  partition->near_unsplit += partition->close.n - near;
  partition->far.n = 0;
}

static bool SameArray(const void *a, const void *b, size_t bytes)
{
  return a == b || (a && b && !memcmp(a, b, bytes));
}

static bool SamePoints(const DH2Points *a, const DH2Points *b)
{
  return a->n == b->n && PetscMax(a->block_size, 1) == PetscMax(b->block_size, 1) &&
         SameArray(a->x, b->x, a->n * sizeof *a->x) && SameArray(a->support, b->support, a->n * sizeof *a->support) &&
         SameArray(a->reach, b->reach, a->n * sizeof *a->reach) &&
         SameArray(a->start, b->start, (a->n + 1) * sizeof *a->start);
}

void DH2BuildTrees(DH2Worker *w, DH2Partition *partition)
{
  const bool shared = partition->shared =
      partition->symmetric || SamePoints(&partition->trees[0].points, &partition->trees[1].points);
  for (int e = 0; e < 2; e++) {
    partition->tree[e] = &partition->trees[shared ? 0 : e];
    partition->graph[e] = &partition->graphs[partition->symmetric ? 0 : e];
    partition->graph[e]->tree = partition->tree[e];
    if (!e || !shared) DH2TreeBuild(w, &partition->rules, partition->tree[e]);
  }
}

void DH2PartitionDestroy(DH2Partition *partition)
{
  for (int e = 0; e < 2; e++) {
    DH2Graph *graph = &partition->graphs[e];
    void *const arrays[] = {graph->side.index,   graph->side.node,  graph->cluster,
                            graph->direction,    graph->resolution, graph->parents.start,
                            graph->parents.item, graph->ends.start, graph->ends.item};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
    DH2TreeDestroy(&partition->trees[e]);
  }
  free(partition->close.at);
  free(partition->far.at);
  free(partition->rough.at);
  free(partition->block);
  *partition = (DH2Partition){0};
}
