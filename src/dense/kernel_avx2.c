#include <immintrin.h>

#define W 4
#include "dense/kernel_vector.h"

INLINE Vector Decode(const uint8_t *p, DH2Format format)
{
  switch (format) {
  case DH2_AS_INT8: {
    int32_t four;
    memcpy(&four, p, sizeof four);
    return _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(_mm_cvtsi32_si128(four)));
  }
  case DH2_AS_INT16: return _mm256_cvtepi32_pd(_mm_cvtepi16_epi32(_mm_loadl_epi64((const __m128i *)p)));
  case DH2_AS_INT24: {
    /* Each number goes to the top of its 32 bits, and down again with its sign. */
    const __m128i bytes = _mm_setr_epi32(0x02010000, 0x05040300, 0x08070600, 0x0b0a0900);
    return _mm256_cvtepi32_pd(_mm_srai_epi32(_mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)p), bytes), 8));
  }
  case DH2_AS_INT32: return _mm256_cvtepi32_pd(_mm_loadu_si128((const __m128i *)p));
  case DH2_AS_FLOAT: return _mm256_cvtps_pd(_mm_loadu_ps((const float *)p));
  default: return Load(p);
  }
}

INLINE Singles DecodeSingles(const uint8_t *p, DH2Format format)
{
  switch (format) {
  case DH2_AS_INT8: return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)p)));
  case DH2_AS_INT16: return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)p)));
  case DH2_AS_INT24: {
    /* Four numbers go to each 128-bit lane, then each to the top of its 32 bits, and down again with its sign. */
    const __m256i lanes = _mm256_loadu2_m128i((const __m128i *)(p + 12), (const __m128i *)p);
    const __m256i bytes = _mm256_broadcastsi128_si256(_mm_setr_epi32(0x02010000, 0x05040300, 0x08070600, 0x0b0a0900));
    return _mm256_cvtepi32_ps(_mm256_srai_epi32(_mm256_shuffle_epi8(lanes, bytes), 8));
  }
  case DH2_AS_INT32: return _mm256_cvtepi32_ps(_mm256_loadu_si256((const __m256i *)p));
  default: return _mm256_loadu_ps((const float *)p);
  }
}

INLINE Vector Doubled(const double *p)
{
  return _mm256_movedup_pd(Load(p));
}

INLINE Vector PlusI(Vector a, Vector b)
{
  return _mm256_addsub_pd(a, _mm256_permute_pd(b, 5));
}

INLINE void Sums(const Vector a[4], Vector out[2])
{
  out[0] = _mm256_permute2f128_pd(a[0], a[1], 0x21) + _mm256_blend_pd(a[0], a[1], 12);
  out[1] = _mm256_permute2f128_pd(a[2], a[3], 0x21) + _mm256_blend_pd(a[2], a[3], 12);
}

INLINE Vector Larger(Vector a, Vector b)
{
  return _mm256_max_pd(a, b);
}

INLINE __m256i First(int count)
{
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
}

INLINE Vector LoadPart(const double *p, int count)
{
  return _mm256_maskload_pd(p, First(count));
}

INLINE void StorePart(double *p, int count, Vector v)
{
  _mm256_maskstore_pd(p, First(count), v);
}

INLINE HalfSingles Narrowed(Vector v)
{
  return _mm256_cvtpd_ps(v);
}

INLINE Vector Widened(Singles s, int half)
{
  return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(s, 1) : _mm256_castps256_ps128(s));
}

#include "dense/kernel_table.h"

const DH2Kernels DH2KernelsAVX2 = KERNEL_TABLE(MAT_DH2_SIMD_AVX2);
