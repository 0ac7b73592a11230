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
