#include "tree/box.h"

#include <string.h>

/* Half the width of the box's shadow on a unit vector. */
static double Shadow(const DH2Box *box, const double unit[3])
{
  double half = 0;
  for (int d = 0; d < 3; d++) half += box->half[d] * fabs(DH2Dot(box->axis[d], unit));
  return half;
}

/* The distance from a to the smallest box around b that is parallel to a. */
static double DistanceInFrame(const DH2Box *a, const DH2Box *b, const double offset[3])
{
  double sum = 0;
  for (int d = 0; d < 3; d++) {
    const double gap = fabs(DH2Dot(offset, a->axis[d])) - a->half[d] - Shadow(b, a->axis[d]);
    if (gap > 0) sum += gap * gap;
  }
  return sqrt(sum);
}

double DH2BoxDistance(const DH2Box *a, const DH2Box *b)
{
  const double offset[3] = {a->center[0] - b->center[0], a->center[1] - b->center[1], a->center[2] - b->center[2]};
  const double length = sqrt(DH2Dot(offset, offset));
  if (length == 0) return 0;
  const double unit[3] = {offset[0] / length, offset[1] / length, offset[2] / length};
  const double along = length - Shadow(a, unit) - Shadow(b, unit);
  const double in_a = DistanceInFrame(a, b, offset), in_b = DistanceInFrame(b, a, offset);
  const double in_frame = in_a > in_b ? in_a : in_b;
  return along > in_frame ? along : in_frame;
}

double DH2PointDistance(const DH2Box *box, const double x[3])
{
  const double offset[3] = {x[0] - box->center[0], x[1] - box->center[1], x[2] - box->center[2]};
  return DistanceInFrame(box, &(DH2Box){.diameter = 0}, offset);
}

static void Rotate(double *x, double *y, double c, double s)
{
  const double old = *x;
  *x = c * old - s * *y;
  *y = s * old + c * *y;
}

/* Jacobi's method rather than LAPACK: every rank builds the tree, and must get the same bits on any processor. */
void DH2PrincipalAxes(double C[3][3], double axis[3][3])
{
  memcpy(axis, (double[3][3]){{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, sizeof(double[3][3]));
  for (int step = 0; step < 15; step++) {
    const int p = step % 3, q = (step + 1) % 3;
    if (fabs(C[p][q]) <= 1e-12 * (fabs(C[p][p]) + fabs(C[q][q]))) continue;
    const double theta = (C[q][q] - C[p][p]) / (2 * C[p][q]);
    const double t = copysign(1, theta) / (fabs(theta) + sqrt(theta * theta + 1)), c = 1 / sqrt(t * t + 1);
    for (int k = 0; k < 3; k++) Rotate(&C[k][p], &C[k][q], c, t * c);
    for (int k = 0; k < 3; k++) Rotate(&C[p][k], &C[q][k], c, t * c);
    for (int k = 0; k < 3; k++) Rotate(&axis[p][k], &axis[q][k], c, t * c);
  }
}
