/* From a dh2 matrix to one of another type, and back. */
#include "mat/impl.h"

PetscErrorCode DH2IsDense(Mat B, bool *dense)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)B, &match, MATSEQDENSE, MATMPIDENSE, ""));
  *dense = match;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CreateDense(const PetscLayout layout[2], Mat *D)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(layout[0]->comm, D));
  PetscCall(MatSetLayouts(*D, layout[0], layout[1]));
  DH2CallQuietly(MatSetType(*D, MATDENSE));
  DH2CallQuietly(MatSetUp(*D));
  PetscCall(DH2AssembleQuietly(*D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The context is a submatrix with all columns. */
static void CopyPanel(const DH2Submatrix *panel, void *ctx)
{
  const DH2Submatrix *all = ctx;
  for (PetscInt j = 0; j < panel->count[1]; j++)
    memcpy(all->value + (size_t)panel->index[1][j] * all->ld, panel->value + (size_t)j * panel->ld,
           panel->count[0] * sizeof *panel->value);
}

PetscErrorCode DH2FillDense(const DH2Sum *sum, Mat D)
{
  DH2Submatrix all = {0};

  PetscFunctionBegin;
  PetscCall(MatSetUp(D));
  PetscCall(MatGetLocalSize(D, &all.count[0], NULL));
  PetscCall(MatGetSize(D, NULL, &all.count[1]));
  DH2CheckAll(all.count[0] == sum->layout[0]->n && all.count[1] == sum->layout[1]->N, sum->layout[0]->comm,
              PETSC_ERR_ARG_SIZ, "The dense matrix is not laid out like the dh2 matrix");
  PetscCall(MatDenseGetLDA(D, &all.ld));
  PetscCall(MatDenseGetArrayWrite(D, &all.value));
  PetscCall(DH2SumForPanels(sum, CopyPanel, &all));
  PetscCall(MatDenseRestoreArrayWrite(D, &all.value));
  PetscCall(DH2AssembleQuietly(D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CreateDenseOfSum(const DH2Sum *sum, Mat *D)
{
  PetscFunctionBegin;
  PetscCall(DH2CreateDense(sum->layout, D));
  PetscCall(DH2FillDense(sum, *D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stages the nonzeros of y as this rank's part of a column; or as the diagonal, if the column is negative. */
static PetscErrorCode StageVector(Vec y, PetscInt column, const PetscLayout layout[2], DH2Staging *staging)
{
  const PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(y, &value));
  for (PetscInt k = 0, i = layout[0]->rstart; k < layout[0]->n; k++, i++)
    if (value[k] != 0 && (column >= 0 || i < layout[1]->N))
      PetscCall(DH2StagingPut(staging, layout, (DH2Entry){i, column < 0 ? i : column, value[k], true, 0}));
  PetscCall(VecRestoreArrayRead(y, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StageColumns(Mat B, const PetscLayout layout[2], Vec unit, Vec y, DH2Staging *staging)
{
  PetscBool diagonal;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)B, &diagonal, MATCONSTANTDIAGONAL, "diagonal", ""));
  if (diagonal) {
    PetscCall(MatGetDiagonal(B, y));
    PetscFunctionReturn(StageVector(y, -1, layout, staging));
  }
  for (PetscInt j = 0; j < layout[1]->N; j++) {
    PetscCall(VecGetArrayWrite(unit, &x));
    for (PetscInt k = 0; k < layout[1]->n; k++) x[k] = layout[1]->rstart + k == j;
    PetscCall(VecRestoreArrayWrite(unit, &x));
    PetscCall(MatMult(B, unit, y));
    PetscCall(StageVector(y, j, layout, staging));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a type that offers only products. The result is sparse if the operator is. */
static PetscErrorCode CreateByProducts(Mat B, const PetscLayout layout[2], Mat *E)
{
  DH2Staging staging = {0};
  DH2Staged staged;
  Vec unit, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(B, &unit, &y));
  PetscErrorCode code = StageColumns(B, layout, unit, y, &staging);
  if (!code) code = DH2StagingInspect(&staging, layout, &staged);
  if (!code) code = DH2StagingCreateMatrix(&staging, layout, staged.dense || staged.covering, NULL, E);
  DH2StagingClear(&staging);
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&y));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CreateExplicit(Mat B, Mat *E)
{
  PetscBool assembled, by_rows, by_conversion;
  PetscLayout layout[2];
  bool dense = false;
  Mat_DH2 *b;
  Mat S;

  PetscFunctionBegin;
  PetscCall(MatAssembled(B, &assembled));
  PetscCheck(assembled, PetscObjectComm((PetscObject)B), PETSC_ERR_ARG_WRONGSTATE,
             "The matrix to compress is not assembled");
  PetscCall(MatGetLayouts(B, &layout[0], &layout[1]));
  PetscCall(DH2Find(B, &b));
  PetscCall(DH2IsDense(B, &dense));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)B, &by_rows, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)B, &by_conversion, MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL,
                                      MATIS, MATNEST, ""));
  if (dense) {
    PetscCall(PetscObjectReference((PetscObject)B));
    *E = B;
  } else if (b && !DH2SumAsSparse(b->sum)) PetscCall(DH2CreateDenseOfSum(b->sum, E));
  else if (b || by_rows) PetscCall(DH2SparseCopy(layout, b ? DH2SumAsSparse(b->sum) : B, E));
  else if (by_conversion) {
    DH2CallQuietly(MatConvert(B, MATAIJ, MAT_INITIAL_MATRIX, &S));
    PetscCall(DH2SparseCopy(layout, S, E));
    PetscCall(MatDestroy(&S));
  } else PetscCall(CreateByProducts(B, layout, E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CopyToOtherType(Mat A, Mat B)
{
  PetscBool assembled;
  bool dense = false;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2IsDense(B, &dense));
  if (dense) PetscFunctionReturn(DH2FillDense(a->sum, B));
  PetscCall(MatAssembled(B, &assembled));
  if (!assembled) PetscCall(DH2AssembleQuietly(B));
  PetscCall(MatZeroEntries(B));
  DH2CallQuietly(MatAXPY(B, 1, A, DIFFERENT_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatConvert_DH2(Mat A, MatType type, MatReuse reuse, Mat *B)
{
  Mat E;

  PetscFunctionBegin;
  if (reuse == MAT_REUSE_MATRIX) PetscFunctionReturn(DH2CopyToOtherType(A, *B));
  PetscCall(DH2CreateExplicit(A, &E));
  PetscCall(DH2CopyFlags(A, E));
  DH2CallQuietly(MatConvert(E, type, MAT_INPLACE_MATRIX, &E));
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(DH2ReplaceMatrix(A, &E));
  else *B = E;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The new matrix reads its options under B's prefix, since the caller has no chance to set them. */
static PetscErrorCode CompressIntoNew(Mat B, Mat A)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(MatGetOptionsPrefix(B, &prefix));
  PetscCall(MatSetOptionsPrefix(A, prefix));
  PetscCall(DH2ReadOptions(A));
  PetscCall(DH2SetEntries(A, B, DH2_ALL_FLAGS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompressIntoOld(Mat B, Mat A)
{
  Mat_DH2 *a, *b;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2Find(B, &b));
  if (b) PetscFunctionReturn(MatCopy_DH2(B, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(DH2CheckCopyLayouts(B, false, A));
  a->declared |= DH2TrueFlags(B) & ~DH2_DEFINITE;
  PetscCall(DH2SetEntries(A, B, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatConvertFrom_DH2(Mat B, MatType type, MatReuse reuse, Mat *A)
{
  Mat C = *A;
  Mat_DH2 *b, *c;

  PetscFunctionBegin;
  (void)type;
  if (reuse != MAT_REUSE_MATRIX) PetscCall(MatCreateDH2FromMat(B, 1, NULL, NULL, 0, &C));
  const PetscErrorCode code = reuse == MAT_REUSE_MATRIX ? CompressIntoOld(B, C) : CompressIntoNew(B, C);
  if (code && reuse != MAT_REUSE_MATRIX) PetscCall(MatDestroy(&C));
  PetscCall(code);
  PetscCall(DH2Find(B, &b));
  PetscCall(DH2Get(C, &c));
  if (!b) PetscCall(DH2DropSource(c));
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(DH2ReplaceMatrix(B, &C));
  else *A = C;
  PetscFunctionReturn(PETSC_SUCCESS);
}
