#include "support/scratch.h"
#include "support/testing.h"

#include <ftw.h>
#include <unistd.h>

static char folder[PATH_MAX], checkout[PATH_MAX];
static pid_t owner;

static int RemoveEntry(const char *path, const struct stat *status, int type, struct FTW *place)
{
  (void)status, (void)type, (void)place;
  return remove(path);
}

static void RemoveFolder(void)
{
  if (getpid() == owner) nftw(folder, RemoveEntry, 8, FTW_DEPTH | FTW_PHYS);
}

static void Enter(PetscMPIInt rank)
{
  assert_non_null(getcwd(checkout, sizeof checkout));
  snprintf(folder, sizeof folder, "%s/dh2-test-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
  if (!rank) {
    assert_non_null(mkdtemp(folder));
    owner = getpid();
    atexit(RemoveFolder);
  }
  MPI_Bcast(folder, sizeof folder, MPI_CHAR, 0, PETSC_COMM_WORLD);
  assert_int_equal(chdir(folder), 0);
}

const char *ScratchBytes(const char name[], const void *bytes, size_t size)
{
  PetscMPIInt rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  if (!*folder) Enter(rank);
  if (!rank) {
    unlink(name); /* truncating would make some file systems write the old contents out */
    FILE *file = fopen(name, "wb");
    assert_true(file && fwrite(bytes, 1, size, file) == size);
    assert_int_equal(fclose(file), 0);
  }
  return name;
}

const char *ScratchText(const char name[], const char text[])
{
  return ScratchBytes(name, text, strlen(text));
}

char *TestFile(const char path[], size_t *size)
{
  enum { MOST = 1 << 20 };
  char name[2 * PATH_MAX], *bytes = calloc(MOST + 1, 1);
  snprintf(name, sizeof name, "%s/tests/%s", *checkout ? checkout : ".", path);
  FILE *file = fopen(name, "rb");
  assert_true(file && bytes);
  *size = fread(bytes, 1, MOST, file);
  assert_true(feof(file));
  fclose(file);
  return bytes;
}
