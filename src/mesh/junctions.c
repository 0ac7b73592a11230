#include "mesh/junctions.h"

#include "mesh/repair.h"

/* The state of DH2MeshNumberHats(), which frees all of it. A corner side is 2 (3 t + k) + side. */
typedef struct {
  DH2Surface surface;
  DH2Rings rings;
  DH2Wings wings;
  const PetscBool *by_sectors;
  PetscInt *sector;  /* disjoint sets of corner sides */
  PetscInt *fan;     /* disjoint sets of corners, joined across edges */
  PetscInt *omitted; /* at the root of a fan: its sector that has no function, plus 1 */
  PetscInt *next;    /* for each vertex: first a corner plus 1, and later its next function */
} Sectors;

static PetscInt BodyAt(const Sectors *s, PetscInt corner)
{
  return s->surface.triangles.at[corner / 3].body;
}

/* Whether the space ahead of wing g, up to the next one, lies beyond a rigid plane. The two sides that face it are then
   apart, since the images of the wings stand between them. A pressure-release plane joins them, as a rim does. */
static bool FacesRigidPlane(const DH2Surface *surface, PetscInt g, PetscInt next, PetscInt ahead)
{
  const int planes = PlanesOfEdge(surface, g);
  if (!planes || planes & PlanesOfType(&surface->planes, DH2_PLANE_SOFT)) return false;
  const double height =
      Dot(TriangleNormal(surface, g / 3), Minus(EdgePoint(surface, next, 2), EdgePoint(surface, g, 0)));
  return g == next || (ahead ? height > 0 : height < 0);
}

static bool JoinAround(Sectors *s, PetscInt h)
{
  const DH2Surface *surface = &s->surface;
  DH2_TRY(DH2SurfaceListWings(surface, &s->rings, h, s->by_sectors, &s->wings));
  for (int64_t i = 0; i < s->wings.n; i++) {
    const PetscInt g = s->wings.at[i].h, next = s->wings.at[(i + 1) % s->wings.n].h;
    const PetscInt ahead = SideAhead(surface, g, h) % 2, facing = 1 - SideAhead(surface, next, h) % 2;
    const bool apart = FacesRigidPlane(surface, g, next, ahead);
    for (int end = 0; end < 2; end++) {
      const PetscInt corner = end ? NextHalfEdge(g) : g;
      const PetscInt other = *Tail(surface, next) == *Tail(surface, corner) ? next : NextHalfEdge(next);
      if (!apart) Join(s->sector, 2 * corner + ahead, 2 * other + facing);
      Join(s->fan, corner, other);
    }
  }
  return true;
}

/* The plain hats: all fronts at a vertex are one sector, and all backs another. A pressure-release plane has none. */
static void JoinAtVertex(Sectors *s, PetscInt corner)
{
  PetscInt *first = &s->next[*Tail(&s->surface, corner)];
  if (!*first) *first = corner + 1;
  for (int side = 0; side < 2; side++) Join(s->sector, 2 * corner + side, 2 * (*first - 1) + side);
  Join(s->fan, corner, *first - 1);
  const DH2Planes *planes = &s->surface.planes;
  if (PlanesThrough(planes, EdgePoint(&s->surface, corner, 0)) & PlanesOfType(planes, DH2_PLANE_SOFT))
    Join(s->sector, 2 * corner, 2 * corner + 1);
}

static bool FindSectors(Sectors *s)
{
  const PetscInt corners = s->rings.n;
  for (PetscInt i = 0; i < 2 * corners; i++) s->sector[i] = i;
  for (PetscInt h = 0; h < corners; h++) s->fan[h] = h;
  for (PetscInt h = 0; h < corners; h++) {
    if (s->rings.at[h] <= h) DH2_TRY(JoinAround(s, h));
    if (!s->by_sectors[BodyAt(s, h)]) JoinAtVertex(s, h);
  }
  Flatten(s->sector, 2 * corners);
  Flatten(s->fan, corners);
  for (PetscInt h = 0; h < corners; h++)
    if (s->fan[h] == h || s->surface.closed.at[BodyAt(s, h)]) s->omitted[s->fan[h]] = s->sector[2 * h + 1] + 1;
  return true;
}

static bool StartsFunction(const Sectors *s, PetscInt i)
{
  return s->sector[i] == i && s->omitted[s->fan[i / 2]] != i + 1;
}

static PetscInt Number(Sectors *s, PetscInt function[])
{
  const PetscInt sides = 2 * s->rings.n, nvertices = s->surface.vertices.n;
  memset(s->next, 0, (nvertices + 1) * sizeof *s->next);
  for (PetscInt i = 0; i < sides; i++) s->next[*Tail(&s->surface, i / 2) + 1] += StartsFunction(s, i);
  for (PetscInt v = 0; v < nvertices; v++) s->next[v + 1] += s->next[v];
  for (PetscInt i = 0; i < sides; i++) {
    if (s->sector[i] != i) function[i] = function[s->sector[i]];
    else function[i] = StartsFunction(s, i) ? s->next[*Tail(&s->surface, i / 2)]++ : -1;
  }
  for (PetscInt i = 0; i < sides; i += 2)
    if (s->sector[i] == s->sector[i + 1]) function[i] = function[i + 1] = -1;
  return s->next[nvertices];
}

PetscErrorCode DH2MeshNumberHats(DH2Mesh mesh, const PetscBool by_sectors[], PetscInt function[], PetscInt *count)
{
  const int64_t corners = 3 * (int64_t)mesh->ntriangles;
  DH2Fault fault = {0};
  Sectors s = {.surface.fault = &fault, .by_sectors = by_sectors};
  PetscFunctionBegin;
  if (DH2SurfaceFromMesh(mesh, &s.surface) && DH2SurfaceLinkEdges(&s.surface, &s.rings) &&
      DH2_ALLOCATE(&fault, s.sector, 2 * corners) && DH2_ALLOCATE(&fault, s.fan, corners) &&
      DH2_ALLOCATE(&fault, s.omitted, corners) && DH2_ALLOCATE(&fault, s.next, mesh->nvertices + 1) && FindSectors(&s))
    *count = Number(&s, function);
  DH2SurfaceFree(&s.surface);
  free(s.rings.at);
  free(s.wings.at);
  free(s.sector);
  free(s.fan);
  free(s.omitted);
  free(s.next);
  PetscCall(DH2FaultRaise(PETSC_COMM_SELF, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshFindTwins(DH2Mesh mesh, PetscInt twin[])
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault};
  DH2Rings rings = {0};
  PetscFunctionBegin;
  const bool ok = DH2SurfaceFromMesh(mesh, &surface) && DH2SurfaceLinkEdges(&surface, &rings);
  for (PetscInt corner = 0; ok && corner < rings.n; corner++) {
    const PetscInt h = NextHalfEdge(corner), g = rings.at[h];
    twin[corner] = rings.at[g] == h && !PlanesOfEdge(&surface, h) ? NextHalfEdge(NextHalfEdge(g)) : corner;
  }
  DH2SurfaceFree(&surface);
  free(rings.at);
  PetscCall(DH2FaultRaise(PETSC_COMM_SELF, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
