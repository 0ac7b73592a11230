/* Figures about the matrix. */
#include "mat/impl.h"

/* All that this rank keeps for the matrix. */
static PetscErrorCode Memory(const Mat_DH2 *a, double *bytes)
{
  Vec vectors[] = {a->coordinates[0], a->coordinates[1] == a->coordinates[0] ? NULL : a->coordinates[1],
                   a->supports[0],    a->supports[1] == a->supports[0] ? NULL : a->supports[1],
                   a->scaling[0],     a->scaling[1],
                   a->shift,          a->all_columns,
                   a->work[0],        a->work[1],
                   a->sum[0],         a->sum[1]};
  Mat copies[] = {a->sparse, a->block};
  MatInfo info;

  PetscFunctionBegin;
  *bytes = sizeof *a + (a->matrix ? DH2MatrixUsage(a->matrix).total : 0);
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++) {
    PetscInt n = 0;
    if (vectors[i]) PetscCall(VecGetLocalSize(vectors[i], &n));
    *bytes += (double)n * sizeof(PetscScalar);
  }
  for (int i = 0; i < 2 + a->terms; i++) {
    Mat B = i < 2 ? copies[i] : a->term[i - 2];
    Mat_DH2 *b;
    if (!B) continue;
    PetscCall(DH2Find(B, &b));
    PetscCall(MatGetInfo(B, MAT_LOCAL, &info));
    *bytes += b ? info.memory : info.nz_allocated * (sizeof(PetscScalar) + (B == a->block ? 0 : sizeof(PetscInt)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetInfo_DH2(Mat A, MatInfoType type, MatInfo *info)
{
  double figures[2];
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(Memory(a, &figures[0]));
  figures[1] = a->matrix ? DH2MatrixUsage(a->matrix).numbers : 0;
  if (type != MAT_LOCAL)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, figures, 2, MPI_DOUBLE, type == MAT_GLOBAL_MAX ? MPI_MAX : MPI_SUM,
                               PetscObjectComm((PetscObject)A)));
  *info = (MatInfo){.block_size = 1,
                    .memory = figures[0],
                    .nz_used = figures[1],
                    .nz_allocated = figures[1],
                    .assemblies = a->record.origin != NULL};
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
  double bytes = 0;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(Memory(a, &bytes));
  const DH2Matrix *M = a->matrix;
  const DH2Usage usage = M ? DH2MatrixUsage(M) : (DH2Usage){0};
  const double *seconds = a->record.effort.seconds;
  const DH2Verdict *verdict = &a->record.effort.verdict;
  const double figures[] = {[MAT_DH2_MAX_RANK] = M ? DH2LargestRank(M) : 0,
                            [MAT_DH2_CLUSTERS] = M ? M->clusters : 0,
                            [MAT_DH2_NEAR_BLOCKS] = M ? M->near_blocks : 0,
                            [MAT_DH2_FAR_BLOCKS] = M ? M->far_blocks : 0,
                            [MAT_DH2_BYTES] = bytes,
                            [MAT_DH2_NEARFIELD_BYTES] = usage.nearfield,
                            [MAT_DH2_COUPLING_BYTES] = usage.coupling,
                            [MAT_DH2_BASIS_BYTES] = usage.basis,
                            [MAT_DH2_ENTRIES_EVALUATED] = a->record.effort.entries,
                            [MAT_DH2_SETUP_SECONDS] = a->record.seconds,
                            [MAT_DH2_NEARFIELD_SECONDS] = seconds[DH2_NEARFIELD],
                            [MAT_DH2_ROW_BASIS_SECONDS] = seconds[DH2_ROW_BASIS],
                            [MAT_DH2_COLUMN_BASIS_SECONDS] = seconds[DH2_COLUMN_BASIS],
                            [MAT_DH2_COUPLING_SECONDS] = seconds[DH2_COUPLING],
                            [MAT_DH2_CHECKED_ERROR] = a->record.error,
                            [MAT_DH2_VERIFIED_ERROR] = verdict->verified ? verdict->error : -1,
                            [MAT_DH2_VERIFICATION_SECONDS] = seconds[DH2_VERIFICATION],
                            [MAT_DH2_CORRECTED_BLOCKS] = verdict->corrections,
                            [MAT_DH2_REBUILDS] = verdict->rebuilds};
  PetscCheck((size_t)which < sizeof figures / sizeof *figures, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "There is no statistic %d", (int)which);
  const bool additive = which >= MAT_DH2_BYTES && which <= MAT_DH2_ENTRIES_EVALUATED;
  PetscCallMPI(MPI_Allreduce(&figures[which], value, 1, MPI_DOUBLE, additive ? MPI_SUM : MPI_MAX,
                             PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
