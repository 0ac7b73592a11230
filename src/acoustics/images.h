/* Waves that are their own images. */
#pragma once

#include "mesh/planes.h"
#include <petscdh2bem.h>

/* The set of the planes that a source lies in, or that a plane wave runs along. */
static inline int PlanesOfWave(const DH2Planes *planes, const DH2Wave *wave)
{
  const DH2Point v = {{wave->vector[0], wave->vector[1], wave->vector[2]}};
  const double largest = fmax(fabs(v.x[0]), fmax(fabs(v.x[1]), fabs(v.x[2])));
  int set = 0;
  if (wave->type == DH2_WAVE_POINT) return PlanesThrough(planes, v);
  for (int k = 0; k < 3 && wave->type == DH2_WAVE_PLANE; k++) set |= (fabs(v.x[k]) < 1e-12 * largest) << k;
  return set & AllPlanes(planes);
}
