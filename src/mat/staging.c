/* Values from MatSetValues(), until the assembly. Whether they are sparse is not known beforehand: they start as a
   list, which turns into a dense array of this rank's rows once that would be smaller. */
#include "base/post.h"
#include "mat/impl.h"

typedef struct {
  PetscInt row, column;
  PetscScalar value;
  int64_t order; /* twice its place in the list, plus one if it replaces the entry */
} Entry;

typedef struct {
  Entry *entry;
  size_t count, capacity;
} List;

struct DH2Staging {
  bool by_columns;
  List own, foreign;
  PetscScalar *dense; /* column-major */
  uint8_t *replaced;  /* a bit for each of its entries */
  size_t replacements;
};

static PetscErrorCode GetStaging(Mat A, DH2Staging **staging)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  if (!a->staging) a->staging = calloc(1, sizeof *a->staging);
  PetscCheck(a->staging, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  *staging = a->staging;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2StagingClear(Mat_DH2 *a)
{
  DH2Staging *s = a->staging;
  if (!s) return;
  free(s->own.entry), free(s->foreign.entry), free(s->dense), free(s->replaced);
  *s = (DH2Staging){.by_columns = s->by_columns};
}

void DH2StagingDestroy(Mat_DH2 *a)
{
  DH2StagingClear(a);
  free(a->staging);
  a->staging = NULL;
}

PetscErrorCode DH2StagingOrient(Mat A, PetscBool by_rows)
{
  DH2Staging *s;

  PetscFunctionBegin;
  PetscCall(GetStaging(A, &s));
  s->by_columns = !by_rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Append(List *list, Entry entry)
{
  if (list->count == list->capacity) {
    Entry *grown = realloc(list->entry, (2 * list->count + 64) * sizeof entry);
    if (!grown) return false;
    list->entry = grown, list->capacity = 2 * list->count + 64;
  }
  entry.order = 2 * (int64_t)list->count + (entry.order & 1);
  list->entry[list->count++] = entry;
  return true;
}

static void PutDense(DH2Staging *s, PetscLayout rows, Entry entry)
{
  const size_t at = (size_t)entry.column * rows->n + entry.row - rows->rstart;
  if (!(entry.order & 1)) {
    s->dense[at] += entry.value;
    return;
  }
  s->dense[at] = entry.value;
  s->replacements += !(s->replaced[at / 8] >> at % 8 & 1);
  s->replaced[at / 8] |= 1 << at % 8;
}

static bool MakeDense(DH2Staging *s, PetscLayout rows, PetscInt columns)
{
  const size_t size = (size_t)rows->n * columns;
  if (s->dense) return true;
  if (!s->replaced) s->replaced = calloc(size / 8 + 1, 1);
  if (s->replaced) s->dense = calloc(size + 1, sizeof *s->dense);
  if (!s->dense) return false;
  for (size_t i = 0; i < s->own.count; i++) PutDense(s, rows, s->own.entry[i]);
  free(s->own.entry);
  s->own = (List){0};
  return true;
}

static bool Put(DH2Staging *s, PetscLayout rows, PetscInt columns, Entry entry)
{
  if (entry.row < rows->rstart || entry.row >= rows->rend) return Append(&s->foreign, entry);
  if (s->own.count > (size_t)rows->n * PetscMax(columns / 8, 400) && !MakeDense(s, rows, columns)) return false;
  if (!s->dense) return Append(&s->own, entry);
  PutDense(s, rows, entry);
  return true;
}

PetscErrorCode MatSetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                const PetscScalar values[], InsertMode mode)
{
  PetscLayout layout[2];
  DH2Staging *s;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(GetStaging(A, &s));
  PetscCall(MatSetUp(A));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  for (size_t i = 0; i < (size_t)m; i++)
    for (size_t j = 0; j < (size_t)n; j++) {
      if (rows[i] < 0 || columns[j] < 0) continue;
      PetscCheck(rows[i] < layout[0]->N && columns[j] < layout[1]->N, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                 "Entry (%" PetscInt_FMT ", %" PetscInt_FMT ") is outside the matrix", rows[i], columns[j]);
      const PetscScalar value = values ? values[s->by_columns ? i + j * m : i * n + j] : 0;
      if (a->sparse) PetscCall(MatSetValues(a->sparse, 1, &rows[i], 1, &columns[j], &value, mode));
      else
        PetscCheck(Put(s, layout[0], layout[1]->N, (Entry){rows[i], columns[j], value, mode == INSERT_VALUES}),
                   PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory for the entries; a kernel would need none");
    }
  a->stale |= a->sparse != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ByPlace(const void *left, const void *right)
{
  const Entry *a = left, *b = right;
  if (a->row != b->row) return a->row < b->row ? -1 : 1;
  if (a->column != b->column) return a->column < b->column ? -1 : 1;
  return (a->order > b->order) - (a->order < b->order);
}

static void Sort(List *list)
{
  if (list->count) qsort(list->entry, list->count, sizeof *list->entry, ByPlace);
}

typedef struct {
  DH2Staging *staging;
  PetscLayout layout[2];
  DH2Post post;
} Flush;

static void SendForeign(DH2Worker *w, int item, void *ctx)
{
  Flush *flush = ctx;
  List *list = &flush->staging->foreign;
  (void)item;
  Sort(list);
  for (size_t rank = 0, first = 0, end = 0; first < list->count; rank++, first = end) {
    while (end < list->count && list->entry[end].row < flush->layout[0]->range[rank + 1]) end++;
    if (end > first) DH2PostSend(w, &flush->post, (int)rank, 0, 0, list->entry + first, (end - first) * sizeof(Entry));
  }
  list->count = 0;
}

static void ReceiveForeign(DH2Worker *w, int item, void *ctx)
{
  Flush *flush = ctx;
  (void)item;
  for (const DH2Letter *letter = flush->post.letter; letter < flush->post.letter + flush->post.letters; letter++)
    for (size_t i = 0; i < letter->bytes / sizeof(Entry); i++)
      if (!Put(flush->staging, flush->layout[0], flush->layout[1]->N, ((const Entry *)letter->data)[i]))
        DH2Fail(w, PETSC_ERR_MEM, "Out of memory for the entries");
}

PetscErrorCode DH2StagingFlush(Mat A, bool *any)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  Flush flush = {0};
  DH2Team team;

  PetscFunctionBegin;
  PetscCall(GetStaging(A, &flush.staging));
  *any = flush.staging->own.count || flush.staging->foreign.count || flush.staging->dense;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, any, 1, MPI_C_BOOL, MPI_LOR, comm));
  if (!*any) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(A, &flush.layout[0], &flush.layout[1]));
  PetscCall(DH2TeamCreate(comm, &team));
  PetscErrorCode code = DH2TeamRunOnce(&team, SendForeign, &flush);
  if (!code) code = DH2PostDeliver(&team, &flush.post);
  if (!code) code = DH2TeamRunOnce(&team, ReceiveForeign, &flush);
  DH2PostClear(&flush.post);
  DH2TeamDestroy(&team);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts the list, and leaves one entry for each place. */
static void Combine(List *list)
{
  size_t kept = 0;
  Sort(list);
  for (size_t i = 0; i < list->count; i++) {
    Entry *last = kept ? &list->entry[kept - 1] : NULL, entry = list->entry[i];
    if (!last || last->row != entry.row || last->column != entry.column) list->entry[kept++] = entry;
    else if (entry.order & 1) *last = entry;
    else last->value += entry.value;
  }
  list->count = kept;
}

PetscErrorCode DH2StagingInspect(Mat A, DH2Staged *staged)
{
  PetscInt m, N;
  DH2Staging *s;

  PetscFunctionBegin;
  PetscCall(GetStaging(A, &s));
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, NULL, &N));
  Combine(&s->own);
  size_t replacements = s->replacements;
  for (size_t i = 0; i < s->own.count; i++) replacements += s->own.entry[i].order & 1;
  int found[3] = {s->dense != NULL, replacements > 0, replacements < (size_t)m * N};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 3, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  *staged = (DH2Staged){found[0], found[1], !found[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSparse(const List *list, PetscLayout rows, PetscLayout columns, Mat B)
{
  PetscInt *inside, *outside;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows->n, &inside, rows->n, &outside));
  for (const Entry *e = list->entry; e < list->entry + list->count; e++)
    (e->column >= columns->rstart && e->column < columns->rend ? inside : outside)[e->row - rows->rstart]++;
  PetscCall(MatSetType(B, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(B, 0, inside));
  PetscCall(MatMPIAIJSetPreallocation(B, 0, inside, 0, outside));
  PetscCall(PetscFree2(inside, outside));
  for (const Entry *e = list->entry; e < list->entry + list->count; e++)
    PetscCall(MatSetValues(B, 1, &e->row, 1, &e->column, &e->value, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeDense(DH2Staging *s, PetscLayout rows, PetscInt N, Mat base, Mat B)
{
  const PetscScalar *before;

  PetscFunctionBegin;
  DH2CheckAll(MakeDense(s, rows, N), rows->comm, PETSC_ERR_MEM, "Out of memory for the entries");
  if (base) {
    PetscCall(MatDenseGetArrayRead(base, &before));
    for (size_t at = 0; at < (size_t)rows->n * N; at++)
      if (!(s->replaced[at / 8] >> at % 8 & 1)) s->dense[at] += before[at];
    PetscCall(MatDenseRestoreArrayRead(base, &before));
  }
  PetscCall(MatSetType(B, MATDENSE));
  PetscCall(MatSeqDenseSetPreallocation(B, s->dense));
  PetscCall(MatMPIDenseSetPreallocation(B, s->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StagingTake(Mat A, bool dense, Mat base, Mat *B)
{
  PetscLayout rows, columns;
  DH2Staging *s;

  PetscFunctionBegin;
  PetscCall(GetStaging(A, &s));
  PetscCall(MatGetLayouts(A, &rows, &columns));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), B));
  PetscCall(MatSetSizes(*B, rows->n, columns->n, rows->N, columns->N));
  PetscCall(dense ? TakeDense(s, rows, columns->N, base, *B) : TakeSparse(&s->own, rows, columns, *B));
  PetscCall(MatAssemblyBegin(*B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
