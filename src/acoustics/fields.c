/* The fields of densities: at points, in directions, and the density itself. */
#include "acoustics/scattering.h"
#include "acoustics/waves.h"

PetscErrorCode DH2CheckDensities(DH2Scattering scattering, Mat densities, PetscInt *nwaves)
{
  PetscInt rows, local;
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  PetscCheck(densities, scattering->comm, PETSC_ERR_ARG_WRONGSTATE, "call DH2ScatteringSolve() first");
  PetscCall(DH2ScatteringFormulate(scattering));
  if (!scattering->flux) PetscCall(DH2FluxCreate(&scattering->form, &scattering->flux));
  PetscCall(MatGetSize(densities, &rows, nwaves));
  PetscCall(MatGetLocalSize(densities, &local, NULL));
  PetscCheck(rows == scattering->form.space->size && local == scattering->form.space->local_size, PETSC_COMM_SELF,
             PETSC_ERR_ARG_SIZ, "the densities are not of this problem");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(DH2Scattering scattering, Mat densities, PetscInt fluid, PetscBool far_field,
                               PetscInt count, const DH2Point points[], Mat *kept, PetscScalar values[])
{
  DH2Operator *op;
  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2FormulationPotential(&scattering->form, fluid, MAT_DH2_COLUMNS, far_field, count, points, &op));
  PetscCall(DH2Evaluate(scattering, op, kept, densities, values));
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
  if (!status) status = Evaluate(scattering, densities, 0, PETSC_TRUE, count, units, NULL, values);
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
  Mat *kept; /* for each fluid, as for DH2Evaluate(); or NULL */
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
  PetscErrorCode status = PETSC_SUCCESS;
  PetscScalar *potentials;
  PetscInt count = 0;
  Mat rest;
  PetscFunctionBegin;
  for (PetscInt i = 0; i < field->count; i++)
    if (IsInFluid(field, i, fluid)) points[count++] = field->locations[i].at;
  PetscCall(PetscCalloc1((size_t)count * field->nwaves, &potentials));
  if (count && field->part != DH2_PRESSURE_INCIDENT) {
    PetscCall(DH2FluxSplitDensities(scattering->flux, field->densities, &rest));
    status = Evaluate(scattering, rest, fluid, PETSC_FALSE, count, points, field->kept ? &field->kept[fluid] : NULL,
                      potentials);
    PetscCall(MatDestroy(&rest));
    if (!status)
      status = DH2FluxAddConstantFields(scattering->flux, field->densities, fluid, count, points, potentials);
  }
  for (size_t k = 0, next = 0; k < (size_t)field->nwaves && count; k++)
    for (PetscInt i = 0; i < field->count; i++) {
      const DH2Location *location = &field->locations[i];
      if (!IsInFluid(field, i, fluid)) continue;
      field->values[i + k * field->count] =
          location->sign * (potentials[next++] + WavePart(field, (PetscInt)k, fluid, location->at));
    }
  PetscCall(PetscFree(potentials));
  PetscFunctionReturn(status);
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

static PetscErrorCode SetFieldOfWaves(Field *field, const DH2Wave waves[], const PetscReal points[])
{
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(field->scattering, field->densities, &field->nwaves));
  PetscCheck((unsigned)field->part <= DH2_PRESSURE_TOTAL, field->scattering->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no DH2PressurePart", (int)field->part);
  PetscCall(DH2IncidentsCreate(&field->scattering->form, field->nwaves, waves, &field->incidents));
  const PetscErrorCode status = SetField(field, points);
  PetscCall(PetscFree(field->incidents));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2ScatteringGetPressure(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                        DH2PressurePart part, PetscInt count, const PetscReal points[],
                                        PetscScalar values[])
{
  Field field = {.scattering = scattering, .densities = densities, .count = count, .part = part, .values = values};
  return SetFieldOfWaves(&field, waves, points);
}

PetscErrorCode DH2GetSurfacePressure(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                     PetscScalar values[])
{
  Field field = {.scattering = scattering,
                 .densities = densities,
                 .count = scattering->mesh->ntriangles,
                 .part = DH2_PRESSURE_TOTAL,
                 .kept = scattering->pressures,
                 .values = values};
  DH2Point *centres;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(field.count, &centres));
  for (PetscInt t = 0; t < field.count; t++) centres[t] = DH2CentreOf(scattering->form.space, t);
  const PetscErrorCode status = SetFieldOfWaves(&field, waves, centres->x);
  PetscCall(PetscFree(centres));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2ScatteringGetDensity(DH2Scattering scattering, Mat densities, PetscScalar values[])
{
  const PetscScalar *x;
  PetscInt nwaves, ld;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &nwaves));
  DH2Space space = scattering->form.space;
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
