#include "bem/regions.h"

#include "mesh/surface.h"

typedef struct {
  DH2Bounds box;
  DH2Point point;   /* on the body */
  double enclosing; /* the volume of the smallest cavity that it is known to lie in */
} Place;

static DH2Panel PanelOf(DH2Mesh mesh, PetscInt t)
{
  const PetscInt *v = mesh->triangles + 3 * (size_t)t;
  return MakePanel(mesh->vertices[v[0]], mesh->vertices[v[1]], mesh->vertices[v[2]]);
}

static void Measure(DH2Mesh mesh, DH2BodyShape shapes[], Place places[])
{
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const PetscInt b = mesh->bodies[t];
    const DH2Panel panel = PanelOf(mesh, t);
    if (!shapes[b].triangles++) places[b] = (Place){EmptyBox(), Centroid(&panel), INFINITY};
    for (int k = 0; k < 3; k++) Enclose(&places[b].box, panel.corner[k]);
    shapes[b].area += panel.area;
    shapes[b].diameter = Distance(places[b].box.lower, places[b].box.upper);
    if (mesh->closed[b])
      shapes[b].volume += panel.area * Dot(panel.normal, Minus(panel.corner[0], places[b].point)) / 3;
  }
}

/* By the solid angle of the wall, with the formula of Van Oosterom and Strackee. */
static bool Encloses(DH2Mesh mesh, PetscInt wall, DH2Bounds box, DH2Point x)
{
  double angle = 0;
  for (int k = 0; k < 3; k++)
    if (x.x[k] < box.lower.x[k] || x.x[k] > box.upper.x[k]) return false;
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    if (mesh->bodies[t] != wall) continue;
    DH2Point to[3];
    for (int k = 0; k < 3; k++) to[k] = Minus(mesh->vertices[mesh->triangles[3 * (size_t)t + k]], x);
    double below = Length(to[0]) * Length(to[1]) * Length(to[2]);
    for (int k = 0; k < 3; k++) below += Length(to[k]) * Dot(to[(k + 1) % 3], to[(k + 2) % 3]);
    angle += 2 * atan2(Dot(to[0], Cross(to[1], to[2])), below);
  }
  return fabs(angle) > 2 * PETSC_PI;
}

PetscErrorCode DH2MeshMeasureBodies(DH2Mesh mesh, DH2BodyShape *shapes[], PetscInt *nregions)
{
  PetscInt count = 1;
  DH2BodyShape *shape;
  Place *places;
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(mesh->nbodies, &shape));
  PetscCall(PetscCalloc1(mesh->nbodies, &places));
  Measure(mesh, shape, places);
  for (PetscInt wall = 0; wall < mesh->nbodies; wall++) {
    if (shape[wall].volume >= 0) continue;
    shape[wall].region = count++;
    for (PetscInt b = 0; b < mesh->nbodies; b++) {
      if (shape[b].volume < 0 || places[b].enclosing < -shape[wall].volume) continue;
      if (!Encloses(mesh, wall, places[wall].box, places[b].point)) continue;
      shape[b].region = shape[wall].region;
      places[b].enclosing = -shape[wall].volume;
    }
  }
  PetscCall(PetscFree(places));
  *shapes = shape;
  if (nregions) *nregions = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}
