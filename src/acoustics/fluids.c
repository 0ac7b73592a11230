/* The fluids of a problem, and what lies in front of each triangle. All checks here fail on every rank alike. */
#include "acoustics/formulation.h"

#define REFUSE(mesh, t, text)                                                                                          \
  SETERRQ((mesh)->comm, PETSC_ERR_ARG_WRONG, "triangle %" PetscInt_FMT " of group %" PetscInt_FMT " " text, t,         \
          (mesh)->groups[t])

static bool IsPenetrable(const DH2Boundary *boundary)
{
  return boundary->condition.type == DH2_CONDITION_FLUID;
}

/* first[] gets a triangle of each body. A body that is cut by a plane may have its cut face too, with any condition. */
static PetscErrorCode FindPenetrable(DH2Mesh mesh, const DH2Boundary boundaries[], PetscInt first[],
                                     PetscBool penetrable[])
{
  PetscFunctionBegin;
  for (PetscInt t = mesh->ntriangles - 1; t >= 0; t--) first[mesh->bodies[t]] = t;
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const PetscInt b = mesh->bodies[t];
    const DH2Boundary *own = &boundaries[t], *other = &boundaries[first[b]];
    if (DH2MeshPlaneOf(mesh, t) || (!IsPenetrable(own) && !IsPenetrable(other))) continue;
    if (!mesh->closed[b]) REFUSE(mesh, t, "is on an open surface, which cannot hold a fluid; close it");
    if (IsPenetrable(own) != IsPenetrable(other))
      REFUSE(mesh, t, "is on a body that is a fluid only in part; give the whole body that condition");
    if (own->sound_speed == 0 || own->density == 0)
      REFUSE(mesh, t, "is on a fluid body, which needs an inner sound speed and an inner density");
    if (own->sound_speed != other->sound_speed || own->density != other->density)
      REFUSE(mesh, t, "has another inner fluid than the rest of its body; give each fluid a closed surface of its own");
    penetrable[b] = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFins(DH2Mesh mesh, const PetscBool penetrable[])
{
  PetscInt found = -1;
  bool *on_screen;
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nvertices, &on_screen));
  for (PetscInt p = 0; p < 3 * mesh->ntriangles; p++)
    if (DH2IsScreen(mesh, p / 3)) on_screen[mesh->triangles[p]] = true;
  for (PetscInt p = 0; p < 3 * mesh->ntriangles; p++)
    if (penetrable[mesh->bodies[p / 3]] && on_screen[mesh->triangles[p]]) found = p / 3;
  PetscCall(PetscFree(on_screen));
  if (found >= 0) REFUSE(mesh, found, "joins a fluid body to a screen, which is not supported; leave a gap");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListFluids(const DH2Boundary boundaries[], const PetscInt first[], const PetscBool penetrable[],
                                 DH2Formulation *form)
{
  DH2Mesh mesh = form->regions.mesh;
  const DH2BodyShape *shapes = form->regions.bodies;
  const DH2Fluid *outer = &form->fluids[0];
  PetscFunctionBegin;
  for (PetscInt b = 0; b < mesh->nbodies; b++) {
    if (!penetrable[b]) continue;
    const DH2Boundary *boundary = &boundaries[first[b]];
    if (form->regions.solid[shapes[b].outside])
      REFUSE(mesh, first[b], "is on a fluid body that has a solid round it; a room or a cavity needs a wall");
    DH2Fluid *fluid = &form->fluids[form->fluid_of[b + 1] = form->nfluids++];
    *fluid = (DH2Fluid){.wavenumber = outer->wavenumber * outer->sound_speed / boundary->sound_speed,
                        .sound_speed = boundary->sound_speed,
                        .density = boundary->density,
                        .body = b,
                        .planes = shapes[b].planes};
    PetscCall(DH2CheckWavenumber(mesh->comm, fluid->wavenumber));
    for (PetscInt r = b + 1; r; r = shapes[r - 1].outside) fluid->parity ^= (int)penetrable[r - 1];
  }
  for (PetscInt b = 0; b < mesh->nbodies; b++) {
    PetscInt r = b + 1;
    while (r && !penetrable[r - 1]) r = shapes[r - 1].outside;
    form->fluid_of[b + 1] = form->fluid_of[r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A triangle in a plane may lie under a body. */
static PetscErrorCode FindFronts(DH2Formulation *form)
{
  DH2Mesh mesh = form->regions.mesh;
  DH2Location *locations;
  DH2Point *centroids;
  PetscInt count = 0;
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(mesh->ntriangles, &centroids, mesh->ntriangles, &locations));
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const DH2Panel panel = DH2MeshPanel(mesh, t);
    if (DH2MeshPlaneOf(mesh, t)) centroids[count++] = Centroid(&panel);
  }
  PetscCall(DH2LocatePoints(&form->regions, count, centroids, locations));
  for (PetscInt t = 0, k = 0; t < mesh->ntriangles; t++)
    form->front[t] = DH2MeshPlaneOf(mesh, t) ? locations[k++].region : form->regions.bodies[mesh->bodies[t]].front;
  PetscCall(PetscFree2(centroids, locations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `given` is the user's mesh, whose bodies may face the other way. */
static PetscErrorCode SetValues(DH2Mesh given, const DH2Boundary boundaries[], DH2Formulation *form)
{
  DH2Mesh mesh = form->regions.mesh;
  bool moves = false, wetted_moves = false;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const DH2Boundary *boundary = &boundaries[t];
    const bool turned = mesh->triangles[3 * t + 1] != given->triangles[3 * t + 1];
    const bool has_velocity = boundary->velocity[0] != 0 || boundary->velocity[1] != 0 || boundary->velocity[2] != 0;
    DH2Condition *condition = &form->conditions[t];
    *condition = boundary->condition;
    if (DH2MeshPlaneOf(mesh, t) && IsPenetrable(boundary)) /* the cut face of a fluid body is the plane itself */
      *condition = (DH2Condition){.type = DH2MeshPlaneOf(mesh, t) & PlanesOfType(&mesh->planes, DH2_PLANE_SOFT)
                                              ? DH2_CONDITION_SOFT
                                              : DH2_CONDITION_HARD};
    moves = moves || has_velocity;
    if (DH2IsDry(form, t) && DH2MeshPlaneOf(mesh, t)) continue;
    wetted_moves = wetted_moves || (has_velocity && (form->front[t] || !mesh->interior));
    if (has_velocity && condition->type == DH2_CONDITION_SOFT) REFUSE(mesh, t, "is soft, and takes no velocity");
    for (int k = 0; k < 3; k++)
      form->values[t][k] =
          condition->value + DH2Inertia(DH2FluidInFront(form, t)) * boundary->velocity[turned ? (3 - k) % 3 : k];
    if (condition->type == DH2_CONDITION_FLUID && (has_velocity || DH2HasValue(form, t)))
      REFUSE(mesh, t, "is on a fluid body, which takes no velocity");
    if (DH2MeshPlaneOf(mesh, t) & PlanesOfType(&mesh->planes, DH2_PLANE_SOFT) &&
        (condition->type != DH2_CONDITION_SOFT || DH2HasValue(form, t)))
      REFUSE(mesh, t, "lies in a pressure-release plane, where it can only be soft");
  }
  PetscCheck(!moves || wetted_moves, mesh->comm, PETSC_ERR_ARG_WRONG, "all that moves lies %s, where there is no fluid",
             mesh->interior ? "outside the room or under a body" : "in a plane and under a body");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindFluids(DH2Mesh mesh, const DH2Boundary boundaries[], PetscInt first[], PetscBool penetrable[],
                                 DH2Formulation *form)
{
  PetscBool closed = PETSC_FALSE;
  PetscFunctionBegin;
  for (PetscInt b = 0; b < mesh->nbodies; b++) closed = closed || mesh->closed[b];
  PetscCheck(closed || !mesh->interior, mesh->comm, PETSC_ERR_ARG_WRONG,
             "an interior problem needs a closed room, but the mesh is open; close its holes, or give the planes of "
             "symmetry that do");
  PetscCall(FindPenetrable(mesh, boundaries, first, penetrable));
  PetscCall(CheckFins(mesh, penetrable));
  PetscCall(DH2RegionsCreate(mesh, penetrable, &form->regions));
  PetscCall(ListFluids(boundaries, first, penetrable, form));
  PetscCall(FindFronts(form));
  PetscCall(SetValues(mesh, boundaries, form));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FindFluids(DH2Mesh mesh, DH2Fluid outer, const DH2Boundary boundaries[], DH2Formulation *form)
{
  const PetscInt n = mesh->ntriangles, nregions = mesh->nbodies + 1;
  PetscBool *penetrable;
  PetscInt *first;
  PetscFunctionBegin;
  *form = (DH2Formulation){.nfluids = 1};
  PetscCall(PetscCalloc5(nregions, &form->fluids, nregions, &form->fluid_of, n, &form->conditions, n, &form->front, n,
                         &form->values));
  form->fluids[0] = outer;
  form->fluids[0].body = -1;
  form->fluids[0].planes = AllPlanes(&mesh->planes);
  PetscCall(PetscCalloc2(mesh->nbodies, &first, mesh->nbodies, &penetrable));
  const PetscErrorCode status = FindFluids(mesh, boundaries, first, penetrable, form);
  PetscCall(PetscFree2(first, penetrable));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
