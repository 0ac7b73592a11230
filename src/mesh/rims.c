/* A thin row of triangles along the free rims of screens. The density has a square root there, which even elements
   follow so badly that a hard screen acts as if it were a part of an element smaller. */
#include "mesh/edges.h"
#include "mesh/keys.h"

/* Each edge that leaves a rim is cut at this share of its length. */
#define CUT 0.25

/* The state of DH2SurfaceRefineRims(), which frees its arrays. */
typedef struct {
  DH2Surface *surface;
  PetscInt old; /* the number of vertices at the start */
  bool *on_rim;
  DH2Keys cuts; /* edges from a rim; cut k is vertex old + k */
} RimCuts;

static bool CutIfLeavingRim(RimCuts *r, PetscInt h)
{
  DH2Surface *surface = r->surface;
  const PetscInt tail = *Tail(surface, h), head = *Tail(surface, NextHalfEdge(h));
  if (tail >= r->old || head >= r->old || r->on_rim[tail] == r->on_rim[head]) return true;
  const int64_t ends[2] = {r->on_rim[tail] ? tail : head, r->on_rim[tail] ? head : tail};
  const DH2Point from = surface->vertices.at[ends[0]], to = surface->vertices.at[ends[1]];
  int64_t cut;
  DH2_TRY(DH2_ADD_KEY(surface->fault, &r->cuts, ends, &cut));
  if (r->old + cut == surface->vertices.n) DH2_TRY(DH2SurfaceAddVertex(surface, Step(from, CUT, Minus(to, from))));
  return DH2SurfaceSplit(surface, h, r->old + (PetscInt)cut);
}

bool DH2SurfaceRefineRims(DH2Surface *surface)
{
  RimCuts r = {.surface = surface, .old = (PetscInt)surface->vertices.n, .cuts.width = 2};
  DH2Rings rings = {0};
  bool ok = DH2SurfaceLinkEdges(surface, &rings) && DH2_ALLOCATE(surface->fault, r.on_rim, r.old);
  for (PetscInt h = 0; ok && h < rings.n; h++)
    if (IsFreeRim(surface, &rings, h)) r.on_rim[*Tail(surface, h)] = r.on_rim[*Tail(surface, NextHalfEdge(h))] = true;
  for (PetscInt h = 0; ok && h < 3 * surface->triangles.n; h++) ok = CutIfLeavingRim(&r, h);
  DH2KeysFree(&r.cuts);
  free(r.on_rim);
  free(rings.at);
  return ok;
}
