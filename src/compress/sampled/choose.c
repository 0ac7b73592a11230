/* A smooth kernel is read on the columns that pick.c chooses, unless it is cheap. Otherwise whole samples are read. A
   sample needs many columns to meet the rare ones, but a factorisation needs only about twice the rank. So the columns
   are added up in groups, with random signs. The same sums test the result: each is compared with the fit to the
   others. */
#include "compress/sampled/choose.h"

#include "base/random.h"

/* The sums of a sample, of which the first are those of its random columns. */
typedef struct {
  DH2Dense H; /* H H^H still estimates G G^H */
  int random;
} Sums;

/* Sum j has the random columns j, j + random, ... The corners get a few of their own, for they would fail the test. */
static Sums ReadSums(DH2Worker *w, DH2Sampler *sampler, const DH2Sample *sample, const DH2Rowset *rows, int random)
{
  const DH2Source *source = sampler->job->source;
  random = PetscMin(random, sample->random);
  const int corners = PetscMin(random / 6 + 1, sample->count - sample->random);
  const DH2Dense H = DH2DenseZeros(w, DH2RowCount(rows), random + corners);
  const size_t mark = w->used;
  /* A few columns at a time are still in the cache when they are added. */
  const DH2Dense buffer = DH2DenseNew(w, H.m, PetscMax(16, 8192 / (H.m + 1)) * PetscMax(source->members, 1));
  for (int j = 0; j < sample->count; j++) {
    const int k = j % buffer.n;
    if (!k)
      DH2ReadFar(w, source, rows, sample->column + j, DH2Columns(buffer, 0, PetscMin(buffer.n, sample->count - j)));
    DH2DenseAdd(copysign(1, DH2Random(&sampler->seed) - 0.5), DH2Columns(buffer, k, 1),
                DH2Columns(H, j < sample->random ? j % random : random + j % corners, 1));
  }
  DH2Release(w, mark);
  return (Sums){H, random};
}

/* The matrix whose Gram matrix is weight H H^H + (1 - weight) L L^H. The columns of H come first. */
static DH2Dense Join(DH2Worker *w, DH2Dense H, DH2Dense L, double weight)
{
  if (weight == 1) return H;
  const DH2Dense G = DH2DenseZeros(w, H.m, H.n + L.n);
  DH2DenseAdd(sqrt(weight), H, DH2Columns(G, 0, H.n));
  DH2DenseAdd(sqrt(1 - weight), L, DH2Columns(G, H.n, L.n));
  return G;
}

/* What the farfield has beyond the fit, over `limit`: as the sum of each random column estimates it, and in all. That
   counts for the part of the farfield that was not read. A sum that has a direction to itself misses by far. */
static double Missed(DH2Worker *w, const DH2Sample *sample, int sums, DH2ColumnFit fit, double limit, double each[])
{
  double *square = DH2Zeros(w, double, sums), total = 0;
  for (int j = 0; j < sample->random; j++) {
    each[j] = sqrt(sample->origin[j].unseen) * (DH2IsAlone(fit, j % sums) ? 2 : DH2LeftOut(fit, j % sums) / limit);
    square[j % sums] = fmax(square[j % sums], each[j] * each[j]);
  }
  for (int j = 0; j < sums; j++) total += square[j];
  return sqrt(total);
}

/* The fit to a whole farfield. That may be large, so it goes into the factor a part at a time. */
static DH2RowFactor FitWhole(DH2Worker *w, const DH2Job *job, const DH2Sample *sample, const DH2Rowset *rows)
{
  const int m = DH2RowCount(rows), width = 4 * m + 1, parts = sample->count / width + 1;
  DH2Dense G = DH2Columns(DH2DenseNew(w, m, m + PetscMin(width, sample->count)), 0, 0);
  const size_t mark = w->used;
  for (int first = 0;; first += width, DH2Release(w, mark)) {
    const int count = PetscMin(width, sample->count - first);
    DH2ReadFar(w, job->source, rows, sample->column + first, DH2Columns(G, G.n, count));
    G.n += count;
    const bool last = first + count == sample->count;
    const DH2RowFactor f =
        DH2RoughLQ(w, G, DH2Aim(job->budget.skeleton / (last ? 1 : 2 * sqrt(parts)), DH2DenseNorm(G)), INT_MAX);
    if (last) return f;
    G.n = f.L.n;
    DH2DenseCopy(f.L, G);
  }
}

/* It gives up a little for single precision, and stops at rounding errors. */
double DH2Aim(double allowed, double norm)
{
  const double wanted = DH2_FITTED_SHARE * allowed, single = DH2_SINGLE_ACCURACY * norm;
  return single > wanted && single < DH2_FITTED_IN_SINGLE * allowed ? single : PetscMax(wanted, 1e-15 * norm);
}

DH2RowFactor DH2ChooseRows(DH2Worker *w, const DH2Job *job, int side, int node, const DH2Rowset *rows, int coefficients)
{
  DH2Sampler sampler = DH2SamplerCreate(w, job, side, node);
  /* Tight tolerances reach further into the rims, and small samples are erratic. */
  const double more = job->budget.tightness * job->budget.looseness * job->policy.care;
  const double dimension = PetscMin(DH2RowCount(rows), DH2_POINTS_PER_ROW * coefficients);
  const double band = 1 + DH2_BAND_COLUMNS * job->source->members;
  double size = more * fmax(DH2_OVERSAMPLING * dimension, sampler.least) * band;
  const double richness = job->traits.vectors && rows->scale ? 1 : job->richness; /* the kernel alone is a scalar */
  DH2RowFactor f = {0};
  /* A leaf with many quadrature points has about the rank that its functions allow. */
  const int least = dimension < DH2RowCount(rows) && !sampler.cluster->height ? (int)dimension : 0;
  if (job->smooth && !job->traits.cheap &&
      DH2FitPicks(w, &sampler, DH2_PICKED_FROM * richness * band * size, rows, least, &f))
    return f;
  DH2Dense before = DH2DenseNew(w, DH2RowCount(rows), DH2RowCount(rows));
  for (int round = 0, drawn = (int)size;; round++, drawn += (int)(size = DH2_NEXT_SAMPLE * drawn)) {
    /* A further sample is fitted together with the factor so far. The second needs sums only for what is new; if it
       fails too, much was new. */
    const double wanted = (more * DH2_EXTRA_SUMS + dimension / 2) / (job->smooth && round == 1 ? 2 : 1);
    const DH2Sample sample = DH2Draw(w, &sampler, size);
    if (sample.complete) return FitWhole(w, job, &sample, rows);
    double *missed = DH2Scratch(w, double, sample.random);
    const size_t mark = w->used;
    const Sums sums = ReadSums(w, &sampler, &sample, rows, (int)wanted);
    const double weight = !round ? 1 : size / drawn;
    const DH2Dense G = Join(w, sums.H, before, weight);
    const double norm = DH2DenseNorm(G), tolerance = DH2Aim(job->budget.skeleton, norm);
    const double limit = DH2_MISSED_SLACK * fmax(job->budget.skeleton, tolerance) * sqrt(weight);
    DH2ColumnFit fit;
    f = DH2FitColumns(w, G, norm, tolerance, &fit);
    if (Missed(w, &sample, sums.random, fit, limit, missed) <= 1) return f;
    before.n = f.L.n;
    DH2DenseCopy(f.L, before);
    DH2Release(w, mark);
    DH2Focus(w, &sampler, &sample, missed, tolerance / limit);
  }
}
