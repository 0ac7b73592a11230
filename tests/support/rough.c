#include "support/rough.h"

#include "base/random.h"
#include "tree/box.h"

const char *const rough_names[ROUGH_KINDS] = {"smooth", "periodic", "mirrored", "compact", "occluded",
                                              "steep",  "chirped",  "heavy",    "masked"};

/* Whether the segment from a to b meets the ball of this radius round the origin. */
static bool Hidden(const double a[3], const double b[3], double radius)
{
  const double aa = DH2Dot(a, a), bb = DH2Dot(b, b), ab = DH2Dot(a, b), square = aa + bb - 2 * ab;
  return ab < PetscMin(aa, bb) && aa * bb - ab * ab < radius * radius * square;
}

PetscScalar RoughEntry(const Roughness *rough, double spacing, const PetscInt index[2], const double x[3],
                       const double y[3], SmoothFn *smooth, const void *ctx)
{
  const PetscInt i = index[0], j = index[1];
  double a[3], b[3], z[3];
  for (int d = 0; d < 3; d++) {
    const double period = rough->length[d] + spacing;
    a[d] = x[d] - rough->centre[d];
    b[d] = y[d] - rough->centre[d];
    z[d] = x[d] - y[d];
    if (rough->kind == PERIODIC) z[d] -= period * round(z[d] / period);
  }
  const PetscScalar value = smooth(ctx, i, j, z);
  const double square = DH2Dot(z, z) + spacing * spacing, size = rough->diameter + spacing;
  switch (rough->kind) {
  case MIRRORED: return value + smooth(ctx, i, j, (double[]){a[0] + b[0], z[1], z[2]});
  case COMPACT: return value * fmax(0, 1 - sqrt(DH2Dot(z, z)) / (0.15 * size));
  case OCCLUDED: return Hidden(a, b, 0.15 * size) ? 0 : value;
  case STEEP: return value * (3 * z[i % 3] * z[j % 3] / square - (i % 3 == j % 3)) * (spacing * spacing / square);
  case CHIRPED: return value * PetscExpComplex(PetscCMPLX(0, 300 * DH2Dot(a, b) / (size * size)));
  case HEAVY: return DH2Hash(i + 1) % 100 ? 1e-3 * value : value;
  case MASKED: return DH2Hash(j + 1) % 30 && (i != j || DH2Dot(z, z) > 0) ? 0 : value;
  default: return value;
  }
}
