/* Where points lie: a ray from each counts the surfaces that it crosses. The points are sorted along one axis, so that
   a triangle looks only at those of a thin slab. */
#include "bem/scattering.h"

/* A point nearer than this share of a triangle's diameter is on it: files round their coordinates. */
#define ON_SURFACE 2e-4

/* A point in a frame whose axes no mesh is aligned with, so that no ray runs through an edge. */
static DH2Point Skewed(DH2Point x)
{
  const DH2Point axis = {{0.4301597090019468, -0.7548776662466927, 0.5698402909980532}};
  return Step(x, -2 * Dot(x, axis) / Dot(axis, axis), axis);
}

typedef struct {
  DH2Point at; /* skewed */
  PetscInt index;
  int winding;
  double margin; /* how far to move it off the surface; 0 if it is not on it */
  DH2Point away;
} Probe;

static int CompareProbes(const void *a, const void *b)
{
  const double x = ((const Probe *)a)->at.x[0], y = ((const Probe *)b)->at.x[0];
  return (x > y) - (x < y);
}

/* 1 if the ray along the last axis leaves through the triangle, -1 if it enters, else 0. */
static int Crossing(const DH2Panel *panel, DH2Point x)
{
  const double side = panel->normal.x[2];
  for (int k = 0; k < 3; k++)
    if (Cross(Minus(panel->corner[k], x), Minus(panel->corner[(k + 1) % 3], x)).x[2] * side <= 0) return 0;
  return Dot(Minus(panel->corner[0], x), panel->normal) * side > 0 ? (side > 0 ? 1 : -1) : 0;
}

static void Visit(const DH2Panel *panel, PetscBool closed, PetscInt count, Probe probes[])
{
  const double margin = ON_SURFACE * panel->diameter;
  DH2Bounds box = EmptyBox();
  PetscInt first = 0;
  for (int k = 0; k < 3; k++) Enclose(&box, panel->corner[k]);
  for (PetscInt last = count; first < last;) {
    const PetscInt middle = first + (last - first) / 2;
    if (probes[middle].at.x[0] < box.lower.x[0] - margin) first = middle + 1;
    else last = middle;
  }
  for (Probe *p = probes + first; p < probes + count && p->at.x[0] <= box.upper.x[0] + margin; p++) {
    if (p->at.x[1] < box.lower.x[1] - margin || p->at.x[1] > box.upper.x[1] + margin) continue;
    if (closed) p->winding += Crossing(panel, p->at);
    if (PanelDistance(p->at, panel) > margin) continue;
    p->margin = fmax(p->margin, margin);
    p->away = Step(p->away, 1, panel->normal);
  }
}

PetscErrorCode DH2LocatePoints(DH2Mesh mesh, PetscInt count, DH2Point points[], PetscBool inside[])
{
  const PetscInt *triangles, *body;
  const PetscReal *coords;
  const PetscBool *closed;
  PetscInt ntriangles;
  Probe *probes;
  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++)
    PetscCheck(Length(points[i]) < INFINITY, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "the point %g,%g,%g is not finite, or too far away", points[i].x[0], points[i].x[1], points[i].x[2]);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2MeshGetVertices(mesh, NULL, &coords));
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, &triangles));
  PetscCall(DH2MeshGetBodies(mesh, NULL, &body, &closed));
  PetscCall(PetscMalloc1(count, &probes));
  for (PetscInt i = 0; i < count; i++) probes[i] = (Probe){.at = Skewed(points[i]), .index = i};
  qsort(probes, count, sizeof(Probe), CompareProbes);
  for (PetscInt t = 0; t < ntriangles; t++) {
    const DH2Point *vertex = (const DH2Point *)coords;
    const PetscInt *v = triangles + 3 * (size_t)t;
    /* Skewed() is a reflection, and its own inverse; two corners are swapped to keep the normal outward. */
    const DH2Panel panel = MakePanel(Skewed(vertex[v[0]]), Skewed(vertex[v[2]]), Skewed(vertex[v[1]]));
    Visit(&panel, closed[body[t]], count, probes);
  }
  for (const Probe *p = probes; p < probes + count; p++) {
    inside[p->index] = p->winding > 0 && p->margin == 0;
    if (Length(p->away) > 0)
      points[p->index] = Step(points[p->index], 2 * p->margin / Length(p->away), Skewed(p->away));
  }
  PetscCall(PetscFree(probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshContainsPoints(DH2Mesh mesh, PetscInt count, const PetscReal points[], PetscBool inside[])
{
  DH2Point *copy;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &copy));
  PetscCall(PetscArraycpy(copy, (const DH2Point *)points, count));
  const PetscErrorCode status = DH2LocatePoints(mesh, count, copy, inside);
  PetscCall(PetscFree(copy));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
