/* Bodies and their outsides.

   Two sides of triangles that face each other across an edge, or round a rim, belong to one shell, which bounds one
   region of space. Of the shells of a connected component, the outer one alone has a positive volume. A triangle with
   one side in it is part of a closed surface. One with both sides in the same shell is part of a screen, and any other
   is an inner wall. A body is a connected closed surface, or a screen as far as it does not branch. */
#include "mesh/repair.h"

typedef enum { CLOSED, SCREEN, WALL } Kind;

/* Triangles that hang together by their edges. */
typedef struct {
  PetscInt outer;       /* the shell */
  PetscInt closed_body; /* its first one, or -1 */
  double area;
} Component;

/* The state of DH2SurfaceOrient(), which frees its arrays. Triangle t has the sides 2 t and 2 t + 1. */
typedef struct {
  DH2Surface *surface;
  const DH2Rings *rings;
  DH2Wings wings;
  PetscInt *shell, *sheet;    /* disjoint sets of sides; a sheet ends at rims and where the surface branches */
  PetscInt *component, *body; /* disjoint sets of triangles */
  double *volume;             /* for each shell, at its root */
  Component *components;      /* at their roots */
  double *agreement; /* at the root of a screen: the area that faces as its first triangle does, less the rest */
} Sides;

/* A ring ascends, so this holds for its last half-edge alone. */
static bool StandsForEdge(const Sides *s, PetscInt h)
{
  return s->rings->at[h] <= h;
}

static bool JoinAround(Sides *s, PetscInt h)
{
  DH2_TRY(DH2SurfaceListWings(s->surface, s->rings, h, NULL, &s->wings));
  for (int64_t i = 0; i < s->wings.n; i++) {
    const DH2Wing wing = s->wings.at[i], next = s->wings.at[(i + 1) % s->wings.n];
    const PetscInt ahead = SideAhead(s->surface, wing.h, h), facing = SideAhead(s->surface, next.h, h) ^ 1;
    if (s->wings.n > 2 && fabs(remainder(next.angle - wing.angle, 2 * M_PI)) < 1e-6)
      return DH2_REFUSE(s->surface, wing.h / 3, next.h / 3,
                        "lie on top of each other; unite the bodies that touch there, and mesh them again");
    Join(s->shell, ahead, facing);
    if (s->wings.n == 2) Join(s->sheet, ahead, facing);
    Join(s->component, wing.h / 3, next.h / 3);
  }
  return true;
}

static bool JoinSides(Sides *s)
{
  const PetscInt n = s->surface->triangles.n;
  for (PetscInt i = 0; i < 2 * n; i++) s->sheet[i] = s->shell[i] = i;
  for (PetscInt t = 0; t < n; t++) s->component[t] = s->body[t] = t;
  for (PetscInt h = 0; h < 3 * n; h++)
    if (StandsForEdge(s, h)) DH2_TRY(JoinAround(s, h));
  Flatten(s->sheet, 2 * n);
  Flatten(s->shell, 2 * n);
  Flatten(s->component, n);
  return true;
}

static Component *ComponentOf(const Sides *s, PetscInt t)
{
  return &s->components[s->component[t]];
}

static void FindOuterShells(Sides *s)
{
  const DH2Surface *surface = s->surface;
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    if (s->component[t] == t) s->components[t] = (Component){.outer = 2 * t, .closed_body = -1};
    const DH2Point normal = TriangleNormal(surface, t);
    const double cone = Dot(normal, Minus(Corner(surface, t, 0), Corner(surface, s->component[t], 0))) / 6;
    s->volume[s->shell[2 * t]] += cone;
    s->volume[s->shell[2 * t + 1]] -= cone;
    ComponentOf(s, t)->area += Length(normal) / 2;
  }
  for (PetscInt i = 0; i < 2 * surface->triangles.n; i++) {
    Component *component = ComponentOf(s, i / 2);
    if (s->volume[s->shell[i]] > s->volume[component->outer]) component->outer = s->shell[i];
  }
}

static Kind KindOf(const Sides *s, PetscInt t)
{
  const PetscInt front = s->shell[2 * t], back = s->shell[2 * t + 1], outer = ComponentOf(s, t)->outer;
  return front == back ? SCREEN : front == outer || back == outer ? CLOSED : WALL;
}

static void JoinBodies(Sides *s)
{
  const PetscInt *ring = s->rings->at;
  for (PetscInt h = 0; h < s->rings->n; h++) {
    const bool branches = ring[ring[h]] != h;
    if (branches && KindOf(s, h / 3) != CLOSED) continue;
    PetscInt g = ring[h];
    while (branches && KindOf(s, g / 3) != CLOSED) g = ring[g];
    Join(s->body, h / 3, g / 3);
  }
  Flatten(s->body, s->surface->triangles.n);
}

static bool AddBody(Sides *s, PetscInt t, DH2BodyRoles *roles)
{
  DH2Surface *surface = s->surface;
  Component *component = ComponentOf(s, t);
  const Kind kind = KindOf(s, t);
  if (kind == CLOSED && !(s->volume[component->outer] > 1e-13 * pow(component->area, 1.5)))
    return DH2_REFUSE(surface, t, -1, "is part of a closed surface with no volume; mesh a screen as one layer");
  if (kind == SCREEN && s->sheet[2 * t] == s->sheet[2 * t + 1])
    return DH2_REFUSE(surface, t, -1, "lies on a surface with only one side, like a Moebius strip");
  if (kind == CLOSED && component->closed_body < 0) component->closed_body = surface->closed.n;
  const DH2BodyRole role = {.wall = kind == WALL, .inner = s->shell[2 * t] != component->outer};
  surface->triangles.at[t].body = surface->closed.n;
  return DH2_APPEND(surface->fault, *roles, role) &&
         DH2_APPEND(surface->fault, surface->closed, kind == CLOSED ? PETSC_TRUE : PETSC_FALSE);
}

static bool NumberBodies(Sides *s, DH2BodyRoles *roles)
{
  DH2Triangle *triangles = s->surface->triangles.at;
  for (PetscInt t = 0; t < s->surface->triangles.n; t++) {
    if (s->body[t] == t) DH2_TRY(AddBody(s, t, roles));
    triangles[t].body = triangles[s->body[t]].body;
  }
  for (PetscInt t = 0; t < s->surface->triangles.n; t++)
    roles->at[triangles[t].body].host = KindOf(s, t) == CLOSED ? -1 : ComponentOf(s, t)->closed_body;
  return true;
}

static bool FacesAsFirst(const Sides *s, PetscInt t)
{
  return s->sheet[2 * t] == s->sheet[2 * s->body[t]];
}

static void TurnOutward(Sides *s)
{
  DH2Surface *surface = s->surface;
  for (PetscInt t = 0; t < surface->triangles.n; t++)
    s->agreement[s->body[t]] += (FacesAsFirst(s, t) ? 1 : -1) * Length(TriangleNormal(surface, t));
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    const Kind kind = KindOf(s, t);
    if (kind == CLOSED ? s->shell[2 * t] != ComponentOf(s, t)->outer
                       : kind == SCREEN && FacesAsFirst(s, t) != (s->agreement[s->body[t]] >= 0))
      TurnOver(&surface->triangles.at[t]);
  }
}

bool DH2SurfaceOrient(DH2Surface *surface, const DH2Rings *rings, DH2BodyRoles *roles)
{
  DH2Fault *fault = surface->fault;
  const int64_t n = surface->triangles.n;
  Sides s = {.surface = surface, .rings = rings};
  bool ok = DH2_ALLOCATE(fault, s.sheet, 2 * n) && DH2_ALLOCATE(fault, s.shell, 2 * n) &&
            DH2_ALLOCATE(fault, s.component, n) && DH2_ALLOCATE(fault, s.body, n) &&
            DH2_ALLOCATE(fault, s.volume, 2 * n) && DH2_ALLOCATE(fault, s.components, n) &&
            DH2_ALLOCATE(fault, s.agreement, n) && JoinSides(&s);
  if (ok) {
    FindOuterShells(&s);
    JoinBodies(&s);
    ok = NumberBodies(&s, roles);
  }
  if (ok) TurnOutward(&s);
  free(s.sheet);
  free(s.shell);
  free(s.component);
  free(s.body);
  free(s.volume);
  free(s.components);
  free(s.agreement);
  free(s.wings.at);
  return ok;
}
