/* The lines of a table before its first row: titles, perhaps a header, perhaps units. What looks like a header is
   either understood or named in a message. */
#pragma once

#include "io/fields.h"
#include "io/table.h"

/* How the rows are to be read. A row gives up to three numbers: x, y and z, or azimuth, elevation and radius. */
typedef struct {
  char separator;
  int width;     /* the number of fields in the header, or else in the first row */
  int column[3]; /* the field that holds each number, or -1 */
  DH2Unit unit[3];
  bool has_header;
  bool spherical, from_pole; /* the second number is then the elevation, or the colatitude */
} DH2Layout;

/* Reads from the start of the file, and stops at the first row. It sets table->columns if that is 0. */
bool DH2ReadPreamble(DH2Scanner *s, DH2Table *table, DH2Layout *layout);

/* Fails if the current line, a comment among the rows, is the header of other columns, and warns if it states another
   unit. */
bool DH2CheckLaterComment(DH2Scanner *s, DH2Table *table, const DH2Layout *layout);

/* The name of number k, for messages. */
const char *DH2LayoutName(const DH2Layout *layout, int k);
