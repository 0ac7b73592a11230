#include "compress/stages.h"

#include "compress/band.h"

/* The packed skeletons that this rank holds, by side and node. They are for free(), unless a band has them. */
typedef struct {
  DH2Job *job;
  const DH2StagedMethod *method;
  DH2Blob *skeleton[2];
  int *uses[2]; /* of each skeleton by this rank's pairs and blocks that are still to come; NULL if a band lends them */
  int side;
} Stages;

/* At rest a skeleton is its two sizes, the number of its points, those, and P; the slack is for the unpacking. */
enum { SIZES = 3, SLACK = 64 };

static DH2Blob Pack(DH2Worker *w, DH2NewSkeleton built)
{
  const DH2Dense P = built.skeleton.P;
  const PetscInt sizes[SIZES] = {P.m, P.n, built.skeleton.points};
  const size_t header = sizeof sizes + sizes[2] * sizeof(PetscInt);
  uint8_t *data = memcpy(DH2Scratch(w, uint8_t, header + DH2PackedBound(P.m, P.n) + SLACK), sizes, sizeof sizes);
  if (built.skeleton.point) memcpy(data + sizeof sizes, built.skeleton.point, header - sizeof sizes);
  const size_t bytes =
      header + DH2Pack(P, false, MAT_DH2_PRECISION_ADAPTIVE, built.tolerance, built.weight, data + header);
  memset(data + bytes, 0, SLACK);
  return DH2BlobCopy(w, data, bytes + SLACK);
}

static DH2Skeleton Unpack(DH2Worker *w, const DH2Blob *blob)
{
  PetscInt *sizes = (PetscInt *)blob->data;
  const DH2Skeleton skeleton = {(int)sizes[2], sizes + SIZES, DH2DenseNew(w, (int)sizes[0], (int)sizes[1])};
  DH2Unpack((const uint8_t *)(skeleton.point + sizes[2]), false, skeleton.P);
  return skeleton;
}

/* For each rank, how many of its pairs and blocks need a node's skeleton. */
static int *CountUses(DH2Worker *w, const DH2Job *job, int side, int node)
{
  const DH2Graph *graph = job->partition.graph[side];
  int *uses = DH2Zeros(w, int, job->team.ranks);
  for (int i = graph->parents.start[node]; i < graph->parents.start[node + 1]; i++)
    uses[DH2Owner(&graph->side.node[graph->parents.item[i]], job->team.ranks)]++;
  for (int i = graph->ends.start[node]; i < graph->ends.start[node + 1]; i++)
    uses[DH2BlockOwner(&job->partition, graph->ends.item[i] / 2, job->team.ranks)]++;
  return uses;
}

/* Ends one use of a skeleton. The last one frees it, unless the blocks of a band will need it again. */
static void Release(const Stages *stages, int side, int node)
{
  const DH2Job *job = stages->job;
  if (!stages->uses[side] || __atomic_sub_fetch(&stages->uses[side][node], 1, __ATOMIC_ACQ_REL)) return;
  if (job->source->members && DH2ListLength(&job->partition.graph[side]->ends, node)) return;
  free(stages->skeleton[side][node].data);
  stages->skeleton[side][node].data = NULL;
}

static void BuildPair(DH2Worker *w, int node, void *ctx)
{
  const Stages *stages = ctx;
  DH2Job *job = stages->job;
  const int side = stages->side, *child = job->matrix->side[side]->node[node].child;
  DH2Blob *skeleton = stages->skeleton[side];
  DH2Skeleton below[2];
  if (!DH2JobOwns(job, side, node)) return;
  for (int k = 0; child[1] >= 0 && k < 2; k++) below[k] = Unpack(w, &skeleton[child[k]]);
  skeleton[node] = Pack(w, stages->method->build(w, job, side, node, child[1] < 0 ? NULL : below, stages->method->ctx));
  for (int k = 0; child[1] >= 0 && k < 2; k++) Release(stages, side, child[k]);
  const int *uses = CountUses(w, job, side, node);
  for (int rank = 0; rank < job->team.ranks; rank++)
    if (uses[rank] && rank != job->team.rank)
      DH2ExchangeSend(w, &job->exchange, rank, node, uses[rank], skeleton[node].data, skeleton[node].bytes);
  stages->uses[side][node] = uses[job->team.rank] + 1; /* with the sending */
  Release(stages, side, node);
}

static void Receive(DH2Worker *w, int item, void *ctx)
{
  const Stages *stages = ctx;
  const DH2Message *message = &stages->job->exchange.message[item];
  stages->skeleton[stages->side][message->key[0]] = DH2BlobCopy(w, message->data, message->bytes);
  stages->uses[stages->side][message->key[0]] = message->key[1];
}

DH2Dense DH2Couple(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], DH2Dense X, const DH2Dense *Y)
{
  const char *last = job->matrix->hermitian ? "NC" : "NT";
  const int m = X.m, n = Y ? Y->m : X.n;
  const DH2Dense S = DH2DenseZeros(w, end[0].P.m, end[1].P.m);
  /* The sums of absolute values of P K P^T have about this norm at most. The columns of Y have the norm 1 or so. */
  const double gross = DH2DenseNorm(end[0].P) * DH2DenseNorm(end[1].P) * DH2DenseNorm(X) / sqrt(m * (double)n + 1);
  const double accuracy = job->budget.far * job->norm[job->number[local]] / gross;
  if (Y && job->matrix->hermitian) DH2DenseConjugate(*Y);
  for (int c = 0; m && n && c < end[0].P.n / m; c++) {
    const DH2Dense left = DH2RoughProduct(w, accuracy, "NN", DH2Columns(end[0].P, c * m, m), X);
    const DH2Dense right = DH2Columns(end[1].P, c * n, n);
    DH2RoughGemm(w, accuracy, last, 1, left, Y ? DH2RoughProduct(w, accuracy, "NN", right, *Y) : right, c > 0, S);
  }
  return S;
}

static void CoupleBlock(DH2Worker *w, int local, void *ctx)
{
  const Stages *stages = ctx;
  DH2Job *job = stages->job;
  const int *node = job->matrix->block[local].end;
  const DH2Skeleton end[2] = {Unpack(w, &stages->skeleton[0][node[0]]),
                              Unpack(w, &stages->skeleton[DH2Bases(job) - 1][node[1]])};
  const DH2Dense S = stages->method->couple(w, job, local, end, stages->method->ctx);
  DH2StoreBlock(w, job, local, S, false, job->budget.far * job->norm[job->number[local]]);
  for (int e = 0; e < 2; e++) Release(stages, e % DH2Bases(job), node[e]);
}

static void AllocateSkeletons(DH2Worker *w, int item, void *ctx)
{
  Stages *stages = ctx;
  const DH2Matrix *A = stages->job->matrix;
  (void)item;
  for (int e = 0; e < DH2Bases(stages->job); e++) {
    stages->uses[e] = DH2New(w, int, A->side[e]->nodes);
    stages->skeleton[e] = DH2New(w, DH2Blob, A->side[e]->nodes);
  }
}

/* Touching memory anew takes time. So that of freed skeletons is kept for the next stage, unless the matrix is large
   and the stages that are left will add less to it. */
static bool NearsPeak(const DH2Matrix *A, int stage)
{
  const double large = 1e8, stages_left = 2;
  const int first = DH2StageStart(A->side[0], stage), end = DH2StageStart(A->side[0], stage + 1);
  return A->side[0]->nodes - end <= stages_left * (end - first) && DH2MatrixUsage(A).total > large;
}

static PetscErrorCode RunStage(Stages *stages, int stage, double share)
{
  DH2Job *job = stages->job;
  const int sides = DH2Bases(job);
  char name[32];

  PetscFunctionBegin;
  for (int e = 0; e < sides; e++) {
    const DH2Side *side = job->matrix->side[e];
    stages->side = e;
    PetscCall(DH2JobRunBatches(job, DH2BasisPart(e), stages->method->basis_share * share / sides,
                               DH2StageStart(side, stage), DH2StageStart(side, stage + 1), BuildPair, stages));
    PetscCall(DH2ShareSizes(job, e, stage));
    PetscCall(DH2ExchangeDeliver(&job->team, &job->exchange));
    PetscCall(DH2TeamRun(&job->team, 0, job->exchange.messages, Receive, stages));
    DH2ExchangeClear(&job->exchange);
  }
  PetscCall(DH2JobRunBatches(job, DH2_COUPLING, stages->method->coupling_share * share, DH2FirstBlock(job, stage),
                             DH2FirstBlock(job, stage + 1), CoupleBlock, stages));
  if (NearsPeak(job->matrix, stage)) DH2ReturnFreeMemory();
  snprintf(name, sizeof name, "stage %d", stage);
  PetscCall(DH2JobReport(job, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RunStages(DH2Job *job, const DH2StagedMethod *method)
{
  const int count = PetscMax(DH2Stages(job->matrix->side[0]), DH2Stages(job->matrix->side[1]));
  Stages stages = {.job = job, .method = method};

  PetscFunctionBegin;
  PetscErrorCode code = DH2TeamRunOnce(&job->team, AllocateSkeletons, &stages);
  for (int stage = 1; !code && stage < count; stage++) code = RunStage(&stages, stage, 1.0 / (count - 1));
  for (int e = 0; e < 2 && stages.uses[e]; e++) {
    const int nodes = stages.skeleton[e] ? job->matrix->side[e]->nodes : 0;
    if (job->source->members) {
      job->policy.band.shared->skeleton[e] = stages.skeleton[e];
      job->policy.band.shared->nodes[e] = nodes;
    } else {
      for (int i = 0; i < nodes; i++) free(stages.skeleton[e][i].data); /* after a failure */
      free(stages.skeleton[e]);
    }
    free(stages.uses[e]);
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CoupleShared(DH2Job *job, const DH2StagedMethod *method)
{
  DH2Blob *const *skeleton = job->policy.band.shared->skeleton;
  Stages stages = {.job = job, .method = method, .skeleton = {skeleton[0], skeleton[1]}};

  PetscFunctionBegin;
  PetscCall(DH2JobRunBatches(job, DH2_COUPLING, method->basis_share + method->coupling_share, DH2FirstBlock(job, 1),
                             job->matrix->blocks, CoupleBlock, &stages));
  PetscCall(DH2JobReport(job, "shared bases"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
