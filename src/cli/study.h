/* What dh2-scatter is asked to solve: conditions and incident waves. */
#pragma once

#include "acoustics/images.h"
#include "cli/model.h"

/* Points or directions. The holder frees the array with PetscFree(). */
typedef struct {
  PetscInt count;
  PetscReal *xyz; /* 3 count numbers */
} Points;

/* Reads the table that an option names, if it is given. Directions are normalised. */
PetscErrorCode OptionPoints(const char name[], PetscBool directions, Points *points);

/* What all steps of a run have in common. It owns its members. */
typedef struct {
  PetscInt nwaves;
  DH2Wave *waves;
  PetscBool radiates;      /* some velocity is given */
  PetscBool checks_energy; /* -energy_balance */
  DH2Scattering highest;   /* the conditions on the given mesh at the largest wave number, until the steps begin */
} Study;

/* With `monostatic`, the waves come from those directions. Also sets model->slowness, which depends on the
   conditions. */
PetscErrorCode StudyRead(Model *model, const Points *monostatic, Study *study);
PetscErrorCode StudyDestroy(Study *study);

/* Prints the condition of each group. */
PetscErrorCode DescribeSurfaces(const Model *model, const Study *study);

/* A problem with the conditions of the options. */
PetscErrorCode CreateProblem(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering);
