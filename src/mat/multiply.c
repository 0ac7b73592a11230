/* Products with vectors and with dense blocks. */
#include "mat/impl.h"

/* A matrix that was compressed is kept for checks only as long as somebody else keeps it. */
static PetscErrorCode DropUnusedSource(Mat_DH2 *a)
{
  PetscInt references = 0;

  PetscFunctionBegin;
  if (a->from && a->matrix) PetscCall(PetscObjectGetReference((PetscObject)a->from, &references));
  if (references == 1) PetscCall(MatDestroy(&a->from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyStored(Mat A, Mat_DH2 *a, PetscInt rows, DH2Operands *operands)
{
  PetscFunctionBegin;
  PetscCall(DropUnusedSource(a));
  if (!a->matrix) {
    for (size_t k = 0; rows && k < (size_t)operands->vectors; k++)
      PetscCall(PetscArrayzero(operands->y + k * operands->ldy, rows));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  operands->kernels = DH2FindKernels(a->settings.simd);
  PetscCall(PetscLogEventBegin(DH2_Apply, A, 0, 0, 0));
  PetscCall(DH2MatrixApply(a->matrix, operands));
  PetscCall(PetscLogFlops(a->matrix->flops * operands->vectors));
  PetscCall(PetscLogEventEnd(DH2_Apply, A, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MultStored(Mat A, bool transposed, Vec x, Vec y)
{
  DH2Operands operands = {.transposed = transposed, .vectors = 1};
  PetscLayout layout[2];
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(VecGetLocalSize(x, &operands.ldx));
  PetscCall(VecGetLocalSize(y, &operands.ldy));
  PetscCheck(operands.ldx == layout[!transposed]->n && operands.ldy == layout[transposed]->n, PETSC_COMM_SELF,
             PETSC_ERR_ARG_SIZ, "The vectors are not laid out like the matrix; get them from MatCreateVecs()");
  PetscCall(VecGetArrayRead(x, &operands.x));
  PetscCall(VecGetArrayWrite(y, &operands.y));
  PetscCall(ApplyStored(A, a, operands.ldy, &operands));
  PetscCall(VecRestoreArrayWrite(y, &operands.y));
  PetscCall(VecRestoreArrayRead(x, &operands.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes kept[side] a vector like that side, unless it is one. */
static PetscErrorCode Need(Mat A, Vec kept[2], int side)
{
  return kept[side] ? PETSC_SUCCESS : MatCreateVecs(A, side ? &kept[1] : NULL, side ? NULL : &kept[0]);
}

/* The columns of y += diag(d) x; or, with x NULL, y = diag(d) y. */
static PetscErrorCode Diagonal(Vec d, PetscInt vectors, const PetscScalar *x, size_t ldx, PetscScalar *y, size_t ldy)
{
  const PetscScalar *factor;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(d, &n));
  PetscCall(VecGetArrayRead(d, &factor));
  for (size_t k = 0; k < (size_t)vectors; k++)
    for (PetscInt i = 0; i < n; i++)
      y[k * ldy + i] = x ? y[k * ldy + i] + factor[i] * x[k * ldx + i] : factor[i] * y[k * ldy + i];
  PetscCall(VecRestoreArrayRead(d, &factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat A, int to, Vec x, Vec y)
{
  const int from = !to;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (a->scaling[from] || a->shift) PetscCall(Need(A, a->work, from));
  if (a->scaling[from]) PetscCall(VecPointwiseMult(a->work[from], a->scaling[from], x));
  PetscCall(DH2MultStored(A, to, a->scaling[from] ? a->work[from] : x, y));
  if (a->scaling[to]) PetscCall(VecPointwiseMult(y, a->scaling[to], y));
  if (a->scale != 1) PetscCall(VecScale(y, a->scale));
  if (a->shift) {
    PetscCall(VecPointwiseMult(a->work[from], a->shift, x));
    PetscCall(VecAXPY(y, 1, a->work[from]));
  }
  for (int i = 0; i < a->terms; i++) PetscCall((to ? MatMultTransposeAdd : MatMultAdd)(a->term[i], x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMult_DH2(Mat A, Vec x, Vec y)
{
  return Mult(A, 0, x, y);
}

PetscErrorCode MatMultTranspose_DH2(Mat A, Vec x, Vec y)
{
  return Mult(A, 1, x, y);
}

PetscErrorCode MatMultHermitianTranspose_DH2(Mat A, Vec x, Vec y)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(Need(A, a->sum, 0));
  PetscCall(VecCopy(x, a->sum[0]));
  PetscCall(VecConjugate(a->sum[0]));
  PetscCall(Mult(A, 1, a->sum[0], y));
  PetscCall(VecConjugate(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultAdd(Mat A, PetscErrorCode (*mult)(Mat, Vec, Vec), int to, Vec x, Vec z, Vec y)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (y == z) PetscCall(Need(A, a->sum, to));
  PetscCall(mult(A, x, y == z ? a->sum[to] : y));
  PetscCall(VecAXPY(y, 1, y == z ? a->sum[to] : z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMultAdd_DH2(Mat A, Vec x, Vec z, Vec y)
{
  return MultAdd(A, MatMult_DH2, 0, x, z, y);
}

PetscErrorCode MatMultTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y)
{
  return MultAdd(A, MatMultTranspose_DH2, 1, x, z, y);
}

PetscErrorCode MatMultHermitianTransposeAdd_DH2(Mat A, Vec x, Vec z, Vec y)
{
  return MultAdd(A, MatMultHermitianTranspose_DH2, 1, x, z, y);
}

/* Work memory in a vector that is composed on Y, so that repeated products into Y allocate nothing. */
static PetscErrorCode WorkOf(Mat Y, size_t bytes, void **work)
{
  const PetscInt length = (PetscInt)(bytes / sizeof(PetscScalar) + 8);
  PetscScalar *array;
  PetscInt have = 0;
  Vec memory;

  PetscFunctionBegin;
  if (!bytes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(bytes / sizeof(PetscScalar) < PETSC_MAX_INT - 8, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A block product this large needs 64-bit indices or more ranks");
  PetscCall(PetscObjectQuery((PetscObject)Y, "DH2Work", (PetscObject *)&memory));
  if (memory) PetscCall(VecGetLocalSize(memory, &have));
  if (have < length) {
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, length, &memory));
    PetscCall(PetscObjectCompose((PetscObject)Y, "DH2Work", (PetscObject)memory));
    PetscCall(PetscObjectDereference((PetscObject)memory));
  }
  PetscCall(VecGetArray(memory, &array));
  *work = (char *)array + (-(uintptr_t)array & 63);
  PetscCall(VecRestoreArray(memory, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerms(const Mat_DH2 *a, bool transposed, Mat X, Mat Y)
{
  PetscInt vectors;

  PetscFunctionBegin;
  PetscCall(MatGetSize(X, NULL, &vectors));
  for (PetscInt k = 0; a->terms && k < vectors; k++) {
    Vec x, y;
    PetscCall(MatDenseGetColumnVecRead(X, k, &x));
    PetscCall(MatDenseGetColumnVec(Y, k, &y));
    for (int i = 0; i < a->terms; i++) PetscCall((transposed ? MatMultTransposeAdd : MatMultAdd)(a->term[i], x, y, y));
    PetscCall(MatDenseRestoreColumnVec(Y, k, &y));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MultDense(Mat A, bool transposed, Mat X, Mat Y)
{
  DH2Operands op = {.transposed = transposed};
  const PetscScalar *x;
  PetscScalar *scaled = NULL;
  PetscInt m, n, ldx;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(MatGetLocalSize(A, transposed ? &n : &m, transposed ? &m : &n));
  PetscCall(MatGetLocalSize(X, &op.ldx, NULL));
  PetscCheck(op.ldx == n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The dense block's rows are not laid out like the dh2 matrix");
  PetscCall(MatGetSize(X, NULL, &op.vectors));
  PetscCall(MatDenseGetLDA(X, &ldx));
  PetscCall(MatDenseGetLDA(Y, &op.ldy));
  PetscCall(WorkOf(Y, a->matrix ? DH2WorkBytes(a->matrix, op.vectors) : 0, &op.work));
  PetscCall(MatDenseGetArrayRead(X, &x));
  PetscCall(MatDenseGetArrayWrite(Y, &op.y));
  if (a->scaling[!transposed]) {
    PetscCall(PetscCalloc1((size_t)n * op.vectors, &scaled));
    PetscCall(Diagonal(a->scaling[!transposed], op.vectors, x, ldx, scaled, n));
  }
  op.x = scaled ? scaled : x, op.ldx = scaled ? n : ldx;
  PetscCall(ApplyStored(A, a, m, &op));
  PetscCall(PetscFree(scaled));
  if (a->scaling[transposed]) PetscCall(Diagonal(a->scaling[transposed], op.vectors, NULL, 0, op.y, op.ldy));
  for (size_t k = 0; a->scale != 1 && k < (size_t)op.vectors; k++)
    for (PetscInt i = 0; i < m; i++) op.y[k * op.ldy + i] *= a->scale;
  if (a->shift) PetscCall(Diagonal(a->shift, op.vectors, x, ldx, op.y, op.ldy));
  PetscCall(MatDenseRestoreArrayWrite(Y, &op.y));
  PetscCall(MatDenseRestoreArrayRead(X, &x));
  PetscCall(MatAssemblyBegin(Y, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(Y, MAT_FINAL_ASSEMBLY));
  PetscCall(AddTerms(a, transposed, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
