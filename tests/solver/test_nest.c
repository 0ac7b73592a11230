/* ranks: 1 3 */
/* -pc_type dh2 and lu for a MATNEST, against LAPACK on the same blocks with exact entries. */
#include "support/blocks.h"

/* Helmholtz's equation on a grid in the unit cube, coupled to sources on its outer points:

     [ K_ii  K_io      0 ]      K: seven-point differences, between inner and outer points
     [ K_oi  K_oo     -I ]
     [ 0     I/2 - D   V ]      D, V: two kernels between the outer points */
typedef struct {
  PetscInt side, count[2]; /* inner and outer points */
  PetscInt *number;        /* of each point of the grid: k for inner point k, and ~k for outer point k */
  Problem single, damped;
} Model;

static Model ModelCreate(PetscInt side)
{
  const PetscInt all = side * side * side, inner = (side - 2) * (side - 2) * (side - 2);
  Model m = {.side = side, .number = calloc(all, sizeof(PetscInt))};
  assert_non_null(m.number);
  m.single = ProblemCreate(SPHERE, HELMHOLTZ, all - inner, 0);
  m.single.spacing = 3.0 / side;
  m.single.wavenumber = 0.3 * side;
  m.single.factor = 1 / (4 * PETSC_PI * side * side);
  for (PetscInt i = 0; i < all; i++) {
    const PetscInt at[] = {i % side, i / side % side, i / side / side};
    bool outer = false;
    for (int d = 0; d < 3; d++) outer = outer || at[d] == 0 || at[d] == side - 1;
    for (int d = 0; outer && d < 3; d++) m.single.x[0][3 * m.count[1] + d] = (double)at[d] / side;
    m.number[i] = outer ? ~m.count[1]++ : m.count[0]++;
  }
  m.damped = m.single;
  m.damped.kernel = DAMPED;
  m.damped.factor *= side / 10.0;
  return m;
}

static void ModelDestroy(Model *m)
{
  free(m->number);
  ProblemDestroy(&m->single);
}

/* The differences between the inner (0) or outer (1) points. The latter are laid out like V. */
static Mat Differences(const Model *m, int rows, int columns, Mat V)
{
  const PetscInt step[] = {1, m->side, m->side * m->side}, all = m->side * step[2];
  PetscInt local[] = {PETSC_DECIDE, 0}, first, end;
  Mat K;
  OK(MatGetLocalSize(V, &local[1], NULL));
  OK(MatCreateAIJ(PETSC_COMM_WORLD, local[rows], local[columns], m->count[rows], m->count[columns], 7, NULL, 7, NULL,
                  &K));
  OK(MatGetOwnershipRange(K, &first, &end));
  for (PetscInt i = 0; i < all; i++) {
    const PetscInt row = rows ? ~m->number[i] : m->number[i];
    if (row < first || row >= end) continue;
    if (rows == columns) OK(MatSetValue(K, row, row, -PetscSqr(m->single.wavenumber / m->side), ADD_VALUES));
    for (int k = 0; k < 6; k++) {
      const PetscInt sign = k % 2 ? 1 : -1, to = i / step[k / 2] % m->side + sign;
      if (to < 0 || to >= m->side) continue;
      const PetscInt j = i + sign * step[k / 2], column = columns ? ~m->number[j] : m->number[j];
      if (rows == columns) OK(MatSetValue(K, row, row, 1, ADD_VALUES));
      if (column >= 0) OK(MatSetValue(K, row, column, -1, ADD_VALUES));
    }
  }
  OK(Assemble(K));
  return K;
}

static Mat Identity(Mat like, PetscScalar factor)
{
  PetscInt n, N;
  Mat T;
  OK(MatGetLocalSize(like, &n, NULL) || MatGetSize(like, &N, NULL));
  OK(MatCreateAIJ(PETSC_COMM_WORLD, n, n, N, N, 1, NULL, 0, NULL, &T) || Assemble(T) || MatShift(T, factor));
  return T;
}

/* Takes the blocks over. */
static Mat Nest(PetscInt rows, PetscInt columns, Mat block[])
{
  Mat N;
  OK(MatCreateNest(PETSC_COMM_WORLD, rows, NULL, columns, NULL, block, &N) || Assemble(N));
  for (PetscInt k = 0; k < rows * columns; k++) OK(MatDestroy(&block[k]));
  return N;
}

static Mat Layer(Problem *p, bool exact, const char options[])
{
  if (!exact) return ProblemCompress(p, options);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, p, options);
  OK(MatSetUp(A));
  Mat D = ProblemDense(p, A);
  OK(MatDestroy(&A));
  return D;
}

static Mat Coupled(Model *m, bool exact, const char options[])
{
  Mat V = Layer(&m->single, exact, options), D = Layer(&m->damped, exact, options);
  OK(MatScale(V, m->side) || MatScale(D, -1) || MatShift(D, 0.5));
  Mat block[] = {Differences(m, 0, 0, V),
                 Differences(m, 0, 1, V),
                 NULL,
                 Differences(m, 1, 0, V),
                 Differences(m, 1, 1, V),
                 Identity(V, -1),
                 NULL,
                 D,
                 V};
  return Nest(3, 3, block);
}

/* The entries of any matrix, from its products. */
static Mat DenseOf(Mat A)
{
  Mat E;
  OK(MatComputeOperator(A, MATDENSE, &E));
  return E;
}

static KSP CreateSolver(Mat A, const char options[])
{
  PetscOptions own;
  KSP ksp;
  OK(PetscOptionsCreate(&own) || PetscOptionsInsertString(own, options) || PetscOptionsPush(own));
  OK(KSPCreate(PETSC_COMM_WORLD, &ksp) || KSPSetOperators(ksp, A, A) || KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  OK(KSPSetFromOptions(ksp) || KSPSetUp(ksp) || PetscOptionsPop() || PetscOptionsDestroy(&own));
  return ksp;
}

/* The error of a plain and of a transposed solve. D has the exact entries. */
static double SolutionError(KSP ksp, Mat D)
{
  double error = 0;
  for (int transposed = 0; transposed < 2; transposed++) {
    Mat B = RandomBlock(D, 0, 1), X = RandomBlock(D, 0, 1), exact = DenseSolution(D, transposed, B);
    Vec b, x;
    OK(MatDenseGetColumnVecRead(B, 0, &b) || MatDenseGetColumnVec(X, 0, &x));
    OK((transposed ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
    OK(MatDenseRestoreColumnVecRead(B, 0, &b) || MatDenseRestoreColumnVec(X, 0, &x));
    error = fmax(error, WorstColumn(X, exact, NULL));
    OK(MatDestroy(&B) || MatDestroy(&X) || MatDestroy(&exact));
  }
  return error;
}

/* A given tolerance keeps a small matrix from dense LU. */
static const char by_lu[] = "-ksp_type preonly -pc_type lu -pc_dh2_rtol 0.03",
                  by_gmres[] = "-pc_type dh2 -pc_dh2_rtol 0.03 -ksp_rtol 1e-8 -ksp_max_it 30";

TEST(finite_and_boundary_elements_are_solved_together)
{
  Model m = ModelCreate(TestSize(7, 8, 14));
  Mat A = Coupled(&m, false, "-mat_dh2_leaf_size 24 -mat_dh2_rtol 1e-7"), exact = Coupled(&m, true, ""),
      D = DenseOf(exact);
  for (int direct = 0; direct < 2; direct++) {
    KSP ksp = CreateSolver(A, direct ? by_lu : by_gmres);
    AT_MOST(SolutionError(ksp, D), 1e-5);
    Mat B = RandomBlock(D, 0, 5), X = RandomBlock(D, 0, 5), Y = DenseSolution(D, false, B);
    OK(KSPMatSolve(ksp, B, X));
    AT_MOST(WorstColumn(X, Y, NULL), 1e-5);
    OK(KSPDestroy(&ksp) || MatDestroy(&B) || MatDestroy(&X) || MatDestroy(&Y));
  }
  OK(MatDestroy(&A) || MatDestroy(&exact) || MatDestroy(&D));
  ModelDestroy(&m);
}

/* [V K; K^T W] with a rectangular K, inside a nest that borders it by a dense column and its adjoint. The border's
   unknown comes first. */
static Mat Bordered(Problem p[3], bool exact)
{
  static const char options[] = "-mat_dh2_leaf_size 24 -mat_dh2_rtol 1e-8";
  Mat K = Layer(&p[2], exact, options), inner[] = {Layer(&p[0], exact, options), K, NULL, Layer(&p[1], exact, options)};
  OK(MatCreateTranspose(K, &inner[2]));
  Mat outer[] = {NULL, NULL, NULL, Nest(2, 2, inner)};
  SeedVectors(1);
  outer[2] = RandomBlock(outer[3], 0, 1);
  OK(MatCreateHermitianTranspose(outer[2], &outer[1]));
  return Nest(2, 2, outer);
}

TEST(blocks_may_be_nests_transposes_dense_or_missing)
{
  Problem p[] = {ProblemCreate(SPHERE, HELMHOLTZ, 200, 0), ProblemCreate(SPHERE, WEIGHTED, 130, 0),
                 ProblemCreate(SPHERE, DAMPED, 200, 130)};
  Mat A = Bordered(p, false), exact = Bordered(p, true), D = DenseOf(exact), F;
  KSP ksp = CreateSolver(A, by_lu);
  AT_MOST(SolutionError(ksp, D), 1e-5);
  MatFactorInfo info;
  Mat B = RandomBlock(D, 0, 3), X = RandomBlock(D, 0, 3), Y = DenseSolution(D, false, B);
  OK(MatFactorInfoInitialize(&info) || MatGetFactor(A, MATSOLVERDH2, MAT_FACTOR_LU, &F));
  OK(MatLUFactorSymbolic(F, A, NULL, NULL, &info) || MatLUFactorNumeric(F, A, &info) || MatDestroy(&A));
  OK(KSPDestroy(&ksp) || MatMatSolve(F, B, X));
  AT_MOST(WorstColumn(X, Y, NULL), 1e-5);
  OK(MatDestroy(&F) || MatDestroy(&exact) || MatDestroy(&D) || MatDestroy(&B) || MatDestroy(&X) || MatDestroy(&Y));
  for (int k = 0; k < 3; k++) ProblemDestroy(&p[k]);
}

/* In [V, 100 I; V', 100.01 I], where V' is another compression of V, the first unknowns see only 1e-4 V and the errors.
 */
static Mat Cancelling(Problem *p, bool exact)
{
  Mat V = Layer(p, exact, "-mat_dh2_leaf_size 24");
  return Nest(2, 2, (Mat[]){V, Identity(V, 100), Layer(p, exact, "-mat_dh2_leaf_size 16"), Identity(V, 100.01)});
}

TEST(blocks_are_read_again_if_the_solution_needs_it)
{
  static const char *const options[] = {"-ksp_type preonly -pc_type lu -pc_dh2_accuracy 0",
                                        "-ksp_type preonly -pc_type lu", "-pc_type dh2 -ksp_rtol 1e-8"};
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 250, 0);
  Mat exact = Cancelling(&p, true), D = DenseOf(exact);
  for (int k = 0; k < 3; k++) {
    Mat A = Cancelling(&p, false);
    KSP ksp = CreateSolver(A, options[k]);
    const double error = SolutionError(ksp, D);
    if (k) AT_MOST(error, 1e-2);
    else AT_MOST(3e-2, error);
    OK(KSPDestroy(&ksp) || MatDestroy(&A));
  }
  OK(MatDestroy(&exact) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(plain_gmres_on_a_nest_knows_its_error)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 250, 0);
  Mat exact = Cancelling(&p, true), D = DenseOf(exact), A = Cancelling(&p, false);
  KSP ksp = CreateSolver(A, "-pc_type lu -ksp_type preonly -pc_dh2_accuracy 0");
  Vec b = RandomVector(A, 0), x = RandomVector(A, 1);
  PetscReal estimate;
  OK(KSPSolve(ksp, b, x) || KSPDH2EstimateError(ksp, b, x, &estimate));
  AT_MOST(SolutionError(ksp, D), 3 * estimate);
  OK(KSPDestroy(&ksp));
  ksp = CreateSolver(A, "-pc_type none -ksp_gmres_restart 500 -ksp_gmres_modifiedgramschmidt -ksp_rtol 1e-8");
  OK(KSPDH2EnsureAccuracy(ksp));
  AT_MOST(SolutionError(ksp, D), 1e-2);
  OK(KSPDestroy(&ksp) || VecDestroy(&b) || VecDestroy(&x) || MatDestroy(&A) || MatDestroy(&exact) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(a_large_nest_has_small_factors)
{
  Model m = ModelCreate(TestSize(12, 13, 24));
  Mat A = Coupled(&m, false, "");
  KSP ksp = CreateSolver(A, "-pc_type dh2 -ksp_pc_side right -ksp_rtol 1e-6 -ksp_max_it 40");
  Vec b = RandomVector(A, 0), x = RandomVector(A, 1), y = RandomVector(A, 0);
  PetscLogDouble bytes;
  PetscInt n;
  PC pc;
  OK(KSPSolve(ksp, b, x) || MatMult(A, x, y) || KSPGetPC(ksp, &pc) || PCDH2GetBytes(pc, &bytes) || VecGetSize(b, &n));
  AT_MOST(Distance(y, b), 2e-6);
  AT_MOST(bytes, 0.2 * n * n * sizeof(PetscScalar));
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y));
  ModelDestroy(&m);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(finite_and_boundary_elements_are_solved_together),
                                     cmocka_unit_test(blocks_may_be_nests_transposes_dense_or_missing),
                                     cmocka_unit_test(blocks_are_read_again_if_the_solution_needs_it),
                                     cmocka_unit_test(plain_gmres_on_a_nest_knows_its_error),
                                     cmocka_unit_test(a_large_nest_has_small_factors)};
  return RUN_TESTS(argc, argv, tests);
}
