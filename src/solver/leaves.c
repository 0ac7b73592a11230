/* The tree of a factorisation is that of the matrix's rows, and serves its columns too. Two leaves are near each other
   if a near block or a sparse entry lies between them; or, where those are few, a small far block. */
#include "mat/flatten.h"
#include "solver/ordering.h"
#include "solver/solver.h"

/* The leaves of a matrix that has no tree. */
enum { PLAIN_LEAF = 64 };

/* A leaf of another tree is linked through so many of its indices. */
enum { PROBES = 4 };

/* Clusters of up to so many points may have a far block between them although they touch. If that leaves fewer links
   than this for each leaf, those blocks link too. */
enum { SMALL_CLUSTER = 100, FEW_LINKS = 4 };

/* Pairs of near leaves. Leaves a and b make the link a 2^32 + b, which sorts by a but need not fit a PetscInt. */
typedef struct {
  DH2_ARRAY(int64_t) list;
  int *leaf_of; /* each of the caller's indices */
} Links;

PetscErrorCode DH2GetStructure(Mat A, DH2Structure *structure)
{
  Mat_DH2 *a;
  Mat nest;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2FindNest(A, &nest));
  structure->tree = a->sum->terms && !nest ? DH2FirstCompressed(a)->matrix->side[a->sum->term->transposed] : NULL;
  PetscCall(DH2SumIsSymmetric(a->sum, &structure->symmetric));
  PetscCall(nest ? DH2OrderByGraph(a->sum, &structure->position) : DH2SumGetPositions(a->sum, 0, &structure->position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutIntoLeaves(PetscInt n, const DH2Structure *structure, DH2Leaves *leaves)
{
  const DH2Side *tree = structure->tree;
  PetscInt *position = structure->position;
  int depth = 0;

  PetscFunctionBegin;
  while (n >> depth > PLAIN_LEAF) depth++;
  leaves->leaves = tree && tree->leaves ? tree->leaves : 1 << depth;
  PetscCall(PetscMalloc3(n + 1, &leaves->index, leaves->leaves + 1, &leaves->start, leaves->leaves, &leaves->depth));
  for (PetscInt i = 0; i < n; i++) leaves->index[i] = i;
  PetscCall(PetscSortIntWithArray(n, position, leaves->index));
  for (int i = 0; i < leaves->leaves; i++) {
    const bool given = tree && tree->leaves;
    leaves->start[i] =
        given ? DH2_FIRST(p, 0, n, position[p] >= tree->node[i].begin) : (PetscInt)((int64_t)n * i >> depth);
    leaves->depth[i] = given ? tree->node[i].level : depth;
  }
  leaves->start[leaves->leaves] = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareLinks(const void *left, const void *right)
{
  const int64_t a = *(const int64_t *)left, b = *(const int64_t *)right;
  return (a > b) - (a < b);
}

static void SortDistinct(Links *links)
{
  links->list.n = (int64_t)DH2SortDistinctBy(links->list.at, links->list.n, sizeof *links->list.at, CompareLinks);
}

/* Links the leaves of two indices, both ways. A negative index is not in the matrix. */
static PetscErrorCode Link(Links *links, PetscInt i, PetscInt j)
{
  PetscFunctionBegin;
  if (i < 0 || j < 0 || links->leaf_of[i] == links->leaf_of[j]) PetscFunctionReturn(PETSC_SUCCESS);
  const int64_t a = links->leaf_of[i], b = links->leaf_of[j];
  if (links->list.n && links->list.at[links->list.n - 1] == (b << 32 | a)) PetscFunctionReturn(PETSC_SUCCESS);
  if (links->list.n + 2 > links->list.capacity) {
    SortDistinct(links);
    DH2CheckAllocated(DH2_GROW(links->list, links->list.n + 1024));
  }
  DH2CheckAllocated(DH2_PUSH(links->list, a << 32 | b) && DH2_PUSH(links->list, b << 32 | a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each leaf of one side of the term's stored matrix, PROBES of the sum's indices in it, or -1. For PetscFree(). */
static PetscErrorCode ProbeLeaves(const DH2Term *term, int e, PetscInt n, PetscInt **probe)
{
  const DH2Side *side = term->compressed->matrix->side[e];
  const PetscInt *selection = NULL;
  PetscInt *selected; /* for each of the stored matrix's indices: the sum's, or -1 */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)PROBES * side->leaves, probe));
  PetscCall(PetscMalloc1(side->n, &selected));
  for (PetscInt i = 0; i < side->n; i++) selected[i] = term->selection[e] ? -1 : i;
  if (term->selection[e]) PetscCall(ISGetIndices(term->selection[e], &selection));
  for (PetscInt i = 0; selection && i < n; i++) selected[selection[i]] = i;
  if (term->selection[e]) PetscCall(ISRestoreIndices(term->selection[e], &selection));
  for (int k = 0; k < PROBES * side->leaves; k++) {
    const DH2Node *t = &side->node[k / PROBES];
    (*probe)[k] = -1;
    for (PetscInt p = t->span * (k % PROBES) / PROBES; p < t->span && (*probe)[k] < 0; p++)
      (*probe)[k] = selected[side->index[t->begin + p]];
  }
  PetscCall(PetscFree(selected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsLinked(const DH2Node *node, bool small_far)
{
  return small_far ? node->stage == 1 || (node->stage && node->span <= SMALL_CLUSTER) : !node->stage;
}

/* Through its near blocks, or else through its far blocks between small clusters. */
static PetscErrorCode LinkBlocks(const DH2Term *term, PetscInt n, bool small_far, Links *links)
{
  const DH2Matrix *M = term->compressed->matrix;
  PetscInt *probe[2];

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) PetscCall(ProbeLeaves(term, e, n, &probe[e]));
  for (const DH2Block *block = M->block; block < M->block + M->blocks; block++) {
    int first[2], end[2];
    for (int e = 0; e < 2; e++) {
      const DH2Node *node = &M->side[e]->node[block->end[e]];
      first[e] = end[e] = PROBES * DH2LeafAt(M->side[e], node->begin);
      if (block->blob.bytes && IsLinked(node, small_far))
        end[e] = PROBES * (DH2LeafAt(M->side[e], node->begin + node->span - 1) + 1);
    }
    for (int i = first[0]; i < end[0]; i++)
      for (int j = first[1]; j < end[1]; j++) PetscCall(Link(links, probe[0][i], probe[1][j]));
  }
  for (int e = 0; e < 2; e++) PetscCall(PetscFree(probe[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinkSparseEntries(Mat S, Links *links)
{
  PetscInt first, end, count;
  const PetscInt *column;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(S, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(S, row, &count, &column, NULL));
    for (PetscInt k = 0; k < count; k++) PetscCall(Link(links, row, column[k]));
    PetscCall(MatRestoreRow(S, row, &count, &column, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the links of all. */
static PetscErrorCode ShareLinks(PetscLayout layout, Links *links)
{
  int *count, *first, total = 0;
  int64_t *all;

  PetscFunctionBegin;
  SortDistinct(links);
  PetscCall(PetscMalloc2(layout->size, &count, layout->size, &first));
  PetscCallMPI(MPI_Allgather(&(int){(int)links->list.n}, 1, MPI_INT, count, 1, MPI_INT, layout->comm));
  for (int r = 0; r < layout->size; total += count[r++]) first[r] = total;
  DH2CheckAllocated(all = malloc((total + 1) * sizeof *all));
  PetscCallMPI(
      MPI_Allgatherv(links->list.at, (int)links->list.n, MPI_INT64_T, all, count, first, MPI_INT64_T, layout->comm));
  PetscCall(PetscFree2(count, first));
  free(links->list.at);
  links->list.at = all;
  links->list.n = links->list.capacity = total;
  SortDistinct(links);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2LeavesCreate(const DH2Sum *sum, const DH2Structure *structure, DH2Leaves *leaves)
{
  const PetscInt n = sum->layout[0]->N;
  Links links = {0};

  PetscFunctionBegin;
  PetscCall(CutIntoLeaves(n, structure, leaves));
  PetscCall(PetscMalloc1(n + 1, &links.leaf_of));
  for (int i = 0; i < leaves->leaves; i++)
    for (PetscInt p = leaves->start[i]; p < leaves->start[i + 1]; p++) links.leaf_of[leaves->index[p]] = i;
  for (int i = 0; i < sum->terms; i++) PetscCall(LinkBlocks(&sum->term[i], n, false, &links));
  if (sum->sparse) PetscCall(LinkSparseEntries(sum->sparse, &links));
  if (sum->exact) PetscCall(LinkSparseEntries(sum->exact, &links));
  PetscCall(ShareLinks(sum->layout[0], &links));
  if (links.list.n < (int64_t)FEW_LINKS * leaves->leaves) {
    for (int i = 0; i < sum->terms; i++) PetscCall(LinkBlocks(&sum->term[i], n, true, &links));
    PetscCall(ShareLinks(sum->layout[0], &links));
  }
  PetscCall(PetscMalloc2(leaves->leaves + 1, &leaves->near.start, links.list.n + 1, &leaves->near.item));
  for (int i = 0; i <= leaves->leaves; i++)
    leaves->near.start[i] = DH2_FIRST(k, 0, (int)links.list.n, links.list.at[k] >> 32 >= i);
  for (int64_t k = 0; k < links.list.n; k++) leaves->near.item[k] = (int)(links.list.at[k] & INT_MAX);
  free(links.list.at);
  PetscCall(PetscFree(links.leaf_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2LeavesDestroy(DH2Leaves *leaves)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(leaves->index, leaves->start, leaves->depth));
  PetscCall(PetscFree2(leaves->near.start, leaves->near.item));
  PetscFunctionReturn(PETSC_SUCCESS);
}
