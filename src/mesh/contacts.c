/* Screens that meet other surfaces without sharing their nodes. The jump across a hard screen is zero on its rim, so
   sound passes there as through a slit that is about an element wide, however narrow the true gap is. */
#include "mesh/boxtree.h"
#include "mesh/junctions.h"
#include "mesh/panel.h"
#include "mesh/repair.h"

/* Distances from a rim edge, in units of its length. */
#define NARROW_GAP 0.1
#define NO_GAP 2e-3

/* A contact counts if it runs along this many edges, or this share of a body's rim. Less is a sharp corner. */
#define CONTACT_EDGES 4
#define CONTACT_SHARE 0.1

/* The rim edges of one body that run along another surface. */
typedef struct {
  PetscInt edges, h, other; /* their number, the last of them, and the triangle beside that one */
  double length;
} Contact;

/* The length of a body's free rim, and its parts within NARROW_GAP and within NO_GAP of a surface. */
typedef struct {
  double rim;
  Contact narrow, touching;
} RimContacts;

/* The state of a search for contacts. It owns the tree and the bodies. */
typedef struct {
  const DH2Surface *surface;
  const DH2Rings *rings;
  const PetscBool *wanted; /* bodies, or NULL for all */
  DH2BoxTree tree;         /* of their triangles; the owner is the body plus 1 */
  RimContacts *bodies;
  PetscInt h, found; /* the half-edge that a search is about, and the triangle that it has found, or -1 */
  double distance;
} ContactSearch;

static PetscInt BodyOf(const ContactSearch *s, PetscInt t)
{
  return s->surface->triangles.at[t].body;
}

static DH2Point Middle(const DH2Surface *surface, PetscInt h)
{
  return Scaled(0.5, Step(EdgePoint(surface, h, 0), 1, EdgePoint(surface, h, 1)));
}

static bool BuildTree(ContactSearch *s)
{
  const DH2Surface *surface = s->surface;
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    if (s->wanted && !s->wanted[BodyOf(s, t)]) continue;
    const DH2BoxItem item = {TriangleBounds(surface, t), t, BodyOf(s, t) + 1};
    DH2_TRY(DH2_APPEND(surface->fault, s->tree.items, item));
  }
  return DH2BoxTreeBuild(surface->fault, &s->tree);
}

/* Of the rim's own body, only what lies ahead of it counts: that which reaches into a ball just beyond the rim. */
static void KeepIfNearer(PetscInt t, void *ctx)
{
  ContactSearch *s = ctx;
  const DH2Panel panel = TrianglePanel(s->surface, t), own = TrianglePanel(s->surface, s->h / 3);
  const DH2Point middle = Middle(s->surface, s->h), edge = OppositeEdge(&own, (int)(s->h + 2) % 3);
  const DH2Point beyond = Step(middle, NARROW_GAP / 2, Cross(edge, own.normal));
  if (BodyOf(s, t) == BodyOf(s, s->h / 3) && PanelDistance(beyond, &panel) > 0.98 * NARROW_GAP / 2 * Length(edge))
    return;
  const double distance = PanelDistance(middle, &panel);
  if (distance >= s->distance) return;
  s->distance = distance;
  s->found = t;
}

static void Extend(Contact *contact, const ContactSearch *s)
{
  *contact = (Contact){contact->edges + 1, s->h, s->found, contact->length + EdgeLength(s->surface, s->h)};
}

static bool MeasureRims(ContactSearch *s)
{
  DH2_TRY(DH2_ALLOCATE(s->surface->fault, s->bodies, s->surface->closed.n) && BuildTree(s));
  for (s->h = 0; s->h < s->rings->n; s->h++) {
    if (!IsFreeRim(s->surface, s->rings, s->h) || (s->wanted && !s->wanted[BodyOf(s, s->h / 3)])) continue;
    const double length = EdgeLength(s->surface, s->h);
    const DH2Point middle = Middle(s->surface, s->h);
    RimContacts *body = &s->bodies[BodyOf(s, s->h / 3)];
    body->rim += length;
    s->found = -1;
    s->distance = NARROW_GAP * length;
    DH2BoxTreeSearch(&s->tree, (DH2BoxSearch){middle, middle, s->distance, .visit = KeepIfNearer, .ctx = s});
    if (s->found >= 0) Extend(&body->narrow, s);
    if (s->distance <= NO_GAP * length) Extend(&body->touching, s);
  }
  return true;
}

static const Contact *FirstContact(const ContactSearch *s, bool touching)
{
  for (const RimContacts *body = s->bodies; body < s->bodies + s->surface->closed.n; body++) {
    const Contact *contact = touching ? &body->touching : &body->narrow;
    if (contact->edges >= CONTACT_EDGES || contact->length > CONTACT_SHARE * body->rim) return contact;
  }
  return NULL;
}

static void KeepIfCrossed(PetscInt t, void *ctx)
{
  ContactSearch *s = ctx;
  const DH2Surface *surface = s->surface;
  for (PetscInt corner = 3 * t; corner < 3 * t + 3; corner++)
    if (*Tail(surface, corner) == *Tail(surface, s->h) || *Tail(surface, corner) == *Tail(surface, NextHalfEdge(s->h)))
      return;
  const DH2Panel panel = TrianglePanel(s->surface, t);
  const DH2Point from = EdgePoint(surface, s->h, 0), to = EdgePoint(surface, s->h, 1);
  if (fabs(Dot(Minus(to, from), panel.normal)) < NO_GAP * Distance(from, to))
    return; /* in one plane, but for rounding */
  if (SegmentCrosses(from, to, panel.corner[0], panel.corner[1], panel.corner[2])) s->found = t;
}

/* Leaves s->h at an edge of a screen that passes through the triangle s->found of another body. */
static bool FindCrossing(ContactSearch *s)
{
  s->found = -1;
  for (s->h = 0; s->h < s->rings->n; s->h++) {
    const PetscInt body = BodyOf(s, s->h / 3);
    if (s->surface->closed.at[body] || s->rings->at[s->h] > s->h) continue;
    DH2BoxTreeSearch(&s->tree, (DH2BoxSearch){EdgePoint(s->surface, s->h, 0), EdgePoint(s->surface, s->h, 1), 0,
                                              body + 1, KeepIfCrossed, s});
    if (s->found >= 0) return true;
  }
  return false;
}

static void Remark(DH2Surface *surface, const char start[], PetscInt t, PetscInt u)
{
  char text[200];
  snprintf(text, sizeof text, "%s where %s %lld meets %s %lld", start, surface->noun,
           (long long)surface->triangles.at[t].label, surface->noun, (long long)surface->triangles.at[u].label);
  DH2SurfaceRemark(surface, text);
}

static void FreeSearch(ContactSearch *s)
{
  DH2BoxTreeFree(&s->tree);
  free(s->bodies);
}

bool DH2SurfaceCheckContacts(DH2Surface *surface, const DH2Rings *rings)
{
  ContactSearch s = {.surface = surface, .rings = rings};
  const bool ok = MeasureRims(&s);
  const Contact *contact = ok ? FirstContact(&s, false) : NULL;
  if (contact) Remark(surface, DH2_NOTE_UNJOINED, contact->h / 3, contact->other);
  else if (ok && FindCrossing(&s)) Remark(surface, DH2_NOTE_CROSSING, s.h / 3, s.found);
  else if (ok && s.tree.steps_left < 0) DH2SurfaceRemark(surface, "did not check all screens for contacts");
  FreeSearch(&s);
  return ok;
}

PetscErrorCode DH2MeshFindLooseRim(DH2Mesh mesh, const PetscBool wanted[], PetscBool *found, DH2Point *place)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault};
  DH2Rings rings = {0};
  ContactSearch s = {.surface = &surface, .rings = &rings, .wanted = wanted};
  PetscFunctionBegin;
  const bool ok = DH2SurfaceFromMesh(mesh, &surface) && DH2SurfaceLinkEdges(&surface, &rings) && MeasureRims(&s);
  const Contact *contact = ok ? FirstContact(&s, true) : NULL;
  *found = contact != NULL;
  if (contact) *place = Middle(&surface, contact->h);
  FreeSearch(&s);
  DH2SurfaceFree(&surface);
  free(rings.at);
  PetscCall(DH2FaultRaise(PETSC_COMM_SELF, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
