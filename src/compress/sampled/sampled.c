/* The construction from samples. A pair's skeleton is a few of its points, chosen among its children's, and K is the
   kernel between points. */
#include "compress/band.h"
#include "compress/estimate.h"
#include "compress/sampled/choose.h"
#include "compress/sampled/cross.h"
#include "compress/stages.h"
#include "compress/tuning.h"

/* For each point of a skeleton, the norm of its columns of P. */
static double *PointNorms(DH2Worker *w, DH2Skeleton s)
{
  double *norm = DH2DenseColumnNorms(w, s.P);
  for (int j = s.points; j < s.P.n; j++) norm[j % s.points] = hypot(norm[j % s.points], norm[j]);
  return norm;
}

/* The points that a pair chooses from. diag(part[0].P, part[1].P) takes them to its children's coefficients. The rows
   of the farfield G carry the scales, and these P their inverses. */
typedef struct {
  DH2Skeleton part[2];
  bool identity; /* a leaf whose indices are its points */
  int coefficients;
  DH2Rowset rows;
} Candidates;

static Candidates FindCandidates(DH2Worker *w, const DH2Job *job, int side, int node, const DH2Skeleton child[2])
{
  const DH2Node *t = &job->matrix->side[side]->node[node];
  PetscInt *index = job->matrix->side[side]->index + t->begin;
  Candidates c = {.identity = !child && !job->traits.points};
  for (int k = 0; child && k < 2; k++) c.part[k] = child[k];
  if (c.identity) c.part[0] = (DH2Skeleton){(int)t->span, index, DH2DenseIdentity(w, (int)t->span)};
  else if (!child) c.part[0] = DH2QuadratureOf(w, job->source, side, (int)t->span, index);
  c.coefficients = c.part[0].P.m + c.part[1].P.m;
  DH2Skeleton *all = &c.rows.skeleton;
  double *scale = DH2Scratch(w, double, c.part[0].points + c.part[1].points);
  all->point = DH2Scratch(w, PetscInt, c.part[0].points + c.part[1].points);
  c.rows.scale = scale;
  for (const DH2Skeleton *part = c.part; part < c.part + 2; part++) {
    double *norm = PointNorms(w, *part);
    for (int j = 0; j < part->points; j++, all->points++) {
      all->point[all->points] = part->point[j];
      scale[all->points] = norm[j];
      norm[j] = norm[j] > 0 ? 1 / norm[j] : 0;
    }
    for (int k = 0; part->points && k < DH2Components(job->source); k++)
      DH2DenseScaleColumns(DH2Component(*part, k), norm);
  }
  return c;
}

/* The candidates' P times L, for one component after the other. */
static DH2Dense ToCoefficients(DH2Worker *w, const DH2Job *job, const Candidates *c, DH2Dense L)
{
  if (c->identity) return L;
  const DH2Dense B = DH2DenseZeros(w, c->coefficients, DH2Components(job->source) * L.n);
  const double accuracy = job->budget.skeleton / DH2DenseNorm(L);
  for (int j = 0; j < B.n; j += L.n)
    for (int k = 0; k < 2; k++) {
      const DH2Skeleton part = c->part[k];
      if (part.points)
        DH2RoughGemm(w, accuracy, "NN", 1, DH2Component(part, j / L.n), DH2Rows(L, k * c->part[0].points, part.points),
                     0, DH2Rows(DH2Columns(B, j, L.n), k * c->part[0].P.m, part.P.m));
    }
  return B;
}

/* Turns the P of a skeleton from a factor of L into one of the kernel at its points, by L top^-1 G(J, :) ~ G. */
static void FromKernel(DH2Skeleton s, DH2Dense top, const double scale[])
{
  for (int k = 0; s.points && k < s.P.n / s.points; k++) {
    DH2SolveRight(top, DH2Component(s, k));
    DH2DenseScaleColumns(DH2Component(s, k), scale);
  }
}

static DH2NewSkeleton BuildSkeleton(DH2Worker *w, DH2Job *job, int side, int node, const DH2Skeleton child[2],
                                    void *ctx)
{
  (void)ctx;
  const Candidates c = FindCandidates(w, job, side, node, child);
  const DH2RowFactor f = DH2ChooseRows(w, job, side, node, &c.rows, c.coefficients);
  const DH2Dense top = DH2DensePickRows(w, f.L, f.L.n, f.pivot);
  DH2Skeleton s = {top.n, DH2Scratch(w, PetscInt, top.n), ToCoefficients(w, job, &c, f.L)};
  double *scale = DH2Scratch(w, double, s.points), *weight = DH2Scratch(w, double, s.P.n);
  for (int j = 0; j < s.points; j++) {
    s.point[j] = c.rows.skeleton.point[f.pivot[j]];
    scale[j] = c.rows.scale[f.pivot[j]];
    weight[j] = DH2DenseNorm(DH2Columns(DH2Rows(top, j, 1), 0, j + 1)) / scale[j];
  }
  for (int j = s.points; j < s.P.n; j++) weight[j] = weight[j % s.points];
  DH2Basis basis;
  if (job->traits.vectors) {
    /* The components of a column are not independent, so the basis needs a sample of whole columns. */
    FromKernel(s, top, scale);
    basis = DH2Truncate(
        w, job, DH2ChooseRows(w, job, side, node, &(DH2Rowset){s, NULL, job->budget.skeleton / 4}, c.coefficients).L);
    DH2Orthonormalise(w, basis.Q);
    s.P = DH2Product(w, "CN", basis.Q, s.P);
  } else {
    basis = DH2Truncate(w, job, s.P);
    s.P = basis.R;
    FromKernel(s, top, scale);
  }
  DH2StoreBasis(w, job, side, node, &basis, c.part[0].P.m);
  if (!s.P.m) s.points = s.P.n = 0;
  return (DH2NewSkeleton){s, DH2_SKELETON_ROUNDING * job->budget.skeleton, weight};
}

static DH2Dense CoupleSkeletons(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], void *ctx)
{
  const double scale = DH2ReusesBases(job) ? job->policy.band.scale : 1;
  const bool cross = job->smooth && !job->traits.cheap && PetscMin(end[0].points, end[1].points) >= 8 * DH2_CROSS_PANEL;
  DH2Dense K[2];
  (void)ctx;
  if (cross) {
    const DH2CrossBlock block = {job->source,
                                 true,
                                 {end[0].points, end[1].points},
                                 {end[0].point, end[1].point},
                                 {PointNorms(w, end[0]), PointNorms(w, end[1])}};
    DH2Cross(w, &block, job->budget.far * job->norm[job->number[local]] / scale, K);
  } else
    DH2ReadPoints(w, job->source, 0, end[0].point, end[1].point, K[0] = DH2DenseNew(w, end[0].points, end[1].points));
  for (int j = 0; scale != 1 && j < K[0].n; j++) DH2DenseScaleColumns(DH2Columns(K[0], j, 1), &scale);
  return DH2Couple(w, job, local, end, K[0], cross ? &K[1] : NULL);
}

PetscErrorCode DH2CompressSampled(DH2Job *job)
{
  const struct {
    double norms, nearfield, bases, coupling;
  } progress = {0.01, 0.1, 0.58, 0.25};
  const DH2StagedMethod method = {BuildSkeleton, CoupleSkeletons, NULL, progress.bases, progress.coupling};

  PetscFunctionBegin;
  PetscCall(DH2MeasureBlocks(job, DH2EstimateNorm, job, progress.norms));
  if (!DH2ReusesBases(job)) PetscCall(DH2CheckMemoryByForecast(job));
  if (job->source->members) PetscCall(DH2TeamRunOnce(&job->team, DH2BalanceBand, job));
  PetscCall(DH2BuildNearfield(job, progress.nearfield));
  const double before = DH2JobEntries(job);
  if (DH2ReusesBases(job)) {
    PetscCall(DH2CopyBases(job));
    PetscCall(DH2CoupleShared(job, &method));
  } else PetscCall(DH2RunStages(job, &method));
  if (job->source->members) job->policy.band.shared->entries = DH2JobEntries(job) - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}
