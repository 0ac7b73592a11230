/* Entries of a sum, from the stored form of its terms. */
#include "mat/sum/sum.h"

/* A term's entries pass through a buffer of about TILE x TILE, however large the submatrix is. */
enum { TILE = 1024 };

/* The columns of a panel. */
enum { PANEL = 128 };

/* part += the term's entries. Without an excerpt, they come from what this rank has by itself. */
static PetscErrorCode AddEntriesOfTerm(const DH2Term *term, const DH2Excerpt *excerpt, const DH2Submatrix *part)
{
  PetscErrorCode code = PETSC_SUCCESS;
  DH2Submatrix stored, tile;
  PetscInt size[2], first[2], *room;
  DH2TermArrays arrays;

  PetscFunctionBegin;
  if (!part->count[0] || !part->count[1] || term->scale == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!excerpt && !term->compressed->whole && term->compressed->matrix->ranks > 1 &&
      (term->transposed || term->selection[0]))
    PetscCall(DH2RefuseRows("it is a transpose or a submatrix"));
  PetscCall(PetscMalloc1((size_t)part->count[0] + part->count[1], &room));
  PetscCall(DH2TermGetArrays(term, &arrays));
  stored = DH2TermStoredPart(&arrays, part, room);
  for (int e = 0; e < 2; e++) size[e] = PetscMin(stored.count[e], TILE * TILE / PetscMin(stored.count[!e], TILE));
  PetscCall(PetscMalloc1((size_t)size[0] * size[1], &tile.value));
  tile.ld = size[0];
  for (first[1] = 0; first[1] < stored.count[1]; first[1] += size[1])
    for (first[0] = 0; !code && first[0] < stored.count[0]; first[0] += size[0]) {
      for (int e = 0; e < 2; e++) {
        tile.count[e] = PetscMin(size[e], stored.count[e] - first[e]);
        tile.index[e] = stored.index[e] + first[e];
      }
      code = excerpt ? DH2ExcerptGetEntries(excerpt, &tile) : DH2CompressedGetEntriesAlone(term->compressed, &tile);
      if (!code) DH2TermAddTile(&arrays, &tile, first, part);
    }
  PetscCall(PetscFree(tile.value));
  PetscCall(DH2TermRestoreArrays(&arrays));
  PetscCall(PetscFree(room));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* part += the term's entries, for each of this rank's parts. */
static PetscErrorCode AddPartsOfTerm(const DH2Term *term, PetscInt count, const DH2Submatrix parts[])
{
  DH2Excerpt *excerpt = NULL;

  PetscFunctionBegin;
  PetscCall(DH2TermCreateExcerpt(term, count, parts, &excerpt));
  for (PetscInt p = 0; p < count; p++) PetscCall(AddEntriesOfTerm(term, excerpt, &parts[p]));
  PetscCall(DH2ExcerptDestroy(&excerpt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The terms and the AIJ matrix whose entries add up to the sum's. */
static int TermsToRead(const DH2Sum *sum)
{
  return sum->exact ? 0 : sum->terms;
}

static Mat SparseToRead(const DH2Sum *sum)
{
  return sum->exact ? sum->exact : sum->sparse;
}

/* Gives the submatrices that it was made for, or any parts of them, without the other ranks. It borrows the sum. */
typedef struct {
  const DH2Sum *sum;
  DH2Excerpt **excerpt; /* for each term; without the array, the terms' own `rows` are used */
  DH2SparseRows sparse;
} SumReader;

PetscErrorCode DH2SumCheckIndices(const DH2Sum *sum, PetscInt count, const DH2Submatrix parts[])
{
  const char *line = NULL;
  PetscInt index = 0;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < count; p++)
    for (int e = 0; e < 2; e++)
      for (PetscInt k = 0; !line && k < parts[p].count[e]; k++) {
        index = DH2IndexIn(&parts[p], e, k);
        if (index < 0 || index >= sum->layout[e]->N) line = e ? "Column" : "Row";
      }
  DH2CheckAll(!line, sum->layout[0]->comm, PETSC_ERR_ARG_OUTOFRANGE, "%s %" PetscInt_FMT " is outside the matrix", line,
              index);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateReader(const DH2Sum *sum, PetscInt count, const DH2Submatrix parts[], SumReader *reader)
{
  PetscFunctionBegin;
  *reader = (SumReader){.sum = sum};
  PetscCall(DH2SumCheckIndices(sum, count, parts));
  PetscCall(PetscCalloc1(sum->terms + 1, &reader->excerpt));
  for (int i = 0; i < TermsToRead(sum); i++)
    PetscCall(DH2TermCreateExcerpt(&sum->term[i], count, parts, &reader->excerpt[i]));
  if (SparseToRead(sum)) PetscCall(DH2SparseRowsFetch(SparseToRead(sum), count, parts, &reader->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyReader(SumReader *reader)
{
  PetscFunctionBegin;
  for (int i = 0; i < reader->sum->terms; i++) PetscCall(DH2ExcerptDestroy(&reader->excerpt[i]));
  PetscCall(PetscFree(reader->excerpt));
  PetscCall(DH2SparseRowsClear(&reader->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSubmatrix(const SumReader *reader, const DH2Submatrix *part)
{
  const DH2Sum *sum = reader->sum;
  DH2EntryList list = {0};

  PetscFunctionBegin;
  for (PetscInt j = 0; part->count[0] && j < part->count[1]; j++)
    PetscCall(PetscArrayzero(part->value + (size_t)j * part->ld, part->count[0]));
  for (int i = 0; i < TermsToRead(sum); i++)
    PetscCall(AddEntriesOfTerm(&sum->term[i], reader->excerpt ? reader->excerpt[i] : sum->term[i].rows, part));
  if (reader->sparse.S) PetscCall(DH2SparseRowsPick(&reader->sparse, part, &list));
  for (int64_t k = 0; k < list.n; k++)
    part->value[list.at[k].row + (size_t)list.at[k].column * part->ld] += list.at[k].value;
  DH2EntryListClear(&list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumGetEntries(const DH2Sum *sum, PetscInt count, const DH2Submatrix parts[])
{
  SumReader reader;

  PetscFunctionBegin;
  PetscCall(CreateReader(sum, count, parts, &reader));
  for (PetscInt p = 0; p < count; p++) PetscCall(ReadSubmatrix(&reader, &parts[p]));
  PetscCall(DestroyReader(&reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumGetOwnEntries(const DH2Sum *sum, const DH2Submatrix *part)
{
  return ReadSubmatrix(&(SumReader){.sum = sum, .sparse.S = SparseToRead(sum)}, part);
}

/* This rank's rows and all columns, without values. The caller frees index[0] with PetscFree(). */
static PetscErrorCode ListOwnRows(const DH2Sum *sum, DH2Submatrix *part)
{
  PetscInt *index;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sum->layout[0]->n, &index));
  for (PetscInt i = 0; i < sum->layout[0]->n; i++) index[i] = sum->layout[0]->rstart + i;
  *part = (DH2Submatrix){.count = {sum->layout[0]->n, sum->layout[1]->N}, .index = {index, NULL}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumGetPositions(const DH2Sum *sum, int side, PetscInt **position)
{
  const PetscInt *selection = NULL;
  PetscInt *of_stored;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sum->layout[side]->N, position));
  for (PetscInt i = 0; i < sum->layout[side]->N; i++) (*position)[i] = i;
  if (!sum->terms) PetscFunctionReturn(PETSC_SUCCESS);
  const int e = side ^ sum->term->transposed;
  const DH2Side *tree = sum->term->compressed->matrix->side[e];
  PetscCall(PetscMalloc1(tree->n, &of_stored));
  for (PetscInt p = 0; p < tree->n; p++) of_stored[tree->index[p]] = p;
  if (sum->term->selection[e]) PetscCall(ISGetIndices(sum->term->selection[e], &selection));
  for (PetscInt i = 0; i < sum->layout[side]->N; i++) (*position)[i] = of_stored[selection ? selection[i] : i];
  if (sum->term->selection[e]) PetscCall(ISRestoreIndices(sum->term->selection[e], &selection));
  PetscCall(PetscFree(of_stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns come in the order of the tree, so that a panel meets few blocks. */
PetscErrorCode DH2SumForPanels(const DH2Sum *sum, DH2PanelFn *visit, void *ctx)
{
  const PetscInt m = sum->layout[0]->n, N = sum->layout[1]->N;
  PetscInt *position, *column;
  DH2Submatrix panel;
  SumReader reader;

  PetscFunctionBegin;
  PetscCall(ListOwnRows(sum, &panel));
  PetscCall(CreateReader(sum, 1, &panel, &reader));
  PetscCall(DH2SumGetPositions(sum, 1, &position));
  PetscCall(PetscMalloc2(N, &column, (size_t)m * PANEL, &panel.value));
  for (PetscInt j = 0; j < N; j++) column[j] = j;
  PetscCall(PetscSortIntWithArray(N, position, column));
  panel.ld = m;
  for (PetscInt first = 0; m && first < N; first += PANEL) {
    panel.count[1] = PetscMin(PANEL, N - first);
    panel.index[1] = column + first;
    PetscCall(ReadSubmatrix(&reader, &panel));
    visit(&panel, ctx);
  }
  PetscCall(PetscFree2(column, panel.value));
  PetscCall(PetscFree(position));
  PetscCall(PetscFree(panel.index[0]));
  PetscCall(DestroyReader(&reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumKeepRows(DH2Sum *sum, bool keep)
{
  DH2Submatrix own;

  PetscFunctionBegin;
  for (int i = 0; i < sum->terms; i++) PetscCall(DH2ExcerptDestroy(&sum->term[i].rows));
  if (!keep) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListOwnRows(sum, &own));
  for (int i = 0; i < TermsToRead(sum); i++)
    PetscCall(DH2TermCreateExcerpt(&sum->term[i], 1, &own, &sum->term[i].rows));
  PetscCall(PetscFree(own.index[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumSubtractTerms(const DH2Sum *sum, DH2EntryList *list)
{
  PetscInt count = 0, rows = 0, *column;
  PetscScalar *value;
  DH2Submatrix *part;
  bool any = false;

  PetscFunctionBegin;
  for (int64_t k = 0; k < list->n; k++) any = any || list->at[k].replaces;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_C_BOOL, MPI_LOR, sum->layout[0]->comm));
  if (!any || !sum->terms) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc3(list->n, &column, list->n, &value, sum->layout[0]->n, &part));
  for (int64_t k = 0; k < list->n; k++) {
    const DH2Entry *entry = &list->at[k];
    if (!entry->replaces) continue;
    if (!rows || *part[rows - 1].index[0] != entry->row)
      part[rows++] = (DH2Submatrix){{1, 0}, {&entry->row, column + count}, value + count, 1};
    part[rows - 1].count[1]++;
    column[count++] = entry->column;
  }
  for (int i = 0; i < sum->terms; i++) PetscCall(AddPartsOfTerm(&sum->term[i], rows, part));
  for (int64_t k = 0, next = 0; k < list->n; k++)
    if (list->at[k].replaces) list->at[k].value -= value[next++];
  PetscCall(PetscFree3(column, value, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the term's diagonal lies on the one that M keeps apart, in the same layout. */
static PetscErrorCode HasStoredDiagonal(const DH2Sum *sum, const DH2Term *term, bool *has)
{
  PetscBool congruent, same = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCompare(sum->layout[0], sum->layout[1], &congruent));
  if (term->selection[0]) PetscCall(ISEqualUnsorted(term->selection[0], term->selection[1], &same));
  *has = congruent && same && term->compressed->matrix->diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* entry[i] is the submatrix of the diagonal entry in this rank's row i. */
static PetscErrorCode AddStoredDiagonal(const DH2Term *term, PetscInt count, const DH2Submatrix entry[])
{
  PetscScalar *stored = term->compressed->matrix->diagonal, *picked = NULL;
  DH2TermArrays arrays;

  PetscFunctionBegin;
  if (term->selection[0]) {
    PetscCall(PetscMalloc1(count, &picked));
    PetscCall(PetscSFBcastBegin(term->scatter[0], MPIU_SCALAR, stored, picked, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(term->scatter[0], MPIU_SCALAR, stored, picked, MPI_REPLACE));
    stored = picked;
  }
  PetscCall(DH2TermGetArrays(term, &arrays));
  for (PetscInt i = 0; i < count; i++)
    DH2TermAddTile(&arrays, &(DH2Submatrix){{1, 1}, .value = &stored[i], .ld = 1}, (PetscInt[]){0, 0}, &entry[i]);
  PetscCall(DH2TermRestoreArrays(&arrays));
  PetscCall(PetscFree(picked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumGetDiagonal(const DH2Sum *sum, PetscScalar diagonal[])
{
  const PetscInt count = DH2DiagonalLength(sum);
  DH2Submatrix *entry;
  PetscInt *index;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &index, count, &entry));
  for (PetscInt i = 0; i < count; i++) {
    index[i] = sum->layout[0]->rstart + i;
    entry[i] = (DH2Submatrix){{1, 1}, {&index[i], &index[i]}, &diagonal[i], 1};
    diagonal[i] = 0;
    if (SparseToRead(sum)) PetscCall(MatGetValues(SparseToRead(sum), 1, &index[i], 1, &index[i], &diagonal[i]));
  }
  for (int i = 0; i < TermsToRead(sum); i++) {
    bool stored = false;
    PetscCall(HasStoredDiagonal(sum, &sum->term[i], &stored));
    PetscCall((stored ? AddStoredDiagonal : AddPartsOfTerm)(&sum->term[i], count, entry));
  }
  PetscCall(PetscFree2(index, entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}
