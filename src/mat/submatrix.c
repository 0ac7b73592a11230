/* Submatrices. A parallel one shares the compressed data; sequential ones are dense. Those of a sparse matrix are
   AIJ. */
#include "mat/impl.h"

/* The part borrows the indices until RestoreIndices(). */
static PetscErrorCode BorrowIndices(IS rows, IS columns, DH2Submatrix *part)
{
  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) {
    PetscCall(ISGetLocalSize(e ? columns : rows, &part->count[e]));
    PetscCall(ISGetIndices(e ? columns : rows, &part->index[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreIndices(IS rows, IS columns, DH2Submatrix *part)
{
  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) PetscCall(ISRestoreIndices(e ? columns : rows, &part->index[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes *B the new matrix C. An old *B stays the same object, for others hold it. */
static PetscErrorCode HandOver(Mat *C, Mat *B)
{
  PetscFunctionBegin;
  if (*B) PetscCall(DH2ReplaceMatrix(*B, C));
  else *B = *C;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectSum(const DH2Sum *sum, const DH2Submatrix *own, const PetscInt block_size[2],
                                DH2Sum **selected)
{
  PetscLayout layout[2];
  PetscInt *index[2];

  PetscFunctionBegin;
  PetscCall(DH2SumCheckIndices(sum, 1, own));
  for (int e = 0; e < 2; e++) {
    PetscCall(
        PetscLayoutCreateFromSizes(sum->layout[e]->comm, own->count[e], PETSC_DETERMINE, block_size[e], &layout[e]));
    PetscCall(DH2GatherAll(layout[e], MPIU_INT, own->index[e], &index[e]));
  }
  PetscCall(DH2SumSelect(sum, layout, (const PetscInt *const *)index, selected));
  for (int e = 0; e < 2; e++) {
    PetscCall(PetscFree(index[e]));
    PetscCall(PetscLayoutDestroy(&layout[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes *B, which may be NULL or of any type, a selection from A, and takes that over. */
static PetscErrorCode SetSelection(Mat A, const DH2Submatrix *own, DH2Sum **selected, Mat *B)
{
  PetscBool same[2] = {PETSC_FALSE, PETSC_FALSE};
  Mat C = DH2SumAsSparse(*selected);
  Mat_DH2 *a, *b = NULL;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  a->gave_shared_parts |= !C;
  if (!a->gave_shared_parts) {
    (*selected)->sparse = NULL;
    PetscCall(DH2SumDestroy(selected));
    PetscFunctionReturn(HandOver(&C, B));
  }
  if (*B) PetscCall(DH2Find(*B, &b));
  for (int e = 0; b && b->sum && e < 2; e++)
    PetscCall(PetscLayoutCompare(b->sum->layout[e], (*selected)->layout[e], &same[e]));
  if (same[0] && same[1]) {
    PetscCall(DH2DropSource(b));
    PetscCall(DH2SetSum(*B, selected, 0));
  } else {
    PetscCall(DH2CreateFromSum(A, selected, &C));
    PetscCall(HandOver(&C, B));
  }
  PetscCall(DH2GeometrySelect(A, own, *B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateSubMatrix_DH2(Mat A, IS rows, IS columns, MatReuse reuse, Mat *B)
{
  PetscInt block_size[2];
  DH2Submatrix own;
  DH2Sum *selected;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  if (reuse == MAT_INITIAL_MATRIX) *B = NULL;
  for (int e = 0; e < 2; e++) PetscCall(ISGetBlockSize(e ? columns : rows, &block_size[e]));
  PetscCall(BorrowIndices(rows, columns, &own));
  PetscErrorCode code = SelectSum(a->sum, &own, block_size, &selected);
  if (!code) code = SetSelection(A, &own, &selected, B);
  PetscCall(RestoreIndices(rows, columns, &own));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes *B, which may be NULL, a sequential AIJ matrix with the part's entries. */
static PetscErrorCode SetSparsePart(const DH2SparseRows *rows, const DH2Submatrix *part, Mat *B)
{
  DH2EntryList list = {0};
  PetscLayout layout[2];
  Mat S = NULL;

  PetscFunctionBegin;
  PetscCall(DH2SparseRowsPick(rows, part, &list));
  DH2EntryListSort(&list);
  for (int e = 0; e < 2; e++)
    PetscCall(PetscLayoutCreateFromSizes(PETSC_COMM_SELF, part->count[e], part->count[e], 1, &layout[e]));
  PetscCall(DH2SparseUpdate(layout, &list, &S));
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutDestroy(&layout[e]));
  DH2EntryListClear(&list);
  PetscCall(HandOver(&S, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes *B, which may be NULL, a sequential dense matrix of the part's size, and lends the part its array. */
static PetscErrorCode OpenDensePart(DH2Submatrix *part, Mat *B)
{
  PetscInt size[2] = {-1, -1};
  bool dense = false;
  Mat D;

  PetscFunctionBegin;
  if (*B) PetscCall(DH2IsDense(*B, &dense));
  if (dense) PetscCall(MatGetSize(*B, &size[0], &size[1]));
  if (size[0] != part->count[0] || size[1] != part->count[1]) {
    DH2CallQuietly(MatCreateSeqDense(PETSC_COMM_SELF, part->count[0], part->count[1], NULL, &D));
    PetscCall(HandOver(&D, B));
  }
  PetscCall(MatSetUnfactored(*B));
  PetscCall(MatDenseGetLDA(*B, &part->ld));
  PetscCall(MatDenseGetArrayWrite(*B, &part->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `alone`: the parts lie in this rank's rows, and it can read them without the other ranks. */
static PetscErrorCode SetSequentialParts(Mat_DH2 *a, bool alone, PetscInt count, DH2Submatrix parts[], Mat B[])
{
  const DH2Sum *sum = a->sum;
  DH2SparseRows rows = {.S = DH2SumAsSparse(sum)};

  PetscFunctionBegin;
  a->gave_dense_parts |= !rows.S;
  if (!a->gave_dense_parts) {
    if (!alone) PetscCall(DH2SparseRowsFetch(rows.S, count, parts, &rows));
    for (PetscInt k = 0; k < count; k++) PetscCall(SetSparsePart(&rows, &parts[k], &B[k]));
    PetscFunctionReturn(DH2SparseRowsClear(&rows));
  }
  for (PetscInt k = 0; k < count; k++) PetscCall(OpenDensePart(&parts[k], &B[k]));
  if (!alone) PetscCall(DH2SumGetEntries(sum, count, parts));
  for (PetscInt k = 0; k < count; k++) {
    if (alone) PetscCall(DH2SumGetOwnEntries(sum, &parts[k]));
    PetscCall(MatDenseRestoreArrayWrite(B[k], &parts[k].value));
    PetscCall(DH2AssembleQuietly(B[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateSubMatrices_DH2(Mat A, PetscInt count, const IS rows[], const IS columns[], MatReuse reuse,
                                        Mat *matrices[])
{
  DH2Submatrix *parts;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(PetscCalloc1(count, &parts));
  for (PetscInt k = 0; k < count; k++) PetscCall(BorrowIndices(rows[k], columns[k], &parts[k]));
  PetscErrorCode code = DH2SumCheckIndices(a->sum, count, parts);
  if (!code && reuse == MAT_INITIAL_MATRIX) code = PetscCalloc1(count + 1, matrices);
  if (!code) code = SetSequentialParts(a, false, count, parts, *matrices);
  for (PetscInt k = 0; k < count; k++) PetscCall(RestoreIndices(rows[k], columns[k], &parts[k]));
  PetscCall(PetscFree(parts));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike PETSc's own, this is collective for a large matrix, and the block is a copy. */
PetscErrorCode MatGetDiagonalBlock_DH2(Mat A, Mat *block)
{
  DH2Submatrix part = {0};
  PetscInt *index[2];
  bool alone = true;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  *block = a->block;
  if (a->block && a->block_change == a->changes) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscLayout *layout = a->sum->layout;
  PetscCall(PetscMalloc2(layout[0]->n, &index[0], layout[1]->n, &index[1]));
  for (int e = 0; e < 2; e++) {
    for (PetscInt k = 0; k < layout[e]->n; k++) index[e][k] = layout[e]->rstart + k;
    part.count[e] = layout[e]->n;
    part.index[e] = index[e];
  }
  for (int i = 0; !a->sum->exact && i < a->sum->terms; i++) alone = alone && a->sum->term[i].compressed->whole;
  PetscCall(SetSequentialParts(a, alone, 1, &part, &a->block));
  PetscCall(PetscFree2(index[0], index[1]));
  a->block_change = a->changes;
  *block = a->block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every index of a dense matrix is next to every other, so no overlap is useful, and the sets stay as they are. */
PetscErrorCode MatIncreaseOverlap_DH2(Mat A, PetscInt count, IS sets[], PetscInt overlap)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  if (DH2SumAsSparse(a->sum)) DH2CallQuietly(MatIncreaseOverlap(DH2SumAsSparse(a->sum), count, sets, overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}
