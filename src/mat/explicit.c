/* The entries of an AIJ or dense matrix as a source. Each rank fetches the rows and columns of its own leaves. */
#include <petscsf.h>

#include "base/search.h"
#include "mat/impl.h"

/* Some whole rows, or some whole columns. If they are dense, entry `other` of a line is
   value[slot[line] * line_step + other * other_step]. */
typedef struct {
  PetscInt *slot; /* of each line that this rank has */
  const PetscScalar *value;
  size_t line_step, other_step;
  PetscScalar *copy;
  Mat *part; /* a sparse table, by rows */
  const PetscInt *start, *index;
} LineTable;

/* The context of the DH2Stored. It borrows B and the array of a dense B, and owns the tables: one of this rank's rows,
   and one of its columns. */
typedef struct {
  Mat B;
  bool sparse;
  const PetscScalar *array;
  PetscInt ld;
  LineTable table[2];
} Stored;

static PetscErrorCode FetchSparse(Mat B, int side, PetscInt count, const PetscInt lines[], LineTable *table)
{
  PetscBool done;
  PetscInt N;
  IS rows, columns;
  Mat T = NULL;

  PetscFunctionBegin;
  if (side) PetscCall(MatTranspose(B, MAT_INITIAL_MATRIX, &T));
  PetscCall(MatGetSize(side ? T : B, NULL, &N));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, lines, PETSC_USE_POINTER, &rows));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, N, 0, 1, &columns));
  PetscCall(MatCreateSubMatrices(side ? T : B, 1, &rows, &columns, MAT_INITIAL_MATRIX, &table->part));
  PetscCall(MatGetRowIJ(table->part[0], 0, PETSC_FALSE, PETSC_FALSE, &count, &table->start, &table->index, &done));
  PetscCall(MatSeqAIJGetArrayRead(table->part[0], &table->value));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchRows(const Stored *stored, PetscInt count, const PetscInt lines[], LineTable *table)
{
  PetscLayout rows, columns;
  PetscSF sf;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(stored->B, &rows, &columns));
  PetscCall(PetscSFCreate(rows->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, rows, count, NULL, PETSC_OWN_POINTER, lines));
  for (size_t j = 0; j < (size_t)columns->N; j++) {
    const PetscScalar *column = rows->n ? stored->array + j * stored->ld : NULL;
    PetscCall(PetscSFBcastBegin(sf, MPIU_SCALAR, column, table->copy + j * count, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, MPIU_SCALAR, column, table->copy + j * count, MPI_REPLACE));
  }
  PetscCall(PetscSFDestroy(&sf));
  table->line_step = 1;
  table->other_step = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchColumns(const Stored *stored, const DH2Team *team, const DH2Side *nodes, LineTable *table)
{
  PetscLayout rows;
  int *count, *first;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(stored->B, &rows, NULL));
  PetscCall(DH2GetGatherCounts(rows, &count, &first));
  for (PetscInt p = 0; p < nodes->n; p++) {
    const size_t j = nodes->index[p];
    PetscCallMPI(MPI_Gatherv(rows->n ? stored->array + j * stored->ld : NULL, count[team->rank], MPIU_SCALAR,
                             table->copy + (size_t)table->slot[j] * rows->N, count, first, MPIU_SCALAR,
                             DH2Owner(&nodes->node[DH2LeafAt(nodes, p)], team->ranks), team->comm));
  }
  PetscCall(PetscFree2(count, first));
  table->line_step = rows->N;
  table->other_step = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchLines(Stored *stored, DH2Team *team, int side, const DH2Side *nodes, PetscInt count,
                                 const PetscInt lines[])
{
  LineTable *table = &stored->table[side];
  PetscInt size[2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) table->slot[lines[i]] = i;
  if (stored->sparse) PetscFunctionReturn(FetchSparse(stored->B, side, count, lines, table));
  if (team->ranks == 1) {
    table->value = stored->array;
    table->line_step = side ? stored->ld : 1;
    table->other_step = side ? 1 : stored->ld;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(stored->B, &size[0], &size[1]));
  table->value = table->copy = malloc(((size_t)count * size[!side] + 1) * sizeof *table->copy);
  DH2CheckAll(table->copy, team->comm, PETSC_ERR_MEM,
              "Out of memory for a rank's rows and columns of the dense matrix");
  PetscCall(side ? FetchColumns(stored, team, nodes, table) : FetchRows(stored, count, lines, table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareOwnLines(void *ctx, DH2Team *team, int side, const DH2Side *nodes)
{
  Stored *stored = ctx;
  PetscInt begin, end, *lines;

  PetscFunctionBegin;
  DH2OwnedPositions(nodes, team->rank, team->ranks, &begin, &end);
  PetscCall(PetscCalloc1(nodes->n, &stored->table[side].slot));
  PetscCall(PetscMalloc1(end - begin, &lines));
  PetscCall(PetscArraycpy(lines, nodes->index + begin, end - begin));
  PetscCall(PetscSortInt(end - begin, lines));
  const PetscErrorCode code = FetchLines(stored, team, side, nodes, end - begin, lines);
  PetscCall(PetscFree(lines));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar SparseEntry(const LineTable *table, PetscInt slot, PetscInt other)
{
  const PetscInt end = table->start[slot + 1], k = DH2_FIRST(l, table->start[slot], end, table->index[l] >= other);
  return k < end && table->index[k] == other ? table->value[k] : 0;
}

static void ReadStored(DH2Worker *w, const void *ctx, int side, const PetscInt lines[], const PetscInt others[],
                       DH2Dense out)
{
  const Stored *stored = ctx;
  const LineTable *table = &stored->table[side];
  (void)w;
  for (int j = 0; j < out.n; j++)
    for (int i = 0; i < out.m; i++) {
      const PetscInt slot = table->slot[lines[i]];
      DH2Column(out, j)[i] = stored->sparse ? SparseEntry(table, slot, others[j])
                                            : table->value[slot * table->line_step + others[j] * table->other_step];
    }
}

static PetscInt Pattern(const void *ctx, int side, PetscInt line, const PetscInt **others)
{
  const LineTable *table = &((const Stored *)ctx)->table[side];
  const PetscInt slot = table->slot[line];
  *others = table->index + table->start[slot];
  return table->start[slot + 1] - table->start[slot];
}

PetscErrorCode DH2StoredCreate(Mat B, bool sparse, DH2Stored *source)
{
  Stored *stored;
  PetscInt M, N;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(PetscNew(&stored));
  *stored = (Stored){.B = B, .sparse = sparse};
  *source = (DH2Stored){.prepare = PrepareOwnLines, .read = ReadStored, .ctx = stored};
  if (sparse) {
    PetscCall(MatGetSize(B, &M, &N));
    PetscCall(MatGetInfo(B, MAT_GLOBAL_SUM, &info));
    if (info.nz_used < 0.05 * M * N) source->pattern = Pattern;
  } else {
    PetscCall(MatDenseGetArrayRead(B, &stored->array));
    PetscCall(MatDenseGetLDA(B, &stored->ld));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StoredDestroy(DH2Stored *source)
{
  Stored *stored = source->ctx;

  PetscFunctionBegin;
  if (!stored) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stored->sparse) PetscCall(MatDenseRestoreArrayRead(stored->B, &stored->array));
  for (LineTable *table = stored->table; table < stored->table + 2; table++) {
    if (table->part) {
      PetscBool done;
      PetscInt count;
      PetscCall(
          MatRestoreRowIJ(table->part[0], 0, PETSC_FALSE, PETSC_FALSE, &count, &table->start, &table->index, &done));
      PetscCall(MatSeqAIJRestoreArrayRead(table->part[0], &table->value));
      PetscCall(MatDestroySubMatrices(1, &table->part));
    }
    free(table->copy);
    PetscCall(PetscFree(table->slot));
  }
  PetscCall(PetscFree(source->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
