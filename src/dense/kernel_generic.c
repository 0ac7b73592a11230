/* One complex number a vector, which the compiler maps to SSE2, NEON or scalars. */
#define W 2
#include "dense/kernel_vector.h"

INLINE Vector Decode(const uint8_t *p, DH2Format format)
{
  if (format == DH2_AS_DOUBLE) return Load(p);
  return (Vector){DH2PackedNumber(p, format), DH2PackedNumber(p + DH2FormatBytes(format), format)};
}

INLINE Singles DecodeSingles(const uint8_t *p, DH2Format format)
{
  Singles numbers = {0};
  UNROLLED(int i = 0; i < 2 * W; i++) numbers[i] = (float)DH2PackedNumber(p + i * DH2FormatBytes(format), format);
  return numbers;
}

INLINE Vector Doubled(const double *p)
{
  return (Vector){p[0], p[0]};
}

INLINE Vector PlusI(Vector a, Vector b)
{
  return a + (Vector){-b[1], b[0]};
}

INLINE void Sums(const Vector a[4], Vector out[4])
{
  UNROLLED(int j = 0; j < 4; j++) out[j] = a[j];
}

INLINE Vector Larger(Vector a, Vector b)
{
  return (Vector){PetscMax(a[0], b[0]), PetscMax(a[1], b[1])};
}

INLINE Vector LoadPart(const double *p, int count)
{
  (void)count;
  return Load(p);
}

INLINE void StorePart(double *p, int count, Vector v)
{
  (void)count;
  Store(p, v);
}

INLINE HalfSingles Narrowed(Vector v)
{
  return (HalfSingles){(float)v[0], (float)v[1]};
}

INLINE Vector Widened(Singles s, int half)
{
  return (Vector){s[2 * half], s[2 * half + 1]};
}

#include "dense/kernel_table.h"

const DH2Kernels DH2KernelsGeneric = KERNEL_TABLE(MAT_DH2_SIMD_GENERIC);
