/* The size of a sampled matrix before it is built, from the ranks of a few of its bases and blocks. */
#include "base/random.h"
#include "compress/sampled/farfield.h"
#include "compress/tuning.h"

/* Some of this rank's near blocks, far blocks, and pairs of either side. */
enum { NEAR, FAR, ROW_PAIRS, COLUMN_PAIRS, KINDS };

/* The forecast is the sum of `numbers`. Draw k of a kind is item kind DH2_FORECAST_DRAWS + k. */
typedef struct {
  const DH2Job *job;
  int first[KINDS], end[KINDS];               /* of the blocks or the nodes that are drawn from */
  double numbers[KINDS * DH2_FORECAST_DRAWS]; /* that each draw stands for */
} Forecast;

/* Up to `most` random indices of a cluster. Each stands for *weight^2 of them. */
static PetscInt *DrawLines(DH2Worker *w, const DH2Tree *tree, const DH2Cluster *t, int *most, double *weight,
                           uint64_t *seed)
{
  PetscInt *line = DH2Scratch(w, PetscInt, *most + DH2BlockSizeOf(tree));
  *most = DH2DrawPositions(tree, t, *most, seed, line);
  *weight = sqrt((double)t->size / *most);
  for (int i = 0; i < *most; i++) line[i] = tree->index[line[i]];
  return line;
}

/* The number of rows of a pair's coefficients; a leaf has one for each index. */
static int RankOfNode(DH2Worker *w, const DH2Job *job, int side, int node)
{
  const DH2Cluster *t = DH2ClusterOf(job->partition.graph[side], node);
  if (node < job->matrix->side[side]->leaves) return (int)t->size;
  const size_t mark = w->used;
  for (int size = DH2_FORECAST_POINTS;; size *= 2) {
    DH2Sampler sampler = DH2SamplerCreate(w, job, side, node);
    const DH2Sample sample = DH2Draw(w, &sampler, size);
    int m = size;
    double weight;
    const PetscInt *line = DrawLines(w, sampler.own, t, &m, &weight, &sampler.seed);
    const DH2Dense H = DH2DenseNew(w, m, sample.count);
    for (int j = 0; j < H.n; j++) {
      const DH2FarColumn *column = &sample.column[j];
      DH2DenseCopy(DH2EstimateEntries(w, job->source, column->side, m, line, 1, &column->index), DH2Columns(H, j, 1));
      DH2DenseScaleColumns(DH2Columns(H, j, 1), &column->weight);
    }
    const int rank = DH2RoughLQ(w, H, DH2_FORECAST_TOLERANCE * job->budget.basis / weight, INT_MAX).L.n;
    DH2Release(w, mark);
    if (2 * rank < size || size >= 8 * DH2_FORECAST_POINTS) return rank;
  }
}

static double NumbersOfBasis(DH2Worker *w, const DH2Job *job, int side, int node)
{
  const int *child = job->matrix->side[side]->node[node].child;
  double rows = 0;
  for (int k = 0; k < 2 && child[k] >= 0; k++) rows += RankOfNode(w, job, side, child[k]);
  return rows * RankOfNode(w, job, side, node);
}

static double NumbersOfBlock(DH2Worker *w, const DH2Job *job, int block)
{
  const DH2Partition *partition = &job->partition;
  const int *end = partition->block[block].end;
  const double m = RankOfNode(w, job, 0, end[0]), n = RankOfNode(w, job, DH2Bases(job) - 1, end[1]);
  if (block < partition->near && partition->shared && end[0] == end[1]) return m * n / (1 + partition->symmetric);
  uint64_t seed = DH2Hash(block);
  const PetscInt *line[2];
  int count[2];
  double weight[2];
  for (int e = 0; e < 2; e++) {
    count[e] = (int)(2 * PetscMax(m, n)) + 1;
    line[e] = DrawLines(w, partition->tree[e], DH2BlockCluster(partition, block, e), &count[e], &weight[e], &seed);
  }
  DH2Dense H = DH2DenseNew(w, count[0], count[1]);
  double tolerance = job->budget.far * job->norm[block] / weight[0] / weight[1];
  if (block < partition->near) {
    DH2ReadEntries(w, job->source, 0, line[0], line[1], H);
    tolerance = job->budget.near * DH2NearNorm(w, job, block, H);
  } else H = DH2EstimateEntries(w, job->source, 0, H.m, line[0], H.n, line[1]);
  return PetscMin(m * n, DH2RoughLQ(w, H, tolerance, INT_MAX).L.n * (m + n));
}

/* The lists are sorted by stage, and one item is drawn from each of their equal parts. */
static void MeasureDraw(DH2Worker *w, int item, void *ctx)
{
  Forecast *forecast = ctx;
  const DH2Job *job = forecast->job;
  const int kind = item / DH2_FORECAST_DRAWS, part = item % DH2_FORECAST_DRAWS;
  const int64_t count = forecast->end[kind] - forecast->first[kind], entries = w->entries;
  const int64_t first = count * part / DH2_FORECAST_DRAWS, size = count * (part + 1) / DH2_FORECAST_DRAWS - first;
  uint64_t seed = DH2Hash((uint64_t)job->team.rank << 32 | (uint64_t)item);
  if (!size) return;
  const int drawn = forecast->first[kind] + (int)(first + (int64_t)(DH2Random(&seed) * (double)size));
  /* Every rank draws from all pairs, and has about an equal share of them. */
  const double numbers = kind < ROW_PAIRS ? NumbersOfBlock(w, job, job->number[drawn])
                                          : NumbersOfBasis(w, job, kind - ROW_PAIRS, drawn) / job->team.ranks;
  forecast->numbers[item] = (double)size * numbers;
  w->entries = entries; /* the verification's effort follows that count, and must not depend on a forecast */
}

PetscErrorCode DH2ForecastNumbers(DH2Job *job, double *numbers)
{
  const DH2Matrix *A = job->matrix;
  Forecast forecast = {job, .first[FAR] = DH2FirstBlock(job, 1), .end = {DH2FirstBlock(job, 1), A->blocks}};

  PetscFunctionBegin;
  for (int e = 0; e < DH2Bases(job); e++) {
    forecast.first[ROW_PAIRS + e] = A->side[e]->leaves;
    forecast.end[ROW_PAIRS + e] = A->side[e]->nodes;
  }
  PetscCall(DH2JobRun(job, DH2_COUPLING, 0, 0, KINDS * DH2_FORECAST_DRAWS, MeasureDraw, &forecast));
  *numbers = 0;
  for (int i = 0; i < KINDS * DH2_FORECAST_DRAWS; i++) *numbers += forecast.numbers[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}
