/* Polygons into triangles, by cutting off ears: always the one with the shortest diagonal. */
#include "bem/mesh/draft.h"

typedef struct {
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
  return Length(diagonal) + 1e-6 * fabs(Dot(diagonal, (DH2Point){{1, M_SQRT2, M_PI}}));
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

static bool CutEars(DH2Surface *surface, int n, const PetscInt v[], DH2Triangle model)
{
  Polygon polygon;
  StartPolygon(surface, n, v, &polygon);
  for (int left = n, start = 0; left > 2; left--) {
    int ear = start;
    for (int i = polygon.next[start]; i != start; i = polygon.next[i])
      if (polygon.cost[i] < polygon.cost[ear]) ear = i;
    const int before = polygon.previous[ear], after = polygon.next[ear];
    model.v[0] = v[before], model.v[1] = v[ear], model.v[2] = v[after];
    DH2_TRY(DH2SurfaceAddTriangle(surface, model));
    if (isinf(polygon.cost[ear]) && !IsFlat(&polygon, ear))
      return DH2_REFUSE(surface, surface->triangles.n - 1, -1,
                        "is a polygon whose sides cross; check the order of its corners");
    polygon.next[before] = start = after;
    polygon.previous[after] = before;
    if (left == 3) break;
    polygon.cost[before] = Cost(&polygon, before);
    polygon.cost[after] = Cost(&polygon, after);
  }
  return true;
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
    return CutEars(&draft->surface, count, distinct, model);
  }
  if (n < 3) return true; /* a point or a line */
  for (int k = 0; k < 3; k++) model.v[k] = count == 3 ? distinct[k] : v[k];
  return DH2SurfaceAddTriangle(&draft->surface, model);
}
