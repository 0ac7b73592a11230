/* ranks: 1 3 */
/* Products with many vectors in single precision, against MatMult(). */
#include <slepceps.h>

#include "support/blocks.h"

static const char small_leaves[] = "-mat_dh2_leaf_size 16";

/* A hundredth of the default rtol; and more than double precision would err. */
static const double allowed = 1e-6, beyond_double = 1e-10;

static Mat Product(Mat A, bool transposed, Mat X)
{
  Mat Y;
  OK((transposed ? MatTransposeMatMult : MatMatMult)(A, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y));
  return Y;
}

/* The error of the worst column of a product with X, whose rows are then divided by their units. */
static double BlockError(Mat A, bool transposed, Mat X, Vec units)
{
  Mat Y = Product(A, transposed, X), Z = ColumnByColumn(A, transposed, X);
  const double error = WorstColumn(Y, Z, units);
  OK(MatDestroy(&Y) || MatDestroy(&Z));
  return error;
}

static void CheckSingle(Mat A, bool transposed, Mat X, Vec units)
{
  const double error = BlockError(A, transposed, X, units);
  AT_MOST(error, allowed);
  AT_MOST(beyond_double, error);
}

TEST(every_instruction_set_is_within_a_hundredth_of_rtol)
{
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    Problem p = ProblemCreate(SPHERE, symmetric ? HELMHOLTZ : DIPOLE, 500, symmetric ? 0 : 350);
    Mat A = ProblemCompress(&p, small_leaves);
    for (int simd = MAT_DH2_SIMD_AVX512; simd <= MAT_DH2_SIMD_GENERIC; simd++)
      for (int transposed = 0; transposed < 2 && !MatDH2SetSIMD(A, simd); transposed++) {
        Mat X = RandomBlock(A, !transposed, transposed ? 6 : 16 + 1 + 3 * simd);
        CheckSingle(A, transposed, X, NULL);
        OK(MatDestroy(&X));
      }
    OK(MatDestroy(&A));
    ProblemDestroy(&p);
  }
}

/* A kernel with units for its rows and columns, which span twelve orders of magnitude around the factor. */
static PetscErrorCode KernelWithUnits(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                      const PetscInt columns[], PetscScalar block[], void *ctx)
{
  const PetscErrorCode code = ProblemKernel(sdim, M, N, rows, columns, block, ctx);
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) block[i + j * M] *= UnitOf(0, rows[i]) * UnitOf(1, columns[j]);
  return code;
}

TEST(the_units_of_rows_columns_and_vectors_do_not_matter)
{
  for (int in_kernel = 0; in_kernel < 2; in_kernel++) {
    Problem p = ProblemCreate(SPHERE, DIPOLE, 500, 0);
    p.factor = in_kernel ? 1e-60 : 1e70;
    Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, small_leaves);
    if (in_kernel) OK(MatDH2SetKernel(A, KernelWithUnits, &p));
    OK(Assemble(A));
    Vec unit[] = {Units(A, 0), Units(A, 1)};
    if (!in_kernel) OK(MatDiagonalScale(A, unit[0], unit[1]));
    for (int transposed = 0; transposed < 2; transposed++) {
      Mat X = RandomBlock(A, !transposed, 16);
      DivideRows(X, unit[!transposed]);
      for (PetscInt k = 0; k < 16; k++) ScaleColumn(X, k, k == 5 ? 0 : pow(1e8, k - 8));
      CheckSingle(A, transposed, X, unit[transposed]);
      OK(MatDestroy(&X));
    }
    OK(MatDestroy(&A) || VecDestroy(&unit[0]) || VecDestroy(&unit[1]));
    ProblemDestroy(&p);
  }
}

/* A Laplace kernel is positive, so power steps make every sum as long and as one-sided as it can be. */
TEST(vectors_that_are_not_random_keep_the_bound)
{
  Problem p = ProblemCreate(SPHERE, LAPLACE, TestSize(600, 3000, 30000), 0);
  Mat A = ProblemCompress(&p, small_leaves), X = RandomBlock(A, 1, 8);
  for (int step = 0; step < 4; step++) {
    AT_MOST(BlockError(A, false, X, NULL), allowed);
    Mat Y = Product(A, false, X);
    OK(MatCopy(Y, X, SAME_NONZERO_PATTERN) || MatDestroy(&Y));
  }
  OK(MatDestroy(&A) || MatDestroy(&X));
  ProblemDestroy(&p);
}

/* A shift to near an eigenvalue leaves a millionth of the product with its eigenvector. */
TEST(a_column_that_cancels_keeps_the_bound)
{
  Problem p = ProblemCreate(SPHERE, LAPLACE, 400, 0);
  Mat A = ProblemCompress(&p, small_leaves), X = RandomBlock(A, 1, 8), Y = Product(A, false, X);
  Vec x = RandomVector(A, 1), y = RandomVector(A, 0), column;
  PetscReal largest = 0;
  for (int step = 0; step < 30; step++) OK(MatMult(A, x, y) || VecNormalize(y, &largest) || VecCopy(y, x));
  OK(MatShift(A, -largest * (1 + 1e-6)));
  OK(MatDenseGetColumnVec(X, 3, &column) || VecCopy(x, column) || MatDenseRestoreColumnVec(X, 3, &column));
  Mat Z = ColumnByColumn(A, false, X);
  for (int again = 0; again < 2; again++) {
    OK(MatMatMult(A, X, MAT_REUSE_MATRIX, PETSC_DEFAULT, &Y));
    AT_MOST(WorstColumn(Y, Z, NULL), allowed);
  }
  OK(MatDestroy(&A) || MatDestroy(&X) || MatDestroy(&Y) || MatDestroy(&Z) || VecDestroy(&x) || VecDestroy(&y));
  ProblemDestroy(&p);
}

TEST(doubles_stay_where_they_are_needed_or_wanted)
{
  static const char *const options[] = {"-mat_dh2_rtol 1e-6", "-mat_dh2_double_products", "-mat_dh2_precision double"};
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 300, 0);
  for (int k = 0; k < 3; k++) {
    Mat A = ProblemCompress(&p, options[k]), X = RandomBlock(A, 1, 16);
    AT_MOST(BlockError(A, false, X, NULL), 1e-13);
    OK(MatDestroy(&A) || MatDestroy(&X));
  }
  ProblemDestroy(&p);
}

/* SLEPc multiplies whole bases, and would stall at the rounding of floats. */
TEST(a_block_eigensolver_reaches_its_own_tolerance)
{
  int ranks;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  if (ranks > 2) skip(); /* one of them has no rows then, and SLEPc 3.18's subspace iteration fails on that */
  Problem p = ProblemCreate(SPHERE, LAPLACE, 300, 0);
  Mat A = ProblemCompress(&p, small_leaves);
  PetscInt found;
  PetscReal error;
  EPS eps;
  OK(EPSCreate(PETSC_COMM_WORLD, &eps) || EPSSetOperators(eps, A, NULL) || EPSSetType(eps, EPSSUBSPACE));
  OK(EPSSetDimensions(eps, 1, 16, PETSC_DEFAULT) || EPSSetTolerances(eps, 1e-11, 100) || EPSSolve(eps));
  OK(EPSGetConverged(eps, &found));
  assert_true(found >= 1);
  OK(EPSComputeError(eps, 0, EPS_ERROR_RELATIVE, &error));
  AT_MOST(error, 1e-10);
  OK(EPSDestroy(&eps) || MatDestroy(&A));
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_instruction_set_is_within_a_hundredth_of_rtol),
                                     cmocka_unit_test(the_units_of_rows_columns_and_vectors_do_not_matter),
                                     cmocka_unit_test(vectors_that_are_not_random_keep_the_bound),
                                     cmocka_unit_test(a_column_that_cancels_keeps_the_bound),
                                     cmocka_unit_test(doubles_stay_where_they_are_needed_or_wanted),
                                     cmocka_unit_test(a_block_eigensolver_reaches_its_own_tolerance)};
  return RUN_TESTS(argc, argv, tests);
}
