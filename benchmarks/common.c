#include "common.h"

#include <omp.h>
#include <time.h>

#include "base/compat.h"

double Seconds(void)
{
  int ranks;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  return ranks > 1 || omp_get_max_threads() > 1 ? MPI_Wtime() : (double)clock() / CLOCKS_PER_SEC;
}

PetscErrorCode TimeProduct(Mat A, PetscInt vectors, double *best)
{
  Mat X = NULL, Y = NULL;
  PetscInt m, M;
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(VecGetLocalSize(x, &m));
  PetscCall(VecGetSize(x, &M));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, m, PETSC_DECIDE, M, vectors, NULL, &X));
  PetscCall(MatSetRandom(X, NULL));
  *best = INFINITY;
  for (int i = 0; i < (vectors > 1 ? 4 : 7); i++) {
    const double start = Seconds();
    PetscCall(vectors > 1 ? MatMatMult(A, X, Y ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y)
                          : MatMult(A, x, y));
    *best = fmin(*best, Seconds() - start);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaveReference(Mat R, const char path[])
{
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_WRITE, &viewer));
  PetscCall(MatView(R, viewer));
  PetscFunctionReturn(PetscViewerDestroy(&viewer));
}

PetscErrorCode LoadReference(const char path[], Mat *R)
{
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(DH2InitializePackage());
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(PETSC_COMM_WORLD, R));
  PetscCall(MatSetType(*R, MATDH2));
  PetscCall(MatLoad(*R, viewer));
  PetscFunctionReturn(PetscViewerDestroy(&viewer));
}
