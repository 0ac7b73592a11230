/* Which construction runs, and which runs next if its result fails the verification. */
#include "compress/band.h"
#include "compress/tuning.h"

typedef enum { PASSED, INACCURATE, ASYMMETRIC, MAGNIFIED } Outcome;

static PetscErrorCode CheckSymmetry(DH2Job *job, bool with_rows, double norm, Outcome *outcome)
{
  double asymmetry = 0;

  PetscFunctionBegin;
  if (job->asymmetry) PetscCall(DH2MeasureAsymmetry(job, with_rows, &asymmetry));
  if (asymmetry > DH2_ASYMMETRY * job->problem->promise * norm) *outcome = ASYMMETRIC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The survey sees only a part of each line. If that is faint and the rest is not, the line's unit makes the rest huge.
 */
static bool IsMagnified(const DH2Job *job, const DH2Norms *norms)
{
  const double limit = fmax(DH2_MOST_MAGNIFIED, job->problem->promise / DH2_ROUNDING_OF_HUGE);
  return job->unit[0] && !(fmax(norms->with_huge, norms->evened) <= limit * norms->plain);
}

/* Sampled matrices are verified, and those that take the place of one. The others have only their symmetry checked. */
static PetscErrorCode Judge(DH2Job *job, Outcome *outcome)
{
  const DH2Problem *problem = job->problem;
  const bool verify =
      DH2Verifies(problem) && (problem->compression == MAT_DH2_COMPRESSION_SAMPLED || problem->rebuilds);
  const double start = MPI_Wtime();
  DH2Norms norms;
  bool passed = true;

  PetscFunctionBegin;
  *outcome = PASSED;
  const bool new_units = job->unit[0] && !problem->old;
  if (!verify && !job->asymmetry && !new_units) PetscFunctionReturn(PETSC_SUCCESS);
  if (!job->matrix->plan) PetscCall(DH2PlanCreate(&job->team, job->matrix));
  PetscCall(DH2MeasureNorms(job, &norms));
  if (IsMagnified(job, &norms)) *outcome = MAGNIFIED;
  else PetscCall(CheckSymmetry(job, true, norms.evened, outcome));
  if (verify && *outcome == PASSED) {
    PetscCall(DH2Verify(job, &norms, &passed));
    *outcome = passed ? PASSED : INACCURATE;
    PetscCall(CheckSymmetry(job, false, norms.evened, outcome));
    if (IsMagnified(job, &norms) || (!passed && new_units && problem->compression == MAT_DH2_COMPRESSION_FULL))
      *outcome = MAGNIFIED;
  }
  job->effort.seconds[DH2_VERIFICATION] = MPI_Wtime() - start;
  PetscCall(DH2JobReport(job, "verification"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Construct(DH2Job *job, const DH2Problem *problem, Outcome *outcome)
{
  const DH2Stored *stored = &problem->source.stored;

  PetscFunctionBegin;
  PetscCall(DH2JobStart(job, problem));
  *outcome = INACCURATE;
  if (job->misfit) PetscFunctionReturn(PETSC_SUCCESS);
  if (!problem->old) PetscCall(DH2CheckMemoryOfMatrix(job));
  /* Stored entries are sampled on one rank only, which has fetched all lines the first time. */
  for (int e = 0; stored->prepare && !problem->repeated && e < DH2MatrixSides(job->matrix); e++)
    PetscCall(stored->prepare(stored->ctx, &job->team, e, job->matrix->side[e]));
  if (stored->read) PetscCall(DH2SurveyLines(job));
  if (problem->old && job->unit[0]) PetscCall(DH2MeasurePlainNorm(problem->old, &job->plain_norm));
  if (problem->old) PetscCall(DH2Recompress(job));
  else if (problem->compression == MAT_DH2_COMPRESSION_FULL) PetscCall(DH2CompressFull(job));
  else if (problem->compression == MAT_DH2_COMPRESSION_SAMPLED) PetscCall(DH2CompressSampled(job));
  else PetscCall(DH2Interpolate(job));
  /* An interpolant is recompressed, and needs a product only for its units. */
  const bool interpolant = !problem->old && problem->compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  if (!interpolant || job->unit[0]) PetscCall(DH2PlanCreate(&job->team, job->matrix));
  PetscCall(Judge(job, outcome));
  if (*outcome != PASSED) PetscFunctionReturn(PETSC_SUCCESS);
  if (!interpolant) PetscCall(DH2MeasureNoise(job));
  if (job->band.count) PetscCall(DH2KeepBases(job));
  DH2HandOverUnits(job);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the effort. Only a matrix that has passed is handed over. */
static PetscErrorCode RunJob(const DH2Problem *problem, DH2Matrix **matrix, DH2Effort *effort, Outcome *outcome)
{
  DH2Job job;

  PetscFunctionBegin;
  const PetscErrorCode code = Construct(&job, problem, outcome);
  if (!code) {
    effort->entries += DH2JobEntries(&job);
    for (int part = 0; part < DH2_PARTS; part++) effort->seconds[part] += job.effort.seconds[part];
    effort->verdict = job.effort.verdict;
  }
  if (!code && *outcome == PASSED) {
    *matrix = job.matrix;
    job.matrix->references++;
  }
  PetscCall(DH2JobDestroy(&job));
  if (problem->band.shared && !problem->band.shared->ready) DH2SharedBasesClear(problem->band.shared);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolateAndRecompress(const DH2Problem *problem, DH2Matrix **matrix, DH2Effort *effort,
                                               Outcome *outcome)
{
  const double interpolation_progress = 0.85;
  DH2Problem first = *problem, second = *problem;
  DH2Matrix *interpolant = NULL;

  PetscFunctionBegin;
  first.rtol = DH2Tolerance(problem) / DH2_FINER;
  first.threshold = 0;
  first.precision = MAT_DH2_PRECISION_ADAPTIVE;
  first.share = interpolation_progress * problem->share;
  PetscCall(RunJob(&first, &interpolant, effort, outcome));
  if (*outcome != PASSED) PetscFunctionReturn(PETSC_SUCCESS);
  second.old = interpolant;
  second.rtol = DH2_RECOMPRESSED_INTERPOLANT * problem->rtol;
  second.done += first.share;
  second.share -= first.share;
  const PetscErrorCode code = RunJob(&second, matrix, effort, outcome);
  PetscCall(DH2MatrixRelease(&interpolant));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What comes after an attempt that has failed: bases of its own, the whole matrix, more careful samples, all entries,
 * or an error. */
static PetscErrorCode Escalate(DH2Problem *problem, Outcome outcome, const DH2Verdict *verdict)
{
  MPI_Comm comm = problem->layout[0]->comm;

  PetscFunctionBegin;
  PetscCheck(outcome != INACCURATE || problem->compression != MAT_DH2_COMPRESSION_FULL, comm, PETSC_ERR_NOT_CONVERGED,
             "The matrix misses -mat_dh2_rtol %g even when built from all entries, with an error of about %.1e. Either "
             "the kernel gives other values each time it is called, or the tolerance is below the rounding errors",
             problem->rtol, verdict->error);
  const bool shared = problem->band.shared;
  problem->band = (DH2BandUse){0};
  problem->repeated = true;
  problem->isolated |= verdict->isolated;
  if (outcome == ASYMMETRIC) problem->symmetric = problem->source.hermitian = false;
  else if (outcome == MAGNIFIED) problem->equilibrate = shared; /* units of its own may serve */
  else if (!shared && problem->rebuilds++) {
    problem->compression = MAT_DH2_COMPRESSION_FULL;
    problem->source.farfield = NULL;
  }
  if (problem->monitor)
    PetscCall(PetscPrintf(comm, "DH2: %s\n",
                          outcome == ASYMMETRIC   ? "the matrix is not symmetric within rtol; storing it whole"
                          : shared                ? "the verification failed; building again, with bases of its own"
                          : outcome == MAGNIFIED  ? "the lines cannot be evened out; building again, without units"
                          : problem->rebuilds < 2 ? "the verification failed; building again, with more care"
                                                  : "the verification failed; building again, from all entries"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Compress(const DH2Problem *problem, DH2Matrix **matrix, DH2Effort *effort)
{
  const bool interpolation = !problem->old && problem->compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  DH2Problem attempt = *problem;
  Outcome outcome;
  int rebuilds = 0;
  bool hidden = false;

  PetscFunctionBegin;
  *effort = (DH2Effort){0};
  attempt.share = 1;
  attempt.promise = problem->threshold > 0 || (interpolation && problem->order) ? 0 : problem->rtol;
  for (;; rebuilds++) {
    PetscCall((interpolation ? InterpolateAndRecompress : RunJob)(&attempt, matrix, effort, &outcome));
    hidden |= effort->verdict.hidden;
    if (outcome == PASSED) break;
    PetscCall(Escalate(&attempt, outcome, &effort->verdict));
  }
  effort->verdict.rebuilds = rebuilds;
  effort->verdict.hidden = hidden;
  if (hidden && problem->monitor) PetscCall(PetscPrintf(problem->layout[0]->comm, "DH2: %s\n", DH2_HIDDEN_ADVICE));
  effort->verdict.full = attempt.compression != problem->compression;
  effort->verdict.asymmetric = attempt.symmetric != problem->symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}
