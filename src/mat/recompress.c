/* MatDH2Recompress(). */
#include "mat/impl.h"

static double Spent(const Mat_DH2 *a)
{
  return PetscMax(a->record.rtol, a->record.lost);
}

/* The errors of the two compressions add up to rtol at most. A result that is no smaller is dropped. */
static PetscErrorCode RecompressStored(Mat A, Mat_DH2 *a, PetscReal rtol)
{
  const DH2Matrix *old = a->matrix;
  const double start = MPI_Wtime(), budget = (rtol - Spent(a)) / (1 + Spent(a));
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
  DH2Effort effort;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(DH2_Compress, A, 0, 0, 0));
  const PetscErrorCode code = DH2Compress(&problem, &matrix, &effort);
  PetscCall(PetscLogEventEnd(DH2_Compress, A, 0, 0, 0));
  PetscCall(code);
  double saved = DH2MatrixUsage(old).total - DH2MatrixUsage(matrix).total;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &saved, 1, MPI_DOUBLE, MPI_SUM, old->comm));
  if (saved <= 0) PetscFunctionReturn(DH2MatrixRelease(&matrix));
  PetscCall(DH2MatrixRelease(&a->matrix));
  PetscCall(MatDestroy(&a->rows));
  a->matrix = matrix;
  a->record.origin = "recompressed", a->record.error = -1;
  a->record.seconds = MPI_Wtime() - start, a->record.effort = effort;
  if (a->record.rtol > 0) a->record.rtol = rtol;
  else a->record.lost = rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recompress(Mat A, PetscReal rtol)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  if (a->matrix && rtol > Spent(a)) PetscCall(RecompressStored(A, a, rtol));
  for (int i = 0; i < a->terms; i++) PetscCall(Recompress(a->term[i], rtol));
  PetscCall(DH2MarkAssembled(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2Recompress(Mat A, PetscReal rtol)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCheck(rtol > 0 && rtol < 1, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance of a recompression must be positive and below 1, not %g", rtol);
  PetscCheck(rtol >= Spent(a), PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_OUTOFRANGE,
             "A recompression cannot tighten the tolerance from %g to %g; assemble the matrix again", Spent(a), rtol);
  PetscCall(Recompress(A, rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}
