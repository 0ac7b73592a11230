/* Figures about the matrix. */
#include "mat/impl.h"

static PetscErrorCode AddBytesOfVector(Vec v, double *bytes)
{
  PetscInt n = 0;

  PetscFunctionBegin;
  if (v) PetscCall(VecGetLocalSize(v, &n));
  *bytes += (double)n * sizeof(PetscScalar);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBytesOfMatrix(Mat B, double *bytes)
{
  bool dense = false;
  MatInfo info;

  PetscFunctionBegin;
  if (!B) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2IsDense(B, &dense));
  PetscCall(MatGetInfo(B, MAT_LOCAL, &info));
  *bytes += info.nz_allocated * (sizeof(PetscScalar) + (dense ? 0 : sizeof(PetscInt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddUsageOfTerm(const DH2Sum *sum, int number, DH2Usage *usage)
{
  const DH2Term *term = &sum->term[number];

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) {
    PetscCall(AddBytesOfVector(term->scaling[e], &usage->total));
    if (term->selection[e]) usage->total += (double)DH2TermLayout(sum, term, e)->N * sizeof(PetscInt);
  }
  if (!DH2IsFirstUse(sum, number)) PetscFunctionReturn(PETSC_SUCCESS);
  const DH2Usage stored = DH2MatrixUsage(term->compressed->matrix);
  usage->nearfield += stored.nearfield;
  usage->coupling += stored.coupling;
  usage->basis += stored.basis;
  usage->numbers += stored.numbers;
  usage->total += stored.total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What this rank keeps only for MatGetRow() and MatGetValues(). */
static double BytesForRows(const DH2Sum *sum)
{
  double bytes = 0;
  for (int i = 0; sum && i < sum->terms; i++) {
    if (sum->term[i].rows) bytes += (double)DH2ExcerptBytes(sum->term[i].rows);
    if (DH2IsFirstUse(sum, i)) bytes += DH2CompressedRowBytes(sum->term[i].compressed);
  }
  return bytes;
}

/* All else that this rank keeps for the matrix, whether or not another matrix shares it. */
static PetscErrorCode GetUsage(const Mat_DH2 *a, DH2Usage *usage)
{
  const DH2Geometry *g = &a->geometry;
  MatInfo sparse = {0};

  PetscFunctionBegin;
  *usage = (DH2Usage){.total = (double)(sizeof *a + a->work.bytes)};
  for (int e = 0; e < 2; e++) {
    if (!e || g->coordinates[1] != g->coordinates[0]) PetscCall(AddBytesOfVector(g->coordinates[e], &usage->total));
    if (!e || g->supports[1] != g->supports[0]) PetscCall(AddBytesOfVector(g->supports[e], &usage->total));
  }
  PetscCall(AddBytesOfMatrix(a->block, &usage->total));
  if (!a->sum) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < a->sum->terms; i++) PetscCall(AddUsageOfTerm(a->sum, i, usage));
  PetscCall(AddBytesOfMatrix(a->sum->sparse, &usage->total));
  PetscCall(AddBytesOfMatrix(a->sum->exact, &usage->total));
  PetscCall(AddBytesOfMatrix(a->sum->inserted, &usage->total));
  if (a->sum->sparse) PetscCall(MatGetInfo(a->sum->sparse, MAT_LOCAL, &sparse));
  usage->numbers += sparse.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetInfo_DH2(Mat A, MatInfoType type, MatInfo *info)
{
  DH2Usage usage;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(GetUsage(a, &usage));
  double figures[2] = {usage.total + BytesForRows(a->sum), usage.numbers};
  if (type != MAT_LOCAL)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, figures, 2, MPI_DOUBLE, type == MAT_GLOBAL_MAX ? MPI_MAX : MPI_SUM,
                               PetscObjectComm((PetscObject)A)));
  *info = (MatInfo){.block_size = 1,
                    .memory = figures[0],
                    .nz_used = figures[1],
                    .nz_allocated = figures[1],
                    .assemblies = a->sum != NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

int DH2LargestRank(const DH2Matrix *M)
{
  int rank = 0;
  for (int e = 0; e < 2; e++)
    for (int i = M->side[e]->leaves; i < M->side[e]->nodes; i++) rank = PetscMax(rank, M->side[e]->node[i].size);
  return rank;
}

PetscErrorCode MatDH2GetStatistic(Mat A, MatDH2Statistic which, PetscLogDouble *value)
{
  DH2Usage usage;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(GetUsage(a, &usage));
  const DH2Compressed *first = DH2FirstCompressed(a);
  const DH2Matrix *M = first ? first->matrix : NULL;
  const DH2Record record = first ? first->record : (DH2Record){.error = -1};
  const double *seconds = record.effort.seconds;
  const DH2Verdict *verdict = &record.effort.verdict;
  const double figures[] = {[MAT_DH2_MAX_RANK] = M ? DH2LargestRank(M) : 0,
                            [MAT_DH2_CLUSTERS] = M ? M->clusters : 0,
                            [MAT_DH2_NEAR_BLOCKS] = M ? M->near_blocks : 0,
                            [MAT_DH2_FAR_BLOCKS] = M ? M->far_blocks : 0,
                            [MAT_DH2_BYTES] = usage.total,
                            [MAT_DH2_NEARFIELD_BYTES] = usage.nearfield,
                            [MAT_DH2_COUPLING_BYTES] = usage.coupling,
                            [MAT_DH2_BASIS_BYTES] = usage.basis,
                            [MAT_DH2_ENTRIES_EVALUATED] = record.effort.entries,
                            [MAT_DH2_SETUP_SECONDS] = record.seconds,
                            [MAT_DH2_NEARFIELD_SECONDS] = seconds[DH2_NEARFIELD],
                            [MAT_DH2_ROW_BASIS_SECONDS] = seconds[DH2_ROW_BASIS],
                            [MAT_DH2_COLUMN_BASIS_SECONDS] = seconds[DH2_COLUMN_BASIS],
                            [MAT_DH2_COUPLING_SECONDS] = seconds[DH2_COUPLING],
                            [MAT_DH2_CHECKED_ERROR] = record.error,
                            [MAT_DH2_VERIFIED_ERROR] = verdict->verified ? verdict->error : -1,
                            [MAT_DH2_VERIFICATION_SECONDS] = seconds[DH2_VERIFICATION],
                            [MAT_DH2_CORRECTED_BLOCKS] = verdict->corrections,
                            [MAT_DH2_REBUILDS] = verdict->rebuilds,
                            [MAT_DH2_HIDDEN_ERRORS] = verdict->hidden,
                            [MAT_DH2_RTOL] = record.rtol > 0 ? record.rtol : -1};
  PetscCheck((size_t)which < sizeof figures / sizeof *figures, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no statistic %d", (int)which);
  const bool additive = which >= MAT_DH2_BYTES && which <= MAT_DH2_ENTRIES_EVALUATED;
  PetscCallMPI(MPI_Allreduce(&figures[which], value, 1, MPI_DOUBLE, additive ? MPI_SUM : MPI_MAX,
                             PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
