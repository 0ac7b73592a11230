/* The public functions that create a matrix and give it entries. */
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
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCheck(B, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The matrix to compress is NULL");
  PetscCall(MatGetLocalSize(B, &m, &n));
  PetscCall(MatGetSize(B, &M, &N));
  PetscCall(Create(PetscObjectComm((PetscObject)B), m, n, M, N, sdim, row_coords, col_coords, wavenumber, A));
  PetscCall(MatSetBlockSizesFromMats(*A, B, B));
  PetscCall(DH2SourceSetMatrix(*A, DH2_SOURCE_MATRIX, B));
  PetscCall(DH2CopyFlags(B, *A));
  PetscCall(DH2Get(*A, &a));
  a->declared = DH2TrueFlags(B) & ~DH2_DEFINITE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2GetKernel(Mat A, MatDH2KernelFn **kernel, void **ctx)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (kernel) *kernel = a->source.callbacks.kernel;
  if (ctx) *ctx = a->source.callbacks.kernel_ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2SetKernel(Mat A, MatDH2KernelFn *kernel, void *ctx)
{
  DH2CallSetter(MatDH2SetKernel, A, kernel, ctx);
}

PetscErrorCode MatDH2SetContextOwner(Mat A, PetscObject owner)
{
  DH2CallSetter(MatDH2SetContextOwner, A, owner);
}

PetscErrorCode MatDH2SetQuadrature(Mat A, MatDH2Side side, const PetscInt start[], const PetscInt point[],
                                   const PetscReal weight[], const PetscReal reach[])
{
  DH2CallSetter(MatDH2SetQuadrature, A, side, start, point, weight, reach);
}

PetscErrorCode MatDH2SetVectorQuadrature(Mat A, MatDH2Side side, PetscInt components, const PetscInt start[],
                                         const PetscInt point[], const PetscScalar weight[], const PetscReal reach[])
{
  DH2CallSetter(MatDH2SetVectorQuadrature, A, side, components, start, point, weight, reach);
}

PetscErrorCode MatDH2SetFarfieldKernel(Mat A, MatDH2KernelFn *kernel, void *ctx)
{
  DH2CallSetter(MatDH2SetFarfieldKernel, A, kernel, ctx);
}

PetscErrorCode MatDH2SetPointKernel(Mat A, MatDH2PointKernelFn *kernel, MatDH2FunctionalFn *functionals, void *ctx)
{
  DH2CallSetter(MatDH2SetPointKernel, A, kernel, functionals, ctx);
}

PetscErrorCode MatDH2SetProgress(Mat A, MatDH2ProgressFn *progress, void *ctx)
{
  DH2CallSetter(MatDH2SetProgress, A, progress, ctx);
}

PetscErrorCode MatDH2SetCoordinates(Mat A, PetscInt sdim, const PetscReal row_coords[], const PetscReal col_coords[])
{
  DH2CallSetter(MatDH2SetCoordinates, A, sdim, row_coords, col_coords);
}

PetscErrorCode MatDH2SetCoordinatesFile(Mat A, const char path[])
{
  DH2CallSetter(MatDH2SetCoordinatesFile, A, path);
}

PetscErrorCode MatDH2SetSupports(Mat A, const PetscReal row_boxes[], const PetscReal col_boxes[])
{
  DH2CallSetter(MatDH2SetSupports, A, row_boxes, col_boxes);
}
