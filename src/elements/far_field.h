/* Far fields in many directions. Small clusters of functions are summed on coarse grids of directions, and each larger
   cluster interpolates the patterns of its parts. So the work hardly depends on the number of directions. */
#pragma once

#include "elements/operator.h"

/* As DH2OperatorAddProduct(), for an operator whose rows are directions. Each cluster's share errs by less than the
   tolerance, relative to the sum of its terms' moduli. */
PetscErrorCode DH2OperatorAddFarField(const DH2Operator *op, double tolerance, Mat X, PetscScalar values[]);
