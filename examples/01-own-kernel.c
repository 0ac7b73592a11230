static const char help[] =
    "Compresses the matrix exp(i k |x_i - x_j|) / |x_i - x_j|, with a zero diagonal, for points on a\n"
    "helix, and compares a product with the direct sums.\n"
    "  -n POINTS\n"
    "Try -mat_view, -mat_dh2_rtol 1e-8 and -mat_dh2_compression interpolation.\n\n";

#include <petscdh2.h>

typedef struct {
  PetscReal k, (*x)[3];
} Helix;

static PetscScalar Green(PetscReal k, const PetscReal x[3], const PetscReal y[3])
{
  const PetscReal r = sqrt(PetscSqr(x[0] - y[0]) + PetscSqr(x[1] - y[1]) + PetscSqr(x[2] - y[2]));
  return r > 0 ? PetscCMPLX(cos(k * r), sin(k * r)) / r : 0;
}

/* The library asks for a block at a time. Any rank may ask for any entry, so each keeps all the points. */
static PetscErrorCode Kernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  const Helix *helix = ctx;
  (void)sdim;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) block[i + j * M] = Green(helix->k, helix->x[rows[i]], helix->x[cols[j]]);
  return 0;
}

/* Only interpolation needs this: the same function between points of the library's choice. */
static PetscErrorCode PointKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscReal x[], const PetscReal y[],
                                  PetscScalar block[], void *ctx)
{
  const Helix *helix = ctx;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) block[i + j * M] = Green(helix->k, x + sdim * i, y + sdim * j);
  return 0;
}

/* The relative error of y, which should hold the sums of the matrix's rows. It is overwritten. */
static PetscErrorCode CompareWithSums(const Helix *helix, Vec y, PetscReal *error)
{
  PetscInt n, first, end;
  PetscScalar *mine;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(y, NORM_2, &norm));
  PetscCall(VecGetSize(y, &n));
  PetscCall(VecGetOwnershipRange(y, &first, &end));
  PetscCall(VecGetArray(y, &mine));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < n; j++) mine[i - first] -= Green(helix->k, helix->x[i], helix->x[j]);
  PetscCall(VecRestoreArray(y, &mine));
  PetscCall(VecNorm(y, NORM_2, error));
  *error /= norm;
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscInt n = 4000, m = PETSC_DECIDE, end;
  PetscReal error;
  Helix helix = {.k = 20};
  MatInfo info;
  Vec x, y;
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscMalloc1(n, &helix.x));
  for (PetscInt i = 0; i < n; i++) {
    helix.x[i][0] = cos(30.0 * i / n);
    helix.x[i][1] = sin(30.0 * i / n);
    helix.x[i][2] = 2.0 * i / n;
  }
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &m, &n));
  PetscCallMPI(MPI_Scan(&m, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));

  PetscCall(MatCreateDH2FromKernel(PETSC_COMM_WORLD, m, m, n, n, 3, helix.x[end - m], helix.x[end - m], helix.k, Kernel,
                                   &helix, &A));
  PetscCall(MatDH2SetPointKernel(A, PointKernel, NULL, &helix));
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatDH2SetKernelThreadSafe(A, PETSC_TRUE));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));

  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, y));
  PetscCall(CompareWithSums(&helix, y, &error));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "storage %.2f%% of the dense matrix\nerror %.1e\n",
                        100 * info.memory / (16.0 * n * n), error));

  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFree(helix.x));
  PetscCall(PetscFinalize());
  return 0;
}
