/* The scattered field of a density: at points, in directions, and the density itself. */
#include "bem/direct.h"
#include "bem/scattering.h"

PetscErrorCode DH2CheckDensities(DH2Scattering scattering, Mat densities, PetscInt *nwaves)
{
  PetscInt rows, local;
  PetscFunctionBegin;
  PetscCheck(scattering->flux && densities, scattering->comm, PETSC_ERR_ARG_WRONGSTATE,
             "call DH2ScatteringSolve() first");
  PetscCall(MatGetSize(densities, &rows, nwaves));
  PetscCall(MatGetLocalSize(densities, &local, NULL));
  PetscCheck(rows == scattering->op->side[1].size && local == scattering->op->side[1].space->local_size,
             PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "the densities are not of this problem");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InheritRtol(Mat from, Mat to)
{
  PetscBool compressed[2], given;
  PetscReal rtol;
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)from, MATDH2, &compressed[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)to, MATDH2, &compressed[1]));
  PetscCall(PetscOptionsHasName(NULL, "field_", "-mat_dh2_rtol", &given));
  if (!compressed[0] || !compressed[1] || given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDH2GetRtol(from, &rtol));
  PetscCall(MatDH2SetRtol(to, rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the operator, and adds this rank's rows of the product to values[]. */
static PetscErrorCode ApplyCompressed(DH2Scattering scattering, DH2Operator *op, Mat densities, PetscScalar values[])
{
  PetscInt first, last, count, nwaves, ld;
  const PetscScalar *rows;
  Mat F, product;
  PetscFunctionBegin;
  PetscCall(DH2OperatorCreateMat(op, "field_", &F));
  PetscCall(InheritRtol(scattering->matrix, F));
  PetscCall(DH2OperatorAssemble(F));
  PetscCall(MatMatMult(F, densities, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatGetOwnershipRange(product, &first, &last));
  PetscCall(MatGetSize(product, &count, &nwaves));
  PetscCall(MatDenseGetLDA(product, &ld));
  PetscCall(MatDenseGetArrayRead(product, &rows));
  for (PetscInt k = 0; k < nwaves; k++)
    PetscCall(PetscArraycpy(values + (size_t)k * count + first, rows + (size_t)k * ld, last - first));
  PetscCall(MatDenseRestoreArrayRead(product, &rows));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A compressed matrix that is used once pays only if its rows and its columns are both many. The constant is the
   measured cost of compressing for one point or triangle, in units of one direct sum between a point and a triangle. */
static PetscErrorCode ChooseCompression(const DH2Operator *op, double nwaves, PetscBool *compress)
{
  const double points = op->side[0].size, triangles = op->side[1].space->ntriangles;
  DH2MeshInfo info;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetInfo(op->side[1].space->mesh, &info));
  *compress = points * triangles * (1 + nwaves / 16) > 1200 * (points + triangles);
  /* The far field of a small body is what remains of terms that nearly cancel. */
  if (op->far_field && cabs(op->wavenumber) * sqrt(info.area) < 1) *compress = PETSC_FALSE;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-bem_compress_fields", compress, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(DH2Scattering scattering, Mat densities, PetscBool far_field, PetscInt count,
                               const DH2Point points[], PetscScalar values[])
{
  const DH2OperatorSide *trial = &scattering->op->side[1];
  const DH2Operator description = {
      .side = {{.size = count, .nodes = points}, {.space = trial->space, .traces = trial->traces}},
      .wavenumber = scattering->wavenumber,
      .far_field = far_field};
  PetscBool compress;
  DH2Operator *op;
  PetscInt nwaves;
  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(densities, NULL, &nwaves));
  PetscCall(PetscArrayzero(values, (size_t)count * nwaves));
  PetscCall(ChooseCompression(&description, nwaves, &compress));
  PetscCall(DH2OperatorNew(&description, &op));
  if (compress) PetscCall(ApplyCompressed(scattering, op, densities, values));
  else {
    PetscCall(DH2OperatorAddProduct(op, densities, values));
    PetscCall(DH2OperatorFree(&op));
  }
  PetscCall(DH2SumOverRanks(scattering->comm, count, nwaves, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetFarField(DH2Scattering scattering, Mat densities, PetscInt count,
                                        const PetscReal directions[], PetscScalar values[])
{
  PetscErrorCode status = PETSC_SUCCESS;
  DH2Point *units;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, NULL));
  PetscCall(PetscMalloc1(count, &units));
  for (PetscInt i = 0; i < count && !status; i++)
    status = DH2UnitVector(scattering->comm, directions + 3 * (size_t)i, &units[i]);
  if (!status) status = Evaluate(scattering, densities, PETSC_TRUE, count, units, values);
  PetscCall(PetscFree(units));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetField(DH2Scattering scattering, Mat densities, PetscInt count, const PetscReal points[],
                                     PetscScalar values[])
{
  PetscInt nwaves, outside = 0;
  PetscBool *inside;
  DH2Point *moved;
  Mat rest;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &nwaves));
  PetscCall(PetscMalloc2(count, &moved, count, &inside));
  PetscCall(PetscArraycpy(moved, (const DH2Point *)points, count));
  PetscCall(DH2LocatePoints(scattering->mesh, count, moved, inside));
  for (PetscInt i = 0; i < count; i++)
    if (!inside[i]) moved[outside++] = moved[i];
  PetscCall(DH2FluxSplitDensities(scattering->flux, densities, &rest));
  PetscCall(Evaluate(scattering, rest, PETSC_FALSE, outside, moved, values));
  PetscCall(MatDestroy(&rest));
  PetscCall(DH2FluxAddConstantFields(scattering->flux, densities, outside, moved, values));
  for (size_t from = (size_t)outside * nwaves, to = (size_t)count * nwaves; to-- > 0;)
    values[to] = inside[to % count] ? PetscCMPLX(NAN, NAN) : values[--from];
  PetscCall(PetscFree2(moved, inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetDensity(DH2Scattering scattering, Mat densities, PetscScalar values[])
{
  const PetscScalar *x;
  PetscInt nwaves, ld;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &nwaves));
  DH2Space space = scattering->op->side[1].space;
  const int shapes = space->quadrature.shapes;
  PetscCall(PetscArrayzero(values, (size_t)space->ntriangles * nwaves));
  PetscCall(MatDenseGetLDA(densities, &ld));
  PetscCall(MatDenseGetArrayRead(densities, &x));
  for (size_t k = 0; k < (size_t)nwaves; k++)
    for (PetscInt i = 0; i < space->local_size; i++)
      for (PetscInt p = space->start[space->first + i]; p < space->start[space->first + i + 1]; p++)
        values[space->part[p] / shapes + k * space->ntriangles] += space->sign[p] * x[i + k * ld] / shapes;
  PetscCall(MatDenseRestoreArrayRead(densities, &x));
  PetscCall(DH2SumOverRanks(scattering->comm, space->ntriangles, nwaves, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
