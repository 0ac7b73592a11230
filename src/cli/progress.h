/* A line of progress with the time remaining, shown only if standard error is a terminal. */
#pragma once

#include <petscksp.h>

PetscErrorCode ProgressWatchAssembly(Mat A);

/* The KSP is about to solve for this many waves, one stack after another. */
PetscErrorCode ProgressWatchSolve(KSP ksp, PetscInt nwaves);

void ProgressClear(void);
