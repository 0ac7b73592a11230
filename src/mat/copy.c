/* Copies and duplicates, which share the stored matrix. */
#include "mat/impl.h"

static PetscErrorCode Share(void *from, void *to)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference(from));
  PetscCall(PetscObjectDereference(*(PetscObject *)to));
  *(PetscObject *)to = from;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CloneVector(Vec from, Vec *to)
{
  PetscFunctionBegin;
  if (!from) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(from, to));
  PetscCall(VecCopy(from, *to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyOperator(const Mat_DH2 *a, Mat_DH2 *b)
{
  PetscFunctionBegin;
  if (a->matrix) a->matrix->references++;
  PetscCall(DH2Replace(b, a->matrix));
  PetscCall(DH2DropSources(b));
  DH2StagingClear(b);
  b->source = a->source, b->record = a->record, b->scale = a->scale, b->stale = a->stale;
  PetscCall(Share(a->owner, &b->owner));
  PetscCall(Share(a->all_columns, &b->all_columns));
  for (int e = 0; e < 2; e++) PetscCall(DH2CloneVector(a->scaling[e], &b->scaling[e]));
  PetscCall(DH2CloneVector(a->shift, &b->shift));
  if (a->sparse) {
    PetscCall(MatDuplicate(a->sparse, MAT_COPY_VALUES, &b->sparse));
    PetscCall(MatSetOption(b->sparse, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  }
  for (int i = 0; i < a->terms; i++) {
    Mat term;
    PetscCall(MatDuplicate(a->term[i], MAT_COPY_VALUES, &term));
    PetscCall(DH2AddTerm(b, &term));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopySetUp(const Mat_DH2 *a, Mat B, Mat_DH2 *b)
{
  PetscFunctionBegin;
  PetscCall(MatDH2SetCoordinatesFile(B, a->coordinates_file));
  b->settings = a->settings, b->sdim = a->sdim;
  for (int e = 0; e < 2; e++) {
    PetscCall(Share(a->coordinates[e], &b->coordinates[e]));
    PetscCall(Share(a->supports[e], &b->supports[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCopy_DH2(Mat A, Mat B, MatStructure structure)
{
  PetscLayout from[2], to[2];
  PetscBool same[2];
  Mat_DH2 *a, *b;

  PetscFunctionBegin;
  (void)structure;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2Find(B, &b));
  PetscCall(MatSetUp(B));
  PetscCall(MatGetLayouts(A, &from[0], &from[1]));
  PetscCall(MatGetLayouts(B, &to[0], &to[1]));
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutCompare(from[e], to[e], &same[e]));
  PetscCheck(same[0] && same[1], PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "A dh2 matrix can be copied only into one of the same layout");
  if (!b) PetscFunctionReturn(MatConvert_DH2(A, MATSAME, MAT_REUSE_MATRIX, &B));
  PetscCall(CopySetUp(a, B, b));
  PetscCall(CopyOperator(a, b));
  b->symmetric = a->symmetric, b->always_symmetric = a->always_symmetric;
  PetscCall(MatPropagateSymmetryOptions(A, B));
  PetscCall(DH2MarkAssembled(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDuplicate_DH2(Mat A, MatDuplicateOption option, Mat *B)
{
  PetscLayout rows, columns;
  Mat_DH2 *a, *b;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatGetLayouts(A, &rows, &columns));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), B));
  PetscCall(MatSetLayouts(*B, rows, columns));
  PetscCall(MatSetType(*B, MATDH2));
  PetscCall(DH2Get(*B, &b));
  PetscCall(CopySetUp(a, *B, b));
  PetscCall(DH2MarkAssembled(*B));
  if (option == MAT_COPY_VALUES) PetscCall(MatCopy_DH2(A, *B, SAME_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}
