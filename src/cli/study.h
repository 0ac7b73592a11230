/* What dh2-scatter is asked to solve: conditions and incident waves. */
#pragma once

#include "cli/model.h"

typedef struct {
  PetscInt count;
  PetscReal *xyz;
} Points;

/* Reads the table that an option names, if it is given. Directions are normalised. */
PetscErrorCode OptionPoints(const char name[], PetscBool directions, Points *points);

typedef struct {
  PetscInt group;         /* or DH2_ALL_GROUPS */
  DH2Condition condition; /* its value is a velocity */
} Patch;

typedef struct {
  PetscInt npatches, nwaves;
  Patch *patches; /* the first covers all groups, and later ones replace it */
  DH2Wave *waves;
  PetscReal density;
  PetscBool radiates; /* some velocity is given */
  PetscBool balanced; /* the energy is to be checked */
} Study;

/* With `monostatic`, the waves come from those directions. */
PetscErrorCode StudyRead(DH2Mesh mesh, const Points *monostatic, Study *study);
PetscErrorCode StudyDestroy(Study *study);

PetscErrorCode StudySetConditions(const Study *study, const Model *model, PetscScalar wavenumber,
                                  DH2Scattering scattering);
