/* The operator that a dh2 matrix stands for: compressed matrices, and the algebra that has been done to them since.
   That algebra is exact, and touches no compressed data. The type keeps it itself, and does not leave it to MATSHELL,
   whose block products, rows and submatrices would ignore it.

   Side 0 is the rows, and side 1 the columns. Functions are collective unless they say otherwise. */
#pragma once

#include <petscsf.h>

#include "mat/compose.h"
#include "mat/sum/compressed.h"
#include "mat/sum/gather.h"
#include "mat/sum/sparse.h"

/* T = scale diag(scaling[0]) M(selection[0], selection[1]) diag(scaling[1]), where M is the compressed matrix. The term
   is T, but transposed and conjugated if the flags say so. Its members' sides are therefore M's.

   Every rank has all of a scaling or a selection, as it has all of M's tree. NULL stands for ones and for all indices;
   both sides are selected, or neither. They never change, and the term holds references. */
typedef struct {
  DH2Compressed *compressed;
  bool transposed, conjugated;
  PetscScalar scale;
  Vec scaling[2];
  IS selection[2];
  PetscSF scatter[2]; /* from M's layout to this rank's part of the selection */
  DH2Excerpt *rows;   /* owned; serves this rank's rows of the term, after DH2SumKeepRows() */
} DH2Term;

/* A = term[0] + ... + term[terms - 1] + sparse. Shifts are part of `sparse`. It owns all its members. */
typedef struct {
  PetscLayout layout[2];
  DH2Term *term;
  int terms;
  Mat sparse;   /* AIJ, or NULL for zero */
  Mat exact;    /* AIJ: if the terms came from sparse matrices, A without the errors of their compression; else NULL */
  Mat inserted; /* AIJ, or NULL: its pattern is where `sparse` makes up the terms' entries to values that were inserted
                 */
} DH2Sum;

/* All of A as an AIJ matrix, or NULL if A is dense by nature. Entries come from there if they can. */
static inline Mat DH2SumAsSparse(const DH2Sum *sum)
{
  return sum->terms ? sum->exact : sum->sparse;
}

static inline bool DH2SumIsZero(const DH2Sum *sum)
{
  return !sum->terms && !sum->sparse;
}

/* Whether A is one compressed matrix, with no algebra. */
static inline bool DH2SumIsPlain(const DH2Sum *sum)
{
  const DH2Term *t = sum->term;
  return sum->terms == 1 && !sum->sparse && t->scale == 1 && !t->transposed && !t->conjugated && !t->scaling[0] &&
         !t->scaling[1] && !t->selection[0];
}

/* The layout of a term's T, on M's side e. */
static inline PetscLayout DH2TermLayout(const DH2Sum *sum, const DH2Term *term, int e)
{
  return sum->layout[e ^ term->transposed];
}

/* Whether no term before this one has its compressed matrix. */
static inline bool DH2IsFirstUse(const DH2Sum *sum, int term)
{
  for (int i = 0; i < term; i++)
    if (sum->term[i].compressed == sum->term[term].compressed) return false;
  return true;
}

/* ---- sum.c ---- */

/* A new zero, and a new copy. */
PetscErrorCode DH2SumCreate(const PetscLayout layout[2], DH2Sum **sum);
PetscErrorCode DH2SumDuplicate(const DH2Sum *sum, DH2Sum **copy);
PetscErrorCode DH2SumDestroy(DH2Sum **sum);

/* A += a copy of the term, which may lack its scatters. If there is `exact`, it takes the place of the terms so far. */
PetscErrorCode DH2SumAddTerm(DH2Sum *sum, const DH2Term *term);

/* Puts another compression of the same entries in every term that has the old one, and takes it over. Inserted values
   stay as they are. */
PetscErrorCode DH2SumReplaceCompressed(DH2Sum *sum, const DH2Compressed *old, DH2Compressed **compressed);

/* Makes a compression of sum->exact the whole operator, and takes it over. */
PetscErrorCode DH2SumRenewFromExact(DH2Sum *sum, DH2Compressed **compressed);

/* A += factor X. */
PetscErrorCode DH2SumAdd(DH2Sum *sum, PetscScalar factor, const DH2Sum *X);
PetscErrorCode DH2SumAddSparse(DH2Sum *sum, PetscScalar factor, Mat X);

/* Adds or replaces entries in this rank's rows. The list is used up. */
PetscErrorCode DH2SumUpdate(DH2Sum *sum, DH2EntryList *list);

/* A sparse A keeps its pattern, as MATAIJ does. */
PetscErrorCode DH2SumZero(DH2Sum *sum);
PetscErrorCode DH2SumScale(DH2Sum *sum, PetscScalar factor);

/* A = diag(left) A diag(right), for vectors in A's layouts, or NULL. */
PetscErrorCode DH2SumDiagonalScale(DH2Sum *sum, Vec left, Vec right);
PetscErrorCode DH2SumTranspose(DH2Sum *sum);
PetscErrorCode DH2SumConjugate(DH2Sum *sum);

/* A new sum A(index[0], index[1]) with the given layouts. Every rank passes all indices. */
PetscErrorCode DH2SumSelect(const DH2Sum *sum, const PetscLayout layout[2], const PetscInt *const index[2],
                            DH2Sum **selected);

/* Whether every term and the sparse part are symmetric exactly. */
PetscErrorCode DH2SumIsSymmetric(const DH2Sum *sum, bool *symmetric);

/* ---- term.c ---- */

/* A term with the arrays of its Vecs and ISs, which tasks may read. They are NULL where the term has none. */
typedef struct {
  const DH2Term *term;
  const PetscScalar *scaling[2];
  const PetscInt *selection[2];
} DH2TermArrays;

/* The first borrows the arrays, and the second gives them back. Not collective. */
PetscErrorCode DH2TermGetArrays(const DH2Term *term, DH2TermArrays *arrays);
PetscErrorCode DH2TermRestoreArrays(DH2TermArrays *arrays);

/* The submatrix of M that holds a submatrix of the term, without values. Its rows and columns are listed in `room`. */
DH2Submatrix DH2TermStoredPart(const DH2TermArrays *arrays, const DH2Submatrix *part, PetscInt room[]);

/* part += the term's entries. The tile has M's, for the stored part's rows from first[0] and columns from first[1]. */
void DH2TermAddTile(const DH2TermArrays *arrays, const DH2Submatrix *tile, const PetscInt first[2],
                    const DH2Submatrix *part);

/* An excerpt of M for this rank's submatrices of A. It makes none if term->compressed->whole serves. */
PetscErrorCode DH2TermCreateExcerpt(const DH2Term *term, PetscInt count, const DH2Submatrix parts[],
                                    DH2Excerpt **excerpt);

/* ---- noise.c ---- */

/* The compression's error in entry (i, j) of a term is like a random number of the size size[0][i] size[1][j]. The
   vectors are laid out like the sum's sides. */
PetscErrorCode DH2TermNoise(const DH2Sum *sum, int term, const Vec size[2]);

/* Adds the errors of a sum to the noise of a matrix that has been compressed from its entries. */
PetscErrorCode DH2InheritNoise(const DH2Sum *sum, DH2Matrix *M);

/* ---- product.c ---- */

/* Memory that products keep between calls. Starts zeroed. */
typedef struct {
  char *memory;
  size_t bytes;
} DH2Work;

static inline void DH2WorkClear(DH2Work *work)
{
  free(work->memory);
  *work = (DH2Work){0};
}

/* Makes room for so many bytes, and may lose the contents. Returns false if there is no memory. */
static inline bool DH2WorkReserve(DH2Work *work, size_t bytes)
{
  if (bytes <= work->bytes) return true;
  DH2WorkClear(work);
  work->memory = DH2AllocateStream(bytes);
  if (work->memory) work->bytes = bytes;
  return work->memory;
}

/* y = B x or y += B x, where B is A, A^T if it is `transposed`, or A^H if it is `conjugated` too. */
typedef struct {
  bool transposed, conjugated, adding;
  bool single; /* the terms may multiply three or more vectors in single precision */
  const DH2Kernels *kernels;
  DH2Work *work;
} DH2ProductMode;

PetscErrorCode DH2SumMultiply(const DH2Sum *sum, DH2ProductMode mode, Vec x, Vec y);

/* Y = B X or Y += B X, for this rank's rows of some vectors. */
PetscErrorCode DH2SumMultiplyBlock(const DH2Sum *sum, DH2ProductMode mode, DH2Dense X, DH2Dense Y);

/* An error unless this rank has so many rows of x and of y. Not collective. */
PetscErrorCode DH2SumCheckRows(const DH2Sum *sum, bool transposed, PetscInt x_rows, PetscInt y_rows);

/* ---- entries.c ---- */

/* Fills in the values of this rank's submatrices of A, which may have any rows and columns. */
PetscErrorCode DH2SumGetEntries(const DH2Sum *sum, PetscInt count, const DH2Submatrix parts[]);

/* Visits this rank's rows, a few columns at a time and these in any order. */
typedef void DH2PanelFn(const DH2Submatrix *panel, void *ctx);
PetscErrorCode DH2SumForPanels(const DH2Sum *sum, DH2PanelFn *visit, void *ctx);

/* A new array, for PetscFree(): where each row or column lies in the first term's tree, or its index if there is no
   term. Not collective. */
PetscErrorCode DH2SumGetPositions(const DH2Sum *sum, int side, PetscInt **position);

/* Fills in a submatrix in this rank's rows. Not collective, so for a large matrix on several ranks it needs either a
   kernel or DH2SumKeepRows(), which copies what the rows need from the other ranks, or frees that again. */
PetscErrorCode DH2SumGetOwnEntries(const DH2Sum *sum, const DH2Submatrix *part);
PetscErrorCode DH2SumKeepRows(DH2Sum *sum, bool keep);

/* An error on all ranks if a row or a column of some rank's submatrices is outside A. */
PetscErrorCode DH2SumCheckIndices(const DH2Sum *sum, PetscInt count, const DH2Submatrix parts[]);

/* Subtracts the terms' entries from those values of a combined list that replace an entry. */
PetscErrorCode DH2SumSubtractTerms(const DH2Sum *sum, DH2EntryList *list);

/* A(i, i) for as many of this rank's rows as DH2DiagonalLength() says. */
PetscErrorCode DH2SumGetDiagonal(const DH2Sum *sum, PetscScalar diagonal[]);

static inline PetscInt DH2DiagonalLength(const DH2Sum *sum)
{
  return PetscClipInterval(sum->layout[1]->N - sum->layout[0]->rstart, 0, sum->layout[0]->n);
}
