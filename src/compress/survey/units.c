/* The units of the rows and columns. A block is compressed relative to its norm, which its largest lines decide. So
   where lines differ in size, the construction works on A(i, j) / (unit[0][i] unit[1][j]), whose lines are alike.

   The units come from Ruiz's iteration on the sketches. It evens out the bulk of each line rather than its peak: a
   penalty on the diagonal says nothing about the entries that are compressed, and a diagonal that dominates would leave
   open how a unit is split between a row and its column. */
#include <float.h>

#include "base/quantile.h"
#include "compress/band.h"
#include "compress/survey/survey.h"
#include "compress/tuning.h"

static PetscInt Lines(const DH2Survey *survey, int side)
{
  return survey->job->partition.tree[side]->points.n;
}

static double NormOf(DH2LineSize line)
{
  return PetscMax(line.peak, line.rest);
}

/* The quantile of an expression of i over the lines of one side. */
#define QUANTILE(w, survey, side, share, ...)                                                                          \
  ({                                                                                                                   \
    const size_t mark_ = (w)->used;                                                                                    \
    DH2Histogram *histogram_ = DH2Zeros(w, DH2Histogram, 1);                                                           \
    for (PetscInt i = 0; i < Lines(survey, side); i++) DH2HistogramAdd(histogram_, __VA_ARGS__);                       \
    const double quantile_ = DH2Quantile(histogram_, share);                                                           \
    DH2Release(w, mark_);                                                                                              \
    quantile_;                                                                                                         \
  })

/* The iteration, as a context of tasks. */
typedef struct {
  DH2Survey *survey;
  bool even, settled;
  bool *void_line[2]; /* zero, or rounding errors alone; for free() */
  double size;        /* that the lines are brought to */
} Evening;

/* A square matrix with a line of rounding errors would be singular, so there even the faintest line is taken for real.
 */
static void FindVoidLines(DH2Worker *w, Evening *evening, int side)
{
  const DH2Survey *survey = evening->survey;
  const DH2LineSize *line = survey->line[side];
  const double noise = Lines(survey, 0) == Lines(survey, 1) ? 0 : DH2_VOID_LINE;
  const double largest = QUANTILE(w, survey, side, 1, NormOf(line[i]));
  evening->void_line[side] = DH2New(w, bool, Lines(survey, side));
  for (PetscInt i = 0; i < Lines(survey, side); i++) evening->void_line[side][i] = NormOf(line[i]) <= noise * largest;
}

/* Whether the numbers are within this factor, but for a few at either end. */
static bool AreAlike(const DH2Histogram *numbers, double spread)
{
  return DH2Quantile(numbers, 1 - DH2_FEW_LINES) <= spread * DH2Quantile(numbers, DH2_FEW_LINES) &&
         DH2Quantile(numbers, 1) <= DH2_SPREAD_OF_FEW * spread * DH2Quantile(numbers, 0);
}

/* Peaks above the usual size are left to the ceiling. */
static bool IsEven(DH2Worker *w, const Evening *evening, int side)
{
  const DH2Survey *survey = evening->survey;
  const DH2LineSize *line = survey->line[side];
  const bool *is_void = evening->void_line[side];
  const double usual = QUANTILE(w, survey, side, DH2_USUAL_LINE, is_void[i] ? 0 : NormOf(line[i]));
  DH2Histogram *sizes = DH2Zeros(w, DH2Histogram, 1);
  for (PetscInt i = 0; i < Lines(survey, side); i++)
    if (!is_void[i]) DH2HistogramAdd(sizes, PetscMax(line[i].rest, PetscMin(line[i].peak, usual)));
  return AreAlike(sizes, DH2_EVEN_SPREAD);
}

static void Inspect(DH2Worker *w, int item, void *ctx)
{
  Evening *evening = ctx;
  const DH2Survey *survey = evening->survey;
  (void)item;
  evening->even = true;
  for (int e = 0; e < DH2Sides(&survey->job->partition); e++) {
    FindVoidLines(w, evening, e);
    evening->even = evening->even && IsEven(w, evening, e);
  }
  evening->size = QUANTILE(w, survey, 0, 0.5, NormOf(survey->line[0][i]));
}

/* A line whose bulk is faint beside its peak may be an outlier of a kernel that decays, or rounding errors beside a
   diagonal. So the peak keeps it from being magnified beyond the usual unit. That unit follows the usual peak, for a
   sparse matrix has little else. */
static void Sweep(DH2Worker *w, int item, void *ctx)
{
  Evening *evening = ctx;
  const DH2Survey *survey = evening->survey;
  (void)item;
  evening->settled = true;
  for (int e = 0; e < DH2Sides(&survey->job->partition); e++) {
    const DH2LineSize *line = survey->line[e];
    const bool *is_void = evening->void_line[e];
    double *unit = survey->unit[e];
    const double usual = QUANTILE(w, survey, e, DH2_USUAL_LINE, is_void[i] ? 0 : unit[i]);
    const double bulk = QUANTILE(w, survey, e, 0.5, is_void[i] ? 0 : line[i].rest / line[i].peak);
    const double peak_share = bulk > 0 ? DH2_PEAK_SHARE * PetscClipInterval(bulk, DH2_LEAST_BULK, 1) : 1;
    const double usual_peak = peak_share * QUANTILE(w, survey, e, DH2_USUAL_LINE, is_void[i] ? 0 : line[i].peak);
    const double most = usual * fmax(usual_peak / evening->size, 1);
    DH2Histogram *steps = DH2Zeros(w, DH2Histogram, 1);
    for (PetscInt i = 0; i < Lines(survey, e); i++) {
      const double guard = PetscMin(peak_share * line[i].peak / evening->size, most / unit[i]);
      const double step = is_void[i] ? 0 : sqrt(PetscMax(line[i].rest / evening->size, guard));
      DH2HistogramAdd(steps, step);
      if (usual > 0) unit[i] = PetscClipInterval(step > 0 ? step * unit[i] : usual, 1 / DH2_UNIT_RANGE, DH2_UNIT_RANGE);
    }
    evening->settled = evening->settled && DH2Quantile(steps, 1) <= DH2_SETTLED * DH2Quantile(steps, 0);
  }
}

/* Powers of two change no digit. They are counted from the median, and towards it, so that the noise of the sketches
   leaves lines of one kind with one unit. The largest is 1. */
static void RoundUnits(DH2Worker *w, int item, void *ctx)
{
  const DH2Survey *survey = ((const Evening *)ctx)->survey;
  (void)item;
  for (int e = 0; e < DH2Sides(&survey->job->partition); e++) {
    double *unit = survey->unit[e], largest = 0;
    const double median = QUANTILE(w, survey, e, 0.5, unit[i]);
    for (PetscInt i = 0; i < Lines(survey, e); i++) {
      const double exponent = log2(unit[i] / median);
      unit[i] = exp2(trunc(exponent + copysign(DH2_UNIT_ROUNDING, exponent)));
      largest = PetscMax(largest, unit[i]);
    }
    for (PetscInt i = 0; i < Lines(survey, e); i++) unit[i] /= largest;
  }
}

static void SetCeiling(DH2Worker *w, int item, void *ctx)
{
  const Evening *evening = ctx;
  const DH2Survey *survey = evening->survey;
  double usual = 0;
  (void)item;
  for (int e = 0; e < DH2Sides(&survey->job->partition); e++)
    usual =
        fmax(usual, QUANTILE(w, survey, e, DH2_USUAL_LINE, evening->void_line[e][i] ? 0 : NormOf(survey->line[e][i])));
  if (usual > 0) survey->job->matrix->ceiling = DH2_CEILING * usual;
}

static void CopyUnits(DH2Worker *w, const DH2Job *job, double *const from[2], double *to[2])
{
  for (int e = 0; from[0] && e < DH2MatrixSides(job->matrix); e++) {
    const size_t bytes = job->matrix->layout[e]->N * sizeof(double);
    to[e] = memcpy(to[e] ? to[e] : DH2Resize(w, NULL, bytes), from[e], bytes);
  }
}

static void AdoptUnits(DH2Worker *w, DH2Job *job, double *const unit[2])
{
  CopyUnits(w, job, unit, job->unit);
  if (job->matrix->symmetric) job->unit[1] = job->unit[0];
  for (int e = 0; e < 2; e++) job->evened.unit[e] = job->unit[e];
}

static void AdoptSurveyedUnits(DH2Worker *w, int item, void *ctx)
{
  DH2Survey *survey = ((Evening *)ctx)->survey;
  (void)item;
  AdoptUnits(w, survey->job, survey->unit);
}

static double *const *GivenUnits(const DH2Job *job)
{
  return DH2ReusesBases(job) ? job->policy.band.shared->unit : job->unit;
}

static void TakeGivenUnits(DH2Worker *w, int item, void *ctx)
{
  DH2Survey *survey = ((Evening *)ctx)->survey;
  (void)item;
  CopyUnits(w, survey->job, GivenUnits(survey->job), survey->unit);
}

void DH2InheritUnits(DH2Worker *w, int item, void *ctx)
{
  DH2Job *job = ctx;
  (void)item;
  job->matrix->ceiling = job->problem->old->ceiling;
  AdoptUnits(w, job, job->problem->old->unit);
}

/* Shared bases serve only in the units that they were built in. Those suit a matrix whose lines are in proportion to
   the first one's. */
static void CompareWithBand(DH2Worker *w, int item, void *ctx)
{
  const Evening *evening = ctx;
  const DH2Survey *survey = evening->survey;
  DH2Job *job = survey->job;
  (void)item;
  for (int e = 0; e < DH2Sides(&job->partition); e++) {
    double **first = &job->policy.band.shared->line[e];
    DH2Histogram *ratios = DH2Zeros(w, DH2Histogram, 1);
    if (!*first) *first = DH2New(w, double, Lines(survey, e));
    for (PetscInt i = 0; i < Lines(survey, e); i++) {
      const double size = fmax(survey->line[e][i].rest, DH2_LEAST_BULK * survey->line[e][i].peak);
      if (!DH2ReusesBases(job)) (*first)[i] = size;
      else if (!evening->void_line[e][i]) DH2HistogramAdd(ratios, size / fmax((*first)[i], DBL_EPSILON * size));
    }
    job->misfit |= !AreAlike(ratios, DH2_BAND_SPREAD);
  }
}

static PetscErrorCode KeepUnits(Evening *evening)
{
  DH2Job *job = evening->survey->job;

  PetscFunctionBegin;
  if (GivenUnits(job)[0]) {
    PetscCall(DH2TeamRunOnce(&job->team, TakeGivenUnits, evening));
    PetscCall(DH2TeamRunOnce(&job->team, AdoptSurveyedUnits, evening));
    PetscCall(DH2MeasureLines(evening->survey));
  }
  PetscCall(DH2TeamRunOnce(&job->team, Inspect, evening));
  PetscCall(DH2TeamRunOnce(&job->team, CompareWithBand, evening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvenOut(Evening *evening)
{
  DH2Team *team = &evening->survey->job->team;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(team, Inspect, evening));
  if (evening->even) PetscFunctionReturn(PETSC_SUCCESS);
  for (int sweep = 1; !evening->settled && sweep <= DH2_MOST_SWEEPS; sweep++) {
    PetscCall(DH2TeamRunOnce(team, Sweep, evening));
    if (evening->settled || sweep == DH2_MOST_SWEEPS) PetscCall(DH2TeamRunOnce(team, RoundUnits, evening));
    PetscCall(DH2MeasureLines(evening->survey));
  }
  PetscCall(DH2TeamRunOnce(team, AdoptSurveyedUnits, evening));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ChooseUnits(DH2Survey *survey)
{
  Evening evening = {.survey = survey};

  PetscFunctionBegin;
  PetscErrorCode code = (survey->has_units ? KeepUnits : EvenOut)(&evening);
  if (!code) code = DH2TeamRunOnce(&survey->job->team, SetCeiling, &evening);
  for (int e = 0; e < 2; e++) free(evening.void_line[e]);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2HandOverUnits(DH2Job *job)
{
  DH2Matrix *A = job->matrix;
  for (PetscInt k = 0, i = A->layout[0]->rstart; job->unit[0] && A->diagonal && k < A->layout[0]->n; k++, i++)
    A->diagonal[k] *= job->unit[0][i] * job->unit[1][i];
  for (int e = 0; e < 2; e++) {
    A->unit[e] = job->unit[e];
    job->unit[e] = NULL;
  }
}
