#include "compress/band.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

static void BuildTrees(DH2Worker *w, int item, void *partition)
{
  (void)item;
  DH2BuildTrees(w, partition);
}

static void FindBlocks(DH2Worker *w, int item, void *partition)
{
  (void)item;
  DH2FindBlocks(w, partition);
}

static void BuildNodes(DH2Worker *w, int item, void *partition)
{
  (void)item;
  DH2BuildNodes(w, partition);
}

/* Whole lines and larger leaves are too costly where entries are quadratures. */
static PetscErrorCode FollowValues(DH2Job *job)
{
  bool moved = false;

  PetscFunctionBegin;
  if (!job->traits.costly) PetscCall(DH2SeparateHeavyLines(job, &moved));
  if (moved) PetscCall(DH2TeamRunOnce(&job->team, FindBlocks, &job->partition));
  const int far = job->partition.far.n, near = job->partition.close.n;
  PetscCall(DH2SplitRoughBlocks(job));
  job->smooth = !job->rough && job->policy.trusting;
  if (job->smooth)
    PetscCall(DH2ShapeByRanks(job, !moved && job->partition.far.n == far && job->partition.close.n == near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildPartition(DH2Job *job)
{
  const bool kernel = !job->traits.own_lines;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, BuildTrees, &job->partition));
  PetscCall(DH2TeamRunOnce(&job->team, FindBlocks, &job->partition));
  PetscCall(DH2CheckMemoryOfBlocks(job));
  if (kernel) PetscCall(DH2SurveyLines(job));
  /* Sampling a kernel lets its values shape the partition. */
  if (kernel && job->policy.compression == MAT_DH2_COMPRESSION_SAMPLED && job->policy.promise > 0)
    PetscCall(FollowValues(job));
  /* The band's other matrices are surveyed on the final trees, and compared with this one. */
  if (job->source->members) PetscCall(DH2SurveyLines(job));
  PetscCall(DH2TeamRunOnce(&job->team, BuildNodes, &job->partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void OutlineMatrix(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  DH2Partition *partition = &job->partition;
  DH2Matrix *A = job->matrix;
  int nodes = 0;
  (void)item;
  A->one_basis = partition->one_graph;
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    A->sides[e] = partition->graph[e]->side;
    if (e >= DH2Bases(job)) DH2CopySide(w, &partition->graph[e]->side, &A->sides[e]);
    A->basis[e] = DH2New(w, DH2Blob, A->sides[e].nodes);
    nodes += A->sides[e].nodes;
  }
  if (A->symmetric) A->basis[1] = A->basis[0];
  const DH2Matrix *old = job->problem->old;
  A->clusters = old ? old->clusters : partition->tree[0]->clusters;
  A->near_blocks = old ? old->near_blocks : partition->near_unsplit;
  A->far_blocks = old ? old->far_blocks : partition->blocks - partition->near;

  int count = 0;
  for (int b = 0; b < partition->blocks; b++) count += DH2BlockOwner(partition, b, A->ranks) == A->rank;
  A->block = DH2New(w, DH2Block, count);
  job->number = DH2New(w, int, count);
  job->norm = DH2New(w, double, partition->blocks);
  job->leaf = DH2New(w, DH2LeafScale, A->side[0]->leaves);
  if (A->symmetric && DH2Verifies(job->problem, &job->policy) && !job->traits.own_lines)
    job->asymmetry = DH2New(w, double, A->side[0]->n);
  job->loose = DH2New(w, DH2Blob *, count + nodes);
  for (int b = 0; b < partition->blocks; b++) {
    if (DH2BlockOwner(partition, b, A->ranks) != A->rank) continue;
    job->number[A->blocks] = b;
    A->block[A->blocks++] = (DH2Block){.end = {partition->block[b].end[0], partition->block[b].end[1]}};
  }
}

PetscErrorCode DH2JobStart(DH2Job *job, const DH2Problem *problem, const DH2Policy *policy)
{
  const int owning_side = problem->old ? problem->old->owning_side : problem->points[1].n / 4 > problem->points[0].n;

  PetscFunctionBegin;
  *job =
      (DH2Job){.problem = problem, .policy = *policy, .richness = 1, .source = &job->evened, .evened = problem->source};
  job->evened.hermitian &= policy->symmetric;
  if (policy->compression == MAT_DH2_COMPRESSION_FULL) job->evened.farfield = NULL;
  if (!policy->band.shared) job->evened.members = 0;
  job->traits = DH2TraitsOf(job->source, problem->points);
  job->partition = (DH2Partition){.rules = problem->rules, .symmetric = policy->symmetric, .owning_side = owning_side};
  for (int e = 0; e < 2; e++) job->partition.trees[e].points = problem->points[e];
  PetscCall(DH2MatrixCreate(problem->layout[0], problem->layout[1], policy->symmetric, owning_side, &job->matrix));
  job->matrix->hermitian = problem->old ? problem->old->hermitian : job->source->hermitian;
  PetscCall(DH2TeamCreate(job->matrix->comm, &job->team));
  job->team.progress = problem->progress;
  job->team.progress_ctx = problem->progress_ctx;
  job->team.done = policy->done;
  if (DH2ReusesBases(job)) {
    PetscCall(DH2TeamRunOnce(&job->team, DH2BorrowPartition, job));
    PetscCall(DH2SurveyLines(job));
  } else if (problem->old) {
    PetscCall(DH2InheritPartition(job));
    PetscCall(DH2TeamRunOnce(&job->team, DH2InheritUnits, job));
  } else PetscCall(BuildPartition(job));
  PetscCall(DH2TeamRunOnce(&job->team, OutlineMatrix, job));
  job->budget = DH2ChooseBudget(job);
  if (problem->monitor && problem->old) PetscCall(PetscPrintf(job->team.comm, "DH2: recompression\n"));
  else if (problem->monitor)
    PetscCall(PetscPrintf(job->team.comm, "DH2: %d clusters, %d near and %d far blocks; %d ranks of %d threads\n",
                          job->matrix->clusters, job->matrix->near_blocks, job->matrix->far_blocks, job->team.ranks,
                          job->team.threads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ByAddress(const void *left, const void *right)
{
  const uintptr_t a = (uintptr_t) * (DH2Blob *const *)left, b = (uintptr_t) * (DH2Blob *const *)right;
  return (a > b) - (a < b);
}

/* The loose blobs on their way into one new piece of the matrix's memory. */
typedef struct {
  DH2Job *job;
  uint8_t *slab;
} Move;

/* The blobs of one run come from one array, so their addresses are in sweep order. */
static void MakeRoom(DH2Worker *w, int item, void *ctx)
{
  Move *move = ctx;
  DH2Job *job = move->job;
  size_t bytes = 0;
  (void)item;
  if (!job->loose_count) return;
  qsort(job->loose, job->loose_count, sizeof *job->loose, ByAddress);
  for (int i = 0; i < job->loose_count; i++) bytes += job->loose[i]->bytes;
  move->slab = DH2MatrixAllocate(w, job->matrix, bytes);
}

/* The first touch of new memory takes long, so each thread moves a part. */
static void MovePart(DH2Worker *w, int part, void *ctx)
{
  const Move *move = ctx;
  const int64_t count = move->job->loose_count, parts = w->team->threads;
  uint8_t *next = move->slab;
  for (int i = 0; i < count * (part + 1) / parts; i++) {
    DH2Blob *blob = move->job->loose[i];
    if (i >= count * part / parts) {
      memcpy(next, blob->data, blob->bytes);
      free(blob->data);
      blob->data = next;
    }
    next += blob->bytes;
  }
}

PetscErrorCode DH2JobRun(DH2Job *job, DH2Part part, double share, int first, int end, DH2TaskFn *task, void *ctx)
{
  static const char *const names[] = {"nearfield", "row basis", "column basis", "coupling", "verification"};
  const double start = MPI_Wtime();
  Move move = {.job = job};

  PetscFunctionBegin;
  job->team.phase = names[part];
  job->team.share = share * job->policy.share;
  PetscCall(DH2TeamRun(&job->team, first, end, task, ctx));
  PetscCall(DH2TeamRunOnce(&job->team, MakeRoom, &move));
  PetscCall(DH2TeamRun(&job->team, 0, job->team.threads, MovePart, &move));
  job->loose_count = 0;
  job->effort.seconds[part] += MPI_Wtime() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2JobRunBatches(DH2Job *job, DH2Part part, double share, int first, int end, DH2TaskFn *task, void *ctx)
{
  enum { PER_THREAD = 768 }; /* their blobs fill several huge pages, and the last task's wait does not count */
  int64_t batches = 1 + (end - first) / (PER_THREAD * job->team.threads);

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &batches, 1, MPI_INT64_T, MPI_MAX, job->team.comm));
  for (int64_t i = 0; i < batches; i++)
    PetscCall(DH2JobRun(job, part, share / batches, first + (int)((end - first) * i / batches),
                        first + (int)((end - first) * (i + 1) / batches), task, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int DH2FirstBlock(const DH2Job *job, int stage)
{
  return DH2_FIRST(b, 0, job->matrix->blocks, DH2BlockStage(&job->partition, job->number[b]) >= stage);
}

int DH2LocalBlock(const DH2Job *job, int block)
{
  const int local = DH2_FIRST(b, 0, job->matrix->blocks, job->number[b] >= block);
  return local < job->matrix->blocks && job->number[local] == block ? local : -1;
}

PetscErrorCode DH2ShareSizes(DH2Job *job, int side, int stage)
{
  const DH2Side *nodes = job->matrix->side[side];
  const int first = DH2StageStart(nodes, stage), end = stage < 0 ? nodes->nodes : DH2StageStart(nodes, stage + 1);
  int *size;

  PetscFunctionBegin;
  if (job->team.ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(end - first, &size));
  for (int i = first; i < end; i++) size[i - first] = nodes->node[i].size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, end - first, MPI_INT, MPI_MAX, job->team.comm));
  for (int i = first; i < end; i++) nodes->node[i].size = size[i - first];
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double DH2JobEntries(const DH2Job *job)
{
  double entries = 0;
  for (int i = 0; i < job->team.threads; i++) entries += (double)job->team.worker[i].entries;
  return entries;
}

PetscErrorCode DH2JobReport(DH2Job *job, const char *what)
{
  PetscFunctionBegin;
  if (!job->problem->monitor) PetscFunctionReturn(PETSC_SUCCESS);
  double sums[2] = {DH2JobEntries(job), DH2MatrixUsage(job->matrix).total}, seconds = 0;
  for (int part = 0; part < DH2_PARTS; part++) seconds += job->effort.seconds[part];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, job->team.comm));
  PetscCall(PetscPrintf(job->team.comm, "DH2: %-20s done at %8.2f s, %9.3e entries read, %9.1f MiB stored\n", what,
                        seconds, sums[0], sums[1] / 1048576));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2ReturnFreeMemory(void)
{
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

PetscErrorCode DH2JobDestroy(DH2Job *job)
{
  PetscFunctionBegin;
  for (int i = 0; i < job->loose_count; i++) free(job->loose[i]->data);
  for (int e = 0; e < 2; e++) {
    DH2Side *side = &job->partition.graphs[e].side;
    if (job->matrix && job->matrix->sides[e].node == side->node) *side = (DH2Side){0};
    free(job->scale[e]);
    free(job->oddness[e]);
  }
  if (job->unit[1] != job->unit[0]) free(job->unit[1]);
  free(job->unit[0]);
  free(job->leaf);
  free(job->loose);
  free(job->old_block);
  free(job->number);
  free(job->norm);
  free(job->asymmetry);
  if (job->borrows_partition) {
    const DH2Graph *graph = job->partition.graphs;
    job->partition = (DH2Partition){.graphs = {{.side = graph[0].side}, {.side = graph[1].side}}};
  }
  DH2PartitionDestroy(&job->partition);
  DH2ExchangeClear(&job->exchange);
  DH2TeamDestroy(&job->team);
  PetscCall(DH2MatrixRelease(&job->matrix));
  DH2ReturnFreeMemory();
  PetscFunctionReturn(PETSC_SUCCESS);
}
