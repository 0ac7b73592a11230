/* One KSP for one right-hand side or many. Several are stacked into a single vector, so that each step is one product
   of the matrix with a dense block, with any Krylov method that needs no transpose. */
#pragma once

#include <petscksp.h>
#include <stdbool.h>

enum { DH2_MAX_STACK = 16 };

/* Adds a term of low rank, or its transpose, times x, to y. Both are stacks. */
typedef PetscErrorCode DH2TermFn(void *ctx, bool transposed, PetscInt width, const PetscScalar x[], PetscScalar y[]);

/* It borrows the matrix and the term's context, and owns the rest. For a stack or the transpose, the KSP has shells in
   place of the matrix and the preconditioner; `in` and `out` then have a column for each vector, and are otherwise
   NULL. */
typedef struct {
  KSP ksp;
  Mat matrix;
  PetscBool compressed;
  PC pc;           /* of the matrix itself */
  Mat in, out;     /* dense blocks for the stacked product */
  bool transposed; /* they are for the transposed matrix */
  DH2TermFn *term; /* NULL, or what the solves add to the matrix; the preconditioner does not see it */
  void *term_ctx;
  PetscBool may_factorise; /* PCDH2 takes the place of the default preconditioner once that is faster */
  PetscInt most_patience;  /* the iterations after which it does so at the latest */
  PetscInt waves_left;     /* for the caller to set: those of the next solve, and those that will follow */
} DH2Solver;

/* Sets the defaults and reads the options, with the matrix's prefix. The matrix need not be assembled. */
PetscErrorCode DH2SolverCreate(Mat matrix, DH2Solver *solver);
PetscErrorCode DH2SolverDestroy(DH2Solver *solver);

/* The Euclidean norm of each vector of a stack. Collective. */
PetscErrorCode DH2StackNorms(const DH2Solver *solver, PetscInt width, const PetscScalar x[], PetscReal norms[]);

/* Replaces `width` right-hand sides, whose local parts lie one after the other, by their solutions. It raises the
   iterations and the residual to the figures of this solve. */
PetscErrorCode DH2SolverSolve(DH2Solver *solver, bool transposed, PetscInt width, PetscScalar vectors[],
                              PetscInt *iterations, PetscReal *residual);

/* DH2SolverSolve() for right-hand sides of our own, which a user's low limit on iterations must not stop. */
PetscErrorCode DH2SolverSolveAside(DH2Solver *solver, PetscInt width, PetscScalar vectors[]);
