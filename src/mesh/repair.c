/* The order of the repair, and its simple steps. All of them keep the order of what they do not remove. */
#include "mesh/repair.h"
#include "mesh/groups.h"

/* By default, rims are joined across this share of the extent, and of their edges. A mesh cannot resolve such a gap. */
#define CAD_GAP 1e-3
#define CAD_SHARE 0.03

/* The state of a repair. The counts are for the note. Whoever makes it frees the rings and the roles. */
typedef struct {
  DH2Surface *surface;
  DH2Rings rings;
  DH2BodyRoles roles;
  double extent, rounding; /* the bounding box's diagonal, and the error of a coordinate in double precision */
  int64_t welded, empty, repeated;
} Repair;

/* Removes the triangles of body -1, and returns their number. */
static int64_t DropMarked(DH2Surface *surface)
{
  const int64_t before = surface->triangles.n;
  surface->triangles.n = 0;
  for (int64_t t = 0; t < before; t++)
    if (surface->triangles.at[t].body >= 0) surface->triangles.at[surface->triangles.n++] = surface->triangles.at[t];
  return before - surface->triangles.n;
}

/* Removes unused vertices and, if there is a table for it, all but the first at each point. Adds to *welded. */
static bool Renumber(DH2Surface *surface, DH2Keys *points, int64_t *welded)
{
  PetscInt *number;
  int64_t kept = 0, key[3], first = 0;
  DH2_TRY(DH2_ALLOCATE(surface->fault, number, surface->vertices.n));
  for (PetscInt h = 0; h < 3 * surface->triangles.n; h++) number[*Tail(surface, h)] = 1;
  for (int64_t v = 0; v < surface->vertices.n; v++) {
    if (!number[v]) continue;
    if (!points) first = kept;
    else if (!DH2_ADD_KEY(surface->fault, points, PointKey(surface->vertices.at[v].x, key), &first)) break;
    if (first == kept) surface->vertices.at[kept++] = surface->vertices.at[v];
    else ++*welded;
    number[v] = (PetscInt)first;
  }
  for (PetscInt h = 0; h < 3 * surface->triangles.n; h++) *Tail(surface, h) = number[*Tail(surface, h)];
  surface->vertices.n = kept;
  free(number);
  return !surface->fault->code;
}

static bool MergeEqualVertices(Repair *r)
{
  DH2Surface *surface = r->surface;
  DH2Keys points = {.width = 3};
  const int64_t before = surface->vertices.n;
  const bool ok = Renumber(surface, &points, &r->welded);
  DH2KeysFree(&points);
  const int64_t unused = before - r->welded - surface->vertices.n;
  surface->unused = unused > 0;
  if (!surface->triangles.at[surface->triangles.n - 1].derived) /* of course a volume's inner nodes are unused */
    DH2SurfaceNote(surface, "dropped", unused, "unused vertex", "unused vertices");
  return ok;
}

static bool MeasureExtent(Repair *r)
{
  DH2Bounds box = EmptyBox();
  for (int64_t v = 0; v < r->surface->vertices.n; v++) Enclose(&box, r->surface->vertices.at[v]);
  r->extent = Distance(box.lower, box.upper);
  r->rounding = PETSC_MACHINE_EPSILON * fmax(Length(box.lower), Length(box.upper));
  return r->extent >= 1 / DH2_MAX_COORDINATE ||
         DH2_REFUSE(r->surface, -1, -1, "the mesh's extent is %g, below the limit of %g", r->extent,
                    1 / DH2_MAX_COORDINATE);
}

/* Merely thin triangles stay, since the hole that one leaves could be too wide to close. */
static void DropEmpty(Repair *r)
{
  DH2Surface *surface = r->surface;
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    double longest = 0;
    for (int k = 0; k < 3; k++) longest = fmax(longest, EdgeLength(surface, 3 * t + k));
    const double least_height = 1e-13 * longest + PETSC_MACHINE_EPSILON * Length(Corner(surface, t, 0));
    surface->triangles.at[t].body = Length(TriangleNormal(surface, t)) > least_height * longest ? 0 : -1;
  }
  r->empty += DropMarked(surface);
}

/* The distinct faces, numbered, to find the triangles that are there twice. */
typedef struct {
  DH2Keys faces, links;
  DH2_ARRAY(int64_t) first; /* the triangle that stands for each face */
} Repeats;

/* A copy in another group is no mistake, but how some formats let groups overlap. */
static bool MarkRepeats(Repair *r, Repeats *repeats)
{
  DH2Surface *surface = r->surface;
  for (int64_t t = 0, key[3], face; t < surface->triangles.n; t++) {
    DH2Triangle *triangle = &surface->triangles.at[t];
    DH2_TRY(DH2_ADD_KEY(surface->fault, &repeats->faces, SortedKey(3, triangle->v, 3, key), &face));
    triangle->body = face == repeats->first.n ? 0 : -1;
    if (!triangle->body) {
      DH2_TRY(DH2_APPEND(surface->fault, repeats->first, t));
      continue;
    }
    DH2Triangle *first = &surface->triangles.at[repeats->first.at[face]];
    r->repeated += !triangle->derived && triangle->group == first->group;
    surface->given->triangles.at[triangle->origin].origin = first->origin;
    DH2_TRY(DH2JoinGroupsOf(surface, &repeats->links, first, triangle));
  }
  return true;
}

/* Drops empty and repeated triangles, and links the edges of the others. */
static bool Tidy(Repair *r)
{
  Repeats repeats = {.faces.width = 3, .links.width = 2};
  DropEmpty(r);
  const bool ok = MarkRepeats(r, &repeats);
  DH2KeysFree(&repeats.faces);
  DH2KeysFree(&repeats.links);
  free(repeats.first.at);
  DropMarked(r->surface);
  if (!r->surface->triangles.n) return DH2_REFUSE(r->surface, -1, -1, "no face has any area");
  return ok && DH2SurfaceLinkEdges(r->surface, &r->rings);
}

static bool CloseGaps(Repair *r, DH2Gap gap, int64_t *stitched)
{
  DH2Surface *surface = r->surface;
  const int64_t welded = r->welded;
  DH2_TRY(DH2SurfaceWeldRims(surface, &r->rings, gap, &r->welded));
  if (r->welded > welded) DH2_TRY(Tidy(r));
  const int64_t before = surface->triangles.n;
  DH2_TRY(DH2SurfaceStitchRims(surface, &r->rings, gap));
  *stitched += surface->triangles.n - before;
  return surface->triangles.n == before || Tidy(r);
}

/* First those of rounding, so that only true rims are left for the wider search. */
static bool CloseSeams(Repair *r)
{
  DH2Surface *surface = r->surface;
  const DH2Gap rounding = {surface->precision * r->extent + 4 * r->rounding, 0.01, true};
  const DH2Gap wide =
      surface->weld < 0 ? (DH2Gap){CAD_GAP * r->extent, CAD_SHARE, false} : (DH2Gap){surface->weld, 0.4, true};
  int64_t stitched = 0;
  DH2_TRY(CloseGaps(r, rounding, &stitched));
  const int64_t close = r->welded + stitched;
  DH2_TRY(wide.width == 0 || CloseGaps(r, wide, &stitched));
  DH2SurfaceNote(surface, "welded", r->welded, "vertex", "vertices");
  DH2SurfaceNote(surface, "joined", stitched, "hanging vertex", "hanging vertices");
  DH2SurfaceNote(surface, "closed gaps between rims at", r->welded + stitched - close, "of them", "of them");
  return true;
}

/* Tells the given surface which of its triangles are kept, and in which groups. */
static void RecordKept(const DH2Surface *surface)
{
  DH2Triangle *given = surface->given->triangles.at;
  for (const DH2Triangle *t = surface->triangles.at; t < surface->triangles.at + surface->triangles.n; t++) {
    given[t->origin].origin = t->origin;
    given[t->origin].group = t->group;
    given[t->origin].overlap = t->overlap;
  }
  for (int64_t t = 0; t < surface->given->triangles.n; t++) /* a copy of a copy */
    if (given[t].origin >= 0 && given[t].origin < t) given[t].origin = given[given[t].origin].origin;
}

/* Drops inner walls, and screens that stand in a solid. The other bodies close up their numbers. */
static bool DropWalls(Repair *r)
{
  DH2Surface *surface = r->surface;
  PetscInt *number, kept = 0;
  bool divided = false;
  DH2_TRY(DH2_ALLOCATE(surface->fault, number, r->roles.n));
  for (PetscInt b = 0; b < r->roles.n; b++) {
    const DH2BodyRole *role = &r->roles.at[b];
    const bool in_fluid = role->host < 0 || role->inner == r->roles.at[role->host].cavity;
    divided = divided || (role->wall && in_fluid);
    number[b] = in_fluid && !role->wall ? kept++ : -1;
    if (number[b] >= 0) surface->closed.at[number[b]] = surface->closed.at[b];
  }
  if (kept < surface->closed.n) surface->dropped_walls = DH2SurfaceKeepOriginal(NULL, surface);
  surface->closed.n = kept;
  for (int64_t t = 0; t < surface->triangles.n; t++)
    surface->triangles.at[t].body = number[surface->triangles.at[t].body];
  free(number);
  DH2SurfaceNote(surface, "dropped", DropMarked(surface), "triangle of an inner wall", "triangles of inner walls");
  if (divided) DH2SurfaceRemark(surface, DH2_NOTE_CAVITY_WALL);
  return !surface->fault->code;
}

static bool CheckScreens(Repair *r)
{
  DH2Surface *surface = r->surface;
  bool any = false;
  for (int64_t b = 0; b < surface->closed.n; b++) any = any || !surface->closed.at[b];
  return !any || (DH2SurfaceLinkEdges(surface, &r->rings) && DH2SurfaceCheckHoles(surface, &r->rings) &&
                  DH2SurfaceCheckContacts(surface, &r->rings));
}

static bool FindBodies(Repair *r)
{
  DH2Surface *surface = r->surface;
  int64_t turned = 0;
  surface->tidied = strlen(surface->note);
  DH2_TRY(DH2SurfaceOrient(surface, &r->rings, &r->roles) &&
          DH2SurfaceNest(surface, DH2_FILE_PRECISION * r->extent, r->roles.at) && DropWalls(r) && CheckScreens(r));
  for (int64_t t = 0; t < surface->triangles.n; t++)
    turned += surface->triangles.at[t].turned && !surface->triangles.at[t].derived;
  DH2SurfaceNote(surface, "turned", turned, "triangle over", "triangles over");
  return true;
}

bool DH2SurfaceFindBodies(DH2Surface *surface, double extent)
{
  Repair r = {.surface = surface, .extent = extent};
  const bool ok = DH2SurfaceLinkEdges(surface, &r.rings) && FindBodies(&r);
  free(r.rings.at);
  free(r.roles.at);
  return ok;
}

bool DH2SurfaceDropUnused(DH2Surface *surface)
{
  return Renumber(surface, NULL, &(int64_t){0});
}

static bool RunSteps(Repair *r)
{
  DH2Surface *surface = r->surface;
  if (!surface->triangles.n) return DH2_REFUSE(surface, -1, -1, "there are no faces");
  DH2_TRY(DH2SurfaceKeepGiven(surface, surface));
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    surface->triangles.at[t].origin = t;
    surface->given->triangles.at[t].origin = -1;
  }
  DH2_TRY(MergeEqualVertices(r) && MeasureExtent(r) && Tidy(r) && CloseSeams(r) && DH2ChooseSmallestGroups(surface));
  RecordKept(surface);
  DH2SurfaceNote(surface, "dropped", r->empty, "empty triangle", "empty triangles");
  DH2SurfaceNote(surface, "dropped", r->repeated, "repeated triangle", "repeated triangles");
  return FindBodies(r) && DH2SurfaceDropUnused(surface);
}

bool DH2SurfaceRepair(DH2Surface *surface, double precision, double weld)
{
  Repair r = {.surface = surface};
  surface->precision = precision;
  surface->weld = weld;
  const bool ok = RunSteps(&r);
  free(r.rings.at);
  free(r.roles.at);
  return ok;
}
