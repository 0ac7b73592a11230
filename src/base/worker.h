/* What a task has in place of PETSc's memory and errors: a stack of scratch, and a way out that leaks none of it. */
#pragma once

#include <setjmp.h>
#include <stdint.h>

#include "base/array.h"
#include "base/compat.h"

typedef struct DH2Team DH2Team;

/* One thread of a team, which owns it. */
typedef struct {
  DH2Team *team;
  jmp_buf escape; /* where DH2Fail() leaves the task */
  char *stack;
  size_t capacity, used, peak;  /* bytes: of the stack; of all scratch now; the most so far in this run */
  struct DH2Overflow *overflow; /* scratch that did not fit on the stack */
  int64_t entries;              /* kernel values read */
} DH2Worker;

/* Abandons the task, and makes its run fail with this message. */
_Noreturn void DH2Fail(DH2Worker *w, PetscErrorCode code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define DH2NeedMemory(w, ...) ((__VA_ARGS__) ? (void)0 : DH2Fail(w, PETSC_ERR_MEM, "Out of memory"))

/* Scratch is aligned to a cache line, and lasts until the task ends or DH2Release(w, mark), with mark = w->used. */
void *DH2ScratchBytes(DH2Worker *w, size_t bytes) __attribute__((returns_nonnull));
void DH2Release(DH2Worker *w, size_t mark);
#define DH2Scratch(w, type, count) ((type *)DH2ScratchBytes(w, sizeof(type) * (size_t)(count)))
#define DH2Zeros(w, type, count) ((type *)DH2ZeroBytes(w, sizeof(type) * (size_t)(count)))

static inline void *DH2ZeroBytes(DH2Worker *w, size_t bytes)
{
  return memset(DH2ScratchBytes(w, bytes), 0, bytes);
}

/* For the team. After a task, the first releases all scratch, and grows the stack to what the task has needed. After a
   run, the second frees the stack. */
void DH2ResetScratch(DH2Worker *w);
void DH2FreeScratch(DH2Worker *w);

/* Memory that outlives the task, for free(). DH2New() zeroes it. */
void *DH2Resize(DH2Worker *w, void *old, size_t bytes) __attribute__((returns_nonnull));
#define DH2New(w, type, count) ((type *)DH2NewBytes(w, sizeof(type) * (size_t)(count)))

static inline void *DH2NewBytes(DH2Worker *w, size_t bytes)
{
  return memset(DH2Resize(w, NULL, bytes), 0, bytes);
}

/* For free() too: aligned, on huge pages where it is large, and with a zeroed cache line behind it. NULL on failure. */
void *DH2AllocateStream(size_t bytes);
