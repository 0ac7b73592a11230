/* The geometry of an element: all that the floors above may know of it. An element is a map from barycentric
   coordinates into space. Only this file and the quadrature know that the map is flat. */
#pragma once

#include "elements/space.h"

static inline DH2Point DH2MapPoint(DH2Space space, PetscInt e, const double at[3])
{
  return PointAt(space->panels[e].corner, at);
}

static inline DH2Point DH2CentreOf(DH2Space space, PetscInt e)
{
  return DH2MapPoint(space, e, (double[]){1.0 / 3, 1.0 / 3, 1.0 / 3});
}

static inline double DH2AreaOf(DH2Space space, PetscInt e)
{
  return space->panels[e].area;
}

/* Its longest edge. */
static inline double DH2DiameterOf(DH2Space space, PetscInt e)
{
  return space->panels[e].diameter;
}
