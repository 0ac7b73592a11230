/* What dh2-scatter checks of the physics, before and after a solve. */
#pragma once

#include "cli/results.h"

/* Warns of conditions and sources that probably do not mean what was intended, or that the mesh cannot resolve. */
PetscErrorCode WarnOfStudy(const Model *model, const Study *study);

/* Fails if a wave cannot be solved for, and in the first step warns of sources that a solid cancels. */
PetscErrorCode CheckWaves(const Solution *solution);

/* Prints and reports the energy balance and the defect correction, and warns if either casts doubt on the solution.
 *watts is the first wave's power in the far field or into the room, or NaN. */
PetscErrorCode CheckSolution(const Solution *solution, Report *report, double *watts);
