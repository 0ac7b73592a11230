/* Errors and memory for code that runs on one rank and calls no PETSc function.

   Such a function returns false after describing the cause in a DH2Fault. Its callers clean up and pass that on, up to
   a collective call that raises it on every rank. */
#pragma once

#include "base/compat.h"
#include <stdbool.h>
#include <stdint.h>

/* The most vertices, faces or table rows. Three times as many still fit a 32-bit index. */
#define DH2_MAX_COUNT 100000000

/* Coordinates stay below this, and a mesh's extent above its inverse, so that their sixth powers are finite. */
#define DH2_MAX_COORDINATE 1e30

/* The first error of some work. Starts zeroed. */
typedef struct {
  PetscErrorCode code; /* 0 while all is well */
  char message[1000];
} DH2Fault;

/* Records the first fault, and is false. */
#define DH2_FAIL(fault, code, ...) (DH2FaultSet(fault, code, __VA_ARGS__), false)
void DH2FaultSet(DH2Fault *fault, PetscErrorCode code, const char format[], ...) __attribute__((format(printf, 3, 4)));

/* Passes a failure on. */
#define DH2_TRY(...)                                                                                                   \
  do {                                                                                                                 \
    if (!(__VA_ARGS__)) return false;                                                                                  \
  } while (0)

/* Raises the fault of rank 0, if there is one, on every rank. Collective. */
PetscErrorCode DH2FaultRaise(MPI_Comm comm, DH2Fault *fault);

/* Sets the pointer to `count` zeroed items, for free(). */
#define DH2_ALLOCATE(fault, pointer, count) (((pointer) = DH2Allocate(fault, count, sizeof *(pointer))) != NULL)
void *DH2Allocate(DH2Fault *fault, size_t count, size_t size);

/* An array that grows. All zero is empty, and free(array.at) releases it. */
#define DH2_ARRAY(type)                                                                                                \
  struct {                                                                                                             \
    __typeof__(type) *at;                                                                                              \
    int64_t n, capacity;                                                                                               \
  }

/* Makes room for `more` items after the n present. */
#define DH2_RESERVE(fault, array, more)                                                                                \
  ((array).n + (more) <= (array).capacity ||                                                                           \
   ((array).at = DH2Grow(fault, (array).at, &(array).capacity, (array).n + (more), sizeof *(array).at),                \
    (array).n + (more) <= (array).capacity))
void *DH2Grow(DH2Fault *fault, void *items, int64_t *capacity, int64_t needed, size_t size);

#define DH2_APPEND(fault, array, ...)                                                                                  \
  (DH2_RESERVE(fault, array, 1) && ((array).at[(array).n] = (__VA_ARGS__), ++(array).n))

/* MPI_Bcast() from rank 0, of any number of bytes. */
PetscErrorCode DH2Broadcast(MPI_Comm comm, void *data, size_t bytes);
