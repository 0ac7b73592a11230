/* The scattered field is sought as the potential of one density, with the kernel `trial` of G, and the boundary
   condition is its trace `test`. On a closed body, trial = d/dn + c: with c = -i eta, that is the equation of Brakhage
   and Werner if the body is soft, and the adjoint of Burton and Miller's if not. Unlike the latter, it takes any
   boundary data, such as a velocity or a source inside, with no second matrix. */
#pragma once

#include "bem/byparts.h"
#include "bem/flux.h"

struct _n_DH2Scattering {
  MPI_Comm comm;
  DH2Mesh mesh;
  PetscScalar wavenumber;
  DH2Condition *conditions; /* for each triangle */

  /* From DH2ScatteringGetKSP() on. The matrix acts on the density over op->side[1].scale. */
  Mat matrix;
  const DH2Operator *op;
  DH2Solver solver;
  DH2Flux flux; /* once the matrix is assembled */

  /* The defect correction. From the first solve on it is decided, and by_parts is NULL if there is none. */
  DH2Correction correction;
  PetscBool decided;
  PetscReal sensitivity;
  DH2ByParts by_parts;

  /* Of the last solve. */
  PetscInt iterations, corrections;
  PetscReal residual;
};

/* Chooses the space and the equation for the conditions. */
PetscErrorCode DH2Formulate(DH2Mesh mesh, PetscScalar wavenumber, const DH2Condition conditions[], DH2Operator **op);

/* As DH2SolverSolve(), but with exact fluxes and, where it is needed, a defect correction. */
PetscErrorCode DH2ScatteringSolveStack(DH2Scattering scattering, PetscInt width, PetscScalar vectors[]);

/* Fails unless the densities are of this problem. nwaves may be NULL. */
PetscErrorCode DH2CheckDensities(DH2Scattering scattering, Mat densities, PetscInt *nwaves);

static inline DH2Point DH2WaveVector(const DH2Wave *wave)
{
  return (DH2Point){{wave->vector[0], wave->vector[1], wave->vector[2]}};
}

/* Normalises a direction, or fails if it is zero or not finite. */
PetscErrorCode DH2UnitVector(MPI_Comm comm, const PetscReal vector[3], DH2Point *unit);

/* As DH2MeshContainsPoints(); and points on a surface are moved just off it, to the normal's side. */
PetscErrorCode DH2LocatePoints(DH2Mesh mesh, PetscInt count, DH2Point points[], PetscBool inside[]);
