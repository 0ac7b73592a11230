/* Closes seams between rims that miss each other a little, or that are divided differently.
   Only rims move, and by little of their edges' length, so thin plates and narrow gaps stay as they are. */
#include "mesh/boxtree.h"
#include "mesh/repair.h"

/* Two surfaces that leave their rims in directions with this cosine lie on top of each other. */
#define FOLDED 0.95

/* The vertices on rims, for searches. FreeRims() frees the arrays. */
typedef struct {
  DH2Surface *surface;
  DH2Gap gap;
  DH2Point *inward; /* the direction in which the surface leaves each vertex */
  double *reach;    /* how far each vertex may move; 0 away from rims */
  DH2BoxTree tree;  /* of the rim vertices */
} RimVertices;

static DH2Point Inward(const DH2Surface *surface, PetscInt h)
{
  const DH2Point across =
      Cross(TriangleNormal(surface, h / 3), Minus(EdgePoint(surface, h, 1), EdgePoint(surface, h, 0)));
  return Scaled(1 / Length(across), across);
}

static bool MayJoin(const RimVertices *rims, DH2Point inward, PetscInt v)
{
  return rims->gap.folds || Dot(inward, rims->inward[v]) < FOLDED * Length(inward) * Length(rims->inward[v]);
}

static bool FindRims(RimVertices *rims, const DH2Rings *rings)
{
  const DH2Surface *surface = rims->surface;
  DH2_TRY(DH2_ALLOCATE(surface->fault, rims->reach, surface->vertices.n) &&
          DH2_ALLOCATE(surface->fault, rims->inward, surface->vertices.n));
  for (PetscInt h = 0; h < rings->n; h++)
    for (int k = 0; k < 2 && rings->at[h] == h; k++) {
      const PetscInt v = *Tail(surface, k ? NextHalfEdge(h) : h);
      const DH2BoxItem item = {.box = {surface->vertices.at[v], surface->vertices.at[v]}, .id = v};
      if (rims->reach[v] == 0) DH2_TRY(DH2_APPEND(surface->fault, rims->tree.items, item));
      rims->reach[v] =
          fmin(rims->reach[v] > 0 ? rims->reach[v] : rims->gap.width, rims->gap.share * EdgeLength(surface, h));
      rims->inward[v] = Step(rims->inward[v], 1, Inward(surface, h));
    }
  return DH2BoxTreeBuild(surface->fault, &rims->tree);
}

static void FreeRims(RimVertices *rims)
{
  free(rims->reach);
  free(rims->inward);
  DH2BoxTreeFree(&rims->tree);
}

/* A search for the vertices that become the vertex `centre`. It counts them over all centres. */
typedef struct {
  const RimVertices *rims;
  PetscInt centre;
  PetscInt *target; /* what each vertex becomes */
  int64_t count;
} Weld;

static void WeldToCentre(PetscInt v, void *ctx)
{
  Weld *weld = ctx;
  const DH2Point *x = weld->rims->surface->vertices.at;
  const double *reach = weld->rims->reach;
  if (v <= weld->centre || weld->target[v] != v ||
      Distance(x[v], x[weld->centre]) > fmin(reach[v], reach[weld->centre]) ||
      !MayJoin(weld->rims, weld->rims->inward[weld->centre], v))
    return;
  weld->target[v] = weld->centre;
  weld->count++;
}

bool DH2SurfaceWeldRims(DH2Surface *surface, const DH2Rings *rings, DH2Gap gap, int64_t *welded)
{
  RimVertices rims = {.surface = surface, .gap = gap};
  Weld weld = {.rims = &rims};
  const bool ok = FindRims(&rims, rings) && DH2_ALLOCATE(surface->fault, weld.target, surface->vertices.n);
  for (PetscInt v = 0; ok && v < surface->vertices.n; v++) weld.target[v] = v;
  for (PetscInt v = 0; ok && v < surface->vertices.n; v++) {
    if (rims.reach[v] == 0 || weld.target[v] != v) continue;
    const DH2Point x = surface->vertices.at[weld.centre = v];
    DH2BoxTreeSearch(&rims.tree, (DH2BoxSearch){x, x, rims.reach[v], .visit = WeldToCentre, .ctx = &weld});
  }
  for (PetscInt h = 0; weld.count && h < rings->n; h++) *Tail(surface, h) = weld.target[*Tail(surface, h)];
  *welded += weld.count;
  free(weld.target);
  FreeRims(&rims);
  return ok;
}

/* A search for a hanging vertex: one that lies on a rim edge without being its end. */
typedef struct {
  const RimVertices *rims;
  DH2BoxSearch edge;
  DH2Point inward;
  PetscInt vertex;   /* the one on the edge that is nearest to its middle, or -1 */
  double off_middle; /* by this fraction of the edge */
} Hanging;

static void KeepIfOnEdge(PetscInt v, void *ctx)
{
  Hanging *best = ctx;
  const DH2Point along = Minus(best->edge.to, best->edge.from),
                 to_vertex = Minus(best->rims->surface->vertices.at[v], best->edge.from);
  const double s = Dot(to_vertex, along) / Dot(along, along);
  /* Within a narrow cone from either end, so that both parts are shorter than the edge and splitting comes to an
     end. */
  const double allowed = fmin(best->edge.radius, best->rims->gap.share * fmin(s, 1 - s) * Length(along));
  if (fabs(s - 0.5) < best->off_middle && Length(Step(to_vertex, -s, along)) <= allowed &&
      MayJoin(best->rims, best->inward, v)) {
    best->vertex = v;
    best->off_middle = fabs(s - 0.5);
  }
}

static PetscInt HangingVertex(RimVertices *rims, PetscInt h)
{
  const DH2Surface *surface = rims->surface;
  const double length = EdgeLength(surface, h), height = Length(TriangleNormal(surface, h / 3)) / length;
  const double radius = fmin(rims->gap.width, rims->gap.share * fmin(length, height));
  Hanging best = {.rims = rims, .inward = Inward(surface, h), .vertex = -1, .off_middle = 0.5 - 1e-12};
  best.edge =
      (DH2BoxSearch){EdgePoint(surface, h, 0), EdgePoint(surface, h, 1), radius, .visit = KeepIfOnEdge, .ctx = &best};
  return DH2BoxTreeSearch(&rims->tree, best.edge) ? best.vertex : -1;
}

/* Until the bodies are found, a triangle's body holds a bit for each of its edges that is on a rim. */
static bool Stitch(RimVertices *rims, const DH2Rings *rings)
{
  DH2Surface *surface = rims->surface;
  const int64_t most = surface->triangles.n + 8 * rims->tree.items.n; /* many rims on one line would square the count */
  for (PetscInt h = 0; h < rings->n; h++) surface->triangles.at[h / 3].body |= (rings->at[h] == h) << h % 3;
  for (PetscInt h = 0; h < 3 * surface->triangles.n && surface->triangles.n < most; h++)
    for (PetscInt v; surface->triangles.at[h / 3].body >> h % 3 & 1 && (v = HangingVertex(rims, h)) >= 0;) {
      DH2_TRY(DH2SurfaceSplit(surface, h, v));
      surface->triangles.at[h / 3].body &= ~(1 << (h + 1) % 3);
      surface->triangles.at[surface->triangles.n - 1].body &= ~(1 << (h + 2) % 3);
    }
  return true;
}

bool DH2SurfaceStitchRims(DH2Surface *surface, const DH2Rings *rings, DH2Gap gap)
{
  RimVertices rims = {.surface = surface, .gap = gap};
  const bool ok = FindRims(&rims, rings) && Stitch(&rims, rings);
  FreeRims(&rims);
  return ok;
}
