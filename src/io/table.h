/* Points from a CSV or blank-separated text file. docs/meshes.md lists what is accepted. */
#pragma once

#include <petscsys.h>

/* Reads at least one row of finite numbers on rank 0, and gives them to every rank, row by row. Collective.
   *columns is the number wanted (1 to 3), or PETSC_DETERMINE, which is replaced by the number found.
   The caller frees *values with PetscFree(). */
PetscErrorCode DH2TableRead(MPI_Comm comm, const char path[], PetscInt *columns, PetscInt *rows, PetscReal *values[]);
