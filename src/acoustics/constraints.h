/* The parts of a DH2Flux. */
#pragma once

#include "acoustics/flux.h"
#include "elements/layers.h"

/* What one fluid adds to a constraint: the layers of its bodies, times the factor on d/dn in their equation. */
typedef struct {
  DH2Layers layers;
  PetscInt fluid;
  double factor;
  DH2Limit limit; /* the bodies' side that the fluid is on */
} DH2ConstraintSide;

/* A condition `row . x = test . b` on each solution, and a vector `mode` whose multiples are added to meet it.

   For a region or a fluid body, the row is chi^T A, the test is chi, and the mode solves the equation for a uniform
   flux, the load. For a cavity's wall, the mode is the constant 1 on it, less the solution for the load A 1. The row is
   the mean over the wall, which must vanish in all of x but that constant; the test is zero. */
typedef struct {
  int nsides;
  DH2ConstraintSide side[2]; /* in front, and behind a fluid body's surface */
  PetscScalar *row, *test, *load, *mode;
  PetscScalar *constant; /* NULL for a region; for a wall, the mode does not include it */
} DH2Constraint;

/* It borrows the formulation, and owns the constraints. Their vectors hold the functions [first, first + local). */
struct _n_DH2Flux {
  const DH2Formulation *form;
  MPI_Comm comm;
  PetscInt first, local;
  PetscInt count, regions; /* of constraints; those of regions and fluid bodies come first */
  DH2Constraint *constraints;
  PetscBool everywhere; /* each region has a constraint */
  Mat factor;           /* of the matrix of all rows times all modes, once the modes are known */
};

/* Finds the constraints that are worth their cost, with all but their modes. */
PetscErrorCode DH2FluxChooseConstraints(DH2Flux flux);

/* row . x over all ranks, and y += factor x unless x is NULL. */
static inline PetscErrorCode Product(DH2Flux flux, const PetscScalar row[], const PetscScalar x[], PetscScalar *sum)
{
  PetscFunctionBegin;
  *sum = 0;
  for (PetscInt i = 0; i < flux->local; i++) *sum += row[i] * x[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 1, MPIU_SCALAR, MPIU_SUM, flux->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void AddMultiple(DH2Flux flux, PetscScalar factor, const PetscScalar x[], PetscScalar y[])
{
  for (PetscInt i = 0; x && i < flux->local; i++) y[i] += factor * x[i];
}
