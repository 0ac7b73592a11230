/* The interpolant, orthogonalised as it is made: V = Q P for each pair, and K is the kernel between two grids. Each
   coupling matrix goes straight into low-rank form, and a recompression then shrinks the bases.

   The paper's S, V and E differ from K and ours by the plane wave's value at each node, which cancels. */
#include "compress/interpolation/interpolation.h"

#include "compress/estimate.h"
#include "compress/stages.h"

static const double zero[3] = {0};

static DH2Grid GridOf(const DH2Interpolation *in, int side, int node)
{
  double wave[3];
  DH2PairWave(in, side, node, wave);
  return DH2GridCreate(&DH2PairExtent(in, side, node)->box, in->count[side][node], wave);
}

static double (*NodesOf(DH2Worker *w, const DH2Grid *grid, const double origin[3]))[3]
{
  double(*x)[3] = DH2ScratchBytes(w, grid->size * sizeof *x);
  DH2GridNodes(grid, origin, x);
  return x;
}

/* V(i, nu) is functional i of phi_nu. */
static DH2Dense LeafBasis(DH2Worker *w, const DH2Job *job, int side, const DH2Node *t, const DH2Grid *grid)
{
  const DH2Tree *tree = job->partition.tree[side];
  const DH2Dense transposed = DH2DenseZeros(w, grid->size, (int)t->span);
  const double *center = grid->box->center;
  for (int i = 0, count; i < t->span; i++) {
    const MatDH2Functional *f =
        DH2ReadFunctionals(w, job->source, side, &tree->points, tree->index[t->begin + i], &count);
    for (; count--; f++)
      DH2GridAdd(grid, (double[]){f->x[0] - center[0], f->x[1] - center[1], f->x[2] - center[2]}, f->value, f->gradient,
                 DH2Column(transposed, i));
  }
  return DH2DenseTranspose(w, transposed);
}

/* out = P E, where the transfer matrix E(mu, nu) is phi_nu at the child's node mu. */
static void Transfer(DH2Worker *w, const DH2Grid *grid, const DH2Grid *child, DH2Dense P, DH2Dense out)
{
  const size_t mark = w->used;
  const DH2Dense transposed = DH2DenseZeros(w, grid->size, child->size);
  double(*offset)[3] = NodesOf(w, child, grid->box->center);
  for (int mu = 0; mu < child->size; mu++) DH2GridAdd(grid, offset[mu], 1, zero, DH2Column(transposed, mu));
  DH2Gemm("NT", 1, P, transposed, 0, out);
  DH2Release(w, mark);
}

static DH2NewSkeleton Orthogonalise(DH2Worker *w, DH2Job *job, int side, int node, const DH2Skeleton child[2],
                                    void *ctx)
{
  const DH2Interpolation *in = ctx;
  const DH2Node *t = &job->matrix->side[side]->node[node];
  const DH2Grid grid = GridOf(in, side, node);
  const DH2Dense V = child ? DH2DenseNew(w, child[0].P.m + child[1].P.m, grid.size) : LeafBasis(w, job, side, t, &grid);
  for (int k = 0; child && k < 2; k++) {
    const DH2Grid below = GridOf(in, side, t->child[k]);
    Transfer(w, &grid, &below, child[k].P, DH2Rows(V, k * child[0].P.m, child[k].P.m));
  }
  const bool wide = V.m <= V.n;
  const DH2Basis basis = {.Q = wide ? DH2DenseIdentity(w, V.m) : DH2DenseClone(w, V)};
  if (!wide) DH2Orthonormalise(w, basis.Q);
  DH2StoreBasis(w, job, side, node, &basis, child ? child[0].P.m : V.m);
  /* Derivatives are large differences of the kernel, and need more digits. */
  const double for_derivatives = 1e-4, margin = DH2Slope(DH2PairExtent(in, side, node)) > 0 ? for_derivatives : 1;
  return (DH2NewSkeleton){{.P = wide ? V : DH2Product(w, "CN", basis.Q, V)},
                          margin * job->budget.skeleton * DH2DenseNorm(V) / sqrt(basis.Q.n),
                          NULL};
}

static DH2Dense CoupleGrids(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], void *ctx)
{
  const int *node = job->matrix->block[local].end;
  const DH2Grid t = GridOf(ctx, 0, node[0]), s = GridOf(ctx, 1, node[1]);
  const DH2Dense K = DH2DenseNew(w, t.size, s.size);
  DH2ReadPointKernel(w, job->source, 0, NodesOf(w, &t, zero)[0], NodesOf(w, &s, zero)[0], K);
  return DH2Couple(w, job, local, end, K, NULL);
}

/* Each pair's rank is known beforehand. At the peak, the matrices P of two stages are held beside what is stored, and
   each thread has a transfer or a coupling matrix. */
static void EstimateBytes(DH2Worker *w, int item, void *ctx)
{
  DH2Interpolation *in = ctx;
  const DH2Job *job = in->job;
  const int stages = PetscMax(DH2Stages(job->matrix->side[0]), DH2Stages(job->matrix->side[1]));
  double *held = DH2Zeros(w, double, stages), numbers = 0, peak = 0, most = 0;
  (void)item;
  for (int e = 0; e < DH2MatrixSides(job->matrix); e++) {
    const DH2Side *side = job->matrix->side[e];
    double *rank = DH2Scratch(w, double, side->nodes);
    for (int i = 0; i < side->leaves; i++) rank[i] = side->node[i].size;
    for (int i = side->leaves; i < side->nodes; i++) {
      const int *child = side->node[i].child, *count = in->count[e][i], size = count[0] * count[1] * count[2];
      const double rows = rank[child[0]] + (child[1] < 0 ? 0 : rank[child[1]]);
      rank[i] = fmin(rows, size);
      most = fmax(most, size);
      for (int d = 0; d < 3; d++) in->order = PetscMax(in->order, count[d]);
      if (DH2JobOwns(job, e, i)) {
        numbers += rows * rank[i];
        held[side->node[i].stage] += rank[i] * size;
      }
    }
  }
  for (int stage = 1; stage < stages; stage++) peak = fmax(peak, held[stage - 1] + held[stage]);
  const double packed_bytes = 4, scratch_growth = 1.25;
  in->bytes = DH2ModelBytes(job) + packed_bytes * (numbers + peak) +
              scratch_growth * job->team.threads * most * most * sizeof(PetscScalar);
}

static PetscErrorCode RunInterpolation(DH2Interpolation *in)
{
  DH2Job *job = in->job;
  const struct {
    double norms, grids, nearfield, bases, coupling;
  } progress = {0.01, 0.05, 0.05, 0.3, 0.58};
  char what[32];

  PetscFunctionBegin;
  PetscCall(DH2MeasureBlocks(job, DH2EstimateNorm, job, progress.norms));
  PetscCall(DH2ChooseGrids(in, progress.grids));
  PetscCall(DH2TeamRunOnce(&job->team, EstimateBytes, in));
  snprintf(what, sizeof what, "Interpolation of order %d", in->order);
  PetscCall(DH2CheckMemory(job, in->bytes, what, "lower -mat_dh2_order or use -mat_dh2_compression sampled"));
  PetscCall(DH2BuildNearfield(job, progress.nearfield));
  PetscCall(DH2RunStages(job, &(DH2StagedMethod){Orthogonalise, CoupleGrids, in, progress.bases, progress.coupling}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Interpolate(DH2Job *job)
{
  DH2Interpolation in = {.job = job};

  PetscFunctionBegin;
  const PetscErrorCode code = RunInterpolation(&in);
  for (int e = 0; e < DH2Sides(&job->partition); e++) {
    free(in.extent[e]);
    free(in.count[e]);
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
