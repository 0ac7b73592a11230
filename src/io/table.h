/* Points from a CSV or blank-separated text file. docs/meshes.md lists what is accepted. */
#pragma once

#include "io/scanner.h"

/* Reads at least one row of finite numbers on rank 0, and gives them to every rank, row by row. Collective.
   *columns is the number wanted (1 to 3), or PETSC_DETERMINE, which is replaced by the number found.
   The caller frees *values with PetscFree(). */
PetscErrorCode DH2TableRead(MPI_Comm comm, const char path[], PetscInt *columns, PetscInt *rows, PetscReal *values[]);

typedef struct {
  int columns; /* wanted, or 0 until found */
  DH2_ARRAY(double) values;
} DH2Table;

/* The part of DH2TableRead() that runs on rank 0. The caller frees table->values.at, also after a failure. */
bool DH2TableScan(DH2Scanner *s, DH2Table *table);
