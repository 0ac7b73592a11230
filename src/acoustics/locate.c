/* Where points lie: a ray from each counts the surfaces that it crosses. The points are sorted along one axis, so that
   a triangle looks only at those of a thin slab. */
#include "acoustics/regions.h"

#include "base/search.h"
#include <petscdh2bem.h>

/* A point nearer than this share of a triangle's diameter is on it: files round their coordinates. */
#define ON_SURFACE 2e-4

/* A point in a frame whose axes no mesh is aligned with, so that no ray runs through an edge. */
static DH2Point Skewed(DH2Point x)
{
  const DH2Point axis = {{0.4301597090019468, -0.7548776662466927, 0.5698402909980532}};
  return Step(x, -2 * Dot(x, axis) / Dot(axis, axis), axis);
}

/* One of the caller's points, with what the triangles have said of it. `away` sums the normals of those that it is on.
   The coordinate to sort by comes first, for DH2CompareReals(). */
typedef struct {
  DH2Point at; /* skewed */
  PetscInt index;
  PetscInt region, front; /* from the crossings; that in front of a closed surface that it is on, or -1 */
  double margin;          /* how far to move it off the surface; 0 if it is not on it */
  DH2Point away;
} Probe;

/* 1 if the ray along the last axis leaves through the triangle, -1 if it enters, else 0. */
static int Crossing(const DH2Panel *panel, DH2Point x)
{
  const double side = panel->normal.x[2];
  for (int k = 0; k < 3; k++)
    if (Cross(Minus(panel->corner[k], x), Minus(panel->corner[(k + 1) % 3], x)).x[2] * side <= 0) return 0;
  return Dot(Minus(panel->corner[0], x), panel->normal) * side > 0 ? (side > 0 ? 1 : -1) : 0;
}

static void Visit(const DH2Panel *panel, const DH2Regions *regions, PetscInt body, PetscInt count, Probe probes[])
{
  const DH2BodyShape *shape = &regions->bodies[body];
  const bool closed = regions->mesh->closed[body];
  const PetscInt step = (shape->volume > 0 ? 1 : -1) * (body + 1 - shape->outside); /* from its front to its back */
  const double margin = ON_SURFACE * panel->diameter;
  DH2Bounds box = EmptyBox();
  for (int k = 0; k < 3; k++) Enclose(&box, panel->corner[k]);
  const PetscInt first = DH2_FIRST(i, 0, count, probes[i].at.x[0] >= box.lower.x[0] - margin);
  for (Probe *p = probes + first; p < probes + count && p->at.x[0] <= box.upper.x[0] + margin; p++) {
    if (p->at.x[1] < box.lower.x[1] - margin || p->at.x[1] > box.upper.x[1] + margin) continue;
    if (closed) p->region += step * Crossing(panel, p->at);
    if (PanelDistance(p->at, panel) > margin) continue;
    if (closed) p->front = shape->front;
    p->margin = fmax(p->margin, margin);
    p->away = Step(p->away, 1, panel->normal);
  }
}

/* A body's other images lie beyond a plane from all points, and enclose none of them. */
static void VisitTriangle(const DH2Regions *regions, PetscInt t, PetscInt count, Probe probes[])
{
  DH2Mesh mesh = regions->mesh;
  const PetscInt *v = mesh->triangles + 3 * (size_t)t, body = mesh->bodies[t];
  DH2_FOR_EACH_IMAGE(image, regions->bodies[body].planes & ~DH2MeshPlaneOf(mesh, t)) {
    DH2Point corner[3];
    for (int k = 0; k < 3; k++) corner[k] = Skewed(ReflectPoint(&mesh->planes, image, mesh->vertices[v[k]]));
    /* Skewed() is a reflection too, and its own inverse. After an odd number, two corners swap to keep the normal. */
    const int second = Handedness(image) > 0 ? 2 : 1;
    const DH2Panel panel = MakePanel(corner[0], corner[second], corner[3 - second]);
    Visit(&panel, regions, body, count, probes);
  }
}

static void Fold(const DH2Planes *planes, DH2Location *location)
{
  const int image = PlanesBefore(planes, location->at);
  location->at = ReflectPoint(planes, image, location->at);
  location->sign *= ImageSign(planes, image);
}

PetscErrorCode DH2LocatePoints(const DH2Regions *regions, PetscInt count, const DH2Point points[],
                               DH2Location locations[])
{
  DH2Mesh mesh = regions->mesh;
  Probe *probes;
  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++)
    PetscCheck(Length(points[i]) < INFINITY, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "the point %g,%g,%g is not finite, or too far away", points[i].x[0], points[i].x[1], points[i].x[2]);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &probes));
  for (PetscInt i = 0; i < count; i++) {
    locations[i] = (DH2Location){.at = points[i], .sign = 1};
    Fold(&mesh->planes, &locations[i]);
    probes[i] = (Probe){.at = Skewed(locations[i].at), .index = i, .front = -1};
  }
  qsort(probes, count, sizeof(Probe), DH2CompareReals);
  for (PetscInt t = 0; t < mesh->ntriangles; t++) VisitTriangle(regions, t, count, probes);
  for (const Probe *p = probes; p < probes + count; p++) {
    DH2Location *location = &locations[p->index];
    /* The clipping is for a ray that meets an edge after all. */
    location->region = p->front >= 0 ? p->front : PetscClipInterval(p->region, 0, mesh->nbodies);
    if (Length(p->away) > 0) location->at = Step(location->at, 2 * p->margin / Length(p->away), Skewed(p->away));
    Fold(&mesh->planes, location);
  }
  PetscCall(PetscFree(probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshContainsPoints(DH2Mesh mesh, PetscInt count, const PetscReal points[], PetscBool inside[])
{
  DH2Location *locations;
  DH2Regions regions;
  PetscFunctionBegin;
  PetscCall(DH2RegionsCreate(mesh, NULL, &regions));
  PetscCall(PetscMalloc1(count, &locations));
  const PetscErrorCode status = DH2LocatePoints(&regions, count, (const DH2Point *)points, locations);
  for (PetscInt i = 0; i < count && !status; i++) inside[i] = (PetscBool)regions.solid[locations[i].region];
  PetscCall(PetscFree(locations));
  PetscCall(DH2RegionsDestroy(&regions));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
