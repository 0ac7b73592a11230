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
      const size_t before = list->count;
      PetscCall(DH2SparseRowsPick(&rows, part, list));
      for (size_t k = before; k < list->count; k++) {
        list->entry[k].row = part->index[0][list->entry[k].row];
        list->entry[k].column = part->index[1][list->entry[k].column];
        list->entry[k].replaces = true; /* so an entry of two parts counts once */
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

static void AddEntriesOfTerm(DH2Worker *w, const ReaderTerm *t, const DH2Submatrix *part, double accuracy)
{
  DH2Submatrix stored = DH2TermStoredPart(&t->arrays, part, DH2Scratch(w, PetscInt, part->count[0] + part->count[1]));
  const DH2Dense M = DH2DenseNew(w, (int)stored.count[0], (int)stored.count[1]);
  stored.value = M.a;
  stored.ld = M.ld;
  DH2ExcerptRead(w, ExcerptOf(t), &stored, accuracy);
  DH2TermAddTile(&t->arrays, &stored, (PetscInt[]){0, 0}, part);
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
    for (size_t k = DH2_FIRST(l, (size_t)0, list->count, list->entry[l].row >= row);
         k < list->count && list->entry[k].row == row; k++) {
      const PetscInt *found = bsearch(&list->entry[k].column, column, out.n, sizeof *column, DH2CompareIndices);
      if (found) DH2Column(out, (int)found[1])[i] += list->entry[k].value;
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
  if (reader->entries.count) AddSparse(w, &reader->entries, &part, out);
  DH2Release(w, mark);
}

static bool HasSparseEntries(DH2Worker *w, const DH2EntryList *list, const DH2Submatrix *part)
{
  PetscInt *column = memcpy(DH2Scratch(w, PetscInt, part->count[1]), part->index[1], part->count[1] * sizeof *column);
  qsort(column, part->count[1], sizeof *column, DH2CompareIndices);
  for (const PetscInt *row = part->index[0]; row < part->index[0] + part->count[0]; row++)
    for (size_t k = DH2_FIRST(l, (size_t)0, list->count, list->entry[l].row >= *row);
         k < list->count && list->entry[k].row == *row; k++)
      if (bsearch(&list->entry[k].column, column, part->count[1], sizeof *column, DH2CompareIndices)) return true;
  return false;
}

/* Copies a factor of the stored matrix, on its side e, with the term's algebra. `index` has the sum's indices. */
static void CopyFactorOfTerm(const DH2TermArrays *arrays, int e, const PetscInt index[], DH2Dense from, DH2Dense to)
{
  const PetscScalar scale = e ? arrays->term->scale : 1;
  for (int j = 0; j < from.n; j++)
    for (int i = 0; i < from.m; i++)
      DH2Column(to, j)[i] = DH2Column(from, j)[i] * (arrays->scaling[e] ? scale * arrays->scaling[e][index[i]] : scale);
  if (arrays->term->conjugated) DH2DenseConjugate(to);
}

static bool ReadFactorsOfSum(DH2Worker *w, const void *ctx, const DH2Submatrix *part, double accuracy, int most,
                             DH2Dense factor[2])
{
  const TaskReader *reader = ctx;
  DH2Dense(*own)[2] = DH2ScratchBytes(w, reader->terms * sizeof *own);
  int rank = 0;
  if (DH2SumIsPlain(reader->sum)) return DH2ExcerptReadFactors(w, ExcerptOf(reader->term), part, accuracy, most, factor);
  if (reader->entries.count && HasSparseEntries(w, &reader->entries, part)) return false;
  for (int i = 0; i < reader->terms; rank += own[i++][0].n) {
    const DH2Submatrix stored =
        DH2TermStoredPart(&reader->term[i].arrays, part, DH2Scratch(w, PetscInt, part->count[0] + part->count[1]));
    if (!DH2ExcerptReadFactors(w, ExcerptOf(&reader->term[i]), &stored, accuracy, most - rank, own[i])) return false;
  }
  for (int side = 0; side < 2; side++) {
    factor[side] = DH2DenseNew(w, (int)part->count[side], rank);
    for (int i = 0, first = 0; i < reader->terms; first += own[i++][0].n) {
      const DH2TermArrays *arrays = &reader->term[i].arrays;
      const int e = side ^ arrays->term->transposed;
      CopyFactorOfTerm(arrays, e, part->index[side], own[i][e], DH2Columns(factor[side], first, own[i][e].n));
    }
  }
  return true;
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
  *entries = (DH2EntryReader){PrepareSubmatrices, ReadEntriesOfSum, ReadFactorsOfSum, reader};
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
