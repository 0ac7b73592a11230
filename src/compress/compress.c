/* Which construction runs, and which runs next if its result fails the verification. */
#include "compress/band.h"
#include "compress/tuning.h"

typedef enum { PASSED, INACCURATE, ASYMMETRIC, MAGNIFIED } Outcome;

static PetscErrorCode CheckSymmetry(DH2Job *job, bool with_rows, double norm, Outcome *outcome)
{
  double asymmetry = 0;

  PetscFunctionBegin;
  if (job->asymmetry) PetscCall(DH2MeasureAsymmetry(job, with_rows, &asymmetry));
  if (asymmetry > DH2_ASYMMETRY * job->policy.promise * norm) *outcome = ASYMMETRIC;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The survey sees only a part of each line. If that is faint and the rest is not, the line's unit makes the rest huge.
 */
static bool IsMagnified(const DH2Job *job, const DH2Norms *norms)
{
  const double limit = fmax(DH2_MOST_MAGNIFIED, job->policy.promise / DH2_ROUNDING_OF_HUGE);
  return job->unit[0] && !(fmax(norms->with_huge, norms->evened) <= limit * norms->plain);
}

/* A matrix that is not verified has only its symmetry and its units checked. */
static PetscErrorCode Judge(DH2Job *job, Outcome *outcome)
{
  const bool verify = job->policy.verified;
  const double start = MPI_Wtime();
  DH2Norms norms;
  bool passed = true;

  PetscFunctionBegin;
  *outcome = PASSED;
  const bool new_units = job->unit[0] && !job->problem->old;
  if (!verify && !job->asymmetry && !new_units) PetscFunctionReturn(PETSC_SUCCESS);
  if (!job->matrix->plan) PetscCall(DH2PlanCreate(&job->team, job->matrix));
  PetscCall(DH2MeasureNorms(job, &norms));
  if (IsMagnified(job, &norms)) *outcome = MAGNIFIED;
  else PetscCall(CheckSymmetry(job, true, norms.evened, outcome));
  if (verify && *outcome == PASSED) {
    PetscCall(DH2Verify(job, &norms, &passed));
    *outcome = passed ? PASSED : INACCURATE;
    PetscCall(CheckSymmetry(job, false, norms.evened, outcome));
    if (IsMagnified(job, &norms) || (!passed && new_units && job->policy.compression == MAT_DH2_COMPRESSION_FULL))
      *outcome = MAGNIFIED;
  }
  job->effort.seconds[DH2_VERIFICATION] = MPI_Wtime() - start;
  PetscCall(DH2JobReport(job, "verification"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Construct(DH2Job *job, const DH2Problem *problem, const DH2Policy *policy, Outcome *outcome)
{
  const DH2Stored *stored = &problem->source.stored;

  PetscFunctionBegin;
  PetscCall(DH2JobStart(job, problem, policy));
  *outcome = INACCURATE;
  if (job->misfit) PetscFunctionReturn(PETSC_SUCCESS);
  if (!problem->old) PetscCall(DH2CheckMemoryOfMatrix(job));
  /* Stored entries are sampled on one rank only, which has fetched all lines the first time. */
  for (int e = 0; stored->prepare && !policy->prepared && e < DH2MatrixSides(job->matrix); e++)
    PetscCall(stored->prepare(stored->ctx, &job->team, e, job->matrix->side[e]));
  if (stored->read) PetscCall(DH2SurveyLines(job));
  if (problem->old && job->unit[0]) PetscCall(DH2MeasurePlainNorm(problem->old, &job->plain_norm));
  if (problem->old) PetscCall(DH2Recompress(job));
  else if (policy->compression == MAT_DH2_COMPRESSION_FULL) PetscCall(DH2CompressFull(job));
  else if (policy->compression == MAT_DH2_COMPRESSION_SAMPLED) PetscCall(DH2CompressSampled(job));
  else PetscCall(DH2Interpolate(job));
  DH2MatrixMirrorBasis(job->matrix);
  /* An interpolant is recompressed, and needs a product only for its units. */
  const bool interpolant = !problem->old && policy->compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  if (!interpolant || job->unit[0]) PetscCall(DH2PlanCreate(&job->team, job->matrix));
  PetscCall(Judge(job, outcome));
  if (*outcome != PASSED) PetscFunctionReturn(PETSC_SUCCESS);
  if (!interpolant && job->matrix->noise < 0) PetscCall(DH2MeasureNoise(job, &(double){0}));
  if (job->source->members) PetscCall(DH2KeepBases(job));
  DH2HandOverUnits(job);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the effort. Only a matrix that has passed is handed over. */
static PetscErrorCode RunJob(const DH2Problem *problem, const DH2Policy *policy, DH2Matrix **matrix, DH2Effort *effort,
                             Outcome *outcome)
{
  DH2Job job;

  PetscFunctionBegin;
  const PetscErrorCode code = Construct(&job, problem, policy, outcome);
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
  if (policy->band.shared && !policy->band.shared->ready) DH2SharedBasesClear(policy->band.shared);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolateAndRecompress(const DH2Problem *problem, const DH2Policy *policy, DH2Matrix **matrix,
                                               DH2Effort *effort, Outcome *outcome)
{
  const double interpolation_progress = 0.85;
  DH2Problem first = *problem, second = *problem;
  DH2Policy part = *policy;
  DH2Matrix *interpolant = NULL;

  PetscFunctionBegin;
  first.rtol = DH2Tolerance(problem) / DH2_FINER;
  first.threshold = 0;
  first.precision = MAT_DH2_PRECISION_ADAPTIVE;
  part.share = interpolation_progress;
  PetscCall(RunJob(&first, &part, &interpolant, effort, outcome));
  if (*outcome != PASSED) PetscFunctionReturn(PETSC_SUCCESS);
  second.old = interpolant;
  second.rtol = DH2_RECOMPRESSED_INTERPOLANT * problem->rtol;
  part.done = interpolation_progress;
  part.share = 1 - interpolation_progress;
  const PetscErrorCode code = RunJob(&second, &part, matrix, effort, outcome);
  PetscCall(DH2MatrixRelease(&interpolant));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static DH2Policy FirstPolicy(const DH2Problem *problem)
{
  const bool fixed_order = problem->compression == MAT_DH2_COMPRESSION_INTERPOLATION && problem->order;
  DH2Policy policy = {.compression = problem->compression,
                      .band = problem->band,
                      .promise = problem->threshold > 0 || fixed_order ? 0 : problem->rtol,
                      .symmetric = problem->symmetric,
                      .equilibrate = problem->equilibrate,
                      .trusting = true,
                      .care = 1,
                      .share = 1};
  policy.verified = DH2Verifies(problem, &policy) && problem->compression == MAT_DH2_COMPRESSION_SAMPLED;
  return policy;
}

/* Changes the policy of an attempt that has failed. Returns what the next one does, or NULL if nothing is left. */
static const char *Escalate(DH2Policy *policy, Outcome outcome)
{
  const bool shared = policy->band.shared;
  policy->band = (DH2BandUse){0};
  policy->prepared = true;
  if (outcome == ASYMMETRIC) {
    policy->symmetric = false;
    return "the matrix is not symmetric within rtol; storing it whole";
  }
  if (shared) return "the verification failed; building again, with bases of its own";
  if (outcome == MAGNIFIED) {
    policy->equilibrate = false;
    return "the lines cannot be evened out; building again, without units";
  }
  policy->seed++;
  if (policy->trusting) {
    policy->trusting = false;
    policy->care = DH2_CAREFUL;
    return "the verification failed; building again, with more care";
  }
  if (policy->compression == MAT_DH2_COMPRESSION_FULL) return NULL;
  policy->compression = MAT_DH2_COMPRESSION_FULL;
  policy->care = 1;
  return "the verification failed; building again, from all entries";
}

PetscErrorCode DH2Compress(const DH2Problem *problem, DH2Matrix **matrix, DH2Effort *effort)
{
  const bool interpolation = !problem->old && problem->compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  MPI_Comm comm = problem->layout[0]->comm;
  DH2Policy policy = FirstPolicy(problem);
  DH2Verdict *verdict = &effort->verdict;
  Outcome outcome;
  int rebuilds = 0;
  bool hidden = false;

  PetscFunctionBegin;
  *effort = (DH2Effort){0};
  for (;; rebuilds++) {
    PetscCall((interpolation ? InterpolateAndRecompress : RunJob)(problem, &policy, matrix, effort, &outcome));
    hidden |= verdict->hidden;
    if (outcome == PASSED) break;
    policy.every_entry |= verdict->isolated;
    const char *next = Escalate(&policy, outcome);
    PetscCheck(next, comm, PETSC_ERR_NOT_CONVERGED,
               "The matrix misses -mat_dh2_rtol %g even when built from all entries, with an error of about %.1e. "
               "Either the kernel gives other values each time it is called, or the tolerance is below the rounding "
               "errors",
               problem->rtol, verdict->error);
    if (problem->monitor) PetscCall(PetscPrintf(comm, "DH2: %s\n", next));
  }
  verdict->rebuilds = rebuilds;
  verdict->hidden = hidden;
  if (hidden && problem->monitor) PetscCall(PetscPrintf(comm, "DH2: %s\n", DH2_HIDDEN_ADVICE));
  verdict->full = policy.compression != problem->compression;
  verdict->asymmetric = policy.symmetric != problem->symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}
