#include "mesh/transfer.h"

#include "mesh/keys.h"

/* A point may be off the surface by half a triangle, or by this share of the mesh's extent. */
#define OFF_SURFACE 0.02

/* In diameters of a triangle: a point is on it too if it is only this much farther than from the nearest one; and a
   point this near to another group does not show that its own group moves. */
#define SAME_DISTANCE 1e-3
#define ON_BORDER 0.15

/* The cosine between the normals of two triangles whose values may be mixed. The normal velocity jumps at an edge. */
#define SMOOTH 0.75

/* A triangle is covered if a point is within this many of its group's mean spacings. */
#define COVERED 3

enum { FIT_POINTS = 6 };

/* ---- Searches ---- */

/* A tree of boxes, and the items that its last search has found. `extent` is the diagonal of its root. */
typedef struct {
  DH2BoxTree tree;
  DH2Fault *fault;
  DH2_ARRAY(PetscInt) found;
  double extent;
} Finder;

static void AppendFound(PetscInt id, void *ctx)
{
  Finder *finder = ctx;
  (void)DH2_APPEND(finder->fault, finder->found, id);
}

/* Lists the items whose boxes come within the radius along each axis. */
static bool FindNear(Finder *finder, DH2Point x, double radius)
{
  finder->found.n = 0;
  finder->tree.steps_left = INT64_MAX;
  DH2BoxTreeSearch(&finder->tree, (DH2BoxSearch){x, x, radius, 0, AppendFound, finder});
  return !finder->fault->code;
}

static void FreeFinder(Finder *finder)
{
  DH2BoxTreeFree(&finder->tree);
  free(finder->found.at);
}

static bool ListTriangles(const DH2Surface *surface, Finder *finder)
{
  for (PetscInt t = 0; t < surface->triangles.n; t++) {
    const DH2BoxItem item = {.box = TriangleBounds(surface, t), .id = t};
    DH2_TRY(DH2_APPEND(finder->fault, finder->tree.items, item));
  }
  DH2_TRY(DH2BoxTreeBuild(finder->fault, &finder->tree));
  finder->extent = Distance(finder->tree.nodes[0].box.lower, finder->tree.nodes[0].box.upper);
  return true;
}

static bool FindNearest(const DH2Surface *surface, Finder *finder, DH2Point x, PetscInt *nearest, double *distance)
{
  double radius = 1e-4 * finder->extent / 4;
  for (*distance = INFINITY; *distance > radius;) {
    radius = fmin(4 * radius, *distance);
    DH2_TRY(FindNear(finder, x, radius));
    for (int64_t k = 0; k < finder->found.n; k++) {
      const DH2Panel panel = TrianglePanel(surface, finder->found.at[k]);
      if (PanelDistance(x, &panel) >= *distance) continue;
      *distance = PanelDistance(x, &panel);
      *nearest = finder->found.at[k];
    }
  }
  return true;
}

/* ---- From another mesh ---- */

static PetscScalar EvaluateLinear(const DH2Panel *panel, const DH2CornerValues *values, DH2Point x)
{
  PetscScalar sum = values->at[0];
  for (int k = 1; k < 3; k++)
    sum += (values->at[k] - values->at[0]) * Dot(HatGradient(panel, k), Minus(x, panel->corner[0]));
  return sum;
}

bool DH2TransferFromSurface(const DH2Surface *from, const DH2CornerValues values[], const DH2Surface *to,
                            DH2CornerValues result[])
{
  Finder finder = {.fault = to->fault};
  bool ok = ListTriangles(from, &finder);
  for (int64_t t = 0; ok && t < to->triangles.n; t++) {
    const DH2Panel own = TrianglePanel(to, t);
    PetscInt nearest = 0;
    ok = FindNearest(from, &finder, Centroid(&own), &nearest, &(double){0});
    const DH2Panel panel = TrianglePanel(from, nearest);
    result[t].given = values[nearest].given;
    for (int k = 0; k < 3; k++) result[t].at[k] = EvaluateLinear(&panel, &values[nearest], own.corner[k]);
  }
  FreeFinder(&finder);
  return ok;
}

/* ---- From points ---- */

/* A point on a triangle. One on an edge or a vertex is a sample of each face and group that meets there. */
typedef struct {
  DH2Point at, normal;
  PetscScalar value;
  int64_t group; /* counted from 0 */
} Sample;

/* How well the points cover one group of the mesh. */
typedef struct {
  double area;
  int64_t samples;
  /* A group moves if a point lies well within it, or if no triangle lacks points: one of its own, or three that it
     shares with other groups. */
  bool has_inner_sample;
  int64_t lacking;
} Group;

/* The state of DH2TransferFromPoints(), which frees its arrays. */
typedef struct {
  const DH2Surface *surface;
  Finder triangles, points;
  DH2_ARRAY(Sample) samples;
  DH2Keys numbers; /* of the groups */
  DH2_ARRAY(Group) groups;
  int64_t *group_of; /* for each triangle, like the next */
  int *points_on;    /* where a point of its own counts as three */
} PointFit;

static bool ListGroups(PointFit *s)
{
  const DH2Surface *surface = s->surface;
  DH2_TRY(DH2_ALLOCATE(surface->fault, s->group_of, surface->triangles.n) &&
          DH2_ALLOCATE(surface->fault, s->points_on, surface->triangles.n));
  for (int64_t t = 0; t < surface->triangles.n; t++) {
    DH2_TRY(DH2_ADD_KEY(surface->fault, &s->numbers, &(int64_t){surface->triangles.at[t].group}, &s->group_of[t]));
    if (s->group_of[t] == s->groups.n) DH2_TRY(DH2_APPEND(surface->fault, s->groups, (Group){0}));
    s->groups.at[s->group_of[t]].area += TrianglePanel(surface, t).area;
    s->groups.at[s->group_of[t]].lacking++;
  }
  return true;
}

/* The point's earlier samples are those from `first` on. */
static bool AddSample(PointFit *s, int64_t first, PetscInt t, bool shared, Sample sample)
{
  Group *group = &s->groups.at[sample.group];
  const int before = s->points_on[t];
  s->points_on[t] = PetscMin(3, before + (shared ? 1 : 3));
  group->lacking -= before < 3 && s->points_on[t] == 3;
  for (int64_t k = first; k < s->samples.n; k++)
    if (s->samples.at[k].group == sample.group && Dot(s->samples.at[k].normal, sample.normal) > SMOOTH) return true;
  group->samples++;
  const DH2BoxItem item = {.box = {sample.at, sample.at}, .id = (PetscInt)s->samples.n};
  return DH2_APPEND(s->surface->fault, s->samples, sample) && DH2_APPEND(s->surface->fault, s->points.tree.items, item);
}

static bool AddPoint(PointFit *s, DH2Point x, PetscScalar value)
{
  const DH2Surface *surface = s->surface;
  const int64_t first = s->samples.n;
  PetscInt nearest = 0;
  double distance = 0, other = INFINITY; /* to the surface; and how much more to another group, over the size */
  if (!(Length(x) <= DH2_MAX_COORDINATE))
    return DH2_REFUSE(surface, -1, -1, "the point %g,%g,%g is not finite, or too far away", x.x[0], x.x[1], x.x[2]);
  const DH2Point folded = ReflectPoint(&surface->planes, PlanesBefore(&surface->planes, x), x);
  if (Distance(x, folded) > 1e-4 * s->triangles.extent) return true;
  DH2_TRY(FindNearest(surface, &s->triangles, x, &nearest, &distance));
  const double size = TrianglePanel(surface, nearest).diameter;
  if (distance > fmax(fmin(size / 2, 5 * OFF_SURFACE * s->triangles.extent), OFF_SURFACE * s->triangles.extent))
    return DH2_REFUSE(surface, -1, -1,
                      "the point %g,%g,%g is %.2g away from the surface, so the velocities do not fit the mesh; check "
                      "their units and origin",
                      x.x[0], x.x[1], x.x[2], distance);
  DH2_TRY(FindNear(&s->triangles, x, distance + ON_BORDER * size));
  for (int pass = 0; pass < 2; pass++)
    for (int64_t k = 0; k < s->triangles.found.n; k++) {
      const PetscInt t = s->triangles.found.at[k];
      const DH2Panel panel = TrianglePanel(surface, t);
      const double excess = (PanelDistance(x, &panel) - distance) / size;
      if (s->group_of[t] != s->group_of[nearest]) other = fmin(other, excess);
      if (pass && excess < SAME_DISTANCE)
        DH2_TRY(AddSample(s, first, t, other < SAME_DISTANCE, (Sample){x, panel.normal, value, s->group_of[t]}));
    }
  s->groups.at[s->group_of[nearest]].has_inner_sample |= other >= ON_BORDER;
  return true;
}

/* Leaves in s->points.found the samples of the triangle's group within the radius whose normals are near enough. */
static bool FindSamples(PointFit *s, int64_t t, double radius, double cosine)
{
  const DH2Panel panel = TrianglePanel(s->surface, t);
  int64_t kept = 0;
  DH2_TRY(FindNear(&s->points, Centroid(&panel), radius));
  for (int64_t k = 0; k < s->points.found.n; k++) {
    const Sample *sample = &s->samples.at[s->points.found.at[k]];
    if (sample->group == s->group_of[t] && Dot(sample->normal, panel.normal) > cosine &&
        Distance(sample->at, Centroid(&panel)) <= radius)
      s->points.found.at[kept++] = s->points.found.at[k];
  }
  s->points.found.n = kept;
  return true;
}

/* Weighted least squares in the triangle's plane. The weights all but interpolate at a point on the centroid, and a
   small penalty on the gradient copes with points in a line. */
static void Fit(const PointFit *s, const DH2Panel *panel, DH2CornerValues *result)
{
  const DH2Point centre = Centroid(panel), edge = OppositeEdge(panel, 0), u = Scaled(1 / Length(edge), edge),
                 v = Cross(panel->normal, u);
  double total = 0, mean[2] = {0, 0}, moment[3] = {0, 0, 0};
  PetscScalar value = 0, slope[2] = {0, 0};
  for (int pass = 0; pass < 2; pass++)
    for (int64_t k = 0; k < s->points.found.n; k++) {
      const Sample *sample = &s->samples.at[s->points.found.at[k]];
      const DH2Point d = Scaled(1 / panel->diameter, Minus(sample->at, centre));
      const double weight = pow(Dot(d, d) + 0.01, -3), x = Dot(d, u) - mean[0], y = Dot(d, v) - mean[1];
      if (!pass) { /* the running means */
        total += weight;
        mean[0] += weight / total * x;
        mean[1] += weight / total * y;
        value += weight / total * (sample->value - value);
        continue;
      }
      moment[0] += weight * x * x;
      moment[1] += weight * x * y;
      moment[2] += weight * y * y;
      slope[0] += weight * x * (sample->value - value);
      slope[1] += weight * y * (sample->value - value);
    }
  const double penalty = 1e-3 * (moment[0] + moment[2]), xx = moment[0] + penalty, yy = moment[2] + penalty;
  const double determinant = xx * yy - moment[1] * moment[1];
  result->given = true;
  for (int k = 0; k < 3; k++) {
    const DH2Point d = Scaled(1 / panel->diameter, Minus(panel->corner[k], centre));
    const PetscScalar change = (yy * slope[0] - moment[1] * slope[1]) * (Dot(d, u) - mean[0]) +
                               (xx * slope[1] - moment[1] * slope[0]) * (Dot(d, v) - mean[1]);
    result->at[k] = value + (determinant > 0 ? change / determinant : 0);
  }
}

static bool FitTriangle(PointFit *s, int64_t t, DH2CornerValues *result)
{
  const Group *group = &s->groups.at[s->group_of[t]];
  const DH2Panel panel = TrianglePanel(s->surface, t);
  const DH2Point at = Centroid(&panel);
  if (!group->has_inner_sample && group->lacking) return true;
  const double farthest = panel.diameter + COVERED * sqrt(group->area / (double)group->samples);
  double radius = panel.diameter / 2;
  do {
    radius = fmin(1.5 * radius, farthest);
    DH2_TRY(FindSamples(s, t, radius, SMOOTH));
  } while (s->points.found.n < FIT_POINTS && radius < farthest);
  /* A narrow chamfer may have no point, and takes those beside it. */
  if (!s->points.found.n) DH2_TRY(FindSamples(s, t, farthest / 2, 0.1));
  if (!s->points.found.n)
    return DH2_REFUSE(s->surface, -1, -1,
                      "the points cover only a part of group %" PetscInt_FMT ", and none is near %.3g,%.3g,%.3g; add "
                      "points with the velocity 0 there, or give the moving part a group of its own",
                      s->surface->triangles.at[t].group, at.x[0], at.x[1], at.x[2]);
  Fit(s, &panel, result);
  return true;
}

bool DH2TransferFromPoints(int64_t count, const DH2Point points[], const PetscScalar values[], const DH2Surface *to,
                           DH2CornerValues result[])
{
  PointFit s = {.surface = to, .triangles.fault = to->fault, .points.fault = to->fault, .numbers.width = 1};
  bool ok = ListTriangles(to, &s.triangles) && ListGroups(&s), any = false;
  for (int64_t k = 0; ok && k < count; k++) ok = AddPoint(&s, points[k], values[k]);
  ok = ok && DH2BoxTreeBuild(to->fault, &s.points.tree);
  for (int64_t t = 0; ok && t < to->triangles.n; t++) {
    ok = FitTriangle(&s, t, &result[t]);
    any = any || result[t].given;
  }
  FreeFinder(&s.triangles);
  FreeFinder(&s.points);
  DH2KeysFree(&s.numbers);
  free(s.samples.at);
  free(s.groups.at);
  free(s.group_of);
  free(s.points_on);
  return ok && (any || DH2_REFUSE(to, -1, -1, "no point lies within a group, on the mesh's side of the planes"));
}
