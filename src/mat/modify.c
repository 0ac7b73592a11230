/* Changes to an assembled matrix. None of them touches compressed data. Each says which symmetries it keeps. */
#include "mat/impl.h"

/* The flags that survive a product with this number, or a sum with that multiple of a matrix that has them. */
static int FlagsKeptBy(PetscScalar factor)
{
  return DH2_SYMMETRIC | (cimag(factor) != 0 ? 0 : creal(factor) > 0 ? DH2_HERMITIAN | DH2_DEFINITE : DH2_HERMITIAN);
}

PetscErrorCode MatScale_DH2(Mat A, PetscScalar factor)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2SumScale(a->sum, factor));
  PetscCall(DH2RecordChange(A, FlagsKeptBy(factor)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatShift_DH2(Mat A, PetscScalar shift)
{
  DH2EntryList list = {0};
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  for (PetscInt k = 0, i = a->sum->layout[0]->rstart; k < DH2DiagonalLength(a->sum); k++, i++)
    PetscCall(DH2EntryListAppend(&list, i, i, shift, false));
  PetscCall(DH2SumUpdate(a->sum, &list));
  PetscCall(DH2RecordChange(A, FlagsKeptBy(shift)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc leaves this check to the type. The vector may be NULL. */
static PetscErrorCode CheckVector(Mat A, int side, Vec v)
{
  PetscLayout layout[2];
  PetscInt n = 0;

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(VecGetLocalSize(v, &n));
  DH2CheckAll(n == layout[side]->n, layout[side]->comm, PETSC_ERR_ARG_SIZ,
              "The vector is not laid out like the matrix's %s; get it from MatCreateVecs()",
              side ? "columns" : "rows");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As for other types, the diagonal ends the assembly of a matrix that is still taking values. */
PetscErrorCode MatDiagonalSet_DH2(Mat A, Vec diagonal, InsertMode mode)
{
  const PetscScalar *value;
  PetscLayout rows, columns;
  DH2EntryList list = {0};
  PetscBool assembled;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatSetUp(A));
  PetscCall(MatGetLayouts(A, &rows, &columns));
  PetscCall(MatAssembled(A, &assembled));
  bool all[2] = {assembled, true}; /* assembled, real */
  PetscCall(VecGetArrayRead(diagonal, &value));
  for (PetscInt i = rows->rstart; i < PetscMin(rows->rend, columns->N); i++) {
    PetscCall(DH2EntryListAppend(&list, i, i, value[i - rows->rstart], mode == INSERT_VALUES));
    all[1] = all[1] && cimag(value[i - rows->rstart]) == 0;
  }
  PetscCall(VecRestoreArrayRead(diagonal, &value));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, 2, MPI_C_BOOL, MPI_LAND, rows->comm));
  if (all[0]) {
    PetscCall(DH2SumUpdate(a->sum, &list));
    PetscFunctionReturn(DH2RecordChange(A, DH2_SYMMETRIC | (all[1] ? DH2_HERMITIAN : 0)));
  }
  for (const DH2Entry *e = list.at; e < list.at + list.n; e++)
    PetscCall(MatSetValues_DH2(A, 1, &e->row, 1, &e->column, &e->value, mode));
  DH2EntryListClear(&list);
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDiagonalScale_DH2(Mat A, Vec left, Vec right)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(CheckVector(A, 0, left));
  PetscCall(CheckVector(A, 1, right));
  PetscCall(DH2SumDiagonalScale(a->sum, left, right));
  PetscCall(DH2RecordChange(A, left == right ? DH2_SYMMETRIC : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dense matrix becomes a term of its own. It is compressed more finely than the terms so far, which it may cancel. */
static PetscErrorCode AddExplicit(Mat A, DH2Sum *sum, PetscScalar factor, Mat E)
{
  DH2Term term = {.scale = factor};
  bool dense = false;

  PetscFunctionBegin;
  PetscCall(DH2IsDense(E, &dense));
  if (!dense) PetscFunctionReturn(DH2SumAddSparse(sum, factor, E));
  const bool approximate = sum->terms && !sum->exact;
  PetscCall(DH2CompressExplicit(A, E, approximate ? DH2_FINER_ACCURACY : DH2_SET_ACCURACY, DH2TrueFlags(E),
                                &term.compressed));
  PetscCall(DH2SumAddTerm(sum, &term));
  PetscCall(DH2CompressedRelease(&term.compressed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatAXPY_DH2(Mat A, PetscScalar factor, Mat X, MatStructure structure)
{
  Mat_DH2 *a, *x;
  Mat E = NULL;

  PetscFunctionBegin;
  (void)structure;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2Find(X, &x));
  const bool was_sparse = DH2SumAsSparse(a->sum);
  if (!x) PetscCall(DH2CreateExplicit(X, &E));
  const PetscErrorCode code = x ? DH2SumAdd(a->sum, factor, x->sum) : AddExplicit(A, a->sum, factor, E);
  PetscCall(MatDestroy(&E));
  PetscCall(code);
  if (was_sparse && !DH2SumAsSparse(a->sum)) a->source.first_term = false;
  if (a->rows_held) PetscCall(DH2SumKeepRows(a->sum, true));
  PetscCall(DH2RecordChange(A, DH2TrueFlags(X) & FlagsKeptBy(factor)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatConjugate_DH2(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2SumConjugate(a->sum));
  a->source.conjugated = !a->source.conjugated;
  PetscCall(DH2RecordChange(A, DH2_ALL_FLAGS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A = factor A + conj(factor A). */
static PetscErrorCode AddOwnConjugate(Mat A, PetscScalar factor)
{
  DH2Sum *conjugate;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2SumScale(a->sum, factor));
  PetscCall(DH2SumDuplicate(a->sum, &conjugate));
  PetscCall(DH2SumConjugate(conjugate));
  PetscCall(DH2SumAdd(a->sum, 1, conjugate));
  PetscCall(DH2SumDestroy(&conjugate));
  if (a->rows_held) PetscCall(DH2SumKeepRows(a->sum, true));
  PetscCall(DH2RecordChange(A, DH2_SYMMETRIC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatRealPart_DH2(Mat A)
{
  return AddOwnConjugate(A, 0.5);
}

PetscErrorCode MatImaginaryPart_DH2(Mat A)
{
  return AddOwnConjugate(A, PetscCMPLX(0, -0.5));
}

/* A sparse matrix keeps its pattern, if it has entries at all. */
PetscErrorCode MatSetRandom_DH2(Mat A, PetscRandom random)
{
  Mat_DH2 *a;
  PetscLayout layout[2];
  MatInfo info = {0};
  Mat E;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatSetUp(A));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  Mat sparse = a->sum ? DH2SumAsSparse(a->sum) : NULL;
  if (sparse) PetscCall(MatGetInfo(sparse, MAT_GLOBAL_SUM, &info));
  PetscCall(info.nz_used > 0 ? DH2SparseCopy(layout, sparse, &E) : DH2CreateDense(layout, &E));
  DH2CallQuietly(MatSetRandom(E, random));
  const PetscErrorCode code = DH2SetEntries(A, E, 0);
  PetscCall(MatDestroy(&E));
  PetscCall(code);
  PetscCall(DH2DropSource(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatZeroEntries_DH2(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2DropSource(a));
  if (!a->sum) PetscFunctionReturn(PETSC_SUCCESS);
  a->state = DH2_STATE_CURRENT;
  PetscCall(DH2SumZero(a->sum));
  PetscCall(DH2RecordChange(A, DH2_SYMMETRIC | DH2_HERMITIAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector like one side of A, with zeros at the listed indices of all ranks, and ones elsewhere. */
static PetscErrorCode CreateMask(Mat A, int side, PetscInt count, const PetscInt index[], Vec *mask)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, side ? mask : NULL, side ? NULL : mask));
  PetscCall(VecSet(*mask, 1));
  for (PetscInt k = 0; k < count; k++)
    if (index[k] >= 0) PetscCall(VecSetValue(*mask, index[k], 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*mask));
  PetscCall(VecAssemblyEnd(*mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Changes b so that the zeroed rows give x its values there. It needs A as it is before the zeroing. */
static PetscErrorCode FixRightHandSide(Mat A, bool columns, Vec mask, PetscScalar diagonal, Vec x, Vec b)
{
  Vec minus_fixed;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &minus_fixed));
  PetscCall(VecPointwiseMult(minus_fixed, mask, x));
  PetscCall(VecAXPY(minus_fixed, -1, x));
  if (columns) PetscCall(MatMultAdd_DH2(A, minus_fixed, b, b));
  PetscCall(VecPointwiseMult(b, mask, b));
  PetscCall(VecAXPY(b, -diagonal, minus_fixed));
  PetscCall(VecDestroy(&minus_fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDiagonalOfZeroedRows(DH2Sum *sum, Vec mask, PetscScalar diagonal)
{
  const PetscScalar *kept;
  DH2EntryList list = {0};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(mask, &kept));
  for (PetscInt k = 0, i = sum->layout[0]->rstart; k < DH2DiagonalLength(sum); k++, i++)
    if (kept[k] == 0) PetscCall(DH2EntryListAppend(&list, i, i, diagonal, false));
  PetscCall(VecRestoreArrayRead(mask, &kept));
  PetscCall(DH2SumUpdate(sum, &list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With K the diagonal matrix that keeps the other rows: A = K A (K) + diagonal (I - K). Negative rows are ignored. */
static PetscErrorCode ZeroLines(Mat A, bool columns, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x,
                                Vec b)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscInt M, N, good = 0;
  Vec mask[2] = {NULL, NULL};
  PetscBool congruent;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(MatGetSize(A, &M, &N));
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  while (good < n && rows[good] < M) good++;
  DH2CheckAll(good == n, comm, PETSC_ERR_ARG_OUTOFRANGE, "Row %" PetscInt_FMT " is outside the matrix", rows[good]);
  PetscCheck(!columns || M == N, comm, PETSC_ERR_ARG_SIZ, "MatZeroRowsColumns() needs a square matrix");
  PetscCheck(!x || !b || congruent, comm, PETSC_ERR_SUP,
             "To change the right-hand side, the matrix needs the same layout for its rows and its columns");
  for (int e = 0; x && b && e < 2; e++) PetscCall(CheckVector(A, e, e ? x : b));
  for (int e = 0; e <= columns; e++) DH2CallQuietly(CreateMask(A, e, n, rows, &mask[e]));
  if (x && b) PetscCall(FixRightHandSide(A, columns, mask[0], diagonal, x, b));
  PetscCall(DH2SumDiagonalScale(a->sum, mask[0], mask[1]));
  if (diagonal != 0) PetscCall(AddDiagonalOfZeroedRows(a->sum, mask[0], diagonal));
  for (int e = 0; e < 2; e++) PetscCall(VecDestroy(&mask[e]));
  PetscCall(DH2RecordChange(A, columns ? FlagsKeptBy(diagonal) : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatZeroRows_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b)
{
  return ZeroLines(A, false, n, rows, diagonal, x, b);
}

PetscErrorCode MatZeroRowsColumns_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b)
{
  return ZeroLines(A, true, n, rows, diagonal, x, b);
}
