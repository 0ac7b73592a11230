/* The traces that turn boundary conditions into an integral equation; see scattering.h. */
#include "bem/regions.h"
#include "bem/scattering.h"
#include "mesh/junctions.h"

typedef struct {
  DH2BodyShape shape;
  PetscBool derivative, soft; /* some triangle is not soft, or carries a hard screen; some is soft */
  PetscBool has_function;
} Body;

/* A soft part of a body that is not all soft has the condition du/dn - PENALTY u / h = 0. That keeps the derivative's
   factor constant over the body, which the hypersingular operator needs. */
#define PENALTY 1e4

/* On a soft body, a stronger single layer is more accurate at edges, and costs iterations only once the body is many
   wavelengths long. */
#define SOFT_FLOOR 12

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
static PetscScalar SingleLayerFactor(const Body *body, PetscScalar wavenumber)
{
  const DH2BodyShape *shape = &body->shape;
  if (!body->derivative) return -PETSC_i * Coupling(wavenumber, shape->area, SOFT_FLOOR);
  const PetscScalar imaginary = -PETSC_i * Coupling(wavenumber, shape->area, 1);
  if (shape->volume < 0) return cabs(wavenumber) * DH2AreaRadius(shape->area) < 1.5 ? 0 : imaginary;
  const double size = cabs(wavenumber) * cbrt(3 * shape->volume / (4 * PETSC_PI));
  return size >= 1.5 ? imaginary : cabs(imaginary) * cexp(PETSC_i * carg(imaginary) * fmax(0, 2 * (size - 1)));
}

static DH2Trace TestTrace(const DH2Condition *condition, const Body *body, const DH2Panel *panel,
                          PetscScalar wavenumber)
{
  if (!body->derivative) return (DH2Trace){1, 0};
  if (condition->type == DH2_CONDITION_SOFT) return (DH2Trace){-PENALTY / panel->diameter, 1};
  return (DH2Trace){condition->type == DH2_CONDITION_HARD ? 0 : PETSC_i * wavenumber / condition->impedance, 1};
}

/* Makes the basis nearly orthonormal and the traces of size 1, so that neither units nor grading reach the solver. */
static void Balance(DH2Space space, const DH2Trace traces[], double eta, PetscReal scale[])
{
  for (PetscInt i = 0; i < space->size; i++) {
    double size = 0;
    for (PetscInt k = space->start[i]; k < space->start[i + 1]; k++) {
      const DH2Trace trace = traces[space->part[k] / space->quadrature.shapes];
      size = fmax(size, PetscAbsScalar(trace.value) + eta * fabs(trace.derivative));
    }
    scale[i] = sqrt(eta / DH2SpaceMass(space, i)) / size;
  }
}

static PetscErrorCode CheckOpenBodies(DH2Mesh mesh, const DH2Condition conditions[], const Body bodies[])
{
  const PetscInt *body, *group;
  const PetscBool *closed;
  PetscInt ntriangles;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, NULL));
  PetscCall(DH2MeshGetBodies(mesh, NULL, &body, &closed));
  PetscCall(DH2MeshGetGroups(mesh, &group));
  for (PetscInt t = 0; t < ntriangles; t++) {
    const Body *b = &bodies[body[t]];
    MPI_Comm comm;
    if (closed[body[t]] || (conditions[t].type != DH2_CONDITION_IMPEDANCE && !(b->soft && b->derivative))) continue;
    PetscCall(DH2MeshGetComm(mesh, &comm));
    SETERRQ(comm, PETSC_ERR_SUP,
            "triangle %" PetscInt_FMT " of group %" PetscInt_FMT " is on an open surface, which must be all soft or "
            "all hard; close the surface, or change its condition",
            t, group[t]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The density on a hard screen goes on into that of the body it stands on, so that body needs the same kind of trace.
 */
static PetscErrorCode MarkCarriers(DH2Mesh mesh, Body bodies[])
{
  const PetscInt *body, *triangles;
  PetscInt ntriangles, nvertices;
  const PetscBool *closed;
  PetscBool *on_screen;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(mesh, &nvertices, NULL));
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, &triangles));
  PetscCall(DH2MeshGetBodies(mesh, NULL, &body, &closed));
  PetscCall(PetscCalloc1(nvertices, &on_screen));
  for (PetscInt p = 0; p < 3 * ntriangles; p++)
    if (!closed[body[p / 3]] && bodies[body[p / 3]].derivative) on_screen[triangles[p]] = PETSC_TRUE;
  for (PetscInt p = 0; p < 3 * ntriangles; p++)
    if (closed[body[p / 3]] && on_screen[triangles[p]]) bodies[body[p / 3]].derivative = PETSC_TRUE;
  PetscCall(PetscFree(on_screen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSpace(DH2Mesh mesh, const Body bodies[], DH2Space *space)
{
  PetscBool *by_sectors, continuous = PETSC_FALSE, screens = PETSC_FALSE, loose = PETSC_FALSE;
  const PetscBool *closed;
  DH2Point at = {{0}};
  PetscInt nbodies;
  MPI_Comm comm;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetComm(mesh, &comm));
  PetscCall(DH2MeshGetBodies(mesh, &nbodies, NULL, &closed));
  PetscCall(PetscMalloc1(nbodies, &by_sectors));
  for (PetscInt b = 0; b < nbodies; b++) {
    by_sectors[b] = bodies[b].derivative;
    continuous = continuous || by_sectors[b];
    screens = screens || (by_sectors[b] && !closed[b]);
  }
  PetscErrorCode status = screens ? DH2MeshFindLooseRim(mesh, by_sectors, &loose, &at) : PETSC_SUCCESS;
  if (!status && !loose) status = DH2SpaceCreateForSolve(mesh, continuous ? by_sectors : NULL, space);
  PetscCall(PetscFree(by_sectors));
  PetscCall(status);
  PetscCheck(!loose, comm, PETSC_ERR_ARG_WRONG,
             "at %.4g,%.4g,%.4g the rim of a hard screen lies on another surface without shared nodes, and sound would "
             "pass there; mesh the two together, as with BooleanFragments in Gmsh",
             at.x[0], at.x[1], at.x[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hard screen with no vertex off its rim would let all sound through. A stray triangle may, since it hardly matters.
 */
static PetscErrorCode CheckFunctions(DH2Space space, Body bodies[], double *area)
{
  const PetscInt *body;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetBodies(space->mesh, NULL, &body, NULL));
  for (PetscInt t = 0; t < space->ntriangles; t++) *area += space->panels[t].area;
  for (PetscInt k = 0; k < space->start[space->size]; k++)
    bodies[body[space->part[k] / space->quadrature.shapes]].has_function = PETSC_TRUE;
  for (PetscInt t = 0; t < space->ntriangles; t++) {
    const DH2Point at = Centroid(&space->panels[t]);
    PetscCheck(bodies[body[t]].has_function || bodies[body[t]].shape.area < 0.01 * *area, space->comm,
               PETSC_ERR_ARG_WRONG,
               "every vertex of the hard screen at %.4g,%.4g,%.4g lies on its rim; refine the mesh", at.x[0], at.x[1],
               at.x[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(DH2Space space, PetscScalar wavenumber, const DH2Condition conditions[], Body bodies[],
                               DH2Operator **op)
{
  DH2Operator description = {.wavenumber = wavenumber, .limit = DH2_LIMIT_EXTERIOR};
  const PetscInt n = space->ntriangles, *body;
  const PetscBool *closed;
  DH2Trace *traces[2];
  PetscReal *scale[2];
  double area = 0;
  PetscFunctionBegin;
  PetscCall(CheckFunctions(space, bodies, &area));
  PetscCall(DH2MeshGetBodies(space->mesh, NULL, &body, &closed));
  PetscCall(PetscMalloc4(n, &traces[0], n, &traces[1], space->size, &scale[0], space->size, &scale[1]));
  for (PetscInt t = 0; t < n; t++) {
    const Body *b = &bodies[body[t]];
    traces[0][t] = TestTrace(&conditions[t], b, &space->panels[t], wavenumber);
    traces[1][t] = closed[body[t]] ? (DH2Trace){SingleLayerFactor(b, wavenumber), 1} : traces[0][t];
  }
  for (int s = 0; s < 2; s++) {
    Balance(space, traces[s], PetscAbsScalar(Coupling(wavenumber, area, 1)), scale[s]);
    description.side[s] = (DH2OperatorSide){.space = space, .traces = traces[s], .scale = scale[s]};
  }
  if (!memcmp(scale[0], scale[1], space->size * sizeof(PetscReal))) description.side[1].scale = scale[0];
  PetscCall(DH2OperatorNew(&description, op));
  PetscCall(PetscFree4(traces[0], traces[1], scale[0], scale[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Formulate(DH2Mesh mesh, PetscScalar wavenumber, const DH2Condition conditions[], DH2Operator **op)
{
  PetscInt ntriangles, nbodies;
  const PetscInt *body;
  DH2Space space = NULL;
  DH2BodyShape *shapes;
  Body *bodies;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, NULL));
  PetscCall(DH2MeshGetBodies(mesh, &nbodies, &body, NULL));
  PetscCall(PetscCalloc1(nbodies, &bodies));
  PetscCall(DH2MeshMeasureBodies(mesh, &shapes, NULL));
  for (PetscInt b = 0; b < nbodies; b++) bodies[b].shape = shapes[b];
  PetscCall(PetscFree(shapes));
  for (PetscInt t = 0; t < ntriangles; t++) {
    if (conditions[t].type == DH2_CONDITION_SOFT) bodies[body[t]].soft = PETSC_TRUE;
    else bodies[body[t]].derivative = PETSC_TRUE;
  }
  PetscErrorCode status = CheckOpenBodies(mesh, conditions, bodies);
  if (!status) status = MarkCarriers(mesh, bodies);
  if (!status) status = ChooseSpace(mesh, bodies, &space);
  if (!status) status = Describe(space, wavenumber, conditions, bodies, op);
  PetscCall(DH2SpaceDestroy(&space));
  PetscCall(PetscFree(bodies));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
