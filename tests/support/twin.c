/* Making twins, and comparing them. */
#include "support/twin.h"

#include <unistd.h>

#include "base/random.h"
#include "mat/impl.h"

static uint64_t draws;
static char story[1 << 14];
static void *owned[256];
static int owned_count;
static MatType twin_type;

int TwinDraw(int end)
{
  return (int)(DH2Random(&draws) * end);
}

PetscScalar TwinDrawScalar(void)
{
  const double modulus = 0.5 + 1.5 * DH2Random(&draws), angle = 2 * M_PI * DH2Random(&draws);
  return TwinDraw(3) ? modulus * cexp(PETSC_i * angle) : angle < 4 ? modulus : -modulus;
}

void TwinSay(const char format[], ...)
{
  const size_t used = strlen(story);
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(story + used, sizeof story - used, format, arguments);
  va_end(arguments);
}

/* Half of the sequences take the ways of large matrices. */
void TwinBegin(int seed)
{
  int ranks;
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  draws = DH2Hash(seed + 1) + ranks;
  SeedVectors(seed);
  DH2MostCopiedEntries = TwinDraw(2) ? 0 : 1 << 21;
  DH2ShortRow = TwinDraw(2) ? 3 : 400;
  twin_type = ranks == 1 && TwinDraw(2) ? MATDENSE : MATAIJ; /* MATMPIDENSE lacks some operations */
  story[0] = 0;
  test_context = story;
  TwinSay("DH2_SEED=%d repeats this sequence on %d ranks, with a twin of type %s:", seed, ranks, twin_type);
  OK(DH2InitializePackage());
}

void TwinEnd(void)
{
  while (owned_count) free(owned[--owned_count]);
  test_context = NULL;
}

/* Zeroed memory until the end of the sequence. */
static void *Own(size_t bytes)
{
  AT_MOST(owned_count, 255);
  return owned[owned_count++] = calloc(bytes + 1, 1);
}

PetscInt TwinDrawIndices(PetscInt end, PetscInt most, PetscInt index[])
{
  PetscInt all[TWIN_MOST_SIZE] = {0};
  const PetscInt count = 1 + TwinDraw((int)PetscMin(end, most));
  for (PetscInt i = 0; i < end; i++) all[i] = i;
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt pick = k + TwinDraw((int)(end - k));
    index[k] = all[pick];
    all[pick] = all[k];
  }
  return count;
}

PetscInt TwinDrawShare(PetscInt size, PetscInt *first)
{
  PetscInt begin = 0, share = 0;
  int rank, ranks;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  *first = 0;
  for (int r = 0; r < ranks; r++) {
    const PetscInt count = r == ranks - 1 ? size - begin : TwinDraw((int)(size - begin + 1));
    if (r == rank) share = count;
    if (r < rank) *first += count;
    begin += count;
  }
  return share;
}

static void PointOf(PetscInt i, double x[3])
{
  const double u = fmod(i * 0.618034, 1);
  x[0] = cos(9 * u);
  x[1] = sin(9 * u);
  x[2] = 5 * u;
}

static PetscScalar EntryOf(const TwinKernel *kernel, PetscInt i, PetscInt j)
{
  double x[3], y[3];
  PointOf(i, x);
  PointOf(j, y);
  const double r = sqrt(PetscSqr(x[0] - y[0]) + PetscSqr(x[1] - y[1]) + PetscSqr(x[2] - y[2]));
  const PetscScalar wave = cexp(PETSC_i * kernel->wavenumber * r) / (0.5 + r);
  switch (kernel->form) {
  case TWIN_SYMMETRIC: return wave;
  case TWIN_HERMITIAN: return cexp(PETSC_i * kernel->wavenumber * (x[2] - y[2])) / (0.5 + r);
  case TWIN_SPARSE: return j == i || j == i + kernel->band || (i % 5 == 1 && j == 0) ? wave * (2 + x[0]) : 0;
  case TWIN_ZERO: return 0;
  default: return wave * (2 + x[0]);
  }
}

PetscErrorCode TwinKernelEntries(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                 PetscScalar block[], void *ctx)
{
  (void)sdim;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) block[i + j * M] = EntryOf(ctx, rows[i], cols[j]);
  return PETSC_SUCCESS;
}

TwinKernel *TwinDrawKernel(const Twins *like)
{
  TwinKernel *kernel = Own(sizeof *kernel);
  kernel->form = TwinDraw(12) ? (TwinForm)TwinDraw(TWIN_ZERO) : TWIN_ZERO;
  kernel->wavenumber = 1 + TwinDraw(3);
  kernel->band = TwinDraw((int)like->size[1]);
  return kernel;
}

static Mat CreateEmpty(const Twins *like, MatType type)
{
  Mat B;
  OK(MatCreate(PETSC_COMM_WORLD, &B) || MatSetSizes(B, like->local[0], like->local[1], like->size[0], like->size[1]));
  OK(MatSetType(B, type) || MatSeqAIJSetPreallocation(B, like->size[1], NULL));
  OK(MatMPIAIJSetPreallocation(B, like->local[1], NULL, like->size[1] - like->local[1], NULL) || MatSetUp(B));
  return B;
}

/* Zeros are set too, unless the kernel is sparse and `full` is not asked for. */
static void SetEntries(const Twins *t, const TwinKernel *kernel, bool full, bool as_source, Mat B)
{
  for (PetscInt i = t->first[0]; i < t->first[0] + t->local[0]; i++)
    for (PetscInt j = 0; j < t->size[1]; j++) {
      const PetscScalar value = as_source && t->transposed ? EntryOf(kernel, j, i) : EntryOf(kernel, i, j);
      if (full || value != 0) OK(MatSetValue(B, i, j, as_source && t->conjugated ? conj(value) : value, INSERT_VALUES));
    }
  OK(Assemble(B));
}

Mat TwinExplicit(const Twins *like, MatType type, const TwinKernel *kernel)
{
  Mat B = CreateEmpty(like, type);
  SetEntries(like, kernel, false, false, B);
  return B;
}

void TwinGather(Mat B, PetscScalar entry[][TWIN_MOST_SIZE])
{
  PetscInt first, end, M;
  OK(MatGetOwnershipRange(B, &first, &end) || MatGetSize(B, &M, NULL) || MatGetRowUpperTriangular(B));
  memset(entry, 0, M * sizeof *entry);
  for (PetscInt i = first; i < end; i++) {
    const PetscScalar *value;
    const PetscInt *column;
    PetscInt count;
    OK(MatGetRow(B, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) entry[i][column[k]] = value[k];
    OK(MatRestoreRow(B, i, &count, &column, &value));
  }
  OK(MatRestoreRowUpperTriangular(B));
  MPI_Allreduce(MPI_IN_PLACE, entry, (int)M * TWIN_MOST_SIZE * 2, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)B));
}

/* The twin has every entry, so that no operation of MATAIJ meets a gap. */
static void RenewTwin(Twins *t, const TwinKernel *kernel)
{
  OK(MatDestroy(&t->twin));
  t->twin = CreateEmpty(t, twin_type);
  SetEntries(t, kernel, true, true, t->twin);
}

void TwinReadSource(Twins *t)
{
  RenewTwin(t, t->kernel ? t->kernel : &(TwinKernel){.form = TWIN_ZERO});
  if (t->source) OK(MatAXPY(t->twin, 1, t->source, SUBSET_NONZERO_PATTERN));
  t->outdated = false;
}

void TwinSaveAndLoad(Mat B, Mat A)
{
  PetscViewer viewer;
  char path[64];
  int id = getpid(), rank;
  MPI_Bcast(&id, 1, MPI_INT, 0, PETSC_COMM_WORLD);
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  snprintf(path, sizeof path, "/tmp/dh2-twin-%d.bin", id);
  for (int load = 0; load < 2; load++) {
    OK(PetscViewerCreate(PETSC_COMM_WORLD, &viewer) || PetscViewerSetType(viewer, PETSCVIEWERBINARY));
    OK(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE) ||
       PetscViewerFileSetMode(viewer, load ? FILE_MODE_READ : FILE_MODE_WRITE));
    OK(PetscViewerFileSetName(viewer, path) || (load ? MatLoad(A, viewer) : MatView(B, viewer)) ||
       PetscViewerDestroy(&viewer));
  }
  if (!rank) unlink(path);
}

static void SetUpDH2(Twins *t, const TwinKernel *kernel, bool any_claim)
{
  double x[2][TWIN_MOST_SIZE][3];
  for (int e = 0; e < 2; e++)
    for (PetscInt k = 0; k < t->local[e]; k++) PointOf(t->first[e] + k, x[e][k]);
  if (t->kernel || TwinDraw(2))
    OK(MatDH2SetCoordinates(t->A, 3, x[0][0], x[1][0]) || MatDH2SetWavenumber(t->A, kernel->wavenumber));
  OK(MatDH2SetRtol(t->A, t->rtol) || MatDH2SetLeafSize(t->A, 3 + TwinDraw(6)));
  if (t->size[0] != t->size[1] || !TwinDraw(4)) return;
  /* With different layouts nothing is stored by half, and so nothing is checked. */
  const TwinForm claim =
      any_claim && TwinIsCongruent(t) && !TwinDraw(3) ? (TwinForm)TwinDraw(TWIN_SPARSE) : kernel->form;
  if (claim != TWIN_SYMMETRIC && claim != TWIN_HERMITIAN) return;
  TwinSay(", declared %s", claim == TWIN_SYMMETRIC ? "symmetric" : "Hermitian");
  OK(MatSetOption(t->A, claim == TWIN_SYMMETRIC ? MAT_SYMMETRIC : MAT_HERMITIAN, PETSC_TRUE));
}

static void FillFromArray(const Twins *t, const TwinKernel *kernel)
{
  PetscScalar *array = Own((size_t)t->local[0] * t->size[1] * sizeof *array);
  for (PetscInt j = 0; j < t->size[1]; j++)
    for (PetscInt i = 0; i < t->local[0]; i++) array[i + j * t->local[0]] = EntryOf(kernel, t->first[0] + i, j);
  OK(MatSeqDenseSetPreallocation(t->A, array) || MatMPIDenseSetPreallocation(t->A, array) || Assemble(t->A));
}

static void FillFromSource(Twins *t, const TwinKernel *kernel)
{
  static const char *const ways[] = {"a kernel", "a kernel",   "a kernel",     "a matrix", "values",
                                     "an array", "MatConvert", "a PETSc file", "MatCopy"};
  const int way = TwinDraw(9);
  MatType type = TwinDraw(2) ? MATAIJ : MATDENSE;
  if (way == 8) type = twin_type; /* MATMPIDENSE takes every matrix that it is copied to for one of its own */
  Mat B = TwinExplicit(t, type, kernel);
  TwinSay(" %" PetscInt_FMT " x %" PetscInt_FMT " of form %d from %s (%s)", t->size[0], t->size[1], kernel->form,
          ways[way], type);
  if (way < 3) t->kernel = (TwinKernel *)kernel;
  if (way == 3) OK(MatCreateDH2FromMat(t->source = B, 1, NULL, NULL, 0, &t->A));
  else t->A = CreateEmpty(t, MATDH2);
  SetUpDH2(t, kernel, way > 2 && way < 8 && kernel->form != TWIN_ZERO);
  if (way < 3) OK(MatDH2SetKernel(t->A, TwinKernelEntries, t->kernel));
  if (way <= 3) OK(Assemble(t->A));
  if (way == 4) SetEntries(t, kernel, !strcmp(type, MATDENSE), false, t->A);
  if (way == 5) FillFromArray(t, kernel);
  if (way == 6) OK(MatConvert(B, MATDH2, MAT_REUSE_MATRIX, &t->A));
  if (way == 7) TwinSaveAndLoad(B, t->A);
  if (way == 8) OK(MatCopy(B, t->A, SAME_NONZERO_PATTERN));
  if (way != 3) OK(MatDestroy(&B));
}

Twins *TwinsCreate(const Twins *like)
{
  Twins *t = calloc(1, sizeof *t);
  const int shape = TwinDraw(8); /* 0: rectangular; 1: square, with two layouts */
  assert_non_null(t);
  for (int e = 0; e < 2; e++) {
    t->size[e] = like ? like->size[e] : e && shape ? t->size[0] : 1 + TwinDraw(TWIN_MOST_SIZE);
    t->first[e] = like ? like->first[e] : t->first[0];
    t->local[e] = like ? like->local[e] : e && shape > 1 ? t->local[0] : TwinDrawShare(t->size[e], &t->first[e]);
  }
  t->rtol = twin_rtol;
  const TwinKernel *kernel = TwinDrawKernel(t);
  RenewTwin(t, kernel);
  FillFromSource(t, kernel);
  return t;
}

Twins *TwinsOf(Mat A, Mat twin, const Twins *parent)
{
  Twins *t = calloc(1, sizeof *t);
  assert_non_null(t);
  *t = (Twins){.A = A, .twin = twin, .scale = parent->scale, .rtol = parent->rtol, .frozen = parent->frozen};
  OK(MatGetSize(twin, &t->size[0], &t->size[1]) || MatGetLocalSize(twin, &t->local[0], &t->local[1]));
  OK(MatGetOwnershipRange(twin, &t->first[0], NULL) || MatGetOwnershipRangeColumn(twin, &t->first[1], NULL));
  return t;
}

void TwinsDestroy(Twins **t)
{
  if (*t) OK(KSPDestroy(&(*t)->ksp) || MatDestroy(&(*t)->A) || MatDestroy(&(*t)->twin) || MatDestroy(&(*t)->source));
  free(*t);
  *t = NULL;
}

double TwinAsymmetry(const Twins *t, bool hermitian)
{
  double largest = 0;
  if (t->size[0] != t->size[1]) return INFINITY;
  for (PetscInt i = 0; i < t->size[0]; i++)
    for (PetscInt j = 0; j <= i; j++)
      largest = fmax(largest, cabs(t->entry[i][j] - (hermitian ? conj(t->entry[j][i]) : t->entry[j][i])));
  return largest;
}

bool TwinIsCongruent(const Twins *t)
{
  PetscBool congruent;
  OK(MatHasCongruentLayouts(t->twin, &congruent));
  return congruent;
}

static void CompareProduct(const Twins *t)
{
  PetscErrorCode (*const mult[])(Mat, Vec, Vec) = {MatMult, MatMultTranspose, MatMultHermitianTranspose};
  PetscErrorCode (*const add[])(Mat, Vec, Vec, Vec) = {MatMultAdd, MatMultTransposeAdd, MatMultHermitianTransposeAdd};
  const int k = TwinDraw(3), adding = TwinDraw(3);
  Vec x = RandomVector(t->A, !k), y = RandomVector(t->A, k > 0), z = RandomVector(t->A, k > 0), expected;
  PetscReal error;
  OK(VecDuplicate(y, &expected) || mult[k](t->twin, x, expected));
  if (adding) OK(VecAXPY(expected, 1, adding == 1 ? y : z) || add[k](t->A, x, adding == 1 ? y : z, y));
  else OK(mult[k](t->A, x, y));
  OK(VecAXPY(y, -1, expected) || VecNorm(y, NORM_2, &error));
  AT_MOST(error, TwinTolerance(t) + 1e-14);
  OK(VecDestroy(&x) || VecDestroy(&y) || VecDestroy(&z) || VecDestroy(&expected));
}

void TwinCompare(Twins *t)
{
  PetscScalar found[TWIN_MOST_SIZE][TWIN_MOST_SIZE];
  PetscBool known, flag;
  PetscReal norm, rtol;
  TwinGather(t->twin, t->entry);
  TwinGather(t->A, found);
  OK(MatNorm(t->twin, NORM_FROBENIUS, &norm) || MatDH2GetRtol(t->A, &rtol));
  t->scale = fmax(t->scale, norm);
  AT_MOST(fabs(rtol - t->rtol), 0);
  for (PetscInt i = 0; i < t->size[0]; i++)
    for (PetscInt j = 0; j < t->size[1]; j++) AT_MOST(cabs(found[i][j] - t->entry[i][j]), TwinTolerance(t));
  CompareProduct(t);
  for (int hermitian = 0; hermitian < 2; hermitian++) {
    OK((hermitian ? MatIsHermitianKnown : MatIsSymmetricKnown)(t->A, &known, &flag));
    if (known && flag) AT_MOST(TwinAsymmetry(t, hermitian), 2 * TwinTolerance(t));
  }
}
