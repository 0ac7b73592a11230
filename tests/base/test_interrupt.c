/* DH2SetInterruptCheck(): work may be stopped at any of its tasks, on one rank, and nothing is lost. */
/* ranks: 1 2 */
#include <petscdh2.h>

#include "support/testing.h"

enum { SIZE = 200 };

static PetscErrorCode Kernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  (void)sdim, (void)ctx;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) block[i + j * M] = 1.0 / (1 + PetscSqr(rows[i] - cols[j]));
  return 0;
}

/* The last rank says stop, once its countdown has run out. */
static int CountDown(const char phase[], PetscReal fraction, void *ctx)
{
  int *left = ctx;
  (void)phase, (void)fraction;
  return PetscGlobalRank == PetscGlobalSize - 1 && (*left)-- <= 0;
}

static PetscErrorCode Assemble(Mat A)
{
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY);
}

static Mat CreateMatrix(void)
{
  Mat A;
  OK(MatCreateDH2FromKernel(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, 1, NULL, NULL, 0, Kernel, NULL,
                            &A));
  OK(MatDH2SetLeafSize(A, 16) || MatDH2SetRtol(A, 1e-8) || Assemble(A));
  return A;
}

static PetscErrorCode Recompress(Mat A)
{
  return MatDH2Recompress(A, 1e-2);
}

static PetscErrorCode Factorise(Mat A)
{
  PC pc;
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCDH2));
  PetscCall(PCDH2SetRtol(pc, 0.01)); /* or so small a matrix would get dense LU, which has few tasks */
  PetscCall(PCSetOperators(pc, A, A));
  const PetscErrorCode code = PCSetUp(pc);
  PetscCall(PCDestroy(&pc));
  return code;
}

/* Stops the work later and later, until it ends by itself. */
static void StopEverywhere(PetscErrorCode (*work)(Mat), int terms)
{
  PetscReal change;
  Vec x, before, after;
  Mat A = CreateMatrix();
  int stops = 0;

  for (int term = 1; term < terms; term++) {
    Mat B = CreateMatrix();
    OK(MatAXPY(A, 1, B, SAME_NONZERO_PATTERN) || MatDestroy(&B));
  }
  OK(MatCreateVecs(A, &x, &before) || VecDuplicate(x, &after) || VecSetRandom(x, NULL) || MatMult(A, x, before));
  for (int tasks = 0;; tasks += 1 + tasks / TestSize(4, 8, 1000), stops++) {
    int left = tasks;
    OK(DH2SetInterruptCheck(CountDown, &left));
    const PetscErrorCode code = work(A);
    OK(DH2SetInterruptCheck(NULL, NULL));
    if (!code) break;
    FAILS_WITH("Interrupted", code);
    OK(MatMult(A, x, after) || VecAXPY(after, -1, before) || VecNorm(after, NORM_INFINITY, &change));
    AT_MOST(change, 0);
  }
  assert_true(stops > 5);
  OK(VecDestroy(&x) || VecDestroy(&before) || VecDestroy(&after) || MatDestroy(&A));
}

TEST(assembly)
{
  StopEverywhere(Assemble, 1);
}

TEST(recompression_of_a_sum)
{
  StopEverywhere(Recompress, 2);
}

TEST(factorisation)
{
  StopEverywhere(Factorise, 1);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(assembly), cmocka_unit_test(recompression_of_a_sum),
                                     cmocka_unit_test(factorisation)};
  return RUN_TESTS(argc, argv, tests);
}
