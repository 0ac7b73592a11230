/* The kernels of the product, written once over the primitives of the file that includes this:

     Decode(p, format)   W stored numbers as doubles
     Doubled(p)          p[0], p[0], p[2], p[2], ...
     PlusI(a, b)         a + i b, for vectors of complex numbers
     Sums(a, out)        the sums of the complex numbers in a[0] to a[3], as 8 / W vectors */
#pragma once

enum { GROUP_VECTORS = 8 / W, PREFETCH_BYTES = 4096 };

/* One panel times one vector. Formats and directions are constants here, so each case becomes a loop of its own. */
INLINE void ApplyPanel(const DH2Format format, const bool plain, const bool transposed, const uint8_t *data, int rows,
                       int columns, double scale, const double *x, double *y, const double *u, double *v)
{
  /* A narrow panel repeats its first column, with the factor zero. */
  static const double present[16] = {1, 1, 1, 1, 1, 1, 1, 1};
  const size_t bytes = DH2FormatBytes(format), stride = 2 * bytes * rows;
  const uint8_t *column[DH2_PANEL], *ahead = data + PREFETCH_BYTES;
  Vector factor[GROUP_VECTORS], re[DH2_PANEL] = {0}, im[DH2_PANEL] = {0};
  double scaled[2 * DH2_PANEL] = {0};

  UNROLLED(int j = 0; j < DH2_PANEL; j++) column[j] = j < columns ? data + j * stride : data;
  UNROLLED(int h = 0; h < GROUP_VECTORS; h++) {
    factor[h] = scale * Load(present + 8 - 2 * columns + h * W);
    if (plain) Store(scaled + h * W, factor[h] * Load(x + h * W));
  }
  /* Broadcasts from memory cost no arithmetic port; this keeps the compiler from making shuffles of them. */
  if (plain) __asm__("" : "+m"(scaled));
  for (size_t group = 0; group < 2 * (size_t)rows; group += 8, ahead += 32 * bytes) {
    UNROLLED(size_t line = 0; line < 32 * bytes; line += 64) __builtin_prefetch(ahead + line, 0, 2);
    UNROLLED(size_t h = 0; h < GROUP_VECTORS; h++) {
      const size_t i = group + h * W;
      Vector a[DH2_PANEL];
      UNROLLED(int j = 0; j < DH2_PANEL; j++) a[j] = Decode(column[j] + i * bytes, format);
      if (plain) {
        Vector by_re = Load(y + i) + a[0] * scaled[0], by_im = a[0] * scaled[1];
        UNROLLED(int j = 1; j < DH2_PANEL; j++) {
          by_re += a[j] * scaled[2 * j];
          by_im += a[j] * scaled[2 * j + 1];
        }
        Store(y + i, PlusI(by_re, by_im));
      }
      if (transposed) {
        const Vector u_re = Doubled(u + i), u_im = Doubled(u + i + 1);
        UNROLLED(int j = 0; j < DH2_PANEL; j++) {
          re[j] += a[j] * u_re;
          im[j] += a[j] * u_im;
        }
      }
    }
  }
  if (transposed) {
    Vector sum[GROUP_VECTORS];
    UNROLLED(int j = 0; j < DH2_PANEL; j++) re[j] = PlusI(re[j], im[j]);
    Sums(re, sum);
    UNROLLED(int h = 0; h < GROUP_VECTORS; h++) Store(v + h * W, Load(v + h * W) + factor[h] * sum[h]);
  }
}

INLINE const uint8_t *ApplyPanels(const bool plain, const bool transposed, const DH2Packed *A, const double *x,
                                  double *y, const double *u, double *v)
{
  const uint8_t *panel = A->data;
  const int m = A->m, n = m ? A->n : 0, lower = A->lower;
  for (int j = 0; j < n; j += DH2_PANEL) {
    double scale;
    const DH2Format format = DH2PanelHeader(panel, &scale);
    const int first = lower * j, rows = m - first, columns = PetscMin(DH2_PANEL, n - j);
    const double *xj = plain ? x + 2 * j : NULL, *ui = transposed ? u + 2 * first : NULL;
    double *yi = plain ? y + 2 * first : NULL, *vj = transposed ? v + 2 * j : NULL;
#define CASE(f)                                                                                                        \
  ApplyPanel(f, plain, transposed, panel + DH2_HEADER_BYTES, rows, columns, scale, xj, yi, ui, vj),                    \
      panel += DH2PanelBytes(f, rows, columns)
    if (format == DH2_AS_INT16) CASE(DH2_AS_INT16);
    else if (format == DH2_AS_INT8) CASE(DH2_AS_INT8);
    else if (format == DH2_AS_INT24) CASE(DH2_AS_INT24);
    else if (format == DH2_AS_DOUBLE) CASE(DH2_AS_DOUBLE);
    else if (format == DH2_AS_INT32) CASE(DH2_AS_INT32);
    else CASE(DH2_AS_FLOAT);
#undef CASE
  }
  return panel;
}

static const uint8_t *Apply(const DH2Packed *A, const double *x, double *y, const double *u, double *v)
{
  if (!u) return ApplyPanels(true, false, A, x, y, u, v);
  if (!x) return ApplyPanels(false, true, A, x, y, u, v);
  return ApplyPanels(true, true, A, x, y, u, v);
}

INLINE void DecodeAs(const DH2Format format, const uint8_t *from, int count, double scale, double *to)
{
  int i = 0;
  for (; i + W <= count; i += W) Store(to + i, scale * Decode(from + (size_t)i * DH2FormatBytes(format), format));
  if (i == count) return;
  const Vector rest = scale * Decode(from + (size_t)i * DH2FormatBytes(format), format);
  for (int k = 0; i + k < count; k++) to[i + k] = rest[k];
}

static void DecodeRun(DH2Format format, const uint8_t *from, int count, double scale, double *to)
{
  switch (format) {
  case DH2_AS_INT8: DecodeAs(DH2_AS_INT8, from, count, scale, to); break;
  case DH2_AS_INT16: DecodeAs(DH2_AS_INT16, from, count, scale, to); break;
  case DH2_AS_INT24: DecodeAs(DH2_AS_INT24, from, count, scale, to); break;
  case DH2_AS_INT32: DecodeAs(DH2_AS_INT32, from, count, scale, to); break;
  case DH2_AS_FLOAT: DecodeAs(DH2_AS_FLOAT, from, count, scale, to); break;
  case DH2_AS_DOUBLE: DecodeAs(DH2_AS_DOUBLE, from, count, scale, to); break;
  }
}

static const uint8_t *DecodePanel(const uint8_t *panel, DH2Dense A)
{
  double scale;
  const DH2Format format = DH2PanelHeader(panel, &scale);
  const size_t stride = (size_t)2 * A.m * DH2FormatBytes(format);
  for (int j = 0; j < A.n; j++)
    DecodeRun(format, panel + DH2_HEADER_BYTES + j * stride, 2 * A.m, scale, (double *)DH2Column(A, j));
  return panel + DH2PanelBytes(format, A.m, A.n);
}
