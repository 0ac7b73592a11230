/* What a solver does about the error of its solutions: it has the matrix read more finely, or it fails. */
#include "mat/flatten.h"
#include "solver/solver.h"

static const double default_accuracy = 0.01;

/* Over the wanted accuracy: the error that a finer reading aims for, and the one above which a solver fails. */
static const double aim = 0.2, refused = 10;

/* What a glance finds counts from this error on; and from the second, A x is no larger than its own error. */
static const double seen_at_a_glance = 0.05, all_noise = 0.5;

/* No compression gets below the rounding errors. */
static const double least_rtol = 1e-14;

static double Total(int terms, const double share[])
{
  double total = 0;
  for (int t = 0; t < terms; t++) total = hypot(total, share[t]);
  return total;
}

/* The power of ten that brings a term's share to its part of the aim; 0 if the term has no rtol. */
static double NeededRtol(const DH2Sum *sum, int term, const double share[], double wanted)
{
  const double rtol = sum->term[term].compressed->record.rtol * aim * wanted / sqrt(sum->terms) / share[term];
  return rtol > 0 ? pow(10, floor(log10(2 * rtol))) : 0;
}

static bool Matters(const DH2Sum *sum, int term, const double share[], double wanted)
{
  return share[term] > 0.5 * wanted / sqrt(sum->terms);
}

/* Records the shares, and reads the terms again that matter, if their total is above `limit`. */
static PetscErrorCode Act(Mat A, const DH2Sum *sum, const double share[], double limit, DH2SolutionError *found,
                          bool *read)
{
  double *needed;

  PetscFunctionBegin;
  *read = false;
  found->error = DH2BeyondFirstOrder(Total(sum->terms, share));
  if (found->error <= limit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(sum->terms, &needed));
  found->needed = 1;
  for (int t = 0; t < sum->terms; t++) {
    needed[t] = Matters(sum, t, share, found->wanted) ? NeededRtol(sum, t, share, found->wanted) : 1;
    found->needed = PetscMin(found->needed, needed[t]);
  }
  PetscErrorCode code = PETSC_SUCCESS;
  for (int t = 0; !code && t < sum->terms; t++) {
    bool done = false;
    code = DH2ReadFiner(A, t, needed[t], &done);
    found->readings += done;
    *read |= done;
  }
  PetscCall(PetscFree(needed));
  PetscFunctionReturn(code);
}

/* A matrix that is mostly noise cannot be compressed, and would have a dense factorisation. So a glance comes first. */
static PetscErrorCode InvertUntilAccurate(Mat A, const DH2Sum *sum, DH2InvertFn *invert, void *ctx, double share[],
                                          DH2SolutionError *found)
{
  const double noticed = PetscMax(seen_at_a_glance, found->wanted);
  DH2Inverse inverse = {.A = A};
  bool read = true;

  PetscFunctionBegin;
  while (read) {
    PetscCall(DH2GlanceAtShares(A, share));
    PetscCall(Act(A, sum, share, noticed, found, &read));
  }
  if (Total(sum->terms, share) > all_noise && found->error > refused * found->wanted)
    PetscFunctionReturn(PETSC_SUCCESS);
  for (read = true; read;) {
    found->error = -1;
    PetscCall(invert(&inverse, ctx));
    if (inverse.factor && inverse.factor->singular) break;
    PetscCall(DH2EstimateShares(inverse, found->wanted, share));
    PetscCall(Act(A, sum, share, found->wanted, found, &read));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2InvertAccurately(Mat A, double wanted, DH2InvertFn *invert, void *ctx, DH2SolutionError *found)
{
  PetscBool congruent;
  double *share;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  const bool exact = !a->sum->terms || !a->sum->layout[0]->N;
  *found = (DH2SolutionError){.wanted = wanted, .error = wanted > 0 && exact ? 0 : -1};
  if (!wanted || exact || !congruent) PetscFunctionReturn(invert(&(DH2Inverse){.A = A}, ctx));
  PetscCall(PetscMalloc1(a->sum->terms, &share));
  const PetscErrorCode code = InvertUntilAccurate(A, a->sum, invert, ctx, share, found);
  PetscCall(PetscFree(share));
  PetscCall(code);
  found->failed = found->error > refused * wanted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Telling the user ---- */

/* The error of a singular matrix's entries makes it regular. So an estimate near 1 stays there for any rtol. */
static void Describe(const DH2SolutionError *found, char text[], size_t size)
{
  const bool unbounded = found->error >= 1;
  char advice[128];
  if (!found->needed) snprintf(advice, sizeof advice, "it needs a tolerance -mat_dh2_rtol, and was built without one");
  else if (found->needed < least_rtol) snprintf(advice, sizeof advice, "no -mat_dh2_rtol is tight enough");
  else snprintf(advice, sizeof advice, "it needs -mat_dh2_rtol %.0e%s", found->needed, unbounded ? " or less" : "");
  if (unbounded) snprintf(text, size, "is singular within the accuracy of its entries; %s", advice);
  else snprintf(text, size, "is so coarse that solutions err by about %.2g; %s", found->error, advice);
}

PetscErrorCode DH2RefuseIfInaccurate(MPI_Comm comm, const DH2SolutionError *found)
{
  char text[256];

  PetscFunctionBegin;
  if (!found->failed) PetscFunctionReturn(PETSC_SUCCESS);
  Describe(found, text, sizeof text);
  SETERRQ(comm, PETSC_ERR_CONV_FAILED, "The dh2 matrix %s", text);
}

PetscErrorCode DH2ViewSolutionError(const DH2SolutionError *found, PetscViewer viewer)
{
  char text[256];

  PetscFunctionBegin;
  if (!found->wanted || found->error < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "estimated error of a solution, from the compression: %.1e\n", found->error));
  if (found->readings)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the matrix has been read again for that, more finely\n"));
  if (found->error <= found->wanted) PetscFunctionReturn(PETSC_SUCCESS);
  Describe(found, text, sizeof text);
  PetscCall(PetscViewerASCIIPrintf(viewer, "%sthe matrix %s\n", found->failed ? "failed: " : "", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The setting ---- */

static const char setting[] = "DH2Accuracy";

/* SLEPc's solvers make their matrices nearly singular on purpose. Their KSPs have prefixes such as st_ and nep_rii_. */
static bool BelongsToEigensolver(const char prefix[])
{
  static const char *const words[] = {"_st_", "_eps_", "_nep_", "_pep_"};
  char padded[256];
  snprintf(padded, sizeof padded, "_%s", prefix ? prefix : "");
  for (size_t k = 0; k < sizeof words / sizeof *words; k++)
    if (strstr(padded, words[k])) return true;
  return false;
}

static PetscErrorCode CheckRange(MPI_Comm comm, PetscReal accuracy)
{
  PetscFunctionBegin;
  PetscCheck(accuracy >= 0 && accuracy < 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_dh2_accuracy must be below 1, or 0 for no estimate, not %g", accuracy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own types do not know the option, so it is looked up here. *wanted comes in as the default. */
static PetscErrorCode ReadOption(PetscObject object, double *wanted)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptionsPrefix(object, &prefix));
  if (BelongsToEigensolver(prefix)) *wanted = 0;
  PetscCall(PetscOptionsGetReal(NULL, prefix, "-pc_dh2_accuracy", wanted, NULL));
  PetscCall(CheckRange(PetscObjectComm(object), *wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner from another matrix has no say in the solution, and a matrix with a null space is singular. */
PetscErrorCode PCDH2GetAccuracy(PC pc, PetscReal *accuracy)
{
  MatNullSpace nullspace = NULL;
  PetscBool set[2];
  Mat A = NULL, P = NULL;
  double *given;

  PetscFunctionBegin;
  PetscCheck(pc, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The preconditioner is NULL");
  PetscCall(DH2QueryMemory((PetscObject)pc, setting, &given));
  PetscCall(PCGetOperatorsSet(pc, &set[0], &set[1]));
  if (set[0] && set[1]) PetscCall(PCGetOperators(pc, &A, &P));
  if (A) PetscCall(MatGetNullSpace(A, &nullspace));
  *accuracy = given ? *given : A != P || nullspace ? 0 : default_accuracy;
  if (!given) PetscCall(ReadOption((PetscObject)pc, accuracy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeSetting(void *argument)
{
  return PetscFree(*(double **)DH2_CONTAINED(argument));
}

PetscErrorCode PCDH2SetAccuracy(PC pc, PetscReal accuracy)
{
  double *given, before = 0;

  PetscFunctionBegin;
  PetscCall(PCDH2GetAccuracy(pc, &before));
  PetscCall(CheckRange(PetscObjectComm((PetscObject)pc), accuracy));
  PetscCall(PetscNew(&given));
  *given = accuracy;
  PetscCall(DH2ComposeMemory((PetscObject)pc, setting, given, FreeSetting));
  if (accuracy != before) DH2OutdatePreconditioner(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2WantedOfFactor(Mat F, double *wanted)
{
  PetscFunctionBegin;
  *wanted = default_accuracy;
  PetscCall(DH2FactorisingPC() ? PCDH2GetAccuracy(DH2FactorisingPC(), wanted) : ReadOption((PetscObject)F, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- For any KSP ---- */

/* The solver's own record, or NULL if it keeps none; and its factorisation, if it has one. */
static PetscErrorCode FindRecord(PC pc, const DH2SolutionError **found, DH2Factor **factor)
{
  DH2Direct *direct;
  PC_DH2 *data;

  PetscFunctionBegin;
  PetscCall(DH2FindPreconditioner(pc, &data));
  PetscCall(DH2FindDirect(pc, &direct));
  *found = data ? &data->solution : direct ? &direct->solution : NULL;
  *factor = data ? data->factor : direct ? direct->factor : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GetFactorOfPC(PC pc, DH2Inverse *inverse)
{
  const DH2SolutionError *found;

  PetscFunctionBegin;
  PetscCheck(pc, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The preconditioner is NULL");
  *inverse = (DH2Inverse){.pc = pc};
  PetscCall(PCSetUp(pc));
  PetscCall(PCGetOperators(pc, NULL, &inverse->A));
  PetscCall(FindRecord(pc, &found, &inverse->factor));
  if (found) PetscCall(DH2RefuseIfInaccurate(PetscObjectComm((PetscObject)pc), found));
  PetscCheck(inverse->factor, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "The preconditioner has no factorisation of a dh2 matrix; its type must be dh2, lu or cholesky");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2GetErrorEstimate(PC pc, PetscReal *error, PetscReal *rtol)
{
  const DH2SolutionError *found;
  DH2Factor *factor;

  PetscFunctionBegin;
  PetscCall(FindRecord(pc, &found, &factor));
  const bool known = found && found->wanted > 0;
  if (error) *error = known ? found->error : -1;
  if (rtol) *rtol = known && found->error > found->wanted ? found->needed : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the preconditioner up; KSPSetUp() would forget how the last solve has ended. A factorisation serves without the
   refinement that LU puts around it. The caller destroys inverse->A, since a nest is flattened. */
static PetscErrorCode GetInverse(KSP ksp, DH2Inverse *inverse, const DH2SolutionError **found, PCFailedReason *failed)
{
  PetscBool congruent;
  bool compressed = false;
  Mat_DH2 *a;
  Mat A;

  PetscFunctionBegin;
  PetscCheck(ksp, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The KSP is NULL");
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(DH2HasCompressedBlock(A, &compressed));
  if (!compressed) PetscCall(DH2Get(A, &a)); /* for its message */
  PetscCall(MatHasCongruentLayouts(A, &congruent));
  PetscCheck(congruent, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_SIZ,
             "The error of a solution needs a square matrix, with the same layout for its rows and its columns");
  PetscCall(KSPGetPC(ksp, &inverse->pc));
  PetscCall(PCSetUp(inverse->pc));
  PetscCall(PCSetUpOnBlocks(inverse->pc));
  PetscCall(PCGetFailedReason(inverse->pc, failed));
  PetscCall(FindRecord(inverse->pc, found, &inverse->factor));
  PetscCall(DH2Flatten(A, &inverse->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPDH2EstimateError(KSP ksp, Vec b, Vec x, PetscReal *error)
{
  const DH2SolutionError *found;
  PCFailedReason failed;
  DH2Inverse inverse;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(GetInverse(ksp, &inverse, &found, &failed));
  PetscCall(MatGetSize(inverse.A, &size, NULL));
  *error = failed ? INFINITY : 0;
  const PetscErrorCode code = !failed && size ? DH2EstimateErrorOf(inverse, b, x, error) : PETSC_SUCCESS;
  PetscCall(MatDestroy(&inverse.A));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A preconditioner for the coarser matrix serves the finer one too. */
static PetscErrorCode KeepInverse(DH2Inverse *inverse, void *ctx)
{
  *inverse = *(const DH2Inverse *)ctx;
  return PETSC_SUCCESS;
}

PetscErrorCode KSPDH2EnsureAccuracy(KSP ksp)
{
  const DH2SolutionError *found;
  DH2SolutionError own = {0};
  PCFailedReason failed;
  DH2Inverse inverse;
  double wanted = 0;

  PetscFunctionBegin;
  PetscCall(GetInverse(ksp, &inverse, &found, &failed));
  PetscErrorCode code = PCDH2GetAccuracy(inverse.pc, &wanted);
  if (!code && !found && !failed) code = DH2InvertAccurately(inverse.A, wanted, KeepInverse, &inverse, &own);
  PetscCall(MatDestroy(&inverse.A));
  PetscCall(code);
  PetscCall(DH2RefuseIfInaccurate(PetscObjectComm((PetscObject)ksp), found ? found : &own));
  PetscFunctionReturn(PETSC_SUCCESS);
}
