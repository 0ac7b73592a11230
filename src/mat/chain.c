/* A product that stays an operator: a MATSHELL that applies its factors one after the other. */
#include "mat/impl.h"

#define CHAIN_KEY "DH2Chain"

/* It owns copies of the factors, which for a dh2 matrix share the data. */
typedef struct {
  Mat factor[2];
  Vec between;
} Chain;

static PetscErrorCode Apply(Mat C, bool transposed, Vec x, Vec y)
{
  Chain *chain;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(C, &chain));
  PetscCall((transposed ? MatMultTranspose : MatMult)(chain->factor[!transposed], x, chain->between));
  PetscCall((transposed ? MatMultTranspose : MatMult)(chain->factor[transposed], chain->between, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat C, Vec x, Vec y)
{
  return Apply(C, false, x, y);
}

static PetscErrorCode MultiplyTransposed(Mat C, Vec x, Vec y)
{
  return Apply(C, true, x, y);
}

static PetscErrorCode FreeChain(void *argument)
{
  Chain **chain = DH2_CONTAINED(argument);

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&(*chain)->factor[k]));
  PetscCall(VecDestroy(&(*chain)->between));
  PetscCall(PetscFree(*chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2IsChain(Mat A, bool *is)
{
  PetscObject container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)A, CHAIN_KEY, &container));
  *is = container;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factor that is a chain itself is not copied. */
static PetscErrorCode CopyFactor(Mat A, bool transposed, Mat *copy)
{
  bool chain = false;

  PetscFunctionBegin;
  PetscCall(DH2IsChain(A, &chain));
  if (chain) PetscCall(transposed ? MatCreateTranspose(A, copy) : PetscObjectReference((PetscObject)(*copy = A)));
  else DH2CallQuietly(transposed ? MatTranspose(A, MAT_INITIAL_MATRIX, copy) : MatDuplicate(A, MAT_COPY_VALUES, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SetChain(Mat C, const Mat factor[2], const bool transposed[2])
{
  PetscContainer container;
  Chain *chain;

  PetscFunctionBegin;
  PetscCall(PetscNew(&chain));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, chain));
  PetscCall(DH2ContainerSetDestroy(container, FreeChain));
  PetscCall(PetscObjectCompose((PetscObject)C, CHAIN_KEY, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  for (int k = 0; k < 2; k++) PetscCall(CopyFactor(factor[k], transposed[k], &chain->factor[k]));
  PetscCall(MatCreateVecs(chain->factor[0], &chain->between, NULL));
  PetscCall(MatShellSetContext(C, chain));
  PetscCall(MatShellSetOperation(C, MATOP_MULT, DH2_OPERATION(Multiply)));
  PetscCall(MatShellSetOperation(C, MATOP_MULT_TRANSPOSE, DH2_OPERATION(MultiplyTransposed)));
  PetscCall(PetscObjectComposeFunction((PetscObject)C, DH2ProductMethods->name, DH2ProductMethods->function));
  PetscCall(DH2AssembleQuietly(C)); /* which undoes any shift or scaling */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ApplyChain(Mat A, bool transposed, Mat X, Mat Y)
{
  PetscInt columns;
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(MatGetSize(X, NULL, &columns));
  for (PetscInt k = 0; k < columns; k++) {
    PetscCall(MatDenseGetColumnVecRead(X, k, &x));
    PetscCall(MatDenseGetColumnVecWrite(Y, k, &y));
    PetscCall((transposed ? MatMultTranspose : MatMult)(A, x, y));
    PetscCall(MatDenseRestoreColumnVecWrite(Y, k, &y));
    PetscCall(MatDenseRestoreColumnVecRead(X, k, &x));
  }
  PetscCall(DH2AssembleQuietly(Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
