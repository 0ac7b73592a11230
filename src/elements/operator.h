/* The description of a matrix whose entries are integrals of the Helmholtz kernel: a Galerkin matrix, or a potential
   or far field, whose rows are points or directions.

     A(i, j) = scale_i scale_j (integral of phi_i(x) kernel(x, y) phi_j(y) + the jump of the limit + a mass term).

   An operator may be a sum of such terms, which share their functions and scales: one for each image of the columns in
   the planes of symmetry, and more where surfaces border on several media. */
#pragma once

#include "elements/space.h"

/* A quadrature point that belongs to no one triangle, with its trace. */
typedef struct {
  DH2Point at, normal;
  PetscScalar value;
} DH2FarPoint;

/* The rows or the columns of one term. The panels, the triangles and the nodes of a space are the space's. In a term
   from DH2OperatorNew(), all other arrays are the term's. */
typedef struct {
  DH2Space space;         /* NULL for points */
  const DH2Trace *traces; /* for each triangle */
  const PetscReal *scale; /* for each function, or NULL */
  const PetscInt *medium; /* for each triangle, or -1 for none; NULL if the operator has no media */
  PetscInt size;          /* these two are given for points, and derived for a space */
  const DH2Point *nodes;

  /* Derived: the elements, in the image that this side takes. */
  const DH2Panel *panels;
  const PetscInt *triangles;

  /* Derived: the far form of MatDH2SetQuadrature(). Its points are these, or without them the nodes of the space's far
     rule, numbered triangle by triangle. */
  DH2FarPoint *points;
  PetscInt *start, *point;
  PetscReal *weight, *reach;
  double factor; /* this side's share of the kernel's 1 / (4 pi) */
} DH2OperatorSide;

/* Only triangles of the same medium act on each other, with its wave number and the images in its planes. */
typedef struct {
  PetscScalar wavenumber;
  int planes;
} DH2Medium;

/* One term, and the head of the list of those after it. A description borrows its arrays and leaves the derived part
   zero; a term from DH2OperatorNew() owns them, and holds a reference to the space. */
typedef struct DH2Operator {
  DH2OperatorSide side[2]; /* rows and columns; the columns have a space, and the rows the same one or none */
  PetscScalar wavenumber;
  int planes; /* each image in these becomes a term */
  DH2Limit limit;
  const signed char *limits; /* in place of that, for each triangle of the rows; or NULL */
  const PetscScalar *mass;   /* for each triangle, or NULL */
  PetscBool far_field;       /* the rows' points are unit vectors */
  PetscInt nmedia;
  const DH2Medium *media;   /* or NULL */
  struct DH2Operator *next; /* the rest of the sum, or NULL */

  /* Derived. */
  int image;
  DH2Form form;
  PetscBool symmetric, opposite; /* opposite: the columns' traces are the negatives of the rows' */
  struct DH2NearTable *near;     /* if the rows have a space */

  /* While DH2OperatorAssemble() compresses the matrix; otherwise zero. */
  double accuracy; /* the error that far values may have, relative to the kernel's terms */
} DH2Operator;

/* Copies a description with all of its arrays, and derives the rest. */
PetscErrorCode DH2OperatorNew(const DH2Operator *description, DH2Operator **op);
PetscErrorCode DH2OperatorFree(DH2Operator **op);

/* Creates the unassembled matrix, which then owns the operator. That must be no far field. */
PetscErrorCode DH2OperatorCreateMat(DH2Operator *op, const char prefix[], Mat *A);

/* Until its matrix A is assembled, the far values need be only as accurate as A's tolerance asks. */
PetscErrorCode DH2OperatorAllowNoise(DH2Operator *op, Mat A);

/* The operator of such a matrix, or NULL for any other. */
PetscErrorCode DH2OperatorOfMat(Mat A, const DH2Operator **op);

PetscErrorCode DH2CheckWavenumber(MPI_Comm comm, PetscScalar kappa);

/* The entries, and the kernel between the points of the far form. Both are thread-safe. */
MatDH2KernelFn DH2OperatorEntries, DH2OperatorFarKernel;

/* A block of one term with one wave number: its entries, or its kernel between the points of the far form. */
typedef PetscErrorCode DH2TermBlockFn(const DH2Operator *term, PetscInt M, PetscInt N, const PetscInt rows[],
                                      const PetscInt cols[], PetscScalar block[]);

/* A block of the whole operator, as the sum of `evaluate` over its terms and media. */
PetscErrorCode DH2SumOverTerms(const DH2Operator *op, DH2TermBlockFn *evaluate, bool far_points, PetscInt M, PetscInt N,
                               const PetscInt rows[], const PetscInt cols[], PetscScalar sum[]);

/* The midpoints of edges, each with the mean trace of its triangles by area, for PetscFree(). edge[3 t + k] is the edge
   opposite corner k of triangle t, or -1. */
PetscErrorCode DH2SideMidpoints(const DH2OperatorSide *side, PetscInt nedges, const PetscInt edge[],
                                DH2FarPoint *points[]);

/* The kernel and the functionals for MatDH2SetPointKernel(). */
MatDH2PointKernelFn DH2OperatorPointKernel;
MatDH2FunctionalFn DH2OperatorFunctionals;

/* The functions or points [*first, *first + the result) of a side are the matrix's lines. That is all of them, unless
   the space is a joint one. */
static inline PetscInt DH2OperatorLines(const DH2Operator *op, int side, PetscInt *first)
{
  const PetscInt split = op->side[1].space->split;
  *first = side ? split : 0;
  return side || !split ? op->side[side].size - *first : split;
}

/* All that multiplies the integrals of function i. */
static inline double DH2SideScale(const DH2OperatorSide *side, PetscInt i)
{
  return side->scale ? side->factor * side->scale[i] : side->factor;
}
