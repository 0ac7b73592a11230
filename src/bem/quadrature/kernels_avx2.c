/* The quadrature loops with AVX2 and FMA. */
#include <immintrin.h>
#include <stdint.h>

#define LANES 4
typedef double Real __attribute__((vector_size(32)));
typedef uint64_t Bits __attribute__((vector_size(32)));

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

#include "bem/quadrature/kernels_body.h"
#include "bem/quadrature/pair_single.h"
#include "bem/quadrature/potentials_body.h"

const DH2QuadratureKernels dh2_quadrature_avx2 = {FarPairs, Pair, PairInSingle, Potentials};
