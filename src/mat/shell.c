/* The type and its table of operations. No other file uses PETSc's private headers. */
#include <petsc/private/matimpl.h>

#include "mat/impl.h"

PetscErrorCode DH2Find(Mat A, Mat_DH2 **a)
{
  PetscBool match;

  PetscFunctionBegin;
  *a = NULL;
  PetscCheck(A, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The matrix is NULL");
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATDH2, &match));
  if (match) PetscCall(MatShellGetContext(A, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Get(Mat A, Mat_DH2 **a)
{
  PetscFunctionBegin;
  PetscCall(DH2Find(A, a));
  PetscCheck(*a, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The matrix has type %s, not dh2",
             ((PetscObject)A)->type_name ? ((PetscObject)A)->type_name : "none");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GetAssembled(Mat A, Mat_DH2 **a)
{
  PetscFunctionBegin;
  PetscCall(DH2Get(A, a));
  PetscCheck(A->assembled, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The dh2 matrix is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MarkAssembled(Mat A)
{
  PetscFunctionBegin;
  A->assembled = A->preallocated = PETSC_TRUE;
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscObjectState DH2StateOf(Mat A)
{
  return A ? ((PetscObject)A)->state : 0;
}

PetscErrorCode DH2ReadOptions(Mat A)
{
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)A);
  PetscCall(MatSetFromOptions_DH2(A, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Programs that preallocate never call MatSetUp(). The arguments after the matrix are of no use here. */
static PetscErrorCode Preallocate(Mat A)
{
  return MatSetUp(A);
}

static PetscErrorCode ProductNumeric(Mat C)
{
  return DH2MultDense(C->product->A, C->product->type == MATPRODUCT_AtB, C->product->B, C);
}

static PetscErrorCode ProductSymbolic(Mat C)
{
  Mat A = C->product->A, B = C->product->B;
  PetscLayout rows = C->product->type == MATPRODUCT_AtB ? A->cmap : A->rmap;
  PetscBool dense;

  PetscFunctionBegin;
  PetscCall(MatSetSizes(C, rows->n, B->cmap->n, rows->N, B->cmap->N));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)C, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (!dense) PetscCall(MatSetType(C, ((PetscObject)B)->type_name));
  PetscCall(MatSetUp(C));
  C->ops->productsymbolic = ProductSymbolic, C->ops->productnumeric = ProductNumeric;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductSetFromOptions(Mat C)
{
  if (C->product->type == MATPRODUCT_AB || C->product->type == MATPRODUCT_AtB)
    C->ops->productsymbolic = ProductSymbolic;
  return PETSC_SUCCESS;
}

static PetscErrorCode Compose(Mat A, bool on)
{
  static const char *const preallocations[] = {"SeqAIJ", "MPIAIJ", "SeqDense", "MPIDense"};
  char name[64];

  PetscFunctionBegin;
  for (int i = 0; i < 4; i++) {
    snprintf(name, sizeof name, "Mat%sSetPreallocation_C", preallocations[i]);
    PetscCall(PetscObjectComposeFunction((PetscObject)A, name, on ? Preallocate : NULL));
  }
  for (int i = 0; i < 2; i++) {
    snprintf(name, sizeof name, "MatProductSetFromOptions_dh2_%s_C", i ? MATMPIDENSE : MATSEQDENSE);
    PetscCall(PetscObjectComposeFunction((PetscObject)A, name, on ? ProductSetFromOptions : NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatHeaderReplace() drops a destructor that is given to the shell, so this one takes the shell's place and calls it.
 */
static PetscErrorCode (*destroy_shell)(Mat);

static PetscErrorCode Destroy(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &a));
  PetscCall(DH2Replace(a, NULL));
  PetscCall(DH2DropSources(a));
  DH2StagingDestroy(a);
  for (int e = 0; e < 2; e++) {
    PetscCall(VecDestroy(&a->coordinates[e]));
    PetscCall(VecDestroy(&a->supports[e]));
    PetscCall(VecDestroy(&a->work[e]));
    PetscCall(VecDestroy(&a->sum[e]));
  }
  PetscCall(MatDestroy(&a->block));
  PetscCall(PetscFree2(a->row_index, a->row_value));
  PetscCall(PetscFree(a->coordinates_file));
  PetscCall(PetscFree(a));
  PetscCall(Compose(A, false));
  PetscCall(destroy_shell(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOption(Mat A, MatOption option, PetscBool value)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (option == MAT_SYMMETRIC) a->symmetric = value;
  if (option == MAT_SYMMETRY_ETERNAL) a->always_symmetric = value;
  if (option == MAT_ROW_ORIENTED) PetscCall(DH2StagingOrient(A, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal block is there for those who ask, but it is dense. Admitting to it would make block Jacobi, with a
   factorisation of that block, the default preconditioner. */
static PetscErrorCode HasOperation(Mat A, MatOperation operation, PetscBool *has)
{
  *has = (PetscBool)(operation != MATOP_GET_DIAGONAL_BLOCK && ((void **)A->ops)[operation]);
  return PETSC_SUCCESS;
}

/* PETSc forgets a matrix's symmetry at its next assembly, but these changes come without one. */
static void ForgetSymmetry(Mat A)
{
  if (!A->symmetry_eternal) A->symmetric = A->hermitian = A->spd = PETSC_BOOL3_UNKNOWN;
}

static PetscErrorCode AXPY(Mat A, PetscScalar factor, Mat X, MatStructure structure)
{
  if (X->symmetric != PETSC_BOOL3_TRUE) ForgetSymmetry(A);
  return MatAXPY_DH2(A, factor, X, structure);
}

static PetscErrorCode DiagonalScale(Mat A, Vec left, Vec right)
{
  if (left != right) ForgetSymmetry(A);
  return MatDiagonalScale_DH2(A, left, right);
}

static PetscErrorCode ZeroRows(Mat A, PetscInt n, const PetscInt rows[], PetscScalar diagonal, Vec x, Vec b)
{
  ForgetSymmetry(A);
  return MatZeroRows_DH2(A, n, rows, diagonal, x, b);
}

static PetscErrorCode Load(Mat A, PetscViewer viewer)
{
  if (A->assembled) ForgetSymmetry(A);
  return MatLoad_DH2(A, viewer);
}

static void SetOperations(struct _MatOps *ops)
{
  ops->setfromoptions = MatSetFromOptions_DH2, ops->setoption = SetOption, ops->hasoperation = HasOperation;
  ops->setvalues = MatSetValues_DH2, ops->assemblyend = MatAssemblyEnd_DH2;
  ops->load = Load, ops->view = MatView_DH2, ops->getinfo = MatGetInfo_DH2;
  ops->convert = MatConvert_DH2, ops->convertfrom = MatConvertFrom_DH2;
  ops->mult = MatMult_DH2, ops->multadd = MatMultAdd_DH2;
  ops->multtranspose = MatMultTranspose_DH2, ops->multtransposeadd = MatMultTransposeAdd_DH2;
  ops->multhermitiantranspose = MatMultHermitianTranspose_DH2;
  ops->multhermitiantransposeadd = MatMultHermitianTransposeAdd_DH2;
  ops->scale = MatScale_DH2, ops->shift = MatShift_DH2, ops->axpy = AXPY;
  ops->diagonalscale = DiagonalScale, ops->diagonalset = MatDiagonalSet_DH2;
  ops->zeroentries = MatZeroEntries_DH2, ops->zerorows = ZeroRows, ops->zerorowscolumns = MatZeroRowsColumns_DH2;
  ops->duplicate = MatDuplicate_DH2, ops->copy = MatCopy_DH2;
  ops->getdiagonal = MatGetDiagonal_DH2, ops->getdiagonalblock = MatGetDiagonalBlock_DH2;
  ops->getrow = MatGetRow_DH2, ops->getvalues = MatGetValues_DH2, ops->getcolumnvector = MatGetColumnVector_DH2;
  ops->getrowuppertriangular = MatGetRowUpperTriangular_DH2;
  ops->restorerowuppertriangular = MatRestoreRowUpperTriangular_DH2;
  ops->norm = MatNorm_DH2, ops->createsubmatrices = MatCreateSubMatrices_DH2,
  ops->increaseoverlap = MatIncreaseOverlap_DH2;
}

PetscErrorCode MatCreate_DH2(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, NULL));
  PetscCall(MatSetType(A, MATSHELL));
  PetscCall(MatShellSetManageScalingShifts(A));
  PetscCall(PetscNew(&a));
  *a =
      (Mat_DH2){.settings = DH2Defaults, .scale = 1, .symmetric = A->symmetric == PETSC_BOOL3_TRUE, .record.error = -1};
  PetscCall(MatShellSetContext(A, a));
  destroy_shell = A->ops->destroy, A->ops->destroy = Destroy;
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATDH2));
  PetscCall(Compose(A, true));
  SetOperations(A->ops);
  A->assembled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
