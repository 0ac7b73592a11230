/* A MATNEST assembles its blocks in its own assembly, and at the end of MatDuplicate(). A block cannot tell those calls
   from its user's, which undo shifts. So nests are made with operations that say when they are running, and that
   otherwise are PETSc's own. */
#include "mat/impl.h"

static PetscErrorCode (*create_nest)(Mat), (*duplicate_nest)(Mat, MatDuplicateOption, Mat *);
static PetscErrorCode (*begin_nest)(Mat, MatAssemblyType), (*end_nest)(Mat, MatAssemblyType);
static DH2Assembler assembler = DH2_BY_USER;

DH2Assembler DH2WhoAssembles(void)
{
  return assembler;
}

static PetscErrorCode DuplicateNest(Mat A, MatDuplicateOption option, Mat *B)
{
  const DH2Assembler outer = assembler;
  assembler = DH2_BY_NEST_DUPLICATE;
  const PetscErrorCode code = duplicate_nest(A, option, B);
  assembler = outer;
  return code;
}

static PetscErrorCode AssembleBlocks(PetscErrorCode (*phase)(Mat, MatAssemblyType), Mat A, MatAssemblyType type)
{
  const DH2Assembler outer = assembler;
  if (outer == DH2_BY_USER) assembler = DH2_BY_NEST;
  const PetscErrorCode code = phase(A, type);
  assembler = outer;
  return code;
}

static PetscErrorCode BeginNest(Mat A, MatAssemblyType type)
{
  return AssembleBlocks(begin_nest, A, type);
}

static PetscErrorCode EndNest(Mat A, MatAssemblyType type)
{
  return AssembleBlocks(end_nest, A, type);
}

/* Puts the wrapper in the place of an operation, and stores PETSc's function at `original`. */
static PetscErrorCode Wrap(Mat A, MatOperation operation, DH2OperationFn *wrapper, void *original)
{
  PetscFunctionBegin;
  PetscCall(MatGetOperation(A, operation, original));
  PetscCall(MatSetOperation(A, operation, wrapper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNest(Mat A)
{
  PetscFunctionBegin;
  PetscCall(create_nest(A));
  PetscCall(Wrap(A, MATOP_DUPLICATE, DH2_OPERATION(DuplicateNest), &duplicate_nest));
  PetscCall(Wrap(A, MATOP_ASSEMBLY_BEGIN, DH2_OPERATION(BeginNest), &begin_nest));
  PetscCall(Wrap(A, MATOP_ASSEMBLY_END, DH2_OPERATION(EndNest), &end_nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2AdaptNest(void)
{
  PetscFunctionBegin;
  PetscCall(PetscFunctionListFind(MatList, MATNEST, &create_nest));
  PetscCall(MatRegister(MATNEST, CreateNest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
