/* What the sampled compression saves: entries, by picks and crosses; and bases, where one serves both sides. */
/* ranks: 1 3 */
#include <complex.h>

#include "base/compat.h"
#include "support/problems.h"
#include "support/scratch.h"

static void Check(Mat A, Mat D, double bound)
{
  AT_MOST(SpectralError(A, D), bound);
  AT_MOST(Statistic(A, MAT_DH2_REBUILDS), 0);
}

TEST(a_kernel_is_read_sparingly_unless_it_is_cheap)
{
  static const Shape shapes[] = {SPHERE, CURVE, VOLUME, SPHERE};
  for (int k = 0; k < TestSize(1, 4, 4); k++) {
    Problem p = ProblemCreate(shapes[k], HELMHOLTZ, TestSize(1500, 2400, 8000), k == 3 ? 1500 : 0);
    Mat A = ProblemCompress(&p, ""), cheap = ProblemCompress(&p, "-mat_dh2_kernel_cheap"), D = ProblemDense(&p, A);
    test_context = shape_names[shapes[k]];
    Check(A, D, 1e-4 / 2);
    Check(cheap, D, 1e-4 / 2);
    AT_MOST(Statistic(A, MAT_DH2_ENTRIES_EVALUATED), 0.8 * Statistic(cheap, MAT_DH2_ENTRIES_EVALUATED));
    AT_MOST(Statistic(A, MAT_DH2_BYTES), 1.03 * Statistic(cheap, MAT_DH2_BYTES));
    OK(MatDestroy(&A) || MatDestroy(&cheap) || MatDestroy(&D));
    ProblemDestroy(&p);
  }
}

/* Each point has three unknowns, and the last is coupled only to its like. */
static PetscErrorCode Components(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                 PetscScalar block[], void *ctx)
{
  const Problem *p = ctx;
  for (PetscInt k = 0; k < M * N; k++) {
    const PetscInt i = rows[k % M], j = cols[k / M];
    const PetscReal *x = p->x[0] + sdim * i, *y = p->x[0] + sdim * j, z[3] = {x[0] - y[0], x[1] - y[1], 0};
    const double square = z[0] * z[0] + z[1] * z[1] + p->spacing * p->spacing;
    block[k] = ((i % 3 == j % 3) + z[i % 3] * z[j % 3] / square) / sqrt(square);
  }
  return PETSC_SUCCESS;
}

static Mat DenseOf(Problem *p, MatDH2KernelFn *kernel, Mat A)
{
  PetscInt first, end, *index;
  PetscScalar *a;
  Mat D = ProblemDense(p, A);
  OK(PetscMalloc1(p->size[0], &index) || MatGetOwnershipRange(A, &first, &end) || MatDenseGetArrayWrite(D, &a));
  for (PetscInt i = 0; i < p->size[0]; i++) index[i] = i;
  OK(kernel(p->sdim, end - first, p->size[0], index + first, index, a, p));
  OK(MatDenseRestoreArrayWrite(D, &a) || PetscFree(index));
  return D;
}

/* Without the verification, which would mend what the picks and the crosses have missed. */
TEST(components_that_are_not_coupled_are_all_met)
{
  Problem p = ProblemCreate(FLAT, LAPLACE, TestSize(1200, 2400, 9000), 0);
  for (PetscInt k = 0; k < 2 * p.size[0]; k++) p.x[0][k] = p.x[0][k / 6 * 6 + k % 2];
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, "-mat_dh2_verification none"), D = DenseOf(&p, Components, A);
  OK(MatDH2SetKernel(A, Components, &p) || Assemble(A));
  Check(A, D, 1e-4);
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

/* A smooth factor on the columns leaves their span nearly that of the rows. */
static PetscErrorCode Lopsided(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                               PetscScalar block[], void *ctx)
{
  const Problem *p = ctx;
  OK(ProblemKernel(sdim, M, N, rows, cols, block, ctx));
  for (PetscInt k = 0; k < M * N; k++) block[k] *= 2 + 0.1 * p->x[0][3 * cols[k / M] + 2];
  return PETSC_SUCCESS;
}

static Mat SavedAndLoaded(Mat A)
{
  PetscViewer viewer;
  PetscInt m, n;
  Mat B;
  OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, ScratchText("one.dh2", ""), FILE_MODE_WRITE, &viewer) ||
     MatView(A, viewer) || PetscViewerDestroy(&viewer));
  OK(MatGetLocalSize(A, &m, &n) || MatCreate(PETSC_COMM_WORLD, &B) || MatSetType(B, MATDH2) ||
     MatSetSizes(B, m, n, PETSC_DETERMINE, PETSC_DETERMINE));
  OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, "one.dh2", FILE_MODE_READ, &viewer) || MatLoad(B, viewer) ||
     PetscViewerDestroy(&viewer));
  return B;
}

/* Two bases would take twice the bytes of a symmetric matrix's. */
TEST(one_basis_serves_both_sides_and_survives_a_file_and_a_recompression)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, TestSize(1200, 2000, 8000), 0);
  Mat S = ProblemCompress(&p, ""), A = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), D = DenseOf(&p, Lopsided, A);
  OK(MatDH2SetKernel(A, Lopsided, &p) || MatSetOption(A, MAT_SYMMETRIC, PETSC_FALSE) || Assemble(A));
  Check(A, D, 1e-4 / 2);
  const double bytes = Statistic(A, MAT_DH2_BASIS_BYTES);
  AT_MOST(bytes, 1.3 * Statistic(S, MAT_DH2_BASIS_BYTES));
  Mat B = SavedAndLoaded(A);
  AT_MOST(ProductDistance(A, B), 1e-14);
  AT_MOST(Statistic(B, MAT_DH2_BASIS_BYTES), 1.01 * bytes);
  OK(MatDH2Recompress(B, 1e-2));
  Check(B, D, 1e-2);
  AT_MOST(Statistic(B, MAT_DH2_BASIS_BYTES), 0.6 * bytes);
  OK(MatDestroy(&S) || MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&D));
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_kernel_is_read_sparingly_unless_it_is_cheap),
      cmocka_unit_test(components_that_are_not_coupled_are_all_met),
      cmocka_unit_test(one_basis_serves_both_sides_and_survives_a_file_and_a_recompression)};
  return RUN_TESTS(argc, argv, tests);
}
