/* The quadrature loops with the compiler's vectors of two, which every 64-bit processor has. */
#include <math.h>
#include <stdint.h>

#define LANES 2
typedef double Real __attribute__((vector_size(16)));
typedef uint64_t Bits __attribute__((vector_size(16)));
typedef float Single __attribute__((vector_size(16)));
typedef uint32_t SingleBits __attribute__((vector_size(16)));

static inline Real Splat(double x)
{
  return (Real){x, x};
}

static inline Real InverseRoot(Real x)
{
  return 1 / (Real){sqrt(x[0]), sqrt(x[1])};
}

static inline double Sum(Real x)
{
  return x[0] + x[1];
}

static inline void Interleave(Real a, Real b, Real out[2])
{
  out[0] = (Real){a[0], b[0]};
  out[1] = (Real){a[1], b[1]};
}

static inline Single SingleInverseRoot(Single x)
{
  return 1 / (Single){sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])};
}

static inline void Zip(Single a, Single b, Single out[2])
{
  out[0] = (Single){a[0], b[0], a[1], b[1]};
  out[1] = (Single){a[2], b[2], a[3], b[3]};
}

static inline void Widen(Single x, Real out[2])
{
  out[0] = (Real){x[0], x[1]};
  out[1] = (Real){x[2], x[3]};
}

#include "elements/quadrature/kernels_table.h"

const DH2QuadratureKernels dh2_quadrature_generic = QUADRATURE_TABLE;
