/* ranks: 1 2 */
/* What assemblies, copies and declarations do to a matrix, and what they leave alone. */
#include <petscksp.h>

#include "solver/solver.h"
#include "support/problems.h"

static Problem problem;
static long calls;

static PetscErrorCode CountingKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                     const PetscInt cols[], PetscScalar block[], void *ctx)
{
  __atomic_add_fetch(&calls, 1, __ATOMIC_RELAXED);
  return ProblemKernel(sdim, M, N, rows, cols, block, ctx);
}

static void Start(Kernel kernel, PetscInt n, Mat *A, Mat *D)
{
  problem = ProblemCreate(SPHERE, kernel, n, 0);
  *A = ProblemMatrix(PETSC_COMM_WORLD, &problem, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-9");
  OK(MatDH2SetKernel(*A, CountingKernel, &problem) || Assemble(*A));
  *D = ProblemDense(&problem, *A);
  calls = 0;
}

static void Finish(Mat *A, Mat *D)
{
  OK(MatDestroy(A) || MatDestroy(D));
  ProblemDestroy(&problem);
}

static bool IsFlaggedSymmetric(Mat A)
{
  PetscBool known, symmetric;
  OK(MatIsSymmetricKnown(A, &known, &symmetric));
  return known && symmetric;
}

static bool StoresHalf(Mat A)
{
  Mat_DH2 *a;
  OK(DH2Get(A, &a));
  return DH2FirstCompressed(a)->matrix->symmetric;
}

TEST(a_nest_keeps_the_algebra_of_its_blocks_and_their_own_assembly_undoes_it)
{
  Mat A, D, nest, copy, block;
  Start(HELMHOLTZ, 200, &A, &D);
  OK(MatShift(A, 7) || MatShift(D, 7) ||
     MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){A, D, NULL, D}, &nest));
  OK(MatDuplicate(nest, MAT_COPY_VALUES, &copy) || MatNestGetSubMat(copy, 0, 0, &block));
  AT_MOST(ProductDistance(block, D), 1e-8);
  OK(MatDH2SetFrozen(A, PETSC_TRUE) || Assemble(nest));
  AT_MOST(ProductDistance(A, D), 1e-8);
  AT_MOST(calls, 0);
  /* The nest reads a changed context too: the block is now 3 (2 K + 7). */
  problem.factor = 2;
  OK(MatDH2SetFrozen(A, PETSC_FALSE) || MatScale(A, 3) || Assemble(nest) || MatScale(D, 6) || MatShift(D, -21));
  AT_MOST(ProductDistance(A, D), 1e-8);
  OK(Assemble(A) || MatShift(D, -21) || MatScale(D, 1.0 / 3));
  AT_MOST(ProductDistance(A, D), 1e-8);
  OK(MatDestroy(&nest) || MatDestroy(&copy));
  Finish(&A, &D);
}

/* It assembles the matrix after each row. */
TEST(dropping_small_entries_keeps_the_shift)
{
  Mat A, D;
  Start(HELMHOLTZ, 60, &A, &D);
  OK(MatShift(A, 7) || MatShift(D, 7));
#if PETSC_VERSION_LT(3, 20, 0)
  OK(MatChop(A, 0.503) || MatChop(D, 0.503));
#else
  OK(MatFilter(A, 0.503, PETSC_FALSE, PETSC_FALSE) || MatFilter(D, 0.503, PETSC_FALSE, PETSC_FALSE));
#endif
  AT_MOST(ProductDistance(A, D), 1e-8);
  AT_MOST(calls, 0);
  Finish(&A, &D);
}

TEST(transposes_submatrices_and_sums_share_the_data_and_call_no_kernel)
{
  Mat A, D, B, C;
  Vec diagonal;
  IS most;
  PetscInt first, end;
  Start(WEIGHTED, 600, &A, &D);
  const double bytes = Statistic(A, MAT_DH2_BYTES);
  OK(MatGetOwnershipRange(A, &first, &end) || ISCreateStride(PETSC_COMM_WORLD, end - first - 3, first, 1, &most));
  OK(MatHermitianTranspose(A, MAT_INITIAL_MATRIX, &B) || MatAXPY(B, 2, A, DIFFERENT_NONZERO_PATTERN) || MatRealPart(B));
  OK(MatCreateSubMatrix(B, most, most, MAT_INITIAL_MATRIX, &C) || MatCreateVecs(C, NULL, &diagonal) ||
     MatGetDiagonal(C, diagonal));
  AT_MOST(Statistic(C, MAT_DH2_BYTES), 1.05 * bytes);
  AT_MOST(calls, 0);
  OK(MatDestroy(&B) || MatDestroy(&C) || ISDestroy(&most) || VecDestroy(&diagonal));
  Finish(&A, &D);
}

/* Dense matrices of this size would take 14 GB. */
TEST(products_of_a_sparse_matrix_stay_sparse)
{
  PetscInt first, end;
  Mat S, A, C[2];
  OK(DH2InitializePackage() ||
     MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 30000, 30000, 2, NULL, 2, NULL, &S));
  OK(MatGetOwnershipRange(S, &first, &end));
  for (PetscInt i = first; i < end; i++)
    OK(MatSetValues(S, 1, &i, 2, (PetscInt[]){i - 1, i}, (PetscScalar[]){PETSC_i, i % 3}, INSERT_VALUES));
  OK(Assemble(S) || MatConvert(S, MATDH2, MAT_INITIAL_MATRIX, &A));
  for (int k = 0; k < 2; k++) OK(MatPtAP(k ? S : A, S, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C[k]));
  AT_MOST(ProductDistance(C[0], C[1]), 1e-14);
  OK(MatDestroy(&S) || MatDestroy(&A) || MatDestroy(&C[0]) || MatDestroy(&C[1]));
}

/* A loaded matrix has the default settings, and the accuracy of its file. */
TEST(dense_additions_keep_the_accuracy_of_the_entries_before)
{
  PetscReal rtol;
  Mat A, D, B;
  Start(WEIGHTED, 450, &A, &D);
  OK(MatDH2SetRtol(A, 1e-2) || MatDuplicate(A, MAT_COPY_VALUES, &B) || MatAXPY(B, 1, D, SAME_NONZERO_PATTERN) ||
     MatScale(B, 0.5));
  AT_MOST(SpectralError(B, D), 1e-9);
  OK(MatDH2SetKernel(A, NULL, NULL) || MatDestroy(&B));
  PetscInt first, end;
  OK(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < 450; j++) OK(MatSetValue(A, i, j, 1, ADD_VALUES) || MatSetValue(D, i, j, 1, ADD_VALUES));
  OK(Assemble(A) || Assemble(D) || MatDH2GetRtol(A, &rtol));
  AT_MOST(SpectralError(A, D), 1e-9);
  assert_true(rtol == 1e-2);
  Finish(&A, &D);
}

TEST(a_copy_keeps_the_settings_that_were_chosen_for_it)
{
  PetscReal rtol, wavenumber;
  PetscInt m, leaf;
  Mat A, D, B;
  Start(HELMHOLTZ, 100, &A, &D);
  OK(MatGetLocalSize(A, &m, NULL) || MatCreate(PETSC_COMM_WORLD, &B) || MatSetSizes(B, m, m, 100, 100) ||
     MatSetType(B, MATDH2));
  OK(MatDH2SetRtol(B, 1e-3) || MatDH2SetWavenumber(B, 99) || MatSetUp(B) || MatCopy(A, B, SAME_NONZERO_PATTERN));
  OK(MatDH2GetRtol(B, &rtol) || MatDH2GetWavenumber(B, &wavenumber) || MatDH2GetLeafSize(B, &leaf));
  assert_true(rtol == 1e-3 && wavenumber == problem.wavenumber && leaf == 16);
  AT_MOST(ProductDistance(B, D), 1e-8);
  OK(MatDH2SetRtol(D, 0.5) || MatDH2SetKernel(D, ProblemKernel, NULL) || MatDH2SetCoordinates(D, 9, NULL, NULL) ||
     MatDH2SetFrozen(D, PETSC_TRUE));
  FAILS_WITH("not dh2", MatDH2GetRtol(D, &rtol));
  OK(MatDestroy(&B));
  Finish(&A, &D);
}

/* It is the path of a large matrix, where no rank has all of it. */
TEST(rows_on_several_ranks_are_right_or_refused)
{
  const double most = DH2MostCopiedEntries;
  PetscScalar value, expected;
  PetscInt row;
  Mat A, D, B;
  int ranks;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  DH2MostCopiedEntries = 0;
  Start(HELMHOLTZ, 200, &A, &D);
  OK(MatGetOwnershipRange(A, &row, NULL) || MatGetValue(D, row, 117, &expected) ||
     MatDuplicate(A, MAT_COPY_VALUES, &B));
  OK(MatGetValue(B, row, 117, &value));
  AT_MOST(cabs(value - expected), 1e-6);
  problem.wavenumber *= 1.01;
  OK(Assemble(A));
  DH2MostCopiedEntries = most;
  if (ranks > 1) FAILS_WITH("no longer gives the entries", MatGetValue(B, row, 117, &value));
  value = 0;
  OK(MatGetRowUpperTriangular(B) || MatGetValue(B, row, 117, &value) || MatRestoreRowUpperTriangular(B));
  AT_MOST(cabs(value - expected), 1e-6);
  OK(MatDestroy(&B));
  Finish(&A, &D);
}

/* One entry far from the diagonal breaks the symmetry, by much less than rtol or by more. */
TEST(a_claim_of_symmetry_on_stored_entries_is_used_only_if_it_holds)
{
  Mat A, D, B;
  Start(HELMHOLTZ, 300, &A, &D);
  const double norm = SpectralError(NULL, D);
  for (int wrong = 0; wrong < 2; wrong++) {
    int rank;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    if (!rank) OK(MatSetValue(D, 3, 290, (wrong ? 2e-4 : 1e-6) * norm, ADD_VALUES));
    OK(Assemble(D) || MatSetOption(D, MAT_SYMMETRIC, PETSC_TRUE) || MatConvert(D, MATDH2, MAT_INITIAL_MATRIX, &B));
    AT_MOST(SpectralError(B, D), 1e-4);
    assert_true(StoresHalf(B) == !wrong && IsFlaggedSymmetric(B) == !wrong);
    OK(MatDestroy(&B));
  }
  Finish(&A, &D);
}

TEST(a_declared_symmetry_serves_later_kernels_only_while_they_have_it)
{
  Mat A, D;
  Start(HELMHOLTZ, 200, &A, &D);
  OK(Assemble(A) || MatDestroy(&D));
  assert_true(StoresHalf(A));
  problem.kernel = WEIGHTED;
  OK(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE) || MatSetOption(A, MAT_SYMMETRY_ETERNAL, PETSC_TRUE) || Assemble(A));
  D = ProblemDense(&problem, A);
  AT_MOST(SpectralError(A, D), 1e-9);
  assert_true(!StoresHalf(A) && !IsFlaggedSymmetric(A));
  Finish(&A, &D);
}

TEST(symmetry_is_found_to_the_accuracy_of_the_matrix)
{
  PetscBool answer;
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 400, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_leaf_size 16 -mat_dh2_use_symmetry 0");
  OK(Assemble(A) || Assemble(A) || MatIsSymmetric(A, 1e-12, &answer));
  assert_true(answer);
  OK(MatIsHermitian(A, 1e-2, &answer));
  assert_false(answer);
  OK(MatRealPart(A) || MatIsHermitian(A, 1e-12, &answer));
  assert_true(answer);
  OK(MatSetValue(A, 5, 300, 1, INSERT_VALUES) || MatSetValue(A, 300, 5, 2, INSERT_VALUES) || Assemble(A) ||
     MatIsSymmetric(A, 0.9, &answer));
  assert_false(answer);
  OK(MatIsSymmetric(A, 1.1, &answer) || MatDestroy(&A));
  assert_true(answer);
  ProblemDestroy(&p);
}

TEST(a_block_size_keeps_the_unknowns_of_a_point_together)
{
  Problem p = ProblemCreate(SCRAMBLED, WEIGHTED, 270, 0);
  for (PetscInt i = 0; i < 270; i++) memmove(p.x[0] + 3 * i, p.x[0] + 3 * (i - i % 3), 3 * sizeof(PetscReal));
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_leaf_size 16"), D = ProblemDense(&p, A), B;
  DH2Structure structure;
  OK(MatSetBlockSize(A, 3) || Assemble(A) || MatSetBlockSize(D, 3) || MatConvert(D, MATDH2, MAT_INITIAL_MATRIX, &B));
  for (int k = 0; k < 2; k++) {
    OK(DH2GetStructure(k ? B : A, &structure));
    for (PetscInt i = 0; i < 270; i++) assert_int_equal(structure.position[i], structure.position[i / 3 * 3] + i % 3);
    for (int leaf = 0; leaf < structure.tree->leaves; leaf++) assert_int_equal(structure.tree->node[leaf].span % 3, 0);
    OK(PetscFree(structure.position));
  }
  AT_MOST(SpectralError(A, D), 1e-4);
  FAILS_WITH("no multiple of the block size 7", MatSetBlockSize(A, 7));
  OK(MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(an_array_is_read_again_when_it_has_changed)
{
  PetscScalar *array;
  PetscInt m;
  Mat A, D, B;
  Start(WEIGHTED, 100, &A, &D);
  OK(MatGetLocalSize(D, &m, NULL) || MatCreate(PETSC_COMM_WORLD, &B) || MatSetSizes(B, m, m, 100, 100) ||
     MatSetType(B, MATDH2));
  OK(MatDenseGetArray(D, &array) || MatMPIDenseSetPreallocation(B, array) || MatDenseRestoreArray(D, &array) ||
     Assemble(B));
  AT_MOST(SpectralError(B, D), 1e-4);
  OK(MatScale(D, 3) || Assemble(B));
  AT_MOST(SpectralError(B, D), 1e-4);
  OK(MatDestroy(&B));
  Finish(&A, &D);
}

TEST(random_entries_replace_the_kernel)
{
  PetscReal column[80];
  Mat A, D;
  Start(HELMHOLTZ, 80, &A, &D);
  OK(MatSetRandom(A, NULL) || Assemble(A) || MatGetColumnMeansRealPart(A, column));
  for (int j = 0; j < 80; j++) AT_MOST(fabs(column[j] - 0.5), 0.15);
  AT_MOST(calls, 0);
  Finish(&A, &D);
}

/* Each row takes n complex products and n - 1 sums, which PETSc counts as four real operations each. */
TEST(a_matrix_that_is_stored_whole_counts_the_flops_of_a_dense_one)
{
  Problem p = ProblemCreate(SPHERE, WEIGHTED, 60, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_rtol 1e-10");
  Vec x = RandomVector(A, 1), y = RandomVector(A, 0);
  PetscLogDouble before, flops;
  OK(PetscGetFlops(&before) || MatMult(A, x, y) || PetscGetFlops(&flops));
  flops -= before;
  MPI_Allreduce(MPI_IN_PLACE, &flops, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  AT_MOST(fabs(flops - 4 * 60 * (60 + 59)), 0);
  OK(MatDestroy(&A) || VecDestroy(&x) || VecDestroy(&y));
  ProblemDestroy(&p);
}

/* PETSc marks an option as used when it reads it. */
TEST(internal_objects_read_no_options)
{
  static const char *const names[] = {"-mat_view",        "-vec_view", "-is_view", "-mat_type",
                                      "-matconvert_type", "-eps_view", "-eps_type"};
  static const NormType norms[] = {NORM_1, NORM_2, NORM_INFINITY};
  PetscBool flag;
  PetscReal norm;
  Mat A, D, B, block;
  Start(WEIGHTED, 100, &A, &D);
  Vec x = RandomVector(A, 0);
  for (int k = 0; k < 7; k++) OK(PetscOptionsSetValue(NULL, names[k], k < 3 || k == 5 ? "ascii:/dev/null" : "none"));
  OK(MatShift(A, 1) || MatDiagonalScale(A, x, x) || MatDiagonalSet(A, x, INSERT_VALUES) ||
     MatAXPY(A, 1, D, SAME_NONZERO_PATTERN));
  OK(MatTranspose(A, MAT_INITIAL_MATRIX, &B) || MatDestroy(&B) || MatGetDiagonalBlock(A, &block) ||
     MatIsSymmetric(A, 1, &flag));
  OK(MatMatMult(D, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &B) || MatCopy(A, B, SAME_NONZERO_PATTERN) || MatDestroy(&B));
  OK(MatDH2EstimateError(A, NULL, NULL, &norm));
  for (int k = 0; k < 3; k++) OK(MatNorm(A, norms[k], &norm));
  for (int k = 0; k < 7; k++) {
    OK(PetscOptionsUsed(NULL, names[k] + 1, &flag) || PetscOptionsClearValue(NULL, names[k]));
    test_context = names[k];
    AT_MOST(flag, 0);
  }
  test_context = NULL;
  OK(VecDestroy(&x));
  Finish(&A, &D);
}

TEST(the_option_for_conversions_and_the_string_viewer_work)
{
  char text[256] = "";
  PetscViewer viewer;
  Mat A, D, S, B;
  Start(WEIGHTED, 50, &A, &D);
  OK(MatConvert(D, MATAIJ, MAT_INITIAL_MATRIX, &S) || PetscOptionsSetValue(NULL, "-matconvert_type", MATDH2));
  OK(MatConvert(S, MATBAIJ, MAT_INITIAL_MATRIX, &B) || PetscOptionsClearValue(NULL, "-matconvert_type"));
  AT_MOST(SpectralError(B, D), 1e-4);
  OK(PetscViewerStringOpen(PETSC_COMM_WORLD, text, sizeof text, &viewer) || MatView(B, viewer) ||
     PetscViewerDestroy(&viewer));
  assert_non_null(strstr(text, "dh2"));
  OK(MatDestroy(&S) || MatDestroy(&B));
  Finish(&A, &D);
}

TEST(an_owner_that_is_composed_on_the_matrix_is_composed_on_its_duplicates)
{
  PetscObject found;
  Mat A, D, B;
  Start(HELMHOLTZ, 30, &A, &D);
  OK(PetscObjectCompose((PetscObject)A, "key", (PetscObject)D) || MatDH2SetContextOwner(A, (PetscObject)D));
  OK(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &B) || PetscObjectQuery((PetscObject)B, "key", &found) || MatDestroy(&B));
  assert_ptr_equal(found, D);
  Finish(&A, &D);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_nest_keeps_the_algebra_of_its_blocks_and_their_own_assembly_undoes_it),
      cmocka_unit_test(dropping_small_entries_keeps_the_shift),
      cmocka_unit_test(transposes_submatrices_and_sums_share_the_data_and_call_no_kernel),
      cmocka_unit_test(products_of_a_sparse_matrix_stay_sparse),
      cmocka_unit_test(dense_additions_keep_the_accuracy_of_the_entries_before),
      cmocka_unit_test(a_copy_keeps_the_settings_that_were_chosen_for_it),
      cmocka_unit_test(rows_on_several_ranks_are_right_or_refused),
      cmocka_unit_test(a_claim_of_symmetry_on_stored_entries_is_used_only_if_it_holds),
      cmocka_unit_test(a_declared_symmetry_serves_later_kernels_only_while_they_have_it),
      cmocka_unit_test(symmetry_is_found_to_the_accuracy_of_the_matrix),
      cmocka_unit_test(a_block_size_keeps_the_unknowns_of_a_point_together),
      cmocka_unit_test(an_array_is_read_again_when_it_has_changed),
      cmocka_unit_test(random_entries_replace_the_kernel),
      cmocka_unit_test(a_matrix_that_is_stored_whole_counts_the_flops_of_a_dense_one),
      cmocka_unit_test(internal_objects_read_no_options),
      cmocka_unit_test(the_option_for_conversions_and_the_string_viewer_work),
      cmocka_unit_test(an_owner_that_is_composed_on_the_matrix_is_composed_on_its_duplicates)};
  return RUN_TESTS(argc, argv, tests);
}
