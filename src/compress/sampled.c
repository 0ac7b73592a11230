/* The construction from samples. A pair's skeleton is a few of its points, chosen among its children's, and K is the
   kernel between points. */
#include "base/random.h"
#include "compress/farfield.h"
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

/* The rows pivot[0..rank) reproduce the others: G ~ L top^-1 G(pivot[0..rank), :). */
typedef struct {
  DH2RowFactor f;
  DH2Dense top;   /* L on the chosen rows */
  DH2Dense fresh; /* the sample that confirmed them, on those rows */
} Interpolation;

/* The distinct quadrature points of a leaf, and its weights as a matrix. */
static DH2Skeleton LeafQuadrature(DH2Worker *w, const DH2Quadrature *rule, int size, const PetscInt index[])
{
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
      DH2Column(leaf.P, (int)(found - point))[i] += rule->weight[p];
    }
  return leaf;
}

static Candidates FindCandidates(DH2Worker *w, const DH2Job *job, int side, int node, const DH2Skeleton child[2])
{
  const DH2Node *t = &job->matrix->side[side]->node[node];
  PetscInt *index = job->matrix->side[side]->index + t->begin;
  Candidates c = {.identity = !child && !job->source->farfield};
  for (int k = 0; child && k < 2; k++) c.part[k] = child[k];
  if (c.identity) c.part[0] = (DH2Skeleton){index, DH2DenseIdentity(w, (int)t->span)};
  else if (!child) c.part[0] = LeafQuadrature(w, &job->source->quadrature[side], (int)t->span, index);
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

static Interpolation Interpolate(DH2Worker *w, const DH2Range *range)
{
  Interpolation id = {.f = DH2RangeFactor(w, range)};
  id.top = DH2DensePickRows(w, id.f.L, id.f.L.n, id.f.pivot);
  return id;
}

/* Reads a fresh sample with its rows in pivot order. Returns a few random sums of the rows of what the interpolation
   leaves of it. Their norm is about that of all those rows, also column by column. */
static DH2Dense Residual(DH2Worker *w, const Candidates *c, const Interpolation *id, const DH2Sample *sample,
                         uint64_t *seed, DH2Dense *H)
{
  const int rank = id->top.n, rest = c->count - rank;
  PetscInt *point = DH2Scratch(w, PetscInt, c->count);
  double *scale = DH2Scratch(w, double, c->count);
  for (int i = 0; i < c->count; i++) {
    point[i] = c->point[id->f.pivot[i]];
    scale[i] = c->scale[id->f.pivot[i]];
  }
  *H = DH2SampleRead(w, sample, c->count, point, scale);
  const DH2Dense factors = DH2DenseNew(w, DH2_RESIDUAL_SUMS, c->count);
  const DH2Dense chosen = DH2Columns(factors, 0, rank), others = DH2Columns(factors, rank, rest);
  const double size = sqrt(0.5 / factors.m);
  for (int k = 0; k < others.m * rest; k++) {
    const int signs = (int)(4 * DH2Random(seed));
    others.a[k] = PetscCMPLX(signs & 1 ? size : -size, signs & 2 ? size : -size);
  }
  DH2Gemm("NN", -1, others, DH2DensePickRows(w, id->f.L, rest, id->f.pivot + rank), 0, chosen);
  DH2SolveRight(id->top, chosen);
  return DH2Product(w, "NN", factors, *H);
}

/* Chooses rows on a sample of the farfield, which grows until a fresh one confirms them. */
static Interpolation ChooseRows(DH2Worker *w, const DH2Job *job, int side, int node, const Candidates *c)
{
  DH2Sampler sampler = DH2SamplerCreate(w, job, side, node);
  /* Tight tolerances reach further into the rims, and small samples are erratic. */
  const double more = job->budget.tightness * (job->problem->rebuilds ? DH2_CAREFUL : 1);
  double size = more * PetscMax(DH2_OVERSAMPLING * PetscMin(c->count, 2 * c->rows) + DH2_EXTRA_COLUMNS,
                                PetscMax(sampler.least, DH2_LEAST_COLUMNS));
  DH2Sample sample = DH2Draw(w, &sampler, size);
  DH2Range range = DH2RangeCreate(w, c->count);
  size_t mark = w->used;
  DH2Dense H = DH2SampleRead(w, &sample, c->count, c->point, c->scale);
  DH2RangeChoose(&range, job->budget.skeleton, DH2DenseNorm(H), true);
  DH2RangeAdd(w, &range, 0, 1, H);
  for (double fresh = size * DH2_FRESH_SHARE;; size += fresh, fresh = size) {
    DH2Release(w, mark);
    Interpolation id = Interpolate(w, &range);
    if (sample.complete) return id;
    sample = DH2Draw(w, &sampler, fresh);
    const DH2Dense residual = Residual(w, c, &id, &sample, &sampler.seed, &H);
    id.fresh = DH2Rows(H, 0, id.top.n);
    if (DH2DenseNorm(residual) <= DH2_FRESH_SLACK * range.tolerance) return id;
    int *unpivot = DH2Scratch(w, int, c->count);
    for (int i = 0; i < c->count; i++) unpivot[id.f.pivot[i]] = i;
    const double weight = sample.complete ? 1 : fresh / (size + fresh);
    DH2RangeAdd(w, &range, 1 - weight, weight, DH2DensePickRows(w, H, c->count, unpivot));
    if (!sample.complete) DH2Focus(w, &sampler, &sample, DH2DenseColumnNorms(w, residual), range.tolerance);
    mark = w->used; /* the new pieces stay */
  }
}

static DH2NewSkeleton BuildSkeleton(DH2Worker *w, DH2Job *job, int side, int node, const DH2Skeleton child[2],
                                    void *ctx)
{
  (void)ctx;
  const Candidates c = FindCandidates(w, job, side, node, child);
  const Interpolation id = ChooseRows(w, job, side, node, &c);
  const DH2Dense L = id.f.L, B = c.identity ? L : DH2DenseNew(w, c.rows, L.n), P0 = c.part[0].P, P1 = c.part[1].P;
  if (!c.identity) {
    const double accuracy = job->budget.skeleton / DH2DenseNorm(L);
    DH2RoughGemm(w, accuracy, "NN", 1, P0, DH2Rows(L, 0, P0.n), 0, DH2Rows(B, 0, P0.m));
    DH2RoughGemm(w, accuracy, "NN", 1, P1, DH2Rows(L, P0.n, P1.n), 0, DH2Rows(B, P0.m, P1.m));
  }
  const DH2Basis basis = DH2Truncate(w, job, B, id.fresh.n ? &(DH2TestSample){id.top, id.fresh} : NULL);
  DH2StoreBasis(w, job, side, node, &basis, P0.m);

  /* P G ~ P L top^-1 G(J, :) ~ Q R top^-1 G(J, :). */
  const int rank = basis.Q.n ? L.n : 0;
  const DH2Skeleton skeleton = {DH2Scratch(w, PetscInt, rank), DH2Columns(basis.R, 0, rank)};
  double *scale = DH2Scratch(w, double, rank), *weight = DH2Scratch(w, double, rank);
  for (int j = 0; j < rank; j++) {
    skeleton.point[j] = c.point[id.f.pivot[j]];
    scale[j] = c.scale[id.f.pivot[j]];
    weight[j] = DH2DenseNorm(DH2Columns(DH2Rows(id.top, j, 1), 0, j + 1)) / scale[j];
  }
  DH2SolveRight(id.top, skeleton.P);
  DH2DenseScaleColumns(skeleton.P, scale);
  return (DH2NewSkeleton){skeleton, DH2_SKELETON_ROUNDING * job->budget.skeleton, weight};
}

static void KernelOnSkeletons(DH2Worker *w, const DH2Job *job, int local, const DH2Skeleton end[2], DH2Dense K,
                              void *ctx)
{
  (void)local, (void)ctx;
  DH2ReadPoints(w, job->source, 0, end[0].point, end[1].point, K);
}

PetscErrorCode DH2CompressSampled(DH2Job *job)
{
  const struct {
    double norms, nearfield, bases, coupling;
  } progress = {0.01, 0.1, 0.58, 0.25};

  PetscFunctionBegin;
  PetscCall(DH2MeasureBlocks(job, DH2EstimateNorm, job, progress.norms));
  PetscCall(DH2CheckMemoryByForecast(job));
  PetscCall(DH2BuildNearfield(job, progress.nearfield));
  PetscCall(DH2RunStages(job, &(DH2Method){BuildSkeleton, KernelOnSkeletons, NULL, progress.bases, progress.coupling}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
