/* Entries of the stored matrix, for any rows and columns, in time near the size of the result times the rank. */
#pragma once

#include "stored/matrix.h"

/* The rows index[0] and the columns index[1], in the caller's numbering, in any order and perhaps repeated. NULL stands
   for 0 to count - 1. Entry (i, j) of the result is value[i + j ld]. */
typedef struct {
  PetscInt count[2];
  const PetscInt *index[2];
  PetscScalar *value;
  PetscInt ld;
} DH2Submatrix;

/* What one rank needs to compute some submatrices alone: its own data, and packed copies of the other ranks' blocks and
   bases that they touch. On one rank it copies nothing, and serves every submatrix. */
typedef struct DH2Excerpt DH2Excerpt;

/* Prepares for this rank's submatrices, whose `value` is not used, and for any part of one. Collective. It holds a
   reference to A. The time is at least linear in A's size, so keep it for many small requests. */
PetscErrorCode DH2ExcerptCreate(DH2Matrix *A, PetscInt count, const DH2Submatrix parts[], DH2Excerpt **excerpt);
PetscErrorCode DH2ExcerptDestroy(DH2Excerpt **excerpt);
size_t DH2ExcerptBytes(const DH2Excerpt *excerpt);

/* Fills in part->value. Not collective. */
PetscErrorCode DH2ExcerptGetEntries(const DH2Excerpt *excerpt, const DH2Submatrix *part);

/* DH2ExcerptGetEntries() inside a task, in one piece, and suited to rows and columns that are scattered over many
   blocks. Each block may be wrong by `accuracy` times its norm. */
void DH2ExcerptRead(DH2Worker *w, const DH2Excerpt *excerpt, const DH2Submatrix *part, double accuracy);

/* Fills in the values of this rank's submatrices. Collective. */
PetscErrorCode DH2MatrixGetEntries(DH2Matrix *A, PetscInt count, const DH2Submatrix parts[]);
