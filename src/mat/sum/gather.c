#include "mat/sum/gather.h"

PetscErrorCode DH2GetGatherCounts(PetscLayout layout, int **count, int **first)
{
  int ranks;

  PetscFunctionBegin;
  PetscCheck((double)layout->N <= INT_MAX, layout->comm, PETSC_ERR_SUP, "A dh2 matrix has at most 2^31 - 1 rows");
  PetscCallMPI(MPI_Comm_size(layout->comm, &ranks));
  PetscCall(PetscMalloc2(ranks, count, ranks, first));
  for (int r = 0; r < ranks; r++) {
    (*first)[r] = (int)layout->range[r];
    (*count)[r] = (int)(layout->range[r + 1] - layout->range[r]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GatherAll(PetscLayout layout, MPI_Datatype type, const void *own, void *all)
{
  int bytes, *count, *first;

  PetscFunctionBegin;
  PetscCall(DH2GetGatherCounts(layout, &count, &first));
  PetscCallMPI(MPI_Type_size(type, &bytes));
  PetscCall(PetscMalloc(((size_t)layout->N + 1) * bytes, all));
  PetscCallMPI(MPI_Allgatherv(own, (int)layout->n, type, *(void **)all, count, first, type, layout->comm));
  PetscCall(PetscFree2(count, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
