/* The one array that grows. Its macros are false if memory runs out, and leave the array as it was. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

/* All zero is empty, and free(array.at) releases it. */
#define DH2_ARRAY(type)                                                                                                \
  struct {                                                                                                             \
    __typeof__(type) *at;                                                                                              \
    int64_t n, capacity;                                                                                               \
  }

static inline void *DH2Enlarged(void *items, int64_t *capacity, int64_t needed, size_t size)
{
  const int64_t room = needed > 2 * *capacity + 16 ? needed : 2 * *capacity + 16;
  void *moved = realloc(items, room * size);
  if (moved) *capacity = room;
  return moved ? moved : items;
}

#define DH2_HAS_ROOM(array, more) ((array).at && (array).n + (more) <= (array).capacity)

/* Makes room for `more` items after the n present. */
#define DH2_GROW(array, more)                                                                                          \
  (DH2_HAS_ROOM(array, more) ||                                                                                        \
   ((array).at = DH2Enlarged((array).at, &(array).capacity, (array).n + (more), sizeof *(array).at),                   \
    DH2_HAS_ROOM(array, more)))

#define DH2_PUSH(array, ...) (DH2_GROW(array, 1) && ((array).at[(array).n] = (__VA_ARGS__), ++(array).n))

/* For a function that returns a PetscErrorCode. A task has DH2NeedMemory(), and a reader of files io/fault.h. */
#define DH2CheckAllocated(...) PetscCheck((__VA_ARGS__), PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory")
