/* Refinement to a largest edge length.

   Halving the longest edges alone would cut a sliver of length L into about (L/h)^2 pieces. So the edges that carry
   the shape, the creases, are divided first and evenly. All others lie in a plane, and are flipped to a Delaunay
   triangulation after each step, which leaves a sliver with about 2 L/h triangles. Those still too long are then split,
   the longest first. */
#include "mesh/edges.h"
#include "mesh/keys.h"

#define FLAT_ANGLE 5e-5 /* a smaller one between two faces is rounding in the file */

/* The state of DH2SurfaceRefine(), which frees its arrays. edges.h explains half-edges and rings. */
typedef struct {
  DH2Surface *surface;
  double max_edge;
  bool last_stage; /* it ends because its longest edge shrinks, so flips must not undo that */
  DH2Rings ring;
  /* Where faces touch, a flip could make an edge a second time. That takes two vertices of the first mesh or on
   creases, which are those below first_inner, so all edges that there have been between them are kept. */
  DH2Keys edges;
  PetscInt first_inner;
  DH2_ARRAY(bool) crease;    /* for each half-edge */
  DH2_ARRAY(PetscInt) queue; /* half-edges that may need a flip */
} Refiner;

static PetscInt Opposite(const DH2Surface *surface, PetscInt h)
{
  return *Tail(surface, NextHalfEdge(NextHalfEdge(h)));
}

static double Angle(DH2Point a, DH2Point b)
{
  return atan2(Length(Cross(a, b)), Dot(a, b));
}

static bool Remember(Refiner *r, PetscInt h)
{
  int64_t key[2], number;
  const PetscInt ends[] = {*Tail(r->surface, h), *Tail(r->surface, NextHalfEdge(h))};
  return PetscMax(ends[0], ends[1]) >= r->first_inner ||
         DH2_ADD_KEY(r->surface->fault, &r->edges, SortedKey(2, ends, 2, key), &number);
}

static bool FindCreases(Refiner *r)
{
  const DH2Surface *surface = r->surface;
  DH2_TRY(DH2SurfaceLinkEdges(surface, &r->ring));
  for (PetscInt h = 0; h < 3 * surface->triangles.n; h++) {
    const PetscInt g = r->ring.at[h];
    const bool crease =
        g == h || r->ring.at[g] != h || surface->triangles.at[g / 3].body != surface->triangles.at[h / 3].body ||
        surface->triangles.at[g / 3].group != surface->triangles.at[h / 3].group ||
        surface->triangles.at[g / 3].overlap != surface->triangles.at[h / 3].overlap ||
        (g < h ? r->crease.at[g] : Angle(TriangleNormal(surface, g / 3), TriangleNormal(surface, h / 3)) > FLAT_ANGLE);
    DH2_TRY(DH2_APPEND(surface->fault, r->crease, crease) && (g > h || Remember(r, h)));
  }
  return true;
}

/* Puts a half-edge in another's place in its ring. */
static void Move(Refiner *r, PetscInt from, PetscInt to)
{
  PetscInt *ring = r->ring.at, before = from;
  while (ring[before] != from) before = ring[before];
  ring[before] = to;
  ring[to] = ring[from];
  r->crease.at[to] = r->crease.at[from];
}

static bool Pair(Refiner *r, PetscInt g, PetscInt h)
{
  r->ring.at[g] = h;
  r->ring.at[h] = g;
  r->crease.at[g] = r->crease.at[h] = false;
  return Remember(r, h);
}

static bool QueueEdges(Refiner *r, PetscInt t)
{
  for (PetscInt h = 3 * t; h < 3 * t + 3; h++)
    if (!r->crease.at[h]) DH2_TRY(DH2_APPEND(r->surface->fault, r->queue, h));
  return true;
}

/* Delaunay's test: the angles opposite the edge ab add up to more than pi, so sin(gamma + delta) < 0. */
static bool ShouldFlip(const Refiner *r, PetscInt h)
{
  if (r->crease.at[h]) return false;
  const DH2Point a = EdgePoint(r->surface, h, 0), b = EdgePoint(r->surface, h, 1), c = EdgePoint(r->surface, h, 2);
  const DH2Point d = EdgePoint(r->surface, r->ring.at[h], 2);
  const double cos_c = Dot(Minus(a, c), Minus(b, c)), cos_d = Dot(Minus(a, d), Minus(b, d)); /* unnormalised */
  if (cos_c >= 0 && cos_d >= 0) return false;
  const DH2Point normal_c = Normal(a, b, c), normal_d = Normal(b, a, d), normal = Step(normal_c, 1, normal_d);
  const double first = cos_c * Length(normal_d), second = cos_d * Length(normal_c);
  /* Without the margin, rounding would flip a rectangle's diagonal back and forth. */
  if (first + second >= -1e-6 * (fabs(first) + fabs(second) + Length(normal_c) * Length(normal_d))) return false;
  if (r->last_stage && Distance(c, d) > fmax(r->max_edge, Distance(a, b))) return false;
  const double least = 1e-9 * Dot(normal, normal); /* rounding must not make an empty or overturned triangle */
  if (Dot(Normal(a, d, c), normal) <= least || Dot(Normal(b, c, d), normal) <= least) return false;
  int64_t key[2];
  const PetscInt ends[] = {Opposite(r->surface, h), Opposite(r->surface, r->ring.at[h])};
  return PetscMax(ends[0], ends[1]) >= r->first_inner || DH2KeysFind(&r->edges, SortedKey(2, ends, 2, key)) < 0;
}

/* Turns the triangles (a, b, c) and (b, a, d) into (a, d, c) and (b, c, d). */
static bool Flip(Refiner *r, PetscInt h)
{
  const PetscInt g = r->ring.at[h], bc = NextHalfEdge(h), ad = NextHalfEdge(g);
  *Tail(r->surface, bc) = Opposite(r->surface, g);
  *Tail(r->surface, ad) = Opposite(r->surface, h);
  Move(r, ad, h);
  Move(r, bc, g);
  return Pair(r, bc, ad);
}

/* The cap on flips keeps the work linear. Stopping early costs some quality, and nothing else. */
static bool LegaliseEdges(Refiner *r)
{
  for (int flips = 0; r->queue.n && flips < 1000;) {
    const PetscInt h = r->queue.at[--r->queue.n], g = r->ring.at[h];
    if (!ShouldFlip(r, h)) continue;
    flips++;
    DH2_TRY(Flip(r, h) && QueueEdges(r, h / 3) && QueueEdges(r, g / 3));
  }
  r->queue.n = 0;
  return true;
}

/* Adds a half-edge to the ring of *member, or starts one if that is -1. */
static void Enter(PetscInt ring[], PetscInt *member, PetscInt h)
{
  if (*member < 0) ring[h] = *member = h;
  else {
    ring[h] = ring[*member];
    ring[*member] = h;
  }
}

/* An edge that needs k pieces is cut after k/2 of them, so that all pieces end up equal. */
static bool SplitEdge(Refiner *r, PetscInt h)
{
  DH2Surface *surface = r->surface;
  const PetscInt tail = *Tail(surface, h), middle = surface->vertices.n;
  const DH2Point a = EdgePoint(surface, h, 0), b = EdgePoint(surface, h, 1);
  const double pieces = ceil(Distance(a, b) / r->max_edge * (1 + 1e-9)); /* rounding must not leave one too long */
  PetscInt halves[2] = {-1, -1}, g = h;
  DH2_TRY(DH2SurfaceAddVertex(surface, Step(a, floor(pieces / 2) / pieces, Minus(b, a))));
  do {
    const PetscInt next = r->ring.at[g], added = 3 * surface->triangles.n + g % 3;
    const bool reversed = *Tail(surface, g) != tail;
    DH2_TRY(DH2SurfaceSplit(surface, g, middle) && DH2_RESERVE(surface->fault, r->ring, 3) &&
            DH2_RESERVE(surface->fault, r->crease, 3));
    r->ring.n = r->crease.n = 3 * surface->triangles.n;
    Move(r, NextHalfEdge(g), NextHalfEdge(added));
    DH2_TRY(Pair(r, NextHalfEdge(g), NextHalfEdge(NextHalfEdge(added))));
    Enter(r->ring.at, &halves[reversed], g);
    Enter(r->ring.at, &halves[!reversed], added);
    r->crease.at[added] = r->crease.at[g];
    DH2_TRY(Remember(r, g) && Remember(r, added) && QueueEdges(r, g / 3) && QueueEdges(r, added / 3));
    g = next;
  } while (g != h);
  return LegaliseEdges(r);
}

/* Splits the edges above a length. Before the last stage it splits only creases, and tries to flip the others. */
static bool SplitLongEdges(Refiner *r, double length)
{
  for (PetscInt h = 0; h < r->ring.n; h++) {
    if (EdgeLength(r->surface, h) <= length) continue;
    if (!r->last_stage && ShouldFlip(r, h)) DH2_TRY(DH2_APPEND(r->surface->fault, r->queue, h) && LegaliseEdges(r));
    if (EdgeLength(r->surface, h) > length && (r->last_stage || r->crease.at[h])) DH2_TRY(SplitEdge(r, h));
  }
  return true;
}

static double Longest(const Refiner *r, bool creases_only)
{
  double longest = 0;
  for (PetscInt h = 0; h < r->ring.n; h++) {
    if (r->ring.at[h] < h || (creases_only && !r->crease.at[h])) continue;
    const double length = EdgeLength(r->surface, h);
    longest = PetscMax(longest, length);
  }
  return longest;
}

static bool RunStages(Refiner *r)
{
  const double goal = r->max_edge, just_below = goal * (1 - 1e-14); /* so that each sweep splits in spite of rounding */
  DH2_TRY(FindCreases(r));

  for (double longest; (longest = Longest(r, true)) > goal;)
    DH2_TRY(SplitLongEdges(r, fmax(just_below, 0.7 * longest)));
  if (Longest(r, false) > goal) DH2_TRY(SplitLongEdges(r, goal));
  r->last_stage = true;
  r->first_inner = r->surface->vertices.n;
  for (double longest; (longest = Longest(r, false)) > goal;)
    DH2_TRY(SplitLongEdges(r, fmax(just_below, 0.92 * longest)));
  return true;
}

static bool CheckLength(const DH2Surface *surface, double max_edge)
{
  double expected = 0;
  if (!(max_edge > 0)) return DH2_REFUSE(surface, -1, -1, "the largest edge must be positive, not %g", max_edge);
  for (PetscInt t = 0; t < surface->triangles.n; t++)
    expected += fmax(2 * Length(TriangleNormal(surface, t)) / max_edge, EdgeLength(surface, 3 * t)) / max_edge;
  return expected <= DH2_MAX_COUNT ||
         DH2_REFUSE(surface, -1, -1, "edges of %g need about %.1g triangles, above the limit of %d; check the units",
                    max_edge, expected, DH2_MAX_COUNT);
}

bool DH2SurfaceRefine(DH2Surface *surface, double max_edge)
{
  Refiner r = {.surface = surface, .max_edge = max_edge, .edges.width = 2, .first_inner = DH2_MAX_COUNT};
  const bool ok = CheckLength(surface, max_edge) && RunStages(&r);
  DH2KeysFree(&r.edges);
  free(r.ring.at);
  free(r.crease.at);
  free(r.queue.at);
  return ok;
}

/* Rank 0 refines a copy: along the rims, or else to the largest edge. */
static PetscErrorCode CreateRefined(DH2Mesh mesh, bool rims, double max_edge, DH2Mesh *refined)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault, .source = rims ? "Cannot refine the rims" : "Cannot refine the mesh"};
  MPI_Comm comm;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCall(DH2MeshGetComm(mesh, &comm));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscLogEventBegin(DH2_MeshRefine, mesh, 0, 0, 0));
  if (!rank && DH2SurfaceFromMesh(mesh, &surface) && DH2SurfaceKeepOriginal(mesh, &surface)) {
    if (rims) DH2SurfaceRefineRims(&surface);
    else DH2SurfaceRefine(&surface, max_edge);
  }
  surface.refined = true;
  PetscCall(PetscLogEventEnd(DH2_MeshRefine, mesh, 0, 0, 0));
  PetscCall(DH2SurfacePublish(comm, &surface, refined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeshRefine(DH2Mesh mesh, PetscReal max_edge, DH2Mesh *refined)
{
  return CreateRefined(mesh, false, max_edge, refined);
}

PetscErrorCode DH2MeshRefineRims(DH2Mesh mesh, DH2Mesh *refined)
{
  return CreateRefined(mesh, true, 0, refined);
}
