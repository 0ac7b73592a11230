#include "cli/progress.h"

#include "base/compat.h"
#include <omp.h>
#include <petscdh2.h>
#include <stdbool.h>
#include <unistd.h>

/* Seconds between two lines: on a terminal, where each replaces the last, and in a log. */
#define TERMINAL_PERIOD 0.2
#define LOG_PERIOD 5

static struct {
  double start, last; /* when the task began, and when the line was drawn */
  PetscBool shown, terminal;
  PetscInt waves, done, width; /* of a solve: all, those of earlier stacks, and those of this one */
  PetscInt unknowns;
  PetscReal first_residual;
} progress;

static void Show(const char task[], PetscReal fraction, void *ctx)
{
  const double now = omp_get_wtime(), spent = now - progress.start;
  (void)ctx;
  if (now - progress.last < (progress.terminal ? TERMINAL_PERIOD : LOG_PERIOD)) return;
  fprintf(stderr, "%s%s: %.0f%%", progress.terminal ? "\r\033[K" : "", task, 100 * fraction);
  if (fraction > 0.02 && spent > 1) {
    const long left = lround(spent * (1 - fraction) / fraction);
    fprintf(stderr, ", about %ld:%02ld left", left / 60, left % 60);
  }
  fputc(progress.terminal ? '\r' : '\n', stderr); /* what a monitor or a viewer prints next then starts a line */
  progress.last = now;
  progress.shown = progress.terminal;
}

void ProgressClear(void)
{
  if (progress.shown) fputs("\r\033[K", stderr);
  progress.shown = PETSC_FALSE;
}

/* Writes the process's name, and returns its parent; or 0. */
static long ParentOf(long process, char name[32])
{
  char path[64], line[256];
  snprintf(path, sizeof path, "/proc/%ld/stat", process);
  FILE *file = fopen(path, "r");
  if (!file) return 0;
  const char *open = fgets(line, sizeof line, file) ? strchr(line, '(') : NULL,
             *close = open ? strrchr(line, ')') : NULL;
  fclose(file);
  if (!close || strlen(close) < 5) return 0;
  snprintf(name, 32, "%.*s", (int)(close - open - 1), open + 1);
  return strtol(close + 4, NULL, 10);
}

/* A launcher gives each rank a pipe, and copies that to its own standard error. It is an ancestor of rank 0, unless
   that runs on another machine. */
static bool LauncherHasTerminal(void)
{
  for (long process = getppid(), parent; process > 1; process = parent) {
    char name[32] = "", path[64], target[64] = "";
    parent = ParentOf(process, name);
    if (strncmp(name, "mpi", 3) != 0 && strcmp(name, "orterun") != 0 && strcmp(name, "prterun") != 0) continue;
    snprintf(path, sizeof path, "/proc/%ld/fd/2", process);
    return readlink(path, target, sizeof target - 1) > 0 &&
           (!strncmp(target, "/dev/pts/", 9) || !strncmp(target, "/dev/tty", 8));
  }
  return false;
}

/* In a log, a task's first line comes at once. */
static PetscErrorCode Begin(PetscBool *wanted)
{
  PetscFunctionBegin;
  *wanted = progress.terminal = isatty(STDERR_FILENO) || LauncherHasTerminal();
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-progress", wanted, NULL));
  progress.start = omp_get_wtime();
  progress.last = progress.terminal ? progress.start : progress.start - LOG_PERIOD;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgressWatchAssembly(Mat A)
{
  PetscBool compressed, wanted;
  PetscFunctionBegin;
  PetscCall(Begin(&wanted));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATDH2, &compressed));
  if (compressed) PetscCall(MatDH2SetProgress(A, wanted ? Show : NULL, NULL));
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
    progress.done += progress.width;
    progress.width = size / progress.unknowns;
    progress.first_residual = residual;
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
  PetscBool wanted;
  Mat A;
  PetscFunctionBegin;
  PetscCall(Begin(&wanted));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatGetSize(A, &progress.unknowns, NULL));
  progress.waves = nwaves;
  progress.done = progress.width = 0;
  if (wanted) PetscCall(KSPMonitorSet(ksp, Monitor, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
