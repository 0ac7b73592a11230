#include "elements/package.h"

#include "elements/space.h"

static PetscBool initialized;

static PetscErrorCode FinalizePackage(void)
{
  initialized = PETSC_FALSE;
  return PETSC_SUCCESS;
}

PetscErrorCode DH2ElementsInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2InitializePackage());
  PetscCall(DH2MeshInitializePackage());
  initialized = PETSC_TRUE;
  PetscCall(PCRegister(PCDH2OSRC, PCCreate_DH2OSRC));
  PetscCall(PetscClassIdRegister("DH2 Space", &DH2_SPACE_CLASSID));
  PetscCall(PetscLogEventRegister("DH2SpaceCreate", DH2_SPACE_CLASSID, &DH2_SpaceCreate));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It stands here since it is the first call of a program, and so registers all that is built on spaces. */
PetscErrorCode DH2SpaceCreate(DH2Mesh mesh, DH2SpaceType type, PetscInt order, DH2Space *space)
{
  PetscFunctionBegin;
  PetscCall(DH2ElementsInitializePackage());
  PetscCall(DH2SpaceCreateOfType(mesh, type, order, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}
