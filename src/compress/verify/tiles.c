/* Samples of the error. They are drawn evenly, with seeds of their own, and compare the stored matrix as it is with the
   caller's kernel. So they share nothing with the samples that the bases came from. */
#include "base/random.h"
#include "compress/tuning.h"
#include "compress/verify/verify.h"
#include "tree/extremes.h"

/* The tiles whose samples exist at one time. */
enum { BATCH = 1 << 15 };

/* Some tiles, with the rows and columns of their samples. */
typedef struct {
  DH2Verifier *v;
  DH2Tile *tile;
  DH2TileSampling sampling;
  DH2Window *window; /* of each tile, with positions for free() */
  double **weight;   /* of each tile: its rows', then its columns'. They share the positions' memory */
} Batch;

/* A row or a column of a sample, which stands for weight^2 of them. The position comes first, for
   DH2CompareIndices(). */
typedef struct {
  PetscInt position;
  double weight;
} Line;

/* Random lines stand for all. Those where errors gather stand for themselves: the corners, the nearest point, and
   perhaps the points that the boundary of a periodic cell would reach first. */
static Line *DrawLines(DH2Worker *w, const Batch *batch, const DH2Tile *tile, int side, PetscInt nearest,
                       uint64_t *seed, int *count)
{
  const DH2Tree *tree = batch->v->job->partition.tree[side];
  const DH2Cluster *t = DH2TileCluster(batch->v, tile, side);
  const double least = batch->sampling == DH2_SEARCH_SAMPLE ? DH2_TILE_SEARCH : DH2_TILE_LEAST;
  const double more = batch->sampling == DH2_DENSER_SAMPLE ? DH2_VERIFIED_MORE : 1;
  const double wanted =
      batch->v->whole ? t->size : fmin(more * fmax(batch->v->density * t->size, least), DH2_TILE_MOST);
  PetscInt *position = DH2Scratch(w, PetscInt, wanted + DH2BlockSizeOf(tree) + 1), special[16];
  const int random = DH2DrawPositions(tree, t, (PetscInt)wanted, seed, position);
  int specials = 0;
  if (random < t->size) {
    for (; specials < (random < DH2_TILE_SEARCH || !batch->v->edges ? 4 : 8); specials++)
      special[specials] = t->corner[specials];
    special[specials++] = nearest;
    if (batch->sampling == DH2_DENSER_SAMPLE) special[specials++] = tile->worst[side];
    if (batch->v->edges) DH2AxisExtremes(tree, t, special + specials);
    specials = (int)DH2SortDistinct(specials + (batch->v->edges ? 6 : 0), special);
  }
  *count = random + specials;
  Line *line = DH2Scratch(w, Line, *count);
  for (int k = 0; k < random; k++) line[k] = (Line){position[k], sqrt((double)t->size / random)};
  for (int k = 0; k < specials; k++) line[random + k] = (Line){special[k], 1};
  if (specials) qsort(line, *count, sizeof *line, DH2CompareIndices);
  return line;
}

static void FindNearest(const Batch *batch, const DH2Tile *tile, PetscInt nearest[2])
{
  const DH2Verifier *v = batch->v;
  const DH2Tree *const *tree = (const DH2Tree *const *)v->job->partition.tree;
  const DH2Cluster *t[2] = {DH2TileCluster(v, tile, 0), DH2TileCluster(v, tile, 1)};
  for (int e = 0; e < 2; e++) nearest[e] = DH2NearestCorner(tree[e], t[e], &t[!e]->box);
  if (batch->v->edges && !batch->v->whole) DH2ClosestPair(tree, t, nearest);
}

static uint64_t SeedOf(const Batch *batch, const DH2Tile *tile)
{
  return DH2Hash(batch->v->seed + ((uint64_t)tile->cluster[0] << 32 | (uint64_t)tile->cluster[1]));
}

static void DrawWindow(DH2Worker *w, int item, void *ctx)
{
  const Batch *batch = ctx;
  uint64_t seed = SeedOf(batch, &batch->tile[item]);
  const Line *line[2];
  PetscInt nearest[2];
  int count[2];
  FindNearest(batch, &batch->tile[item], nearest);
  for (int e = 0; e < 2; e++) line[e] = DrawLines(w, batch, &batch->tile[item], e, nearest[e], &seed, &count[e]);
  double *weight = batch->weight[item] =
      DH2Resize(w, NULL, (count[0] + count[1]) * (sizeof *weight + sizeof(PetscInt)));
  PetscInt *position = (PetscInt *)(weight + count[0] + count[1]);
  for (int e = 0; e < 2; e++) {
    batch->window[item].side[e] = (DH2Selection){count[e], position};
    for (int k = 0; k < count[e]; k++) {
      *position++ = line[e][k].position;
      *weight++ = line[e][k].weight;
    }
  }
}

/* The weights of a side's lines in the caller's units. A line with a large unit cannot stand for many like it, if the
   cluster has not that many. */
static double *PlainWeights(DH2Worker *w, const DH2Verifier *v, const DH2Tile *tile, int side, DH2Selection lines,
                            const double weight[])
{
  const DH2Cluster *t = DH2TileCluster(v, tile, side);
  const double *unit = DH2UnitsFrom(w, v->job, side, t->begin, (int)t->size);
  double *plain = DH2Scratch(w, double, lines.count), all = 0, sampled = 0;
  for (PetscInt p = 0; p < t->size; p++) all += unit[p] * unit[p];
  for (int k = 0; k < lines.count; k++) {
    plain[k] = unit[lines.position[k] - t->begin] * (weight ? weight[k] : 1);
    sampled += plain[k] * plain[k];
  }
  for (int k = 0; sampled > all && k < lines.count; k++) plain[k] *= sqrt(all / sampled);
  return plain;
}

/* The findings for weights that may be NULL. */
static void Measure(DH2Worker *w, DH2Window window, const double *const weight[2], DH2Dense E, DH2Dense G,
                    DH2Tile *tile)
{
  int at[2];
  if (weight[0]) {
    DH2DenseScale(w, E = DH2DenseClone(w, E), weight[0], weight[1]);
    DH2DenseScale(w, G = DH2DenseClone(w, G), weight[0], weight[1]);
  }
  DH2DenseLargest(E, at);
  for (int e = 0; e < 2; e++) tile->worst[e] = window.side[e].position[at[e]];
  tile->error = DH2SpectralNorm(w, E);
  tile->norm = DH2SpectralNorm(w, G);
}

void DH2CompareTile(DH2Worker *w, const DH2Verifier *v, DH2Window window, const double weight[], DH2Dense E,
                    DH2Tile *tile)
{
  const DH2Job *job = v->job;
  const double *of_side[2] = {weight, weight ? weight + E.m : NULL};
  const DH2Dense G = DH2DenseClone(w, E), usual = DH2WithoutHuge(w, job, G);
  /* Beside a huge entry, the rounding errors of single precision would show. */
  DH2AddEntries(w, v->excerpt, window, -1, usual.a == G.a ? DH2_STORED_ACCURACY * job->problem->rtol : 0, E);
  Measure(w, window, of_side, E, usual, tile);
  if (!job->unit[0] || !(v->norms.plain > 0)) return;
  DH2Tile plain = *tile;
  for (int e = 0; e < 2; e++) of_side[e] = PlainWeights(w, v, tile, e, window.side[e], of_side[e]);
  Measure(w, window, of_side, E, usual, &plain);
  plain.error *= v->norms.evened / v->norms.plain;
  plain.norm *= v->norms.evened / v->norms.plain;
  if (plain.error / DH2Allowance(v, &plain) > tile->error / DH2Allowance(v, tile)) *tile = plain;
}

static void SampleTile(DH2Worker *w, int item, void *ctx)
{
  const Batch *batch = ctx;
  const DH2Job *job = batch->v->job;
  const DH2Window window = batch->window[item];
  DH2Tile *tile = &batch->tile[item];
  PetscInt *index[2];
  for (int e = 0; e < 2; e++) {
    index[e] = DH2Scratch(w, PetscInt, window.side[e].count);
    for (int k = 0; k < window.side[e].count; k++)
      index[e][k] = job->matrix->side[e]->index[window.side[e].position[k]];
  }
  /* A block of a symmetric matrix has to fit its mirror image too. */
  const bool whole = batch->v->whole;
  const bool mirrored = job->asymmetry && !whole && SeedOf(batch, tile) >> 63;
  const DH2Dense E = DH2DenseNew(w, window.side[0].count, window.side[1].count);
  DH2ReadEntries(w, job->source, mirrored, index[0], index[1], E);
  if (job->asymmetry && whole) DH2CompareMirror(w, job, window.side[0].position[0], window.side[1].position[0], E);
  DH2CompareTile(w, batch->v, window, whole ? NULL : batch->weight[item], E, tile);
}

PetscErrorCode DH2SampleTiles(DH2Verifier *v, DH2Tiles *tiles, DH2TileSampling sampling, double share)
{
  int batches = tiles->n / BATCH + 1;

  PetscFunctionBegin;
  v->seed = DH2Hash(v->seed + 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &batches, 1, MPI_INT, MPI_MAX, v->job->team.comm));
  for (int64_t b = 0; b < batches; b++) {
    const int first = (int)(tiles->n * b / batches), count = (int)(tiles->n * (b + 1) / batches) - first;
    Batch batch = {.v = v, .tile = count ? tiles->at + first : NULL, .sampling = sampling};
    PetscCall(PetscCalloc2(count + 1, &batch.window, count + 1, &batch.weight));
    PetscErrorCode code = DH2TeamRun(&v->job->team, 0, count, DrawWindow, &batch);
    if (!code) code = DH2RunOnWindows(v, count, batch.window, share / batches, SampleTile, &batch);
    for (int i = 0; i < count; i++) free(batch.weight[i]);
    PetscCall(PetscFree2(batch.window, batch.weight));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

double DH2Allowance(const DH2Verifier *v, const DH2Tile *tile)
{
  double area = 1;
  for (int e = 0; e < 2; e++) area *= (double)DH2TileCluster(v, tile, e)->size / v->job->matrix->side[e]->n;
  const double share = PetscMax(sqrt(sqrt(area)), DH2_LEAST_SHARE);
  return v->job->problem->rtol * PetscMax(DH2_OWN_ALLOWANCE * PetscMin(tile->norm, v->norms.evened / 2),
                                          DH2_SHARED_ALLOWANCE * share * v->norms.evened);
}

PetscErrorCode DH2SplitTile(const DH2Verifier *v, DH2Tile tile, DH2Tiles *parts)
{
  const DH2Cluster *t[2] = {DH2TileCluster(v, &tile, 0), DH2TileCluster(v, &tile, 1)};
  int split[2];

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) split[e] = t[e]->child >= 0 && (t[!e]->child < 0 || 2 * t[e]->size >= t[!e]->size);
  for (int i = 0; i <= split[0]; i++)
    for (int j = 0; j <= split[1]; j++) {
      if (split[0]) tile.cluster[0] = t[0]->child + i;
      if (split[1]) tile.cluster[1] = t[1]->child + j;
      DH2CheckAllocated(DH2_PUSH(*parts, tile));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
