/* A stored matrix in smaller bases, from its own data alone.

   Its bases are orthonormal but for rounding, so the weighted farfield of a pair is V Z, up to an isometry on the
   right, for a small Z. A pass down the stages finds these weights from the coupling matrices. A pass up truncates each
   transfer matrix, written in its children's new orthonormal bases, times its Z. Here K is the old coupling matrix, and
   P = Q^H V takes the old coefficients to the new. */
#include "compress/stages.h"
#include "compress/tuning.h"

/* Z Z^H is the sum of S S^H / w_b^2 over a pair's blocks, plus g^2 (E Z') (E Z')^H for each parent, with the old
   transfer matrix E, the parent's Z' and g from DH2Growth(). Z has the pair's old rank as its rows, and is for
   free(). */
typedef struct {
  DH2Job *job;
  DH2Dense *Z[2]; /* of this rank's pairs, until they are truncated */
  int side;
} Weights;

/* An H with H H^H = B B^H for the end 0 of one of this rank's old blocks, and the same of B^T for the end 1; in a
 * Hermitian matrix, of B^H. */
static DH2Dense Condense(DH2Worker *w, const DH2Job *job, int local, int end)
{
  const DH2Block *block = &job->old_block[local];
  DH2Dense factor[2];
  const bool conjugate = end && job->matrix->hermitian;
  if (block->rank < 0) {
    const DH2Dense B = DH2UnpackBlock(w, job->problem->old, block);
    if (conjugate) DH2DenseConjugate(B);
    return end ? DH2DenseTranspose(w, B) : B;
  }
  DH2UnpackFactors(w, job->problem->old, block, factor);
  for (int e = 0; conjugate && e < 2; e++) DH2DenseConjugate(factor[e]);
  return DH2Product(w, "NT", factor[end], DH2TriangularFactor(w, factor[!end]));
}

static void MeasureBlock(DH2Worker *w, int local, void *ctx)
{
  DH2Job *job = ctx;
  job->norm[job->number[local]] = DH2SpectralNorm(w, Condense(w, job, local, 0));
}

static DH2Dense Scaled(DH2Dense A, double factor)
{
  for (int j = 0; j < A.n; j++) DH2DenseScaleColumns(DH2Columns(A, j, 1), &factor);
  return A;
}

/* The parts of a pair's weight that come from this rank's blocks and parents, with room for `more`. */
static DH2Dense *LocalTerms(DH2Worker *w, const Weights *weights, int node, int more, int *count)
{
  const DH2Job *job = weights->job;
  const DH2Matrix *old = job->problem->old;
  const int side = weights->side;
  const DH2Lists *ends = &job->partition.graph[side]->ends, *parents = &job->partition.graph[side]->parents;
  const DH2Node *nodes = old->side[side]->node;
  DH2Dense *term = DH2Scratch(w, DH2Dense, DH2ListLength(ends, node) + DH2ListLength(parents, node) + more);
  *count = 0;
  for (int i = ends->start[node]; i < ends->start[node + 1]; i++) {
    const int block = ends->item[i] / 2, local = DH2LocalBlock(job, block);
    if (local >= 0) term[(*count)++] = Scaled(Condense(w, job, local, ends->item[i] % 2), 1 / job->norm[block]);
  }
  for (int i = parents->start[node]; i < parents->start[node + 1]; i++) {
    const int parent = parents->item[i], k = nodes[parent].child[1] == node;
    if (!DH2JobOwns(job, side, parent)) continue;
    const DH2Dense E = DH2UnpackTransfer(w, old, side, parent, k);
    term[(*count)++] =
        Scaled(DH2Product(w, "NN", E, weights->Z[side][parent]), DH2Growth(job, &nodes[node], &nodes[parent]));
  }
  return term;
}

static void SendTerms(DH2Worker *w, int node, void *ctx)
{
  const Weights *weights = ctx;
  DH2Job *job = weights->job;
  const int owner = DH2Owner(&job->matrix->side[weights->side]->node[node], job->team.ranks);
  int count;
  if (owner == job->team.rank) return;
  const DH2Dense *term = LocalTerms(w, weights, node, 0, &count);
  for (int i = 0; i < count; i++)
    if (term[i].m)
      DH2ExchangeSend(w, &job->exchange, owner, node, i, term[i].a, sizeof(PetscScalar) * term[i].m * term[i].n);
}

static void Weigh(DH2Worker *w, int node, void *ctx)
{
  const Weights *weights = ctx;
  const DH2Job *job = weights->job;
  const int rows = job->problem->old->side[weights->side]->node[node].size;
  int messages, count;
  double norm = 0;
  if (!DH2JobOwns(job, weights->side, node)) return;
  const DH2Message *message = DH2ExchangeFind(&job->exchange, node, &messages);
  DH2Dense *term = LocalTerms(w, weights, node, messages, &count);
  for (int i = 0; i < messages; i++)
    term[count++] =
        (DH2Dense){rows, (int)(message[i].bytes / sizeof(PetscScalar) / rows), rows, (void *)message[i].data};
  for (int i = 0; i < count; i++) norm = hypot(norm, DH2DenseNorm(term[i]));
  DH2Range range = DH2RangeCreate(w, rows);
  DH2RangeChoose(&range, job->budget.skeleton, norm);
  for (int i = 0; i < count; i++) DH2RangeAdd(w, &range, term[i]);
  const DH2Dense L = DH2RangeFactor(w, &range);
  weights->Z[weights->side][node] = (DH2Dense){rows, L.n, rows, DH2New(w, PetscScalar, (size_t)rows * L.n)};
  DH2DenseCopy(L, weights->Z[weights->side][node]);
}

static DH2NewSkeleton Truncate(DH2Worker *w, DH2Job *job, int side, int node, const DH2Skeleton child[2], void *ctx)
{
  DH2Dense *Z = &((Weights *)ctx)->Z[side][node], V = DH2UnpackTransfer(w, job->problem->old, side, node, 0);
  if (child) {
    const DH2Dense E[2] = {V, DH2UnpackTransfer(w, job->problem->old, side, node, 1)};
    V = DH2DenseNew(w, child[0].P.m + child[1].P.m, V.n);
    for (int k = 0; k < 2; k++) DH2Gemm("NN", 1, child[k].P, E[k], 0, DH2Rows(V, k * child[0].P.m, child[k].P.m));
  }
  const DH2Basis basis = DH2Truncate(w, job, DH2Product(w, "NN", V, *Z));
  DH2Orthonormalise(w, basis.Q);
  DH2StoreBasis(w, job, side, node, &basis, child ? child[0].P.m : V.m);
  double *weight = DH2DenseColumnNorms(w, DH2DenseTranspose(w, *Z));
  for (int j = 0; j < V.n; j++) weight[j] += job->budget.skeleton;
  free(Z->a);
  Z->a = NULL;
  return (DH2NewSkeleton){{.P = DH2Product(w, "CN", basis.Q, V)}, DH2_SKELETON_ROUNDING * job->budget.skeleton, weight};
}

static DH2Dense NewCoupling(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], void *ctx)
{
  (void)ctx;
  return DH2Couple(w, job, local, end, DH2UnpackBlock(w, job->problem->old, &job->old_block[local]), NULL);
}

static void AllocateWeights(DH2Worker *w, int item, void *ctx)
{
  Weights *weights = ctx;
  const DH2Matrix *A = weights->job->matrix;
  (void)item;
  for (int e = 0; e < DH2Bases(weights->job); e++) weights->Z[e] = DH2New(w, DH2Dense, A->side[e]->nodes);
}

static PetscErrorCode WeighSide(Weights *weights, int side, double share)
{
  DH2Job *job = weights->job;
  const DH2Side *nodes = job->matrix->side[side];

  PetscFunctionBegin;
  weights->side = side;
  for (int stage = DH2Stages(nodes) - 1; stage > 0; stage--) {
    const int first = DH2StageStart(nodes, stage), end = DH2StageStart(nodes, stage + 1);
    PetscCall(DH2JobRun(job, DH2BasisPart(side), 0, first, end, SendTerms, weights));
    PetscCall(DH2ExchangeDeliver(&job->team, &job->exchange));
    PetscCall(DH2JobRun(job, DH2BasisPart(side), share / (DH2Stages(nodes) - 1), first, end, Weigh, weights));
  }
  DH2ExchangeClear(&job->exchange);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunRecompression(Weights *weights)
{
  DH2Job *job = weights->job;
  const int sides = DH2Bases(job);
  const struct {
    double norms, nearfield, weights, bases, coupling;
  } progress = {0.04, 0.1, 0.3, 0.35, 0.2};

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, AllocateWeights, weights));
  PetscCall(DH2MeasureBlocks(job, MeasureBlock, job, progress.norms));
  PetscCall(DH2BuildNearfield(job, progress.nearfield));
  for (int e = 0; e < sides; e++) PetscCall(WeighSide(weights, e, progress.weights / sides));
  PetscCall(DH2JobReport(job, "weights"));
  PetscCall(DH2RunStages(job, &(DH2StagedMethod){Truncate, NewCoupling, weights, progress.bases, progress.coupling}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Recompress(DH2Job *job)
{
  Weights weights = {.job = job};

  PetscFunctionBegin;
  const PetscErrorCode code = RunRecompression(&weights);
  for (int e = 0; e < 2; e++) {
    for (int i = 0; weights.Z[e] && i < job->matrix->side[e]->nodes; i++) free(weights.Z[e][i].a);
    free(weights.Z[e]);
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
