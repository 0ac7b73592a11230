/* Values from MatSetValues(), until the assembly. staging.h says why no PETSc matrix holds them. */
#include "mat/staging.h"

PetscInt DH2ShortRow = 400;

void DH2StagingClear(DH2Staging *s)
{
  DH2EntryListClear(&s->own);
  DH2EntryListClear(&s->foreign);
  free(s->dense);
  free(s->replaced);
  *s = (DH2Staging){0};
}

static bool IsReplaced(const DH2Staging *s, size_t at)
{
  return s->replaced[at / 8] >> at % 8 & 1;
}

static void PutDense(DH2Staging *s, PetscLayout rows, DH2Entry entry)
{
  const size_t at = (size_t)entry.column * rows->n + entry.row - rows->rstart;
  if (!entry.replaces) {
    s->dense[at] += entry.value;
    return;
  }
  s->dense[at] = entry.value;
  s->replacements += !IsReplaced(s, at);
  s->replaced[at / 8] |= 1 << at % 8;
}

/* Returns whether there was memory. */
static bool MakeDense(DH2Staging *s, const PetscLayout layout[2])
{
  const size_t size = (size_t)layout[0]->n * layout[1]->N;
  if (s->dense) return true;
  if (!s->replaced) s->replaced = calloc(size / 8 + 1, 1);
  if (s->replaced) s->dense = calloc(size + 1, sizeof *s->dense);
  if (!s->dense) return false;
  for (int64_t i = 0; i < s->own.n; i++) PutDense(s, layout[0], s->own.at[i]);
  DH2EntryListClear(&s->own);
  return true;
}

static bool TooLong(const DH2EntryList *list, const PetscLayout layout[2])
{
  return (double)list->n > layout[0]->n * DH2MostSparsePerRow(layout[1]->N);
}

/* A sparse matrix may get many values for each entry, as in finite elements, so a full list is combined first. */
PetscErrorCode DH2StagingPut(DH2Staging *s, const PetscLayout layout[2], DH2Entry entry)
{
  const bool own = entry.row >= layout[0]->rstart && entry.row < layout[0]->rend;
  if (own && TooLong(&s->own, layout)) {
    const int64_t before = s->own.n;
    DH2EntryListCombine(&s->own);
    PetscCheck(s->own.n < before / 2 || MakeDense(s, layout), PETSC_COMM_SELF, PETSC_ERR_MEM,
               "Out of memory for the entries; a kernel would need none");
  }
  if (!own || !s->dense)
    return DH2EntryListAppend(own ? &s->own : &s->foreign, entry.row, entry.column, entry.value, entry.replaces);
  PutDense(s, layout[0], entry);
  return PETSC_SUCCESS;
}

/* Sends count[r] entries of a list, in order, to each rank r. The received ones are for PetscFree(). */
static PetscErrorCode SendToOwners(MPI_Comm comm, int ranks, const int count[], const DH2Entry sent[], size_t *total,
                                   DH2Entry **received)
{
  int *first, *incoming, *incoming_first;
  MPI_Datatype type;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(ranks, &first, ranks, &incoming, ranks, &incoming_first));
  PetscCallMPI(MPI_Alltoall(count, 1, MPI_INT, incoming, 1, MPI_INT, comm));
  *total = 0;
  for (int r = 0; r < ranks; r++) {
    first[r] = r ? first[r - 1] + count[r - 1] : 0;
    incoming_first[r] = (int)*total;
    *total += incoming[r];
  }
  DH2CheckAll(*total <= INT_MAX, comm, PETSC_ERR_SUP, "A rank gets too many values at once; flush the matrix earlier");
  PetscCall(PetscMalloc1(*total, received));
  PetscCallMPI(MPI_Type_contiguous(sizeof(DH2Entry), MPI_BYTE, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCallMPI(MPI_Alltoallv(sent, count, first, type, *received, incoming, incoming_first, type, comm));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscFree3(first, incoming, incoming_first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StagingFlush(DH2Staging *s, const PetscLayout layout[2])
{
  MPI_Comm comm = layout[0]->comm;
  DH2Entry *received = NULL;
  size_t total = 0;
  int ranks, *count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &s->used, 1, MPI_C_BOOL, MPI_LOR, comm));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (!s->used || ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  DH2EntryListCombine(&s->foreign);
  DH2CheckAll(s->foreign.n <= INT_MAX, comm, PETSC_ERR_SUP,
              "A rank sets too many values of other ranks at once; flush the matrix earlier");
  PetscCall(PetscCalloc1(ranks, &count));
  for (int64_t k = 0, rank = 0; k < s->foreign.n; k++) {
    while (s->foreign.at[k].row >= layout[0]->range[rank + 1]) rank++;
    count[rank]++;
  }
  PetscCall(SendToOwners(comm, ranks, count, s->foreign.at, &total, &received));
  DH2EntryListClear(&s->foreign);
  for (size_t k = 0; k < total; k++) PetscCall(DH2StagingPut(s, layout, received[k]));
  PetscCall(PetscFree(received));
  PetscCall(PetscFree(count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StagingInspect(DH2Staging *s, const PetscLayout layout[2], DH2Staged *staged)
{
  PetscFunctionBegin;
  DH2EntryListCombine(&s->own);
  size_t replacements = s->replacements;
  for (int64_t i = 0; i < s->own.n; i++) replacements += s->own.at[i].replaces;
  double found[3] = {s->dense != NULL, replacements < (size_t)layout[0]->n * layout[1]->N, (double)s->own.n};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 3, MPI_DOUBLE, MPI_SUM, layout[0]->comm));
  *staged = (DH2Staged){.dense = found[0] > 0, .covering = found[1] == 0, .count = found[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the entries before to those values that do not replace them. */
static void AddEntriesBefore(const DH2Submatrix *panel, void *ctx)
{
  DH2Staging *s = ctx;
  const size_t m = panel->count[0];
  for (PetscInt j = 0; j < panel->count[1]; j++)
    for (size_t i = 0, at = panel->index[1][j] * m; i < m; i++, at++)
      if (!IsReplaced(s, at)) s->dense[at] += panel->value[i + j * m];
}

static PetscErrorCode FreeDenseValues(void *argument)
{
  free(*(void **)DH2_CONTAINED(argument));
  return PETSC_SUCCESS;
}

PetscErrorCode DH2StagingCreateMatrix(DH2Staging *s, const PetscLayout layout[2], bool dense, const DH2Sum *before,
                                      Mat *B)
{
  PetscFunctionBegin;
  if (!dense) {
    *B = before ? DH2SumAsSparse(before) : NULL;
    PetscCall(PetscObjectReference((PetscObject)*B));
    PetscFunctionReturn(DH2SparseUpdate(layout, &s->own, B));
  }
  DH2CheckAll(MakeDense(s, layout), layout[0]->comm, PETSC_ERR_MEM, "Out of memory for the entries");
  if (before) PetscCall(DH2SumForPanels(before, AddEntriesBefore, s));
  DH2CallQuietly(MatCreateDense(layout[0]->comm, layout[0]->n, layout[1]->n, layout[0]->N, layout[1]->N, s->dense, B));
  PetscCall(DH2ComposeMemory((PetscObject)*B, "DH2Values", s->dense, FreeDenseValues));
  s->dense = NULL;
  PetscCall(DH2AssembleQuietly(*B));
  PetscFunctionReturn(PETSC_SUCCESS);
}
