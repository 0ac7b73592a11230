/* The preconditioner and the factor as PETSc's types. Their tables of operations need PETSc's private headers. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include "mat/flatten.h"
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

PetscErrorCode DH2SetZeroPivot(PC pc, bool singular, const DH2SolutionError *solution)
{
  PetscFunctionBegin;
  pc->failedreason = singular || solution->failed ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_NOERROR;
  if (!pc->erroriffailure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2RefuseIfInaccurate(PetscObjectComm((PetscObject)pc), solution));
  PetscCheck(!singular, PetscObjectComm((PetscObject)pc), PETSC_ERR_MAT_LU_ZRPVT, "The dh2 matrix is singular");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a change of the matrix, PETSc would set the preconditioner up at its first use. The iteration may have a
   residual by then, which a finer reading would outdate. */
static PetscErrorCode SetUpBeforeSolve(PC pc, KSP ksp, Vec b, Vec x)
{
  PetscFunctionBegin;
  (void)b, (void)x;
  const PetscErrorCode code = PCSetUp(pc);
  if (code) pc->presolvedone--; /* no PCPostSolve() will follow */
  PetscCall(code);
  /* KSPSetUpOnBlocks() has just reported the failure of the set-up before, which would spoil the first residual. */
  if (!pc->failedreason && ksp->reason == KSP_DIVERGED_PC_FAILED) ksp->reason = KSP_CONVERGED_ITERATING;
#if DH2_HAVE_SET_PRESOLVE
  if (pc->presolve) PetscCall(pc->presolve(pc, ksp));
#endif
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
  pc->ops->presolve = SetUpBeforeSolve;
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

PetscErrorCode DH2SetFactorError(Mat F, Mat A, bool singular, const DH2SolutionError *solution)
{
  PetscFunctionBegin;
  F->assembled = PETSC_TRUE;
  F->factorerrortype = singular || solution->failed ? MAT_FACTOR_NUMERIC_ZEROPIVOT : MAT_FACTOR_NOERROR;
  if (!A->erroriffailure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2RefuseIfInaccurate(PetscObjectComm((PetscObject)F), solution));
  PetscCheck(!singular, PetscObjectComm((PetscObject)F), PETSC_ERR_MAT_LU_ZRPVT, "The dh2 matrix is singular");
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
  F->ops->getinertia = MatGetInertia_DH2;
  F->ops->view = MatViewFactor_DH2;
  F->ops->getinfo = MatGetInfoFactor_DH2;
  F->ops->destroy = DestroyFactor;
  PetscCall(PetscFree(F->solvertype));
  PetscCall(PetscStrallocpy(MATSOLVERDH2, &F->solvertype));
  PetscCall(PetscObjectComposeFunction((PetscObject)F, "MatFactorGetSolverType_C", GetSolverType));
  *factor = F;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- PCLU and PCCHOLESKY, which are registered again with their set-up wrapped ---- */

static PetscErrorCode (*create_direct[2])(PC), (*set_up_direct[2])(PC);
static PC factorising;

PC DH2FactorisingPC(void)
{
  return factorising;
}

PetscErrorCode DH2FindDirect(PC pc, DH2Direct **direct)
{
  PetscBool factors;
  Mat F = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
  if (factors && pc->setupcalled) PetscCall(PCFactorGetMatrix(pc, &F));
  *direct = F && F->ops->destroy == DestroyFactor ? F->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorisation in place would save nothing, for its solves need the matrix. */
static PetscErrorCode SetUpDirect(PC pc)
{
  PetscBool cholesky;
  MatSolverType chosen;
  bool ours = false;
  PC outer = factorising;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, &cholesky));
  PetscCall(DH2HasCompressedBlock(pc->pmat, &ours));
  if (ours) {
    /* Another package may have been registered for nests before. */
    PetscCall(PCFactorGetMatSolverType(pc, &chosen));
    if (!chosen) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERDH2));
    PetscCall(PCFactorSetUseInPlace(pc, PETSC_FALSE));
    pc->ops->presolve = SetUpBeforeSolve;
  }
  factorising = pc;
  const PetscErrorCode code = set_up_direct[cholesky](pc);
  factorising = outer;
  PetscFunctionReturn(code);
}

static PetscErrorCode CreateDirect(PC pc, bool cholesky)
{
  PetscFunctionBegin;
  PetscCall(create_direct[cholesky](pc));
  set_up_direct[cholesky] = pc->ops->setup;
  pc->ops->setup = SetUpDirect;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLU(PC pc)
{
  return CreateDirect(pc, false);
}

static PetscErrorCode CreateCholesky(PC pc)
{
  return CreateDirect(pc, true);
}

/* ---- KSPGMRES and KSPFGMRES, which are registered again to get a KSPMatSolve() with PCDH2 ---- */

static PetscErrorCode (*create_gmres[2])(KSP), (*set_up_gmres[2])(KSP);

bool DH2IsPlainSolve(KSP ksp)
{
  return ksp->guess_zero && !ksp->guess && !ksp->guess_knoll && !ksp->dscale && !ksp->numbermonitors &&
         !ksp->presolve && !ksp->postsolve && ksp->converged == KSPConvergedDefault && ksp->normtype != KSP_NORM_NONE;
}

void DH2SetReason(KSP ksp, KSPConvergedReason reason)
{
  ksp->reason = reason;
}

void DH2SetIterations(KSP ksp, int iterations, double residual)
{
  ksp->its = iterations;
  ksp->totalits += iterations;
  ksp->rnorm = residual;
}

static PetscErrorCode SetUpGMRES(KSP ksp)
{
  PetscBool flexible;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPFGMRES, &flexible));
  if (ksp->pc && ksp->pc->ops->setup == PCSetUp_DH2) ksp->ops->matsolve = KSPMatSolve_DH2;
  PetscFunctionReturn(set_up_gmres[flexible](ksp));
}

static PetscErrorCode CreateEitherGMRES(KSP ksp, bool flexible)
{
  PetscFunctionBegin;
  PetscCall(create_gmres[flexible](ksp));
  set_up_gmres[flexible] = ksp->ops->setup;
  ksp->ops->setup = SetUpGMRES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGMRES(KSP ksp)
{
  return CreateEitherGMRES(ksp, false);
}

static PetscErrorCode CreateFGMRES(KSP ksp)
{
  return CreateEitherGMRES(ksp, true);
}

PetscErrorCode DH2RegisterSolvers(void)
{
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  PetscCall(KSPInitializePackage());
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscFunctionListFind(KSPList, k ? KSPFGMRES : KSPGMRES, &create_gmres[k]));
    PetscCall(KSPRegister(k ? KSPFGMRES : KSPGMRES, k ? CreateFGMRES : CreateGMRES));
    PetscCall(PetscFunctionListFind(PCList, k ? PCCHOLESKY : PCLU, &create_direct[k]));
    PetscCall(PCRegister(k ? PCCHOLESKY : PCLU, k ? CreateCholesky : CreateLU));
  }
  PetscCall(PCRegister(PCDH2, CreatePreconditioner));
  for (int nest = 0; nest < 2; nest++) {
    PetscCall(MatSolverTypeRegister(MATSOLVERDH2, nest ? MATNEST : MATDH2, MAT_FACTOR_LU, GetFactor));
    PetscCall(MatSolverTypeRegister(MATSOLVERDH2, nest ? MATNEST : MATDH2, MAT_FACTOR_CHOLESKY, GetFactor));
  }
  PetscCall(PetscLogEventRegister("DH2Factorise", MAT_CLASSID, &DH2_Factorise));
  PetscCall(PetscLogEventRegister("DH2Solve", MAT_CLASSID, &DH2_Solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}
