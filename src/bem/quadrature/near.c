/* The rule is chosen by how far the singularity stays from where the rule integrates. Where no rule is good enough,
   the static kernel's error under some rule is measured with laplace.h and taken off, since the rest is bounded. */
#include "bem/quadrature/near.h"

#include <stdbool.h>

#include "bem/quadrature/laplace.h"

/* Two triangles with the shared corners first, in the same order. */
typedef struct {
  int shared, order[2][3]; /* order[side][k] is the panel's corner that comes k-th */
  int orientation;         /* -1 if just one of them has been turned over */
  DH2Point corner[2][3];   /* from the first corner of s */
} Aligned;

static void OrderCorners(const DH2Element *t, const DH2Element *s, Aligned *pair)
{
  int used[2] = {0, 0};
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++) {
      if (t->vertex[a] != s->vertex[b]) continue;
      pair->order[0][pair->shared] = a;
      pair->order[1][pair->shared++] = b;
      used[0] |= 1 << a;
      used[1] |= 1 << b;
    }
  for (int side = 0; side < 2; side++)
    for (int k = 0, next = pair->shared; k < 3; k++)
      if (!(used[side] >> k & 1)) pair->order[side][next++] = k;
  pair->orientation = 1;
  for (int side = 0; side < 2; side++)
    pair->orientation *= pair->order[side][1] == (pair->order[side][0] + 1) % 3 ? 1 : -1;
}

static inline void Align(const DH2Element *t, const DH2Element *s, Aligned *pair)
{
  static const int unchanged[2][3] = {{0, 1, 2}, {0, 1, 2}};
  int touching = 0;
#pragma GCC unroll 9
  for (int k = 0; k < 9; k++) touching |= t->vertex[k / 3] == s->vertex[k % 3];
  pair->shared = 0;
  pair->orientation = 1;
  if (touching) OrderCorners(t, s, pair);
  else memcpy(pair->order, unchanged, sizeof unchanged);
  const DH2Point origin = s->panel->corner[pair->order[1][0]];
  for (int k = 0; k < 3; k++) {
    pair->corner[0][k] = Minus(t->panel->corner[pair->order[0][k]], origin);
    pair->corner[1][k] = Minus(s->panel->corner[pair->order[1][k]], origin);
  }
}

static inline double Larger(double a, double b)
{
  return a > b ? a : b;
}

/* The corners of a face, with repeats so that there are always three. */
static void FaceCorners(const DH2Point corner[3], int face, DH2Point out[3])
{
  for (int k = 0; k < 3; k++) out[k] = corner[face >> k & 1 ? k : __builtin_ctz(face)];
}

/* The square of the gap between the shadows of two faces on an axis, which is a lower bound of their distance. */
static inline double ShadowGap(DH2Point axis, DH2Point face[2][3])
{
  double top[2], bottom[2];
  for (int side = 0; side < 2; side++) {
    const double a = Dot(axis, face[side][0]), b = Dot(axis, face[side][1]), c = Dot(axis, face[side][2]);
    top[side] = Larger(a, Larger(b, c));
    bottom[side] = -Larger(-a, Larger(-b, -c));
  }
  const double gap = Larger(bottom[0] - top[1], bottom[1] - top[0]);
  return gap > 0 ? gap * gap / Dot(axis, axis) : 0;
}

/* A lower bound of the distance of two faces over their size; the search ends once it is `enough`. */
static double FaceGap(const Aligned *pair, const DH2Point normal[2], int face_t, int face_s, double enough)
{
  DH2Point face[2][3], between = {{0}};
  FaceCorners(pair->corner[0], face_t, face[0]);
  FaceCorners(pair->corner[1], face_s, face[1]);
  for (int k = 0; k < 3; k++) between = Step(between, 1, Minus(face[0][k], face[1][k]));
  const double size = Larger(LongestEdge(face[0]), LongestEdge(face[1])), wanted = enough * enough * size * size;
  double best = ShadowGap(between, face);
  for (int k = 0; k < 8 && best < wanted; k++) {
    const DH2Point *corner = pair->corner[k % 2], n = normal[k % 2];
    best = Larger(best, ShadowGap(k < 6 ? Cross(n, Minus(corner[k / 2], corner[(k / 2 + 1) % 3])) : n, face));
  }
  return sqrt(best) / size;
}

/* The quick test that settles most pairs: the shadows on the line through the centroids. */
static inline PetscBool PlainlyApart(const Aligned *pair, double distance)
{
  const DH2Point *x = pair->corner[0], *y = pair->corner[1];
  const DH2Point axis = Minus(Step(Step(x[0], 1, x[1]), 1, x[2]), Step(y[1], 1, y[2]));
  const double gap = -Larger(-Dot(axis, x[0]), Larger(-Dot(axis, x[1]), -Dot(axis, x[2]))) -
                     Larger(0, Larger(Dot(axis, y[1]), Dot(axis, y[2])));
  return gap > 0 && gap * gap >= distance * distance * Dot(axis, axis);
}

static const DH2PairRule *ChooseRule(const DH2RuleSet *rules, const Aligned *pair, const DH2Point normal[2],
                                     double size, PetscBool derivative)
{
  /* A normal derivative is more singular, but only across a fold is it large. */
  const double demand = derivative && Dot(normal[0], normal[1]) < 0.8 ? 1.4 : 1;
  double gap = demand * rules->ladder[pair->shared][0].gap;
  if (!pair->shared && PlainlyApart(pair, gap * size)) return &rules->ladder[DH2_APART][0];
  for (int cone = 0; cone < 1 << pair->shared; cone++) {
    int face_t, face_s;
    DH2ConeFaces(pair->shared, cone, &face_t, &face_s);
    if (face_t && face_s) gap = -Larger(-gap, -FaceGap(pair, normal, face_t, face_s, gap));
  }
  return DH2RuleSetChoose(rules, (DH2Contact)pair->shared, gap / demand);
}

/* Replaces the rule's static part of sums[] by the accurate one. */
static void CorrectStaticPart(const DH2Integrator *quadrature, const DH2PairRule *rule, DH2PairKernel kernel,
                              const DH2Element *t, const DH2Element *s, const Aligned *pair, PetscScalar sums[10])
{
  const DH2LaplaceMoments exact = DH2LaplaceIntegrate(quadrature, t->panel, s->panel, kernel.normals);
  const PetscScalar factor[DH2_LAPLACE_KERNELS] = {kernel.constant, t->trace.value * s->trace.derivative,
                                                   t->trace.derivative * s->trace.value};
  const int hats = quadrature->shapes == 3;
  PetscScalar rough[10];
  kernel.wavenumber = 0;
  quadrature->kernels->pair(rule, &kernel, quadrature->shapes, rough);
  for (int m = 0; m < (hats ? 10 : 1); m++) sums[m] -= rough[m];
  for (int m = 0; m < 9; m++) {
    const int a = pair->order[0][m / 3], b = pair->order[1][m % 3];
    for (int k = 0; k < DH2_LAPLACE_KERNELS; k++) sums[hats ? m : 0] += factor[k] * exact.mean[k][a][b];
    if (hats) sums[9] += exact.mean[DH2_LAPLACE_SINGLE][a][b];
  }
}

static void IntegrateInOrder(const DH2Integrator *quadrature, PetscScalar wavenumber, const DH2Element *t,
                             const DH2Element *s, PetscScalar out[3][3])
{
  const DH2Point normal[2] = {t->panel->normal, s->panel->normal};
  const double both = t->trace.derivative * s->trace.derivative;
  Aligned pair;
  Align(t, s, &pair);
  const DH2Point *x = pair.corner[0], *y = pair.corner[1];
  const DH2PairKernel kernel = {
      .offset = x[0],
      .edge = {Minus(x[1], x[0]), Minus(x[2], x[0]), Scaled(-1, y[1]), Scaled(-1, y[2])},
      .normal = {Scaled(t->trace.derivative, normal[0]), Scaled(s->trace.derivative, normal[1])},
      .value = {t->trace.value, s->trace.value},
      .constant = t->trace.value * s->trace.value + both * Dot(normal[0], normal[1]) * wavenumber * wavenumber,
      .wavenumber = wavenumber,
      .normals = pair.shared < 3 && (t->trace.derivative != 0 || s->trace.derivative != 0)};
  const DH2PairRule *rule =
      ChooseRule(&quadrature->rules, &pair, normal, Larger(t->panel->diameter, s->panel->diameter), kernel.normals);
  const int steps = quadrature->rules.steps[pair.shared];
  const DH2PairRule *used = rule ? rule : &quadrature->rules.ladder[pair.shared][PetscMin(2, steps - 1)];
  PetscScalar sums[10];
  const bool roughly = rule && rule->single && cimag(wavenumber) == 0;
  (roughly ? quadrature->kernels->pair_roughly : quadrature->kernels->pair)(used, &kernel, quadrature->shapes, sums);
  if (!rule) CorrectStaticPart(quadrature, used, kernel, t, s, &pair, sums);
  if (quadrature->shapes == 1) {
    out[0][0] = sums[0];
    return;
  }
  /* The surface curl of a hat function is its opposite edge over twice the area, and the three sum to zero. */
  const PetscScalar curls = sums[9] * (both * pair.orientation / (4 * t->panel->area * s->panel->area));
  const double x1y1 = Dot(kernel.edge[0], y[1]), x1y2 = Dot(kernel.edge[0], y[2]);
  const double x2y1 = Dot(kernel.edge[1], y[1]), x2y2 = Dot(kernel.edge[1], y[2]);
  const double edges[9] = {
      x1y1 - x1y2 - x2y1 + x2y2, x1y2 - x2y2, x2y1 - x1y1, x2y1 - x2y2, x2y2, -x2y1, x1y2 - x1y1, -x1y2, x1y1};
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++) out[pair.order[0][a]][pair.order[1][b]] = sums[3 * a + b] - curls * edges[3 * a + b];
}

void DH2IntegratePair(const DH2Integrator *quadrature, PetscScalar wavenumber, const DH2Element *t, const DH2Element *s,
                      PetscScalar out[3][3])
{
  /* One order for each two triangles makes V and W symmetric, and K' the transpose of K, to rounding. */
  if (t->panel <= s->panel) {
    IntegrateInOrder(quadrature, wavenumber, t, s, out);
    return;
  }
  PetscScalar swapped[3][3];
  IntegrateInOrder(quadrature, wavenumber, s, t, swapped);
  for (int a = 0; a < quadrature->shapes; a++)
    for (int b = 0; b < quadrature->shapes; b++) out[a][b] = swapped[b][a];
}

/* A part of a triangle, seen from a point at the origin. hat[k] holds the whole triangle's hat functions at corner k.
 */
typedef struct {
  DH2Panel panel;
  DH2Point hat[3];
  double share;
} Part;

static void AddPart(const DH2Integrator *quadrature, DH2PairKernel *kernel, const Part *part, PetscScalar out[3])
{
  const DH2Point *c = part->panel.corner;
  const double gap = PanelDistance((DH2Point){{0}}, &part->panel) / part->panel.diameter;
  /* The double layer's singularity is stronger than the rules expect, and no outer integral smooths it. */
  const DH2PairRule *rule = DH2RuleSetChoose(&quadrature->rules, DH2_POINT, gap / 1.5);
  if (rule) {
    PetscScalar sums[10];
    kernel->offset = Scaled(-1, c[0]);
    kernel->edge[2] = Minus(c[0], c[1]);
    kernel->edge[3] = Minus(c[0], c[2]);
    quadrature->kernels->pair(rule, kernel, quadrature->shapes, sums);
    if (quadrature->shapes == 1) out[0] += part->share * sums[0];
    for (int m = 0; quadrature->shapes == 3 && m < 9; m++)
      out[m % 3] += part->share * part->hat[m / 3].x[m % 3] * sums[m / 3];
    return;
  }
  if (part->share < 1e-20) return; /* the point is on the triangle */
  int k = 0;
  for (int e = 1; e < 3; e++)
    if (Distance(c[e], c[(e + 1) % 3]) > Distance(c[k], c[(k + 1) % 3])) k = e;
  for (int end = 0; end < 2; end++) { /* halves the longest edge, which makes slivers fatter */
    const int moved = (k + end) % 3, kept = (k + 1 - end) % 3;
    Part half = *part;
    half.panel.corner[moved] = Scaled(0.5, Step(c[moved], 1, c[kept]));
    half.panel.diameter = LongestEdge(half.panel.corner);
    half.hat[moved] = Scaled(0.5, Step(part->hat[moved], 1, part->hat[kept]));
    half.share /= 2;
    AddPart(quadrature, kernel, &half, out);
  }
}

void DH2IntegrateAtPoint(const DH2Integrator *quadrature, PetscScalar wavenumber, DH2Point x, const DH2Element *s,
                         PetscScalar out[3])
{
  DH2PairKernel kernel = {.normal[1] = Scaled(s->trace.derivative, s->panel->normal),
                          .value = {1, s->trace.value},
                          .constant = s->trace.value,
                          .wavenumber = wavenumber,
                          .normals = s->trace.derivative != 0};
  Part whole = {*s->panel, {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}}, 1};
  for (int k = 0; k < 3; k++) {
    whole.panel.corner[k] = Minus(s->panel->corner[k], x);
    out[k] = 0;
  }
  AddPart(quadrature, &kernel, &whole, out);
}
