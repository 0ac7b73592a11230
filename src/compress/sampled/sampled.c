/* The construction from samples. A pair's skeleton is a few of its points, chosen among its children's, and K is the
   kernel between points. */
#include "compress/band.h"
#include "compress/estimate.h"
#include "compress/sampled/choose.h"
#include "compress/stages.h"
#include "compress/tuning.h"

/* The points that a pair chooses from. diag(part[0].P, part[1].P) takes them to its children's coefficients. */
typedef struct {
  DH2Skeleton part[2];
  bool identity; /* a leaf whose indices are its points */
  int count, rows;
  PetscInt *point;
  double *scale; /* the norm of each one's column of P */
} Candidates;

/* The distinct quadrature points of a leaf, and its weights as a matrix. */
static DH2Skeleton LeafQuadrature(DH2Worker *w, const DH2Source *source, int side, int size, const PetscInt index[])
{
  const DH2Quadrature *rule = &source->quadrature[side];
  size_t total = 0;
  for (int i = 0; i < size; i++) total += rule->start[index[i] + 1] - rule->start[index[i]];
  PetscInt *point = DH2Scratch(w, PetscInt, total), *next = point;
  for (int i = 0; i < size; i++)
    for (PetscInt p = rule->start[index[i]]; p < rule->start[index[i] + 1]; p++) *next++ = rule->point[p];
  const int count = (int)DH2SortDistinct(total, point);
  const DH2Skeleton leaf = {point, DH2DenseZeros(w, size, count)};
  for (int i = 0; i < size; i++)
    for (PetscInt p = rule->start[index[i]]; p < rule->start[index[i] + 1]; p++) {
      const PetscInt *found = bsearch(&rule->point[p], point, count, sizeof *point, DH2CompareIndices);
      DH2Column(leaf.P, (int)(found - point))[i] += rule->weight[p] * DH2InverseUnit(source, side, index[i]);
    }
  return leaf;
}

static Candidates FindCandidates(DH2Worker *w, const DH2Job *job, int side, int node, const DH2Skeleton child[2])
{
  const DH2Node *t = &job->matrix->side[side]->node[node];
  PetscInt *index = job->matrix->side[side]->index + t->begin;
  Candidates c = {.identity = !child && !job->traits.points};
  for (int k = 0; child && k < 2; k++) c.part[k] = child[k];
  if (c.identity) c.part[0] = (DH2Skeleton){index, DH2DenseIdentity(w, (int)t->span)};
  else if (!child) c.part[0] = LeafQuadrature(w, job->source, side, (int)t->span, index);
  c.rows = c.part[0].P.m + c.part[1].P.m;
  c.point = DH2Scratch(w, PetscInt, c.part[0].P.n + c.part[1].P.n);
  c.scale = DH2Scratch(w, double, c.part[0].P.n + c.part[1].P.n);
  /* From here on the rows of G carry the scales, and P their inverses. */
  for (int k = 0; k < 2; k++)
    for (int j = 0; j < c.part[k].P.n; j++, c.count++) {
      const DH2Dense column = DH2Columns(c.part[k].P, j, 1);
      c.point[c.count] = c.part[k].point[j];
      c.scale[c.count] = DH2DenseNorm(column);
      if (c.scale[c.count] > 0) DH2DenseScaleColumns(column, &(double){1 / c.scale[c.count]});
    }
  return c;
}

static DH2NewSkeleton BuildSkeleton(DH2Worker *w, DH2Job *job, int side, int node, const DH2Skeleton child[2],
                                    void *ctx)
{
  (void)ctx;
  const Candidates c = FindCandidates(w, job, side, node, child);
  const DH2RowFactor f = DH2ChooseRows(w, job, side, node, &(DH2Rowset){c.count, c.point, c.scale}, c.rows);
  const DH2Dense L = f.L, top = DH2DensePickRows(w, L, L.n, f.pivot);
  const DH2Dense B = c.identity ? L : DH2DenseNew(w, c.rows, L.n), P0 = c.part[0].P, P1 = c.part[1].P;
  if (!c.identity) {
    const double accuracy = job->budget.skeleton / DH2DenseNorm(L);
    DH2RoughGemm(w, accuracy, "NN", 1, P0, DH2Rows(L, 0, P0.n), 0, DH2Rows(B, 0, P0.m));
    DH2RoughGemm(w, accuracy, "NN", 1, P1, DH2Rows(L, P0.n, P1.n), 0, DH2Rows(B, P0.m, P1.m));
  }
  const DH2Basis basis = DH2Truncate(w, job, B);
  DH2StoreBasis(w, job, side, node, &basis, P0.m);

  /* P G ~ P L top^-1 G(J, :) ~ Q R top^-1 G(J, :). */
  const int rank = basis.Q.n ? L.n : 0;
  const DH2Skeleton skeleton = {DH2Scratch(w, PetscInt, rank), DH2Columns(basis.R, 0, rank)};
  double *scale = DH2Scratch(w, double, rank), *weight = DH2Scratch(w, double, rank);
  for (int j = 0; j < rank; j++) {
    skeleton.point[j] = c.point[f.pivot[j]];
    scale[j] = c.scale[f.pivot[j]];
    weight[j] = DH2DenseNorm(DH2Columns(DH2Rows(top, j, 1), 0, j + 1)) / scale[j];
  }
  DH2SolveRight(top, skeleton.P);
  DH2DenseScaleColumns(skeleton.P, scale);
  return (DH2NewSkeleton){skeleton, DH2_SKELETON_ROUNDING * job->budget.skeleton, weight};
}

static void KernelOnSkeletons(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], DH2Dense K,
                              void *ctx)
{
  (void)local, (void)ctx;
  DH2ReadPoints(w, job->source, 0, end[0].point, end[1].point, K);
  for (int j = 0; DH2ReusesBases(job) && j < K.n; j++)
    DH2DenseScaleColumns(DH2Columns(K, j, 1), &job->policy.band.scale);
}

PetscErrorCode DH2CompressSampled(DH2Job *job)
{
  const struct {
    double norms, nearfield, bases, coupling;
  } progress = {0.01, 0.1, 0.58, 0.25};
  const DH2StagedMethod method = {BuildSkeleton, KernelOnSkeletons, NULL, progress.bases, progress.coupling};

  PetscFunctionBegin;
  PetscCall(DH2MeasureBlocks(job, DH2EstimateNorm, job, progress.norms));
  if (!DH2ReusesBases(job)) PetscCall(DH2CheckMemoryByForecast(job));
  if (job->policy.band.count) PetscCall(DH2TeamRunOnce(&job->team, DH2BalanceKernels, job));
  PetscCall(DH2BuildNearfield(job, progress.nearfield));
  const double before = DH2JobEntries(job);
  if (DH2ReusesBases(job)) {
    PetscCall(DH2CopyBases(job));
    PetscCall(DH2CoupleShared(job, &method));
  } else PetscCall(DH2RunStages(job, &method));
  if (job->policy.band.count) job->policy.band.shared->entries = DH2JobEntries(job) - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}
