/* Duplicates, copies and transposes, which share the compressed data. */
#include "mat/impl.h"

PetscErrorCode DH2CreateWithSettings(Mat A, const PetscLayout layout[2], Mat *B)
{
  Mat_DH2 *a, *b;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatCreate(layout[0]->comm, B));
  PetscCall(MatSetLayouts(*B, layout[0], layout[1]));
  PetscCall(MatSetType(*B, MATDH2));
  PetscCall(DH2Get(*B, &b));
  b->settings = a->settings;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CreateFromSum(Mat A, DH2Sum **sum, Mat *B)
{
  PetscFunctionBegin;
  PetscCall(DH2CreateWithSettings(A, (*sum)->layout, B));
  PetscCall(DH2SetSum(*B, sum, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckCopyLayouts(Mat A, bool transposed, Mat B)
{
  PetscLayout from[2], to[2];
  PetscBool same[2];

  PetscFunctionBegin;
  PetscCall(MatSetUp(B));
  PetscCall(MatGetLayouts(A, &from[transposed], &from[!transposed]));
  PetscCall(MatGetLayouts(B, &to[0], &to[1]));
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutCompare(from[e], to[e], &same[e]));
  PetscCheck(same[0] && same[1], PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "The matrix that takes the copy is not laid out like the original%s", transposed ? "'s transpose" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes B the matrix A, or its transpose. B keeps the settings that its user has chosen. It gets A's kernel, but not a
   source matrix, which would then never be freed. */
static PetscErrorCode CopyOperator(Mat A, bool transposed, Mat B)
{
  Mat_DH2 *a, *b;
  DH2Sum *sum;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2Get(B, &b));
  const bool kernel = a->source.kind == DH2_SOURCE_KERNEL;
  PetscCall(DH2SumDuplicate(a->sum, &sum));
  if (transposed) PetscCall(DH2SumTranspose(sum));
  PetscCall(DH2SetSum(B, &sum, 0));
  PetscCall(DH2CopyFlags(A, B));
  PetscCall(DH2DropSource(b));
  DH2InheritSettings(&a->settings, kernel, &b->settings);
  if (kernel || a->geometry.coordinates[0] || a->geometry.file) {
    PetscCall(DH2GeometryCopy(&a->geometry, &b->geometry));
    if (transposed) DH2GeometryTranspose(&b->geometry);
  }
  if (kernel) {
    b->source = a->source;
    PetscCall(DH2RecipeKeep(&b->source, a->source.recipe));
    b->source.transposed ^= transposed;
    b->state = a->state;
  }
  if (a->owner) PetscCall(MatDH2SetContextOwner(B, a->owner));
  b->declared = a->declared;
  b->redeclared = a->redeclared;
  b->always_declared = a->always_declared;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whoever has composed the owner of the kernel's context on A, such as a preconditioner's maker, finds it on B too. */
static PetscErrorCode ComposeOwner(Mat A, Mat B)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2ComposeAlike(A, a->owner, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCopy_DH2(Mat A, Mat B, MatStructure structure)
{
  Mat_DH2 *b;

  PetscFunctionBegin;
  (void)structure;
  PetscCall(DH2Find(B, &b));
  PetscCall(DH2CheckCopyLayouts(A, false, B));
  if (!b) PetscFunctionReturn(DH2CopyToOtherType(A, B));
  PetscCall(CopyOperator(A, false, B));
  PetscCall(ComposeOwner(A, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDuplicate_DH2(Mat A, MatDuplicateOption option, Mat *B)
{
  PetscLayout layout[2];
  Mat_DH2 *a, *b;
  DH2Sum *zero;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2CreateWithSettings(A, layout, B));
  PetscCall(ComposeOwner(A, *B));
  if (option == MAT_COPY_VALUES) PetscFunctionReturn(CopyOperator(A, false, *B));
  PetscCall(DH2Get(*B, &b));
  PetscCall(DH2GeometryCopy(&a->geometry, &b->geometry));
  PetscCall(MatDH2SetContextOwner(*B, a->owner));
  PetscCall(DH2SumCreate(layout, &zero));
  if (a->sum && DH2SumAsSparse(a->sum)) PetscCall(DH2SumAddSparse(zero, 0, DH2SumAsSparse(a->sum)));
  PetscCall(DH2SetSum(*B, &zero, DH2_BY_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransposeInPlace(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2SumTranspose(a->sum));
  if (a->rows_held) PetscCall(DH2SumKeepRows(a->sum, true));
  DH2SwapLayouts(A);
  DH2GeometryTranspose(&a->geometry);
  if (a->source.kind == DH2_SOURCE_KERNEL) a->source.transposed = !a->source.transposed;
  else PetscCall(DH2DropSource(a));
  PetscCall(PetscFree2(a->row_index, a->row_value));
  PetscCall(DH2RecordChange(A, DH2_ALL_FLAGS));
  PetscCall(DH2CopyFlags(A, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatTranspose_DH2(Mat A, MatReuse reuse, Mat *B)
{
  PetscLayout layout[2];
  Mat_DH2 *b;
  Mat T;

  PetscFunctionBegin;
  if (reuse == MAT_INPLACE_MATRIX) PetscFunctionReturn(TransposeInPlace(A));
  PetscCall(MatGetLayouts(A, &layout[1], &layout[0]));
  if (reuse == MAT_INITIAL_MATRIX) PetscCall(DH2CreateWithSettings(A, layout, B));
  PetscCall(DH2CheckCopyLayouts(A, true, *B));
  PetscCall(DH2Find(*B, &b));
  if (b) PetscFunctionReturn(CopyOperator(A, true, *B));
  PetscCall(MatTranspose_DH2(A, MAT_INITIAL_MATRIX, &T));
  PetscCall(DH2CopyToOtherType(T, *B));
  PetscCall(MatDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}
