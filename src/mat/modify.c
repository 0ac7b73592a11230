/* Changes to an assembled matrix. None of them touches the stored matrix. */
#include "mat/impl.h"

PetscErrorCode DH2Replace(Mat_DH2 *a, DH2Matrix *matrix)
{
  PetscFunctionBegin;
  PetscCall(DH2MatrixRelease(&a->matrix));
  a->matrix = matrix, a->scale = 1;
  for (int e = 0; e < 2; e++) PetscCall(VecDestroy(&a->scaling[e]));
  PetscCall(VecDestroy(&a->shift));
  while (a->terms) PetscCall(MatDestroy(&a->term[--a->terms]));
  PetscCall(PetscFree(a->term));
  PetscCall(MatDestroy(&a->rows));
  PetscCall(VecDestroy(&a->all_columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2DropSources(Mat_DH2 *a)
{
  PetscFunctionBegin;
  a->source = (DH2Source){0};
  PetscCall(PetscObjectDereference(a->owner));
  a->owner = NULL;
  PetscCall(MatDestroy(&a->from));
  PetscCall(MatDestroy(&a->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2AddTerm(Mat_DH2 *a, Mat *term)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc((a->terms + 1) * sizeof *a->term, &a->term));
  a->term[a->terms++] = *term;
  *term = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatScale_DH2(Mat A, PetscScalar factor)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  a->scale *= factor;
  if (a->shift) PetscCall(VecScale(a->shift, factor));
  for (int i = 0; i < a->terms; i++) PetscCall(MatScale(a->term[i], factor));
  if (a->sparse) PetscCall(MatScale(a->sparse, factor));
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

static PetscErrorCode CheckCongruent(Mat A)
{
  PetscBool congruent;

  PetscFunctionBegin;
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  PetscCheck(congruent, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "The diagonal of a dh2 matrix can be changed only if its rows and columns have the same layout");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NeedShift(Mat A, Mat_DH2 *a)
{
  PetscFunctionBegin;
  PetscCall(CheckCongruent(A));
  if (a->shift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, NULL, &a->shift));
  PetscCall(VecZeroEntries(a->shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatShift_DH2(Mat A, PetscScalar shift)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(NeedShift(A, a));
  PetscCall(VecShift(a->shift, shift));
  if (a->sparse) PetscCall(MatShift(a->sparse, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDiagonalSet_DH2(Mat A, Vec diagonal, InsertMode mode)
{
  Mat_DH2 *a;
  Vec old;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(CheckVector(A, 0, diagonal));
  PetscCall(NeedShift(A, a));
  if (mode == INSERT_VALUES) {
    PetscCall(VecDuplicate(a->shift, &old));
    PetscCall(MatGetDiagonal_DH2(A, old));
    PetscCall(VecAXPY(a->shift, -1, old));
    PetscCall(VecDestroy(&old));
  }
  PetscCall(VecAXPY(a->shift, 1, diagonal));
  if (a->sparse) PetscCall(MatDiagonalSet(a->sparse, diagonal, mode));
  PetscCall(DH2MarkAssembled(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDiagonalScale_DH2(Mat A, Vec left, Vec right)
{
  Vec factor[2] = {left, right};
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  for (int e = 0; e < 2; e++) PetscCall(CheckVector(A, e, factor[e]));
  for (int e = 0; e < 2; e++) {
    if (!factor[e]) continue;
    if (a->scaling[e]) PetscCall(VecPointwiseMult(a->scaling[e], a->scaling[e], factor[e]));
    else PetscCall(DH2CloneVector(factor[e], &a->scaling[e]));
    if (a->shift) PetscCall(VecPointwiseMult(a->shift, a->shift, factor[e]));
  }
  if (right) PetscCall(DH2ShareColumnScaling(a));
  for (int i = 0; i < a->terms; i++) PetscCall(MatDiagonalScale(a->term[i], left, right));
  if (a->sparse) PetscCall(MatDiagonalScale(a->sparse, left, right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatAXPY_DH2(Mat A, PetscScalar factor, Mat X, MatStructure structure)
{
  Mat_DH2 *a, *x;
  Mat term;

  PetscFunctionBegin;
  (void)structure;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2Find(X, &x));
  if (a->sparse && x && x->sparse) {
    PetscCall(MatAXPY(a->sparse, factor, x->sparse, DIFFERENT_NONZERO_PATTERN));
    PetscCall(DH2CompressEntries(A, a->sparse));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatDuplicate(X, MAT_COPY_VALUES, &term));
  PetscCall(MatScale(term, factor));
  PetscCall(DH2AddTerm(a, &term));
  PetscCall(MatDestroy(&a->sparse));
  PetscCall(DH2MarkAssembled(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatZeroEntries_DH2(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2Replace(a, NULL));
  PetscCall(DH2DropSources(a));
  DH2StagingClear(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With K the diagonal matrix that keeps the other rows: A = K A (K) + diagonal (I - K), and b follows for a given x. */
static PetscErrorCode Zero(Mat A, bool columns, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b)
{
  PetscInt M, good = 0;
  Vec keep, gone, work;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &M, NULL));
  while (good < n && rows[good] >= 0 && rows[good] < M) good++;
  DH2CheckAll(good == n, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_OUTOFRANGE,
              "Row %" PetscInt_FMT " is outside the matrix", rows[good]);
  if (columns || diagonal != 0 || (x && b)) PetscCall(CheckCongruent(A));
  for (int e = 0; x && b && e < 2; e++) PetscCall(CheckVector(A, e, e ? x : b));
  PetscCall(MatCreateVecs(A, NULL, &keep));
  PetscCall(VecDuplicate(keep, &gone));
  PetscCall(VecDuplicate(keep, &work));
  PetscCall(VecSet(keep, 1));
  PetscCall(VecSet(gone, 1));
  for (PetscInt i = 0; i < n; i++) PetscCall(VecSetValue(keep, rows[i], 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(keep));
  PetscCall(VecAssemblyEnd(keep));
  PetscCall(VecAXPY(gone, -1, keep));
  if (x && b) {
    PetscCall(VecPointwiseMult(work, gone, x));
    PetscCall(VecScale(work, -1));
    if (columns) PetscCall(MatMultAdd_DH2(A, work, b, b));
    PetscCall(VecPointwiseMult(b, keep, b));
    PetscCall(VecAXPY(b, -diagonal, work));
  }
  PetscCall(MatDiagonalScale_DH2(A, keep, columns ? keep : NULL));
  PetscCall(VecScale(gone, diagonal));
  if (diagonal != 0) PetscCall(MatDiagonalSet_DH2(A, gone, ADD_VALUES));
  PetscCall(VecDestroy(&keep));
  PetscCall(VecDestroy(&gone));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatZeroRows_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b)
{
  return Zero(A, false, n, rows, diagonal, x, b);
}

PetscErrorCode MatZeroRowsColumns_DH2(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b)
{
  return Zero(A, true, n, rows, diagonal, x, b);
}
