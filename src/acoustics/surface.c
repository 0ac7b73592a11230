/* The pressure and the normal velocity on the triangles. */
#include "acoustics/scattering.h"
#include "acoustics/waves.h"

/* Richardson's iteration with the lumped mass matrix, whose eigenvalues it leaves from 1/4 to 1. */
enum { MASS_STEPS = 20 };
#define MASS_RELAXATION 1.6

/* The solutions whose du/dn is wanted, as slope[triangle + wave triangles]. It borrows everything. */
typedef struct {
  DH2Scattering scattering;
  const DH2Formulation *form;
  Mat densities;
  PetscInt nwaves;
  const DH2Incident *incidents;
  PetscScalar *slope; /* the mean of du/dn, for each triangle and wave */
} Slopes;

/* On these, neither the condition nor the density tells du/dn. */
static bool HasUnknownSlope(const DH2Formulation *form, PetscInt t)
{
  const DH2ConditionType type = form->conditions[t].type;
  return form->regions.mesh->closed[form->regions.mesh->bodies[t]] &&
         (type == DH2_CONDITION_SOFT || type == DH2_CONDITION_FLUID);
}

/* Adds minus the tested backgrounds of all waves, for other traces than those of the equation, to this rank's rows. */
static PetscErrorCode SubtractBackgrounds(const Slopes *s, const DH2Formulation *tested, PetscScalar local[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < s->nwaves; k += DH2_MAX_STACK)
    PetscCall(DH2SubtractBackgrounds(tested, NULL, PetscMin(DH2_MAX_STACK, s->nwaves - k), s->incidents + k,
                                     local + (size_t)k * s->form->space->local_size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With constant functions, all is soft. The transposed equation is then Burton and Miller's for du/dn, and its right
   side is the trace `trial` of the wave. */
static PetscErrorCode SolveForSlopes(const Slopes *s)
{
  DH2Formulation adjoint = *s->form;
  DH2Space space = adjoint.space;
  const size_t local = space->local_size, n = space->ntriangles;
  PetscErrorCode status = PETSC_SUCCESS;
  PetscScalar *x;
  bool known = true;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringSetUp(s->scattering));
  adjoint.blocks[0].traces[MAT_DH2_ROWS] = adjoint.blocks[0].traces[MAT_DH2_COLUMNS];
  adjoint.scale[MAT_DH2_ROWS] = adjoint.scale[MAT_DH2_COLUMNS];
  for (size_t t = 0; t < n; t++) known = known && !DH2HasValue(s->form, (PetscInt)t);
  PetscCall(PetscCalloc1(local * s->nwaves, &x));
  PetscCall(SubtractBackgrounds(s, &adjoint, x));
  for (size_t k = 0; k < (size_t)s->nwaves; k++) /* a solid cancels such a source */
    if (s->incidents[k].type == DH2_WAVE_POINT && adjoint.regions.solid[s->incidents[k].region])
      PetscCall(PetscArrayzero(x + k * local, local));
  for (PetscInt k = 0; k < s->nwaves && !status && known; k += DH2_MAX_STACK) {
    s->scattering->solver.waves_left = s->nwaves - k;
    status = DH2SolverSolve(&s->scattering->solver, true, PetscMin(DH2_MAX_STACK, s->nwaves - k), x + k * local,
                            &(PetscInt){0}, &(PetscReal){0});
  }
  for (size_t k = 0; k < (size_t)s->nwaves; k++)
    for (PetscInt j = 0, i = space->first; j < space->local_size; j++, i++)
      s->slope[space->part[space->start[i]] + k * n] =
          known ? -s->form->scale[MAT_DH2_ROWS][i] * x[j + k * local] : NAN;
  PetscCall(PetscFree(x));
  PetscCall(status);
  PetscCall(DH2SumOverRanks(space->comm, (PetscInt)n, s->nwaves, s->slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values of a sum of functions at the corners of element e. */
static void CornerValues(DH2Space space, const PetscScalar x[], PetscInt e, PetscScalar value[3])
{
  for (int k = 0; k < 3; k++) {
    const PetscInt *function = space->function + 2 * (3 * (size_t)e + k);
    value[k] = (function[0] >= 0 ? x[function[0]] : 0) - (function[1] >= 0 ? x[function[1]] : 0);
  }
}

/* The means over the mesh's triangles of the function whose integrals with the hats are given. x is room for it. */
static void Project(DH2Space space, const PetscScalar integrals[], PetscScalar x[], PetscScalar next[],
                    PetscScalar means[])
{
  PetscScalar value[3];
  memset(x, 0, space->size * sizeof *x);
  for (int step = 0; step < MASS_STEPS; step++) {
    for (PetscInt i = 0; i < space->size; i++) {
      PetscScalar residual = integrals[i];
      for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
        CornerValues(space, x, space->part[k] / 3, value);
        residual -= space->sign[k] * DH2AreaOf(space, space->part[k] / 3) / 12 *
                    (value[0] + value[1] + value[2] + value[space->part[k] % 3]);
      }
      next[i] = x[i] + MASS_RELAXATION * residual / (2 * DH2SpaceMass(space, i));
    }
    memcpy(x, next, space->size * sizeof *x);
  }
  for (PetscInt t = 0; t < space->mesh->ntriangles; t++) {
    CornerValues(space, x, t, value);
    means[t] = (value[0] + value[1] + value[2]) / 3;
  }
}

/* Makes the rows of `tested` take d/dn in front of the bodies with unknown slopes, and of the fins on them. */
static PetscErrorCode TestWithSlopes(DH2Formulation *tested)
{
  DH2Space space = tested->space;
  DH2Mesh mesh = space->mesh;
  bool *wanted, fins = false;
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nbodies, &wanted));
  for (PetscInt t = 0; t < mesh->ntriangles; t++) wanted[mesh->bodies[t]] |= HasUnknownSlope(tested, t);
  for (PetscInt k = 0; k < space->start[space->size]; k++) fins = fins || space->sign[k] < 0;
  for (PetscInt t = 0; t < mesh->ntriangles && fins; t++)
    wanted[mesh->bodies[t]] |= !DH2MeshPlaneOf(mesh, t) && tested->conditions[t].type != DH2_CONDITION_SOFT;
  for (DH2Blocks *b = tested->blocks; b < tested->blocks + 2; b++) {
    PetscCall(PetscCalloc2(space->ntriangles, &b->traces[MAT_DH2_ROWS], space->ntriangles, &b->fluid[MAT_DH2_ROWS]));
    for (PetscInt e = 0; e < space->ntriangles; e++) {
      const bool here =
          e < mesh->ntriangles && wanted[mesh->bodies[e]] && DH2FluidInFront(tested, e)->parity == b - tested->blocks;
      b->fluid[MAT_DH2_ROWS][e] = here ? tested->fluid_of[tested->front[e]] : -1;
      b->traces[MAT_DH2_ROWS][e].derivative = here;
    }
  }
  tested->mass = NULL;
  tested->scale[MAT_DH2_ROWS] = tested->scale[MAT_DH2_COLUMNS];
  PetscCall(PetscFree(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator's columns are scaled as the matrix's are, and the densities are not. */
static PetscErrorCode ApplyTested(const Slopes *s, const DH2Formulation *tested, PetscScalar integrals[])
{
  DH2Space space = tested->space;
  PetscScalar *values;
  DH2Operator *op;
  PetscInt ld;
  Mat scaled;
  PetscFunctionBegin;
  PetscCall(MatDuplicate(s->densities, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDenseGetLDA(scaled, &ld));
  PetscCall(MatDenseGetArray(scaled, &values));
  for (size_t k = 0; k < (size_t)s->nwaves; k++)
    for (PetscInt i = 0; i < space->local_size; i++)
      values[i + k * ld] /= tested->scale[MAT_DH2_COLUMNS][space->first + i];
  PetscCall(MatDenseRestoreArray(scaled, &values));
  PetscCall(DH2FormulationOperator(tested, &op));
  const PetscErrorCode status = DH2Evaluate(s->scattering, op, &s->scattering->slopes, scaled, integrals);
  PetscCall(MatDestroy(&scaled));
  PetscFunctionReturn(status);
}

/* With hats, the field's derivative is tested with them, by a second operator. */
static PetscErrorCode ProjectSlopes(const Slopes *s)
{
  DH2Formulation tested = *s->form;
  DH2Space space = tested.space;
  const size_t n = space->size, local = space->local_size;
  PetscScalar *integrals, *backgrounds, *all, *work;
  PetscFunctionBegin;
  PetscCall(TestWithSlopes(&tested));
  PetscCall(
      PetscCalloc4(n * s->nwaves, &integrals, local * s->nwaves, &backgrounds, n * s->nwaves, &all, 2 * n, &work));
  PetscCall(ApplyTested(s, &tested, integrals));
  PetscCall(SubtractBackgrounds(s, &tested, backgrounds));
  for (size_t k = 0; k < (size_t)s->nwaves; k++)
    PetscCall(PetscArraycpy(all + space->first + k * n, backgrounds + k * local, local));
  PetscCall(DH2SumOverRanks(space->comm, (PetscInt)n, s->nwaves, all));
  for (size_t k = 0; k < n * s->nwaves; k++) integrals[k] = (integrals[k] - all[k]) / tested.scale[MAT_DH2_ROWS][k % n];
  for (size_t k = 0; k < (size_t)s->nwaves; k++)
    Project(space, integrals + k * n, work, work + n, s->slope + k * space->mesh->ntriangles);
  PetscCall(PetscFree4(integrals, backgrounds, all, work));
  for (DH2Blocks *b = tested.blocks; b < tested.blocks + 2; b++)
    PetscCall(PetscFree2(b->traces[MAT_DH2_ROWS], b->fluid[MAT_DH2_ROWS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindUnknownSlopes(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                        PetscScalar slope[])
{
  Slopes s = {.scattering = scattering, .form = &scattering->form, .densities = densities, .slope = slope};
  DH2Incident *incidents;
  bool any = false;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < scattering->mesh->ntriangles; t++) any = any || HasUnknownSlope(s.form, t);
  if (!any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(densities, NULL, &s.nwaves));
  PetscCall(PetscArrayzero(slope, (size_t)scattering->mesh->ntriangles * s.nwaves));
  PetscCall(DH2IncidentsCreate(s.form, s.nwaves, waves, &incidents));
  s.incidents = incidents;
  const PetscErrorCode status = s.form->space->quadrature.shapes == 1 ? SolveForSlopes(&s) : ProjectSlopes(&s);
  PetscCall(PetscFree(incidents));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* velocity[] starts with the unknown slopes. */
static PetscErrorCode SetVelocities(DH2Scattering scattering, Mat densities, PetscInt nwaves, const DH2Wave waves[],
                                    const PetscScalar pressure[], PetscScalar velocity[])
{
  const DH2Formulation *form = &scattering->form;
  const size_t n = scattering->mesh->ntriangles;
  PetscScalar *density;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * nwaves, &density));
  PetscCall(DH2ScatteringGetDensity(scattering, densities, density));
  for (size_t k = 0; k < n * nwaves; k++) {
    const PetscInt t = (PetscInt)(k % n);
    const DH2Condition *condition = &form->conditions[t];
    const DH2Fluid *fluid = DH2FluidInFront(form, t);
    if (!HasUnknownSlope(form, t))
      velocity[k] =
          condition->type == DH2_CONDITION_SOFT ? -density[k] : DH2MeanValue(form, DH2PatternOf(&waves[k / n]), t);
    if (condition->type == DH2_CONDITION_IMPEDANCE)
      velocity[k] -= PETSC_i * fluid->wavenumber / condition->impedance * pressure[k];
    const bool in_soft_plane =
        DH2MeshPlaneOf(scattering->mesh, t) & PlanesOfType(&scattering->mesh->planes, DH2_PLANE_SOFT);
    velocity[k] = DH2IsDry(form, t) || in_soft_plane || fluid->wavenumber == 0 ? PetscCMPLX(NAN, NAN)
                                                                               : velocity[k] / DH2Inertia(fluid);
  }
  PetscCall(PetscFree(density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetSurface(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                       PetscScalar pressure[], PetscScalar velocity[])
{
  PetscInt nwaves;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &nwaves));
  PetscCall(DH2GetSurfacePressure(scattering, densities, waves, pressure));
  if (velocity) PetscCall(FindUnknownSlopes(scattering, densities, waves, velocity));
  if (velocity) PetscCall(SetVelocities(scattering, densities, nwaves, waves, pressure, velocity));
  PetscFunctionReturn(PETSC_SUCCESS);
}
