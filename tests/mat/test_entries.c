/* ranks: 1 3 */
/* Matrices from stored entries: another matrix, MatSetValues(), MatConvert(). */
#include "support/problems.h"

static Mat Empty(MatType type, PetscInt M, PetscInt N, const char *options)
{
  Mat A;
  OK(DH2InitializePackage() || MatCreate(PETSC_COMM_WORLD, &A) || MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, M, N) ||
     MatSetType(A, type));
  SetOptions(A, options);
  OK(MatSeqAIJSetPreallocation(A, 12, NULL) || MatMPIAIJSetPreallocation(A, 12, NULL, 12, NULL) || MatSetUp(A));
  return A;
}

static PetscErrorCode Compress(Mat D, const Problem *p, Mat *A)
{
  PetscInt row, column;
  OK(MatGetOwnershipRange(D, &row, NULL) || MatGetOwnershipRangeColumn(D, &column, NULL));
  OK(MatCreateDH2FromMat(D, p->sdim, p->x[0] + p->sdim * row, p->x[1] + p->sdim * column, p->wavenumber, A));
  SetOptions(*A, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-5");
  return Assemble(*A);
}

TEST(from_a_dense_matrix_with_an_isolated_entry)
{
  for (int i = 0; i < 3; i++) {
    Problem p = ProblemCreate(SPHERE, i ? DIPOLE : HELMHOLTZ, i == 2 ? 90 : 500, i == 2 ? 500 : 0);
    Mat K = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), D = ProblemDense(&p, K), A;
    PetscReal estimate;
    OK(MatSetValue(D, 1, 480, 50, INSERT_VALUES));
    if (!i) OK(MatSetValue(D, 480, 1, 50, INSERT_VALUES));
    OK(Assemble(D) || MatSetOption(D, MAT_SYMMETRIC, (PetscBool)!i));
    OK(Compress(D, &p, &A) || MatDH2EstimateError(A, NULL, NULL, &estimate));
    AT_MOST(SpectralError(A, D), 1e-5);
    assert_true(estimate > 0 && estimate <= 1e-5);
    OK(MatDestroy(&K) || MatDestroy(&D) || MatDestroy(&A));
    ProblemDestroy(&p);
  }
}

/* A stencil with a far diagonal, each row set by the next rank, in two parts. */
static void FillStencil(Mat A, double factor)
{
  int rank, ranks;
  PetscInt n;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  OK(MatGetSize(A, &n, NULL));
  for (InsertMode mode = INSERT_VALUES; mode <= ADD_VALUES; mode++) {
    for (PetscInt i = n * ((rank + 1) % ranks) / ranks; i < n * ((rank + 1) % ranks + 1) / ranks; i++)
      OK(MatSetValues(A, 1, &i, 4, (PetscInt[]){i - 1, i, (i + 1) % n, i % 50 ? -1 : n - 2 - i},
                      (PetscScalar[]){-factor, PetscCMPLX(4, i % 3), mode * factor, 0.5}, mode));
    OK(MatAssemblyBegin(A, MAT_FLUSH_ASSEMBLY) || MatAssemblyEnd(A, MAT_FLUSH_ASSEMBLY));
  }
  OK(Assemble(A));
}

TEST(sparse_values_stay_sparse)
{
  const PetscInt n = 30000;
  Mat A = Empty(MATDH2, n, n, ""), S = Empty(MATAIJ, n, n, ""), C;
  PetscBool equal;
  for (int round = 1; round < 3; round++) {
    FillStencil(A, round);
    FillStencil(S, round);
    AT_MOST(ProductDistance(A, S), 1e-4);
    OK(MatShift(A, 2) || MatShift(S, 2));
  }
  AT_MOST(Statistic(A, MAT_DH2_ENTRIES_EVALUATED), 400.0 * n);
  AT_MOST(Statistic(A, MAT_DH2_BYTES), 1000.0 * n);
  OK(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &C) || MatEqual(C, S, &equal));
  assert_true(equal);
  OK(MatDestroy(&A) || MatDestroy(&S) || MatDestroy(&C));
}

static void FillDense(Mat A, Problem *p, PetscInt rows, InsertMode mode)
{
  PetscInt first, end, *all;
  PetscScalar *row;
  OK(MatGetOwnershipRange(A, &first, &end) || PetscMalloc2(p->size[1], &all, p->size[1], &row));
  for (PetscInt j = 0; j < p->size[1]; j++) all[j] = j;
  for (PetscInt i = first; i < PetscMin(end, rows); i++)
    OK(ProblemKernel(p->sdim, 1, p->size[1], &i, all, row, p) || MatSetValues(A, 1, &i, p->size[1], all, row, mode));
  OK(PetscFree2(all, row) || Assemble(A));
}

TEST(dense_values_can_be_replaced_added_and_zeroed)
{
  Problem p = ProblemCreate(LINE, WEIGHTED, 500, 0);
  Mat A = Empty(MATDH2, 500, 500, "-mat_dh2_rtol 1e-8 -mat_dh2_leaf_size 16"), D = Empty(MATDENSE, 500, 500, "");
  static const PetscInt rows[] = {500, 500, 500, 3, 100};
  for (int round = 0; round < 5; round++) {
    p.factor = round + 1;
    if (round == 4) OK(MatZeroEntries(A) || MatZeroEntries(D));
    for (int k = 0; k < 2; k++) FillDense(k ? D : A, &p, rows[round], round == 2 ? ADD_VALUES : INSERT_VALUES);
    AT_MOST(ProductDistance(A, D), 1e-7);
    AT_MOST(Statistic(A, MAT_DH2_BYTES), 0.6 * 500 * 500 * sizeof(PetscScalar));
  }
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

static void HasType(Mat A, const char *part)
{
  MatType type;
  OK(MatGetType(A, &type));
  assert_non_null(strstr(type, part));
}

TEST(conversion_both_ways_and_in_place)
{
  Problem p = ProblemCreate(LINE, WEIGHTED, 300, 200);
  Mat K = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), D = ProblemDense(&p, K), A, B;
  OK(MatConvert(D, MATDH2, MAT_INITIAL_MATRIX, &A) || MatScale(D, 2) || MatConvert(D, MATDH2, MAT_REUSE_MATRIX, &A));
  HasType(A, MATDH2);
  AT_MOST(SpectralError(A, D), 1e-4);
  OK(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &B));
  HasType(B, MATAIJ);
  AT_MOST(ProductDistance(A, B), 1e-13);
  OK(MatConvert(B, MATDH2, MAT_INPLACE_MATRIX, &B));
  HasType(B, MATDH2);
  AT_MOST(SpectralError(B, D), 2e-4);
  OK(MatConvert(A, MATDENSE, MAT_INPLACE_MATRIX, &A));
  HasType(A, MATDENSE);
  AT_MOST(SpectralError(A, D), 1e-4);
  OK(MatDestroy(&K) || MatDestroy(&D) || MatDestroy(&A) || MatDestroy(&B));
  ProblemDestroy(&p);
}

TEST(the_zero_matrix)
{
  Mat D = Empty(MATDENSE, 200, 200, ""), A;
  PetscReal absolute, relative;
  OK(Assemble(D) || MatCreateDH2FromMat(D, 1, NULL, NULL, 0, &A) || Assemble(A));
  assert_true(ProductDistance(A, D) == 0);
  OK(MatDH2EstimateError(A, D, &absolute, &relative));
  assert_true(absolute == 0 && relative == 0);
  OK(MatDestroy(&A) || MatDestroy(&D));
}

TEST(no_rows_or_no_columns)
{
  for (int i = 0; i < 3; i++) {
    Mat D = Empty(MATDENSE, i == 1 ? 5 : 0, i == 2 ? 5 : 0, ""), A;
    OK(Assemble(D) || MatCreateDH2FromMat(D, 1, NULL, NULL, 0, &A) || Assemble(A));
    Vec x = RandomVector(A, 1), y = RandomVector(A, 0);
    PetscReal norm;
    OK(MatMult(A, x, y) || VecNorm(y, NORM_2, &norm));
    assert_true(norm == 0);
    OK(VecDestroy(&x) || VecDestroy(&y) || MatDestroy(&A) || MatDestroy(&D));
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(from_a_dense_matrix_with_an_isolated_entry),
                                     cmocka_unit_test(sparse_values_stay_sparse),
                                     cmocka_unit_test(dense_values_can_be_replaced_added_and_zeroed),
                                     cmocka_unit_test(conversion_both_ways_and_in_place),
                                     cmocka_unit_test(the_zero_matrix),
                                     cmocka_unit_test(no_rows_or_no_columns)};
  return RUN_TESTS(argc, argv, tests);
}
