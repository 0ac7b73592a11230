/* The logarithm of the determinant. Its error has two parts: that of the stored matrix's, which a tighter factorisation
   lessens, and what the compression has done to it. */
#include "mat/flatten.h"
#include "solver/solver.h"

static const double default_atol = 0.01;

/* The error from a factorisation falls in proportion to its tolerance. A new one aims at this share of what is allowed,
   and has between these times the tolerance before. */
static const double aim = 0.6, steepest = 1e-3, mildest = 0.3;
enum { MOST_FACTORISATIONS = 4 };

/* An error E of the matrix changes the logarithm by trace(A^-1 E). Were E white noise, that would be about the relative
   error of a solution. But a compression errs with a bias, so the n eigenvalues of A^-1 E may all have one sign. Their
   sum is at most sqrt(n) times their norm. */
static PetscErrorCode EstimateCompression(DH2Inverse inverse, double *error)
{
  double *share, total = 0;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(inverse.A, &a));
  const int terms = a->sum->layout[0]->N ? a->sum->terms : 0;
  PetscCall(PetscCalloc1(terms + 1, &share));
  const PetscErrorCode code = terms ? DH2EstimateShares(inverse, 0, share) : PETSC_SUCCESS;
  for (int t = 0; t < terms; t++) total = hypot(total, share[t]);
  PetscCall(PetscFree(share));
  *error = sqrt((double)a->sum->layout[0]->N) * DH2BeyondFirstOrder(total);
  PetscFunctionReturn(code);
}

/* The caller destroys *tighter. */
static PetscErrorCode FindDeterminant(DH2Inverse inverse, double atol, DH2Factor **tighter, DH2Determinant *found)
{
  double compression = 0, tolerance = inverse.factor->tolerance;

  PetscFunctionBegin;
  PetscCall(DH2GetDeterminant(inverse.A, inverse.factor, found));
  if (inverse.factor->singular) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EstimateCompression(inverse, &compression));
  const double allowed = PetscMax(atol, isfinite(compression) ? compression : 1);
  for (int k = 0; k < MOST_FACTORISATIONS && found->error > allowed && tolerance > 0; k++) {
    const double step = isinf(found->error) ? PetscSqr(mildest) : aim * allowed / found->error;
    const DH2FactorSettings settings = {.rtol = tolerance * PetscClipInterval(step, steepest, mildest)};
    DH2Determinant next;
    PetscCall(DH2FactoriseForPreconditioner(inverse.A, &settings, tighter));
    PetscCall(DH2GetDeterminant(inverse.A, *tighter, &next));
    if (!(*tighter)->singular && next.error < found->error) *found = next;
    tolerance = (*tighter)->tolerance;
  }
  found->error += compression;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCDH2GetLogDeterminant(PC pc, PetscReal atol, PetscScalar *logarithm, PetscReal *error)
{
  DH2Factor *tighter = NULL;
  DH2Determinant found;
  DH2Inverse inverse;

  PetscFunctionBegin;
  PetscCall(DH2GetFactorOfPC(pc, &inverse));
  if (atol == (PetscReal)PETSC_DEFAULT) atol = default_atol;
  PetscCheck(atol >= 0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance of a log-determinant must not be negative, and is %g", atol);
  PetscCall(DH2Flatten(inverse.A, &inverse.A));
  const PetscErrorCode code = FindDeterminant(inverse, atol, &tighter, &found);
  PetscCall(DH2FactorDestroy(&tighter));
  PetscCall(MatDestroy(&inverse.A));
  PetscCall(code);
  *logarithm = PetscCMPLX(found.log_modulus, carg(found.phase));
  if (error) *error = found.error;
  PetscFunctionReturn(PETSC_SUCCESS);
}
