/* The promise: the spectral error against the dense matrix is at most rtol. */
#include "base/random.h"
#include "support/problems.h"
#include "support/scratch.h"

/* Returns the bytes. */
static double Check(Problem *p, Mat *D, double rtol, const char *more)
{
  char options[1024];
  snprintf(options, sizeof options, "-mat_dh2_rtol %g %s", rtol, more);
  Mat A = ProblemCompress(p, options);
  if (!*D) *D = ProblemDense(p, A);
  const double error = SpectralError(A, *D), bytes = Statistic(A, MAT_DH2_BYTES);
  if (!(error <= rtol)) print_error("kernel %d, %d x %d, %s\n", p->kernel, (int)p->size[0], (int)p->size[1], options);
  AT_MOST(error, rtol);
  OK(MatDestroy(&A));
  return bytes;
}

static void Finish(Problem *p, Mat *D)
{
  OK(MatDestroy(D));
  ProblemDestroy(p);
}

/* Small leaves give these small problems the depth of large ones. Kernels and tolerances take turns. */
static void OnEveryShape(const char *options, PetscInt n, int rounds)
{
  for (int i = 0; i < rounds * SHAPES; i++) {
    const int shape = i % SHAPES, round = i / SHAPES;
    Problem p = ProblemCreate(shape, (shape + round) % KERNELS, n, 0);
    Mat D = NULL;
    print_message("%s\n", shape_names[shape]);
    Check(&p, &D, pow(10, -2 - (shape + 3 * round) % 8), options);
    Finish(&p, &D);
  }
}

TEST(sampled_on_every_shape)
{
  OnEveryShape("-mat_dh2_leaf_size 16", TestSize(400, 900, 900), TestSize(1, 2, 5));
}

TEST(full_on_every_shape)
{
  OnEveryShape("-mat_dh2_leaf_size 16 -mat_dh2_compression full", TestSize(300, 600, 600), TestSize(1, 2, 2));
}

TEST(defaults_at_every_tolerance_grow_with_the_digits)
{
  Problem p = ProblemCreate(SCRAMBLED, HELMHOLTZ, 2000, 0);
  double before = 0;
  Mat D = NULL;
  for (int digits = 2; digits <= TestSize(3, 9, 9); digits++) {
    const double bytes = Check(&p, &D, pow(10, -digits), "");
    assert_true(bytes > before && bytes < 0.06 * digits * 2000 * 2000 * sizeof(PetscScalar) / 2);
    before = bytes;
  }
  Finish(&p, &D);
}

TEST(sampled_is_about_as_small_as_full)
{
  Problem p = ProblemCreate(BODIES, HELMHOLTZ, TestSize(800, 2000, 2000), 0);
  Mat D = NULL;
  AT_MOST(Check(&p, &D, 1e-4, "") / Check(&p, &D, 1e-4, "-mat_dh2_compression full"), 1.1);
  Finish(&p, &D);
}

/* Counts the levels of a view on which some cluster has this many directions. */
static int LevelsWithDirections(Mat A, int many)
{
  char line[256];
  int levels = 0;
  PetscViewer viewer;
  ScratchText("view.txt", "");
  OK(PetscViewerASCIIOpen(PETSC_COMM_WORLD, "view.txt", &viewer) ||
     PetscViewerPushFormat(viewer, PETSC_VIEWER_ASCII_INFO_DETAIL));
  OK(MatView(A, viewer) || PetscViewerPopFormat(viewer) || PetscViewerDestroy(&viewer));
  FILE *file = fopen("view.txt", "r");
  assert_non_null(file);
  for (int most; fgets(line, sizeof line, file);) levels += sscanf(line, "%*d %*d %*f %d", &most) == 1 && most >= many;
  fclose(file);
  return levels;
}

TEST(many_directions_on_several_levels_with_default_options)
{
  Problem p = ProblemCreate(CURVE, HELMHOLTZ, TestSize(2000, 4000, 8000), 0);
  p.wavenumber = 0.03 * p.size[0]; /* five points to a wavelength */
  Mat A = ProblemCompress(&p, ""), D = ProblemDense(&p, A);
  AT_MOST(SpectralError(A, D), 1e-4);
  AT_MOST(TestSize(1, 2, 2), LevelsWithDirections(A, 8));
  OK(MatDestroy(&A));
  Finish(&p, &D);
}

/* Too large for a dense matrix, so the reference is the matrix with leaves of the usual size. */
TEST(leaves_are_joined_only_where_that_costs_no_storage)
{
  static const Shape shapes[] = {SPHERE, CURVE};
  for (int i = 0; i < TestSize(1, 2, 2); i++) {
    Problem p = ProblemCreate(shapes[i], HELMHOLTZ, 8300, 0);
    Mat A = ProblemCompress(&p, ""), small = ProblemCompress(&p, "-mat_dh2_leaf_size 64");
    const double clusters = Statistic(A, MAT_DH2_CLUSTERS) / Statistic(small, MAT_DH2_CLUSTERS);
    assert_true(shapes[i] == CURVE ? clusters == 1 : clusters < 0.7);
    AT_MOST(Statistic(A, MAT_DH2_BYTES), 1.05 * Statistic(small, MAT_DH2_BYTES));
    AT_MOST(ProductDistance(A, small), 1e-4);
    OK(MatDestroy(&A) || MatDestroy(&small));
    ProblemDestroy(&p);
  }
}

/* With a threshold, nothing but the samples' own test notices that the rank exceeds what they were sized for. */
TEST(samples_grow_until_they_hold_a_full_rank)
{
  Problem p = ProblemCreate(CURVE, WAVE, 1800, 0);
  p.wavenumber = 1e7;
  Mat A = ProblemCompress(&p, "-mat_dh2_wavenumber 0 -mat_dh2_threshold 1e-4 -mat_dh2_leaf_size 225 "
                              "-mat_dh2_compression sampled");
  Mat D = ProblemDense(&p, A);
  AT_MOST(1, Statistic(A, MAT_DH2_FAR_BLOCKS));
  AT_MOST(ProductDistance(A, D), 1e-3);
  OK(MatDestroy(&A));
  Finish(&p, &D);
}

TEST(rectangular_and_tiny)
{
  static const PetscInt sizes[][2] = {{1, 0},   {2, 0},     {5, 0},     {17, 0},   {1, 700},
                                      {700, 1}, {40, 1500}, {900, 300}, {500, 500}};
  for (int i = 0; i < 18; i++) {
    Problem p =
        ProblemCreate(i % 4 < 2 ? SCRAMBLED : VOLUME, i / 2 % 2 ? DIPOLE : HELMHOLTZ, sizes[i / 2][0], sizes[i / 2][1]);
    Mat D = NULL;
    Check(&p, &D, 1e-5, i % 2 ? "-mat_dh2_leaf_size 16 -mat_dh2_compression full" : "-mat_dh2_leaf_size 16");
    Finish(&p, &D);
  }
}

TEST(huge_and_minute_entries)
{
  for (int i = 0; i < 4; i++) {
    Problem p = ProblemCreate(FLAT, HELMHOLTZ, 500, 0);
    Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p,
                          i % 2 ? "-mat_dh2_leaf_size 16 -mat_dh2_compression full" : "-mat_dh2_leaf_size 16"),
        D = ProblemDense(&p, A);
    p.factor = i < 2 ? 1e-200 : 1e200;
    OK(Assemble(A));
    OK(MatScale(A, 1 / creal(p.factor)));
    AT_MOST(SpectralError(A, D), 1e-4);
    OK(MatDestroy(&A));
    Finish(&p, &D);
  }
}

/* The error is relative to each block, so it stays small on the rows of the finest part, whose entries are minute. */
static PetscErrorCode TimesAreas(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                 PetscScalar block[], void *ctx)
{
  const Problem *p = ctx;
  const PetscErrorCode code = ProblemKernel(sdim, M, N, rows, cols, block, ctx);
  for (PetscInt k = 0; k < M * N; k++) block[k] *= p->x[0][3 * rows[k % M] + 2] * p->x[0][3 * cols[k / M] + 2];
  return code;
}

TEST(graded_rows_keep_their_own_accuracy)
{
  Problem p = ProblemCreate(GRADED, HELMHOLTZ, 1500, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-6"), D = ProblemDense(&p, A);
  Vec inverse = RandomVector(A, 0);
  for (PetscInt i = 0; i < 1500; i++) OK(VecSetValue(inverse, i, 1 / p.x[0][3 * i + 2], INSERT_VALUES));
  OK(VecAssemblyBegin(inverse));
  OK(VecAssemblyEnd(inverse));
  OK(MatDH2SetKernel(A, TimesAreas, &p));
  OK(Assemble(A));
  OK(MatDiagonalScale(A, inverse, inverse));
  AT_MOST(SpectralError(A, D), 1e-3);
  OK(VecDestroy(&inverse));
  OK(MatDestroy(&A));
  Finish(&p, &D);
}

TEST(random_options)
{
  static const char *const choices[][3] = {{"compression", "full", "sampled"},
                                           {"precision", "adaptive", "double"},
                                           {"precision", "adaptive", "single"},
                                           {"admissibility", "standard", "parabolic"},
                                           {"splitting", "principal", "midpoint"},
                                           {"levelwise", "0", "1"},
                                           {"eta1", "3", "100"},
                                           {"eta2", "1.5", "30"},
                                           {"leaf_size", "7", "30"},
                                           {"use_symmetry", "0", "1"}};
  uint64_t seed = 7;
  for (int i = 0; i < TestSize(10, 30, 30); i++) {
    char options[256] = "", all[512] = "";
    const Shape shape = (Shape)(DH2Random(&seed) * SHAPES);
    Problem p = ProblemCreate(shape, (Kernel)(DH2Random(&seed) * KERNELS), 400, i % 5 ? 0 : 250);
    Mat D = NULL;
    for (size_t k = 0; k < sizeof choices / sizeof *choices; k++) {
      snprintf(options, sizeof options, " -mat_dh2_%s %s", choices[k][0], choices[k][1 + (DH2Random(&seed) < 0.5)]);
      strcat(all, options);
    }
    Check(&p, &D, pow(10, -2 - 4 * DH2Random(&seed)), all);
    Finish(&p, &D);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(sampled_on_every_shape),
                                     cmocka_unit_test(full_on_every_shape),
                                     cmocka_unit_test(defaults_at_every_tolerance_grow_with_the_digits),
                                     cmocka_unit_test(sampled_is_about_as_small_as_full),
                                     cmocka_unit_test(many_directions_on_several_levels_with_default_options),
                                     cmocka_unit_test(leaves_are_joined_only_where_that_costs_no_storage),
                                     cmocka_unit_test(samples_grow_until_they_hold_a_full_rank),
                                     cmocka_unit_test(rectangular_and_tiny),
                                     cmocka_unit_test(huge_and_minute_entries),
                                     cmocka_unit_test(graded_rows_keep_their_own_accuracy),
                                     cmocka_unit_test(random_options)};
  return RUN_TESTS(argc, argv, tests);
}
