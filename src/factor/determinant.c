/* The determinant of A from its factorisation. With the notation of factor.h,

     det A = det S det(I + E) / (det W_0 det W_1),   where   I + E = diag(I, S^-1) W_0^T A W_1.

   The determinants of W are those of the steps, since both sides have their unknowns in the same order. E is small, so
   log det(I + E) = trace(E - E^2 / 2 + E^3 / 3 - ...), and that is the mean of z^H (...) z over random vectors z. */
#include <float.h>

#include "dense/pivoted.h"
#include "factor/sweep.h"

/* The random vectors, and the most terms of the series. */
enum { PROBES = 32, MOST_TERMS = 30 };

/* The estimate is so many standard deviations of the mean. */
static const double deviations = 3;

/* The state of DH2FactorGetDeterminant(). */
typedef struct {
  DH2Sweep sweep;
  PetscScalar *of_step;      /* log det W_0 + log det W_1 */
  DH2Dense z, power;         /* the vectors and E^k times them, on this rank's fine functions and then the top */
  PetscScalar trace[PROBES]; /* the series so far, for each vector */
} Series;

static void FindStepDeterminant(DH2Worker *w, int number, void *ctx)
{
  const Series *series = ctx;
  const DH2Factor *factor = series->sweep.factor;
  const DH2Step *step = &factor->step[number];
  const DH2Dense W = DH2DenseNew(w, step->size, step->size);
  PetscBLASInt *pivot = DH2Scratch(w, PetscBLASInt, W.m);
  for (int e = 0; step->owner == w->team->rank && e < DH2FactorSides(factor); e++) {
    DH2Unpack(step->coarse[e], false, DH2Columns(W, 0, step->rank));
    DH2Unpack(step->fine[e], false, DH2Columns(W, step->rank, W.n - step->rank));
    DH2FactorLU(w, 0, W, pivot);
    for (int i = 0; i < W.m; i++) {
      const PetscScalar entry = pivot[i] == i ? DH2Column(W, i)[i] : -DH2Column(W, i)[i];
      series->of_step[number] += (factor->symmetric ? 2 : 1) * (clog(entry) + (step->scale[e] ? log(step->scale[e][i]) : 0));
    }
  }
}

/* A step's fine functions in the sweep, if they are this rank's. The step after the last is the top. */
static DH2Dense PartOf(const DH2Sweep *sweep, int number)
{
  const DH2Factor *factor = sweep->factor;
  if (number == factor->steps) return sweep->top;
  const DH2Step *step = &factor->step[number];
  if (step->owner != factor->team.rank) return DH2Columns(sweep->top, 0, 0);
  return DH2Columns(DH2SlotsOf(sweep, step), step->rank, step->size - step->rank);
}

/* power = E power. */
static PetscErrorCode MultiplyByError(Series *series, const DH2Multiplier *product)
{
  DH2Sweep *sweep = &series->sweep;
  const DH2Factor *factor = sweep->factor;

  PetscFunctionBegin;
  for (int s = 0, first = 0; s <= factor->steps; first += PartOf(sweep, s++).n)
    DH2DenseCopy(DH2Columns(series->power, first, PartOf(sweep, s).n), PartOf(sweep, s));
  PetscCall(DH2SweepScatterTop(sweep));
  PetscCall(DH2SweepDown(sweep, factor->rounds));
  PetscCall(DH2SweepMultiply(sweep, product));
  PetscCall(DH2SweepUp(sweep, factor->rounds));
  PetscCall(DH2SweepSolveTop(sweep));
  for (int s = 0, first = 0; s <= factor->steps; first += PartOf(sweep, s++).n) {
    const DH2Dense part = PartOf(sweep, s), power = DH2Columns(series->power, first, part.n);
    DH2DenseAdd(-1, power, part);
    DH2DenseCopy(part, power);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds term k of the series, and gives the root mean square of the norms of the powers. Every rank has all of the top. */
static PetscErrorCode AddTerm(Series *series, int k, double *norm)
{
  const DH2Team *team = &series->sweep.factor->team;
  const int counted = series->z.n - (team->rank ? series->sweep.top.n : 0);
  PetscScalar sum[PROBES + 1] = {0};

  PetscFunctionBegin;
  for (int j = 0; j < counted; j++)
    for (int v = 0; v < PROBES; v++) sum[v] += conj(DH2Column(series->z, j)[v]) * DH2Column(series->power, j)[v];
  sum[PROBES] = PetscSqr(DH2DenseNorm(DH2Columns(series->power, 0, counted)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 2 * (PROBES + 1), MPI_DOUBLE, MPI_SUM, team->comm));
  for (int v = 0; v < PROBES; v++) series->trace[v] += (k % 2 ? 1.0 : -1.0) / k * sum[v];
  *norm = sqrt(creal(sum[PROBES]) / PROBES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* log det(I + E). The series ends when its terms are small beside the scatter of the vectors. */
static PetscErrorCode SumSeries(Series *series, const DH2Multiplier *product, PetscScalar *mean, double *error)
{
  const DH2Sweep *sweep = &series->sweep;
  double before = INFINITY, norm = 0;

  PetscFunctionBegin;
  for (int s = 0, first = 0; s <= sweep->factor->steps; first += PartOf(sweep, s++).n)
    DH2FillWithSigns(s, DH2Columns(series->z, first, PartOf(sweep, s).n));
  DH2DenseCopy(series->z, series->power);
  *error = INFINITY;
  for (int k = 1; k <= MOST_TERMS && isinf(*error) && isfinite(norm); k++, before = norm) {
    double variance = 0;
    PetscCall(MultiplyByError(series, product));
    PetscCall(AddTerm(series, k, &norm));
    *mean = 0;
    for (int v = 0; v < PROBES; v++) *mean += series->trace[v] / PROBES;
    for (int v = 0; v < PROBES; v++) variance += DH2Abs2(series->trace[v] - *mean) / (PROBES - 1) / PROBES;
    /* The trace of a later power is at most the product of two of these norms. */
    const double rest = norm < before ? norm * fmax(norm, 1) / (1 - norm / before) : INFINITY;
    if (k > 1 && (norm == 0 || rest <= sqrt(variance))) *error = deviations * sqrt(variance) + (norm > 0 ? rest : 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDeterminant(Series *series, const DH2Multiplier *product, DH2Determinant *determinant)
{
  DH2Factor *factor = series->sweep.factor;
  PetscScalar logarithm = DH2LULogDeterminant(&factor->team, &factor->top), correction = 0;

  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&factor->team, 0, factor->steps, FindStepDeterminant, series));
  for (int s = 0; s < factor->steps; s++) logarithm -= series->of_step[s];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &logarithm, 2, MPI_DOUBLE, MPI_SUM, factor->team.comm));
  PetscCall(SumSeries(series, product, &correction, &determinant->error));
  if (isfinite(determinant->error)) logarithm += correction;
  determinant->log_modulus = creal(logarithm);
  determinant->phase = cexp(I * cimag(logarithm));
  /* The sum of the logarithms rounds too. */
  determinant->error += DBL_EPSILON * sqrt((double)factor->layout->N) * (cabs(logarithm) + (double)factor->layout->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorGetDeterminant(DH2Factor *factor, const DH2Multiplier *product, DH2Determinant *determinant)
{
  Series series = {.sweep = {.factor = factor, .width = PROBES}, .z = {PROBES, 0, PROBES, NULL}};

  PetscFunctionBegin;
  *determinant = (DH2Determinant){.log_modulus = -INFINITY};
  if (factor->singular) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2SweepStart(&series.sweep));
  for (int s = 0; s <= factor->steps; s++) series.z.n += PartOf(&series.sweep, s).n;
  series.power = series.z;
  const size_t entries = (size_t)PROBES * series.z.n + 1;
  PetscCall(PetscCalloc3(factor->steps + 1, &series.of_step, entries, &series.z.a, entries, &series.power.a));
  const PetscErrorCode code = FindDeterminant(&series, product, determinant);
  PetscCall(PetscFree3(series.of_step, series.z.a, series.power.a));
  PetscCall(DH2SweepEnd(&series.sweep));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
