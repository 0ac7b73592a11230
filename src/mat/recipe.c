/* Reading a compressed matrix again, more finely. Its recipe is a dh2 matrix that is never assembled, with the
   settings, the geometry and the kernel as they were. The recipe goes wherever the compressed data goes: into copies,
   sums and submatrices. */
#include "mat/flatten.h"

/* Below this, the rounding errors of a kernel's own entries would be compressed. */
static const double finest_rtol = 1e-12, finest_single_rtol = 1e-6;

/* The rows and the columns of a kernel's fingerprint, and by how much of an entry it may change with rounding. */
enum { MARKS = 12 };
static const double mark_rounding = 1e-9;

/* Two compressions of one matrix differ by at most this times their noise. */
static const double noise_slack = 20;

/* Whether the entries can still be had. It is composed on the recipe. */
typedef struct {
  int keepers;           /* the matrices that still have this source, and so keep its context or its matrix alive */
  DH2EntrySource source; /* its matrix is theirs */
  PetscScalar fingerprint[MARKS * MARKS];
} Lease;

static PetscErrorCode GetLease(Mat recipe, Lease **lease)
{
  PetscFunctionBegin;
  PetscCall(DH2QueryMemory((PetscObject)recipe, "DH2Lease", lease));
  PetscCheck(*lease, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A recipe has no lease");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeLease(void *argument)
{
  return PetscFree(*(Lease **)DH2_CONTAINED(argument));
}

PetscErrorCode DH2RecipeKeep(DH2EntrySource *source, Mat recipe)
{
  Lease *lease;

  PetscFunctionBegin;
  source->recipe = recipe;
  if (!recipe) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetLease(recipe, &lease));
  lease->keepers++;
  PetscCall(PetscObjectReference((PetscObject)recipe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RecipeLetGo(DH2EntrySource *source)
{
  Lease *lease;

  PetscFunctionBegin;
  if (!source->recipe) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetLease(source->recipe, &lease));
  lease->keepers--;
  PetscCall(MatDestroy(&source->recipe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the kernel's error code, and prints nothing. */
static PetscErrorCode ReadFingerprint(const DH2Source *kernel, const DH2Matrix *M, PetscScalar block[])
{
  PetscInt index[2][MARKS];
  for (int e = 0; e < 2; e++)
    for (int k = 0; k < MARKS; k++) index[e][k] = (PetscInt)((k + 0.5) / MARKS * (double)M->layout[e]->N);
  return kernel->kernel(kernel->sdim, MARKS, MARKS, index[0], index[1], block, kernel->kernel_ctx);
}

/* A matrix with A's settings and geometry, and no entries. */
static PetscErrorCode CreateBlank(Mat A, int declared, Mat *B)
{
  PetscLayout layout[2];
  Mat_DH2 *a, *b;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2CreateWithSettings(A, layout, B));
  PetscCall(DH2Get(*B, &b));
  PetscCall(DH2GeometryCopy(&a->geometry, &b->geometry));
  PetscCall(PetscFree(b->geometry.file)); /* its coordinates have been read */
  b->declared = declared;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dh2 source has errors of its own, which no second reading removes. */
PetscErrorCode DH2RecipeCreate(Mat A, DH2Compressed *compressed)
{
  const DH2Matrix *M = compressed->matrix;
  Mat_DH2 *a, *r, *approximate = NULL;
  Lease *lease;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2RecipeLetGo(&a->source));
  if (a->source.matrix) PetscCall(DH2Find(a->source.matrix, &approximate));
  if (approximate || !DH2RtolIsOpen(&a->settings) || !(compressed->record.rtol > 0) || !M->layout[0]->N ||
      !M->layout[1]->N)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateBlank(A, a->declared, &compressed->recipe));
  PetscCall(PetscNew(&lease));
  PetscCall(DH2ComposeMemory((PetscObject)compressed->recipe, "DH2Lease", lease, FreeLease));
  lease->source = a->source;
  if (a->source.kind == DH2_SOURCE_KERNEL) {
    PetscCall(DH2Get(compressed->recipe, &r));
    r->source = a->source;
    PetscCall(MatDH2SetContextOwner(compressed->recipe, a->owner));
    if (ReadFingerprint(&a->source.callbacks, M, lease->fingerprint)) lease->fingerprint[0] = NAN;
    compressed->record.effort.entries += MARKS * MARKS;
  }
  if (!DH2MayHaveFreedContext(a)) PetscCall(DH2RecipeKeep(&a->source, compressed->recipe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the source is still there, and seems to have the same entries. */
static PetscErrorCode IsReadable(const DH2Compressed *old, bool *readable)
{
  PetscScalar now[MARKS * MARKS];
  bool changed = false;
  Lease *lease;
  Mat_DH2 *r;

  PetscFunctionBegin;
  PetscCall(GetLease(old->recipe, &lease));
  PetscCall(DH2Get(old->recipe, &r));
  *readable = lease->keepers || r->owner;
  if (!*readable) PetscFunctionReturn(PETSC_SUCCESS);
  if (lease->source.matrix) PetscCall(DH2SourceHasChanged(&lease->source, &changed));
  else changed = ReadFingerprint(&lease->source.callbacks, old->matrix, now);
  for (int k = 0; !lease->source.matrix && !changed && k < MARKS * MARKS; k++)
    changed = !(cabs(now[k] - lease->fingerprint[k]) <= mark_rounding * cabs(now[k]));
  *readable = !changed;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, readable, 1, MPI_C_BOOL, MPI_LAND, old->matrix->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compresses E, or the recipe's kernel for NULL. A failure, such as a lack of memory, leaves *finer NULL; only an
   interrupt is an error. */
static PetscErrorCode TryCompression(const Mat_DH2 *asker, Mat recipe, Mat E, double rtol, DH2Compressed **finer)
{
  Mat readable = NULL;
  Mat_DH2 *r;

  PetscFunctionBegin;
  PetscCall(DH2Get(recipe, &r));
  r->settings.rtol = rtol;
  r->progress = asker->progress;
  r->progress_ctx = asker->progress_ctx;
  if (E) PetscCall(DH2CreateExplicit(E, &readable));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode code = E ? DH2CompressExplicit(recipe, readable, DH2_SET_ACCURACY, r->declared, finer)
                                : DH2CompressKernel(recipe, finer);
  PetscCall(PetscPopErrorHandler());
  PetscCall(MatDestroy(&readable));
  PetscCheck(code != PETSC_ERR_SIG, PetscObjectComm((PetscObject)recipe), code, "Interrupted");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A context may have changed in places that the fingerprint lacks. */
static PetscErrorCode ReadByRecipe(const Mat_DH2 *asker, const DH2Compressed *old, double rtol, DH2Compressed **finer)
{
  bool readable = false;
  double difference = 0;
  Lease *lease;

  PetscFunctionBegin;
  PetscCall(IsReadable(old, &readable));
  PetscCall(GetLease(old->recipe, &lease));
  if (readable) PetscCall(TryCompression(asker, old->recipe, lease->source.matrix, rtol, finer));
  if (!*finer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)old->recipe));
  (*finer)->recipe = old->recipe;
  PetscCall(DH2CompressedDistance(old, *finer, &difference));
  if (difference > noise_slack * old->matrix->noise) PetscCall(DH2CompressedRelease(finer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The exact entries hold all of the algebra, so the result is the whole operator. */
static PetscErrorCode ReadExactEntries(Mat A, Mat_DH2 *a, double rtol, bool *done)
{
  DH2Compressed *finer = NULL;
  Mat blank;

  PetscFunctionBegin;
  PetscCall(CreateBlank(A, DH2TrueFlags(A), &blank));
  const PetscErrorCode code = TryCompression(a, blank, a->sum->exact, rtol, &finer);
  PetscCall(MatDestroy(&blank));
  PetscCall(code);
  *done = finer;
  if (!finer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2SumRenewFromExact(a->sum, &finer));
  a->source.first_term = false;
  if (a->rows_held) PetscCall(DH2SumKeepRows(a->sum, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ReadFiner(Mat A, int term, double rtol, bool *done)
{
  DH2Compressed *finer = NULL;
  Mat_DH2 *a, *r;
  Mat nest;

  PetscFunctionBegin;
  *done = false;
  PetscCall(DH2FindNest(A, &nest));
  if (nest) PetscFunctionReturn(DH2ReadNestFiner(A, term, rtol, done));
  PetscCall(DH2GetAssembled(A, &a));
  const DH2Compressed *old = a->sum->term[term].compressed;
  r = a;
  if (old->recipe) PetscCall(DH2Get(old->recipe, &r));
  rtol = PetscMax(rtol, r->settings.precision == MAT_DH2_PRECISION_SINGLE ? finest_single_rtol : finest_rtol);
  if (!DH2RtolIsOpen(&a->settings) || !(rtol < old->record.rtol)) PetscFunctionReturn(PETSC_SUCCESS);
  if (a->sum->exact) PetscCall(ReadExactEntries(A, a, rtol, done));
  else if (old->recipe) PetscCall(ReadByRecipe(a, old, rtol, &finer));
  *done |= finer != NULL;
  if (finer) PetscCall(DH2SumReplaceCompressed(a->sum, old, &finer));
  a->changes += *done;
  PetscFunctionReturn(PETSC_SUCCESS);
}
