/* PCDH2. */
#include "mat/flatten.h"
#include "solver/solver.h"

static PetscErrorCode GetImplementation(PC pc, PC_DH2 **data)
{
  PetscFunctionBegin;
  PetscCall(DH2FindPreconditioner(pc, data));
  PetscCheck(*data, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "The preconditioner's type is not dh2");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFactor(PC pc, DH2Factor **factor)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  *factor = data->factor;
  PetscCall(DH2RefuseIfInaccurate(PetscObjectComm((PetscObject)pc), &data->solution));
  PetscCheck(*factor, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "There is no factorisation to reuse, because the last set-up of -pc_type dh2 has failed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Invert(DH2Inverse *inverse, void *ctx)
{
  PC_DH2 *data = ctx;

  PetscFunctionBegin;
  PetscCall(DH2FactoriseForPreconditioner(inverse->A, &data->settings, &data->factor));
  inverse->factor = data->factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsSingular(const PC_DH2 *data)
{
  return data->factor && data->factor->singular;
}

static PetscErrorCode FactoriseOperator(PC pc, PC_DH2 *data)
{
  PetscReal wanted;
  MatType type;
  Mat A, flat;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(PCDH2GetAccuracy(pc, &wanted));
  PetscCall(MatGetType(A, &type));
  PetscCall(DH2Flatten(A, &flat));
  PetscCheck(flat, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "-pc_type dh2 needs a matrix of type dh2 or nest, not %s", type);
  const PetscErrorCode code = DH2InvertAccurately(flat, wanted, Invert, data, &data->solution);
  PetscCall(MatDestroy(&flat));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc takes a preconditioner for up to date once its set-up has begun, so a failure has to undo that. */
PetscErrorCode PCSetUp_DH2(PC pc)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  PetscCall(PCReset_DH2(pc));
  const PetscErrorCode code = FactoriseOperator(pc, data);
  if (code) {
    DH2OutdatePreconditioner(pc);
    PetscCall(PCReset_DH2(pc));
  }
  PetscCall(code);
  PetscCall(DH2SetZeroPivot(pc, IsSingular(data), &data->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFactor(PC pc, bool transposed, Vec b, Vec x)
{
  DH2Factor *factor;
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  if (IsSingular(data) || data->solution.failed) PetscFunctionReturn(VecSet(x, INFINITY));
  PetscCall(GetFactor(pc, &factor));
  PetscCall(DH2SolveVec(factor, transposed, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCApply_DH2(PC pc, Vec b, Vec x)
{
  return ApplyFactor(pc, false, b, x);
}

PetscErrorCode PCApplyTranspose_DH2(PC pc, Vec b, Vec x)
{
  return ApplyFactor(pc, true, b, x);
}

PetscErrorCode PCMatApply_DH2(PC pc, Mat B, Mat X)
{
  DH2Factor *factor;

  PetscFunctionBegin;
  PetscCall(GetFactor(pc, &factor));
  PetscCheck(!factor->singular, PetscObjectComm((PetscObject)pc), PETSC_ERR_MAT_LU_ZRPVT, "The matrix is singular");
  PetscCall(DH2SolveMat(factor, false, B, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2SetRtol(PC pc, PetscReal rtol)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(DH2FindPreconditioner(pc, &data));
  if (!data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(rtol >= 0 && rtol < 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_dh2_rtol must be below 1, or 0 for the default, not %g", rtol);
  if (rtol != data->settings.rtol) DH2OutdatePreconditioner(pc);
  data->settings.rtol = rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2GetRtol(PC pc, PetscReal *rtol)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  *rtol = data->settings.rtol > 0 ? data->settings.rtol
          : data->factor          ? data->factor->tolerance
                                  : DH2FirstTolerance(DH2_FOR_PRECONDITIONER);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2SetMonitor(PC pc, PetscBool monitor)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(DH2FindPreconditioner(pc, &data));
  if (data) data->settings.monitor = monitor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2GetMonitor(PC pc, PetscBool *monitor)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  *monitor = data->settings.monitor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2GetBytes(PC pc, PetscLogDouble *bytes)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  *bytes = data->factor ? DH2FactorBytes(data->factor) : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_DH2(PC pc, DH2OptionItems PetscOptionsObject)
{
  PetscReal accuracy;
  PetscBool given;
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  DH2FactorSettings s = data->settings;
  PetscOptionsHeadBegin(PetscOptionsObject, "DH2 factorisation options");
  PetscCall(PetscOptionsReal("-pc_dh2_rtol", "Tolerance of the factorisation; 0 chooses one", "PCDH2SetRtol", s.rtol,
                             &s.rtol, NULL));
  PetscCall(PetscOptionsBool("-pc_dh2_monitor", "Print the progress of the factorisation", "PCDH2SetMonitor", s.monitor,
                             &s.monitor, NULL));
  PetscCall(PCDH2GetAccuracy(pc, &accuracy));
  PetscCall(PetscOptionsReal("-pc_dh2_accuracy",
                             "Error of a solution above which the matrix is read again; 0 for no estimate",
                             "PCDH2SetAccuracy", accuracy, &accuracy, &given));
  if (given) PetscCall(PCDH2SetAccuracy(pc, accuracy));
  PetscCall(PCDH2SetRtol(pc, s.rtol));
  PetscCall(PCDH2SetMonitor(pc, s.monitor));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_DH2(PC pc, PetscViewer viewer)
{
  PetscBool ascii;
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(GetImplementation(pc, &data));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(DH2ViewSolutionError(&data->solution, viewer));
  if (ascii && data->factor) PetscCall(DH2FactorView(data->factor, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCReset_DH2(PC pc)
{
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(DH2FindPreconditioner(pc, &data));
  if (!data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2FactorDestroy(&data->factor));
  data->solution = (DH2SolutionError){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
