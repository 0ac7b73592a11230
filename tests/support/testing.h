/* cmocka on top of PETSc, for one rank or many. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <petscsys.h>

/* Defines a test. */
#define TEST(name) static void name(void **state __attribute__((unused)))

/* A PETSc call, or several joined by ||, that must succeed. */
#define OK(...) ((__VA_ARGS__) ? TestCallFailed(#__VA_ARGS__, __FILE__, __LINE__) : (void)0)

/* A PETSc call that must fail with a message that contains the text. */
#define FAILS_WITH(text, ...) TestFailedWith((__VA_ARGS__), text, __FILE__, __LINE__)

/* value <= bound; a NaN fails. */
#define AT_MOST(value, bound) TestAtMost(value, bound, #value, __FILE__, __LINE__)

/* The body of main(): starts SLEPc and runs the array of tests. A first argument selects tests by a pattern. */
#define RUN_TESTS(argc, argv, tests) TestRun(argc, argv, tests, sizeof(tests) / sizeof((tests)[0]))

/* `make test-long` sets DH2_LONG for the long campaigns. DH2_SMALL asks for small sizes: `make test-sanitizers` sets
   it, and `make test` for runs on several ranks. */
static inline bool TestIsLong(void)
{
  return getenv("DH2_LONG") != NULL;
}

static inline bool TestIsSmall(void)
{
  return getenv("DH2_SMALL") != NULL;
}

/* One of three sizes or counts. */
static inline int TestSize(int small, int usual, int long_run)
{
  return TestIsSmall() ? small : TestIsLong() ? long_run : usual;
}

/* If it is set, OK(), FAILS_WITH() and AT_MOST() print it with a failure. */
extern const char *test_context;

_Noreturn void TestCallFailed(const char *call, const char *file, int line);
void TestFailedWith(PetscErrorCode code, const char *text, const char *file, int line);
void TestAtMost(double value, double bound, const char *name, const char *file, int line);
int TestRun(int argc, char **argv, const struct CMUnitTest tests[], size_t count);
