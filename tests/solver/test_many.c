/* ranks: 1 3 */
/* The refinement of LU, for one right-hand side and for many, against LAPACK and against MatMult(). */
#include "solver/solver.h"
#include "support/blocks.h"

/* A given tolerance keeps a small matrix from dense LU. */
static KSP CreateSolver(Mat A, const char options[])
{
  PetscOptions own;
  KSP ksp;
  OK(PetscOptionsCreate(&own) || PetscOptionsInsertString(own, "-ksp_type preonly -pc_type lu -pc_dh2_rtol 0.03"));
  OK(PetscOptionsInsertString(own, options) || PetscOptionsPush(own));
  OK(KSPCreate(PETSC_COMM_WORLD, &ksp) || KSPSetOperators(ksp, A, A) || KSPSetFromOptions(ksp) || KSPSetUp(ksp));
  OK(PetscOptionsPop() || PetscOptionsDestroy(&own));
  return ksp;
}

static Mat Solution(KSP ksp, bool transposed, Mat B)
{
  Mat X, F;
  PC pc;
  OK(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X) || KSPGetPC(ksp, &pc));
  OK(transposed ? PCFactorGetMatrix(pc, &F) || MatMatSolveTranspose(F, B, X) : KSPMatSolve(ksp, B, X));
  return X;
}

static double Residual(Mat A, bool transposed, Mat X, Mat B, Vec units)
{
  Mat Y = ColumnByColumn(A, transposed, X);
  const double residual = WorstColumn(Y, B, units);
  OK(MatDestroy(&Y));
  return residual;
}

/* The vectors that have gone through the matrix so far, in units of one product's flops. */
static double Products(Mat A)
{
  PetscLogDouble before, after;
  Vec x = RandomVector(A, 1), y = RandomVector(A, 0);
  OK(PetscGetFlops(&before) || MatMult(A, x, y) || PetscGetFlops(&after) || VecDestroy(&x) || VecDestroy(&y));
  double flops[] = {before, after - before};
  MPI_Allreduce(MPI_IN_PLACE, flops, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  return flops[0] / flops[1];
}

/* Plane waves from a half circle of directions. */
static Mat PlaneWaves(Mat A, const Problem *p, PetscInt count)
{
  Mat B = RandomBlock(A, 0, count);
  PetscInt first, end;
  PetscScalar *b;
  OK(MatGetOwnershipRange(B, &first, &end) || MatDenseGetArray(B, &b));
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt i = first; i < end; i++) {
      const double *x = p->x[0] + p->sdim * i, angle = PETSC_PI * k / count;
      b[i - first + (size_t)k * (end - first)] =
          cexp(PETSC_i * p->wavenumber * (x[0] * cos(angle) + x[1] * sin(angle)));
    }
  OK(MatDenseRestoreArray(B, &b));
  return B;
}

TEST(the_units_of_rows_and_columns_do_not_matter)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 500, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24"), D;
  Vec unit[] = {Units(A, 0), Units(A, 1)};
  OK(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D) || MatDiagonalScale(A, unit[0], unit[1]));
  KSP ksp = CreateSolver(A, "");
  for (int k = 0; k < 4; k++) {
    const bool transposed = k % 2;
    /* A right-hand side of even entries is made of the smallest rows. */
    for (int even = 0; even < 2; even++) {
      Mat B = RandomBlock(A, 0, k < 2 ? 1 : 7);
      if (!even) OK(MatDiagonalScale(B, unit[transposed], NULL));
      Mat X = Solution(ksp, transposed, B);
      if (!even) AT_MOST(Residual(A, transposed, X, B, NULL), 1e-6);
      DivideRows(B, unit[transposed]);
      OK(MatDiagonalScale(X, unit[!transposed], NULL));
      Mat exact = DenseSolution(D, transposed, B);
      AT_MOST(WorstColumn(X, exact, NULL), 1e-5);
      OK(MatDestroy(&B) || MatDestroy(&X) || MatDestroy(&exact));
    }
  }
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&D) || VecDestroy(&unit[0]) || VecDestroy(&unit[1]));
  ProblemDestroy(&p);
}

/* A shift to near the largest eigenvalue gives the condition number. Dense LU errs by about 1e-16 times that. */
TEST(an_ill_conditioned_matrix_is_solved_as_by_dense_lu)
{
  Problem p = ProblemCreate(SPHERE, LAPLACE, 400, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24 -mat_dh2_rtol 1e-10"), shifted, D;
  Vec x = RandomVector(A, 1), y = RandomVector(A, 0);
  PetscReal largest = 0;
  for (int step = 0; step < 120; step++) OK(MatMult(A, x, y) || VecNormalize(y, &largest) || VecCopy(y, x));
  for (int digits = 8; digits <= 12; digits += 4) {
    OK(MatDuplicate(A, MAT_COPY_VALUES, &shifted) || MatShift(shifted, -largest * (1 + pow(0.1, digits))));
    OK(MatConvert(shifted, MATDENSE, MAT_INITIAL_MATRIX, &D));
    KSP ksp = CreateSolver(shifted, "-pc_dh2_accuracy 0");
    for (PetscInt count = 1; count <= 20; count += 19) {
      Mat B = RandomBlock(A, 0, count), X = Solution(ksp, false, B), exact = DenseSolution(D, false, B);
      AT_MOST(WorstColumn(X, exact, NULL), 3e-15 * pow(10, digits));
      AT_MOST(Residual(D, false, X, B, NULL), 10 * Residual(D, false, exact, B, NULL));
      OK(MatDestroy(&B) || MatDestroy(&X) || MatDestroy(&exact));
    }
    OK(KSPDestroy(&ksp) || MatDestroy(&shifted) || MatDestroy(&D));
  }
  OK(MatDestroy(&A) || VecDestroy(&x) || VecDestroy(&y));
  ProblemDestroy(&p);
}

TEST(waves_that_depend_on_each_other_take_fewer_products)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 400, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24");
  KSP ksp = CreateSolver(A, "");
  double each[2];
  for (int waves = 0; waves < 2; waves++) {
    const PetscInt count = waves ? 270 : 20;
    Mat B = waves ? PlaneWaves(A, &p, count) : RandomBlock(A, 0, count);
    const double before = Products(A);
    Mat X = Solution(ksp, false, B);
    each[waves] = (Products(A) - before) / count;
    AT_MOST(Residual(A, false, X, B, NULL), 1e-6);
    OK(MatDestroy(&B) || MatDestroy(&X));
  }
  AT_MOST(each[1], 0.6 * each[0]);
  OK(KSPDestroy(&ksp) || MatDestroy(&A));
  ProblemDestroy(&p);
}

/* A factorisation this loose needs more steps than a cycle of many vectors has. */
TEST(zeros_copies_and_extreme_sizes_may_share_a_block)
{
  Problem p = ProblemCreate(FLAT, WEIGHTED, 400, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24"), B = RandomBlock(A, 0, 19);
  Vec b = RandomVector(A, 0), column;
  for (PetscInt k = 0; k < 19; k += 3)
    OK(MatDenseGetColumnVec(B, k, &column) || VecCopy(b, column) || MatDenseRestoreColumnVec(B, k, &column));
  for (PetscInt k = 1; k < 6; k++) ScaleColumn(B, k, (double[]){0, 1e-290, 1e290, 1e-100, 0}[k - 1]);
  for (int loose = 0; loose < 2; loose++) {
    KSP ksp = CreateSolver(A, loose ? "-pc_dh2_rtol 0.5" : "");
    Mat X = Solution(ksp, loose, B);
    AT_MOST(Residual(A, loose, X, B, NULL), 1e-6);
    if (!loose) {
      Mat bad = RandomBlock(A, 0, 19);
      ScaleColumn(bad, 17, INFINITY);
      FAILS_WITH("not finite", KSPMatSolve(ksp, bad, X));
      Vec x = RandomVector(A, 1);
      OK(VecSet(b, NAN));
      FAILS_WITH("not finite", KSPSolve(ksp, b, x));
      OK(MatDestroy(&bad) || VecDestroy(&x));
    }
    OK(KSPDestroy(&ksp) || MatDestroy(&X));
  }
  OK(MatDestroy(&A) || MatDestroy(&B) || VecDestroy(&b));
  ProblemDestroy(&p);
}

TEST(gmres_with_the_preconditioner_takes_the_vectors_together)
{
  Problem p = ProblemCreate(SPHERE, WEIGHTED, 400, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24"), B = RandomBlock(A, 0, 9);
  KSP ksp = CreateSolver(A, "-ksp_type gmres -pc_type dh2 -ksp_rtol 1e-10");
  KSPConvergedReason reason;
  PetscInt steps, total;
  for (int shifted = 0; shifted < 2; shifted++) {
    Mat X = Solution(ksp, false, B);
    AT_MOST(Residual(A, false, X, B, NULL), 1e-10);
    OK(KSPGetIterationNumber(ksp, &steps) || KSPGetTotalIterations(ksp, &total));
    assert_true(shifted || (steps > 0 && total == steps));
    OK(MatDestroy(&X) || MatShift(A, 30));
  }
  /* The last column needs no iteration, but the others fail. */
  ScaleColumn(B, 8, 0);
  OK(KSPSetTolerances(ksp, 1e-10, 0, 1e10, 1));
  Mat X = Solution(ksp, false, B);
  OK(KSPGetConvergedReason(ksp, &reason));
  assert_int_equal(reason, KSP_DIVERGED_ITS);
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&X));
  ProblemDestroy(&p);
}

/* A loose factorisation takes so many steps that some hundred vectors repay a second one, and a few do not. */
TEST(lu_tightens_its_factors_for_many_vectors)
{
  Problem p = ProblemCreate(FLAT, HELMHOLTZ, 400, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24 -mat_dh2_rtol 1e-10");
  KSP ksp = CreateSolver(A, "-pc_dh2_rtol 0.3");
  DH2Direct *direct;
  double each[3];
  PC pc;
  OK(KSPGetPC(ksp, &pc) || DH2FindDirect(pc, &direct));
  direct->settings.rtol = 0; /* as if that tolerance were the default */
  const double first = direct->factor->tolerance;
  for (int k = 0; k < 3; k++) {
    const PetscInt count = k == 1 ? 300 : 16;
    Mat B = RandomBlock(A, 0, count);
    const double before = Products(A);
    Mat X = Solution(ksp, false, B);
    each[k] = (Products(A) - before) / count;
    AT_MOST(Residual(A, false, X, B, NULL), 1e-12);
    assert_true(k ? direct->factor->tolerance < first : direct->factor->tolerance == first);
    OK(MatDestroy(&B) || MatDestroy(&X));
  }
  AT_MOST(each[2], 0.8 * each[0]);
  OK(KSPDestroy(&ksp) || MatDestroy(&A));
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_units_of_rows_and_columns_do_not_matter),
                                     cmocka_unit_test(an_ill_conditioned_matrix_is_solved_as_by_dense_lu),
                                     cmocka_unit_test(waves_that_depend_on_each_other_take_fewer_products),
                                     cmocka_unit_test(gmres_with_the_preconditioner_takes_the_vectors_together),
                                     cmocka_unit_test(lu_tightens_its_factors_for_many_vectors),
                                     cmocka_unit_test(zeros_copies_and_extreme_sizes_may_share_a_block)};
  return RUN_TESTS(argc, argv, tests);
}
