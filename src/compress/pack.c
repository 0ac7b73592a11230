/* Packing finished bases and blocks, so that they never pile up in double precision. */
#include "compress/job.h"
#include "compress/tuning.h"

void DH2StoreBlob(DH2Worker *w, DH2Job *job, DH2Blob *blob, const uint8_t *data, size_t bytes)
{
  *blob = DH2BlobCopy(w, data, bytes);
  job->loose[__atomic_fetch_add(&job->loose_count, 1, __ATOMIC_RELAXED)] = blob;
}

void DH2StoreBasis(DH2Worker *w, DH2Job *job, int side, int node, const DH2Basis *basis, int split)
{
  const DH2Dense Q = basis->Q, part[2] = {DH2Rows(Q, 0, split), DH2Rows(Q, split, Q.m - split)};
  uint8_t *data = DH2Scratch(w, uint8_t, DH2PackedBound(part[0].m, Q.n) + DH2PackedBound(part[1].m, Q.n));
  size_t bytes = 0;
  for (int k = 0; k < 2; k++)
    bytes += DH2Pack(part[k], false, job->problem->precision, job->budget.rounding, basis->sigma, data + bytes);
  job->matrix->side[side]->node[node].size = Q.n;
  DH2StoreBlob(w, job, &job->matrix->basis[side][node], data, bytes);
}

/* Returns the bytes of Y and X for B ~ X Y^T, or SIZE_MAX if the rank is too high to pay. */
static size_t PackLowRank(DH2Worker *w, const DH2Job *job, DH2Dense B, double tolerance, int *rank, uint8_t *data)
{
  const int most = (int)(DH2_FACTORS_PAY * B.m * B.n / (B.m + B.n));
  const DH2RowFactor f = DH2RoughLQ(w, B, tolerance, most);
  if (!f.converged || f.L.n > most) return SIZE_MAX;
  const MatDH2Precision precision = job->problem->precision;
  const size_t bytes =
      DH2Pack(f.Q, false, precision, DH2_LOW_RANK_ROUNDING * tolerance, DH2DenseColumnNorms(w, f.L), data);
  *rank = f.L.n;
  return bytes + DH2Pack(f.L, false, precision, DH2_LOW_RANK_ROUNDING * tolerance, NULL, data + bytes);
}

void DH2StoreBlock(DH2Worker *w, DH2Job *job, int local, DH2Dense B, bool lower, double tolerance)
{
  DH2Block *block = &job->matrix->block[local];
  const MatDH2Precision precision = job->problem->precision;
  uint8_t *data = DH2Scratch(w, uint8_t, DH2PackedBound(B.m, B.n) + DH2PackedBound(B.m + B.n + 4, PetscMin(B.m, B.n)));
  int rank = 0;
  if (!B.m || !B.n) return;
  /* A threshold asks for the paper's form, in which no block is factorised. */
  size_t bytes = lower || job->problem->threshold > 0 ? SIZE_MAX : PackLowRank(w, job, B, tolerance, &rank, data);
  if (bytes == SIZE_MAX || bytes > DH2_FACTORS_PAY * DH2Pack(B, false, precision, tolerance, NULL, NULL)) {
    rank = lower ? DH2_LOWER : DH2_DENSE;
    bytes = DH2Pack(B, lower, precision, tolerance, NULL, data);
  }
  block->rank = rank;
  if (bytes) DH2StoreBlob(w, job, &block->blob, data, bytes);
}
