/* Polygons into triangles, by cutting off ears: always the one with the shortest diagonal. */
#include "mesh/draft.h"

/* How many triangles have each edge, or each set of three vertices. An edge's third vertex is -1. */
typedef struct {
  DH2Keys keys;
  DH2_ARRAY(int) count;
} Uses;

static bool CountUse(DH2Fault *fault, Uses *uses, const PetscInt v[3], int change)
{
  int64_t key[3], number;
  DH2_TRY(DH2_ADD_KEY(fault, &uses->keys, SortedKey(3, v, 3, key), &number));
  if (number == uses->count.n) DH2_TRY(DH2_APPEND(fault, uses->count, 0));
  uses->count.at[number] += change;
  return true;
}

static int UsesOf(const Uses *uses, const PetscInt v[3])
{
  int64_t key[3];
  const int64_t number = DH2KeysFind(&uses->keys, SortedKey(3, v, 3, key));
  return number < 0 || number >= uses->count.n ? 0 : uses->count.at[number];
}

/* What is left of a polygon, as a doubly linked ring of its corners. Corner i is the vertex v[i]. */
typedef struct {
  const PetscInt *v;
  const Uses *taken; /* edges to avoid, or NULL */
  DH2Point normal, point[DH2_MAX_CORNERS];
  int previous[DH2_MAX_CORNERS], next[DH2_MAX_CORNERS];
  double cost[DH2_MAX_CORNERS]; /* of cutting a corner off: infinite unless it is an ear */
} Polygon;

/* Positive if a, b, c turn as the polygon does. Corners on a line give 0 in spite of rounding. */
static double Turn(const Polygon *polygon, DH2Point a, DH2Point b, DH2Point c)
{
  const double turn = Dot(polygon->normal, Normal(a, b, c));
  return fabs(turn) > 1e-12 * Dot(Minus(c, a), Minus(c, a)) ? turn : 0;
}

static double Cost(const Polygon *polygon, int i)
{
  const int before = polygon->previous[i], after = polygon->next[i];
  const DH2Point a = polygon->point[before], b = polygon->point[i], c = polygon->point[after];
  if (!(Turn(polygon, a, b, c) > 0)) return INFINITY;
  for (int j = polygon->next[after]; j != before; j = polygon->next[j]) {
    const DH2Point p = polygon->point[j];
    if (Turn(polygon, c, a, p) < 0 || Turn(polygon, a, b, p) < 0 || Turn(polygon, b, c, p) < 0) continue;
    if (Distance(p, a) > 0 && Distance(p, b) > 0 && Distance(p, c) > 0) return INFINITY; /* not a bridge to a hole */
  }
  /* The slight skew decides between a rectangle's diagonals by place alone, so that two copies are cut alike. */
  const DH2Point diagonal = Minus(c, a);
  const bool taken =
      polygon->taken && UsesOf(polygon->taken, (PetscInt[3]){polygon->v[before], polygon->v[after], -1}) > 1;
  return (taken ? 1e9 : 1) * (Length(diagonal) + 1e-6 * fabs(Dot(diagonal, (DH2Point){{1, M_SQRT2, M_PI}})));
}

static void StartPolygon(const DH2Surface *surface, int n, const PetscInt v[], Polygon *polygon)
{
  DH2Point sum = {{0}};
  for (int i = 0; i < n; i++) {
    polygon->point[i] = surface->vertices.at[v[i]];
    polygon->previous[i] = (i + n - 1) % n;
    polygon->next[i] = (i + 1) % n;
    if (i > 1) sum = Step(sum, 1, Normal(polygon->point[0], polygon->point[i - 1], polygon->point[i]));
  }
  polygon->normal = Step((DH2Point){{0}}, Length(sum) > 0 ? 1 / Length(sum) : 0, sum);
  for (int i = 0; i < n; i++) polygon->cost[i] = Cost(polygon, i);
}

/* Whether what is left of a polygon has no area anywhere. */
static bool IsFlat(const Polygon *polygon, int start)
{
  int i = start;
  do {
    const DH2Point a = polygon->point[polygon->previous[i]], b = polygon->point[i],
                   c = polygon->point[polygon->next[i]];
    if (Length(Normal(a, b, c)) > 1e-9 * pow(Distance(a, b) + Distance(b, c), 2)) return false;
  } while ((i = polygon->next[i]) != start);
  return true;
}

/* Sets the polygon's triangles, which exist already. */
static bool CutEars(DH2Draft *draft, const DH2CutPolygon *cut, const Uses *taken)
{
  DH2Surface *surface = &draft->surface;
  const PetscInt *v = draft->corners.at + cut->corner;
  const int n = cut->n;
  Polygon polygon;
  polygon.v = v;
  polygon.taken = taken;
  StartPolygon(surface, n, v, &polygon);
  for (int left = n, start = 0; left > 2; left--) {
    int ear = start;
    for (int i = polygon.next[start]; i != start; i = polygon.next[i])
      if (polygon.cost[i] < polygon.cost[ear]) ear = i;
    const int before = polygon.previous[ear], after = polygon.next[ear];
    const int64_t t = cut->triangle + n - left;
    memcpy(surface->triangles.at[t].v, (PetscInt[]){v[before], v[ear], v[after]}, sizeof(PetscInt[3]));
    if (isinf(polygon.cost[ear]) && !IsFlat(&polygon, ear))
      return DH2_REFUSE(surface, t, -1, "is a polygon whose sides cross; check the order of its corners");
    polygon.next[before] = start = after;
    polygon.previous[after] = before;
    if (left == 3) break;
    polygon.cost[before] = Cost(&polygon, before);
    polygon.cost[after] = Cost(&polygon, after);
  }
  return true;
}

static bool AddPolygon(DH2Draft *draft, int n, const PetscInt v[], DH2Triangle model)
{
  DH2Surface *surface = &draft->surface;
  const DH2CutPolygon cut = {surface->triangles.n, draft->corners.n, n};
  for (int i = 0; i < n; i++) DH2_TRY(DH2_APPEND(surface->fault, draft->corners, v[i]));
  for (int i = 2; i < n; i++) DH2_TRY(DH2SurfaceAddTriangle(surface, model));
  return DH2_APPEND(surface->fault, draft->cut, cut) && CutEars(draft, &cut, NULL);
}

bool DH2DraftPolygon(DH2Draft *draft, int n, const PetscInt v[], DH2Triangle model)
{
  const DH2Point *x = draft->surface.vertices.at;
  PetscInt distinct[DH2_MAX_CORNERS];
  int count = 0;
  for (int i = 0; i < n && n > 3; i++)
    if (Distance(x[v[i]], x[v[(i + 1) % n]]) > 0) distinct[count++] = v[i];
  if (count > 3) {
    draft->polygons += !model.derived;
    return AddPolygon(draft, count, distinct, model);
  }
  if (n < 3) return true; /* a point or a line */
  for (int k = 0; k < 3; k++) model.v[k] = count == 3 ? distinct[k] : v[k];
  return DH2SurfaceAddTriangle(&draft->surface, model);
}

/* ---- Diagonals that other faces have too ---- */

static bool CountEdges(DH2Surface *surface, int64_t first, int64_t count, int change, Uses *edges)
{
  for (const DH2Triangle *t = surface->triangles.at + first; t < surface->triangles.at + first + count; t++)
    for (int k = 0; k < 3; k++)
      DH2_TRY(CountUse(surface->fault, edges, (PetscInt[3]){t->v[k], t->v[(k + 1) % 3], -1}, change));
  return true;
}

/* Each ear but the last was cut off from its last corner to its first. A fin on a diagonal makes only three uses. */
static bool SharesDiagonal(const DH2Surface *surface, const DH2CutPolygon *cut, const Uses *edges)
{
  for (const DH2Triangle *t = surface->triangles.at + cut->triangle, *last = t + cut->n - 3; t < last; t++)
    if (UsesOf(edges, (PetscInt[3]){t->v[2], t->v[0], -1}) >= 4) return true;
  return false;
}

/* A face that is there twice is to be cut alike, so that the repair finds it. */
static bool IsRepeated(const DH2Surface *surface, const DH2CutPolygon *cut, const Uses *faces)
{
  for (int i = 0; i < cut->n - 2; i++)
    if (UsesOf(faces, surface->triangles.at[cut->triangle + i].v) < 2) return false;
  return true;
}

static bool Separate(DH2Draft *draft, Uses *edges, Uses *faces)
{
  DH2Surface *surface = &draft->surface;
  DH2_TRY(CountEdges(surface, 0, surface->triangles.n, 1, edges));
  for (int64_t i = 0; i < draft->cut.n; i++) {
    const DH2CutPolygon *cut = &draft->cut.at[i];
    if (!SharesDiagonal(surface, cut, edges)) continue;
    for (int64_t t = 0, n = faces->count.n ? 0 : surface->triangles.n; t < n; t++)
      DH2_TRY(CountUse(surface->fault, faces, surface->triangles.at[t].v, 1));
    if (IsRepeated(surface, cut, faces)) continue;
    DH2_TRY(CountEdges(surface, cut->triangle, cut->n - 2, -1, edges) && CutEars(draft, cut, edges) &&
            CountEdges(surface, cut->triangle, cut->n - 2, 1, edges));
  }
  return true;
}

bool DH2DraftSeparateDiagonals(DH2Draft *draft)
{
  Uses edges = {.keys.width = 3}, faces = {.keys.width = 3};
  const bool ok = !draft->cut.n || Separate(draft, &edges, &faces);
  DH2KeysFree(&edges.keys);
  DH2KeysFree(&faces.keys);
  free(edges.count.at);
  free(faces.count.at);
  return ok;
}
