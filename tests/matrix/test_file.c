/* ranks: 1 2 3 */
/* Saving and loading. */
#include <unistd.h>

#include "matrix/file.h"
#include "support/problems.h"

static char path[64];

static Mat Save(Mat A)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscViewer viewer;
  OK(PetscViewerCreate(comm, &viewer) || PetscViewerSetType(viewer, PETSCVIEWERBINARY) ||
     PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  OK(PetscViewerFileSetMode(viewer, FILE_MODE_WRITE) || PetscViewerFileSetName(viewer, path));
  OK(MatView(A, viewer) || MatView(A, viewer) || PetscViewerDestroy(&viewer));
  return A;
}

/* Loads the second matrix of the file if `twice`, in the layout of `like` if that is given. */
static PetscErrorCode Load(MPI_Comm comm, const char *name, Mat like, bool twice, Mat *A)
{
  PetscErrorCode code = 0;
  PetscViewer viewer;
  PetscInt m, n;
  OK(DH2InitializePackage() || PetscViewerBinaryOpen(comm, name, FILE_MODE_READ, &viewer) || MatCreate(comm, A) ||
     MatSetType(*A, MATDH2));
  if (like) OK(MatGetLocalSize(like, &m, &n) || MatSetSizes(*A, m, n, PETSC_DETERMINE, PETSC_DETERMINE));
  for (int i = 0; !code && i <= twice; i++) code = MatLoad(*A, viewer);
  OK(PetscViewerDestroy(&viewer));
  if (code) OK(MatDestroy(A));
  return code;
}

static void NamePath(void)
{
  int id = getpid();
  MPI_Bcast(&id, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  snprintf(path, sizeof path, "/tmp/dh2-test-%d.bin", id);
}

static void RemovePath(void)
{
  MPI_Barrier(PETSC_COMM_WORLD);
  unlink(path);
  MPI_Barrier(PETSC_COMM_WORLD);
}

TEST(a_changed_matrix_survives_going_to_one_rank_and_back)
{
  int rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  NamePath();
  for (int i = 0; i < 3; i++) {
    Problem p = ProblemCreate(SPHERE, i ? DIPOLE : HELMHOLTZ, i == 2 ? 50 : 400, i == 2 ? 400 : 0);
    Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 12 -mat_dh2_eta1 6"), B;
    Vec left = RandomVector(A, 0), right = RandomVector(A, 1);
    if (i < 2) OK(MatShift(A, 5));
    if (i) OK(MatDiagonalScale(A, left, right) || MatScale(A, PETSC_i));
    Save(A);
    if (!rank) {
      OK(Load(PETSC_COMM_SELF, path, NULL, true, &B));
      Save(B);
      OK(MatDestroy(&B));
    }
    MPI_Barrier(PETSC_COMM_WORLD);
    OK(Load(PETSC_COMM_WORLD, path, A, true, &B));
    AT_MOST(ProductDistance(A, B), 1e-14);
    OK(MatDestroy(&A) || MatDestroy(&B) || VecDestroy(&left) || VecDestroy(&right));
    ProblemDestroy(&p);
  }
  RemovePath();
}

TEST(many_levels_of_directions_load)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 1000, 0);
  Mat A = ProblemCompress(&p, "-mat_dh2_leaf_size 8 -mat_dh2_eta1 2 -mat_dh2_rtol 1e-2"), B;
  NamePath();
  OK(Load(PETSC_COMM_WORLD, path, Save(A), false, &B));
  AT_MOST(ProductDistance(A, B), 1e-14);
  OK(MatDestroy(&A) || MatDestroy(&B));
  RemovePath();
  ProblemDestroy(&p);
}

TEST(ordinary_petsc_files_are_compressed)
{
  Problem p = ProblemCreate(LINE, WEIGHTED, 200, 150);
  Mat K = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), D = ProblemDense(&p, K), A;
  NamePath();
  OK(Load(PETSC_COMM_WORLD, path, Save(D), true, &A));
  AT_MOST(SpectralError(A, D), 1e-4);
  OK(MatDestroy(&A) || MatDestroy(&K) || MatDestroy(&D));
  MPI_Barrier(PETSC_COMM_WORLD);
  assert_int_equal(truncate(path, 3000), 0);
  MPI_Barrier(PETSC_COMM_WORLD);
  FAILS_WITH("is cut off", Load(PETSC_COMM_WORLD, path, NULL, false, &A));
  RemovePath();
  ProblemDestroy(&p);
}

/* These files must load in every release. They hold ProblemCreate(CURVE, kernel, 96, 0), with leaves of 8, to 1e-5. */
static const char *const version1[] = {"tests/matrix/version1-symmetric.dh2", "tests/matrix/version1-general.dh2"};

TEST(version_1_files_load)
{
  for (int i = 0; i < 2; i++) {
    Problem p = ProblemCreate(CURVE, i ? WEIGHTED : HELMHOLTZ, 96, 0);
    Mat A;
    OK(Load(PETSC_COMM_WORLD, version1[i], NULL, false, &A));
    Mat D = ProblemDense(&p, A);
    if (i) OK(MatShift(D, 2) || MatScale(D, PETSC_i));
    AT_MOST(SpectralError(A, D), 1e-5);
    OK(MatDestroy(&A) || MatDestroy(&D));
    ProblemDestroy(&p);
  }
}

static size_t ReadWhole(unsigned char *bytes, size_t room)
{
  FILE *file = fopen(version1[0], "rb");
  assert_non_null(file);
  const size_t count = fread(bytes, 1, room, file);
  fclose(file);
  assert_in_range(count, 1000, room - 1);
  return count;
}

static PetscErrorCode LoadBytes(const unsigned char *bytes, size_t count)
{
  int rank;
  Mat A;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Barrier(PETSC_COMM_WORLD);
  FILE *file = rank ? NULL : fopen(path, "wb");
  if (file) assert_true(fwrite(bytes, 1, count, file) == count && !fclose(file));
  MPI_Barrier(PETSC_COMM_WORLD);
  const PetscErrorCode code = Load(PETSC_COMM_WORLD, path, NULL, false, &A);
  if (!code) ProductDistance(A, A);
  OK(MatDestroy(&A));
  return code;
}

static _Alignas(8) unsigned char bytes[1 << 17];

TEST(cut_off_corrupt_and_newer_files_are_refused)
{
  const size_t count = ReadWhole(bytes, sizeof bytes);
  NamePath();
  for (size_t length = count - 1; length; length = length * 2 / 3) FAILS_WITH("is cut off", LoadBytes(bytes, length));
  for (size_t at = count - 1; at >= 16; at = at * 7 / 8) {
    bytes[at] ^= 4;
    FAILS_WITH("is corrupt", LoadBytes(bytes, count));
    bytes[at] ^= 4;
  }
  bytes[8] = 2;
  FAILS_WITH("format version 2, which is newer", LoadBytes(bytes, count));
  bytes[0] = 'X';
  FAILS_WITH("neither a dh2 matrix nor a PETSc matrix", LoadBytes(bytes, count));
  RemovePath();
}

/* The checksum as docs/file-format.md defines it. */
static void Reseal(uint64_t *word, size_t words)
{
  uint64_t sum = 0;
  for (size_t at = 2; at < words;)
    for (size_t part = 0, length = word[at] / 8; part < 2; part++, word[at++] = sum)
      for (const size_t end = at + (part ? length : 1); at < end; at++) {
        sum = (sum ^ word[at]) + 0x9e3779b97f4a7c15;
        sum = (sum ^ sum >> 30) * 0xbf58476d1ce4e5b9, sum = (sum ^ sum >> 27) * 0x94d049bb133111eb, sum ^= sum >> 31;
      }
}

TEST(nonsense_with_right_checksums_is_refused_or_harmless)
{
  uint64_t *word = (uint64_t *)bytes;
  const size_t count = ReadWhole(bytes, sizeof bytes);
  int refused = 0, tried = 0;
  NamePath();
  Reseal(word, count / 8);
  OK(LoadBytes(bytes, count));
  for (size_t record = 2; record < count / 8; record += 3 + word[record] / 8)
    for (size_t k = 0; k < word[record] / 8; k += 1 + k / 12, tried++) {
      const uint64_t change = (uint64_t[]){1, -1, 9, 1ULL << 40}[tried % 4];
      word[record + 2 + k] += change;
      Reseal(word, count / 8);
      refused += LoadBytes(bytes, count) != 0;
      word[record + 2 + k] -= change;
    }
  assert_in_range(refused, tried / 3, tried);
  RemovePath();
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(a_changed_matrix_survives_going_to_one_rank_and_back),
                                     cmocka_unit_test(ordinary_petsc_files_are_compressed),
                                     cmocka_unit_test(many_levels_of_directions_load),
                                     cmocka_unit_test(version_1_files_load),
                                     cmocka_unit_test(cut_off_corrupt_and_newer_files_are_refused),
                                     cmocka_unit_test(nonsense_with_right_checksums_is_refused_or_harmless)};
  return RUN_TESTS(argc, argv, tests);
}
