/* Blocks of the stored matrix as products of two factors, for a caller that has less to do with those than with the
   entries. All of this is for tasks, and works in scratch. */
#pragma once

#include "stored/entries.h"

/* The factor diag(unit) V C, where V is the basis of a node. It is zero outside that node's cluster. */
typedef struct {
  int term; /* for the caller */
  int side, node;
  bool nested; /* the node is a pair, whose basis other blocks share */
  DH2Dense C;
} DH2BlockFactor;

/* A block is factor[0] factor[1]^T. */
typedef struct {
  DH2BlockFactor factor[2];
} DH2FactoredBlock;

/* Appends the blocks whose sum is a submatrix to a list with room for `most`, and lowers that by their ranks. It
   returns false if those are too high, or if no block makes up much of the submatrix. Smaller parts may do better. */
bool DH2ExcerptListBlocks(DH2Worker *w, const DH2Excerpt *excerpt, const DH2Submatrix *part, int *most, int *count,
                          DH2FactoredBlock block[]);

/* Takes a factor down to the smallest node that gives the same rows for some of the caller's indices. Returns false if
   those rows are zero. */
bool DH2ExcerptDescend(DH2Worker *w, const DH2Excerpt *excerpt, double accuracy, int count, const PetscInt index[],
                       DH2BlockFactor *factor);

/* Those rows. */
DH2Dense DH2ExcerptExpand(DH2Worker *w, const DH2Excerpt *excerpt, double accuracy, int count, const PetscInt index[],
                          const DH2BlockFactor *factor);
