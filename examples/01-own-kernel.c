static const char help[] =
    "Compresses the matrix exp(i k |x_i - x_j|) / |x_i - x_j|, with a zero diagonal, for points on a\n"
    "helix, and compares one row of a product with the direct sum.\n"
    "  -n POINTS\n\n";

#include <petscdh2.h>

typedef struct {
  PetscReal k, (*x)[3];
} Helix;

/* The library asks for a block at a time. Any rank may ask for any entry, so each keeps all the points. */
static PetscErrorCode Kernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  const Helix *helix = ctx;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) {
      PetscReal square = 0;
      for (PetscInt d = 0; d < sdim; d++) square += PetscSqr(helix->x[rows[i]][d] - helix->x[cols[j]][d]);
      const PetscReal r = sqrt(square);
      block[i + j * M] = r > 0 ? PetscCMPLX(cos(helix->k * r), sin(helix->k * r)) / r : 0;
    }
  return 0;
}

int main(int argc, char **argv)
{
  PetscInt n = 4000, m = PETSC_DECIDE, end, first_row = 0;
  PetscScalar entry, sum = 0, computed = 0;
  Helix helix = {.k = 20};
  MatInfo info;
  Vec x, y;
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscMalloc1(n, &helix.x));
  for (PetscInt i = 0; i < n; i++)
    helix.x[i][0] = cos(30.0 * i / n), helix.x[i][1] = sin(30.0 * i / n), helix.x[i][2] = 2.0 * i / n;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &m, &n));
  PetscCallMPI(MPI_Scan(&m, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));

  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_WORLD, m, m, n, n, 3, helix.x[end - m], helix.x[end - m], helix.k, Kernel,
                                   &helix, &A));
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetKernelThreadSafe(A, PETSC_TRUE));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));

  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, y));
  for (PetscInt j = 0; j < n; j++) {
    PetscCall(Kernel(3, 1, 1, &first_row, &j, &entry, &helix));
    sum += entry;
  }
  if (end == m && m > 0) PetscCall(VecGetValues(y, 1, &first_row, &computed));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "storage %.2f%% of the dense matrix\nerror %.1e\n",
                        100 * info.memory / (16.0 * n * n), cabs(computed - sum) / cabs(sum)));

  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(helix.x));
  PetscCall(PetscFinalize());
  return 0;
}
