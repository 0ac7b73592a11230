/* MatMatMult() and its kin, between a dh2 matrix and one of any type. With an AIJ matrix or another dh2 matrix the
   result is a chain, unless both are sparse or a dense one is provided. Otherwise the other factor is made dense, and
   the dh2 matrix is applied to its columns. */
#include "mat/impl.h"

/* One factor of a product. */
typedef struct {
  Mat matrix;
  bool transposed;
} Factor;

static Factor TransposeOf(Factor f)
{
  return (Factor){f.matrix, !f.transposed};
}

static PetscErrorCode GetFactorLayout(Factor f, int side, PetscLayout *layout)
{
  return MatGetLayouts(f.matrix, side == f.transposed ? layout : NULL, side == f.transposed ? NULL : layout);
}

/* A reference to a dense or an AIJ matrix with the factor's entries. */
static PetscErrorCode CreateExplicitFactor(Factor f, Mat *X)
{
  Mat E;

  PetscFunctionBegin;
  PetscCall(DH2CreateExplicit(f.matrix, f.transposed ? &E : X));
  if (!f.transposed) PetscFunctionReturn(PETSC_SUCCESS);
  DH2CallQuietly(MatTranspose(E, MAT_INITIAL_MATRIX, X));
  PetscCall(MatDestroy(&E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDenseFactor(Factor f, Mat *X)
{
  bool dense = false;

  PetscFunctionBegin;
  PetscCall(CreateExplicitFactor(f, X));
  PetscCall(DH2IsDense(*X, &dense));
  if (dense) PetscFunctionReturn(PETSC_SUCCESS);
  DH2Sum sum = {.sparse = *X};
  PetscCall(MatGetLayouts(*X, &sum.layout[0], &sum.layout[1]));
  PetscCall(DH2CreateDenseOfSum(&sum, X));
  PetscCall(MatDestroy(&sum.sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C = left right, where `left` is a dh2 matrix or a chain. */
static PetscErrorCode ApplyToFactor(Factor left, Factor right, bool exact, Mat C)
{
  bool chain = false;
  Mat X;

  PetscFunctionBegin;
  PetscCall(DH2IsChain(left.matrix, &chain));
  PetscCall(CreateDenseFactor(right, &X));
  const PetscErrorCode code = chain ? DH2ApplyChain(left.matrix, left.transposed, X, C)
                                    : DH2MultDense(left.matrix, left.transposed, exact, X, C);
  PetscCall(MatDestroy(&X));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new dense matrix C = left right, where `left` is a dh2 matrix or a chain. */
static PetscErrorCode CreateProduct(Factor left, Factor right, bool exact, Mat *C)
{
  PetscLayout layout[2];

  PetscFunctionBegin;
  PetscCall(GetFactorLayout(left, 0, &layout[0]));
  PetscCall(GetFactorLayout(right, 1, &layout[1]));
  PetscCall(DH2CreateDense(layout, C));
  PetscCall(ApplyToFactor(left, right, exact, *C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C = factor[0] factor[1], or factor[0] A factor[1] for a triple product. */
static PetscErrorCode GetFactors(Mat C, Factor factor[2], Mat *A)
{
  MatProductType type;
  Mat B, third;

  PetscFunctionBegin;
  PetscCall(MatProductGetType(C, &type));
  PetscCall(MatProductGetMats(C, A, &B, &third));
  if (type == MATPRODUCT_ABC) {
    factor[0] = (Factor){*A, false};
    factor[1] = (Factor){third, false};
    *A = B;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const bool triple = type == MATPRODUCT_PtAP || type == MATPRODUCT_RARt;
  factor[0] = (Factor){triple ? B : *A, type == MATPRODUCT_AtB || type == MATPRODUCT_PtAP};
  factor[1] = (Factor){B, type == MATPRODUCT_ABt || type == MATPRODUCT_RARt};
  if (!triple) *A = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all factors are AIJ matrices, or have one. A may be NULL. */
static PetscErrorCode AreSparse(const Factor factor[2], Mat A, bool *sparse)
{
  const Mat all[] = {factor[0].matrix, factor[1].matrix, A};

  PetscFunctionBegin;
  *sparse = true;
  for (int k = 0; k < (A ? 3 : 2); k++) {
    PetscBool aij;
    Mat_DH2 *b;
    PetscCall(DH2Find(all[k], &b));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)all[k], &aij, MATSEQAIJ, MATMPIAIJ, ""));
    *sparse = *sparse && (aij || (b && b->sum && DH2SumAsSparse(b->sum)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether it is a dh2 matrix or a chain. */
static PetscErrorCode IsOurs(Mat A, bool *ours)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Find(A, &a));
  PetscCall(DH2IsChain(A, ours));
  *ours = *ours || a;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all factors can be in a chain. A may be NULL. */
static PetscErrorCode AreLinks(const Factor factor[2], Mat A, bool *chain)
{
  const Mat all[] = {factor[0].matrix, factor[1].matrix, A};

  PetscFunctionBegin;
  *chain = true;
  for (int k = 0; k < (A ? 3 : 2); k++) {
    bool ours = false;
    PetscBool aij;
    PetscCall(IsOurs(all[k], &ours));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)all[k], &aij, MATSEQAIJ, MATMPIAIJ, ""));
    *chain = *chain && (ours || aij);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeChain(Mat C)
{
  Mat A, tail = NULL;
  Factor f[2];

  PetscFunctionBegin;
  PetscCall(GetFactors(C, f, &A));
  if (A) DH2CallQuietly(MatMatMult(A, f[1].matrix, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &tail));
  PetscCall(DH2SetChain(C, (Mat[]){f[0].matrix, A ? tail : f[1].matrix}, (bool[]){f[0].transposed, f[1].transposed}));
  PetscCall(MatDestroy(&tail));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSparseProduct(const Factor factor[2], Mat A, Mat *Z)
{
  Mat S[3] = {NULL, NULL, NULL};

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(CreateExplicitFactor(factor[k], &S[k]));
  if (A) PetscCall(DH2CreateExplicit(A, &S[2]));
  DH2CallQuietly(A ? MatMatMatMult(S[0], S[2], S[1], MAT_INITIAL_MATRIX, PETSC_DEFAULT, Z)
                   : MatMatMult(S[0], S[1], MAT_INITIAL_MATRIX, PETSC_DEFAULT, Z));
  for (int k = 0; k < 3; k++) PetscCall(MatDestroy(&S[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a triple product, or one whose dh2 matrix is on the right. */
static PetscErrorCode CreateDenseProduct(const Factor factor[2], Mat A, bool exact, Mat *Z)
{
  bool middle = false;
  Mat X = NULL, Y;

  PetscFunctionBegin;
  if (A) {
    PetscCall(IsOurs(A, &middle));
    PetscCall(middle ? CreateProduct((Factor){A, false}, factor[1], true, &Y) : CreateDenseFactor(factor[1], &X));
    if (!middle) DH2CallQuietly(MatMatMult(A, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y));
    PetscCall(MatDestroy(&X));
    DH2CallQuietly((factor[0].transposed ? MatTransposeMatMult : MatMatMult)(factor[0].matrix, Y, MAT_INITIAL_MATRIX,
                                                                             PETSC_DEFAULT, Z));
  } else {
    PetscCall(CreateProduct(TransposeOf(factor[1]), TransposeOf(factor[0]), exact, &Y));
    DH2CallQuietly(MatTranspose(Y, MAT_INITIAL_MATRIX, Z));
  }
  PetscCall(MatDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpProduct(Mat C);
static PetscErrorCode ComputeAsAsked(Mat C);

/* C keeps its type, even if a factor has turned sparse or dense since it was made. */
static PetscErrorCode ComputeProduct(Mat C, bool exact)
{
  bool sparse = false, dense = false, left = false;
  Factor factor[2];
  Mat A, Z;

  PetscFunctionBegin;
  PetscCall(GetFactors(C, factor, &A));
  PetscCall(AreSparse(factor, A, &sparse));
  PetscCall(DH2IsDense(C, &dense));
  PetscCall(IsOurs(factor[0].matrix, &left));
  if (!A && left && dense) PetscFunctionReturn(ApplyToFactor(factor[0], factor[1], exact, C));
  if (sparse) PetscCall(CreateSparseProduct(factor, A, &Z));
  else
    PetscCall(!A && left ? CreateProduct(factor[0], factor[1], exact, &Z) : CreateDenseProduct(factor, A, exact, &Z));
  PetscCall(DH2AssembleQuietly(C));
  PetscCall(MatZeroEntries(C));
  DH2CallQuietly(MatAXPY(C, 1, Z, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&Z));
  DH2SetProductPhases(C, SetUpProduct, ComputeAsAsked); /* a new pattern may have reset them */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Eigensolvers and block Krylov methods have tolerances that are not rtol, so they must get double precision. They take
   the MatProduct interface, or they call MatMatMult() once for each result that they provide. */
static PetscErrorCode ComputeAsAsked(Mat C)
{
  return ComputeProduct(C, !DH2IsFromMatMatMult(C));
}

static PetscErrorCode ComputeIntoProvided(Mat C)
{
  DH2SetProductPhases(C, SetUpProduct, ComputeAsAsked);
  return ComputeProduct(C, true);
}

static PetscErrorCode SetUpProduct(Mat C)
{
  bool sparse = false, dense = false, chain = false;
  PetscLayout layout[2];
  MatProductType type;
  Factor factor[2];
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatProductGetType(C, &type));
  PetscCall(GetFactors(C, factor, &A));
  for (int e = 0; e < 2; e++) PetscCall(GetFactorLayout(factor[e], e, &layout[e]));
  PetscCall(MatSetSizes(C, layout[0]->n, layout[1]->n, layout[0]->N, layout[1]->N));
  PetscCall(DH2IsDense(C, &dense));
  PetscCall(AreSparse(factor, A, &sparse));
  /* P^T A P and R A R^T are coarse operators, which get factorised. */
  if ((!A || type == MATPRODUCT_ABC) && !dense && !sparse) PetscCall(AreLinks(factor, A, &chain));
  if (!dense) PetscCall(MatSetType(C, chain ? MATSHELL : sparse ? MATAIJ : MATDENSE));
  PetscCall(MatSetUp(C));
  if (chain) PetscCall(ComputeChain(C)); /* it may be a factor of another product before it is computed */
  DH2SetProductPhases(C, SetUpProduct, chain ? ComputeChain : dense ? ComputeIntoProvided : ComputeAsAsked);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatProductSetFromOptions_anytype_DH2(Mat C)
{
  DH2SetProductPhases(C, SetUpProduct, NULL);
  return PETSC_SUCCESS;
}

const DH2Method DH2ProductMethods[] = {DH2_METHOD(MatProductSetFromOptions_anytype), {NULL, NULL}};
