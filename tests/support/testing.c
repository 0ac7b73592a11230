#include "support/testing.h"

#include <slepcsys.h>

#include "compress/compress.h"

static char last_error[2048], last_place[256];
const char *test_context;

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *ctx)
{
  (void)comm, (void)ctx;
  if (type == PETSC_ERROR_INITIAL) {
    snprintf(last_error, sizeof last_error, "%s", message ? message : "");
    snprintf(last_place, sizeof last_place, "%s() at %s:%d", function, file, line);
  }
  return code;
}

/* A rank that left a test alone would leave the others waiting, so a failure ends a parallel run. */
static _Noreturn void Fail(const char *file, int line)
{
  PetscMPIInt size;
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  if (test_context) print_error("%s\n", test_context);
  if (size > 1) {
    fprintf(stderr, "[  FAILED  ] %s:%d\n", file, line);
    MPI_Abort(PETSC_COMM_WORLD, 1);
  }
  _fail(file, line);
  abort();
}

void TestCallFailed(const char *call, const char *file, int line)
{
  print_error("%s failed in %s: %s\n", call, last_place, last_error);
  Fail(file, line);
}

void TestFailedWith(PetscErrorCode code, const char *text, const char *file, int line)
{
  const int as_expected = code && strstr(last_error, text);
  if (!as_expected) print_error("expected an error with \"%s\", got \"%s\"\n", text, code ? last_error : "success");
  last_error[0] = 0;
  if (!as_expected) Fail(file, line);
}

void TestAtMost(double value, double bound, const char *name, const char *file, int line)
{
  if (value <= bound) return;
  print_error("%s is %.6g, above %.6g\n", name, value, bound);
  Fail(file, line);
}

int TestRun(int argc, char **argv, const struct CMUnitTest tests[], size_t count)
{
  PetscMPIInt rank;
  if (argc > 1 && argv[1][0] != '-') cmocka_set_test_filter(argv[1]);
  if (SlepcInitialize(&argc, &argv, NULL, NULL) || PetscPushErrorHandler(RecordError, NULL)) return 1;
  DH2MostCheckedEntries = 0; /* small matrices are verified as large ones are */
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  if (rank && !freopen("/dev/null", "w", stdout)) return 1;
  const int failures = _cmocka_run_group_tests(argv[0], tests, count, NULL, NULL);
  return PetscPopErrorHandler() || SlepcFinalize() || failures;
}
