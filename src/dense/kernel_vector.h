/* The vector type of a kernel file, which defines W, its number of doubles, before it includes this. */
#pragma once

#include "dense/kernels.h"

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8") for

typedef double Vector __attribute__((vector_size(8 * W)));
typedef float Singles __attribute__((vector_size(8 * W)));
typedef float HalfSingles __attribute__((vector_size(4 * W)));
typedef double Unaligned __attribute__((vector_size(8 * W), aligned(1), may_alias));

INLINE Vector Load(const void *p)
{
  return *(const Unaligned *)p;
}

INLINE void Store(void *p, Vector v)
{
  *(Unaligned *)p = v;
}

INLINE void Prefetch(const void *p, size_t bytes)
{
  for (size_t i = 0; i < bytes; i += 64) __builtin_prefetch((const char *)p + i);
}
