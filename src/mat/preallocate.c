/* The preallocation calls of programs that were written for MATDENSE or MATAIJ. Some of them carry entries. */
#include "mat/impl.h"

/* Programs that preallocate never call MatSetUp(). A program makes the calls for one rank and for several alike, and
   only those that fit the communicator count. */
static PetscErrorCode SetUpForPreallocation(Mat A, bool sequential, bool *counts)
{
  int ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  *counts = !sequential || ranks == 1;
  if (*counts) PetscCall(MatSetUp(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseArray(Mat A, bool sequential, PetscScalar array[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  bool counts = false, given = array;
  PetscLayout rows, columns;
  Mat D;

  PetscFunctionBegin;
  PetscCall(SetUpForPreallocation(A, sequential, &counts));
  if (counts) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &given, 1, MPI_C_BOOL, MPI_LOR, comm));
  if (!counts || !given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(A, &rows, &columns));
  DH2CallQuietly(MatCreateDense(comm, rows->n, columns->n, rows->N, columns->N, array, &D));
  PetscCall(DH2AssembleQuietly(D));
  PetscCall(DH2SourceSetMatrix(A, DH2_SOURCE_ARRAY, D));
  PetscCall(MatDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSeqDenseSetPreallocation_DH2(Mat A, PetscScalar array[])
{
  return UseArray(A, true, array);
}

static PetscErrorCode MatMPIDenseSetPreallocation_DH2(Mat A, PetscScalar array[])
{
  return UseArray(A, false, array);
}

static PetscErrorCode MatSeqAIJSetPreallocation_DH2(Mat A, PetscInt count, const PetscInt counts[])
{
  (void)count, (void)counts;
  return SetUpForPreallocation(A, true, &(bool){false});
}

static PetscErrorCode MatMPIAIJSetPreallocation_DH2(Mat A, PetscInt inside, const PetscInt insides[], PetscInt outside,
                                                    const PetscInt outsides[])
{
  (void)inside, (void)insides, (void)outside, (void)outsides;
  return MatSetUp(A);
}

static PetscErrorCode SetCompressedRows(Mat A, bool sequential, const PetscInt start[], const PetscInt column[],
                                        const PetscScalar value[])
{
  PetscInt first, end;
  bool counts = false;

  PetscFunctionBegin;
  PetscCall(SetUpForPreallocation(A, sequential, &counts));
  if (!counts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatZeroEntries(A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++, start++)
    if (start[1] > start[0])
      PetscCall(MatSetValues_DH2(A, 1, &row, start[1] - start[0], column + start[0], value ? value + start[0] : NULL,
                                 INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatSeqAIJSetPreallocationCSR_DH2(Mat A, const PetscInt start[], const PetscInt column[],
                                                       const PetscScalar value[])
{
  return SetCompressedRows(A, true, start, column, value);
}

static PetscErrorCode MatMPIAIJSetPreallocationCSR_DH2(Mat A, const PetscInt start[], const PetscInt column[],
                                                       const PetscScalar value[])
{
  return SetCompressedRows(A, false, start, column, value);
}

const DH2Method DH2PreallocationMethods[] = {DH2_METHOD(MatSeqDenseSetPreallocation),
                                             DH2_METHOD(MatMPIDenseSetPreallocation),
                                             DH2_METHOD(MatSeqAIJSetPreallocation),
                                             DH2_METHOD(MatMPIAIJSetPreallocation),
                                             DH2_METHOD(MatSeqAIJSetPreallocationCSR),
                                             DH2_METHOD(MatMPIAIJSetPreallocationCSR),
                                             {NULL, NULL}};
