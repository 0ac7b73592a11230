/* The Mie series: a plane wave scattered by a sphere round the origin. */
#pragma once

#include <petscdh2bem.h>

/* The far field at angles from the wave's direction, given by their cosines, for a real wave number above 0. */
PetscErrorCode MieFarField(DH2Condition condition, double wavenumber, double radius, PetscInt count,
                           const double cosines[], PetscScalar values[]);

/* The far field of a fluid sphere, whose sound speed and density are given over those of the outer fluid. */
PetscErrorCode MieFluidFarField(PetscScalar sound_speed, double density, double wavenumber, double radius,
                                PetscInt count, const double cosines[], PetscScalar values[]);
