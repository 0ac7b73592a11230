/* An operator without compression. */
#pragma once

#include "elements/operator.h"

/* Adds this rank's part of (A X)(i, k) to values[i + k * rows], for a dense X in the space's layout. */
PetscErrorCode DH2OperatorAddProduct(const DH2Operator *op, Mat X, PetscScalar values[]);

/* values[j + i * ld] = A(i, space->first + j), for all rows and this rank's columns. */
PetscErrorCode DH2OperatorFillTransposed(const DH2Operator *op, PetscScalar values[], PetscInt ld);
