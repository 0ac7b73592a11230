/* The type, its table of operations, and PETSc's states and flags. No other file uses PETSc's private headers.

   The type derives from MATSHELL and keeps the shell's destructor, by which MatIsShell() knows it. Only for a shell
   does MatAXPY() leave the sum with another type to us; it would rebuild any other matrix from its rows. */
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include "mat/impl.h"

/* The name of the container with the Mat_DH2. MatHeaderReplace() drops a destructor that is given to a shell. */
static const char implementation[] = "Mat_DH2";

PetscErrorCode DH2Find(Mat A, Mat_DH2 **a)
{
  PetscFunctionBegin;
  PetscCheck(A, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The matrix is NULL");
  PetscCall(DH2QueryMemory((PetscObject)A, implementation, a));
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
  PetscCheck(A->assembled && (*a)->sum, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "The dh2 matrix is not assembled; call MatAssemblyBegin() and MatAssemblyEnd() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ReadOptions(Mat A)
{
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)A);
  PetscCall(MatSetFromOptions_DH2(A, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ComposeAlike(Mat from, PetscObject object, Mat to)
{
  char *name = NULL;

  PetscFunctionBegin;
  if (object) PetscCall(PetscObjectListReverseFind(((PetscObject)from)->olist, object, (void *)&name, NULL));
  if (name) PetscCall(PetscObjectCompose((PetscObject)to, name, object));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- States and flags ---- */

PetscObjectState DH2StateOf(Mat B)
{
  return ((PetscObject)B)->state;
}

int DH2TrueFlags(Mat B)
{
  return (B->symmetric == PETSC_BOOL3_TRUE ? DH2_SYMMETRIC : 0) |
         (B->hermitian == PETSC_BOOL3_TRUE ? DH2_HERMITIAN : 0) | (B->spd == PETSC_BOOL3_TRUE ? DH2_DEFINITE : 0);
}

static void ForgetFlag(PetscBool3 *flag, PetscBool eternal, bool kept)
{
  if (!eternal && !(kept && *flag == PETSC_BOOL3_TRUE)) *flag = PETSC_BOOL3_UNKNOWN;
}

/* PETSc forgets flags only at an assembly that is not the first, and takes short cuts by them in the meantime. */
PetscErrorCode DH2RecordChange(Mat A, int kept)
{
  uint64_t pattern;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscCall(DH2SparsePatternHash(DH2SumAsSparse(a->sum), &pattern));
  const bool same_pattern = pattern == a->pattern;
  A->nonzerostate += !same_pattern;
  a->pattern = pattern;
  a->refuted = 0;
  a->changes++;
  if (kept == DH2_BY_ASSEMBLY) PetscFunctionReturn(PETSC_SUCCESS);
  A->num_ass = PetscMax(A->num_ass, 1);
  ForgetFlag(&A->symmetric, A->symmetry_eternal, kept & DH2_SYMMETRIC);
  ForgetFlag(&A->hermitian, A->symmetry_eternal, kept & DH2_HERMITIAN);
  ForgetFlag(&A->spd, A->spd_eternal, kept & DH2_DEFINITE);
  ForgetFlag(&A->structurally_symmetric, A->structural_symmetry_eternal, same_pattern || kept == DH2_ALL_FLAGS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MAT_SPD also marks a Hermitian matrix, though PETSc sets the symmetric flag with it. */
PetscErrorCode DH2Refute(Mat A, int flags)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  a->refuted = flags;
  if (flags & DH2_SYMMETRIC) A->symmetric = PETSC_BOOL3_FALSE;
  if (flags & DH2_HERMITIAN) A->hermitian = PETSC_BOOL3_FALSE;
  if (flags == (DH2_SYMMETRIC | DH2_HERMITIAN)) {
    A->spd = PETSC_BOOL3_FALSE;
    A->spd_eternal = PETSC_FALSE;
  }
  if (flags) A->symmetry_eternal = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc 3.18 skips MatConjugate(), also within MatHermitianTranspose(), for a matrix that it knows to be Hermitian. */
PetscErrorCode DH2CopyFlags(Mat A, Mat B)
{
  PetscFunctionBegin;
  if (A != B) PetscCall(MatPropagateSymmetryOptions(A, B));
  B->spd_eternal = A->spd_eternal;
  if (DH2_CONJUGATE_SKIPS_HERMITIAN && B->hermitian == PETSC_BOOL3_TRUE) B->hermitian = PETSC_BOOL3_UNKNOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MarkAssembled(Mat A)
{
  A->assembled = A->preallocated = PETSC_TRUE;
  A->insertmode = NOT_SET_VALUES;
  return PETSC_SUCCESS;
}

PetscErrorCode DH2ReplaceMatrix(Mat B, Mat *C)
{
  PetscFunctionBegin;
  (*C)->nonzerostate = B->nonzerostate + 1;
  PetscCall(MatSetOptionsPrefix(*C, ((PetscObject)B)->prefix));
  PetscCall(MatSetNullSpace(*C, B->nullsp));
  PetscCall(MatSetTransposeNullSpace(*C, B->transnullsp));
  PetscCall(MatSetNearNullSpace(*C, B->nearnullsp));
  PetscCall(MatHeaderReplace(B, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2AdoptLayouts(Mat A, const PetscLayout layout[2])
{
  PetscFunctionBegin;
  PetscCall(MatSetSizes(A, layout[0]->n, layout[1]->n, layout[0]->N, layout[1]->N));
  PetscCall(MatSetUp(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2SetProductPhases(Mat C, PetscErrorCode (*symbolic)(Mat), PetscErrorCode (*numeric)(Mat))
{
  C->ops->productsymbolic = symbolic;
  C->ops->productnumeric = numeric;
}

bool DH2IsFromMatMatMult(Mat C)
{
  return C->product->api_user;
}

void DH2SwapLayouts(Mat A)
{
  PetscLayout rows = A->rmap;
  A->rmap = A->cmap;
  A->cmap = rows;
}

/* Other options are hints for sparse storage, which MATDENSE ignores too. */
static PetscErrorCode SetOption(Mat A, MatOption option, PetscBool value)
{
  const int symmetry = option == MAT_SYMMETRIC ? DH2_SYMMETRIC : option == MAT_HERMITIAN ? DH2_HERMITIAN : 0;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  a->declared = value ? a->declared | symmetry : a->declared & ~symmetry;
  a->redeclared = a->declared & (a->redeclared | symmetry);
  if (option == MAT_SYMMETRY_ETERNAL) a->always_declared = value;
  if (option == MAT_ROW_ORIENTED) a->by_columns = !value;
  if (option == MAT_IGNORE_OFF_PROC_ENTRIES) a->own_rows_only = value;
  /* MatConvert() ends by giving the result the flags of the original. */
  PetscCall(DH2Refute(A, a->refuted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetBlockSizes(Mat A, PetscInt rows, PetscInt columns)
{
  const PetscInt size[2] = {rows, columns};
  const PetscLayout layout[2] = {A->rmap, A->cmap};
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  for (int e = 0; e < 2; e++) {
    DH2CheckAll(size[e] < 1 || layout[e]->n <= 0 || layout[e]->n % size[e] == 0, layout[e]->comm, PETSC_ERR_ARG_INCOMP,
                "A rank has %" PetscInt_FMT " %s, which is no multiple of the block size %" PetscInt_FMT
                "; give the matrix local sizes that are",
                layout[e]->n, e ? "columns" : "rows", size[e]);
    if (size[e] > 0 && size[e] != PetscAbsInt(layout[e]->bs)) DH2Outdate(a);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The diagonal block ---- */

/* The diagonal block is there for those who ask, but it is dense. Admitting to it would make block Jacobi, with a
   factorisation of that block, the default preconditioner. */
static PetscErrorCode HasOperation(Mat A, MatOperation operation, PetscBool *has)
{
  *has = (PetscBool)(operation != MATOP_GET_DIAGONAL_BLOCK && ((void **)A->ops)[operation]);
  return PETSC_SUCCESS;
}

static PetscErrorCode (*create_block_jacobi)(PC), (*set_up_block_jacobi)(PC);

/* Having that answer, PCBJACOBI on one rank would take the dh2 matrix for its block, and precondition it with nothing.
   Several blocks it cuts from the matrix itself, which is cheaper. */
static PetscErrorCode SetUpBlockJacobi(PC pc)
{
  Mat whole = pc->pmat;
  PetscInt total, local;
  Mat_DH2 *a;
  int ranks;

  PetscFunctionBegin;
  PetscCall(DH2Find(whole, &a));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  PetscCall(PCBJacobiGetTotalBlocks(pc, &total, NULL));
  PetscCall(PCBJacobiGetLocalBlocks(pc, &local, NULL));
  if (a && ranks == 1 && total <= 1 && local <= 1) PetscCall(MatGetDiagonalBlock(whole, &pc->pmat));
  const PetscErrorCode code = set_up_block_jacobi(pc);
  pc->pmat = whole;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBlockJacobi(PC pc)
{
  PetscFunctionBegin;
  PetscCall(create_block_jacobi(pc));
  set_up_block_jacobi = pc->ops->setup;
  pc->ops->setup = SetUpBlockJacobi;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2AdaptBlockJacobi(void)
{
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  PetscCall(PetscFunctionListFind(PCList, PCBJACOBI, &create_block_jacobi));
  PetscCall(PCRegister(PCBJACOBI, CreateBlockJacobi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Creation and destruction ---- */

/* MatCopy() from a shell writes the shell's operations over those of any other shell, and they then ask for this. */
static PetscErrorCode MatShellGetContext_DH2(Mat A, void *ctx)
{
  PetscFunctionBegin;
  (void)ctx;
  SETERRQ(PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
          "A dh2 matrix has no shell context. To copy a MATSHELL into one, use MatConvert() with MAT_REUSE_MATRIX, not "
          "MatCopy()");
}

static PetscErrorCode ComposeMethods(Mat A, bool on)
{
  static const DH2Method own[] = {DH2_METHOD(MatShellGetContext), {NULL, NULL}};
  const DH2Method *const lists[] = {
      own, DH2SettingMethods, DH2GeometryMethods, DH2SourceMethods, DH2PreallocationMethods, DH2ProductMethods};

  PetscFunctionBegin;
  for (size_t i = 0; i < sizeof lists / sizeof(DH2Method *); i++)
    for (const DH2Method *method = lists[i]; method->name; method++)
      PetscCall(PetscObjectComposeFunction((PetscObject)A, method->name, on ? method->function : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeImplementation(void *argument)
{
  Mat_DH2 *a = *(Mat_DH2 **)DH2_CONTAINED(argument);

  PetscFunctionBegin;
  PetscCall(DH2LeaveBand(a));
  PetscCall(DH2SumDestroy(&a->sum));
  PetscCall(DH2SourceClear(&a->source));
  PetscCall(DH2GeometryClear(&a->geometry));
  PetscCall(PetscObjectDereference(a->owner));
  DH2StagingClear(&a->staging);
  PetscCall(MatDestroy(&a->block));
  DH2WorkClear(&a->work);
  PetscCall(PetscFree2(a->row_index, a->row_value));
  PetscCall(PetscFree(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also runs when the matrix takes another type. */
static PetscErrorCode Destroy(Mat A)
{
  PetscFunctionBegin;
  PetscCall(ComposeMethods(A, false));
  PetscCall(PetscObjectCompose((PetscObject)A, implementation, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetChangingOperations(struct _MatOps *ops)
{
  ops->setfromoptions = MatSetFromOptions_DH2;
  ops->setoption = SetOption;
  ops->setblocksizes = SetBlockSizes;
  ops->setvalues = MatSetValues_DH2;
  ops->setrandom = MatSetRandom_DH2;
  ops->assemblyend = MatAssemblyEnd_DH2;
  ops->load = MatLoad_DH2;
  ops->convertfrom = MatConvertFrom_DH2;
  ops->scale = MatScale_DH2;
  ops->shift = MatShift_DH2;
  ops->axpy = MatAXPY_DH2;
  ops->diagonalscale = MatDiagonalScale_DH2;
  ops->diagonalset = MatDiagonalSet_DH2;
  ops->conjugate = MatConjugate_DH2;
  ops->realpart = MatRealPart_DH2;
  ops->imaginarypart = MatImaginaryPart_DH2;
  ops->transpose = MatTranspose_DH2;
  ops->zeroentries = MatZeroEntries_DH2;
  ops->zerorows = MatZeroRows_DH2;
  ops->zerorowscolumns = MatZeroRowsColumns_DH2;
}

static void SetReadingOperations(struct _MatOps *ops)
{
  ops->hasoperation = HasOperation;
  ops->view = MatView_DH2;
  ops->getinfo = MatGetInfo_DH2;
  ops->convert = MatConvert_DH2;
  ops->duplicate = MatDuplicate_DH2;
  ops->copy = MatCopy_DH2;
  ops->mult = MatMult_DH2;
  ops->multadd = MatMultAdd_DH2;
  ops->multtranspose = MatMultTranspose_DH2;
  ops->multtransposeadd = MatMultTransposeAdd_DH2;
  ops->multhermitiantranspose = MatMultHermitianTranspose_DH2;
  ops->multhermitiantransposeadd = MatMultHermitianTransposeAdd_DH2;
  ops->getdiagonal = MatGetDiagonal_DH2;
  ops->getdiagonalblock = MatGetDiagonalBlock_DH2;
  ops->getrow = MatGetRow_DH2;
  ops->getvalues = MatGetValues_DH2;
  ops->getcolumnvector = MatGetColumnVector_DH2;
  ops->getrowuppertriangular = MatGetRowUpperTriangular_DH2;
  ops->restorerowuppertriangular = MatRestoreRowUpperTriangular_DH2;
  ops->createsubmatrix = MatCreateSubMatrix_DH2;
  ops->createsubmatrices = MatCreateSubMatrices_DH2;
  ops->increaseoverlap = MatIncreaseOverlap_DH2;
  ops->issymmetric = MatIsSymmetric_DH2;
  ops->ishermitian = MatIsHermitian_DH2;
  ops->norm = MatNorm_DH2;
  ops->getcolumnreductions = MatGetColumnReductions_DH2;
  ops->getrowmaxabs = MatGetRowMaxAbs_DH2;
  ops->getrowminabs = MatGetRowMinAbs_DH2;
  ops->getrowmax = MatGetRowMax_DH2;
  ops->getrowmin = MatGetRowMin_DH2;
#if DH2_HAVE_ROW_SUM_ABS
  ops->getrowsumabs = MatGetRowSumAbs_DH2;
#endif
}

PetscErrorCode MatCreate_DH2(Mat A)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, NULL));
  PetscCall(MatSetType(A, MATSHELL));
  PetscCall(MatShellSetManageScalingShifts(A));
  PetscCall(MatShellSetOperation(A, MATOP_DESTROY, DH2_OPERATION(Destroy)));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATDH2));
  PetscCall(PetscNew(&a));
  a->settings = DH2Defaults;
  a->declared = a->redeclared = DH2TrueFlags(A) & ~DH2_DEFINITE;
  PetscCall(DH2ComposeMemory((PetscObject)A, implementation, a, FreeImplementation));
  PetscCall(ComposeMethods(A, true));
  SetChangingOperations(A->ops);
  SetReadingOperations(A->ops);
  A->assembled = PETSC_FALSE;
  A->stash.blocktype = MPI_DATATYPE_NULL; /* MAT_SUBSET_OFF_PROC_ENTRIES would free it */
  PetscFunctionReturn(PETSC_SUCCESS);
}
