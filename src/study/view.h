/* PETSc's viewer options, held to the commands' rules for outputs. */
#pragma once

#include "study/console.h"

/* At the start: checks that their files can be written, and keeps -mat_view for ViewMatrix(). */
PetscErrorCode PrepareViewers(Console *console);

/* Applies -mat_view. A file replaces the earlier one only once it is whole. */
PetscErrorCode ViewMatrix(const Console *console, Mat A);
