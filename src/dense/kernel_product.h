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

static const uint8_t *Apply(const DH2Packed *A, int width, const double *x, double *y, const double *u, double *v)
{
  (void)width;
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

enum { CHUNK = 64 };
typedef double Chunk[DH2_PANEL][2 * CHUNK];

/* y += a x for W of the vectors. */
INLINE void WidePlain(Chunk a, int rows, size_t width, const double *x, double *y)
{
  Vector x_re[DH2_PANEL], x_im[DH2_PANEL];
  UNROLLED(int j = 0; j < DH2_PANEL; j++) {
    x_re[j] = Load(x + 2 * j * width);
    x_im[j] = Load(x + (2 * j + 1) * width);
  }
  for (int i = 0; i < rows; i++, y += 2 * width) {
    Vector re = Load(y), im = Load(y + width);
    UNROLLED(int j = 0; j < DH2_PANEL; j++) {
      re += a[j][2 * i] * x_re[j];
      im += a[j][2 * i] * x_im[j];
      re -= a[j][2 * i + 1] * x_im[j];
      im += a[j][2 * i + 1] * x_re[j];
    }
    Store(y, re);
    Store(y + width, im);
  }
}

/* v += a^T u for W of the vectors. */
INLINE void WideTransposed(Chunk a, int rows, size_t width, const double *u, double *v)
{
  Vector re[DH2_PANEL], im[DH2_PANEL];
  UNROLLED(int j = 0; j < DH2_PANEL; j++) {
    re[j] = Load(v + 2 * j * width);
    im[j] = Load(v + (2 * j + 1) * width);
  }
  for (int i = 0; i < rows; i++, u += 2 * width) {
    const Vector u_re = Load(u), u_im = Load(u + width);
    UNROLLED(int j = 0; j < DH2_PANEL; j++) {
      re[j] += a[j][2 * i] * u_re;
      im[j] += a[j][2 * i] * u_im;
      re[j] -= a[j][2 * i + 1] * u_im;
      im[j] += a[j][2 * i + 1] * u_re;
    }
  }
  UNROLLED(int j = 0; j < DH2_PANEL; j++) {
    Store(v + 2 * j * width, re[j]);
    Store(v + (2 * j + 1) * width, im[j]);
  }
}

/* Decodes a few rows of a panel at a time, and uses them for all the vectors. */
static const uint8_t *ApplyWide(const DH2Packed *A, int width, const double *x, double *y, const double *u, double *v)
{
  const uint8_t *panel = A->data;
  const size_t step = (size_t)2 * width;
  _Alignas(64) Chunk a;
  for (int j = 0; A->m && j < A->n; j += DH2_PANEL) {
    double scale;
    const DH2Format format = DH2PanelHeader(panel, &scale);
    const int first = A->lower ? j : 0, rows = A->m - first, columns = PetscMin(DH2_PANEL, A->n - j);
    const size_t entry = (size_t)2 * DH2FormatBytes(format);
    for (int i = 0; i < rows; i += CHUNK) {
      const int count = PetscMin(CHUNK, rows - i);
      for (int k = 0; k < columns; k++)
        DecodeRun(format, panel + DH2_HEADER_BYTES + ((size_t)k * rows + i) * entry, (2 * count + W - 1) / W * W, scale,
                  a[k]);
      for (int k = columns; k < DH2_PANEL; k++) memset(a[k], 0, count * sizeof(PetscScalar));
      const uint8_t *ahead = panel + PREFETCH_BYTES + DH2_PANEL * entry * i;
      for (size_t line = 0; line < DH2_PANEL * entry * count; line += 64) __builtin_prefetch(ahead + line, 0, 2);
      for (int lane = 0; lane < width; lane += W) {
        if (x) WidePlain(a, count, width, x + j * step + lane, y + (first + i) * step + lane);
        if (u) WideTransposed(a, count, width, u + (first + i) * step + lane, v + j * step + lane);
      }
    }
    panel += DH2PanelBytes(format, rows, columns);
  }
  return panel;
}
