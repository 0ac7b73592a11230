/* The rule is chosen by how far the singularity stays from where the rule integrates. */
#include "bem/quadrature/contact.h"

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
static double FaceGap(const DH2AlignedPair *pair, const DH2Point normal[2], int face_t, int face_s, double enough)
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
static inline PetscBool PlainlyApart(const DH2AlignedPair *pair, double distance)
{
  const DH2Point *x = pair->corner[0], *y = pair->corner[1];
  const DH2Point axis = Minus(Step(Step(x[0], 1, x[1]), 1, x[2]), Step(y[1], 1, y[2]));
  const double gap = -Larger(-Dot(axis, x[0]), Larger(-Dot(axis, x[1]), -Dot(axis, x[2]))) -
                     Larger(0, Larger(Dot(axis, y[1]), Dot(axis, y[2])));
  return gap > 0 && gap * gap >= distance * distance * Dot(axis, axis);
}

const DH2PairRule *DH2ChoosePairRule(const DH2RuleSet *rules, const DH2Panel *t, const DH2Panel *s,
                                     const DH2AlignedPair *pair, bool derivative)
{
  const DH2Point normal[2] = {t->normal, s->normal};
  const double size = Larger(t->diameter, s->diameter);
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
