#include <immintrin.h>

#define W 8
#include "dense/kernel_vector.h"

INLINE Vector Decode(const uint8_t *p, DH2Format format)
{
  switch (format) {
  case DH2_AS_INT8: return _mm512_cvtepi64_pd(_mm512_cvtepi8_epi64(_mm_loadl_epi64((const __m128i *)p)));
  case DH2_AS_INT16: return _mm512_cvtepi64_pd(_mm512_cvtepi16_epi64(_mm_loadu_si128((const __m128i *)p)));
  case DH2_AS_INT24: {
    /* Two numbers go to each 128-bit lane, then each to the top of its 64 bits, and down again with its sign. */
    const __m512i words = _mm512_setr_epi32(0, 1, 0, 0, 1, 2, 0, 0, 3, 4, 0, 0, 4, 5, 0, 0);
    const __m512i bytes = _mm512_setr_epi64(0x020100LL << 40, 0x050403LL << 40, 0x040302LL << 40, 0x070605LL << 40,
                                            0x020100LL << 40, 0x050403LL << 40, 0x040302LL << 40, 0x070605LL << 40);
    const __m512i lanes = _mm512_permutexvar_epi32(words, _mm512_castsi256_si512(_mm256_loadu_si256((const void *)p)));
    return _mm512_cvtepi64_pd(_mm512_srai_epi64(_mm512_shuffle_epi8(lanes, bytes), 40));
  }
  case DH2_AS_INT32: return _mm512_cvtepi32_pd(_mm256_loadu_si256((const __m256i *)p));
  case DH2_AS_FLOAT: return _mm512_cvtps_pd(_mm256_loadu_ps((const float *)p));
  default: return Load(p);
  }
}

INLINE Singles DecodeSingles(const uint8_t *p, DH2Format format)
{
  switch (format) {
  case DH2_AS_INT8: return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)p)));
  case DH2_AS_INT16: return _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(_mm256_loadu_si256((const __m256i *)p)));
  case DH2_AS_INT24: {
    /* Four numbers go to each 128-bit lane, and then as above. */
    const __m512i words = _mm512_setr_epi32(0, 1, 2, 0, 3, 4, 5, 0, 6, 7, 8, 0, 9, 10, 11, 0);
    const __m512i bytes = _mm512_broadcast_i32x4(_mm_setr_epi32(0x02010000, 0x05040300, 0x08070600, 0x0b0a0900));
    const __m512i lanes = _mm512_permutexvar_epi32(words, _mm512_loadu_si512(p));
    return _mm512_cvtepi32_ps(_mm512_srai_epi32(_mm512_shuffle_epi8(lanes, bytes), 8));
  }
  case DH2_AS_INT32: return _mm512_cvtepi32_ps(_mm512_loadu_si512(p));
  default: return _mm512_loadu_ps((const float *)p);
  }
}

INLINE Vector Doubled(const double *p)
{
  return _mm512_movedup_pd(Load(p));
}

INLINE Vector PlusI(Vector a, Vector b)
{
  return _mm512_fmaddsub_pd(a, _mm512_set1_pd(1), _mm512_permute_pd(b, 0x55));
}

INLINE void Sums(const Vector a[4], Vector out[1])
{
  const Vector low = _mm512_shuffle_f64x2(a[0], a[1], 0x44) + _mm512_shuffle_f64x2(a[0], a[1], 0xee);
  const Vector high = _mm512_shuffle_f64x2(a[2], a[3], 0x44) + _mm512_shuffle_f64x2(a[2], a[3], 0xee);
  out[0] = _mm512_shuffle_f64x2(low, high, 0x88) + _mm512_shuffle_f64x2(low, high, 0xdd);
}

INLINE Vector Larger(Vector a, Vector b)
{
  return _mm512_max_pd(a, b);
}

INLINE Vector LoadPart(const double *p, int count)
{
  return _mm512_maskz_loadu_pd((__mmask8)((1U << count) - 1), p);
}

INLINE void StorePart(double *p, int count, Vector v)
{
  _mm512_mask_storeu_pd(p, (__mmask8)((1U << count) - 1), v);
}

INLINE HalfSingles Narrowed(Vector v)
{
  return _mm512_cvtpd_ps(v);
}

INLINE Vector Widened(Singles s, int half)
{
  return _mm512_cvtps_pd(half ? _mm512_extractf32x8_ps(s, 1) : _mm512_castps512_ps256(s));
}

#include "dense/kernel_table.h"

const DH2Kernels DH2KernelsAVX512 = KERNEL_TABLE(MAT_DH2_SIMD_AVX512);
