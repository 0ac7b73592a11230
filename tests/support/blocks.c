#include "support/blocks.h"

#include "base/random.h"

static Mat EmptyBlock(Mat A, int side, PetscInt count)
{
  PetscInt local[2], global[2];
  Mat X;
  OK(MatGetLocalSize(A, &local[0], &local[1]) || MatGetSize(A, &global[0], &global[1]));
  OK(MatCreateDense(PETSC_COMM_WORLD, local[side], PETSC_DECIDE, global[side], count, NULL, &X) || Assemble(X));
  return X;
}

static PetscInt CountOf(Mat X)
{
  PetscInt count;
  OK(MatGetSize(X, NULL, &count));
  return count;
}

Mat RandomBlock(Mat A, int side, PetscInt count)
{
  Mat X = EmptyBlock(A, side, count);
  for (PetscInt k = 0; k < count; k++) {
    Vec random = RandomVector(A, side), x;
    OK(MatDenseGetColumnVec(X, k, &x) || VecCopy(random, x) || MatDenseRestoreColumnVec(X, k, &x));
    OK(VecDestroy(&random));
  }
  return X;
}

void ScaleColumn(Mat X, PetscInt k, double factor)
{
  Vec x;
  OK(MatDenseGetColumnVec(X, k, &x) || VecScale(x, factor) || MatDenseRestoreColumnVec(X, k, &x));
}

Mat ColumnByColumn(Mat A, bool transposed, Mat X)
{
  Mat Y = EmptyBlock(A, transposed, CountOf(X));
  for (PetscInt k = 0; k < CountOf(X); k++) {
    Vec x, y;
    OK(MatDenseGetColumnVecRead(X, k, &x) || MatDenseGetColumnVec(Y, k, &y));
    OK((transposed ? MatMultTranspose : MatMult)(A, x, y));
    OK(MatDenseRestoreColumnVecRead(X, k, &x) || MatDenseRestoreColumnVec(Y, k, &y));
  }
  return Y;
}

/* All of a dense matrix, on this rank. */
static Mat Gathered(Mat X)
{
  PetscInt first, end, M, N, ld;
  const PetscScalar *part;
  PetscScalar *whole;
  Mat G;
  OK(MatGetSize(X, &M, &N) || MatGetOwnershipRange(X, &first, &end) || MatDenseGetLDA(X, &ld));
  OK(MatCreateSeqDense(PETSC_COMM_SELF, M, N, NULL, &G) || MatDenseGetArray(G, &whole));
  OK(MatDenseGetArrayRead(X, &part));
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = first; i < end; i++) whole[i + (size_t)j * M] = part[i - first + (size_t)j * ld];
  MPI_Allreduce(MPI_IN_PLACE, whole, (int)(2 * M * N), MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  OK(MatDenseRestoreArrayRead(X, &part) || MatDenseRestoreArray(G, &whole) || Assemble(G));
  return G;
}

Mat DenseSolution(Mat D, bool transposed, Mat B)
{
  Mat factors = Gathered(D), right = Gathered(B), all, X = EmptyBlock(B, 0, CountOf(B));
  PetscInt first, end, M;
  const PetscScalar *whole;
  PetscScalar *part;
  if (transposed) OK(MatTranspose(factors, MAT_INPLACE_MATRIX, &factors));
  OK(MatDuplicate(right, MAT_DO_NOT_COPY_VALUES, &all) || MatLUFactor(factors, NULL, NULL, NULL));
  OK(MatMatSolve(factors, right, all) || MatGetOwnershipRange(X, &first, &end) || MatGetSize(X, &M, NULL));
  OK(MatDenseGetArrayRead(all, &whole) || MatDenseGetArray(X, &part));
  for (PetscInt j = 0; j < CountOf(B); j++)
    for (PetscInt i = first; i < end; i++) part[i - first + (size_t)j * (end - first)] = whole[i + (size_t)j * M];
  OK(MatDenseRestoreArrayRead(all, &whole) || MatDenseRestoreArray(X, &part));
  OK(MatDestroy(&factors) || MatDestroy(&right) || MatDestroy(&all));
  return X;
}

double UnitOf(int side, PetscInt index)
{
  uint64_t seed = DH2Hash(2 * (uint64_t)index + side);
  return pow(1e12, DH2Random(&seed) - 0.5);
}

Vec Units(Mat A, int side)
{
  Vec units = RandomVector(A, side);
  PetscInt first, end;
  PetscScalar *unit;
  OK(VecGetOwnershipRange(units, &first, &end) || VecGetArray(units, &unit));
  for (PetscInt i = first; i < end; i++) unit[i - first] = UnitOf(side, i);
  OK(VecRestoreArray(units, &unit));
  return units;
}

void DivideRows(Mat X, Vec units)
{
  for (PetscInt k = 0; k < CountOf(X); k++) {
    Vec x;
    OK(MatDenseGetColumnVec(X, k, &x) || VecPointwiseDivide(x, x, units) || MatDenseRestoreColumnVec(X, k, &x));
  }
}

double WorstColumn(Mat X, Mat Y, Vec units)
{
  Vec x = RandomVector(X, 0), y = RandomVector(X, 0);
  double worst = 0;
  for (PetscInt k = 0; k < CountOf(X); k++) {
    PetscReal size, distance;
    OK(MatGetColumnVector(X, x, k) || MatGetColumnVector(Y, y, k) || VecAXPY(x, -1, y));
    if (units) OK(VecPointwiseDivide(x, x, units) || VecPointwiseDivide(y, y, units));
    OK(VecNorm(y, NORM_INFINITY, &size));
    if (size > 0) OK(VecScale(x, 1 / size) || VecScale(y, 1 / size));
    OK(VecNorm(x, NORM_2, &distance) || VecNorm(y, NORM_2, &size));
    if (distance != 0) worst = isnan(distance / size) ? INFINITY : fmax(worst, distance / size);
  }
  OK(VecDestroy(&x) || VecDestroy(&y));
  return worst;
}
