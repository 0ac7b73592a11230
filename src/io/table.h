/* Tables of points, velocities and impedances as text. docs/meshes.md lists what is accepted. */
#pragma once

#include "io/names.h"

typedef enum {
  DH2_TABLE_OWN_UNIT,   /* points, whose lengths stay in the unit of the first column that states one */
  DH2_TABLE_METRES,     /* points, whose lengths are converted if they state a unit */
  DH2_TABLE_DIRECTIONS, /* points, whose angles need no radius */
  DH2_TABLE_VELOCITIES, /* complex values, in metres and seconds */
  DH2_TABLE_IMPEDANCES
} DH2TableUse;

/* What the header of a table of values says that they are. */
typedef enum { DH2_AS_ASKED, DH2_DISPLACEMENTS, DH2_ACCELERATIONS, DH2_ADMITTANCES, DH2_REFLECTIONS } DH2Quantity;

/* A row of values has the columns up to the node's number, with 0 for those that the table lacks, and then its line. */
enum { DH2_LINE = DH2_NODE_NUMBER + 1, DH2_MAX_WARNINGS = 4 };

typedef double DH2Row[DH2_LINE + 1];

/* Two frequencies are the same within this share: files round them. */
#define DH2_SAME_FREQUENCY 1e-5

/* What the reader has to say of a table of points that it accepts. */
typedef struct {
  char unit[41]; /* as written, if lengths have one other than the metre */
  bool angles;
  int nwarnings;
  char warnings[DH2_MAX_WARNINGS][600];
} DH2TableNotes;

/* Number k of row i is values.at[columns i + k]. The caller sets the use, and for points the columns or 0. */
typedef struct {
  DH2TableUse use;
  int columns;
  DH2_ARRAY(double) values;
  bool has[DH2_NO_COLUMN];
  DH2Quantity quantity;
  bool counts_from[2]; /* the header says that positions count from 0, or from 1 */
  DH2TableNotes notes;
} DH2Table;

static inline PetscScalar DH2RowValue(const double row[])
{
  return PetscCMPLX(row[DH2_RE], row[DH2_IM]);
}

/* Reads at least one row of finite numbers. The caller frees table->values.at, also after a failure. */
bool DH2TableLoad(const char path[], DH2Fault *fault, DH2Table *table);

/* Reads points on rank 0, and gives them to every rank. Collective. *columns is the number wanted (1 to 3), or
   PETSC_DETERMINE, which is replaced by the number found. The caller frees *values with PetscFree(). Without notes,
   warnings go to -info. */
PetscErrorCode DH2TableRead(MPI_Comm comm, const char path[], DH2TableUse use, PetscInt *columns, PetscInt *rows,
                            PetscReal *values[], DH2TableNotes *notes);
