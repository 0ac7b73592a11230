/* Entries of the stored matrix. On the rows I and the columns J, a block is V(I, :) B W(J, :)^T. */
#include "stored/excerpt.h"

/* A large submatrix is computed in tiles of about this many rows and columns, which stay in the cache. */
enum { TILE = 256 };

/* out += factor A(window), while the blocks that meet the window are visited. All of it is borrowed or scratch. */
typedef struct {
  const DH2Excerpt *excerpt;
  DH2Window window;
  double factor, accuracy;
  DH2Dense out;
  /* NULL; or for each pair, V on the window's positions in it. That pays if the window has few lines in many blocks. */
  DH2Dense *expanded[2];
} Sum;

static const int *RowsInLeaf(DH2Worker *w, const DH2Node *leaf, DH2Selection s)
{
  int *row = DH2Scratch(w, int, s.count);
  for (int k = 0; k < s.count; k++) row[k] = (int)(s.position[k] - leaf->begin);
  return row;
}

/* out = V(s, :) C for the basis V of a pair, or V(s, :) itself if C is NULL. */
static void BasisTimes(DH2Worker *w, const Sum *sum, int e, int node, DH2Selection s, const DH2Dense *C, DH2Dense out)
{
  const DH2Side *side = sum->excerpt->A->side[e];
  const DH2Blob *blob = &sum->excerpt->basis[e][node];
  const size_t mark = w->used;
  for (int k = 0; k < 2 && side->node[node].child[k] >= 0; k++, DH2Release(w, mark)) {
    const int child = side->node[node].child[k];
    const DH2Selection part = DH2SelectionIn(s, &side->node[child]);
    if (!part.count) continue;
    const DH2Packed E = DH2PackedBasis(side, node, k, blob);
    const DH2Dense to = DH2Rows(out, (int)(part.position - s.position), part.count);
    if (!E.m || !E.n) DH2DenseClear(to);
    else if (!side->node[child].stage) {
      const DH2Dense rows = DH2UnpackRows(w, E, part.count, RowsInLeaf(w, &side->node[child], part));
      if (C) DH2RoughGemm(w, sum->accuracy, "NN", 1, rows, *C, 0, to);
      else DH2DenseCopy(rows, to);
    } else if (part.count > (C ? C->n : E.n)) {
      /* Many positions share the work on C's way down. */
      DH2Dense below = DH2UnpackBasis(w, side, node, k, blob);
      if (C) below = DH2RoughProduct(w, sum->accuracy, "NN", below, *C);
      BasisTimes(w, sum, e, child, part, &below, to);
    } else {
      /* A few come up by themselves. */
      const DH2Dense rows = DH2DenseNew(w, part.count, E.m), raised = C ? DH2DenseNew(w, part.count, E.n) : to;
      BasisTimes(w, sum, e, child, part, NULL, rows);
      DH2DenseClear(raised);
      DH2AddTimesPacked(w, sum->accuracy, 'N', 1, rows, E, raised);
      if (C) DH2RoughGemm(w, sum->accuracy, "NN", 1, raised, *C, 0, to);
    }
  }
}

/* V(s, :) C for any node; the basis of a leaf node is the identity. The columns of a Hermitian matrix have conj(V). */
static DH2Dense NodeTimes(DH2Worker *w, const Sum *sum, int e, int node, DH2Selection s, DH2Dense C)
{
  const DH2Node *t = &sum->excerpt->A->side[e]->node[node];
  if (!t->stage) return DH2DensePickRows(w, C, s.count, RowsInLeaf(w, t, s));
  const DH2Dense out = DH2DenseNew(w, s.count, C.n);
  const bool conjugate = e && sum->excerpt->A->hermitian;
  if (conjugate) DH2DenseConjugate(C = DH2DenseClone(w, C));
  if (sum->expanded[e]) DH2RoughGemm(w, sum->accuracy, "NN", 1, sum->expanded[e][node], C, 0, out);
  else BasisTimes(w, sum, e, node, s, &C, out);
  if (conjugate) DH2DenseConjugate(out);
  return out;
}

/* Fills in sum->expanded for a pair and the pairs below it, in scratch. */
static void Expand(DH2Worker *w, const Sum *sum, int e, int node, DH2Selection s)
{
  const DH2Side *side = sum->excerpt->A->side[e];
  const DH2Node *t = &side->node[node];
  DH2Selection part[2] = {{0}};
  if (!t->stage || !s.count || sum->expanded[e][node].a) return;
  for (int k = 0; k < 2 && t->child[k] >= 0 && t->size; k++) {
    part[k] = DH2SelectionIn(s, &side->node[t->child[k]]);
    Expand(w, sum, e, t->child[k], part[k]);
  }
  const DH2Dense V = sum->expanded[e][node] = DH2DenseZeros(w, s.count, t->size);
  const size_t mark = w->used;
  for (int k = 0; k < 2; k++) {
    if (!part[k].count) continue;
    const DH2Node *child = &side->node[t->child[k]];
    const DH2Packed E = DH2PackedBasis(side, node, k, &sum->excerpt->basis[e][node]);
    const DH2Dense to = DH2Rows(V, (int)(part[k].position - s.position), part[k].count);
    if (!child->stage) DH2DenseCopy(DH2UnpackRows(w, E, part[k].count, RowsInLeaf(w, child, part[k])), to);
    else DH2AddTimesPacked(w, sum->accuracy, 'N', 1, sum->expanded[e][t->child[k]], E, to);
    DH2Release(w, mark);
  }
}

static void ExpandEnds(DH2Worker *w, int number, int row_end, DH2Window part, void *ctx)
{
  const Sum *sum = ctx;
  for (int e = 0; e < 2; e++) Expand(w, sum, e, sum->excerpt->block[number].end[e != row_end], part.side[e]);
}

static void AddBlock(DH2Worker *w, int number, int row_end, DH2Window part, void *ctx)
{
  const Sum *sum = ctx;
  const DH2Excerpt *excerpt = sum->excerpt;
  const DH2Block *block = &excerpt->block[number];
  const size_t mark = w->used;
  const int few = part.side[1].count < part.side[0].count, many = !few; /* the sides of the window */
  const int node[2] = {block->end[row_end], block->end[!row_end]};
  DH2Dense factor[2], value[2];
  if (block->rank >= 0) DH2UnpackFactors(w, excerpt->A, block, factor);
  else {
    const DH2Dense B = DH2UnpackBlock(w, excerpt->A, block);
    factor[few != row_end] = few != row_end ? DH2DenseTranspose(w, B) : B;
  }
  for (int e = 0; row_end && excerpt->A->hermitian && e < 2; e++)
    if (block->rank >= 0 || e == (few != row_end)) DH2DenseConjugate(factor[e]);
  const DH2Dense out =
      DH2Columns(DH2Rows(sum->out, (int)(part.side[0].position - sum->window.side[0].position), part.side[0].count),
                 (int)(part.side[1].position - sum->window.side[1].position), part.side[1].count);
  value[few] = NodeTimes(w, sum, few, node[few], part.side[few], factor[few != row_end]);
  if (block->rank >= 0 && block->rank <= part.side[few].count) {
    value[many] = NodeTimes(w, sum, many, node[many], part.side[many], factor[many != row_end]);
    DH2RoughGemm(w, sum->accuracy, "NT", sum->factor, value[0], value[1], 1, out);
  } else {
    const DH2Dense C = block->rank >= 0 ? DH2RoughProduct(w, sum->accuracy, "NT", factor[many != row_end], value[few])
                                        : DH2DenseTranspose(w, value[few]);
    const DH2Dense entries = NodeTimes(w, sum, many, node[many], part.side[many], C);
    DH2DenseAdd(sum->factor, many ? DH2DenseTranspose(w, entries) : entries, out);
  }
  DH2Release(w, mark);
}

static void AddDiagonal(const DH2Excerpt *excerpt, DH2Window window, double factor, DH2Dense out)
{
  const DH2Matrix *A = excerpt->A;
  for (int i = 0; i < out.m; i++) {
    const PetscInt index = A->side[0]->index[window.side[0].position[i]];
    const DH2Selection same =
        DH2SelectionIn(window.side[1], &(DH2Node){.begin = excerpt->position[1][index], .span = 1});
    if (!same.count) continue;
    const PetscScalar entry =
        A->ranks == 1 ? A->diagonal[index]
                      : excerpt->diagonal[DH2_FIRST(k, 0, excerpt->diagonals, excerpt->diagonal_index[k] >= index)];
    for (int j = 0; j < same.count; j++)
      DH2Column(out, (int)(same.position - window.side[1].position) + j)[i] += factor * entry;
  }
}

/* Adds the blocks, in the matrix's units, and the diagonal. */
static void AddAll(DH2Worker *w, Sum sum)
{
  const DH2Matrix *A = sum.excerpt->A;
  const DH2Dense out = sum.out;
  const size_t mark = w->used;
  if (A->unit[0]) sum.out = DH2DenseZeros(w, out.m, out.n);
  DH2ForBlocksIn(w, sum.excerpt, sum.window, AddBlock, &sum);
  if (A->unit[0]) {
    double *unit[2] = {DH2Scratch(w, double, out.m), DH2Scratch(w, double, out.n)};
    for (int e = 0; e < 2; e++)
      for (int k = 0; k < sum.window.side[e].count; k++) unit[e][k] = DH2UnitAt(A, e, sum.window.side[e].position[k]);
    DH2DenseScale(w, sum.out, unit[0], unit[1]);
    DH2DenseAdd(1, sum.out, out);
  }
  if (A->diagonal) AddDiagonal(sum.excerpt, sum.window, sum.factor, out);
  DH2Release(w, mark);
}

DH2Dense DH2NodeTimes(DH2Worker *w, const DH2Excerpt *excerpt, double accuracy, int side, int node, DH2Selection s,
                      DH2Dense C)
{
  return NodeTimes(w, &(Sum){.excerpt = excerpt, .accuracy = accuracy}, side, node, s, C);
}

void DH2AddEntries(DH2Worker *w, const DH2Excerpt *excerpt, DH2Window window, double factor, double accuracy,
                   DH2Dense out)
{
  AddAll(w, (Sum){excerpt, window, factor, accuracy, out, {NULL, NULL}});
}

/* DH2AddEntries() for lines that are scattered. */
static void AddScatteredEntries(DH2Worker *w, const DH2Excerpt *excerpt, DH2Window window, double accuracy,
                                DH2Dense out)
{
  Sum sum = {excerpt, window, 1, accuracy, out, {NULL, NULL}};
  for (int e = 0; e < 2; e++) sum.expanded[e] = DH2Zeros(w, DH2Dense, excerpt->A->side[e]->nodes);
  DH2ForBlocksIn(w, excerpt, window, ExpandEnds, &sum);
  AddAll(w, sum);
}

/* One of the caller's submatrices, with its rows and columns sorted by position, in tiles. */
typedef struct {
  const DH2Excerpt *excerpt;
  const DH2Submatrix *part;
  PetscInt *position[2], *slot[2]; /* slot: where the caller wants each position */
  PetscInt size[2], tiles[2];      /* of a tile; along each side */
  bool scattered;                  /* then it is one tile, inside a task */
  double accuracy;
} Tiling;

/* Its arrays are in scratch, unless they have to last beyond the task. */
static void SortInto(DH2Worker *w, Tiling *tiling)
{
  const bool last = !tiling->scattered;
  for (int e = 0; e < 2; e++) {
    const PetscInt count = tiling->part->count[e];
    tiling->position[e] = last ? DH2New(w, PetscInt, count) : DH2Scratch(w, PetscInt, count);
    tiling->slot[e] = last ? DH2New(w, PetscInt, count) : DH2Scratch(w, PetscInt, count);
    PetscInt(*pair)[2] = DH2ScratchBytes(w, count * sizeof *pair);
    bool sorted = true;
    for (PetscInt k = 0; k < count; k++) {
      pair[k][0] = DH2PositionIn(w, tiling->excerpt, tiling->part, e, k);
      pair[k][1] = k;
      sorted = sorted && (!k || pair[k][0] >= pair[k - 1][0]);
    }
    if (!sorted) qsort(pair, count, sizeof *pair, DH2CompareIndices);
    for (PetscInt k = 0; k < count; k++) {
      tiling->position[e][k] = pair[k][0];
      tiling->slot[e][k] = pair[k][1];
    }
    tiling->size[e] = last ? TILE * TILE / PetscMin(tiling->part->count[!e], TILE) : count;
    tiling->tiles[e] = (count - 1) / tiling->size[e] + 1;
  }
}

static void SortSubmatrix(DH2Worker *w, int item, void *tiling)
{
  (void)item;
  SortInto(w, tiling);
}

static void FillTile(DH2Worker *w, int tile, void *ctx)
{
  const Tiling *tiling = ctx;
  const PetscInt first[2] = {tile % tiling->tiles[0] * tiling->size[0], tile / tiling->tiles[0] * tiling->size[1]};
  DH2Window window;
  for (int e = 0; e < 2; e++)
    window.side[e] = (DH2Selection){(int)PetscMin(tiling->size[e], tiling->part->count[e] - first[e]),
                                    tiling->position[e] + first[e]};
  const DH2Dense T = DH2DenseZeros(w, window.side[0].count, window.side[1].count);
  if (tiling->scattered) AddScatteredEntries(w, tiling->excerpt, window, tiling->accuracy, T);
  else DH2AddEntries(w, tiling->excerpt, window, 1, tiling->accuracy, T);
  for (int j = 0; j < T.n; j++) {
    PetscScalar *column = tiling->part->value + (size_t)tiling->slot[1][first[1] + j] * tiling->part->ld;
    for (int i = 0; i < T.m; i++) column[tiling->slot[0][first[0] + i]] = DH2Column(T, j)[i];
  }
}

void DH2ExcerptRead(DH2Worker *w, const DH2Excerpt *excerpt, const DH2Submatrix *part, double accuracy)
{
  Tiling tiling = {.excerpt = excerpt, .part = part, .scattered = true, .accuracy = accuracy};
  const size_t mark = w->used;
  if (!part->count[0] || !part->count[1]) return;
  SortInto(w, &tiling);
  FillTile(w, 0, &tiling);
  DH2Release(w, mark);
}

PetscErrorCode DH2ExcerptGetEntries(const DH2Excerpt *excerpt, const DH2Submatrix *part)
{
  Tiling tiling = {.excerpt = excerpt, .part = part};
  DH2Team team;

  PetscFunctionBegin;
  if (!part->count[0] || !part->count[1]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2TeamCreateAlone(excerpt->threads, &team));
  PetscErrorCode code = DH2TeamRunOnce(&team, SortSubmatrix, &tiling);
  if (!code) code = DH2TeamRun(&team, 0, (int)(tiling.tiles[0] * tiling.tiles[1]), FillTile, &tiling);
  for (int e = 0; e < 2; e++) {
    free(tiling.position[e]);
    free(tiling.slot[e]);
  }
  DH2TeamDestroy(&team);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MatrixGetEntries(DH2Matrix *A, PetscInt count, const DH2Submatrix parts[])
{
  DH2Excerpt *excerpt;
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(DH2ExcerptCreate(A, count, parts, &excerpt));
  for (PetscInt i = 0; !code && i < count; i++) code = DH2ExcerptGetEntries(excerpt, &parts[i]);
  PetscCall(DH2ExcerptDestroy(&excerpt));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
