/* The truncated singular value decomposition, in two steps that cost a fraction of LAPACK's. A pivoted factorisation
   sorts the directions roughly; only those near the threshold then go through an eigenvalue problem. */
#include "compress/job.h"
#include "compress/tuning.h"

DH2Basis DH2Truncate(DH2Worker *w, const DH2Job *job, DH2Dense B)
{
  const double threshold = job->budget.basis;
  const bool exact = job->problem->precision == MAT_DH2_PRECISION_DOUBLE; /* a basis that stays orthonormal */
  const DH2RowFactor f =
      (exact ? DH2PivotedLQ : DH2RoughLQ)(w, DH2DenseTranspose(w, B), DH2_SORTED_DOWN_TO * threshold, INT_MAX);
  DH2Basis basis = {f.Q, DH2DenseTranspose(w, f.L), DH2DenseColumnNorms(w, f.L)};
  int rank = f.L.n;
  while (rank && basis.sigma[rank - 1] < DH2_SURELY_KEPT * threshold) rank--;

  const int tail = f.L.n - rank;
  const DH2Dense Q = DH2Columns(basis.Q, rank, tail), R = DH2Rows(basis.R, rank, tail), U = DH2DenseNew(w, tail, tail);
  DH2Gram(1, R, 0, U);
  const double *square = DH2Eigenvectors(w, U);
  DH2DenseCopy(DH2Product(w, "NN", Q, U), Q);
  DH2DenseCopy(DH2Product(w, "CN", U, R), R);
  for (int j = 0; j < tail; j++) basis.sigma[rank + j] = sqrt(PetscMax(square[j], 0));
  while (rank < f.L.n && basis.sigma[rank] > threshold) rank++;
  basis.Q.n = basis.R.m = rank;
  return basis;
}
