#include "dense/dense.h"

#include <float.h>

#include "dense/kernels.h"
#include "dense/lapack.h"

DH2Dense DH2DenseNew(DH2Worker *w, int m, int n)
{
  return (DH2Dense){m, n, m, DH2Scratch(w, PetscScalar, (size_t)m * n)};
}

DH2Dense DH2DenseZeros(DH2Worker *w, int m, int n)
{
  return (DH2Dense){m, n, m, DH2Zeros(w, PetscScalar, (size_t)m * n)};
}

DH2Dense DH2DenseIdentity(DH2Worker *w, int n)
{
  const DH2Dense A = DH2DenseZeros(w, n, n);
  for (int j = 0; j < n; j++) DH2Column(A, j)[j] = 1;
  return A;
}

void DH2DenseCopy(DH2Dense from, DH2Dense to)
{
  for (int j = 0; from.m && j < from.n; j++) memcpy(DH2Column(to, j), DH2Column(from, j), from.m * sizeof *to.a);
}

DH2Dense DH2DenseClone(DH2Worker *w, DH2Dense A)
{
  const DH2Dense B = DH2DenseNew(w, A.m, A.n);
  DH2DenseCopy(A, B);
  return B;
}

void DH2DenseTransposeInto(DH2Dense A, DH2Dense B)
{
  enum { WIDTH = 8 };
  int first = 0;
  for (; first + WIDTH <= A.n; first += WIDTH)
    for (int i = 0; i < A.m; i++) {
      const PetscScalar *from = DH2Column(A, first) + i;
      PetscScalar *to = DH2Column(B, i) + first;
#pragma GCC unroll 8
      for (size_t j = 0; j < WIDTH; j++) memcpy(to + j, from + j * A.ld, sizeof *to);
    }
  for (int i = 0; i < A.m; i++)
    for (int j = first; j < A.n; j++) DH2Column(B, i)[j] = DH2Column(A, j)[i];
}

DH2Dense DH2DenseTranspose(DH2Worker *w, DH2Dense A)
{
  const DH2Dense B = DH2DenseNew(w, A.n, A.m);
  DH2DenseTransposeInto(A, B);
  return B;
}

DH2Dense DH2DensePickRows(DH2Worker *w, DH2Dense A, int count, const int row[])
{
  bool consecutive = count > 0;
  for (int i = 1; consecutive && i < count; i++) consecutive = row[i] == row[0] + i;
  if (consecutive) return DH2DenseClone(w, DH2Rows(A, row[0], count));
  const DH2Dense B = DH2DenseNew(w, count, A.n);
  for (int j = 0; j < A.n; j++)
    for (int i = 0; i < count; i++) DH2Column(B, j)[i] = DH2Column(A, j)[row[i]];
  return B;
}

void DH2DenseConjugate(DH2Dense A)
{
  for (int j = 0; j < A.n; j++)
    for (int i = 0; i < A.m; i++) DH2Column(A, j)[i] = conj(DH2Column(A, j)[i]);
}

void DH2DenseClear(DH2Dense A)
{
  for (int j = 0; A.m && j < A.n; j++) memset(DH2Column(A, j), 0, A.m * sizeof *A.a);
}

void DH2DenseAdd(double factor, DH2Dense A, DH2Dense B)
{
  DH2BestKernels()->add(factor, A, B);
}

void DH2DenseScaleColumns(DH2Dense A, const double factor[])
{
  DH2BestKernels()->scale(A, NULL, factor);
}

void DH2DenseScale(DH2Worker *w, DH2Dense A, const double row[], const double column[])
{
  double *twice = DH2Scratch(w, double, 2 * A.m);
  for (int i = 0; i < 2 * A.m; i++) twice[i] = row[i / 2];
  DH2BestKernels()->scale(A, twice, column);
}

double DH2DenseNorm(DH2Dense A)
{
  const double sum = DH2BestKernels()->squares(A, 1);
  if (sum > 1e-280 && sum < 1e280) return sqrt(sum);
  const double largest = DH2BestKernels()->largest(A);
  return largest < DBL_MIN ? largest : largest * sqrt(DH2BestKernels()->squares(A, 1 / largest));
}

double *DH2DenseColumnNorms(DH2Worker *w, DH2Dense A)
{
  double *norm = DH2Scratch(w, double, A.n);
  for (int j = 0; j < A.n; j++) norm[j] = DH2DenseNorm(DH2Columns(A, j, 1));
  return norm;
}

double DH2DenseLargest(DH2Dense A, int at[2])
{
  const double part = DH2BestKernels()->largest(A), scale = part < DBL_MIN ? 1 : 1 / part;
  double largest = 0;
  at[0] = at[1] = 0;
  for (int j = 0; j < A.n; j++)
    for (int i = 0; i < A.m; i++) {
      const double square = DH2Abs2(scale * DH2Column(A, j)[i]);
      if (square <= largest) continue;
      largest = square;
      at[0] = i;
      at[1] = j;
    }
  return sqrt(largest) / scale;
}

static DH2Factors FactorsOf(char op, double alpha, DH2Dense A, DH2Dense B, double beta)
{
  const bool turned = op != 'N';
  return (DH2Factors){alpha, beta, A, B.a, {turned ? B.ld : 1, turned ? 1 : B.ld}, op == 'C', false};
}

void DH2Gemm(const char op[2], double alpha, DH2Dense A, DH2Dense B, double beta, DH2Dense C)
{
  const DH2Factors factors = FactorsOf(op[1], alpha, A, B, beta);
  if (op[0] == 'N') DH2BestKernels()->multiply(&factors, C);
  else if (C.m && C.n == 1 && A.m && op[1] == 'N')
    zgemv_(op, INT(A.m), INT(A.n), &(Z){alpha}, A.a, LD(A), B.a, INT(1), &(Z){beta}, C.a, INT(1), 1);
  else if (C.m && C.n)
    zgemm_(&op[0], &op[1], INT(C.m), INT(C.n), INT(A.m), &(Z){alpha}, A.a, LD(A), B.a, LD(B), &(Z){beta}, C.a, LD(C), 1,
           1);
}

DH2Dense DH2Product(DH2Worker *w, const char op[2], DH2Dense A, DH2Dense B)
{
  const DH2Dense C = DH2DenseNew(w, op[0] == 'N' ? A.m : A.n, op[1] == 'N' ? B.n : B.m);
  DH2Gemm(op, 1, A, B, 0, C);
  return C;
}

void DH2Gram(double alpha, DH2Dense A, double beta, DH2Dense C)
{
  DH2BestKernels()->multiply(&(DH2Factors){alpha, beta, A, A.a, {A.ld, 1}, true, true}, C);
}

/* A factor that makes the largest entry 2^50, so that products of floats seldom underflow; or zero. */
static double ScaleForSingle(DH2Dense A)
{
  const double largest = DH2BestKernels()->largest(A);
  return largest > 1e-100 && largest < 1e100 ? 0x1p50 / largest : 0;
}

/* B is the matrix that the factors point to. */
static void MultiplyRoughly(DH2Worker *w, double accuracy, const DH2Factors *factors, DH2Dense B, DH2Dense C)
{
  const bool pays = C.m >= 6 && C.n >= 8 && factors->A.n >= 8;
  double scale[2] = {0};
  if (accuracy >= DH2_SINGLE_ACCURACY && pays) {
    scale[0] = ScaleForSingle(factors->A);
    scale[1] = factors->lower ? scale[0] : ScaleForSingle(B);
  }
  if (scale[0] > 0 && scale[1] > 0) {
    const size_t mark = w->used,
                 floats = (size_t)2 * PetscMin(B.m, DH2_SINGLE_PANEL) * PetscMin(B.n, DH2_SINGLE_PANEL) + 8;
    DH2BestKernels()->multiply_in_single(factors, scale, DH2Scratch(w, float, floats), C);
    DH2Release(w, mark);
  } else DH2BestKernels()->multiply(factors, C);
}

void DH2RoughGemm(DH2Worker *w, double accuracy, const char op[2], double alpha, DH2Dense A, DH2Dense B, double beta,
                  DH2Dense C)
{
  const DH2Factors factors = FactorsOf(op[1], alpha, A, B, beta);
  if (op[0] == 'N') MultiplyRoughly(w, accuracy, &factors, B, C);
  else DH2Gemm(op, alpha, A, B, beta, C);
}

DH2Dense DH2RoughProduct(DH2Worker *w, double accuracy, const char op[2], DH2Dense A, DH2Dense B)
{
  const DH2Dense C = DH2DenseNew(w, op[0] == 'N' ? A.m : A.n, op[1] == 'N' ? B.n : B.m);
  DH2RoughGemm(w, accuracy, op, 1, A, B, 0, C);
  return C;
}

void DH2RoughGram(DH2Worker *w, double accuracy, double alpha, DH2Dense A, double beta, DH2Dense C)
{
  MultiplyRoughly(w, accuracy, &(DH2Factors){alpha, beta, A, A.a, {A.ld, 1}, true, true}, A, C);
}

void DH2SolveRight(DH2Dense L, DH2Dense B)
{
  enum { BLOCK = 4 };
  const DH2Kernels *kernels = DH2BestKernels();
  for (int end = B.n, first; end > 0; end = first) {
    first = PetscMax(end - BLOCK, 0);
    const DH2Dense below = DH2Columns(DH2Rows(L, end, B.n - end), first, end - first);
    DH2Gemm("NN", -1, DH2Columns(B, end, B.n - end), below, 1, DH2Columns(B, first, end - first));
    for (int j = end - 1; j >= first; j--) {
      const double inverse = 1 / creal(DH2Column(L, j)[j]);
      kernels->multiply(
          &(DH2Factors){
              -inverse, inverse, DH2Columns(B, j + 1, end - j - 1), DH2Column(L, j) + j + 1, {1, 0}, false, false},
          DH2Columns(B, j, 1));
    }
  }
}

DH2Dense DH2TriangularFactor(DH2Worker *w, DH2Dense A)
{
  /* Unlike zgeqrf, this runs on matrix products even when A is narrow. */
  const int block = PetscMin(32, PetscMin(A.m, A.n));
  PetscScalar *T = DH2Scratch(w, PetscScalar, block * A.n), *work = DH2Scratch(w, PetscScalar, block * A.n);
  PetscBLASInt info;
  if (block) zgeqrt_(INT(A.m), INT(A.n), INT(block), A.a, LD(A), T, INT(block), work, &info);
  A.m = PetscMin(A.m, A.n);
  for (int j = 0; j < A.m; j++)
    for (int i = j + 1; i < A.m; i++) DH2Column(A, j)[i] = 0;
  return A;
}

void DH2Orthonormalise(DH2Worker *w, DH2Dense A)
{
  PetscScalar *tau = DH2Scratch(w, PetscScalar, A.n), *work = DH2Scratch(w, PetscScalar, WORK_COLUMNS * A.n);
  PetscBLASInt info;
  if (!A.n) return;
  zgeqrf_(INT(A.m), INT(A.n), A.a, LD(A), tau, work, INT(WORK_COLUMNS * A.n), &info);
  zungqr_(INT(A.m), INT(A.n), INT(A.n), A.a, LD(A), tau, work, INT(WORK_COLUMNS * A.n), &info);
}

void DH2TimesUnitaryFactor(DH2Worker *w, double accuracy, DH2Dense A, DH2Dense B)
{
  enum { BLOCK = 48 };
  const size_t mark = w->used;
  for (int first = 0; first < A.n; first += BLOCK, DH2Release(w, mark)) {
    const int width = PetscMin(BLOCK, A.n - first), rows = A.m - first;
    const DH2Dense V = DH2Rows(DH2Columns(A, first, width), first, rows), T = DH2DenseZeros(w, width, width);
    const DH2Dense rest = DH2Rows(DH2Columns(A, first + width, A.n - first - width), first, rows);
    const DH2Dense part = DH2Columns(B, first, rows);
    PetscBLASInt info;
    /* These reflections are I - V T V^H. */
    zgeqrt_(INT(rows), INT(width), INT(width), V.a, LD(V), T.a, LD(T), DH2DenseNew(w, width, width).a, &info);
    for (int j = 0; j < width; j++) {
      memset(DH2Column(V, j), 0, j * sizeof *V.a);
      DH2Column(V, j)[j] = 1;
    }
    const DH2Dense VT = DH2RoughProduct(w, accuracy, "NN", V, T), adjoint = DH2DenseTranspose(w, VT);
    DH2DenseConjugate(adjoint);
    DH2RoughGemm(w, accuracy, "NN", -1, V, DH2RoughProduct(w, accuracy, "NN", adjoint, rest), 1, rest);
    DH2RoughGemm(w, accuracy, "NC", -1, DH2RoughProduct(w, accuracy, "NN", part, VT), V, 1, part);
  }
}

double *DH2Eigenvectors(DH2Worker *w, DH2Dense C)
{
  double *value = DH2Scratch(w, double, C.n);
  PetscBLASInt info;
  if (!C.n) return value;
  /* LAPACK sorts upwards, so it gets -C. */
  for (int j = 0; j < C.n; j++)
    for (int i = j; i < C.n; i++) DH2Column(C, j)[i] *= -1;
  zheev_("V", "L", INT(C.n), C.a, LD(C), value, DH2Scratch(w, PetscScalar, WORK_COLUMNS * C.n), INT(WORK_COLUMNS * C.n),
         DH2Scratch(w, double, 3 * C.n), &info, 1, 1);
  if (info) DH2Fail(w, PETSC_ERR_LIB, "LAPACK's zheev failed with code %d on a matrix of order %d", (int)info, C.n);
  for (int j = 0; j < C.n; j++) value[j] = -value[j];
  return value;
}
