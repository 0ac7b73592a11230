#include "io/memory.h"
#include "support/testing.h"

#include <sys/mman.h>

/* Address space that is only reserved takes nothing from the machine. */
TEST(held_memory_counts_the_pages_that_were_written)
{
  const size_t bytes = (size_t)64 << 20;
  const double before = DH2HeldBytes();
  if (before == 0) skip(); /* not Linux */
  char *memory = mmap(NULL, 2 * bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  assert_true(memory != MAP_FAILED);
  memset(memory, 1, bytes);
  const double added = (DH2HeldBytes() - before) / (double)bytes;
  assert_true(added > 0.9 && added < 1.3);
  assert_int_equal(munmap(memory, 2 * bytes), 0);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(held_memory_counts_the_pages_that_were_written)};
  return RUN_TESTS(argc, argv, tests);
}
