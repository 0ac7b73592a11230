/* The inside of a DH2Excerpt, and the entries for tasks, which name rows and columns by their positions in the
   trees. */
#pragma once

#include "base/exchange.h"
#include "stored/entries.h"

/* Some positions of one side, rising and perhaps repeated. */
typedef struct {
  int count;
  const PetscInt *position;
} DH2Selection;

/* Rows and columns. */
typedef struct {
  DH2Selection side[2];
} DH2Window;

/* It references A. It owns its arrays, but the blobs in them point into A or into the two exchanges. */
struct DH2Excerpt {
  DH2Matrix *A;
  int threads;
  PetscInt *position[2]; /* of each of the caller's indices */
  DH2Block *block;       /* this rank's, and then copies of other ranks' */
  int blocks;
  DH2Lists ends;     /* for each row node: 2 b + e for each block b whose end e it is */
  DH2Blob *basis[2]; /* as in A, and with copies of other ranks' nodes */
  /* The diagonal that A keeps apart, at the rising caller's indices diagonal_index. On one rank, A's own is used. */
  PetscInt diagonals, *diagonal_index;
  PetscScalar *diagonal;
  DH2Exchange copied_blocks, copied_bases; /* they own the memory of the copies */
};

/* The part of a selection that lies in a node. */
static inline DH2Selection DH2SelectionIn(DH2Selection s, const DH2Node *node)
{
  const int first = DH2_FIRST(k, 0, s.count, s.position[k] >= node->begin);
  const int end = DH2_FIRST(k, first, s.count, s.position[k] >= node->begin + node->span);
  return (DH2Selection){end - first, s.position + first};
}

/* The position of row or column k of a submatrix. */
static inline PetscInt DH2PositionIn(DH2Worker *w, const DH2Excerpt *excerpt, const DH2Submatrix *part, int side,
                                     PetscInt k)
{
  const PetscInt index = part->index[side] ? part->index[side][k] : k;
  if (index < 0 || index >= excerpt->A->side[side]->n)
    DH2Fail(w, PETSC_ERR_ARG_OUTOFRANGE, "%s %" PetscInt_FMT " is outside the matrix", side ? "Column" : "Row", index);
  return excerpt->position[side][index];
}

/* Makes the excerpt serve this rank's windows, in place of those before. It also finds blocks that A has gained.
   Collective. */
PetscErrorCode DH2ExcerptFetch(DH2Team *team, DH2Excerpt *excerpt, int count, const DH2Window windows[]);

/* Calls `visit` for each block of the excerpt that has entries in the window, with the part of the window that it
   covers. The window's rows lie in the block's end `row_end`, which is 1 for a symmetric matrix's transposed block. */
typedef void DH2BlockVisitFn(DH2Worker *w, int block, int row_end, DH2Window part, void *ctx);
void DH2ForBlocksIn(DH2Worker *w, const DH2Excerpt *excerpt, DH2Window window, DH2BlockVisitFn *visit, void *ctx);

/* out += factor times the entries in a window that the excerpt serves, with the accuracy of DH2ExcerptRead(). */
void DH2AddEntries(DH2Worker *w, const DH2Excerpt *excerpt, DH2Window window, double factor, double accuracy,
                   DH2Dense out);

/* In scratch: V(s, :) C, for the basis V of a node that holds the selection. That of a leaf node is the identity. */
DH2Dense DH2NodeTimes(DH2Worker *w, const DH2Excerpt *excerpt, double accuracy, int side, int node, DH2Selection s,
                      DH2Dense C);
