/* The differences between PETSc 3.18 and later releases. */
#pragma once

#include <petscsys.h>

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS ((PetscErrorCode)0)
#endif

/* The second argument of a MATOP_SET_FROM_OPTIONS or PCSetFromOptions routine. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *DH2OptionItems;
#else
typedef PetscOptionItems DH2OptionItems;
#endif

/* What MatShellSetOperation() takes. */
#if PETSC_VERSION_LT(3, 24, 0)
typedef void DH2OperationFn(void);
#else
typedef PetscErrorCodeFn DH2OperationFn;
#endif
#define DH2_OPERATION(function) ((DH2OperationFn *)(void (*)(void))(function))

/* A container's destructor takes a void *; DH2_CONTAINED() makes the address of the contained pointer of that. */
#if PETSC_VERSION_LT(3, 23, 0)
#define DH2ContainerSetDestroy PetscContainerSetUserDestroy
#define DH2_CONTAINED(argument) ((void *)&(argument))
#else
#define DH2ContainerSetDestroy(container, function)                                                                    \
  PetscContainerSetCtxDestroy(container, (PetscCtxDestroyFn *)(void (*)(void))(function))
#define DH2_CONTAINED(argument) (argument)
#endif

/* Makes a GMRES method repeat each Gram-Schmidt step. */
#if PETSC_VERSION_LT(3, 26, 0)
#define DH2KSPAlwaysReorthogonalise(ksp) KSPGMRESSetCGSRefinementType(ksp, KSP_GMRES_CGS_REFINE_ALWAYS)
#else
#define DH2KSPAlwaysReorthogonalise(ksp)                                                                               \
  KSPOrthogonalizationSetCGSRefinementType(ksp, KSP_ORTHOGONALIZATION_CGS_REFINE_ALWAYS)
#endif

/* MatGetRowSumAbs() exists, and MatGetValues() follows MAT_ROW_ORIENTED. */
#define DH2_HAVE_ROW_SUM_ABS PETSC_VERSION_GE(3, 22, 0)
#define DH2_GET_VALUES_IS_ORIENTED PETSC_VERSION_GE(3, 25, 0)

/* MatConjugate() wrongly does nothing to a matrix that is flagged Hermitian. Some of these releases may be free of
   it. */
#define DH2_CONJUGATE_SKIPS_HERMITIAN PETSC_VERSION_LT(3, 26, 0)

/* PCSetPreSolve() exists. Its function is skipped for a type that has such a step of its own. */
#define DH2_HAVE_SET_PRESOLVE PETSC_VERSION_LT(3, 24, 0)
