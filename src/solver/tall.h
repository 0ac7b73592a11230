/* Algebra of a few long vectors. Each rank has some of their rows, and its threads share those. All is collective. */
#pragma once

#include "dense/dense.h"

/* C = A^H B, the same on all ranks. */
PetscErrorCode DH2TallInner(DH2Team *team, DH2Dense A, DH2Dense B, DH2Dense C);

/* B += sign A C, for a small C. */
PetscErrorCode DH2TallUpdate(DH2Team *team, double sign, DH2Dense A, DH2Dense C, DH2Dense B);

/* Gram-Schmidt. The first `old` columns of V are orthonormal, and the others become so.
   New column j is dropped unless more than least[j] is left of it, and the others close up: kept[k] was the number of
   the k-th, and *count says how many there are. Column k of T gets its coefficients in V. */
PetscErrorCode DH2TallOrthonormalise(DH2Team *team, DH2Dense V, int old, const double least[], DH2Dense T, int kept[],
                                     int *count);
