#include "acoustics/constraints.h"

/* ---- The set-up ---- */

/* chi^T A 1 comes from a region's row, and from a wall's load. The latter has an impedance's part exactly. */
static PetscErrorCode MatchRowsToLoads(DH2Flux flux)
{
  const DH2Constraint *walls = flux->constraints + flux->regions;
  PetscFunctionBegin;
  for (const DH2Constraint *region = flux->constraints; region < walls; region++)
    for (const DH2Constraint *wall = walls; wall < flux->constraints + flux->count; wall++) {
      PetscScalar by_row, by_load;
      PetscCall(Product(flux, region->row, wall->constant, &by_row));
      PetscCall(Product(flux, region->test, wall->load, &by_load));
      AddMultiple(flux, by_load - by_row, wall->row, region->row);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most of a column's error lies just beyond the reach of its function, where a smooth density has about the same value.
   So this helps all smooth densities, and not only constants. */
PetscErrorCode DH2FluxCorrectMatrix(DH2Flux flux, Mat matrix)
{
  Vec test, sums, diagonal;
  PetscFunctionBegin;
  if (!flux->regions) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(matrix, &sums, &test));
  PetscCall(MatCreateVecs(matrix, NULL, &diagonal));
  for (const DH2Constraint *c = flux->constraints; c < flux->constraints + flux->regions; c++) {
    const PetscScalar *sum;
    PetscScalar *values;
    PetscCall(VecGetArrayWrite(test, &values));
    PetscCall(PetscArraycpy(values, c->test, flux->local));
    PetscCall(VecRestoreArrayWrite(test, &values));
    PetscCall(MatMultTranspose(matrix, test, sums));
    PetscCall(VecGetArrayRead(sums, &sum));
    PetscCall(VecGetArray(diagonal, &values));
    for (PetscInt i = 0; i < flux->local; i++)
      if (c->test[i] != 0) values[i] = (c->row[i] - sum[i]) / c->test[i];
    PetscCall(VecRestoreArray(diagonal, &values));
    PetscCall(VecRestoreArrayRead(sums, &sum));
  }
  PetscCall(MatDiagonalSet(matrix, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&test));
  PetscCall(VecDestroy(&sums));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxCreate(const DH2Formulation *form, DH2Flux *flux)
{
  DH2Space space = form->space;
  PetscFunctionBegin;
  PetscCall(PetscNew(flux));
  **flux = (struct _n_DH2Flux){.form = form, .comm = space->comm, .first = space->first, .local = space->local_size};
  PetscErrorCode status = DH2FluxChooseConstraints(*flux);
  if (!status) status = MatchRowsToLoads(*flux);
  if (status) PetscCall(DH2FluxDestroy(flux));
  PetscFunctionReturn(status);
}

PetscErrorCode DH2FluxDestroy(DH2Flux *flux)
{
  PetscFunctionBegin;
  if (!*flux) PetscFunctionReturn(PETSC_SUCCESS);
  for (DH2Constraint *c = (*flux)->constraints; c < (*flux)->constraints + (*flux)->count; c++) {
    for (int s = 0; s < c->nsides; s++) DH2LayersDestroy(&c->side[s].layers);
    PetscCall(PetscFree4(c->row, c->test, c->load, c->mode));
    PetscCall(PetscFree(c->constant));
  }
  PetscCall(PetscFree((*flux)->constraints));
  PetscCall(MatDestroy(&(*flux)->factor));
  PetscCall(PetscFree(*flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool DH2FluxIsEverywhere(DH2Flux flux)
{
  return flux->everywhere;
}

/* ---- Solves ---- */

static PetscErrorCode SetFlux(DH2Flux flux, const DH2Constraint *c, PetscScalar exact, PetscScalar y[])
{
  PetscScalar found;
  PetscFunctionBegin;
  PetscCall(Product(flux, c->test, y, &found));
  AddMultiple(flux, exact - found, c->load, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxCorrectSource(DH2Flux flux, PetscInt fluid, DH2Point source, PetscScalar tested[])
{
  PetscFunctionBegin;
  for (const DH2Constraint *c = flux->constraints; c < flux->constraints + flux->regions; c++)
    for (const DH2ConstraintSide *side = c->side; side < c->side + c->nsides; side++) {
      if (side->fluid != fluid) continue;
      const DH2LayerValues at = DH2LayersAtPoint(&side->layers, source);
      PetscCall(SetFlux(flux, c, side->factor * (at.fixed + at.rest + at.single), tested));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxCorrectProduct(DH2Flux flux, PetscInt width, const PetscScalar x[], PetscScalar y[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < width; k++)
    for (const DH2Constraint *c = flux->constraints; c < flux->constraints + flux->regions; c++) {
      PetscScalar exact;
      PetscCall(Product(flux, c->row, x + k * flux->local, &exact));
      PetscCall(SetFlux(flux, c, exact, y + k * flux->local));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindModes(DH2Flux flux, DH2Solver *solver, PetscInt most)
{
  const PetscInt n = flux->local;
  PetscScalar *stack;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(most * (size_t)n, &stack));
  PetscErrorCode status = PETSC_SUCCESS;
  for (PetscInt first = 0; first < flux->count && !status; first += most) {
    const PetscInt width = PetscMin(most, flux->count - first);
    const DH2Constraint *c = flux->constraints + first;
    for (PetscInt i = 0; i < width * n; i++) stack[i] = -c[i / n].load[i % n];
    status = DH2SolverSolveAside(solver, width, stack);
    for (PetscInt k = 0; k < width; k++) PetscCall(PetscArraycpy(c[k].mode, stack + k * n, n));
  }
  PetscCall(PetscFree(stack));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorConstraints(DH2Flux flux)
{
  PetscScalar *entries;
  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_SELF, &flux->factor));
  PetscCall(MatSetOptionsPrefix(flux->factor, "dh2flux_"));
  PetscCall(MatSetSizes(flux->factor, flux->count, flux->count, flux->count, flux->count));
  PetscCall(MatSetType(flux->factor, MATSEQDENSE));
  PetscCall(MatSetUp(flux->factor));
  PetscCall(MatDenseGetArray(flux->factor, &entries));
  for (PetscInt j = 0; j < flux->count; j++)
    for (PetscInt i = 0; i < flux->count; i++) {
      const DH2Constraint *condition = &flux->constraints[i], *added = &flux->constraints[j];
      PetscScalar of_mode, of_constant = 0;
      PetscCall(Product(flux, condition->row, added->mode, &of_mode));
      if (i < flux->regions && j >= flux->regions)
        PetscCall(Product(flux, condition->row, added->constant, &of_constant));
      entries[i + j * flux->count] = of_mode + of_constant;
    }
  PetscCall(MatDenseRestoreArray(flux->factor, &entries));
  PetscCall(MatAssemblyBegin(flux->factor, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(flux->factor, MAT_FINAL_ASSEMBLY));
  PetscCall(MatLUFactor(flux->factor, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Meets the first `count` constraints, and leaves what the others measure as it is. */
static PetscErrorCode AdjustOne(DH2Flux flux, PetscInt count, const PetscScalar rhs[], PetscScalar x[], Vec defects,
                                Vec amounts)
{
  const PetscScalar *amount;
  PetscScalar *defect;
  PetscFunctionBegin;
  PetscCall(VecGetArray(defects, &defect));
  for (PetscInt i = 0; i < count; i++) {
    PetscScalar wanted, found;
    PetscCall(Product(flux, flux->constraints[i].test, rhs, &wanted));
    PetscCall(Product(flux, flux->constraints[i].row, x, &found));
    defect[i] = wanted - found;
  }
  PetscCall(VecRestoreArray(defects, &defect));
  PetscCall(MatSolve(flux->factor, defects, amounts));
  PetscCall(VecGetArrayRead(amounts, &amount));
  for (PetscInt i = 0; i < flux->count; i++) {
    AddMultiple(flux, amount[i], flux->constraints[i].mode, x);
    AddMultiple(flux, amount[i], flux->constraints[i].constant, x);
  }
  PetscCall(VecRestoreArrayRead(amounts, &amount));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adjust(DH2Flux flux, PetscInt count, PetscInt width, const PetscScalar rhs[], PetscScalar x[])
{
  Vec defects, amounts;
  PetscFunctionBegin;
  if (!flux->factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(flux->factor, &amounts, &defects));
  for (PetscInt k = 0; k < width; k++)
    PetscCall(AdjustOne(flux, count, rhs + k * flux->local, x + k * flux->local, defects, amounts));
  PetscCall(VecDestroy(&defects));
  PetscCall(VecDestroy(&amounts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the tiny eigenvalue of each cavity's constant to i, where it costs no iterations. The adjusted solutions do not
   change, since this term vanishes on densities whose means do. */
static PetscErrorCode ShiftConstants(void *ctx, bool transposed, PetscInt width, const PetscScalar x[], PetscScalar y[])
{
  DH2Flux flux = ctx;
  PetscFunctionBegin;
  for (PetscInt k = 0; k < width; k++)
    for (const DH2Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
      PetscScalar mean;
      PetscCall(Product(flux, transposed ? c->constant : c->row, x + k * flux->local, &mean));
      AddMultiple(flux, PETSC_i * mean, transposed ? c->row : c->constant, y + k * flux->local);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxPrepare(DH2Flux flux, DH2Solver *solver)
{
  PetscBool iterative;
  PetscFunctionBegin;
  if (!flux->count || flux->factor) PetscFunctionReturn(PETSC_SUCCESS);
  /* Other methods may be direct, or need the transpose. */
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)solver->ksp, &iterative, KSPGMRES, KSPFGMRES, KSPLGMRES, KSPBCGS, ""));
  if (iterative && flux->count > flux->regions) {
    solver->term = ShiftConstants;
    solver->term_ctx = flux;
    PetscCall(PCDH2SetAccuracy(solver->pc, 0)); /* the matrix alone is nearly singular, and the term mends that */
  }
  PetscCall(FindModes(flux, solver, iterative ? DH2_MAX_STACK : 1));
  PetscCall(FactorConstraints(flux));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxAdjust(DH2Flux flux, PetscInt width, const PetscScalar rhs[], PetscScalar x[])
{
  return Adjust(flux, flux->count, width, rhs, x);
}

PetscErrorCode DH2FluxRestore(DH2Flux flux, PetscInt width, const PetscScalar rhs[], PetscScalar x[])
{
  return Adjust(flux, flux->regions, width, rhs, x);
}

/* ---- The transposes ---- */

PetscErrorCode DH2FluxTransposeProduct(DH2Flux flux, PetscInt width, PetscScalar x[], PetscScalar added[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(added, width * flux->local));
  for (PetscInt k = 0; k < width; k++)
    for (const DH2Constraint *c = flux->constraints + flux->regions; c-- > flux->constraints;) {
      PetscScalar amount;
      PetscCall(Product(flux, c->load, x + k * flux->local, &amount));
      AddMultiple(flux, -amount, c->test, x + k * flux->local);
      AddMultiple(flux, amount, c->row, added + k * flux->local);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxTransposeAdjustment(DH2Flux flux, bool restoring, PetscInt width, PetscScalar x[],
                                          PetscScalar added[])
{
  const PetscScalar *amount;
  PetscScalar *of_mode;
  Vec of_modes, amounts;
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(added, width * flux->local));
  if (!flux->factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(flux->factor, &amounts, &of_modes));
  for (PetscInt k = 0; k < width; k++, x += flux->local, added += flux->local) {
    PetscCall(VecGetArray(of_modes, &of_mode));
    for (PetscInt i = 0; i < flux->count; i++) {
      PetscScalar of_constant = 0;
      PetscCall(Product(flux, flux->constraints[i].mode, x, &of_mode[i]));
      if (i >= flux->regions) PetscCall(Product(flux, flux->constraints[i].constant, x, &of_constant));
      of_mode[i] += of_constant;
    }
    PetscCall(VecRestoreArray(of_modes, &of_mode));
    PetscCall(MatSolveTranspose(flux->factor, of_modes, amounts));
    PetscCall(VecGetArrayRead(amounts, &amount));
    for (PetscInt i = 0; i < (restoring ? flux->regions : flux->count); i++) {
      AddMultiple(flux, -amount[i], flux->constraints[i].row, x);
      AddMultiple(flux, amount[i], flux->constraints[i].test, added);
    }
    PetscCall(VecRestoreArrayRead(amounts, &amount));
  }
  PetscCall(VecDestroy(&of_modes));
  PetscCall(VecDestroy(&amounts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
