/* What the loops in single precision share, for a file that has defined what kernels_body.h needs, the types Single and
   SingleBits of twice LANES floats and 32-bit integers, SingleInverseRoot(), Widen(), and Zip(), which interleaves two
   Singles. */
#pragma once

#include "elements/quadrature/kernels_body.h"
#include <float.h>

enum { SINGLES = 2 * LANES };

/* SINGLES complex numbers. */
typedef struct {
  Single re, im;
} SingleComplex;

/* Adding this rounds to an integer, which then stands in the low bits. */
#define SINGLE_ROUNDER 0x1.8p23F

/* amplitude exp(i pi turns), or amplitude (exp(i pi turns) - 1) without cancellation. The polynomials are Chebyshev
   interpolants of (cos(pi f) - 1) / f^2 and sin(pi f) / f for |f| <= 1/2. */
INLINE SingleComplex SingleTurned(Single amplitude, Single turns, bool less_one)
{
  const Single rounded = turns + SINGLE_ROUNDER, f = turns - (rounded - SINGLE_ROUNDER), q = f * f;
  const Single flipped = (Single)((SingleBits)amplitude ^ ((SingleBits)rounded << 31));
  const Single even = -4.9348022F + q * (4.05871141F + q * (-1.33523996F + q * (0.235074368F + q * -0.0246271115F)));
  const Single odd = 3.14159264F + q * (-5.16771008F + q * (2.55007739F + q * (-0.598290411F + q * 0.0776559122F)));
  return (SingleComplex){(less_one ? flipped - amplitude : flipped) + flipped * q * even, flipped * f * odd};
}

INLINE SingleComplex SingleTimes(SingleComplex a, SingleComplex b)
{
  return (SingleComplex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE void AddSingle(SingleComplex *sum, Single s, SingleComplex a)
{
  sum->re += s * a.re;
  sum->im += s * a.im;
}

INLINE Single SingleInner(const Single a[3], const Single b[3])
{
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

INLINE Single SplatSingle(float x)
{
  return x - (Single){0};
}

typedef float HalfSingle __attribute__((vector_size(sizeof(Single) / 2)));

/* Sets the first or the second half of the lanes. */
INLINE void SetHalf(Single *to, int half, Real x)
{
  const HalfSingle narrow = __builtin_convertvector(x, HalfSingle);
  memcpy((float *)to + half * LANES, &narrow, sizeof narrow);
}

INLINE Real GetHalf(const Single *from, int half)
{
  Real wide[2];
  Widen(*from, wide);
  return half ? wide[1] : wide[0];
}

/* Each round moves one bit of the lane's number into that of the vector. */
INLINE void Transpose(Single square[SINGLES])
{
  UNROLL
  for (int round = 0; round < __builtin_ctz(SINGLES); round++) {
    Single zipped[SINGLES];
    UNROLL
    for (int k = 0; k < SINGLES / 2; k++) Zip(square[k], square[k + SINGLES / 2], zipped + 2 * k);
    UNROLL
    for (int k = 0; k < SINGLES; k++) square[k] = zipped[k];
  }
}
