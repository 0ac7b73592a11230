/* An approximate factorisation of a square matrix, by recursive skeletonisation with weak admissibility.

   A cluster's active indices I split into a skeleton s and a rest r. In a scaled matrix B, the rest's rows and columns
   outside the cluster are about T times the skeleton's. Subtracting that on both sides leaves

       [ B_ss  X_sr ]
       [ X_rs  X_rr ],   where r meets nothing outside,

   and r is eliminated. That changes B_ss alone, so blocks between clusters stay entries of the matrix. A parent's
   active indices are its children's skeletons. What is left at the top is inverted. docs/solvers.md has more. */
#pragma once

#include <petscsf.h>

#include "factor/lu.h"
#include "stored/entries.h"

/* The entries of the matrix. `read` is for tasks, and serves any part of the submatrices of the last `prepare`. */
typedef struct {
  PetscErrorCode (*prepare)(void *ctx, PetscInt count, const DH2Submatrix parts[]); /* collective */
  void (*read)(DH2Worker *w, const void *ctx, const PetscInt rows[], const PetscInt columns[], double accuracy,
               DH2Dense out);
  void *ctx;
} DH2EntryReader;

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
  bool symmetric, monitor;
  bool singular;       /* is known already, so the factorisation stays empty */
  double tolerance;    /* of the skeletons, in the scaled matrix; 0 for dense LU, which has no rounds */
  double scale;        /* about the norm of a row, for rows that are zero in their leaf */
  double memory_limit; /* in GiB, or 0 for the machine's */
  double bytes_in_use; /* by the matrix on this rank */
  MatDH2ProgressFn *progress;
  void *progress_ctx;
} DH2FactorProblem;

/* The packed parts of a step, each with a row for each index of the rest. The first three have a column for each index
   of the skeleton. A symmetric matrix has LEFT = RIGHT, and stores only the lower half of the inverse. */
typedef enum {
  DH2_STEP_INTERPOLATION, /* T */
  DH2_STEP_RIGHT,         /* X_rr^-1 X_rs */
  DH2_STEP_LEFT,          /* (X_sr X_rr^-1)^T */
  DH2_STEP_INVERSE,       /* X_rr^-1 */
  DH2_STEP_PARTS
} DH2StepPart;

/* One cluster's elimination. Every rank knows the numbers; the arrays belong to the owner. */
typedef struct {
  int leaf[2];  /* the first of its leaves, and the end */
  int child[2]; /* -1 for a leaf */
  int parent;   /* -1 for a cluster whose skeleton goes to the top */
  int owner;
  int size, rank;   /* the numbers of its active indices, and of those in its skeleton */
  PetscInt slot;    /* where its active indices lie in its owner's work vector */
  int *order;       /* the active indices of the skeleton, rising, and then those of the rest */
  double *scale[2]; /* of rows and columns, in that order */
  uint8_t *part[DH2_STEP_PARTS];
  size_t bytes;
} DH2Step;

/* The steps of one height in the tree, which are independent. */
typedef struct {
  int first, end;
  PetscInt slot[2]; /* this rank's part of the work vector: its first slot, and the end */
  PetscSF gather;   /* to that part, from the caller's layout or from the skeletons of earlier rounds */
} DH2Round;

/* F^-1 = D_0 ... D_last S^-1 U_last ... U_0, where U_r applies the steps of round r to a right-hand side, D_r
   substitutes back through them, and S is the top. It owns or references all its members. */
typedef struct {
  MPI_Comm comm;
  DH2Team team;
  PetscLayout layout;
  bool symmetric, singular; /* singular: known beforehand, or by a zero pivot at the top; it cannot solve */
  double tolerance;
  DH2Step *step; /* by round, and then by position */
  DH2Round *round;
  int steps, rounds;
  PetscInt slots; /* of this rank's work vector, without the top */
  DH2LU top;
  PetscSF top_gather; /* all of the top's indices, to every rank */
  PetscScalar *work;  /* kept between solves, for work_width vectors */
  int work_width;
} DH2Factor;

/* All of these are collective, except the last. */
PetscErrorCode DH2FactorCreate(const DH2FactorProblem *problem, DH2Factor **result);
PetscErrorCode DH2FactorDestroy(DH2Factor **holder);

/* X = F^-1 B or F^-T B, for this rank's rows of some vectors in the caller's layout. They may be the same array. */
PetscErrorCode DH2FactorSolve(DH2Factor *factor, bool transposed, DH2Dense B, DH2Dense X);

/* Ranks by level, and bytes. */
PetscErrorCode DH2FactorView(const DH2Factor *factor, PetscViewer viewer);

/* On this rank. */
double DH2FactorBytes(const DH2Factor *factor);
