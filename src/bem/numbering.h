/* Numbers a few indices from 0 on, in the order in which they are first met. No PETSc call is made. */
#pragma once

#include <petscsys.h>
#include <stdbool.h>

/* A hash table, at most a quarter full. */
typedef struct {
  int count, shift;
  PetscInt *index; /* of each number */
  int *slot;       /* one more than a number, or 0 */
} DH2Numbering;

/* For up to `most` indices. Returns false if memory runs out. */
static inline bool DH2NumberingCreate(size_t most, DH2Numbering *numbering)
{
  int bits = 1;
  while ((size_t)1 << bits < 4 * most) bits++;
  *numbering = (DH2Numbering){.shift = 64 - bits, .index = malloc((most + 1) * sizeof(PetscInt))};
  numbering->slot = calloc((size_t)1 << bits, sizeof(int));
  return numbering->index && numbering->slot;
}

static inline void DH2NumberingDestroy(DH2Numbering *numbering)
{
  free(numbering->index);
  free(numbering->slot);
  *numbering = (DH2Numbering){0};
}

static inline int *DH2NumberingSlot(const DH2Numbering *numbering, PetscInt index)
{
  uint64_t k = (uint64_t)index * 0x9e3779b97f4a7c15 >> numbering->shift;
  while (numbering->slot[k] && numbering->index[numbering->slot[k] - 1] != index)
    k = (k + 1) & UINT64_MAX >> numbering->shift;
  return &numbering->slot[k];
}

/* The number of an index, or -1. */
static inline int DH2NumberingFind(const DH2Numbering *numbering, PetscInt index)
{
  return *DH2NumberingSlot(numbering, index) - 1;
}

/* The number of an index, which gets the next one if it has none. */
static inline int DH2NumberingAdd(DH2Numbering *numbering, PetscInt index)
{
  int *slot = DH2NumberingSlot(numbering, index);
  if (!*slot) {
    numbering->index[numbering->count] = index;
    *slot = ++numbering->count;
  }
  return *slot - 1;
}
