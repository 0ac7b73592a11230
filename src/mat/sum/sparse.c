/* Lists of entries, and the AIJ matrices that are built from them. PETSc's own sums and submatrices of AIJ matrices
   cannot replace entries, and do not take repeated columns. */
#include "mat/sum/sparse.h"

#include "base/random.h"
#include "base/search.h"

PetscErrorCode DH2EntryListAppend(DH2EntryList *list, PetscInt row, PetscInt column, PetscScalar value, bool replaces)
{
  PetscCheck(DH2_PUSH(*list, (DH2Entry){row, column, value, replaces, list->n}), PETSC_COMM_SELF, PETSC_ERR_MEM,
             "Out of memory for the entries; a kernel would need none");
  return PETSC_SUCCESS;
}

void DH2EntryListClear(DH2EntryList *list)
{
  free(list->at);
  *list = (DH2EntryList){0};
}

PetscErrorCode DH2EntryListAppendRows(DH2EntryList *list, PetscScalar factor, Mat X)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(X, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscScalar *value;
    const PetscInt *column;
    PetscInt count;
    PetscCall(MatGetRow(X, row, &count, &column, &value));
    for (PetscInt k = 0; k < count; k++) PetscCall(DH2EntryListAppend(list, row, column[k], factor * value[k], false));
    PetscCall(MatRestoreRow(X, row, &count, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareEntries(const void *left, const void *right)
{
  const DH2Entry *a = left, *b = right;
  if (a->row != b->row) return a->row < b->row ? -1 : 1;
  if (a->column != b->column) return a->column < b->column ? -1 : 1;
  return (a->order > b->order) - (a->order < b->order);
}

void DH2EntryListSort(DH2EntryList *list)
{
  int64_t sorted = 1;
  while (sorted < list->n && CompareEntries(&list->at[sorted - 1], &list->at[sorted]) < 0) sorted++;
  if (sorted < list->n) qsort(list->at, list->n, sizeof *list->at, CompareEntries);
}

void DH2EntryListCombine(DH2EntryList *list)
{
  int64_t kept = 0;
  DH2EntryListSort(list);
  for (int64_t i = 0; i < list->n; i++) {
    DH2Entry *last = kept ? &list->at[kept - 1] : NULL, entry = list->at[i];
    if (!last || last->row != entry.row || last->column != entry.column) list->at[kept++] = entry;
    else if (entry.replaces) *last = entry;
    else last->value += entry.value;
    list->at[kept - 1].order = kept - 1;
  }
  list->n = kept;
}

/* This rank's rows in compressed form: row i has the entries start[i] <= k < start[i + 1]. */
typedef struct {
  PetscInt *start, *column;
  PetscScalar *value;
} CompressedRows;

/* Merges a row of S with the list's entries from *next on, and writes it from place *end on. */
static PetscErrorCode MergeRow(Mat S, PetscInt row, const DH2EntryList *list, int64_t *next, CompressedRows out,
                               PetscInt *end)
{
  const PetscScalar *value = NULL;
  const PetscInt *column = NULL;
  PetscInt count = 0;

  PetscFunctionBegin;
  if (S) PetscCall(MatGetRow(S, row, &count, &column, &value));
  for (PetscInt k = 0;; ++*end) {
    const DH2Entry *entry = *next < list->n && list->at[*next].row == row ? &list->at[*next] : NULL;
    if (!entry && k == count) break;
    const bool old = k < count && (!entry || column[k] <= entry->column);
    out.column[*end] = old ? column[k] : entry->column;
    out.value[*end] = old ? value[k++] : 0;
    if (!entry || entry->column != out.column[*end]) continue;
    out.value[*end] = entry->replaces ? entry->value : out.value[*end] + entry->value;
    ++*next;
  }
  if (S) PetscCall(MatRestoreRow(S, row, &count, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAIJ(const PetscLayout layout[2], CompressedRows rows, Mat *S)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(layout[0]->comm, S));
  PetscCall(MatSetLayouts(*S, layout[0], layout[1]));
  PetscCall(MatSetType(*S, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*S, rows.start, rows.column, rows.value));
  PetscCall(MatMPIAIJSetPreallocationCSR(*S, rows.start, rows.column, rows.value));
  PetscCall(MatSetOption(*S, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SparseUpdate(const PetscLayout layout[2], const DH2EntryList *list, Mat *S)
{
  CompressedRows rows;
  MatInfo old = {0};
  int64_t next = 0;

  PetscFunctionBegin;
  if (*S) PetscCall(MatGetInfo(*S, MAT_LOCAL, &old));
  const size_t most = (size_t)old.nz_used + list->n;
  DH2CheckAll(most < PETSC_MAX_INT, layout[0]->comm, PETSC_ERR_SUP,
              "So many sparse entries need 64-bit indices or more ranks");
  PetscCall(PetscMalloc3(layout[0]->n + 1, &rows.start, most + 1, &rows.column, most + 1, &rows.value));
  rows.start[0] = 0;
  for (PetscInt i = 0; i < layout[0]->n; i++) {
    rows.start[i + 1] = rows.start[i];
    PetscCall(MergeRow(*S, layout[0]->rstart + i, list, &next, rows, &rows.start[i + 1]));
  }
  PetscCall(MatDestroy(S));
  DH2CallQuietly(CreateAIJ(layout, rows, S));
  PetscCall(PetscFree3(rows.start, rows.column, rows.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SparseCopy(const PetscLayout layout[2], Mat X, Mat *S)
{
  DH2EntryList list = {0};

  PetscFunctionBegin;
  *S = NULL;
  PetscCall(DH2EntryListAppendRows(&list, 1, X));
  DH2EntryListCombine(&list);
  PetscCall(DH2SparseUpdate(layout, &list, S));
  DH2EntryListClear(&list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SparsePatternHash(Mat S, uint64_t *hash)
{
  PetscInt first, end;

  PetscFunctionBegin;
  *hash = 0;
  if (!S) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(S, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt *column;
    PetscInt count;
    PetscCall(MatGetRow(S, row, &count, &column, NULL));
    for (PetscInt k = 0; k < count; k++) *hash += DH2Hash(DH2Hash((uint64_t)row + 1) + (uint64_t)column[k]);
    PetscCall(MatRestoreRow(S, row, &count, &column, NULL));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, hash, 1, MPI_UINT64_T, MPI_SUM, PetscObjectComm((PetscObject)S)));
  *hash |= 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SparseRowsFetch(Mat S, PetscInt count, const DH2Submatrix parts[], DH2SparseRows *rows)
{
  PetscInt first, end, N, total = 0;
  IS wanted, all;

  PetscFunctionBegin;
  *rows = (DH2SparseRows){.S = S};
  PetscCall(MatGetOwnershipRange(S, &first, &end));
  for (PetscInt p = 0; p < count; p++) total += parts[p].count[0];
  PetscCall(PetscMalloc1(total, &rows->foreign));
  for (PetscInt p = 0; p < count; p++)
    for (PetscInt i = 0; i < parts[p].count[0]; i++) {
      const PetscInt row = DH2IndexIn(&parts[p], 0, i);
      if (row < first || row >= end) rows->foreign[rows->count++] = row;
    }
  PetscCall(PetscSortRemoveDupsInt(&rows->count, rows->foreign));
  PetscCallMPI(MPI_Allreduce(&rows->count, &total, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)S)));
  if (!total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(S, NULL, &N));
  DH2CallQuietly(ISCreateGeneral(PETSC_COMM_SELF, rows->count, rows->foreign, PETSC_USE_POINTER, &wanted));
  DH2CallQuietly(ISCreateStride(PETSC_COMM_SELF, N, 0, 1, &all));
  DH2CallQuietly(MatCreateSubMatrices(S, 1, &wanted, &all, MAT_INITIAL_MATRIX, &rows->copies));
  PetscCall(ISDestroy(&wanted));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SparseRowsClear(DH2SparseRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->foreign));
  PetscCall(MatDestroySubMatrices(1, &rows->copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The submatrix's columns in rising order: column[k] is its column number slot[k]. Both are NULL for 0 to count - 1. */
typedef struct {
  PetscInt count, *column, *slot;
} SortedColumns;

static PetscErrorCode PickFromRow(Mat S, PetscInt row, SortedColumns wanted, PetscInt i, DH2EntryList *list)
{
  const PetscScalar *value;
  const PetscInt *column;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(S, row, &count, &column, &value));
  for (PetscInt k = 0; k < count; k++) {
    if (!wanted.column) {
      if (column[k] < wanted.count) PetscCall(DH2EntryListAppend(list, i, column[k], value[k], false));
      continue;
    }
    for (PetscInt j = DH2_FIRST(l, 0, wanted.count, wanted.column[l] >= column[k]);
         j < wanted.count && wanted.column[j] == column[k]; j++)
      PetscCall(DH2EntryListAppend(list, i, wanted.slot[j], value[k], false));
  }
  PetscCall(MatRestoreRow(S, row, &count, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SparseRowsPick(const DH2SparseRows *rows, const DH2Submatrix *part, DH2EntryList *list)
{
  SortedColumns wanted = {.count = part->count[1]};

  PetscFunctionBegin;
  if (part->index[1] && wanted.count) {
    PetscCall(PetscMalloc2(wanted.count, &wanted.column, wanted.count, &wanted.slot));
    for (PetscInt j = 0; j < wanted.count; j++) {
      wanted.column[j] = part->index[1][j];
      wanted.slot[j] = j;
    }
    PetscCall(PetscSortIntWithArray(wanted.count, wanted.column, wanted.slot));
  }
  for (PetscInt i = 0; i < part->count[0]; i++) {
    const PetscInt row = DH2IndexIn(part, 0, i);
    PetscInt copy;
    PetscCall(PetscFindInt(row, rows->count, rows->foreign, &copy));
    PetscCall(PickFromRow(copy < 0 ? rows->S : rows->copies[0], copy < 0 ? row : copy, wanted, i, list));
  }
  PetscCall(PetscFree2(wanted.column, wanted.slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}
