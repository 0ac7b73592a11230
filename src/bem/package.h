/* What DH2BEMInitializePackage() registers. */
#pragma once

#include <petscdh2bem.h>

extern PetscLogEvent DH2_SpaceCreate, DH2_ScatteringSetUp, DH2_ScatteringSolve, DH2_ScatteringField,
    DH2_ScatteringEnergy;

PetscErrorCode PCCreate_DH2OSRC(PC pc);
