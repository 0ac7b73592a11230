/* A line of progress with the time remaining, shown if standard error leads to a terminal, or as -progress says. */
#pragma once

#include <petscdh2.h>

/* The function that shows it, or NULL. With the phase "" it takes the line away, and a new task begins. */
PetscErrorCode ChooseProgress(MatDH2ProgressFn **show);

void ProgressClear(void);
