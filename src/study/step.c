/* The steps of a study, and the solves of one step. */
#include "base/team.h"
#include "io/memory.h"
#include "study/checks.h"
#include "study/resume.h"
#include "study/study.h"
#include "study/tally.h"
#include "study/view.h"

/* The residual falls about geometrically, so its logarithm tells the share of the work. */
static PetscErrorCode Monitor(KSP ksp, PetscInt iteration, PetscReal residual, void *ctx)
{
  DH2Study study = ctx;
  const Console *console = &study->console;
  PetscInt size, unknowns;
  PetscReal rtol;
  char task[80];
  Mat stack;
  PetscFunctionBegin;
  if (!iteration) {
    PetscCall(KSPGetOperators(ksp, &stack, NULL));
    PetscCall(MatGetSize(stack, &size, NULL));
    PetscCall(MatGetSize(study->solution.matrix, &unknowns, NULL));
    study->done += study->width;
    study->width = size / unknowns;
    study->first_residual = residual;
  }
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  const double share = residual > 0 ? PetscClipInterval(log(residual / study->first_residual) / log(rtol), 0, 1) : 1;
  /* At low frequency there are a few more solves than waves. */
  const double fraction = fmin(0.99, (study->done + share * study->width) / fmax((double)study->request.waves.n, 1));
  snprintf(task, sizeof task, "solve, iteration %" PetscInt_FMT, iteration);
  if (console->progress && !RankOf(console)) console->progress(task, fraction, console->progress_ctx);
  PetscCall(DH2CheckInterrupt(console->comm, "solve", fraction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyNextStep(DH2Study study, DH2Scattering *problem)
{
  PetscBool compressed;
  KSP ksp;
  PetscFunctionBegin;
  DH2CheckStudy(study);
  if (!study->requested) PetscCall(DH2StudySetUp(study, NULL));
  const Model *model = &study->model;
  Solution *solution = &study->solution;
  const PetscInt step = study->next;
  PetscCheck(step < model->steps, study->console.comm, PETSC_ERR_ARG_WRONGSTATE, "the study has no further step");
  PetscCall(DH2StudyEndStep(study));
  study->next++;
  study->start = MPI_Wtime();
  study->of_step = (Report){.console = &study->console};
  study->reported = PETSC_FALSE;
  *solution =
      (Solution){.model = model, .request = &study->request, .step = step, .wavenumber = ModelWavenumber(model, step)};
  if (model->steps > 1)
    PetscCall(Say(&study->console, "\nstep     %" PetscInt_FMT " of %" PetscInt_FMT "\n", step + 1, model->steps));
  PetscCall(ModelGetMesh(model, step, PETSC_TRUE, &study->of_step, &solution->mesh));
  PetscCall(BandTakeProblem(&study->band, model, step, solution->mesh, &solution->scattering));
  PetscCall(DH2ScatteringGetKSP(solution->scattering, &ksp));
  PetscCall(KSPGetOperators(ksp, &solution->matrix, NULL));
  PetscCall(KSPMonitorSet(ksp, Monitor, study, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)solution->matrix, MATDH2, &compressed));
  if (compressed) PetscCall(MatDH2SetProgress(solution->matrix, study->console.progress, study->console.progress_ctx));
  PetscCall(CheckUnread(&study->console, BEFORE_THE_WORK));
  if (problem) *problem = solution->scattering;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sweep tells of its sources once. */
static PetscErrorCode CheckWaves(DH2Study study)
{
  Request *request = &study->request;
  DH2Scattering problem = study->solution.scattering;
  PetscFunctionBegin;
  PetscCall(RequestChooseWaves(&study->model, problem, request));
  Require(!study->results.table[TABLE_RADIATION] || request->radiates, "-radiation needs a velocity");
  if (!study->told) PetscCall(TellOfOwnImages(&study->model, request));
  PetscCall(DH2DiagnoseSources(problem, (PetscInt)request->waves.n, request->waves.at,
                               study->told ? (DH2Listener){0} : study->console.listener));
  study->told = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(DH2Study study)
{
  const double start = MPI_Wtime();
  PetscFunctionBegin;
  PauseProgress(&study->console);
  PetscCall(DH2ScatteringSetUp(study->solution.scattering));
  PauseProgress(&study->console);
  PetscCall(ReportMatrix(&study->of_step, study->solution.matrix, MPI_Wtime() - start));
  PetscCall(ViewMatrix(&study->console, study->solution.matrix));
  study->reported = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first batch stays for the figures of the first waves, unless `all` do. */
static PetscErrorCode KeepBatch(Solution *solution, PetscBool all)
{
  const PetscInt first = solution->first, nwaves = (PetscInt)solution->request->waves.n;
  MPI_Comm comm = solution->model->console->comm;
  PetscInt size, local;
  Mat part;
  PetscFunctionBegin;
  if (!all || solution->nwaves == nwaves) {
    if (!first) PetscCall(PetscObjectReference((PetscObject)(solution->leading = solution->densities)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!first) {
    PetscCall(MatGetSize(solution->densities, &size, NULL));
    PetscCall(MatGetLocalSize(solution->densities, &local, NULL));
    /* With the copy that the caller will make. */
    PetscCall(DH2RequireMemory(comm, 2.5 * local * nwaves * sizeof(PetscScalar), "keeping all waves",
                               "give fewer at a time"));
    PetscCall(MatCreateDense(comm, local, PETSC_DECIDE, size, nwaves, NULL, &solution->leading));
    PetscCall(MatAssemblyBegin(solution->leading, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(solution->leading, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(
      MatDenseGetSubMatrix(solution->leading, PETSC_DECIDE, PETSC_DECIDE, first, first + solution->nwaves, &part));
  PetscCall(MatCopy(solution->densities, part, SAME_NONZERO_PATTERN));
  PetscCall(MatDenseRestoreSubMatrix(solution->leading, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInBatches(Solution *solution, Results *results, Report *report)
{
  const Request *request = solution->request;
  const PetscInt nwaves = (PetscInt)request->waves.n;
  Tally tally = {0};
  PetscInt size;
  double watts;
  PetscFunctionBegin;
  PetscCall(ResultsChooseBatch(results, solution, &size));
  for (; solution->first < nwaves; solution->first += size) {
    solution->nwaves = PetscMin(size, nwaves - solution->first);
    solution->waves = request->waves.at + solution->first;
    tally.seconds -= MPI_Wtime();
    PetscCall(DH2ScatteringSolve(solution->scattering, solution->nwaves, solution->waves, &solution->densities));
    tally.seconds += MPI_Wtime();
    PetscCall(KeepBatch(solution, results->keeps));
    PetscCall(TallyBatch(solution, &tally));
    if (IsLastBatch(solution)) {
      PauseProgress(solution->model->console);
      PetscCall(CheckSolution(solution, &tally, report, &watts));
      PetscCall(ReportRadiation(solution, results->table[TABLE_RADIATION] != NULL, watts, report));
      PetscCall(ReportExactError(solution, report));
    }
    PetscCall(ResultsWrite(results, solution));
    PetscCall(MatDestroy(&solution->densities));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(DH2Study study)
{
  const Model *model = &study->model;
  const double start = study->reported ? MPI_Wtime() : study->start;
  PetscFunctionBegin;
  PetscCall(CheckWaves(study));
  if (!study->reported) PetscCall(Assemble(study));
  study->report = study->of_step;
  study->done = study->width = 0;
  PetscCall(SolveInBatches(&study->solution, &study->results, &study->report));
  if (model->steps > 1) ReportAdd(&study->report, "finished_steps", study->next);
  ReportAdd(&study->report, "total_seconds", MPI_Wtime() - start);
  PetscCall(ReportFinish(&study->report, model->report));
  if (study->next == model->steps) PetscCall(CheckUnread(&study->console, AFTER_THE_WORK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudySolve(DH2Study study)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  PetscCheck(study->requested && study->solution.matrix, study->console.comm, PETSC_ERR_ARG_WRONGSTATE,
             "call DH2StudyNextStep() first");
  PetscCall(DH2StudyEndSolve(study));
  const PetscErrorCode status = Solve(study);
  if (status) ResultsDiscard(&study->results);
  PetscFunctionReturn(status);
}

/* A finished step only helps to build the bases of its band, as it did before the sweep was interrupted. */
static PetscErrorCode ReplayStep(DH2Study study)
{
  PetscFunctionBegin;
  PetscCall(
      BandTakeProblem(&study->band, &study->model, study->next++, study->model.mesh, &study->solution.scattering));
  PetscCall(DH2ScatteringSetUp(study->solution.scattering));
  PetscCall(DH2StudyEndStep(study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyRun(DH2Study study)
{
  Record record = {0};
  PetscFunctionBegin;
  DH2CheckStudy(study);
  PetscCheck(!study->next, study->console.comm, PETSC_ERR_ARG_WRONGSTATE, "the study has begun already");
  if (!study->requested) PetscCall(DH2StudySetUp(study, NULL));
  const Model *model = &study->model;
  PetscCall(RecordStart(model, &study->results, &record));
  Require(record.finished >= 0 && record.finished < model->steps, "%s is damaged; leave out -resume", record.path);
  PetscCall(BandFindStart(&study->band, model, record.finished, &study->next));
  while (study->next < record.finished) PetscCall(ReplayStep(study));
  while (study->next < model->steps) {
    PetscCall(DH2StudyNextStep(study, NULL));
    PetscCall(DH2StudySolve(study));
    PetscCall(RecordStep(model, &study->results, &record));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
