/* MatDH2ShareBases(): which matrices form a band, and whether they still fit each other when they are assembled. */
#include "compress/band.h"
#include "base/random.h"
#include "mat/impl.h"

/* What matrices must have in common to share bases, as far as this rank knows it. Their scalar weights may differ
   by a factor on each side. */
typedef struct {
  uint64_t hash;   /* of all but the weights; 0 if the matrix can share nothing */
  double shape[2]; /* of each side's weights: their product with a fixed random vector, over their norm */
  double scale;    /* the product of those two norms */
} Signature;

/* The matrices that have not been assembled yet refer to it, and the last one frees it. */
struct DH2Band {
  PetscInt size[2]; /* of the kernels */
  int slots, members;
  Mat_DH2 **member;   /* NULL for one that has left */
  int *fits;          /* for each slot: whether it fits the matrix that is being assembled */
  DH2Member *kernels; /* those of the members that do */
  DH2SharedBases shared;
  Signature signature; /* of the matrix that has built them */
};

static PetscErrorCode HashVec(Vec v, uint64_t *hash)
{
  const PetscScalar *array = NULL;
  PetscInt n = 0;

  PetscFunctionBegin;
  if (v) PetscCall(VecGetLocalSize(v, &n));
  if (v) PetscCall(VecGetArrayRead(v, &array));
  *hash = DH2HashBytes(*hash, array, n * sizeof *array);
  if (v) PetscCall(VecRestoreArrayRead(v, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SignQuadrature(const DH2Quadrature *rule, PetscInt n, int side, Signature *signature)
{
  const PetscInt first = rule->start[0], terms = rule->start[n] - first;
  uint64_t seed = 0;
  double norm = 0;
  signature->hash = DH2HashBytes(signature->hash, rule->start, (n + 1) * sizeof *rule->start);
  signature->hash = DH2HashBytes(signature->hash, rule->point + first, terms * sizeof *rule->point);
  signature->hash = DH2HashBytes(signature->hash, rule->reach, n * sizeof *rule->reach);
  if (rule->vector) {
    const size_t each = rule->components;
    signature->hash = DH2HashBytes(signature->hash, rule->vector + first * each, terms * each * sizeof *rule->vector);
    return;
  }
  for (PetscInt p = first; p < first + terms; p++) norm = hypot(norm, rule->weight[p]);
  for (PetscInt p = first; norm > 0 && p < first + terms; p++)
    signature->shape[side] += DH2Random(&seed) * rule->weight[p] / norm;
  signature->scale *= norm;
}

/* Only the verification can tell whether shared bases serve a matrix. */
static bool CanShare(const Mat_DH2 *a)
{
  const DH2Settings *s = &a->settings;
  return a->source.kind == DH2_SOURCE_KERNEL && s->threshold == 0 && s->verification != MAT_DH2_VERIFICATION_NONE &&
         (s->compression == MAT_DH2_COMPRESSION_AUTO || s->compression == MAT_DH2_COMPRESSION_SAMPLED);
}

static PetscErrorCode Sign(const Mat_DH2 *a, const PetscInt size[2], bool symmetric, Signature *signature)
{
  PetscFunctionBegin;
  *signature = (Signature){.scale = 1};
  if (!a || !CanShare(a)) PetscFunctionReturn(PETSC_SUCCESS);
  const DH2Settings *s = &a->settings;
  const DH2Source *source = &a->source.callbacks;
  const DH2Rules rules = DH2RulesOf(s);
  const char *file = a->geometry.file;
  const double blocks[] = {rules.leaf_size, rules.splitting, rules.levelwise, rules.eta1, rules.eta2, rules.eta3};
  const double form[] = {s->rtol,     s->precision,         s->use_symmetry,  s->equilibrate,
                         a->declared, a->source.transposed, !source->farfield};
  signature->hash = DH2HashBytes(DH2HashBytes(0, blocks, sizeof blocks), form, sizeof form);
  signature->hash = DH2HashBytes(signature->hash, file, file ? strlen(file) : 0);
  for (int e = 0; e < 2; e++) {
    const DH2Quadrature *rule = &source->quadrature[symmetric ? 0 : e];
    if (!file) PetscCall(HashVec(a->geometry.coordinates[e], &signature->hash));
    PetscCall(HashVec(a->geometry.supports[e], &signature->hash));
    if (source->farfield && rule->start) SignQuadrature(rule, size[e], e, signature);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Fit(Signature a, Signature b)
{
  bool fit = a.hash && a.hash == b.hash && a.scale > 0 && b.scale > 0;
  for (int e = 0; e < 2; e++) fit = fit && fabs(a.shape[e] - b.shape[e]) <= 1e-10 * (1 + fabs(a.shape[e]));
  return fit;
}

/* Lists the kernels of the members that fit on all ranks, and raises the wave number to the highest of theirs. */
static PetscErrorCode ListKernels(struct DH2Band *band, DH2Problem *problem)
{
  int count = 0;

  PetscFunctionBegin;
  for (int i = 0; i < band->slots; i++) {
    Signature signature;
    PetscCall(Sign(band->member[i], band->size, problem->symmetric, &signature));
    band->fits[i] = Fit(band->signature, signature);
    band->kernels[i].scale = signature.scale / band->signature.scale;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, band->fits, band->slots, MPI_INT, MPI_MIN, problem->layout[0]->comm));
  for (int i = 0; i < band->slots; i++) {
    const Mat_DH2 *a = band->member[i];
    if (!band->fits[i]) continue;
    const DH2Source *own = &a->source.callbacks;
    const double scale = band->kernels[i].scale;
    band->kernels[count++] =
        (DH2Member){own->kernel, own->farfield,         own->kernel_ctx, own->farfield_ctx, a->settings.threadsafe,
                    scale,       a->settings.wavenumber};
    problem->rules.wavenumber = PetscMax(problem->rules.wavenumber, a->settings.wavenumber);
  }
  if (count < 2) PetscFunctionReturn(PETSC_SUCCESS);
  problem->band = (DH2BandUse){&band->shared, 1};
  problem->source.member = band->kernels;
  problem->source.members = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2DescribeBand(const Mat_DH2 *a, DH2Problem *problem)
{
  struct DH2Band *band = a->band;
  Signature own;

  PetscFunctionBegin;
  if (!band) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Sign(a, band->size, problem->symmetric, &own));
  if (!band->shared.ready) {
    band->signature = own;
    PetscFunctionReturn(ListKernels(band, problem));
  }
  int fits = Fit(band->signature, own);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, problem->layout[0]->comm));
  if (fits) problem->band = (DH2BandUse){.shared = &band->shared, .scale = own.scale / band->signature.scale};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(struct DH2Band *band)
{
  PetscFunctionBegin;
  if (--band->members) PetscFunctionReturn(PETSC_SUCCESS);
  DH2SharedBasesClear(&band->shared);
  PetscCall(PetscFree3(band->member, band->fits, band->kernels));
  PetscCall(PetscFree(band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2LeaveBand(Mat_DH2 *a)
{
  struct DH2Band *band = a->band;

  PetscFunctionBegin;
  if (!band) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < band->slots; i++)
    if (band->member[i] == a) band->member[i] = NULL;
  a->band = NULL;
  PetscCall(Release(band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FinishInBand(Mat_DH2 *a, const DH2Problem *problem)
{
  struct DH2Band *band = a->band;
  /* Bases that have failed, or that the memory has no room for, would do so again for the next member. */
  const bool failed = problem->band.shared && !problem->band.shared->ready;

  PetscFunctionBegin;
  for (int i = 0; failed && i < band->slots; i++)
    if (band->member[i] && band->member[i] != a) PetscCall(DH2LeaveBand(band->member[i]));
  PetscCall(DH2LeaveBand(a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAlike(Mat first, Mat A, PetscInt number)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)first);
  PetscLayout layout[2][2];
  int order;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)A), &order));
  PetscCheck(order == MPI_IDENT || order == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "Matrix %" PetscInt_FMT " of the band is on other ranks than the first", number);
  PetscCall(MatSetUp(A));
  PetscCall(MatGetLayouts(first, &layout[0][0], &layout[0][1]));
  PetscCall(MatGetLayouts(A, &layout[1][0], &layout[1][1]));
  for (int e = 0; e < 2; e++) {
    PetscBool same;
    PetscCall(PetscLayoutCompare(layout[0][e], layout[1][e], &same));
    PetscCheck(same, comm, PETSC_ERR_ARG_SIZ,
               "Matrix %" PetscInt_FMT " of the band has other sizes, or other local sizes, than the first", number);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatDH2ShareBases(PetscInt count, const Mat matrices[])
{
  struct DH2Band *band;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCheck(count >= 0 && count <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "A band cannot have %" PetscInt_FMT " matrices", count);
  for (PetscInt i = 0; i < count; i++) {
    PetscCheck(matrices && matrices[i], PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
               "Matrix %" PetscInt_FMT " of the band is NULL", i);
    PetscCall(CheckAlike(matrices[0], matrices[i], i));
  }
  PetscCall(PetscNew(&band));
  PetscCall(PetscCalloc3(count, &band->member, count, &band->fits, count, &band->kernels));
  band->members = 1; /* this call */
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(DH2Find(matrices[i], &a));
    if (!a) continue;
    PetscCall(DH2LeaveBand(a));
    PetscInt size[2];
    PetscCall(MatGetSize(matrices[i], &size[a->source.transposed], &size[!a->source.transposed]));
    if (band->slots && memcmp(size, band->size, sizeof size) != 0) continue;
    memcpy(band->size, size, sizeof size);
    band->member[band->slots++] = a;
    band->members++;
    a->band = band;
  }
  PetscCall(Release(band));
  PetscFunctionReturn(PETSC_SUCCESS);
}
