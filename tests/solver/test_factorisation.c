/* ranks: 1 2 4 */
/* -pc_type dh2, lu and cholesky. Residuals are taken with the dense matrix, and eigenvalues are MATDENSE's. */
#include <slepceps.h>

#include "mat/sum/compressed.h"
#include "solver/solver.h"
#include "support/problems.h"
#include "support/scratch.h"

static const char small_leaves[] = "-mat_dh2_leaf_size 24 -mat_dh2_rtol 1e-7";

static PetscInt Size(void)
{
  return TestSize(400, 900, 4000);
}

static KSP CreateSolver(Mat A, KSPType method, PCType type)
{
  KSP ksp;
  PC pc;
  OK(KSPCreate(PetscObjectComm((PetscObject)A), &ksp) || KSPSetOperators(ksp, A, A) || KSPSetType(ksp, method));
  OK(KSPGetPC(ksp, &pc) || PCSetType(pc, type) || KSPSetTolerances(ksp, 1e-6, 0, 1e10, 100));
  if (!strcmp(method, KSPGMRES)) OK(KSPSetPCSide(ksp, PC_RIGHT));
  return ksp;
}

/* Solves with A or its transpose for the product of D with a random vector, and returns the residual with D. */
static double Residual(KSP ksp, Mat D, bool transposed)
{
  Vec x = RandomVector(D, 1), b = RandomVector(D, 0), y = RandomVector(D, 0);
  KSPConvergedReason reason;
  OK((transposed ? MatMultTranspose : MatMult)(D, x, b) || (transposed ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  OK(KSPGetConvergedReason(ksp, &reason) || (transposed ? MatMultTranspose : MatMult)(D, x, y));
  assert_true(reason > 0);
  const double residual = Distance(y, b);
  OK(VecDestroy(&x) || VecDestroy(&b) || VecDestroy(&y));
  return residual;
}

/* Six digits in few iterations, both ways. Destroys the matrices. */
static void CheckPreconditioner(Mat A, Mat D)
{
  KSP ksp = CreateSolver(A, KSPGMRES, PCDH2);
  PetscInt iterations;
  AT_MOST(Residual(ksp, D, false), 2e-6);
  OK(KSPGetIterationNumber(ksp, &iterations));
  AT_MOST(iterations, 25);
  OK(KSPSetPCSide(ksp, PC_LEFT) || KSPSetNormType(ksp, KSP_NORM_PRECONDITIONED) ||
     KSPSetTolerances(ksp, 1e-9, 0, 1e10, 40));
  AT_MOST(Residual(ksp, D, true), 2e-6);
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&D));
}

TEST(any_shape_and_kernel)
{
  for (int i = 0; i < TestSize(4, 1, 3) * (TestIsSmall() ? 1 : SHAPES); i++) {
    /* Coincident points and a kernel that does not decay make a matrix singular. */
    const Shape shape = (Shape)((TestIsSmall() ? 3 * i + 1 : i) % SHAPES);
    const Kernel kernel = (Kernel)((i + i / SHAPES) % KERNELS);
    Problem p = ProblemCreate(shape, kernel, Size(), 0);
    Mat A = ProblemCompress(&p, small_leaves), D = ProblemDense(&p, A);
    print_message("kernel %d on %s\n", kernel, shape_names[shape]);
    if (shape == COINCIDENT || shape == GRADED || kernel == WAVE)
      OK(MatShift(A, 3 / p.spacing * PETSC_i) || MatShift(D, 3 / p.spacing * PETSC_i));
    CheckPreconditioner(A, D);
    ProblemDestroy(&p);
  }
}

/* Unknowns of two kinds in turn, which couple only to the other kind. So no leaf of an odd size can be inverted. */
static PetscErrorCode Saddle(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  const PetscErrorCode code = ProblemKernel(sdim, M, N, rows, cols, block, ctx);
  for (PetscInt k = 0; k < M * N; k++) block[k] *= (rows[k % M] + cols[k / M]) % 2;
  return code;
}

TEST(zeros_on_the_diagonal)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, Size(), 0);
  Mat A = ProblemCompress(&p, small_leaves), D = ProblemDense(&p, A);
  Vec zero = RandomVector(A, 0);
  OK(VecZeroEntries(zero) || MatDiagonalSet(A, zero, INSERT_VALUES) || MatDiagonalSet(D, zero, INSERT_VALUES));
  CheckPreconditioner(A, D);
  A = ProblemMatrix(PETSC_COMM_WORLD, &p, small_leaves);
  OK(MatDH2SetKernel(A, Saddle, &p) || Assemble(A) || MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D));
  CheckPreconditioner(A, D);
  OK(VecDestroy(&zero));
  ProblemDestroy(&p);
}

TEST(scalings_sums_sparse_entries_and_transposes)
{
  Problem p = ProblemCreate(BODIES, HELMHOLTZ, Size(), 0), q = ProblemCreate(FLAT, DIPOLE, Size(), 0);
  Mat A = ProblemCompress(&p, small_leaves), B = ProblemCompress(&q, small_leaves), S;
  Mat D = ProblemDense(&p, A), E = ProblemDense(&q, B), both[2][2] = {{A, B}, {D, E}};
  Vec left = RandomVector(A, 0), right = RandomVector(A, 1);
  PetscInt first, end;
  OK(MatGetOwnershipRange(A, &first, &end) || VecScale(left, 6) || VecExp(left));
  OK(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, Size(), Size(), 1, NULL, 1, NULL, &S));
  for (PetscInt i = first; i < end; i++)
    if (i % 9 == 0) OK(MatSetValue(S, i, (7 * i + 100) % Size(), 5 / p.spacing, INSERT_VALUES));
  OK(Assemble(S));
  for (int k = 0; k < 2; k++) {
    OK(MatAXPY(both[k][0], 1e-3, both[k][1], DIFFERENT_NONZERO_PATTERN) ||
       MatAXPY(both[k][0], 1, S, DIFFERENT_NONZERO_PATTERN));
    OK(MatDiagonalScale(both[k][0], left, right) || MatConjugate(both[k][0]) || MatDestroy(&both[k][1]));
    OK(MatTranspose(both[k][0], MAT_INITIAL_MATRIX, &both[k][1]) || MatDestroy(&both[k][0]));
  }
  CheckPreconditioner(both[0][1], both[1][1]);
  OK(MatDestroy(&S) || VecDestroy(&left) || VecDestroy(&right));
  ProblemDestroy(&p);
  ProblemDestroy(&q);
}

TEST(a_submatrix_of_a_loaded_matrix)
{
  Problem p = ProblemCreate(SCRAMBLED, WEIGHTED, Size(), 0);
  Mat A = ProblemCompress(&p, small_leaves), D = ProblemDense(&p, A), part[2];
  PetscInt first, end;
  PetscViewer viewer;
  IS some;
  ScratchText("empty", ""); /* enters a temporary folder */
  OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "matrix.dh2", FILE_MODE_WRITE, &viewer) || MatView(A, viewer));
  OK(PetscViewerDestroy(&viewer) || MatGetOwnershipRange(A, &first, &end) || MatDestroy(&A));
  OK(MatCreate(PETSC_COMM_WORLD, &A) || MatSetSizes(A, end - first, end - first, Size(), Size()) ||
     MatSetType(A, MATDH2));
  OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "matrix.dh2", FILE_MODE_READ, &viewer) || MatLoad(A, viewer));
  OK(PetscViewerDestroy(&viewer) || ISCreateStride(PETSC_COMM_WORLD, (end - first) / 2, first, 2, &some));
  for (int k = 0; k < 2; k++) OK(MatCreateSubMatrix(k ? D : A, some, some, MAT_INITIAL_MATRIX, &part[k]));
  CheckPreconditioner(part[0], part[1]);
  CheckPreconditioner(A, D);
  OK(ISDestroy(&some));
  ProblemDestroy(&p);
}

TEST(tiny_matrices)
{
  for (PetscInt n = 1; n < 100; n = 3 * n - 1) {
    Problem p = ProblemCreate(SPHERE, DIPOLE, n, 0);
    Mat A = ProblemCompress(&p, small_leaves);
    CheckPreconditioner(A, ProblemDense(&p, A));
    ProblemDestroy(&p);
  }
}

static Mat RandomColumns(Mat A, PetscInt count)
{
  PetscInt m, M;
  Mat B;
  OK(MatGetLocalSize(A, &m, NULL) || MatGetSize(A, &M, NULL));
  OK(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, M, count, NULL, &B) || MatSetRandom(B, NULL) || Assemble(B));
  return B;
}

/* The largest distance between `apply` on each column of one matrix, and that column of the other. */
#define WORST_COLUMN(apply, object, From, To, worst)                                                                   \
  for (PetscInt k_ = 0; k_ < COLUMNS; k_++) {                                                                          \
    Vec from_ = RandomVector(From, 0), to_ = RandomVector(From, 0), found_ = RandomVector(From, 0);                    \
    OK(MatGetColumnVector(From, from_, k_) || MatGetColumnVector(To, to_, k_) || apply(object, from_, found_));        \
    (worst) = fmax(worst, isnan(Distance(found_, to_)) ? INFINITY : Distance(found_, to_));                            \
    OK(VecDestroy(&from_) || VecDestroy(&to_) || VecDestroy(&found_));                                                 \
  }

/* More than one sweep takes. */
enum { COLUMNS = 51 };

TEST(the_preconditioner_has_its_transpose_its_block_form_and_its_tolerance)
{
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    Problem p = ProblemCreate(SPHERE, symmetric ? HELMHOLTZ : WEIGHTED, Size(), 0);
    Mat A = ProblemCompress(&p, small_leaves), B = RandomColumns(A, COLUMNS), X = RandomColumns(A, COLUMNS);
    KSP ksp = CreateSolver(A, KSPPREONLY, PCDH2);
    Vec u = RandomVector(A, 0), v = RandomVector(A, 0), y = RandomVector(A, 0);
    PetscScalar dot[2];
    double worst = 0, bytes[2];
    PC pc;
    OK(KSPGetPC(ksp, &pc) || PCMatApply(pc, B, X));
    WORST_COLUMN(PCApply, pc, B, X, worst)
    AT_MOST(worst, 1e-12);
    OK(PCApply(pc, u, y) || VecTDot(y, v, &dot[0]) || PCApplyTranspose(pc, v, y) || VecTDot(y, u, &dot[1]));
    AT_MOST(cabs(dot[0] / dot[1] - 1), 1e-10);
    for (int k = 0; k < 2; k++) {
      const double rtol = k ? 1e-5 : 1e-2;
      OK(PCDH2SetRtol(pc, rtol) || PCSetUp(pc) || PCDH2GetBytes(pc, &bytes[k]));
      AT_MOST(Residual(ksp, A, false), 10 * rtol);
    }
    AT_MOST(1.5 * bytes[0], bytes[1]);
    FAILS_WITH("must be below 1", PCDH2SetRtol(pc, 2));
    OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&X) || VecDestroy(&u) || VecDestroy(&v) ||
       VecDestroy(&y));
    ProblemDestroy(&p);
  }
}

TEST(lu_and_cholesky_solve_to_the_tolerance_of_the_matrix)
{
  for (int i = 0; i < 3; i++) {
    const double rtol = i == 2 ? 1e-10 : 1e-4;
    Problem p = ProblemCreate(i ? FLAT : SPHERE, i == 1 ? WEIGHTED : HELMHOLTZ, Size(), 0);
    Mat A = ProblemCompress(&p, i == 2 ? "-mat_dh2_rtol 1e-10" : ""), D = ProblemDense(&p, A), F;
    Mat B = RandomColumns(A, COLUMNS), X = RandomColumns(A, COLUMNS);
    KSP ksp = CreateSolver(A, KSPPREONLY, i ? PCLU : PCCHOLESKY);
    double worst = 0;
    PC pc;
    for (int transposed = 0; transposed < 2; transposed++) AT_MOST(Residual(ksp, D, transposed), rtol);
    OK(KSPGetPC(ksp, &pc) || PCFactorGetMatrix(pc, &F) || MatMatSolve(F, B, X));
    WORST_COLUMN(MatMult, A, X, B, worst)
    OK(MatMatSolveTranspose(F, B, X));
    WORST_COLUMN(MatMultTranspose, A, X, B, worst)
    AT_MOST(worst, 0.02 * rtol);
    /* The factors are those of the matrix as it was, until the solver sees that it has changed. */
    OK(MatShift(A, 7) || MatMatSolve(F, B, X) || MatShift(A, -7));
    WORST_COLUMN(MatMult, A, X, B, worst)
    AT_MOST(worst, 0.02 * rtol);
    OK(MatShift(A, 9) || MatShift(D, 9));
    AT_MOST(Residual(ksp, D, false), rtol);
    OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&D) || MatDestroy(&B) || MatDestroy(&X));
    ProblemDestroy(&p);
  }
}

/* The distance of a solution from the x whose product was the right-hand side, in the units of x's entries. */
static double SolutionError(KSP ksp, Mat A, bool transposed, Vec unit)
{
  Vec x = RandomVector(A, 1), b = RandomVector(A, 0), y = RandomVector(A, 0);
  KSPConvergedReason reason;
  OK(VecPointwiseDivide(y, x, unit) || (transposed ? MatMultTranspose : MatMult)(A, y, b));
  OK((transposed ? KSPSolveTranspose : KSPSolve)(ksp, b, y) || KSPGetConvergedReason(ksp, &reason));
  assert_true(reason > 0);
  OK(VecPointwiseMult(y, y, unit));
  const double error = Distance(y, x);
  OK(VecDestroy(&x) || VecDestroy(&b) || VecDestroy(&y));
  return error;
}

TEST(dense_lu_does_not_depend_on_units)
{
  Problem p = ProblemCreate(SPHERE, WEIGHTED, 300, 0);
  Mat A = ProblemCompress(&p, small_leaves);
  Vec unit[2] = {RandomVector(A, 0), RandomVector(A, 1)};
  KSP ksp = CreateSolver(A, KSPPREONLY, PCDH2);
  for (int e = 0; e < 2; e++) OK(VecScale(unit[e], 28) || VecExp(unit[e]));
  OK(MatDiagonalScale(A, unit[0], unit[1]));
  DH2LargestDenseFactor = 300;
  for (int transposed = 0; transposed < 2; transposed++)
    AT_MOST(SolutionError(ksp, A, transposed, unit[!transposed]), 1e-11);
  DH2LargestDenseFactor = 0;
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || VecDestroy(&unit[0]) || VecDestroy(&unit[1]));
  ProblemDestroy(&p);
}

/* The squares of such entries vanish or overflow. A Vec that is new around an array has no state for its norms. */
TEST(lu_solves_for_a_right_hand_side_of_any_size)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 300, 0);
  Mat A = ProblemCompress(&p, small_leaves), D = ProblemDense(&p, A), F;
  KSP ksp = CreateSolver(A, KSPPREONLY, PCLU);
  PC pc;
  OK(KSPSetUp(ksp) || KSPGetPC(ksp, &pc) || PCFactorGetMatrix(pc, &F));
  for (int i = -1; i <= 1; i++) {
    const double size = pow(1e200, i);
    PetscScalar *array;
    PetscInt m;
    Vec around;
    Mat B = RandomColumns(A, 2), X = RandomColumns(A, 2);
    Vec b = RandomVector(D, 0), x = RandomVector(D, 1), y = RandomVector(D, 0);
    OK(MatGetColumnVector(B, b, 1) || MatScale(B, size) || MatGetColumnVector(B, y, 1));
    OK(VecGetLocalSize(y, &m) || VecGetArray(y, &array));
    OK(VecCreateMPIWithArray(PETSC_COMM_WORLD, 1, m, PETSC_DETERMINE, array, &around));
    OK(MatSolve(F, around, x) || VecDestroy(&around) || VecRestoreArray(y, &array));
    for (int together = 0; together < 2; together++) {
      if (together) OK(MatMatSolve(F, B, X) || MatGetColumnVector(X, x, 1));
      OK(VecScale(x, 1 / size) || MatMult(D, x, y));
      AT_MOST(Distance(y, b), 1e-6);
    }
    OK(MatDestroy(&B) || MatDestroy(&X) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y));
  }
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(a_singular_matrix_is_a_factor_error)
{
  for (int i = 0; i < 4; i++) {
    Problem p = ProblemCreate(SPHERE, i == 2 ? WAVE : HELMHOLTZ, 300, 0);
    if (i == 2) p.wavenumber = 0;                                /* all ones */
    if (i == 3) memcpy(p.x[0] + 30, p.x[0], 3 * sizeof *p.x[0]); /* one point twice */
    Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24");
    if (i == 0) OK(MatZeroEntries(A));
    if (i == 1) OK(MatZeroRows(A, 1, (PetscInt[]){123}, 0, NULL, NULL));
    KSP ksp = CreateSolver(A, KSPPREONLY, PCLU);
    Vec b = RandomVector(A, 0), x = RandomVector(A, 1);
    KSPConvergedReason reason;
    PCFailedReason cause;
    PC pc;
    OK(KSPSolve(ksp, b, x) || KSPGetConvergedReason(ksp, &reason) || KSPGetPC(ksp, &pc) ||
       PCGetFailedReason(pc, &cause));
    print_message("case %d\n", i);
    assert_int_equal(reason, KSP_DIVERGED_PC_FAILED);
    assert_int_equal(cause, PC_FACTOR_NUMERIC_ZEROPIVOT);
    OK(KSPDestroy(&ksp) || MatDestroy(&A) || VecDestroy(&b) || VecDestroy(&x));
    ProblemDestroy(&p);
  }
}

/* The limit on the memory leaves no room to keep the lines of zeros for a dense top. */
TEST(many_lines_of_zeros_are_found_before_any_work)
{
  for (int side = 0; side < 2; side++) {
    Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 300, 0);
    Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24");
    Vec mask = RandomVector(A, 0), b = RandomVector(A, 0), x = RandomVector(A, 1);
    KSP ksp = CreateSolver(A, KSPPREONLY, side ? PCLU : PCDH2);
    KSPConvergedReason reason;
    OK(VecZeroEntries(mask) || VecSetValue(mask, 7, 1, INSERT_VALUES) || VecAssemblyBegin(mask) ||
       VecAssemblyEnd(mask));
    OK(MatDiagonalScale(A, side ? NULL : mask, side ? mask : NULL) || MatDH2SetMemoryLimit(A, 1e-5));
    OK(KSPSolve(ksp, b, x) || KSPGetConvergedReason(ksp, &reason));
    assert_int_equal(reason, KSP_DIVERGED_PC_FAILED);
    OK(KSPDestroy(&ksp) || MatDestroy(&A) || VecDestroy(&mask) || VecDestroy(&b) || VecDestroy(&x));
    ProblemDestroy(&p);
  }
}

static void NoteProgress(const char phase[], PetscReal fraction, void *ctx)
{
  if (!strcmp(phase, "factorisation")) *(PetscReal *)ctx = fraction;
}

TEST(the_matrix_s_progress_callback_follows_every_factorisation)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 300, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 24");
  for (int i = 0; i < 2; i++) {
    KSP ksp = CreateSolver(A, KSPPREONLY, i ? PCLU : PCDH2);
    PetscReal done = 0;
    OK(MatDH2SetProgress(A, NoteProgress, &done) || KSPSetUp(ksp) || KSPDestroy(&ksp));
    assert_true(PetscGlobalRank || (done > 0 && done <= 1));
  }
  OK(MatDestroy(&A));
  ProblemDestroy(&p);
}

static PetscScalar NearestEigenvalue(Mat A, PetscScalar target, EPSType method)
{
  PetscScalar value;
  EPS eps;
  ST st;
  OK(EPSCreate(PetscObjectComm((PetscObject)A), &eps) || EPSSetOperators(eps, A, NULL) || EPSSetType(eps, method));
  OK(EPSSetTarget(eps, target) || EPSSetWhichEigenpairs(eps, EPS_TARGET_MAGNITUDE) || EPSGetST(eps, &st));
  if (strcmp(method, EPSLAPACK) != 0) OK(STSetType(st, STSINVERT));
  OK(EPSSolve(eps) || EPSGetEigenvalue(eps, 0, &value, NULL) || EPSDestroy(&eps));
  return value;
}

TEST(shift_and_invert_needs_no_option)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 250, 0);
  Mat A = ProblemCompress(&p, small_leaves), D = ProblemDense(&p, A);
  const PetscScalar target = PetscCMPLX(60, 20), exact = NearestEigenvalue(D, target, EPSLAPACK);
  const double allowed = 1e-7 * SpectralError(NULL, D);
  AT_MOST(cabs(NearestEigenvalue(A, target, EPSKRYLOVSCHUR) - exact), allowed);
  /* The shifted matrix is then singular within its accuracy, on purpose. */
  AT_MOST(cabs(NearestEigenvalue(A, exact, EPSKRYLOVSCHUR) - exact), allowed);
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(bad_input_is_named)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 300, 0), q = ProblemCreate(SPHERE, HELMHOLTZ, 30, 40);
  Mat A = ProblemCompress(&p, ""), matrix[] = {ProblemDense(&p, A), ProblemCompress(&q, ""), A};
  const char *const message[] = {"needs a matrix of type dh2", "square", "would need"};
  OK(MatDH2SetMemoryLimit(A, 1e-5));
  for (int i = 0; i < 3; i++) {
    PC pc;
    OK(PCCreate(PETSC_COMM_WORLD, &pc) || PCSetOperators(pc, matrix[i], matrix[i]) || PCSetType(pc, PCDH2));
    FAILS_WITH(message[i], PCSetUp(pc));
    OK(PCDestroy(&pc) || MatDestroy(&matrix[i]));
  }
  ProblemDestroy(&p);
  ProblemDestroy(&q);
}

/* PETSc takes a preconditioner for up to date once its set-up has begun. */
TEST(a_failed_set_up_is_tried_again)
{
  for (int direct = 0; direct < 2; direct++) {
    Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 300, 0);
    Mat A = ProblemCompress(&p, small_leaves), D = ProblemDense(&p, A);
    KSP ksp = CreateSolver(A, direct ? KSPPREONLY : KSPGMRES, direct ? PCLU : PCDH2);
    Vec b = RandomVector(D, 0), x = RandomVector(D, 1), y = RandomVector(D, 1);
    PC pc;
    OK(KSPSetUp(ksp) || KSPGetPC(ksp, &pc) || MatShift(A, 10) || MatShift(D, 10) || MatDH2SetMemoryLimit(A, 1e-5));
    FAILS_WITH("would need", PCSetUp(pc));
    OK(PCSetReusePreconditioner(pc, PETSC_TRUE));
    FAILS_WITH("no factorisation", PCApply(pc, b, x));
    OK(PCSetReusePreconditioner(pc, PETSC_FALSE) || MatDH2SetMemoryLimit(A, 0));
    AT_MOST(Residual(ksp, D, false), 2e-6);
    /* A failure before the work begins must not leave the factors of the earlier matrix in use. */
    OK(MatShift(A, NAN));
    for (int attempt = 0; attempt < 2; attempt++) FAILS_WITH("not finite", PCApply(pc, b, y));
    OK(KSPDestroy(&ksp) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y) || MatDestroy(&A) || MatDestroy(&D));
    ProblemDestroy(&p);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(any_shape_and_kernel),
      cmocka_unit_test(zeros_on_the_diagonal),
      cmocka_unit_test(scalings_sums_sparse_entries_and_transposes),
      cmocka_unit_test(a_submatrix_of_a_loaded_matrix),
      cmocka_unit_test(tiny_matrices),
      cmocka_unit_test(the_preconditioner_has_its_transpose_its_block_form_and_its_tolerance),
      cmocka_unit_test(lu_and_cholesky_solve_to_the_tolerance_of_the_matrix),
      cmocka_unit_test(dense_lu_does_not_depend_on_units),
      cmocka_unit_test(lu_solves_for_a_right_hand_side_of_any_size),
      cmocka_unit_test(a_singular_matrix_is_a_factor_error),
      cmocka_unit_test(the_matrix_s_progress_callback_follows_every_factorisation),
      cmocka_unit_test(many_lines_of_zeros_are_found_before_any_work),
      cmocka_unit_test(shift_and_invert_needs_no_option),
      cmocka_unit_test(bad_input_is_named),
      cmocka_unit_test(a_failed_set_up_is_tried_again)};
  DH2MostCopiedEntries = 300 * 300; /* so that ranks have to fetch the entries of all but the smallest matrices */
  DH2LargestDenseFactor = 0;
  return RUN_TESTS(argc, argv, tests);
}
