/* Products with a vector. */
#include "mat/impl.h"

/* y = B x, or z + B x, where the mode says what B is. */
static PetscErrorCode MultiplyVector(Mat A, DH2ProductMode mode, Vec x, Vec z, Vec y)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2SourceDropIfUnused(a));
  mode.adding = z != NULL;
  mode.kernels = DH2FindKernels(a->settings.simd);
  mode.work = &a->work;
  if (z && z != y) PetscCall(VecCopy(z, y));
  PetscCall(DH2SumMultiply(a->sum, mode, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMultAdd_DH2(Mat A, Vec x, Vec z, Vec y)
{
  return MultiplyVector(A, (DH2ProductMode){0}, x, z, y);
}

PetscErrorCode MatMultTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y)
{
  return MultiplyVector(A, (DH2ProductMode){.transposed = true}, x, z, y);
}

PetscErrorCode MatMultHermitianTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y)
{
  return MultiplyVector(A, (DH2ProductMode){.transposed = true, .conjugated = true}, x, z, y);
}

PetscErrorCode MatMult_DH2(Mat A, Vec x, Vec y)
{
  return MatMultAdd_DH2(A, x, NULL, y);
}

PetscErrorCode MatMultTranspose_DH2(Mat A, Vec x, Vec y)
{
  return MatMultTransposeAdd_DH2(A, x, NULL, y);
}

PetscErrorCode MatMultHermitianTranspose_DH2(Mat A, Vec x, Vec y)
{
  return MatMultHermitianTransposeAdd_DH2(A, x, NULL, y);
}
