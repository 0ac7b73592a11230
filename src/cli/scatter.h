/* The body of dh2-scatter, which the Python package's server shares. */
#pragma once

#include "cli/results.h"

/* What a program adds to the command. Each function is collective, and may be NULL. */
typedef struct {
  PetscErrorCode (*before_assembly)(void); /* of each step, once its input has passed all checks */
  /* May take over what the solution owns, and leave NULL in its place. */
  PetscErrorCode (*after_step)(Solution *solution, const Report *report);
  PetscErrorCode (*finish)(void); /* as in Command */
} ScatterHooks;

int ScatterMain(int argc, char **argv, ScatterHooks added);
