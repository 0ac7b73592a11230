/* ranks: 1 2 */
/* PETSc's and SLEPc's solvers, which copy, add and cut the matrices that they get. */
#include <slepcnep.h>

#include "support/problems.h"

/* A tridiagonal mass matrix in the layout of A. */
static Mat CreateMass(Mat A)
{
  PetscInt first, end, n;
  Mat M;
  OK(MatGetOwnershipRange(A, &first, &end) || MatGetSize(A, &n, NULL));
  OK(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, n, n, 3, NULL, 2, NULL, &M));
  for (PetscInt i = first; i < end; i++)
    OK(MatSetValues(M, 1, &i, 3, (PetscInt[]){i - 1, i, i + 1 < n ? i + 1 : -1}, (PetscScalar[]){0.1, 1, 0.1},
                    INSERT_VALUES));
  OK(Assemble(M));
  return M;
}

/* Either way, PETSc factorises a dense copy of the dh2 matrix. */
static void SolveDirectly(KSP ksp)
{
  int ranks;
  PC pc;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  OK(KSPSetType(ksp, KSPPREONLY) || KSPGetPC(ksp, &pc) || PCSetType(pc, ranks > 1 ? PCREDUNDANT : PCBJACOBI));
}

/* |(D - value M + square I) x| over |D| |x|, with the exact matrix. */
static double Residual(Mat D, Mat M, PetscScalar value, PetscScalar square, Vec x)
{
  Vec y = RandomVector(D, 0), z = RandomVector(D, 0);
  PetscReal residual, length;
  OK(MatMult(D, x, y) || MatMult(M, x, z) || VecAXPY(y, -value, z) || VecAXPY(y, square, x));
  OK(VecNorm(y, NORM_2, &residual) || VecNorm(x, NORM_2, &length) || VecDestroy(&y) || VecDestroy(&z));
  return residual / length / SpectralError(NULL, D);
}

static const char accurate[] = "-mat_dh2_leaf_size 12 -mat_dh2_rtol 1e-10";

TEST(a_generalised_eigenproblem_keeps_the_accuracy)
{
  Problem p = ProblemCreate(CURVE, HELMHOLTZ, 150, 0);
  Mat A = ProblemCompress(&p, accurate), D = ProblemDense(&p, A), M = CreateMass(A);
  Vec x = RandomVector(A, 1);
  PetscScalar value;
  EPS eps;
  KSP ksp;
  ST st;
  OK(EPSCreate(PETSC_COMM_WORLD, &eps) || EPSSetOperators(eps, A, M) || EPSSetProblemType(eps, EPS_GNHEP) ||
     EPSSetTarget(eps, 30));
  OK(EPSGetST(eps, &st) || STSetType(st, STSINVERT) || STGetKSP(st, &ksp) || EPSSetTolerances(eps, 1e-12, 100));
  SolveDirectly(ksp);
  OK(EPSSolve(eps) || EPSGetEigenpair(eps, 0, &value, NULL, x, NULL));
  AT_MOST(Residual(D, M, value, 0, x), 1e-10);
  OK(EPSDestroy(&eps) || MatDestroy(&A) || MatDestroy(&D) || MatDestroy(&M) || VecDestroy(&x));
  ProblemDestroy(&p);
}

/* T(z) = A - z M + z^2 I / 1000, of a dh2 matrix and two sparse ones, and with a sparse dh2 matrix in front. */
TEST(a_split_nonlinear_eigenproblem_keeps_the_accuracy)
{
  Problem p = ProblemCreate(CURVE, HELMHOLTZ, 150, 0);
  Mat A = ProblemCompress(&p, accurate), D = ProblemDense(&p, A), M = CreateMass(A), identity, compressed;
  Vec x = RandomVector(A, 1);
  OK(MatDuplicate(M, MAT_DO_NOT_COPY_VALUES, &identity) || MatShift(identity, 1) ||
     MatConvert(M, MATDH2, MAT_INITIAL_MATRIX, &compressed));
  for (int front = 0; front < 2; front++) {
    Mat terms[] = {front ? compressed : A, front ? A : M, identity};
    PetscScalar value;
    FN f[3];
    NEP nep;
    KSP ksp;
    for (int k = 0; k < 3; k++) {
      const int degree = k == 2 ? 2 : k ^ front;
      OK(FNCreate(PETSC_COMM_WORLD, &f[k]) || FNSetType(f[k], FNRATIONAL));
      OK(FNRationalSetNumerator(f[k], degree + 1, (PetscScalar[]){(double[]){1, -1, 1e-3}[degree], 0, 0}));
    }
    OK(NEPCreate(PETSC_COMM_WORLD, &nep) || NEPSetSplitOperator(nep, 3, terms, f, DIFFERENT_NONZERO_PATTERN) ||
       NEPSetType(nep, NEPSLP));
    OK(NEPSetTarget(nep, 30) || NEPSetTolerances(nep, 1e-12, 30) || NEPSLPGetKSP(nep, &ksp));
    SolveDirectly(ksp);
    OK(NEPSolve(nep) || NEPGetEigenpair(nep, 0, &value, NULL, x, NULL) || NEPDestroy(&nep));
    AT_MOST(Residual(D, M, value, 1e-3 * value * value, x), 1e-10);
    for (int k = 0; k < 3; k++) OK(FNDestroy(&f[k]));
  }
  OK(MatDestroy(&A) || MatDestroy(&D) || MatDestroy(&M) || MatDestroy(&identity) || MatDestroy(&compressed) ||
     VecDestroy(&x));
  ProblemDestroy(&p);
}

/* The blocks of a splitting are dh2 matrices with the same data, on one rank as on several. */
TEST(a_field_split_expands_nothing)
{
  Problem p = ProblemCreate(CURVE, HELMHOLTZ, 900, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), D = ProblemDense(&p, A), block;
  Vec b = RandomVector(A, 0), x = RandomVector(A, 1), y = RandomVector(A, 0);
  KSP ksp, *inner;
  PetscInt fields;
  PC pc;
  OK(MatSetBlockSize(A, 2) || Assemble(A) || MatShift(A, 500) || MatShift(D, 500));
  OK(KSPCreate(PETSC_COMM_WORLD, &ksp) || KSPSetOperators(ksp, A, A) || KSPGetPC(ksp, &pc) ||
     PCSetType(pc, PCFIELDSPLIT));
  OK(PetscOptionsInsertString(NULL, "-fieldsplit_pc_type jacobi"));
  OK(KSPSetFromOptions(ksp) || KSPSolve(ksp, b, x) || MatMult(D, x, y) || PCFieldSplitGetSubKSP(pc, &fields, &inner));
  AT_MOST(Distance(y, b), 1e-4);
  OK(PetscOptionsClearValue(NULL, "-fieldsplit_pc_type"));
  assert_int_equal(fields, 2);
  OK(KSPGetOperators(inner[1], &block, NULL) || PetscFree(inner));
  assert_true(Statistic(block, MAT_DH2_COUPLING_BYTES) == Statistic(A, MAT_DH2_COUPLING_BYTES));
  AT_MOST(Statistic(block, MAT_DH2_BYTES), 1.1 * Statistic(A, MAT_DH2_BYTES));
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&D) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y));
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(a_generalised_eigenproblem_keeps_the_accuracy),
                                     cmocka_unit_test(a_split_nonlinear_eigenproblem_keeps_the_accuracy),
                                     cmocka_unit_test(a_field_split_expands_nothing)};
  return RUN_TESTS(argc, argv, tests);
}
