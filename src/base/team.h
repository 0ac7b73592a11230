/* The threads of all ranks, working through lists of tasks.

   PETSc is not thread-safe, so a task calls no PETSc function. worker.h has what it uses for memory and for errors.
   If a task fails, DH2TeamRun() raises the same PETSc error on every rank. */
#pragma once

#include <stdbool.h>

#include <petscdh2.h>

#include "base/agree.h"
#include "base/worker.h"

/* It borrows the communicator and owns its workers, which point back to it. So it must not be moved. */
struct DH2Team {
  MPI_Comm comm;
  int rank, ranks, threads;
  DH2Worker *worker; /* one for each thread */

  /* The first failure of this rank's tasks in the present run. */
  int failed;
  PetscErrorCode code;
  char message[320];

  /* The next DH2TeamRun() advances the progress from `done` by `share`. Without a share it reports nothing, and cannot
     be interrupted. */
  MatDH2ProgressFn *progress;
  void *progress_ctx;
  const char *phase;
  double done, share;
};

typedef void DH2TaskFn(DH2Worker *w, int item, void *ctx);

PetscErrorCode DH2TeamCreate(MPI_Comm comm, DH2Team *team);

/* A team of this rank's threads alone, for calls that are not collective. */
PetscErrorCode DH2TeamCreateAlone(int threads, DH2Team *team);
void DH2TeamDestroy(DH2Team *team);

/* Runs the items first <= item < end, started in this order. Collective, though each rank has its own list. */
PetscErrorCode DH2TeamRun(DH2Team *team, int first, int end, DH2TaskFn *task, void *ctx);

/* One run of `count` items by a team of its own, which can be interrupted. Collective. */
PetscErrorCode DH2RunTasks(MPI_Comm comm, PetscInt count, DH2TaskFn *task, void *ctx);

/* Asks the function of DH2SetInterruptCheck() outside a run, and fails on all ranks if it says so on one. */
PetscErrorCode DH2CheckInterrupt(MPI_Comm comm, const char phase[], double fraction);

static inline PetscErrorCode DH2TeamRunOnce(DH2Team *team, DH2TaskFn *task, void *ctx)
{
  return DH2TeamRun(team, 0, 1, task, ctx);
}

/* What MPI_Allgatherv() needs for `own` items from this rank: each rank's count and first item. The latter are valid
   only if the total fits an int. Collective. */
PetscErrorCode DH2TeamGatherCounts(const DH2Team *team, int own, int count[], int first[], int64_t *total);
