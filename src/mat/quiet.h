/* Work on the type's internal matrices, which must not obey options such as -mat_view or -matconvert_type. */
#pragma once

#include <petscmat.h>

#include "base/compat.h"

/* PetscCall() with an empty options database. The call must run no callback of the user's that may read options. */
#define DH2CallQuietly(...)                                                                                            \
  do {                                                                                                                 \
    PetscOptions empty_;                                                                                               \
    PetscCall(PetscOptionsCreate(&empty_));                                                                            \
    PetscCall(PetscOptionsPush(empty_));                                                                               \
    const PetscErrorCode quiet_code_ = __VA_ARGS__;                                                                    \
    PetscCall(PetscOptionsPop());                                                                                      \
    PetscCall(PetscOptionsDestroy(&empty_));                                                                           \
    PetscCall(quiet_code_);                                                                                            \
  } while (0)

static inline PetscErrorCode DH2AssembleQuietly(Mat B)
{
  PetscFunctionBegin;
  DH2CallQuietly(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  DH2CallQuietly(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
