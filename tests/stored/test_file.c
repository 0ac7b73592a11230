/* ranks: 1 2 3 */
/* Saving and loading. */
#include <errno.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "stored/file.h"
#include "support/seal.h"
#include "support/systems.h"

static char path[64];

static PetscViewer Create(MPI_Comm comm)
{
  PetscViewer viewer;
  OK(PetscViewerCreate(comm, &viewer) || PetscViewerSetType(viewer, PETSCVIEWERBINARY) ||
     PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  OK(PetscViewerFileSetMode(viewer, FILE_MODE_WRITE) || PetscViewerFileSetName(viewer, path));
  return viewer;
}

static Mat Save(Mat A)
{
  PetscViewer viewer = Create(PetscObjectComm((PetscObject)A));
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
static const char *const version1[] = {"tests/stored/version1-symmetric.dh2", "tests/stored/version1-general.dh2"};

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

/* So must this one. With K = ProblemCreate(CURVE, WEIGHTED, 48, 0) it has the terms K, 2i K^H, and K + K^H in Hermitian
   storage. Their rows are scaled, some rows and columns are selected, and one entry is added. */
static const char version2[] = "tests/stored/version2-sum.dh2";

TEST(version_2_files_load)
{
  Problem p = ProblemCreate(CURVE, WEIGHTED, 48, 0);
  PetscInt first, end;
  Mat A, D;
  OK(Load(PETSC_COMM_WORLD, version2, NULL, false, &A) || MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &D));
  OK(MatZeroEntries(D) || MatGetOwnershipRange(D, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < 24; j++) {
      const PetscInt row = 47 - i, column = 2 * j;
      PetscScalar entry, mirror;
      OK(ProblemKernel(3, 1, 1, &row, &column, &entry, &p) || ProblemKernel(3, 1, 1, &column, &row, &mirror, &p));
      entry = PetscCMPLX(1, row % 3) * (2 * entry + PetscCMPLX(1, 2) * conj(mirror)) + (i == 1 && j == 20 ? 300 : 0);
      OK(MatSetValue(D, i, j, entry, INSERT_VALUES));
    }
  OK(Assemble(D));
  AT_MOST(SpectralError(A, D), 1e-5);
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&p);
}

/* And this one, whose rows and columns have units. It has that System with leaves of 8, to 1e-5. */
static const char version3[] = "tests/stored/version3-units.dh2";

TEST(version_3_files_load)
{
  System s = {ProblemCreate(CURVE, HELMHOLTZ, 48, 0), .orders = 8};
  Mat A;
  OK(Load(PETSC_COMM_WORLD, version3, NULL, false, &A));
  Mat D = SystemDense(&s, A);
  AT_MOST(EvenedError(&s, A, D), 1e-5);
  OK(MatDestroy(&A) || MatDestroy(&D));
  ProblemDestroy(&s.problem);
}

static size_t ReadWhole(const char name[], unsigned char *bytes, size_t room)
{
  FILE *file = fopen(name, "rb");
  assert_non_null(file);
  const size_t count = fread(bytes, 1, room, file);
  fclose(file);
  assert_in_range(count, 1000, room - 1);
  return count;
}

static void WriteBytes(const void *bytes, size_t count)
{
  int rank;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Barrier(PETSC_COMM_WORLD);
  FILE *file = rank ? NULL : fopen(path, "wb");
  if (file) assert_true(fwrite(bytes, 1, count, file) == count && !fclose(file));
  MPI_Barrier(PETSC_COMM_WORLD);
}

static PetscErrorCode LoadBytes(const void *bytes, size_t count)
{
  Mat A;
  WriteBytes(bytes, count);
  const PetscErrorCode code = Load(PETSC_COMM_WORLD, path, NULL, false, &A);
  if (!code) ProductDistance(A, A);
  OK(MatDestroy(&A));
  return code;
}

static _Alignas(8) unsigned char bytes[1 << 17];

static void CutAndCorrupt(const char name[])
{
  const size_t count = ReadWhole(name, bytes, sizeof bytes);
  NamePath();
  for (size_t length = count - 1; length; length = length * 2 / 3) FAILS_WITH("is cut off", LoadBytes(bytes, length));
  for (size_t at = count - 1; at >= 16; at = at * 7 / 8) {
    bytes[at] ^= 4;
    FAILS_WITH("is corrupt", LoadBytes(bytes, count));
    bytes[at] ^= 4;
  }
  bytes[8] = 4;
  FAILS_WITH("format version 4, which is newer", LoadBytes(bytes, count));
  bytes[0] = 'X';
  FAILS_WITH("neither a dh2 matrix nor a PETSc matrix", LoadBytes(bytes, count));
  RemovePath();
}

TEST(cut_off_corrupt_and_newer_files_are_refused)
{
  CutAndCorrupt(version1[0]);
  CutAndCorrupt(version2);
  CutAndCorrupt(version3);
}

static void WriteNonsense(const char name[], size_t stride)
{
  uint64_t *word = (uint64_t *)bytes;
  const size_t count = ReadWhole(name, bytes, sizeof bytes);
  int refused = 0, tried = 0;
  NamePath();
  Reseal(word, count / 8);
  OK(LoadBytes(bytes, count));
  for (size_t record = 2; record < count / 8; record = NextRecord(word, record))
    for (size_t k = 0; k < word[record] / 8; k += 1 + k / stride, tried++) {
      const uint64_t change = (uint64_t[]){1, -1, 9, 1ULL << 40}[tried % 4];
      word[record + 2 + k] += change;
      Reseal(word, count / 8);
      refused += LoadBytes(bytes, count) != 0;
      word[record + 2 + k] -= change;
    }
  assert_in_range(refused, tried / 3, tried);
  RemovePath();
}

TEST(nonsense_with_right_checksums_is_refused_or_harmless)
{
  WriteNonsense(version1[0], 12);
  WriteNonsense(version2, TestSize(1, 6, 30));
  WriteNonsense(version3, TestSize(1, 4, 30));
}

TEST(counts_beyond_the_file_are_refused_before_they_are_used)
{
  static const struct {
    int word;
    uint64_t value;
    const char *text;
  } cases[] = {{2, 1ULL << 60, "a record needs 1152921504606846976 bytes"},
               {8, 1 << 29, "a list of nodes has the wrong size"},
               {10, 1ULL << 32, "a count is out of range"},
               {16, 0x7ff8ULL << 48, "its tolerance or its wave number is out of range"}};
  uint64_t *word = (uint64_t *)bytes;
  NamePath();
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    const size_t count = ReadWhole(version1[0], bytes, sizeof bytes);
    word[cases[i].word] = cases[i].value;
    Reseal(word, count / 8);
    FAILS_WITH(cases[i].text, LoadBytes(bytes, count));
  }
  RemovePath();
}

/* Writes a sparse 3 x 3 matrix in PETSc's format, with one of its integers replaced. The last row is not sorted. */
static void WriteSparse(int place, PetscInt value)
{
  PetscInt integers[] = {MAT_FILE_CLASSID, 3, 3, 5, 1, 1, 3, 1, 0, 2, 0, 1};
  PetscScalar values[] = {1, 2, 3, 4, 5};
  integers[place] = value;
  OK(PetscByteSwap(integers, PETSC_INT, 12) || PetscByteSwap(values, PETSC_SCALAR, 5));
  memcpy(bytes, integers, sizeof integers);
  memcpy(bytes + sizeof integers, values, sizeof values);
  WriteBytes(bytes, sizeof integers + sizeof values);
}

TEST(sparse_petsc_files_are_checked_and_sorted)
{
  static const struct {
    int place;
    PetscInt value;
    const char *text;
  } cases[] = {{11, 3, "column 3 is outside"},      {7, -1, "column -1 is outside"}, {4, -1, "lengths of its rows"},
               {6, 1 << 30, "lengths of its rows"}, {5, 0, "lengths of its rows"},   {1, 1 << 30, "is cut off"},
               {2, 1 << 30, "too short for a 3 x"}, {3, 1 << 30, "is cut off"}};
  static const PetscScalar expected[3][3] = {{0, 1, 0}, {2, 0, 0}, {4, 5, 3}};
  const PetscInt all[] = {0, 1, 2};
  Mat A, D;
  NamePath();
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    WriteSparse(cases[i].place, cases[i].value);
    FAILS_WITH(cases[i].text, Load(PETSC_COMM_WORLD, path, NULL, false, &A));
  }
  WriteSparse(1, 3);
  OK(Load(PETSC_COMM_WORLD, path, NULL, false, &A));
  OK(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 3, 3, NULL, &D));
  OK(MatSetValues(D, 3, all, 3, all, expected[0], INSERT_VALUES) || Assemble(D));
  AT_MOST(SpectralError(A, D), 1e-4);
  OK(MatDestroy(&A) || MatDestroy(&D));
  RemovePath();
}

static PetscErrorCode LoadInto(Mat A, const char *name)
{
  PetscViewer viewer;
  OK(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer));
  const PetscErrorCode code = MatLoad(A, viewer);
  OK(PetscViewerDestroy(&viewer));
  return code;
}

TEST(local_sizes_must_add_up_to_the_files)
{
  Mat like, A;
  NamePath();
  OK(MatCreateDense(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &like));
  FAILS_WITH("is 96 x 96, unlike", Load(PETSC_COMM_WORLD, version1[1], like, false, &A));
  WriteSparse(1, 3);
  FAILS_WITH("is 3 x 3, unlike", Load(PETSC_COMM_WORLD, path, like, false, &A));
  OK(MatDestroy(&like));
  RemovePath();
}

TEST(a_failed_load_changes_nothing_and_a_later_one_everything)
{
  PetscBool known, symmetric;
  Mat A, B;
  NamePath();
  OK(DH2InitializePackage() || MatCreate(PETSC_COMM_WORLD, &A) || MatSetType(A, MATDH2));
  WriteBytes(bytes, ReadWhole(version1[0], bytes, sizeof bytes) - 8);
  FAILS_WITH("is cut off", LoadInto(A, path));
  WriteSparse(1, 3);
  OK(LoadInto(A, path) || MatDestroy(&A));

  OK(Load(PETSC_COMM_WORLD, version1[0], NULL, false, &A) || MatDuplicate(A, MAT_COPY_VALUES, &B));
  WriteBytes(bytes, ReadWhole(version1[0], bytes, sizeof bytes) - 8);
  FAILS_WITH("is cut off", LoadInto(A, path));
  assert_true(ProductDistance(A, B) == 0);
  OK(MatIsSymmetricKnown(B, &known, &symmetric));
  assert_true(known && symmetric);
  OK(LoadInto(B, version1[1]) || MatIsSymmetricKnown(B, &known, &symmetric));
  assert_false(known && symmetric);
  OK(MatDestroy(&A) || MatDestroy(&B));
  RemovePath();
}

TEST(a_full_disk_is_an_error_on_every_rank)
{
  struct rlimit limit;
  PetscViewer viewer;
  Mat A;
  NamePath();
  OK(Load(PETSC_COMM_WORLD, version1[1], NULL, false, &A));
  viewer = Create(PETSC_COMM_WORLD);
  void (*const handler)(int) = signal(SIGXFSZ, SIG_IGN);
  assert_false(getrlimit(RLIMIT_FSIZE, &limit) || setrlimit(RLIMIT_FSIZE, &(struct rlimit){40000, limit.rlim_max}));
  errno = ENOENT;
  const PetscErrorCode code = MatView(A, viewer);
  assert_false(setrlimit(RLIMIT_FSIZE, &limit));
  signal(SIGXFSZ, handler);
  FAILS_WITH("there is no room", code);
  OK(PetscViewerDestroy(&viewer) || MatDestroy(&A));
  RemovePath();
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(a_changed_matrix_survives_going_to_one_rank_and_back),
                                     cmocka_unit_test(many_levels_of_directions_load),
                                     cmocka_unit_test(ordinary_petsc_files_are_compressed),
                                     cmocka_unit_test(version_1_files_load),
                                     cmocka_unit_test(version_2_files_load),
                                     cmocka_unit_test(version_3_files_load),
                                     cmocka_unit_test(cut_off_corrupt_and_newer_files_are_refused),
                                     cmocka_unit_test(nonsense_with_right_checksums_is_refused_or_harmless),
                                     cmocka_unit_test(counts_beyond_the_file_are_refused_before_they_are_used),
                                     cmocka_unit_test(sparse_petsc_files_are_checked_and_sorted),
                                     cmocka_unit_test(local_sizes_must_add_up_to_the_files),
                                     cmocka_unit_test(a_failed_load_changes_nothing_and_a_later_one_everything),
                                     cmocka_unit_test(a_full_disk_is_an_error_on_every_rank)};
  return RUN_TESTS(argc, argv, tests);
}
