/* Small column-major matrices in a worker's scratch, and their algebra. Empty matrices are allowed. */
#pragma once

#include <complex.h>

#include "base/team.h"

/* A view of m rows and n columns, with entry (i, j) at a[i + j ld]. It owns nothing and is passed by value, so the
   entries of a const one may change. */
typedef struct {
  int m, n, ld;
  PetscScalar *a;
} DH2Dense;

static inline PetscScalar *DH2Column(DH2Dense A, int j)
{
  return A.a + (size_t)j * A.ld;
}

static inline DH2Dense DH2Rows(DH2Dense A, int first, int count)
{
  return (DH2Dense){count, A.n, A.ld, A.a + first};
}

static inline DH2Dense DH2Columns(DH2Dense A, int first, int count)
{
  return (DH2Dense){A.m, count, A.ld, DH2Column(A, first)};
}

static inline double DH2Abs2(PetscScalar z)
{
  return creal(z) * creal(z) + cimag(z) * cimag(z);
}

DH2Dense DH2DenseNew(DH2Worker *w, int m, int n);
DH2Dense DH2DenseZeros(DH2Worker *w, int m, int n);
DH2Dense DH2DenseIdentity(DH2Worker *w, int n);
DH2Dense DH2DenseClone(DH2Worker *w, DH2Dense A);
DH2Dense DH2DenseTranspose(DH2Worker *w, DH2Dense A);
DH2Dense DH2DensePickRows(DH2Worker *w, DH2Dense A, int count, const int row[]);
void DH2DenseCopy(DH2Dense from, DH2Dense to);
void DH2DenseTransposeInto(DH2Dense A, DH2Dense B);
void DH2DenseConjugate(DH2Dense A);
void DH2DenseClear(DH2Dense A);

/* B += factor A. */
void DH2DenseAdd(double factor, DH2Dense A, DH2Dense B);

/* A = A diag(factor), and A = diag(row) A diag(column). */
void DH2DenseScaleColumns(DH2Dense A, const double factor[]);
void DH2DenseScale(DH2Worker *w, DH2Dense A, const double row[], const double column[]);

/* Frobenius norms, which neither overflow nor underflow. */
double DH2DenseNorm(DH2Dense A);
double *DH2DenseColumnNorms(DH2Worker *w, DH2Dense A);

/* The largest absolute value of an entry of a matrix that is not empty, and its row and column. */
double DH2DenseLargest(DH2Dense A, int at[2]);

/* C = alpha op(A) op(B) + beta C, with op "N", "T" or "C" for each: DH2Gemm("CN", ...) takes A^H B. */
void DH2Gemm(const char op[2], double alpha, DH2Dense A, DH2Dense B, double beta, DH2Dense C);
DH2Dense DH2Product(DH2Worker *w, const char op[2], DH2Dense A, DH2Dense B);

/* The lower triangle of C = alpha A A^H + beta C. The rest of C is overwritten in places. */
void DH2Gram(double alpha, DH2Dense A, double beta, DH2Dense C);

/* DH2Gemm(), DH2Product() and DH2Gram() for results that may be wrong by `accuracy` times the product of the entries'
   absolute values. From DH2_SINGLE_ACCURACY on they work in single precision, and take half the time, unless A is
   transposed. */
#define DH2_SINGLE_ACCURACY 1.8e-7 /* rounding to single precision leaves about 6e-8 */
void DH2RoughGemm(DH2Worker *w, double accuracy, const char op[2], double alpha, DH2Dense A, DH2Dense B, double beta,
                  DH2Dense C);
DH2Dense DH2RoughProduct(DH2Worker *w, double accuracy, const char op[2], DH2Dense A, DH2Dense B);
void DH2RoughGram(DH2Worker *w, double accuracy, double alpha, DH2Dense A, double beta, DH2Dense C);

/* B = B L^-1 for a lower triangular L with a real diagonal. */
void DH2SolveRight(DH2Dense L, DH2Dense B);

/* Overwrites A by the upper triangular factor of its QR factorisation, and returns that. */
DH2Dense DH2TriangularFactor(DH2Worker *w, DH2Dense A);

/* Overwrites the tall A by an orthonormal basis of its range, keeping the order of the columns. */
void DH2Orthonormalise(DH2Worker *w, DH2Dense A);

/* B = B U, where the square U is the unitary factor of the QR factorisation of the tall A. A is overwritten. */
void DH2TimesUnitaryFactor(DH2Worker *w, double accuracy, DH2Dense A, DH2Dense B);

/* Overwrites the Hermitian C, given by its lower triangle, by its eigenvectors. Returns the eigenvalues, falling. */
double *DH2Eigenvectors(DH2Worker *w, DH2Dense C);
