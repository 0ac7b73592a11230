/* The scales of a leaf's rows and columns. They take the units out of its diagonal block, so that pivots and rounding
   errors can be judged by their size. */
#include "factor/build.h"

/* The squared norms of the rows and of the columns. */
static void MeasureLines(DH2Dense A, double *const square[2])
{
  memset(square[0], 0, A.m * sizeof *square[0]);
  for (int j = 0; j < A.n; j++) {
    const PetscScalar *column = DH2Column(A, j);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < A.m; i++) {
      square[0][i] += DH2Abs2(column[i]);
      sum += DH2Abs2(column[i]);
    }
    square[1][j] = sum;
  }
}

void DH2Balance(DH2Worker *w, DH2Dense D, bool symmetric, double *const scale[2])
{
  double *step[2] = {DH2Scratch(w, double, D.m), DH2Scratch(w, double, D.m)};
  /* Ruiz's method. Lines of zeros keep their scale. */
  for (int sweep = 0; sweep < DH2_BALANCING_SWEEPS; sweep++) {
    MeasureLines(D, step);
    for (int e = 0; e < (symmetric ? 1 : 2); e++)
      for (int i = 0; i < D.m; i++) {
        step[e][i] = step[e][i] == 0 ? 1 : 1 / sqrt(sqrt(step[e][i]));
        scale[e][i] *= step[e][i];
        if (!isnormal(scale[e][i]))
          DH2Fail(w, PETSC_ERR_FP, "The factorisation met entries that are not finite, or too far apart in size");
      }
    DH2DenseScale(w, D, step[0], step[!symmetric]);
  }
}

void DH2Symmetrise(DH2Dense A, bool hermitian)
{
  for (int j = 0; j < A.n; j++)
    for (int i = j; i < A.m; i++) {
      PetscScalar *lower = &DH2Column(A, j)[i], *upper = &DH2Column(A, i)[j];
      *lower = (*lower + (hermitian ? conj(*upper) : *upper)) / 2;
      *upper = hermitian ? conj(*lower) : *lower;
    }
}
