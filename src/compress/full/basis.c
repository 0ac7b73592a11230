/* The paper's procedure `basis`. The threads take the leaves in order, and whoever finishes a pair's second child goes
   on with that pair, so only the R matrices along a few paths exist at a time. */
#include "compress/full/full.h"

static bool OnOneRank(const DH2Job *job, int side, const DH2Node *node)
{
  const DH2Side *nodes = job->matrix->side[side];
  return DH2Owner(&nodes->node[DH2LeafAt(nodes, node->begin)], job->team.ranks) ==
         DH2Owner(&nodes->node[DH2LeafAt(nodes, node->begin + node->span - 1)], job->team.ranks);
}

static int ByPosition(const void *left, const void *right)
{
  const PetscInt a = ((const DH2Far *)left)->other->begin, b = ((const DH2Far *)right)->other->begin;
  return (a > b) - (a < b);
}

/* G_tc in a leaf; else the children's R matrices, one above the other. */
static DH2Strip Gather(DH2Worker *w, DH2Full *full, int node, int count, const DH2Far far[], int *split)
{
  DH2FullSide *side = full->side[full->current];
  const DH2Node *t = &side->reader.lines->node[node];
  if (t->child[1] < 0) {
    const DH2Cluster **other = DH2Scratch(w, const DH2Cluster *, count);
    for (int i = 0; i < count; i++) other[i] = far[i].other;
    *split = (int)t->span;
    return DH2StripRead(w, &side->reader, &side->reader.lines->node[t->child[0]], count, other);
  }
  void **from = side->inherited[node];
  *split = DH2StripIn(from[0]).A.m;
  const DH2Strip strip = DH2StripStack(w, DH2StripIn(from[0]), DH2StripIn(from[1]));
  for (int k = 0; k < 2; k++) {
    free(from[k]);
    from[k] = NULL;
  }
  return strip;
}

static DH2Basis FindBasis(DH2Worker *w, const DH2Job *job, DH2Strip G, const DH2Far *const of[])
{
  const int chunk = PetscMax(512, 4 * G.A.m);
  double *weight = DH2Scratch(w, double, G.A.n), square = 0;
  const double *length = DH2DenseColumnNorms(w, G.A);
  for (int j = 0; j < G.A.n; j++) {
    weight[j] = of[j]->weight;
    square += (weight[j] * length[j]) * (weight[j] * length[j]);
  }
  DH2Range range = DH2RangeCreate(w, G.A.m);
  DH2RangeChoose(&range, job->budget.skeleton, sqrt(square));
  for (int first = 0; first < G.A.n; first += chunk) {
    const size_t mark = w->used;
    const DH2Dense H = DH2DenseClone(w, DH2Columns(G.A, first, PetscMin(chunk, G.A.n - first)));
    DH2DenseScaleColumns(H, weight + first);
    DH2RangeAdd(w, &range, H);
    DH2Release(w, mark);
  }
  const DH2Basis basis = DH2Truncate(w, job, DH2RangeFactor(w, &range));
  DH2Orthonormalise(w, basis.Q);
  return basis;
}

/* Hands a parent the columns of R that it needs. Returns whether it is now ready to be built. */
static bool HandUp(DH2Worker *w, DH2Full *full, int node, int parent, DH2Strip R, const int column[], int count)
{
  DH2Job *job = full->job;
  DH2FullSide *side = full->side[full->current];
  const DH2Node *t = &side->reader.lines->node[parent];
  const int k = t->child[1] == node;
  const bool here = OnOneRank(job, full->current, t);
  const size_t bytes = DH2StripBytes(R.A.m, count);
  void *memory = here ? (side->inherited[parent][k] = DH2Resize(w, NULL, bytes)) : DH2ScratchBytes(w, bytes);
  const DH2Strip part = DH2StripFormat(memory, R.A.m, count);
  for (int j = 0; j < count; j++) {
    part.position[j] = R.position[column[j]];
    DH2DenseCopy(DH2Columns(R.A, column[j], 1), DH2Columns(part.A, j, 1));
  }
  if (!here) DH2ExchangeSend(w, &job->exchange, DH2Owner(t, job->team.ranks), parent, k, memory, bytes);
  return here && __atomic_add_fetch(&side->arrivals[parent], 1, __ATOMIC_ACQ_REL) == 2;
}

static void BuildPair(DH2Worker *w, DH2Full *full, int node)
{
  DH2Job *job = full->job;
  const DH2Lists *parents = &job->partition.graph[full->current]->parents;
  const int *parent = parents->item + parents->start[node], parent_count = DH2ListLength(parents, node);
  bool *ready = DH2Scratch(w, bool, parent_count);
  const size_t mark = w->used;
  int count, split;

  DH2Far *far = DH2Farfield(w, job, full->current, node, &count);
  qsort(far, count, sizeof *far, ByPosition);
  const DH2Strip G = Gather(w, full, node, count, far, &split);
  const DH2Far **of = DH2Scratch(w, const DH2Far *, G.A.n);
  for (int j = 0, i = 0; j < G.A.n; of[j++] = &far[i])
    while (G.position[j] >= far[i].other->begin + far[i].other->size) i++;
  const DH2Basis basis = FindBasis(w, job, G, of);
  DH2StoreBasis(w, job, full->current, node, &basis, split);
  DH2Dense exact = {basis.Q.m, basis.Q.n, basis.Q.m, DH2New(w, PetscScalar, (size_t)basis.Q.m * basis.Q.n)};
  DH2DenseCopy(basis.Q, exact);
  full->side[full->current]->exact[node] = exact.a;

  const DH2Strip R = {DH2Product(w, "CN", basis.Q, DH2Columns(G.A, 0, parent_count ? G.A.n : 0)), G.position};
  int *column = DH2Scratch(w, int, G.A.n);
  for (int p = 0; p < parent_count; p++) {
    int columns = 0;
    for (int j = 0; j < G.A.n; j++)
      if (of[j]->via == parent[p]) column[columns++] = j;
    ready[p] = HandUp(w, full, node, parent[p], R, column, columns);
  }
  DH2Release(w, mark);
  for (int p = 0; p < parent_count; p++)
    if (ready[p]) BuildPair(w, full, parent[p]);
}

static void FromLeaf(DH2Worker *w, int leaf, void *ctx)
{
  DH2Full *full = ctx;
  const DH2Lists *pairs = &full->job->partition.graph[full->current]->parents;
  if (!DH2JobOwns(full->job, full->current, leaf)) return;
  for (int i = pairs->start[leaf]; i < pairs->start[leaf + 1]; i++) BuildPair(w, full, pairs->item[i]);
}

static void AboveCut(DH2Worker *w, int node, void *ctx)
{
  DH2Full *full = ctx;
  if (full->side[full->current]->inherited[node][0]) BuildPair(w, full, node);
}

static void ReceiveStrip(DH2Worker *w, int item, void *ctx)
{
  DH2Full *full = ctx;
  const DH2Message *message = &full->job->exchange.message[item];
  full->side[full->current]->inherited[message->key[0]][message->key[1]] =
      memcpy(DH2Resize(w, NULL, message->bytes), message->data, message->bytes);
}

static void SendExact(DH2Worker *w, int node, void *ctx)
{
  DH2Full *full = ctx;
  DH2Job *job = full->job;
  const DH2Side *side = job->matrix->side[full->current];
  const size_t bytes = (size_t)DH2BasisRows(side, node) * side->node[node].size * sizeof(PetscScalar);
  for (int rank = 0; DH2JobOwns(job, full->current, node) && rank < job->team.ranks; rank++)
    if (rank != job->team.rank)
      DH2ExchangeSend(w, &job->exchange, rank, node, 0, full->side[full->current]->exact[node], bytes);
}

static void ReceiveExact(DH2Worker *w, int item, void *ctx)
{
  DH2Full *full = ctx;
  const DH2Message *message = &full->job->exchange.message[item];
  full->side[full->current]->exact[message->key[0]] =
      memcpy(DH2Resize(w, NULL, message->bytes), message->data, message->bytes);
}

PetscErrorCode DH2FullBasis(DH2Full *full, int side, double share)
{
  DH2Job *job = full->job;
  const DH2Side *nodes = job->matrix->side[side];
  const DH2Part part = DH2BasisPart(side);

  PetscFunctionBegin;
  full->current = side;
  PetscCall(DH2JobRun(job, part, share, 0, nodes->leaves, FromLeaf, full));
  for (int stage = 1; job->team.ranks > 1 && stage < DH2Stages(nodes); stage++) {
    const int first = DH2StageStart(nodes, stage), end = DH2StageStart(nodes, stage + 1);
    PetscCall(DH2ExchangeDeliver(&job->team, &job->exchange));
    PetscCall(DH2TeamRun(&job->team, 0, job->exchange.messages, ReceiveStrip, full));
    PetscCall(DH2JobRun(job, part, 0, first, end, AboveCut, full));
  }
  PetscCall(DH2ShareSizes(job, side, -1));
  for (int stage = 1; job->team.ranks > 1 && stage < DH2Stages(nodes); stage++) {
    PetscCall(DH2TeamRun(&job->team, DH2StageStart(nodes, stage), DH2StageStart(nodes, stage + 1), SendExact, full));
    PetscCall(DH2ExchangeDeliver(&job->team, &job->exchange));
    PetscCall(DH2TeamRun(&job->team, 0, job->exchange.messages, ReceiveExact, full));
  }
  PetscCall(DH2JobReport(job, side ? "column basis" : "row basis"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
