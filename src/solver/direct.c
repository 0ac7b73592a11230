/* LU and Cholesky: the life of a factor from MatGetFactor(). Both have the same factorisation. */
#include "mat/flatten.h"
#include "solver/solver.h"

/* A solve's residual over the matrix's rtol, and the least that it aims for. */
static const double residual_share = 0.01, least_residual = 1e-15;

PetscErrorCode DH2DirectClear(DH2Direct *direct)
{
  PetscFunctionBegin;
  PetscCall(DH2FactorDestroy(&direct->factor));
  PetscCall(MatDestroy(&direct->A));
  direct->solution = (DH2SolutionError){0};
  direct->forgone = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ToleranceOf(Mat A, PetscReal *rtol)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  *rtol = a->sum->terms ? a->settings.rtol : 0;
  for (const DH2Term *term = a->sum->term; term < a->sum->term + a->sum->terms; term++)
    if (term->compressed->record.rtol > 0) *rtol = PetscMin(*rtol, term->compressed->record.rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Mat F, DH2FactorSettings *settings)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(MatGetOptionsPrefix(F, &prefix));
  PetscOptionsBegin(PetscObjectComm((PetscObject)F), prefix, "DH2 factorisation options", "Mat");
  PetscCall(PetscOptionsReal("-pc_dh2_rtol", "Tolerance of the factorisation; 0 chooses one", NULL, settings->rtol,
                             &settings->rtol, NULL));
  PetscCall(PetscOptionsBool("-pc_dh2_monitor", "Print the progress of the factorisation", NULL, settings->monitor,
                             &settings->monitor, NULL));
  PetscOptionsEnd();
  PetscCheck(settings->rtol >= 0 && settings->rtol < 1, PetscObjectComm((PetscObject)F), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_dh2_rtol must be below 1, or 0 for the default, not %g", settings->rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The duplicate must not pass for a matrix whose user keeps the kernel's context. */
static PetscErrorCode FactoriseDuplicate(DH2Inverse *inverse, void *ctx)
{
  DH2Direct *direct = ctx;
  Mat_DH2 *duplicate;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&direct->A));
  PetscCall(DH2ToleranceOf(inverse->A, &direct->rtol));
  direct->rtol = PetscMax(residual_share * direct->rtol, least_residual);
  DH2CallQuietly(MatDuplicate(inverse->A, MAT_COPY_VALUES, &direct->A));
  PetscCall(DH2Get(direct->A, &duplicate));
  PetscCall(DH2DropSource(duplicate));
  PetscCall(DH2FactoriseUntilSolvable(inverse->A, direct));
  inverse->factor = direct->factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactoriseAccurately(Mat F, Mat A, DH2Direct *direct)
{
  double wanted = 0;
  Mat flat;

  PetscFunctionBegin;
  PetscCall(ReadOptions(F, &direct->settings));
  PetscCall(DH2WantedOfFactor(F, &wanted));
  PetscCall(DH2Flatten(A, &flat));
  const PetscErrorCode code = DH2InvertAccurately(flat, wanted, FactoriseDuplicate, direct, &direct->solution);
  PetscCall(MatDestroy(&flat));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure, such as an interrupt, F holds nothing, and a preconditioner around it factorises again. */
PetscErrorCode MatFactorNumeric_DH2(Mat F, Mat A, const MatFactorInfo *info)
{
  DH2Direct *direct = DH2DirectOf(F);

  PetscFunctionBegin;
  (void)info;
  PetscCall(DH2DirectClear(direct));
  const PetscErrorCode code = FactoriseAccurately(F, A, direct);
  if (code) {
    PetscCall(DH2DirectClear(direct));
    PetscCall(DH2OutdateFactorsOf(A));
  }
  PetscCall(code);
  PetscCall(DH2SetFactorError(F, A, direct->factor && direct->factor->singular, &direct->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GetFactorised(Mat F, DH2Direct **direct)
{
  PetscFunctionBegin;
  *direct = DH2DirectOf(F);
  PetscCall(DH2RefuseIfInaccurate(PetscObjectComm((PetscObject)F), &(*direct)->solution));
  PetscCheck((*direct)->factor, PetscObjectComm((PetscObject)F), PETSC_ERR_ARG_WRONGSTATE,
             "There is no factorisation; MatLUFactorNumeric() or MatCholeskyFactorNumeric() has to succeed first");
  PetscCheck(!(*direct)->factor->singular, PetscObjectComm((PetscObject)F), PETSC_ERR_MAT_LU_ZRPVT,
             "The dh2 matrix is singular");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatViewFactor_DH2(Mat F, PetscViewer viewer)
{
  const DH2Direct *direct = DH2DirectOf(F);
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii) PetscCall(DH2ViewSolutionError(&direct->solution, viewer));
  if (!ascii || !direct->factor) PetscFunctionReturn(PETSC_SUCCESS);
  if (direct->factor->singular) PetscCall(PetscViewerASCIIPrintf(viewer, "the matrix is singular\n"));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "solves are refined to a relative residual of %g\n", direct->rtol));
  PetscCall(DH2FactorView(direct->factor, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetInfoFactor_DH2(Mat F, MatInfoType type, MatInfo *info)
{
  const DH2Direct *direct = DH2DirectOf(F);

  PetscFunctionBegin;
  *info = (MatInfo){.block_size = 1, .memory = direct->factor ? DH2FactorBytes(direct->factor) : 0};
  if (type != MAT_LOCAL)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &info->memory, 1, MPI_DOUBLE, type == MAT_GLOBAL_MAX ? MPI_MAX : MPI_SUM,
                               PetscObjectComm((PetscObject)F)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
