/* The algebra on a sum of compressed matrices. */
#include "mat/sum/sum.h"

PetscErrorCode DH2SumCreate(const PetscLayout layout[2], DH2Sum **sum)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(sum));
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutReference(layout[e], &(*sum)->layout[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveTerm(DH2Sum *sum, int number)
{
  DH2Term *term = &sum->term[number];

  PetscFunctionBegin;
  PetscCall(DH2ExcerptDestroy(&term->rows));
  PetscCall(DH2CompressedRelease(&term->compressed));
  for (int e = 0; e < 2; e++) {
    PetscCall(VecDestroy(&term->scaling[e]));
    PetscCall(ISDestroy(&term->selection[e]));
    PetscCall(PetscSFDestroy(&term->scatter[e]));
  }
  *term = sum->term[--sum->terms];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves `exact` as the sparse part, or zero. */
static PetscErrorCode KeepExactOnly(DH2Sum *sum)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&sum->sparse));
  PetscCall(MatDestroy(&sum->inserted));
  sum->sparse = sum->exact;
  sum->exact = NULL;
  while (sum->terms) PetscCall(RemoveTerm(sum, sum->terms - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumZero(DH2Sum *sum)
{
  PetscFunctionBegin;
  if (sum->terms) PetscCall(KeepExactOnly(sum));
  if (sum->sparse) PetscCall(MatZeroEntries(sum->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumDestroy(DH2Sum **sum)
{
  PetscFunctionBegin;
  if (!*sum) PetscFunctionReturn(PETSC_SUCCESS);
  while ((*sum)->terms) PetscCall(RemoveTerm(*sum, (*sum)->terms - 1));
  PetscCall(PetscFree((*sum)->term));
  PetscCall(MatDestroy(&(*sum)->sparse));
  PetscCall(MatDestroy(&(*sum)->exact));
  PetscCall(MatDestroy(&(*sum)->inserted));
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutDestroy(&(*sum)->layout[e]));
  PetscCall(PetscFree(*sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateScatter(const DH2Sum *sum, DH2Term *term, int e)
{
  PetscLayout from = term->compressed->matrix->layout[e], to = DH2TermLayout(sum, term, e);
  const PetscInt *index;

  PetscFunctionBegin;
  PetscCall(ISGetIndices(term->selection[e], &index));
  PetscCall(PetscSFCreate(from->comm, &term->scatter[e]));
  PetscCall(
      PetscSFSetGraphLayout(term->scatter[e], from, to->n, NULL, PETSC_OWN_POINTER, to->n ? index + to->rstart : NULL));
  PetscCall(PetscSFSetUp(term->scatter[e]));
  PetscCall(ISRestoreIndices(term->selection[e], &index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendTerm(DH2Sum *sum, const DH2Term *term)
{
  PetscFunctionBegin;
  PetscCall(PetscRealloc((sum->terms + 1) * sizeof *sum->term, &sum->term));
  DH2Term *copy = &sum->term[sum->terms++];
  *copy = *term;
  copy->rows = NULL;
  copy->compressed->references++;
  for (int e = 0; e < 2; e++) {
    PetscCall(PetscObjectReference((PetscObject)copy->scaling[e]));
    PetscCall(PetscObjectReference((PetscObject)copy->selection[e]));
    PetscCall(PetscObjectReference((PetscObject)copy->scatter[e]));
    if (copy->selection[e] && !copy->scatter[e]) DH2CallQuietly(CreateScatter(sum, copy, e));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool DifferOnlyInScale(const DH2Term *a, const DH2Term *b)
{
  bool same = a->compressed == b->compressed && a->transposed == b->transposed && a->conjugated == b->conjugated;
  for (int e = 0; e < 2; e++) same = same && a->scaling[e] == b->scaling[e] && a->selection[e] == b->selection[e];
  return same;
}

/* Like terms are collected, so that adding and subtracting a matrix again and again costs nothing. The first term stays
   in its place, for it may be the compression of the matrix's source. */
PetscErrorCode DH2SumAddTerm(DH2Sum *sum, const DH2Term *term)
{
  int like = 0;

  PetscFunctionBegin;
  if (sum->exact) PetscCall(KeepExactOnly(sum));
  while (like < sum->terms && !DifferOnlyInScale(&sum->term[like], term)) like++;
  if (like < sum->terms) sum->term[like].scale += term->scale;
  else PetscCall(AppendTerm(sum, term));
  for (int i = sum->terms - 1; i > 0; i--)
    if (sum->term[i].scale == 0) PetscCall(RemoveTerm(sum, i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the terms' entries where values have been inserted. DH2SumUpdate() takes the list. */
static PetscErrorCode ListCoveredEntries(const DH2Sum *sum, DH2EntryList *list)
{
  PetscFunctionBegin;
  PetscCall(DH2EntryListAppendRows(list, 0, sum->inserted));
  for (int64_t k = 0; k < list->n; k++) list->at[k].replaces = true;
  PetscCall(DH2SumSubtractTerms(sum, list));
  for (int64_t k = 0; k < list->n; k++) list->at[k].value *= -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sparse part takes up what those entries have changed by. The list is used up. */
static PetscErrorCode CoverAgain(DH2Sum *sum, DH2EntryList *list)
{
  PetscFunctionBegin;
  PetscCall(DH2SumSubtractTerms(sum, list));
  for (int64_t k = 0; k < list->n; k++) list->at[k].replaces = false;
  PetscCall(DH2SparseUpdate(sum->layout, list, &sum->sparse));
  DH2EntryListClear(list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumReplaceCompressed(DH2Sum *sum, const DH2Compressed *old, DH2Compressed **compressed)
{
  DH2EntryList covered = {0};
  bool held = false;

  PetscFunctionBegin;
  if (sum->inserted) PetscCall(ListCoveredEntries(sum, &covered));
  for (DH2Term *term = sum->term; term < sum->term + sum->terms; term++) {
    if (term->compressed != old) continue;
    PetscCall(DH2CompressedRelease(&term->compressed));
    term->compressed = *compressed;
    term->compressed->references++;
    held = held || term->rows;
  }
  if (held) PetscCall(DH2SumKeepRows(sum, true));
  if (sum->inserted) PetscCall(CoverAgain(sum, &covered));
  PetscCall(DH2CompressedRelease(compressed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumRenewFromExact(DH2Sum *sum, DH2Compressed **compressed)
{
  PetscFunctionBegin;
  PetscCall(KeepExactOnly(sum));
  PetscCall(AppendTerm(sum, &(DH2Term){.compressed = *compressed, .scale = 1}));
  sum->exact = sum->sparse;
  sum->sparse = NULL;
  PetscCall(DH2CompressedRelease(compressed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumDuplicate(const DH2Sum *sum, DH2Sum **copy)
{
  PetscFunctionBegin;
  PetscCall(DH2SumCreate(sum->layout, copy));
  for (int i = 0; i < sum->terms; i++) PetscCall(AppendTerm(*copy, &sum->term[i]));
  if (sum->sparse) PetscCall(DH2SparseCopy(sum->layout, sum->sparse, &(*copy)->sparse));
  if (sum->exact) PetscCall(DH2SparseCopy(sum->layout, sum->exact, &(*copy)->exact));
  PetscCall(PetscObjectReference((PetscObject)sum->inserted));
  (*copy)->inserted = sum->inserted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the places of a combined list to sum->inserted: all of them, or those that it replaces. */
static PetscErrorCode MarkInserted(DH2Sum *sum, const DH2EntryList *list, bool all)
{
  DH2EntryList places = {0};

  PetscFunctionBegin;
  for (int64_t k = 0; k < list->n; k++)
    if (all || list->at[k].replaces)
      PetscCall(DH2EntryListAppend(&places, list->at[k].row, list->at[k].column, 1, true));
  bool any = places.n;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_C_BOOL, MPI_LOR, sum->layout[0]->comm));
  if (any) PetscCall(DH2SparseUpdate(sum->layout, &places, &sum->inserted));
  DH2EntryListClear(&places);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumUpdate(DH2Sum *sum, DH2EntryList *list)
{
  PetscFunctionBegin;
  DH2EntryListCombine(list);
  if (sum->exact) PetscCall(DH2SparseUpdate(sum->layout, list, &sum->exact));
  if (sum->terms) PetscCall(MarkInserted(sum, list, false));
  PetscCall(DH2SumSubtractTerms(sum, list));
  PetscCall(DH2SparseUpdate(sum->layout, list, &sum->sparse));
  DH2EntryListClear(list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumAddSparse(DH2Sum *sum, PetscScalar factor, Mat X)
{
  DH2EntryList list = {0};

  PetscFunctionBegin;
  PetscCall(DH2EntryListAppendRows(&list, factor, X));
  PetscCall(DH2SumUpdate(sum, &list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumAdd(DH2Sum *sum, PetscScalar factor, const DH2Sum *X)
{
  DH2EntryList inserted = {0};

  PetscFunctionBegin;
  if (DH2SumAsSparse(X)) PetscFunctionReturn(DH2SumAddSparse(sum, factor, DH2SumAsSparse(X)));
  for (int i = 0; i < X->terms; i++) {
    DH2Term term = X->term[i];
    term.scale *= term.conjugated ? conj(factor) : factor;
    PetscCall(DH2SumAddTerm(sum, &term));
  }
  if (X->sparse) PetscCall(DH2SumAddSparse(sum, factor, X->sparse));
  if (X->inserted) PetscCall(DH2EntryListAppendRows(&inserted, 1, X->inserted));
  if (X->inserted) PetscCall(MarkInserted(sum, &inserted, true));
  DH2EntryListClear(&inserted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumScale(DH2Sum *sum, PetscScalar factor)
{
  PetscFunctionBegin;
  for (int i = 0; i < sum->terms; i++) sum->term[i].scale *= sum->term[i].conjugated ? conj(factor) : factor;
  if (sum->sparse) PetscCall(MatScale(sum->sparse, factor));
  if (sum->exact) PetscCall(MatScale(sum->exact, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a scaling s by the new one with the entries s[index[k]] factor[k]. Either array may be NULL. */
static PetscErrorCode RenewScaling(PetscInt count, const PetscInt index[], const PetscScalar factor[], bool conjugate,
                                   Vec *scaling)
{
  const PetscScalar *old = NULL;
  PetscScalar *value;
  Vec renewed;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, &renewed));
  PetscCall(VecGetArrayWrite(renewed, &value));
  if (*scaling) PetscCall(VecGetArrayRead(*scaling, &old));
  for (PetscInt k = 0; k < count; k++) {
    value[k] = old ? old[index ? index[k] : k] : 1;
    if (factor) value[k] *= conjugate ? conj(factor[k]) : factor[k];
  }
  if (*scaling) PetscCall(VecRestoreArrayRead(*scaling, &old));
  PetscCall(VecRestoreArrayWrite(renewed, &value));
  PetscCall(VecDestroy(scaling));
  *scaling = renewed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleSideOfTerms(DH2Sum *sum, int side, Vec factor)
{
  const PetscScalar *own;
  PetscScalar *all;

  PetscFunctionBegin;
  if (!factor || !sum->terms) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(factor, &own));
  PetscCall(DH2GatherAll(sum->layout[side], MPIU_SCALAR, own, &all));
  PetscCall(VecRestoreArrayRead(factor, &own));
  for (DH2Term *term = sum->term; term < sum->term + sum->terms; term++)
    PetscCall(RenewScaling(sum->layout[side]->N, NULL, all, term->conjugated, &term->scaling[side ^ term->transposed]));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumDiagonalScale(DH2Sum *sum, Vec left, Vec right)
{
  PetscFunctionBegin;
  PetscCall(ScaleSideOfTerms(sum, 0, left));
  PetscCall(ScaleSideOfTerms(sum, 1, right));
  if (sum->sparse) PetscCall(MatDiagonalScale(sum->sparse, left, right));
  if (sum->exact) PetscCall(MatDiagonalScale(sum->exact, left, right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransposeSparse(Mat *S)
{
  Mat T;

  PetscFunctionBegin;
  if (!*S) PetscFunctionReturn(PETSC_SUCCESS);
  DH2CallQuietly(MatTranspose(*S, MAT_INITIAL_MATRIX, &T));
  PetscCall(MatDestroy(S));
  *S = T;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumTranspose(DH2Sum *sum)
{
  PetscLayout rows = sum->layout[0];

  PetscFunctionBegin;
  PetscCall(DH2SumKeepRows(sum, false));
  sum->layout[0] = sum->layout[1];
  sum->layout[1] = rows;
  for (int i = 0; i < sum->terms; i++) sum->term[i].transposed = !sum->term[i].transposed;
  PetscCall(TransposeSparse(&sum->sparse));
  PetscCall(TransposeSparse(&sum->exact));
  PetscCall(TransposeSparse(&sum->inserted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumConjugate(DH2Sum *sum)
{
  PetscFunctionBegin;
  for (int i = 0; i < sum->terms; i++) sum->term[i].conjugated = !sum->term[i].conjugated;
  if (sum->sparse) PetscCall(MatConjugate(sum->sparse));
  if (sum->exact) PetscCall(MatConjugate(sum->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Narrows M's side e of a term to the given indices of its T. The term lacks its scatter afterwards. */
static PetscErrorCode SelectSide(DH2Term *term, int e, PetscInt count, const PetscInt index[])
{
  const PetscInt *old = NULL;
  PetscInt *renewed;

  PetscFunctionBegin;
  if (term->scaling[e]) PetscCall(RenewScaling(count, index, NULL, false, &term->scaling[e]));
  PetscCall(PetscMalloc1(count, &renewed));
  if (term->selection[e]) PetscCall(ISGetIndices(term->selection[e], &old));
  for (PetscInt k = 0; k < count; k++) renewed[k] = old ? old[index[k]] : index[k];
  if (term->selection[e]) PetscCall(ISRestoreIndices(term->selection[e], &old));
  PetscCall(ISDestroy(&term->selection[e]));
  PetscCall(PetscSFDestroy(&term->scatter[e]));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, count, renewed, PETSC_OWN_POINTER, &term->selection[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectSparse(Mat S, const PetscLayout layout[2], const PetscInt *const index[2], Mat *selected)
{
  const DH2Submatrix own = {.count = {layout[0]->n, layout[1]->N}, .index = {index[0] + layout[0]->rstart, index[1]}};
  DH2EntryList list = {0};
  DH2SparseRows rows;

  PetscFunctionBegin;
  PetscCall(DH2SparseRowsFetch(S, 1, &own, &rows));
  PetscCall(DH2SparseRowsPick(&rows, &own, &list));
  PetscCall(DH2SparseRowsClear(&rows));
  for (int64_t k = 0; k < list.n; k++) list.at[k].row += layout[0]->rstart;
  DH2EntryListSort(&list);
  PetscCall(DH2SparseUpdate(layout, &list, selected));
  DH2EntryListClear(&list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumSelect(const DH2Sum *sum, const PetscLayout layout[2], const PetscInt *const index[2],
                            DH2Sum **selected)
{
  Mat exact = DH2SumAsSparse(sum), sparse = exact ? exact : sum->sparse;

  PetscFunctionBegin;
  PetscCall(DH2SumCreate(layout, selected));
  if (sparse) PetscCall(SelectSparse(sparse, layout, index, &(*selected)->sparse));
  if (!exact && sum->inserted) PetscCall(SelectSparse(sum->inserted, layout, index, &(*selected)->inserted));
  for (int i = 0; !exact && i < sum->terms; i++) {
    PetscCall(AppendTerm(*selected, &sum->term[i]));
    DH2Term *term = &(*selected)->term[i];
    for (int e = 0; e < 2; e++) {
      DH2CallQuietly(SelectSide(term, e, layout[e ^ term->transposed]->N, index[e ^ term->transposed]));
      DH2CallQuietly(CreateScatter(*selected, term, e));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TermIsSymmetric(const DH2Term *term, bool *symmetric)
{
  PetscBool same[2] = {PETSC_TRUE, (PetscBool)(!term->scaling[0] == !term->scaling[1])};

  PetscFunctionBegin;
  if (term->selection[0]) PetscCall(ISEqualUnsorted(term->selection[0], term->selection[1], &same[0]));
  if (term->scaling[0] && term->scaling[1]) PetscCall(VecEqual(term->scaling[0], term->scaling[1], &same[1]));
  *symmetric = term->compressed->matrix->symmetric && !term->compressed->matrix->hermitian && same[0] && same[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumIsSymmetric(const DH2Sum *sum, bool *symmetric)
{
  Mat S = sum->exact ? sum->exact : sum->sparse;
  DH2EntryList difference = {0};
  PetscBool congruent;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCompare(sum->layout[0], sum->layout[1], &congruent));
  *symmetric = congruent;
  for (int i = 0; *symmetric && !sum->exact && i < sum->terms; i++)
    PetscCall(TermIsSymmetric(&sum->term[i], symmetric));
  if (!*symmetric || !S) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2EntryListAppendRows(&difference, 1, S));
  PetscCall(PetscObjectReference((PetscObject)S));
  PetscCall(TransposeSparse(&S));
  PetscCall(DH2EntryListAppendRows(&difference, -1, S));
  PetscCall(MatDestroy(&S));
  DH2EntryListCombine(&difference);
  for (int64_t k = 0; k < difference.n; k++) *symmetric = *symmetric && difference.at[k].value == 0;
  DH2EntryListClear(&difference);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, symmetric, 1, MPI_C_BOOL, MPI_LAND, sum->layout[0]->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
