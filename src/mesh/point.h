/* Points and vectors in space, by value. */
#pragma once

#include <math.h>

/* An array of these has the layout of the interface's coordinates, three for each point. */
typedef struct {
  double x[3];
} DH2Point;

static inline DH2Point Minus(DH2Point a, DH2Point b)
{
  return (DH2Point){{a.x[0] - b.x[0], a.x[1] - b.x[1], a.x[2] - b.x[2]}};
}

/* a + s b */
static inline DH2Point Step(DH2Point a, double s, DH2Point b)
{
  return (DH2Point){{a.x[0] + s * b.x[0], a.x[1] + s * b.x[1], a.x[2] + s * b.x[2]}};
}

static inline double Dot(DH2Point a, DH2Point b)
{
  return a.x[0] * b.x[0] + a.x[1] * b.x[1] + a.x[2] * b.x[2];
}

static inline DH2Point Cross(DH2Point a, DH2Point b)
{
  return (DH2Point){
      {a.x[1] * b.x[2] - a.x[2] * b.x[1], a.x[2] * b.x[0] - a.x[0] * b.x[2], a.x[0] * b.x[1] - a.x[1] * b.x[0]}};
}

static inline double Length(DH2Point a)
{
  return sqrt(Dot(a, a));
}

static inline double Distance(DH2Point a, DH2Point b)
{
  return Length(Minus(a, b));
}

/* The normal of a triangle, of the length of twice its area. */
static inline DH2Point Normal(DH2Point a, DH2Point b, DH2Point c)
{
  return Cross(Minus(b, a), Minus(c, a));
}

/* A box along the axes. */
typedef struct {
  DH2Point lower, upper;
} DH2Bounds;

static inline DH2Bounds EmptyBox(void)
{
  return (DH2Bounds){{{INFINITY, INFINITY, INFINITY}}, {{-INFINITY, -INFINITY, -INFINITY}}};
}

static inline void Enclose(DH2Bounds *box, DH2Point p)
{
  for (int k = 0; k < 3; k++) {
    box->lower.x[k] = p.x[k] < box->lower.x[k] ? p.x[k] : box->lower.x[k];
    box->upper.x[k] = p.x[k] > box->upper.x[k] ? p.x[k] : box->upper.x[k];
  }
}
