/* One line of a table: its separator, its fields, and what they hold. */
#pragma once

#include "io/text.h"

enum { DH2_MAX_FIELDS = 256 };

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

/* Which of x, y and z a column's name stands for, as 0 to 2, or -1. It is `plain` for "x" or "X [m]", and not for
   "dx", "pos_x" or "Points:0". */
int DH2AxisOfName(DH2Span name, bool *plain);
bool DH2IsAxisName(DH2Span name);
bool DH2IsAngleName(DH2Span name);
