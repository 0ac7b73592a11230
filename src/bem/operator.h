/* The description of a matrix whose entries are integrals of the Helmholtz kernel: a Galerkin matrix, or a potential
   or far field, whose rows are points or directions.

     A(i, j) = scale_i scale_j (integral of phi_i(x) kernel(x, y) phi_j(y) + the jump of the limit). */
#pragma once

#include "bem/space.h"

typedef struct {
  DH2Space space;         /* NULL for points */
  const DH2Trace *traces; /* for each triangle */
  const PetscReal *scale; /* for each function, or NULL */
  PetscInt size;          /* the rest is given for points, and derived for a space */
  const DH2Point *nodes;
} DH2Side;

typedef struct {
  DH2Side side[2]; /* rows and columns; the columns have a space, and the rows the same one or none */
  PetscScalar wavenumber;
  DH2Limit limit;
  PetscBool far_field; /* the rows' points are unit vectors */

  /* Derived. */
  DH2Form form;
  PetscBool symmetric;
  PetscReal *reach; /* of each function of the space; a point has none */
  struct {
    PetscInt *start, *point;
    PetscReal *weight, *reach;
  } far[2]; /* for MatDH2SetQuadrature(); the second is empty if the first serves both sides */
} DH2Operator;

/* Copies a description with all of its arrays, and derives the rest. */
PetscErrorCode DH2OperatorNew(const DH2Operator *description, DH2Operator **op);
PetscErrorCode DH2OperatorFree(DH2Operator **op);

/* Creates the unassembled matrix, which then owns the operator. */
PetscErrorCode DH2OperatorCreateMat(DH2Operator *op, const char prefix[], Mat *A);

/* The operator of such a matrix, or NULL for any other. */
PetscErrorCode DH2OperatorOfMat(Mat A, const DH2Operator **op);

PetscErrorCode DH2CheckWavenumber(MPI_Comm comm, PetscScalar wavenumber);

/* The entries, and the kernel between the nodes of the far rule, which are numbered triangle by triangle.
   Both are thread-safe. */
MatDH2KernelFn DH2OperatorEntries, DH2OperatorFarKernel;

/* The factor of the kernel that the weights of each side hold. */
static inline double DH2SideFactor(const DH2Operator *op, int side)
{
  return !op->side[side].space ? 1 : op->side[0].space ? sqrt(0.25 / PETSC_PI) : 0.25 / PETSC_PI;
}
