/* Single rows, columns and entries, and the diagonal. MatGetRow() and MatGetValues() are not collective; compressed.h
   says how a rank gets at its rows alone. */
#include "mat/impl.h"

PetscErrorCode MatGetDiagonal_DH2(Mat A, Vec diagonal)
{
  PetscScalar *value;
  PetscInt length;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(VecGetLocalSize(diagonal, &length));
  DH2CheckAll(length >= DH2DiagonalLength(a->sum), a->sum->layout[0]->comm, PETSC_ERR_ARG_SIZ,
              "The vector is not laid out like the rows");
  PetscCall(VecZeroEntries(diagonal));
  PetscCall(VecGetArray(diagonal, &value));
  PetscCall(DH2SumGetDiagonal(a->sum, value));
  PetscCall(VecRestoreArray(diagonal, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One product is faster than fetching the column's blocks from the other ranks. */
PetscErrorCode MatGetColumnVector_DH2(Mat A, Vec y, PetscInt column)
{
  PetscInt first, end;
  PetscScalar *x;
  Mat_DH2 *a;
  Vec unit;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(MatCreateVecs(A, &unit, NULL));
  PetscCall(VecGetOwnershipRange(unit, &first, &end));
  PetscCall(VecGetArrayWrite(unit, &x));
  for (PetscInt j = first; j < end; j++) x[j - first] = j == column;
  PetscCall(VecRestoreArrayWrite(unit, &x));
  PetscCall(MatMult(DH2SumAsSparse(a->sum) ? DH2SumAsSparse(a->sum) : A, unit, y));
  PetscCall(VecDestroy(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySparseRow(Mat S, PetscInt row, PetscInt *length, PetscInt index[], PetscScalar value[])
{
  const PetscScalar *found_value;
  const PetscInt *found_index;
  PetscInt found;

  PetscFunctionBegin;
  PetscCall(MatGetRow(S, row, &found, &found_index, &found_value));
  PetscCall(PetscArraycpy(index, found_index, found));
  PetscCall(PetscArraycpy(value, found_value, found));
  *length = found;
  PetscCall(MatRestoreRow(S, row, &found, &found_index, &found_value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetRow_DH2(Mat A, PetscInt row, PetscInt *count, PetscInt **columns, PetscScalar **values)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscInt length = a->sum->layout[1]->N;
  if (!a->row_index) PetscCall(PetscMalloc2(length + 1, &a->row_index, length + 1, &a->row_value));
  if (DH2SumAsSparse(a->sum))
    PetscCall(CopySparseRow(DH2SumAsSparse(a->sum), row, &length, a->row_index, a->row_value));
  else {
    for (PetscInt j = 0; j < length; j++) a->row_index[j] = j;
    if (values) PetscCall(DH2SumGetOwnEntries(a->sum, &(DH2Submatrix){{1, length}, {&row, NULL}, a->row_value, 1}));
  }
  if (count) *count = length;
  if (columns) *columns = a->row_index;
  if (values) *values = a->row_value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckWantedIndices(const DH2Sum *sum, PetscInt m, const PetscInt rows[], PetscInt n,
                                         const PetscInt columns[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < m; i++)
    PetscCheck(rows[i] < 0 || (rows[i] >= sum->layout[0]->rstart && rows[i] < sum->layout[0]->rend), PETSC_COMM_SELF,
               PETSC_ERR_ARG_OUTOFRANGE, "Row %" PetscInt_FMT " is not on this rank", rows[i]);
  for (PetscInt j = 0; j < n; j++)
    PetscCheck(columns[j] < sum->layout[1]->N, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "Column %" PetscInt_FMT " is outside the matrix", columns[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values of negative rows and columns stay as they are. */
PetscErrorCode MatGetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                PetscScalar values[])
{
  DH2Submatrix part = {0};
  PetscInt *index[2];
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(CheckWantedIndices(a->sum, m, rows, n, columns));
  PetscCall(PetscMalloc3(m, &index[0], n, &index[1], (size_t)m * n, &part.value));
  for (int e = 0; e < 2; e++) {
    const PetscInt *wanted = e ? columns : rows;
    for (PetscInt k = 0; k < (e ? n : m); k++)
      if (wanted[k] >= 0) index[e][part.count[e]++] = wanted[k];
    part.index[e] = index[e];
  }
  part.ld = part.count[0];
  const PetscErrorCode code = DH2SumGetOwnEntries(a->sum, &part);
  const bool by_columns = DH2_GET_VALUES_IS_ORIENTED && a->by_columns;
  const PetscScalar *next = part.value;
  for (size_t j = 0; !code && j < (size_t)n; j++)
    for (size_t i = 0; columns[j] >= 0 && i < (size_t)m; i++)
      if (rows[i] >= 0) values[by_columns ? i + j * m : i * n + j] = *next++;
  PetscCall(PetscFree3(index[0], index[1], part.value));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HoldRows(Mat A, bool hold)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  a->rows_held = hold;
  PetscCall(DH2SumKeepRows(a->sum, hold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own loops over all rows lie between these two, which all ranks call. */
PetscErrorCode MatGetRowUpperTriangular_DH2(Mat A)
{
  return HoldRows(A, true);
}

PetscErrorCode MatRestoreRowUpperTriangular_DH2(Mat A)
{
  return HoldRows(A, false);
}
