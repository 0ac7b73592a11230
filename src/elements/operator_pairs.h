/* The pairs of triangles of one term of a Galerkin operator, for quadrature/pairs.h. No PETSc call is made.

   The first way of a pair (t, s) is row t with column s. The second is row s with column t, which has the same
   distances: in an image, it is the mirror of that. */
#pragma once

#include "elements/operator.h"
#include "elements/quadrature/pairs.h"

DH2PairQueue DH2OperatorQueue(const DH2Operator *op, DH2PairsFn *deliver, void *ctx);

/* Triangle t, as the first (side 0) or the second (side 1) of a pair. */
DH2Element DH2OperatorElement(const DH2Operator *op, int side, PetscInt t);

/* Adds the jump and the mass term to the integrals of the pair (t, s), whose contact is DH2_SAME. */
void DH2OperatorAddJump(const DH2Operator *op, PetscInt t, PetscInt s, DH2PairResults *results, int pair);
