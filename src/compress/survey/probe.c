/* Admissibility by values. Geometry says which blocks should be smooth; a few entries of each say whether it is. A
   block is split if its weight sits in a small part of it, or if a sample does not find its rank. Two such leaves
   become a near block, which is read whole.

   A weight that sits at the closest points only shows a kernel that decays fast. All else makes the kernel rough. */
#include "base/random.h"
#include "compress/far.h"
#include "compress/job.h"
#include "compress/tuning.h"
#include "tree/extremes.h"

/* What a block has shown. */
typedef struct {
  double line;      /* the largest norm of a line that was read */
  double peak;      /* the norm of the cross through its peak if that is concentrated, else 0 */
  double rough;     /* 1 if that peak lies where no decay would put it */
  double high_rank; /* 1 if it has failed the test of the rank */
} Finding;

/* The far blocks from `first` on, while they are probed. The ranks share the work, and then the findings. */
typedef struct {
  DH2Job *job;
  int first, count;
  Finding *finding;
  bool *split;
  double pilot_rate;    /* a block's chance to have its rank tested, over its size */
  PetscInt tested_size; /* blocks from this size on have it tested anyway */
  double waste;         /* the largest share of the matrix that a round has split, or that probing has read */
  double read_before;   /* this rank's entries when the probing began */
} Probe;

/* A block under test. Its seed depends on its clusters, and not on the rank or the thread that probes it. */
typedef struct {
  const DH2Job *job;
  const DH2Tree *const *tree;
  const DH2Cluster *cluster[2];
  PetscInt size; /* of the larger one */
  uint64_t seed;
} FarBlock;

/* The rows or the columns of a sample, as positions. */
typedef struct {
  int count;
  PetscInt *position;
} Lines;

static FarBlock BlockOf(const Probe *probe, int item)
{
  const DH2Partition *partition = &probe->job->partition;
  const int *end = partition->far.at[probe->first + item].end;
  const DH2Cluster *t = &partition->tree[0]->cluster[end[0]], *s = &partition->tree[1]->cluster[end[1]];
  const uint64_t seed = DH2Hash((uint64_t)end[0] << 32 | (uint64_t)end[1]) + probe->job->policy.seed;
  return (FarBlock){probe->job, (const DH2Tree *const *)partition->tree, {t, s}, PetscMax(t->size, s->size), seed};
}

/* About the entries where lines[0] of this side meet lines[1]. */
static DH2Dense Read(DH2Worker *w, const FarBlock *block, int side, const Lines lines[2])
{
  PetscInt *index[2];
  for (int k = 0; k < 2; k++) {
    index[k] = DH2Scratch(w, PetscInt, lines[k].count);
    for (int i = 0; i < lines[k].count; i++) index[k][i] = block->tree[side != k]->index[lines[k].position[i]];
  }
  return DH2ReadLumped(w, block->job->source, side, lines[0].count, index[0], lines[1].count, index[1]);
}

/* About `count` positions, one group of a block size from each equal part of the cluster, with room for eight more. */
static Lines DrawLines(DH2Worker *w, FarBlock *block, int side, PetscInt count)
{
  Lines lines = {0, DH2Scratch(w, PetscInt, count + DH2BlockSizeOf(block->tree[side]) + 8)};
  lines.count = DH2DrawPositions(block->tree[side], block->cluster[side], count, &block->seed, lines.position);
  return lines;
}

/* ---- Concentration ---- */

/* The largest entry of a block that has been read: its row and column, and its modulus. */
typedef struct {
  PetscInt position[2];
  double size;
} Peak;

/* Moves the peak to the largest entry of a sample, if that is larger. Returns the sample's norm. */
static double Climb(DH2Worker *w, const FarBlock *block, int side, const Lines lines[2], Peak *peak)
{
  const size_t mark = w->used;
  const DH2Dense H = Read(w, block, side, lines);
  const double norm = DH2DenseNorm(H);
  int at[2];
  const double largest = DH2DenseLargest(H, at);
  if (largest > peak->size) {
    for (int k = 0; k < 2; k++) peak->position[side != k] = lines[k].position[at[k]];
    peak->size = largest;
  }
  DH2Release(w, mark);
  return norm;
}

static double Distance(const FarBlock *block, const PetscInt position[2])
{
  const double *x = block->tree[0]->x[position[0]], *y = block->tree[1]->x[position[1]];
  const double z[3] = {x[0] - y[0], x[1] - y[1], x[2] - y[2]};
  return sqrt(DH2Dot(z, z));
}

/* A random sample and the corners give a start. From there, whole rows and columns lead up to a peak. */
static void FindPeak(DH2Worker *w, int item, void *ctx)
{
  const Probe *probe = ctx;
  if (item % w->team->ranks != w->team->rank) return;
  FarBlock block = BlockOf(probe, item);
  Lines sample[2], all[2];
  Peak peak = {{block.cluster[0]->begin, block.cluster[1]->begin}, 0};
  for (int e = 0; e < 2; e++) {
    const DH2Cluster *t = block.cluster[e];
    sample[e] = DrawLines(w, &block, e, (PetscInt)(sqrt(t->size) / DH2_PEAK_THINNING) + 1);
    for (int k = 0; k < (t->child < 0 ? 4 : 8); k++) sample[e].position[sample[e].count++] = t->corner[k];
    all[e] = (Lines){(int)t->size, DH2Scratch(w, PetscInt, t->size)};
    for (int i = 0; i < all[e].count; i++) all[e].position[i] = t->begin + i;
  }
  Climb(w, &block, 0, sample, &peak);
  /* A block that seems to be zero costs nothing else, so it can afford a closer look. */
  const bool blank = peak.size == 0;
  PetscInt closest[2];
  if (blank) DH2ClosestPair(block.tree, block.cluster, closest);
  for (int e = 0; blank && e < 2; e++) {
    Climb(w, &block, e, (Lines[]){all[e], {8, (PetscInt *)block.cluster[!e]->corner}}, &peak);
    Climb(w, &block, e, (Lines[]){all[e], {1, &closest[!e]}}, &peak);
  }
  double norm[2] = {0};
  for (double before = 0; peak.size > 2 * before;) {
    before = peak.size;
    for (int e = 0; e < 2; e++)
      norm[e] = Climb(w, &block, e, (Lines[]){all[e], {1, &(PetscInt){peak.position[!e]}}}, &peak);
  }
  if (peak.size == 0) return;
  Finding *finding = &probe->finding[item];
  const double share[2] = {PetscSqr(norm[0] / peak.size) / all[0].count, PetscSqr(norm[1] / peak.size) / all[1].count};
  finding->line = fmax(norm[0], norm[1]);
  if (!blank && fmin(share[0], share[1]) >= DH2_CONCENTRATED) return;
  if (!blank) DH2ClosestPair(block.tree, block.cluster, closest);
  finding->peak = fmax(norm[0] / peak.size * norm[1], peak.size);
  Climb(w, &block, 0, (Lines[]){{1, &closest[0]}, {1, &closest[1]}}, &peak);
  /* A few lines that stand out, as those across the edge of a double layer, make no singularity. */
  const bool pointed = fmax(share[0], share[1]) < 2 * DH2_CONCENTRATED;
  finding->rough = pointed && (blank || Distance(&block, peak.position) > 2 * Distance(&block, closest));
}

/* ---- Rank ---- */

/* Whether a basis for `size` random lines of the larger side also serves fresh ones. */
static bool SampleSuffices(DH2Worker *w, FarBlock *block, int size, double slack)
{
  const DH2Job *job = block->job;
  const int side = block->cluster[1]->size > block->cluster[0]->size;
  const Lines across = DrawLines(w, block, !side, 2 * size);
  const DH2Dense fit = Read(w, block, side, (Lines[]){DrawLines(w, block, side, size), across});
  const DH2Dense fresh = Read(w, block, side, (Lines[]){DrawLines(w, block, side, size / 2), across});
  const double area = (double)block->cluster[0]->size * block->cluster[1]->size;
  const double negligible = DH2_NEGLIGIBLE * job->least_norm * sqrt((double)fit.m * fit.n / area);
  const double tolerance = PetscMax(PetscMax(job->problem->rtol, DH2_RANK_TEST_RTOL) * DH2SpectralNorm(w, fit),
                                    job->problem->rtol * negligible);
  const DH2Dense Q = DH2PivotedLQ(w, fit, tolerance / 2, INT_MAX).Q, conjugate = DH2DenseClone(w, Q);
  DH2DenseConjugate(conjugate);
  DH2Gemm("NT", -1, DH2Product(w, "NN", fresh, conjugate), Q, 1, fresh);
  return DH2DenseNorm(fresh) <= slack * tolerance * sqrt((double)fresh.m / fit.m);
}

/* A small block fails at a modest rank, which says little about the kernel. */
static bool IsLarge(FarBlock block)
{
  return block.size > PetscMin(3 * block.job->partition.rules.leaf_size, DH2_RANK_TEST_MOST);
}

/* The samples double until one suffices. */
static void TestRank(DH2Worker *w, int item, void *ctx)
{
  const Probe *probe = ctx;
  Finding *finding = &probe->finding[item];
  FarBlock block = BlockOf(probe, item);
  const bool pilot = IsLarge(block) && DH2Random(&block.seed) < probe->pilot_rate * block.size;
  if (item % w->team->ranks != w->team->rank || probe->split[item] || finding->line == 0) return;
  if (block.size < DH2_RANK_TEST_MOST / 4 || (!pilot && block.size < probe->tested_size)) return;
  const int most = (int)PetscMin(DH2_RANK_TEST_MOST, block.size / 2);
  const size_t mark = w->used;
  for (int lines = DH2_RANK_TEST_MOST / 8; !finding->high_rank; lines *= 2, DH2Release(w, mark)) {
    const bool last = 1.5 * lines > most; /* the most is too close for a step of its own */
    if (SampleSuffices(w, &block, last ? most : lines, pilot ? DH2_PILOT_SLACK : DH2_RANK_TEST_SLACK)) return;
    finding->high_rank = last;
  }
}

/* ---- The rounds ---- */

/* Runs a test on all blocks, and marks those to be split. */
static PetscErrorCode RunTest(Probe *probe, DH2TaskFn *test)
{
  DH2Job *job = probe->job;
  const int numbers = probe->count * (int)(sizeof(Finding) / sizeof(double));

  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&job->team, 0, probe->count, test, probe));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, probe->finding, numbers, MPI_DOUBLE, MPI_MAX, job->team.comm));
  for (int b = 0; b < probe->count; b++) DH2NoteLine(job, probe->finding[b].line);
  double read = DH2JobEntries(job) - probe->read_before, split = 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &read, 1, MPI_DOUBLE, MPI_SUM, job->team.comm));
  for (int b = 0; b < probe->count; b++) {
    const Finding *finding = &probe->finding[b];
    const bool peaked = finding->peak > DH2_NEGLIGIBLE * job->problem->rtol * job->least_norm;
    probe->split[b] = peaked || finding->high_rank;
    job->rough |= (peaked && finding->rough) || finding->high_rank;
    if (finding->high_rank) split += (double)BlockOf(probe, b).cluster[0]->size * BlockOf(probe, b).cluster[1]->size;
  }
  probe->waste = fmax(probe->waste, fmax(read, split) / DH2Area(job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The test of the rank is too costly for every block of a smooth kernel, so it runs on a few, drawn by size. One that
   fails brings it to all of its size. */
static PetscErrorCode RunPilot(Probe *probe)
{
  double sizes = 1;

  PetscFunctionBegin;
  for (int b = 0; b < probe->count; b++)
    if (IsLarge(BlockOf(probe, b))) sizes += BlockOf(probe, b).size;
  probe->pilot_rate = DH2_PILOT_BLOCKS / sizes;
  PetscCall(RunTest(probe, TestRank));
  probe->pilot_rate = 0;
  for (int b = 0; b < probe->count; b++)
    if (probe->finding[b].high_rank) probe->tested_size = PetscMin(probe->tested_size, BlockOf(probe, b).size / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Samples of a rough kernel read some hundreds of leaves' worth of entries for each unknown. So a matrix with no more
   leaves across is read whole, as near blocks, unless it is so small that only the storage matters. */
static bool IsReadWhole(const Probe *probe)
{
  const DH2Job *job = probe->job;
  const double m = job->problem->points[0].n, n = job->problem->points[1].n;
  return job->rough && probe->waste > DH2_COSTLY_PROBING && !job->traits.costly && m * n > DH2_CHEAP_MATRIX &&
         fmin(m, n) <= DH2_WHOLE_LEAVES * job->problem->rules.leaf_size;
}

static void Split(DH2Worker *w, int item, void *ctx)
{
  Probe *probe = ctx;
  DH2Partition *partition = &probe->job->partition;
  (void)item;
  if (IsReadWhole(probe)) DH2MakeAllNear(w, partition);
  else probe->first = DH2SplitFarBlocks(w, partition, probe->first, probe->split);
}

static PetscErrorCode ProbeRound(Probe *probe, bool pilot)
{
  DH2Job *job = probe->job;

  PetscFunctionBegin;
  PetscCall(RunTest(probe, FindPeak));
  probe->tested_size = pilot || (!job->rough && job->policy.trusting) ? PETSC_MAX_INT : 0;
  if (pilot && !IsReadWhole(probe)) PetscCall(RunPilot(probe));
  if (probe->tested_size < PETSC_MAX_INT && !IsReadWhole(probe)) PetscCall(RunTest(probe, TestRank));
  PetscCall(DH2TeamRunOnce(&job->team, Split, probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SplitRoughBlocks(DH2Job *job)
{
  Probe probe = {.job = job, .read_before = DH2JobEntries(job)};

  PetscFunctionBegin;
  for (bool pilot = job->policy.trusting; probe.first < job->partition.far.n; pilot = false) {
    probe.count = job->partition.far.n - probe.first;
    PetscCall(PetscCalloc2(probe.count, &probe.finding, probe.count, &probe.split));
    const PetscErrorCode code = ProbeRound(&probe, pilot);
    PetscCall(PetscFree2(probe.finding, probe.split));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
