/* The quadrature loops with AVX2 and FMA. */
#include <immintrin.h>
#include <stdint.h>

#define LANES 4
typedef double Real __attribute__((vector_size(32)));
typedef uint64_t Bits __attribute__((vector_size(32)));
typedef float Single __attribute__((vector_size(32)));
typedef uint32_t SingleBits __attribute__((vector_size(32)));

static inline Real Splat(double x)
{
  return _mm256_set1_pd(x);
}

static inline Real InverseRoot(Real x)
{
  return 1 / _mm256_sqrt_pd(x);
}

static inline double Sum(Real x)
{
  const __m128d half = _mm256_castpd256_pd128(x) + _mm256_extractf128_pd(x, 1);
  return half[0] + half[1];
}

static inline void Interleave(Real a, Real b, Real out[2])
{
  const Real even = _mm256_unpacklo_pd(a, b), odd = _mm256_unpackhi_pd(a, b);
  out[0] = _mm256_permute2f128_pd(even, odd, 0x20);
  out[1] = _mm256_permute2f128_pd(even, odd, 0x31);
}

static inline Single SingleInverseRoot(Single x)
{
  return 1 / _mm256_sqrt_ps(x);
}

static inline void Zip(Single a, Single b, Single out[2])
{
  const __m256 low = _mm256_unpacklo_ps(a, b), high = _mm256_unpackhi_ps(a, b);
  out[0] = _mm256_permute2f128_ps(low, high, 0x20);
  out[1] = _mm256_permute2f128_ps(low, high, 0x31);
}

static inline void Widen(Single x, Real out[2])
{
  out[0] = _mm256_cvtps_pd(_mm256_castps256_ps128(x));
  out[1] = _mm256_cvtps_pd(_mm256_extractf128_ps(x, 1));
}

#include "elements/quadrature/kernels_table.h"

const DH2QuadratureKernels dh2_quadrature_avx2 = QUADRATURE_TABLE;
