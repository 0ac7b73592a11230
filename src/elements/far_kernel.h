/* Points and triangles of an operator's side, in the layout of the vector kernels. No PETSc call is made. */
#pragma once

#include "elements/operator.h"

/* An array of single points, still without memory. */
DH2Elements DH2PointElements(PetscInt count);

/* Gets elements->data, for free(). Returns false if memory runs out. */
PetscBool DH2ElementsAllocate(DH2Elements *elements);

static inline DH2FarPoint DH2TriangleNode(const DH2OperatorSide *side, PetscInt t, int node)
{
  const DH2Panel *panel = &side->panels[t];
  return (DH2FarPoint){PointAt(panel->corner, side->space->far.at[node]),
                       Scaled(side->traces[t].derivative, panel->normal), side->traces[t].value};
}

/* By its number in the far form. */
static inline DH2FarPoint DH2SidePoint(const DH2OperatorSide *side, PetscInt p)
{
  if (side->points) return side->points[p];
  return DH2TriangleNode(side, p / side->space->far.size, (int)(p % side->space->far.size));
}

static inline void DH2ElementSetVector(double *element, int field, DH2Point vector)
{
#pragma GCC unroll 3
  for (int k = 0; k < 3; k++) element[(field + k) * DH2_GROUP] = vector.x[k];
}

/* Sets the trace and the first node of element i. */
static inline void DH2ElementsSetPoint(const DH2Elements *elements, int i, DH2FarPoint point)
{
  double *element = DH2ElementAt(elements, i);
  element[DH2_FIELD_VALUE * DH2_GROUP] = creal(point.value);
  element[(DH2_FIELD_VALUE + 1) * DH2_GROUP] = cimag(point.value);
  DH2ElementSetVector(element, DH2_FIELD_NORMAL, point.normal);
  DH2ElementSetVector(element, DH2_FIELD_NODES, point.at);
}

/* Sets element i to far point e of the side, or if elements have several nodes, to triangle e. */
void DH2ElementsSet(DH2Elements *elements, int i, const DH2OperatorSide *side, PetscInt e);
