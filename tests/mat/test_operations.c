/* ranks: 1 3 */
/* What is done to a dh2 matrix is done to a dense one too, and the two must stay the same in every way. */
#include <petscksp.h>

#include "support/problems.h"

static const double near_enough = 1e-7;
static Problem problem;

static void Start(Kernel kernel, Mat *A, Mat *D)
{
  problem = ProblemCreate(SPHERE, kernel, 150, 0);
  *A = ProblemCompress(&problem, "-mat_dh2_leaf_size 8 -mat_dh2_rtol 1e-9");
  *D = ProblemDense(&problem, *A);
}

static void Finish(Mat *A, Mat *D)
{
  OK(MatDestroy(A) || MatDestroy(D));
  ProblemDestroy(&problem);
}

static void SameRowsAndColumns(Mat A, Mat D)
{
  Vec x = RandomVector(A, 0), y = RandomVector(A, 0);
  PetscInt first, end;
  PetscReal norm;
  OK(MatGetDiagonal(A, x) || MatGetDiagonal(D, y));
  AT_MOST(Distance(x, y), near_enough);
  OK(MatGetColumnVector(A, x, 77) || MatGetColumnVector(D, y, 77));
  AT_MOST(Distance(x, y), near_enough);
  OK(MatNorm(D, NORM_INFINITY, &norm) || MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row += 31) {
    const PetscScalar *value;
    const PetscInt *column;
    PetscScalar expected;
    PetscInt count;
    OK(MatGetRow(A, row, &count, &column, &value));
    assert_int_equal(count, 150);
    for (PetscInt k = 0; k < count; k++) {
      OK(MatGetValues(D, 1, &row, 1, &column[k], &expected));
      AT_MOST(cabs(value[k] - expected), near_enough * norm);
    }
    OK(MatRestoreRow(A, row, &count, &column, &value));
  }
  OK(VecDestroy(&x) || VecDestroy(&y));
}

static void SameNormsAndBlocks(Mat A, Mat D)
{
  static const NormType types[] = {NORM_1, NORM_FROBENIUS, NORM_INFINITY};
  PetscInt m, first;
  PetscReal a, d;
  Mat block, E;
  for (int k = 0; k < 3; k++) {
    OK(MatNorm(A, types[k], &a) || MatNorm(D, types[k], &d));
    AT_MOST(fabs(a - d), near_enough * d);
  }
  OK(MatGetDiagonalBlock(A, &block) || MatGetSize(block, &m, NULL) || MatGetOwnershipRange(A, &first, NULL));
  for (PetscInt i = 0; i < m; i += 7) {
    PetscScalar value, expected;
    OK(MatGetValue(block, i, m - 1 - i / 2, &value) || MatGetValue(D, first + i, first + m - 1 - i / 2, &expected));
    AT_MOST(cabs(value - expected), near_enough * d);
  }
  OK(MatDuplicate(D, MAT_COPY_VALUES, &E) || MatAXPY(E, -1, A, DIFFERENT_NONZERO_PATTERN) ||
     MatNorm(E, NORM_INFINITY, &a));
  AT_MOST(a, near_enough * d);
  OK(MatDestroy(&E));
}

static void Same(Mat A, Mat D)
{
  AT_MOST(ProductDistance(A, D), near_enough);
  SameRowsAndColumns(A, D);
  SameNormsAndBlocks(A, D);
}

static void Change(Mat A, int step, Vec u, Vec v)
{
  if (step == 0) OK(MatShift(A, PetscCMPLX(30, -20)));
  if (step == 1) OK(MatScale(A, PetscCMPLX(0.5, 2)));
  if (step == 2) OK(MatDiagonalScale(A, u, v));
  if (step == 3) OK(MatDiagonalSet(A, u, ADD_VALUES));
  if (step == 4) OK(MatDiagonalScale(A, NULL, u));
  if (step == 5) OK(MatDiagonalSet(A, v, INSERT_VALUES));
}

TEST(shifts_and_scalings_reach_every_operation)
{
  Mat A, D;
  Start(HELMHOLTZ, &A, &D);
  Vec u = RandomVector(A, 0), v = RandomVector(A, 0);
  Same(A, D);
  for (int step = 0; step < 6; step++) {
    Change(A, step, u, v);
    Change(D, step, u, v);
    Same(A, D);
  }
  OK(VecDestroy(&u) || VecDestroy(&v));
  Finish(&A, &D);
}

TEST(rows_and_columns_on_different_points)
{
  problem = ProblemCreate(SCRAMBLED, DIPOLE, 150, 150);
  Mat A = ProblemCompress(&problem, "-mat_dh2_leaf_size 8 -mat_dh2_rtol 1e-9"), D = ProblemDense(&problem, A);
  OK(MatScale(A, 3) || MatScale(D, 3));
  Same(A, D);
  Finish(&A, &D);
}

TEST(duplicates_and_copies_are_independent)
{
  Mat A, D, B, C, E;
  Start(DIPOLE, &A, &D);
  OK(MatShift(A, 3) || MatShift(D, 3));
  OK(MatDuplicate(A, MAT_COPY_VALUES, &B) || MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &C) ||
     MatDuplicate(D, MAT_DO_NOT_COPY_VALUES, &E));
  assert_true(ProductDistance(C, E) == 0);
  OK(MatCopy(A, C, SAME_NONZERO_PATTERN) || MatCopy(A, E, DIFFERENT_NONZERO_PATTERN));
  OK(MatScale(A, 7) || MatDestroy(&A));
  Same(B, D);
  Same(C, D);
  AT_MOST(ProductDistance(E, D), near_enough);
  OK(MatAXPY(B, PETSC_i, C, DIFFERENT_NONZERO_PATTERN) || MatDestroy(&C) || MatScale(B, 2) ||
     MatScale(D, PetscCMPLX(2, 2)));
  Same(B, D);
  OK(MatDestroy(&E));
  Finish(&B, &D);
}

TEST(assembling_again_reads_the_kernel_again)
{
  Mat A, D;
  Start(HELMHOLTZ, &A, &D);
  for (int round = 0; round < 3; round++) {
    OK(MatShift(A, 100) || MatDestroy(&D));
    problem.wavenumber *= 1.5;
    OK(MatDH2SetWavenumber(A, problem.wavenumber) || Assemble(A));
    D = ProblemDense(&problem, A);
    AT_MOST(ProductDistance(A, D), near_enough);
  }
  Finish(&A, &D);
}

TEST(sparse_additions_and_zeroed_rows)
{
  const PetscInt rows[] = {3, 140};
  Mat A, D;
  Start(WEIGHTED, &A, &D);
  for (int k = 0; k < 2; k++) {
    OK(MatSetValue(k ? D : A, 149, 2, 1000, ADD_VALUES) || Assemble(k ? D : A));
  }
  /* MATMPIDENSE in PETSc 3.18 would put the 5 on the whole diagonal. */
  OK(MatZeroRows(A, 2, rows, 5, NULL, NULL) || MatZeroRows(D, 2, rows, 0, NULL, NULL));
  OK(MatSetValue(D, 3, 3, 5, INSERT_VALUES) || MatSetValue(D, 140, 140, 5, INSERT_VALUES) || Assemble(D));
  Same(A, D);
  for (int k = 0; k < 2; k++) OK(MatSetValue(k ? D : A, 0, 9, 100, INSERT_VALUES) || Assemble(k ? D : A));
  Same(A, D);
  Finish(&A, &D);
}

TEST(zeroed_rows_and_columns_keep_the_given_solution)
{
  const PetscInt rows[] = {149, 0, 70};
  for (int columns = 0; columns < 2; columns++) {
    Mat A, D;
    Start(WEIGHTED, &A, &D);
    Vec x = RandomVector(A, 1), b = RandomVector(A, 0), y = RandomVector(A, 0);
    OK(MatMult(D, x, b) || (columns ? MatZeroRowsColumns : MatZeroRows)(A, 3, rows, 500, x, b) || MatMult(A, x, y));
    AT_MOST(Distance(y, b), near_enough);
    PetscReal largest, sum;
    OK(MatGetColumnVector(A, y, 70) || VecNorm(y, NORM_INFINITY, &largest) || VecNorm(y, NORM_1, &sum));
    assert_true(largest >= 500 && (sum == 500) == columns);
    OK(VecDestroy(&x) || VecDestroy(&b) || VecDestroy(&y));
    Finish(&A, &D);
  }
}

/* Whoever is told that it is still symmetric, such as the compression of a sum, would use only half of it. */
TEST(changes_that_break_the_symmetry_withdraw_it)
{
  Mat A, D, B, C;
  Start(HELMHOLTZ, &A, &D);
  Vec u = RandomVector(A, 0);
  OK(MatDuplicate(A, MAT_COPY_VALUES, &C) || MatDiagonalScale(C, u, NULL));
  for (int change = 0; change < 5; change++) {
    PetscBool known, symmetric;
    OK(MatDuplicate(A, MAT_COPY_VALUES, &B));
    if (change == 0) OK(MatDiagonalScale(B, u, u) || MatAXPY(B, 2, A, DIFFERENT_NONZERO_PATTERN));
    if (change == 1) OK(MatDiagonalScale(B, NULL, u));
    if (change == 2) OK(MatAXPY(B, 2, C, DIFFERENT_NONZERO_PATTERN));
    if (change == 3) OK(MatZeroRows(B, 1, (PetscInt[]){5}, 1, NULL, NULL));
    if (change == 4) OK(MatCopy(C, B, DIFFERENT_NONZERO_PATTERN));
    OK(MatIsSymmetricKnown(B, &known, &symmetric) || MatDestroy(&B));
    assert_int_equal(known && symmetric, !change);
  }
  OK(VecDestroy(&u) || MatDestroy(&C));
  Finish(&A, &D);
}

TEST(norms_of_huge_and_minute_matrices)
{
  static const NormType types[] = {NORM_1, NORM_FROBENIUS, NORM_INFINITY};
  Mat A, D, B;
  Start(DIPOLE, &A, &D);
  for (int k = 0; k < 6; k++) {
    const double factor = k < 3 ? 1e200 : 1e-200;
    PetscReal b, d;
    OK(MatDuplicate(A, MAT_COPY_VALUES, &B) || MatScale(B, factor));
    OK(MatNorm(B, types[k % 3], &b) || MatNorm(D, types[k % 3], &d) || MatDestroy(&B));
    AT_MOST(fabs(b / factor - d), near_enough * d);
  }
  Finish(&A, &D);
}

TEST(arguments_of_the_wrong_size_are_refused_and_change_nothing)
{
  problem = ProblemCreate(SPHERE, WEIGHTED, 90, 40);
  Mat A = ProblemCompress(&problem, "-mat_dh2_rtol 1e-9"), D = ProblemDense(&problem, A), T;
  Vec left = RandomVector(A, 0), right = RandomVector(A, 1);
  int rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  FAILS_WITH("not laid out like the matrix's columns", MatDiagonalScale(A, left, left));
  FAILS_WITH("not laid out like the matrix's rows", MatDiagonalScale(A, right, NULL));
  FAILS_WITH("Row 90 is outside", MatZeroRows(A, !rank, (PetscInt[]){90}, 0, NULL, NULL));
  OK(MatZeroRows(A, 1, (PetscInt[]){-1}, 1, NULL, NULL));
  FAILS_WITH("the same layout", MatZeroRows(A, 1, (PetscInt[]){3}, 1, right, left));
  FAILS_WITH("needs a square matrix", MatZeroRowsColumns(A, 1, (PetscInt[]){3}, 0, NULL, NULL));
  OK(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 40, 90, NULL, &T));
  FAILS_WITH("dense matrix is not laid out", MatConvert(A, MATDENSE, MAT_REUSE_MATRIX, &T));
  AT_MOST(ProductDistance(A, D), near_enough);
  OK(VecDestroy(&left) || VecDestroy(&right) || MatDestroy(&T));
  Finish(&A, &D);
}

TEST(solvers_run_with_no_options_and_with_block_preconditioners)
{
  static const PCType types[] = {NULL, PCJACOBI, PCBJACOBI, PCASM};
  Mat A, D, B, X;
  PetscInt m;
  Start(HELMHOLTZ, &A, &D);
  OK(MatShift(A, 200) || MatShift(D, 200) || MatGetLocalSize(A, &m, NULL));
  OK(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, 150, 3, NULL, &B) || MatSetRandom(B, NULL) ||
     MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  for (int k = 0; k < 4; k++) {
    Vec b = RandomVector(A, 0), x = RandomVector(A, 1), y = RandomVector(A, 0);
    PCType type;
    KSP ksp;
    PC pc;
    OK(KSPCreate(PETSC_COMM_WORLD, &ksp) || KSPSetOperators(ksp, A, A) || KSPGetPC(ksp, &pc));
    if (types[k]) OK(PCSetType(pc, types[k]));
    OK(KSPSetFromOptions(ksp) || KSPMatSolve(ksp, B, X) || PCGetType(pc, &type));
    assert_string_equal(type, types[k] ? types[k] : PCNONE);
    OK(MatGetColumnVector(B, b, 2) || MatGetColumnVector(X, x, 2) || MatMult(D, x, y));
    AT_MOST(Distance(y, b), 1e-4);
    OK(KSPDestroy(&ksp) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y));
  }
  OK(MatDestroy(&B) || MatDestroy(&X));
  Finish(&A, &D);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(shifts_and_scalings_reach_every_operation),
                                     cmocka_unit_test(duplicates_and_copies_are_independent),
                                     cmocka_unit_test(rows_and_columns_on_different_points),
                                     cmocka_unit_test(assembling_again_reads_the_kernel_again),
                                     cmocka_unit_test(solvers_run_with_no_options_and_with_block_preconditioners),
                                     cmocka_unit_test(sparse_additions_and_zeroed_rows),
                                     cmocka_unit_test(zeroed_rows_and_columns_keep_the_given_solution),
                                     cmocka_unit_test(changes_that_break_the_symmetry_withdraw_it),
                                     cmocka_unit_test(norms_of_huge_and_minute_matrices),
                                     cmocka_unit_test(arguments_of_the_wrong_size_are_refused_and_change_nothing)};
  return RUN_TESTS(argc, argv, tests);
}
