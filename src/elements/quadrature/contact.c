/* The rule is chosen by how far the singularity stays from where the rule integrates. */
#include "elements/quadrature/contact.h"

#include <float.h>

#define INLINE static inline __attribute__((always_inline))

static void OrderCorners(const DH2Element *t, const DH2Element *s, DH2AlignedPair *pair)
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

void DH2AlignPair(const DH2Element *t, const DH2Element *s, DH2AlignedPair *pair)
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
#pragma GCC unroll 3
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
static inline void FaceCorners(const DH2Point corner[3], int face, DH2Point out[3])
{
#pragma GCC unroll 3
  for (int k = 0; k < 3; k++) out[k] = corner[face >> k & 1 ? k : __builtin_ctz(face)];
}

static inline double Smaller(double a, double b)
{
  return a < b ? a : b;
}

/* The square of the gap between the shadows of two faces on an axis, which is a lower bound of their distance. It is
   negative if they overlap. */
INLINE double SquaredGap(DH2Point axis, const DH2Point x[3], const DH2Point y[3])
{
  const double a = Dot(axis, x[0]), b = Dot(axis, x[1]), c = Dot(axis, x[2]);
  const double u = Dot(axis, y[0]), v = Dot(axis, y[1]), w = Dot(axis, y[2]);
  const double gap =
      Larger(Smaller(a, Smaller(b, c)) - Larger(u, Larger(v, w)), Smaller(u, Smaller(v, w)) - Larger(a, Larger(b, c)));
  return gap * fabs(gap) / (Dot(axis, axis) + DBL_MIN);
}

/* A lower bound of the distance of two faces of the pair, over their size. The line through their centroids mostly
   shows that it is `enough`. Otherwise the normals of the triangles and of their edges are tried too. */
INLINE double FaceGap(const DH2AlignedPair *pair, const DH2Point normal[2], const DH2Point x[3], const DH2Point y[3],
                      double size, double enough)
{
  enum { AXES = 8 };
  double axis[3][AXES], square[AXES];
  double best = SquaredGap(Minus(Step(Step(x[0], 1, x[1]), 1, x[2]), Step(Step(y[0], 1, y[1]), 1, y[2])), x, y);
  if (best >= PetscSqr(enough * size)) return enough;
#pragma GCC unroll 8
  for (int k = 0; k < AXES; k++) {
    const DH2Point *corner = pair->corner[k % 2], n = normal[k % 2];
    const DH2Point across = k < 6 ? Cross(n, Minus(corner[k / 2], corner[(k / 2 + 1) % 3])) : n;
#pragma GCC unroll 3
    for (int c = 0; c < 3; c++) axis[c][k] = across.x[c];
  }
#pragma omp simd
  for (int k = 0; k < AXES; k++) square[k] = SquaredGap((DH2Point){{axis[0][k], axis[1][k], axis[2][k]}}, x, y);
#pragma GCC unroll 8
  for (int k = 0; k < AXES; k++) best = Larger(best, square[k]);
  return Smaller(enough, sqrt(Larger(best, 0)) / size);
}

const DH2PairRule *DH2ChoosePairRule(const DH2RuleSet *rules, const DH2Panel *t, const DH2Panel *s,
                                     const DH2AlignedPair *pair, bool derivative)
{
  const DH2Point normal[2] = {t->normal, s->normal};
  const double size = Larger(t->diameter, s->diameter);
  /* A normal derivative is more singular, but only across a fold is it large. */
  const double demand = derivative && Dot(normal[0], normal[1]) < 0.8 ? 1.4 : 1;
  double gap = demand * rules->ladder[pair->shared][0].gap;
  if (!pair->shared) gap = FaceGap(pair, normal, pair->corner[0], pair->corner[1], size, gap);
  for (int cone = 0; pair->shared && cone < 1 << pair->shared; cone++) {
    int face_t, face_s;
    DH2Point x[3], y[3];
    DH2ConeFaces(pair->shared, cone, &face_t, &face_s);
    if (!face_t || !face_s) continue;
    FaceCorners(pair->corner[0], face_t, x);
    FaceCorners(pair->corner[1], face_s, y);
    gap = FaceGap(pair, normal, x, y, Larger(LongestEdge(x), LongestEdge(y)), gap);
  }
  return DH2RuleSetChoose(rules, (DH2Contact)pair->shared, gap / demand);
}
