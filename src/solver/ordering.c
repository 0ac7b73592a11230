/* Recursive bisection of a graph, the same on every rank.

   The graph has a vertex for each unknown, and one for each leaf of each term. Sparse entries join unknowns, with the
   length 1. A leaf is joined to its unknowns and to the leaves near it, with the lengths that a patch of a surface
   would have. A set is cut in half by the difference of the distances from two vertices that are far apart. */
#include "solver/ordering.h"

#include "base/search.h"

/* Of a longer sparse row, so many of the largest entries count. An unknown with more edges than HUB, such as a
   constraint's multiplier, would bring all others close together, so no path goes through it. */
enum { MOST_IN_ROW = 32, HUB = 16 * MOST_IN_ROW };

/* Smaller sets are not cut, since no leaf is smaller. */
enum { SMALLEST_SET = 64 };

/* The first vertices are the unknowns. */
typedef struct {
  int unknowns, vertices;
  DH2_ARRAY(int) ends; /* two for each edge, while it is built */
  DH2Lists neighbours;
  float *radius; /* an edge is as long as those of its two ends together */
} Graph;

static PetscErrorCode Join(Graph *g, PetscInt a, PetscInt b)
{
  PetscFunctionBegin;
  if (a == b) PetscFunctionReturn(PETSC_SUCCESS);
  DH2CheckAllocated(DH2_PUSH(g->ends, (int)a) && DH2_PUSH(g->ends, (int)b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JoinSparseEntries(Mat S, Graph *g)
{
  PetscInt first, end, count, *order;
  const PetscScalar *value;
  const PetscInt *column;
  PetscReal *size;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(S, &first, &end));
  PetscCall(PetscMalloc2(g->unknowns, &order, g->unknowns, &size));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(S, row, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) {
      order[k] = column[k];
      size[k] = -cabs(value[k]);
    }
    if (count > MOST_IN_ROW) PetscCall(PetscSortRealWithArrayInt(count, size, order));
    for (PetscInt k = 0; k < PetscMin(count, MOST_IN_ROW); k++) PetscCall(Join(g, row, order[k]));
    PetscCall(MatRestoreRow(S, row, &count, &column, &value));
  }
  PetscCall(PetscFree2(order, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins this rank's unknowns to the leaves of one side of a term, whose first has the number `first`. */
static PetscErrorCode JoinLeaves(const DH2Sum *sum, const DH2TermArrays *arrays, int e, int first, Graph *g)
{
  const DH2Side *side = arrays->term->compressed->matrix->side[e];
  int *leaf_of;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(side->n, &leaf_of));
  for (int leaf = 0; leaf < side->leaves; leaf++) {
    const DH2Node *t = &side->node[leaf];
    g->radius[first + leaf] = sqrtf((float)t->span) / 2;
    for (PetscInt p = t->begin; p < t->begin + t->span; p++) leaf_of[side->index[p]] = leaf;
  }
  for (PetscInt i = sum->layout[0]->rstart; i < sum->layout[0]->rend; i++)
    if (!arrays->scaling[e] || arrays->scaling[e][i] != 0)
      PetscCall(Join(g, i, first + leaf_of[arrays->selection[e] ? arrays->selection[e][i] : i]));
  PetscCall(PetscFree(leaf_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JoinTerm(const DH2Sum *sum, const DH2Term *term, Graph *g)
{
  const DH2Matrix *M = term->compressed->matrix;
  const int first[] = {g->vertices, g->vertices + (M->symmetric ? 0 : M->side[0]->leaves)};
  DH2TermArrays arrays;

  PetscFunctionBegin;
  g->vertices = first[1] + M->side[1]->leaves;
  PetscCall(PetscRealloc(g->vertices * sizeof *g->radius, &g->radius));
  PetscCall(DH2TermGetArrays(term, &arrays));
  for (int e = 0; e < 2; e++) PetscCall(JoinLeaves(sum, &arrays, e, first[e], g));
  PetscCall(DH2TermRestoreArrays(&arrays));
  for (const DH2Block *block = M->block; block < M->block + M->blocks; block++)
    if (block->end[0] < M->side[0]->leaves && block->end[1] < M->side[1]->leaves)
      PetscCall(Join(g, first[0] + block->end[0], first[1] + block->end[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the edges of all ranks into lists of neighbours. */
static PetscErrorCode ShareEdges(MPI_Comm comm, Graph *g)
{
  int64_t ends = g->ends.n;
  PetscLayout layout;
  int *end;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &ends, 1, MPI_INT64_T, MPI_SUM, comm));
  PetscCheck(ends <= INT_MAX, comm, PETSC_ERR_SUP, "The nest has too many sparse entries for the dh2 solvers");
  PetscCall(PetscLayoutCreateFromSizes(comm, (PetscInt)g->ends.n, PETSC_DETERMINE, 1, &layout));
  PetscCall(DH2GatherAll(layout, MPI_INT, g->ends.at, &end));
  PetscCall(PetscLayoutDestroy(&layout));
  free(g->ends.at);
  PetscCall(PetscMalloc2(g->vertices + 2, &g->neighbours.start, ends + 1, &g->neighbours.item));
  DH2Group(g->vertices, (int)ends, end, g->neighbours);
  for (int k = 0; k < ends; k++) g->neighbours.item[k] = end[g->neighbours.item[k] ^ 1];
  PetscCall(PetscFree(end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGraph(const DH2Sum *sum, Graph *g)
{
  PetscFunctionBegin;
  *g = (Graph){.unknowns = (int)sum->layout[0]->N, .vertices = (int)sum->layout[0]->N};
  PetscCall(PetscMalloc1(g->unknowns + 1, &g->radius));
  for (int i = 0; i < g->unknowns; i++) g->radius[i] = 0.5F;
  if (sum->sparse) PetscCall(JoinSparseEntries(sum->sparse, g));
  for (int t = 0; t < sum->terms; t++) PetscCall(JoinTerm(sum, &sum->term[t], g));
  PetscCall(ShareEdges(sum->layout[0]->comm, g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Shortest paths, by Dijkstra's method ---- */

/* For DH2CompareReals(). */
typedef struct {
  double key;
  int vertex;
} Keyed;

/* A search stays among the unknowns of one set and their leaves. Those have the present `mark` in `open`. */
typedef struct {
  const Graph *graph;
  int *open, mark;
  float *distance;
  Keyed *heap; /* has a vertex at most once, because the length of an edge is a sum over its ends */
  int size;
} Search;

static void Push(Search *s, Keyed item)
{
  int k = s->size++;
  for (; k && s->heap[(k - 1) / 2].key > item.key; k = (k - 1) / 2) s->heap[k] = s->heap[(k - 1) / 2];
  s->heap[k] = item;
}

static Keyed Pop(Search *s)
{
  const Keyed top = s->heap[0], last = s->heap[--s->size];
  int k = 0;
  for (int child = 1; child < s->size; k = child, child = 2 * k + 1) {
    child += child + 1 < s->size && s->heap[child + 1].key < s->heap[child].key;
    if (s->heap[child].key >= last.key) break;
    s->heap[k] = s->heap[child];
  }
  s->heap[k] = last;
  return top;
}

/* A vertex's key is the distance of its far edge. */
static void Reach(Search *s, int vertex, double edge)
{
  if (s->open[vertex] != s->mark) return;
  s->open[vertex] = 0;
  s->distance[vertex] = (float)edge + s->graph->radius[vertex];
  Push(s, (Keyed){edge + 2 * s->graph->radius[vertex], vertex});
}

/* Finds the distances in a set from one of its unknowns, and returns the farthest. Parts that no path reaches follow
   one after the other. */
static int FindDistances(Search *s, const Keyed set[], int count, int source)
{
  const Graph *g = s->graph;
  const DH2Lists *near = &g->neighbours;
  Keyed last = {0, source};
  s->mark++;
  for (const Keyed *u = set; u < set + count; u++) {
    s->open[u->vertex] = s->mark;
    for (int k = near->start[u->vertex]; k < near->start[u->vertex + 1]; k++)
      if (near->item[k] >= g->unknowns) s->open[near->item[k]] = s->mark;
  }
  for (int start = -1; start < count; start++) {
    Reach(s, start < 0 ? source : set[start].vertex, last.key);
    while (s->size) {
      const Keyed u = Pop(s);
      if (u.vertex < g->unknowns) last = u;
      if (u.vertex < g->unknowns && DH2ListLength(near, u.vertex) > HUB) continue;
      for (int k = near->start[u.vertex]; k < near->start[u.vertex + 1]; k++) Reach(s, near->item[k], u.key);
    }
  }
  return last.vertex;
}

/* Equal keys go by their vertices, so that the order does not depend on the C library. */
static int CompareKeyed(const void *left, const void *right)
{
  const int by_key = DH2CompareReals(left, right);
  return by_key ? by_key : ((const Keyed *)left)->vertex - ((const Keyed *)right)->vertex;
}

static void SortAlongDiameter(Search *s, Keyed set[], int count)
{
  const int one_end = FindDistances(s, set, count, set->vertex), other_end = FindDistances(s, set, count, one_end);
  for (Keyed *u = set; u < set + count; u++) u->key = s->distance[u->vertex];
  FindDistances(s, set, count, other_end);
  for (Keyed *u = set; u < set + count; u++) u->key -= s->distance[u->vertex];
  qsort(set, count, sizeof *set, CompareKeyed);
}

PetscErrorCode DH2OrderByGraph(const DH2Sum *sum, PetscInt **position)
{
  const int64_t n = sum->layout[0]->N;
  Graph graph;
  Search search = {.graph = &graph};
  Keyed *order;

  PetscFunctionBegin;
  PetscCall(CreateGraph(sum, &graph));
  PetscCall(PetscCalloc4(graph.vertices, &search.open, graph.vertices, &search.distance, graph.vertices, &search.heap,
                         n, &order));
  for (int i = 0; i < n; i++) order[i].vertex = i;
  for (int depth = 0; n >> depth > SMALLEST_SET; depth++)
    for (int64_t k = 0; k < 1 << depth; k++)
      SortAlongDiameter(&search, order + (n * k >> depth), (int)((n * (k + 1) >> depth) - (n * k >> depth)));
  PetscCall(PetscMalloc1(n + 1, position));
  for (int p = 0; p < n; p++) (*position)[order[p].vertex] = p;
  PetscCall(PetscFree4(search.open, search.distance, search.heap, order));
  PetscCall(PetscFree2(graph.neighbours.start, graph.neighbours.item));
  PetscCall(PetscFree(graph.radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}
