/* A flat triangle, with what quadrature and searches need of it. */
#pragma once

#include "mesh/point.h"
#include <stdbool.h>

/* The corners run anticlockwise round the normal. The diameter is the longest edge. */
typedef struct {
  DH2Point corner[3], normal; /* the normal has length 1 */
  double area, diameter;
} DH2Panel;

static inline DH2Point Scaled(double s, DH2Point a)
{
  return (DH2Point){{s * a.x[0], s * a.x[1], s * a.x[2]}};
}

static inline double LongestEdge(const DH2Point c[3])
{
  double square = 0;
  for (int k = 0; k < 3; k++) {
    const DH2Point edge = Minus(c[k], c[(k + 1) % 3]);
    square = Dot(edge, edge) > square ? Dot(edge, edge) : square;
  }
  return sqrt(square);
}

static inline DH2Panel MakePanel(DH2Point a, DH2Point b, DH2Point c)
{
  const DH2Point normal = Normal(a, b, c);
  return (DH2Panel){
      {a, b, c}, Scaled(1 / Length(normal), normal), Length(normal) / 2, LongestEdge((DH2Point[]){a, b, c})};
}

/* The point with these barycentric coordinates. */
static inline DH2Point PointAt(const DH2Point corner[3], const double at[3])
{
  return Step(Step(corner[0], at[1], Minus(corner[1], corner[0])), at[2], Minus(corner[2], corner[0]));
}

static inline DH2Point Centroid(const DH2Panel *panel)
{
  return PointAt(panel->corner, (double[]){1.0 / 3, 1.0 / 3, 1.0 / 3});
}

/* The edge opposite corner k, anticlockwise. */
static inline DH2Point OppositeEdge(const DH2Panel *panel, int k)
{
  return Minus(panel->corner[(k + 2) % 3], panel->corner[(k + 1) % 3]);
}

static inline DH2Point EdgeMidpoint(const DH2Panel *panel, int k)
{
  return Scaled(0.5, Step(panel->corner[(k + 1) % 3], 1, panel->corner[(k + 2) % 3]));
}

/* The gradient of the hat function of corner k. */
static inline DH2Point HatGradient(const DH2Panel *panel, int k)
{
  return Scaled(0.5 / panel->area, Cross(panel->normal, OppositeEdge(panel, k)));
}

static inline double SegmentDistance(DH2Point x, DH2Point a, DH2Point b)
{
  const DH2Point edge = Minus(b, a);
  const double s = Dot(Minus(x, a), edge) / Dot(edge, edge);
  return Distance(x, Step(a, s < 0 ? 0 : s > 1 ? 1 : s, edge));
}

static inline double PanelDistance(DH2Point x, const DH2Panel *panel)
{
  double distance = INFINITY;
  for (int k = 0; k < 3; k++) {
    const DH2Point a = panel->corner[(k + 1) % 3], b = panel->corner[(k + 2) % 3];
    if (Dot(Cross(Minus(b, a), Minus(x, a)), panel->normal) < 0) distance = fmin(distance, SegmentDistance(x, a, b));
  }
  return distance < INFINITY ? distance : fabs(Dot(Minus(x, panel->corner[0]), panel->normal));
}

/* Whether a segment passes through a triangle. Of the segments of a path, just one does if they meet in its plane. */
static inline bool SegmentCrosses(DH2Point from, DH2Point to, DH2Point a, DH2Point b, DH2Point c)
{
  const DH2Point normal = Normal(a, b, c), along = Minus(to, from);
  const DH2Point corner[3] = {Minus(a, from), Minus(b, from), Minus(c, from)};
  const double first = Dot(normal, corner[0]), last = first - Dot(normal, along);
  int positive = 0;
  if ((first > 0) == (last > 0)) return false;
  for (int k = 0; k < 3; k++) positive += Dot(along, Cross(corner[k], corner[(k + 1) % 3])) > 0;
  return positive == (first > last ? 3 : 0);
}
