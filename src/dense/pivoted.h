/* LU with partial pivoting, in place. An accuracy is as for DH2RoughGemm(). */
#pragma once

#include "dense/dense.h"

/* P A = L U for a tall or square A. Row i was exchanged with row pivot[i]. A pivot may be zero. */
void DH2FactorLU(DH2Worker *w, double accuracy, DH2Dense A, PetscBLASInt pivot[]);

/* A = P A, for so many pivots. */
void DH2ExchangeRows(DH2Dense A, int count, const PetscBLASInt pivot[]);

/* Does to further columns what the factorisation has done to its own. */
void DH2EliminateWith(DH2Worker *w, double accuracy, DH2Dense LU, const PetscBLASInt pivot[], DH2Dense B);

/* X = X T^-1 or X T^-T, where T is U, or else L. */
void DH2SolveTriangle(DH2Dense LU, bool upper, bool transposed, DH2Dense X);

/* The inverse of A, which is overwritten. It is not finite if a pivot is zero. */
DH2Dense DH2Invert(DH2Worker *w, double accuracy, DH2Dense A);

/* log det A, which is overwritten. */
PetscScalar DH2LogDeterminant(DH2Worker *w, DH2Dense A);

/* The number of negative eigenvalues of the Hermitian A, by Bunch and Kaufman's factorisation, which overwrites it. */
int DH2CountNegative(DH2Worker *w, DH2Dense A);
