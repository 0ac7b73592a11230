/* One line of a table: its separator, its fields, and what they hold. */
#pragma once

#include "io/names.h"
#include "io/scanner.h"

enum { DH2_MAX_FIELDS = 256 };

/* The fields of one line. They point into the scanner's text. */
typedef struct {
  int count;                     /* without empty fields at the end; it may exceed DH2_MAX_FIELDS */
  DH2Span field[DH2_MAX_FIELDS]; /* without blanks and quotes around them */
} DH2Fields;

/* The separator ' ' stands for any run of blanks. A comment at the end of the line is left out. */
void DH2SplitFields(DH2Span line, char separator, DH2Fields *fields);

/* Splits at whichever of comma, semicolon, tab and blanks gives the most fields that pass the test, and returns it. */
char DH2SplitBest(DH2Span line, bool (*test)(DH2Span), DH2Fields *fields);

int DH2CountFields(const DH2Fields *fields, bool (*test)(DH2Span));

/* A number, or what programs write in place of a missing one. */
bool DH2IsValue(DH2Span field);

/* The current line with the blanks at its start, since a tab there ends an empty field. */
DH2Span DH2WholeLine(const DH2Scanner *s);

/* For a trimmed line. In a table, a percent sign starts a comment too. */
bool DH2IsTableComment(DH2Span line);
