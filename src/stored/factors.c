#include "stored/factors.h"

#include "stored/excerpt.h"

/* The share of a submatrix that its largest block must have. */
static const double much = 0.4;

/* The positions of some indices, rising. slot[k] gets where position k is in the list. */
static DH2Selection Select(DH2Worker *w, const DH2Excerpt *excerpt, int side, int count, const PetscInt index[],
                           int slot[])
{
  PetscInt *position = DH2Scratch(w, PetscInt, count), (*pair)[2] = DH2ScratchBytes(w, count * sizeof *pair);
  bool sorted = true;
  for (int k = 0; k < count; k++) {
    pair[k][0] = excerpt->position[side][index[k]];
    pair[k][1] = k;
    sorted = sorted && (!k || pair[k][0] >= pair[k - 1][0]);
  }
  if (!sorted) qsort(pair, count, sizeof *pair, DH2CompareIndices);
  for (int k = 0; k < count; k++) position[k] = pair[k][0];
  for (int k = 0; k < count; k++) slot[k] = (int)pair[k][1];
  return (DH2Selection){count, position};
}

/* The state of DH2ExcerptListBlocks(), which counts the blocks before it unpacks them. */
typedef struct {
  const DH2Excerpt *excerpt;
  int rank;
  double largest; /* the most entries that one block has in the window */
  DH2FactoredBlock *next;
} Listing;

static int RankOf(const DH2Matrix *A, const DH2Block *block)
{
  return block->rank >= 0 ? block->rank : PetscMin(DH2BlockSize(A, block, 0), DH2BlockSize(A, block, 1));
}

static void CountBlock(DH2Worker *w, int number, int row_end, DH2Window part, void *ctx)
{
  Listing *listing = ctx;
  (void)w, (void)row_end;
  listing->rank += RankOf(listing->excerpt->A, &listing->excerpt->block[number]);
  listing->largest = PetscMax(listing->largest, (double)part.side[0].count * part.side[1].count);
}

static void AppendBlock(DH2Worker *w, int number, int row_end, DH2Window part, void *ctx)
{
  Listing *listing = ctx;
  const DH2Matrix *A = listing->excerpt->A;
  const DH2Block *block = &listing->excerpt->block[number];
  DH2Dense stored[2];
  (void)part;
  if (!RankOf(A, block)) return;
  if (block->rank >= 0) DH2UnpackFactors(w, A, block, stored);
  else {
    const DH2Dense B = DH2UnpackBlock(w, A, block);
    const bool wide = B.n > B.m;
    stored[wide] = wide ? DH2DenseTranspose(w, B) : B;
    stored[!wide] = DH2DenseIdentity(w, RankOf(A, block));
  }
  for (int e = 0; e < 2; e++) {
    const int node = block->end[e != row_end];
    if (row_end && A->hermitian) DH2DenseConjugate(stored[e != row_end]);
    listing->next->factor[e] = (DH2BlockFactor){0, e, node, A->side[e]->node[node].stage > 0, stored[e != row_end]};
  }
  listing->next++;
}

/* The diagonal that the matrix keeps apart. */
static bool MeetsDiagonal(const DH2Excerpt *excerpt, const DH2Submatrix *part, DH2Selection columns)
{
  for (int i = 0; excerpt->A->diagonal && i < part->count[0]; i++)
    if (DH2SelectionIn(columns, &(DH2Node){.begin = excerpt->position[1][part->index[0][i]], .span = 1}).count)
      return true;
  return false;
}

bool DH2ExcerptListBlocks(DH2Worker *w, const DH2Excerpt *excerpt, const DH2Submatrix *part, int *most, int *count,
                          DH2FactoredBlock block[])
{
  Listing listing = {.excerpt = excerpt, .next = block + *count};
  DH2Window window;
  for (int e = 0; e < 2; e++)
    window.side[e] = Select(w, excerpt, e, (int)part->count[e], part->index[e], DH2Scratch(w, int, part->count[e]));
  DH2ForBlocksIn(w, excerpt, window, CountBlock, &listing);
  if (listing.rank > *most || (listing.rank && listing.largest < much * part->count[0] * part->count[1])) return false;
  if (MeetsDiagonal(excerpt, part, window.side[1])) return false;
  DH2ForBlocksIn(w, excerpt, window, AppendBlock, &listing);
  *most -= listing.rank;
  *count = (int)(listing.next - block);
  return true;
}

static bool Holds(const DH2Node *node, PetscInt position)
{
  return position >= node->begin && position < node->begin + node->span;
}

bool DH2ExcerptDescend(DH2Worker *w, const DH2Excerpt *excerpt, double accuracy, int count, const PetscInt index[],
                       DH2BlockFactor *factor)
{
  const int e = factor->side;
  const DH2Side *side = excerpt->A->side[e];
  PetscInt first = side->n, last = -1;
  for (int i = 0; i < count; i++) {
    const PetscInt position = excerpt->position[e][index[i]];
    if (!Holds(&side->node[factor->node], position)) continue;
    first = PetscMin(first, position);
    last = PetscMax(last, position);
  }
  while (last >= 0 && factor->nested && factor->C.m) {
    const int *child = side->node[factor->node].child, k = child[1] >= 0 && Holds(&side->node[child[1]], first);
    const DH2Node *below = &side->node[child[k]];
    if (!below->stage || !Holds(below, first) || !Holds(below, last)) break;
    const DH2Dense E = DH2UnpackBasis(w, side, factor->node, k, &excerpt->basis[e][factor->node]);
    if (e && excerpt->A->hermitian) DH2DenseConjugate(E);
    factor->C = DH2RoughProduct(w, accuracy, "NN", E, factor->C);
    factor->node = child[k];
  }
  return last >= 0 && factor->C.m;
}

DH2Dense DH2ExcerptExpand(DH2Worker *w, const DH2Excerpt *excerpt, double accuracy, int count, const PetscInt index[],
                          const DH2BlockFactor *factor)
{
  const DH2Matrix *A = excerpt->A;
  const int e = factor->side;
  int *slot = DH2Scratch(w, int, count);
  const DH2Selection all = Select(w, excerpt, e, count, index, slot);
  const DH2Selection s = DH2SelectionIn(all, &A->side[e]->node[factor->node]);
  const DH2Dense rows = DH2NodeTimes(w, excerpt, accuracy, e, factor->node, s, factor->C);
  double *unit = DH2Scratch(w, double, s.count);
  bool in_order = s.count == count;
  slot += s.position - all.position;
  for (int k = 0; k < s.count; k++) {
    unit[k] = DH2UnitAt(A, e, s.position[k]);
    in_order = in_order && slot[k] == k;
  }
  if (A->unit[0]) DH2DenseScale(w, rows, unit, NULL);
  if (in_order) return rows;
  const DH2Dense out = DH2DenseZeros(w, count, rows.n);
  for (int j = 0; j < rows.n; j++)
    for (int k = 0; k < s.count; k++) DH2Column(out, j)[slot[k]] = DH2Column(rows, j)[k];
  return out;
}
