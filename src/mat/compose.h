/* Memory that lives as long as a PETSc object. */
#pragma once

#include "base/compat.h"

/* The destructor finds the memory through DH2_CONTAINED(). */
static inline PetscErrorCode DH2ComposeMemory(PetscObject object, const char name[], void *memory,
                                              PetscErrorCode (*destroy)(void *))
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, memory));
  PetscCall(DH2ContainerSetDestroy(container, destroy));
  PetscCall(PetscObjectCompose(object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the pointer at `memory`, to NULL if there is none of that name. */
static inline PetscErrorCode DH2QueryMemory(PetscObject object, const char name[], void *memory)
{
  PetscContainer container;

  PetscFunctionBegin;
  *(void **)memory = NULL;
  PetscCall(PetscObjectQuery(object, name, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}
