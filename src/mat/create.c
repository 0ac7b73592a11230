/* Creation, and the sources of entries. */
#include "mat/impl.h"

static PetscErrorCode Create(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, PetscInt sdim,
                             const PetscReal row_coords[], const PetscReal col_coords[], PetscReal wavenumber, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(DH2InitializePackage());
  PetscCall(MatCreate(comm, A));
  PetscErrorCode code = MatSetSizes(*A, m, n, M, N);
  if (!code) code = MatSetType(*A, MATDH2);
  if (!code) code = MatDH2SetWavenumber(*A, wavenumber);
  if (!code) code = MatDH2SetCoordinates(*A, sdim, row_coords, col_coords);
  if (code) PetscCall(MatDestroy(A));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateDH2FromKernel(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, PetscInt sdim,
                                      const PetscReal row_coords[], const PetscReal col_coords[], PetscReal wavenumber,
                                      MatDH2KernelFn *kernel, void *ctx, Mat *A)
{
  PetscFunctionBegin;
  PetscCheck(kernel, comm, PETSC_ERR_ARG_NULL, "The kernel is NULL");
  PetscCall(Create(comm, m, n, M, N, sdim, row_coords, col_coords, wavenumber, A));
  PetscCall(MatDH2SetKernel(*A, kernel, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateDH2FromMat(Mat B, PetscInt sdim, const PetscReal row_coords[], const PetscReal col_coords[],
                                   PetscReal wavenumber, Mat *A)
{
  PetscInt m, n, M, N;
  PetscBool known, symmetric;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCheck(B, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The matrix to compress is NULL");
  PetscCall(MatGetLocalSize(B, &m, &n));
  PetscCall(MatGetSize(B, &M, &N));
  PetscCall(Create(PetscObjectComm((PetscObject)B), m, n, M, N, sdim, row_coords, col_coords, wavenumber, A));
  PetscCall(DH2Get(*A, &a));
  PetscCall(PetscObjectReference((PetscObject)B));
  a->from = B, a->stale = true;
  PetscCall(MatIsSymmetricKnown(B, &known, &symmetric));
  if (known && symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2SetKernel(Mat A, MatDH2KernelFn *kernel, void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&a->from));
  PetscCall(MatDestroy(&a->sparse));
  DH2StagingClear(a);
  a->source.kernel = kernel, a->source.kernel_ctx = ctx, a->stale = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2GetKernel(Mat A, MatDH2KernelFn **kernel, void **ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (kernel) *kernel = a->source.kernel;
  if (ctx) *ctx = a->source.kernel_ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2SetContextOwner(Mat A, PetscObject owner)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference(owner));
  PetscCall(PetscObjectDereference(a->owner));
  a->owner = owner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2SetQuadrature(Mat A, MatDH2Side side, const PetscInt start[], const PetscInt point[],
                                   const PetscReal weight[], const PetscReal reach[])
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  PetscCheck(side == MAT_DH2_ROWS || side == MAT_DH2_COLUMNS, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The side must be MAT_DH2_ROWS or MAT_DH2_COLUMNS, not %d", (int)side);
  PetscCheck(start && point && weight && reach, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
             "An array of the quadrature is NULL");
  if (a) a->source.quadrature[side] = (DH2Quadrature){start, point, weight, reach};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2SetFarfieldKernel(Mat A, MatDH2KernelFn *kernel, void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  if (a) a->source.farfield = kernel, a->source.farfield_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2SetPointKernel(Mat A, MatDH2PointKernelFn *kernel, MatDH2FunctionalFn *functionals, void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  if (a) a->source.point_kernel = kernel, a->source.functionals = functionals, a->source.point_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2SetProgress(Mat A, MatDH2ProgressFn *progress, void *ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  if (a) a->progress = progress, a->progress_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}
