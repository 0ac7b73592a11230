/* The course of the verification: samples of all far blocks, the decision, corrections, and fresh samples. */
#include "compress/verify/verify.h"
#include "compress/band.h"
#include "compress/tuning.h"
#include "stored/plan.h"

double DH2MostCheckedEntries = 1e7;

/* Shares of the progress. */
static const double first_round_progress = 0.05;

/* The check of every entry goes through tiles of at most this size. */
enum { WHOLE_TILE = 256 };

static PetscErrorCode ListFarBlocks(const DH2Verifier *v, DH2Tiles *tiles)
{
  const DH2Partition *partition = &v->job->partition;

  PetscFunctionBegin;
  tiles->count = 0;
  for (int b = partition->near; b < partition->blocks; b++) {
    const int *end = partition->block[b].end;
    if (DH2BlockOwner(partition, b, v->job->team.ranks) == v->job->team.rank)
      DH2_PETSC_APPEND(
          tiles, (DH2Tile){.cluster = {partition->graph[0]->cluster[end[0]], partition->graph[1]->cluster[end[1]]}});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutSmall(const DH2Verifier *v, DH2Tiles *tiles)
{
  int kept = 0;

  PetscFunctionBegin;
  for (int i = 0; i < tiles->count; i++) {
    const DH2Tile tile = tiles->item[i];
    const DH2Cluster *t = DH2TileCluster(v, &tile, 0), *s = DH2TileCluster(v, &tile, 1);
    if (PetscMax(t->child < 0 ? 0 : t->size, s->child < 0 ? 0 : s->size) <= WHOLE_TILE) tiles->item[kept++] = tile;
    else PetscCall(DH2SplitTile(v, tile, tiles));
  }
  tiles->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors of different tiles are taken to be independent, so their squares add up along a row or a column. Gives the
   largest such sum, relative to the matrix's norm. */
static PetscErrorCode AddUp(const DH2Verifier *v, const DH2Tiles *tiles, double *error)
{
  const DH2Matrix *A = v->job->matrix;
  const int leaves = A->side[0]->leaves + A->side[1]->leaves;
  double *change, sum = 0; /* from one leaf to the next, through the rows and then the columns */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(leaves + 1, &change));
  for (int i = 0; i < 2 * tiles->count; i++) {
    const DH2Tile *tile = &tiles->item[i / 2];
    const DH2Cluster *t = DH2TileCluster(v, tile, i % 2);
    double *own = change + (i % 2 && !A->symmetric ? A->side[0]->leaves : 0);
    const double relative = tile->error < v->norms.evened ? tile->error / v->norms.evened : tile->error > 0;
    own[DH2LeafAt(A->side[i % 2], t->begin)] += relative * relative;
    own[DH2LeafAt(A->side[i % 2], t->begin + t->size - 1) + 1] -= relative * relative;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, change, leaves, MPI_DOUBLE, MPI_SUM, v->job->team.comm));
  *error = 0;
  for (int i = 0; i < leaves; i++) {
    sum += change[i];
    *error = PetscMax(*error, sqrt(PetscMax(sum, 0)));
  }
  PetscCall(PetscFree(change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the tiles that are beyond their allowance. */
static PetscErrorCode Sift(const DH2Verifier *v, DH2Tiles *tiles, bool *passed)
{
  double excess;
  int failed = 0;

  PetscFunctionBegin;
  for (int i = 0; i < tiles->count; i++)
    if (tiles->item[i].error > DH2Allowance(v, &tiles->item[i])) tiles->item[failed++] = tiles->item[i];
  tiles->count = failed;
  PetscCall(AddUp(v, tiles, &excess));
  *passed = excess <= DH2_EXCESS * v->job->problem->rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the tiles of all ranks are few and small enough to be read whole. */
static PetscErrorCode AreFew(const DH2Verifier *v, const DH2Tiles *tiles, bool *few)
{
  double entries = 0;

  PetscFunctionBegin;
  for (const DH2Tile *tile = tiles->item; tile < tiles->item + tiles->count; tile++) {
    const PetscInt m = DH2TileCluster(v, tile, 0)->size, n = DH2TileCluster(v, tile, 1)->size;
    entries += PetscMax(m, n) <= DH2_TILE_MOST ? (double)m * n : INFINITY;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPI_DOUBLE, MPI_SUM, v->job->team.comm));
  *few = entries <= DH2_CONFIRMED_SHARE * v->built;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Samples the tiles, and keeps those that fail. A small sample that happens to meet a tile's worst entries overrates
   its error, so the first failures of a kernel that has seemed smooth are measured exactly. */
static PetscErrorCode JudgeSamples(DH2Verifier *v, DH2Tiles *tiles, double progress, bool *passed)
{
  bool few = false;

  PetscFunctionBegin;
  PetscCall(ListFarBlocks(v, tiles));
  PetscCall(DH2SampleTiles(v, tiles, (DH2TileSampling){.least = DH2_TILE_LEAST, .edges = v->edges}, progress));
  PetscCall(AddUp(v, tiles, &v->job->effort.verdict.error));
  PetscCall(Sift(v, tiles, passed));
  if (!*passed && !v->rough) PetscCall(AreFew(v, tiles, &few));
  if (!few) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2SampleTiles(v, tiles, (DH2TileSampling){.whole = true}, 0));
  PetscCall(Sift(v, tiles, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `area` is the number of entries that the matrix has. */
static void ChooseDensity(DH2Verifier *v, double area)
{
  const DH2Partition *partition = &v->job->partition;
  const double more = v->rough ? DH2_VERIFIED_MORE : 1;
  double lines = 0, indices = 0;
  for (int e = 0; e < 2; e++) {
    for (int b = partition->near; b < partition->blocks; b++) lines += DH2BlockCluster(partition, b, e)->size;
    if (e < DH2Sides(partition)) indices += partition->tree[e]->points.n;
  }
  const double by_entries = sqrt(more * DH2_VERIFIED_SHARE * v->built / area),
               by_lines = more * PetscMax(DH2_VERIFIED_LINES * indices, DH2_FREE_LINES) / lines;
  v->density = PetscMin(PetscMin(by_entries, by_lines), DH2_DENSEST);
  v->edges = v->rough || by_entries <= by_lines;
}

static PetscErrorCode Replan(DH2Verifier *v)
{
  PetscFunctionBegin;
  PetscCall(DH2PlanDestroy(v->job->matrix));
  PetscCall(DH2PlanCreate(&v->job->team, v->job->matrix));
  PetscCall(DH2MeasureNorms(v->job, &v->norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AuditOddLines(DH2Verifier *v)
{
  const DH2Matrix *A = v->job->matrix;
  const double n = (double)PetscMax(A->side[0]->n, A->side[1]->n);
  double largest;

  PetscFunctionBegin;
  PetscCall(DH2AuditOddLines(v->job, (int)PetscMax(DH2_ODD_SHARE * v->built / n, DH2_FREE_ODD_LINES), &largest));
  v->isolated |= largest > DH2_ISOLATED_ERROR * v->job->problem->rtol * v->norms.evened;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounds of samples and corrections. They end early once an isolated error has shown that samples will not do. */
static PetscErrorCode CheckSamples(DH2Verifier *v, double area, DH2Tiles *tiles, bool *passed)
{
  DH2Job *job = v->job;

  PetscFunctionBegin;
  for (int round = 0; !*passed && !v->isolated && round <= DH2_CORRECTION_ROUNDS; round++) {
    const int before = v->corrections;
    if (round) PetscCall(DH2Correct(v, tiles, false));
    const bool bloated = v->corrections - before > DH2_CORRECTED_IN_BAND * job->partition.near;
    if (v->budget < 0 || (bloated && DH2ReusesBases(job))) PetscFunctionReturn(PETSC_SUCCESS);
    if (v->corrections > before) PetscCall(Replan(v));
    if (round > 1 || (round && v->corrections == before)) v->margin /= 2;
    ChooseDensity(v, area);
    PetscCall(JudgeSamples(v, tiles, round ? 0 : first_round_progress, passed));
    v->rough |= !*passed;
  }
  if (*passed && !v->isolated) PetscCall(AuditOddLines(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the check of a larger matrix would see of the errors that this one has: whether samples pass it, and whether
   odd lines show an isolated error. */
static PetscErrorCode TryAsIfLarger(DH2Verifier *v, double area, bool *passed, bool *traced)
{
  const bool isolated = v->isolated;
  DH2Tiles tiles = {0};

  PetscFunctionBegin;
  v->whole = v->isolated = false;
  ChooseDensity(v, area);
  PetscErrorCode code = JudgeSamples(v, &tiles, 0, passed);
  if (!code) code = AuditOddLines(v);
  *traced = v->isolated;
  v->isolated |= isolated;
  v->whole = true;
  PetscCall(PetscFree(tiles.item));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares every entry once, and then again those of the tiles that have been corrected. `good` collects the others. */
static PetscErrorCode CheckWhole(DH2Verifier *v, double area, DH2Tiles *good, DH2Tiles *open, DH2Tiles *failed,
                                 bool *passed)
{
  DH2Job *job = v->job;

  PetscFunctionBegin;
  v->whole = job->effort.verdict.exhaustive = true;
  PetscCall(ListFarBlocks(v, open));
  PetscCall(CutSmall(v, open));
  for (int round = 0;; round++) {
    const int before = v->corrections;
    PetscCall(
        DH2SampleTiles(v, open, (DH2TileSampling){.whole = true}, round || v->isolated ? 0 : first_round_progress));
    for (const DH2Tile *tile = open->item; tile < open->item + open->count; tile++)
      if (tile->error <= DH2Allowance(v, tile)) DH2_PETSC_APPEND(good, *tile);
    PetscCall(Sift(v, open, passed));
    if (*passed || round == DH2_CORRECTION_ROUNDS) break;
    bool unseen = false, traced = true;
    if (!round && job->problem->verification != MAT_DH2_VERIFICATION_ALL)
      PetscCall(TryAsIfLarger(v, area, &unseen, &traced));
    for (int i = 0; i < open->count; i++) DH2_PETSC_APPEND(failed, open->item[i]);
    PetscCall(DH2Correct(v, failed, false));
    /* A sample meets an isolated entry only by luck. */
    job->effort.verdict.hidden |= !traced && (unseen || v->lonely);
    const bool bloated = v->corrections - before > DH2_CORRECTED_IN_BAND * job->partition.near;
    if (v->budget < 0 || (bloated && DH2ReusesBases(job))) break;
    if (v->corrections > before) PetscCall(Replan(v));
    if (round || v->corrections == before) v->margin /= 2;
  }
  for (int i = 0; i < open->count; i++) DH2_PETSC_APPEND(good, open->item[i]);
  PetscCall(AddUp(v, good, &job->effort.verdict.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunChecks(DH2Verifier *v, DH2Tiles tiles[3], bool *passed)
{
  DH2Job *job = v->job;
  const DH2Problem *problem = job->problem;
  const double area = (double)job->matrix->side[0]->n * job->matrix->side[1]->n / (1 + job->matrix->symmetric);
  const bool whole =
      problem->verification == MAT_DH2_VERIFICATION_ALL || area * job->traits.cost <= DH2MostCheckedEntries;

  PetscFunctionBegin;
  v->built = (DH2JobEntries(job) + (DH2ReusesBases(job) ? job->policy.band.shared->entries : 0)) / job->traits.cost;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &v->built, 1, MPI_DOUBLE, MPI_SUM, job->team.comm));
  v->budget = job->policy.compression == MAT_DH2_COMPRESSION_FULL ? INFINITY : DH2_CORRECTED_SHARE * area;
  if (job->policy.trusting) v->budget = PetscMin(v->budget, DH2_CORRECTED_MULTIPLE * v->built);
  v->budget = PetscMax(v->budget, v->built);
  if (job->partition.rough.count) PetscCall(DH2Correct(v, &tiles[0], true));
  if (v->budget < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (v->corrections) PetscCall(Replan(v));
  if (!whole) PetscCall(CheckSamples(v, area, &tiles[0], passed));
  if (!whole && !v->isolated) PetscFunctionReturn(PETSC_SUCCESS);
  *passed = false;
  if (v->budget < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!whole && problem->monitor)
    PetscCall(PetscPrintf(job->team.comm, "DH2: an isolated entry is wrong; checking every entry\n"));
  tiles[0].count = 0;
  PetscCall(CheckWhole(v, area, &tiles[0], &tiles[1], &tiles[2], passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Verify(DH2Job *job, DH2Norms *norms, bool *passed)
{
  DH2Verifier v = {.job = job,
                   .norms = *norms,
                   .margin = DH2_CORRECTION_MARGIN,
                   .seed = job->policy.seed,
                   .isolated = job->policy.every_entry};
  DH2Verdict *verdict = &job->effort.verdict;
  DH2Tiles tiles[3] = {{0}};

  PetscFunctionBegin;
  *passed = job->partition.near == job->partition.blocks;
  verdict->verified = true;
  verdict->exhaustive = *passed;
  if (*passed) PetscFunctionReturn(PETSC_SUCCESS);
  v.rough = job->partition.rough.count || !job->policy.trusting;
  PetscCall(PetscCalloc2(job->matrix->side[0]->n, &v.followed[0], job->matrix->side[1]->n, &v.followed[1]));
  PetscErrorCode code = DH2ExcerptCreate(job->matrix, 0, NULL, &v.excerpt);
  if (!code) code = RunChecks(&v, tiles, passed);
  PetscCall(DH2ExcerptDestroy(&v.excerpt));
  PetscCall(PetscFree2(v.followed[0], v.followed[1]));
  for (int k = 0; k < 3; k++) PetscCall(PetscFree(tiles[k].item));
  PetscCall(code);
  verdict->corrections = v.corrections;
  verdict->isolated = v.isolated;
  *norms = v.norms;
  PetscFunctionReturn(PETSC_SUCCESS);
}
