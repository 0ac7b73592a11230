/* ranks: 1 3 */
/* The promise whatever the units, and beside huge or isolated entries. */
#include "compress/compress.h"
#include "compress/sums.h"
#include "support/systems.h"

static const double rtol = 1e-4;

/* Both promises, for an assembled matrix. */
static void Check(System *s, Mat A, double tolerance)
{
  Mat D = SystemDense(s, A);
  AT_MOST(SpectralError(A, D), tolerance);
  AT_MOST(EvenedError(s, A, D), tolerance);
  OK(MatDestroy(&D));
}

static void Finish(System *s, Mat *A)
{
  OK(MatDestroy(A));
  ProblemDestroy(&s->problem);
}

TEST(every_construction_keeps_the_promise_in_any_units)
{
  static const char *const options[] = {"-mat_dh2_leaf_size 16", "-mat_dh2_leaf_size 16 -mat_dh2_compression full"};
  const PetscInt n = TestSize(400, 700, 3000);
  for (int i = 0; i < 8; i++) {
    System s = {ProblemCreate(i % 4 ? SPHERE : FLAT, i % 2 ? DIPOLE : HELMHOLTZ, n, i == 7 ? n / 2 : 0),
                .orders = i % 3 ? 12 : 3, .fields = i % 3 ? 0 : 2, .symmetric = i % 4 == 0, .seed = i};
    print_message("case %d\n", i);
    Mat A = SystemMatrix(&s, options[i / 2 % 2]);
    if (i == 4 || i == 5) {
      Mat D = SystemDense(&s, A);
      OK(MatConvert(D, MATDH2, MAT_REUSE_MATRIX, &A) || MatDestroy(&D));
    } else OK(Assemble(A));
    Check(&s, A, rtol);
    OK(MatDH2Recompress(A, 1e-2));
    Check(&s, A, 1e-2);
    Finish(&s, &A);
  }
}

/* The weights of a quadrature carry the units, to the farfield kernel and to the functionals. */
TEST(quadratures_and_the_interpolation_keep_it_too)
{
  for (int i = 0; i < 2; i++) {
    Sums sums = SumsCreate(SPHERE, SUMS, TestSize(200, 300, 1000), 0);
    const System s = {.orders = 8, .symmetric = true};
    for (PetscInt k = 0; k < sums.p.size[0]; k++)
      for (PetscInt p = sums.start[k]; p < sums.start[k + 1]; p++) sums.weight[p] *= SystemUnit(&s, 0, k);
    Mat A = SumsMatrix(&sums, i ? "-mat_dh2_leaf_size 12 -mat_dh2_rtol 1e-3 -mat_dh2_compression interpolation"
                                : "-mat_dh2_leaf_size 12 -mat_dh2_rtol 1e-3");
    Mat D = SumsDense(&sums, A);
    Vec inverse = SystemUnits(&s, A, 0, true);
    OK(Assemble(A));
    AT_MOST(SpectralError(A, D), 1e-3);
    OK(MatDiagonalScale(A, inverse, inverse) || MatDiagonalScale(D, inverse, inverse));
    AT_MOST(SpectralError(A, D), 1e-3);
    OK(MatDestroy(&A) || MatDestroy(&D) || VecDestroy(&inverse));
    SumsDestroy(&sums);
  }
}

/* Lines with a few entries, or with none nearby, give the survey little to go by. */
static bool IsInPattern(int pattern, PetscInt i, PetscInt j)
{
  const bool in[] = {i <= j,           i == j || !j, i == j || !i || !j, (i * 7 + j * 13) % 97 == 0,
                     i < 60 || j < 60, i + j == 119};
  return in[pattern];
}

TEST(no_pattern_of_zeros_breaks_the_plain_promise)
{
  for (int i = 0; i < 12; i++) {
    System s = {ProblemCreate(FLAT, i % 4 ? DAMPED : GAUSS, 120, i % 3 ? 0 : 70), .orders = i < 6 ? 0 : 12, .seed = i};
    Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 8 -mat_dh2_rtol 1e-9"), D = SystemDense(&s, A);
    PetscInt first, end;
    OK(MatGetOwnershipRange(D, &first, &end) || MatSetOption(A, MAT_SYMMETRIC, PETSC_FALSE));
    for (PetscInt row = first; row < end; row++)
      for (PetscInt j = 0; j < s.problem.size[1]; j++)
        if (!IsInPattern(i % 6, row, j)) OK(MatSetValue(D, row, j, 0, INSERT_VALUES));
    OK(Assemble(D) || MatConvert(D, MATDH2, MAT_REUSE_MATRIX, &A));
    AT_MOST(SpectralError(A, D), 1e-9);
    OK(MatDestroy(&D));
    Finish(&s, &A);
  }
}

TEST(shared_bases_serve_only_matrices_in_their_units)
{
  System s[3];
  Mat A[3];
  for (int k = 0; k < 3; k++) {
    s[k] = (System){ProblemCreate(SPHERE, HELMHOLTZ, TestSize(400, 700, 2000), 0), .orders = k < 2 ? 10 : 10.7,
                    .fields = 2, .symmetric = true};
    s[k].problem.wavenumber += 0.2 * k;
    A[k] = SystemMatrix(&s[k], "-mat_dh2_leaf_size 16");
  }
  OK(MatDH2ShareBases(3, A));
  for (int k = 0; k < 3; k++) {
    OK(Assemble(A[k]));
    Check(&s[k], A[k], rtol);
    assert_int_equal(Statistic(A[k], MAT_DH2_REBUILDS), k == 2);
    Finish(&s[k], &A[k]);
  }
}

TEST(huge_entries_loosen_nothing_else)
{
  for (int i = 0; i < 3; i++) {
    System s = {ProblemCreate(SPHERE, i % 2 ? WEIGHTED : LAPLACE, TestSize(400, 800, 3000), 0),
                .orders = i == 2 ? 6 : 0, .penalty = 1e8};
    Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 16");
    OK(Assemble(A));
    Check(&s, A, rtol);
    Finish(&s, &A);
  }
}

TEST(the_evening_out_can_be_switched_off)
{
  System s = {ProblemCreate(SPHERE, HELMHOLTZ, 400, 0), .orders = 6, .fields = 2, .symmetric = true};
  Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 16 -mat_dh2_equilibrate false"), D = SystemDense(&s, A);
  OK(Assemble(A));
  AT_MOST(SpectralError(A, D), rtol);
  AT_MOST(10 * rtol, EvenedError(&s, A, D));
  OK(MatDestroy(&D));
  Finish(&s, &A);
}

TEST(springs_between_distant_points_are_found_by_their_diagonal_entries)
{
  for (int i = 0; i < 2; i++) {
    System s = {ProblemCreate(SPHERE, i ? DIPOLE : HELMHOLTZ, TestSize(1000, 1600, 8000), 0),
                .orders = 4 * i,
                .seed = i,
                .links = i ? 20 : 1,
                .strength = 30,
                .springs = true};
    Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 16");
    OK(Assemble(A));
    Check(&s, A, rtol);
    AT_MOST(Statistic(A, MAT_DH2_HIDDEN_ERRORS), 0);
    Finish(&s, &A);
  }
}

TEST(links_without_a_trace_are_found_in_a_small_matrix_and_reported)
{
  System s = {ProblemCreate(SPHERE, HELMHOLTZ, 1200, 0), .seed = 3, .links = 4, .strength = 5};
  Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 16");
  DH2MostCheckedEntries = 1e7;
  OK(Assemble(A));
  Check(&s, A, rtol);
  assert_true(Statistic(A, MAT_DH2_HIDDEN_ERRORS) == 1);
  s.links = 0;
  OK(Assemble(A));
  assert_true(Statistic(A, MAT_DH2_HIDDEN_ERRORS) == 0);
  DH2MostCheckedEntries = 0;
  Finish(&s, &A);
}

/* Samples meet some of so many links, but not all. */
TEST(after_one_isolated_error_every_entry_is_checked)
{
  System s = {ProblemCreate(SPHERE, LAPLACE, 1200, 0), .seed = 5, .links = 60, .strength = 5};
  Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 16");
  OK(Assemble(A));
  Check(&s, A, rtol);
  Finish(&s, &A);
}

/* Two unknowns at each point, of which only one combination has a charge, as in the electric field equation at a low
   frequency. The other one is 8000 times weaker. */
static PetscErrorCode LoopKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                 PetscScalar block[], void *ctx)
{
  const Problem *p = ctx;
  for (PetscInt k = 0; k < M * N; k++) {
    const PetscInt i = rows[k % M], j = cols[k / M];
    const PetscInt point[] = {i / 2, j / 2};
    const PetscReal *x = p->x[0] + sdim * 2 * point[0], *y = p->x[0] + sdim * 2 * point[1];
    const double r = hypot(hypot(x[0] - y[0], x[1] - y[1]), 0.3 * p->spacing), q = p->spacing / r;
    block[k] = q * q * q * q * q * (1 + 0.3 * sin(point[0])) * (1 + 0.3 * sin(point[1])) * (i % 2 ? 0.6 : 0.8) *
               (j % 2 ? 0.6 : 0.8);
    if (i == j) block[k] += 0.05;
  }
  return 0;
}

TEST(near_blocks_keep_what_cancels_between_neighbours)
{
  Problem p = ProblemCreate(LATTICE, LAPLACE, 576, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_rtol 1e-4"), D;
  PetscInt all[576], first, end;
  PetscScalar *entries;
  for (PetscInt i = 0; i < 576; i++) all[i] = i;
  OK(MatDH2SetKernel(A, LoopKernel, &p) || Assemble(A) || MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D));
  Vec b = RandomVector(A, 0), x = ExactSolution(D, b);
  OK(MatGetOwnershipRange(D, &first, &end) || MatDenseGetArray(D, &entries));
  OK(LoopKernel(2, end - first, 576, all + first, all, entries, &p) || MatDenseRestoreArray(D, &entries));
  Vec exact = ExactSolution(D, b);
  print_message("condition number %.2g, error %.2g\n", EvenedCondition(D), Distance(x, exact));
  AT_MOST(Distance(x, exact), 10 * rtol);
  OK(MatDestroy(&A) || MatDestroy(&D) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&exact));
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_construction_keeps_the_promise_in_any_units),
      cmocka_unit_test(quadratures_and_the_interpolation_keep_it_too),
      cmocka_unit_test(no_pattern_of_zeros_breaks_the_plain_promise),
      cmocka_unit_test(shared_bases_serve_only_matrices_in_their_units),
      cmocka_unit_test(huge_entries_loosen_nothing_else),
      cmocka_unit_test(the_evening_out_can_be_switched_off),
      cmocka_unit_test(springs_between_distant_points_are_found_by_their_diagonal_entries),
      cmocka_unit_test(links_without_a_trace_are_found_in_a_small_matrix_and_reported),
      cmocka_unit_test(after_one_isolated_error_every_entry_is_checked),
      cmocka_unit_test(near_blocks_keep_what_cancels_between_neighbours)};
  return RUN_TESTS(argc, argv, tests);
}
