/* LU and Cholesky: the same factorisation for both, and a few steps of GMRES in each solve. That is several times
   cheaper than a factorisation as accurate as the matrix. */
#include "solver/solver.h"

/* The first tolerance, and what a solve may leave of a random vector. They favour many solves. */
static const double first_tolerance = 0.03, allowed_defect = 0.05;

/* A solve's residual over the matrix's rtol, and the least that it aims for. */
static const double residual_share = 0.01, least_residual = 1e-13;

/* The steps of one run of GMRES, and the runs of one solve. */
enum { MOST_ITERATIONS = 60, MOST_RUNS = 3 };

/* If GMRES stalls on the trial, the matrix is factorised again, so often and with this times the tolerance. */
enum { TIGHTENINGS = 2 };
static const double tightening = 0.02;

static PetscErrorCode MultiplyInner(Mat shell, Vec x, Vec y)
{
  const DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &direct));
  PetscCall((direct->transposed ? MatMultTranspose : MatMult)(direct->A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionInner(PC pc, Vec b, Vec x)
{
  const DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &direct));
  PetscCall(DH2SolveVec(direct->factor, direct->transposed, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRefinement(DH2Direct *direct)
{
  const PetscLayout layout = direct->factor->layout;
  Mat shell;
  PC pc;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(layout->comm, layout->n, layout->n, layout->N, layout->N, direct, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, DH2_OPERATION(MultiplyInner)));
  PetscCall(KSPCreate(layout->comm, &direct->ksp));
  PetscCall(KSPSetOperators(direct->ksp, shell, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(KSPSetType(direct->ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(direct->ksp, MOST_ITERATIONS));
  PetscCall(KSPGMRESSetCGSRefinementType(direct->ksp, KSP_GMRES_CGS_REFINE_IFNEEDED));
  PetscCall(KSPSetTolerances(direct->ksp, direct->rtol, 0, PETSC_MAX_REAL, MOST_ITERATIONS));
  PetscCall(KSPSetInitialGuessNonzero(direct->ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(direct->ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, direct));
  PetscCall(PCShellSetApply(pc, PreconditionInner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Refine(DH2Direct *direct, bool transposed, Vec b, Vec x, bool *converged)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  direct->transposed = transposed;
  DH2CallQuietly(KSPSolve(direct->ksp, b, x));
  PetscCall(KSPGetConvergedReason(direct->ksp, &reason));
  *converged = reason > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2DirectClear(DH2Direct *direct)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&direct->ksp));
  PetscCall(DH2FactorDestroy(&direct->factor));
  PetscCall(MatDestroy(&direct->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tightest promise of a term, or the matrix's setting. */
static PetscErrorCode ToleranceOf(Mat A, PetscReal *rtol)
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

/* If the refinement stalls, the factorisation is too loose, or the matrix is singular. A is the caller's
   matrix, which has the progress callback that its duplicate lacks. */
static PetscErrorCode FactoriseUntilSolvable(Mat A, DH2Direct *direct, bool *singular)
{
  DH2FactorSettings settings = direct->settings;
  DH2Solvability found = DH2_STALLS;

  PetscFunctionBegin;
  for (int attempt = 0; found == DH2_STALLS && attempt <= TIGHTENINGS; attempt++) {
    PetscCall(DH2Factorise(A, &settings, first_tolerance, allowed_defect, &direct->factor));
    if (direct->factor->singular) break;
    if (!direct->ksp) DH2CallQuietly(CreateRefinement(direct));
    PetscCall(DH2TrySolves(direct, &found));
    settings.rtol = tightening * direct->factor->tolerance;
  }
  *singular = found != DH2_SOLVABLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactoriseDuplicate(Mat F, Mat A, DH2Direct *direct)
{
  bool singular = false;

  PetscFunctionBegin;
  PetscCall(ReadOptions(F, &direct->settings));
  PetscCall(ToleranceOf(A, &direct->rtol));
  direct->rtol = PetscMax(residual_share * direct->rtol, least_residual);
  DH2CallQuietly(MatDuplicate(A, MAT_COPY_VALUES, &direct->A));
  PetscCall(FactoriseUntilSolvable(A, direct, &singular));
  direct->factor->singular = singular;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure, such as an interrupt, F holds nothing, and a preconditioner around it factorises again. */
PetscErrorCode MatFactorNumeric_DH2(Mat F, Mat A, const MatFactorInfo *info)
{
  DH2Direct *direct = DH2DirectOf(F);

  PetscFunctionBegin;
  (void)info;
  PetscCall(DH2DirectClear(direct));
  const PetscErrorCode code = FactoriseDuplicate(F, A, direct);
  if (code) {
    PetscCall(DH2DirectClear(direct));
    PetscCall(DH2OutdateFactorsOf(A));
  }
  PetscCall(code);
  PetscCall(DH2SetFactorError(F, A, direct->factor->singular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFactorised(Mat F, DH2Direct **direct)
{
  PetscFunctionBegin;
  *direct = DH2DirectOf(F);
  PetscCheck((*direct)->factor, PetscObjectComm((PetscObject)F), PETSC_ERR_ARG_WRONGSTATE,
             "There is no factorisation; MatLUFactorNumeric() or MatCholeskyFactorNumeric() has to succeed first");
  PetscCheck(!(*direct)->factor->singular, PetscObjectComm((PetscObject)F), PETSC_ERR_MAT_LU_ZRPVT,
             "The dh2 matrix is singular, within the accuracy of its entries");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefineOrFail(DH2Direct *direct, bool transposed, Vec b, Vec x)
{
  bool converged = false;

  PetscFunctionBegin;
  for (int attempt = 0; !converged && attempt < MOST_RUNS; attempt++)
    PetscCall(DH2Refine(direct, transposed, b, x, &converged));
  PetscCheck(converged, direct->factor->team.comm, PETSC_ERR_NOT_CONVERGED,
             "The dh2 solve did not reach a relative residual of %g; the right-hand side is not finite, or "
             "-pc_dh2_rtol has to be tighter",
             direct->rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x, for a copy of b whose largest entry is 1, so that its squares neither vanish nor overflow. No norm is
   taken of b itself: once it has one, a Vec that is new from VecCreateMPIWithArray() gives 0 for the others. */
static PetscErrorCode RefineAtAnyScale(DH2Direct *direct, bool transposed, Vec b, Vec x)
{
  PetscReal largest;
  Vec scaled;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &scaled));
  PetscCall(VecZeroEntries(scaled));
  PetscCall(VecAXPY(scaled, 1, b));
  PetscCall(VecNorm(scaled, NORM_INFINITY, &largest));
  if (!isnormal(largest)) largest = 1;
  PetscCall(VecScale(scaled, 1 / largest));
  PetscCall(VecScale(x, 1 / largest));
  const PetscErrorCode code = RefineOrFail(direct, transposed, scaled, x);
  PetscCall(VecDestroy(&scaled));
  PetscCall(code);
  PetscCall(VecScale(x, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOne(Mat F, bool transposed, Vec b, Vec x)
{
  DH2Direct *direct;

  PetscFunctionBegin;
  PetscCall(GetFactorised(F, &direct));
  PetscCall(VecZeroEntries(x));
  PetscCall(RefineAtAnyScale(direct, transposed, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSolve_DH2(Mat F, Vec b, Vec x)
{
  return SolveOne(F, false, b, x);
}

PetscErrorCode MatSolveTranspose_DH2(Mat F, Vec b, Vec x)
{
  return SolveOne(F, true, b, x);
}

/* Plain refinement of all columns together, for as long as each step gains a factor of 3. It leaves the norms of the
   columns' residuals over those of B. */
static PetscErrorCode RefineTogether(DH2Direct *direct, bool transposed, Mat B, Mat X, PetscReal residual[])
{
  PetscReal *size, worst = INFINITY;
  PetscInt width;
  Mat R, step;

  PetscFunctionBegin;
  PetscCall(MatGetSize(B, NULL, &width));
  PetscCall(PetscMalloc1(width, &size));
  PetscCall(MatGetColumnNorms(B, NORM_2, size));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &R));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &step));
  PetscCall(DH2SolveMat(direct->factor, transposed, B, X));
  for (;;) {
    const PetscReal before = worst;
    PetscCall(DH2MultDense(direct->A, transposed, X, R));
    PetscCall(MatAXPY(R, -1, B, SAME_NONZERO_PATTERN));
    PetscCall(MatGetColumnNorms(R, NORM_2, residual));
    worst = 0;
    for (PetscInt k = 0; k < width; k++) {
      residual[k] /= size[k] > 0 ? size[k] : 1;
      worst = fmax(worst, residual[k]);
    }
    if (worst <= direct->rtol || !(3 * worst < before)) break;
    PetscCall(DH2SolveMat(direct->factor, transposed, R, step));
    PetscCall(MatAXPY(X, -1, step, SAME_NONZERO_PATTERN));
  }
  PetscCall(MatDestroy(&R));
  PetscCall(MatDestroy(&step));
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether RefineTogether() can measure the residual of a column with this largest entry. */
static bool HasOrdinarySize(PetscReal largest)
{
  return largest == 0 || (largest > 1e-100 && largest < 1e100);
}

static PetscErrorCode SolveMany(Mat F, bool transposed, Mat B, Mat X)
{
  PetscErrorCode code = PETSC_SUCCESS;
  DH2Direct *direct;
  PetscReal *residual, *largest;
  bool dense[2];
  PetscInt width;
  Vec b, x;

  PetscFunctionBegin;
  PetscCall(GetFactorised(F, &direct));
  for (int k = 0; k < 2; k++) PetscCall(DH2IsDense(k ? X : B, &dense[k]));
  PetscCheck(dense[0] && dense[1], PetscObjectComm((PetscObject)F), PETSC_ERR_ARG_WRONG,
             "The right-hand sides and the solutions must be dense matrices");
  PetscCall(MatGetSize(B, NULL, &width));
  PetscCall(PetscCalloc2(width, &residual, width, &largest));
  PetscCall(MatGetColumnNorms(B, NORM_INFINITY, largest));
  DH2CallQuietly(RefineTogether(direct, transposed, B, X, residual));
  for (PetscInt k = 0; !code && k < width; k++) {
    if (residual[k] <= direct->rtol && HasOrdinarySize(largest[k])) continue;
    PetscCall(MatDenseGetColumnVecRead(B, k, &b));
    PetscCall(MatDenseGetColumnVec(X, k, &x));
    code = RefineAtAnyScale(direct, transposed, b, x);
    PetscCall(MatDenseRestoreColumnVec(X, k, &x));
    PetscCall(MatDenseRestoreColumnVecRead(B, k, &b));
  }
  PetscCall(PetscFree2(residual, largest));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMatSolve_DH2(Mat F, Mat B, Mat X)
{
  return SolveMany(F, false, B, X);
}

PetscErrorCode MatMatSolveTranspose_DH2(Mat F, Mat B, Mat X)
{
  return SolveMany(F, true, B, X);
}

PetscErrorCode MatViewFactor_DH2(Mat F, PetscViewer viewer)
{
  const DH2Direct *direct = DH2DirectOf(F);
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !direct->factor) PetscFunctionReturn(PETSC_SUCCESS);
  if (direct->factor->singular)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the matrix is singular, within the accuracy of its entries\n"));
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
