/* Points and triangles of an operator's side, in the layout of the vector kernels. No PETSc call is made. */
#pragma once

#include "bem/operator.h"

/* An array of single points, still without memory. */
DH2Elements DH2PointElements(PetscInt count);

/* Gets elements->data, for free(). Returns false if memory runs out. */
PetscBool DH2ElementsAllocate(DH2Elements *elements);

/* Sets element i to far point e of the side, or without those, to the nodes of triangle e. */
void DH2ElementsSet(DH2Elements *elements, int i, const DH2OperatorSide *side, PetscInt e);
