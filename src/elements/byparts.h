/* The product with a hypersingular operator, without compression, and integrated by parts for all pairs of triangles:

     -W = kappa^2 (n phi)^T V (n phi) - (curl phi)^T V (curl phi).

   Its errors are then small beside the energy of each density, and not only beside the operator's norm. It stores the
   near pairs, and takes a time of the order n^2. */
#pragma once

#include "elements/operator.h"

typedef struct _n_DH2ByParts *DH2ByParts; /* NOLINT(bugprone-reserved-identifier): as in PETSc */

/* For a square operator on P1 functions, with scales and no media, which must outlive it. Collective, like the next. */
PetscErrorCode DH2ByPartsCreate(const DH2Operator *op, DH2ByParts *product);

/* y = A x or A^T x, for `width` vectors, whose local parts lie one after the other. */
PetscErrorCode DH2ByPartsMultiply(DH2ByParts product, bool transposed, PetscInt width, const PetscScalar x[],
                                  PetscScalar y[]);

PetscErrorCode DH2ByPartsDestroy(DH2ByParts *product);
