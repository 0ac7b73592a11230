#include "dense/kernels.h"

const DH2Kernels *DH2FindKernels(MatDH2SIMD simd)
{
  const bool any = simd == MAT_DH2_SIMD_AUTO;
#ifdef DH2_HAVE_X86
  if ((any || simd == MAT_DH2_SIMD_AVX512) && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
    return &DH2KernelsAVX512;
  if ((any || simd == MAT_DH2_SIMD_AVX2) && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return &DH2KernelsAVX2;
#endif
  return any || simd == MAT_DH2_SIMD_GENERIC ? &DH2KernelsGeneric : NULL;
}

const DH2Kernels *DH2BestKernels(void)
{
  return DH2FindKernels(MAT_DH2_SIMD_AUTO);
}
