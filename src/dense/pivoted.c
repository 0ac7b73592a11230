#include "dense/pivoted.h"

#include "dense/lapack.h"

/* Up to this size a triangle or a panel is not halved. */
enum { SMALL = 8 };

/* The first part of a recursion, which fills the tiles of a product. */
static int Half(int size)
{
  return size > 48 ? (size + 24) / 48 * 24 : (size + SMALL) / (2 * SMALL) * SMALL;
}

void DH2ExchangeRows(DH2Dense A, int count, const PetscBLASInt pivot[])
{
  for (int j = 0; j < A.n; j++) {
    PetscScalar *column = DH2Column(A, j);
    for (int i = 0; i < count; i++) {
      const PetscScalar kept = column[i];
      column[i] = column[pivot[i]];
      column[pivot[i]] = kept;
    }
  }
}

/* X = X L^-T, where L has ones on its diagonal. */
static void SolveUnitLower(DH2Worker *w, double accuracy, DH2Dense L, DH2Dense X)
{
  if (L.n <= SMALL) {
    for (int j = 1; j < L.n; j++)
      DH2Gemm("NT", -1, DH2Columns(X, 0, j), DH2Rows(DH2Columns(L, 0, j), j, 1), 1, DH2Columns(X, j, 1));
    return;
  }
  const int half = Half(L.n), rest = L.n - half;
  const DH2Dense left = DH2Columns(X, 0, half), right = DH2Columns(X, half, rest);
  SolveUnitLower(w, accuracy, DH2Rows(DH2Columns(L, 0, half), 0, half), left);
  DH2RoughGemm(w, accuracy, "NT", -1, left, DH2Rows(DH2Columns(L, 0, half), half, rest), 1, right);
  SolveUnitLower(w, accuracy, DH2Rows(DH2Columns(L, half, rest), half, rest), right);
}

void DH2EliminateWith(DH2Worker *w, double accuracy, DH2Dense LU, const PetscBLASInt pivot[], DH2Dense B)
{
  const size_t mark = w->used;
  const DH2Dense U = DH2Rows(B, 0, LU.n);
  DH2ExchangeRows(B, LU.n, pivot);
  const DH2Dense turned = DH2DenseTranspose(w, U);
  SolveUnitLower(w, accuracy, DH2Rows(LU, 0, LU.n), turned);
  DH2DenseTransposeInto(turned, U);
  DH2RoughGemm(w, accuracy, "NN", -1, DH2Rows(LU, LU.n, LU.m - LU.n), U, 1, DH2Rows(B, LU.n, B.m - LU.n));
  DH2Release(w, mark);
}

void DH2FactorLU(DH2Worker *w, double accuracy, DH2Dense A, PetscBLASInt pivot[])
{
  if (A.n <= SMALL) {
    PetscBLASInt info;
    if (A.n) zgetrf_(INT(A.m), INT(A.n), A.a, LD(A), pivot, &info);
    for (int i = 0; i < A.n; i++) pivot[i]--;
    return;
  }
  const int half = Half(A.n), rest = A.n - half;
  const DH2Dense left = DH2Columns(A, 0, half), right = DH2Columns(A, half, rest);
  DH2FactorLU(w, accuracy, left, pivot);
  DH2EliminateWith(w, accuracy, left, pivot, right);
  DH2FactorLU(w, accuracy, DH2Rows(right, half, A.m - half), pivot + half);
  DH2ExchangeRows(DH2Rows(left, half, A.m - half), rest, pivot + half);
  for (int i = half; i < A.n; i++) pivot[i] += half;
}

void DH2SolveTriangle(DH2Dense LU, bool upper, bool transposed, DH2Dense X)
{
  const char *half = upper ? "U" : "L", *unit = upper ? "N" : "U";
  if (!X.m || !X.n) return;
  if (X.m == 1) ztrsv_(half, transposed ? "N" : "T", unit, INT(X.n), LU.a, LD(LU), X.a, LD(X), 1, 1, 1);
  else
    ztrsm_("R", half, transposed ? "T" : "N", unit, INT(X.m), INT(X.n), &(Z){1}, LU.a, LD(LU), X.a, LD(X), 1, 1, 1, 1);
}

DH2Dense DH2Invert(DH2Worker *w, double accuracy, DH2Dense A)
{
  PetscBLASInt *pivot = DH2Scratch(w, PetscBLASInt, A.n);
  const DH2Dense P = DH2DenseIdentity(w, A.n);
  DH2FactorLU(w, accuracy, A, pivot);
  DH2ExchangeRows(P, A.n, pivot);
  const DH2Dense X = DH2DenseTranspose(w, P);
  SolveUnitLower(w, accuracy, A, X);
  DH2SolveTriangle(A, true, true, X);
  DH2DenseTransposeInto(X, P);
  return P;
}

PetscScalar DH2LogDeterminant(DH2Worker *w, DH2Dense A)
{
  PetscBLASInt *pivot = DH2Scratch(w, PetscBLASInt, A.n);
  PetscScalar sum = 0;
  DH2FactorLU(w, 0, A, pivot);
  for (int i = 0; i < A.n; i++) sum += clog(pivot[i] == i ? DH2Column(A, i)[i] : -DH2Column(A, i)[i]);
  return sum;
}

/* Each 2 x 2 pivot has one eigenvalue of each sign. */
int DH2CountNegative(DH2Worker *w, DH2Dense A)
{
  PetscBLASInt *pivot = DH2Scratch(w, PetscBLASInt, A.n), info;
  const int room = WORK_COLUMNS * (A.n + 1);
  int negative = 0;
  zhetrf_("L", INT(A.n), A.a, LD(A), pivot, DH2Scratch(w, PetscScalar, room + A.n), INT(room), &info, 1);
  for (int i = 0; i < A.n; i += pivot[i] < 0 ? 2 : 1) negative += pivot[i] < 0 || creal(DH2Column(A, i)[i]) < 0;
  return negative;
}
