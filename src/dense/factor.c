#include "dense/factor.h"

#include <float.h>

#include "dense/kernels.h"

static PetscScalar *TiledRow(PetscScalar *tiles, int n, int row)
{
  return tiles + (size_t)(row / DH2_TILE_ROWS) * n * DH2_TILE_ROWS + row % DH2_TILE_ROWS;
}

DH2RowFactor DH2PivotedLQ(DH2Worker *w, DH2Dense A, double tolerance, int most)
{
  const DH2Kernels *kernels = DH2BestKernels();
  const int tiles = (A.m + DH2_TILE_ROWS - 1) / DH2_TILE_ROWS, m = tiles * DH2_TILE_ROWS, n = A.n + A.n % 2;
  const int full = PetscMin(A.m, A.n);
  most = PetscMin(most, full);
  DH2RowFactor f = {DH2DenseNew(w, m, most + 1), DH2DenseZeros(w, n, most + 1), DH2Scratch(w, int, A.m), false};
  const size_t mark = w->used;
  PetscScalar *work = DH2Scratch(w, PetscScalar, (size_t)m * n);
  double *norm2 = DH2Scratch(w, double, m);

  /* In units of the tolerance, squares neither overflow nor underflow. */
  const double unit = PetscMax(PetscMax(tolerance, DBL_MIN), 1e-16 * DH2DenseNorm(A)), inverse = 1 / unit;
  for (int i = 0; i < A.m; i += DH2_TILE_ROWS)
    for (int j = 0; j < A.n; j++) {
      PetscScalar *to = TiledRow(work, n, i) + j * DH2_TILE_ROWS;
      if (i + DH2_TILE_ROWS <= A.m) memcpy(to, DH2Column(A, j) + i, DH2_TILE_ROWS * sizeof *to);
      else
        for (int k = 0; k < DH2_TILE_ROWS; k++) to[k] = i + k < A.m ? DH2Column(A, j)[i + k] : 0;
    }
  for (int i = 0; n > A.n && i < m; i++) TiledRow(work, n, i)[A.n * DH2_TILE_ROWS] = 0;
  for (int i = 0; i < m; i += DH2_TILE_ROWS)
    DH2DenseScaleColumns((DH2Dense){n * DH2_TILE_ROWS, 1, 0, TiledRow(work, n, i)}, &inverse);
  for (int i = 0; i < A.m; i++) f.pivot[i] = i;
  kernels->deflate(tiles, n, work, f.Q.a, f.L.a, norm2);

  int rank = 0;
  for (;; rank++) {
    double rest = 0, largest = -1;
    int best = rank;
    for (int i = rank; i < A.m; i++) {
      rest += norm2[f.pivot[i]];
      if (norm2[f.pivot[i]] > largest) largest = norm2[f.pivot[i]], best = i;
    }
    f.converged = rest <= 1 || rank == full;
    if (f.converged || rank == most) break;
    const int row = f.pivot[best];
    const double scale = 1 / sqrt(largest);
    const PetscScalar *from = TiledRow(work, n, row);
    PetscScalar *q = DH2Column(f.Q, rank);
    f.pivot[best] = f.pivot[rank], f.pivot[rank] = row;
    for (int j = 0; j < A.n; j++) q[j] = scale * from[j * DH2_TILE_ROWS];
    kernels->deflate(tiles, n, work, q, DH2Column(f.L, rank), norm2);
  }
  f.L.m = A.m, f.Q.m = A.n, f.L.n = f.Q.n = rank;
  for (int j = 0; j < rank; j++) DH2DenseScaleColumns(DH2Columns(f.L, j, 1), &unit);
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

DH2RowFactor DH2RangeFactor(DH2Worker *w, const DH2Range *range)
{
  const int m = range->C.n;
  if (range->stable) return DH2PivotedLQ(w, DH2DenseTranspose(w, range->C), range->tolerance, m);

  DH2RowFactor f = {.L = DH2DenseClone(w, range->C), .pivot = DH2Scratch(w, int, m), .converged = true};
  PetscScalar *column = DH2Scratch(w, PetscScalar, m);
  const double allowed = range->tolerance * range->tolerance;
  double rest = 0;
  for (int i = 0; i < m; i++) rest += creal(DH2Column(f.L, i)[i]);
  const int found = DH2PivotedCholesky(w, f.L, allowed / PetscMax(m, 1), f.pivot);
  for (f.L.n = 0; f.L.n < found && rest > allowed; f.L.n++) {
    PetscScalar *l = DH2Column(f.L, f.L.n);
    memset(l, 0, f.L.n * sizeof *l);
    memcpy(column, l, m * sizeof *l);
    rest -= DH2BestKernels()->squares(DH2Columns(f.L, f.L.n, 1), 1);
    for (int i = 0; i < m; i++) l[f.pivot[i]] = column[i];
  }
  return f;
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
