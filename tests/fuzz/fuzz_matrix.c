/* Any bytes give either a message, or a matrix that can be used, saved and loaded again. It also runs under mpiexec. */
#include <sanitizer/lsan_interface.h>

#include "base/random.h"
#include "fuzz/fuzzing.h"
#include "stored/file.h"
#include "support/seal.h"

#define OK(...) REQUIRE(!(__VA_ARGS__))

int LLVMFuzzerInitialize(int *argc, char ***argv);
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t most);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t most, unsigned seed);

static char message[2048];
static PetscViewer nowhere;

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *text, void *ctx)
{
  (void)comm, (void)line, (void)function, (void)file, (void)ctx;
  if (type == PETSC_ERROR_INITIAL) snprintf(message, sizeof message, "%s", text ? text : "");
  return code;
}

static void Finalize(void)
{
  OK(PetscViewerDestroy(&nowhere) || PetscPopErrorHandler() || PetscFinalize());
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
  (void)argc, (void)argv;
  __lsan_disable(); /* MPI loses memory when it starts */
  OK(PetscOptionsSetValue(NULL, "-no_signal_handler", NULL) || PetscInitializeNoArguments());
  __lsan_enable();
  OK(PetscPushErrorHandler(RecordError, NULL) || DH2InitializePackage());
  OK(PetscViewerASCIIOpen(PETSC_COMM_WORLD, "/dev/null", &nowhere));
  return atexit(Finalize);
}

static size_t Below(size_t end, uint64_t *state)
{
  return (size_t)(DH2Random(state) * (double)end);
}

/* Changes a word of one record, copies some words, or makes the record longer or shorter. Returns the file's words. */
static size_t MutateRecord(uint64_t word[], size_t words, size_t most, uint64_t *state)
{
  size_t record = 0, records = 0;
  for (size_t at = 2; RecordFits(word, words, at); at = NextRecord(word, at))
    if (!Below(++records, state)) record = at;
  if (!record) return words;
  const size_t length = word[record] / 8, at = record + 2 + Below(length, state), end = record + 2 + length;
  const size_t from = record + 2 + Below(length, state), wanted = 1 + Below(Below(2, state) ? 8 : 64, state);
  const size_t count = PetscMin(wanted, end - PetscMax(at, from));
  switch (Below(6, state)) {
  case 0: word[at] += Below(2, state) ? 1 : -1; break;
  case 1: word[at] = Below(12, state) - 2; break;
  case 2: word[at] = (UINT64_C(1) << Below(64, state)) - Below(2, state); break;
  case 3: memmove(word + at, word + from, 8 * count); break;
  case 4:
    memmove(word + at, word + at + count, 8 * (words - at - count));
    word[record] -= 8 * count;
    return words - count;
  default:
    if (words + count > most) break;
    memmove(word + at + count, word + at, 8 * (words - at));
    word[record] += 8 * count;
    return words + count;
  }
  return words;
}

/* Nearly all inputs get right checksums, so that they reach what lies behind; each is still a plain matrix file. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t most, unsigned seed)
{
  uint64_t state = seed, *word = (uint64_t *)data;
  if (size < 8 || memcmp(data, DH2_MAGIC, 8) != 0) return LLVMFuzzerMutate(data, size, most);
  if (Below(3, &state)) size = 8 * MutateRecord(word, size / 8, most / 8, &state);
  else size = LLVMFuzzerMutate(data, size, most);
  if (Below(50, &state)) Reseal(word, size / 8);
  return size;
}

static PetscViewer Open(const char path[], PetscFileMode mode)
{
  PetscViewer viewer;
  OK(PetscViewerCreate(PETSC_COMM_WORLD, &viewer) || PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  OK(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  OK(PetscViewerFileSetMode(viewer, mode) || PetscViewerFileSetName(viewer, path));
  return viewer;
}

static PetscErrorCode Load(const char path[], Mat *A)
{
  PetscViewer viewer = Open(path, FILE_MODE_READ);
  OK(MatCreate(PETSC_COMM_WORLD, A) || MatSetType(*A, MATDH2) || MatDH2SetLeafSize(*A, 2));
  const PetscErrorCode code = MatLoad(*A, viewer);
  OK(PetscViewerDestroy(&viewer));
  return code;
}

/* Runs every kind of product, and returns A^T A x for a fixed x. */
static Vec Use(Mat A, MatDH2SIMD simd)
{
  PetscInt n, N;
  Mat X, Y, Z;
  Vec x, y;
  if (DH2FindKernels(simd)) OK(MatDH2SetSIMD(A, simd));
  OK(MatCreateVecs(A, &x, &y) || MatGetDiagonal(A, y) || MatView(A, nowhere));
  OK(VecSet(x, PetscCMPLX(1, 2)) || MatMult(A, x, y) || MatMultTranspose(A, y, x));
  OK(VecGetLocalSize(x, &n) || VecGetSize(x, &N) || MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, N, 3, NULL, &X));
  OK(MatAssemblyBegin(X, MAT_FINAL_ASSEMBLY) || MatAssemblyEnd(X, MAT_FINAL_ASSEMBLY));
  OK(MatMatMult(A, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y));
  OK(MatTransposeMatMult(A, Y, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Z));
  OK(MatDestroy(&X) || MatDestroy(&Y) || MatDestroy(&Z) || VecDestroy(&y));
  return x;
}

static void RequireSame(Vec x, Vec y)
{
  const PetscScalar *a, *b;
  PetscInt n;
  OK(VecGetLocalSize(x, &n) || VecGetArrayRead(x, &a) || VecGetArrayRead(y, &b));
  for (PetscInt i = 0; i < n; i++) REQUIRE(a[i] == b[i] || (a[i] != a[i] && b[i] != b[i]));
  OK(VecRestoreArrayRead(x, &a) || VecRestoreArrayRead(y, &b));
}

/* A short file of a sum, or in PETSc's format, may rightly hold a large, nearly empty matrix, which is merely slow. */
static bool LargeButLegal(const uint8_t *data, size_t size)
{
  uint64_t word[6]; /* magic, version, length, checksum, rows, columns */
  PetscInt header[3];
  if (size >= sizeof word && !memcmp(memcpy(word, data, sizeof word), DH2_MAGIC, 8) && word[1] == DH2_FILE_OF_SUM)
    return PetscMax(word[4], word[5]) > 1 << 12 && PetscMax(word[4], word[5]) <= 1 << 24;
  if (size < sizeof header) return false;
  OK(PetscByteSwap(memcpy(header, data, sizeof header), PETSC_INT, 3));
  const PetscInt lines = PetscMax(header[1], header[2]);
  return header[0] == MAT_FILE_CLASSID && lines > 64 && lines <= 1 << 24;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  const MatDH2SIMD simd = (MatDH2SIMD)(1 + size / 8 % 3);
  FuzzFolder folder = {0};
  Mat A, B;
  if (LargeButLegal(data, size)) return 0;
  const char *path = FuzzWrite(&folder, "matrix", data, size);
  if (Load(path, &A)) REQUIRE(strstr(message, "dh2-fuzz-") || strstr(message, "NaN") || strstr(message, "infinite"));
  else {
    PetscViewer viewer = Open(path, FILE_MODE_WRITE);
    OK(MatView(A, viewer) || PetscViewerDestroy(&viewer) || Load(path, &B));
    Vec x = Use(A, simd), y = Use(B, simd);
    RequireSame(x, y);
    if (!MatDH2Recompress(B, 0.5)) {
      OK(VecDestroy(&y));
      y = Use(B, simd);
    }
    OK(VecDestroy(&x) || VecDestroy(&y) || MatDestroy(&B));
  }
  OK(MatDestroy(&A));
  FuzzRemove(&folder);
  return 0;
}
