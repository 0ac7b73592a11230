/* Which construction runs. */
#include "compress/job.h"

static PetscErrorCode Construct(DH2Job *job, const DH2Problem *problem)
{
  const DH2Stored *stored = &problem->source.stored;

  PetscFunctionBegin;
  PetscCall(DH2JobStart(job, problem));
  if (!problem->old)
    PetscCall(DH2CheckMemory(job, DH2ModelBytes(job), "The matrix",
                             "use more machines or fewer unknowns, and check the wave number"));
  for (int e = 0; stored->prepare && e < DH2MatrixSides(job->matrix); e++)
    PetscCall(stored->prepare(stored->ctx, &job->team, e, job->matrix->side[e]));
  if (problem->old) PetscCall(DH2Recompress(job));
  else if (problem->compression == MAT_DH2_COMPRESSION_FULL) PetscCall(DH2CompressFull(job));
  else if (problem->compression == MAT_DH2_COMPRESSION_SAMPLED) PetscCall(DH2CompressSampled(job));
  else PetscFunctionReturn(DH2Interpolate(job)); /* its result is never multiplied */
  PetscCall(DH2PlanCreate(&job->team, job->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the effort. */
static PetscErrorCode RunJob(const DH2Problem *problem, DH2Matrix **matrix, DH2Effort *effort)
{
  DH2Job job;

  PetscFunctionBegin;
  const PetscErrorCode code = Construct(&job, problem);
  if (!code) {
    effort->entries += DH2JobEntries(&job);
    for (int part = 0; part < DH2_PARTS; part++) effort->seconds[part] += job.effort.seconds[part];
    *matrix = job.matrix, job.matrix->references++;
  }
  PetscCall(DH2JobDestroy(&job));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Compress(const DH2Problem *problem, DH2Matrix **matrix, DH2Effort *effort)
{
  DH2Problem first = *problem, second = *problem;
  DH2Matrix *interpolant = NULL;

  PetscFunctionBegin;
  *effort = (DH2Effort){0};
  first.share = 1;
  if (problem->old || problem->compression != MAT_DH2_COMPRESSION_INTERPOLATION)
    PetscFunctionReturn(RunJob(&first, matrix, effort));

  first.rtol = DH2Tolerance(problem) / DH2_FINER, first.threshold = 0;
  first.precision = MAT_DH2_PRECISION_ADAPTIVE, first.share = 0.85;
  PetscCall(RunJob(&first, &interpolant, effort));
  second.old = interpolant, second.rtol = 0.85 * problem->rtol;
  second.done = first.share, second.share = 1 - first.share;
  const PetscErrorCode code = RunJob(&second, matrix, effort);
  PetscCall(DH2MatrixRelease(&interpolant));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
