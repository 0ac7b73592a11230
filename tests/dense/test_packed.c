/* Packed matrices and every kernel, against plain loops. */
#include "base/random.h"
#include "dense/factor.h"
#include "dense/kernels.h"
#include "support/testing.h"

static DH2Team team;
static DH2Worker *Worker(void)
{
  if (!team.worker) OK(DH2TeamCreate(PETSC_COMM_SELF, &team));
  DH2Release(team.worker, 0);
  return team.worker;
}

static DH2Dense Random(DH2Worker *w, int m, int n, double scale)
{
  static uint64_t seed;
  const DH2Dense A = DH2DenseNew(w, m, n);
  for (int i = 0; i < 2 * m * n; i++) ((double *)A.a)[i] = scale * (DH2Random(&seed) - 0.5);
  return A;
}

static double Difference(DH2Dense A, DH2Dense B)
{
  double norm = 0;
  for (int j = 0; j < A.n; j++)
    for (int i = 0; i < A.m; i++) norm = hypot(norm, cabs(DH2Column(A, j)[i] - DH2Column(B, j)[i]));
  return norm;
}

/* The kernels' layout: padded, with the real parts of all vectors before the imaginary ones. */
static double *Spread(DH2Worker *w, DH2Dense X)
{
  double *x = DH2Zeros(w, double, 2 * X.n * (X.m + 5));
  for (int k = 0; k < X.n; k++)
    for (int i = 0; i < X.m; i++) {
      x[2 * i * X.n + k] = creal(DH2Column(X, k)[i]);
      x[(2 * i + 1) * X.n + k] = cimag(DH2Column(X, k)[i]);
    }
  return x;
}

/* The distance of y from Y + op(A) X. */
static double ProductError(DH2Dense A, bool transposed, DH2Dense X, DH2Dense Y, const double *y)
{
  double error = 0;
  for (int k = 0; k < Y.n; k++)
    for (int i = 0; i < Y.m; i++) {
      PetscScalar sum = DH2Column(Y, k)[i];
      for (int j = 0; j < X.m; j++) sum += (transposed ? DH2Column(A, i)[j] : DH2Column(A, j)[i]) * DH2Column(X, k)[j];
      error = hypot(error, cabs(sum - PetscCMPLX(y[2 * i * Y.n + k], y[(2 * i + 1) * Y.n + k])));
    }
  return error;
}

/* Floats go through the kernel in place of the doubles, which get their results. */
static const uint8_t *ApplyInSingle(DH2Worker *w, const DH2Kernels *kernels, const DH2Packed *A, int width,
                                    double *const vector[4])
{
  const int count[] = {2 * width * A->n, 2 * width * A->m, 2 * width * A->m, 2 * width * A->n};
  float *narrow[4];
  for (int k = 0; k < 4; k++) {
    narrow[k] = vector[k] ? DH2Scratch(w, float, count[k]) : NULL;
    for (int i = 0; vector[k] && i < count[k]; i++) narrow[k][i] = (float)(k % 2 ? vector[k][i] : 4 * vector[k][i]);
  }
  const uint8_t *end = kernels->apply_wide_in_single(A, 0.25, width, narrow[0], narrow[1], narrow[2], narrow[3]);
  for (int k = 1; k < 4; k += 2)
    for (int i = 0; i < count[k]; i++) vector[k][i] = narrow[k][i];
  return end;
}

static void CheckProduct(DH2Worker *w, const DH2Kernels *kernels, DH2Packed packed, DH2Dense A, size_t bytes, int width,
                         bool single)
{
  for (int mode = 1; mode < 4; mode++) {
    const DH2Dense X = Random(w, A.n, width, 1), Y = Random(w, A.m, width, 1), U = Random(w, A.m, width, 1),
                   V = Random(w, A.n, width, 1);
    double *x = mode & 1 ? Spread(w, X) : NULL, *y = Spread(w, Y), *u = mode & 2 ? Spread(w, U) : NULL,
           *v = Spread(w, V);
    const uint8_t *end = single       ? ApplyInSingle(w, kernels, &packed, width, (double *[]){x, y, u, v})
                         : width == 1 ? kernels->apply(&packed, x, y, u, v)
                                      : kernels->apply_wide(&packed, 1, width, x, y, u, v);
    const double allowed = single ? 1e-7 * sqrt(A.m * A.n * width) : 1e-13;
    assert_ptr_equal(end, packed.data + bytes);
    if (x) AT_MOST(ProductError(A, false, X, Y, y), allowed);
    if (u) AT_MOST(ProductError(A, true, U, V, v), allowed);
    for (int i = 2 * width * A.n; i < 2 * width * (A.n + 4); i++) assert_true(v[i] == 0);
  }
}

static void CheckProducts(DH2Worker *w, const DH2Kernels *kernels, DH2Packed packed, DH2Dense A, size_t bytes)
{
  for (int width = 1; width <= DH2_MAX_WIDTH; width += width == 1 ? DH2_LANES - 1 : DH2_LANES) {
    CheckProduct(w, kernels, packed, A, bytes, width, false);
    if (width >= kernels->single_lanes) CheckProduct(w, kernels, packed, A, bytes, width, true);
  }
}

TEST(every_kernel_applies_every_format)
{
  static const double tolerances[] = {1e-18, 0.1, 1e-3, 1e-6, 1e-8, 1e-6}; /* by format */
  static const int sizes[][2] = {{1, 1}, {3, 2}, {4, 4}, {7, 7}, {5, 13}, {18, 18}, {70, 9}, {101, 101}};
  for (int format = DH2_AS_DOUBLE; format <= DH2_AS_FLOAT; format++)
    for (int i = 0; i < 16; i++) {
      DH2Worker *w = Worker();
      const int m = sizes[i / 2][0], n = sizes[i / 2][1];
      const bool lower = i % 2 && m == n && m > 1;
      const DH2Dense A = Random(w, m, n, 1), B = DH2DenseNew(w, m, n);
      for (int k = 0; lower && k < m * n; k++) A.a[k] *= k % m > k / m;
      /* What follows the data is NaN in every floating-point format. */
      uint8_t *data = memset(DH2Scratch(w, uint8_t, DH2PackedBound(m, n) + 64), 0xff, DH2PackedBound(m, n) + 64);
      const size_t bytes =
          DH2Pack(A, lower, format == DH2_AS_FLOAT ? MAT_DH2_PRECISION_SINGLE : MAT_DH2_PRECISION_ADAPTIVE,
                  tolerances[format], NULL, data);
      const DH2Packed packed = {m, n, lower, data};
      if (m > 4) assert_int_equal(DH2PanelHeader(data, &(double){0}), format);
      assert_true(bytes <= DH2PackedBound(m, n) && DH2PackedBytes(packed, bytes) == bytes &&
                  DH2PackedBytes(packed, bytes - 1) == SIZE_MAX);
      DH2Unpack(data, lower, B);
      AT_MOST(Difference(A, B), tolerances[format] * sqrt(PetscMin(m, n)));
      for (int simd = MAT_DH2_SIMD_AVX512; simd <= MAT_DH2_SIMD_GENERIC; simd++)
        if (DH2FindKernels(simd)) CheckProducts(w, DH2FindKernels(simd), packed, B, bytes);
    }
}

TEST(light_columns_take_fewer_bytes)
{
  DH2Worker *w = Worker();
  const DH2Dense A = Random(w, 40, 8, 1);
  const size_t bytes =
      DH2Pack(A, false, MAT_DH2_PRECISION_ADAPTIVE, 1e-3, (double[]){1, 1, 1, 1, 0.01, 0.01, 0.01, 0.01}, NULL);
  assert_int_equal(bytes, 2 * DH2_HEADER_BYTES + 40 * 4 * 2 * (2 + 1));
}

TEST(every_set_up_kernel_agrees_with_plain_loops)
{
  for (int simd = MAT_DH2_SIMD_AVX512; simd <= MAT_DH2_SIMD_GENERIC; simd++) {
    const DH2Kernels *kernels = DH2FindKernels(simd);
    for (int m = 1; kernels && m < 40; m += 3) {
      DH2Worker *w = Worker();
      const DH2Dense A = DH2Rows(Random(w, m + m % 2, 5, 1), 0, m), B = DH2DenseClone(w, A);
      const double *row = (double *)Random(w, m, 1, 1).a, *column = (double *)Random(w, 5, 1, 1).a;
      long double squares = 0;
      double largest = 0;
      for (int i = 0; i < 10 * m; i++) {
        double *b = (double *)B.a + i;
        squares += 4.0L * *b * *b;
        largest = fmax(largest, fabs(*b));
        *b *= row[i % (2 * m)] * column[i / (2 * m)];
      }
      AT_MOST(fabs(kernels->squares(A, 2) - (double)squares), 1e-13);
      assert_true(kernels->largest(A) == largest);
      kernels->scale(A, row, column);
      AT_MOST(Difference(A, B), 1e-15);
      kernels->add(-0.5, A, B);
      for (int k = 0; k < 5 * m; k++) AT_MOST(cabs(2 * B.a[k] - DH2Column(A, k / m)[k % m]), 1e-14);
    }
  }
}

/* C has a row and a column to spare, which must stay as they are. With beta = 0 it starts as NaN. */
static void CheckMultiply(DH2Worker *w, const DH2Kernels *kernels, int m, int n, int depth, int form)
{
  const bool single = form & 8 && depth;
  const bool turned = form & 1, conjugate = form & 2, lower = form & 4;
  const double beta = depth % 2 ? 0.7 : 0;
  const DH2Dense A = DH2Rows(Random(w, m + 2, depth, 1), 2, m),
                 B = Random(w, turned ? n : depth, turned ? depth : n, 1);
  const DH2Dense before = Random(w, m + 1, n + 1, 1), C = DH2DenseClone(w, before);
  for (int k = 0; beta == 0 && k < m * n; k++) DH2Column(C, k / m)[k % m] = NAN;
  const DH2Factors factors = {-1.5, beta, A, B.a, {turned ? B.ld : 1, turned ? 1 : B.ld}, conjugate, lower};
  const DH2Dense inner = DH2Rows(DH2Columns(C, 0, n), 0, m);
  if (single)
    kernels->multiply_in_single(&factors, (double[]){0x1p40, 0.25}, DH2Scratch(w, float, 2 * depth * n + 8), inner);
  else kernels->multiply(&factors, inner);
  for (int j = 0; j <= n; j++)
    for (int i = lower ? PetscMin(j, m) : 0; i <= m; i++) {
      const bool inside = i < m && j < n;
      PetscScalar expected = (inside ? beta : 1) * DH2Column(before, j)[i];
      for (int k = 0; inside && k < depth; k++) {
        const PetscScalar b = turned ? DH2Column(B, k)[j] : DH2Column(B, j)[k];
        expected -= 1.5 * DH2Column(A, k)[i] * (conjugate ? conj(b) : b);
      }
      AT_MOST(cabs(DH2Column(C, j)[i] - expected), single && inside ? 3e-7 * depth : 1e-13);
    }
}

TEST(every_kernel_multiplies_matrices_of_any_size)
{
  static const int depths[] = {0, 1, 6, 72, 73, 171}, widths[] = {0, 1, 3, 4, 9, 27, 261};
  for (int simd = MAT_DH2_SIMD_AVX512; simd <= MAT_DH2_SIMD_GENERIC; simd++)
    for (int m = 0; DH2FindKernels(simd) && m < 27; m++)
      for (int k = 0; k < 2 * 6 * 7; k++)
        CheckMultiply(Worker(), DH2FindKernels(simd), m, widths[k % 7], depths[k / 7 % 6], (m + k) % 8 + k / 42 * 8);
}

/* Scales beyond the range of floats, columns of very different sizes, and each form. */
TEST(rough_products_keep_their_accuracy_at_any_scale)
{
  static const char *const forms[] = {"NN", "NT", "NC", "TN", "CN"};
  for (int exponent = -150; exponent <= 150; exponent += 30)
    for (int form = 0; form < 5; form++) {
      DH2Worker *w = Worker();
      const DH2Dense A = Random(w, 170, 170, pow(10, exponent)), B = Random(w, 170, 170, pow(10, -exponent / 2.0));
      DH2DenseScaleColumns(DH2Columns(A, 3, 1), &(double){1e-40});
      const DH2Dense exact = DH2Product(w, forms[form], A, B), gram = DH2DenseZeros(w, 170, 170);
      for (int digits = 6; digits < 15; digits += 8) {
        const double accuracy = pow(10, -digits);
        AT_MOST(Difference(DH2RoughProduct(w, accuracy, forms[form], A, B), exact), accuracy * DH2DenseNorm(exact));
      }
      const DH2Dense square = DH2Product(w, "NC", B, B);
      DH2RoughGram(w, 1e-6, 1, B, 0, gram);
      for (int k = 0; k < 170 * 170; k++)
        if (k % 170 >= k / 170) AT_MOST(cabs(gram.a[k] - square.a[k]), 1e-6 * cabs(square.a[0]));
    }
}

TEST(rows_and_products_of_a_packed_matrix_agree_with_unpacking_it)
{
  const int row[] = {0, 36, 5, 5, 20, 1, 35, 9};
  for (int digits = 1; digits <= 13; digits += 2)
    for (int count = 1; count <= 8; count++) {
      DH2Worker *w = Worker();
      const DH2Dense A = Random(w, 37, 10, 1), X = Random(w, count, 37, 1), out = DH2DenseZeros(w, count, 10);
      uint8_t *data = DH2Zeros(w, uint8_t, DH2PackedBound(37, 10) + 64);
      DH2Pack(A, false, digits == 13 ? MAT_DH2_PRECISION_SINGLE : MAT_DH2_PRECISION_ADAPTIVE, pow(10, -digits), NULL,
              data);
      DH2Unpack(data, false, A);
      const DH2Packed packed = {37, 10, false, data};
      AT_MOST(Difference(DH2UnpackRows(w, packed, count, row), DH2DensePickRows(w, A, count, row)), 1e-15);
      const DH2Dense expected = DH2Product(w, "NN", X, A), back = DH2DenseClone(w, X);
      DH2AddTimesPacked(w, 0, 'N', 1, X, packed, out);
      AT_MOST(Difference(out, expected), 1e-13);
      DH2AddTimesPacked(w, 0, 'T', -2, out, packed, back);
      DH2Gemm("NT", 2, expected, A, 1, back);
      AT_MOST(Difference(back, X), 1e-12);
    }
}

TEST(triangular_solve_undoes_a_product)
{
  for (int n = 0; n < 20; n++) {
    DH2Worker *w = Worker();
    const DH2Dense L = Random(w, n, n, 1), X = Random(w, 2 * n + 1, n, 1);
    for (int k = 0; k < n * n; k++) L.a[k] = k % n == k / n ? 2 + creal(L.a[k]) : L.a[k] * (k % n > k / n);
    const DH2Dense B = DH2Product(w, "TN", DH2DenseTranspose(w, X), L);
    DH2SolveRight(L, B);
    AT_MOST(Difference(B, X), 1e-13);
  }
}

/* A matrix with the singular values scale 2^-j. */
static DH2Dense Graded(DH2Worker *w, int m, int n, double scale)
{
  const int k = PetscMin(m, n);
  const DH2Dense U = Random(w, m, k, 1), V = Random(w, n, k, 1);
  DH2Orthonormalise(w, U);
  DH2Orthonormalise(w, V);
  for (int j = 0; j < k; j++) DH2DenseScaleColumns(DH2Columns(U, j, 1), &(double){ldexp(scale, -j)});
  return DH2Product(w, "NC", U, V);
}

TEST(pivoted_factorisation_finds_the_rank_at_any_scale)
{
  for (int exponent = -200; exponent <= 200; exponent += 200) {
    DH2Worker *w = Worker();
    const double scale = pow(10, exponent), tolerance = ldexp(scale, -20);
    const DH2Dense A = Graded(w, 37, 51, scale);
    const DH2RowFactor f = DH2PivotedLQ(w, A, tolerance, 37);
    assert_true(f.converged);
    assert_in_range(f.L.n, 20, 24);
    AT_MOST(Difference(DH2Product(w, "NT", f.L, f.Q), A), tolerance);
    AT_MOST(Difference(DH2Product(w, "CN", f.Q, f.Q), DH2DenseIdentity(w, f.Q.n)), 1e-8);
    assert_false(DH2PivotedLQ(w, A, tolerance, 10).converged);
    AT_MOST(fabs(DH2SpectralNorm(w, A) / scale - 1), 0.05);
  }
}

TEST(every_kernel_factorises_in_both_precisions)
{
  for (int simd = MAT_DH2_SIMD_AVX512; simd <= MAT_DH2_SIMD_GENERIC; simd++)
    for (int k = 0; DH2FindKernels(simd) && k < 80; k++) {
      DH2Worker *w = Worker();
      const int m = 1 + k / 2, n = 1 + k * 7 % 45, most = PetscMin(m, n), bits = k % 2 ? 21 : 40;
      const DH2Dense A = Graded(w, m, n, 1);
      DH2RowFactor f = {DH2DenseNew(w, m, most), DH2DenseNew(w, n, most), DH2Scratch(w, int, m), false};
      for (int i = 0; i < m; i++) f.pivot[i] = i;
      double *residual = DH2Scratch(w, double, n);
      (k % 2 ? DH2FindKernels(simd)->lq_in_single : DH2FindKernels(simd)->lq)(w, A, ldexp(1, -bits), &f, residual);
      assert_true(f.converged);
      assert_in_range(f.L.n, PetscMin(bits, most), PetscMin(bits + 4, most));
      AT_MOST(Difference(DH2Product(w, "NT", f.L, f.Q), A), ldexp(1.1, -bits));
      for (int i = 0; i < f.L.n; i++)
        assert_true(DH2DenseNorm(DH2Rows(DH2Columns(f.L, i + 1, f.L.n - i - 1), f.pivot[i], 1)) == 0);
      DH2Gemm("NT", -1, f.L, f.Q, 1, A);
      for (int j = 0; j < n; j++) AT_MOST(fabs(residual[j] - DH2DenseNorm(DH2Columns(A, j, 1))), ldexp(0.3, -bits));
    }
}

TEST(range_reaches_tolerances_that_a_gram_matrix_cannot)
{
  for (int bits = 12; bits <= 40; bits += 28) {
    DH2Worker *w = Worker();
    const DH2Dense G = Graded(w, 50, 120, 1);
    DH2Range range = DH2RangeCreate(w, 50);
    DH2RangeChoose(&range, ldexp(1, -bits), 1);
    for (int first = 0; first < 120; first += 40) DH2RangeAdd(w, &range, DH2Columns(G, first, 40));
    const DH2Dense Q = DH2RangeFactor(w, &range);
    assert_in_range(Q.n, bits, bits + 4);
    DH2Orthonormalise(w, Q);
    AT_MOST(Difference(DH2Product(w, "NN", Q, DH2Product(w, "CN", Q, G)), G), ldexp(1, -bits));
  }
}

/* The heavy columns carry the largest rounding errors, and have the leverages near 1 that a test of the fit divides by.
 */
TEST(leverages_hold_over_six_decades_in_single_precision)
{
  enum { ROWS = 160, COLUMNS = 130, RANK = 120 };
  DH2Worker *w = Worker();
  const DH2Dense X = Random(w, ROWS, RANK, 1), Y = Random(w, COLUMNS, RANK, 1);
  double decay[RANK], weight[COLUMNS];
  for (int k = 0; k < RANK; k++) decay[k] = pow(10, -k / 14.0);
  for (int j = 0; j < COLUMNS; j++) weight[j] = j % 16 ? 1 : 10;
  DH2DenseScale(w, Y, weight, decay);
  const DH2Dense A = DH2Product(w, "NT", X, Y);
  const double norm = DH2DenseNorm(A);
  DH2ColumnFit fit;
  const DH2RowFactor f = DH2FitColumns(w, A, norm, 1.1 * DH2_SINGLE_ACCURACY * norm, &fit);
  const DH2Dense Q = DH2DenseTranspose(w, DH2DensePickRows(w, A, f.L.n, f.pivot));
  DH2Orthonormalise(w, Q);
  assert_in_range(f.L.n, 80, 115);
  for (int j = 0; j < COLUMNS; j++) AT_MOST(fabs(sqrt(fit.leverage[j]) - DH2DenseNorm(DH2Rows(f.Q, j, 1))), 1e-6);
  for (int j = 0; j < COLUMNS; j += 16)
    AT_MOST(fabs(fit.leverage[j] - PetscSqr(DH2DenseNorm(DH2Rows(Q, j, 1)))), 0.005);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_kernel_applies_every_format),
                                     cmocka_unit_test(light_columns_take_fewer_bytes),
                                     cmocka_unit_test(every_set_up_kernel_agrees_with_plain_loops),
                                     cmocka_unit_test(every_kernel_multiplies_matrices_of_any_size),
                                     cmocka_unit_test(rough_products_keep_their_accuracy_at_any_scale),
                                     cmocka_unit_test(rows_and_products_of_a_packed_matrix_agree_with_unpacking_it),
                                     cmocka_unit_test(every_kernel_factorises_in_both_precisions),
                                     cmocka_unit_test(leverages_hold_over_six_decades_in_single_precision),
                                     cmocka_unit_test(triangular_solve_undoes_a_product),
                                     cmocka_unit_test(pivoted_factorisation_finds_the_rank_at_any_scale),
                                     cmocka_unit_test(range_reaches_tolerances_that_a_gram_matrix_cannot)};
  return RUN_TESTS(argc, argv, tests);
}
