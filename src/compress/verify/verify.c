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
  tiles->n = 0;
  for (int b = partition->near; b < partition->blocks; b++) {
    const int *end = partition->block[b].end;
    if (DH2BlockOwner(partition, b, v->job->team.ranks) == v->job->team.rank)
      DH2CheckAllocated(DH2_PUSH(
          *tiles, (DH2Tile){.cluster = {partition->graph[0]->cluster[end[0]], partition->graph[1]->cluster[end[1]]}}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutSmall(const DH2Verifier *v, DH2Tiles *tiles)
{
  int kept = 0;

  PetscFunctionBegin;
  for (int i = 0; i < tiles->n; i++) {
    const DH2Tile tile = tiles->at[i];
    const DH2Cluster *t = DH2TileCluster(v, &tile, 0), *s = DH2TileCluster(v, &tile, 1);
    if (PetscMax(t->child < 0 ? 0 : t->size, s->child < 0 ? 0 : s->size) <= WHOLE_TILE) tiles->at[kept++] = tile;
    else PetscCall(DH2SplitTile(v, tile, tiles));
  }
  tiles->n = kept;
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
  for (int i = 0; i < 2 * tiles->n; i++) {
    const DH2Tile *tile = &tiles->at[i / 2];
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

/* Samples the tiles. It keeps those that are beyond their allowance, and moves the others to `good`. */
static PetscErrorCode Sift(DH2Verifier *v, DH2TileSampling sampling, double progress, DH2Tiles *tiles, DH2Tiles *good,
                           bool *passed)
{
  int failed = 0;

  PetscFunctionBegin;
  PetscCall(DH2SampleTiles(v, tiles, sampling, progress));
  for (int i = 0; i < tiles->n; i++) {
    if (tiles->at[i].error > DH2Allowance(v, &tiles->at[i])) tiles->at[failed++] = tiles->at[i];
    else DH2CheckAllocated(DH2_PUSH(*good, tiles->at[i]));
  }
  tiles->n = failed;
  PetscCall(AddUp(v, tiles, &v->excess));
  *passed = v->excess <= DH2_EXCESS * v->job->problem->rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ChooseDensity(DH2Verifier *v)
{
  const DH2Partition *partition = &v->job->partition;
  const double more = v->rough ? DH2_VERIFIED_MORE : 1;
  double lines = 0, indices = 0;
  for (int e = 0; e < 2; e++) {
    for (int b = partition->near; b < partition->blocks; b++) lines += DH2BlockCluster(partition, b, e)->size;
    if (e < DH2Sides(partition)) indices += partition->tree[e]->points.n;
  }
  const double by_entries = sqrt(more * DH2_VERIFIED_SHARE * v->built / DH2Area(v->job)),
               by_lines = more * PetscMax(DH2_VERIFIED_LINES * indices, DH2_FREE_LINES) / lines;
  v->density = PetscMin(PetscMin(by_entries, by_lines), DH2_DENSEST);
  v->edges = v->rough || by_entries <= by_lines;
}

static PetscErrorCode Replan(DH2Verifier *v)
{
  PetscFunctionBegin;
  v->job->matrix->noise = -1;
  PetscCall(DH2PlanDestroy(v->job->matrix));
  PetscCall(DH2PlanCreate(&v->job->team, v->job->matrix));
  PetscCall(DH2MeasureNorms(v->job, &v->norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool BreaksPromise(const DH2Verifier *v, double entry)
{
  return entry > DH2_ISOLATED_ERROR * v->job->problem->rtol * v->norms.evened;
}

/* Isolated entries tend to lie on odd lines. */
static PetscErrorCode AuditOddLines(const DH2Verifier *v, bool *isolated)
{
  const DH2Matrix *A = v->job->matrix;
  const double n = (double)PetscMax(A->side[0]->n, A->side[1]->n);
  double largest;

  PetscFunctionBegin;
  PetscCall(DH2AuditOddLines(v->job, (int)PetscMax(DH2_ODD_SHARE * v->built / n, DH2_FREE_ODD_LINES), &largest));
  *isolated = BreaksPromise(v, largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line that is wrong crosses every random one. */
static PetscErrorCode AuditLines(DH2Verifier *v)
{
  double largest;
  bool on_odd;

  PetscFunctionBegin;
  PetscCall(AuditOddLines(v, &on_odd));
  PetscCall(DH2MeasureNoise(v->job, &largest));
  v->isolated |= on_odd || BreaksPromise(v, largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tiles of one check. Those that have failed are `open`; DH2Correct() uses up a copy of them. */
typedef struct {
  DH2Tiles good, open, copy;
} Tiles;

/* The first look at all far blocks. Among thousands of small samples some overrate their errors by chance, so the
   failures of a kernel that has seemed smooth are sampled again. If they are gross, the other blocks get denser
   samples. */
static PetscErrorCode LookAtAll(DH2Verifier *v, double progress, Tiles *tiles, bool *passed)
{
  PetscFunctionBegin;
  tiles->good.n = 0;
  PetscCall(ListFarBlocks(v, &tiles->open));
  if (v->whole) PetscCall(CutSmall(v, &tiles->open));
  ChooseDensity(v);
  PetscCall(Sift(v, DH2_FIRST_SAMPLE, progress, &tiles->open, &tiles->good, passed));
  if (*passed || v->whole || v->rough) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Sift(v, DH2_DENSER_SAMPLE, 0, &tiles->open, &tiles->good, passed));
  if (v->excess <= DH2_GROSS_ERROR * DH2_EXCESS * v->job->problem->rtol) PetscFunctionReturn(PETSC_SUCCESS);
  v->rough = true;
  ChooseDensity(v);
  const DH2Tiles others = tiles->good;
  tiles->good = tiles->copy;
  tiles->copy = others;
  PetscCall(Sift(v, DH2_FIRST_SAMPLE, 0, &tiles->copy, &tiles->good, &(bool){false}));
  while (tiles->copy.n) DH2CheckAllocated(DH2_PUSH(tiles->open, tiles->copy.at[--tiles->copy.n]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FreeTiles(Tiles *tiles)
{
  free(tiles->good.at);
  free(tiles->open.at);
  free(tiles->copy.at);
}

/* Whether the check of a larger matrix would see the errors that this one has: by samples, and in odd lines. */
static PetscErrorCode TryAsIfLarger(const DH2Verifier *v, bool *unseen, bool *traced)
{
  DH2Verifier larger = *v;
  Tiles tiles = {0};

  PetscFunctionBegin;
  larger.whole = false;
  PetscErrorCode code = LookAtAll(&larger, 0, &tiles, unseen);
  if (!code) code = AuditOddLines(v, traced);
  FreeTiles(&tiles);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one loop: tiles that fail are split down to pairs of leaves, those are built again from all their entries, and
   the tiles are tested anew. It ends early once an isolated error has shown that samples will not do. */
static PetscErrorCode Check(DH2Verifier *v, double progress, Tiles *tiles, bool *passed)
{
  DH2Job *job = v->job;
  bool unseen = false, traced = true;

  PetscFunctionBegin;
  PetscCall(LookAtAll(v, progress, tiles, passed));
  if (v->excess > job->problem->rtol && v->whole && job->problem->verification != MAT_DH2_VERIFICATION_ALL)
    PetscCall(TryAsIfLarger(v, &unseen, &traced));
  for (int round = 0; !*passed && round < DH2_CORRECTION_ROUNDS; round++) {
    const int before = v->corrections;
    for (int i = 0; i < tiles->open.n; i++) DH2CheckAllocated(DH2_PUSH(tiles->copy, tiles->open.at[i]));
    v->margin = ldexp(DH2_CORRECTION_MARGIN, -round);
    PetscCall(DH2Correct(v, &tiles->copy, false));
    /* A sample meets an isolated entry only by luck. */
    job->effort.verdict.hidden |= !round && !traced && (unseen || v->lonely);
    const bool bloated = DH2ReusesBases(job) && v->corrections > DH2_CORRECTED_IN_BAND * job->partition.near;
    if (bloated) v->budget = -1;
    if (v->budget < 0) break;
    if (v->corrections > before) PetscCall(Replan(v));
    if (v->isolated && !v->whole) break;
    /* Where a rough kernel has hidden one error, it has hidden more. */
    if (job->rough && !v->whole) PetscCall(LookAtAll(v, 0, tiles, passed));
    else PetscCall(Sift(v, DH2_FIRST_SAMPLE, 0, &tiles->open, &tiles->good, passed));
  }
  for (int i = 0; i < tiles->open.n; i++) DH2CheckAllocated(DH2_PUSH(tiles->good, tiles->open.at[i]));
  PetscCall(AddUp(v, &tiles->good, &job->effort.verdict.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunChecks(DH2Verifier *v, Tiles *tiles, bool *passed)
{
  DH2Job *job = v->job;
  const DH2Problem *problem = job->problem;

  PetscFunctionBegin;
  v->built = (DH2JobEntries(job) + (DH2ReusesBases(job) ? job->policy.band.shared->entries : 0)) / job->traits.cost;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &v->built, 1, MPI_DOUBLE, MPI_SUM, job->team.comm));
  /* Corrections may cost what the next attempt would. The entries of a pair of leaves share most of their points. */
  v->budget = job->policy.compression == MAT_DH2_COMPRESSION_FULL ? INFINITY
              : job->policy.trusting ? DH2_CORRECTED_MULTIPLE * v->built * sqrt(job->traits.cost)
                                     : DH2Area(job);
  ChooseDensity(v);
  if (job->rough && job->partition.rough.n) PetscCall(DH2Correct(v, &tiles->copy, true));
  if (v->budget < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (v->corrections) PetscCall(Replan(v));
  v->whole = DH2ChecksEveryEntry(job);
  PetscCall(Check(v, first_round_progress, tiles, passed));
  if (*passed && !v->whole) PetscCall(AuditLines(v));
  if (v->whole || !v->isolated || v->budget < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (problem->monitor)
    PetscCall(PetscPrintf(job->team.comm, "DH2: an isolated entry is wrong; checking every entry\n"));
  v->whole = true;
  PetscCall(Check(v, 0, tiles, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Verify(DH2Job *job, DH2Norms *norms, bool *passed)
{
  DH2Verifier v = {.job = job,
                   .norms = *norms,
                   .margin = DH2_CORRECTION_MARGIN,
                   .seed = job->policy.seed,
                   .rough = job->rough || !job->policy.trusting,
                   .isolated = job->policy.every_entry};
  DH2Verdict *verdict = &job->effort.verdict;
  Tiles tiles = {0};

  PetscFunctionBegin;
  verdict->verified = true;
  *passed = verdict->exhaustive = job->partition.near == job->partition.blocks;
  if (*passed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscErrorCode code = DH2ExcerptCreate(job->matrix, 0, NULL, &v.excerpt);
  if (!code) code = RunChecks(&v, &tiles, passed);
  PetscCall(DH2ExcerptDestroy(&v.excerpt));
  FreeTiles(&tiles);
  PetscCall(code);
  verdict->corrections = v.corrections;
  verdict->isolated = v.isolated;
  verdict->exhaustive = v.whole;
  *norms = v.norms;
  PetscFunctionReturn(PETSC_SUCCESS);
}
