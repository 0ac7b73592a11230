/* ranks: 1 3 */
/* The error estimate, the settings, and bad input. A failure on one rank must reach all of them. */
#include <malloc.h>

#include "support/problems.h"

TEST(the_estimate_is_within_a_fifth_of_the_true_error)
{
  static const Shape shapes[] = {SPHERE, GRADED, LATTICE, VOLUME};
  for (int i = 0; i < 4; i++) {
    Problem p = ProblemCreate(shapes[i], i % 2 ? DIPOLE : HELMHOLTZ, 300, i == 3 ? 170 : 0);
    Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 16 -mat_dh2_rtol 1e-3"), D = ProblemDense(&p, A), E;
    Vec left = RandomVector(A, 0), right = RandomVector(A, 1);
    if (i == 2) {
      OK(MatDiagonalScale(A, left, right) || MatScale(A, 3) || MatShift(A, 1));
      OK(MatDiagonalScale(D, left, right) || MatScale(D, 3) || MatShift(D, 1));
    }
    OK(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &E) || MatAXPY(E, -1, D, SAME_NONZERO_PATTERN));
    const double error = SpectralError(NULL, E), norm = SpectralError(NULL, D);
    for (int way = 0; way < 3; way++) {
      PetscReal absolute, relative;
      if (way == 2) OK(PetscOptionsSetValue(NULL, "-dh2_error_eps_type", "krylovschur"));
      OK(MatDH2EstimateError(A, way ? D : NULL, &absolute, &relative) ||
         PetscOptionsClearValue(NULL, "-dh2_error_eps_type"));
      AT_MOST(fabs(absolute / error - 1), way == 2 ? 0.01 : 0.2);
      AT_MOST(fabs(relative * norm / error - 1), 0.2);
    }
    OK(MatDestroy(&A) || MatDestroy(&D) || MatDestroy(&E) || VecDestroy(&left) || VecDestroy(&right));
    ProblemDestroy(&p);
  }
}

static double entries_read, spike;

/* One far entry is changed, so the error has one singular value above a crowd of others. */
static PetscErrorCode Counted(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                              PetscScalar block[], void *ctx)
{
  const PetscErrorCode code = ProblemKernel(sdim, M, N, rows, cols, block, ctx);
  for (PetscInt k = 0; entries_read >= 0 && k < M * N; k++)
    block[k] += rows[k % M] == 5 && cols[k / M] == 777 ? spike : 0;
  if (entries_read >= 0) entries_read += (double)M * N;
  return code;
}

TEST(the_estimate_takes_four_passes_and_sees_a_lone_singular_value)
{
  const PetscInt n = TestSize(800, 1500, 8000);
  Problem p = ProblemCreate(SPHERE, WEIGHTED, n, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), D = ProblemDense(&p, A);
  PetscReal absolute, relative;
  entries_read = -1;
  OK(MatDH2SetKernel(A, Counted, &p) || MatDH2SetKernelThreadSafe(A, PETSC_FALSE) || Assemble(A));
  const double norm = SpectralError(NULL, D), error = SpectralError(A, D) * norm;
  for (int i = 0; i < 2; i++) {
    spike = i ? 100 * norm : 1.5 * error;
    entries_read = 0;
    OK(MatDH2EstimateError(A, NULL, &absolute, &relative));
    MPI_Allreduce(MPI_IN_PLACE, &entries_read, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    AT_MOST(entries_read, 4.0 * n * n);
    AT_MOST(fabs(absolute / spike - 1), 0.2);
    AT_MOST(fabs(relative * (i ? spike : norm) / spike - 1), 0.2);
  }
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

static size_t Allocated(void)
{
  const struct mallinfo2 info = mallinfo2();
  return info.uordblks + info.hblkhd;
}

TEST(reported_memory_is_what_destruction_frees)
{
  Problem p = ProblemCreate(FLAT, HELMHOLTZ, 3000, 0);
  Mat A = ProblemCompress(&p, "");
  MatInfo info;
  OK(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  double freed = (double)Allocated();
  OK(MatDestroy(&A));
  freed -= (double)Allocated();
  MPI_Allreduce(MPI_IN_PLACE, &freed, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  ProblemDestroy(&p);
  PetscBool traced;
  OK(PetscMallocGetDebug(&traced, NULL, NULL));
  if (freed == 0 || traced)
    skip(); /* a sanitizer has replaced the allocator, or PETSc adds a call stack to each block */
  AT_MOST(fabs(info.memory / freed - 1), 0.1);
}

static PetscScalar poison;
static PetscErrorCode failure;
static int inside, last;

/* Fails on the last rank alone, in the farfield. */
static PetscErrorCode Faulty(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  if (__atomic_add_fetch(&inside, 1, __ATOMIC_SEQ_CST) > 1) return PETSC_ERR_PLIB;
  if (!M || !N) return PETSC_ERR_ARG_SIZ; /* the library asks for no empty block */
  PetscErrorCode code = ProblemKernel(sdim, M, N, rows, cols, block, ctx);
  if (last && labs((long)(rows[0] - cols[N - 1])) > 200) {
    block[M * (N - 1)] += poison;
    code = failure;
  }
  __atomic_sub_fetch(&inside, 1, __ATOMIC_SEQ_CST);
  return code;
}

TEST(a_failing_kernel_names_its_fault_and_loses_nothing)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 500, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 16 -mat_dh2_kernel_threadsafe 0"), B;
  int rank, ranks;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  last = rank == ranks - 1;
  OK(MatDuplicate(A, MAT_COPY_VALUES, &B) || MatDH2SetKernel(A, Faulty, &p));
  for (int full = 0; full < 2; full++) {
    OK(MatDH2SetCompression(A, full ? MAT_DH2_COMPRESSION_FULL : MAT_DH2_COMPRESSION_SAMPLED));
    poison = 0;
    failure = PETSC_ERR_USER;
    FAILS_WITH("The kernel callback returned error 83", Assemble(A));
    poison = NAN;
    failure = 0;
    FAILS_WITH(") is NaN", Assemble(A));
    poison = INFINITY;
    FAILS_WITH(") is infinite", Assemble(A));
    assert_true(ProductDistance(A, B) == 0);
  }
  poison = 0;
  OK(Assemble(A));
  AT_MOST(ProductDistance(A, B), 2e-4);
  OK(MatDestroy(&A) || MatDestroy(&B));
  ProblemDestroy(&p);
}

TEST(bad_arguments_are_refused)
{
  Problem p = ProblemCreate(SPHERE, WEIGHTED, 30, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), B;
  PetscInt first;
  PetscReal value;
  FAILS_WITH("-mat_dh2_rtol must be positive and below 1, not -1", MatDH2SetRtol(A, -1));
  FAILS_WITH("-mat_dh2_rtol", MatDH2SetRtol(A, NAN));
  FAILS_WITH("-mat_dh2_eta1 must be positive", MatDH2SetEta1(A, 0));
  FAILS_WITH("-mat_dh2_leaf_size", MatDH2SetLeafSize(A, 0));
  FAILS_WITH("-mat_dh2_wavenumber", MatDH2SetWavenumber(A, INFINITY));
  FAILS_WITH("enumeration", MatDH2SetPrecision(A, (MatDH2Precision)3));
  OK(MatDH2GetRtol(A, &value));
  assert_true(value == 1e-4);
  FAILS_WITH("not assembled", MatDH2EstimateError(A, NULL, &value, NULL));
  FAILS_WITH("kernel is NULL", MatCreateDH2FromKernel(PETSC_COMM_WORLD, 2, 2, PETSC_DECIDE, PETSC_DECIDE, 3, p.x[0],
                                                      p.x[0], 1, NULL, NULL, &B));
  FAILS_WITH("must be 1, 2 or 3", MatCreateDH2FromKernel(PETSC_COMM_WORLD, 2, 2, PETSC_DECIDE, PETSC_DECIDE, 4, p.x[0],
                                                         p.x[0], 1, ProblemKernel, &p, &B));
  OK(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  FAILS_WITH("differs from its mirror image", Assemble(A));
  OK(MatDH2SetPrecision(A, MAT_DH2_PRECISION_SINGLE) || MatDH2SetRtol(A, 1e-9));
  FAILS_WITH("Single precision cannot keep", Assemble(A));
  p.x[0][3 * 29 + 1] = NAN;
  OK(MatGetOwnershipRange(A, &first, NULL));
  FAILS_WITH("coordinates of row 29 contain NaN", MatDH2SetCoordinates(A, 3, p.x[0] + 3 * first, p.x[0] + 3 * first));
  OK(MatDestroy(&A));
  ProblemDestroy(&p);
}

TEST(options_reach_the_getters)
{
  Problem p = ProblemCreate(LINE, LAPLACE, 10, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p,
                        "-mat_dh2_admissibility parabolic -mat_dh2_eta2 3 -mat_dh2_leaf_size 5 -mat_dh2_precision "
                        "single -mat_dh2_wavenumber 2 -mat_dh2_monitor");
  MatDH2Precision precision;
  PetscReal eta3, wavenumber;
  PetscBool monitor;
  PetscInt leaf;
  OK(MatDH2GetEta3(A, &eta3) || MatDH2GetLeafSize(A, &leaf) || MatDH2GetPrecision(A, &precision) ||
     MatDH2GetWavenumber(A, &wavenumber) || MatDH2GetMonitor(A, &monitor));
  assert_true(eta3 == 3 && leaf == 5 && precision == MAT_DH2_PRECISION_SINGLE && wavenumber == 2 && monitor);
  OK(MatDestroy(&A));
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_estimate_is_within_a_fifth_of_the_true_error),
                                     cmocka_unit_test(the_estimate_takes_four_passes_and_sees_a_lone_singular_value),
                                     cmocka_unit_test(reported_memory_is_what_destruction_frees),
                                     cmocka_unit_test(options_reach_the_getters),
                                     cmocka_unit_test(a_failing_kernel_names_its_fault_and_loses_nothing),
                                     cmocka_unit_test(bad_arguments_are_refused)};
  return RUN_TESTS(argc, argv, tests);
}
