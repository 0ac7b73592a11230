/* Open bodies that were probably meant to be closed. They would be solved as screens, which gives another answer. */
#include "mesh/repair.h"

/* Edges that hang together, and at which a screen ends: freely, or on another body. */
typedef struct {
  double length;
  PetscInt edges;
} Rim;

/* The sizes of a body that tell a hole from the rim of a screen. */
typedef struct {
  double area, squares; /* the sum of the squared lengths of its rims */
  PetscInt triangles, rim_edges;
  bool pinhole;  /* a rim of three edges */
  PetscInt last; /* its last half-edge on a rim */
} OpenBody;

/* The state of DH2SurfaceCheckHoles(), which frees its arrays. */
typedef struct {
  DH2Surface *surface;
  PetscInt *parent; /* disjoint sets of vertices */
  Rim *rims;        /* at their roots */
  OpenBody *bodies;
} Holes;

static Rim *RimOf(Holes *holes, PetscInt h)
{
  return &holes->rims[Root(holes->parent, *Tail(holes->surface, h))];
}

static bool EndsScreen(const DH2Surface *surface, const DH2Rings *rings, PetscInt h)
{
  const PetscInt next = rings->at[h];
  return !surface->closed.at[surface->triangles.at[h / 3].body] && (next == h || rings->at[next] != h);
}

static void MeasureBodies(Holes *holes, const DH2Rings *rings)
{
  const DH2Surface *surface = holes->surface;
  for (PetscInt v = 0; v < surface->vertices.n; v++) holes->parent[v] = v;
  for (PetscInt h = 0; h < rings->n; h++)
    if (EndsScreen(surface, rings, h)) Join(holes->parent, *Tail(surface, h), *Tail(surface, NextHalfEdge(h)));
  for (PetscInt h = 0; h < rings->n; h++) {
    if (!EndsScreen(surface, rings, h)) continue;
    RimOf(holes, h)->length += EdgeLength(surface, h);
    RimOf(holes, h)->edges++;
  }
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    OpenBody *body = &holes->bodies[surface->triangles.at[t].body];
    body->area += Length(TriangleNormal(surface, t)) / 2;
    body->triangles++;
    for (PetscInt h = 3 * t; h < 3 * t + 3; h++) {
      if (EndsScreen(surface, rings, h)) body->squares += EdgeLength(surface, h) * RimOf(holes, h)->length;
      if (rings->at[h] != h) continue;
      body->pinhole |= RimOf(holes, h)->edges == 3;
      body->rim_edges++;
      body->last = h;
    }
  }
}

/* A disc has rim^2 = 4 pi area, and a bowl half as much; still less is a hole. A missing triangle leaves three rim
   edges, and a wrong corner four of any length. A file with no count may have lost any number of faces, if it has spare
   vertices or no last line end. Only signs that come together refuse it. */
static bool ReportHoles(Holes *holes)
{
  DH2Surface *surface = holes->surface;
  const bool spare = surface->uncounted && surface->unused;
  char text[150] = "";
  for (int64_t b = 0; b < surface->closed.n; b++) {
    const OpenBody *body = &holes->bodies[b];
    const bool hole =
        body->squares <= PETSC_PI * body->area || ((body->pinhole || body->rim_edges == 4) && body->triangles > 16);
    const int64_t label = surface->triangles.at[body->last / 3].label;
    if (!body->rim_edges || !(hole || spare || (surface->uncounted && surface->unended))) continue;
    if (surface->unended && label == surface->unended && (spare || (hole && RimOf(holes, body->last)->edges <= 6)))
      return DH2_REFUSE(surface, body->last / 3, -1, "leaves a body open and ends the file, " DH2_SEEMS_CUT_OFF);
    if (!*text)
      snprintf(text, sizeof text, DH2_NOTE_LEFT_OPEN "%s beside %s %lld", hole ? " at a hole" : "", surface->noun,
               (long long)label);
  }
  if (*text) DH2SurfaceRemark(surface, text);
  return true;
}

bool DH2SurfaceCheckHoles(DH2Surface *surface, const DH2Rings *rings)
{
  DH2Fault *fault = surface->fault;
  Holes holes = {.surface = surface};
  bool ok = DH2_ALLOCATE(fault, holes.parent, surface->vertices.n) &&
            DH2_ALLOCATE(fault, holes.rims, surface->vertices.n) &&
            DH2_ALLOCATE(fault, holes.bodies, surface->closed.n);
  if (ok) MeasureBodies(&holes, rings);
  ok = ok && ReportHoles(&holes);
  free(holes.parent);
  free(holes.rims);
  free(holes.bodies);
  return ok;
}
