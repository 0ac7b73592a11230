/* The passes of the full compression before and after the bases. A rank reads only the lines of its own leaves. */
#include "compress/full/full.h"

static bool Touches(const DH2FullSide *side, const DH2Node *node)
{
  return node->begin < side->end && node->begin + node->span > side->begin;
}

/* A lower bound of the block's norm in one pass: each leaf's strip updates the best singular pair so far. */
static void MeasureBlock(DH2Worker *w, int block, void *ctx)
{
  const DH2Full *full = ctx;
  const DH2Partition *partition = &full->job->partition;
  const DH2FullSide *side = full->side[partition->owning_side];
  const DH2Node *t = DH2BlockNode(partition, block, partition->owning_side);
  const DH2Cluster *s = DH2BlockCluster(partition, block, !partition->owning_side);
  const DH2Side *lines = side->reader.lines;
  if (!Touches(side, t)) return;
  const bool sparse = full->job->traits.sparse;
  const DH2Dense best = DH2DenseZeros(w, 1, sparse ? 0 : (int)s->size); /* sigma v^H */
  const PetscInt end = PetscMin(side->end, t->begin + t->span);
  double *norm = &full->job->norm[block];
  for (int leaf = DH2LeafAt(lines, PetscMax(side->begin, t->begin));
       leaf < lines->leaves && lines->node[leaf].begin < end; leaf++) {
    const size_t mark = w->used;
    DH2Strip strip = DH2StripRead(w, &side->reader, &lines->node[leaf], 1, &s);
    if (full->job->asymmetry) DH2CompareMirror(w, full->job, lines->node[leaf].begin, s->begin, strip.A);
    strip.A = DH2WithoutHuge(w, full->job, strip.A);
    if (sparse) *norm = PetscMax(*norm, DH2SpectralNorm(w, strip.A));
    else {
      const DH2Dense A = DH2StripStack(w, (DH2Strip){best, strip.position}, strip).A, v = DH2DenseTranspose(w, best);
      DH2DenseConjugate(v);
      const double found = DH2PowerSteps(w, A, v, *norm == 0 ? 2 : 1);
      *norm = PetscMax(*norm, found);
      for (int j = 0; j < best.n; j++) best.a[j] = found * conj(v.a[j]);
    }
    DH2Release(w, mark);
  }
}

static DH2Dense ExactBasis(const DH2FullSide *side, int node)
{
  const int rows = DH2BasisRows(side->reader.lines, node);
  return (DH2Dense){rows, side->reader.lines->node[node].size, rows, side->exact[node]};
}

/* V^H G for a node's basis V and the cluster s, with zeros in G outside this rank's leaves. */
static DH2Strip ProjectLines(DH2Worker *w, const DH2FullSide *side, int node, const DH2Cluster *s)
{
  const DH2Node *t = &side->reader.lines->node[node];
  if (!Touches(side, t) || !t->size) return (DH2Strip){DH2DenseNew(w, t->size, 0), DH2Scratch(w, PetscInt, 0)};
  if (!t->stage) return DH2StripRead(w, &side->reader, t, 1, &s);
  /* Room for the result comes first, so that the children's can be given back. Sparse strips are small, and stay. */
  const bool dense = !side->reader.source->stored.pattern;
  void *room = dense ? DH2ScratchBytes(w, DH2StripBytes(t->size, (int)s->size)) : NULL;
  const size_t mark = w->used;
  DH2Strip below = ProjectLines(w, side, t->child[0], s);
  if (t->child[1] >= 0) below = DH2StripStack(w, below, ProjectLines(w, side, t->child[1], s));
  const DH2Strip strip =
      DH2StripFormat(dense ? room : DH2ScratchBytes(w, DH2StripBytes(t->size, below.A.n)), t->size, below.A.n);
  memcpy(strip.position, below.position, below.A.n * sizeof *strip.position);
  DH2Gemm("CN", 1, ExactBasis(side, node), below.A, 0, strip.A);
  if (dense) DH2Release(w, mark);
  return strip;
}

/* out = W^H R^T for a node's basis W. */
static void ProjectOthers(DH2Worker *w, const DH2FullSide *side, int node, DH2Strip R, DH2Dense out)
{
  const DH2Node *s = &side->reader.lines->node[node];
  R = DH2StripBetween(R, s->begin, s->begin + s->span);
  if (!R.A.n || !s->size) return;
  if (!s->stage) {
    for (int j = 0; j < R.A.n; j++)
      DH2DenseTransposeInto(DH2Columns(R.A, j, 1), DH2Rows(out, (int)(R.position[j] - s->begin), 1));
    return;
  }
  const size_t mark = w->used;
  const DH2Dense E = ExactBasis(side, node), below = DH2DenseZeros(w, E.m, R.A.m);
  for (int k = 0, first = 0; k < 2 && s->child[k] >= 0; k++) {
    const int size = side->reader.lines->node[s->child[k]].size;
    ProjectOthers(w, side, s->child[k], R, DH2Rows(below, first, size));
    first += size;
  }
  DH2Gemm("CN", 1, E, below, 0, out);
  DH2Release(w, mark);
}

/* This rank's term of S = V^H G conj(W). A Hermitian matrix has conj(W) where W would be. */
static DH2Dense Project(DH2Worker *w, const DH2Full *full, int block)
{
  const DH2Partition *partition = &full->job->partition;
  const int owning_side = partition->owning_side, *end = partition->block[block].end;
  const DH2Strip R =
      ProjectLines(w, full->side[owning_side], end[owning_side], DH2BlockCluster(partition, block, !owning_side));
  const DH2Dense S = DH2DenseZeros(w, DH2BlockNode(partition, block, !owning_side)->size, R.A.m);
  if (full->job->matrix->hermitian) DH2DenseConjugate(R.A);
  ProjectOthers(w, full->side[!owning_side], end[!owning_side], R, S);
  if (full->job->matrix->hermitian) DH2DenseConjugate(S);
  return owning_side ? S : DH2DenseTranspose(w, S);
}

static void SendTerm(DH2Worker *w, int block, void *ctx)
{
  const DH2Full *full = ctx;
  DH2Job *job = full->job;
  const int owning_side = job->partition.owning_side, owner = DH2BlockOwner(&job->partition, block, job->team.ranks);
  if (owner == job->team.rank || !Touches(full->side[owning_side], DH2BlockNode(&job->partition, block, owning_side)))
    return;
  const DH2Dense S = Project(w, full, block);
  DH2ExchangeSend(w, &job->exchange, owner, block, 0, S.a, (size_t)S.m * S.n * sizeof *S.a);
}

static void CoupleBlock(DH2Worker *w, int local, void *ctx)
{
  const DH2Full *full = ctx;
  DH2Job *job = full->job;
  const int block = job->number[local];
  const DH2Dense S = Project(w, full, block);
  int terms;
  const DH2Message *message = DH2ExchangeFind(&job->exchange, block, &terms);
  for (int k = 0; k < terms; k++)
    for (size_t i = 0; i < (size_t)S.m * S.n; i++) S.a[i] += ((const PetscScalar *)message[k].data)[i];
  DH2StoreBlock(w, job, local, S, false, job->budget.far * job->norm[block]);
}

static void Prepare(DH2Worker *w, int item, void *ctx)
{
  DH2Full *full = ctx;
  const DH2Matrix *A = full->job->matrix;
  (void)item;
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    DH2FullSide *side = &full->sides[e];
    const DH2Side *others = A->side[!e];
    side->reader = (DH2StripReader){full->job->source, e, A->side[e], others, NULL};
    DH2OwnedPositions(A->side[e], A->rank, A->ranks, &side->begin, &side->end);
    side->exact = DH2New(w, PetscScalar *, A->side[e]->nodes);
    side->inherited = DH2NewBytes(w, A->side[e]->nodes * sizeof *side->inherited);
    side->arrivals = DH2New(w, int, A->side[e]->nodes);
    if (!full->job->traits.sparse) continue;
    side->reader.position = DH2New(w, PetscInt, others->n);
    for (PetscInt p = 0; p < others->n; p++) side->reader.position[others->index[p]] = p;
  }
}

static PetscErrorCode RunPasses(DH2Full *full)
{
  DH2Job *job = full->job;
  const int near = job->partition.near, blocks = job->partition.blocks, sides = DH2MatrixSides(job->matrix);
  const struct {
    double norms, nearfield, bases, coupling;
  } progress = {0.15, 0.04, 0.6, 0.2};

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, Prepare, full));
  PetscCall(DH2JobRun(job, DH2_ROW_BASIS, progress.norms, near, blocks, MeasureBlock, full));
  PetscCall(DH2WeighBlocks(job));
  PetscCall(DH2BuildNearfield(job, progress.nearfield));
  for (int e = 0; e < sides; e++) PetscCall(DH2FullBasis(full, e, progress.bases / sides));
  PetscCall(DH2JobRun(job, DH2_COUPLING, 0, near, job->team.ranks > 1 ? blocks : near, SendTerm, full));
  PetscCall(DH2ExchangeDeliver(&job->team, &job->exchange));
  PetscCall(DH2JobRunBatches(job, DH2_COUPLING, progress.coupling, DH2FirstBlock(job, 1), job->matrix->blocks,
                             CoupleBlock, full));
  PetscCall(DH2JobReport(job, "projection"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressFull(DH2Job *job)
{
  DH2Full full = {.job = job, .side = {&full.sides[0], &full.sides[!job->matrix->symmetric]}};

  PetscFunctionBegin;
  const PetscErrorCode code = RunPasses(&full);
  for (DH2FullSide *side = full.sides; side < full.sides + 2; side++) {
    for (int i = 0; side->inherited && i < side->reader.lines->nodes; i++) {
      free(side->exact[i]);
      for (int k = 0; k < 2; k++) free(side->inherited[i][k]);
    }
    free(side->exact);
    free(side->inherited);
    free(side->arrivals);
    free(side->reader.position);
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
