/* Whether the entries of a stored matrix fit into floats. */
#include "stored/plan.h"

/* Beside the largest entry, the smallest panel leaves half of a float's range of exponents to the vectors. */
static const double widest_range = 0x1p60;

PetscErrorCode DH2FindRange(const DH2Matrix *A, DH2EntryRange *range)
{
  DH2PanelSizes sizes = {.least = INFINITY};

  PetscFunctionBegin;
  for (const DH2Block *block = A->block; block < A->block + A->blocks; block++) {
    DH2Packed B = {DH2BlockSize(A, block, 0), DH2BlockSize(A, block, 1), block->rank == DH2_LOWER, block->blob.data};
    if (!block->rank || !B.m || !B.n) continue;
    /* Of B = X Y^T, the factor X has the size. */
    if (block->rank > 0) {
      B.data += DH2PackedBytes((DH2Packed){B.n, block->rank, false, B.data}, SIZE_MAX);
      B.n = block->rank;
    }
    DH2MeasurePanels(B, &sizes);
  }
  double most[] = {sizes.most, -sizes.least};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, A->comm));
  *range = (DH2EntryRange){true, most[0] / widest_range <= -most[1], DH2ExponentOf(most[0])};
  PetscFunctionReturn(PETSC_SUCCESS);
}
