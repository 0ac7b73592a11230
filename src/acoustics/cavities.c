/* The constant densities on the walls of cavities; see flux.h. */
#include "acoustics/constraints.h"

#include "base/team.h"

PetscErrorCode DH2FluxRemoveConstants(DH2Flux flux, PetscScalar x[])
{
  PetscFunctionBegin;
  for (const DH2Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
    PetscScalar mean;
    PetscCall(Product(flux, c->row, x, &mean));
    AddMultiple(flux, -mean, c->constant, x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of an unscaled density over a wall. */
static PetscErrorCode MeanOverWall(DH2Flux flux, const DH2Constraint *wall, const PetscScalar density[],
                                   PetscScalar *mean)
{
  PetscFunctionBegin;
  *mean = 0;
  for (PetscInt i = 0; i < flux->local; i++) *mean += wall->row[i] * wall->constant[i] * density[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, mean, 1, MPIU_SCALAR, MPIU_SUM, flux->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxSplitDensities(DH2Flux flux, Mat densities, Mat *rest)
{
  PetscInt nwaves, ld;
  PetscScalar *x, mean;
  PetscFunctionBegin;
  if (flux->count == flux->regions) {
    PetscCall(PetscObjectReference((PetscObject)(*rest = densities)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatDuplicate(densities, MAT_COPY_VALUES, rest));
  PetscCall(MatGetSize(*rest, NULL, &nwaves));
  PetscCall(MatDenseGetLDA(*rest, &ld));
  PetscCall(MatDenseGetArray(*rest, &x));
  for (size_t k = 0; k < (size_t)nwaves; k++)
    for (const DH2Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
      PetscCall(MeanOverWall(flux, c, x + k * ld, &mean));
      for (PetscInt i = 0; i < flux->local; i++) x[i + k * ld] -= c->constant[i] != 0 ? mean : 0;
    }
  PetscCall(MatDenseRestoreArray(*rest, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The field of the constant 1 on a wall. */
typedef struct {
  const DH2Layers *layers;
  const DH2Point *points;
  PetscScalar *values;
} ConstantField;

static void EvaluateConstant(DH2Worker *w, int i, void *ctx)
{
  const ConstantField *field = ctx;
  const DH2LayerValues at = DH2LayersAtPoint(field->layers, field->points[i]);
  (void)w;
  field->values[i] = at.fixed + at.rest;
}

PetscErrorCode DH2FluxAddConstantFields(DH2Flux flux, Mat densities, PetscInt fluid, PetscInt count,
                                        const DH2Point points[], PetscScalar values[])
{
  PetscErrorCode status = PETSC_SUCCESS;
  const PetscScalar *x;
  PetscScalar *field, mean;
  PetscInt nwaves, ld;
  PetscFunctionBegin;
  PetscCall(MatGetSize(densities, NULL, &nwaves));
  PetscCall(MatDenseGetLDA(densities, &ld));
  PetscCall(MatDenseGetArrayRead(densities, &x));
  PetscCall(PetscMalloc1(count, &field));
  for (const DH2Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count && !status;
       c++) {
    if (c->side[0].fluid != fluid) continue;
    status = DH2RunTasks(flux->comm, count, EvaluateConstant, &(ConstantField){&c->side[0].layers, points, field});
    for (size_t k = 0; k < (size_t)nwaves && !status; k++) {
      PetscCall(MeanOverWall(flux, c, x + k * ld, &mean));
      for (PetscInt i = 0; i < count; i++) values[i + k * count] += mean * field[i];
    }
  }
  PetscCall(PetscFree(field));
  PetscCall(MatDenseRestoreArrayRead(densities, &x));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2FluxCorrectPotential(DH2Flux flux, PetscInt fluid, PetscInt count, const DH2Point points[],
                                       PetscScalar rows[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++, rows += flux->local)
    for (const DH2Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
      PetscScalar exact = 0, found = 0;
      if (c->side[0].fluid == fluid)
        EvaluateConstant(NULL, 0, &(ConstantField){&c->side[0].layers, points + k, &exact});
      for (PetscInt i = 0; i < flux->local; i++) found += c->constant[i] != 0 ? rows[i] : 0;
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPIU_SCALAR, MPIU_SUM, flux->comm));
      for (PetscInt i = 0; i < flux->local; i++) rows[i] += (exact - found) * c->row[i] * c->constant[i];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
