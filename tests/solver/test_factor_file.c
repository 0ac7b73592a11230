/* ranks: 1 3 */
/* Saved factorisations, and determinants through the public call. Both are checked against LAPACK. */
#include "solver/solver.h"
#include "support/scratch.h"
#include "support/seal.h"
#include "support/systems.h"

#include <petscblaslapack.h>

static PetscErrorCode UseFile(PC pc, const char name[], PetscFileMode mode)
{
  PetscViewer viewer;
  OK(PetscViewerBinaryOpen(PetscObjectComm((PetscObject)pc), name, mode, &viewer));
  const PetscErrorCode code = (mode == FILE_MODE_READ ? PCDH2Load : PCDH2Save)(pc, viewer);
  OK(PetscViewerDestroy(&viewer));
  return code;
}

static PC CreatePreconditioner(Mat A, PCType type)
{
  PC pc;
  OK(PCCreate(PetscObjectComm((PetscObject)A), &pc) || PCSetOperators(pc, A, A));
  if (type) OK(PCSetType(pc, type));
  return pc;
}

static double Apart(PC one, PC other, Mat A, bool transposed)
{
  Vec b = RandomVector(A, 0), x = RandomVector(A, 0), y = RandomVector(A, 0);
  OK((transposed ? PCApplyTranspose : PCApply)(one, b, x) || (transposed ? PCApplyTranspose : PCApply)(other, b, y));
  const double distance = Distance(x, y);
  OK(VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&y));
  return distance;
}

static double ErrorOfSolve(PC pc, Mat D)
{
  Vec b = RandomVector(D, 0), x = RandomVector(D, 0), exact = ExactSolution(D, b);
  OK(PCApply(pc, b, x));
  const double distance = Distance(x, exact);
  OK(VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&exact));
  return distance;
}

/* The loaded one would have another tolerance if it factorised by itself. */
TEST(a_loaded_preconditioner_is_the_saved_one)
{
  const char *name = ScratchText("factors", "");
  const double tolerance[] = {0.02, 0.02, 0, 1e-3}; /* two tops in blocks, dense LU, and a dense top */
  for (int k = 0; k < 4; k++) {
    System s = {.problem = ProblemCreate(k ? CURVE : OUTLIERS, k ? DIPOLE : HELMHOLTZ, 300, 0), .diagonal = 30};
    Mat A = SystemMatrix(&s, "-mat_dh2_leaf_size 16");
    PC saved = CreatePreconditioner(A, PCDH2), loaded = CreatePreconditioner(A, NULL);
    DH2LargestDenseFactor = k == 2 ? 300 : 0;
    OK(Assemble(A) || PCDH2SetRtol(saved, tolerance[k]) || UseFile(saved, name, FILE_MODE_WRITE));
    DH2LargestDenseFactor = 0;
    OK(UseFile(loaded, name, FILE_MODE_READ));
    for (int transposed = 0; transposed < 2; transposed++) AT_MOST(Apart(saved, loaded, A, transposed), 1e-13);
    OK(PCDestroy(&saved) || PCDestroy(&loaded) || MatDestroy(&A));
    ProblemDestroy(&s.problem);
  }
}

/* Two ranks have written these files, with lu. They differ in their tops. */
static const char *const version1[] = {"stored/version1-blocks.lu", "stored/version1-dense.lu"};

static System StoredSystem(void)
{
  return (System){.problem = ProblemCreate(CURVE, DIPOLE, 100, 0), .diagonal = 10};
}

static Mat Compress(System *s)
{
  Mat A = SystemMatrix(s, "-mat_dh2_leaf_size 8 -mat_dh2_rtol 1e-8");
  OK(Assemble(A));
  return A;
}

static PetscErrorCode LoadBytes(Mat A, const void *bytes, size_t count)
{
  PC pc = CreatePreconditioner(A, NULL);
  const PetscErrorCode code = UseFile(pc, ScratchBytes("factors", bytes, count), FILE_MODE_READ);
  OK(PCDestroy(&pc));
  return code;
}

TEST(version_1_solves_and_follows_its_matrix)
{
  for (int k = 0; k < 2; k++) {
    System s = StoredSystem();
    Mat A = Compress(&s), D = SystemDense(&s, A);
    PC pc = CreatePreconditioner(A, NULL);
    size_t count;
    char *bytes = TestFile(version1[k], &count);
    OK(UseFile(pc, ScratchBytes("factors", bytes, count), FILE_MODE_READ));
    AT_MOST(ErrorOfSolve(pc, D), 1e-7);
    OK(MatShift(A, 100 * I) || MatShift(D, 100 * I) || PCSetUp(pc));
    AT_MOST(ErrorOfSolve(pc, D), 1e-7);
    free(bytes);
    OK(PCDestroy(&pc) || MatDestroy(&A) || MatDestroy(&D));
    ProblemDestroy(&s.problem);
  }
}

TEST(a_factorisation_of_another_matrix_is_refused)
{
  System other[] = {{.problem = ProblemCreate(CURVE, DIPOLE, 101, 0)},
                    {.problem = ProblemCreate(SPHERE, HELMHOLTZ, 100, 0), .orders = 6}};
  size_t count;
  char *bytes = TestFile(version1[0], &count);
  for (int k = 0; k < 2; k++) {
    Mat A = Compress(&other[k]);
    PC jacobi = CreatePreconditioner(A, PCJACOBI);
    FAILS_WITH(k ? "does not solve with this matrix" : "with 100 rows, not 101", LoadBytes(A, bytes, count));
    FAILS_WITH("has no factorisation", UseFile(jacobi, "factors", FILE_MODE_WRITE));
    OK(PCDestroy(&jacobi) || MatDestroy(&A));
    ProblemDestroy(&other[k].problem);
  }
  free(bytes);
}

static void BreakFile(const char name[])
{
  System s = StoredSystem();
  Mat A = Compress(&s);
  size_t count;
  uint64_t *word = (uint64_t *)TestFile(name, &count);
  enum { STEPS = 2, PERMUTATION }; /* the numbers of these records; a changed real in another may do no harm */
  int refused = 0, tried = 0;
  for (size_t length = count - 1; length; length /= 2) FAILS_WITH("is cut off", LoadBytes(A, word, length));
  for (size_t at = count / 8 - 1; at > 1; at = at * 2 / 3) {
    word[at] ^= 4;
    FAILS_WITH("is corrupt", LoadBytes(A, word, count));
    word[at] ^= 4;
  }
  for (size_t record = 2, number = 0; number < 9; record = NextRecord(word, record), number++)
    for (size_t k = 0; k < word[record] / 8; k += 1 + k / TestSize(3, 12, 1000), tried++) {
      const uint64_t change = (uint64_t[]){1, -1, 9, 1ULL << 40}[tried % 4];
      word[record + 2 + k] += change;
      Reseal(word, count / 8);
      const PetscErrorCode code = LoadBytes(A, word, count);
      if (number == PERMUTATION) FAILS_WITH("no permutation", code);
      refused += number == STEPS && code;
      word[record + 2 + k] -= change;
    }
  assert_true(refused > 5);
  word[1] = 2;
  FAILS_WITH("format version 2, which is newer", LoadBytes(A, word, count));
  word[0] = 0;
  FAILS_WITH("holds no dh2 factorisation", LoadBytes(A, word, count));
  free(word);
  OK(MatDestroy(&A));
  ProblemDestroy(&s.problem);
}

TEST(broken_files_are_refused_and_nonsense_is_harmless)
{
  for (int k = 0; k < 2; k++) BreakFile(version1[k]);
}

static double CholeskyLogDeterminant(System *s)
{
  const PetscBLASInt n = (PetscBLASInt)s->problem.size[0];
  PetscBLASInt info;
  PetscScalar *K;
  PetscInt *index;
  double sum = 0;
  OK(PetscMalloc2(n * (n + 1), &K, n, &index));
  for (int i = 0; i < n; i++) index[i] = i;
  OK(SystemKernel(s->problem.sdim, n, n, index, index, K, s));
  LAPACKpotrf_("L", &n, K, &n, &info);
  assert_int_equal(info, 0);
  for (size_t i = 0; i < (size_t)n; i++) sum += 2 * log(creal(K[i * (n + 1)]));
  OK(PetscFree2(K, index));
  return sum;
}

/* At the loose rtol the compression has most of the error, and at the tight one the factorisation. */
TEST(the_determinant_of_a_covariance_is_that_of_cholesky)
{
  System s = {.problem = ProblemCreate(FLAT, GAUSS, 500, 0), .diagonal = 0.05, .orders = 4, .symmetric = true};
  const double exact = CholeskyLogDeterminant(&s);
  for (int tight = 0; tight < 2; tight++) {
    Mat A = SystemMatrix(&s, tight ? "-mat_dh2_rtol 1e-11" : "-mat_dh2_rtol 1e-5");
    PC pc = CreatePreconditioner(A, tight ? PCDH2 : PCLU);
    PetscScalar logarithm;
    PetscReal error;
    OK(Assemble(A) || PCDH2GetLogDeterminant(pc, 1e-4, &logarithm, &error));
    print_message("the logarithm errs by %.1e, and the estimate is %.1e\n", cabs(logarithm - exact), error);
    AT_MOST(cabs(logarithm - exact), error);
    AT_MOST(error, tight ? 2e-4 : 0.5);
    OK(MatScale(A, 0) || PCDH2GetLogDeterminant(pc, PETSC_DEFAULT, &logarithm, NULL));
    assert_true(creal(logarithm) == -INFINITY);
    OK(PCDestroy(&pc) || MatDestroy(&A));
  }
  ProblemDestroy(&s.problem);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(a_loaded_preconditioner_is_the_saved_one),
                                     cmocka_unit_test(version_1_solves_and_follows_its_matrix),
                                     cmocka_unit_test(a_factorisation_of_another_matrix_is_refused),
                                     cmocka_unit_test(broken_files_are_refused_and_nonsense_is_harmless),
                                     cmocka_unit_test(the_determinant_of_a_covariance_is_that_of_cholesky)};
  DH2LargestDenseFactor = 0;
  return RUN_TESTS(argc, argv, tests);
}
