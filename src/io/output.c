#include "io/output.h"
#include "io/fault.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio_ext.h>
#include <sys/stat.h>
#include <unistd.h>

/* One file while it is written. A commit or a discard frees it. */
struct DH2Output {
  MPI_Comm comm;
  FILE *file;
  DH2Output next;           /* in the list of open outputs */
  char path[PATH_MAX];      /* as the user gave it */
  char target[PATH_MAX];    /* with links followed */
  char temporary[PATH_MAX]; /* empty if the target is written directly */
  off_t kept;               /* the bytes of a file that is being extended, or else 0 */
};

/* ---- Cleaning up when the process ends early ---- */

/* The first two would end the process in a failing write. Ignored, they make that write report an error. */
static const int signals[] = {SIGPIPE, SIGXFSZ, SIGINT, SIGTERM, SIGHUP, SIGQUIT};
enum { NIGNORED = 2, NSIGNALS = sizeof signals / sizeof *signals };
static struct sigaction earlier[NSIGNALS];
static struct DH2Output *volatile open_outputs;

static void Undo(DH2Output output)
{
  if (*output->temporary) unlink(output->temporary);
  if (output->kept && output->file) __fpurge(output->file);
  if (output->kept && truncate(output->path, output->kept)) output->kept = 0;
}

void DH2OutputUndoAll(void)
{
  for (DH2Output output = open_outputs; output; output = output->next) Undo(output);
}

static void RestoreSignals(void)
{
  for (int i = 0; i < NSIGNALS; i++) sigaction(signals[i], &earlier[i], NULL);
}

static void OnSignal(int number)
{
  DH2OutputUndoAll();
  RestoreSignals();
  raise(number);
}

static void Track(DH2Output output)
{
  static bool registered;
  if (!registered) registered = !atexit(DH2OutputUndoAll);
  for (int i = 0; i < NSIGNALS && !open_outputs; i++) {
    const struct sigaction action = {.sa_handler = i < NIGNORED ? SIG_IGN : OnSignal};
    sigaction(signals[i], NULL, &earlier[i]);
    /* An interpreter's handler of Ctrl-C does not end the process. */
    if (signals[i] == SIGINT && earlier[i].sa_handler != SIG_DFL) continue;
    if (earlier[i].sa_handler != SIG_IGN) sigaction(signals[i], &action, NULL);
  }
  output->next = open_outputs;
  open_outputs = output;
}

static void Forget(DH2Output output)
{
  struct DH2Output *volatile *link = &open_outputs;
  while (*link && *link != output) link = &(*link)->next;
  if (!*link) return;
  *link = output->next;
  if (!open_outputs) RestoreSignals();
}

/* ---- The work of rank 0. These functions leave the cause of a failure in errno. ---- */

static bool FailWith(int error)
{
  errno = error;
  return false;
}

/* Puts a name in place of the last part of a path. */
static bool ReplaceName(char path[PATH_MAX], const char name[])
{
  const char *slash = strrchr(path, '/');
  const int start = slash && *name != '/' ? (int)(slash + 1 - path) : 0;
  return snprintf(path + start, PATH_MAX - start, "%s", name) < PATH_MAX - start || FailWith(ENAMETOOLONG);
}

/* Unlike realpath(), this also follows a link to a file that does not exist yet. */
static bool FollowLinks(char path[PATH_MAX])
{
  char link[PATH_MAX];
  for (int depth = 0; depth < 40; depth++) {
    const ssize_t length = readlink(path, link, sizeof link - 1);
    if (length < 0) return true;
    link[length] = 0;
    DH2_TRY(ReplaceName(path, link));
  }
  return FailWith(ELOOP);
}

static bool OpenTemporary(DH2Output output, const struct stat *existing)
{
  char name[64], path[PATH_MAX];
  strcpy(output->target, output->path);
  DH2_TRY(FollowLinks(output->target));
  for (int attempt = 0; !output->file; attempt++) {
    snprintf(name, sizeof name, ".dh2-%ld-%d.tmp", (long)getpid(), attempt);
    DH2_TRY(ReplaceName(strcpy(path, output->target), name));
    output->file = fopen(path, "wxe");
    if (!output->file && errno != EEXIST) return false;
  }
  strcpy(output->temporary, path);
  /* In another group than the earlier file's, the group's permissions would be for other people. */
  if (existing)
    fchmod(fileno(output->file),
           existing->st_mode & (fchown(fileno(output->file), -1, existing->st_gid) ? 0707 : 0777));
  return true;
}

static bool IsOpenAs(const struct stat *status, FILE *stream)
{
  struct stat other;
  return !fstat(fileno(stream), &other) && other.st_dev == status->st_dev && other.st_ino == status->st_ino;
}

/* A trial leaves devices and pipes alone, since closing a pipe would end its reader. */
static bool Open(DH2Output output, bool trial)
{
  struct stat status;
  if (stat(output->path, &status)) return errno == ENOENT && !output->kept && OpenTemporary(output, NULL);
  if (S_ISDIR(status.st_mode)) return FailWith(EISDIR);
  output->file = IsOpenAs(&status, stdout) ? stdout : IsOpenAs(&status, stderr) ? stderr : NULL;
  if (output->file) return true;
  if (access(output->path, W_OK)) return false;
  if (output->kept) return !truncate(output->path, output->kept) && (output->file = fopen(output->path, "ae"));
  if (S_ISREG(status.st_mode)) return OpenTemporary(output, &status);
  return trial || (output->file = fopen(output->path, "we"));
}

static bool Close(DH2Output output)
{
  FILE *file = output->file;
  output->file = NULL;
  return !file || file == stdout || file == stderr || !fclose(file);
}

static bool Commit(DH2Output output)
{
  /* After a failed write the buffer may be empty and errno stale. One more byte brings the cause back. */
  const bool failed = ferror(output->file);
  if (failed) fputc('\n', output->file);
  if (fflush(output->file)) return false;
  if (failed) return FailWith(EIO);
  if (!DH2OutputIsDirect(output) && fsync(fileno(output->file)) && errno != EINVAL) return false;
  DH2_TRY(Close(output));
  if (*output->temporary && rename(output->temporary, output->target)) return false;
  *output->temporary = 0;
  output->kept = 0;
  return true;
}

/* ---- The collective calls ---- */

void DH2OutputDiscard(DH2Output *output)
{
  if (!*output) return;
  Undo(*output);
  Close(*output);
  Forget(*output);
  free(*output);
  *output = NULL;
}

static PetscErrorCode StartOutput(MPI_Comm comm, const char path[], bool trial, off_t kept, DH2Output *output)
{
  DH2Fault fault = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  *output = NULL;
  PetscCheck(path && *path, comm, PETSC_ERR_FILE_OPEN, "The name of an output file is empty");
  PetscCheck(strlen(path) < PATH_MAX, comm, PETSC_ERR_FILE_OPEN, "The name of an output file is too long");
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCheck(DH2_ALLOCATE(&fault, *output, 1), PETSC_COMM_SELF, fault.code, "%s", fault.message);
  (*output)->comm = comm;
  strcpy((*output)->path, path);
  (*output)->kept = rank ? 0 : kept;
  if (!rank) Track(*output);
  if (!rank && !Open(*output, trial))
    DH2FaultSet(&fault, PETSC_ERR_FILE_OPEN, "Cannot write %.800s: %s", path, strerror(errno));
  const PetscErrorCode code = DH2FaultRaise(comm, &fault);
  if (code || trial) DH2OutputDiscard(output);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OutputCheck(MPI_Comm comm, const char path[])
{
  return StartOutput(comm, path, true, 0, &(DH2Output){NULL});
}

PetscErrorCode DH2OutputExtend(MPI_Comm comm, const char path[], int64_t kept, DH2Output *output, FILE **file)
{
  PetscFunctionBegin;
  *file = NULL;
  PetscCall(StartOutput(comm, path, false, kept, output));
  *file = (*output)->file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OutputReserve(MPI_Comm comm, const char path[], DH2Output *output, char name[PATH_MAX])
{
  PetscFunctionBegin;
  PetscCall(StartOutput(comm, path, false, 0, output));
  strcpy(name, DH2OutputIsDirect(*output) ? path : (*output)->temporary);
  PetscCall(DH2Broadcast(comm, name, PATH_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool DH2OutputIsDirect(DH2Output output)
{
  return *output->temporary || output->kept ? PETSC_FALSE : PETSC_TRUE;
}

PetscErrorCode DH2OutputCommit(DH2Output *output)
{
  DH2Fault fault = {0};
  MPI_Comm comm = (*output)->comm;

  PetscFunctionBegin;
  if ((*output)->file && !Commit(*output))
    DH2FaultSet(&fault, PETSC_ERR_FILE_WRITE, "Cannot write %.800s: %s", (*output)->path, strerror(errno));
  DH2OutputDiscard(output);
  PetscCall(DH2FaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
