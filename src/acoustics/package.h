/* The log events of DH2BEMInitializePackage(). */
#pragma once

#include <petscdh2bem.h>

extern PetscLogEvent DH2_ScatteringSetUp, DH2_ScatteringSolve, DH2_ScatteringField, DH2_ScatteringEnergy;
