/* DH2Evaluate(): by direct sums, by a compressed matrix, or for a far field by interpolation. */
#include "acoustics/scattering.h"
#include "elements/direct.h"
#include "elements/far_field.h"

/* The bound on a far field's error assumes that all sources lie on the rim of their cluster. */
#define FAR_FIELD_OVER_RTOL 0.1

/* That of the problem's matrix, or the usual one if that is dense, unless the fields have an option of their own. */
static PetscErrorCode GetFieldRtol(DH2Scattering scattering, PetscReal *rtol)
{
  char prefix[PETSC_MAX_OPTION_NAME];
  PetscFunctionBegin;
  *rtol = 1e-4;
  if (scattering->solver.compressed) PetscCall(MatDH2GetRtol(scattering->matrix, rtol));
  PetscCall(PetscOptionsGetReal(NULL, DH2InnerPrefix(scattering, "field_", prefix), "-mat_dh2_rtol", rtol, NULL));
  PetscCheck(*rtol > 0 && *rtol < 1, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-%smat_dh2_rtol is %g, but must be between 0 and 1", prefix, *rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the operator. */
static PetscErrorCode Compress(DH2Scattering scattering, DH2Operator *op, PetscReal rtol, Mat *F)
{
  char prefix[PETSC_MAX_OPTION_NAME];
  PetscFunctionBegin;
  PetscCall(DH2OperatorCreateMat(op, DH2InnerPrefix(scattering, "field_", prefix), F));
  PetscCall(MatDH2SetRtol(*F, rtol));
  /* The row of a point in a plane of antisymmetry is rounding errors, which must stay small. */
  PetscCall(MatDH2SetEquilibrate(*F, PETSC_FALSE));
  const PetscErrorCode status = DH2OperatorAssemble(*F);
  if (status) PetscCall(MatDestroy(F));
  PetscFunctionReturn(status);
}

/* Sets this rank's rows of the product in values[]. */
static PetscErrorCode Multiply(Mat F, Mat densities, PetscScalar values[])
{
  PetscInt first, last, count, nwaves, ld;
  const PetscScalar *rows;
  Mat product;
  PetscFunctionBegin;
  PetscCall(MatMatMult(F, densities, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatGetOwnershipRange(product, &first, &last));
  PetscCall(MatGetSize(product, &count, &nwaves));
  PetscCall(MatDenseGetLDA(product, &ld));
  PetscCall(MatDenseGetArrayRead(product, &rows));
  for (PetscInt k = 0; k < nwaves; k++)
    PetscCall(PetscArraycpy(values + (size_t)k * count + first, rows + (size_t)k * ld, last - first));
  PetscCall(MatDenseRestoreArrayRead(product, &rows));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A compressed matrix that is used once pays only if its rows and its columns are both many. The cost is measured
   for one point or triangle, in units of one direct sum between a point and a triangle. */
static PetscErrorCode ChooseCompression(const DH2Operator *op, double nwaves, PetscBool *compress)
{
  const double points = op->side[0].size, triangles = op->side[1].space->ntriangles;
  const double cost = op->far_field ? 400 : 1200;
  DH2MeshInfo info;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetInfo(op->side[1].space->mesh, &info));
  *compress = points * triangles * (1 + nwaves / 16) > cost * (points + triangles);
  /* The far field of a small body is what remains of terms that nearly cancel. */
  if (op->far_field && cabs(op->wavenumber) * sqrt(info.area) < 1) *compress = PETSC_FALSE;
  PetscCall(
      PetscOptionsGetBool(NULL, ((PetscObject)op->side[1].space)->prefix, "-bem_compress_fields", compress, NULL));
  if (creal(op->wavenumber) < 0) *compress = PETSC_FALSE; /* the conjugate kernel of the energy balance */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Evaluate(DH2Scattering scattering, DH2Operator *op, Mat *kept, Mat densities, PetscScalar values[])
{
  const PetscInt count = op->side[0].size;
  PetscBool compress = PETSC_FALSE;
  Mat own = NULL, *F = kept ? kept : &own;
  PetscInt nwaves;
  PetscReal rtol;
  PetscFunctionBegin;
  PetscCall(MatGetSize(densities, NULL, &nwaves));
  PetscCall(PetscArrayzero(values, (size_t)count * nwaves));
  PetscCall(PetscLogEventBegin(DH2_ScatteringField, scattering, 0, 0, 0));
  PetscErrorCode status = GetFieldRtol(scattering, &rtol);
  if (!status) status = ChooseCompression(op, nwaves, &compress);
  if (!status && compress && !op->far_field && !*F) {
    status = Compress(scattering, op, rtol, F);
    op = NULL;
  }
  if (!status)
    status = *F         ? Multiply(*F, densities, values)
             : compress ? DH2OperatorAddFarField(op, FAR_FIELD_OVER_RTOL * rtol, densities, values)
                        : DH2OperatorAddProduct(op, densities, values);
  PetscCall(PetscLogEventEnd(DH2_ScatteringField, scattering, 0, 0, 0));
  PetscCall(DH2OperatorFree(&op));
  PetscCall(MatDestroy(&own));
  PetscCall(status);
  PetscCall(DH2SumOverRanks(scattering->comm, count, nwaves, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
