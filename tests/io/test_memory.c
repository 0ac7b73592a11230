#include "io/memory.h"
#include "support/scratch.h"
#include "support/testing.h"

#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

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

/* Slurm and systemd limit a group above the process's own. */
TEST(the_least_limit_of_all_enclosing_control_groups_counts)
{
  static const char *const folders[] = {"job", "job/step", "memory", "memory/job"};
  static const char *const files[][2] = {{"memory.max", "9000\n"},
                                         {"job/memory.max", "7000\n"},
                                         {"job/memory.high", "6000\n"},
                                         {"job/step/memory.max", "max\n"},
                                         {"memory/job/memory.limit_in_bytes", "5000\n"}};
  ScratchText("version2", "0::/job/step\n");
  ScratchText("version1", "5:cpu,cpuacct:/other\n4:memory:/job/step\n");
  ScratchText("container", "0::/\n");
  for (int k = 0; k < 4; k++) assert_int_equal(mkdir(folders[k], 0700), 0);
  for (int k = 0; k < 5; k++) ScratchText(files[k][0], files[k][1]);
  assert_true(DH2ControlGroupLimit("version2", ".") == 6000 && DH2ControlGroupLimit("version1", ".") == 5000);
  assert_true(DH2ControlGroupLimit("container", ".") == 9000 && DH2ControlGroupLimit("none", ".") == INFINITY);
  for (int k = 0; k < 5; k++) assert_int_equal(unlink(files[k][0]), 0);
  for (int k = 3; k >= 0; k--) assert_int_equal(rmdir(folders[k]), 0);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(held_memory_counts_the_pages_that_were_written),
                                     cmocka_unit_test(the_least_limit_of_all_enclosing_control_groups_counts)};
  return RUN_TESTS(argc, argv, tests);
}
