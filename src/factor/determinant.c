/* The determinant of A from its factorisation. With the notation of factor.h, and in blocks for the fine functions and
   the top, let

     diag(I, S^-1) W_0^T A W_1 = I + [E_ff E_ft; E_tf E_tt].

   E_tt is due to rounding, and to what a top in blocks cuts off. So with the Schur complement I + E, where E = E_ff -
   E_ft E_tf,

     log det A = log det S - log det W_0 - log det W_1 + trace(E_tt) + trace(E - E^2 / 2 + E^3 / 3 - ...).

   The determinants of W are those of the steps, since both sides have their unknowns in the same order. A trace is the
   mean of z^H (...) z over random vectors z. */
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
  const DH2Multiplier *product;
  PetscScalar *of_step;      /* log det W_0 + log det W_1 */
  DH2Dense z, power;         /* the vectors and E^k times them, on this rank's fine functions */
  PetscScalar trace[PROBES]; /* the series so far, for each vector */
} Series;

static void FindStepDeterminant(DH2Worker *w, int number, void *ctx)
{
  const Series *series = ctx;
  const DH2Factor *factor = series->sweep.factor;
  const DH2Step *step = &factor->step[number];
  const DH2Dense W = DH2DenseNew(w, step->size, step->size);
  for (int e = 0; step->owner == w->team->rank && e < DH2FactorSides(factor); e++) {
    DH2Unpack(step->coarse[e], false, DH2Columns(W, 0, step->rank));
    DH2Unpack(step->fine[e], false, DH2Columns(W, step->rank, W.n - step->rank));
    PetscScalar logarithm = DH2LogDeterminant(w, W);
    for (int i = 0; step->scale[e] && i < W.m; i++) logarithm += log(step->scale[e][i]);
    series->of_step[number] += (factor->symmetric ? 2 : 1) * logarithm;
  }
}

/* The pivots of a top in blocks count as further steps, since their inverses are stored. */
static void FindPivotDeterminant(DH2Worker *w, int j, void *ctx)
{
  const Series *series = ctx;
  const DH2Factor *factor = series->sweep.factor;
  const DH2Packed inverse = DH2InverseOf(&factor->block_top, j);
  const DH2Dense W = DH2DenseNew(w, inverse.m, inverse.n);
  if (!inverse.data) return;
  DH2Unpack(inverse.data, false, W);
  series->of_step[factor->steps + j] = DH2LogDeterminant(w, W);
}

/* A step's fine functions in the sweep, if they are this rank's. */
static DH2Dense FineOf(const DH2Sweep *sweep, int number)
{
  const DH2Step *step = &sweep->factor->step[number];
  if (step->owner != sweep->factor->team.rank) return DH2Columns(sweep->top, 0, 0);
  return DH2Columns(DH2SlotsOf(sweep, step), step->rank, step->size - step->rank);
}

/* Multiplies the sweep's fine functions and top by diag(I, S^-1) W_0^T A W_1, after it has cleared one of the two. */
static PetscErrorCode MultiplyPart(Series *series, bool fine)
{
  DH2Sweep *sweep = &series->sweep;
  const DH2Factor *factor = sweep->factor;

  PetscFunctionBegin;
  if (fine) DH2DenseClear(sweep->top);
  for (int s = 0; !fine && s < factor->steps; s++) DH2DenseClear(FineOf(sweep, s));
  PetscCall(DH2SweepScatterTop(sweep));
  PetscCall(DH2SweepDown(sweep, factor->rounds));
  PetscCall(DH2SweepMultiply(sweep, series->product));
  PetscCall(DH2SweepUp(sweep, factor->rounds));
  PetscCall(DH2SweepSolveTop(sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* power = E power. */
static PetscErrorCode MultiplyByError(Series *series)
{
  const DH2Sweep *sweep = &series->sweep;
  const int steps = sweep->factor->steps;

  PetscFunctionBegin;
  for (int s = 0, first = 0; s < steps; first += FineOf(sweep, s++).n)
    DH2DenseCopy(DH2Columns(series->power, first, FineOf(sweep, s).n), FineOf(sweep, s));
  DH2DenseAdd(-2, series->power, series->power);
  for (int fine = 1; fine >= 0; fine--) {
    PetscCall(MultiplyPart(series, fine));
    for (int s = 0, first = 0; s < steps; first += FineOf(sweep, s++).n)
      DH2DenseAdd(fine ? 1 : -1, FineOf(sweep, s), DH2Columns(series->power, first, FineOf(sweep, s).n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds `factor` times z^H y to each vector's trace, and gives the root mean square of the norms of y. */
static PetscErrorCode AddTerm(Series *series, MPI_Comm comm, double factor, DH2Dense z, DH2Dense y, double *norm)
{
  PetscScalar sum[PROBES + 1] = {0};

  PetscFunctionBegin;
  for (int j = 0; j < z.n; j++)
    for (int v = 0; v < PROBES; v++) sum[v] += conj(DH2Column(z, j)[v]) * DH2Column(y, j)[v];
  sum[PROBES] = PetscSqr(DH2DenseNorm(y));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 2 * (PROBES + 1), MPI_DOUBLE, MPI_SUM, comm));
  for (int v = 0; v < PROBES; v++) series->trace[v] += factor * sum[v];
  *norm = sqrt(creal(sum[PROBES]) / PROBES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the trace of E_tt, which every rank has. It gives about the Frobenius norm of that. */
static PetscErrorCode AddTop(Series *series, double *norm)
{
  const DH2Dense top = series->sweep.top, z = DH2Columns(series->z, 0, top.n);

  PetscFunctionBegin;
  DH2FillWithSigns(UINT32_MAX, z);
  DH2DenseCopy(z, top);
  PetscCall(MultiplyPart(series, false));
  DH2DenseAdd(-1, z, top);
  PetscCall(AddTerm(series, PETSC_COMM_SELF, 1, z, top, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the standard deviation of the mean of the traces. */
static double Average(const Series *series, PetscScalar *mean)
{
  double variance = 0;
  *mean = 0;
  for (int v = 0; v < PROBES; v++) *mean += series->trace[v] / PROBES;
  for (int v = 0; v < PROBES; v++) variance += DH2Abs2(series->trace[v] - *mean) / (PROBES - 1) / PROBES;
  return sqrt(variance);
}

/* The series ends when its rest is small beside the scatter of the vectors. */
static PetscErrorCode SumTraces(Series *series, PetscScalar *mean, double *error)
{
  const DH2Sweep *sweep = &series->sweep;
  double top = 0, first_norm = 0, norm = 0, rest = sweep->factor->steps ? INFINITY : 0;

  PetscFunctionBegin;
  PetscCall(AddTop(series, &top));
  for (int s = 0, first = 0; s < sweep->factor->steps; first += FineOf(sweep, s++).n)
    DH2FillWithSigns(s, DH2Columns(series->z, first, FineOf(sweep, s).n));
  DH2DenseCopy(series->z, series->power);
  for (int k = 1; k <= MOST_TERMS && rest > Average(series, mean); k++) {
    const double before = norm;
    PetscCall(MultiplyByError(series));
    PetscCall(AddTerm(series, sweep->factor->team.comm, (k % 2 ? 1.0 : -1.0) / k, series->z, series->power, &norm));
    if (k == 1) first_norm = norm;
    /* The trace of a product is at most the product of the Frobenius norms. */
    rest = norm == 0 ? 0 : norm < before ? first_norm * norm / (k + 1) / (1 - norm / before) : INFINITY;
  }
  *error = deviations * Average(series, mean) + rest + top * (top + first_norm);
  if (isnan(*error)) *error = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDeterminant(Series *series, DH2Determinant *determinant)
{
  DH2Factor *factor = series->sweep.factor;
  const int pivots = factor->block_top.count;
  PetscScalar logarithm = pivots ? 0 : DH2LULogDeterminant(&factor->team, &factor->top), correction = 0;

  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&factor->team, 0, factor->steps, FindStepDeterminant, series));
  PetscCall(DH2TeamRun(&factor->team, 0, pivots, FindPivotDeterminant, series));
  for (int s = 0; s < factor->steps + pivots; s++) logarithm -= series->of_step[s];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &logarithm, 2, MPI_DOUBLE, MPI_SUM, factor->team.comm));
  PetscCall(SumTraces(series, &correction, &determinant->error));
  if (isfinite(determinant->error)) logarithm += correction;
  determinant->log_modulus = creal(logarithm);
  determinant->phase = cexp(I * cimag(logarithm));
  /* The sum of the logarithms rounds too. */
  determinant->error += DBL_EPSILON * sqrt((double)factor->layout->N) * (cabs(logarithm) + (double)factor->layout->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorGetDeterminant(DH2Factor *factor, const DH2Multiplier *product, DH2Determinant *determinant)
{
  Series series = {.sweep = {.factor = factor, .width = PROBES}, .product = product, .z = {PROBES, 0, PROBES, NULL}};

  PetscFunctionBegin;
  *determinant = (DH2Determinant){.log_modulus = -INFINITY};
  if (factor->singular) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2SweepStart(&series.sweep));
  for (int s = 0; s < factor->steps; s++) series.z.n += FineOf(&series.sweep, s).n;
  series.power = series.z;
  const size_t entries = (size_t)PROBES * PetscMax(series.z.n, factor->top.size) + 1;
  PetscCall(PetscCalloc3(factor->steps + factor->block_top.count + 1, &series.of_step, entries, &series.z.a, entries,
                         &series.power.a));
  const PetscErrorCode code = FindDeterminant(&series, determinant);
  PetscCall(PetscFree3(series.of_step, series.z.a, series.power.a));
  PetscCall(DH2SweepEnd(&series.sweep));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
