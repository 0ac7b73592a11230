/* Linked into every program of the sanitized build, so that it needs no options. Any finding ends it with status 125,
   which no test takes for an orderly refusal. A program that gets through PetscFinalize() must have freed all that it
   got from PetscMalloc(), and lost nothing that it got from malloc(). */
#include <dlfcn.h>
#include <unistd.h>

#include <petscsys.h>
#include <sanitizer/lsan_interface.h>

#define HOOK __attribute__((visibility("default")))

// NOLINTBEGIN(bugprone-reserved-identifier): the runtimes' names
HOOK const char *__asan_default_options(void);
HOOK const char *__ubsan_default_options(void);

const char *__asan_default_options(void)
{
  return "exitcode=125:leak_check_at_exit=0:print_suppressions=0:allocator_may_return_null=1";
}

const char *__ubsan_default_options(void)
{
  return "exitcode=125:print_stacktrace=1";
}

/* What Open MPI's threads and modules lose. */
HOOK const char *__lsan_default_suppressions(void)
{
  return "leak:libpmix\nleak:libevent\nleak:/mca_\n";
}
// NOLINTEND(bugprone-reserved-identifier)

/* Modules stay loaded, so that their leaks can be told by name. */
HOOK int dlclose(void *handle)
{
  (void)handle;
  return 0;
}

/* MPI loses memory when it starts and ends, and an attribute's key is meant to last until then. */
#define UNCHECKED(name, parameters, arguments)                                                                         \
  HOOK int MPI_##name parameters                                                                                       \
  {                                                                                                                    \
    __lsan_disable();                                                                                                  \
    const int code = PMPI_##name arguments;                                                                            \
    __lsan_enable();                                                                                                   \
    return code;                                                                                                       \
  }

UNCHECKED(Init_thread, (int *argc, char ***argv, int required, int *provided), (argc, argv, required, provided))
UNCHECKED(Finalize, (void), ())
UNCHECKED(Comm_create_keyval,
          (MPI_Comm_copy_attr_function * copy, MPI_Comm_delete_attr_function *delete, int *key, void *state),
          (copy, delete, key, state))

static void CheckLeaks(void)
{
  PetscLogDouble bytes = 0;
  if (!PetscFinalizeCalled) return;
  if (PetscMallocGetCurrentUsage(&bytes) || bytes > 0)
    fprintf(stderr, "PETSc's leak check: %.0f bytes were not freed; the standard output lists them\n", bytes);
  else if (!__lsan_do_recoverable_leak_check()) return;
  fflush(NULL);
  _exit(125);
}

/* Without coalescing, the arrays of PetscMalloc2() are allocations of their own. */
__attribute__((constructor)) static void Start(void)
{
  const char *given = getenv("PETSC_OPTIONS");
  char *options;
  if (asprintf(&options, "-malloc_dump -malloc_coalesce 0 %s", given ? given : "") < 0) abort();
  if (setenv("PETSC_OPTIONS", options, 1) || atexit(CheckLeaks)) abort();
  free(options);
}
