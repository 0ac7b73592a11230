/* Which regions and bodies get exact fluxes, and the rows that hold them; see flux.h. */
#include "acoustics/constraints.h"

#include "base/team.h"

/* The second row errs by about 1e-3 of its terms, which are as large as a + kappa^2 diameter / 10. The far rule errs by
   6e-5 over the length of an edge. So the second row is the better one while its terms times that length are below
   this. */
#define WORTHWHILE 0.04

/* The tree code's work for each triangle grows as kappa^2 times the area, which must stay below this. */
#define AFFORDABLE 200

/* A mesh with fewer triangles takes a rule of higher order, since its triangles are large parts of its bodies. */
enum { FEW_TRIANGLES = 1000 };

/* One side's trace of S a + D 1, tested with the hats of element e. The rows' side sees the layers from the fluid, and
   the columns' side, by transposition, from behind. */
static void TestLayers(const DH2ConstraintSide *from, const DH2FarRule *rule, DH2Trace trace, MatDH2Side side,
                       PetscInt e, PetscScalar sums[3])
{
  const DH2Layers *layers = &from->layers;
  const double half = (int)from->limit * (side == MAT_DH2_ROWS ? 0.5 : -0.5);
  DH2LayerValues values[DH2_MAX_FAR_POINTS];
  DH2LayersOnTriangle(layers, layers->space->origin[e], rule, values);
  for (int p = 0; p < rule->size; p++) {
    const DH2LayerValues *v = &values[p];
    const double jump = v->fixed == floor(v->fixed) ? 0 : half;
    const PetscScalar slope = v->slope + v->single_slope - jump * (layers->traces ? layers->traces[e].value : 0);
    const PetscScalar tested = trace.value * (v->fixed + jump + v->rest + v->single) + trace.derivative * slope;
    for (int a = 0; a < 3; a++) sums[a] += DH2AreaOf(layers->space, e) * rule->weight[p] * rule->at[p][a] * tested;
  }
}

/* The layers of one side of a constraint, tested with the three hats of each element that is needed. */
typedef struct {
  const DH2Formulation *form;
  const DH2ConstraintSide *from;
  MatDH2Side side;
  DH2FarRule rule;
  PetscBool *needed;
  PetscScalar *sums;
} Tested;

static void TestOnElement(DH2Worker *w, int e, void *ctx)
{
  const Tested *t = ctx;
  const DH2Trace trace = DH2TraceInFluid(t->form, t->from->fluid, t->side, e);
  (void)w;
  if (t->needed[e] && (trace.value != 0 || trace.derivative != 0))
    TestLayers(t->from, &t->rule, trace, t->side, e, t->sums + 3 * (size_t)e);
}

/* Adds the layers, tested with this rank's basis functions: A 1 for the rows' side, and chi^T A for the columns'. */
static PetscErrorCode IntegrateLayers(DH2Flux flux, const DH2ConstraintSide *from, MatDH2Side side, PetscScalar out[])
{
  DH2Space space = flux->form->space;
  Tested tested = {.form = flux->form, .from = from, .side = side};
  PetscFunctionBegin;
  PetscCall(DH2FarRuleCreate(space->mesh->ntriangles < FEW_TRIANGLES ? 3 : 2, &tested.rule));
  PetscCall(PetscCalloc2(3 * space->ntriangles, &tested.sums, space->ntriangles, &tested.needed));
  for (PetscInt k = space->start[flux->first]; k < space->start[flux->first + flux->local]; k++)
    tested.needed[space->part[k] / 3] = PETSC_TRUE;
  const PetscErrorCode status = DH2RunTasks(flux->comm, space->ntriangles, TestOnElement, &tested);
  for (PetscInt i = flux->first; i < flux->first + flux->local; i++)
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++)
      out[i - flux->first] += from->factor * space->sign[k] * flux->form->scale[side][i] * tested.sums[space->part[k]];
  PetscCall(PetscFree2(tested.sums, tested.needed));
  PetscFunctionReturn(status);
}

/* Whether the equation of element e is for the velocity of a wanted body. */
static bool IsWanted(const DH2Formulation *form, const PetscBool wanted[], PetscInt e)
{
  if (!wanted[DH2SpaceBody(form->space, e)]) return false;
  return DH2TraceInFluid(form, form->fluid_of[form->front[form->space->origin[e]]], MAT_DH2_ROWS, e).derivative != 0;
}

/* Sets the function that is 1 on the wanted bodies, and the weights of the mean over them, in one side's scaling. */
static void SetOneAndMean(DH2Flux flux, const PetscBool wanted[], MatDH2Side side, PetscScalar one[],
                          PetscScalar mean[])
{
  const PetscReal *scale = flux->form->scale[side];
  DH2Space space = flux->form->space;
  double area = 0;
  for (PetscInt e = 0; e < space->ntriangles; e++) area += IsWanted(flux->form, wanted, e) ? DH2AreaOf(space, e) : 0;
  for (PetscInt i = flux->first; i < flux->first + flux->local; i++)
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
      const PetscInt e = space->part[k] / 3;
      if (!IsWanted(flux->form, wanted, e)) continue;
      one[i - flux->first] = 1 / scale[i];
      mean[i - flux->first] += scale[i] * DH2AreaOf(space, e) / (3 * area);
    }
}

/* One side for each fluid that the wanted bodies' equation looks into. */
static PetscErrorCode CreateSides(const DH2Formulation *form, const PetscBool wanted[], PetscBool lined,
                                  DH2Constraint *c)
{
  PetscInt e = 0;
  PetscFunctionBegin;
  while (!IsWanted(form, wanted, e)) e++;
  for (const DH2Blocks *blocks = form->blocks; blocks < form->blocks + 2; blocks++) {
    const PetscInt fluid = blocks->fluid[MAT_DH2_ROWS][e];
    const DH2Trace *traces = blocks->traces[MAT_DH2_ROWS];
    if (fluid < 0) continue;
    DH2ConstraintSide *side = &c->side[c->nsides++];
    *side = (DH2ConstraintSide){.fluid = fluid, .factor = traces[e].derivative, .limit = (DH2Limit)blocks->limits[e]};
    PetscCall(DH2LayersCreate(form->space, wanted, lined ? traces : NULL, form->fluids[fluid].wavenumber,
                              form->fluids[fluid].planes, &side->layers));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddConstraint(DH2Flux flux, const PetscBool wanted[], PetscBool wall, PetscBool lined)
{
  const PetscInt n = flux->local;
  DH2Constraint *c = &flux->constraints[flux->count++];
  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n, &c->row, n, &c->test, n, &c->load, n, &c->mode));
  if (wall) PetscCall(PetscCalloc1(n, &c->constant));
  PetscCall(CreateSides(flux->form, wanted, lined, c));
  if (wall) SetOneAndMean(flux, wanted, MAT_DH2_COLUMNS, c->constant, c->row);
  else SetOneAndMean(flux, wanted, MAT_DH2_ROWS, c->test, c->load);
  for (int s = 0; s < c->nsides; s++)
    PetscCall(IntegrateLayers(flux, &c->side[s], wall ? MAT_DH2_ROWS : MAT_DH2_COLUMNS, wall ? c->load : c->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The choice ---- */

/* The closed walls that face one region, or the surface of one fluid body; each with the images that it goes on into.
 */
typedef struct {
  double area, admittance; /* the latter is the integral of |a| */
  double stiffest;         /* the largest kappa^2 diameter / 10 times an edge's length, of any of them */
  double edge;             /* the integral of the edges' length */
  double wavenumber;       /* the largest modulus beside them */
  PetscBool soft, coupled; /* somewhere; its wall has a single layer */
} Surfaces;

static bool IsPenetrable(const DH2Formulation *form, PetscInt body)
{
  return form->fluids[form->fluid_of[body + 1]].body == body;
}

static void AddTriangle(const DH2Formulation *form, PetscInt t, Surfaces *surfaces)
{
  DH2Mesh mesh = form->regions.mesh;
  const PetscInt body = mesh->bodies[t], fluid = form->fluid_of[form->front[t]];
  const DH2BodyShape *shape = &form->regions.bodies[body];
  const double area = CountImages(shape->planes) * DH2AreaOf(form->space, t),
               edge = 1.5 * sqrt(shape->area / shape->triangles);
  const double kappa =
      fmax(cabs(form->fluids[fluid].wavenumber), cabs(form->fluids[form->fluid_of[body + 1]].wavenumber));
  if (form->conditions[t].type == DH2_CONDITION_SOFT) surfaces->soft = PETSC_TRUE;
  if (shape->volume == 0) return;
  if (shape->planes & PlanesOfType(&mesh->planes, DH2_PLANE_SOFT)) surfaces->soft = PETSC_TRUE;
  if (shape->volume < 0 && DH2TraceInFluid(form, fluid, MAT_DH2_COLUMNS, t).value != 0) surfaces->coupled = PETSC_TRUE;
  surfaces->area += area;
  surfaces->edge += area * edge;
  if (!IsPenetrable(form, body))
    surfaces->admittance += area * cabs(DH2TraceInFluid(form, fluid, MAT_DH2_ROWS, t).value);
  surfaces->wavenumber = fmax(surfaces->wavenumber, kappa);
  surfaces->stiffest = fmax(surfaces->stiffest, PetscSqr(kappa) * DH2BodyDiameter(shape) / 10 * edge);
}

static PetscBool IsWorthwhile(const Surfaces *s)
{
  if (s->soft || s->area == 0 || PetscSqr(s->wavenumber) * s->area > AFFORDABLE) return PETSC_FALSE;
  return s->stiffest + s->admittance * s->edge / PetscSqr(s->area) < WORTHWHILE;
}

/* For the fluxes through the walls that face each region, or else for the constants on the walls of cavities. */
static PetscErrorCode ConstrainRegions(DH2Flux flux, const Surfaces regions[], PetscBool constants, PetscBool wanted[])
{
  const DH2Formulation *form = flux->form;
  const DH2BodyShape *shapes = form->regions.bodies;
  const PetscInt nbodies = form->regions.mesh->nbodies;
  PetscFunctionBegin;
  for (PetscInt r = 0; r <= nbodies; r++) {
    const bool cavity = r && shapes[r - 1].volume < 0;
    /* A static pressure in a cavity is arbitrary. */
    const bool chosen = IsWorthwhile(&regions[r]) && !(cavity && form->fluids[0].wavenumber == 0);
    if (!chosen && (cavity || regions[r].area > 0 || (!r && !form->regions.solid[0] && form->nfluids == 1)))
      flux->everywhere = PETSC_FALSE;
    if (!chosen || (constants && (!cavity || regions[r].coupled))) continue;
    for (PetscInt b = 0; b < nbodies; b++)
      wanted[b] = constants ? b == r - 1 : shapes[b].front == r && shapes[b].volume != 0 && !IsPenetrable(form, b);
    PetscCall(AddConstraint(flux, wanted, constants, !constants && regions[r].admittance > 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FluxChooseConstraints(DH2Flux flux)
{
  const DH2Formulation *form = flux->form;
  DH2Mesh mesh = form->regions.mesh;
  Surfaces *regions, *penetrable;
  PetscBool *wanted;
  PetscFunctionBegin;
  PetscCall(PetscCalloc3(mesh->nbodies + 1, &regions, mesh->nbodies, &penetrable, mesh->nbodies, &wanted));
  PetscCall(PetscCalloc1(2 * (mesh->nbodies + 1), &flux->constraints));
  for (PetscInt t = 0; t < mesh->ntriangles; t++)
    AddTriangle(form, t, IsPenetrable(form, mesh->bodies[t]) ? &penetrable[mesh->bodies[t]] : &regions[form->front[t]]);
  flux->everywhere = PETSC_TRUE;
  for (PetscInt b = 0; b < mesh->nbodies; b++) {
    wanted[b] = PETSC_TRUE;
    if (IsWorthwhile(&penetrable[b])) PetscCall(AddConstraint(flux, wanted, PETSC_FALSE, PETSC_FALSE));
    wanted[b] = PETSC_FALSE;
  }
  PetscCall(ConstrainRegions(flux, regions, PETSC_FALSE, wanted));
  flux->regions = flux->count;
  PetscCall(ConstrainRegions(flux, regions, PETSC_TRUE, wanted));
  PetscCall(PetscFree3(regions, penetrable, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
