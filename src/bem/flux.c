#include "bem/flux.h"

#include "bem/layers.h"
#include "bem/regions.h"

/* The second row errs by about 1e-3 of its terms, which are as large as a + kappa^2 diameter / 10. The far rule errs by
   6e-5 over the length of an edge. So the second row is the better one while its terms times that length are below
   this. */
#define WORTHWHILE 0.04

/* The tree code's work for each triangle grows as kappa^2 times the area, which must stay below this. */
#define AFFORDABLE 200

/* A mesh with fewer triangles takes a rule of higher order, since its triangles are large parts of its bodies. */
enum { FEW_TRIANGLES = 1000 };

/* A condition `row . x = test . b` on each solution, and a vector `mode` whose multiples are added to meet it.

   For a region, the row is chi^T A, the test is chi, and the mode solves the equation for a uniform flux, the load.
   For a cavity's wall, the mode is the constant 1 on it, less the solution for the load A 1. The row is the mean over
   the wall, which must vanish in all of x but that constant; the test is zero. */
typedef struct {
  DH2Layers layers;
  PetscScalar *row, *test, *load, *mode;
  PetscScalar *constant; /* NULL for a region; for a wall, the mode does not include it */
} Constraint;

struct _n_DH2Flux {
  const DH2Operator *op;
  MPI_Comm comm;
  PetscInt first, local;
  PetscInt count, regions; /* of constraints; those of regions come first */
  Constraint *constraints;
  PetscBool everywhere; /* each region has a constraint */
  Mat factor;           /* of the matrix of all rows times all modes, once the modes are known */
};

static PetscErrorCode Product(DH2Flux flux, const PetscScalar row[], const PetscScalar x[], PetscScalar *sum)
{
  PetscFunctionBegin;
  *sum = 0;
  for (PetscInt i = 0; i < flux->local; i++) *sum += row[i] * x[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 1, MPIU_SCALAR, MPIU_SUM, flux->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddMultiple(DH2Flux flux, PetscScalar factor, const PetscScalar x[], PetscScalar y[])
{
  for (PetscInt i = 0; x && i < flux->local; i++) y[i] += factor * x[i];
}

/* ---- The constraints ---- */

/* One side's trace of S a + D 1, tested with the hats of triangle t. The rows' side sees the layers from the fluid, and
   the columns' side, by transposition, from behind. */
static void TestLayers(const DH2Layers *layers, const DH2FarRule *rule, DH2Trace trace, MatDH2Side side, PetscInt t,
                       PetscScalar sums[3])
{
  DH2LayerValues values[DH2_MAX_FAR_POINTS];
  DH2LayersOnTriangle(layers, t, rule, values);
  for (int p = 0; p < rule->size; p++) {
    const DH2LayerValues *v = &values[p];
    const double jump = v->fixed == floor(v->fixed) ? 0 : side == MAT_DH2_ROWS ? 0.5 : -0.5;
    const PetscScalar slope = v->slope + v->single_slope - jump * (layers->traces ? layers->traces[t].value : 0);
    const PetscScalar tested = trace.value * (v->fixed + jump + v->rest + v->single) + trace.derivative * slope;
    for (int a = 0; a < 3; a++) sums[a] += layers->space->panels[t].area * rule->weight[p] * rule->at[p][a] * tested;
  }
}

/* The same for this rank's basis functions: A 1 for the rows' side, and chi^T A for the columns'. */
static PetscErrorCode IntegrateLayers(DH2Flux flux, const DH2Layers *layers, MatDH2Side side, PetscScalar out[])
{
  const DH2OperatorSide *functions = &flux->op->side[side];
  DH2Space space = functions->space;
  PetscScalar *sums;
  PetscBool *needed;
  DH2FarRule rule;
  int threads;
  PetscFunctionBegin;
  PetscCall(DH2GetThreadCount(flux->comm, &threads));
  PetscCall(DH2FarRuleCreate(space->ntriangles < FEW_TRIANGLES ? 3 : 2, &rule));
  PetscCall(PetscCalloc2(3 * space->ntriangles, &sums, space->ntriangles, &needed));
  for (PetscInt k = space->start[flux->first]; k < space->start[flux->first + flux->local]; k++)
    needed[space->part[k] / 3] = PETSC_TRUE;
#pragma omp parallel for schedule(dynamic, 64) num_threads(threads)
  for (PetscInt t = 0; t < space->ntriangles; t++)
    if (needed[t]) TestLayers(layers, &rule, functions->traces[t], side, t, sums + 3 * t);
  for (PetscInt i = flux->first; i < flux->first + flux->local; i++)
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++)
      out[i - flux->first] += space->sign[k] * functions->scale[i] * sums[space->part[k]];
  PetscCall(PetscFree2(sums, needed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the function that is 1 on the wanted bodies, and the weights of the mean over them, in one side's scaling. */
static PetscErrorCode SetOneAndMean(DH2Flux flux, const PetscBool wanted[], MatDH2Side side, PetscScalar one[],
                                    PetscScalar mean[])
{
  const DH2OperatorSide *functions = &flux->op->side[side];
  DH2Space space = functions->space;
  const PetscInt *body;
  double area = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetBodies(space->mesh, NULL, &body, NULL));
  for (PetscInt t = 0; t < space->ntriangles; t++) area += wanted[body[t]] ? space->panels[t].area : 0;
  for (PetscInt i = flux->first; i < flux->first + flux->local; i++)
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
      const PetscInt t = space->part[k] / 3;
      if (!wanted[body[t]]) continue;
      one[i - flux->first] = 1 / functions->scale[i];
      mean[i - flux->first] += functions->scale[i] * space->panels[t].area / (3 * area);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddConstraint(DH2Flux flux, const PetscBool wanted[], PetscBool wall, PetscBool lined)
{
  const DH2Operator *op = flux->op;
  const PetscInt n = flux->local;
  Constraint *c = &flux->constraints[flux->count++];
  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n, &c->row, n, &c->test, n, &c->load, n, &c->mode));
  if (wall) PetscCall(PetscCalloc1(n, &c->constant));
  PetscCall(DH2LayersCreate(op->side[0].space, wanted, lined ? op->side[0].traces : NULL, op->wavenumber, &c->layers));
  if (wall) {
    PetscCall(SetOneAndMean(flux, wanted, MAT_DH2_COLUMNS, c->constant, c->row));
    PetscCall(IntegrateLayers(flux, &c->layers, MAT_DH2_ROWS, c->load));
  } else {
    PetscCall(SetOneAndMean(flux, wanted, MAT_DH2_ROWS, c->test, c->load));
    PetscCall(IntegrateLayers(flux, &c->layers, MAT_DH2_COLUMNS, c->row));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  double area, admittance; /* of its closed surfaces; the integral of |a| over them */
  double stiffest;         /* the largest kappa^2 diameter / 10 times an edge's length, of any of them */
  double edge;             /* the integral of the edges' length */
  PetscBool soft, coupled; /* somewhere; its wall has a single layer */
} Region;

static PetscErrorCode MeasureRegions(const DH2Operator *op, const DH2Condition conditions[],
                                     const DH2BodyShape shapes[], Region regions[])
{
  DH2Space space = op->side[0].space;
  const PetscInt *body;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetBodies(space->mesh, NULL, &body, NULL));
  for (PetscInt t = 0; t < space->ntriangles; t++) {
    const DH2BodyShape *shape = &shapes[body[t]];
    const double area = space->panels[t].area, edge = 1.5 * sqrt(shape->area / shape->triangles);
    Region *region = &regions[shape->region];
    if (conditions[t].type == DH2_CONDITION_SOFT) region->soft = PETSC_TRUE;
    if (shape->volume < 0 && op->side[1].traces[t].value != 0) region->coupled = PETSC_TRUE;
    if (shape->volume == 0) continue;
    region->area += area;
    region->edge += area * edge;
    region->admittance += area * cabs(op->side[0].traces[t].value);
    region->stiffest = fmax(region->stiffest, PetscSqr(cabs(op->wavenumber)) * shape->diameter / 10 * edge);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsWorthwhile(const Region *region, PetscScalar wavenumber)
{
  if (region->soft || region->area == 0 || PetscSqr(cabs(wavenumber)) * region->area > AFFORDABLE) return PETSC_FALSE;
  return region->stiffest + region->admittance * region->edge / PetscSqr(region->area) < WORTHWHILE;
}

static PetscErrorCode ChooseConstraints(DH2Flux flux, const DH2Condition conditions[])
{
  DH2Mesh mesh = flux->op->side[0].space->mesh;
  PetscInt nbodies, nregions;
  DH2BodyShape *shapes;
  PetscBool *wanted;
  Region *regions;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetBodies(mesh, &nbodies, NULL, NULL));
  PetscCall(DH2MeshMeasureBodies(mesh, &shapes, &nregions));
  PetscCall(PetscCalloc2(nregions, &regions, nbodies, &wanted));
  PetscCall(PetscCalloc1(2 * nregions, &flux->constraints));
  PetscCall(MeasureRegions(flux->op, conditions, shapes, regions));
  const PetscInt all = nregions;
  if (flux->op->wavenumber == 0) nregions = 1; /* a static pressure in a cavity is arbitrary */
  for (int wall = 0; wall < 2; wall++) {
    for (PetscInt r = wall; r < nregions; r++) {
      if (!IsWorthwhile(&regions[r], flux->op->wavenumber) || (wall && regions[r].coupled)) continue;
      for (PetscInt b = 0; b < nbodies; b++)
        wanted[b] = shapes[b].region == r && (wall ? shapes[b].volume < 0 : shapes[b].volume != 0);
      PetscCall(AddConstraint(flux, wanted, (PetscBool)wall, !wall && regions[r].admittance > 0));
    }
    if (!wall) flux->regions = flux->count;
  }
  flux->everywhere = flux->regions == all;
  PetscCall(PetscFree2(regions, wanted));
  PetscCall(PetscFree(shapes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* chi^T A 1 comes from a region's row, and from a wall's load. The latter has an impedance's part exactly. */
static PetscErrorCode MatchRowsToLoads(DH2Flux flux)
{
  const Constraint *walls = flux->constraints + flux->regions;
  PetscFunctionBegin;
  for (const Constraint *region = flux->constraints; region < walls; region++)
    for (const Constraint *wall = walls; wall < flux->constraints + flux->count; wall++) {
      PetscScalar by_row, by_load;
      PetscCall(Product(flux, region->row, wall->constant, &by_row));
      PetscCall(Product(flux, region->test, wall->load, &by_load));
      AddMultiple(flux, by_load - by_row, wall->row, region->row);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most of a column's error lies just beyond the reach of its function, where a smooth density has about the same value.
   So this helps all smooth densities, and not only constants. */
static PetscErrorCode CorrectDiagonal(DH2Flux flux, Mat matrix)
{
  Vec test, sums, diagonal;
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &sums, &test));
  PetscCall(MatCreateVecs(matrix, NULL, &diagonal));
  for (const Constraint *c = flux->constraints; c < flux->constraints + flux->regions; c++) {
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

PetscErrorCode DH2FluxCreate(const DH2Operator *op, const DH2Condition conditions[], Mat matrix, DH2Flux *flux)
{
  DH2Space space = op->side[0].space;
  PetscFunctionBegin;
  PetscCall(PetscNew(flux));
  **flux = (struct _n_DH2Flux){.op = op, .comm = space->comm, .first = space->first, .local = space->local_size};
  PetscCall(ChooseConstraints(*flux, conditions));
  PetscCall(MatchRowsToLoads(*flux));
  if ((*flux)->regions) PetscCall(CorrectDiagonal(*flux, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxDestroy(DH2Flux *flux)
{
  PetscFunctionBegin;
  if (!*flux) PetscFunctionReturn(PETSC_SUCCESS);
  for (Constraint *c = (*flux)->constraints; c < (*flux)->constraints + (*flux)->count; c++) {
    DH2LayersDestroy(&c->layers);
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

static PetscErrorCode SetFlux(DH2Flux flux, const Constraint *c, PetscScalar exact, PetscScalar y[])
{
  PetscScalar found;
  PetscFunctionBegin;
  PetscCall(Product(flux, c->test, y, &found));
  AddMultiple(flux, exact - found, c->load, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxCorrectSource(DH2Flux flux, DH2Point source, PetscScalar rhs[])
{
  PetscFunctionBegin;
  for (const Constraint *c = flux->constraints; c < flux->constraints + flux->regions; c++) {
    const DH2LayerValues at = DH2LayersAtPoint(&c->layers, source);
    PetscCall(SetFlux(flux, c, -(at.fixed + at.rest + at.single), rhs));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxCorrectProduct(DH2Flux flux, PetscInt width, const PetscScalar x[], PetscScalar y[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < width; k++)
    for (const Constraint *c = flux->constraints; c < flux->constraints + flux->regions; c++) {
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
    const Constraint *c = flux->constraints + first;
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
      const Constraint *condition = &flux->constraints[i], *added = &flux->constraints[j];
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
static PetscErrorCode ShiftConstants(void *ctx, PetscInt width, const PetscScalar x[], PetscScalar y[])
{
  DH2Flux flux = ctx;
  PetscFunctionBegin;
  for (PetscInt k = 0; k < width; k++)
    for (const Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
      PetscScalar mean;
      PetscCall(Product(flux, c->row, x + k * flux->local, &mean));
      AddMultiple(flux, PETSC_i * mean, c->constant, y + k * flux->local);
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
  if (iterative && flux->count > flux->regions) solver->term = ShiftConstants, solver->term_ctx = flux;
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

/* ---- The constants of cavities ---- */

PetscErrorCode DH2FluxRemoveConstants(DH2Flux flux, PetscScalar x[])
{
  PetscFunctionBegin;
  for (const Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
    PetscScalar mean;
    PetscCall(Product(flux, c->row, x, &mean));
    AddMultiple(flux, -mean, c->constant, x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of an unscaled density over a wall. */
static PetscErrorCode MeanOverWall(DH2Flux flux, const Constraint *wall, const PetscScalar density[], PetscScalar *mean)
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
    for (const Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
      PetscCall(MeanOverWall(flux, c, x + k * ld, &mean));
      for (PetscInt i = 0; i < flux->local; i++) x[i + k * ld] -= c->constant[i] != 0 ? mean : 0;
    }
  PetscCall(MatDenseRestoreArray(*rest, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxAddConstantFields(DH2Flux flux, Mat densities, PetscInt count, const DH2Point points[],
                                        PetscScalar values[])
{
  const PetscScalar *x;
  PetscScalar *means;
  PetscInt nwaves, ld;
  int threads;
  PetscFunctionBegin;
  PetscCall(DH2GetThreadCount(flux->comm, &threads));
  PetscCall(MatGetSize(densities, NULL, &nwaves));
  PetscCall(MatDenseGetLDA(densities, &ld));
  PetscCall(MatDenseGetArrayRead(densities, &x));
  PetscCall(PetscMalloc1(nwaves, &means));
  for (const Constraint *c = flux->constraints + flux->regions; c < flux->constraints + flux->count; c++) {
    for (size_t k = 0; k < (size_t)nwaves; k++) PetscCall(MeanOverWall(flux, c, x + k * ld, &means[k]));
#pragma omp parallel for schedule(dynamic, 64) num_threads(threads)
    for (PetscInt i = 0; i < count; i++) {
      const DH2LayerValues at = DH2LayersAtPoint(&c->layers, points[i]);
      for (size_t k = 0; k < (size_t)nwaves; k++) values[i + k * count] += means[k] * (at.fixed + at.rest);
    }
  }
  PetscCall(PetscFree(means));
  PetscCall(MatDenseRestoreArrayRead(densities, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
