/* The transpose of the map from velocities to the field at points. That map loads the equation, solves it, and takes
   the potential; so its transpose takes rows of the potential, solves with the transpose, and integrates the result. */
#include "acoustics/scattering.h"
#include "acoustics/waves.h"
#include "elements/direct.h"

/* One call of DH2ScatteringSolveTranspose(). Without weights, column k is for point k alone. */
typedef struct {
  DH2Scattering scattering;
  PetscInt count, columns;
  const PetscScalar *weights;
  DH2Location *locations;
  PetscScalar *rows, *stack; /* DH2_MAX_STACK local vectors each */
} Transfer;

/* Adds the listed points of one fluid to the columns [first, first + width), which are the stack. */
static PetscErrorCode AddPoints(const Transfer *x, PetscInt fluid, PetscInt count, const PetscInt listed[],
                                PetscInt first, PetscInt width)
{
  const size_t local = x->scattering->form.space->local_size;
  DH2Point points[DH2_MAX_STACK];
  DH2Operator *op;
  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++) points[j] = x->locations[listed[j]].at;
  PetscCall(DH2FormulationPotential(&x->scattering->form, fluid, MAT_DH2_COLUMNS, PETSC_FALSE, count, points, &op));
  const PetscErrorCode status = DH2OperatorFillTransposed(op, x->rows, (PetscInt)local);
  PetscCall(DH2OperatorFree(&op));
  PetscCall(status);
  PetscCall(DH2FluxCorrectPotential(x->scattering->flux, fluid, count, points, x->rows));
  for (PetscInt j = 0; j < count; j++)
    for (PetscInt k = 0; k < width; k++) {
      const PetscScalar weight =
          x->weights ? x->weights[listed[j] + (size_t)(first + k) * x->count] : listed[j] == first + k;
      for (size_t i = 0; weight != 0 && i < local; i++)
        x->stack[i + k * local] += weight * x->locations[listed[j]].sign * x->rows[i + j * local];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetStack(const Transfer *x, PetscInt first, PetscInt width)
{
  const DH2Formulation *form = &x->scattering->form;
  const PetscInt local = form->space->local_size, end = x->weights ? x->count : first + width;
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(x->stack, (size_t)width * local));
  for (PetscInt fluid = 0; fluid < form->nfluids; fluid++)
    for (PetscInt i = x->weights ? 0 : first, count = 0, listed[DH2_MAX_STACK]; i < end; i++) {
      if (form->fluid_of[x->locations[i].region] == fluid) listed[count++] = i;
      if (!count || (count < DH2_MAX_STACK && i + 1 < end)) continue;
      PetscCall(AddPoints(x, fluid, count, listed, first, width));
      count = 0;
    }
  for (PetscInt i = 0; i < width * local; i++) x->stack[i] *= form->scale[1][form->space->first + i % local];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's part of what a unit velocity on each triangle does to the right-hand side, times y. */
static void Integrate(const DH2Formulation *form, const PetscScalar y[], PetscScalar values[])
{
  DH2Space space = form->space;
  for (PetscInt i = space->first; i < space->first + space->local_size; i++)
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
      const PetscInt e = DH2SpaceTriangle(space, k), t = space->origin[e];
      if (!DH2CanMove(form, t)) continue;
      values[t] += y[i - space->first] * form->scale[0][i] * space->sign[k] * form->load[e] * DH2AreaOf(space, e) /
                   space->quadrature.shapes * DH2Inertia(DH2FluidInFront(form, t));
    }
}

static PetscErrorCode SolveAll(const Transfer *x, const PetscReal points[], PetscScalar values[])
{
  DH2Scattering scattering = x->scattering;
  const DH2Formulation *form = &scattering->form;
  const size_t n = scattering->mesh->ntriangles, local = form->space->local_size;
  PetscFunctionBegin;
  for (PetscInt i = 0; i < x->count; i++) PetscCall(DH2CheckPoint(form, ((const DH2Point *)points)[i]));
  PetscCall(DH2LocatePoints(&form->regions, x->count, (const DH2Point *)points, x->locations));
  for (const PetscReal *p = points; p < points + 3 * (size_t)x->count; p += 3)
    PetscCheck(!form->regions.solid[x->locations[(p - points) / 3].region], scattering->comm, PETSC_ERR_ARG_WRONG,
               "the point %g,%g,%g lies in a solid, where there is no field", p[0], p[1], p[2]);
  PetscCall(DH2ScatteringSetUp(scattering));
  PetscCall(PetscArrayzero(values, n * x->columns));
  scattering->iterations = scattering->corrections = 0;
  scattering->residual = 0;
  for (PetscInt first = 0; first < x->columns; first += DH2_MAX_STACK) {
    const PetscInt width = PetscMin(DH2_MAX_STACK, x->columns - first);
    scattering->solver.waves_left = x->columns - first;
    PetscCall(SetStack(x, first, width));
    PetscCall(DH2ScatteringSolveStack(scattering, true, width, x->stack));
    for (PetscInt k = 0; k < width; k++) Integrate(form, x->stack + k * local, values + (first + k) * n);
  }
  PetscCall(DH2SumOverRanks(scattering->comm, (PetscInt)n, x->columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSolveTranspose(DH2Scattering scattering, PetscInt count, const PetscReal points[],
                                           PetscInt columns, const PetscScalar weights[], PetscScalar values[])
{
  Transfer x = {.scattering = scattering, .count = count, .columns = columns, .weights = weights};
  PetscFunctionBegin;
  PetscCall(DH2ScatteringFormulate(scattering));
  PetscCheck(count >= 0 && columns >= 0 && (weights || columns == count), scattering->comm, PETSC_ERR_ARG_SIZ,
             "a count is negative, or the weights are NULL");
  const size_t size = (size_t)DH2_MAX_STACK * scattering->form.space->local_size;
  PetscCall(PetscMalloc3(count, &x.locations, size, &x.rows, size, &x.stack));
  const PetscErrorCode status = SolveAll(&x, points, values);
  PetscCall(PetscFree3(x.locations, x.rows, x.stack));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2ScatteringGetTransferVectors(DH2Scattering scattering, PetscInt count, const PetscReal points[],
                                               PetscScalar values[])
{
  return DH2ScatteringSolveTranspose(scattering, count, points, count, NULL, values);
}
