/* ranks: 1 2 5 */
/* Products of every kind, on any number of ranks and threads. */
#include <omp.h>

#include "support/problems.h"

static const char small_leaves[] = "-mat_dh2_leaf_size 12 -mat_dh2_eta1 6";

static void CheckBlockProductsIn(Mat A, PetscInt vectors, bool doubles)
{
  OK(MatDH2SetDoubleProducts(A, doubles));
  for (int transposed = 0; transposed < 2; transposed++) {
    PetscInt local[2], global[2];
    Mat X, Y;
    OK(MatGetLocalSize(A, &local[1], &local[0]));
    OK(MatGetSize(A, &global[1], &global[0]));
    OK(MatCreateDense(PETSC_COMM_WORLD, local[transposed], PETSC_DECIDE, global[transposed], vectors, NULL, &X));
    for (int again = 0; again < 2; again++) {
      OK(MatSetRandom(X, NULL));
      OK((transposed ? MatTransposeMatMult : MatMatMult)(A, X, again ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX,
                                                         PETSC_DEFAULT, &Y));
    }
    Vec x = RandomVector(A, !transposed), y = RandomVector(A, transposed), z = RandomVector(A, transposed);
    for (PetscInt k = vectors - 1; k >= 0; k -= 4) {
      OK(MatGetColumnVector(X, x, k));
      OK(MatGetColumnVector(Y, y, k));
      OK((transposed ? MatMultTranspose : MatMult)(A, x, z));
      AT_MOST(Distance(y, z), doubles ? 1e-13 : 1e-4 / 100);
    }
    OK(VecDestroy(&x) || VecDestroy(&y) || VecDestroy(&z) || MatDestroy(&X) || MatDestroy(&Y));
  }
}

/* Single precision may err by a hundredth of rtol. */
static void CheckBlockProducts(Mat A, PetscInt vectors)
{
  for (int doubles = 0; doubles < 2; doubles++) CheckBlockProductsIn(A, vectors, doubles);
}

TEST(every_construction_matches_the_dense_matrix)
{
  static const struct {
    Shape shape;
    Kernel kernel;
    PetscInt rows, columns;
  } cases[] = {{SPHERE, HELMHOLTZ, 700, 0},
               {OUTLIERS, DIPOLE, 400, 0},
               {CURVE, WEIGHTED, 60, 500},
               {FLAT, HELMHOLTZ, 20, 0},
               {LINE, WEIGHTED, 3, 2}};
  for (int i = 0; i < 10; i++) {
    Problem p = ProblemCreate(cases[i / 2].shape, cases[i / 2].kernel, cases[i / 2].rows, cases[i / 2].columns);
    Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, small_leaves), D = ProblemDense(&p, A);
    OK(MatDH2SetCompression(A, i % 2 ? MAT_DH2_COMPRESSION_FULL : MAT_DH2_COMPRESSION_SAMPLED));
    OK(Assemble(A));
    AT_MOST(SpectralError(A, D), 1e-4);
    AT_MOST(ProductDistance(A, D), 2e-4);
    CheckBlockProducts(A, 2 + 5 * (i % 5));
    OK(MatDestroy(&A) || MatDestroy(&D));
    ProblemDestroy(&p);
  }
}

TEST(the_product_is_linear_and_has_its_adjoint)
{
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    Problem p = ProblemCreate(THIN, symmetric ? HELMHOLTZ : DIPOLE, 500, 0);
    Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 12 -mat_dh2_rtol 1e-2");
    Vec x = RandomVector(A, 1), u = RandomVector(A, 0), y = RandomVector(A, 0), v = RandomVector(A, 1),
        z = RandomVector(A, 0);
    PetscScalar left, right;
    OK(MatMult(A, x, y));
    OK(MatMultHermitianTranspose(A, u, v));
    OK(VecDot(y, u, &left) || VecDot(x, v, &right));
    AT_MOST(cabs(left - right), 1e-12 * cabs(left));
    OK(VecScale(y, 2 * PETSC_i) || MatMultAdd(A, u, y, y));
    OK(VecAYPX(x, 2 * PETSC_i, u) || MatMult(A, x, z));
    AT_MOST(Distance(y, z), 1e-14);
    OK(VecDestroy(&x) || VecDestroy(&u) || VecDestroy(&y) || VecDestroy(&v) || VecDestroy(&z) || MatDestroy(&A));
    ProblemDestroy(&p);
  }
}

TEST(add_forms_in_place_and_not)
{
  PetscErrorCode (*const add[])(Mat, Vec, Vec, Vec) = {MatMultAdd, MatMultTransposeAdd, MatMultHermitianTransposeAdd};
  Problem p = ProblemCreate(SPHERE, WEIGHTED, 200, 130);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 12 -mat_dh2_rtol 1e-9"), D = ProblemDense(&p, A);
  for (int k = 0; k < 3; k++) {
    Vec x = RandomVector(A, !k), z = RandomVector(A, k > 0), y = RandomVector(A, k > 0),
        expected = RandomVector(A, k > 0);
    OK(VecScale(z, 1000) || add[k](D, x, z, expected) || add[k](A, x, z, y) || add[k](A, x, z, z));
    AT_MOST(Distance(y, expected) + Distance(z, expected), 1e-8);
    OK(VecDestroy(&x) || VecDestroy(&y) || VecDestroy(&z) || VecDestroy(&expected));
  }
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

TEST(instruction_sets_agree)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 400, 0);
  Mat A = ProblemCompress(&p, small_leaves), B;
  OK(MatDuplicate(A, MAT_COPY_VALUES, &B));
  OK(MatDH2SetSIMD(B, MAT_DH2_SIMD_GENERIC));
  for (int simd = MAT_DH2_SIMD_AVX512; simd <= MAT_DH2_SIMD_GENERIC; simd++) {
    MatDH2SIMD chosen;
    if (MatDH2SetSIMD(A, simd)) continue;
    OK(MatDH2GetSIMD(A, &chosen));
    assert_int_equal(chosen, simd);
    AT_MOST(ProductDistance(A, B), 1e-14);
    CheckBlockProducts(A, 9);
  }
  OK(MatDestroy(&A) || MatDestroy(&B));
  ProblemDestroy(&p);
}

static Mat WithThreads(Problem *p, int threads)
{
  const int before = omp_get_max_threads();
  const bool set = getenv("OMP_NUM_THREADS");
  if (!set) setenv("OMP_NUM_THREADS", "1", 1);
  omp_set_num_threads(threads);
  Mat A = ProblemCompress(p, small_leaves);
  omp_set_num_threads(before);
  if (!set) unsetenv("OMP_NUM_THREADS");
  return A;
}

TEST(threads_change_only_rounding_and_results_repeat)
{
  int ranks;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    Problem p = ProblemCreate(SPHERE, symmetric ? HELMHOLTZ : DIPOLE, ranks > 2 ? 200 : 800, 0);
    Mat A = WithThreads(&p, 1), B = WithThreads(&p, ranks == 1 ? 5 : 2);
    AT_MOST(ProductDistance(A, B), 1e-14);
    assert_true(ProductDistance(B, B) == 0);
    CheckBlockProducts(B, 5);
    OK(MatDestroy(&A) || MatDestroy(&B));
    ProblemDestroy(&p);
  }
}

TEST(ranks_and_threads_do_not_oversubscribe)
{
  int ranks, threads, alone;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  if (getenv("OMP_NUM_THREADS")) skip();
  OK(DH2GetThreadCount(PETSC_COMM_WORLD, &threads));
  OK(DH2GetThreadCount(PETSC_COMM_SELF, &alone));
  assert_int_equal(threads, PetscMax(1, omp_get_num_procs() / ranks));
  assert_int_equal(alone, threads);
}

TEST(sub_communicators_work_side_by_side)
{
  MPI_Comm half;
  int rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, rank, &half);
  Problem p = ProblemCreate(rank % 2 ? FLAT : CURVE, HELMHOLTZ, 300 + 50 * (rank % 2), 0);
  Mat A = ProblemMatrix(half, &p, small_leaves), D = ProblemDense(&p, A);
  OK(Assemble(A));
  Vec x = RandomVector(A, 1), y = RandomVector(A, 0), z = RandomVector(A, 0);
  OK(MatMult(A, x, y) || MatMult(D, x, z));
  AT_MOST(Distance(y, z), 2e-4);
  OK(VecDestroy(&x) || VecDestroy(&y) || VecDestroy(&z) || MatDestroy(&A) || MatDestroy(&D));
  MPI_Comm_free(&half);
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_construction_matches_the_dense_matrix),
                                     cmocka_unit_test(the_product_is_linear_and_has_its_adjoint),
                                     cmocka_unit_test(add_forms_in_place_and_not),
                                     cmocka_unit_test(instruction_sets_agree),
                                     cmocka_unit_test(threads_change_only_rounding_and_results_repeat),
                                     cmocka_unit_test(ranks_and_threads_do_not_oversubscribe),
                                     cmocka_unit_test(sub_communicators_work_side_by_side)};
  return RUN_TESTS(argc, argv, tests);
}
