/* An order for the unknowns of a sum that no one tree covers, such as those of finite and of boundary elements. */
#pragma once

#include "mat/sum/sum.h"

/* A new array, for PetscFree(), with the position of each index. Its halves, their halves and so on are compact
   clusters. Collective. */
PetscErrorCode DH2OrderByGraph(const DH2Sum *sum, PetscInt **position);
