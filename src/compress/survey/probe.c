/* Admissibility by values. Geometry says which blocks should be smooth; a few entries of each say whether it is. A
   block is rough, and is split, if its weight sits in a small part of it, or if a sample does not find its rank. Two
   leaves that are rough become a near block, which is read whole. */
#include "base/random.h"
#include "compress/job.h"
#include "compress/tuning.h"
#include "tree/extremes.h"

/* The quadrature point that stands for an index. Whole lines ask for it so often that it is looked up only once. */
struct Spot {
  PetscInt point;
  double weight;
};

/* The far blocks from `first` on, while they are probed. The ranks share the work, and then the findings. */
typedef struct {
  DH2Job *job;
  int first;
  double *peak;         /* of each block: the norm of the cross through its peak if that is concentrated, else 0 */
  double *line_norm;    /* of each block: the largest that was read */
  bool *rough;          /* of each block */
  double pilot_rate;    /* a block's chance to have its rank tested, over its size */
  PetscInt tested_size; /* blocks from this size on have it tested anyway */
  double read_before;   /* this rank's entries when the probing began */
  struct Spot *spot[2]; /* of each position; NULL without a farfield kernel. They are for free() */
} Probe;

/* A block under test. Its seed depends on its clusters, and not on the rank or the thread that probes it. */
typedef struct {
  const DH2Job *job;
  struct Spot *const *spot;
  const DH2Cluster *cluster[2];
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
  const int *end = partition->far.link[probe->first + item].end;
  return (FarBlock){probe->job,
                    probe->spot,
                    {&partition->tree[0]->cluster[end[0]], &partition->tree[1]->cluster[end[1]]},
                    DH2Hash((uint64_t)end[0] << 32 | (uint64_t)end[1]) + probe->job->policy.seed};
}

static PetscInt SizeOf(FarBlock block)
{
  return PetscMax(block.cluster[0]->size, block.cluster[1]->size);
}

/* The entries where lines[0] of this side meet lines[1]; with a farfield kernel, its value at one point of each. */
static DH2Dense Read(DH2Worker *w, const FarBlock *block, int side, const Lines lines[2])
{
  const DH2Source *source = block->job->source;
  const DH2Dense H = DH2DenseNew(w, lines[0].count, lines[1].count);
  PetscInt *point[2];
  double *weight[2];
  for (int k = 0; k < 2; k++) {
    const PetscInt *index = block->job->partition.tree[side != k]->index;
    point[k] = DH2Scratch(w, PetscInt, lines[k].count);
    weight[k] = DH2Scratch(w, double, lines[k].count);
    const struct Spot *spot = block->spot[side != k];
    for (int i = 0; i < lines[k].count; i++) {
      const PetscInt position = lines[k].position[i];
      point[k][i] = spot ? spot[position].point : index[position];
      weight[k][i] = spot ? spot[position].weight : 1;
    }
  }
  DH2ReadPoints(w, source, side, point[0], point[1], H);
  if (source->farfield) DH2DenseScale(w, H, weight[0], weight[1]);
  return H;
}

/* About `count` positions, one group of a block size from each equal part of the cluster, with room for eight more. */
static Lines DrawLines(DH2Worker *w, FarBlock *block, int side, PetscInt count)
{
  Lines lines = {0, DH2Scratch(w, PetscInt, count + DH2BlockSizeOf(block->job->partition.tree[side]) + 8)};
  lines.count =
      DH2DrawPositions(block->job->partition.tree[side], block->cluster[side], count, &block->seed, lines.position);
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
  if (blank) DH2ClosestPair((const DH2Tree *const *)block.job->partition.tree, block.cluster, closest);
  for (int e = 0; blank && e < 2; e++) {
    Climb(w, &block, e, (Lines[]){all[e], {8, (PetscInt *)block.cluster[!e]->corner}}, &peak);
    Climb(w, &block, e, (Lines[]){all[e], {1, &closest[!e]}}, &peak);
  }
  double norm[2] = {0}, before = 0;
  for (int step = 0; peak.size > DH2_PEAK_GAIN * before && step < DH2_PEAK_STEPS; step++) {
    before = peak.size;
    for (int e = 0; e < 2; e++)
      norm[e] = Climb(w, &block, e, (Lines[]){all[e], {1, &(PetscInt){peak.position[!e]}}}, &peak);
  }
  if (peak.size == 0) return;
  const double share =
      PetscMin(PetscSqr(norm[0] / peak.size) / all[0].count, PetscSqr(norm[1] / peak.size) / all[1].count);
  probe->line_norm[item] = PetscMax(norm[0], norm[1]);
  probe->peak[item] = blank || share < DH2_CONCENTRATED ? PetscMax(norm[0] / peak.size * norm[1], peak.size) : 0;
}

/* ---- Rank ---- */

/* Whether a basis for `size` random lines of the larger side also serves fresh ones. */
static bool SampleSuffices(DH2Worker *w, FarBlock *block, int size)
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
  const DH2Dense Q = DH2PivotedLQ(w, fit, DH2_RANK_TEST_FIT * tolerance, INT_MAX).Q, conjugate = DH2DenseClone(w, Q);
  DH2DenseConjugate(conjugate);
  DH2Gemm("NT", -1, DH2Product(w, "NN", fresh, conjugate), Q, 1, fresh);
  return DH2DenseNorm(fresh) <= DH2_RANK_TEST_SLACK * tolerance * sqrt((double)fresh.m / fit.m);
}

static void TestRank(DH2Worker *w, int item, void *ctx)
{
  const Probe *probe = ctx;
  if (item % w->team->ranks != w->team->rank || probe->rough[item] || probe->line_norm[item] == 0) return;
  FarBlock block = BlockOf(probe, item);
  const PetscInt size = SizeOf(block);
  const bool pilot = DH2Random(&block.seed) < probe->pilot_rate * size;
  if (size < 2 * DH2_RANK_TEST_FIRST || (!pilot && size < probe->tested_size)) return;
  const int most = (int)PetscMin(DH2_RANK_TEST_MOST, size / 2);
  for (int lines = DH2_RANK_TEST_FIRST;; lines *= 2) {
    const size_t mark = w->used;
    const bool last = 1.5 * lines > most; /* the most is too close for a step of its own */
    if (SampleSuffices(w, &block, last ? most : lines)) return;
    DH2Release(w, mark);
    if (last) break;
  }
  probe->rough[item] = true;
}

static PetscErrorCode TestRanks(Probe *probe, int count)
{
  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&probe->job->team, 0, count, TestRank, probe));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, probe->rough, count, MPI_C_BOOL, MPI_LOR, probe->job->team.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The rounds ---- */

static void SplitRough(DH2Worker *w, int item, void *ctx)
{
  Probe *probe = ctx;
  (void)item;
  probe->first = DH2SplitFarBlocks(w, &probe->job->partition, probe->first, probe->rough);
}

static void MakeAllNear(DH2Worker *w, int item, void *partition)
{
  (void)item;
  DH2MakeAllNear(w, partition);
}

static PetscErrorCode FindPeaks(Probe *probe, int count)
{
  DH2Job *job = probe->job;

  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&job->team, 0, count, FindPeak, probe));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, probe->peak, count, MPI_DOUBLE, MPI_MAX, job->team.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, probe->line_norm, count, MPI_DOUBLE, MPI_MAX, job->team.comm));
  for (int b = 0; b < count; b++) DH2NoteLine(job, probe->line_norm[b]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix's size, over the largest that may be read whole. */
static double Across(const DH2Problem *problem)
{
  return (double)PetscMin(problem->points[0].n, problem->points[1].n) / DH2_WHOLE_LEAVES / problem->rules.leaf_size;
}

/* What the probing of a rough kernel has read so far foretells what sampling it would. */
static PetscErrorCode WeighCost(const Probe *probe, bool *whole)
{
  const DH2Job *job = probe->job;
  const DH2Problem *problem = job->problem;
  const double area = (double)problem->points[0].n * problem->points[1].n / (1 + job->policy.symmetric);
  double read = DH2JobEntries(job) - probe->read_before;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &read, 1, MPI_DOUBLE, MPI_SUM, job->team.comm));
  *whole = read > DH2_COSTLY_PROBING * area && area > DH2_CHEAP_MATRIX && Across(problem) <= 1 && !job->traits.costly;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The test of the rank is too costly for every block of a smooth kernel, so it runs on a pilot sample first. That says
   which others need it, and whether sampling would cost more than reading the matrix whole. */
static PetscErrorCode RunPilot(Probe *probe, int count, bool *whole)
{
  const DH2Problem *problem = probe->job->problem;
  double sizes = 0;
  int failed = 0;

  PetscFunctionBegin;
  for (int b = 0; b < count; b++) sizes += SizeOf(BlockOf(probe, b));
  probe->pilot_rate = DH2_PILOT_BLOCKS / sizes;
  probe->tested_size = PETSC_MAX_INT;
  PetscCall(TestRanks(probe, count));
  probe->pilot_rate = 0;
  for (int b = 0; b < count; b++) {
    const PetscInt size = SizeOf(BlockOf(probe, b));
    failed += probe->rough[b];
    /* A small block fails at a modest rank, which says little about the others. */
    if (probe->rough[b] && size > DH2_RANK_TEST_MOST) probe->tested_size = PetscMin(probe->tested_size, size / 2);
  }
  const double across = Across(problem), area = (double)problem->points[0].n * problem->points[1].n;
  const bool costly = area > DH2_CHEAP_MATRIX && !probe->job->traits.costly;
  *whole = across <= 1 &&
           failed >= PetscMax(DH2_ROUGH_PILOT * DH2_PILOT_BLOCKS * (costly ? across : 1), DH2_CHANCE_FAILURES + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the pilot's round, all blocks are parts of rough ones, and have their rank tested. */
static PetscErrorCode ProbeRound(Probe *probe, int count, bool pilot)
{
  DH2Job *job = probe->job;
  bool whole = false;

  PetscFunctionBegin;
  PetscCall(FindPeaks(probe, count));
  probe->tested_size = 0;
  if (pilot) PetscCall(RunPilot(probe, count, &whole));
  for (int b = 0; b < count; b++)
    probe->rough[b] |= probe->peak[b] > DH2_NEGLIGIBLE * job->problem->rtol * job->least_norm;
  if (!whole && (!pilot || memchr(probe->rough, true, count))) PetscCall(WeighCost(probe, &whole));
  if (whole) PetscFunctionReturn(DH2TeamRunOnce(&job->team, MakeAllNear, &job->partition));
  PetscCall(TestRanks(probe, count));
  PetscCall(DH2TeamRunOnce(&job->team, SplitRough, probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without whole lines from the search for heavy ones, some diagonal entries give the scale. */
static void ReadDiagonal(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  const PetscInt n = job->problem->points[0].n;
  const DH2Dense entry = DH2DenseNew(w, 1, 1);
  (void)item;
  for (PetscInt i = 0; job->partition.shared && i < n; i += n / DH2_SCALE_ENTRIES + 1) {
    DH2ReadEntries(w, job->source, 0, &i, &i, entry);
    DH2NoteLine(job, cabs(*entry.a));
  }
}

static void FindSpots(DH2Worker *w, int side, void *ctx)
{
  Probe *probe = ctx;
  const DH2Tree *tree = probe->job->partition.tree[side];
  struct Spot *spot = probe->spot[side] = DH2New(w, struct Spot, tree->points.n);
  for (PetscInt p = 0; p < tree->points.n; p++)
    spot[p].point = DH2PointOfIndex(probe->job->source, side, tree->index[p], 0, false, &spot[p].weight);
}

static PetscErrorCode RunRounds(Probe *probe)
{
  DH2Job *job = probe->job;

  PetscFunctionBegin;
  if (job->least_norm == 0) PetscCall(DH2TeamRunOnce(&job->team, ReadDiagonal, job));
  if (job->traits.points) PetscCall(DH2TeamRun(&job->team, 0, 2, FindSpots, probe));
  probe->read_before = DH2JobEntries(job);
  for (bool pilot = job->policy.trusting; probe->first < job->partition.far.count; pilot = false) {
    const int count = job->partition.far.count - probe->first;
    PetscCall(PetscCalloc3(count, &probe->peak, count, &probe->line_norm, count, &probe->rough));
    const PetscErrorCode code = ProbeRound(probe, count, pilot);
    PetscCall(PetscFree3(probe->peak, probe->line_norm, probe->rough));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SplitRoughBlocks(DH2Job *job)
{
  Probe probe = {.job = job};

  PetscFunctionBegin;
  const PetscErrorCode code = RunRounds(&probe);
  for (int e = 0; e < 2; e++) free(probe.spot[e]);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
