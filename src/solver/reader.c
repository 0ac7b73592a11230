/* Entries of a sum for tasks, which may call no PETSc function. So this holds the terms' arrays, and copies the sparse
   entries. On one rank it is prepared once, for everything. */
#include "solver/solver.h"

/* One term of the sum, with an excerpt for the prepared submatrices. That is owned, and NULL if the compressed
   matrix's `whole` serves. */
typedef struct {
  DH2TermArrays arrays;
  DH2Excerpt *excerpt;
} ReaderTerm;

/* The context of the DH2EntryReader. It borrows the sum and its sparse matrix. */
typedef struct {
  const DH2Sum *sum;
  ReaderTerm *term;
  int terms;
  Mat sparse;
  DH2EntryList entries; /* of the sparse matrix in the prepared submatrices, sorted */
  bool complete;        /* all of the sum is prepared */
} TaskReader;

static const DH2Excerpt *ExcerptOf(const ReaderTerm *t)
{
  return t->excerpt ? t->excerpt : t->arrays.term->compressed->whole;
}

static PetscErrorCode PrepareSparse(TaskReader *reader, PetscInt count, const DH2Submatrix parts[])
{
  DH2EntryList *list = &reader->entries;
  DH2SparseRows rows;

  PetscFunctionBegin;
  DH2EntryListClear(list);
  if (reader->complete) PetscCall(DH2EntryListAppendRows(list, 1, reader->sparse));
  else {
    PetscCall(DH2SparseRowsFetch(reader->sparse, count, parts, &rows));
    for (const DH2Submatrix *part = parts; part < parts + count; part++) {
      const size_t before = list->n;
      PetscCall(DH2SparseRowsPick(&rows, part, list));
      for (int64_t k = before; k < list->n; k++) {
        list->at[k].row = part->index[0][list->at[k].row];
        list->at[k].column = part->index[1][list->at[k].column];
        list->at[k].replaces = true; /* so an entry of two parts counts once */
      }
    }
    PetscCall(DH2SparseRowsClear(&rows));
  }
  DH2EntryListCombine(list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareSubmatrices(void *ctx, PetscInt count, const DH2Submatrix parts[])
{
  TaskReader *reader = ctx;

  PetscFunctionBegin;
  if (reader->complete) PetscFunctionReturn(PETSC_SUCCESS);
  reader->complete = reader->sum->layout[0]->size == 1;
  for (ReaderTerm *t = reader->term; t < reader->term + reader->terms; t++) {
    PetscCall(DH2ExcerptDestroy(&t->excerpt));
    PetscCall(DH2TermCreateExcerpt(t->arrays.term, count, parts, &t->excerpt));
  }
  if (reader->sparse) PetscCall(PrepareSparse(reader, count, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lines of a submatrix that a term does not scale by zero, as it does those of the other blocks of a nest. `place`
   gets where they are in the submatrix. */
static DH2Submatrix LivePart(DH2Worker *w, const ReaderTerm *t, const DH2Submatrix *part, int *place[2])
{
  DH2Submatrix live = {0};
  for (int side = 0; side < 2; side++) {
    const PetscScalar *scaling = t->arrays.scaling[side ^ t->arrays.term->transposed];
    PetscInt *index = DH2Scratch(w, PetscInt, part->count[side]);
    place[side] = DH2Scratch(w, int, part->count[side]);
    for (int k = 0; k < part->count[side]; k++) {
      if (scaling && scaling[part->index[side][k]] == 0) continue;
      place[side][live.count[side]] = k;
      index[live.count[side]++] = part->index[side][k];
    }
    live.index[side] = index;
  }
  return live;
}

static void AddAllEntriesOfTerm(DH2Worker *w, const ReaderTerm *t, const DH2Submatrix *part, double accuracy)
{
  DH2Submatrix stored = DH2TermStoredPart(&t->arrays, part, DH2Scratch(w, PetscInt, part->count[0] + part->count[1]));
  const DH2Dense M = DH2DenseNew(w, (int)stored.count[0], (int)stored.count[1]);
  stored.value = M.a;
  stored.ld = M.ld;
  DH2ExcerptRead(w, ExcerptOf(t), &stored, accuracy);
  DH2TermAddTile(&t->arrays, &stored, (PetscInt[]){0, 0}, part);
}

static void AddEntriesOfTerm(DH2Worker *w, const ReaderTerm *t, const DH2Submatrix *part, double accuracy)
{
  int *place[2];
  DH2Submatrix live = LivePart(w, t, part, place);
  if (live.count[0] == part->count[0] && live.count[1] == part->count[1]) {
    AddAllEntriesOfTerm(w, t, part, accuracy);
    return;
  }
  const DH2Dense L = DH2DenseZeros(w, (int)live.count[0], (int)live.count[1]);
  live.value = L.a;
  live.ld = L.ld;
  if (L.m && L.n) AddAllEntriesOfTerm(w, t, &live, accuracy);
  for (int j = 0; j < L.n; j++)
    for (int i = 0; i < L.m; i++) part->value[place[0][i] + (size_t)place[1][j] * part->ld] += DH2Column(L, j)[i];
}

/* out += the list's entries in the submatrix, whose columns must be distinct. */
static void AddSparse(DH2Worker *w, const DH2EntryList *list, const DH2Submatrix *part, DH2Dense out)
{
  PetscInt(*column)[2] = DH2ScratchBytes(w, out.n * sizeof *column);
  for (int j = 0; j < out.n; j++) {
    column[j][0] = part->index[1][j];
    column[j][1] = j;
  }
  qsort(column, out.n, sizeof *column, DH2CompareIndices);
  for (int i = 0; i < out.m; i++) {
    const PetscInt row = part->index[0][i];
    for (int64_t k = DH2_FIRST(l, (int64_t)0, list->n, list->at[l].row >= row); k < list->n && list->at[k].row == row;
         k++) {
      const PetscInt *found = bsearch(&list->at[k].column, column, out.n, sizeof *column, DH2CompareIndices);
      if (found) DH2Column(out, (int)found[1])[i] += list->at[k].value;
    }
  }
}

static void ReadEntriesOfSum(DH2Worker *w, const void *ctx, const PetscInt rows[], const PetscInt columns[],
                             double accuracy, DH2Dense out)
{
  const TaskReader *reader = ctx;
  const DH2Submatrix part = {{out.m, out.n}, {rows, columns}, out.a, out.ld};
  const size_t mark = w->used;
  if (!out.m || !out.n) return;
  if (DH2SumIsPlain(reader->sum) && reader->terms) {
    DH2ExcerptRead(w, ExcerptOf(reader->term), &part, accuracy);
    return;
  }
  DH2DenseClear(out);
  for (int i = 0; i < reader->terms; i++) {
    AddEntriesOfTerm(w, &reader->term[i], &part, accuracy);
    DH2Release(w, mark);
  }
  if (reader->entries.n) AddSparse(w, &reader->entries, &part, out);
  DH2Release(w, mark);
}

static bool HasSparseEntries(DH2Worker *w, const DH2EntryList *list, const DH2Submatrix *part)
{
  PetscInt *column = memcpy(DH2Scratch(w, PetscInt, part->count[1]), part->index[1], part->count[1] * sizeof *column);
  qsort(column, part->count[1], sizeof *column, DH2CompareIndices);
  for (const PetscInt *row = part->index[0]; row < part->index[0] + part->count[0]; row++)
    for (int64_t k = DH2_FIRST(l, (int64_t)0, list->n, list->at[l].row >= *row); k < list->n && list->at[k].row == *row;
         k++)
      if (bsearch(&list->at[k].column, column, part->count[1], sizeof *column, DH2CompareIndices)) return true;
  return false;
}

/* A term's own scale goes into C. Its scalings and its conjugation count as part of the basis. */
static int ListBlocksOfSum(DH2Worker *w, const void *ctx, const DH2Submatrix *part, int most, DH2FactoredBlock block[])
{
  const TaskReader *reader = ctx;
  int count = 0;
  if (reader->entries.n && HasSparseEntries(w, &reader->entries, part)) return -1;
  for (int i = 0, k = 0; i < reader->terms; i++) {
    const DH2Term *term = reader->term[i].arrays.term;
    const DH2Submatrix live = LivePart(w, &reader->term[i], part, (int *[2]){NULL, NULL});
    if (!live.count[0] || !live.count[1]) continue;
    const DH2Submatrix stored =
        DH2TermStoredPart(&reader->term[i].arrays, &live, DH2Scratch(w, PetscInt, part->count[0] + part->count[1]));
    if (!DH2ExcerptListBlocks(w, ExcerptOf(&reader->term[i]), &stored, &most, &count, block)) return -1;
    for (; k < count; k++) {
      const DH2FactoredBlock own = block[k];
      const DH2Dense C = own.factor[0].C;
      for (size_t l = 0; term->scale != 1 && l < (size_t)C.m * C.n; l++) C.a[l] *= term->scale;
      for (int e = 0; e < 2; e++) {
        if (term->conjugated) DH2DenseConjugate(own.factor[e].C);
        block[k].factor[e ^ term->transposed] = own.factor[e];
        block[k].factor[e ^ term->transposed].term = i;
      }
    }
  }
  return count;
}

/* Conjugates a copy of C if the factor's term is conjugated, and returns the stored matrix's indices. */
static const PetscInt *EnterTerm(DH2Worker *w, const ReaderTerm *t, int count, const PetscInt index[],
                                 DH2BlockFactor *factor)
{
  const PetscInt *selection = t->arrays.selection[factor->side];
  PetscInt *stored = DH2Scratch(w, PetscInt, selection ? count : 0);
  if (t->arrays.term->conjugated) DH2DenseConjugate(factor->C = DH2DenseClone(w, factor->C));
  for (int k = 0; selection && k < count; k++) stored[k] = selection[index[k]];
  return selection ? stored : index;
}

static bool DescendInSum(DH2Worker *w, const void *ctx, double accuracy, int count, const PetscInt index[],
                         DH2BlockFactor *factor)
{
  const ReaderTerm *t = &((const TaskReader *)ctx)->term[factor->term];
  const bool reaches =
      DH2ExcerptDescend(w, ExcerptOf(t), accuracy, count, EnterTerm(w, t, count, index, factor), factor);
  if (t->arrays.term->conjugated) DH2DenseConjugate(factor->C);
  return reaches;
}

static DH2Dense ExpandInSum(DH2Worker *w, const void *ctx, double accuracy, int count, const PetscInt index[],
                            DH2BlockFactor factor)
{
  const ReaderTerm *t = &((const TaskReader *)ctx)->term[factor.term];
  const PetscScalar *scaling = t->arrays.scaling[factor.side];
  const DH2Dense rows =
      DH2ExcerptExpand(w, ExcerptOf(t), accuracy, count, EnterTerm(w, t, count, index, &factor), &factor);
  for (int j = 0; scaling && j < rows.n; j++)
    for (int k = 0; k < count; k++) DH2Column(rows, j)[k] *= scaling[index[k]];
  if (t->arrays.term->conjugated) DH2DenseConjugate(rows);
  return rows;
}

PetscErrorCode DH2ReaderCreate(const DH2Sum *sum, DH2EntryReader *entries)
{
  TaskReader *reader;

  PetscFunctionBegin;
  PetscCall(PetscNew(&reader));
  /* The entries are those that products see, so not sum->exact. */
  *reader = (TaskReader){.sum = sum, .terms = sum->terms, .sparse = sum->sparse};
  PetscCall(PetscCalloc1(sum->terms + 1, &reader->term));
  for (int i = 0; i < sum->terms; i++) PetscCall(DH2TermGetArrays(&sum->term[i], &reader->term[i].arrays));
  *entries = (DH2EntryReader){PrepareSubmatrices, ReadEntriesOfSum, ListBlocksOfSum, DescendInSum, ExpandInSum, reader};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ReaderDestroy(DH2EntryReader *entries)
{
  TaskReader *reader = entries->ctx;

  PetscFunctionBegin;
  for (ReaderTerm *t = reader->term; t < reader->term + reader->terms; t++) {
    PetscCall(DH2ExcerptDestroy(&t->excerpt));
    PetscCall(DH2TermRestoreArrays(&t->arrays));
  }
  DH2EntryListClear(&reader->entries);
  PetscCall(PetscFree(reader->term));
  PetscCall(PetscFree(entries->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
