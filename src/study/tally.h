/* How the solves of a step went. */
#pragma once

#include "study/results.h"

/* The worst figures of a step's batches so far. Starts zeroed. */
typedef struct {
  PetscInt iterations, corrections;
  double residual, seconds;
  DH2Balances balances;
} Tally;

PetscErrorCode TallyBatch(const Solution *solution, Tally *tally);

/* Prints and reports the energy balance and the defect correction, and warns if either casts doubt on the solution.
 *watts is the first wave's power in the far field or into the room, or NaN. */
PetscErrorCode CheckSolution(const Solution *solution, const Tally *tally, Report *report, double *watts);
