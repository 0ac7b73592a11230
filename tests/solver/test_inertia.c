/* ranks: 1 3 */
/* The inertia of Hermitian matrices, and SLEPc's spectrum slicing, against LAPACK's eigenvalues. */
#include "dense/lapack.h"
#include "solver/solver.h"
#include "support/problems.h"

#include <slepceps.h>

enum { N = 360 };

/* The kernel is real for the twist 0. The units leave the inertia as it is, but not the eigenvalues. */
typedef struct {
  double twist, orders, shift;
} Operator;

static PetscReal x[N][2];

static PetscErrorCode Entries(PetscInt sdim, PetscInt m, PetscInt n, const PetscInt rows[], const PetscInt cols[],
                              PetscScalar block[], void *ctx)
{
  const Operator *a = ctx;
  (void)sdim;
  for (PetscInt k = 0; k < m * n; k++) {
    const PetscInt i = rows[k % m], j = cols[k / m];
    const double across = x[i][0] - x[j][0], r = hypot(across, x[i][1] - x[j][1]);
    const double unit = pow(10, a->orders * ((x[i][0] < 2) + (x[j][0] < 2)) / 2);
    block[k] = unit * (cos(9 * r) * exp(-2 * r) * cexp(I * a->twist * across) - (i == j ? a->shift : 0));
  }
  return PETSC_SUCCESS;
}

static Mat Compress(Operator *a, bool declared)
{
  PetscInt m = PETSC_DECIDE, n = N, end;
  Mat A;
  OK(PetscSplitOwnership(PETSC_COMM_WORLD, &m, &n) || MPI_Scan(&m, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  OK(MatCreateDH2FromKernel(PETSC_COMM_WORLD, m, m, N, N, 2, x[end - m], x[end - m], 0, Entries, a, &A));
  SetOptions(A, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-10");
  if (declared) OK(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  OK(Assemble(A));
  return A;
}

/* Ascending. */
static void FindEigenvalues(Operator *a, double value[N])
{
  static PetscScalar dense[N * (N + 1)], work[WORK_COLUMNS * N];
  double real_work[3 * N];
  PetscBLASInt info;
  PetscInt index[N];
  for (int i = 0; i < N; i++) index[i] = i;
  OK(Entries(2, N, N, index, index, dense, a));
  zheev_("N", "L", INT(N), dense, INT(N), value, work, INT(WORK_COLUMNS * N), real_work, &info, 1, 1);
  assert_int_equal(info, 0);
}

static PetscErrorCode CountNegative(Mat A, PetscInt *negative)
{
  PetscInt zero = 0, positive = 0;
  Mat F;
  PC pc;
  OK(PCCreate(PETSC_COMM_WORLD, &pc) || PCSetOperators(pc, A, A) || PCSetType(pc, PCLU) || PCDH2SetAccuracy(pc, 0));
  OK(PCSetUp(pc) || PCFactorGetMatrix(pc, &F));
  const PetscErrorCode code = MatGetInertia(F, negative, &zero, &positive);
  assert_true(code || (!zero && *negative + positive == N));
  OK(PCDestroy(&pc));
  return code;
}

/* Each shift lies just beside an eigenvalue, so a loose factorisation would count that on the wrong side. */
TEST(the_inertia_is_lapacks_for_any_shift_and_units)
{
  for (int k = 0; k < TestSize(4, 8, 80); k++) {
    Operator a = {.twist = k % 2 ? 5 : 0};
    const int below = 1 + (97 * k + 11) % (N - 2);
    PetscInt negative = 0;
    double value[N];
    FindEigenvalues(&a, value);
    a.shift = value[below - 1] + (k % 3 ? 0.01 : 0.99) * (value[below] - value[below - 1]);
    a.orders = k % 4 > 1 ? 8 : 0;
    Mat A = Compress(&a, k % 3);
    DH2LargestDenseFactor = k == 3 ? N : 0;
    OK(CountNegative(A, &negative) || MatDestroy(&A));
    DH2LargestDenseFactor = 0;
    assert_int_equal(negative, below);
  }
}

TEST(another_matrix_is_refused)
{
  Operator a = {0};
  Mat A = Compress(&a, true);
  PetscInt negative;
  OK(MatShift(A, I));
  FAILS_WITH("Only a Hermitian matrix", CountNegative(A, &negative));
  OK(MatDestroy(&A));
}

TEST(slepc_finds_all_eigenvalues_in_an_interval)
{
  enum { FIRST = N - 25, COUNT = 12 };
  Operator a = {.twist = 5};
  Mat A = Compress(&a, true);
  double value[N];
  PetscInt found;
  EPS eps;
  KSP ksp;
  ST st;
  PC pc;
  FindEigenvalues(&a, value);
  OK(EPSCreate(PETSC_COMM_WORLD, &eps) || EPSSetOperators(eps, A, NULL) || EPSSetProblemType(eps, EPS_HEP));
  OK(EPSSetWhichEigenpairs(eps, EPS_ALL) ||
     EPSSetInterval(eps, (value[FIRST - 1] + value[FIRST]) / 2, (value[FIRST + COUNT - 1] + value[FIRST + COUNT]) / 2));
  OK(EPSGetST(eps, &st) || STSetType(st, STSINVERT) || STGetKSP(st, &ksp) || KSPSetType(ksp, KSPPREONLY));
  OK(KSPGetPC(ksp, &pc) || PCSetType(pc, PCCHOLESKY) || EPSSolve(eps) || EPSGetConverged(eps, &found));
  assert_int_equal(found, COUNT);
  for (int k = 0; k < COUNT; k++) {
    PetscScalar eigenvalue;
    OK(EPSGetEigenvalue(eps, k, &eigenvalue, NULL));
    AT_MOST(cabs(eigenvalue - value[FIRST + k]), 1e-8 * value[N - 1]);
  }
  OK(EPSDestroy(&eps) || MatDestroy(&A));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_inertia_is_lapacks_for_any_shift_and_units),
                                     cmocka_unit_test(another_matrix_is_refused),
                                     cmocka_unit_test(slepc_finds_all_eigenvalues_in_an_interval)};
  for (int i = 0; i < N; i++) {
    x[i][0] = 4 * fmod(0.7548776662 * i, 1);
    x[i][1] = 0.3 * fmod(0.5698402910 * i, 1);
  }
  DH2LargestDenseFactor = 0;
  return RUN_TESTS(argc, argv, tests);
}
