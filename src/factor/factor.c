/* The course of a factorisation: round by round, a few steps at a time. */
#include "factor/build.h"
#include "factor/tuning.h"
#include "io/memory.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

/* On several ranks a sample is read in this many pieces, so that the copies of other ranks' data stay small. */
enum { PIECES = 6 };

/* The shares of the progress. Of a round's, the samples take half. */
static const double top_progress = 0.1;

/* Some steps of one round, which are this rank's. */
typedef struct {
  DH2Builder *builder;
  int first, end;
  int piece, pieces;
  DH2Submatrix *part; /* two for each step */
} StepBatch;

static bool IsMine(const DH2Builder *builder, int step)
{
  return builder->factor->step[step].owner == builder->factor->team.rank;
}

/* ---- The active indices ---- */

static void CountActive(DH2Builder *builder, PetscInt count)
{
  const DH2Leaves *leaves = &builder->problem->leaves;
  for (int leaf = 0; leaf <= leaves->leaves; leaf++)
    builder->before[leaf] = DH2_FIRST(k, 0, count, builder->active[k].position >= leaves->start[leaf]);
  memset(builder->next, 0, count * sizeof *builder->next);
}

static void ActivateAll(DH2Worker *w, int item, void *ctx)
{
  DH2Builder *builder = ctx;
  const PetscInt n = builder->problem->layout->N;
  const double scale = 1 / sqrt(builder->problem->scale);
  (void)item;
  builder->active = DH2New(w, DH2Active, n);
  builder->next = DH2NewBytes(w, n * sizeof *builder->next);
  builder->before = DH2New(w, PetscInt, builder->problem->leaves.leaves + 1);
  for (PetscInt p = 0; p < n; p++) builder->active[p] = (DH2Active){p, {scale, scale}};
  CountActive(builder, n);
}

/* Tells all ranks the new scales and skeletons of a round's steps. */
static PetscErrorCode ShareActive(DH2Builder *builder, const DH2Round *round)
{
  const PetscInt count = builder->before[builder->problem->leaves.leaves];
  PetscInt kept = 0;

  PetscFunctionBegin;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, builder->next, (int)(2 * count), MPI_DOUBLE, MPI_MAX, builder->factor->team.comm));
  for (DH2Step *step = builder->factor->step + round->first; step < builder->factor->step + round->end; step++) {
    step->rank = 0;
    for (PetscInt k = builder->before[step->leaf[0]]; k < builder->before[step->leaf[1]]; k++) {
      memcpy(builder->active[k].scale, builder->next[k], sizeof builder->next[k]);
      step->rank += builder->next[k][0] > 0;
    }
  }
  for (PetscInt k = 0; k < count; k++)
    if (builder->active[k].scale[0] > 0) builder->active[kept++] = builder->active[k];
  CountActive(builder, kept);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The tasks of a batch ---- */

static void ListIndices(DH2Worker *w, const DH2Builder *builder, int number)
{
  const DH2Step *step = &builder->factor->step[number];
  PetscInt *index = builder->pending[number].index =
      DH2Resize(w, builder->pending[number].index, step->size * sizeof *index);
  for (int i = 0; i < step->size; i++)
    index[i] = builder->problem->leaves.index[DH2ActiveOf(builder, step)[i].position];
}

static void ListLeaf(DH2Worker *w, int step, void *ctx)
{
  ListIndices(w, ((const StepBatch *)ctx)->builder, step);
}

static void BalanceLeaf(DH2Worker *w, int number, void *ctx)
{
  const DH2Builder *builder = ((const StepBatch *)ctx)->builder;
  const DH2Step *step = &builder->factor->step[number];
  const DH2Dense D = DH2DenseNew(w, step->size, step->size);
  double *scale[2];
  DH2ReadForFactor(w, builder, builder->pending[number].index, builder->pending[number].index, D);
  DH2ScalesOf(w, DH2ActiveOf(builder, step), step->size, scale);
  DH2Balance(w, D, builder->factor->symmetric, scale);
  for (int i = 0; i < step->size; i++)
    for (int e = 0; e < 2; e++) builder->next[builder->before[step->leaf[0]] + i][e] = scale[e][i];
}

static void StartStep(DH2Worker *w, int step, void *ctx)
{
  const DH2Builder *builder = ((const StepBatch *)ctx)->builder;
  const int m = builder->factor->step[step].size;
  ListIndices(w, builder, step);
  DH2SampleOutside(w, builder, step);
  /* OpenBLAS reads a little behind its arrays. */
  builder->pending[step].gram = (DH2Dense){m, m, m, DH2New(w, PetscScalar, (size_t)m * (m + 1))};
}

static int PieceStart(const StepBatch *batch, int step, int piece)
{
  return (int)((int64_t)batch->builder->pending[step].samples * piece / batch->pieces);
}

static void ReadPiece(DH2Worker *w, int step, void *ctx)
{
  const StepBatch *batch = ctx;
  DH2AddToGram(w, batch->builder, step, PieceStart(batch, step, batch->piece),
               PieceStart(batch, step, batch->piece + 1));
}

static void ClearPending(DH2Pending *pending)
{
  void *const arrays[] = {pending->index,     pending->sample, pending->weight[0],
                          pending->weight[1], pending->gram.a, pending->schur.a};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  *pending = (DH2Pending){0};
}

static void FinishStep(DH2Worker *w, int number, void *ctx)
{
  DH2Builder *builder = ((const StepBatch *)ctx)->builder;
  const DH2Step *step = &builder->factor->step[number];
  DH2Pending *pending = &builder->pending[number];
  DH2Eliminate(w, builder, number);
  for (int k = 0; k < 2 && step->child[k] >= 0; k++) ClearPending(&builder->pending[step->child[k]]);
  const DH2Dense schur = pending->schur;
  const bool leaves = step->parent >= 0 && !IsMine(builder, step->parent);
  if (leaves)
    DH2ExchangeSend(w, &builder->exchange, builder->factor->step[step->parent].owner, number, schur.m, schur.a,
                    (size_t)schur.m * schur.n * sizeof *schur.a);
  else pending->schur.a = NULL;
  ClearPending(pending);
  if (!leaves) pending->schur = schur;
}

static void ReceiveSchur(DH2Worker *w, int item, void *ctx)
{
  const DH2Builder *builder = ctx;
  const DH2Message *message = &builder->exchange.message[item];
  const int rank = message->key[1];
  builder->pending[message->key[0]].schur =
      (DH2Dense){rank, rank, rank, memcpy(DH2Resize(w, NULL, message->bytes), message->data, message->bytes)};
}

/* ---- Batches and rounds ---- */

/* Makes the entries ready between each step's active indices and a piece of its sample; or, for a piece of -1, those of
   its diagonal block that no child has changed. */
static PetscErrorCode PrepareEntries(const StepBatch *batch, int piece)
{
  const DH2Builder *builder = batch->builder;
  PetscInt count = 0;

  PetscFunctionBegin;
  for (int s = batch->first; s < batch->end; s++) {
    const DH2Step *step = &builder->factor->step[s];
    const DH2Pending *pending = &builder->pending[s];
    DH2Submatrix part = {{step->size, step->size}, {pending->index, pending->index}, NULL, 0};
    if (piece >= 0) {
      part.count[1] = PieceStart(batch, s, piece + 1) - PieceStart(batch, s, piece);
      part.index[1] = pending->sample + PieceStart(batch, s, piece);
    } else if (step->child[0] >= 0) {
      part.count[1] = builder->factor->step[step->child[0]].rank;
      part.count[0] -= part.count[1];
      part.index[0] += part.count[1];
    }
    batch->part[count++] = part;
    if (!builder->factor->symmetric)
      batch->part[count++] = (DH2Submatrix){{part.count[1], part.count[0]}, {part.index[1], part.index[0]}, NULL, 0};
  }
  PetscCall(builder->problem->entries.prepare(builder->problem->entries.ctx, count, batch->part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunBatch(StepBatch *batch, double share, DH2TaskFn *task)
{
  batch->builder->factor->team.share = share;
  return DH2TeamRun(&batch->builder->factor->team, batch->first, batch->end, task, batch);
}

static PetscErrorCode BalanceLeaves(StepBatch *batch, double share)
{
  PetscFunctionBegin;
  PetscCall(RunBatch(batch, 0, ListLeaf));
  PetscCall(PrepareEntries(batch, -1));
  PetscCall(RunBatch(batch, share, BalanceLeaf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EliminateSteps(StepBatch *batch, double share)
{
  PetscFunctionBegin;
  PetscCall(RunBatch(batch, 0, StartStep));
  for (batch->piece = 0; batch->piece < batch->pieces; batch->piece++) {
    PetscCall(PrepareEntries(batch, batch->piece));
    PetscCall(RunBatch(batch, share / 2 / batch->pieces, ReadPiece));
  }
  PetscCall(PrepareEntries(batch, -1));
  PetscCall(RunBatch(batch, share / 2, FinishStep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's steps of a round, which are consecutive. */
static void FindOwnSteps(const DH2Factor *factor, const DH2Round *round, int own[2])
{
  for (int k = 0; k < 2; k++)
    own[k] = DH2_FIRST(s, round->first, round->end, factor->step[s].owner >= factor->team.rank + k);
}

static PetscErrorCode RunRound(DH2Builder *builder, const DH2Round *round, double share,
                               PetscErrorCode (*work)(StepBatch *, double))
{
  DH2Team *team = &builder->factor->team;
  StepBatch batch = {.builder = builder, .pieces = team->ranks > 1 ? PIECES : 1};
  PetscErrorCode code = PETSC_SUCCESS;
  double entries = 0;
  int own[2];

  PetscFunctionBegin;
  FindOwnSteps(builder->factor, round, own);
  for (int s = own[0]; s < own[1]; s++) entries += PetscSqr((double)builder->factor->step[s].size);
  /* A batch has a multiple of the threads, so that none is idle. */
  const int count = own[1] - own[0], groups = (count + team->threads - 1) / team->threads;
  int batches = (int)PetscMin(ceil(entries / DH2_BATCH_ENTRIES / team->threads), groups);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &batches, 1, MPI_INT, MPI_MAX, team->comm));
  PetscCall(PetscMalloc1(2 * count + 1, &batch.part));
  for (int64_t b = 0; !code && b < batches; b++) {
    batch.first = own[0] + PetscMin((int)(groups * b / batches) * team->threads, count);
    batch.end = own[0] + PetscMin((int)(groups * (b + 1) / batches) * team->threads, count);
    code = work(&batch, share / batches);
  }
  PetscCall(PetscFree(batch.part));
  PetscCall(code);
  PetscCall(DH2ExchangeDeliver(team, &builder->exchange));
  PetscCall(DH2TeamRun(team, 0, builder->exchange.messages, ReceiveSchur, builder));
  DH2ExchangeClear(&builder->exchange);
  PetscCall(ShareActive(builder, round));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Memory ---- */

/* `need` is on this rank, beside what the factor has already. */
static PetscErrorCode CheckMemory(const DH2Builder *builder, double need, const char *what)
{
  MPI_Comm comm = builder->factor->team.comm;
  double available;
  int ranks;

  PetscFunctionBegin;
  need += DH2FactorBytes(builder->factor) + builder->problem->bytes_in_use;
  PetscCall(DH2GetMachineMemory(comm, &available, &ranks, &need));
  const double limit = builder->problem->memory_limit > 0 ? builder->problem->memory_limit : available / 0x1p30;
  if (builder->problem->monitor)
    PetscCall(PetscPrintf(comm, "DH2: %s needs about %.3g of %.3g GiB\n", what, need / 0x1p30, limit));
  DH2CheckAll(need / 0x1p30 <= limit, comm, PETSC_ERR_MEM,
              "With the matrix, %s would need %.3g GiB of memory on one machine, and the limit is %.3g GiB; loosen "
              "-pc_dh2_rtol, or use more machines or another preconditioner",
              what, need / 0x1p30, limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a surface at a fixed number of points to a wavelength, a cluster of n indices keeps about 4 sqrt(n) of them at the
   default tolerance. Each round stores the same then, and the top's two halves take the most work space. */
static double ModelBytes(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  const double n = (double)factor->layout->N, top = PetscMin(5 * sqrt(n), n);
  const double stored = 80 * (factor->symmetric ? 1 : 2) * factor->rounds * n / factor->team.ranks;
  return stored + 3 * top * top * sizeof(PetscScalar) + n * (sizeof(DH2Active) + 2 * sizeof(double));
}

/* A step has about three matrices of its size at once, and keeps at most one. */
static double RoundBytes(const DH2Builder *builder, const DH2Round *round)
{
  double largest = 0, kept = 0;
  int own[2];
  FindOwnSteps(builder->factor, round, own);
  for (int s = own[0]; s < own[1]; s++) {
    largest = PetscMax(largest, PetscSqr((double)builder->factor->step[s].size));
    kept += PetscSqr((double)builder->factor->step[s].size);
  }
  return (3 * largest * PetscMin(builder->factor->team.threads, own[1] - own[0]) + kept) * sizeof(PetscScalar);
}

static PetscErrorCode EliminateAll(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  char name[64];

  PetscFunctionBegin;
  if (factor->tolerance > 0) {
    PetscCall(DH2TeamRunOnce(&factor->team, DH2PlanRounds, builder));
    PetscCall(CheckMemory(builder, ModelBytes(builder), "the factorisation"));
  }
  PetscCall(DH2TeamRunOnce(&factor->team, ActivateAll, builder));
  for (int r = 0; r < factor->rounds; r++) {
    /* Each round takes about half as long again as the one before. */
    const double share = (1 - top_progress) * pow(1.5, r - factor->rounds) / 2;
    PetscCall(DH2PlaceRound(builder, r));
    snprintf(name, sizeof name, "level %d, with %" PetscInt_FMT " unknowns left,", r,
             builder->before[builder->problem->leaves.leaves]);
    PetscCall(CheckMemory(builder, RoundBytes(builder, &factor->round[r]), name));
    if (!r) PetscCall(RunRound(builder, &factor->round[r], 0, BalanceLeaves));
    PetscCall(RunRound(builder, &factor->round[r], share, EliminateSteps));
  }
  PetscCall(DH2PlaceTop(builder));
  const int holders = DH2LURanks(&factor->team);
  snprintf(name, sizeof name, "the dense top of %d unknowns", factor->top.size);
  PetscCall(CheckMemory(
      builder,
      factor->team.rank < holders ? 1.0 * factor->top.size * factor->top.size * sizeof(PetscScalar) / holders : 0,
      name));
  PetscCall(DH2FactoriseTop(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorCreate(const DH2FactorProblem *problem, DH2Factor **result)
{
  DH2Builder builder = {.problem = problem};

  PetscFunctionBegin;
  PetscCall(PetscNew(&builder.factor));
  DH2Factor *factor = builder.factor;
  factor->symmetric = problem->symmetric;
  factor->tolerance = problem->tolerance;
  PetscCall(PetscLayoutReference(problem->layout, &factor->layout));
  PetscCall(PetscCommDuplicate(problem->layout->comm, &factor->comm, NULL));
  PetscCall(DH2TeamCreate(factor->comm, &factor->team));
  factor->team.progress = problem->progress;
  factor->team.progress_ctx = problem->progress_ctx;
  factor->team.phase = "factorisation";
  factor->singular = problem->singular;
  const PetscErrorCode code = factor->singular ? PETSC_SUCCESS : EliminateAll(&builder);
  for (int s = 0; s < factor->steps; s++) ClearPending(&builder.pending[s]);
  void *const arrays[] = {builder.pending, builder.active, builder.before, builder.next};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  DH2ExchangeClear(&builder.exchange);
#ifdef __GLIBC__
  malloc_trim(0);
#endif
  factor->team.progress = NULL;
  if (code) PetscCall(DH2FactorDestroy(&factor));
  PetscCall(code);
  *result = factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorDestroy(DH2Factor **holder)
{
  DH2Factor *factor = *holder;

  PetscFunctionBegin;
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  for (DH2Step *step = factor->step; step && step < factor->step + factor->steps; step++) {
    for (int k = 0; k < DH2_STEP_PARTS; k++) free(step->part[k]);
    for (int e = 0; e < 2; e++) free(step->scale[e]);
    free(step->order);
  }
  for (int r = 0; r < factor->rounds; r++) PetscCall(PetscSFDestroy(&factor->round[r].gather));
  DH2LUClear(&factor->top);
  free(factor->step);
  free(factor->round);
  PetscCall(PetscSFDestroy(&factor->top_gather));
  PetscCall(PetscLayoutDestroy(&factor->layout));
  DH2TeamDestroy(&factor->team);
  PetscCall(PetscCommDestroy(&factor->comm));
  PetscCall(PetscFree(factor->work));
  PetscCall(PetscFree(*holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}
