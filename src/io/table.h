/* Points from a CSV or blank-separated text file. docs/meshes.md lists what is accepted. */
#pragma once

#include "io/scanner.h"

typedef enum {
  DH2_TABLE_OWN_UNIT,  /* lengths stay in the unit of the first column that states one */
  DH2_TABLE_METRES,    /* lengths that state a unit are converted */
  DH2_TABLE_DIRECTIONS /* angles need no radius */
} DH2TableUse;

enum { DH2_MAX_WARNINGS = 4 };

/* What the reader has to say of a table that it accepts. */
typedef struct {
  char unit[41]; /* as written, if lengths have one other than the metre */
  bool angles;
  int nwarnings;
  char warnings[DH2_MAX_WARNINGS][600];
} DH2TableNotes;

/* Reads at least one row of finite numbers on rank 0, and gives them to every rank, row by row. Collective.
   *columns is the number wanted (1 to 3), or PETSC_DETERMINE, which is replaced by the number found.
   The caller frees *values with PetscFree(). */
PetscErrorCode DH2TableReadAs(MPI_Comm comm, const char path[], DH2TableUse use, PetscInt *columns, PetscInt *rows,
                              PetscReal *values[], DH2TableNotes *notes);

/* DH2TableReadAs() in the table's own unit. Warnings go to -info. */
PetscErrorCode DH2TableRead(MPI_Comm comm, const char path[], PetscInt *columns, PetscInt *rows, PetscReal *values[]);

/* A table of points while it is read. Number k of row i is values.at[columns i + k]. */
typedef struct {
  int columns; /* wanted, or 0 until found */
  DH2TableUse use;
  DH2_ARRAY(double) values;
  DH2TableNotes notes;
} DH2Table;

/* The part of DH2TableReadAs() that runs on rank 0. The caller frees table->values.at, also after a failure. */
bool DH2TableScan(DH2Scanner *s, DH2Table *table);

/* Adds "path, line N: message" to the table's warnings, if there is room. */
void DH2TableWarn(const DH2Scanner *s, DH2Table *table, const char format[], ...) __attribute__((format(printf, 3, 4)));
