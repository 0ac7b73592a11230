#include "dense/factor.h"

#include <float.h>

#include "dense/kernels.h"

static DH2RowFactor NewFactor(DH2Worker *w, DH2Dense A, int most)
{
  most = PetscMin(most, PetscMin(A.m, A.n));
  const DH2RowFactor f = {DH2DenseNew(w, A.m, most), DH2DenseNew(w, A.n, most), DH2Scratch(w, int, A.m), false};
  for (int i = 0; i < A.m; i++) f.pivot[i] = i;
  return f;
}

static DH2RowFactor Factorise(DH2Worker *w, DH2Dense A, double norm, double tolerance, bool rough, int most,
                              double residual[])
{
  const DH2Kernels *kernels = DH2BestKernels();
  DH2RowFactor f = NewFactor(w, A, most);
  const size_t mark = w->used;
  /* In units of the tolerance, squares neither overflow nor underflow. */
  const double unit = PetscMax(PetscMax(tolerance, DBL_MIN), 1e-16 * norm);
  (rough && unit >= DH2_SINGLE_ACCURACY * norm ? kernels->lq_in_single : kernels->lq)(w, A, unit, &f, residual);
  DH2Release(w, mark);
  return f;
}

DH2RowFactor DH2PivotedLQ(DH2Worker *w, DH2Dense A, double tolerance, int most)
{
  return Factorise(w, A, DH2DenseNorm(A), tolerance, false, most, NULL);
}

DH2RowFactor DH2RoughLQ(DH2Worker *w, DH2Dense A, double tolerance, int most)
{
  return Factorise(w, A, DH2DenseNorm(A), tolerance, true, most, NULL);
}

static double Pivot(DH2RowFactor f, int j)
{
  return creal(DH2Column(f.L, j)[f.pivot[j]]);
}

/* The rounding errors of the first steps stay in the rows, and tilt the last columns of Q towards the first. In single
   precision and over six decades, that would move a leverage by 0.3. */
static void Reorthogonalise(DH2Worker *w, DH2RowFactor f)
{
  const double apart = 2e4; /* the columns of pivots within this factor are orthogonal enough */
  int early = 0, late = f.Q.n;
  while (early < f.Q.n && Pivot(f, early) > apart * Pivot(f, f.Q.n - 1)) early++;
  while (late > early && apart * Pivot(f, late - 1) < Pivot(f, 0)) late--;
  const DH2Dense first = DH2Columns(f.Q, 0, early), last = DH2Columns(f.Q, late, f.Q.n - late);
  if (first.n && last.n) DH2Gemm("NN", -1, first, DH2Product(w, "CN", first, last), 1, last);
}

DH2RowFactor DH2FitColumns(DH2Worker *w, DH2Dense A, double norm, double tolerance, DH2ColumnFit *fit)
{
  const double tilted_below = 1e-6; /* tolerance over norm */
  *fit = (DH2ColumnFit){DH2Scratch(w, double, A.n), DH2Zeros(w, double, A.n)};
  const DH2RowFactor f = Factorise(w, A, norm, tolerance, true, INT_MAX, fit->residual);
  if (tolerance >= DH2_SINGLE_ACCURACY * norm && tolerance < tilted_below * norm) Reorthogonalise(w, f);
  for (int k = 0; k < f.Q.n; k++) {
    const double *q = (const double *)DH2Column(f.Q, k);
#pragma omp simd
    for (int j = 0; j < A.n; j++) fit->leverage[j] += q[2 * j] * q[2 * j] + q[2 * j + 1] * q[2 * j + 1];
  }
  return f;
}

DH2Range DH2RangeCreate(DH2Worker *w, int rows)
{
  return (DH2Range){.C = DH2DenseNew(w, rows, rows)};
}

void DH2RangeChoose(DH2Range *range, double tolerance, double norm)
{
  range->tolerance = PetscMax(tolerance, 1e-15 * norm);
  range->form = tolerance < 5e-8 * norm ? DH2_RANGE_TRIANGULAR : DH2_RANGE_GRAM;
  if (range->form == DH2_RANGE_TRIANGULAR) range->C.m = 0;
  else DH2DenseClear(range->C);
}

static void AddToTriangle(DH2Worker *w, DH2Range *range, DH2Dense H)
{
  const DH2Dense R = range->C, stacked = DH2DenseNew(w, R.m + H.n, H.m);
  DH2DenseCopy(R, DH2Rows(stacked, 0, R.m));
  DH2DenseTransposeInto(H, DH2Rows(stacked, R.m, H.n));
  const DH2Dense factor = DH2TriangularFactor(w, stacked);
  range->C.m = factor.m;
  DH2DenseCopy(factor, range->C);
}

void DH2RangeAdd(DH2Worker *w, DH2Range *range, DH2Dense H)
{
  const size_t mark = w->used;
  if (range->form == DH2_RANGE_GRAM) DH2Gram(1, H, 1, range->C);
  else AddToTriangle(w, range, H);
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
  for (int i = 0; i < m; i++) {
    f.pivot[i] = i;
    diagonal[i] = creal(DH2Column(C, i)[i]);
  }
  for (f.L.n = 0; f.L.n < m; f.L.n++) {
    const int rank = f.L.n, rest = m - rank - 1;
    int best = rank;
    double trace = 0, largest = 0;
    for (int i = rank; i < m; i++) {
      trace += PetscMax(diagonal[i], 0);
      if (diagonal[i] > largest) {
        largest = diagonal[i];
        best = i;
      }
    }
    if (!(trace > allowed)) break;
    const int row = f.pivot[best];
    f.pivot[best] = f.pivot[rank];
    f.pivot[rank] = row;
    diagonal[best] = diagonal[rank];
    for (int j = 0; j < rank; j++) {
      PetscScalar *l = DH2Column(L, j);
      const PetscScalar chosen = l[best];
      l[best] = l[rank];
      l[rank] = chosen;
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
    for (int i = rank + 1; i < m; i++) {
      column[f.pivot[i]] = l[i];
      diagonal[i] -= DH2Abs2(l[i]);
    }
  }
  DH2Release(w, mark);
  return f;
}

DH2Dense DH2RangeFactor(DH2Worker *w, const DH2Range *range)
{
  if (range->form == DH2_RANGE_GRAM) return PivotedCholesky(w, range->C, range->tolerance * range->tolerance).L;
  const DH2Dense A = DH2DenseTranspose(w, range->C);
  return DH2PivotedLQ(w, A, range->tolerance, INT_MAX).L;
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
