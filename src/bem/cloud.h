/* Points and triangles of an operator's side, in the layout of the vector kernels. No PETSc call is made. */
#pragma once

#include "bem/operator.h"

/* A cloud of single points, still without memory. */
DH2Cloud DH2PointCloud(PetscInt count);

/* Gets cloud->data, for free(). Returns false if memory runs out. */
PetscBool DH2CloudAllocate(DH2Cloud *cloud);

/* Sets element i to far point e of the side, or without those, to the nodes of triangle e. */
void DH2CloudSet(DH2Cloud *cloud, int i, const DH2OperatorSide *side, PetscInt e);
