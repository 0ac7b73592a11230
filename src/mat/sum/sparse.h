/* Lists of entries, and the AIJ matrices that are built from them. */
#pragma once

#include "base/array.h"
#include "mat/quiet.h"
#include "stored/entries.h"

/* A(row, column) += value, or A(row, column) = value if it `replaces`. The indices are global. */
typedef struct {
  PetscInt row, column;
  PetscScalar value;
  uint64_t replaces : 1, order : 63; /* its place in the list, for a stable sort */
} DH2Entry;

/* Starts zeroed, and owns its entries until DH2EntryListClear(). */
typedef DH2_ARRAY(DH2Entry) DH2EntryList;

PetscErrorCode DH2EntryListAppend(DH2EntryList *list, PetscInt row, PetscInt column, PetscScalar value, bool replaces);
void DH2EntryListClear(DH2EntryList *list);

/* Appends this rank's rows of factor X, for any X that has MatGetRow(). */
PetscErrorCode DH2EntryListAppendRows(DH2EntryList *list, PetscScalar factor, Mat X);

/* Sorts by row and column; entries of one place keep their order. */
void DH2EntryListSort(DH2EntryList *list);

/* Sorts, and leaves one entry for each place, which does what its entries did together. */
void DH2EntryListCombine(DH2EntryList *list);

/* Replaces *S by a new AIJ matrix, to which a combined list of this rank's rows has been applied. A NULL *S stands for
   zero. Collective. */
PetscErrorCode DH2SparseUpdate(const PetscLayout layout[2], const DH2EntryList *list, Mat *S);

/* A new AIJ matrix with these layouts and the entries of X, which has MatGetRow(). Collective. */
PetscErrorCode DH2SparseCopy(const PetscLayout layout[2], Mat X, Mat *S);

/* A hash of where the nonzeros of S are, the same on all ranks; 0 only for NULL. Collective. */
PetscErrorCode DH2SparsePatternHash(Mat S, uint64_t *hash);

/* The rows of an AIJ matrix S that one rank can read: its own, and copies of some others. */
typedef struct {
  Mat S;                    /* borrowed */
  PetscInt count, *foreign; /* the copied rows, rising */
  Mat *copies;              /* copies[0] holds them */
} DH2SparseRows;

/* Copies the rows of this rank's submatrices. Collective. For a rank's own rows, {.S = S} is enough. */
PetscErrorCode DH2SparseRowsFetch(Mat S, PetscInt count, const DH2Submatrix parts[], DH2SparseRows *rows);
PetscErrorCode DH2SparseRowsClear(DH2SparseRows *rows);

/* Appends the nonzeros of a submatrix, with their row and column in it. Not collective. */
PetscErrorCode DH2SparseRowsPick(const DH2SparseRows *rows, const DH2Submatrix *part, DH2EntryList *list);

/* The matrix's index of row (side 0) or column k of a submatrix. */
static inline PetscInt DH2IndexIn(const DH2Submatrix *part, int side, PetscInt k)
{
  return part->index[side] ? part->index[side][k] : k;
}
