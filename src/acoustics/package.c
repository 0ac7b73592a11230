#include "acoustics/package.h"

#include "base/compat.h"
#include "elements/package.h"

PetscClassId DH2_SCATTERING_CLASSID;
PetscLogEvent DH2_ScatteringSetUp, DH2_ScatteringSolve, DH2_ScatteringField, DH2_ScatteringEnergy;
static PetscBool initialized;

static PetscErrorCode FinalizePackage(void)
{
  initialized = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode DH2BEMInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2ElementsInitializePackage());
  initialized = PETSC_TRUE;
  PetscCall(PetscClassIdRegister("DH2 Scattering", &DH2_SCATTERING_CLASSID));
  PetscCall(PetscLogEventRegister("DH2ScatterSetUp", DH2_SCATTERING_CLASSID, &DH2_ScatteringSetUp));
  PetscCall(PetscLogEventRegister("DH2ScatterSolve", DH2_SCATTERING_CLASSID, &DH2_ScatteringSolve));
  PetscCall(PetscLogEventRegister("DH2ScatterField", DH2_SCATTERING_CLASSID, &DH2_ScatteringField));
  PetscCall(PetscLogEventRegister("DH2ScatterEnergy", DH2_SCATTERING_CLASSID, &DH2_ScatteringEnergy));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
