/* MatDuplicate() of a MATNEST ends by assembling the new blocks. A block cannot tell that call from its user's, which
   reads the kernel anew and undoes shifts. So nests are made with a duplicate operation that says when it is running,
   and that otherwise is PETSc's own. */
#include "mat/impl.h"

static PetscErrorCode (*create_nest)(Mat), (*duplicate_nest)(Mat, MatDuplicateOption, Mat *);
static int running; /* a nest may hold nests */

bool DH2InsideNestDuplicate(void)
{
  return running > 0;
}

static PetscErrorCode DuplicateNest(Mat A, MatDuplicateOption option, Mat *B)
{
  PetscFunctionBegin;
  running++;
  const PetscErrorCode code = duplicate_nest(A, option, B);
  running--;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNest(Mat A)
{
  DH2OperationFn *duplicate;

  PetscFunctionBegin;
  PetscCall(create_nest(A));
  PetscCall(MatGetOperation(A, MATOP_DUPLICATE, &duplicate));
  duplicate_nest = (__typeof__(duplicate_nest))(void (*)(void))duplicate;
  PetscCall(MatSetOperation(A, MATOP_DUPLICATE, DH2_OPERATION(DuplicateNest)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2AdaptNest(void)
{
  PetscFunctionBegin;
  PetscCall(PetscFunctionListFind(MatList, MATNEST, &create_nest));
  PetscCall(MatRegister(MATNEST, CreateNest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
