/* A thin row of triangles along the free rims of screens. The density has a square root there, which even elements
   follow so badly that a hard screen acts as if it were a part of an element smaller. */
#include "mesh/edges.h"
#include "mesh/keys.h"

/* Each edge that leaves a rim is cut at this share of its length. */
#define CUT 0.25

typedef struct {
  DH2Surface *surface;
  PetscInt old; /* the number of vertices at the start */
  bool *on_rim;
  DH2Keys cuts; /* edges from a rim; cut k is vertex old + k */
} Rims;

static bool CutIfLeavingRim(Rims *r, PetscInt h)
{
  DH2Surface *surface = r->surface;
  const PetscInt tail = *Tail(surface, h), head = *Tail(surface, NextHalfEdge(h));
  if (tail >= r->old || head >= r->old || r->on_rim[tail] == r->on_rim[head]) return true;
  const int64_t ends[2] = {r->on_rim[tail] ? tail : head, r->on_rim[tail] ? head : tail};
  const DH2Point from = surface->vertices.at[ends[0]], to = surface->vertices.at[ends[1]];
  int64_t cut;
  DH2_TRY(DH2KeysAdd(surface->fault, &r->cuts, ends, &cut));
  if (r->old + cut == surface->vertices.n) DH2_TRY(DH2SurfaceAddVertex(surface, Step(from, CUT, Minus(to, from))));
  return DH2SurfaceSplit(surface, h, r->old + (PetscInt)cut);
}

static bool RefineRims(DH2Surface *surface)
{
  Rims r = {.surface = surface, .old = (PetscInt)surface->vertices.n, .cuts.width = 2};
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

PetscErrorCode DH2MeshRefineRims(DH2Mesh mesh, DH2Mesh *refined)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault, .source = "Cannot refine the rims"};
  MPI_Comm comm;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(DH2MeshGetComm(mesh, &comm));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank && DH2SurfaceFromMesh(mesh, &surface) && DH2SurfaceKeepOriginal(mesh, &surface)) RefineRims(&surface);
  surface.refined = true;
  PetscCall(DH2SurfacePublish(comm, &surface, refined));
  PetscFunctionReturn(PETSC_SUCCESS);
}
