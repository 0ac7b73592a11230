/* ranks: 1 3 */
/* What a solver does with a matrix that is too coarse for its solutions: it reads it again, or says why not. */
#include "solver/solver.h"
#include "support/scratch.h"
#include "support/systems.h"

/* A covariance whose nugget is far below the error of its first compression. */
static const double nugget = 1e-5;
static System gauss;

static void Start(const char *options, Mat *A, Mat *D)
{
  gauss = (System){.problem = ProblemCreate(FLAT, GAUSS, 300, 0)};
  *A = SystemMatrix(&gauss, "-mat_dh2_leaf_size 16");
  *D = SystemDense(&gauss, *A);
  SetOptions(*A, options);
  OK(Assemble(*A));
}

static void Finish(Mat *A, Mat *D)
{
  OK(MatDestroy(A) || MatDestroy(D));
  ProblemDestroy(&gauss.problem);
}

static KSP CreateSolver(Mat A, PCType type)
{
  KSP ksp;
  PC pc;
  OK(KSPCreate(PETSC_COMM_WORLD, &ksp) || KSPSetOperators(ksp, A, A) || KSPGetPC(ksp, &pc) || PCSetType(pc, type));
  OK(KSPSetType(ksp, KSPGMRES) || KSPSetPCSide(ksp, PC_RIGHT) || KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 300) ||
     KSPGMRESSetRestart(ksp, 300));
  OK(DH2KSPAlwaysReorthogonalise(ksp));
  return ksp;
}

/* The error of a solve from a random guess; infinite if the preconditioner has failed. */
static double ErrorOfSolve(KSP ksp, Mat D)
{
  Vec b = RandomVector(D, 0), x = RandomVector(D, 1), exact = ExactSolution(D, b);
  KSPConvergedReason reason;
  OK(VecAXPY(x, 2, exact) || KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  OK(KSPSolve(ksp, b, x) || KSPGetConvergedReason(ksp, &reason));
  assert_true(reason > 0 || reason == KSP_DIVERGED_PC_FAILED);
  const double error = reason > 0 ? Distance(x, exact) : INFINITY;
  OK(VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&exact));
  return error;
}

static double ErrorWith(PCType type, Mat A, Mat D)
{
  KSP ksp = CreateSolver(A, type);
  const double error = ErrorOfSolve(ksp, D);
  OK(KSPDestroy(&ksp));
  return error;
}

static void Shift(Mat A, Mat D, PetscScalar shift)
{
  OK(MatShift(A, shift) || MatShift(D, shift));
}

TEST(each_solver_reads_the_kernel_again_and_leaves_the_setting)
{
  static const PCType types[] = {PCLU, PCCHOLESKY, PCDH2};
  PetscReal rtol;
  Mat A, D;
  for (int k = 0; k < 3; k++) {
    Start("", &A, &D);
    Shift(A, D, nugget);
    AT_MOST(ErrorWith(types[k], A, D), 0.01);
    AT_MOST(Statistic(A, MAT_DH2_RTOL), 1e-6);
    OK(MatDH2GetRtol(A, &rtol));
    assert_true(rtol == 1e-4);
    Finish(&A, &D);
  }
}

/* Inserted values replace entries whose errors must not come back. */
static void DoAlgebra(Mat *A, Mat other)
{
  PetscInt first, end;
  IS kept;
  Mat B;
  SeedVectors(1);
  Vec left = RandomVector(*A, 0);
  OK(MatAXPY(*A, 0.5, other, DIFFERENT_NONZERO_PATTERN) || MatShift(*A, nugget) ||
     MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt j = (i + 8) % 300;
    PetscScalar exact;
    OK(SystemKernel(2, 1, 1, &i, &j, &exact, &gauss) || MatSetValue(*A, i, j, 1.5 * exact, INSERT_VALUES));
  }
  OK(Assemble(*A) || VecShift(left, 2) || MatDiagonalScale(*A, left, NULL) || MatScale(*A, PETSC_i));
  OK(MatTranspose(*A, MAT_INITIAL_MATRIX, &B) || MatCopy(B, *A, DIFFERENT_NONZERO_PATTERN) || MatDestroy(&B));
  OK(ISCreateStride(PETSC_COMM_WORLD, (end - first) * 9 / 10, first, 1, &kept));
  OK(MatCreateSubMatrix(*A, kept, kept, MAT_INITIAL_MATRIX, A) || ISDestroy(&kept) || VecDestroy(&left));
}

TEST(a_finer_reading_keeps_sums_scalings_inserted_values_and_submatrices)
{
  Mat A, D, B, E;
  Start("", &A, &D);
  B = SystemMatrix(&gauss, "-mat_dh2_leaf_size 24");
  OK(Assemble(B) || MatDuplicate(D, MAT_COPY_VALUES, &E));
  Mat part = A, dense_part = D;
  DoAlgebra(&part, B);
  DoAlgebra(&dense_part, E);
  AT_MOST(ErrorWith(PCLU, part, dense_part), 0.01);
  OK(MatDestroy(&part) || MatDestroy(&dense_part) || MatDestroy(&B) || MatDestroy(&E));
  Finish(&A, &D);
}

TEST(a_source_matrix_is_read_again_while_it_is_there_and_unchanged)
{
  Mat A, D, B, source;
  Start("", &A, &D);
  for (int k = 0; k < 3; k++) {
    OK(MatDuplicate(D, MAT_COPY_VALUES, &source) || MatCreateDH2FromMat(source, 1, NULL, NULL, 0, &B) || Assemble(B));
    if (k == 1) OK(MatScale(source, 1.00001));
    if (k == 2) OK(MatDestroy(&source));
    Shift(B, D, nugget);
    const double error = ErrorWith(PCLU, B, D);
    assert_true(k ? isinf(error) : error <= 0.01);
    OK(MatShift(D, -nugget) || MatDestroy(&B) || MatDestroy(&source));
  }
  Finish(&A, &D);
}

TEST(sparse_entries_are_read_again)
{
  const PetscInt n = 400;
  PetscInt first, end;
  Mat A, D;
  OK(DH2InitializePackage() || MatCreate(PETSC_COMM_WORLD, &A) || MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n, n));
  OK(MatSetType(A, MATDH2) || MatSetUp(A) || MatGetOwnershipRange(A, &first, &end));
  /* A beam, whose condition number grows like n^4. */
  for (PetscInt i = PetscMax(first, 1) - 1; i < end - 1 + (end == n); i++) {
    const PetscInt place[3] = {i - 1, i, i + 1 < n ? i + 1 : -1};
    const PetscScalar stencil[3] = {1, -2, 1};
    PetscScalar element[9];
    for (int k = 0; k < 9; k++) element[k] = (2 + sin(i)) * stencil[k / 3] * stencil[k % 3];
    if (first < end) OK(MatSetValues(A, 3, place, 3, place, element, ADD_VALUES));
  }
  OK(Assemble(A) || MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D));
  AT_MOST(ErrorWith(PCLU, A, D), 0.01);
  AT_MOST(Statistic(A, MAT_DH2_RTOL), 1e-6);
  OK(MatDestroy(&A) || MatDestroy(&D));
}

static void AssertViewHas(KSP ksp, const char *text)
{
  PetscViewer viewer;
  char name[64], all[8192] = "";
  int rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  snprintf(name, sizeof name, "%s", ScratchText("view", ""));
  OK(PetscViewerASCIIOpen(PETSC_COMM_WORLD, name, &viewer) || KSPView(ksp, viewer) || PetscViewerDestroy(&viewer));
  FILE *file = rank ? NULL : fopen(name, "r");
  if (file) assert_true(fread(all, 1, sizeof all - 1, file) && !fclose(file));
  assert_true(rank || strstr(all, text));
}

TEST(a_given_rtol_stays_and_the_failure_names_the_one_that_works)
{
  for (int k = 0; k < 2; k++) {
    PetscReal error, needed;
    Mat A, D;
    PC pc;
    Start("-mat_dh2_rtol 1e-4", &A, &D);
    KSP ksp = CreateSolver(A, k ? PCDH2 : PCLU);
    Shift(A, D, 20 * nugget);
    gauss.calls = 0;
    assert_true(isinf(ErrorOfSolve(ksp, D)) && !gauss.calls);
    FAILS_WITH("it needs -mat_dh2_rtol 1e-0", KSPDH2EnsureAccuracy(ksp));
    AssertViewHas(ksp, "it needs -mat_dh2_rtol 1e-0");
    OK(KSPGetPC(ksp, &pc) || PCDH2GetErrorEstimate(pc, &error, &needed));
    assert_true(error > 0.1 && needed < 1e-5);
    OK(MatDH2SetRtol(A, needed) || Assemble(A) || MatShift(A, 20 * nugget));
    AT_MOST(ErrorOfSolve(ksp, D), 0.01);
    AssertViewHas(ksp, "estimated error of a solution");
    OK(KSPDestroy(&ksp));
    Finish(&A, &D);
  }
}

TEST(a_context_that_has_changed_or_may_be_gone_is_not_used)
{
  for (int k = 0; k < 4; k++) {
    Mat A, D, B = NULL;
    Start("", &A, &D);
    Shift(A, D, nugget);
    if (k == 0) gauss.diagonal = nugget;
    if (k == 1) gauss.links = 1, gauss.strength = 1;
    if (k == 2) OK(MatDH2SetFrozen(A, PETSC_TRUE));
    if (k == 3) {
      OK(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &B) || MatAXPY(B, 1, A, DIFFERENT_NONZERO_PATTERN) || MatDestroy(&A));
      A = B;
    }
    gauss.calls = 0;
    DH2MostCheckedEntries = 1e7;
    assert_true(isinf(ErrorWith(PCLU, A, D)));
    DH2MostCheckedEntries = 0;
    assert_true(k < 2 || !gauss.calls);
    AT_MOST(SpectralError(A, D), 1e-4);
    Finish(&A, &D);
  }
}

TEST(the_accuracy_can_be_chosen_or_left_unchecked)
{
  PetscReal accuracy, error;
  Mat A, D;
  PC pc;
  Start("", &A, &D);
  Shift(A, D, 1);
  KSP ksp = CreateSolver(A, PCLU);
  AT_MOST(1e-6, ErrorOfSolve(ksp, D));
  OK(KSPGetPC(ksp, &pc) || PCDH2SetAccuracy(pc, 1e-7));
  AT_MOST(ErrorOfSolve(ksp, D), 1e-7);
  OK(PCDH2SetAccuracy(pc, 0) || Assemble(A) || MatShift(A, nugget) || MatShift(D, nugget - 1));
  const double wrong = ErrorOfSolve(ksp, D);
  OK(PCDH2GetErrorEstimate(pc, &error, NULL));
  assert_true(wrong > 0.1 && isfinite(wrong) && error < 0);
  FAILS_WITH("must be below 1", PCDH2SetAccuracy(pc, 2));
  OK(KSPDestroy(&ksp));
  for (int k = 0; k < 3; k++) {
    ksp = CreateSolver(A, PCLU);
    OK(KSPSetOptionsPrefix(ksp, k == 0 ? "my_st_" : k == 1 ? "nep_rii_" : "first_"));
    OK(KSPGetPC(ksp, &pc) || PCDH2GetAccuracy(pc, &accuracy) || KSPDestroy(&ksp));
    assert_true(accuracy == (k == 2 ? 0.01 : 0));
  }
  Finish(&A, &D);
}

/* PETSc sets the preconditioner up late if only the matrix has changed. */
TEST(a_solver_that_is_used_again_reads_before_it_iterates)
{
  Mat A, D;
  Start("", &A, &D);
  Shift(A, D, 1);
  KSP ksp = CreateSolver(A, PCDH2);
  AT_MOST(ErrorOfSolve(ksp, D), 1e-3);
  Shift(A, D, nugget - 1);
  AT_MOST(ErrorOfSolve(ksp, D), 0.01);
  OK(KSPDestroy(&ksp));
  Finish(&A, &D);
}

TEST(plain_gmres_gets_an_estimate_and_can_have_the_matrix_read_again)
{
  KSPConvergedReason reason;
  PetscReal estimate, with_iteration;
  Mat A, D;
  Start("", &A, &D);
  Shift(A, D, 7e-4);
  KSP ksp = CreateSolver(A, PCNONE);
  Vec b = RandomVector(A, 0), x = RandomVector(A, 1), exact = ExactSolution(D, b);
  OK(KSPSolve(ksp, b, x));
  OK(KSPDH2EstimateError(ksp, NULL, x, &estimate) || KSPGetConvergedReason(ksp, &reason));
  assert_int_equal(reason, KSP_CONVERGED_RTOL);
  AT_MOST(0.01, Distance(x, exact));
  AT_MOST(Distance(x, exact), 1.5 * estimate);
  AT_MOST(estimate, 6 * Distance(x, exact));
  OK(KSPDH2EnsureAccuracy(ksp) || KSPSolve(ksp, b, x));
  AT_MOST(Distance(x, exact), 0.01);
  OK(VecScale(x, 1.1) || KSPDH2EstimateError(ksp, NULL, x, &estimate) ||
     KSPDH2EstimateError(ksp, b, x, &with_iteration));
  assert_true(estimate < 0.01 && with_iteration > 0.09 && with_iteration < 0.12);
  OK(KSPDestroy(&ksp) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&exact));
  Finish(&A, &D);
}

TEST(a_matrix_that_is_made_of_a_compressed_one_inherits_its_errors)
{
  Mat A, D, B;
  Start("-mat_dh2_rtol 1e-4", &A, &D);
  Shift(A, D, nugget);
  OK(MatCreateDH2FromMat(A, 1, NULL, NULL, 0, &B) || MatDH2SetRtol(B, 1e-12) || Assemble(B));
  assert_true(isinf(ErrorWith(PCLU, B, D)));
  OK(MatDestroy(&B));
  Finish(&A, &D);
}

/* The rows sum to nearly zero. A loose factorisation lacks that one direction, and a random vector may hardly have it.
 */
TEST(a_single_nearly_null_vector_is_never_missed)
{
  System s = {.problem = ProblemCreate(SPHERE, LAPLACE, 300, 0)};
  for (int seed = 0; seed < TestSize(2, 30, 300); seed++) {
    Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 16"), D = SystemDense(&s, A);
    Vec x = RandomVector(A, 0), sums = RandomVector(A, 0);
    OK(Assemble(A) || VecSet(x, -1 - 1e-8) || MatMult(D, x, sums) || DH2SetRandomPhases(x, seed));
    for (int k = 0; k < 2; k++) OK(MatDiagonalSet(k ? D : A, sums, ADD_VALUES) || MatDiagonalScale(k ? D : A, x, NULL));
    AT_MOST(ErrorWith(PCLU, A, D), 0.02);
    OK(VecDestroy(&x) || VecDestroy(&sums) || MatDestroy(&A) || MatDestroy(&D));
  }
  ProblemDestroy(&s.problem);
}

TEST(a_matrix_without_errors_has_none_in_its_solutions)
{
  Mat A, D;
  Start("", &A, &D);
  OK(MatZeroEntries(D) || MatShift(D, 3) || MatConvert(D, MATDH2, MAT_REUSE_MATRIX, &A));
  AT_MOST(ErrorWith(PCLU, A, D), 1e-8);
  Finish(&A, &D);
}

TEST(a_solver_works_again_once_a_singular_matrix_is_mended)
{
  for (int k = 0; k < 2; k++) {
    Mat A, D;
    Start("", &A, &D);
    Shift(A, D, 1);
    KSP ksp = CreateSolver(A, k ? PCDH2 : PCLU);
    OK(KSPSetPCSide(ksp, PC_LEFT));
    AT_MOST(ErrorOfSolve(ksp, D), 1e-3);
    OK(MatZeroRows(A, 1, &(PetscInt){7}, 0, NULL, NULL));
    assert_true(isinf(ErrorOfSolve(ksp, D)));
    OK(MatZeroRows(D, 1, &(PetscInt){7}, 0, NULL, NULL));
    Shift(A, D, 1);
    AT_MOST(ErrorOfSolve(ksp, D), 1e-3);
    OK(KSPDestroy(&ksp));
    Finish(&A, &D);
  }
}

TEST(a_factorisation_in_place_solves_and_leaves_the_matrix)
{
  for (int k = 0; k < 2; k++) {
    Mat A, D;
    PC pc;
    Start("", &A, &D);
    Shift(A, D, 1);
    KSP ksp = CreateSolver(A, k ? PCCHOLESKY : PCLU);
    OK(KSPGetPC(ksp, &pc) || PCFactorSetUseInPlace(pc, PETSC_TRUE));
    AT_MOST(ErrorOfSolve(ksp, D), 1e-3);
    AT_MOST(SpectralError(A, D), 1e-4);
    OK(KSPDestroy(&ksp));
    Finish(&A, &D);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(each_solver_reads_the_kernel_again_and_leaves_the_setting),
      cmocka_unit_test(a_finer_reading_keeps_sums_scalings_inserted_values_and_submatrices),
      cmocka_unit_test(a_source_matrix_is_read_again_while_it_is_there_and_unchanged),
      cmocka_unit_test(sparse_entries_are_read_again),
      cmocka_unit_test(a_given_rtol_stays_and_the_failure_names_the_one_that_works),
      cmocka_unit_test(a_context_that_has_changed_or_may_be_gone_is_not_used),
      cmocka_unit_test(the_accuracy_can_be_chosen_or_left_unchecked),
      cmocka_unit_test(a_solver_that_is_used_again_reads_before_it_iterates),
      cmocka_unit_test(plain_gmres_gets_an_estimate_and_can_have_the_matrix_read_again),
      cmocka_unit_test(a_matrix_that_is_made_of_a_compressed_one_inherits_its_errors),
      cmocka_unit_test(a_single_nearly_null_vector_is_never_missed),
      cmocka_unit_test(a_matrix_without_errors_has_none_in_its_solutions),
      cmocka_unit_test(a_solver_works_again_once_a_singular_matrix_is_mended),
      cmocka_unit_test(a_factorisation_in_place_solves_and_leaves_the_matrix)};
  DH2LargestDenseFactor = 0;
  return RUN_TESTS(argc, argv, tests);
}
