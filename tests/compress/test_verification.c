/* ranks: 1 3 */
/* The promise for kernels that are not smooth, and what the verification says of them. */
#include "base/random.h"
#include "support/problems.h"

static const double rtol = 1e-4;

/* Assembles A, compares it with the dense matrix, and returns the error. */
static double Check(Problem *p, Mat A, double tolerance)
{
  OK(Assemble(A));
  Mat D = ProblemDense(p, A);
  const double error = SpectralError(A, D);
  AT_MOST(error, tolerance);
  OK(MatDestroy(&D));
  return error;
}

static void Finish(Problem *p, Mat *A)
{
  OK(MatDestroy(A));
  ProblemDestroy(p);
}

/* Small leaves give these small problems the depth of large ones, which are not simply read whole. */
TEST(rough_kernels_keep_the_promise)
{
  static const Shape shapes[] = {FLAT, SCRAMBLED, VOLUME, LATTICE, BODIES};
  for (int i = 0; i < (ROUGH_KINDS - 1) * TestSize(1, 1, 5); i++) {
    Problem p = ProblemCreate(shapes[i % 5], i % 3 ? LAPLACE : HELMHOLTZ, TestSize(600, 1600, 5000), 0);
    ProblemRoughen(&p, (RoughKind)(1 + i % (ROUGH_KINDS - 1)));
    print_message("%s on %s\n", rough_names[p.rough.kind], shape_names[shapes[i % 5]]);
    Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, i / 5 % 2 ? "" : "-mat_dh2_leaf_size 16");
    Check(&p, A, rtol);
    AT_MOST(0, Statistic(A, MAT_DH2_VERIFIED_ERROR));
    Finish(&p, &A);
  }
}

TEST(a_smooth_kernel_needs_no_repair_and_the_error_found_is_near_the_true_one)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, TestSize(1000, 2500, 2500), 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_leaf_size 24");
  const double error = Check(&p, A, rtol), found = Statistic(A, MAT_DH2_VERIFIED_ERROR);
  AT_MOST(Statistic(A, MAT_DH2_CORRECTED_BLOCKS) + Statistic(A, MAT_DH2_REBUILDS), 0);
  AT_MOST(error / 3, found);
  AT_MOST(found, 3 * error);
  SetOptions(A, "-mat_dh2_verification none");
  OK(Assemble(A));
  assert_true(Statistic(A, MAT_DH2_VERIFIED_ERROR) < 0);
  Finish(&p, &A);
}

/* A Problem with `change` added to the entries in some rows and columns. It is made anew at each call if `noisy`. */
typedef struct {
  Problem problem;
  PetscInt first[2], count[2];
  PetscScalar change;
  bool noisy;
  uint64_t seed;
} Altered;

static PetscErrorCode AlteredKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                    PetscScalar block[], void *ctx)
{
  Altered *a = ctx;
  const PetscErrorCode code = ProblemKernel(sdim, M, N, rows, cols, block, &a->problem);
  for (PetscInt k = 0; k < M * N; k++) {
    const PetscInt i = rows[k % M] - a->first[0], j = cols[k / M] - a->first[1];
    if (i >= 0 && i < a->count[0] && j >= 0 && j < a->count[1])
      block[k] += a->change * (a->noisy ? DH2Random(&a->seed) : 1);
  }
  return code;
}

static Mat AlteredMatrix(Altered *a, bool symmetric, const char *options)
{
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &a->problem, options);
  OK(MatDH2SetKernel(A, AlteredKernel, a) || MatDH2SetKernelThreadSafe(A, PETSC_FALSE));
  OK(MatSetOption(A, MAT_SYMMETRIC, (PetscBool)symmetric));
  return A;
}

static double AlteredError(Altered *a, Mat A)
{
  PetscInt first, end;
  OK(Assemble(A));
  Mat D = ProblemDense(&a->problem, A);
  OK(MatGetOwnershipRange(D, &first, &end));
  for (PetscInt i = PetscMax(first, a->first[0]); i < PetscMin(end, a->first[0] + a->count[0]); i++)
    for (PetscInt j = 0; j < a->count[1]; j++) OK(MatSetValue(D, i, a->first[1] + j, a->change, ADD_VALUES));
  OK(Assemble(D));
  const double error = SpectralError(A, D);
  OK(MatDestroy(&D));
  return error;
}

TEST(the_check_of_every_entry_finds_a_single_altered_one)
{
  Altered a = {ProblemCreate(FLAT, LAPLACE, 1200, 0), {137, 1011}, {1, 1}, .change = 50};
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    Mat A = AlteredMatrix(&a, symmetric, "-mat_dh2_leaf_size 16 -mat_dh2_verification all");
    AT_MOST(AlteredError(&a, A), rtol);
    OK(MatDestroy(&A));
    a.first[1] += 7;
    /* Whichever of the two mirrored blocks is stored, the other one is read too. */
    A = AlteredMatrix(&(Altered){a.problem, {a.first[1], a.first[0]}, {1, 1}, .change = 50}, symmetric,
                      "-mat_dh2_leaf_size 16 -mat_dh2_verification all");
    OK(Assemble(A));
    AT_MOST(1, Statistic(A, MAT_DH2_CORRECTED_BLOCKS) + Statistic(A, MAT_DH2_REBUILDS));
    OK(MatDestroy(&A));
  }
  ProblemDestroy(&a.problem);
}

TEST(an_altered_patch_is_repaired_where_it_is)
{
  const PetscInt n = 3000;
  Altered a = {ProblemCreate(LINE, LAPLACE, n, 0), {n / 7, 2 * n / 3}, {n / 10, n / 12}, .change = 0.01};
  Mat A = AlteredMatrix(&a, false, "-mat_dh2_leaf_size 16");
  AT_MOST(AlteredError(&a, A), rtol);
  AT_MOST(Statistic(A, MAT_DH2_ENTRIES_EVALUATED), (double)n * n);
  Finish(&a.problem, &A);
}

TEST(a_wrong_claim_of_symmetry_is_stored_whole)
{
  static const char *const options[] = {"", "-mat_dh2_compression full"};
  for (int i = 0; i < 2; i++) {
    /* The lower left quarter is changed by little, but it adds up to 30 rtol. */
    Altered a = {ProblemCreate(SPHERE, LAPLACE, 800, 0), {400, 0}, {400, 400}, .change = 6e-3};
    Mat A = AlteredMatrix(&a, true, options[i]);
    AT_MOST(AlteredError(&a, A), rtol);
    assert_true(Statistic(A, MAT_DH2_REBUILDS) >= 1);
    /* Rounding is no reason to store twice as much. */
    a.change = 1e-13;
    OK(MatDestroy(&A));
    A = AlteredMatrix(&a, true, options[i]);
    AT_MOST(AlteredError(&a, A), rtol);
    AT_MOST(Statistic(A, MAT_DH2_REBUILDS), 0);
    Finish(&a.problem, &A);
  }
}

TEST(a_kernel_that_changes_from_call_to_call_is_an_error)
{
  Altered a = {ProblemCreate(FLAT, LAPLACE, 400, 0), {0, 0}, {400, 400}, .change = 0.5, .noisy = true};
  Mat A = AlteredMatrix(&a, false, "-mat_dh2_leaf_size 8");
  FAILS_WITH("other values each time", Assemble(A));
  Finish(&a.problem, &A);
}

/* Counts the calls in which the three rows and the three columns of a point are not together. */
typedef struct {
  Problem problem;
  double entries, apart;
} Grouped;

static PetscErrorCode GroupedKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                    PetscScalar block[], void *ctx)
{
  Grouped *g = ctx;
  PetscInt together = 0;
  for (PetscInt j = 0; j + 2 < N; j++)
    together += cols[j] % 3 == 0 && cols[j + 1] == cols[j] + 1 && cols[j + 2] == cols[j] + 2 ? 3 : 0;
  g->entries += (double)M * N;
  g->apart += (double)M * (N - together);
  return ProblemKernel(sdim, M, N, rows, cols, block, &g->problem);
}

TEST(a_block_size_keeps_the_unknowns_of_a_point_together)
{
  const PetscInt n = TestSize(600, 1800, 1800);
  Grouped g = {.problem = ProblemCreate(FLAT, HELMHOLTZ, n, 0)};
  PetscReal *x = g.problem.x[0];
  PetscInt local = PETSC_DECIDE, all = n, end;
  Mat A;
  for (PetscInt k = 0; k < 2 * n; k++) x[k] = x[k / 6 * 6 + k % 2];
  ProblemRoughen(&g.problem, STEEP);
  OK(PetscSplitOwnershipBlock(PETSC_COMM_WORLD, 3, &local, &all));
  MPI_Scan(&local, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD);
  OK(DH2InitializePackage() || MatCreate(PETSC_COMM_WORLD, &A) || MatSetSizes(A, local, local, n, n));
  OK(MatSetBlockSize(A, 3) || MatSetType(A, MATDH2) || MatDH2SetKernel(A, GroupedKernel, &g));
  OK(MatDH2SetCoordinates(A, 2, x + 2 * (end - local), x + 2 * (end - local)));
  OK(MatDH2SetWavenumber(A, g.problem.wavenumber) || MatSetUp(A));
  Check(&g.problem, A, rtol);
  AT_MOST(g.apart, 0.5 * g.entries);
  Finish(&g.problem, &A);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(rough_kernels_keep_the_promise),
      cmocka_unit_test(a_smooth_kernel_needs_no_repair_and_the_error_found_is_near_the_true_one),
      cmocka_unit_test(the_check_of_every_entry_finds_a_single_altered_one),
      cmocka_unit_test(an_altered_patch_is_repaired_where_it_is),
      cmocka_unit_test(a_wrong_claim_of_symmetry_is_stored_whole),
      cmocka_unit_test(a_kernel_that_changes_from_call_to_call_is_an_error),
      cmocka_unit_test(a_block_size_keeps_the_unknowns_of_a_point_together)};
  return RUN_TESTS(argc, argv, tests);
}
