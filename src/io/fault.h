/* Errors and memory for code that runs on one rank and calls no PETSc function.

   Such a function returns false after describing the cause in a DH2Fault. Its callers clean up and pass that on, up to
   a collective call that raises it on every rank. */
#pragma once

#include "base/array.h"
#include "base/compat.h"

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

/* Records that, and is false. */
bool DH2OutOfMemory(DH2Fault *fault);

/* The macros of base/array.h, with a fault. */
#define DH2_RESERVE(fault, array, more) (DH2_GROW(array, more) || (DH2OutOfMemory(fault), false))
#define DH2_APPEND(fault, array, ...) (DH2_PUSH(array, __VA_ARGS__) || (DH2OutOfMemory(fault), false))

/* MPI_Bcast() from rank 0, of any number of bytes. */
PetscErrorCode DH2Broadcast(MPI_Comm comm, void *data, size_t bytes);
