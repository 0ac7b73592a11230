/* The table of traces, and the space that they need; see formulation.h. */
#include "acoustics/formulation.h"

#include "mesh/junctions.h"

/* A soft part of a body that is not all soft has the condition du/dn - PENALTY u / h = 0. That keeps the derivative's
   factor constant over the body, which the hypersingular operator needs. */
#define PENALTY 1e4

/* On a soft body, a stronger single layer is more accurate at edges, and costs iterations only once the body is many
   wavelengths long. */
#define SOFT_FLOOR 12

/* The factor of the single layer on a room's wall, over the wave number. More gains little. */
#define ROOM_COUPLING 10

/* The coupling of the single layer: the wave number, but at least `lowest` over the radius of a body of this area. */
static PetscScalar Coupling(PetscScalar wavenumber, double area, double lowest)
{
  const double least = lowest / DH2AreaRadius(area), modulus = PetscAbsScalar(wavenumber);
  return modulus >= least ? wavenumber : modulus > 0 ? wavenumber * (least / modulus) : least;
}

/* The factor c of the single layer on a closed body. The equation fails where the solid resonates under the condition
   du/dn + c u = 0, which an imaginary c rules out. But that makes the solid absorb, and the errors of the
   discretisation let some energy in, which is more than a resonator radiates. So c is real while the solid is too small
   to resonate: among all solids of one volume, the ball has the lowest frequency, here above 1.5 over its radius.

   A small cavity's wall has none. Its constant density then gives a constant pressure inside, and none outside. */
static PetscScalar SingleLayerFactor(const DH2BodyShape *shape, PetscScalar wavenumber, bool soft)
{
  if (soft) return -PETSC_i * Coupling(wavenumber, shape->area, SOFT_FLOOR);
  const PetscScalar imaginary = -PETSC_i * Coupling(wavenumber, shape->area, 1);
  if (shape->volume < 0) return cabs(wavenumber) * DH2AreaRadius(shape->area) < 1.5 ? 0 : imaginary;
  const double size = cabs(wavenumber) * cbrt(3 * shape->volume / (4 * PETSC_PI));
  return size >= 1.5 ? imaginary : cabs(imaginary) * cexp(PETSC_i * carg(imaginary) * fmax(0, 2 * (size - 1)));
}

/* The solid round a room has no bounds and cannot resonate, so c is real. A strong single layer keeps the density from
   being singular at the room's edges, which would slow the wave in a duct. A small room is like a small cavity. */
static PetscScalar RoomFactor(const DH2BodyShape *shape, PetscScalar wavenumber, bool soft)
{
  if (soft) return cabs(Coupling(wavenumber, shape->area, SOFT_FLOOR));
  return cabs(wavenumber) * DH2BodyDiameter(shape) < 1 ? 0 : ROOM_COUPLING * cabs(Coupling(wavenumber, shape->area, 1));
}

/* Beyond this ratio of the densities, a fluid body is treated like a hard one, and below it like a soft one. */
#define HEAVY 1

/* ---- The table ---- */

typedef enum {
  NOTHING,   /* under a body, or in a pressure-release plane */
  SOFT_BODY, /* all soft */
  WALL,      /* any other solid, with du/dn + a u given */
  SOFT_SCREEN,
  HARD_SCREEN,
  LINED_SCREEN, /* with an impedance on both sides */
  SOFT_PATCH,   /* in a rigid plane */
  BAFFLE,       /* in a rigid plane, with du/dn + a u given */
  LIGHT_FLUID,
  HEAVY_FLUID
} Kind;

/* One density on a triangle, and the equation that is tested with its functions:

     test[0] of the field in front + test[1] of the field behind + mass times the density = load times the value.

   The density acts in the fluid on one side. A screen has the same fluid on both, and takes the mean of its limits. */
typedef struct {
  DH2BasisType basis;
  DH2Trace test[2], trial;
  enum { FRONT, BEHIND } acts;
  PetscScalar mass, load;
} Unknown;

/* A row of the table: a triangle's first density, and its second, whose basis is DH2_BASIS_NONE if there is none. */
typedef struct {
  Unknown unknown[2];
} Entry;

/* c is the factor of the single layer, and `ratio` the fluid's density behind over that in front. On a lined screen the
   two densities are the jumps of u and of -du/dn; in a rigid plane, the single layer and its image make du/dn. Across a
   fluid body's surface, u and du/dn over the density are continuous. */
static Entry EntryOf(Kind kind, PetscScalar a, PetscScalar c, double ratio)
{
  const DH2BasisType hats = DH2_BASIS_HATS, constant = DH2_BASIS_CONSTANT;
  const DH2Trace value = {1, 0}, derivative = {0, 1}, combined = {c, 1};
  const Entry table[] = {
      [SOFT_BODY] = {{{hats, {value}, combined, .load = 1}}},
      [WALL] = {{{hats, {{a, 1}}, combined, .load = 1}}},
      [SOFT_SCREEN] = {{{hats, {value}, value, .load = 1}}},
      [HARD_SCREEN] = {{{hats, {derivative}, derivative, .load = 1}}},
      [LINED_SCREEN] = {{{hats, {derivative}, derivative, .mass = a / 2, .load = 1},
                         {constant, {{2 * a, 0}}, value, .mass = -1}}},
      [SOFT_PATCH] = {{{constant, {value}, value, .load = 1}}},
      [BAFFLE] = {{{constant, {{a, 0}}, value, .mass = -1, .load = 1}}},
      [LIGHT_FLUID] = {{{hats, {value, {-1, 0}}, combined}, {hats, {{0, -ratio}, derivative}, value, BEHIND}}},
      [HEAVY_FLUID] = {
          {{hats, {derivative, {0, -1 / ratio}}, combined}, {hats, {value, {-1, 0}}, derivative, BEHIND}}}};
  return table[kind];
}

/* ---- Which entry a triangle takes ---- */

/* What the conditions on all triangles of a body come to. */
typedef struct {
  PetscBool derivative, soft; /* some triangle is not soft, or carries a hard screen; some is soft */
  PetscBool has_function;
} Body;

static double DensityRatio(const DH2Formulation *form, PetscInt t)
{
  return form->fluids[form->fluid_of[form->regions.mesh->bodies[t] + 1]].density / DH2FluidInFront(form, t)->density;
}

static Kind KindOf(const DH2Formulation *form, const Body bodies[], PetscInt t)
{
  DH2Mesh mesh = form->regions.mesh;
  const DH2ConditionType type = form->conditions[t].type;
  const int plane = DH2MeshPlaneOf(mesh, t);
  if (plane && (DH2IsDry(form, t) || plane & PlanesOfType(&mesh->planes, DH2_PLANE_SOFT))) return NOTHING;
  if (plane) return type == DH2_CONDITION_SOFT ? SOFT_PATCH : BAFFLE;
  if (type == DH2_CONDITION_FLUID) return DensityRatio(form, t) > HEAVY ? HEAVY_FLUID : LIGHT_FLUID;
  if (mesh->closed[mesh->bodies[t]]) return bodies[mesh->bodies[t]].derivative ? WALL : SOFT_BODY;
  return type == DH2_CONDITION_SOFT ? SOFT_SCREEN : type == DH2_CONDITION_HARD ? HARD_SCREEN : LINED_SCREEN;
}

static Entry EntryOfTriangle(const DH2Formulation *form, const Body bodies[], PetscInt t)
{
  DH2Mesh mesh = form->regions.mesh;
  const DH2BodyShape *shape = &form->regions.bodies[mesh->bodies[t]];
  const DH2Condition *condition = &form->conditions[t];
  const PetscScalar kappa = DH2FluidInFront(form, t)->wavenumber;
  const Kind kind = KindOf(form, bodies, t);
  const bool penalised = kind == WALL && condition->type == DH2_CONDITION_SOFT;
  const PetscScalar a = penalised                                    ? -PENALTY / DH2DiameterOf(form->space, t)
                        : condition->type == DH2_CONDITION_IMPEDANCE ? PETSC_i * kappa / condition->impedance
                                                                     : 0;
  const bool room = shape->volume < 0 && !shape->outside;
  const PetscScalar c = (room ? RoomFactor : SingleLayerFactor)(shape, kappa, kind == SOFT_BODY);
  Entry entry = EntryOf(kind, a, c, DensityRatio(form, t));
  if (penalised) entry.unknown[0].load = a;
  return entry;
}

static PetscErrorCode ClassifyBodies(const DH2Formulation *form, Body bodies[])
{
  DH2Mesh mesh = form->regions.mesh;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    Body *body = &bodies[mesh->bodies[t]];
    if (DH2MeshPlaneOf(mesh, t)) continue;
    *(form->conditions[t].type == DH2_CONDITION_SOFT ? &body->soft : &body->derivative) = PETSC_TRUE;
    PetscCheck(mesh->closed[mesh->bodies[t]] || !body->soft || !body->derivative, mesh->comm, PETSC_ERR_SUP,
               "triangle %" PetscInt_FMT " of group %" PetscInt_FMT " is on an open surface, which must be all soft or "
               "nowhere soft; close the surface, or change its condition",
               t, mesh->groups[t]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The density on a hard screen goes on into that of the body it stands on, so that body needs the same kind of trace.
 */
static PetscErrorCode MarkCarriers(DH2Mesh mesh, Body bodies[])
{
  const PetscInt *body = mesh->bodies, *triangles = mesh->triangles;
  PetscBool *on_screen;
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nvertices, &on_screen));
  for (PetscInt p = 0; p < 3 * mesh->ntriangles; p++)
    if (!mesh->closed[body[p / 3]] && bodies[body[p / 3]].derivative) on_screen[triangles[p]] = PETSC_TRUE;
  for (PetscInt p = 0; p < 3 * mesh->ntriangles; p++)
    if (mesh->closed[body[p / 3]] && on_screen[triangles[p]]) bodies[body[p / 3]].derivative = PETSC_TRUE;
  PetscCall(PetscFree(on_screen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The space ---- */

/* Hats are needed by the trace d/dn of a double layer; without any, all functions are constants. Beside a baffle, a
   soft body takes hats too, since that is how its velocity is found. */
static bool ChooseBases(const DH2Formulation *form, const Body bodies[], DH2BasisType basis[][2])
{
  DH2Mesh mesh = form->regions.mesh;
  bool hats = false, baffle = false, soft_body = false;
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const Kind kind = KindOf(form, bodies, t);
    const Entry entry = EntryOf(kind, 0, 0, 1);
    for (int k = 0; k < 2; k++) basis[t][k] = entry.unknown[k].basis;
    hats = hats || bodies[mesh->bodies[t]].derivative;
    baffle = baffle || kind == BAFFLE;
    soft_body = soft_body || kind == SOFT_BODY;
  }
  hats = hats || (baffle && soft_body);
  for (PetscInt t = 0; t < mesh->ntriangles && !hats; t++)
    if (basis[t][0] == DH2_BASIS_HATS) basis[t][0] = DH2_BASIS_CONSTANT;
  return hats;
}

static PetscErrorCode ChooseSpace(const char prefix[], const Body bodies[], DH2Formulation *form)
{
  DH2Mesh mesh = form->regions.mesh;
  PetscBool *by_sectors, screens = PETSC_FALSE, loose = PETSC_FALSE;
  DH2BasisType(*basis)[2];
  DH2Point at = {{0}};
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(mesh->nbodies, &by_sectors, mesh->ntriangles, &basis));
  for (PetscInt b = 0; b < mesh->nbodies; b++) {
    by_sectors[b] = bodies[b].derivative;
    screens = screens || (by_sectors[b] && !mesh->closed[b]);
  }
  const DH2SpaceLayout layout = {ChooseBases(form, bodies, basis) ? by_sectors : NULL, basis};
  PetscErrorCode status = screens ? DH2MeshFindLooseRim(mesh, by_sectors, &loose, &at) : PETSC_SUCCESS;
  if (!status && !loose) status = DH2SpaceCreateForSolve(mesh, prefix, layout, &form->space);
  PetscCall(PetscFree2(by_sectors, basis));
  PetscCall(status);
  PetscCheck(!loose, mesh->comm, PETSC_ERR_ARG_WRONG,
             "at %.4g,%.4g,%.4g the rim of a hard screen lies on another surface without shared nodes, and sound would "
             "pass there; mesh the two together, as with BooleanFragments in Gmsh",
             at.x[0], at.x[1], at.x[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of all bodies, each with the images that it goes on into. */
static double TotalArea(const DH2Regions *regions)
{
  double area = 0;
  for (PetscInt b = 0; b < regions->mesh->nbodies; b++) area += regions->bodies[b].area;
  return area;
}

/* A hard screen with no vertex off its rim would let all sound through. A stray triangle may, since it hardly matters.
 */
static PetscErrorCode CheckFunctions(const DH2Formulation *form, Body bodies[])
{
  DH2Space space = form->space;
  const double area = TotalArea(&form->regions);
  PetscFunctionBegin;
  for (PetscInt k = 0; k < space->start[space->size]; k++) {
    const PetscInt e = DH2SpaceTriangle(space, k);
    if (space->origin[e] == e) bodies[DH2SpaceBody(space, e)].has_function = PETSC_TRUE;
  }
  for (PetscInt t = 0; t < space->mesh->ntriangles; t++) {
    const DH2BodyShape *shape = &form->regions.bodies[DH2SpaceBody(space, t)];
    const DH2Point at = DH2CentreOf(space, t);
    PetscCheck(bodies[DH2SpaceBody(space, t)].has_function || shape->in_plane || shape->area < 0.01 * area, space->comm,
               PETSC_ERR_ARG_WRONG,
               "every vertex of the hard screen at %.4g,%.4g,%.4g lies on its rim; refine the mesh", at.x[0], at.x[1],
               at.x[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The blocks ---- */

static void SetElement(DH2Formulation *form, PetscInt e, const Unknown *unknown)
{
  DH2Mesh mesh = form->regions.mesh;
  const PetscInt t = form->space->origin[e], body = mesh->bodies[t];
  const PetscInt beside[2] = {form->fluid_of[form->front[t]], form->fluid_of[body + 1]};
  form->mass[e] = unknown->mass;
  form->load[e] = unknown->load;
  for (int k = 0; k < 4; k++) form->blocks[k / 2].fluid[k % 2][e] = -1;
  for (int side = FRONT; side <= (form->conditions[t].type == DH2_CONDITION_FLUID ? BEHIND : FRONT); side++) {
    const DH2Blocks *blocks = &form->blocks[form->fluids[beside[side]].parity];
    blocks->fluid[MAT_DH2_ROWS][e] = beside[side];
    blocks->traces[MAT_DH2_ROWS][e] = unknown->test[side];
    blocks->limits[e] = (signed char)(!mesh->closed[body] ? DH2_LIMIT_MEAN
                                      : side == FRONT     ? DH2_LIMIT_EXTERIOR
                                                          : DH2_LIMIT_INTERIOR);
    if (side != (int)unknown->acts) continue;
    blocks->fluid[MAT_DH2_COLUMNS][e] = beside[side];
    blocks->traces[MAT_DH2_COLUMNS][e] = unknown->trial;
  }
}

/* Makes the basis nearly orthonormal and the traces of size 1, so that neither units nor grading reach the solver. */
static void Balance(const DH2Formulation *form, MatDH2Side side, double eta, PetscReal scale[])
{
  DH2Space space = form->space;
  for (PetscInt i = 0; i < space->size; i++) {
    double size = 0;
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
      const PetscInt e = DH2SpaceTriangle(space, k);
      for (int parity = 0; parity < 2; parity++) {
        const DH2Trace trace = form->blocks[parity].traces[side][e];
        size = fmax(size, PetscAbsScalar(trace.value) + eta * fabs(trace.derivative));
      }
      /* Beside a single layer, a mass term counts like a derivative. */
      if (side == MAT_DH2_ROWS && form->mass[e] != 0)
        size = fmax(size, DH2SpaceIsConstant(space, i) ? eta * cabs(form->mass[e]) : cabs(form->mass[e]));
    }
    scale[i] = sqrt(eta / DH2SpaceMass(space, i)) / size;
  }
}

static PetscErrorCode SetBlocks(const Body bodies[], DH2Formulation *form)
{
  DH2Space space = form->space;
  const PetscInt n = space->ntriangles;
  const double eta = cabs(Coupling(form->fluids[0].wavenumber, TotalArea(&form->regions), 1));
  PetscFunctionBegin;
  for (DH2Blocks *b = form->blocks; b < form->blocks + 2; b++)
    PetscCall(PetscCalloc5(n, &b->traces[0], n, &b->traces[1], n, &b->fluid[0], n, &b->fluid[1], n, &b->limits));
  PetscCall(PetscCalloc3(n, &form->mass, n, &form->load, 2 * space->size, &form->scale[0]));
  for (PetscInt e = 0; e < n; e++) {
    const Entry entry = EntryOfTriangle(form, bodies, space->origin[e]);
    SetElement(form, e, &entry.unknown[space->origin[e] != e]);
  }
  form->scale[1] = form->scale[0] + space->size;
  for (MatDH2Side side = MAT_DH2_ROWS; side <= MAT_DH2_COLUMNS; side++) Balance(form, side, eta, form->scale[side]);
  if (!memcmp(form->scale[0], form->scale[1], space->size * sizeof(PetscReal))) form->scale[1] = form->scale[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Formulate(DH2Mesh mesh, const char prefix[], DH2Fluid outer, const DH2Boundary boundaries[],
                            DH2Formulation *form)
{
  Body *bodies;
  PetscFunctionBegin;
  PetscCall(DH2FindFluids(mesh, outer, boundaries, form));
  PetscCall(PetscCalloc1(mesh->nbodies, &bodies));
  PetscErrorCode status = ClassifyBodies(form, bodies);
  if (!status) status = MarkCarriers(mesh, bodies);
  if (!status) status = ChooseSpace(prefix, bodies, form);
  if (!status) status = CheckFunctions(form, bodies);
  if (!status) status = SetBlocks(bodies, form);
  PetscCall(PetscFree(bodies));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FormulationDestroy(DH2Formulation *form)
{
  PetscFunctionBegin;
  for (DH2Blocks *b = form->blocks; b < form->blocks + 2; b++)
    PetscCall(PetscFree5(b->traces[0], b->traces[1], b->fluid[0], b->fluid[1], b->limits));
  PetscCall(PetscFree3(form->mass, form->load, form->scale[0]));
  PetscCall(PetscFree5(form->fluids, form->fluid_of, form->conditions, form->front, form->values));
  PetscCall(PetscFree(form->patterns));
  PetscCall(DH2SpaceDestroy(&form->space));
  PetscCall(DH2RegionsDestroy(&form->regions));
  *form = (DH2Formulation){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
