/* ranks: 1 3 */
/* A Hermitian matrix stores half. */
#include "base/compat.h"
#include "support/problems.h"
#include "support/twin.h"

/* Rows are scaled by up to 1 + flaw, so that the matrix is no longer Hermitian. */
static double flaw;

/* A phase that no scaling of rows and columns removes, over the distance. */
static PetscErrorCode HermitianKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[],
                                      const PetscInt cols[], PetscScalar block[], void *ctx)
{
  const Problem *p = ctx;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) {
      const PetscReal *x = p->x[0] + sdim * rows[i], *y = p->x[0] + sdim * cols[j];
      const double r = sqrt(PetscSqr(x[0] - y[0]) + PetscSqr(x[1] - y[1]) + PetscSqr(x[2] - y[2]) + 1e-3);
      block[i + j * M] = cexp(PETSC_i * p->wavenumber * (x[0] * y[1] - x[1] * y[0])) / r * (1 + flaw * x[2]);
    }
  return PETSC_SUCCESS;
}

static Mat Compress(Problem *p, const char options[], bool declared)
{
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, p, options);
  OK(MatDH2SetKernel(A, HermitianKernel, p) || MatDH2SetLeafSize(A, 24) ||
     MatSetOption(A, MAT_HERMITIAN, (PetscBool)declared) || Assemble(A));
  return A;
}

static Mat CreateExact(Problem *p, Mat A)
{
  Mat D = ProblemDense(p, A);
  PetscInt first, end;
  PetscScalar *array;
  OK(MatGetOwnershipRange(D, &first, &end) || MatDenseGetArray(D, &array));
  for (PetscInt j = 0; j < p->size[1]; j++)
    for (PetscInt i = first; i < end; i++) OK(HermitianKernel(3, 1, 1, &i, &j, array++, p));
  OK(MatDenseRestoreArray(D, &array));
  return D;
}

static Problem CreatePoints(void)
{
  Problem p = ProblemCreate(SPHERE, WEIGHTED, TestSize(500, 900, 4000), 0);
  p.wavenumber = 3;
  return p;
}

static double StoredBytes(Mat A)
{
  return Statistic(A, MAT_DH2_NEARFIELD_BYTES) + Statistic(A, MAT_DH2_COUPLING_BYTES) +
         Statistic(A, MAT_DH2_BASIS_BYTES);
}

/* Products of all three kinds, block products and entries must agree with each other to rounding, which in single
   precision is a hundredth of rtol. */
static void CheckOperator(Mat A, Mat D, double rtol)
{
  PetscInt m;
  Mat E, X, Y[2];
  AT_MOST(SpectralError(A, D), rtol);
  OK(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &E) || MatGetLocalSize(A, &m, NULL));
  AT_MOST(ProductDistance(A, E), 1e-13);
  OK(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, PETSC_DETERMINE, 21, NULL, &X) || MatSetRandom(X, NULL));
  OK(MatTransposeMatMult(E, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y[1]));
  for (int doubles = 0; doubles < 2; doubles++) {
    OK(MatDH2SetDoubleProducts(A, doubles) || MatTransposeMatMult(A, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y[0]));
    AT_MOST(ProductDistance(Y[0], Y[1]), doubles ? 1e-13 : rtol / 100);
    OK(MatDestroy(&Y[0]));
  }
  OK(MatDestroy(&E) || MatDestroy(&X) || MatDestroy(&Y[1]));
}

TEST(a_kernel_takes_half_and_needs_no_repair)
{
  Problem p = CreatePoints();
  for (int full = 0; full < 2; full++) {
    const char *options = full ? "-mat_dh2_rtol 1e-6 -mat_dh2_compression full" : "-mat_dh2_rtol 1e-6";
    Mat A = Compress(&p, options, true), whole = Compress(&p, options, false), D = CreateExact(&p, A);
    CheckOperator(A, D, 1e-6);
    AT_MOST(StoredBytes(A), 0.55 * StoredBytes(whole));
    AT_MOST(Statistic(A, MAT_DH2_CORRECTED_BLOCKS) + Statistic(A, MAT_DH2_REBUILDS), 0);
    OK(MatDestroy(&A) || MatDestroy(&whole) || MatDestroy(&D));
  }
  ProblemDestroy(&p);
}

TEST(it_is_saved_loaded_and_recompressed)
{
  Problem p = CreatePoints();
  Mat A = Compress(&p, "-mat_dh2_rtol 1e-7", true), D = CreateExact(&p, A), B;
  OK(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &B));
  TwinSaveAndLoad(A, B);
  AT_MOST(ProductDistance(A, B), 1e-14);
  OK(MatDH2Recompress(B, 1e-3));
  CheckOperator(B, D, 1e-3);
  AT_MOST(StoredBytes(B), 0.7 * StoredBytes(A));
  OK(MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&D));
  ProblemDestroy(&p);
}

/* MAT_SPD sets PETSc's symmetric flag too, though this matrix is not symmetric. */
TEST(stored_entries_take_half)
{
  Problem p = CreatePoints();
  Mat K = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), D = CreateExact(&p, K), A, whole;
  PetscBool known, symmetric;
  OK(MatConvert(D, MATDH2, MAT_INITIAL_MATRIX, &whole) || MatSetOption(D, MAT_HERMITIAN, PETSC_TRUE) ||
     MatSetOption(D, MAT_SPD, PETSC_TRUE));
  OK(MatConvert(D, MATDH2, MAT_INITIAL_MATRIX, &A) || MatIsSymmetricKnown(A, &known, &symmetric));
  OK(MatSetOption(D, MAT_SYMMETRIC, PETSC_FALSE));
  CheckOperator(A, D, 1e-4);
  AT_MOST(StoredBytes(A), 0.55 * StoredBytes(whole));
  assert_false(known && symmetric);
  OK(MatDestroy(&K) || MatDestroy(&A) || MatDestroy(&whole) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(a_wrong_claim_is_stored_whole)
{
  Problem p = CreatePoints();
  for (int gross = 0; gross < 2; gross++) {
    PetscBool known, hermitian;
    flaw = gross ? 0.5 : 1e-3;
    Mat A = Compress(&p, "", true), D = CreateExact(&p, A);
    AT_MOST(SpectralError(A, D), 1e-4);
    OK(MatIsHermitianKnown(A, &known, &hermitian) || MatDestroy(&A) || MatDestroy(&D));
    assert_false(known && hermitian);
  }
  flaw = 0;
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_kernel_takes_half_and_needs_no_repair), cmocka_unit_test(it_is_saved_loaded_and_recompressed),
      cmocka_unit_test(stored_entries_take_half), cmocka_unit_test(a_wrong_claim_is_stored_whole)};
  return RUN_TESTS(argc, argv, tests);
}
