/* Entries of a sum for tasks, which may call no PETSc function. So this holds the terms' arrays, and copies the sparse
   entries. On one rank it is prepared once, for everything. */
#include "solver/solver.h"

typedef struct {
  const DH2Term *term;
  const PetscScalar *scaling[2];
  const PetscInt *selection[2];
  DH2Excerpt *excerpt;
} Term;

typedef struct {
  const DH2Sum *sum;
  Term *term;
  int terms;
  Mat sparse;
  DH2EntryList entries; /* of the sparse matrix, sorted */
  bool complete;
} Reader;

/* The submatrix of the stored matrix that holds a submatrix of the term. Its indices go to `room`. */
static DH2Submatrix StoredPart(const Term *t, const DH2Submatrix *part, PetscInt room[])
{
  DH2Submatrix stored = {0};
  for (int e = 0; e < 2; e++) {
    const int side = e ^ t->term->transposed;
    stored.count[e] = part->count[side];
    stored.index[e] = t->selection[e] ? room : part->index[side];
    for (PetscInt k = 0; t->selection[e] && k < part->count[side]; k++) *room++ = t->selection[e][part->index[side][k]];
  }
  return stored;
}

static PetscErrorCode PrepareTerm(Term *t, PetscInt count, const DH2Submatrix parts[])
{
  DH2Submatrix *stored;
  PetscInt *room;
  size_t total = 0;

  PetscFunctionBegin;
  PetscCall(DH2ExcerptDestroy(&t->excerpt));
  for (PetscInt p = 0; p < count; p++) total += parts[p].count[0] + parts[p].count[1];
  PetscCall(PetscMalloc2(count + 1, &stored, total + 1, &room));
  for (PetscInt p = 0, *next = room; p < count; next += parts[p].count[0] + parts[p].count[1], p++)
    stored[p] = StoredPart(t, &parts[p], next);
  DH2CallQuietly(DH2ExcerptCreate(t->term->compressed->matrix, count, stored, &t->excerpt));
  PetscCall(PetscFree2(stored, room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareSparse(Reader *reader, PetscInt count, const DH2Submatrix parts[])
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

static PetscErrorCode Prepare(void *ctx, PetscInt count, const DH2Submatrix parts[])
{
  Reader *reader = ctx;

  PetscFunctionBegin;
  if (reader->complete) PetscFunctionReturn(PETSC_SUCCESS);
  reader->complete = reader->sum->layout[0]->size == 1;
  for (int i = 0; i < reader->terms; i++) PetscCall(PrepareTerm(&reader->term[i], count, parts));
  if (reader->sparse) PetscCall(PrepareSparse(reader, count, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddTerm(DH2Worker *w, const Term *t, const DH2Submatrix *part, double accuracy, DH2Dense out)
{
  const bool transposed = t->term->transposed;
  DH2Submatrix stored = StoredPart(t, part, DH2Scratch(w, PetscInt, out.m + out.n));
  const DH2Dense M = DH2DenseNew(w, (int)stored.count[0], (int)stored.count[1]);
  stored.value = M.a;
  stored.ld = M.ld;
  DH2ExcerptRead(w, t->excerpt, &stored, accuracy);
  for (int j = 0; j < M.n; j++) {
    const PetscScalar right = t->term->scale * (t->scaling[1] ? t->scaling[1][part->index[!transposed][j]] : 1);
    for (int i = 0; i < M.m; i++) {
      PetscScalar value = right * DH2Column(M, j)[i];
      if (t->scaling[0]) value *= t->scaling[0][part->index[transposed][i]];
      DH2Column(out, transposed ? i : j)[transposed ? j : i] += t->term->conjugated ? conj(value) : value;
    }
  }
}

/* The columns are distinct. */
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

static void Read(DH2Worker *w, const void *ctx, const PetscInt rows[], const PetscInt columns[], double accuracy,
                 DH2Dense out)
{
  const Reader *reader = ctx;
  const DH2Submatrix part = {{out.m, out.n}, {rows, columns}, out.a, out.ld};
  const size_t mark = w->used;
  if (!out.m || !out.n) return;
  if (DH2SumIsPlain(reader->sum) && reader->terms) {
    DH2ExcerptRead(w, reader->term->excerpt, &part, accuracy);
    return;
  }
  DH2DenseClear(out);
  for (int i = 0; i < reader->terms; i++) {
    AddTerm(w, &reader->term[i], &part, accuracy, out);
    DH2Release(w, mark);
  }
  if (reader->entries.count) AddSparse(w, &reader->entries, &part, out);
  DH2Release(w, mark);
}

PetscErrorCode DH2ReaderCreate(const DH2Sum *sum, DH2EntryReader *entries)
{
  Reader *reader;

  PetscFunctionBegin;
  PetscCall(PetscNew(&reader));
  /* The entries are those that products see, so not sum->exact. */
  *reader = (Reader){.sum = sum, .terms = sum->terms, .sparse = sum->sparse};
  PetscCall(PetscCalloc1(sum->terms + 1, &reader->term));
  for (int i = 0; i < sum->terms; i++) {
    Term *t = &reader->term[i];
    t->term = &sum->term[i];
    for (int e = 0; e < 2; e++) {
      if (t->term->scaling[e]) PetscCall(VecGetArrayRead(t->term->scaling[e], &t->scaling[e]));
      if (t->term->selection[e]) PetscCall(ISGetIndices(t->term->selection[e], &t->selection[e]));
    }
  }
  *entries = (DH2EntryReader){Prepare, Read, reader};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ReaderDestroy(DH2EntryReader *entries)
{
  Reader *reader = entries->ctx;

  PetscFunctionBegin;
  for (Term *t = reader->term; t < reader->term + reader->terms; t++) {
    PetscCall(DH2ExcerptDestroy(&t->excerpt));
    for (int e = 0; e < 2; e++) {
      if (t->term->scaling[e]) PetscCall(VecRestoreArrayRead(t->term->scaling[e], &t->scaling[e]));
      if (t->term->selection[e]) PetscCall(ISRestoreIndices(t->term->selection[e], &t->selection[e]));
    }
  }
  DH2EntryListClear(&reader->entries);
  PetscCall(PetscFree(reader->term));
  PetscCall(PetscFree(entries->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
