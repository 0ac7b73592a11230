#include "tree/direction.h"

#include "tree/box.h"

int DH2Resolution(double wavenumber, double diameter, double eta1)
{
  const double ratio = wavenumber * diameter / eta1;
  return ratio <= 0.5 ? 0 : (int)fmin(ceil(M_SQRT2 * ratio), 1 << 28);
}

int64_t DH2DirectionOf(int resolution, const double z[3])
{
  int d = fabs(z[1]) > fabs(z[0]);
  if (fabs(z[2]) > fabs(z[d])) d = 2;
  if (!resolution || z[d] == 0) return 0;
  int64_t cell = 2 * d + (z[d] < 0);
  for (int k = 1; k < 3; k++) {
    const int i = (int)((z[(d + k) % 3] / fabs(z[d]) + 1) / 2 * resolution);
    cell = cell * resolution + (i < resolution ? i : resolution - 1);
  }
  return cell;
}

void DH2DirectionVector(int resolution, int64_t cell, double c[3])
{
  c[0] = c[1] = c[2] = 0;
  if (!resolution) return;
  const int face = (int)(cell / resolution / resolution), d = face / 2;
  c[d] = face % 2 ? -1 : 1;
  for (int k = 2; k > 0; k--, cell /= resolution)
    c[(d + k) % 3] = (2.0 * (int)(cell % resolution) + 1) / resolution - 1;
  const double length = sqrt(DH2Dot(c, c));
  for (int k = 0; k < 3; k++) c[k] /= length;
}
