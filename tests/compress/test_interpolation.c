/* ranks: 1 3 */
/* Interpolation, against entries in closed form. */
#include "sums.h"

typedef struct {
  double error, bytes;
} Result;

static Result Run(Sums *s, const char *compression, const char *more)
{
  char options[512];
  snprintf(options, sizeof options, "-mat_dh2_compression %s %s", compression, more);
  Mat A = SumsMatrix(s, options), D = SumsDense(s, A);
  OK(Assemble(A));
  const Result result = {SpectralError(A, D), Statistic(A, MAT_DH2_BYTES)};
  assert_true(Statistic(A, MAT_DH2_FAR_BLOCKS) > 0);
  OK(MatDestroy(&A) || MatDestroy(&D));
  return result;
}

TEST(the_defaults_of_the_blocks_follow_the_compression_until_they_are_set)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 10, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_eta2 3");
  PetscReal eta[3];
  PetscInt leaf, order;
  for (int i = 0; i < 3; i++) {
    OK(MatDH2GetEta1(A, &eta[0]) || MatDH2GetEta2(A, &eta[1]) || MatDH2GetEta3(A, &eta[2]));
    OK(MatDH2GetLeafSize(A, &leaf) || MatDH2GetOrder(A, &order));
    assert_true(eta[0] == (i ? 10 : 35) && eta[1] == 3 && eta[2] == (i == 2 ? 3 : i ? 10 : 100));
    assert_true(leaf == (i ? 32 : 64) && order == (i == 2 ? 5 : 0));
    SetOptions(A, i ? "-mat_dh2_order 5" : "-mat_dh2_compression interpolation");
  }
  FAILS_WITH("eta1 must be positive", MatDH2SetEta1(A, 0));
  FAILS_WITH("leaf_size must be", MatDH2SetLeafSize(A, 0));
  OK(MatDestroy(&A));
  ProblemDestroy(&p);
}

/* Forms and tolerances take turns. The flat, thin and straight shapes give boxes of no extent. */
TEST(the_chosen_order_keeps_the_promise)
{
  for (int shape = 0; shape < SHAPES; shape += TestSize(3, 1, 1)) {
    const double rtol = pow(10, shape == LINE || shape == FLAT ? -8 : -2 - shape % 3);
    Sums s = SumsCreate(shape, (shape + 1) % FORMS, 300, shape % 4 == 2 ? 220 : 0);
    char options[128];
    snprintf(options, sizeof options, "-mat_dh2_leaf_size 16 -mat_dh2_rtol %g", rtol);
    print_message("%s\n", shape_names[shape]);
    AT_MOST(Run(&s, "interpolation", options).error, rtol);
    SumsDestroy(&s);
  }
}

/* Every cluster has its points on the two faces of its box, where interpolated derivatives are at their worst. */
TEST(derivatives_keep_the_promise_on_the_faces_of_the_boxes)
{
  for (int digits = 4; digits <= 8; digits++) {
    Sums s = SumsCreate(LINE, DERIVATIVES, 16, 16);
    char options[128];
    for (int i = 0; i < 32; i++) s.p.x[i / 16][i % 16] = i % 2 + 1.5 * (i >= 16);
    snprintf(options, sizeof options, "-mat_dh2_rtol 1e-%d", digits);
    AT_MOST(Run(&s, "interpolation", options).error, pow(10, -digits));
    SumsDestroy(&s);
  }
}

/* The boxes are tilted, and several wavelengths long. */
TEST(the_error_falls_exponentially_with_the_order)
{
  for (Form form = PLAIN; form <= COMBINED; form += COMBINED) {
    Sums s = SumsCreate(THIN, form, 400, 0);
    double before = INFINITY;
    s.p.wavenumber = 12;
    for (int order = 3; order <= TestSize(5, 7, 7); order += 2) {
      char options[128];
      snprintf(
          options, sizeof options,
          "-mat_dh2_leaf_size 16 -mat_dh2_eta1 4 -mat_dh2_eta2 1 -mat_dh2_eta3 8 -mat_dh2_rtol 1e-9 -mat_dh2_order %d",
          order);
      const double error = Run(&s, "interpolation", options).error;
      AT_MOST(error, before / 10);
      before = error;
    }
    SumsDestroy(&s);
  }
}

TEST(it_ends_about_as_small_as_full)
{
  if (TestIsSmall()) skip(); /* it is about size, which needs a deep tree */
  static const char blocks[] = "-mat_dh2_leaf_size 16 -mat_dh2_eta1 10 -mat_dh2_eta2 2 -mat_dh2_eta3 10";
  Sums s = SumsCreate(LATTICE, PLAIN, 1200, 0);
  const Result full = Run(&s, "full", blocks), interpolated = Run(&s, "interpolation", blocks);
  AT_MOST(interpolated.bytes, 1.1 * full.bytes);
  AT_MOST(interpolated.error, 1.3 * full.error);
  SumsDestroy(&s);
}

/* A sample that is taken for the whole farfield must hold every point of the few indices that have many. */
TEST(sampling_reads_all_points_of_uneven_quadratures)
{
  for (int n = 100; n <= 200; n += 50) {
    Sums s = SumsCreate(VOLUME, SUMS, n, 0);
    s.p.spacing /= 4;
    for (int i = 0; i < n; i++) s.reach[i] /= 4;
    AT_MOST(Run(&s, "sampled", "-mat_dh2_leaf_size 8 -mat_dh2_rtol 1e-8").error, 1e-8);
    SumsDestroy(&s);
  }
}

static PetscErrorCode Rough(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[], const PetscReal y[],
                            PetscScalar block[], void *ctx)
{
  const double *value = ctx;
  for (PetscInt k = 0; k < M * N; k++) block[k] = sin(90 * (x[k % M * sdim] - y[k / M * sdim])) > 0 ? 1 : *value;
  return *value == 0 ? PETSC_ERR_USER : 0;
}

TEST(what_cannot_be_interpolated_is_refused_and_the_matrix_stays)
{
  Sums s = SumsCreate(SPHERE, SUMS, 400, 0);
  Mat A = SumsMatrix(&s, "-mat_dh2_leaf_size 16 -mat_dh2_eta3 10"), D = SumsDense(&s, A), B;
  OK(Assemble(A) || MatDH2SetCompression(A, MAT_DH2_COMPRESSION_INTERPOLATION));
  OK(MatDH2SetPointKernel(A, NULL, NULL, NULL));
  FAILS_WITH("MatDH2SetPointKernel()", Assemble(A));
  OK(MatDH2SetPointKernel(A, PointKernel, NULL, &s));
  FAILS_WITH("functionals", Assemble(A));
  OK(MatDH2SetPointKernel(A, PointKernel, Functionals, &s) || MatDH2SetOrder(A, 32) || MatDH2SetMemoryLimit(A, 4));
  FAILS_WITH("order 32 would need", Assemble(A));
  AT_MOST(SpectralError(A, D), 1e-4);
  FAILS_WITH("-mat_dh2_order 64 would need 1.02e+03 GiB", MatDH2SetOrder(A, 64));
  FAILS_WITH("-mat_dh2_order", MatDH2SetOrder(A, -1));

  OK(MatCreateDH2FromMat(D, 1, NULL, NULL, 0, &B) || MatDH2SetCompression(B, MAT_DH2_COMPRESSION_INTERPOLATION));
  FAILS_WITH("entries only", Assemble(B));
  OK(MatDestroy(&B));
  B = ProblemMatrix(PETSC_COMM_WORLD, &s.p, "-mat_dh2_leaf_size 16 -mat_dh2_compression interpolation");
  static const char *const message[] = {"misses the tolerance", "is NaN between", "returned error"};
  for (int i = 0; i < 3; i++) {
    double value = (double[]){-1, NAN, 0}[i];
    OK(MatDH2SetPointKernel(B, Rough, NULL, &value));
    FAILS_WITH(message[i], Assemble(B));
  }
  OK(MatSetOption(B, MAT_SYMMETRIC, PETSC_FALSE) ||
     MatDH2SetQuadrature(B, MAT_DH2_ROWS, s.start, s.point, s.weight, s.reach));
  FAILS_WITH("for the rows and for the columns", Assemble(B));
  OK(MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&D));
  SumsDestroy(&s);
}

static PetscErrorCode Forbidden(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                PetscScalar block[], void *ctx)
{
  (void)sdim, (void)M, (void)N, (void)rows, (void)cols, (void)block, (void)ctx;
  return PETSC_ERR_USER;
}

/* The estimate must be low, or it would refuse what fits; but not uselessly so. */
TEST(a_size_beyond_the_memory_is_refused_before_any_entry_is_read)
{
  static const char *const options[] = {"", "-mat_dh2_precision double -mat_dh2_threshold 1e-4 -mat_dh2_leaf_size 16"};
  for (int i = 0; i < 2; i++) {
    Problem p = ProblemCreate(SPHERE, HELMHOLTZ, TestSize(700, 1500, 1500), 0);
    Mat A = ProblemCompress(&p, options[i]);
    const double gib = Statistic(A, MAT_DH2_BYTES) / 0x1p30;
    OK(MatDH2SetKernel(A, Forbidden, NULL) || MatDH2SetMemoryLimit(A, gib / 4));
    FAILS_WITH("would need", Assemble(A));
    OK(MatDH2SetMemoryLimit(A, 1.2 * gib));
    FAILS_WITH("callback returned error", Assemble(A));
    OK(MatDestroy(&A));
    ProblemDestroy(&p);
  }
}

/* The peak is about a fifth above the storage, so these limits are within 30% of it on either side. */
TEST(a_sampled_matrix_is_refused_if_it_just_does_not_fit)
{
  static const char *const options[] = {"", "-mat_dh2_rtol 1e-6", "-mat_dh2_precision single -mat_dh2_leaf_size 24"};
  for (int i = 0; i < TestSize(1, 2, 3); i++) {
    Problem p = ProblemCreate(i == 2 ? VOLUME : SPHERE, HELMHOLTZ, TestSize(1500, 1500, 10000), 0);
    Mat A = ProblemCompress(&p, options[i]);
    const double gib = Statistic(A, MAT_DH2_BYTES) / 0x1p30;
    OK(MatDH2SetMemoryLimit(A, 0.9 * gib));
    FAILS_WITH("would need", Assemble(A));
    OK(MatDH2SetMemoryLimit(A, 1.55 * gib) || Assemble(A));
    assert_true(Statistic(A, MAT_DH2_BYTES) / 0x1p30 == gib);
    OK(MatDestroy(&A));
    ProblemDestroy(&p);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_defaults_of_the_blocks_follow_the_compression_until_they_are_set),
      cmocka_unit_test(the_chosen_order_keeps_the_promise),
      cmocka_unit_test(derivatives_keep_the_promise_on_the_faces_of_the_boxes),
      cmocka_unit_test(the_error_falls_exponentially_with_the_order),
      cmocka_unit_test(it_ends_about_as_small_as_full),
      cmocka_unit_test(sampling_reads_all_points_of_uneven_quadratures),
      cmocka_unit_test(what_cannot_be_interpolated_is_refused_and_the_matrix_stays),
      cmocka_unit_test(a_sampled_matrix_is_refused_if_it_just_does_not_fit),
      cmocka_unit_test(a_size_beyond_the_memory_is_refused_before_any_entry_is_read)};
  return RUN_TESTS(argc, argv, tests);
}
