/* Whether LU should factorise again, more tightly, because that would save more steps than it costs.

   Costs are counted and not timed. Their unit is a product of one vector with a matrix of 1 KiB for each unknown. What
   a tighter factorisation would have saved adds up from solve to solve, so waiting costs at most one factorisation. */
#include "solver/solver.h"

/* The factor by which the tolerance falls, and with it what each step leaves of a residual. The factors grow with the
   inverse of its square root. */
static const double tightening = 0.3;

/* Measured on an open cavity: a factorisation with factors of f KiB for each unknown costs factorising f^1.5. A step
   costs so many products with the matrix and the factors: for one vector, and for a group. */
static const double factorising = 320, step_alone = 2, step_together = 5.5;

static PetscErrorCode MeasureSizes(const DH2Direct *direct, double *matrix, double *factors)
{
  const PetscLayout layout = direct->factor->layout;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(direct->A, MAT_LOCAL, &info));
  double bytes[] = {info.memory, DH2FactorBytes(direct->factor)};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 2, MPI_DOUBLE, MPI_SUM, layout->comm));
  *matrix = bytes[0] / 1024 / layout->N;
  *factors = bytes[1] / 1024 / layout->N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If it fails, for lack of memory say, the old factors stay for good. */
static PetscErrorCode FactoriseAgain(DH2Direct *direct)
{
  DH2Direct tighter = {.A = direct->A, .settings = direct->settings, .rtol = direct->rtol};

  PetscFunctionBegin;
  tighter.settings.rtol = tightening * direct->factor->tolerance;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode code = DH2FactoriseUntilSolvable(direct->A, &tighter);
  PetscCall(PetscPopErrorHandler());
  const bool failed = code || tighter.factor->singular;
  direct->forgone = failed ? -INFINITY : 0;
  PetscCall(DH2FactorDestroy(failed ? &tighter.factor : &direct->factor));
  if (!failed) direct->factor = tighter.factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TightenIfItPays(DH2Direct *direct, DH2Outcome last, double more)
{
  double matrix = 0, factors = 0;

  PetscFunctionBegin;
  if (direct->settings.rtol > 0 || !(direct->factor->tolerance > 0) || !last.steps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureSizes(direct, &matrix, &factors));
  /* One step gains next to nothing, whatever the tolerance. */
  const double digits = -log(direct->rtol), gaining = last.steps - 1, larger = factors / sqrt(tightening);
  const double steps = 1 + gaining * digits / (digits - gaining * log(tightening));
  const double work = step_alone * last.steps_alone + step_together * last.steps_together;
  const double saved = work * fmax(matrix + factors - steps / last.steps * (matrix + larger), 0);
  direct->forgone += saved;
  if (direct->forgone + more * saved > factorising * pow(larger, 1.5)) PetscCall(FactoriseAgain(direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}
