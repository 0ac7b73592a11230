/* ranks: 1 3 */
/* MatDH2Recompress(), against dense matrices and against fresh compressions. */
#include "support/problems.h"
#include "support/scratch.h"

static void Recompress(Mat A, Mat D, double rtol)
{
  OK(MatDH2Recompress(A, rtol));
  AT_MOST(SpectralError(A, D), rtol);
}

/* Kernels, tolerances and constructions take turns. A kernel that reads NaN would end the recompression. */
TEST(every_shape_shrinks_within_the_promise_without_its_kernel)
{
  for (int shape = 0; shape < SHAPES; shape += TestSize(5, 1, 1)) {
    const double tight = pow(10, -5 - shape % 5), loose = tight * (shape % 2 ? 30 : 1000);
    Problem p = ProblemCreate(shape, shape % KERNELS, 500, shape % 3 == 1 ? 100 + 80 * shape : 0);
    char options[128];
    snprintf(options, sizeof options, "-mat_dh2_leaf_size 16 -mat_dh2_rtol %g -mat_dh2_compression %s", tight,
             shape % 4 ? "sampled" : "full");
    Mat A = ProblemCompress(&p, options), D = ProblemDense(&p, A);
    print_message("%s\n", shape_names[shape]);
    p.factor = NAN;
    Recompress(A, D, loose);
    const double bytes = Statistic(A, MAT_DH2_BYTES);
    assert_true(Statistic(A, MAT_DH2_ENTRIES_EVALUATED) == 0);
    p.factor = 1;
    OK(MatDH2SetRtol(A, loose) || Assemble(A));
    AT_MOST(bytes, 1.1 * Statistic(A, MAT_DH2_BYTES));
    OK(MatDestroy(&A) || MatDestroy(&D));
    ProblemDestroy(&p);
  }
}

TEST(small_steps_add_up_to_no_more_than_the_last_tolerance)
{
  Problem p = ProblemCreate(SPHERE, WAVE, 500, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-4"), D = ProblemDense(&p, A);
  AT_MOST(SpectralError(A, D), 1e-4); /* which also makes the work vectors */
  for (int step = 0; step < 12; step++) {
    const double before = Statistic(A, MAT_DH2_BYTES);
    Recompress(A, D, 1e-4 * pow(1.6, step));
    AT_MOST(Statistic(A, MAT_DH2_BYTES), before);
  }
  /* The last step had over a third of the tolerance to spend. */
  Mat B = ProblemCompress(&p, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 6e-3");
  AT_MOST(Statistic(A, MAT_DH2_BYTES), 1.05 * Statistic(B, MAT_DH2_BYTES));
  OK(MatDestroy(&B));
  FAILS_WITH("cannot tighten", MatDH2Recompress(A, 1e-4));
  FAILS_WITH("below 1", MatDH2Recompress(A, 1));
  FAILS_WITH("below 1", MatDH2Recompress(A, NAN));
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(without_a_promise_the_steps_add_up_from_the_assembly)
{
  Problem p = ProblemCreate(SPHERE, WAVE, 500, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 16 -mat_dh2_threshold 1e-3"), D;
  OK(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D));
  for (int step = 0; step < 30; step++) Recompress(A, D, 1e-2 * (1 + 0.01 * step));
  FAILS_WITH("cannot tighten", MatDH2Recompress(A, 9e-3));
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(shifts_scalings_terms_and_duplicates_survive)
{
  Problem p = ProblemCreate(BODIES, DIPOLE, 400, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-8"), D = ProblemDense(&p, A), B, E;
  Vec diagonal = RandomVector(A, 0), exact = RandomVector(A, 0);
  OK(MatDuplicate(A, MAT_COPY_VALUES, &B) || MatDuplicate(D, MAT_COPY_VALUES, &E));
  OK(MatScale(A, PETSC_i) || MatShift(A, 50) || MatAXPY(A, 2, B, DIFFERENT_NONZERO_PATTERN));
  OK(MatScale(D, 2 + PETSC_i) || MatShift(D, 50));
  const double before = Statistic(A, MAT_DH2_BYTES);
  Recompress(A, D, 1e-3);
  AT_MOST(Statistic(A, MAT_DH2_BYTES), 0.55 * before);
  OK(MatGetDiagonal(A, diagonal) || MatGetDiagonal(D, exact));
  AT_MOST(Distance(diagonal, exact), 1e-14);
  AT_MOST(SpectralError(B, E), 1e-8);
  OK(VecDestroy(&diagonal) || VecDestroy(&exact) || MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&D) ||
     MatDestroy(&E));
  ProblemDestroy(&p);
}

TEST(tiny_sizes_and_extreme_entries)
{
  static const PetscInt sizes[][2] = {{1, 0}, {17, 0}, {1, 300}, {300, 1}, {300, 0}, {300, 0}};
  for (int i = 0; i < 6; i++) {
    Problem p = ProblemCreate(FLAT, HELMHOLTZ, sizes[i][0], sizes[i][1]);
    Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-8"), D = ProblemDense(&p, A);
    p.factor = i == 4 ? 1e-200 : i == 5 ? 1e200 : 1;
    OK(Assemble(A) || MatScale(A, 1 / creal(p.factor)));
    Recompress(A, D, 1e-4);
    OK(MatDestroy(&A) || MatDestroy(&D));
    ProblemDestroy(&p);
  }
}

static Mat Load(const char *name)
{
  PetscViewer viewer;
  Mat A;
  OK(DH2InitializePackage() || MatCreate(PETSC_COMM_WORLD, &A) || MatSetType(A, MATDH2));
  OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer) || MatLoad(A, viewer));
  OK(PetscViewerDestroy(&viewer));
  return A;
}

/* These files were written on one rank, and hold no geometry. */
TEST(loaded_matrices_recompress_and_save_again)
{
  for (int i = 0; i < 2; i++) {
    Problem p = ProblemCreate(CURVE, i ? WEIGHTED : HELMHOLTZ, 96, 0);
    PetscViewer viewer;
    size_t size;
    char *bytes = TestFile(i ? "stored/version1-general.dh2" : "stored/version1-symmetric.dh2", &size);
    Mat A = Load(ScratchBytes("old.dh2", bytes, size)), D = ProblemDense(&p, A);
    const double before = Statistic(A, MAT_DH2_BYTES);
    if (i) OK(MatShift(D, 2) || MatScale(D, PETSC_i));
    Recompress(A, D, 1e-2);
    assert_true(Statistic(A, MAT_DH2_BYTES) < before);
    OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "new.dh2", FILE_MODE_WRITE, &viewer) || MatView(A, viewer));
    OK(PetscViewerDestroy(&viewer));
    Mat B = Load("new.dh2");
    AT_MOST(ProductDistance(A, B), 1e-14);
    FAILS_WITH("from 0.01 to", MatDH2Recompress(B, 1e-3));
    OK(MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&D));
    ProblemDestroy(&p);
    free(bytes);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_shape_shrinks_within_the_promise_without_its_kernel),
                                     cmocka_unit_test(small_steps_add_up_to_no_more_than_the_last_tolerance),
                                     cmocka_unit_test(without_a_promise_the_steps_add_up_from_the_assembly),
                                     cmocka_unit_test(shifts_scalings_terms_and_duplicates_survive),
                                     cmocka_unit_test(tiny_sizes_and_extreme_entries),
                                     cmocka_unit_test(loaded_matrices_recompress_and_save_again)};
  return RUN_TESTS(argc, argv, tests);
}
