/* A sample needs many columns to meet the rare ones, but a factorisation needs only about twice the rank. So the
   columns are added up in groups, with random signs, and the sums are factorised. The same sums test the result:
   each is compared with the fit to all the others. */
#include "compress/sampled/choose.h"
#include "compress/tuning.h"

/* The matrix whose Gram matrix is weight H H^H + (1 - weight) L L^H. The columns of H come first. */
static DH2Dense Join(DH2Worker *w, DH2Dense H, DH2Dense L, double weight)
{
  if (weight == 1) return H;
  const DH2Dense G = DH2DenseZeros(w, H.m, H.n + L.n);
  DH2DenseAdd(sqrt(weight), H, DH2Columns(G, 0, H.n));
  DH2DenseAdd(sqrt(1 - weight), L, DH2Columns(G, H.n, L.n));
  return G;
}

/* What the farfield has beyond the fit, as each random sum estimates it. A least-squares fit to the other columns would
   leave residual / (1 - leverage) of a column. That counts for the part of the farfield that was not read. A column
   with a leverage near 1 has a direction to itself, and the quotient is lost in rounding: it gets the value `far_off`.
 */
static double *Missed(DH2Worker *w, const DH2Sums *sums, DH2ColumnFit fit, double weight, double far_off)
{
  double *missed = DH2Scratch(w, double, sums->random);
  for (int j = 0; j < sums->random; j++) {
    const double freedom = 1 - fit.leverage[j];
    missed[j] = sqrt(sums->unseen[j] / weight) * (freedom > DH2_LEAST_FREEDOM ? fit.residual[j] / freedom : far_off);
  }
  return missed;
}

static bool IsWithin(int count, const double x[], double norm)
{
  double sum = 0;
  for (int j = 0; j < count; j++) sum += PetscSqr(x[j] / norm);
  return sum <= 1;
}

/* The second sample is fitted together with the factor that the first gave, so it needs sums only for what is new. If
   it fails too, much was new, and later samples have all their sums. */
static int SecondSums(int first, int count, const double missed[], double limit)
{
  int failed = 0;
  for (int j = 0; j < count; j++) failed += missed[j] > limit;
  return PetscMin(first, (int)(DH2_SECOND_SUMS * first + DH2_SUMS_PER_FAILURE * failed));
}

/* The k-th direction that is fitted to n random columns looks smaller than it is, by a factor of up to 1 - k / n. */
static void UndoShrinking(DH2Worker *w, DH2Dense L, const DH2Sums *sums, int n)
{
  double *factor = DH2Scratch(w, double, L.n), unseen = 0;
  for (int j = 0; j < sums->random; j++) unseen += sums->unseen[j] / sums->H.n;
  for (int k = 0; k < L.n; k++) {
    const double shrunk = PetscMax(1 - (double)k / n, DH2_LEAST_SHRUNK);
    factor[k] = sqrt(1 + DH2_SHRINKING_UNDONE * unseen * (1 / (shrunk * shrunk) - 1));
  }
  DH2DenseScaleColumns(L, factor);
}

/* The fit aims below what is allowed. It gives up a little of that for single precision, and stops at rounding errors.
 */
static double Aim(double allowed, double norm)
{
  const double wanted = DH2_FITTED_SHARE * allowed, single = DH2_SINGLE_ACCURACY * norm;
  return single > wanted && single < DH2_FITTED_IN_SINGLE * allowed ? single : PetscMax(wanted, 1e-15 * norm);
}

DH2RowFactor DH2ChooseRows(DH2Worker *w, const DH2Job *job, int side, int node, const DH2Rowset *candidates, int rows)
{
  DH2Sampler sampler = DH2SamplerCreate(w, job, side, node);
  /* Tight tolerances reach further into the rims, and small samples are erratic. */
  const double more = job->budget.tightness * job->policy.care;
  const double dimension = PetscMin(candidates->count, DH2_POINTS_PER_ROW * rows);
  const int first_groups = (int)(more * DH2_EXTRA_SUMS + DH2_SUMS_PER_CANDIDATE * dimension);
  double size = more * PetscMax(DH2_OVERSAMPLING * dimension, sampler.least) + sampler.extra, drawn = 0;
  size *= 1 + DH2_BAND_COLUMNS * job->policy.band.count;
  DH2RowFactor f = {0};
  for (int fitted = 0, groups = first_groups;; size = DH2_NEXT_SAMPLE * drawn) {
    const DH2Sample sample = DH2Draw(w, &sampler, size);
    const DH2Sums sums = DH2ReadSums(w, &sample, candidates, groups, DH2_CORNER_SUMS, &sampler.seed);
    drawn += size;
    fitted += sums.H.n;
    const double weight = sample.complete ? 1 : size / drawn;
    const DH2Dense G = Join(w, sums.H, f.L, weight);
    const double norm = DH2DenseNorm(G), tolerance = Aim(job->budget.skeleton, norm);
    DH2ColumnFit fit;
    f = DH2FitColumns(w, G, norm, tolerance, &fit);
    if (sample.complete) return f;
    const double limit = DH2_MISSED_SLACK * PetscMax(job->budget.skeleton, tolerance);
    const double *missed = Missed(w, &sums, fit, weight, 2 * limit);
    if (IsWithin(sums.random, missed, limit)) {
      UndoShrinking(w, f.L, &sums, fitted);
      return f;
    }
    groups = sampler.smooth && weight == 1 ? SecondSums(first_groups, sums.random, missed, limit) : first_groups;
    DH2Focus(w, &sampler, &sample, sums.random, missed, tolerance);
  }
}
