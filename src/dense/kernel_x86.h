/* The primitive that AVX2 and AVX-512 share. */
#pragma once

INLINE __m256 EightFloats(const uint8_t *p, DH2Format format)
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

INLINE void DecodeEight(const uint8_t *p, DH2Format format, float scale, float *to)
{
  _mm256_storeu_ps(to, scale * EightFloats(p, format));
}
