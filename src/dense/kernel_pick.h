/* The functions of pick.h. */
#pragma once

#include <float.h>

/* cos(2 pi t) for |t| < 2^51: Taylor's polynomial for a quarter of the angle, and two doublings. */
INLINE double CosineOfTurns(double t)
{
  static const double taylor[] = {-1 / 87178291200.0, 1 / 479001600.0, -1 / 3628800.0, 1 / 40320.0,
                                  -1 / 720.0,         1 / 24.0,        -0.5,           1};
  const double rounder = 0x1.8p52, u = M_PI_2 * (t - ((t + rounder) - rounder));
  double c = taylor[0];
  UNROLLED(int k = 1; k < 8; k++) c = c * (u * u) + taylor[k];
  c = 2 * c * c - 1;
  return 2 * c * c - 1;
}

static void StandInRow(const DH2Picker *p, const double x[3], const double size[], double shift, double *restrict row)
{
  const double *restrict y0 = p->y[0], *restrict y1 = p->y[1], *restrict y2 = p->y[2];
  const double a = x[0], b = x[1], c = x[2];
  double mean = 0;
#pragma omp simd reduction(+ : mean)
  for (int j = 0; j < p->n; j++) {
    row[j] = sqrt((a - y0[j]) * (a - y0[j]) + (b - y1[j]) * (b - y1[j]) + (c - y2[j]) * (c - y2[j]) + DBL_MIN);
    mean += p->wavenumber[j] * (row[j] - p->distance[j]);
  }
  shift -= mean / p->n * (0.5 * M_1_PI);
#pragma omp simd
  for (int j = 0; j < p->n; j++)
    row[j] = size[j] * p->distance[j] / row[j] *
             CosineOfTurns(p->wavenumber[j] * (row[j] - p->distance[j]) * (0.5 * M_1_PI) + shift);
  memset(row + p->n, 0, (p->ld - p->n) * sizeof *row);
}

/* row -= factor other, on the columns [first, end). */
INLINE void SubtractRow(int first, int end, double factor, const double *restrict other, double *restrict row)
{
#pragma omp simd
  for (int j = first; j < end; j++) row[j] -= factor * other[j];
}

/* Takes the picks so far out of the next rows. Their first columns become the coefficients. */
static void EliminatePicks(const DH2Picker *p, double *rows)
{
  enum { VECTORS = 3 };
  const size_t ld = p->ld;
  for (int first = 0, end; first < p->n; first = end) {
    const int known = PetscMin(first, p->picks);
    Vector sum[DH2_PICK_ROWS][VECTORS];
    end = first + VECTORS * W;
    UNROLLED(int b = 0; b < DH2_PICK_ROWS; b++) {
      UNROLLED(int v = 0; v < VECTORS; v++) sum[b][v] = Load(rows + b * ld + first + v * W);
    }
    for (int k = 0; k < known; k++) {
      Vector u[VECTORS];
      UNROLLED(int v = 0; v < VECTORS; v++) u[v] = Load(p->U + k * ld + first + v * W);
      UNROLLED(int b = 0; b < DH2_PICK_ROWS; b++) {
        UNROLLED(int v = 0; v < VECTORS; v++) sum[b][v] -= rows[b * ld + k] * u[v];
      }
    }
    UNROLLED(int b = 0; b < DH2_PICK_ROWS; b++) {
      UNROLLED(int v = 0; v < VECTORS; v++) Store(rows + b * ld + first + v * W, sum[b][v]);
    }
    for (int k = known; k < PetscMin(end, p->picks); k++)
      for (int j = k + 1; j < end; j++) {
        UNROLLED(int b = 0; b < DH2_PICK_ROWS; b++) rows[b * ld + j] -= rows[b * ld + k] * p->U[k * ld + j];
      }
  }
}

static void SwapColumns(DH2Picker *p, int rows, int i, int j)
{
  double *const arrays[] = {p->y[0],    p->y[1],    p->y[2],    p->distance, p->wavenumber,
                            p->size[0], p->size[1], p->size[2], p->size[3]};
  const int count = sizeof arrays / sizeof *arrays, column = p->column[i];
  for (int k = 0; k < count + rows; k++) {
    double *a = k < count ? arrays[k] : p->U + (size_t)(k - count) * p->ld, held = a[i];
    a[i] = a[j];
    a[j] = held;
  }
  p->column[i] = p->column[j];
  p->column[j] = column;
}

static double Pick(DH2Picker *p, const double x[DH2_PICK_ROWS][3])
{
  const int first = p->picks, end = first + DH2_PICK_ROWS;
  double *const rows = p->U + (size_t)first * p->ld, left = 0;
  /* An eighth of a turn mixes the real and the imaginary part, which come in turns. */
  for (int b = 0; b < DH2_PICK_ROWS; b++)
    StandInRow(p, x[b], p->size[b], (b + first / DH2_PICK_ROWS) % 2 ? 0.125 : -0.125, rows + (size_t)b * p->ld);
  EliminatePicks(p, rows);
  for (const double *row = rows; row < rows + (size_t)DH2_PICK_ROWS * p->ld; row += p->ld) {
#pragma omp simd reduction(+ : left)
    for (int j = first; j < p->n; j++) left += row[j] * row[j];
  }
  for (int k = first; k < end; k++) {
    double *row = p->U + (size_t)k * p->ld, largest = 0;
    int best = k;
    for (int i = first; i < k; i++) SubtractRow(i + 1, p->n, row[i], p->U + (size_t)i * p->ld, row);
#pragma omp simd reduction(max : largest)
    for (int j = k; j < p->n; j++) largest = fabs(row[j]) > largest ? fabs(row[j]) : largest;
    while (best < p->n - 1 && fabs(row[best]) < largest) best++;
    SwapColumns(p, end, k, best);
    const double inverse = largest >= DBL_MIN ? 1 / row[k] : 0;
#pragma omp simd
    for (int j = k; j < p->n; j++) row[j] *= inverse;
  }
  p->picks = end;
  return left / DH2_PICK_ROWS;
}

/* The coefficients are U(picks, picks)^-1 U. The columns have random signs, so their sums in groups keep the norms. */
static void WeighPicks(const DH2Picker *p, int count, double room[], double weight[])
{
  enum { VECTORS = DH2_PICK_PADDING / W };
  for (int k = count - 1; k >= 0; k--) {
    const double *row = p->U + (size_t)k * p->ld;
    Vector sum[VECTORS] = {0}, squares = {0};
    for (int j = count; j < p->n; j += DH2_PICK_PADDING) {
      UNROLLED(int v = 0; v < VECTORS; v++) sum[v] += Load(row + j + v * W);
    }
    for (int i = k + 1; i < count; i++) {
      UNROLLED(int v = 0; v < VECTORS; v++) sum[v] -= row[i] * Load(room + (size_t)i * DH2_PICK_PADDING + v * W);
    }
    UNROLLED(int v = 0; v < VECTORS; v++) Store(room + (size_t)k * DH2_PICK_PADDING + v * W, sum[v]);
    UNROLLED(int v = 0; v < VECTORS; v++) squares += sum[v] * sum[v];
    double total = 1;
    UNROLLED(int i = 0; i < W; i++) total += squares[i];
    weight[k] = sqrt(total);
  }
}
