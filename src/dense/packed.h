/* The stored form of a small matrix: panels of four columns, each in the fewest bytes that its accuracy needs.

   A panel is a 32-bit header and then its columns, one after the other, real and imaginary parts interleaved.
   The header is the upper half of a double, the scale; its lowest three bits also name the format. An entry is the
   scale times the stored number. The kernels read four rows at a time, beyond a column's end, so a floating-point panel
   ends with the zeros that keep those numbers finite, and a cache line must be readable behind every packed matrix.
   A `lower` matrix is strictly lower triangular: the panel at column j holds the rows from j on. */
#pragma once

#include "dense/dense.h"

/* An integer format's value is its number of bytes. */
typedef enum { DH2_AS_DOUBLE, DH2_AS_INT8, DH2_AS_INT16, DH2_AS_INT24, DH2_AS_INT32, DH2_AS_FLOAT } DH2Format;

enum { DH2_PANEL = 4, DH2_HEADER_BYTES = 4, DH2_READABLE = 64 };

/* A view of the panels of an m x n matrix. The data do not say their shape, and belong to someone else. */
typedef struct {
  int m, n;
  bool lower;
  const uint8_t *data;
} DH2Packed;

static inline int DH2FormatBytes(DH2Format format)
{
  return format == DH2_AS_DOUBLE ? 8 : format == DH2_AS_FLOAT ? 4 : (int)format;
}

static inline DH2Format DH2PanelHeader(const uint8_t *panel, double *scale)
{
  uint32_t header;
  memcpy(&header, panel, sizeof header);
  const uint64_t bits = (uint64_t)header << 32;
  memcpy(scale, &bits, sizeof *scale);
  return (DH2Format)(header & 7);
}

/* One stored number of a panel, without the scale. */
static inline double DH2PackedNumber(const uint8_t *p, DH2Format format)
{
  union {
    double wide;
    float narrow;
    uint32_t bits;
  } number;
  if (format == DH2_AS_DOUBLE) {
    memcpy(&number, p, sizeof number.wide);
    return number.wide;
  }
  /* An integer ends the four bytes that are read, so a shift extends its sign. The header stands before the first. */
  memcpy(&number, p + DH2FormatBytes(format) - 4, 4);
  return format == DH2_AS_FLOAT ? (double)number.narrow : (int32_t)number.bits >> (32 - 8 * format);
}

static inline size_t DH2PanelBytes(DH2Format format, int rows, int columns)
{
  const int zeros = format == DH2_AS_DOUBLE || format == DH2_AS_FLOAT ? -rows & 3 : 0;
  return DH2_HEADER_BYTES + ((size_t)rows * columns + zeros) * 2 * DH2FormatBytes(format);
}

static inline size_t DH2PackedBound(int m, int n)
{
  return (size_t)(n + DH2_PANEL - 1) / DH2_PANEL * DH2PanelBytes(DH2_AS_DOUBLE, m, DH2_PANEL);
}

/* Packs A so that the rounding errors, with column j multiplied by weight[j] (NULL for ones), have a spectral norm of
   about `tolerance` at most. Returns the number of bytes; with out NULL it only counts them. */
size_t DH2Pack(DH2Dense A, bool lower, MatDH2Precision precision, double tolerance, const double weight[],
               uint8_t *out);

/* The same in the fewest bytes, into new memory for free(). Threads may share the count, to which it adds. */
uint8_t *DH2PackNew(DH2Worker *w, DH2Dense A, bool lower, double tolerance, size_t *bytes);

/* Fills A, and returns the end of the data. */
const uint8_t *DH2Unpack(const uint8_t *data, bool lower, DH2Dense A);

/* Some rows of an A that is not lower triangular. */
DH2Dense DH2UnpackRows(DH2Worker *w, DH2Packed A, int count, const int row[]);

/* out += alpha X op(A), with op 'N' or 'T', as by DH2RoughGemm(). */
void DH2AddTimesPacked(DH2Worker *w, double accuracy, char op, double alpha, DH2Dense X, DH2Packed A, DH2Dense out);

/* Some A have panels of sizes between these. A size bounds a panel's entries, and panels of zeros do not count. */
typedef struct {
  double least, most;
} DH2PanelSizes;

/* Widens the sizes to hold those of A. */
void DH2MeasurePanels(DH2Packed A, DH2PanelSizes *sizes);

/* The number of bytes of A, or SIZE_MAX if it is malformed or longer than `limit`. */
size_t DH2PackedBytes(DH2Packed A, size_t limit);
