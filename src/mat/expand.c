/* What needs many entries at once. They come from block products with unit vectors, so the time is quadratic, but no
   more memory is needed than for the result. A sparse matrix answers from its own entries. */
#include <petscsf.h>

#include "mat/impl.h"

/* Receives this rank's m entries of a column. Collective. */
typedef PetscErrorCode ColumnFn(PetscInt column, PetscInt m, const PetscScalar entries[], void *ctx);

static PetscErrorCode ForColumns(Mat A, ColumnFn *use, void *ctx)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscLayout rows, columns;
  Mat X, Y;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &rows, &columns));
  PetscCall(MatCreateDense(comm, columns->n, PETSC_DECIDE, columns->N, DH2_MAX_WIDTH, NULL, &X));
  PetscCall(MatCreateDense(comm, rows->n, PETSC_DECIDE, rows->N, DH2_MAX_WIDTH, NULL, &Y));
  PetscCall(MatAssemblyBegin(X, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(X, MAT_FINAL_ASSEMBLY));
  for (PetscInt first = 0; first < columns->N; first += DH2_MAX_WIDTH) {
    const PetscInt end = PetscMin(first + DH2_MAX_WIDTH, columns->N);
    const PetscScalar *y;
    PetscScalar *x;
    PetscCall(MatZeroEntries(X));
    PetscCall(MatDenseGetArray(X, &x));
    for (PetscInt j = PetscMax(first, columns->rstart); j < PetscMin(end, columns->rend); j++)
      x[(size_t)(j - first) * columns->n + j - columns->rstart] = 1;
    PetscCall(MatDenseRestoreArray(X, &x));
    PetscCall(DH2MultDense(A, false, X, Y));
    PetscCall(MatDenseGetArrayRead(Y, &y));
    for (PetscInt j = first; j < end; j++)
      PetscCall(use(j, rows->n, rows->n ? y + (size_t)(j - first) * rows->n : NULL, ctx));
    PetscCall(MatDenseRestoreArrayRead(Y, &y));
  }
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns [first, end) go to a column-major array. */
typedef struct {
  PetscScalar *array;
  PetscInt ld, first, end;
} Window;

static PetscErrorCode CopyColumn(PetscInt column, PetscInt m, const PetscScalar entries[], void *ctx)
{
  const Window *window = ctx;
  if (m && column >= window->first && column < window->end)
    memcpy(window->array + (size_t)(column - window->first) * window->ld, entries, m * sizeof *entries);
  return PETSC_SUCCESS;
}

static PetscErrorCode Fill(Mat A, PetscInt first, PetscInt end, Mat dense)
{
  Window window = {.first = first, .end = end};
  PetscInt m, rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetLocalSize(dense, &rows, NULL));
  PetscCall(MatGetSize(dense, NULL, &columns));
  DH2CheckAll(rows == m && columns == end - first, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
              "The dense matrix is not laid out like the dh2 matrix");
  PetscCall(MatDenseGetLDA(dense, &window.ld));
  PetscCall(MatDenseGetArrayWrite(dense, &window.array));
  PetscCall(ForColumns(A, CopyColumn, &window));
  PetscCall(MatDenseRestoreArrayWrite(dense, &window.array));
  PetscCall(MatAssemblyBegin(dense, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(dense, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatConvert_DH2(Mat A, MatType type, MatReuse reuse, Mat *B)
{
  PetscLayout rows, columns;
  PetscBool dense = PETSC_FALSE;
  Mat_DH2 *a;
  Mat E = NULL;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatGetLayouts(A, &rows, &columns));
  if (reuse == MAT_REUSE_MATRIX)
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)*B, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (dense && !a->sparse) PetscFunctionReturn(Fill(A, 0, columns->N, *B));
  if (a->sparse) PetscCall(MatDuplicate(a->sparse, MAT_COPY_VALUES, &E));
  else {
    PetscCall(MatCreateDense(PetscObjectComm((PetscObject)A), rows->n, columns->n, rows->N, columns->N, NULL, &E));
    PetscCall(Fill(A, 0, columns->N, E));
  }
  if (reuse == MAT_REUSE_MATRIX) {
    PetscCall(MatCopy(E, *B, DIFFERENT_NONZERO_PATTERN));
    PetscFunctionReturn(MatDestroy(&E));
  }
  PetscCall(MatConvert(E, type, MAT_INPLACE_MATRIX, &E));
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &E));
  else *B = E;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  NormType type;
  PetscReal *sum; /* for each column, for each of this rank's rows, or just one */
} Sums;

static PetscErrorCode SumColumn(PetscInt column, PetscInt m, const PetscScalar entries[], void *ctx)
{
  const Sums *sums = ctx;
  if (m && sums->type == NORM_FROBENIUS)
    sums->sum[0] = hypot(sums->sum[0], DH2DenseNorm((DH2Dense){(int)m, 1, (int)m, (PetscScalar *)entries}));
  else
    for (PetscInt i = 0; i < m; i++) sums->sum[sums->type == NORM_1 ? column : i] += cabs(entries[i]);
  return PETSC_SUCCESS;
}

PetscErrorCode MatNorm_DH2(Mat A, NormType type, PetscReal *norm)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscLayout rows, columns;
  Sums sums = {type, NULL};
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (type == NORM_2) PetscFunctionReturn(DH2SpectralNormOf(A, norm));
  if (a->sparse) PetscFunctionReturn(MatNorm(a->sparse, type, norm));
  PetscCheck(type != NORM_1_AND_2, comm, PETSC_ERR_SUP, "Ask for one norm of a matrix at a time");
  PetscCall(MatGetLayouts(A, &rows, &columns));
  const PetscInt count = type == NORM_1 ? columns->N : type == NORM_INFINITY ? rows->n : 1;
  PetscCall(PetscCalloc1(count, &sums.sum));
  PetscCall(ForColumns(A, SumColumn, &sums));
  if (type == NORM_1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums.sum, (int)count, MPIU_REAL, MPI_SUM, comm));
  *norm = 0;
  for (PetscInt i = 0; i < count; i++) *norm = PetscMax(*norm, sums.sum[i]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPIU_REAL, MPI_MAX, comm));
  if (type == NORM_FROBENIUS && *norm > 0 && isfinite(*norm)) {
    double square = PetscSqr(sums.sum[0] / *norm);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, comm));
    *norm *= sqrt(square);
  }
  PetscCall(PetscFree(sums.sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PickDiagonal(PetscInt column, PetscInt m, const PetscScalar entries[], void *ctx)
{
  const Window *window = ctx;
  const PetscInt i = column - window->first;
  if (i >= 0 && i < m && column < window->end) window->array[i] = entries[i];
  return PETSC_SUCCESS;
}

PetscErrorCode DH2ExpandDiagonal(Mat A, Vec diagonal)
{
  Window window = {0};

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(diagonal));
  PetscCall(MatGetOwnershipRange(A, &window.first, NULL));
  PetscCall(VecGetLocalSize(diagonal, &window.end));
  window.end += window.first;
  PetscCall(VecGetArray(diagonal, &window.array));
  PetscCall(ForColumns(A, PickDiagonal, &window));
  PetscCall(VecRestoreArray(diagonal, &window.array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, unlike PETSc's own. */
PetscErrorCode MatGetDiagonalBlock_DH2(Mat A, Mat *block)
{
  PetscLayout rows, columns;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (a->sparse) PetscFunctionReturn(MatGetDiagonalBlock(a->sparse, block));
  PetscCall(MatGetLayouts(A, &rows, &columns));
  const bool current = a->block && a->block_state == DH2StateOf(A);
  if (!a->block) PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, rows->n, columns->n, NULL, &a->block));
  if (!current) PetscCall(Fill(A, columns->rstart, columns->rend, a->block));
  a->block_state = DH2StateOf(A);
  *block = a->block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The wanted rows of all submatrices arrive through one star forest. */
typedef struct {
  PetscSF sf;
  PetscScalar *arrived;
  PetscInt count;
  const IS *columns;
  Mat *part;
} Parts;

static PetscErrorCode ScatterColumn(PetscInt column, PetscInt m, const PetscScalar entries[], void *ctx)
{
  const Parts *parts = ctx;
  const PetscScalar *next = parts->arrived;

  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(parts->sf, MPIU_SCALAR, entries, parts->arrived, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(parts->sf, MPIU_SCALAR, entries, parts->arrived, MPI_REPLACE));
  for (PetscInt k = 0; k < parts->count; k++, next += m) {
    const PetscInt *wanted;
    PetscScalar *array;
    PetscInt n;
    PetscCall(MatGetSize(parts->part[k], &m, &n));
    PetscCall(ISGetIndices(parts->columns[k], &wanted));
    PetscCall(MatDenseGetArray(parts->part[k], &array));
    for (PetscInt j = 0; m && j < n; j++)
      if (wanted[j] == column) memcpy(array + (size_t)j * m, next, m * sizeof *next);
    PetscCall(MatDenseRestoreArray(parts->part[k], &array));
    PetscCall(ISRestoreIndices(parts->columns[k], &wanted));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateSubMatrices_DH2(Mat A, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse,
                                        Mat *part[])
{
  Parts parts = {.count = count, .columns = columns};
  const PetscInt *index;
  PetscLayout layout;
  PetscInt total;
  Mat_DH2 *a;
  IS all;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (a->sparse) PetscFunctionReturn(MatCreateSubMatrices(a->sparse, count, rows, columns, reuse, part));
  if (reuse == MAT_INITIAL_MATRIX) PetscCall(PetscCalloc1(count + 1, part));
  for (PetscInt k = 0, m, n; reuse == MAT_INITIAL_MATRIX && k < count; k++) {
    PetscCall(ISGetLocalSize(rows[k], &m));
    PetscCall(ISGetLocalSize(columns[k], &n));
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, m, n, NULL, &(*part)[k]));
    PetscCall(MatAssemblyBegin((*part)[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd((*part)[k], MAT_FINAL_ASSEMBLY));
  }
  parts.part = *part;
  PetscCall(ISConcatenate(PETSC_COMM_SELF, count, rows, &all));
  PetscCall(ISGetLocalSize(all, &total));
  PetscCall(ISGetIndices(all, &index));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscSFCreate(layout->comm, &parts.sf));
  PetscCall(PetscSFSetGraphLayout(parts.sf, layout, total, NULL, PETSC_OWN_POINTER, index));
  PetscCall(ISRestoreIndices(all, &index));
  PetscCall(ISDestroy(&all));
  PetscCall(PetscMalloc1(total + 1, &parts.arrived));
  PetscCall(ForColumns(A, ScatterColumn, &parts));
  PetscCall(PetscFree(parts.arrived));
  PetscCall(PetscSFDestroy(&parts.sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every index of a dense matrix is next to every other, so no overlap is useful, and the sets stay as they are. */
PetscErrorCode MatIncreaseOverlap_DH2(Mat A, PetscInt count, IS sets[], PetscInt overlap)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (a->sparse) PetscCall(MatIncreaseOverlap(a->sparse, count, sets, overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}
