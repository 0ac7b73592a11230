/* ranks: 1 2 3 */
/* Random sequences of calls, on a dh2 matrix and on a twin of one of PETSc's types. A failure prints its sequence.
   DH2_SEED gives the first seed, and DH2_SEQUENCES their number. */
#include "support/twin.h"

enum { STEPS = 10 };

/* Matrices that a step has left behind share data with the current ones, and must stay what they were. */
static void PlaySequence(int seed)
{
  Twins *earlier = NULL;
  TwinBegin(seed);
  Twins *t = TwinsCreate(NULL);
  TwinCompare(t);
  for (int step = 0; step < STEPS; step++) {
    Twins *old = TwinChange(&t);
    if (old && old->A) {
      TwinsDestroy(&earlier);
      earlier = old;
    } else TwinsDestroy(&old);
    TwinRead(t);
    if (earlier) TwinCompare(earlier);
  }
  TwinsDestroy(&earlier);
  TwinsDestroy(&t);
  TwinEnd();
}

static int FromEnvironment(const char name[], int otherwise)
{
  const char *text = getenv(name);
  return text ? (int)strtol(text, NULL, 10) : otherwise;
}

TEST(any_sequence_gives_what_the_twin_gives)
{
  const int first = FromEnvironment("DH2_SEED", 0), count = FromEnvironment("DH2_SEQUENCES", TestSize(40, 200, 3400));
  for (int seed = first; seed < first + count; seed++) PlaySequence(seed);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(any_sequence_gives_what_the_twin_gives)};
  return RUN_TESTS(argc, argv, tests);
}
