/* The preconditioner and the factor as PETSc's types. Their tables of operations need PETSc's private headers. */
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include "solver/solver.h"

/* ---- PCDH2 ---- */

PetscErrorCode DH2FindPreconditioner(PC pc, PC_DH2 **data)
{
  PetscFunctionBegin;
  PetscCheck(pc, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The preconditioner is NULL");
  *data = pc->ops->setup == PCSetUp_DH2 ? pc->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2OutdatePreconditioner(PC pc)
{
  pc->matstate = -1;
}

PetscErrorCode DH2SetZeroPivot(PC pc, bool failed)
{
  PetscFunctionBegin;
  PetscCheck(!failed || !pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_MAT_LU_ZRPVT,
             "The dh2 matrix is singular");
  pc->failedreason = failed ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPreconditioner(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_DH2(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePreconditioner(PC pc)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  pc->data = data;
  pc->ops->setup = PCSetUp_DH2;
  pc->ops->apply = PCApply_DH2;
  pc->ops->applytranspose = PCApplyTranspose_DH2;
  pc->ops->matapply = PCMatApply_DH2;
  pc->ops->setfromoptions = PCSetFromOptions_DH2;
  pc->ops->view = PCView_DH2;
  pc->ops->reset = PCReset_DH2;
  pc->ops->destroy = DestroyPreconditioner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- MATSOLVERDH2 ---- */

DH2Direct *DH2DirectOf(Mat F)
{
  return F->data;
}

PetscErrorCode DH2OutdateFactorsOf(Mat A)
{
  return PetscObjectStateIncrease((PetscObject)A);
}

PetscErrorCode DH2SetFactorError(Mat F, Mat A, bool singular)
{
  PetscFunctionBegin;
  F->assembled = PETSC_TRUE;
  F->factorerrortype = singular ? MAT_FACTOR_NUMERIC_ZEROPIVOT : MAT_FACTOR_NOERROR;
  PetscCheck(!singular || !A->erroriffailure, PetscObjectComm((PetscObject)F), PETSC_ERR_MAT_LU_ZRPVT,
             "The dh2 matrix is singular, within the accuracy of its entries. If it is only ill conditioned, tighten "
             "-mat_dh2_rtol");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There is nothing to order. */
static PetscErrorCode SymbolicCholesky(Mat F, Mat A, IS order, const MatFactorInfo *info)
{
  (void)F, (void)A, (void)order, (void)info;
  return PETSC_SUCCESS;
}

static PetscErrorCode SymbolicLU(Mat F, Mat A, IS rows, IS columns, const MatFactorInfo *info)
{
  (void)columns;
  return SymbolicCholesky(F, A, rows, info);
}

static PetscErrorCode GetSolverType(Mat F, MatSolverType *type)
{
  (void)F;
  *type = MATSOLVERDH2;
  return PETSC_SUCCESS;
}

static PetscErrorCode DestroyFactor(Mat F)
{
  PetscFunctionBegin;
  PetscCall(DH2DirectClear(F->data));
  PetscCall(PetscFree(F->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFactor(Mat A, MatFactorType type, Mat *factor)
{
  DH2Direct *direct;
  Mat F;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &F));
  PetscCall(MatSetLayouts(F, A->rmap, A->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)F, "dh2factor"));
  PetscCall(PetscNew(&direct));
  F->data = direct;
  F->factortype = type;
  F->preallocated = PETSC_TRUE;
  F->ops->lufactorsymbolic = SymbolicLU;
  F->ops->choleskyfactorsymbolic = SymbolicCholesky;
  F->ops->lufactornumeric = F->ops->choleskyfactornumeric = MatFactorNumeric_DH2;
  F->ops->solve = MatSolve_DH2;
  F->ops->solvetranspose = MatSolveTranspose_DH2;
  F->ops->matsolve = MatMatSolve_DH2;
  F->ops->matsolvetranspose = MatMatSolveTranspose_DH2;
  F->ops->view = MatViewFactor_DH2;
  F->ops->getinfo = MatGetInfoFactor_DH2;
  F->ops->destroy = DestroyFactor;
  PetscCall(PetscFree(F->solvertype));
  PetscCall(PetscStrallocpy(MATSOLVERDH2, &F->solvertype));
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", GetSolverType));
  *factor = F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RegisterSolvers(void)
{
  PetscFunctionBegin;
  PetscCall(PCRegister(PCDH2, CreatePreconditioner));
  PetscCall(MatSolverTypeRegister(MATSOLVERDH2, MATDH2, MAT_FACTOR_LU, GetFactor));
  PetscCall(MatSolverTypeRegister(MATSOLVERDH2, MATDH2, MAT_FACTOR_CHOLESKY, GetFactor));
  PetscCall(PetscLogEventRegister("DH2Factorise", MAT_CLASSID, &DH2_Factorise));
  PetscCall(PetscLogEventRegister("DH2Solve", MAT_CLASSID, &DH2_Solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}
