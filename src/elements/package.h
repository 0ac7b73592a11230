/* What the boundary elements register with PETSc. */
#pragma once

#include <petscdh2bem.h>

PetscErrorCode DH2ElementsInitializePackage(void);

PetscErrorCode PCCreate_DH2OSRC(PC pc);
