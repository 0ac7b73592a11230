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
  const bool careful = problem->rebuilds && problem->compression == MAT_DH2_COMPRESSION_SAMPLED;
  const double rtol = DH2Tolerance(problem) / (careful ? DH2_CAREFUL : 1);
  const double basis = problem->threshold > 0 ? rtol : DH2_BASIS_SHARE * rtol / sqrt(levels + 1);
  const double tightness = DH2Tightness(rtol);
  return (DH2Budget){.basis = basis,
                     .tightness = tightness,
                     .skeleton = DH2_SKELETON_SHARE * basis / tightness,
                     .rounding = DH2_ROUNDING_SHARE * basis,
                     .interpolation = DH2_INTERPOLATION_SHARE * DH2_FINER * basis,
                     .far = DH2_FAR_SHARE * rtol,
                     .near = DH2_NEAR_SHARE * rtol};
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
  for (int i = 0; i < nodes->leaves; i++) scale[i].blocks = change[i] + (i ? scale[i - 1].blocks : 0);
  for (int i = nodes->leaves; i < nodes->nodes; i++) {
    const int *child = nodes->node[i].child;
    const DH2Scale *a = &scale[child[0]], *b = &scale[child[child[1] >= 0]];
    scale[i] = (DH2Scale){PetscMin(a->norm, b->norm), PetscMax(a->blocks, b->blocks), 0};
  }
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
  for (int b = 0; b < partition->blocks; b++) largest = PetscMax(largest, job->norm[b]);
  for (int b = partition->near; b < partition->blocks; b++) {
    const DH2Scale *t = ScaleOfEnd(job, b, 0), *s = ScaleOfEnd(job, b, 1);
    const double share = 1 / sqrt((double)t->blocks * s->blocks);
    const double noise = largest > 0 ? largest * PetscMin(share, rounding / job->budget.basis) : norm_if_all_vanish;
    job->norm[b] =
        PetscMax(PetscMax(job->norm[b], least_invertible), PetscMax(share * sqrt(t->norm) * sqrt(s->norm), noise));
    /* The largest blocks decide the spectral error, so they get a tighter share than the rest. */
    if (job->problem->threshold == 0 && largest > 0)
      job->norm[b] /= 1 + DH2_LARGEST_BLOCKS * PetscMin(job->norm[b] / largest, 1);
  }
}

PetscErrorCode DH2ShareNorms(DH2Job *job)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, job->norm, job->partition.blocks, MPI_DOUBLE, MPI_MAX, job->team.comm));
  PetscCall(DH2TeamRunOnce(&job->team, RaiseFloors, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeasureBlocks(DH2Job *job, DH2TaskFn *task, void *ctx, double share)
{
  PetscFunctionBegin;
  PetscCall(DH2BuildDiagonal(job));
  PetscCall(DH2JobRun(job, DH2_COUPLING, share, DH2FirstBlock(job, 1), job->matrix->blocks, task, ctx));
  PetscCall(DH2ShareNorms(job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double DH2NearNorm(const DH2Job *job, int block, double norm)
{
  const DH2Scale *t = ScaleOfEnd(job, block, 0), *s = ScaleOfEnd(job, block, 1);
  /* The errors of near blocks are independent, so it is their squares that share the scale. */
  return PetscMax(norm, sqrt(t->norm / sqrt(t->near_blocks)) * sqrt(s->norm / sqrt(s->near_blocks)));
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
    far[i] = (DH2Far){DH2BlockCluster(&job->partition, block, !(end % 2)), growth / job->norm[block], block, via};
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
