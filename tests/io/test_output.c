#include "io/output.h"
#include "support/scratch.h"
#include "support/testing.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static void AssertHolds(const char *path, const char *expected)
{
  char text[100] = "";
  glob_t temporaries;
  const int descriptor = open(path, O_RDONLY);
  assert_true(read(descriptor, text, sizeof text - 1) >= 0);
  close(descriptor);
  assert_string_equal(text, expected);
  assert_int_equal(glob(".dh2-*", 0, NULL, &temporaries), GLOB_NOMATCH);
}

static PetscErrorCode Write(const char *path, const char *text, int times)
{
  DH2Output output;
  FILE *file;
  OK(DH2OutputOpen(PETSC_COMM_WORLD, path, &output, &file));
  while (times--) fputs(text, file);
  return DH2OutputCommit(&output);
}

TEST(a_commit_replaces_the_file_and_keeps_its_permissions_and_links)
{
  struct stat status;
  assert_int_equal(chmod(ScratchText("out.csv", "old"), 0640), 0);
  assert_int_equal(symlink("out.csv", "link") + symlink("later.csv", "dangling"), 0);
  OK(DH2OutputCheck(PETSC_COMM_WORLD, "link"));
  AssertHolds("out.csv", "old");
  OK(Write("link", "new", 1));
  AssertHolds("out.csv", "new");
  assert_true(!stat("out.csv", &status) && (status.st_mode & 0777) == 0640);
  OK(Write("./dangling", "made", 1));
  AssertHolds("later.csv", "made");
}

TEST(paths_that_cannot_be_written_are_found_early)
{
  ScratchText("plain", "");
  assert_int_equal(symlink("loop", "loop"), 0);
  FAILS_WITH("Cannot write none/a.csv: No such file", DH2OutputCheck(PETSC_COMM_WORLD, "none/a.csv"));
  FAILS_WITH("No such file", DH2OutputCheck(PETSC_COMM_WORLD, "none/"));
  FAILS_WITH("Is a directory", DH2OutputCheck(PETSC_COMM_WORLD, "."));
  FAILS_WITH("Not a directory", DH2OutputCheck(PETSC_COMM_WORLD, "plain/a.csv"));
  FAILS_WITH("symbolic links", DH2OutputCheck(PETSC_COMM_WORLD, "loop"));
  FAILS_WITH("is empty", DH2OutputCheck(PETSC_COMM_WORLD, ""));
  OK(DH2OutputCheck(PETSC_COMM_WORLD, "fresh.csv"));
  assert_int_not_equal(access("fresh.csv", F_OK), 0);
}

TEST(a_failed_write_leaves_the_earlier_file)
{
  struct rlimit limit;
  ScratchText("out.csv", "old");
  getrlimit(RLIMIT_FSIZE, &limit);
  setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 16, limit.rlim_max});
  const PetscErrorCode code = Write("out.csv", "0123456789abcdef", 1 << 13);
  setrlimit(RLIMIT_FSIZE, &limit);
  FAILS_WITH("Cannot write out.csv: File too large", code);
  AssertHolds("out.csv", "old");
}

TEST(a_signal_or_an_exit_leaves_the_earlier_file)
{
  const int endings[] = {SIGINT, SIGTERM, 0};
  ScratchText("out.csv", "old");
  for (int i = 0; i < 3; i++) {
    DH2Output output;
    FILE *file;
    int status;
    if (endings[i]) signal(endings[i], SIG_DFL);
    OK(DH2OutputOpen(PETSC_COMM_WORLD, "out.csv", &output, &file));
    fputs("half", file);
    fflush(NULL);
    const pid_t child = fork();
    if (!child) exit(endings[i] ? raise(endings[i]) : 1);
    waitpid(child, &status, 0);
    assert_int_equal(WIFSIGNALED(status) ? WTERMSIG(status) : 0, endings[i]);
    AssertHolds("out.csv", "old");
    DH2OutputDiscard(&output);
  }
}

TEST(pipes_and_redirected_streams_are_written_directly)
{
  char text[8] = "";
  ScratchText("log", "before ");
  assert_int_equal(mkfifo("pipe", 0600), 0);
  OK(DH2OutputCheck(PETSC_COMM_WORLD, "pipe"));
  const int reader = open("pipe", O_RDONLY | O_NONBLOCK);
  OK(Write("pipe", "data", 1));
  assert_int_equal(read(reader, text, sizeof text), 4);
  close(reader);

  fflush(stdout);
  const int saved = dup(1), log = open("log", O_WRONLY | O_APPEND);
  dup2(log, 1);
  const PetscErrorCode code = Write("/dev/stdout", "data", 1);
  dup2(saved, 1);
  close(saved);
  close(log);
  OK(code);
  AssertHolds("log", "before data");
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_commit_replaces_the_file_and_keeps_its_permissions_and_links),
      cmocka_unit_test(paths_that_cannot_be_written_are_found_early),
      cmocka_unit_test(a_failed_write_leaves_the_earlier_file),
      cmocka_unit_test(a_signal_or_an_exit_leaves_the_earlier_file),
      cmocka_unit_test(pipes_and_redirected_streams_are_written_directly),
  };
  return RUN_TESTS(argc, argv, tests);
}
