#include "dense/inverse.h"

#include "dense/lapack.h"

PetscBLASInt *DH2FactorLU(DH2Worker *w, DH2Dense A)
{
  PetscBLASInt *pivot = DH2Scratch(w, PetscBLASInt, A.m), info;
  if (A.m) zgetrf_(INT(A.m), INT(A.m), A.a, LD(A), pivot, &info);
  return pivot;
}

void DH2SolveTriangle(DH2Dense LU, bool upper, bool transposed, DH2Dense X)
{
  const char *half = upper ? "U" : "L", *unit = upper ? "N" : "U";
  if (!X.m || !X.n) return;
  if (X.m == 1) ztrsv_(half, transposed ? "N" : "T", unit, INT(X.n), LU.a, LD(LU), X.a, LD(X), 1, 1, 1);
  else
    ztrsm_("R", half, transposed ? "T" : "N", unit, INT(X.m), INT(X.n), &(Z){1}, LU.a, LD(LU), X.a, LD(X), 1, 1, 1, 1);
}

void DH2RaisePivots(DH2Dense LU, double least)
{
  for (int i = 0; i < LU.m; i++) {
    PetscScalar *pivot = DH2Column(LU, i) + i;
    const double size = cabs(*pivot);
    if (size < least) *pivot = size > 1e-100 * least ? *pivot * (least / size) : least;
  }
}

void DH2InvertLU(DH2Worker *w, DH2Dense LU, const PetscBLASInt pivot[])
{
  const size_t mark = w->used;
  PetscBLASInt info;
  if (LU.m)
    zgetri_(INT(LU.m), LU.a, LD(LU), pivot, DH2Scratch(w, PetscScalar, WORK_COLUMNS * LU.m), INT(WORK_COLUMNS * LU.m),
            &info);
  DH2Release(w, mark);
}

int DH2PivotedCholesky(DH2Worker *w, DH2Dense C, double allowed, int order[])
{
  PetscBLASInt *pivot = DH2Scratch(w, PetscBLASInt, C.m), rank = 0, info;
  double largest = 0;
  for (int i = 0; i < C.m; i++) {
    pivot[i] = i + 1;
    largest = PetscMax(largest, creal(DH2Column(C, i)[i]));
  }
  /* LAPACK takes the first pivot whatever its size. Below the second bound, the rest is rounding noise. */
  if (largest > allowed)
    zpstrf_("L", INT(C.m), C.a, LD(C), pivot, &rank, &(double){PetscMax(allowed, 1e-15 * largest)},
            DH2Scratch(w, double, 2 * C.m), &info, 1);
  for (int i = 0; i < C.m; i++) order[i] = (int)pivot[i] - 1;
  return (int)rank;
}
