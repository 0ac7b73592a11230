/* kernel_multiply.h in single precision, which takes little more than half the time. The arguments are in double
   precision, and are converted a part at a time. Its primitives are Narrowed(v), the W floats of a Vector, and
   Widened(s, h), half h of 2 W floats as a Vector. */
#pragma once

enum { SINGLE_BAND_ROWS = TILE_VECTORS * W };

/* A band of rows of A, and a panel of B, both scaled and for the same range of the summation index. */
typedef struct {
  Singles (*a)[TILE_VECTORS];
  const float *b;
  ptrdiff_t step[2]; /* of b, as in DH2Factors, but in floats */
  int depth;
  double alpha, imaginary_alpha, beta;
} SingleFactors;

/* Converts `count` doubles, and fills up the last half vector with zeros. */
INLINE void Narrow(const double *from, int count, double scale, void *to)
{
  for (int i = 0; i < count; i += W) {
    const Vector wide = i + W <= count ? Load(from + i) : LoadPart(from + i, count - i);
    const HalfSingles narrow = Narrowed(scale * wide);
    memcpy((float *)to + i, &narrow, sizeof narrow);
  }
}

INLINE void SingleTile(const int vectors, const int columns, const SingleFactors *t, int j, DH2Dense C)
{
  Singles re[TILE_COLUMNS][TILE_VECTORS] = {0}, im[TILE_COLUMNS][TILE_VECTORS] = {0};
  const float *b = t->b + j * t->step[1];
  for (int k = 0; k < t->depth; k++, b += t->step[0]) {
    Singles x[TILE_VECTORS];
    UNROLLED(int v = 0; v < vectors; v++) x[v] = t->a[k][v];
    UNROLLED(int c = 0; c < columns; c++) {
      const float real = b[c * t->step[1]], imaginary = b[c * t->step[1] + 1];
      UNROLLED(int v = 0; v < vectors; v++) re[c][v] += x[v] * real;
      UNROLLED(int v = 0; v < vectors; v++) im[c][v] += x[v] * imaginary;
    }
  }
  UNROLLED(int c = 0; c < columns; c++) {
    UNROLLED(int h = 0; h < 2 * vectors; h++) {
      const int left = h < 2 * vectors - 2 ? W : 2 * C.m - h * W;
      double *to = (double *)DH2Column(C, j + c) + h * W;
      if (left <= 0) break;
      Vector sum = PlusI(t->alpha * Widened(re[c][h / 2], h % 2), t->imaginary_alpha * Widened(im[c][h / 2], h % 2));
      if (t->beta != 0) sum += t->beta * (left >= W ? Load(to) : LoadPart(to, left));
      if (left >= W) Store(to, sum);
      else StorePart(to, left, sum);
    }
  }
}

/* C = alpha A b + beta C, for an A that fills this many vectors. */
INLINE void SingleBand(const int vectors, SingleFactors t, DH2Dense A, double scale, DH2Dense C)
{
  Singles band[DH2_SINGLE_PANEL][TILE_VECTORS];
  int j = 0;
  t.a = band;
  for (int k = 0; k < A.n; k++) {
    const double *column = (const double *)DH2Column(A, k);
    band[k][vectors - 1] = (Singles){0};
    if (A.m == vectors * W) Narrow(column, 2 * vectors * W, scale, band[k]);
    else Narrow(column, 2 * A.m, scale, band[k]);
  }
  for (; j + TILE_COLUMNS <= C.n; j += TILE_COLUMNS) {
    PrefetchColumns(DH2Column(C, j), C.ld, vectors * W, TILE_COLUMNS);
    if (j < A.n) PrefetchColumns(DH2Column(A, j) + A.m, A.ld, vectors * W, TILE_COLUMNS);
    SingleTile(vectors, TILE_COLUMNS, &t, j, C);
  }
  for (; j < C.n; j++) SingleTile(vectors, 1, &t, j, C);
}

/* Converts B(first.., j..) of the given size into the panel, with the same orientation. */
static void NarrowPanel(const DH2Factors *f, int first, int j, const int size[2], double scale, float *panel,
                        ptrdiff_t step[2])
{
  const int along = f->step[0] != 1; /* the dimension that is contiguous */
  const PetscScalar *B = f->B + first * f->step[0] + j * f->step[1];
  step[along] = 2;
  step[!along] = 2 * (ptrdiff_t)size[along];
  for (int k = 0; k < size[!along]; k++)
    Narrow((const double *)(B + k * f->step[!along]), 2 * size[along], scale, panel + k * step[!along]);
}

static void MultiplyInSingle(const DH2Factors *factors, const double scale[2], float *panel, DH2Dense C)
{
  const DH2Factors f = *factors;
  const int passes = 1 + (f.A.n - 1) / DH2_SINGLE_PANEL, depth = (f.A.n + passes - 1) / passes;
  const double alpha = f.alpha / scale[0] / scale[1];
  SingleFactors t = {.b = panel, .alpha = alpha, .imaginary_alpha = f.conjugate ? -alpha : alpha};
  for (int j = 0; j < C.n; j += DH2_SINGLE_PANEL)
    for (int first = 0; first < f.A.n; first += depth) {
      const int width = PetscMin(DH2_SINGLE_PANEL, C.n - j);
      t.depth = PetscMin(depth, f.A.n - first);
      t.beta = first ? 1 : f.beta;
      NarrowPanel(&f, first, j, (int[]){t.depth, width}, scale[1], panel, t.step);
      for (int i = f.lower ? j : 0; i < C.m; i += SINGLE_BAND_ROWS) {
        const int rows = PetscMin(SINGLE_BAND_ROWS, C.m - i);
        const DH2Dense A = DH2Rows(DH2Columns(f.A, first, t.depth), i, rows);
        const DH2Dense part = DH2Rows(DH2Columns(C, j, f.lower ? PetscMin(width, i + rows - j) : width), i, rows);
        if (rows > 2 * W) SingleBand(3, t, A, scale[0], part);
        else if (rows > W) SingleBand(2, t, A, scale[0], part);
        else SingleBand(1, t, A, scale[0], part);
      }
    }
}

static void Split(DH2Dense X, double scale, int width, float *to)
{
  for (int j = 0; j < X.n; j++, to += 2 * width) {
    const double *x = (const double *)DH2Column(X, j);
    if (X.m < width) memset(to, 0, 2 * sizeof *to * width);
#pragma omp simd
    for (int i = 0; i < X.m; i++) {
      to[i] = (float)(scale * x[2 * i]);
      to[width + i] = (float)(scale * x[2 * i + 1]);
    }
  }
}

static void AddSplit(const float *from, double scale, int width, DH2Dense X)
{
  for (int j = 0; j < X.n; j++, from += 2 * width) {
    double *x = (double *)DH2Column(X, j);
#pragma omp simd
    for (int i = 0; i < X.m; i++) {
      x[2 * i] += scale * from[i];
      x[2 * i + 1] += scale * from[width + i];
    }
  }
}
