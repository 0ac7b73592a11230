/* Values from MatSetValues(), until the assembly. Whether they are sparse is not known beforehand: they start as a
   list, which turns into a dense array of this rank's rows once that would be smaller.

   A MATAIJ cannot hold them. It forgets whether a value replaces a compressed entry or adds to it, and without a
   pattern it takes quadratic time: 10 s against 0.015 s here, for 20000 rows of 27 entries in PETSc 3.18. PETSc's stash
   for other ranks' rows is private to it. */
#pragma once

#include "mat/sum/sum.h"

/* Starts zeroed, and owns its memory until DH2StagingClear(). Every call gets the matrix's layouts. */
typedef struct {
  bool used; /* by a MatSetValues() on this rank, even one that set nothing */
  DH2EntryList own, foreign;
  PetscScalar *dense; /* in place of `own`; column-major */
  uint8_t *replaced;  /* a bit for each of its entries: the value replaces the matrix's, and is not added to it */
  size_t replacements;
} DH2Staging;

/* Rows of up to this many entries always count as sparse. Tests lower it. */
extern PetscInt DH2ShortRow;

/* More entries than this in a row, on average, are kept dense. */
static inline double DH2MostSparsePerRow(PetscInt columns)
{
  return PetscMax(columns / 8, DH2ShortRow);
}

PetscErrorCode DH2StagingPut(DH2Staging *staging, const PetscLayout layout[2], DH2Entry entry);
void DH2StagingClear(DH2Staging *staging);

/* Sends the values to the ranks of their rows. Collective. */
PetscErrorCode DH2StagingFlush(DH2Staging *staging, const PetscLayout layout[2]);

/* What the flushed values of all ranks are. */
typedef struct {
  bool dense;    /* too many for a list */
  bool covering; /* they replace every entry */
  double count;  /* if they are not dense */
} DH2Staged;

/* Collective, after a flush. */
PetscErrorCode DH2StagingInspect(DH2Staging *staging, const PetscLayout layout[2], DH2Staged *staged);

/* After DH2StagingInspect(): a new dense or AIJ matrix, of the values applied to `before`, which may be NULL for zero.
   For an AIJ matrix, `before` must be sparse. The values are used up. Collective. */
PetscErrorCode DH2StagingCreateMatrix(DH2Staging *staging, const PetscLayout layout[2], bool dense,
                                      const DH2Sum *before, Mat *B);
