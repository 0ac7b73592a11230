/* LAPACK's factorisations of square matrices. They overwrite their argument. */
#pragma once

#include "dense/dense.h"

/* P A = L U. Returns the pivots, in scratch. A pivot may be zero. */
PetscBLASInt *DH2FactorLU(DH2Worker *w, DH2Dense A);

/* X = X T^-1 or X T^-T, where T is U, or else L. */
void DH2SolveTriangle(DH2Dense LU, bool upper, bool transposed, DH2Dense X);

/* Makes the modulus of every pivot at least `least`. */
void DH2RaisePivots(DH2Dense LU, double least);

/* The inverse, if no pivot is zero. */
void DH2InvertLU(DH2Worker *w, DH2Dense LU, const PetscBLASInt pivot[]);

/* C(order, order) ~ L L^H for a Hermitian C that is given by its lower triangle. It stops when no diagonal entry of the
   rest exceeds `allowed`, and returns the rank. L is the lower part of C's first columns. */
int DH2PivotedCholesky(DH2Worker *w, DH2Dense C, double allowed, int order[]);
