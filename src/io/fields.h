/* One line of a table: its separator and its fields. */
#pragma once

#include "io/scanner.h"

enum { DH2_MAX_FIELDS = 256 };

/* The fields of one line. They point into the scanner's text. */
typedef struct {
  int count;                         /* without empty fields at the end; one above the limit if there are too many */
  DH2Span field[DH2_MAX_FIELDS + 1]; /* without blanks and quotes around them */
} DH2Fields;

/* The separator ' ' stands for any run of blanks. A comment at the end of the line is left out. */
void DH2SplitFields(DH2Span line, char separator, DH2Fields *fields);

/* Splits at whichever of comma, semicolon, tab and blanks gives the most of what is sought, and returns it. */
typedef enum { DH2_SEEK_NUMBERS, DH2_SEEK_NAMES_OF_POINTS, DH2_SEEK_NAMES_OF_VALUES } DH2Sought;
char DH2SplitBest(DH2Span line, DH2Sought sought, DH2Fields *fields);

/* The fields with a number, or with what programs write in place of a missing one. */
bool DH2IsValue(DH2Span field);
int DH2CountValues(const DH2Fields *fields);

/* The current line with the blanks at its start, since a tab there ends an empty field. */
DH2Span DH2WholeLine(const DH2Scanner *s);

/* Of the current line. In a table, a percent sign starts a comment too. */
static inline bool DH2IsTableComment(const DH2Scanner *s)
{
  return DH2IsComment(s->rest) || DH2SpanStarts(s->rest, "%");
}
