/* Making matrices: from a source of entries, from a file, and from other matrices. */
#include "exported.h"

#include <omp.h>

static void CopyEntries(const BindingSource *source, PetscInt M, PetscInt N, const PetscInt rows[],
                        const PetscInt cols[], PetscScalar block[])
{
  for (size_t j = 0; j < (size_t)N; j++)
    for (size_t i = 0; i < (size_t)M; i++) {
      const double *entry =
          (const double *)(source->array + rows[i] * source->strides[0] + cols[j] * source->strides[1]);
      block[i + j * M] = PetscCMPLX(entry[0], source->is_complex ? entry[1] : 0);
    }
}

static PetscErrorCode Kernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  const BindingSource *source = ctx;
  if (!M || !N) return PETSC_SUCCESS;
  /* The library does not ask for interrupts while it measures the error. */
  if (BindingIsActive() && !omp_get_thread_num() && BindingPoll()) return PETSC_ERR_SIG;
  if (source->array) {
    CopyEntries(source, M, N, rows, cols, block);
    return PETSC_SUCCESS;
  }
  if (source->compiled) {
    /* numba and ctypes swallow a callback's exception. The library then finds this NaN. */
    block[(size_t)M * N - 1] = NAN;
    const PetscErrorCode code = ((MatDH2KernelFn *)source->compiled)(sdim, M, N, rows, cols, block, source->context);
    if (!code || !source->interpreted) return code;
  }
  /* Under petsc4py, another thread would wait for the interpreter's lock for ever. */
  if (!source->interpreted || (omp_in_parallel() && !BindingIsActive())) return PETSC_ERR_ARG_WRONGSTATE;
  return source->interpreted(M, N, rows, cols, block) ? PETSC_ERR_LIB : PETSC_SUCCESS;
}

/* This rank's share of `size` indices, which come in blocks. */
static PetscErrorCode SplitIndices(MPI_Comm comm, PetscInt block_size, PetscInt size, PetscInt *first, PetscInt *count)
{
  PetscFunctionBegin;
  *count = PETSC_DECIDE;
  PetscCall(PetscSplitOwnershipBlock(comm, block_size, count, &size));
  PetscCallMPI(MPI_Scan(count, first, 1, MPIU_INT, MPI_SUM, comm));
  *first -= *count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingCreate(int comm, const BindingShape *shape, BindingSource *source, Mat *A)
{
  MPI_Comm ranks = MPI_Comm_f2c(comm);
  const PetscReal *points[2] = {NULL, NULL};
  PetscInt size[2], local[2], first;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(PetscIntCast(shape->size[side], &size[side]));
    PetscCall(SplitIndices(ranks, (PetscInt)shape->block_size, size[side], &first, &local[side]));
    if (shape->points[side]) points[side] = shape->points[side] + shape->sdim * first;
  }
  PetscCall(MatCreateDH2FromKernel(ranks, local[0], local[1], size[0], size[1], (PetscInt)shape->sdim, points[0],
                                   points[1], 0, Kernel, source, A));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, (PetscContainer *)&source->owner));
  PetscCall(MatDH2SetContextOwner(*A, source->owner));
  PetscCall(MatSetBlockSize(*A, (PetscInt)shape->block_size));
  if (shape->symmetric) PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  if (shape->hermitian) PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(MatSetFromOptions(*A));
  /* An assembly by petsc4py then keeps it as it is, and that of a nest around it reads nothing. */
  PetscCall(MatDH2SetFrozen(*A, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingSetSupports(Mat A, int64_t sdim, const double *rows, const double *columns)
{
  PetscInt first[2];

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first[0], NULL));
  PetscCall(MatGetOwnershipRangeColumn(A, &first[1], NULL));
  PetscCall(MatDH2SetSupports(A, rows + 2 * sdim * first[0], columns + 2 * sdim * first[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingSetQuadrature(Mat A, int side, int components, const void *start, const void *point,
                                    const void *weight, const void *reach, BindingSource *far)
{
  PetscFunctionBegin;
  if (components) PetscCall(MatDH2SetVectorQuadrature(A, (MatDH2Side)side, components, start, point, weight, reach));
  else PetscCall(MatDH2SetQuadrature(A, (MatDH2Side)side, start, point, weight, reach));
  PetscCall(MatDH2SetFarfieldKernel(A, Kernel, far));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingShareBases(int count, const Mat *matrices)
{
  return MatDH2ShareBases(count, matrices);
}

PetscErrorCode BindingAssemble(Mat A)
{
  PetscFunctionBegin;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingIsShared(PetscObject object, int *shared)
{
  PetscInt references;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetReference(object, &references));
  *shared = references > 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingDescribe(Mat A, int64_t *size, int *symmetric, int *hermitian)
{
  PetscBool known, is;
  PetscInt M, N;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &M, &N));
  size[0] = M;
  size[1] = N;
  PetscCall(MatIsSymmetricKnown(A, &known, &is));
  *symmetric = known && is;
  PetscCall(MatIsHermitianKnown(A, &known, &is));
  *hermitian = known && is;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Algebra ---- */

PetscErrorCode BindingCombine(const void *factor, Mat A, const void *other_factor, Mat other, Mat *B)
{
  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, B));
  PetscCall(MatScale(*B, *(const PetscScalar *)factor));
  if (other) PetscCall(MatAXPY(*B, *(const PetscScalar *)other_factor, other, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingAddEntries(Mat A, int64_t count, const int64_t *rows, const int64_t *cols, const void *values)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (int64_t k = 0; k < count; k++)
    if (rows[k] >= first && rows[k] < end)
      PetscCall(MatSetValue(A, (PetscInt)rows[k], (PetscInt)cols[k], ((const PetscScalar *)values)[k], ADD_VALUES));
  PetscCall(BindingAssemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindingTranspose(Mat A, int conjugate, Mat *B)
{
  PetscFunctionBegin;
  PetscCall((conjugate ? MatHermitianTranspose : MatTranspose)(A, MAT_INITIAL_MATRIX, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
