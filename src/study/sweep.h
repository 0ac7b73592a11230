/* The problems of a sweep. Neighbouring steps on one mesh are created together, so that they share their bases. */
#pragma once

#include "study/model.h"

/* Two steps would save about as much time as they add storage. More than eight would save little more, and each holds
   its description until it is solved. */
enum { FEWEST_IN_BAND = 3, MOST_IN_BAND = 8 };

/* The problems of the steps [first, first + count). It owns those that have not been taken yet, and starts zeroed. */
typedef struct {
  PetscReal width; /* of -band_width */
  PetscInt first, count;
  DH2Scattering problem[MOST_IN_BAND];
} Band;

PetscErrorCode BandRead(Band *band);

/* The first step of the band that a step is in. */
PetscErrorCode BandFindStart(const Band *band, const Model *model, PetscInt step, PetscInt *first);

/* The problem of a step on its mesh, for the caller to destroy. The steps must be taken in order. */
PetscErrorCode BandTakeProblem(Band *band, const Model *model, PetscInt step, DH2Mesh mesh, DH2Scattering *problem);
