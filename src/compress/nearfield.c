/* The blocks between leaves. When rows and columns share a tree, the diagonal is kept apart in double precision: it is
   often far larger than its neighbours, and would cost all of them bits. */
#include <petscsf.h>

#include "compress/contact.h"
#include "compress/tuning.h"

/* The diagonal blocks' share of the progress, in every construction. */
static const double diagonal_progress = 0.01;

/* The diagonal on its way from this rank's leaves to the caller's layout. DH2BuildDiagonal() frees it. */
typedef struct {
  DH2Job *job;
  PetscSF sf; /* from the caller's layout to these positions */
  PetscInt begin, end;
  PetscScalar *diagonal; /* of the positions [begin, end); at first what the old matrix has kept apart */
} Nearfield;

/* A block of a symmetric matrix also stands for its transpose, which on the diagonal is part of the same block. */
static DH2Dense OldBlock(DH2Worker *w, const DH2Matrix *old, const DH2Block *block)
{
  const DH2Dense B = DH2UnpackBlock(w, old, block);
  for (int j = 0; old->symmetric && block->end[0] == block->end[1] && j < B.n; j++)
    for (int i = j; i < B.m; i++) {
      DH2Column(B, j)[i] += old->hermitian ? conj(DH2Column(B, i)[j]) : DH2Column(B, i)[j];
      DH2Column(B, i)[j] = old->hermitian ? conj(DH2Column(B, j)[i]) : DH2Column(B, j)[i];
    }
  return B;
}

static DH2Dense ReadBlock(DH2Worker *w, const DH2Job *job, int local)
{
  const DH2Matrix *A = job->matrix;
  if (job->problem->old) return OldBlock(w, job->problem->old, &job->old_block[local]);
  const int owning_side = job->traits.own_lines ? A->owning_side : 0;
  const DH2Node *t = &A->side[owning_side]->node[A->block[local].end[owning_side]],
                *s = &A->side[!owning_side]->node[A->block[local].end[!owning_side]];
  const DH2Dense B = DH2DenseNew(w, t->size, s->size);
  DH2ReadEntries(w, job->source, owning_side, A->side[owning_side]->index + t->begin,
                 A->side[!owning_side]->index + s->begin, B);
  return owning_side ? DH2DenseTranspose(w, B) : B;
}

static bool OnDiagonal(const DH2Job *job, int local)
{
  const DH2Block *block = &job->matrix->block[local];
  return job->partition.shared && block->end[0] == block->end[1];
}

/* Where an operator has two orders at one place, as the electric field equation has loops and charges, the small one
   lives in what cancels between neighbouring entries. An error then counts against the small singular values of the
   diagonal block B, and not against its norm. Returns the factor that this puts on the tolerance. */
static double JudgeExactness(DH2Worker *w, const DH2Job *job, DH2Dense B, double norm, double far)
{
  const double least = PetscMax(DH2_BESIDE_FAR * far, DH2_MOST_EXACT * norm);
  if (!(job->policy.promise > 0) || least >= norm) return 1;
  B.m = B.n = PetscMin(B.m, DH2_JUDGED_INDICES);
  const int pivots = (int)(DH2_SMALL_PIVOTS * (B.m - 1)) + 1;
  const DH2RowFactor f = DH2RoughLQ(w, B, least / DH2_HARMLESS_CONDITION, pivots);
  const double small = f.L.n < pivots ? 0 : cabs(DH2Column(f.L, pivots - 1)[f.pivot[pivots - 1]]);
  return PetscClipInterval(DH2_HARMLESS_CONDITION * small, least, norm) / norm;
}

/* Fills in the leaf's scale and the block's norm, and returns its w_b. */
static double MeasureDiagonalBlock(DH2Worker *w, DH2Job *job, int local, PetscInt begin, DH2Dense B)
{
  DH2LeafScale *leaf = &job->leaf[job->matrix->block[local].end[0]];
  const DH2Dense usual = DH2WithoutHuge(w, job, B);
  const double norm = job->norm[job->number[local]] = DH2SpectralNorm(w, usual);
  leaf->exactness = JudgeExactness(w, job, usual, norm, leaf->far);
  if (!job->unit[0]) return leaf->exactness * norm;
  const DH2Dense plain = DH2DenseClone(w, usual);
  const double *unit[2] = {DH2UnitsFrom(w, job, 0, begin, B.m), DH2UnitsFrom(w, job, 1, begin, B.n)};
  double largest[2] = {0};
  for (int k = 0; k < 2 * B.m; k++) largest[k % 2] = PetscMax(largest[k % 2], unit[k % 2][k / 2]);
  DH2DenseScale(w, plain, unit[0], unit[1]);
  leaf->plain_norm = DH2SpectralNorm(w, plain);
  /* Rounding leaves each entry a small part of the block's error, but the largest units may meet in one. */
  return PetscMin(leaf->exactness * norm, sqrt(B.m) * leaf->plain_norm / largest[0] / largest[1]);
}

static void DiagonalBlock(DH2Worker *w, int local, void *ctx)
{
  const Nearfield *near = ctx;
  DH2Job *job = near->job;
  if (!OnDiagonal(job, local)) return;
  const DH2Dense B = ReadBlock(w, job, local);
  const PetscInt begin = DH2BlockNode(&job->partition, job->number[local], 0)->begin;
  const PetscInt *index = job->matrix->side[0]->index + begin;
  for (int j = 0; near->diagonal && j < B.n; j++)
    DH2Column(B, j)[j] += near->diagonal[begin - near->begin + j] * DH2InverseUnit(job->source, 0, index[j]) *
                          DH2InverseUnit(job->source, 1, index[j]);
  const double weight = MeasureDiagonalBlock(w, job, local, begin, B);
  const double gross =
      DH2_GROSS_ASYMMETRY / sqrt(B.n) * PetscMax(job->norm[job->number[local]], DH2BestKernels()->largest(B));
  if (job->asymmetry) {
    const DH2Dense difference = DH2DenseTranspose(w, B);
    if (job->matrix->hermitian) DH2DenseConjugate(difference);
    DH2DenseAdd(-1, B, difference);
    DH2AddAsymmetry(job, begin, begin, difference);
  }
  for (int j = 0; j < B.n; j++) {
    if (near->diagonal) {
      near->diagonal[begin - near->begin + j] = DH2Column(B, j)[j];
      DH2Column(B, j)[j] = 0;
    }
    for (int i = 0; job->matrix->symmetric && i < j; i++) {
      const PetscScalar mirror = job->matrix->hermitian ? conj(DH2Column(B, i)[j]) : DH2Column(B, i)[j];
      if (!job->problem->tolerant && cabs(DH2Column(B, j)[i] - mirror) > gross)
        DH2Fail(w, PETSC_ERR_ARG_WRONG,
                "The matrix is declared symmetric, but entry (%" PetscInt_FMT ", %" PetscInt_FMT
                ") differs from its mirror image",
                index[i], index[j]);
      DH2Column(B, j)[i] = 0;
    }
  }
  DH2StoreBlock(w, job, local, B, job->matrix->symmetric, job->budget.near * weight);
}

static void AllocateDiagonal(DH2Worker *w, int item, void *ctx)
{
  Nearfield *near = ctx;
  DH2Matrix *A = near->job->matrix;
  (void)item;
  DH2OwnedPositions(A->side[0], A->rank, A->ranks, &near->begin, &near->end);
  A->diagonal = DH2New(w, PetscScalar, A->layout[0]->n);
  near->diagonal = DH2New(w, PetscScalar, near->end - near->begin);
}

static PetscErrorCode RunDiagonal(Nearfield *near)
{
  DH2Job *job = near->job;
  const DH2Matrix *A = job->matrix, *old = job->problem->old;
  PetscBool congruent;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCompare(A->layout[0], A->layout[1], &congruent));
  if (congruent) {
    PetscCall(DH2TeamRunOnce(&job->team, AllocateDiagonal, near));
    PetscCall(PetscSFCreate(A->comm, &near->sf));
    PetscCall(PetscSFSetGraphLayout(near->sf, A->layout[0], near->end - near->begin, NULL, PETSC_OWN_POINTER,
                                    A->side[0]->index + near->begin));
  }
  if (old && old->diagonal) {
    PetscCall(PetscSFBcastBegin(near->sf, MPIU_SCALAR, old->diagonal, near->diagonal, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(near->sf, MPIU_SCALAR, old->diagonal, near->diagonal, MPI_REPLACE));
  }
  PetscCall(DH2JobRun(job, DH2_NEARFIELD, diagonal_progress, 0, DH2FirstBlock(job, 1), DiagonalBlock, near));
  if (!congruent) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(near->sf, MPIU_SCALAR, near->diagonal, A->diagonal, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(near->sf, MPIU_SCALAR, near->diagonal, A->diagonal, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2BuildDiagonal(DH2Job *job)
{
  Nearfield near = {.job = job};

  PetscFunctionBegin;
  if (!job->partition.shared) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode code = RunDiagonal(&near);
  free(near.diagonal);
  PetscCall(PetscSFDestroy(&near.sf));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void OtherBlock(DH2Worker *w, int local, void *ctx)
{
  DH2Job *job = ctx;
  if (OnDiagonal(job, local)) return;
  const int block = job->number[local];
  const DH2Node *t = DH2BlockNode(&job->partition, block, 0), *s = DH2BlockNode(&job->partition, block, 1);
  if (job->traits.vectors && job->traits.costly && !DH2ChecksEveryEntry(job)) {
    const DH2Dense B = DH2DenseNew(w, t->size, s->size);
    const double error = DH2ReadAroundContact(w, job, block, B);
    const double tolerance = job->budget.near * DH2NearNorm(w, job, block, B);
    if (error <= tolerance) {
      DH2StoreBlock(w, job, local, B, false, tolerance);
      return;
    }
  }
  const DH2Dense B = ReadBlock(w, job, local);
  if (job->compares_mirrors) DH2CompareMirror(w, job, t->begin, s->begin, B);
  DH2StoreBlock(w, job, local, B, false, job->budget.near * DH2NearNorm(w, job, block, B));
}

PetscErrorCode DH2BuildNearfield(DH2Job *job, double share)
{
  PetscFunctionBegin;
  PetscCall(DH2DecideOnMirrors(job));
  PetscCall(DH2JobRunBatches(job, DH2_NEARFIELD, share, 0, DH2FirstBlock(job, 1), OtherBlock, job));
  PetscCall(DH2JobReport(job, "nearfield"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
