/* The registration of the matrix type and its solvers with PETSc. */
#include "solver/solver.h"

PetscLogEvent DH2_Compress, DH2_Apply, DH2_Estimate;
static PetscBool initialized;

static PetscErrorCode FinalizePackage(void)
{
  initialized = PETSC_FALSE;
  return PETSC_SUCCESS;
}

/* A plugin loads silently into a program with another PETSc, whose functions then answer our calls. The first two
   calls here have the same arguments in every build. */
static PetscErrorCode CheckHost(void)
{
  PetscDataType scalar = PETSC_DATATYPE_UNKNOWN;
  PetscBool found[4] = {PETSC_FALSE}; /* room for any size of PetscBool */
  PetscInt major = 0, minor = 0;
  size_t index = 0;

  PetscFunctionBegin;
  PetscCall(PetscDataTypeFromString("scalar", &scalar, found));
  PetscCheck(scalar == PETSC_COMPLEX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "petscdh2 needs complex scalars, but this program's PETSc has real ones; build the program with a PETSc "
             "configured --with-scalar-type=complex");
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &index));
  PetscCheck(index == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "petscdh2 was built with %d-bit indices, but this program's PETSc has %d-bit ones; build both with the "
             "same PETSc",
             (int)(8 * sizeof(PetscInt)), (int)(8 * index));
  PetscCall(PetscGetVersionNumber(&major, &minor, NULL, NULL));
  PetscCheck(major == PETSC_VERSION_MAJOR && minor == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "petscdh2 was built with PETSc %d.%d, but this program has %d.%d; build both with the same PETSc",
             PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, (int)major, (int)minor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2InitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckHost());
  initialized = PETSC_TRUE;
  PetscCall(MatRegister(MATDH2, MatCreate_DH2));
  PetscCall(DH2AdaptNest());
  PetscCall(DH2AdaptBlockJacobi());
  PetscCall(DH2RegisterSolvers());
  PetscCall(PetscLogEventRegister("DH2Compress", MAT_CLASSID, &DH2_Compress));
  PetscCall(PetscLogEventRegister("DH2Apply", MAT_CLASSID, &DH2_Apply));
  PetscCall(PetscLogEventRegister("DH2EstimateError", MAT_CLASSID, &DH2_Estimate));
  PetscCall(PetscRegisterFinalize(FinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What -dll_append calls; PETSc derives the name from the file's. */
DH2_EXTERN PetscErrorCode PetscDLLibraryRegister_petscdh2(void);

PetscErrorCode PetscDLLibraryRegister_petscdh2(void)
{
  return DH2InitializePackage();
}
