/* The figures of a factorisation. */
#include "factor/factor.h"

double DH2FactorBytes(const DH2Factor *factor)
{
  const double slots = (double)factor->slots + factor->top.size;
  double bytes = (double)factor->top.bytes + (double)factor->steps * sizeof(DH2Step);
  for (int s = 0; s < factor->steps; s++) bytes += (double)factor->step[s].bytes;
  return bytes + slots * (sizeof(PetscSFNode) + 2 * sizeof(PetscInt)) + (double)factor->work_size * sizeof(PetscScalar);
}

static PetscErrorCode ViewRound(const DH2Factor *factor, int number, PetscViewer viewer)
{
  const DH2Round *round = &factor->round[number];
  const int count = round->end - round->first;
  double size = 0, rank = 0, bytes = 0;
  int largest = 0;

  PetscFunctionBegin;
  for (const DH2Step *step = factor->step + round->first; step < factor->step + round->end; step++) {
    size += step->size;
    rank += step->rank;
    bytes += (double)step->bytes;
    largest = PetscMax(largest, step->rank);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, factor->team.comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %5d  %8d  %9.1f  %10.1f %6d  %11.0f\n", number, count, size / count,
                                   rank / count, largest, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorView(const DH2Factor *factor, PetscViewer viewer)
{
  double bytes[2] = {DH2FactorBytes(factor), (double)factor->top.bytes};
  const DH2BlockLU *blocks = &factor->block_top;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 2, MPI_DOUBLE, MPI_SUM, factor->team.comm));
  if (!factor->rounds) PetscCall(PetscViewerASCIIPrintf(viewer, "dense LU\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s factorisation at the tolerance %g\n",
                                     factor->symmetric ? "symmetric" : "general", factor->tolerance));
  PetscCall(PetscViewerASCIIPrintf(viewer, "bytes: %.0f (%.3f KiB per unknown)\n", bytes[0],
                                   bytes[0] / 1024 / PetscMax(factor->layout->N, 1)));
  if (factor->rounds)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  level  clusters  mean size  rank (mean, most)        bytes\n"));
  for (int r = 0; r < factor->rounds; r++) PetscCall(ViewRound(factor, r, viewer));
  if (blocks->count)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "top in blocks: %d unknowns, %d clusters, mean rank %.1f, %.0f bytes\n", factor->top.size,
        blocks->count,
        2.0 * DH2BlockStart(blocks, 0, blocks->count, 0) / PetscMax(blocks->count * (blocks->count - 1), 1), bytes[1]));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "dense top: %d unknowns, %.0f bytes, on %d of %d MPI ranks\n",
                                     factor->top.size, bytes[1], factor->top.ranks, factor->team.ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
