/* What the rounds have left, by the factorisation of block_lu.h. It goes row by row, and makes each block of the matrix
   only when it is needed, so nothing dense is kept. While it lasts, every rank has all pivots. */
#include "dense/factor.h"
#include "dense/kernels.h"
#include "dense/pivoted.h"
#include "factor/build.h"

/* The second key of a row's messages; the first is the block's column. Those of side 1 follow their twins. */
enum { RANK, LATER = RANK + 2, EARLIER = LATER + 2, INVERSE = EARLIER + 2, WEAKNESS = INVERSE + 2 };

/* The state of DH2FactoriseTopInBlocks(), which frees its arrays. */
typedef struct {
  DH2Builder *builder;
  DH2BlockLU *lu;
  int row;
  /* Through the pivot k, block (row, i) of a side loses X_row C X_i^T, with the X of both clusters' blocks with k. */
  DH2Dense *core; /* for each k and side: the C for all i from the row on, side by side */
  DH2Dense X[2];  /* for each side: the X_row of all k, which are those of the other side */
  DH2Submatrix *part;
  DH2Exchange made;
  int weak;        /* pivots so far */
  double weakness; /* their mean, which magnifies what is cut off */
  bool failed;
} Elimination;

static int OtherSide(const DH2BlockLU *lu, int side)
{
  return lu->sides - 1 - side;
}

/* The Frobenius norm that may be cut off. The errors of a row of blocks are independent, and spread over its unknowns.
 */
static double ToleranceOf(const Elimination *job, int i)
{
  const DH2BlockLU *lu = job->lu;
  const double size = sqrt((double)lu->pivot[job->row].size * lu->pivot[i].size);
  return DH2_BLOCK_CUT * job->builder->factor->tolerance * sqrt(size / lu->count) / job->weakness;
}

/* Near clusters have the blocks of their members only on their owners. */
static bool IsMine(const Elimination *job, int i)
{
  const DH2Builder *builder = job->builder;
  const DH2Team *team = &builder->factor->team;
  const bool near = DH2AreNear(builder, job->row, i);
  return team->rank == (near ? DH2StepOf(builder, builder->group[i % 2 ? i : job->row])->owner : i % team->ranks);
}

/* ---- The updates ---- */

/* Without the first columns, which are whole panels. */
static DH2Packed SkipColumns(DH2Packed A, int count)
{
  A.data += DH2PackedBytes((DH2Packed){A.m, count, false, A.data}, SIZE_MAX);
  A.n -= count;
  return A;
}

static DH2Packed LaterFromRow(const Elimination *job, int side, int k)
{
  const DH2BlockLU *lu = job->lu;
  return SkipColumns(DH2LaterOf(lu, side, k), DH2BlockStart(lu, side, k, job->row) - DH2BlockStart(lu, side, k, 0));
}

static DH2Dense Keep(DH2Worker *w, DH2Dense old, int m, int n)
{
  return (DH2Dense){m, n, m, DH2Resize(w, old.a, sizeof *old.a * ((size_t)m * n + 1))};
}

/* The item after the last pivot unpacks the row's X. */
static void PrepareUpdate(DH2Worker *w, int k, void *ctx)
{
  Elimination *job = ctx;
  const DH2BlockLU *lu = job->lu;
  const double accuracy = job->builder->factor->accuracy;
  for (int e = 0; e < lu->sides; e++) {
    if (k == job->row) {
      const DH2Packed X = DH2EarlierOf(lu, OtherSide(lu, e), k, k);
      DH2Unpack(X.data, false, job->X[e] = Keep(w, job->X[e], X.m, X.n));
      continue;
    }
    const DH2Packed later = LaterFromRow(job, e, k);
    const DH2Dense Y = DH2DenseNew(w, later.m, DH2BlockRank(lu, OtherSide(lu, e), k, job->row));
    const DH2Dense Z = DH2DenseZeros(w, Y.n, Y.m),
                   C = job->core[2 * k + e] = Keep(w, job->core[2 * k + e], Y.n, later.n);
    if (!Y.n) continue;
    DH2Unpack(LaterFromRow(job, OtherSide(lu, e), k).data, false, Y);
    DH2AddTimesPacked(w, accuracy, e ? 'T' : 'N', 1, DH2DenseTranspose(w, Y), DH2InverseOf(lu, k), Z);
    DH2DenseClear(C);
    DH2AddTimesPacked(w, accuracy, 'N', 1, Z, later, C);
  }
}

/* Subtracts the updates from block (row, i). Each X has orthonormal columns, so a core shows what may be left out. */
static void Update(DH2Worker *w, const Elimination *job, int side, int i, DH2Dense M)
{
  const DH2BlockLU *lu = job->lu;
  const double accuracy = job->builder->factor->accuracy;
  const double tolerance = DH2_CORE_CUT * ToleranceOf(job, i) / sqrt(job->row + 1);
  const int room = PetscMin(job->X[side].n, DH2_SINGLE_PANEL + M.m);
  const DH2Dense left = DH2DenseNew(w, M.m, room), right = DH2DenseNew(w, M.n, room);
  const size_t mark = w->used;
  const uint8_t *packed = lu->pivot[i].earlier[side];
  int waiting = 0;
  for (int k = 0, first = 0; k < job->row; first += job->core[2 * k++ + side].m, DH2Release(w, mark)) {
    const DH2Dense X = DH2DenseNew(w, M.n, DH2BlockRank(lu, side, k, i));
    const DH2Dense C =
        DH2Columns(job->core[2 * k + side], DH2BlockStart(lu, side, k, i) - DH2BlockStart(lu, side, k, job->row), X.n);
    const DH2RowFactor f = DH2RoughLQ(w, C, tolerance, INT_MAX);
    packed = DH2Unpack(packed, false, X);
    if (waiting + f.L.n > room) {
      DH2RoughGemm(w, accuracy, "NT", -1, DH2Columns(left, 0, waiting), DH2Columns(right, 0, waiting), 1, M);
      waiting = 0;
    }
    DH2RoughGemm(w, accuracy, "NN", 1, DH2Columns(job->X[side], first, C.m), f.L, 0, DH2Columns(left, waiting, f.L.n));
    DH2RoughGemm(w, accuracy, "NN", 1, X, f.Q, 0, DH2Columns(right, waiting, f.L.n));
    waiting += f.L.n;
  }
  DH2RoughGemm(w, accuracy, "NT", -1, DH2Columns(left, 0, waiting), DH2Columns(right, 0, waiting), 1, M);
}

/* ---- A row ---- */

static void TellAll(DH2Worker *w, Elimination *job, int i, int key, const void *data, size_t bytes)
{
  for (int rank = 0; rank < w->team->ranks; rank++) DH2ExchangeSend(w, &job->made, rank, i, key, data, bytes);
}

static void TellPacked(DH2Worker *w, Elimination *job, int i, int key, DH2Dense A, double tolerance,
                       const double weight[])
{
  uint8_t *data = DH2Scratch(w, uint8_t, DH2PackedBound(A.m, A.n));
  TellAll(w, job, i, key, data, DH2Pack(A, false, MAT_DH2_PRECISION_ADAPTIVE, tolerance, weight, data));
}

/* It tells no inverse if the rounding errors of later updates would be too large. */
static void TellInverse(DH2Worker *w, Elimination *job, DH2Dense D)
{
  const DH2Factor *factor = job->builder->factor;
  const double norm = DH2SpectralNorm(w, D);
  if (factor->symmetric) DH2Symmetrise(D, false);
  const DH2Dense inverse = DH2Invert(w, factor->accuracy, D);
  const double size = DH2DenseNorm(inverse);
  TellAll(w, job, job->row, WEAKNESS, &(double){size / sqrt(PetscMax(D.n, 1))}, sizeof(double));
  if (size * norm <= DH2_MOST_GROWTH)
    TellPacked(w, job, job->row, INVERSE, inverse, DH2_INVERSE_ROUNDING * factor->tolerance / norm, NULL);
}

/* The first columns of A, and zeros for those that it lacks. */
static DH2Dense FirstColumns(DH2Worker *w, DH2Dense A, int count)
{
  const DH2Dense B = DH2DenseZeros(w, A.m, count);
  DH2DenseCopy(DH2Columns(A, 0, PetscMin(count, A.n)), B);
  return B;
}

static void TellFactors(DH2Worker *w, Elimination *job, int side, int i, DH2Dense M)
{
  const double tolerance = ToleranceOf(job, i);
  const DH2RowFactor f = DH2RoughLQ(w, M, tolerance, INT_MAX);
  const int rank = (f.L.n + DH2_PANEL - 1) / DH2_PANEL * DH2_PANEL;
  const DH2Dense Y = FirstColumns(w, f.L, rank);
  const double rounding = DH2_FACTOR_ROUNDING * tolerance / sqrt(rank + 1);
  TellAll(w, job, i, RANK + side, &rank, sizeof rank);
  TellPacked(w, job, i, LATER + side, Y, rounding, NULL);
  TellPacked(w, job, i, EARLIER + side, FirstColumns(w, f.Q, rank), rounding, DH2DenseColumnNorms(w, Y));
}

static void MakeBlock(DH2Worker *w, int i, void *ctx)
{
  Elimination *job = ctx;
  const size_t mark = w->used;
  if (!IsMine(job, i)) return;
  for (int e = 0; e < (i == job->row ? 1 : job->lu->sides); e++, DH2Release(w, mark)) {
    DH2Dense M = DH2BlockOfGroups(w, job->builder, e ? i : job->row, e ? job->row : i);
    if (e) M = DH2DenseTranspose(w, M);
    Update(w, job, e, i, M);
    if (i == job->row) TellInverse(w, job, M);
    else TellFactors(w, job, e, i, M);
  }
}

static void Append(DH2Worker *w, uint8_t **array, size_t used, const DH2Message *message)
{
  *array = DH2Resize(w, *array, used + message->bytes + DH2_READABLE);
  memcpy(*array + used, message->data, message->bytes);
  memset(*array + used + message->bytes, 0, DH2_READABLE);
}

static void CountWeakness(Elimination *job, double weakness)
{
  job->weak += weakness > DH2_WEAK_PIVOT;
  job->weakness += (PetscClipInterval(weakness, 1, DH2_WEAK_PIVOT) - job->weakness) / (job->row + 1);
}

static void ReceiveRow(DH2Worker *w, int item, void *ctx)
{
  Elimination *job = ctx;
  DH2BlockLU *lu = job->lu;
  DH2Pivot *own = &lu->pivot[job->row];
  size_t later[2] = {0, 0};
  (void)item;
  for (const DH2Message *message = job->made.message; message < job->made.message + job->made.messages; message++) {
    const int i = message->key[0], e = message->key[1] % 2, key = message->key[1] - e;
    if (key == RANK) lu->start[e][job->row * lu->count + i + 1] = *(const int *)message->data;
    else if (key == WEAKNESS) CountWeakness(job, *(const double *)message->data);
    else if (key == INVERSE) Append(w, &own->inverse, 0, message);
    else if (key == EARLIER)
      Append(w, &lu->pivot[i].earlier[e], DH2PackedBytes(DH2EarlierOf(lu, e, job->row, i), SIZE_MAX), message);
    else {
      Append(w, &own->later[e], later[e], message);
      later[e] += message->bytes;
    }
  }
  for (int e = 0; e < lu->sides; e++)
    for (int at = job->row * lu->count; at < (job->row + 1) * lu->count; at++) lu->start[e][at + 1] += lu->start[e][at];
  const int behind = lu->pivot[lu->count - 1].first + lu->pivot[lu->count - 1].size - own->first;
  const bool dense = 4 * job->row < lu->count && DH2LaterOf(lu, 0, job->row).n > DH2_MOST_BLOCK_RANK * behind;
  job->failed = !own->inverse || job->weak > DH2_MOST_WEAK || (dense && !job->builder->problem->all_rounds);
}

static PetscErrorCode EliminateRow(Elimination *job, double share)
{
  const DH2Builder *builder = job->builder;
  const DH2EntryReader *entries = &builder->problem->entries;
  DH2Team *team = &builder->factor->team;
  const int *group = builder->group;
  int parts = 0;

  PetscFunctionBegin;
  for (int i = job->row; i < job->lu->count; i++)
    for (int e = 0; IsMine(job, i) && e < job->lu->sides; e++)
      job->part[parts++] = DH2SubmatrixOf(builder, group[e ? i : job->row], group[e ? job->row : i]);
  PetscCall(entries->prepare(entries->ctx, parts, job->part));
  PetscCall(DH2TeamRun(team, 0, job->row + 1, PrepareUpdate, job));
  team->share = share;
  PetscCall(DH2TeamRun(team, job->row, job->lu->count, MakeBlock, job));
  PetscCall(DH2ExchangeDeliver(team, &job->made));
  PetscCall(DH2TeamRunOnce(team, ReceiveRow, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The whole ---- */

void DH2StartBlockTop(DH2Worker *w, int item, void *ctx)
{
  const DH2Builder *builder = ctx;
  DH2BlockLU *lu = &builder->factor->block_top;
  (void)item;
  lu->pivot = DH2New(w, DH2Pivot, builder->groups);
  lu->count = builder->groups;
  lu->sides = DH2FactorSides(builder->factor);
  for (int e = 0; e < lu->sides; e++) lu->start[e] = DH2New(w, int, (size_t)lu->count * lu->count + 1);
  for (int j = 0, first = 0; j < lu->count; first += lu->pivot[j++].size)
    lu->pivot[j] = (DH2Pivot){.first = first, .size = DH2Unknowns(builder, builder->group[j])};
}

static PetscErrorCode EliminateRows(Elimination *job)
{
  DH2Team *team = &job->builder->factor->team;
  const double share = 0.95 * (1 - team->done); /* the rest is for further rounds, if it is given up */

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(team, DH2StartBlockTop, job->builder));
  for (const int count = job->lu->count; job->row < count && !job->failed; job->row++)
    PetscCall(EliminateRow(job, share * 2 * (count - job->row) / count / (count + 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the bytes that stay. */
static size_t LeaveToOwners(const DH2Team *team, const DH2BlockLU *lu)
{
  size_t bytes = sizeof(int) * lu->sides * lu->count * lu->count;
  for (int j = 0; j < lu->count; j++) {
    if (j % team->ranks != team->rank) {
      DH2PivotClear(&lu->pivot[j]);
      continue;
    }
    bytes += DH2PackedBytes(DH2InverseOf(lu, j), SIZE_MAX);
    for (int e = 0; e < lu->sides; e++)
      bytes += DH2PackedBytes(DH2EarlierOf(lu, e, j, j), SIZE_MAX) + DH2PackedBytes(DH2LaterOf(lu, e, j), SIZE_MAX);
  }
  return bytes;
}

PetscErrorCode DH2FactoriseTopInBlocks(DH2Builder *builder)
{
  Elimination job = {.builder = builder, .lu = &builder->factor->block_top, .weakness = 1};

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(2 * builder->groups, &job.core, 2 * builder->groups, &job.part));
  const PetscErrorCode code = EliminateRows(&job);
  for (int k = 0; k < 2 * builder->groups; k++) free(job.core[k].a);
  for (int e = 0; e < 2; e++) free(job.X[e].a);
  DH2ExchangeClear(&job.made);
  PetscCall(PetscFree2(job.core, job.part));
  if (code || job.failed) DH2BlockLUClear(job.lu);
  else builder->factor->top.bytes = LeaveToOwners(&builder->factor->team, job.lu);
  PetscFunctionReturn(code);
}
