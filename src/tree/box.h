/* Oriented boxes in three dimensions. */
#pragma once

#include <math.h>

/* The points center + sum_d s_d axis[d], with |s_d| <= half[d]. The axes are orthonormal. */
typedef struct {
  double center[3], axis[3][3], half[3], diameter;
} DH2Box;

static inline double DH2Dot(const double a[3], const double b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* The vector with these coordinates along the axes. */
static inline void DH2BoxOffset(const DH2Box *box, const double local[3], double offset[3])
{
  for (int k = 0; k < 3; k++)
    offset[k] = local[0] * box->axis[0][k] + local[1] * box->axis[1][k] + local[2] * box->axis[2][k];
}

/* A lower bound of the distance, exact for parallel boxes. */
double DH2BoxDistance(const DH2Box *a, const DH2Box *b);

double DH2PointDistance(const DH2Box *box, const double x[3]);

/* The eigenvectors of a symmetric matrix, which is overwritten, as the rows of `axis`. */
void DH2PrincipalAxes(double C[3][3], double axis[3][3]);
