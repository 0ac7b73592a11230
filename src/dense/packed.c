#include "dense/packed.h"

#include <float.h>

#include "dense/kernels.h"

static double LargestInteger(DH2Format format)
{
  return (double)(((int64_t)1 << (8 * format - 1)) - 1);
}

static DH2Format ChooseFormat(MatDH2Precision precision, double largest, double step)
{
  if (precision == MAT_DH2_PRECISION_DOUBLE || (largest > 0 && largest < 1e-280) || largest > 1e280)
    return DH2_AS_DOUBLE;
  if (precision == MAT_DH2_PRECISION_SINGLE) return DH2_AS_FLOAT;
  for (DH2Format format = DH2_AS_INT8; format <= DH2_AS_INT32; format++)
    if (largest <= step * LargestInteger(format)) return format;
  return DH2_AS_DOUBLE;
}

/* Writes a header whose scale is just large enough, and returns that scale. */
static double WriteHeader(DH2Format format, double largest, uint8_t *out)
{
  double scale = 1;
  uint64_t bits;
  if (format != DH2_AS_DOUBLE && largest > 0)
    scale = format == DH2_AS_FLOAT ? largest : largest / LargestInteger(format);
  memcpy(&bits, &scale, sizeof bits);
  uint32_t header = (uint32_t)(bits >> 32);
  if (format != DH2_AS_DOUBLE) header = (header | 7) + 1 + format;
  memcpy(out, &header, sizeof header);
  DH2PanelHeader(out, &scale);
  return scale;
}

static inline __attribute__((always_inline)) void RoundTo(int bytes, int count, const double *a, double factor,
                                                          uint8_t *out)
{
  for (int i = 0; i < count; i++) {
    /* The sum has the rounded integer, in two's complement, in its lowest bytes. */
    const double shifted = a[i] * factor + 0x1.8p52;
    memcpy(out + (size_t)i * bytes, &shifted, bytes);
  }
}

static void Encode(DH2Format format, int count, const double *a, double factor, uint8_t *out)
{
  _Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "packed entries are little-endian");
  switch (format) {
  case DH2_AS_INT8: RoundTo(1, count, a, factor, out); break;
  case DH2_AS_INT16: RoundTo(2, count, a, factor, out); break;
  case DH2_AS_INT24: RoundTo(3, count, a, factor, out); break;
  case DH2_AS_INT32: RoundTo(4, count, a, factor, out); break;
  case DH2_AS_DOUBLE: memcpy(out, a, count * sizeof *a); break;
  case DH2_AS_FLOAT:
    for (int i = 0; i < count; i++) memcpy(out + i * sizeof(float), &(float){(float)(a[i] * factor)}, sizeof(float));
  }
}

static DH2Dense Panel(DH2Dense A, bool lower, int j)
{
  const int first = lower ? j : 0;
  return DH2Rows(DH2Columns(A, j, PetscMin(DH2_PANEL, A.n - j)), first, A.m - first);
}

size_t DH2Pack(DH2Dense A, bool lower, MatDH2Precision precision, double tolerance, const double weight[], uint8_t *out)
{
  /* Rounding to a step d leaves independent errors of variance d^2/6, whose matrix has norm d (sqrt m + sqrt n)/sqrt 6.
   */
  const double step = tolerance * sqrt(6) / (sqrt(A.m) + sqrt(A.n));
  size_t bytes = 0;
  for (int j = 0; A.m && j < A.n; j += DH2_PANEL) {
    const DH2Dense panel = Panel(A, lower, j);
    const double largest = DH2BestKernels()->largest(panel);
    double heaviest = weight ? DBL_MIN : 1;
    for (int k = 0; weight && k < panel.n; k++) heaviest = PetscMax(heaviest, weight[j + k]);
    const DH2Format format = ChooseFormat(precision, largest, step / heaviest);
    const size_t size = DH2PanelBytes(format, panel.m, panel.n), stride = (size_t)2 * panel.m * DH2FormatBytes(format);
    if (out) {
      const double factor = 1 / WriteHeader(format, largest, out + bytes);
      uint8_t *next = out + bytes + DH2_HEADER_BYTES;
      for (int k = 0; k < panel.n; k++, next += stride)
        Encode(format, 2 * panel.m, (const double *)DH2Column(panel, k), factor, next);
      memset(next, 0, out + bytes + size - next);
    }
    bytes += size;
  }
  return bytes;
}

uint8_t *DH2PackNew(DH2Worker *w, DH2Dense A, bool lower, double tolerance, size_t *bytes)
{
  const size_t size = DH2Pack(A, lower, MAT_DH2_PRECISION_ADAPTIVE, tolerance, NULL, NULL);
  uint8_t *data = DH2New(w, uint8_t, size + DH2_READABLE);
  DH2Pack(A, lower, MAT_DH2_PRECISION_ADAPTIVE, tolerance, NULL, data);
  __atomic_fetch_add(bytes, size + DH2_READABLE, __ATOMIC_RELAXED);
  return data;
}

const uint8_t *DH2Unpack(const uint8_t *data, bool lower, DH2Dense A)
{
  const DH2Kernels *kernels = DH2BestKernels();
  for (int j = 0; A.m && j < A.n; j += DH2_PANEL) {
    const DH2Dense panel = Panel(A, lower, j);
    for (int k = 0; k < panel.n; k++) memset(DH2Column(A, j + k), 0, (A.m - panel.m) * sizeof *A.a);
    data = kernels->decode(data, panel);
  }
  return data;
}

static DH2Dense Unpacked(DH2Worker *w, DH2Packed A)
{
  const DH2Dense whole = DH2DenseNew(w, A.m, A.n);
  DH2Unpack(A.data, A.lower, whole);
  return whole;
}

DH2Dense DH2UnpackRows(DH2Worker *w, DH2Packed A, int count, const int row[])
{
  bool all = count == A.m;
  for (int i = 0; all && i < count; i++) all = row[i] == i;
  if (all) return Unpacked(w, A);
  if (6 * count > A.m) return DH2DensePickRows(w, Unpacked(w, A), count, row);
  const DH2Dense B = DH2DenseNew(w, count, A.n);
  for (int first = 0; count && first < A.n; first += DH2_PANEL) {
    double scale;
    const DH2Format format = DH2PanelHeader(A.data, &scale);
    const int columns = PetscMin(DH2_PANEL, A.n - first), bytes = DH2FormatBytes(format);
    for (int j = 0; j < columns; j++)
      for (int i = 0; i < count; i++) {
        const uint8_t *entry = A.data + DH2_HEADER_BYTES + ((size_t)j * A.m + row[i]) * 2 * bytes;
        DH2Column(B, first + j)[i] =
            scale * PetscCMPLX(DH2PackedNumber(entry, format), DH2PackedNumber(entry + bytes, format));
      }
    A.data += DH2PanelBytes(format, A.m, columns);
  }
  return B;
}

/* DH2AddTimesPacked() by the product's kernel in single precision, unless the numbers are too large or small for that.
 */
static bool AddInSingle(DH2Worker *w, char op, double alpha, DH2Dense X, DH2Packed A, DH2Dense out)
{
  const DH2Kernels *kernels = DH2BestKernels();
  const int width = (X.m + kernels->single_lanes - 1) / kernels->single_lanes * kernels->single_lanes;
  const double largest = kernels->largest(X);
  DH2PanelSizes sizes = {.least = INFINITY};
  DH2MeasurePanels(A, &sizes);
  if (!(largest > 1e-100 && largest < 1e100 && sizes.most > 1e-100 && sizes.most < 1e100)) return false;
  /* Both factors reach about 2^40, so that small products seldom underflow. */
  const double scale[] = {ldexp(1, 40 - ilogb(largest)), ldexp(1, 40 - ilogb(sizes.most))};
  float *x = DH2Scratch(w, float, 2 * width * X.n), *y = DH2Zeros(w, float, 2 * width * out.n);
  kernels->split(X, scale[0], width, x);
  if (op == 'N') kernels->apply_wide_in_single(&A, scale[1], width, NULL, NULL, x, y);
  else kernels->apply_wide_in_single(&A, scale[1], width, x, y, NULL, NULL);
  kernels->add_split(y, alpha / scale[0] / scale[1], width, out);
  return true;
}

void DH2AddTimesPacked(DH2Worker *w, double accuracy, char op, double alpha, DH2Dense X, DH2Packed A, DH2Dense out)
{
  /* So few rows do not pay for unpacking A. The kernel of the product reads and writes a little beyond its vectors. */
  enum { FEW = 4, PADDING = 2 * DH2_PANEL };
  const size_t mark = w->used;
  if (!A.m || !A.n) return;
  if (X.m > 2 && X.m <= 2 * DH2_MAX_WIDTH && accuracy >= DH2_SINGLE_ACCURACY && AddInSingle(w, op, alpha, X, A, out)) {
    DH2Release(w, mark);
    return;
  }
  if (X.m > FEW) DH2RoughGemm(w, accuracy, op == 'N' ? "NN" : "NT", alpha, X, Unpacked(w, A), 1, out);
  for (int i = 0; X.m <= FEW && i < X.m; i++) {
    PetscScalar *x = DH2Zeros(w, PetscScalar, X.n + PADDING), *y = DH2Zeros(w, PetscScalar, out.n + PADDING);
    for (int j = 0; j < X.n; j++) x[j] = DH2Column(X, j)[i];
    if (op == 'N') DH2BestKernels()->apply(&A, NULL, NULL, (double *)x, (double *)y);
    else DH2BestKernels()->apply(&A, (double *)x, (double *)y, NULL, NULL);
    for (int j = 0; j < out.n; j++) DH2Column(out, j)[i] += alpha * y[j];
  }
  DH2Release(w, mark);
}

/* Only the headers of doubles and of zeros do not tell the size. */
static double PanelSize(DH2Format format, double scale, const uint8_t *data, size_t numbers)
{
  double largest = 0;
  for (size_t i = 0; i < numbers && (largest == 0 || format == DH2_AS_DOUBLE); i++)
    largest = fmax(largest, fabs(DH2PackedNumber(data + i * DH2FormatBytes(format), format)));
  if (largest == 0 || format == DH2_AS_DOUBLE) return scale * largest;
  return format == DH2_AS_FLOAT ? scale : scale * LargestInteger(format);
}

void DH2MeasurePanels(DH2Packed A, DH2PanelSizes *sizes)
{
  for (int j = 0; A.m && j < A.n; j += DH2_PANEL) {
    double scale;
    const DH2Format format = DH2PanelHeader(A.data, &scale);
    const int rows = A.m - (A.lower ? j : 0), columns = PetscMin(DH2_PANEL, A.n - j);
    const double size = PanelSize(format, fabs(scale), A.data + DH2_HEADER_BYTES, (size_t)2 * rows * columns);
    A.data += DH2PanelBytes(format, rows, columns);
    if (size == 0) continue;
    sizes->least = fmin(sizes->least, size);
    sizes->most = fmax(sizes->most, size);
  }
}

size_t DH2PackedBytes(DH2Packed A, size_t limit)
{
  size_t bytes = 0;
  for (int j = 0; A.m && j < A.n; j += DH2_PANEL) {
    double scale;
    if (limit - bytes < DH2_HEADER_BYTES) return SIZE_MAX;
    const DH2Format format = DH2PanelHeader(A.data + bytes, &scale);
    if (format > DH2_AS_FLOAT || !isfinite(scale)) return SIZE_MAX;
    bytes += DH2PanelBytes(format, A.m - (A.lower ? j : 0), PetscMin(DH2_PANEL, A.n - j));
    if (bytes > limit) return SIZE_MAX;
  }
  return bytes;
}
