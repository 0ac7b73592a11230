/* Single rows, columns and entries, and the diagonal.

   MatGetRow() is not collective, so on several ranks it cannot use a product. It then reads the exact entries, if there
   are any; or the copy that MatGetRowUpperTriangular() makes, as PETSc's own loops over rows call that first. */
#include "mat/impl.h"

PetscErrorCode MatGetDiagonal_DH2(Mat A, Vec diagonal)
{
  PetscBool congruent;
  PetscScalar *d;
  PetscInt m;
  Mat_DH2 *a;
  Vec more;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  if (a->sparse && congruent) PetscFunctionReturn(MatGetDiagonal(a->sparse, diagonal));
  if (!a->matrix || !(a->matrix->diagonal || (a->source.kernel && congruent)))
    PetscFunctionReturn(DH2ExpandDiagonal(A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &m));
  PetscCheck(m == a->matrix->layout[0]->n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The vector is not laid out like the rows");
  PetscCall(VecGetArrayWrite(diagonal, &d));
  for (PetscInt i = 0, row = a->matrix->layout[0]->rstart; i < m; i++, row++) {
    if (a->matrix->diagonal) d[i] = a->matrix->diagonal[i];
    else PetscCall(a->source.kernel(a->source.sdim, 1, 1, &row, &row, &d[i], a->source.kernel_ctx));
    d[i] *= a->scale;
  }
  PetscCall(VecRestoreArrayWrite(diagonal, &d));
  for (int e = 0; e < 2; e++)
    if (a->scaling[e]) PetscCall(VecPointwiseMult(diagonal, diagonal, a->scaling[e]));
  if (a->shift) PetscCall(VecAXPY(diagonal, 1, a->shift));
  for (int i = 0; i < a->terms; i++) {
    PetscCall(VecDuplicate(diagonal, &more));
    PetscCall(MatGetDiagonal(a->term[i], more));
    PetscCall(VecAXPY(diagonal, 1, more));
    PetscCall(VecDestroy(&more));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimesUnit(Mat A, bool transposed, PetscInt index, Vec y)
{
  PetscInt first, end;
  Vec unit;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, transposed ? NULL : &unit, transposed ? &unit : NULL));
  PetscCall(VecZeroEntries(unit));
  PetscCall(VecGetOwnershipRange(unit, &first, &end));
  if (index >= first && index < end) PetscCall(VecSetValue(unit, index, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(unit));
  PetscCall(VecAssemblyEnd(unit));
  PetscCall((transposed ? MatMultTranspose_DH2 : MatMult_DH2)(A, unit, y));
  PetscCall(VecDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetColumnVector_DH2(Mat A, Vec y, PetscInt column)
{
  return TimesUnit(A, false, column, y);
}

PetscErrorCode DH2ShareColumnScaling(Mat_DH2 *a)
{
  VecScatter scatter;
  int ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)a->scaling[1]), &ranks));
  PetscCall(VecDestroy(&a->all_columns));
  if (ranks == 1 || !a->source.kernel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScatterCreateToAll(a->scaling[1], &scatter, &a->all_columns));
  PetscCall(VecScatterBegin(scatter, a->scaling[1], a->all_columns, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, a->scaling[1], a->all_columns, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRow(Mat B, PetscInt row, PetscScalar sum[])
{
  const PetscScalar *value;
  const PetscInt *index;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(B, row, &count, &index, &value));
  for (PetscInt k = 0; k < count; k++) sum[index[k]] += value[k];
  PetscCall(MatRestoreRow(B, row, &count, &index, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowOfKernel(const Mat_DH2 *a, PetscInt row, PetscInt N)
{
  PetscScalar left = 1, shift = 0, *value = a->row_value;
  const PetscScalar *right = NULL;

  PetscFunctionBegin;
  if (a->matrix) PetscCall(a->source.kernel(a->source.sdim, 1, N, &row, a->row_index, value, a->source.kernel_ctx));
  else PetscCall(PetscArrayzero(value, N));
  if (a->scaling[0]) PetscCall(VecGetValues(a->scaling[0], 1, &row, &left));
  if (a->shift) PetscCall(VecGetValues(a->shift, 1, &row, &shift));
  if (a->all_columns) PetscCall(VecGetArrayRead(a->all_columns, &right));
  for (PetscInt j = 0; j < N; j++) value[j] *= a->scale * left * (right ? right[j] : 1);
  if (a->all_columns) PetscCall(VecRestoreArrayRead(a->all_columns, &right));
  if (a->shift) value[row] += shift;
  for (int i = 0; i < a->terms; i++) PetscCall(AddRow(a->term[i], row, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DenseRow(Mat A, Mat_DH2 *a, PetscInt row, PetscInt N)
{
  int ranks;
  Vec y;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  for (PetscInt j = 0; j < N; j++) a->row_index[j] = j, a->row_value[j] = 0;
  if (a->rows) PetscFunctionReturn(AddRow(a->rows, row, a->row_value));
  if (ranks > 1) {
    PetscCheck(a->source.kernel || !a->matrix, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "On several ranks, a dh2 matrix without a kernel gives rows only between MatGetRowUpperTriangular() and "
               "MatRestoreRowUpperTriangular(), which all ranks must call");
    PetscFunctionReturn(RowOfKernel(a, row, N));
  }
  PetscCall(VecCreateSeqWithArray(PetscObjectComm((PetscObject)A), 1, N, a->row_value, &y));
  PetscCall(TimesUnit(A, true, row, y));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetRow_DH2(Mat A, PetscInt row, PetscInt *count, PetscInt **columns, PetscScalar **values)
{
  PetscLayout rows, all;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatGetLayouts(A, &rows, &all));
  PetscCheck(row >= rows->rstart && row < rows->rend, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Row %" PetscInt_FMT " is not on this rank", row);
  if (!a->row_index) PetscCall(PetscMalloc2(all->N, &a->row_index, all->N, &a->row_value));
  PetscInt length = all->N;
  if (a->sparse) {
    const PetscScalar *value;
    const PetscInt *index;
    PetscInt found;
    PetscCall(MatGetRow(a->sparse, row, &found, &index, &value));
    for (length = 0; length < found; length++)
      a->row_index[length] = index[length], a->row_value[length] = value[length];
    PetscCall(MatRestoreRow(a->sparse, row, &found, &index, &value));
  } else if (values) PetscCall(DenseRow(A, a, row, length));
  else
    for (PetscInt j = 0; j < length; j++) a->row_index[j] = j;
  if (count) *count = length;
  if (columns) *columns = a->row_index;
  if (values) *values = a->row_value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                PetscScalar values[])
{
  PetscScalar *row;
  PetscInt N;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (a->sparse) PetscFunctionReturn(MatGetValues(a->sparse, m, rows, n, columns, values));
  for (size_t i = 0; i < (size_t)m; i++) {
    if (rows[i] < 0) continue;
    PetscCall(MatGetRow_DH2(A, rows[i], &N, NULL, &row));
    for (PetscInt j = 0; j < n; j++) {
      PetscCheck(columns[j] < N, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                 "Column %" PetscInt_FMT " is outside the matrix", columns[j]);
      if (columns[j] >= 0) values[i * n + j] = row[columns[j]];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetRowUpperTriangular_DH2(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatDestroy(&a->rows));
  if (!a->sparse) PetscCall(MatConvert_DH2(A, MATDENSE, MAT_INITIAL_MATRIX, &a->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatRestoreRowUpperTriangular_DH2(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatDestroy(&a->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
