#include "dense/kernels.h"

#include "base/cpu.h"

const DH2Kernels *DH2FindKernels(MatDH2SIMD simd)
{
  simd = DH2ChooseSIMD(simd);
  if (!DH2HasSIMD(simd)) return NULL;
#ifdef DH2_HAVE_X86
  if (simd != MAT_DH2_SIMD_GENERIC) return simd == MAT_DH2_SIMD_AVX512 ? &DH2KernelsAVX512 : &DH2KernelsAVX2;
#endif
  return &DH2KernelsGeneric;
}

const DH2Kernels *DH2BestKernels(void)
{
  return DH2FindKernels(MAT_DH2_SIMD_AUTO);
}
