/* The stored matrix, the same for every construction:

     A = diag(diagonal) + diag(unit[0]) (sum over blocks of  V_end[0] B W_end[1]^T) diag(unit[1]),

   where V and W are the nested bases of the two sides (the identity for a leaf node). A symmetric matrix has one side,
   and each of its blocks also stands for its transpose. A Hermitian one is stored like a symmetric one, but W is the
   conjugate of V, and a block also stands for its conjugate transpose. Each rank holds the data of the nodes and blocks
   that it owns. */
#pragma once

#include "dense/kernels.h"
#include "tree/node.h"

/* Packed matrices (dense/packed.h), one after the other. */
typedef struct {
  uint8_t *data;
  size_t bytes;
} DH2Blob;

/* For free(). */
static inline DH2Blob DH2BlobCopy(DH2Worker *w, const void *data, size_t bytes)
{
  return (DH2Blob){memcpy(DH2Resize(w, NULL, bytes), data, bytes), bytes};
}

/* A block's data is B itself; or its strictly lower triangle; or, for a rank k >= 0, Y and then X with B = X Y^T. */
enum { DH2_DENSE = -1, DH2_LOWER = -2 };

/* B between the row node end[0] and the column node end[1]. It has as many rows and columns as these have entries. */
typedef struct {
  int end[2], rank;
  DH2Blob blob;
} DH2Block;

typedef struct DH2Plan DH2Plan;

/* It is shared by counted references, and owns all its members. side[1] is side[0], and unit[1] is unit[0], if it
   is symmetric. */
typedef struct {
  MPI_Comm comm;
  int rank, ranks, references;
  bool symmetric, hermitian; /* the first is set with the second, for half is stored */
  bool one_basis;            /* it is not symmetric, but its sides have equal nodes, whose blobs share their data */
  int owning_side;           /* a block belongs to the owner of its node on this side */
  DH2Side sides[2], *side[2];
  DH2Blob *basis[2]; /* for each node, the rows of E that belong to each child, as one matrix a child */
  DH2Block *block;
  int blocks;
  PetscLayout layout[2]; /* the caller's */
  PetscScalar *diagonal; /* in the caller's layout; NULL if it is part of the blocks */
  double *unit[2];       /* powers of two up to 1, for all of the caller's indices; both NULL for ones */
  /* In the evened-out matrix, which is A without the units: the size above which an entry is no measure for others, and
     the root mean square of the norms of its error's columns. Unknown, they are infinite and negative. */
  double ceiling, noise;
  struct DH2Slab *slabs; /* the memory of the blobs */
  DH2Plan *plan;
  double flops;                          /* of one product on this rank */
  int clusters, near_blocks, far_blocks; /* of all ranks, for reports */
} DH2Matrix;

static inline int DH2MatrixSides(const DH2Matrix *A)
{
  return A->symmetric ? 1 : 2;
}

static inline int DH2MatrixBases(const DH2Matrix *A)
{
  return A->symmetric || A->one_basis ? 1 : 2;
}

static inline bool DH2Owns(const DH2Matrix *A, int side, int node)
{
  return DH2Owner(&A->side[side]->node[node], A->ranks) == A->rank;
}

/* The unit of one of the caller's indices, and that at a position. */
static inline double DH2UnitOf(const DH2Matrix *A, int side, PetscInt index)
{
  return A->unit[side] ? A->unit[side][index] : 1;
}

static inline double DH2UnitAt(const DH2Matrix *A, int side, PetscInt position)
{
  return A->unit[side] ? A->unit[side][A->side[side]->index[position]] : 1;
}

static inline int DH2BlockSize(const DH2Matrix *A, const DH2Block *block, int end)
{
  return A->side[end]->node[block->end[end]].size;
}

/* An empty matrix. Its maker fills in the sides, the bases and the blocks, and then calls DH2PlanCreate(). */
PetscErrorCode DH2MatrixCreate(PetscLayout rows, PetscLayout columns, bool symmetric, int owning_side,
                               DH2Matrix **matrix);
PetscErrorCode DH2MatrixRelease(DH2Matrix **matrix);

/* If it has one basis, gives the columns what has been stored for the rows. */
void DH2MatrixMirrorBasis(DH2Matrix *A);

/* Memory for blobs, which lasts as long as the matrix. One thread at a time. */
uint8_t *DH2MatrixAllocate(DH2Worker *w, DH2Matrix *A, size_t bytes);

/* In scratch: the rows of a pair's E that belong to child k, from the pair's blob. */
DH2Packed DH2PackedBasis(const DH2Side *side, int node, int k, const DH2Blob *blob);
DH2Dense DH2UnpackBasis(DH2Worker *w, const DH2Side *side, int node, int k, const DH2Blob *blob);

static inline DH2Dense DH2UnpackTransfer(DH2Worker *w, const DH2Matrix *A, int side, int node, int k)
{
  return DH2UnpackBasis(w, A->side[side], node, k, &A->basis[side][node]);
}

/* In scratch: a block; or, of one with a rank, X and Y. */
DH2Dense DH2UnpackBlock(DH2Worker *w, const DH2Matrix *A, const DH2Block *block);
void DH2UnpackFactors(DH2Worker *w, const DH2Matrix *A, const DH2Block *block, DH2Dense factor[2]);

/* The memory of a matrix. The total also counts its indices, its nodes and its plan. */
typedef struct {
  double nearfield, coupling, basis, total; /* bytes on this rank */
  double numbers;                           /* stored complex numbers */
} DH2Usage;

DH2Usage DH2MatrixUsage(const DH2Matrix *A);

/* Lays out the work vectors, the threads' shares and the messages. Collective. */
PetscErrorCode DH2PlanCreate(DH2Team *team, DH2Matrix *A);

/* The bytes of work memory that a product with this many vectors needs from its caller; none for one or two. */
size_t DH2WorkBytes(const DH2Matrix *A, PetscInt vectors);

/* Y = A X or A^T X, for this rank's rows of column-major X and Y in the caller's layout. Collective. */
typedef struct {
  const DH2Kernels *kernels;
  bool transposed;
  PetscInt vectors, ldx, ldy;
  const PetscScalar *x;
  PetscScalar *y;
  void *work;
} DH2Operands;

PetscErrorCode DH2MatrixApply(const DH2Matrix *A, const DH2Operands *operands);

/* The same, but three or more vectors go through the blocks in single precision, if those fit into floats. */
PetscErrorCode DH2MatrixApplyInSingle(const DH2Matrix *A, const DH2Operands *operands);
