/* What a class of PETSc objects needs: PETSc's private header, and a number that lasts until PetscFinalize(). */
#pragma once

#include "base/compat.h"
#include <petsc/private/petscimpl.h>
#include <petscviewer.h>

/* PetscValidHeaderSpecific() checks nothing in an optimised PETSc. */
#define DH2CheckObject(object, class_id, name)                                                                         \
  PetscCheck((object) && ((PetscObject)(object))->classid == (class_id), PETSC_COMM_SELF,                              \
             (object) ? PETSC_ERR_ARG_WRONG : PETSC_ERR_ARG_NULL, "The " name " is %s",                                \
             (object) ? "another kind of object" : "NULL")

/* Starts an ASCII view with the object's name. Other viewers get nothing, and *viewer becomes NULL for them. */
static inline PetscErrorCode DH2BeginView(PetscObject object, PetscViewer *viewer)
{
  PetscBool ascii;
  PetscFunctionBegin;
  if (!*viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm(object), viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)*viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(PetscObjectPrintClassNamePrefixType(object, *viewer));
  else *viewer = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
