/* The static potentials of a triangle in closed form, for a file that has defined what kernels_body.h needs. */
#pragma once

#include "elements/quadrature/kernels_body.h"

INLINE Real Select(Bits mask, Real yes, Real no)
{
  return (Real)((mask & (Bits)yes) | (~mask & (Bits)no));
}

INLINE Real Absolute(Real x)
{
  return (Real)((Bits)x << 1 >> 1);
}

/* atanh(s) / s in s^2, and atan(s) / s in -s^2. */
static const double odd_reciprocals[] = {1.0,      1.0 / 3,  1.0 / 5,  1.0 / 7,  1.0 / 9,  1.0 / 11, 1.0 / 13,
                                         1.0 / 15, 1.0 / 17, 1.0 / 19, 1.0 / 21, 1.0 / 23, 1.0 / 25, 1.0 / 27};

/* Of a positive, normal x = 2^e m, with m between sqrt(1/2) and sqrt(2). */
INLINE Real Logarithm(Real x)
{
  const Bits biased = ((Bits)x + ((Bits)Splat(1) - (Bits)Splat(M_SQRT1_2))) >> 52;
  const Real m = (Real)((Bits)x - ((biased - 1023) << 52)), e = (Real)(biased | (Bits)Splat(0x1p52)) - (0x1p52 + 1023);
  const Real s = (m - 1) / (m + 1);
  return e * M_LN2 + 2 * s * Polynomial(odd_reciprocals, 10, s * s);
}

/* atan2(), to 1e-12. */
INLINE Real Angle(Real y, Real x)
{
  const Bits steep = (Bits)(Absolute(y) > Absolute(x));
  const Real small = Absolute(Select(steep, x, y)), large = Absolute(Select(steep, y, x)) + 1e-300;
  const Bits turned = (Bits)(small > (M_SQRT2 - 1) * large);
  const Real s = Select(turned, small - large, small) / Select(turned, small + large, large);
  Real angle = Select(turned, Splat(M_PI_4), Splat(0)) + s * Polynomial(odd_reciprocals, 14, -s * s);
  angle = Select(steep, M_PI_2 - angle, angle);
  angle = Select((Bits)(x < 0), M_PI - angle, angle);
  return Select((Bits)(y < 0), -angle, angle);
}

INLINE Real Project(const Real a[3], DH2Point b)
{
  return a[0] * b.x[0] + a[1] * b.x[1] + a[2] * b.x[2];
}

/* The integral of 1/R along a line from position s0 to s1 > s0, at distances R0 and R1, for a foot at squared
   distance d2. It is written so that nothing cancels. */
INLINE Real LineIntegral(Real s0, Real s1, Real R0, Real R1, Real d2)
{
  const Real a = R0 + Absolute(s0), b = R1 + Absolute(s1);
  const Bits behind = (Bits)(s0 >= 0), ahead = (Bits)(s1 <= 0);
  return Logarithm(Select(behind, b, Select(ahead, a, a * b)) /
                   Select(behind, a, Select(ahead, b, d2 + 1e-30 * a * b)));
}

/* out[3 layer + b] = the integral of hat function b times that layer's static kernel, by the divergence theorem in the
   triangle's plane. Edge e runs from to[e] to to[e + 1], as seen from the point. */
INLINE void PotentialsAt(const DH2SourcePanel *source, Real to[3][3], Real out[9])
{
  Real R[3], hat[3], f[3], moment[3], rim[3] = {0};
  UNROLL
  for (int e = 0; e < 3; e++) {
    const Real square = 1e-100 + Inner(to[e], to[e]);
    R[e] = square * InverseRoot(square);
  }
  const Real h = -Project(to[0], source->normal);
  const Real solid_angle = 2 * Angle(2 * source->area * h, R[0] * R[1] * R[2] + R[0] * Inner(to[1], to[2]) +
                                                               R[1] * Inner(to[2], to[0]) + R[2] * Inner(to[0], to[1]));
  Real constant = -h * solid_angle;
  UNROLL
  for (int e = 0; e < 3; e++) {
    const int next = (e + 1) % 3;
    const Real s0 = Project(to[e], source->along[e]), s1 = s0 + source->length[e],
               t = Project(to[e], source->outward[e]);
    const Real d2 = t * t + h * h;
    f[e] = LineIntegral(s0, s1, R[e], R[next], d2);
    const Real rising = (R[next] - R[e] - s0 * f[e]) * (1 / source->length[e]);
    hat[e] = t * source->slope[e];
    constant += t * f[e];
    moment[e] = 0.5 * (d2 * f[e] + s1 * R[next] - s0 * R[e]);
    rim[next] += source->tilt[e] * (f[e] - rising);
    rim[(e + 2) % 3] += source->tilt[e] * rising;
  }
  UNROLL
  for (int b = 0; b < 3; b++) {
    out[b] = hat[b] * constant + Project(moment, source->outward_slope[b]);
    out[3 + b] = hat[b] * solid_angle - h * Project(f, source->outward_slope[b]);
    out[6 + b] = -source->slope[b] * source->tilt[b] * constant - rim[b] - source->normal_tilt * out[3 + b];
  }
}
