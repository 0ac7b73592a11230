/* Tables of complex values with a header: velocities and impedances. docs/meshes.md lists what is accepted. */
#pragma once

#include "io/scanner.h"

typedef enum {
  DH2_COLUMN_X,
  DH2_COLUMN_Y,
  DH2_COLUMN_Z,
  DH2_COLUMN_RE,
  DH2_COLUMN_IM,
  DH2_COLUMN_FREQUENCY,
  DH2_COLUMN_TRIANGLE,
  DH2_COLUMN_VERTEX,
  DH2_COLUMNS
} DH2ReadingColumn;

/* One row, in metres, seconds and Hz. A column that the table lacks is 0. */
typedef struct {
  double value[DH2_COLUMNS];
  int64_t line;
} DH2Reading;

/* A table: which of the columns its header names, and its rows in the order of the file. */
typedef struct {
  bool is_velocity; /* set by the caller: re and im may then have a unit */
  bool has[DH2_COLUMNS];
  DH2_ARRAY(DH2Reading) rows;
} DH2Readings;

/* Reads at least one row. The caller frees table->rows.at, also after a failure. */
bool DH2ReadingsLoad(const char path[], DH2Fault *fault, DH2Readings *table);

static inline PetscScalar DH2ReadingValue(const DH2Reading *row)
{
  return PetscCMPLX(row->value[DH2_COLUMN_RE], row->value[DH2_COLUMN_IM]);
}
