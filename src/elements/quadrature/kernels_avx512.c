/* The quadrature loops with AVX-512. */
#include <immintrin.h>
#include <stdint.h>

#define LANES 8
typedef double Real __attribute__((vector_size(64)));
typedef uint64_t Bits __attribute__((vector_size(64)));
typedef float Single __attribute__((vector_size(64)));
typedef uint32_t SingleBits __attribute__((vector_size(64)));

static inline Real Splat(double x)
{
  return _mm512_set1_pd(x);
}

/* One step of fourth order from the 14 bits of the estimate; the divider would take longer than all the rest. */
static inline Real InverseRoot(Real x)
{
  const Real y = _mm512_rsqrt14_pd(x), e = 1 - x * y * y;
  return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
}

static inline double Sum(Real x)
{
  return _mm512_reduce_add_pd(x);
}

static inline void Interleave(Real a, Real b, Real out[2])
{
  out[0] = _mm512_permutex2var_pd(a, _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), b);
  out[1] = _mm512_permutex2var_pd(a, _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), b);
}

/* One step of Newton's method from the 14 bits of the estimate. */
static inline Single SingleInverseRoot(Single x)
{
  const Single y = _mm512_rsqrt14_ps(x);
  return y + (0.5F * y) * (1 - x * y * y);
}

static inline void Zip(Single a, Single b, Single out[2])
{
  const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
  out[0] = _mm512_permutex2var_ps(a, low, b);
  out[1] = _mm512_permutex2var_ps(a, _mm512_add_epi32(low, _mm512_set1_epi32(8)), b);
}

static inline void Widen(Single x, Real out[2])
{
  out[0] = _mm512_cvtps_pd(_mm512_castps512_ps256(x));
  out[1] = _mm512_cvtps_pd(_mm512_extractf32x8_ps(x, 1));
}

#include "elements/quadrature/kernels_table.h"

const DH2QuadratureKernels dh2_quadrature_avx512 = QUADRATURE_TABLE;
