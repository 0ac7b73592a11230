/* Bodies and their outsides.

   Triangle t has the sides 2 t, to which its normal points, and 2 t + 1. Two sides that face each other across an edge
   belong to one sheet. Joining sheets around rims as well gives shells, each of which bounds one region of space.
   Of a body's shells the outer one alone has a positive volume. A triangle with one side in it is part of a closed
   surface, one with both sides is part of a screen, and one with none is an inner wall. */
#include "bem/mesh/repair.h"

typedef struct {
  double angle; /* of a triangle around an edge */
  PetscInt h;
} Wing;

typedef struct {
  PetscInt outer; /* the shell */
  PetscInt first; /* a triangle */
  double area;
  double agreement; /* in a screen: the area that faces as the first triangle does, less the rest */
} Body;

typedef struct {
  DH2Surface *surface;
  const PetscInt *ring;
  PetscInt *sheet, *shell, *part; /* disjoint sets: of sides, of sides, and of triangles */
  double *volume;                 /* for each shell, at its root */
  DH2_ARRAY(Wing) wings;
  Body *bodies;
  PetscInt nbodies;
} Sides;

static int CompareWings(const void *a, const void *b)
{
  const double difference = ((const Wing *)a)->angle - ((const Wing *)b)->angle;
  return (difference > 0) - (difference < 0);
}

/* Sorts the triangles at a junction counterclockwise around the half-edge h. */
static bool SortWings(Sides *s, PetscInt h)
{
  const DH2Point origin = EdgePoint(s->surface, h, 0), axis = Minus(EdgePoint(s->surface, h, 1), origin);
  const DH2Point y = TriangleNormal(s->surface, h / 3), x = Cross(y, axis);
  Wing *wings = s->wings.at;
  for (int64_t i = 0; i < s->wings.n; i++) {
    const DH2Point tip = Minus(EdgePoint(s->surface, wings[i].h, 2), origin);
    wings[i].angle = atan2(Dot(tip, y) / Length(y), Dot(tip, x) / Length(x));
  }
  qsort(wings, s->wings.n, sizeof *wings, CompareWings);
  for (int64_t i = 0; i < s->wings.n; i++) {
    const Wing *next = &wings[(i + 1) % s->wings.n];
    if (fabs(remainder(next->angle - wings[i].angle, 2 * M_PI)) < 1e-6)
      return DH2_REFUSE(s->surface, wings[i].h / 3, next->h / 3,
                        "lie on top of each other; unite the bodies that touch there, and mesh them again");
  }
  return true;
}

/* The side of g's triangle that faces counterclockwise around h. */
static PetscInt Ahead(const DH2Surface *surface, PetscInt g, PetscInt h)
{
  return 2 * (g / 3) + (*Tail(surface, g) != *Tail(surface, h));
}

static bool JoinAround(Sides *s, PetscInt h)
{
  s->wings.n = 0;
  for (PetscInt g = h; !s->wings.n || g != h; g = s->ring[g])
    DH2_TRY(DH2_APPEND(s->surface->fault, s->wings, (Wing){.h = g}));
  if (s->wings.n > 2) DH2_TRY(SortWings(s, h));
  for (int64_t i = 0; i < s->wings.n; i++) {
    const PetscInt g = s->wings.at[i].h, next = s->wings.at[(i + 1) % s->wings.n].h;
    Join(s->shell, Ahead(s->surface, g, h), Ahead(s->surface, next, h) ^ 1);
    if (next != g) Join(s->sheet, Ahead(s->surface, g, h), Ahead(s->surface, next, h) ^ 1);
    Join(s->part, g / 3, next / 3);
  }
  return true;
}

static bool JoinSides(Sides *s)
{
  const PetscInt n = s->surface->triangles.n;
  for (PetscInt i = 0; i < 2 * n; i++) s->sheet[i] = s->shell[i] = i, s->part[i / 2] = i / 2;
  for (PetscInt h = 0; h < 3 * n; h++)
    if (s->ring[h] <= h) DH2_TRY(JoinAround(s, h)); /* a ring ascends, so this is its last half-edge */
  for (PetscInt i = 0; i < 2 * n; i++) s->sheet[i] = Root(s->sheet, i), s->shell[i] = Root(s->shell, i);
  return true;
}

static bool FindBodies(Sides *s)
{
  DH2Surface *surface = s->surface;
  DH2Triangle *triangles = surface->triangles.at;
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    const PetscInt first = Root(s->part, t);
    triangles[t].body = first == t ? s->nbodies++ : triangles[first].body;
  }
  DH2_TRY(DH2_ALLOCATE(surface->fault, s->bodies, s->nbodies));
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    const PetscInt first = Root(s->part, t);
    Body *body = &s->bodies[triangles[t].body];
    if (first == t) *body = (Body){.outer = 2 * t, .first = t};
    const DH2Point normal = TriangleNormal(surface, t);
    const double cone = Dot(normal, Minus(Corner(surface, t, 0), Corner(surface, first, 0))) / 6;
    s->volume[s->shell[2 * t]] += cone;
    s->volume[s->shell[2 * t + 1]] -= cone;
    body->area += Length(normal) / 2;
    body->agreement += s->sheet[2 * t] == 2 * first ? Length(normal) : -Length(normal);
  }
  for (PetscInt i = 0; i < 2 * surface->triangles.n; i++) {
    Body *body = &s->bodies[triangles[i / 2].body];
    if (s->volume[s->shell[i]] > s->volume[body->outer]) body->outer = s->shell[i];
  }
  return true;
}

static bool CheckScreen(const Sides *s, PetscInt t)
{
  for (PetscInt h = 3 * t; h < 3 * t + 3; h++)
    if (s->ring[s->ring[h]] != h)
      return DH2_REFUSE(s->surface, t, s->ring[h] / 3,
                        "meet at an edge of three or more faces, where a screen branches off; give the screen a "
                        "thickness, or part it from the rest");
  return s->sheet[2 * t] != s->sheet[2 * t + 1] ||
         DH2_REFUSE(s->surface, t, -1, "lies on a surface with only one side, like a Moebius strip");
}

static bool ClassifyBodies(Sides *s)
{
  DH2Surface *surface = s->surface;
  for (int64_t b = 0; b < s->nbodies; b++) {
    const Body *body = &s->bodies[b];
    const bool closed =
        s->shell[2 * body->first] != s->shell[2 * body->first + 1] || s->shell[2 * body->first] != body->outer;
    if (closed && !(s->volume[body->outer] > 1e-13 * pow(body->area, 1.5)))
      return DH2_REFUSE(surface, body->first, -1,
                        "is part of a closed surface with no volume; mesh a screen as one layer");
    DH2_TRY(DH2_APPEND(surface->fault, surface->closed, closed ? PETSC_TRUE : PETSC_FALSE));
  }
  return true;
}

static bool TurnOutward(Sides *s)
{
  DH2Surface *surface = s->surface;
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    DH2Triangle *triangle = &surface->triangles.at[t];
    const Body *body = &s->bodies[triangle->body];
    const bool front = s->shell[2 * t] == body->outer, back = s->shell[2 * t + 1] == body->outer;
    if (front && back) DH2_TRY(CheckScreen(s, t));
    if (!front && !back) triangle->body = -1;
    else if (front && back ? (s->sheet[2 * t] == 2 * body->first) != (body->agreement >= 0) : back) TurnOver(triangle);
  }
  return true;
}

bool DH2SurfaceOrient(DH2Surface *surface, const DH2Rings *rings)
{
  DH2Fault *fault = surface->fault;
  const int64_t n = surface->triangles.n;
  Sides s = {.surface = surface, .ring = rings->at};
  const bool ok = DH2_ALLOCATE(fault, s.sheet, 2 * n) && DH2_ALLOCATE(fault, s.shell, 2 * n) &&
                  DH2_ALLOCATE(fault, s.part, n) && DH2_ALLOCATE(fault, s.volume, 2 * n) && JoinSides(&s) &&
                  FindBodies(&s) && ClassifyBodies(&s) && TurnOutward(&s);
  free(s.sheet);
  free(s.shell);
  free(s.part);
  free(s.volume);
  free(s.wings.at);
  free(s.bodies);
  return ok;
}
