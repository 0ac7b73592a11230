/* What dh2-scatter is asked to solve: conditions and incident waves. */
#pragma once

#include "bem/images.h"
#include "cli/model.h"

typedef struct {
  PetscInt count;
  PetscReal *xyz;
} Points;

/* Reads the table that an option names, if it is given. Directions are normalised. */
PetscErrorCode OptionPoints(const char name[], PetscBool directions, Points *points);

typedef struct {
  PetscInt nwaves;
  DH2Wave *waves;
  PetscBool radiates;    /* some velocity is given */
  PetscBool balanced;    /* the energy is to be checked */
  DH2Scattering highest; /* the conditions on the mesh as it is given, at the largest wave number; it is not solved */
} Study;

/* With `monostatic`, the waves come from those directions. It sets the model's slowness. */
PetscErrorCode StudyRead(Model *model, const Points *monostatic, Study *study);
PetscErrorCode StudyDestroy(Study *study);

/* A problem with the conditions of the options. */
PetscErrorCode CreateProblem(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering);
