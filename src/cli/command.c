#include "cli/command.h"

#include "cli/progress.h"
#include "cli/words.h"
#include "io/output.h"
#include <dlfcn.h>
#include <signal.h>
#include <slepcsys.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <unistd.h>

static const Command *current;
static char failure[2048];

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *ctx)
{
  const char *generic = NULL;
  (void)comm;
  (void)line;
  (void)function;
  (void)file;
  (void)ctx;
  if (type != PETSC_ERROR_INITIAL) return code;
  if (!message || strlen(message) < 2) (void)PetscErrorMessage(code, &generic, NULL);
  snprintf(failure, sizeof failure, "%s", generic ? generic : message ? message : "failed");
  return code;
}

void PrintDiagnostic(const DH2Diagnostic *diagnostic, void *ctx)
{
  (void)ctx;
  (void)PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "warning: %s\n", diagnostic->text);
}

static void PrintFailure(void)
{
  ProgressClear();
  fflush(stdout);
  fprintf(stderr, "%s: %s\n", current->name, failure);
}

/* The mpiexec of Open MPI 4 buries the message under eleven lines of its own if a rank exits with status 1. After an
   abort it adds nothing, once this switch is on. Set from the start, the switch would hide MPI's own errors too. */
static bool SilenceAbort(void)
{
  bool *quiet = dlsym(RTLD_DEFAULT, "orte_execute_quiet");
  return quiet && (*quiet = true);
}

/* Most errors reach every rank, and the job can end in good order. A rank that stays alone with one aborts it. */
static int Fail(MPI_Comm failures)
{
  int rank, ranks, everyone = 0;
  MPI_Request request;
  MPI_Comm_rank(failures, &rank);
  MPI_Comm_size(failures, &ranks);
  MPI_Ibarrier(failures, &request);
  for (int tick = 0; tick < (rank ? 500 : 300) && !everyone; tick++) {
    MPI_Test(&request, &everyone, MPI_STATUS_IGNORE);
    if (!everyone) usleep(10000);
  }
  if (!everyone || !rank) PrintFailure();
  DH2OutputUndoAll();
  const bool silent = ranks > 1 && SilenceAbort();
  if (!everyone || (silent && !rank)) MPI_Abort(MPI_COMM_WORLD, 1);
  if (silent) sleep(60); /* until the abort arrives; mpiexec can crash if it meets a rank in MPI_Finalize() */
  MPI_Finalize();
  fflush(NULL);
  _exit(1); /* exit() would wait for the threads of OpenBLAS, which never end if they have got no memory */
}

static PetscErrorCode PrintHelp(void)
{
  Mat A;
  PetscFunctionBegin;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s: %s\n\n", current->name, DH2_VERSION, current->summary));
  for (const DH2Option *o = current->options; o->name; o++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s %-*s %s\n", o->name, 36 - (int)strlen(o->name), o->value, o->help));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "\nPETSc's options apply too. Add -help to a whole command to list all that it reads.\n\n"));
  PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  PetscCall(DH2InitializePackage());
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, 1, 1));
  PetscCall(MatSetType(A, MATDH2));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc would report a closed pipe or a plain `kill` as a crash, and would undo `nohup`. */
static PetscErrorCode Initialize(int argc, char **argv)
{
  static const int ordinary[] = {SIGPIPE, SIGHUP, SIGTERM};
  struct sigaction before[PETSC_STATIC_ARRAY_LENGTH(ordinary)];
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(ordinary); k++) sigaction(ordinary[k], NULL, &before[k]);
  const PetscErrorCode code = SlepcInitialize(&argc, &argv, NULL, NULL);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(ordinary); k++) sigaction(ordinary[k], &before[k], NULL);
  return code;
}

static PetscErrorCode RunCommand(int argc, char **argv)
{
  const PetscBool help =
      argc == 2 && (!strcmp(argv[1], "-help") || !strcmp(argv[1], "--help") || !strcmp(argv[1], "-h"));
  char *const *option_files = FindOptionFiles(argc, argv);
  for (int k = 2; k < argc; k++)
    if (!strcmp(argv[k - 1], "-options_file")) argv[k] = PlainOptionsFile(argv[k]);
  PetscCall(Initialize(help ? 1 : argc, argv));
  if (help) PetscCall(PrintHelp());
  else {
    PetscCall(CheckStrayWords(argc, argv));
    PetscCall(WarnOfRepeats(current->options, argc, argv));
    PetscCall(DH2GetThreadCount(PETSC_COMM_WORLD, &(int){0})); /* which makes sure of the threads' memory */
    PetscCall(current->run(option_files));
    PetscCheck(!fflush(stdout) && !ferror(stdout), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
               "Cannot write to standard output");
  }
  return SlepcFinalize();
}

/* Without a launcher, Open MPI 4 needs no daemon. But all runs without one have the same job number, and so the same
   session folder, which one removes while another creates it. A single process has no use for that folder. */
static void IsolateIfAlone(void)
{
  static const char *const launched[] = {"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD"};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(launched); k++)
    if (getenv(launched[k])) return;
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
}

/* Without this much address space, MPI or OpenBLAS would fail in ways that hang. */
static void RequireRoomToStart(void)
{
  const size_t bytes = (size_t)160 << 20;
  void *trial = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (trial != MAP_FAILED && !munmap(trial, bytes)) return;
  fprintf(stderr, "%s: Out of memory at the start; raise `ulimit -v`, or set OPENBLAS_NUM_THREADS=1\n", current->name);
  _exit(1);
}

int CommandMain(int argc, char **argv, const Command *command)
{
  MPI_Comm failures;
  int provided;
  current = command;
  RequireRoomToStart();
  IsolateIfAlone();
  if (MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided) || MPI_Comm_dup(MPI_COMM_WORLD, &failures))
    return 1;
  /* Before PETSc starts, which reads option files. A handler chosen by an option then takes the place of this one. */
  if (PetscPushErrorHandler(RecordError, NULL) || RunCommand(argc, argv)) return Fail(failures);
  MPI_Comm_free(&failures);
  return MPI_Finalize();
}
