/* What dh2-scatter checks of the physics, before and after a solve. */
#pragma once

#include "cli/results.h"

/* The worst figures of a step's batches so far. Starts zeroed. */
typedef struct {
  PetscInt iterations, corrections;
  double residual, seconds;
  DH2Energy first; /* the balance of the first wave */
  PetscInt worst;  /* the wave with the largest defect */
  double defect;
} Tally;

PetscErrorCode TallyBatch(const Solution *solution, Tally *tally);

/* Warns of conditions and sources that probably do not mean what was intended, or that the mesh cannot resolve. */
PetscErrorCode WarnOfStudy(const Model *model, const Study *study);

/* Fails if a wave cannot be solved for, and in the first step warns of sources that a solid cancels. */
PetscErrorCode CheckWaves(const Solution *solution);

/* Prints and reports the energy balance and the defect correction, and warns if either casts doubt on the solution.
 *watts is the first wave's power in the far field or into the room, or NaN. */
PetscErrorCode CheckSolution(const Solution *solution, const Tally *tally, Report *report, double *watts);
