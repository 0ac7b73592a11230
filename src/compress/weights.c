/* Error control. Every far block is approximated relative to its own norm, as in section 6 of the paper: its columns
   enter a basis with the weight 1 / w_b, which grows on the way down so that the errors of all descendants add up to a
   small multiple of the threshold. */
#include "compress/job.h"
#include "compress/tuning.h"

DH2Budget DH2ChooseBudget(const DH2Job *job)
{
  const DH2Problem *problem = job->problem;
  PetscInt leaf_size = problem->old ? 1 : problem->rules.leaf_size;
  int levels = 1;
  for (int e = 0; e < 2; e++)
    for (int i = 0; i < job->matrix->side[e]->leaves; i++)
      leaf_size = PetscMax(leaf_size, job->matrix->side[e]->node[i].span);
  /* Each level of descent adds an independent error. */
  for (int e = 0; e < 2; e++)
    for (int i = 0; i < job->matrix->side[e]->nodes; i++) {
      const double leaves = (double)job->matrix->side[e]->node[i].span / leaf_size;
      if (leaves > ldexp(1, levels - 1)) levels++;
    }
  const double rtol = DH2Tolerance(problem) / job->policy.care;
  const double basis = problem->threshold > 0 ? rtol : DH2_BASIS_SHARE * rtol / sqrt(levels + 1);
  const double tightness = DH2Tightness(rtol);
  return (DH2Budget){.basis = basis,
                     .tightness = tightness,
                     .looseness = job->unit[0] ? 1 : sqrt(PetscClipInterval(-log10(rtol) / 4, 0.25, 1)),
                     .skeleton = (job->smooth && !job->unit[0] ? DH2_SMOOTH_SKELETON_SHARE : DH2_SKELETON_SHARE) *
                                 basis / tightness,
                     .rounding = DH2_ROUNDING_SHARE * basis,
                     .interpolation = DH2_INTERPOLATION_SHARE * DH2_FINER * basis,
                     .far = DH2_FAR_SHARE * rtol,
                     .near = DH2_NEAR_SHARE * rtol};
}

DH2Dense DH2WithoutHuge(DH2Worker *w, const DH2Job *job, DH2Dense A)
{
  const double ceiling = job->matrix->ceiling;
  if (DH2BestKernels()->largest(A) <= ceiling) return A;
  const DH2Dense B = DH2DenseClone(w, A);
  for (PetscScalar *b = B.a; b < DH2Column(B, B.n); b++)
    if (fabs(creal(*b)) > ceiling || fabs(cimag(*b)) > ceiling) *b *= ceiling / DH2_CEILING / cabs(*b);
  return B;
}

double *DH2UnitsFrom(DH2Worker *w, const DH2Job *job, int side, PetscInt position, int count)
{
  double *unit = DH2Scratch(w, double, count);
  for (int i = 0; i < count; i++) unit[i] = job->unit[side][job->matrix->side[side]->index[position + i]];
  return unit;
}

/* Hands the norms of the far blocks down to the leaves, each of which has a part by its size. */
static void MeasureFarAtLeaves(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  const DH2Partition *partition = &job->partition;
  (void)item;
  for (int e = 0; partition->shared && e < 2; e++) {
    const DH2Side *side = &partition->graph[e]->side;
    double *far = DH2Zeros(w, double, side->nodes);
    for (int b = partition->near; b < partition->blocks; b++)
      far[partition->block[b].end[e]] = PetscMax(far[partition->block[b].end[e]], job->norm[b]);
    for (const DH2Node *t = side->node + side->nodes; t-- > side->node + side->leaves;)
      for (const int *child = t->child; child < t->child + 2 && *child >= 0; child++)
        far[*child] = PetscMax(far[*child], far[t - side->node] * sqrt((double)side->node[*child].span / t->span));
    for (int i = 0; i < side->leaves; i++) job->leaf[i].far = PetscMax(job->leaf[i].far, far[i]);
  }
}

static double Exactness(const DH2Job *job, int leaf)
{
  return job->partition.shared && job->leaf[leaf].exactness > 0 ? job->leaf[leaf].exactness : 1;
}

static const DH2Scale *ScaleOfEnd(const DH2Job *job, int block, int e)
{
  return &job->scale[e][job->partition.block[block].end[e]];
}

static void MeasureScales(DH2Worker *w, DH2Job *job, int side)
{
  const DH2Partition *partition = &job->partition;
  const DH2Side *nodes = &partition->graph[side]->side;
  DH2Scale *scale = job->scale[side] = DH2New(w, DH2Scale, nodes->nodes);
  int *change = DH2Zeros(w, int, nodes->leaves + 1); /* in the number of blocks, from one leaf's lines to the next's */
  for (int b = 0; b < partition->blocks; b++)
    for (int e = 0; e < 2; e++) {
      if (!partition->symmetric && e != side) continue;
      const DH2Node *t = DH2BlockNode(partition, b, e);
      const int first = DH2LeafAt(nodes, t->begin), last = DH2LeafAt(nodes, t->begin + t->span - 1);
      change[first]++;
      change[last + 1]--;
      if (first == last) scale[first].norm = PetscMax(scale[first].norm, job->norm[b]);
      scale[first].near_blocks += b < partition->near;
    }
  for (int i = 0; i < nodes->leaves; i++) {
    scale[i].blocks = change[i] + (i ? scale[i - 1].blocks : 0);
    scale[i].floor = scale[i].norm * Exactness(job, i);
    for (PetscInt p = 0; job->unit[side] && p < nodes->node[i].span; p++) {
      const double unit = job->unit[side][nodes->index[nodes->node[i].begin + p]];
      scale[i].units += unit * unit;
      scale[i].least_unit = p ? PetscMin(scale[i].least_unit, unit) : unit;
      scale[i].largest_unit = PetscMax(scale[i].largest_unit, unit);
    }
  }
  for (int i = nodes->leaves; i < nodes->nodes; i++) {
    const int *child = nodes->node[i].child;
    const DH2Scale *a = &scale[child[0]], *b = &scale[child[child[1] >= 0]];
    scale[i] = (DH2Scale){.floor = PetscMin(a->floor, b->floor),
                          .blocks = PetscMax(a->blocks, b->blocks),
                          .units = a->units + (a == b ? 0 : b->units),
                          .least_unit = PetscMin(a->least_unit, b->least_unit),
                          .largest_unit = PetscMax(a->largest_unit, b->largest_unit)};
  }
}

/* What the units make of a block's entries: the product of their root mean squares on its two sides. */
static double MeanUnit(const DH2Job *job, int block)
{
  double mean = 1;
  for (int e = 0; e < 2; e++)
    mean *= sqrt(ScaleOfEnd(job, block, e)->units / DH2BlockNode(&job->partition, block, e)->span);
  return mean;
}

static double LeastPlainNorm(const DH2Job *job, int block)
{
  return job->norm[block] * ScaleOfEnd(job, block, 0)->least_unit * ScaleOfEnd(job, block, 1)->least_unit;
}

/* The w_b that keeps the promise in the caller's units too. A block's error may gather on the lines with the largest
   units, so it is held to lower bounds of the block's norm or its share of the matrix's. Where the verification
   follows, estimates do, and it is taken to gather only half-way. */
static double PlainWeight(const DH2Job *job, int block, double largest_block)
{
  if (!job->unit[0]) return INFINITY;
  const DH2Scale *t = ScaleOfEnd(job, block, 0), *s = ScaleOfEnd(job, block, 1);
  const double share = 1 / sqrt((double)t->blocks * s->blocks), units = t->largest_unit * s->largest_unit;
  if (!job->policy.verified) return fmax(LeastPlainNorm(job, block), share * job->plain_norm) / units;
  const double mean = MeanUnit(job, block);
  return PetscMax(job->norm[block] * mean, share * largest_block) / sqrt(mean * units);
}

/* Raises job->plain_norm to what the blocks show. Returns about the largest of any block, in the same units. */
static double MeasurePlainNorms(DH2Job *job)
{
  const DH2Partition *partition = &job->partition;
  for (int i = 0; i < job->matrix->side[0]->leaves; i++)
    job->plain_norm = fmax(job->plain_norm, job->leaf[i].plain_norm);
  for (int b = partition->near; b < partition->blocks; b++)
    job->plain_norm = fmax(job->plain_norm, LeastPlainNorm(job, b));
  double largest = job->plain_norm;
  for (int b = partition->near; b < partition->blocks; b++) largest = fmax(largest, job->norm[b] * MeanUnit(job, b));
  return largest;
}

/* Relative accuracy is wasted on a block that has decayed, or is rounding noise. So a block may always spend an equal
   share of the scale of its own rows and columns, which leaves the fine parts of a graded mesh their accuracy. */
static void RaiseFloors(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  const DH2Partition *partition = &job->partition;
  const double rounding = 1e-14, norm_if_all_vanish = 1e-100, least_invertible = 1e-290;
  double largest = 0;
  (void)item;
  for (int e = 0; e < 2; e++) MeasureScales(w, job, e);
  const double largest_plain = job->unit[0] ? MeasurePlainNorms(job) : 0;
  for (int b = 0; b < partition->blocks; b++) largest = PetscMax(largest, job->norm[b]);
  for (int b = partition->near; b < partition->blocks; b++) {
    const DH2Scale *t = ScaleOfEnd(job, b, 0), *s = ScaleOfEnd(job, b, 1);
    const double share = 1 / sqrt((double)t->blocks * s->blocks);
    const double noise = largest > 0 ? largest * PetscMin(share, rounding / job->budget.basis) : norm_if_all_vanish;
    const double floor = share * sqrt(t->floor) * sqrt(s->floor);
    job->norm[b] = PetscMin(PetscMax(job->norm[b], floor), PlainWeight(job, b, largest_plain));
    job->norm[b] = PetscMax(job->norm[b], PetscMax(noise, least_invertible));
    /* The largest blocks decide the spectral error, so they get a tighter share than the rest. */
    if (job->problem->threshold == 0 && largest > 0)
      job->norm[b] /= 1 + DH2_LARGEST_BLOCKS * PetscMin(job->norm[b] / largest, 1);
  }
}

PetscErrorCode DH2WeighBlocks(DH2Job *job)
{
  const int near = job->partition.near,
            numbers = job->matrix->side[0]->leaves * (int)(sizeof *job->leaf / sizeof(double));
  MPI_Comm comm = job->team.comm;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, job->norm + near, job->partition.blocks - near, MPI_DOUBLE, MPI_MAX, comm));
  PetscCall(DH2TeamRunOnce(&job->team, MeasureFarAtLeaves, job));
  PetscCall(DH2BuildDiagonal(job));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, job->norm, near, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, job->leaf, numbers, MPI_DOUBLE, MPI_MAX, comm));
  PetscCall(DH2TeamRunOnce(&job->team, RaiseFloors, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeasureBlocks(DH2Job *job, DH2TaskFn *task, void *ctx, double share)
{
  PetscFunctionBegin;
  PetscCall(DH2JobRun(job, DH2_COUPLING, share, DH2FirstBlock(job, 1), job->matrix->blocks, task, ctx));
  PetscCall(DH2WeighBlocks(job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No verification sees a near block, so its error is taken to meet the largest units on both sides. */
static double PlainNearWeight(DH2Worker *w, const DH2Job *job, int block, DH2Dense B)
{
  if (!job->unit[0]) return INFINITY;
  const DH2Scale *t = ScaleOfEnd(job, block, 0), *s = ScaleOfEnd(job, block, 1);
  const DH2Dense plain = DH2DenseClone(w, B);
  DH2DenseScale(w, plain, DH2UnitsFrom(w, job, 0, DH2BlockNode(&job->partition, block, 0)->begin, B.m),
                DH2UnitsFrom(w, job, 1, DH2BlockNode(&job->partition, block, 1)->begin, B.n));
  const double share = 1 / sqrt(sqrt((double)t->near_blocks * s->near_blocks));
  return PetscMax(DH2SpectralNorm(w, plain), share * job->plain_norm) / t->largest_unit / s->largest_unit;
}

double DH2NearNorm(DH2Worker *w, const DH2Job *job, int block, DH2Dense B)
{
  const DH2Scale *t = ScaleOfEnd(job, block, 0), *s = ScaleOfEnd(job, block, 1);
  const DH2Dense usual = DH2WithoutHuge(w, job, B);
  /* The errors of near blocks are independent, so it is their squares that share the scale. */
  const double floor = sqrt(t->norm / sqrt(t->near_blocks)) * sqrt(s->norm / sqrt(s->near_blocks));
  const int *end = job->partition.block[block].end;
  const double exactness = sqrt(Exactness(job, end[0]) * Exactness(job, end[1]));
  return fmin(fmax(DH2SpectralNorm(w, usual), floor) * exactness, PlainNearWeight(w, job, block, usual));
}

double DH2Growth(const DH2Job *job, const DH2Node *child, const DH2Node *parent)
{
  /* The paper's 1 / zeta; else the squared errors of the children, however unequal they are, add up to the parent's. */
  return job->problem->threshold > 0 ? 1.5 : sqrt((double)parent->span / child->span);
}

/* With far NULL it only counts. */
static int Collect(const DH2Job *job, int side, int node, double growth, int via, DH2Far *far)
{
  const DH2Graph *graph = job->partition.graph[side];
  int count = DH2ListLength(&graph->ends, node);
  for (int i = 0; far && i < count; i++) {
    const int end = graph->ends.item[graph->ends.start[node] + i], block = end / 2;
    far[i] = (DH2Far){DH2BlockCluster(&job->partition, block, !(end % 2)), growth / job->norm[block],
                      end % 2 && !job->partition.symmetric, block, via};
  }
  for (int i = graph->parents.start[node]; i < graph->parents.start[node + 1]; i++) {
    const int parent = graph->parents.item[i];
    const double grown = far ? growth * DH2Growth(job, &graph->side.node[node], &graph->side.node[parent]) : 0;
    count += Collect(job, side, parent, grown, via < 0 ? parent : via, far ? far + count : NULL);
  }
  return count;
}

DH2Far *DH2Farfield(DH2Worker *w, const DH2Job *job, int side, int node, int *count)
{
  DH2Far *far = DH2Scratch(w, DH2Far, Collect(job, side, node, 1, -1, NULL));
  *count = Collect(job, side, node, 1, -1, far);
  return far;
}
