#include "base/team.h"

#include <omp.h>

#include "base/threads.h"

void DH2Fail(DH2Worker *w, PetscErrorCode code, const char *format, ...)
{
  DH2Team *team = w->team;
  if (!__atomic_exchange_n(&team->failed, 1, __ATOMIC_ACQ_REL)) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(team->message, sizeof team->message, format, arguments);
    va_end(arguments);
    team->code = code;
  }
  longjmp(w->escape, 1);
}

static struct {
  DH2InterruptFn *check;
  void *ctx;
} interrupt;

PetscErrorCode DH2SetInterruptCheck(DH2InterruptFn *check, void *ctx)
{
  interrupt.check = check;
  interrupt.ctx = ctx;
  return PETSC_SUCCESS;
}

PetscErrorCode DH2CheckInterrupt(MPI_Comm comm, const char phase[], double fraction)
{
  return DH2Agree(comm, PETSC_ERR_SIG,
                  interrupt.check && interrupt.check(phase, fraction, interrupt.ctx) ? "Interrupted" : "");
}

static void RunTask(DH2Worker *w, int item, bool interrupted, DH2TaskFn *task, void *ctx)
{
  if (!setjmp(w->escape)) {
    if (interrupted) DH2Fail(w, PETSC_ERR_SIG, "Interrupted on rank %d", w->team->rank);
    task(w, item, ctx);
  }
  DH2ResetScratch(w);
}

/* Tells the callbacks how much of this run is done, and returns whether the work is to stop. */
static bool Report(const DH2Team *team, double part)
{
  const double fraction = team->done + team->share * part;
  if (team->progress && !team->rank) team->progress(team->phase, fraction, team->progress_ctx);
  return interrupt.check && interrupt.check(team->phase, fraction, interrupt.ctx);
}

PetscErrorCode DH2TeamRun(DH2Team *team, int first, int end, DH2TaskFn *task, void *ctx)
{
  PetscFunctionBegin;
  /* A run starts with a report, since only the calling thread may give one and the others may take all tasks. */
  const bool stopped = team->share > 0 && first < end && Report(team, 0);
  const int blas_threads = DH2SetBlasThreads(1);
#pragma omp parallel for schedule(monotonic : dynamic) num_threads(team->threads) if (end - first > 1)
  for (int item = first; item < end; item++) {
    const int thread = omp_get_thread_num();
    if (__atomic_load_n(&team->failed, __ATOMIC_RELAXED)) continue;
    const bool reports = !thread && team->share > 0 && item > first;
    const bool interrupted = stopped || (reports && Report(team, (double)(item - first) / (end - first)));
    RunTask(&team->worker[thread], item, interrupted, task, ctx);
  }
  DH2SetBlasThreads(blas_threads);
  for (int i = 0; i < team->threads; i++) DH2FreeScratch(&team->worker[i]);
  team->done += team->share;
  team->share = 0;
  const PetscErrorCode code = DH2Agree(team->comm, team->code, team->failed ? team->message : "");
  team->failed = 0;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TeamCreate(MPI_Comm comm, DH2Team *team)
{
  int threads;

  PetscFunctionBegin;
  *team = (DH2Team){0};
  PetscCall(DH2GetThreadCount(comm, &threads));
  PetscCall(DH2TeamCreateAlone(threads, team));
  team->comm = comm;
  PetscCallMPI(MPI_Comm_rank(comm, &team->rank));
  PetscCallMPI(MPI_Comm_size(comm, &team->ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RunTasks(MPI_Comm comm, PetscInt count, DH2TaskFn *task, void *ctx)
{
  DH2Team team;

  PetscFunctionBegin;
  PetscCall(DH2TeamCreate(comm, &team));
  team.phase = "";
  team.share = 1;
  const PetscErrorCode code = DH2TeamRun(&team, 0, (int)count, task, ctx);
  DH2TeamDestroy(&team);
  PetscFunctionReturn(code);
}

PetscErrorCode DH2TeamCreateAlone(int threads, DH2Team *team)
{
  PetscFunctionBegin;
  *team = (DH2Team){.comm = PETSC_COMM_SELF, .ranks = 1, .threads = threads};
  if (!DH2BlasIsThreadSafe()) team->threads = 1;
  team->worker = calloc(team->threads, sizeof *team->worker);
  PetscCheck(team->worker, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  for (int i = 0; i < team->threads; i++) team->worker[i].team = team;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2TeamDestroy(DH2Team *team)
{
  free(team->worker);
  team->worker = NULL;
}

PetscErrorCode DH2TeamGatherCounts(const DH2Team *team, int own, int count[], int first[], int64_t *total)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allgather(&own, 1, MPI_INT, count, 1, MPI_INT, team->comm));
  *total = 0;
  for (int r = 0; r < team->ranks; *total += count[r++]) first[r] = (int)*total;
  PetscFunctionReturn(PETSC_SUCCESS);
}
