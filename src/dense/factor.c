#include "dense/factor.h"

#include <float.h>

#include "dense/kernels.h"

static PetscScalar *TiledRow(PetscScalar *tiles, int n, int row)
{
  return tiles + (size_t)(row / DH2_TILE_ROWS) * n * DH2_TILE_ROWS + row % DH2_TILE_ROWS;
}

/* A copy of A over `unit`, in tiles, with zeros up to m rows and n columns. */
static PetscScalar *Tile(DH2Worker *w, DH2Dense A, int m, int n, double unit)
{
  PetscScalar *tiles = DH2Scratch(w, PetscScalar, (size_t)m * n);
  for (int i = 0; i < m; i += DH2_TILE_ROWS) {
    const DH2Dense tile = {DH2_TILE_ROWS, n, DH2_TILE_ROWS, TiledRow(tiles, n, i)};
    const bool whole = i + DH2_TILE_ROWS <= A.m;
    for (int j = 0; j < n; j++) {
      if (whole && j < A.n) memcpy(DH2Column(tile, j), DH2Column(A, j) + i, DH2_TILE_ROWS * sizeof *A.a);
      else
        for (int k = 0; k < DH2_TILE_ROWS; k++)
          DH2Column(tile, j)[k] = i + k < A.m && j < A.n ? DH2Column(A, j)[i + k] : 0;
    }
    DH2DenseScaleColumns((DH2Dense){n * DH2_TILE_ROWS, 1, 0, tile.a}, &(double){1 / unit});
  }
  return tiles;
}

DH2RowFactor DH2PivotedLQ(DH2Worker *w, DH2Dense A, double tolerance, int most)
{
  const DH2Kernels *kernels = DH2BestKernels();
  const int tiles = (A.m + DH2_TILE_ROWS - 1) / DH2_TILE_ROWS, m = tiles * DH2_TILE_ROWS, n = A.n + A.n % 2;
  const int full = PetscMin(A.m, A.n);
  most = PetscMin(most, full);
  DH2RowFactor f = {DH2DenseNew(w, A.m, most), DH2DenseNew(w, n, most + 1), DH2Scratch(w, int, A.m), false};
  const size_t mark = w->used;
  /* In units of the tolerance, squares neither overflow nor underflow. */
  const double unit = PetscMax(PetscMax(tolerance, DBL_MIN), 1e-16 * DH2DenseNorm(A));
  PetscScalar *work = Tile(w, A, m, n, unit), *l = DH2Scratch(w, PetscScalar, m);
  double *norm2 = DH2Scratch(w, double, m);
  for (int i = 0; i < A.m; i++) f.pivot[i] = i;
  kernels->deflate(tiles, n, work, memset(f.Q.a, 0, n * sizeof *f.Q.a), l, norm2);

  /* Chosen rows make way for the others, so that the work shrinks. */
  int rank = 0;
  for (;; rank++) {
    double rest = 0, largest = -1;
    int best = rank;
    for (int i = rank; i < A.m; i++) {
      rest += norm2[i];
      if (norm2[i] > largest) largest = norm2[i], best = i;
    }
    f.converged = rest <= 1 || rank == full;
    if (f.converged || rank == most) break;
    const int row = f.pivot[best], first = (rank + 1) / DH2_TILE_ROWS * DH2_TILE_ROWS;
    const double length = sqrt(largest), inverse = 1 / length;
    PetscScalar *chosen = TiledRow(work, n, best), *moved = TiledRow(work, n, rank);
    PetscScalar *q = DH2Column(f.Q, rank), *column = DH2Column(f.L, rank);
    f.pivot[best] = f.pivot[rank], f.pivot[rank] = row;
    for (int j = 0; j < n; j++) {
      q[j] = inverse * chosen[j * DH2_TILE_ROWS];
      chosen[j * DH2_TILE_ROWS] = moved[j * DH2_TILE_ROWS];
    }
    kernels->deflate(tiles - first / DH2_TILE_ROWS, n, TiledRow(work, n, first), q, l + first, norm2 + first);
    for (int i = 0; i < rank; i++) column[f.pivot[i]] = 0;
    column[row] = unit * length;
    for (int i = rank + 1; i < A.m; i++) column[f.pivot[i]] = unit * l[i];
  }
  f.Q.m = A.n, f.L.n = f.Q.n = rank;
  DH2Release(w, mark);
  return f;
}

DH2Range DH2RangeCreate(DH2Worker *w, int rows)
{
  return (DH2Range){.C = DH2DenseNew(w, rows, rows)};
}

void DH2RangeChoose(DH2Range *range, double tolerance, double norm)
{
  range->tolerance = PetscMax(tolerance, 1e-15 * norm);
  range->stable = tolerance < 5e-8 * norm;
  if (range->stable) range->C.m = 0;
  else memset(range->C.a, 0, (size_t)range->C.m * range->C.n * sizeof *range->C.a);
}

void DH2RangeAdd(DH2Worker *w, DH2Range *range, double keep, double weight, DH2Dense H)
{
  if (!range->stable) {
    DH2Gram(weight, H, keep, range->C);
    return;
  }
  const size_t mark = w->used;
  const DH2Dense R = range->C, stacked = DH2DenseNew(w, R.m + H.n, H.m);
  const double old = sqrt(keep), fresh = sqrt(weight);
  for (int j = 0; j < H.m; j++) {
    PetscScalar *to = DH2Column(stacked, j);
    for (int i = 0; i < R.m; i++) to[i] = old * DH2Column(R, j)[i];
    for (int i = 0; i < H.n; i++) to[R.m + i] = fresh * DH2Column(H, i)[j];
  }
  const DH2Dense factor = DH2TriangularFactor(w, stacked);
  range->C.m = factor.m;
  DH2DenseCopy(factor, range->C);
  DH2Release(w, mark);
}

/* Cholesky's method on the lower triangle of C, largest pivot first, until the rest has a trace within `allowed`.
   Unlike LAPACK's, it touches only the columns that it chooses. */
static DH2RowFactor PivotedCholesky(DH2Worker *w, DH2Dense C, double allowed)
{
  const int m = C.n;
  DH2RowFactor f = {.L = DH2DenseNew(w, m, m), .pivot = DH2Scratch(w, int, m), .converged = true};
  const size_t mark = w->used;
  const DH2Dense L = DH2DenseNew(w, m, m); /* with its rows in pivot order, where they still count */
  double *diagonal = DH2Scratch(w, double, m);
  for (int i = 0; i < m; i++) f.pivot[i] = i, diagonal[i] = creal(DH2Column(C, i)[i]);
  for (f.L.n = 0; f.L.n < m; f.L.n++) {
    const int rank = f.L.n, rest = m - rank - 1;
    int best = rank;
    double trace = 0, largest = 0;
    for (int i = rank; i < m; i++) {
      trace += PetscMax(diagonal[i], 0);
      if (diagonal[i] > largest) largest = diagonal[i], best = i;
    }
    if (!(trace > allowed)) break;
    const int row = f.pivot[best];
    f.pivot[best] = f.pivot[rank], f.pivot[rank] = row, diagonal[best] = diagonal[rank];
    for (int j = 0; j < rank; j++) {
      PetscScalar *l = DH2Column(L, j);
      const PetscScalar chosen = l[best];
      l[best] = l[rank], l[rank] = chosen;
    }
    PetscScalar *l = DH2Column(L, rank), *column = DH2Column(f.L, rank);
    for (int i = rank + 1; i < m; i++)
      l[i] = f.pivot[i] > row ? DH2Column(C, row)[f.pivot[i]] : conj(DH2Column(C, f.pivot[i])[row]);
    const double length = sqrt(largest);
    const DH2Dense done = DH2Columns(L, 0, rank);
    DH2Gemm("NC", -1 / length, DH2Rows(done, rank + 1, rest), DH2Rows(done, rank, 1), 1 / length,
            DH2Rows(DH2Columns(L, rank, 1), rank + 1, rest));
    for (int i = 0; i < rank; i++) column[f.pivot[i]] = 0;
    column[row] = length;
    for (int i = rank + 1; i < m; i++) column[f.pivot[i]] = l[i], diagonal[i] -= DH2Abs2(l[i]);
  }
  DH2Release(w, mark);
  return f;
}

DH2RowFactor DH2RangeFactor(DH2Worker *w, const DH2Range *range)
{
  if (range->stable) return DH2PivotedLQ(w, DH2DenseTranspose(w, range->C), range->tolerance, range->C.n);
  return PivotedCholesky(w, range->C, range->tolerance * range->tolerance);
}

static double Normalise(DH2Dense v)
{
  const double norm = DH2DenseNorm(v);
  if (norm >= DBL_MIN) DH2DenseScaleColumns(v, &(double){1 / norm});
  return norm;
}

double DH2PowerSteps(DH2Worker *w, DH2Dense A, DH2Dense v, int steps)
{
  const DH2Dense u = DH2DenseNew(w, A.m, 1);
  double norm = Normalise(v);
  if (!A.m || !A.n) return 0;
  if (norm == 0) {
    const double *length = DH2DenseColumnNorms(w, A);
    int longest = 0;
    for (int j = 0; j < A.n; j++) longest = length[j] > length[longest] ? j : longest;
    v.a[longest] = 1;
  }
  for (int step = 0; step < steps; step++) {
    DH2Gemm("NN", 1, A, v, 0, u);
    Normalise(u);
    DH2Gemm("CN", 1, A, u, 0, v);
    norm = Normalise(v);
  }
  return norm;
}

double DH2SpectralNorm(DH2Worker *w, DH2Dense A)
{
  const size_t mark = w->used;
  const double norm = DH2PowerSteps(w, A, DH2DenseZeros(w, A.n, 1), 2);
  DH2Release(w, mark);
  return norm;
}
