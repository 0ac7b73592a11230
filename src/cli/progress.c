#include "cli/progress.h"

#include "base/compat.h"
#include <omp.h>
#include <petscdh2.h>
#include <unistd.h>

static struct {
  double start, last; /* when the task began, and when the line was drawn */
  PetscBool shown;
  PetscInt waves, done, width; /* of a solve: all, those of earlier stacks, and those of this one */
  PetscInt unknowns;
  PetscReal first_residual;
} progress;

static void Show(const char task[], PetscReal fraction, void *ctx)
{
  const double now = omp_get_wtime(), spent = now - progress.start;
  (void)ctx;
  if (now - progress.last < 0.2) return;
  fprintf(stderr, "\r\033[K%s: %.0f%%", task, 100 * fraction);
  if (fraction > 0.02 && spent > 1) {
    const long left = lround(spent * (1 - fraction) / fraction);
    fprintf(stderr, ", about %ld:%02ld left", left / 60, left % 60);
  }
  fputc('\r', stderr); /* what a monitor or a viewer prints next then starts a line */
  progress.last = now, progress.shown = PETSC_TRUE;
}

void ProgressClear(void)
{
  if (progress.shown) fputs("\r\033[K", stderr);
  progress.shown = PETSC_FALSE;
}

static PetscBool Begin(void)
{
  progress.start = progress.last = omp_get_wtime();
  return isatty(STDERR_FILENO) != 0;
}

PetscErrorCode ProgressWatchAssembly(Mat A)
{
  PetscBool compressed;
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATDH2, &compressed));
  if (compressed) PetscCall(MatDH2SetProgress(A, Begin() ? Show : NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual falls about geometrically, so its logarithm tells the share of the work. */
static PetscErrorCode Monitor(KSP ksp, PetscInt iteration, PetscReal residual, void *ctx)
{
  PetscReal rtol;
  PetscInt size;
  char task[80];
  Mat stack;
  PetscFunctionBegin;
  if (!iteration) {
    PetscCall(KSPGetOperators(ksp, &stack, NULL));
    PetscCall(MatGetSize(stack, &size, NULL));
    progress.done += progress.width, progress.width = size / progress.unknowns, progress.first_residual = residual;
  }
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  if (PetscGlobalRank || !(residual > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  const double share = PetscClipInterval(log(residual / progress.first_residual) / log(rtol), 0, 1);
  snprintf(task, sizeof task, "solve, iteration %" PetscInt_FMT, iteration);
  /* At low frequency there are a few more solves than waves. */
  Show(task, fmin(0.99, (progress.done + share * progress.width) / progress.waves), ctx);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgressWatchSolve(KSP ksp, PetscInt nwaves)
{
  Mat A;
  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatGetSize(A, &progress.unknowns, NULL));
  progress.waves = nwaves, progress.done = progress.width = 0;
  if (Begin()) PetscCall(KSPMonitorSet(ksp, Monitor, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
