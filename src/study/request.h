/* What a study is asked to solve: conditions and incident waves. */
#pragma once

#include "acoustics/images.h"
#include "study/model.h"

/* Points or directions. The holder frees the array with PetscFree(). */
typedef struct {
  PetscInt count;
  PetscReal *xyz; /* 3 count numbers */
} Points;

/* Reads the table that an option names, if it is given. Directions are normalised. */
PetscErrorCode OptionPoints(const Console *console, const char name[], PetscBool directions, Points *points);

/* What sounds. It starts zeroed, and owns the waves. */
typedef struct {
  DH2_ARRAY(DH2Wave) waves;
  PetscInt given;          /* the first so many are the options' */
  PetscBool moves;         /* the options give a velocity */
  PetscBool radiates;      /* they do, or the problem has patterns */
  PetscBool checks_energy; /* -energy_balance */
} Request;

/* With `monostatic`, the waves come from those directions. */
PetscErrorCode RequestRead(const Model *model, const Points *monostatic, Request *request);

/* If no wave is given: one for each pattern, or else one for the velocities, or else a plane wave. */
PetscErrorCode RequestChooseWaves(const Model *model, DH2Scattering scattering, Request *request);

PetscErrorCode TellOfOwnImages(const Model *model, const Request *request);

/* Checks and logs the conditions at the largest wave number, and sets model->slowness, which depends on them. */
PetscErrorCode CheckConditions(Model *model);

/* Prints the condition of each group. */
PetscErrorCode DescribeSurfaces(const Model *model, DH2Scattering problem);

/* A problem with the conditions of the options. */
PetscErrorCode CreateProblem(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering);
