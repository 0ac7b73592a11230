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
} progress;

static void Show(const char task[], PetscReal fraction, void *ctx)
{
  const double now = omp_get_wtime(), spent = now - progress.start;
  (void)ctx;
  if (!*task) { /* in a log, a task's first line comes at once */
    ProgressClear();
    progress.start = now;
    progress.last = progress.terminal ? now : now - LOG_PERIOD;
    return;
  }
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

PetscErrorCode ChooseProgress(MatDH2ProgressFn **show)
{
  PetscBool wanted = progress.terminal = isatty(STDERR_FILENO) || LauncherHasTerminal();
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-progress", &wanted, NULL));
  *show = wanted ? Show : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
