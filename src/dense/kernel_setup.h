/* The kernels of the set-up, over the same primitives as kernel_product.h, and Larger(a, b), the elementwise maximum.
 */
#pragma once

static double Squares(DH2Dense A, double scale)
{
  const bool contiguous = A.ld == A.m;
  const size_t count = (size_t)2 * A.m * (contiguous ? A.n : 1);
  Vector sum[4] = {0};
  double total = 0;
  for (int j = 0; j < (contiguous ? 1 : A.n); j++) {
    const double *a = (const double *)DH2Column(A, j);
    size_t i = 0;
    for (; i + 4 * W <= count; i += 4 * W) {
      UNROLLED(int k = 0; k < 4; k++) sum[k] += (scale * Load(a + i + k * W)) * (scale * Load(a + i + k * W));
    }
    for (; i + W <= count; i += W) sum[0] += (scale * Load(a + i)) * (scale * Load(a + i));
    for (; i < count; i++) total += (scale * a[i]) * (scale * a[i]);
  }
  sum[0] += sum[1] + sum[2] + sum[3];
  UNROLLED(int k = 0; k < W; k++) total += sum[0][k];
  return total;
}

static double Largest(DH2Dense A)
{
  Vector most = {0};
  double largest = 0;
  for (int j = 0; j < A.n; j++) {
    const double *a = (const double *)DH2Column(A, j);
    Vector column = {0};
    for (int i = 0; 2 * A.m < W && i < 2 * A.m; i++) largest = PetscMax(largest, fabs(a[i]));
    for (int i = 0; 2 * A.m >= W && i < 2 * A.m; i += W) {
      const Vector entry = Load(a + PetscMin(i, 2 * A.m - W));
      column = Larger(column, Larger(entry, -entry));
    }
    most = Larger(most, column);
  }
  UNROLLED(int k = 0; k < W; k++) largest = PetscMax(largest, most[k]);
  return largest;
}

static void Scale(DH2Dense A, const double row[], const double column[])
{
  for (int j = 0; j < A.n; j++) {
    const double factor = column ? column[j] : 1;
    double *a = (double *)DH2Column(A, j);
    int i = 0;
    if (row)
      for (; i + W <= 2 * A.m; i += W) Store(a + i, factor * Load(row + i) * Load(a + i));
    else
      for (; i + W <= 2 * A.m; i += W) Store(a + i, factor * Load(a + i));
    for (; i < 2 * A.m; i++) a[i] *= row ? factor * row[i] : factor;
  }
}

static void Add(double factor, DH2Dense A, DH2Dense B)
{
  for (int j = 0; j < A.n; j++) {
    const double *a = (const double *)DH2Column(A, j);
    double *b = (double *)DH2Column(B, j);
    int i = 0;
    for (; i + W <= 2 * A.m; i += W) Store(b + i, Load(b + i) + factor * Load(a + i));
    for (; i < 2 * A.m; i++) b[i] += factor * a[i];
  }
}
