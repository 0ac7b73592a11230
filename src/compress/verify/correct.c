/* Corrections. Where a pair of leaves has too large an error E, the matrix gets E as one more block.

   A sample shows only a part of what is wrong, so the search goes two ways: down from each tile that has failed; and on
   to the neighbours of each corrected pair, since a singularity or an edge is connected. All ranks keep the same lists
   of pairs. */
#include "base/random.h"
#include "compress/tuning.h"
#include "compress/verify/verify.h"

/* Two leaf nodes, and what reading them whole has found. */
typedef struct {
  int leaf[2];
  bool wrong;
  bool spreads; /* its error may go on in the neighbours */
  bool lonely;  /* one entry holds most of the error, and breaks the promise by itself */
} Pair;

typedef DH2_ARRAY(Pair) Pairs;

/* One call of DH2Correct(), which frees the arrays. */
typedef struct {
  DH2Verifier *v;
  DH2Tiles tiles, parts; /* of this rank: those to go down from; their parts */
  Pairs known;           /* sorted: near blocks, earlier corrections, and what has been read */
  Pairs found;           /* by this rank, for the next call of Share() */
  Pairs shared;          /* sorted: what all ranks had found */
  PetscInt *identity;    /* position p at p */
  DH2Window *window;     /* of each found pair, while they are read */
  int first_block;       /* the place in the matrix of the first one's correction */
  bool around_rough;     /* the suspects are the neighbours of what probing has made near, and not of errors */
} Search;

static int ByLeaves(const void *left, const void *right)
{
  const int *a = ((const Pair *)left)->leaf, *b = ((const Pair *)right)->leaf;
  return a[0] != b[0] ? a[0] - b[0] : a[1] - b[1];
}

static void Sort(Pairs *pairs)
{
  pairs->n = (int)DH2SortDistinctBy(pairs->at, pairs->n, sizeof(Pair), ByLeaves);
}

/* Of two mirrored pairs of a symmetric matrix, a coin chooses one. */
static Pair PairOf(const DH2Matrix *A, int row, int column)
{
  const int low = PetscMin(row, column), high = PetscMax(row, column);
  if (!A->symmetric) return (Pair){.leaf = {row, column}};
  return DH2Hash((uint64_t)low << 32 | (uint64_t)high) & 1 ? (Pair){.leaf = {low, high}} : (Pair){.leaf = {high, low}};
}

static PetscErrorCode Suspect(Search *search, PetscInt row, PetscInt column)
{
  const DH2Matrix *A = search->v->job->matrix;
  const Pair pair = PairOf(A, DH2LeafAt(A->side[0], row), DH2LeafAt(A->side[1], column));

  PetscFunctionBegin;
  if (!search->known.n || !bsearch(&pair, search->known.at, search->known.n, sizeof pair, ByLeaves))
    DH2CheckAllocated(DH2_PUSH(search->found, pair));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves what the ranks have found to `shared`. */
static PetscErrorCode Share(Search *search)
{
  const DH2Team *team = &search->v->job->team;
  MPI_Datatype unit;
  int *count, *first;
  int64_t total = 0;

  PetscFunctionBegin;
  Sort(&search->found);
  PetscCall(PetscMalloc2(team->ranks, &count, team->ranks, &first));
  PetscCall(DH2TeamGatherCounts(team, search->found.n, count, first, &total));
  search->shared.n = 0;
  DH2CheckAllocated(total < INT_MAX && DH2_GROW(search->shared, total));
  search->shared.n = total;
  PetscCallMPI(MPI_Type_contiguous(sizeof(Pair), MPI_BYTE, &unit));
  PetscCallMPI(MPI_Type_commit(&unit));
  PetscCallMPI(
      MPI_Allgatherv(search->found.at, search->found.n, unit, search->shared.at, count, first, unit, team->comm));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscCall(PetscFree2(count, first));
  search->found.n = 0;
  Sort(&search->shared);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Down from the tiles ---- */

static bool IsTwoLeaves(const DH2Verifier *v, const DH2Tile *tile)
{
  return DH2TileCluster(v, tile, 0)->child < 0 && DH2TileCluster(v, tile, 1)->child < 0;
}

/* Samples the parts of each tile, and goes on with those that fail. */
static PetscErrorCode Descend(Search *search)
{
  DH2Verifier *v = search->v;

  PetscFunctionBegin;
  for (;;) {
    double work[2] = {0}; /* tiles, and the entries that their samples may read anew */
    search->parts.n = 0;
    for (int i = 0; i < search->tiles.n; i++) {
      const DH2Tile *tile = &search->tiles.at[i];
      PetscCall(Suspect(search, tile->worst[0], tile->worst[1]));
      if (!IsTwoLeaves(v, tile)) PetscCall(DH2SplitTile(v, *tile, &search->parts));
    }
    work[0] = search->parts.n;
    work[1] = v->whole ? 0 : work[0] * DH2_TILE_SEARCH * DH2_TILE_SEARCH;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, work, 2, MPI_DOUBLE, MPI_SUM, v->job->team.comm));
    search->tiles.n = 0;
    v->budget -= work[1];
    if (work[0] == 0 || v->budget < 0) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(DH2SampleTiles(v, &search->parts, DH2_SEARCH_SAMPLE, 0));
    for (int i = 0; i < search->parts.n; i++)
      if (search->parts.at[i].error > v->margin * DH2Allowance(v, &search->parts.at[i]))
        DH2CheckAllocated(DH2_PUSH(search->tiles, search->parts.at[i]));
  }
}

/* ---- Reading pairs whole ---- */

static DH2Tile TileOf(const DH2Job *job, const Pair *pair)
{
  return (DH2Tile){
      .cluster = {job->partition.graph[0]->cluster[pair->leaf[0]], job->partition.graph[1]->cluster[pair->leaf[1]]}};
}

/* A bound on what the caller's units make of an error in the pair, beside what they make of the matrix. */
static double Magnification(const DH2Verifier *v, const Pair *pair)
{
  const DH2Job *job = v->job;
  if (!job->unit[0] || !(v->norms.plain > 0)) return 1;
  const double largest = job->scale[0][pair->leaf[0]].largest_unit * job->scale[1][pair->leaf[1]].largest_unit;
  return PetscMax(largest * v->norms.evened / v->norms.plain, 1);
}

static void CorrectPair(DH2Worker *w, int item, void *ctx)
{
  const Search *search = ctx;
  const DH2Verifier *v = search->v;
  const DH2Window window = search->window[item];
  Pair *pair = &search->found.at[item];
  DH2Tile tile = TileOf(v->job, pair);
  const DH2Side *const *side = (const DH2Side *const *)v->job->matrix->side;
  const DH2Dense E = DH2DenseNew(w, window.side[0].count, window.side[1].count);
  DH2ReadEntries(w, v->job->source, 0, side[0]->index + window.side[0].position[0],
                 side[1]->index + window.side[1].position[0], E);
  if (v->job->asymmetry) DH2CompareMirror(w, v->job, window.side[0].position[0], window.side[1].position[0], E);
  DH2CompareTile(w, v, window, NULL, E, &tile);
  const double limit = v->margin * DH2Allowance(v, &tile);
  pair->wrong = tile.error > limit;
  if (!pair->wrong) return;
  pair->spreads = tile.error > (v->job->smooth ? DH2_GROSS_ERROR : DH2_CORRECTION_MARGIN) * DH2Allowance(v, &tile);
  pair->lonely = DH2DenseLargest(E, (int[2]){0}) > fmax(DH2DenseNorm(E) / 2, v->job->problem->rtol * v->norms.evened);
  DH2StoreBlock(w, v->job, search->first_block + item, E, false, limit / 4 / Magnification(v, pair));
}

/* The matrix gets an empty block for each pair. */
static void MakeRoom(DH2Worker *w, int item, void *ctx)
{
  Search *search = ctx;
  DH2Job *job = search->v->job;
  DH2Matrix *A = job->matrix;
  (void)item;
  search->first_block = A->blocks;
  A->block = DH2Resize(w, A->block, ((size_t)A->blocks + search->found.n) * sizeof *A->block);
  job->loose = DH2Resize(w, job->loose, search->found.n * sizeof *job->loose);
  search->window = DH2Resize(w, search->window, (search->found.n + 1) * sizeof *search->window);
  for (int i = 0; i < search->found.n; i++) {
    const int *leaf = search->found.at[i].leaf;
    A->block[A->blocks + i] = (DH2Block){.end = {leaf[0], leaf[1]}};
    for (int e = 0; e < 2; e++)
      search->window[i].side[e] =
          (DH2Selection){A->side[e]->node[leaf[e]].size, search->identity + A->side[e]->node[leaf[e]].begin};
  }
}

/* Around a kernel that has died away, most suspects hold nothing. Where reading them all would be a large part of the
   work, a sample with their closest and outermost points finds those. */
static PetscErrorCode DropEmptyPairs(Search *search)
{
  DH2Verifier *v = search->v;
  int kept = 0;

  PetscFunctionBegin;
  search->parts.n = 0;
  for (int i = 0; i < search->found.n; i++)
    DH2CheckAllocated(DH2_PUSH(search->parts, TileOf(v->job, &search->found.at[i])));
  PetscCall(DH2SampleTiles(v, &search->parts, DH2_FIRST_SAMPLE, 0));
  for (int i = 0; i < search->found.n; i++) {
    const DH2Tile *tile = &search->parts.at[i];
    if (PetscMax(tile->norm, tile->error) > DH2_EMPTY_PAIR * DH2Allowance(v, tile))
      search->found.at[kept++] = search->found.at[i];
  }
  search->found.n = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double EntriesOf(const DH2Matrix *A, const Pairs *pairs)
{
  double entries = 0;
  for (const Pair *pair = pairs->at; pair < pairs->at + pairs->n; pair++)
    entries += (double)A->side[0]->node[pair->leaf[0]].size * A->side[1]->node[pair->leaf[1]].size;
  return entries;
}

/* Reads the shared pairs, each on the rank that would own its block. Afterwards the wrong ones are shared. */
static PetscErrorCode CorrectShared(Search *search)
{
  DH2Verifier *v = search->v;
  DH2Matrix *A = v->job->matrix;
  int wrong = 0;

  PetscFunctionBegin;
  for (int i = 0; i < search->shared.n; i++) {
    const Pair pair = search->shared.at[i];
    DH2CheckAllocated(DH2_PUSH(search->known, pair));
    if (DH2Owns(A, A->owning_side, pair.leaf[A->owning_side])) DH2CheckAllocated(DH2_PUSH(search->found, pair));
  }
  if (search->around_rough && EntriesOf(A, &search->shared) > DH2_SIFTED_ENTRIES) PetscCall(DropEmptyPairs(search));
  search->around_rough = false;
  double entries = EntriesOf(A, &search->found);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPI_DOUBLE, MPI_SUM, v->job->team.comm));
  v->budget -= entries;
  if (v->budget < 0) PetscFunctionReturn(PETSC_SUCCESS);
  Sort(&search->known);
  PetscCall(DH2TeamRunOnce(&v->job->team, MakeRoom, search));
  PetscCall(DH2RunOnWindows(v, search->found.n, search->window, 0, CorrectPair, search));
  for (int i = 0; i < search->found.n; i++) {
    if (!search->found.at[i].wrong) continue;
    A->block[A->blocks++] = A->block[search->first_block + i];
    search->found.at[wrong++] = search->found.at[i];
  }
  search->found.n = wrong;
  PetscCall(Share(search));
  v->corrections += search->shared.n;
  for (const Pair *pair = search->shared.at; pair < search->shared.at + search->shared.n; pair++)
    v->lonely += pair->lonely;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- On from a wrong pair ---- */

/* The pairs of leaf[!side] with the leaves in t that touch leaf[side], and are of a similar size. */
static PetscErrorCode SuspectNeighbours(Search *search, const DH2Cluster *const leaf[2], int side, const DH2Cluster *t)
{
  const double own = leaf[side]->box.diameter;

  PetscFunctionBegin;
  if (DH2BoxDistance(&t->box, &leaf[side]->box) > DH2_NEIGHBOUR_GAP * own) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; t->child >= 0 && k < 2; k++)
    PetscCall(SuspectNeighbours(search, leaf, side, &search->v->job->partition.tree[side]->cluster[t->child + k]));
  if (t->child < 0 && t->box.diameter <= DH2_NEIGHBOUR_RATIO * own && own <= DH2_NEIGHBOUR_RATIO * t->box.diameter)
    PetscCall(Suspect(search, (side ? leaf[0] : t)->begin, (side ? t : leaf[1])->begin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Spread(Search *search)
{
  const DH2Job *job = search->v->job;

  PetscFunctionBegin;
  for (int i = 0; i < search->shared.n; i++) {
    if (i % job->team.ranks != job->team.rank || !search->shared.at[i].spreads) continue;
    const DH2Tile tile = TileOf(job, &search->shared.at[i]);
    const DH2Cluster *leaf[2] = {DH2TileCluster(search->v, &tile, 0), DH2TileCluster(search->v, &tile, 1)};
    for (int e = 0; e < 2; e++) PetscCall(SuspectNeighbours(search, leaf, e, job->partition.tree[e]->cluster));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The search ---- */

static PetscErrorCode StartSearch(Search *search)
{
  DH2Job *job = search->v->job;
  const DH2Matrix *A = job->matrix;
  const DH2Links *rough = &job->partition.rough;
  const PetscInt n = PetscMax(A->side[0]->n, A->side[1]->n);

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &search->identity));
  for (PetscInt p = 0; p < n; p++) search->identity[p] = p;
  for (const DH2Block *block = A->block; block < A->block + A->blocks; block++)
    if (block->end[0] < A->side[0]->leaves)
      DH2CheckAllocated(DH2_PUSH(search->found, PairOf(A, block->end[0], block->end[1])));
  PetscCall(Share(search));
  search->known = search->shared;
  search->shared = (Pairs){0};
  for (int i = 0; search->around_rough && i < rough->n; i++) {
    int leaf[2];
    for (int e = 0; e < 2; e++)
      leaf[e] = DH2LeafAt(A->side[e], job->partition.tree[e]->cluster[rough->at[i].end[e]].begin);
    DH2CheckAllocated(DH2_PUSH(search->shared, PairOf(A, leaf[0], leaf[1])));
    search->shared.at[i].spreads = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSearch(Search *search)
{
  PetscFunctionBegin;
  PetscCall(StartSearch(search));
  do {
    if (!search->v->whole) PetscCall(Spread(search)); /* else the tiles have shown all errors */
    PetscCall(Descend(search));
    PetscCall(Share(search));
    PetscCall(CorrectShared(search));
  } while (search->shared.n && search->v->budget >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Correct(DH2Verifier *v, DH2Tiles *failed, bool around_rough)
{
  Search search = {.v = v, .tiles = *failed, .around_rough = around_rough};
  const int before = v->corrections;

  PetscFunctionBegin;
  *failed = (DH2Tiles){0};
  v->lonely = 0;
  const PetscErrorCode code = RunSearch(&search);
  /* A few such pairs among many are the fringe of a singularity or an edge. */
  v->isolated |= !around_rough && v->lonely > DH2_FRINGE_SHARE * (v->corrections - before);
  void *arrays[] = {search.tiles.at, search.parts.at,  search.known.at,
                    search.found.at, search.shared.at, search.window};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  PetscCall(PetscFree(search.identity));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
