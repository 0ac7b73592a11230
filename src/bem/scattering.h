/* The scattered field is sought as the potential of one density, with the kernel `trial` of G, and the boundary
   condition is its trace `test`. On a closed body, trial = d/dn - i eta: that is the equation of Brakhage and Werner
   if the body is soft, and the adjoint of Burton and Miller's if not. Unlike the latter, it takes any boundary data,
   such as a velocity or a source inside, with no second matrix. */
#pragma once

#include "bem/operator.h"
#include "bem/solver.h"

struct _n_DH2Scattering {
  MPI_Comm comm;
  DH2Mesh mesh;
  PetscScalar wavenumber;
  DH2Condition *conditions; /* for each triangle */

  /* From DH2ScatteringGetKSP() on. The matrix acts on the density over op->side[1].scale. */
  Mat matrix;
  const DH2Operator *op;
  DH2Solver solver;
  PetscBool assembled;
  PetscInt iterations;
  PetscReal residual;
};

/* Chooses the space and the equation for the conditions. */
PetscErrorCode DH2Formulate(DH2Mesh mesh, PetscScalar wavenumber, const DH2Condition conditions[], DH2Operator **op);

/* Normalises a direction, or fails if it is zero or not finite. */
PetscErrorCode DH2UnitVector(MPI_Comm comm, const PetscReal vector[3], DH2Point *unit);

/* As DH2MeshContainsPoints(); and points on a surface are moved just off it, to the normal's side. */
PetscErrorCode DH2LocatePoints(DH2Mesh mesh, PetscInt count, DH2Point points[], PetscBool inside[]);
