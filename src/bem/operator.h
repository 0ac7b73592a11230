/* The description of a matrix whose entries are integrals of the Helmholtz kernel: a Galerkin matrix, or a potential
   or far field, whose rows are points or directions.

     A(i, j) = scale_i scale_j (integral of phi_i(x) kernel(x, y) phi_j(y) + the jump of the limit). */
#pragma once

#include "bem/space.h"

/* A quadrature point that belongs to no one triangle, with its trace. */
typedef struct {
  DH2Point at, normal;
  PetscScalar value;
} DH2FarPoint;

typedef struct {
  DH2Space space;         /* NULL for points */
  const DH2Trace *traces; /* for each triangle */
  const PetscReal *scale; /* for each function, or NULL */
  PetscInt size;          /* these two are given for points, and derived for a space */
  const DH2Point *nodes;

  /* Derived: the far form of MatDH2SetQuadrature(). Its points are these, or without them the nodes of the space's far
     rule, numbered triangle by triangle. */
  DH2FarPoint *points;
  PetscInt *start, *point;
  PetscReal *weight, *reach;
  double factor; /* this side's share of the kernel's 1 / (4 pi) */
} DH2OperatorSide;

typedef struct {
  DH2OperatorSide side[2]; /* rows and columns; the columns have a space, and the rows the same one or none */
  PetscScalar wavenumber;
  DH2Limit limit;
  PetscBool far_field; /* the rows' points are unit vectors */

  /* Derived. */
  DH2Form form;
  PetscBool symmetric, opposite; /* opposite: the columns' traces are the negatives of the rows' */
} DH2Operator;

/* Copies a description with all of its arrays, and derives the rest. */
PetscErrorCode DH2OperatorNew(const DH2Operator *description, DH2Operator **op);
PetscErrorCode DH2OperatorFree(DH2Operator **op);

/* Creates the unassembled matrix, which then owns the operator. */
PetscErrorCode DH2OperatorCreateMat(DH2Operator *op, const char prefix[], Mat *A);

/* The operator of such a matrix, or NULL for any other. */
PetscErrorCode DH2OperatorOfMat(Mat A, const DH2Operator **op);

PetscErrorCode DH2CheckWavenumber(MPI_Comm comm, PetscScalar kappa);

/* The entries, and the kernel between the points of the far form. Both are thread-safe. */
MatDH2KernelFn DH2OperatorEntries, DH2OperatorFarKernel;

/* The means over a triangle t of the rows and s of the columns, as from DH2IntegratePair(), with the limit's jump. */
void DH2OperatorIntegratePair(const DH2Operator *op, PetscInt t, PetscInt s, PetscScalar out[3][3]);

/* The midpoints of edges, each with the mean trace of its triangles by area, for PetscFree(). edge[3 t + k] is the edge
   opposite corner k of triangle t, or -1. */
PetscErrorCode DH2SideMidpoints(const DH2OperatorSide *side, PetscInt nedges, const PetscInt edge[],
                                DH2FarPoint *points[]);

/* The kernel and the functionals for MatDH2SetPointKernel(). */
MatDH2PointKernelFn DH2OperatorPointKernel;
MatDH2FunctionalFn DH2OperatorFunctionals;

/* All that multiplies the integrals of function i. */
static inline double DH2SideScale(const DH2OperatorSide *side, PetscInt i)
{
  return side->scale ? side->factor * side->scale[i] : side->factor;
}
