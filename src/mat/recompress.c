/* MatDH2Recompress(). */
#include "mat/impl.h"

/* The relative error that a compressed matrix may have already. */
static double Spent(const DH2Compressed *c)
{
  return c ? PetscMax(c->record.rtol, c->record.lost) : 0;
}

/* The errors of the two compressions add up to rtol at most. *after stays NULL if the result is no smaller. */
static PetscErrorCode RecompressStored(Mat A, const Mat_DH2 *a, const DH2Compressed *before, PetscReal rtol,
                                       DH2Compressed **after)
{
  const DH2Matrix *old = before->matrix;
  const double start = MPI_Wtime(), budget = (rtol - Spent(before)) / (1 + Spent(before));
  const bool too_coarse = a->settings.precision == MAT_DH2_PRECISION_SINGLE && budget < 1e-6;
  const DH2Problem problem = {.old = old,
                              .precision = too_coarse ? MAT_DH2_PRECISION_ADAPTIVE : a->settings.precision,
                              .rtol = budget,
                              .symmetric = old->symmetric,
                              .monitor = a->settings.monitor,
                              .layout = {old->layout[0], old->layout[1]},
                              .progress = a->progress,
                              .progress_ctx = a->progress_ctx};
  DH2Matrix *matrix = NULL;
  DH2Record record = before->record;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DH2_Compress, A, 0, 0, 0));
  const PetscErrorCode code = DH2Compress(&problem, &matrix, &record.effort);
  PetscCall(PetscLogEventEnd(DH2_Compress, A, 0, 0, 0));
  PetscCall(code);
  double saved = DH2MatrixUsage(old).total - DH2MatrixUsage(matrix).total;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &saved, 1, MPI_DOUBLE, MPI_SUM, old->comm));
  if (saved <= 0) PetscFunctionReturn(DH2MatrixRelease(&matrix));
  record.origin = "recompressed";
  record.error = -1;
  record.seconds = MPI_Wtime() - start;
  if (record.rtol > 0) record.rtol = rtol;
  else record.lost = rtol;
  PetscCall(DH2CompressedCreate(matrix, &record, &before->kernel, after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No term is replaced until all have their results, so that an error leaves the matrix as it was. */
static PetscErrorCode RecompressTerms(Mat A, Mat_DH2 *a, PetscReal rtol)
{
  PetscErrorCode code = PETSC_SUCCESS;
  DH2Sum *sum = a->sum;
  DH2Compressed **after;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(sum->terms, &after));
  for (int i = 0; !code && i < sum->terms; i++)
    if (DH2IsFirstUse(sum, i) && rtol > Spent(sum->term[i].compressed))
      code = RecompressStored(A, a, sum->term[i].compressed, rtol, &after[i]);
  for (int i = 0; i < sum->terms; i++) {
    if (!code && after[i]) PetscCall(DH2SumReplaceCompressed(sum, sum->term[i].compressed, &after[i]));
    PetscCall(DH2CompressedRelease(&after[i]));
  }
  PetscCall(PetscFree(after));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2Recompress(Mat A, PetscReal rtol)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCheck(rtol > 0 && rtol < 1, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance of a recompression must be positive and below 1, not %g", rtol);
  PetscCheck(rtol >= Spent(DH2FirstCompressed(a)), PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_OUTOFRANGE,
             "A recompression cannot tighten the tolerance from %g to %g; assemble the matrix again",
             Spent(DH2FirstCompressed(a)), rtol);
  PetscCall(RecompressTerms(A, a, rtol));
  PetscCall(DH2RecordChange(A, DH2_ALL_FLAGS));
  PetscFunctionReturn(PETSC_SUCCESS);
}
