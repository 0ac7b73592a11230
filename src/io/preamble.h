/* The lines of a table before its first row: titles, perhaps a header, perhaps units. What looks like a header is
   either understood or named in a message. */
#pragma once

#include "io/table.h"

/* A table while it is read. It borrows what it points to. */
typedef struct {
  DH2Scanner *s;
  DH2Table *table;
  bool of_values;   /* and not of points */
  DH2Fields fields; /* of the current line */
  char separator;
  int width;                /* the number of fields in the header, or else in the first row */
  int64_t header_line;      /* 0 if there is none */
  int field[DH2_NO_COLUMN]; /* that holds each column that is read, or -1 */
  DH2Unit unit[DH2_NO_COLUMN];
  bool names_quantity; /* the header says what re and im are */
} DH2TableReader;

#define DH2_FOR_EACH_COLUMN(c, reader)                                                                                 \
  for (DH2TableColumn c = DH2_X; (c) < DH2_NO_COLUMN; (c)++)                                                           \
    if ((reader)->field[c] >= 0)

/* Reads from the start of the file, and stops at the first row. It sets table->columns if that is 0. */
bool DH2ReadPreamble(DH2TableReader *r);

/* Fails or warns if the current line, a comment among the rows, names other columns or another unit. */
bool DH2CheckLaterComment(DH2TableReader *r);

/* Adds "path, line N: "text" remark" to the table's warnings, if there is room. */
void DH2TableWarn(const DH2TableReader *r, DH2Span text, const char remark[]);
