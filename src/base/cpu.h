/* Which instruction sets this build has kernels for, and this processor can run. */
#pragma once

#include <petscdh2.h>
#include <stdbool.h>

static inline bool DH2HasSIMD(MatDH2SIMD simd)
{
#ifdef DH2_HAVE_X86
  if (simd == MAT_DH2_SIMD_AVX512)
    return __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512vl");
  if (simd == MAT_DH2_SIMD_AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
  return simd == MAT_DH2_SIMD_GENERIC;
}

/* The widest for MAT_DH2_SIMD_AUTO; any other choice stays. */
static inline MatDH2SIMD DH2ChooseSIMD(MatDH2SIMD simd)
{
  if (simd != MAT_DH2_SIMD_AUTO) return simd;
  if (DH2HasSIMD(MAT_DH2_SIMD_AVX512)) return MAT_DH2_SIMD_AVX512;
  return DH2HasSIMD(MAT_DH2_SIMD_AVX2) ? MAT_DH2_SIMD_AVX2 : MAT_DH2_SIMD_GENERIC;
}
