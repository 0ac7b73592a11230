/* The product of two small matrices, over the primitives of kernel_product.h, and LoadPart(p, count) and
   StorePart(p, count, v), which touch only the first `count` doubles.

   BLAS first copies both factors into a layout of its own. At the sizes of a basis, this is a third faster
   than OpenBLAS with AVX-512, and as fast with AVX2. */
#pragma once

/* A tile of C, as two sums for each entry, fills the registers. DEPTH columns of its rows of A stay in the first cache,
   and WIDTH columns of those rows of B in the second. */
enum { TILE_VECTORS = 3, TILE_COLUMNS = W == 8 ? 4 : 2, DEPTH = 72, WIDTH = 256 };

/* Some rows of A and C, and the columns [first, end) of A. */
typedef struct {
  int row, last; /* the first row, and the doubles in the last vector */
  int first, end;
  Vector (*copy)[TILE_VECTORS]; /* of that part of A, aligned and contiguous */
} Band;

/* The columns of a large matrix lie too far apart for the processor to fetch them ahead by itself. */
INLINE void PrefetchColumns(const PetscScalar *a, size_t ld, const int rows, const int columns)
{
  UNROLLED(int c = 0; c < columns; c++) {
    UNROLLED(int i = 0; i < rows + 3; i += 4) __builtin_prefetch(a + c * ld + i, 0, 2);
  }
}

/* The first tile of a band reads A and makes the copy, and the others read that. */
INLINE void MultiplyTile(const int vectors, const int columns, const bool copied, const DH2Factors *t, Band band, int j,
                         DH2Dense C)
{
  Vector re[TILE_COLUMNS][TILE_VECTORS] = {0}, im[TILE_COLUMNS][TILE_VECTORS] = {0};
  const double *a = (const double *)(DH2Column(t->A, band.first) + band.row);
  const double *b = (const double *)(t->B + band.first * t->step[0] + j * t->step[1]);
  for (int k = 0; k < band.end - band.first; k++, a += 2 * t->A.ld, b += 2 * t->step[0]) {
    Vector x[TILE_VECTORS];
    UNROLLED(int v = 0; v < vectors; v++) {
      if (copied) x[v] = band.copy[k][v];
      else x[v] = v < vectors - 1 ? Load(a + v * W) : LoadPart(a + v * W, band.last);
      if (!copied && columns > 1) band.copy[k][v] = x[v];
    }
    UNROLLED(int c = 0; c < columns; c++) {
      const double real = b[2 * c * t->step[1]], imaginary = b[2 * c * t->step[1] + 1];
      UNROLLED(int v = 0; v < vectors; v++) re[c][v] += x[v] * real;
      UNROLLED(int v = 0; v < vectors; v++) im[c][v] += x[v] * imaginary;
    }
  }
  const double alpha = t->alpha, alpha_im = t->conjugate ? -alpha : alpha, beta = band.first ? 1 : t->beta;
  UNROLLED(int c = 0; c < columns; c++) {
    UNROLLED(int v = 0; v < vectors; v++) {
      double *to = (double *)(DH2Column(C, j + c) + band.row) + v * W;
      Vector sum = PlusI(alpha * re[c][v], alpha_im * im[c][v]);
      if (beta != 0) sum += beta * (v < vectors - 1 ? Load(to) : LoadPart(to, band.last));
      if (v < vectors - 1) Store(to, sum);
      else StorePart(to, band.last, sum);
    }
  }
}

INLINE void MultiplyBand(const int vectors, const DH2Factors *t, Band band, int j, int stop, DH2Dense C)
{
  if (j + TILE_COLUMNS <= stop) {
    MultiplyTile(vectors, TILE_COLUMNS, false, t, band, j, C);
    j += TILE_COLUMNS;
    for (int k = band.first; j + TILE_COLUMNS <= stop; j += TILE_COLUMNS, k += TILE_COLUMNS) {
      PrefetchColumns(DH2Column(C, j) + band.row, C.ld, vectors * W / 2, TILE_COLUMNS);
      if (k < band.end)
        PrefetchColumns(DH2Column(t->A, k) + band.row + vectors * W / 2, t->A.ld, vectors * W / 2, TILE_COLUMNS);
      MultiplyTile(vectors, TILE_COLUMNS, true, t, band, j, C);
    }
  }
  for (; j < stop; j++) MultiplyTile(vectors, 1, false, t, band, j, C);
}

static void Multiply(const DH2Factors *factors, DH2Dense C)
{
  const DH2Factors t = *factors; /* which no store to C can change */
  const int passes = 1 + (t.A.n - 1) / DEPTH, depth = PetscMax(1, (t.A.n + passes - 1) / passes);
  Vector copy[DEPTH][TILE_VECTORS];
  for (int j = 0; j < C.n; j += WIDTH)
    for (int first = 0; first < PetscMax(t.A.n, 1); first += depth)
      for (int i = 0; i < C.m; i += TILE_VECTORS * W / 2) {
        const int doubles = PetscMin(2 * (C.m - i), TILE_VECTORS * W);
        const int stop = PetscMin(PetscMin(j + WIDTH, C.n), t.lower ? i + doubles / 2 : INT_MAX);
        const Band band = {i, 1 + (doubles - 1) % W, first, PetscMin(first + depth, t.A.n), copy};
        if (doubles > 2 * W) MultiplyBand(3, &t, band, j, stop, C);
        else if (doubles > W) MultiplyBand(2, &t, band, j, stop, C);
        else MultiplyBand(1, &t, band, j, stop, C);
      }
}
