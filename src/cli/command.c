#include "cli/command.h"

#include "cli/progress.h"
#include <ctype.h>
#include <slepcsys.h>
#include <unistd.h>

static const Command *current;
static char failure[2048];

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *ctx)
{
  const char *generic = NULL;
  (void)comm, (void)line, (void)function, (void)file, (void)ctx;
  if (type != PETSC_ERROR_INITIAL) return code;
  if (!message || strlen(message) < 2) (void)PetscErrorMessage(code, &generic, NULL);
  snprintf(failure, sizeof failure, "%s", generic ? generic : message ? message : "failed");
  return code;
}

static void PrintFailure(void)
{
  ProgressClear();
  fflush(stdout);
  fprintf(stderr, "%s: %s\n", current->name, failure);
}

/* Most errors reach every rank, and the job can end in good order. A rank that stays alone with one aborts it. */
static int Fail(MPI_Comm failures)
{
  int rank, everyone = 0;
  MPI_Request request;
  MPI_Comm_rank(failures, &rank);
  MPI_Ibarrier(failures, &request);
  for (int tick = 0; tick < (rank ? 500 : 300) && !everyone; tick++) {
    MPI_Test(&request, &everyone, MPI_STATUS_IGNORE);
    if (!everyone) usleep(10000);
  }
  if (!everyone || !rank) PrintFailure();
  if (!everyone) MPI_Abort(MPI_COMM_WORLD, 1);
  MPI_Finalize();
  return 1;
}

static PetscBool IsKey(const char word[])
{
  return word[0] == '-' && (isalpha((unsigned char)word[1]) || word[1] == '-');
}

/* PETSc passes over such words in silence. */
static PetscErrorCode CheckStrayWords(int argc, char **argv)
{
  PetscFunctionBegin;
  for (int k = 1; k < argc; k++)
    Require(IsKey(argv[k]) || (k > 1 && IsKey(argv[k - 1])),
            "\"%s\" belongs to no option; a value has no blanks, as in -plane_wave 0,0,1 (see -help)", argv[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintHelp(void)
{
  Mat A;
  PetscFunctionBegin;
  PetscCall(Say("%s %s: %s\n\n", current->name, DH2_VERSION, current->summary));
  for (int list = 0; list < 2; list++)
    for (const Option *o = current->options[list]; o->name; o++)
      PetscCall(Say("  %s %-*s %s\n", o->name, 32 - (int)strlen(o->name), o->value, o->help));
  PetscCall(Say("\nPETSc's options apply too. Add -help to a whole command to list all that it reads.\n\n"));
  PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  PetscCall(DH2InitializePackage());
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, 1, 1));
  PetscCall(MatSetType(A, MATDH2));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int argc, char **argv)
{
  const PetscBool help =
      argc == 2 && (!strcmp(argv[1], "-help") || !strcmp(argv[1], "--help") || !strcmp(argv[1], "-h"));
  int count = help ? 1 : argc;
  PetscCall(SlepcInitialize(&count, &argv, NULL, NULL));
  PetscCall(CheckStrayWords(argc, argv));
  PetscCall(help ? PrintHelp() : current->run());
  return SlepcFinalize();
}

int CommandMain(int argc, char **argv, const Command *command)
{
  MPI_Comm failures;
  int provided;
  current = command;
  /* Without mpiexec, this spares Open MPI the start of a daemon. */
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  if (MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided) || MPI_Comm_dup(MPI_COMM_WORLD, &failures))
    return 1;
  /* Before PETSc starts, which reads option files. A handler chosen by an option then takes the place of this one. */
  if (PetscPushErrorHandler(RecordError, NULL) || Run(argc, argv)) return Fail(failures);
  MPI_Comm_free(&failures);
  return MPI_Finalize();
}

/* The number of single letters to insert, drop or change, for names of under 64 letters. */
static int EditDistance(const char a[], const char b[])
{
  const int n = (int)strnlen(b, 63);
  int row[64];
  for (int j = 0; j <= n; j++) row[j] = j;
  for (int i = 0; a[i]; i++) {
    int diagonal = row[0]++;
    for (int j = 1; j <= n; j++) {
      const int best = PetscMin(PetscMin(row[j], row[j - 1]) + 1, diagonal + (a[i] != b[j - 1]));
      diagonal = row[j], row[j] = best;
    }
  }
  return row[n];
}

static const char *NearestOption(const char name[], int *distance)
{
  const char *nearest = NULL;
  *distance = 3;
  for (int list = 0; list < 2; list++)
    for (const Option *o = current->options[list]; o->name; o++)
      if (EditDistance(name, o->name + 1) < *distance) nearest = o->name, *distance = EditDistance(name, o->name + 1);
  return nearest;
}

/* Whether a name starts with one of the blank-separated words. */
static PetscBool StartsWithAny(const char name[], const char words[])
{
  for (size_t length; (length = strcspn(words, " ")); words += length + (words[length] == ' '))
    if (!strncmp(name, words, length)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode IsReadLater(const char name[], PetscBool *later)
{
  static const char inner_objects[] = "dh2_error_ dh2osrc_ field_mat_ sub_ redundant_ ksp_ksp_ ksp_pc_ mg_";
  static const char during_work[] = "ksp_converged_ ksp_view pc_view mat_view mat_factor_ mat_mumps_ mat_superlu_ "
                                    "mat_product_ matmatmult_ matload_ vec_ sf_ viewer_ draw_ build_twosided";
  static const char at_the_end[] = "options_ log_ malloc_ memory_view objects_ citations get_total_flops mpidump nox";
  char matrix[64] = MATDH2, preconditioner[64] = "pc_" PCDH2OSRC;
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mat_type", matrix, sizeof matrix, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", preconditioner + 3, sizeof preconditioner - 3, NULL));
  *later = StartsWithAny(name, inner_objects) || StartsWithAny(name, during_work) || StartsWithAny(name, at_the_end) ||
           StartsWithAny(name, preconditioner);
  /* A preset stays usable with a dense matrix. */
  if (strcmp(matrix, MATDH2) != 0 && StartsWithAny(name, "mat_dh2_")) *later = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandCheckOptions(void)
{
  char **names, **values;
  PetscInt count;
  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    int distance;
    const char *nearest = NearestOption(names[k], &distance);
    PetscBool later = PETSC_FALSE;
    PetscCall(IsReadLater(names[k], &later));
    if (!distance || later) continue;
    Require(!nearest, "unknown option -%s; did you mean %s?", names[k], nearest);
    Require(PETSC_FALSE, "the option -%s is unknown, or has no effect here (see -help)", names[k]);
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
