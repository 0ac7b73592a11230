/* LU in blocks of low rank, on all ranks: S ~ (D + L) D^-1 (D + U), with a block D_j of the diagonal D for each
   cluster.

   Block (j, i) of U is Y X^T, for a Y on the unknowns of j and an X on those of i. That is side 0, and side 1 is the
   same for L^T. A symmetric S has only side 0. Each block is cut off once it has all its updates. So the product
   differs from S by just what has been cut off, however the pivots are conditioned. */
#pragma once

#include "dense/packed.h"

/* All that lies on one cluster's unknowns, packed. The arrays are for free(), and NULL on all ranks but the owner. */
typedef struct {
  int first, size;     /* of its unknowns in S */
  uint8_t *inverse;    /* of its D_j */
  uint8_t *earlier[2]; /* for each side: the X of its blocks with earlier clusters, side by side */
  uint8_t *later[2];   /* the Y of those with later ones */
} DH2Pivot;

/* It owns its arrays. The ranks own the pivots in turn. */
typedef struct {
  int count, sides;
  DH2Pivot *pivot;
  /* For each side, at j count + i: the sum of the ranks of the blocks before (j, i), row by row. A rank is a multiple
     of DH2_PANEL, so that packed factors can be joined. */
  int *start[2];
} DH2BlockLU;

static inline int DH2BlockStart(const DH2BlockLU *lu, int side, int j, int i)
{
  return lu->start[side][j * lu->count + i];
}

static inline int DH2BlockRank(const DH2BlockLU *lu, int side, int j, int i)
{
  return DH2BlockStart(lu, side, j, i + 1) - DH2BlockStart(lu, side, j, i);
}

static inline DH2Packed DH2InverseOf(const DH2BlockLU *lu, int j)
{
  return (DH2Packed){lu->pivot[j].size, lu->pivot[j].size, false, lu->pivot[j].inverse};
}

static inline DH2Packed DH2LaterOf(const DH2BlockLU *lu, int side, int j)
{
  const int rank = DH2BlockStart(lu, side, j + 1, 0) - DH2BlockStart(lu, side, j, 0);
  return (DH2Packed){lu->pivot[j].size, rank, false, lu->pivot[j].later[side]};
}

/* That of pivot i, for its blocks with the clusters before `end`. */
static inline DH2Packed DH2EarlierOf(const DH2BlockLU *lu, int side, int end, int i)
{
  int rank = 0;
  for (int j = 0; j < end; j++) rank += DH2BlockRank(lu, side, j, i);
  return (DH2Packed){lu->pivot[i].size, rank, false, lu->pivot[i].earlier[side]};
}

/* The columns of room that a solve needs. */
size_t DH2BlockLURoom(const DH2BlockLU *lu);

/* Like DH2LUSolve(). The room has as many rows as X, and is contiguous. */
PetscErrorCode DH2BlockLUSolve(DH2Team *team, const DH2BlockLU *lu, bool transposed, double accuracy, DH2Dense room,
                               DH2Dense X);

void DH2PivotClear(DH2Pivot *pivot);
void DH2BlockLUClear(DH2BlockLU *lu);
