/* Arrays that are spread over the ranks by a PetscLayout, in one piece. */
#pragma once

#include <petscis.h>

#include "base/compat.h"

/* Each rank's length and start, as MPI's gathers take them. The caller frees both with PetscFree2(). */
PetscErrorCode DH2GetGatherCounts(PetscLayout layout, int **count, int **first);

/* Sets the pointer at `all` to a new array, for PetscFree(), with the parts of all ranks. Collective. */
PetscErrorCode DH2GatherAll(PetscLayout layout, MPI_Datatype type, const void *own, void *all);
