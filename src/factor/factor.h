/* An approximate factorisation of a square matrix, by a change of basis in each cluster, from the leaves up.

   A cluster's unknowns have the diagonal block D. New test functions [C_0 N_0] and trial functions [C_1 N_1] are chosen
   so that

       [C_0 N_0]^T D [C_1 N_1] is about the identity,

   and so that the fine functions N meet nearly nothing outside the cluster. What they do meet is dropped, which
   eliminates them. The coarse functions C are the unknowns of the parent, with the exact matrix C_0^T A C_1 between
   them. What is left at the top gets LU, dense or in blocks of low rank. A symmetric matrix has one set of functions.
   docs/solvers.md has more.

   A Hermitian factorisation has C_0 = conj(C_1) and N_0 = conj(N_1) J, for a diagonal J of signs. */
#pragma once

#include <petscsf.h>

#include "dense/packed.h"
#include "factor/block_lu.h"
#include "factor/lu.h"
#include "stored/factors.h"

/* The entries of the matrix. The readers are for tasks, and serve any part of the submatrices of the last `prepare`.
   The last three are those of stored/factors.h, but a list returns its length, or -1. */
typedef struct {
  PetscErrorCode (*prepare)(void *ctx, PetscInt count, const DH2Submatrix parts[]); /* collective */
  void (*read)(DH2Worker *w, const void *ctx, const PetscInt rows[], const PetscInt columns[], double accuracy,
               DH2Dense out);
  int (*list_blocks)(DH2Worker *w, const void *ctx, const DH2Submatrix *part, int most, DH2FactoredBlock block[]);
  bool (*descend)(DH2Worker *w, const void *ctx, double accuracy, int count, const PetscInt index[],
                  DH2BlockFactor *factor);
  DH2Dense (*expand)(DH2Worker *w, const void *ctx, double accuracy, int count, const PetscInt index[],
                     DH2BlockFactor factor);
  void *ctx;
} DH2EntryReader;

/* Products with the matrix. */
typedef struct {
  /* Y = A X or A^T X, for this rank's rows. The accuracy is as for DH2RoughGemm(). Collective. */
  PetscErrorCode (*multiply)(void *ctx, bool transposed, double accuracy, DH2Dense X, DH2Dense Y);
  void (*release)(void *ctx); /* frees the memory that products keep */
  void *ctx;
} DH2Multiplier;

/* The leaves of a binary tree over the indices; the same on all ranks. */
typedef struct {
  PetscInt *index; /* the caller's index at each position */
  int leaves;
  PetscInt *start; /* of each leaf, and the end of the last; a leaf may be empty */
  int *depth;      /* of each leaf in the tree */
  DH2Lists near;   /* for each leaf, those with which it shares large entries */
} DH2Leaves;

/* What to factorise: a square matrix with this layout on both sides. The caller owns all of it. */
typedef struct {
  PetscLayout layout;
  DH2Leaves leaves;
  DH2EntryReader entries;
  DH2Multiplier product;
  bool symmetric, monitor;
  bool hermitian;        /* the factorisation is to be that, and not symmetric */
  bool singular;         /* is known already, so the factorisation stays empty */
  double tolerance;      /* of what is dropped; 0 for dense LU, which has no rounds */
  bool adapts;           /* the tolerance falls if the leaves are ill conditioned */
  bool may_be_dense;     /* dense LU takes over if that is faster */
  bool may_be_rough;     /* dense LU may work in single precision, if the matrix seems to allow that */
  bool dense_top;        /* the top may not be in blocks */
  bool all_rounds;       /* they go on even where the top would be faster; for tests */
  double product_flops;  /* for one vector */
  double solve_accuracy; /* what the rounding may do to a solve for many vectors */
  double scale;          /* about the norm of a row, for rows that are zero in their leaf */
  double memory_limit;   /* in GiB, or 0 for the machine's */
  double bytes_in_use;   /* by the matrix on this rank */
  MatDH2ProgressFn *progress;
  void *progress_ctx;
} DH2FactorProblem;

/* One cluster's change of basis. Every rank knows the numbers; the arrays belong to the owner. The steps of the leaves
   come first, in their order. Arrays of two have only their first item if the matrix is symmetric. */
typedef struct {
  int leaf[2];  /* the first of its leaves, and the end */
  int child[2]; /* -1 for a leaf */
  int parent;   /* -1 for the root */
  int owner;
  int size, rank;               /* the numbers of its unknowns, and of its coarse functions */
  PetscInt slot;                /* where its unknowns lie in its owner's work vector */
  double *scale[2];             /* of a leaf: its unknowns are its rows and columns times these */
  uint8_t *coarse[2], *fine[2]; /* C and N, packed, with a row for each unknown */
  size_t bytes;
} DH2Step;

/* The steps of one height in the tree, which are independent. */
typedef struct {
  int first, end;
  PetscInt slot[2]; /* this rank's part of the work vector: its first slot, and the end */
  PetscSF gather;   /* to that part, from the caller's layout or from the coarse functions of earlier rounds */
} DH2Round;

/* F^-1 = W_1 diag(I, S^-1) W_0^T, where W has the fine functions of all steps and then the top's unknowns, and S is the
   top. It owns or references all its members. */
typedef struct {
  MPI_Comm comm;
  DH2Team team;
  PetscLayout layout;
  bool symmetric, singular; /* singular: known beforehand, or by a zero pivot at the top; it cannot solve */
  bool hermitian;
  int negative; /* if it is Hermitian: this rank's share of its negative eigenvalues */
  double tolerance;
  double accuracy; /* that its sums need, as for DH2RoughGemm() */
  double solve_accuracy;
  DH2Step *step; /* by round, and then by position. The rounds that were not run have none */
  DH2Round *round;
  int steps, rounds;
  PetscInt slots; /* of this rank's work vector, without the top */
  DH2LU top;
  DH2BlockLU block_top; /* if this has clusters, `top` has only the size and the bytes */
  PetscSF top_gather;   /* all of the top's indices, to every rank */
  PetscScalar *work;    /* kept between solves */
  size_t work_size;
} DH2Factor;

static inline int DH2FactorSides(const DH2Factor *factor)
{
  return factor->symmetric ? 1 : 2;
}

static inline DH2Packed DH2CoarseOf(const DH2Factor *factor, const DH2Step *step, int side)
{
  return (DH2Packed){step->size, step->rank, false, step->coarse[side && !factor->symmetric]};
}

static inline DH2Packed DH2FineOf(const DH2Factor *factor, const DH2Step *step, int side)
{
  return (DH2Packed){step->size, step->size - step->rank, false, step->fine[side && !factor->symmetric]};
}

/* All of these are collective, except the last. */
PetscErrorCode DH2FactorCreate(const DH2FactorProblem *problem, DH2Factor **result);
PetscErrorCode DH2FactorDestroy(DH2Factor **holder);

/* X = F^-1 B or F^-T B, for this rank's rows of some vectors in the caller's layout. They may be the same array. */
PetscErrorCode DH2FactorSolve(DH2Factor *factor, bool transposed, DH2Dense B, DH2Dense X);

/* log |det A| and det A / |det A|, with an estimate of the error of log det A. That is infinite if the factorisation is
   too loose to tell, and falls in proportion to its tolerance. */
typedef struct {
  double log_modulus, error;
  PetscScalar phase;
} DH2Determinant;

PetscErrorCode DH2FactorGetDeterminant(DH2Factor *factor, const DH2Multiplier *product, DH2Determinant *determinant);

/* Ranks by level, and bytes. */
PetscErrorCode DH2FactorView(const DH2Factor *factor, PetscViewer viewer);

/* On this rank. */
double DH2FactorBytes(const DH2Factor *factor);
