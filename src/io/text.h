/* Pieces of text: blanks, words, numbers and encodings. None of it depends on the locale. */
#pragma once

#include "io/fault.h"

/* The characters from `begin` to just before `end`. They are borrowed, and no NUL ends them. */
typedef struct {
  const char *begin, *end;
} DH2Span;

static inline bool DH2SpanEmpty(DH2Span span)
{
  return span.begin == span.end;
}

/* The two arguments of a "%.*s" that quotes the start of a span in a message. */
#define DH2_QUOTE(span) (int)PetscMin((span).end - (span).begin, 40), (span).begin

/* Comparisons with a lower-case word, which ignore the span's case. */
bool DH2SpanIs(DH2Span span, const char word[]);
bool DH2SpanStarts(DH2Span span, const char word[]);

/* Blanks include tabs, no-break spaces, stray byte-order marks and the end mark of DOS files. */
DH2Span DH2SpanTrim(DH2Span span);

/* Takes the next blank-separated word off the front of *rest. It is empty if there is none. */
DH2Span DH2SpanWord(DH2Span *rest);

/* Whether the whole span is a number, which may be infinite or NaN. Besides C's decimal forms it may have a decimal
   comma, a Fortran exponent or a typographic minus. */
bool DH2ParseReal(DH2Span span, double *value);

/* Likewise for a whole number, which may be written as a real. */
bool DH2ParseInteger(DH2Span span, int64_t *value);

/* Whether the text of an option is a finite number such as 2.5, 2.5+1i or -j. */
bool DH2ParseComplex(const char text[], PetscScalar *value);

/* Turns text into UTF-8, and moves on in both. It stops where the room ends, or else fails at a damaged character. */
bool DH2Decode(const char encoding[], DH2Span *text, char **out, size_t *room);

/* Copies as much of a span as fits, as NUL-terminated, valid UTF-8. A byte that is no UTF-8 is taken as Latin-1. */
void DH2SpanCopy(DH2Span span, char out[], size_t size);
