/* A line of progress with the time remaining, shown if standard error leads to a terminal, or as -progress says. */
#pragma once

#include <petscksp.h>

PetscErrorCode ProgressWatchAssembly(Mat A);

/* The KSP is about to solve for this many waves, one stack after another. */
PetscErrorCode ProgressWatchSolve(KSP ksp, PetscInt nwaves);

void ProgressClear(void);
