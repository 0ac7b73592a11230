/* The quasi-linear construction: bases and coupling matrices from skeletons, stage by stage from the leaves. */
#include "compress/sample.h"
#include "compress/skeleton.h"

typedef struct {
  DH2Job *job;
  DH2Blob *skeleton[2];
  int *last_stage[2]; /* at which this rank needs each skeleton */
  int side, stage;
} Sampled;

static void MeasureBlock(DH2Worker *w, int local, void *ctx)
{
  DH2Job *job = ctx;
  job->norm[job->number[local]] = DH2EstimateNorm(w, job, job->number[local]);
}

/* Calls `use` for each parent and each block that needs a node's skeleton, with its owner and its stage. */
static void ForUsers(const DH2Job *job, int side, int node, void (*use)(int owner, int stage, void *ctx), void *ctx)
{
  const DH2Graph *graph = job->partition.graph[side];
  for (int i = graph->parents.start[node]; i < graph->parents.start[node + 1]; i++) {
    const DH2Node *parent = &graph->side.node[graph->parents.item[i]];
    use(DH2Owner(parent, job->team.ranks), parent->stage, ctx);
  }
  for (int i = graph->ends.start[node]; i < graph->ends.start[node + 1]; i++) {
    const int block = graph->ends.item[i] / 2;
    use(DH2BlockOwner(&job->partition, block, job->team.ranks), DH2BlockStage(&job->partition, block), ctx);
  }
}

static void NoteLatest(int owner, int stage, void *latest)
{
  ((int *)latest)[owner] = PetscMax(((int *)latest)[owner], stage);
}

static void BuildPair(DH2Worker *w, int node, void *ctx)
{
  const Sampled *sampled = ctx;
  DH2Job *job = sampled->job;
  const int side = sampled->side, *child = job->matrix->side[side]->node[node].child;
  DH2Blob *skeleton = sampled->skeleton[side];
  if (!DH2JobOwns(job, side, node)) return;
  if (child[1] < 0) DH2SkeletonBuild(w, job, side, node, NULL, &skeleton[node]);
  else
    DH2SkeletonBuild(w, job, side, node, (const DH2Blob *[]){&skeleton[child[0]], &skeleton[child[1]]},
                     &skeleton[node]);
  int *latest = DH2Zeros(w, int, job->team.ranks);
  ForUsers(job, side, node, NoteLatest, latest);
  sampled->last_stage[side][node] = latest[job->team.rank];
  for (int rank = 0; rank < job->team.ranks; rank++)
    if (latest[rank] && rank != job->team.rank)
      DH2PostSend(w, &job->post, rank, node, latest[rank], skeleton[node].data, skeleton[node].bytes);
}

static void Receive(DH2Worker *w, int item, void *ctx)
{
  const Sampled *sampled = ctx;
  const DH2Letter *letter = &sampled->job->post.letter[item];
  sampled->skeleton[sampled->side][letter->key[0]] =
      (DH2Blob){memcpy(DH2Resize(w, NULL, letter->bytes), letter->data, letter->bytes), letter->bytes};
  sampled->last_stage[sampled->side][letter->key[0]] = letter->key[1];
}

static void CoupleBlock(DH2Worker *w, int local, void *ctx)
{
  const Sampled *sampled = ctx;
  DH2Job *job = sampled->job;
  const int *end = job->matrix->block[local].end;
  const DH2Skeleton t = DH2SkeletonUnpack(w, &sampled->skeleton[0][end[0]]);
  const DH2Skeleton s = DH2SkeletonUnpack(w, &sampled->skeleton[!job->matrix->symmetric][end[1]]);
  const DH2Dense K = DH2DenseNew(w, t.P.n, s.P.n);
  DH2ReadPoints(w, job->source, 0, t.point, s.point, K);
  const DH2Dense S = DH2Product(w, "NT", DH2Product(w, "NN", t.P, K), s.P);
  DH2StoreBlock(w, job, local, S, false, job->budget.far * job->norm[job->number[local]]);
}

static void Allocate(DH2Worker *w, int item, void *ctx)
{
  Sampled *sampled = ctx;
  const DH2Matrix *A = sampled->job->matrix;
  (void)item;
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    sampled->last_stage[e] = DH2New(w, int, A->side[e]->nodes);
    sampled->skeleton[e] = DH2New(w, DH2Blob, A->side[e]->nodes);
  }
}

/* Frees the skeletons of the stages below `below` that are not needed after `stage`. */
static void Forget(Sampled *sampled, int below, int stage)
{
  for (int e = 0; e < 2 && sampled->skeleton[e]; e++)
    for (int i = DH2StageStart(sampled->job->matrix->side[e], below) - 1; i >= 0; i--) {
      if (sampled->last_stage[e][i] > stage) continue;
      free(sampled->skeleton[e][i].data);
      sampled->skeleton[e][i].data = NULL;
    }
}

static PetscErrorCode RunStage(Sampled *sampled, int stage, double share)
{
  DH2Job *job = sampled->job;
  const int sides = DH2MatrixSides(job->matrix);
  char name[32];

  PetscFunctionBegin;
  for (int e = 0; e < sides; e++) {
    const DH2Side *side = job->matrix->side[e];
    sampled->side = e;
    PetscCall(DH2JobRun(job, e ? DH2_COLUMN_BASIS : DH2_ROW_BASIS, 0.7 * share / sides, DH2StageStart(side, stage),
                        DH2StageStart(side, stage + 1), BuildPair, sampled));
    PetscCall(DH2ShareSizes(job, e, stage));
    PetscCall(DH2PostDeliver(&job->team, &job->post));
    PetscCall(DH2TeamRun(&job->team, 0, job->post.letters, Receive, sampled));
    DH2PostClear(&job->post);
  }
  PetscCall(DH2JobRunBlocks(job, DH2_COUPLING, 0.3 * share, DH2FirstBlock(job, stage), DH2FirstBlock(job, stage + 1),
                            CoupleBlock, sampled));
  Forget(sampled, stage + 1, stage);
  snprintf(name, sizeof name, "stage %d", stage);
  PetscCall(DH2JobReport(job, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Sampled *sampled)
{
  DH2Job *job = sampled->job;
  const int stages = PetscMax(DH2Stages(job->matrix->side[0]), DH2Stages(job->matrix->side[1]));

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, Allocate, sampled));
  PetscCall(DH2BuildDiagonal(job));
  PetscCall(DH2JobRun(job, DH2_COUPLING, 0.01, DH2FirstBlock(job, 1), job->matrix->blocks, MeasureBlock, job));
  PetscCall(DH2ShareNorms(job));
  PetscCall(DH2BuildNearfield(job, 0.1));
  for (int stage = 1; stage < stages; stage++) PetscCall(RunStage(sampled, stage, 0.88 / (stages - 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressSampled(DH2Job *job)
{
  Sampled sampled = {.job = job};

  PetscFunctionBegin;
  const PetscErrorCode code = Run(&sampled);
  Forget(&sampled, INT_MAX, INT_MAX);
  for (int e = 0; e < 2; e++) free(sampled.skeleton[e]), free(sampled.last_stage[e]);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
