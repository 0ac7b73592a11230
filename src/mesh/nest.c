/* Closed bodies among each other: which are cavities, and whether two overlap. Both are tested from just below a
   body's surface, so that bodies may touch. */
#include "mesh/boxtree.h"
#include "mesh/panel.h"
#include "mesh/repair.h"

/* The sizes of a closed body, and whether it is the wall of a cavity. */
typedef struct {
  PetscInt first, largest; /* triangles */
  double area, volume;
  bool cavity;
} ClosedBody;

/* The state of DH2SurfaceNest(), which frees the tree and the bodies. */
typedef struct {
  DH2Surface *surface;
  double tolerance;
  DH2BoxTree tree; /* of the closed bodies' triangles; the owner is the body plus 1 */
  ClosedBody *bodies;
  DH2Point from, to; /* the segment being followed, and what it has met */
  PetscInt crossings, crossed;
} Nest;

static void CountCrossing(PetscInt t, void *ctx)
{
  Nest *nest = ctx;
  const DH2Surface *surface = nest->surface;
  if (!SegmentCrosses(nest->from, nest->to, Corner(surface, t, 0), Corner(surface, t, 1), Corner(surface, t, 2)))
    return;
  nest->crossings++;
  nest->crossed = t;
}

/* Counts the other bodies' triangles on the segment. */
static bool Follow(Nest *nest, PetscInt body, DH2Point from, DH2Point to)
{
  nest->from = from;
  nest->to = to;
  nest->crossings = 0;
  return DH2BoxTreeSearch(&nest->tree, (DH2BoxSearch){from, to, 0, body + 1, CountCrossing, nest});
}

/* The point a fraction of the way from a corner to the inside of its triangle, lowered into the body. The uneven
   weights keep it off the lines of a regular grid. */
static DH2Point Below(const Nest *nest, PetscInt t, int k, double fraction)
{
  const DH2Point a = Corner(nest->surface, t, k), normal = TriangleNormal(nest->surface, t);
  const DH2Point u = Minus(Corner(nest->surface, t, k + 1), a), v = Minus(Corner(nest->surface, t, k + 2), a);
  const ClosedBody *body = &nest->bodies[nest->surface->triangles.at[t].body];
  const double depth =
      fmin(nest->tolerance, 1e-2 * fmin(body->volume / body->area, 1e-2 * Length(normal) / (Length(u) + Length(v))));
  return Step(Step(Step(a, fraction / M_PI, u), fraction / M_E, v), -depth / Length(normal), normal);
}

static void AddToBody(const DH2Surface *surface, PetscInt t, ClosedBody *body)
{
  const DH2Point normal = TriangleNormal(surface, t);
  if (body->area == 0) body->first = body->largest = t;
  if (Length(normal) > Length(TriangleNormal(surface, body->largest))) body->largest = t;
  body->area += Length(normal) / 2;
  body->volume += Dot(normal, Minus(Corner(surface, t, 0), Corner(surface, body->first, 0))) / 6;
}

static bool BuildTree(Nest *nest)
{
  const DH2Surface *surface = nest->surface;

  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    const PetscInt body = surface->triangles.at[t].body;
    if (!surface->closed.at[body]) continue;
    const DH2BoxItem item = {TriangleBounds(surface, t), t, body + 1};
    DH2_TRY(DH2_APPEND(surface->fault, nest->tree.items, item));
    AddToBody(surface, t, &nest->bodies[body]);
  }
  return DH2BoxTreeBuild(surface->fault, &nest->tree);
}

/* A ray from a cavity leaves the other bodies an odd number of times; or an even one, if all round them is solid. */
static bool FindCavities(Nest *nest)
{
  DH2Surface *surface = nest->surface;
  const DH2Bounds all = nest->tree.nodes[0].box;
  const DH2Point direction = {{M_SQRT2, M_LN2, M_1_PI}};
  int64_t count = 0;
  for (PetscInt b = 0; b < surface->closed.n; b++) {
    if (!surface->closed.at[b]) continue;
    const DH2Point from = Below(nest, nest->bodies[b].largest, 0, 1);
    if (!Follow(nest, b, from, Step(from, Distance(all.lower, all.upper), direction)))
      return DH2_REFUSE(surface, nest->bodies[b].largest, -1,
                        "lies among too many nested bodies to tell inside from outside");
    nest->bodies[b].cavity = nest->crossings % 2 != surface->interior;
    count += nest->bodies[b].cavity && nest->crossings;
  }
  DH2SurfaceNote(surface, "found", count, "cavity", "cavities");
  return true;
}

static bool CheckOverlaps(Nest *nest)
{
  DH2Surface *surface = nest->surface;
  for (int64_t i = 0; i < nest->tree.items.n; i++)
    for (int k = 0; k < 3; k++) {
      const PetscInt t = nest->tree.items.at[i].id;
      if (!Follow(nest, surface->triangles.at[t].body, Below(nest, t, k, 0.01), Below(nest, t, k + 1, 0.01))) {
        DH2SurfaceNote(surface, "did not check", nest->tree.items.n - i, "triangle for overlaps",
                       "triangles for overlaps");
        return true;
      }
      if (nest->crossings)
        return DH2_REFUSE(surface, t, nest->crossed,
                          "cut through each other; unite the two closed bodies, and mesh them again");
    }
  return true;
}

bool DH2SurfaceNest(DH2Surface *surface, double tolerance, DH2BodyRole roles[])
{
  Nest nest = {.surface = surface, .tolerance = tolerance};
  int64_t closed = 0;
  for (int64_t b = 0; b < surface->closed.n; b++) closed += surface->closed.at[b];
  if (closed < (surface->interior ? 1 : 2)) return true;
  const bool ok = DH2_ALLOCATE(surface->fault, nest.bodies, surface->closed.n) && BuildTree(&nest) &&
                  FindCavities(&nest) && CheckOverlaps(&nest);
  for (int64_t t = 0; ok && t < surface->triangles.n; t++)
    if (nest.bodies[surface->triangles.at[t].body].cavity) TurnOver(&surface->triangles.at[t]);
  for (int64_t b = 0; ok && b < surface->closed.n; b++) roles[b].cavity = nest.bodies[b].cavity;
  DH2BoxTreeFree(&nest.tree);
  free(nest.bodies);
  return ok;
}
