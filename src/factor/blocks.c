/* The blocks between near clusters, which go up from round to round. Those of clusters that were near before come from
   the blocks of their members. The others are projected, so above the leaves no block of the matrix is read twice. */
#include "base/random.h"
#include "factor/build.h"

/* A block to make, between the rows of cluster[0] and the columns of cluster[1]. */
typedef struct {
  int cluster[2];
} Pair;

/* The state of DH2MakeBlocks(), which frees its arrays. */
typedef struct {
  DH2Builder *builder;
  bool top;
  int before; /* the round whose groups are the clusters */
  Pair *pair; /* that this rank makes */
  int pairs;
  DH2Submatrix *part;
} BlockJob;

/* ---- Reading ---- */

static const DH2Message *FindBlock(const DH2Builder *builder, int rows, int columns)
{
  int count;
  if (builder->factor->symmetric && rows < columns) return FindBlock(builder, columns, rows);
  const DH2Message *block = DH2ExchangeFind(&builder->blocks, rows, &count);
  const int at = DH2_FIRST(k, 0, count, block[k].key[1] >= columns);
  return at < count && block[at].key[1] == columns ? &block[at] : NULL;
}

static void GetOne(DH2Worker *w, const DH2Builder *builder, int side, int rows, int columns, DH2Dense out)
{
  const DH2Message *block = side ? FindBlock(builder, columns, rows) : FindBlock(builder, rows, columns);
  const size_t mark = w->used;
  if (!block) DH2Project(w, builder, side, rows, columns, out);
  else if (builder->factor->symmetric ? rows >= columns : !side) DH2Unpack(block->data, false, out);
  else {
    const DH2Dense turned = DH2DenseNew(w, out.n, out.m);
    DH2Unpack(block->data, false, turned);
    DH2DenseTransposeInto(turned, out);
  }
  DH2Release(w, mark);
}

void DH2GetBlock(DH2Worker *w, const DH2Builder *builder, int side, DH2Members rows, DH2Members columns, DH2Dense out)
{
  for (int l = 0, j = 0; l < columns.count; j += DH2Unknowns(builder, columns.cluster[l++]))
    for (int k = 0, i = 0; k < rows.count; i += DH2Unknowns(builder, rows.cluster[k++]))
      GetOne(w, builder, side, rows.cluster[k], columns.cluster[l],
             DH2Rows(DH2Columns(out, j, DH2Unknowns(builder, columns.cluster[l])), i,
                     DH2Unknowns(builder, rows.cluster[k])));
}

/* ---- Making ---- */

/* The owners of both clusters have the blocks of their members, if anyone has. So either of them may make it. */
static void AddPair(DH2Worker *w, BlockJob *job, int rows, int columns)
{
  const DH2Builder *builder = job->builder;
  const int maker = DH2Hash((uint64_t)rows << 32 | (uint64_t)columns) % 2 ? rows : columns;
  if (DH2StepOf(builder, maker)->owner != w->team->rank || (builder->factor->symmetric && rows < columns)) return;
  if (!(job->pairs & (job->pairs - 1)))
    job->pair = DH2Resize(w, job->pair, (2 * (size_t)job->pairs + 1) * sizeof(Pair));
  job->pair[job->pairs++] = (Pair){{rows, columns}};
}

static void ListPairs(DH2Worker *w, int item, void *ctx)
{
  BlockJob *job = ctx;
  const DH2Builder *builder = job->builder;
  (void)item;
  for (int g = 0; g < builder->groups; g++) {
    for (int h = 0; job->top && h < builder->groups; h++) AddPair(w, job, builder->group[g], builder->group[h]);
    for (int k = builder->near.start[g]; !job->top && k < builder->near.start[g + 1]; k++) {
      const DH2Members rows = DH2MembersOf(builder, job->before + 1, builder->group[g]),
                       columns = DH2MembersOf(builder, job->before + 1, builder->group[builder->near.item[k]]);
      for (int i = 0; i < rows.count; i++)
        for (int j = 0; j < columns.count; j++) AddPair(w, job, rows.cluster[i], columns.cluster[j]);
    }
  }
  job->part = DH2New(w, DH2Submatrix, job->pairs);
}

/* `round` is that whose groups are the pair's clusters. */
static bool WereNear(const DH2Builder *builder, int round, const Pair *pair)
{
  return round && FindBlock(builder, DH2MembersOf(builder, round, pair->cluster[0]).cluster[0],
                            DH2MembersOf(builder, round, pair->cluster[1]).cluster[0]);
}

static DH2Dense FromMembers(DH2Worker *w, const DH2Builder *builder, int round, const Pair *pair)
{
  const DH2Factor *factor = builder->factor;
  DH2Members members[2];
  int size[2];
  for (int e = 0; e < 2; e++) {
    members[e] = DH2MembersOf(builder, round, pair->cluster[e]);
    size[e] = members[e].count > 1 ? factor->step[pair->cluster[e]].size : factor->step[pair->cluster[e]].rank;
  }
  DH2Dense M = DH2DenseNew(w, size[0], size[1]);
  DH2GetBlock(w, builder, 0, members[0], members[1], M);
  for (int e = 1; e >= 0; e--) {
    if (members[e].count > 1) {
      const DH2Packed C = DH2CoarseOf(factor, &factor->step[pair->cluster[e]], e);
      const DH2Dense raised = DH2DenseZeros(w, M.m, C.n);
      DH2AddTimesPacked(w, factor->accuracy, 'N', 1, M, C, raised);
      M = raised;
    }
    M = DH2DenseTranspose(w, M);
  }
  return M;
}

static DH2Dense BlockOf(DH2Worker *w, const DH2Builder *builder, int round, const Pair *pair)
{
  if (WereNear(builder, round, pair)) return FromMembers(w, builder, round, pair);
  const DH2Dense M = DH2DenseNew(w, DH2Unknowns(builder, pair->cluster[0]), DH2Unknowns(builder, pair->cluster[1]));
  DH2Project(w, builder, 0, pair->cluster[0], pair->cluster[1], M);
  return M;
}

DH2Dense DH2BlockOfGroups(DH2Worker *w, const DH2Builder *builder, int rows, int columns)
{
  return BlockOf(w, builder, builder->factor->rounds - 1, &(Pair){{builder->group[rows], builder->group[columns]}});
}

static void MarkReceivers(const BlockJob *job, int cluster, bool receives[])
{
  const DH2Builder *builder = job->builder;
  const DH2Factor *factor = builder->factor;
  const DH2Step *step = &factor->step[cluster];
  const int first = builder->offset[cluster];
  if (!job->top) receives[(step->parent < factor->steps ? &factor->step[step->parent] : step)->owner] = true;
  for (int strip = first / DH2_STRIP; job->top && strip * DH2_STRIP < first + step->rank; strip++)
    receives[strip % factor->top.ranks] = true;
}

/* Each round magnifies the errors of the blocks, so those near the top may have larger ones. */
static double RoundingOf(const DH2Builder *builder, const Pair *pair)
{
  const DH2Submatrix part = DH2SubmatrixOf(builder, pair->cluster[0], pair->cluster[1]);
  const double share = (double)PetscMin(part.count[0], part.count[1]) / builder->factor->layout->N;
  return builder->factor->accuracy * PetscClipInterval(share / DH2_LOW_CLUSTER, 1, DH2_HIGH_ROUNDING);
}

static void MakeBlock(DH2Worker *w, int number, void *ctx)
{
  const BlockJob *job = ctx;
  DH2Builder *builder = job->builder;
  const Pair *pair = &job->pair[number];
  const DH2Dense M = BlockOf(w, builder, job->before, pair);
  uint8_t *data = DH2Scratch(w, uint8_t, DH2PackedBound(M.m, M.n) + DH2_READABLE);
  const size_t bytes = DH2Pack(M, false, MAT_DH2_PRECISION_ADAPTIVE, RoundingOf(builder, pair), NULL, data);
  bool *receives = DH2Zeros(w, bool, w->team->ranks);
  memset(data + bytes, 0, DH2_READABLE);
  for (int e = job->top && !builder->factor->symmetric; e < 2; e++) MarkReceivers(job, pair->cluster[e], receives);
  for (int rank = 0; rank < w->team->ranks; rank++)
    if (receives[rank])
      DH2ExchangeSend(w, &builder->blocks, rank, pair->cluster[0], pair->cluster[1], data, bytes + DH2_READABLE);
}

static PetscErrorCode MakeAll(BlockJob *job, double share)
{
  DH2Builder *builder = job->builder;
  DH2Team *team = &builder->factor->team;
  const DH2EntryReader *entries = &builder->problem->entries;
  const int pieces = team->ranks > 1 ? DH2_PIECES : 1;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(team, ListPairs, job));
  for (int64_t piece = 0; piece < pieces; piece++) {
    const int first = (int)(job->pairs * piece / pieces), end = (int)(job->pairs * (piece + 1) / pieces);
    int parts = 0;
    for (const Pair *pair = job->pair + first; pair < job->pair + end; pair++)
      if (!WereNear(builder, job->before, pair))
        job->part[parts++] = DH2SubmatrixOf(builder, pair->cluster[0], pair->cluster[1]);
    PetscCall(entries->prepare(entries->ctx, parts, job->part));
    team->share = share / pieces;
    PetscCall(DH2TeamRun(team, first, end, MakeBlock, job));
  }
  PetscCall(DH2ExchangeDeliver(team, &builder->blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MakeBlocks(DH2Builder *builder, bool top, double share)
{
  BlockJob job = {.builder = builder, .top = top, .before = builder->factor->rounds - (top ? 1 : 2)};
  const PetscErrorCode code = MakeAll(&job, share);
  free(job.pair);
  free(job.part);
  return code;
}
