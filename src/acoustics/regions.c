#include "acoustics/regions.h"

/* How far below its surface a body is probed, as a share of a triangle's diameter. Bodies may touch. */
#define DEPTH 1e-5

static void FindPlanes(DH2Mesh mesh, DH2BodyShape shapes[], PetscInt first[])
{
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    DH2BodyShape *shape = &shapes[mesh->bodies[t]];
    const DH2Panel panel = DH2MeshPanel(mesh, t);
    if (!shape->triangles++) {
      first[mesh->bodies[t]] = t;
      shape->bounds = EmptyBox();
      shape->in_plane = DH2MeshPlaneOf(mesh, t) != 0;
    }
    for (int k = 0; k < 3; k++)
      shape->planes |=
          PlanesThrough(&mesh->planes, panel.corner[k]) & PlanesThrough(&mesh->planes, panel.corner[(k + 1) % 3]);
  }
}

static void Measure(DH2Mesh mesh, const PetscInt first[], DH2BodyShape shapes[])
{
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const PetscInt b = mesh->bodies[t];
    const DH2Panel panel = DH2MeshPanel(mesh, t);
    const DH2Point apex = mesh->vertices[mesh->triangles[3 * (size_t)first[b]]];
    DH2_FOR_EACH_IMAGE(image, shapes[b].planes) {
      for (int k = 0; k < 3; k++) Enclose(&shapes[b].bounds, ReflectPoint(&mesh->planes, image, panel.corner[k]));
      const DH2Point height = Minus(panel.corner[0], ReflectPoint(&mesh->planes, image, apex));
      shapes[b].area += panel.area;
      if (mesh->closed[b]) shapes[b].volume += panel.area * Dot(panel.normal, height) / 3;
    }
  }
  for (PetscInt b = 0; b < mesh->nbodies; b++) shapes[b].triangles *= CountImages(shapes[b].planes);
}

/* By the solid angle of the body, with the formula of Van Oosterom and Strackee. */
static bool Encloses(DH2Mesh mesh, PetscInt body, const DH2BodyShape *shape, DH2Point x)
{
  double angle = 0;
  for (int k = 0; k < 3; k++)
    if (x.x[k] < shape->bounds.lower.x[k] || x.x[k] > shape->bounds.upper.x[k]) return false;
  DH2_FOR_EACH_IMAGE(image, shape->planes) {
    const DH2Point from = ReflectPoint(&mesh->planes, image, x);
    for (PetscInt t = 0; t < mesh->ntriangles; t++) {
      if (mesh->bodies[t] != body) continue;
      DH2Point to[3];
      for (int k = 0; k < 3; k++) to[k] = Minus(mesh->vertices[mesh->triangles[3 * (size_t)t + k]], from);
      double below = Length(to[0]) * Length(to[1]) * Length(to[2]);
      for (int k = 0; k < 3; k++) below += Length(to[k]) * Dot(to[(k + 1) % 3], to[(k + 2) % 3]);
      angle += 2 * atan2(Dot(to[0], Cross(to[1], to[2])), below);
    }
  }
  return fabs(angle) > 2 * PETSC_PI;
}

/* The inside of the smallest body that encloses this one, of which t is a triangle. */
static PetscInt RegionRound(DH2Mesh mesh, const DH2BodyShape shapes[], PetscInt t)
{
  const DH2BodyShape *own = &shapes[mesh->bodies[t]];
  const DH2Panel panel = DH2MeshPanel(mesh, t);
  const DH2Point probe = Step(Centroid(&panel), -copysign(DEPTH, own->volume) * panel.diameter, panel.normal);
  double smallest = INFINITY;
  PetscInt region = 0;
  for (PetscInt b = 0; b < mesh->nbodies; b++) {
    const double volume = fabs(shapes[b].volume);
    if (volume <= fabs(own->volume) || volume >= smallest || !Encloses(mesh, b, &shapes[b], probe)) continue;
    smallest = volume;
    region = b + 1;
  }
  return region;
}

/* A wall has fluid on just one side. */
static bool IsSolid(const DH2Regions *regions, const PetscBool penetrable[], PetscInt region)
{
  bool solid = regions->mesh->interior;
  for (; region; region = regions->bodies[region - 1].outside) solid ^= !penetrable || !penetrable[region - 1];
  return solid;
}

static PetscErrorCode FaceTheFluid(const PetscBool penetrable[], DH2Regions *regions)
{
  DH2Mesh mesh = regions->mesh;
  PetscBool *turn, any = PETSC_FALSE;
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nbodies, &turn));
  for (PetscInt b = 0; b < mesh->nbodies; b++) {
    DH2BodyShape *shape = &regions->bodies[b];
    const bool inward = mesh->closed[b] && regions->solid[shape->outside];
    shape->front = inward ? b + 1 : shape->outside;
    turn[b] = penetrable && inward != (shape->volume < 0);
    if (turn[b]) shape->volume = -shape->volume;
    any = any || turn[b];
  }
  if (any) PetscCall(DH2MeshTurnBodies(mesh, turn, &regions->mesh));
  if (any) PetscCall(DH2MeshDestroy(&mesh));
  PetscCall(PetscFree(turn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RegionsCreate(DH2Mesh mesh, const PetscBool penetrable[], DH2Regions *regions)
{
  PetscInt *first; /* a triangle of each body */
  PetscFunctionBegin;
  PetscCall(DH2MeshReference(mesh));
  regions->mesh = mesh;
  PetscCall(PetscCalloc2(mesh->nbodies, &regions->bodies, mesh->nbodies + 1, &regions->solid));
  PetscCall(PetscCalloc1(mesh->nbodies, &first));
  FindPlanes(mesh, regions->bodies, first);
  Measure(mesh, first, regions->bodies);
  for (PetscInt b = 0; b < mesh->nbodies; b++)
    if (!regions->bodies[b].in_plane) regions->bodies[b].outside = RegionRound(mesh, regions->bodies, first[b]);
  PetscCall(PetscFree(first));
  for (PetscInt r = 0; r <= mesh->nbodies; r++)
    regions->solid[r] = (r && !mesh->closed[r - 1]) || IsSolid(regions, penetrable, r);
  PetscCall(FaceTheFluid(penetrable, regions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RegionsDestroy(DH2Regions *regions)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(regions->bodies, regions->solid));
  PetscCall(DH2MeshDestroy(&regions->mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
