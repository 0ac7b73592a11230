/* ranks: 1 3 */
/* Matrices that defeat a simple factorisation, and determinants. Right-hand sides and determinants come from the
   formulas for the entries. */
#include "dense/lapack.h"
#include "mat/sum/compressed.h"
#include "solver/solver.h"
#include "support/problems.h"

/* The unknowns lie on a grid of SIDE x SIDE points in the unit square, in one layer or two. */
enum { SIDE = 24, GRID = SIDE * SIDE };

typedef PetscScalar EntryFn(PetscInt i, PetscInt j);

typedef struct {
  EntryFn *entry;
  PetscInt n;
  MatOption symmetry; /* or MAT_ROW_ORIENTED for none */
  const char *options;
  double column_offset; /* of the columns' points, which gives them another tree */
} System;

static double Apart(PetscInt i, PetscInt j)
{
  const PetscInt across = i % SIDE - j % SIDE, along = i % GRID / SIDE - j % GRID / SIDE;
  return sqrt((double)(across * across + along * along)) / SIDE;
}

static PetscErrorCode FromFormula(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                  PetscScalar block[], void *ctx)
{
  (void)sdim;
  for (PetscInt k = 0; k < M * N; k++) block[k] = ((const System *)ctx)->entry(rows[k % M], cols[k / M]);
  return PETSC_SUCCESS;
}

static Mat Compress(System *system)
{
  static PetscReal x[2][2 * GRID][2];
  PetscInt m = PETSC_DECIDE, end;
  Mat A;
  OK(PetscSplitOwnership(PETSC_COMM_WORLD, &m, &system->n) ||
     MPI_Scan(&m, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  for (int i = 0; i < system->n; i++)
    for (int e = 0; e < 2; e++) {
      const int row = i % GRID / SIDE;
      x[e][i][0] = (double)(i % SIDE) / SIDE + e * system->column_offset * sin(7.0 * i);
      x[e][i][1] = (double)row / SIDE + e * system->column_offset * cos(5.0 * i);
    }
  OK(MatCreateDH2FromKernel(PETSC_COMM_WORLD, m, m, system->n, system->n, 2, x[0][end - m],
                            x[system->column_offset > 0][end - m], 0, FromFormula, system, &A));
  OK(MatSetOption(A, system->symmetry, PETSC_TRUE));
  SetOptions(A, system->options);
  OK(Assemble(A));
  return A;
}

/* Without the estimate of the error, which could compress the matrix again. */
static KSP CreateSolver(Mat A, KSPType method, PCType type, PC *pc)
{
  KSP ksp;
  OK(KSPCreate(PETSC_COMM_WORLD, &ksp) || KSPSetOperators(ksp, A, A) || KSPSetType(ksp, method));
  OK(KSPGetPC(ksp, pc) || PCSetType(*pc, type) || PCDH2SetAccuracy(*pc, 0) || KSPSetTolerances(ksp, 1e-8, 0, 1e10, 30));
  if (!strcmp(method, KSPGMRES)) OK(KSPSetPCSide(ksp, PC_RIGHT));
  return ksp;
}

static DH2Factor *FactorOf(PC pc)
{
  DH2Direct *direct;
  PC_DH2 *data;
  OK(DH2FindPreconditioner(pc, &data) || DH2FindDirect(pc, &direct));
  return data ? data->factor : direct->factor;
}

/* The relative error of the solution for a known one. */
static double SolutionError(const System *system, Mat A, KSP ksp)
{
  Vec x = RandomVector(A, 1), b = RandomVector(A, 0), exact = RandomVector(A, 1);
  KSPConvergedReason reason;
  PetscScalar *entry, *product;
  PetscInt first, end;
  OK(VecGetOwnershipRange(b, &first, &end) || VecGetArray(exact, &entry) || VecGetArray(b, &product));
  for (PetscInt i = first; i < end; i++) {
    entry[i - first] = sin(0.1 * i * i);
    product[i - first] = 0;
    for (PetscInt j = 0; j < system->n; j++) product[i - first] += system->entry(i, j) * sin(0.1 * j * j);
  }
  OK(VecRestoreArray(exact, &entry) || VecRestoreArray(b, &product));
  OK(KSPSolve(ksp, b, x) || KSPGetConvergedReason(ksp, &reason));
  assert_true(reason > 0);
  const double error = Distance(x, exact);
  OK(VecDestroy(&x) || VecDestroy(&b) || VecDestroy(&exact));
  return error;
}

/* ---- Formulas ---- */

static double Coulomb(PetscInt across, PetscInt along)
{
  return across || along ? 1 / sqrt((double)(across * across + along * along)) : 3;
}

/* Currents in two directions on a plate, at a frequency so low that their charges outweigh them 1e4 times. Currents in
   loops have no charges. */
static PetscScalar Currents(PetscInt i, PetscInt j)
{
  const PetscInt across = i % SIDE - j % SIDE, along = i % GRID / SIDE - j % GRID / SIDE;
  const int a = i >= GRID, b = j >= GRID;
  const double charges = Coulomb(across, along) - Coulomb(across + !a, along + a) - Coulomb(across - !b, along - b) +
                         Coulomb(across + !a - !b, along + a - b);
  return (a == b) * Coulomb(across, along) - 1e4 * charges;
}

static PetscScalar Covariance(PetscInt i, PetscInt j)
{
  return exp(-PetscSqr(Apart(i, j) / 0.25)) + 1e-7 * (i == j);
}

static PetscScalar Waves(PetscInt i, PetscInt j)
{
  return i == j ? PetscCMPLX(3.5 * SIDE, 12) : cexp(12 * I * Apart(i, j)) / Apart(i, j);
}

static PetscScalar UnevenWaves(PetscInt i, PetscInt j)
{
  return Waves(i, j) * (2 + sin((double)i)) * cexp(0.3 * I * (j % SIDE));
}

static PetscScalar Hermitian(PetscInt i, PetscInt j)
{
  return creal(Waves(i, j)) * cexp(0.3 * I * (i % SIDE - j % SIDE));
}

/* Each unknown is tied to one that lies far from it, as strongly as to its neighbours. */
static PetscScalar FarTies(PetscInt i, PetscInt j)
{
  return Waves(i, j) + 20 * exp(-PetscSqr(Apart(i, GRID - 1 - j) / 0.12));
}

/* The first unknown meets only distant ones, so the first diagonal block of any size is singular. */
static PetscScalar Stranger(PetscInt i, PetscInt j)
{
  return i && j ? Waves(i, j) : Apart(i, j) > 1.2 ? 30 : 0;
}

/* Constants are in its null space. */
static PetscScalar GraphLaplacian(PetscInt i, PetscInt j)
{
  const int column = (int)(i % SIDE), row = (int)(i / SIDE);
  if (i == j) return (column > 0) + (column < SIDE - 1) + (row > 0) + (row < SIDE - 1);
  return Apart(i, j) * SIDE < 1.1 ? -1 : 0;
}

static PetscScalar Noise(PetscInt i, PetscInt j)
{
  return DH2RandomPhase((int)i, j);
}

/* ---- Tests ---- */

TEST(loops_and_charges_need_no_second_try)
{
  System system = {Currents, 2 * GRID, MAT_SYMMETRIC, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-11", 0};
  Mat A = Compress(&system);
  PetscInt iterations;
  PC pc;
  KSP ksp = CreateSolver(A, KSPGMRES, PCDH2, &pc);
  AT_MOST(SolutionError(&system, A, ksp), 1e-4);
  OK(KSPGetIterationNumber(ksp, &iterations));
  AT_MOST(iterations, 25);
  AT_MOST(0.015, FactorOf(pc)->tolerance);
  AT_MOST(FactorOf(pc)->top.size, system.n / 2.0);
  OK(KSPDestroy(&ksp) || MatDestroy(&A));
}

TEST(a_covariance_with_a_tiny_nugget)
{
  System system = {Covariance, GRID, MAT_SYMMETRIC, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-13", 0};
  Mat A = Compress(&system);
  PC pc;
  KSP ksp = CreateSolver(A, KSPPREONLY, PCCHOLESKY, &pc);
  AT_MOST(SolutionError(&system, A, ksp), 1e-3);
  assert_true(FactorOf(pc)->rounds > 0);
  OK(KSPDestroy(&ksp) || MatDestroy(&A));
}

/* One application of the factors is all that solves here, so nothing may be missed. */
TEST(any_tolerance_and_any_structure)
{
  const char *options = "-mat_dh2_leaf_size 18 -mat_dh2_rtol 1e-13";
  System systems[] = {{Waves, GRID, MAT_SYMMETRIC, options, 0},
                      {UnevenWaves, GRID, MAT_ROW_ORIENTED, options, 0.02},
                      {Hermitian, GRID, MAT_HERMITIAN, options, 0},
                      {FarTies, GRID, MAT_SYMMETRIC, options, 0}};
  for (int i = 0; i < 4; i++) {
    Mat A = Compress(&systems[i]);
    const double tolerance = i ? 1e-3 : 1e-11;
    PC pc;
    KSP ksp = CreateSolver(A, KSPPREONLY, PCDH2, &pc);
    OK(PCDH2SetRtol(pc, tolerance));
    AT_MOST(SolutionError(&systems[i], A, ksp), 10 * tolerance);
    AT_MOST(FactorOf(pc)->top.size, GRID - 1);
    OK(KSPDestroy(&ksp) || MatDestroy(&A));
  }
}

TEST(a_top_in_blocks_meets_its_tolerance_or_gives_way)
{
  const char *options = "-mat_dh2_leaf_size 9 -mat_dh2_rtol 1e-8";
  const double tolerance = 4e-3;
  System systems[] = {{Waves, GRID, MAT_SYMMETRIC, options, 0},
                      {UnevenWaves, GRID, MAT_ROW_ORIENTED, options, 0.02},
                      {FarTies, GRID, MAT_SYMMETRIC, options, 0},
                      {Stranger, GRID, MAT_SYMMETRIC, options, 0}};
  for (int i = 0; i < 4; i++) {
    Mat A = Compress(&systems[i]);
    Vec x = RandomVector(A, 0), b = RandomVector(A, 0), y = RandomVector(A, 0);
    PC pc;
    KSP ksp = CreateSolver(A, KSPPREONLY, PCDH2, &pc);
    OK(PCDH2SetRtol(pc, tolerance));
    AT_MOST(SolutionError(&systems[i], A, ksp), 10 * tolerance);
    OK(MatMultTranspose(A, x, b) || PCApplyTranspose(pc, b, y));
    AT_MOST(Distance(y, x), 10 * tolerance);
    assert_int_equal(FactorOf(pc)->block_top.count > 0, systems[i].entry != Stranger);
    OK(KSPDestroy(&ksp) || MatDestroy(&A) || VecDestroy(&x) || VecDestroy(&b) || VecDestroy(&y));
  }
}

TEST(a_factorisation_stays_for_a_finer_reading_if_it_serves)
{
  System systems[] = {{Waves, GRID, MAT_SYMMETRIC, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-3", 0},
                      {Waves, GRID, MAT_SYMMETRIC, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-8", 0},
                      {Covariance, GRID, MAT_SYMMETRIC, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-13", 0}};
  DH2Factor *factor = NULL;
  for (int i = 0; i < 3; i++) {
    Mat A = Compress(&systems[i]);
    OK(DH2FactoriseForPreconditioner(A, &(DH2FactorSettings){.rtol = i ? 0 : 0.0123}, &factor) || MatDestroy(&A));
    assert_int_equal(factor->tolerance == 0.0123, i < 2);
  }
  OK(DH2FactorDestroy(&factor));
}

TEST(a_null_vector_is_found_at_the_first_tolerance)
{
  System system = {GraphLaplacian, GRID, MAT_SYMMETRIC, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-14", 0};
  Mat A = Compress(&system);
  PCFailedReason cause;
  PC pc;
  KSP ksp = CreateSolver(A, KSPPREONLY, PCLU, &pc);
  OK(KSPSetUp(ksp) || PCGetFailedReason(pc, &cause));
  assert_int_equal(cause, PC_FACTOR_NUMERIC_ZEROPIVOT);
  AT_MOST(0.015, FactorOf(pc)->tolerance);
  OK(MatShift(A, 1e-9) || KSPSetUp(ksp) || PCSetUp(pc) || PCGetFailedReason(pc, &cause));
  assert_int_equal(cause, PC_NOERROR);
  OK(KSPDestroy(&ksp) || MatDestroy(&A));
}

TEST(an_incompressible_matrix_gets_dense_lu)
{
  System systems[] = {{Noise, 300, MAT_ROW_ORIENTED, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-10", 0},
                      {Noise, 300, MAT_ROW_ORIENTED, "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-8", 0}};
  for (int i = 0; i < 2; i++) {
    Mat A = Compress(&systems[i]);
    PC pc;
    KSP ksp = CreateSolver(A, KSPPREONLY, i ? PCLU : PCDH2, &pc);
    DH2LargestDenseFactor = 1;
    AT_MOST(SolutionError(&systems[i], A, ksp), i ? 1e-6 : 1e-7);
    DH2LargestDenseFactor = 0;
    assert_int_equal(FactorOf(pc)->rounds, 0);
    assert_int_equal(FactorOf(pc)->accuracy > 0, i); /* in single precision */
    OK(KSPDestroy(&ksp) || MatDestroy(&A));
  }
}

TEST(single_precision_changes_a_block_solve_by_under_a_hundredth_of_rtol)
{
  System system = {UnevenWaves, GRID, MAT_ROW_ORIENTED, "-mat_dh2_leaf_size 36", 0};
  Mat A = Compress(&system), B, X;
  Vec b = RandomVector(A, 0), x = RandomVector(A, 0), y = RandomVector(A, 0);
  PetscInt m;
  PC pc;
  KSP ksp = CreateSolver(A, KSPPREONLY, PCDH2, &pc);
  OK(VecGetLocalSize(b, &m) || MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, GRID, 20, NULL, &B));
  OK(MatSetRandom(B, NULL) || MatDuplicate(B, MAT_COPY_VALUES, &X) || PCMatApply(pc, B, X));
  OK(MatGetColumnVector(B, b, 19) || MatGetColumnVector(X, x, 19) || PCApply(pc, b, y));
  AT_MOST(Distance(x, y), 1e-6);
  AT_MOST(1e-9, Distance(x, y));
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&X));
  OK(VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y));
}

static PetscScalar LapackLogDeterminant(const System *system)
{
  const PetscBLASInt n = (PetscBLASInt)system->n;
  PetscScalar *D, sum = 0;
  PetscBLASInt *pivot, info;
  OK(PetscMalloc2(n * (n + 1), &D, n, &pivot));
  for (int k = 0; k < n * n; k++) D[k] = system->entry(k % n, k / n);
  zgetrf_(&n, &n, D, &n, pivot, &info);
  for (size_t i = 0; i < (size_t)n; i++) sum += clog(D[i * (n + 1)] * ((size_t)pivot[i] == i + 1 ? 1 : -1));
  OK(PetscFree2(D, pivot));
  return sum;
}

TEST(a_determinant_is_within_its_estimate)
{
  const char *options = "-mat_dh2_leaf_size 36 -mat_dh2_rtol 1e-13";
  System systems[] = {{Covariance, GRID, MAT_SYMMETRIC, options, 0},
                      {Waves, GRID, MAT_SYMMETRIC, options, 0},
                      {UnevenWaves, GRID, MAT_ROW_ORIENTED, options, 0}};
  const double tolerance[] = {1e-5, 0.03, 1e-4}, largest_error[] = {0.3, 1, 0.01};
  for (int i = 0; i < 3; i++) {
    Mat A = Compress(&systems[i]);
    DH2Determinant found;
    PC pc;
    KSP ksp = CreateSolver(A, KSPPREONLY, PCDH2, &pc);
    OK(PCDH2SetRtol(pc, tolerance[i]) || PCSetUp(pc) || DH2GetDeterminant(A, FactorOf(pc), &found));
    const PetscScalar exact = LapackLogDeterminant(&systems[i]);
    const double error = hypot(found.log_modulus - creal(exact), carg(found.phase / cexp(I * cimag(exact))));
    print_message("the logarithm errs by %.1e, and the estimate is %.1e\n", error, found.error);
    AT_MOST(error, found.error);
    AT_MOST(found.error, largest_error[i]);
    OK(KSPDestroy(&ksp) || MatDestroy(&A));
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(loops_and_charges_need_no_second_try),
      cmocka_unit_test(a_covariance_with_a_tiny_nugget),
      cmocka_unit_test(any_tolerance_and_any_structure),
      cmocka_unit_test(a_top_in_blocks_meets_its_tolerance_or_gives_way),
      cmocka_unit_test(a_factorisation_stays_for_a_finer_reading_if_it_serves),
      cmocka_unit_test(a_null_vector_is_found_at_the_first_tolerance),
      cmocka_unit_test(an_incompressible_matrix_gets_dense_lu),
      cmocka_unit_test(single_precision_changes_a_block_solve_by_under_a_hundredth_of_rtol),
      cmocka_unit_test(a_determinant_is_within_its_estimate)};
  DH2MostCopiedEntries = 0; /* so that ranks have to fetch their entries */
  DH2LargestDenseFactor = 0;
  return RUN_TESTS(argc, argv, tests);
}
