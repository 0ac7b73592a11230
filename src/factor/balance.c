/* The scales in which skeletons are chosen. An error E in the entries changes a solution by about D^-1 E, where D is
   the diagonal block as the eliminations have left it. So the tolerance applies where D^-1 has rows and columns of
   norm 1. That one rule serves operators of any order, and rows and columns of uneven weights. */
#include "dense/inverse.h"
#include "factor/build.h"
#include "factor/tuning.h"

/* Ruiz's method: scales the rows and the columns of A towards norm 1, and multiplies factor[] by what it applies. Lines
   of zeros keep their scale. */
static void EvenOut(DH2Worker *w, DH2Dense A, double *const factor[2])
{
  const size_t mark = w->used;
  double *step[2] = {DH2Scratch(w, double, A.m), DH2Scratch(w, double, A.m)};
  for (int sweep = 0; sweep < DH2_BALANCING_SWEEPS; sweep++) {
    memset(step[0], 0, A.m * sizeof *step[0]);
    for (int j = 0; j < A.n; j++) {
      const PetscScalar *column = DH2Column(A, j);
      for (int i = 0; i < A.m; i++) step[0][i] += DH2Abs2(column[i]);
      step[1][j] = PetscSqr(DH2DenseNorm(DH2Columns(A, j, 1)));
    }
    for (int e = 0; e < 2; e++)
      for (int i = 0; i < A.m; i++) {
        step[e][i] = step[e][i] > 0 ? 1 / sqrt(sqrt(step[e][i])) : 1;
        factor[e][i] *= step[e][i];
      }
    DH2DenseScale(w, A, step[0], step[1]);
  }
  DH2Release(w, mark);
}

/* A block that is singular by chance says nothing of the whole matrix. Returns false if most pivots are zero. */
static bool RaiseSmallPivots(DH2Worker *w, DH2Dense LU)
{
  double *size = DH2Scratch(w, double, LU.m);
  for (int i = 0; i < LU.m; i++) size[i] = cabs(DH2Column(LU, i)[i]);
  qsort(size, LU.m, sizeof *size, DH2CompareReals);
  const double least = DH2_SMALL_PIVOT * size[LU.m / 2];
  DH2RaisePivots(LU, least);
  return least > 1e-12;
}

void DH2Balance(DH2Worker *w, DH2Dense D, bool symmetric, double *const scale[2])
{
  const size_t mark = w->used;
  double *of_inverse[2] = {DH2Scratch(w, double, D.m), DH2Scratch(w, double, D.m)};
  if (!D.m) return;
  for (int i = 0; i < D.m; i++) of_inverse[0][i] = of_inverse[1][i] = 1;
  DH2DenseScale(w, D, scale[0], scale[1]);
  EvenOut(w, D, scale);
  const PetscBLASInt *pivot = DH2FactorLU(w, D);
  if (RaiseSmallPivots(w, D)) {
    DH2InvertLU(w, D, pivot);
    EvenOut(w, D, of_inverse);
  }
  for (int i = 0; i < D.m; i++) {
    for (int e = 0; e < 2; e++) scale[e][i] /= of_inverse[!e][i];
    if (symmetric) scale[0][i] = scale[1][i] = sqrt(scale[0][i]) * sqrt(scale[1][i]);
    if (!isnormal(scale[0][i]) || !isnormal(scale[1][i]))
      DH2Fail(w, PETSC_ERR_FP, "The factorisation met entries that are not finite, or too far apart in size");
  }
  DH2Release(w, mark);
}
