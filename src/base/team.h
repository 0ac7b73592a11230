/* The threads of all ranks, working through lists of tasks.

   PETSc is not thread-safe, so a task calls no PETSc function. It takes its temporaries from its worker's scratch
   stack, and on a failure DH2Fail() abandons it. DH2TeamRun() then raises the same PETSc error on every rank. */
#pragma once

#include <setjmp.h>
#include <stdbool.h>
#include <stdint.h>

#include <petscdh2.h>

#include "base/compat.h"

typedef struct DH2Team DH2Team;

typedef struct {
  DH2Team *team;
  jmp_buf escape;
  char *stack;
  size_t capacity, used, peak;
  struct DH2Overflow *overflow; /* scratch that did not fit on the stack */
  int64_t entries;              /* kernel values read */
} DH2Worker;

struct DH2Team {
  MPI_Comm comm;
  int rank, ranks, threads;
  DH2Worker *worker;
  int failed;
  PetscErrorCode code;
  char message[320];
  /* The next DH2TeamRun() advances the progress from `done` by `share`. */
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

static inline PetscErrorCode DH2TeamRunOnce(DH2Team *team, DH2TaskFn *task, void *ctx)
{
  return DH2TeamRun(team, 0, 1, task, ctx);
}

_Noreturn void DH2Fail(DH2Worker *w, PetscErrorCode code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Scratch is aligned to a cache line, and lasts until the task ends or DH2Release(w, mark), with mark = w->used. */
void *DH2ScratchBytes(DH2Worker *w, size_t bytes) __attribute__((returns_nonnull));
void DH2Release(DH2Worker *w, size_t mark);
#define DH2Scratch(w, type, count) ((type *)DH2ScratchBytes(w, sizeof(type) * (size_t)(count)))
#define DH2Zeros(w, type, count) ((type *)DH2ZeroBytes(w, sizeof(type) * (size_t)(count)))

static inline void *DH2ZeroBytes(DH2Worker *w, size_t bytes)
{
  return memset(DH2ScratchBytes(w, bytes), 0, bytes);
}

/* Memory that outlives the task, for free(). DH2New() zeroes it. */
void *DH2Resize(DH2Worker *w, void *old, size_t bytes) __attribute__((returns_nonnull));
#define DH2New(w, type, count) ((type *)DH2NewBytes(w, sizeof(type) * (size_t)(count)))

static inline void *DH2NewBytes(DH2Worker *w, size_t bytes)
{
  return memset(DH2Resize(w, NULL, bytes), 0, bytes);
}

/* For free() too: aligned, on huge pages where it is large, and with a zeroed cache line behind it. NULL on failure. */
void *DH2AllocateStream(size_t bytes);

/* If the message is not empty on some rank, raises the lowest such rank's error on all of them. Collective. */
PetscErrorCode DH2Agree(MPI_Comm comm, PetscErrorCode code, const char *message);

/* PetscCheck() for a condition that may fail on some ranks only. */
#define DH2CheckAll(condition, comm, code, ...)                                                                        \
  do {                                                                                                                 \
    char message_[512] = "";                                                                                           \
    if (!(condition)) snprintf(message_, sizeof message_, __VA_ARGS__);                                                \
    PetscCall(DH2Agree(comm, code, message_));                                                                         \
  } while (0)
