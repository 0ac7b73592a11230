/* LAPACK's factorisations of square matrices. They overwrite their argument. */
#pragma once

#include "dense/dense.h"

/* P A = L U. Returns the pivots, in scratch. A pivot may be zero. */
PetscBLASInt *DH2FactorLU(DH2Worker *w, DH2Dense A);

/* X = X T^-1 or X T^-T, where T is U, or else L. */
void DH2SolveTriangle(DH2Dense LU, bool upper, bool transposed, DH2Dense X);
