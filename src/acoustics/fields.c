/* The fields of densities: at points, in directions, and the density itself. */
#include "elements/direct.h"
#include "elements/far_field.h"
#include "acoustics/scattering.h"
#include "acoustics/waves.h"

PetscErrorCode DH2CheckDensities(DH2Scattering scattering, Mat densities, PetscInt *nwaves)
{
  PetscInt rows, local;
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCheck(scattering->flux && densities, scattering->comm, PETSC_ERR_ARG_WRONGSTATE,
             "call DH2ScatteringSolve() first");
  PetscCall(MatGetSize(densities, &rows, nwaves));
  PetscCall(MatGetLocalSize(densities, &local, NULL));
  PetscCheck(rows == scattering->op->side[1].size && local == scattering->op->side[1].space->local_size,
             PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "the densities are not of this problem");
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* Takes over the operator, and adds this rank's rows of the product to values[]. */
static PetscErrorCode ApplyCompressed(DH2Scattering scattering, DH2Operator *op, PetscReal rtol, Mat densities,
                                      PetscScalar values[])
{
  PetscInt first, last, count, nwaves, ld;
  char prefix[PETSC_MAX_OPTION_NAME];
  const PetscScalar *rows;
  Mat F, product;
  PetscFunctionBegin;
  PetscCall(DH2OperatorCreateMat(op, DH2InnerPrefix(scattering, "field_", prefix), &F));
  PetscCall(MatDH2SetRtol(F, rtol));
  /* The row of a point in a plane of antisymmetry is rounding errors, which must stay small. */
  PetscCall(MatDH2SetEquilibrate(F, PETSC_FALSE));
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ApplyOnce(DH2Scattering scattering, DH2Operator *op, Mat densities, PetscScalar values[])
{
  const PetscInt count = op->side[0].size;
  PetscErrorCode status;
  PetscBool compress = PETSC_FALSE;
  PetscInt nwaves;
  PetscReal rtol;
  PetscFunctionBegin;
  PetscCall(MatGetSize(densities, NULL, &nwaves));
  status = GetFieldRtol(scattering, &rtol);
  if (!status) status = ChooseCompression(op, nwaves, &compress);
  if (status) PetscCall(DH2OperatorFree(&op));
  PetscCall(status);
  PetscCall(PetscArrayzero(values, (size_t)count * nwaves));
  const bool by_matrix = compress && !op->far_field;
  PetscCall(PetscLogEventBegin(DH2_ScatteringField, scattering, 0, 0, 0));
  if (by_matrix) status = ApplyCompressed(scattering, op, rtol, densities, values);
  else if (compress) status = DH2OperatorAddFarField(op, FAR_FIELD_OVER_RTOL * rtol, densities, values);
  else status = DH2OperatorAddProduct(op, densities, values);
  PetscCall(PetscLogEventEnd(DH2_ScatteringField, scattering, 0, 0, 0));
  if (!by_matrix) PetscCall(DH2OperatorFree(&op));
  PetscCall(status);
  PetscCall(DH2SumOverRanks(scattering->comm, count, nwaves, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(DH2Scattering scattering, Mat densities, PetscInt fluid, PetscBool far_field,
                               PetscInt count, const DH2Point points[], PetscScalar values[])
{
  DH2Operator *op;
  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2FormulationPotential(&scattering->form, fluid, MAT_DH2_COLUMNS, far_field, count, points, &op));
  PetscCall(DH2ApplyOnce(scattering, op, densities, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetFarField(DH2Scattering scattering, Mat densities, PetscInt count,
                                        const PetscReal directions[], PetscScalar values[])
{
  PetscErrorCode status = PETSC_SUCCESS;
  DH2Point *units;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, NULL));
  PetscCheck(!scattering->mesh->interior, scattering->comm, PETSC_ERR_ARG_WRONGSTATE,
             "an interior problem has no far field");
  PetscCall(PetscMalloc1(count, &units));
  for (PetscInt i = 0; i < count && !status; i++)
    status = DH2UnitVector(scattering->comm, directions + 3 * (size_t)i, &units[i]);
  if (!status) status = Evaluate(scattering, densities, 0, PETSC_TRUE, count, units, values);
  PetscCall(PetscFree(units));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field at points. Without incident waves, it is the potential in the outer fluid alone. */
typedef struct {
  DH2Scattering scattering;
  Mat densities;
  PetscInt nwaves, count;
  DH2Incident *incidents;
  DH2PressurePart part;
  DH2Location *locations;
  PetscScalar *values;
} Field;

/* What the field has besides the potential. The scattered field is finite at a source. */
static PetscScalar WavePart(const Field *field, PetscInt wave, PetscInt fluid, DH2Point x)
{
  if (!field->incidents) return 0;
  const DH2Formulation *form = &field->scattering->form;
  const DH2Incident *incident = &field->incidents[wave];
  if (field->part == DH2_PRESSURE_INCIDENT) return DH2IncidentField(form, incident, fluid, x);
  if (field->part == DH2_PRESSURE_TOTAL) return DH2Background(form, incident, fluid, x);
  return fluid == incident->fluid
             ? 0
             : DH2Background(form, incident, fluid, x) - DH2IncidentField(form, incident, fluid, x);
}

static bool IsInFluid(const Field *field, PetscInt i, PetscInt fluid)
{
  const DH2Formulation *form = &field->scattering->form;
  return !form->regions.solid[field->locations[i].region] && form->fluid_of[field->locations[i].region] == fluid;
}

static PetscErrorCode SetFieldInFluid(const Field *field, PetscInt fluid, DH2Point points[])
{
  DH2Scattering scattering = field->scattering;
  PetscScalar *potentials;
  PetscInt count = 0;
  Mat rest;
  PetscFunctionBegin;
  for (PetscInt i = 0; i < field->count; i++)
    if (IsInFluid(field, i, fluid)) points[count++] = field->locations[i].at;
  PetscCall(PetscCalloc1((size_t)count * field->nwaves, &potentials));
  if (count && field->part != DH2_PRESSURE_INCIDENT) {
    PetscCall(DH2FluxSplitDensities(scattering->flux, field->densities, &rest));
    PetscCall(Evaluate(scattering, rest, fluid, PETSC_FALSE, count, points, potentials));
    PetscCall(MatDestroy(&rest));
    PetscCall(DH2FluxAddConstantFields(scattering->flux, field->densities, fluid, count, points, potentials));
  }
  for (size_t k = 0, next = 0; k < (size_t)field->nwaves && count; k++)
    for (PetscInt i = 0; i < field->count; i++) {
      const DH2Location *location = &field->locations[i];
      if (!IsInFluid(field, i, fluid)) continue;
      field->values[i + k * field->count] =
          location->sign * (potentials[next++] + WavePart(field, (PetscInt)k, fluid, location->at));
    }
  PetscCall(PetscFree(potentials));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(Field *field, const PetscReal points[])
{
  const DH2Formulation *form = &field->scattering->form;
  DH2Point *room;
  PetscFunctionBegin;
  for (PetscInt i = 0; i < field->count; i++) PetscCall(DH2CheckPoint(form, ((const DH2Point *)points)[i]));
  for (size_t k = 0; k < (size_t)field->count * field->nwaves; k++) field->values[k] = PetscCMPLX(NAN, NAN);
  PetscCall(PetscMalloc2(field->count, &field->locations, field->count, &room));
  PetscErrorCode status = DH2LocatePoints(&form->regions, field->count, (const DH2Point *)points, field->locations);
  for (PetscInt fluid = 0; fluid < (field->incidents ? form->nfluids : 1) && !status; fluid++)
    status = SetFieldInFluid(field, fluid, room);
  PetscCall(PetscFree2(field->locations, room));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetField(DH2Scattering scattering, Mat densities, PetscInt count, const PetscReal points[],
                                     PetscScalar values[])
{
  Field field = {.scattering = scattering, .densities = densities, .count = count, .values = values};
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &field.nwaves));
  PetscCall(SetField(&field, points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetPressure(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                        DH2PressurePart part, PetscInt count, const PetscReal points[],
                                        PetscScalar values[])
{
  Field field = {.scattering = scattering, .densities = densities, .count = count, .part = part, .values = values};
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &field.nwaves));
  PetscCheck((unsigned)part <= DH2_PRESSURE_TOTAL, scattering->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no DH2PressurePart", (int)part);
  PetscCall(DH2IncidentsCreate(&scattering->form, field.nwaves, waves, &field.incidents));
  const PetscErrorCode status = SetField(&field, points);
  PetscCall(PetscFree(field.incidents));
  PetscCall(status);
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
  const PetscInt n = scattering->mesh->ntriangles;
  PetscCall(PetscArrayzero(values, (size_t)n * nwaves));
  PetscCall(MatDenseGetLDA(densities, &ld));
  PetscCall(MatDenseGetArrayRead(densities, &x));
  for (size_t k = 0; k < (size_t)nwaves; k++)
    for (PetscInt i = 0; i < space->local_size; i++)
      for (PetscInt p = space->start[space->first + i]; p < space->start[space->first + i + 1]; p++)
        if (space->part[p] / shapes < n)
          values[space->part[p] / shapes + k * n] += space->sign[p] * x[i + k * ld] / shapes;
  PetscCall(MatDenseRestoreArrayRead(densities, &x));
  PetscCall(DH2SumOverRanks(scattering->comm, n, nwaves, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
