/* The life cycle: what an assembly does in each state, and how the matrix gets a new operator. */
#include "mat/impl.h"

PetscErrorCode DH2SetSum(Mat A, DH2Sum **sum, int kept)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2SumDestroy(&a->sum));
  a->sum = *sum;
  *sum = NULL;
  a->state = DH2_STATE_CURRENT;
  a->source.first_term = false;
  if (a->rows_held) PetscCall(DH2SumKeepRows(a->sum, true));
  PetscCall(DH2MarkAssembled(A));
  PetscCall(DH2RecordChange(A, kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SetCompressed(Mat A, DH2Term *term, Mat exact, int kept)
{
  const int refuted = term->compressed->record.refuted;
  PetscLayout layout[2];
  DH2Sum *sum;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2SumCreate(layout, &sum));
  PetscCall(DH2SumAddTerm(sum, term));
  PetscCall(DH2CompressedRelease(&term->compressed));
  PetscCall(PetscObjectReference((PetscObject)exact));
  sum->exact = exact;
  PetscCall(DH2SetSum(A, &sum, kept));
  PetscCall(DH2Refute(A, refuted));
  a->declared &= ~refuted;
  a->redeclared = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeping entries pays while they are few beside the compressed matrix, which has some hundreds a row. */
static PetscErrorCode WorthKeeping(Mat E, bool *keep)
{
  PetscInt M, N;
  MatInfo info;
  PetscBool sparse;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)E, &sparse, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(MatGetSize(E, &M, &N));
  PetscCall(MatGetInfo(E, MAT_GLOBAL_SUM, &info));
  *keep = sparse && info.nz_used <= PetscMax(100.0, N / 20.0) * M;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a dense or a dh2 matrix E, or an AIJ matrix that nobody else will change. */
static PetscErrorCode SetExplicit(Mat A, Mat E, DH2Accuracy accuracy, int kept)
{
  DH2Term term = {.scale = 1};
  bool keep = false;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(WorthKeeping(E, &keep));
  PetscCall(DH2CompressExplicit(A, E, accuracy, a->declared | DH2TrueFlags(A), &term.compressed));
  /* The entries were approximate already, so the promise is the earlier one. */
  for (int i = 0; accuracy == DH2_FINER_ACCURACY && i < a->sum->terms; i++)
    term.compressed->record.rtol = PetscMax(term.compressed->record.rtol, a->sum->term[i].compressed->record.rtol);
  if (accuracy == DH2_FINER_ACCURACY) PetscCall(DH2InheritNoise(a->sum, term.compressed->matrix));
  PetscCall(DH2SetCompressed(A, &term, keep ? E : NULL, kept));
  if (a->settings.check) PetscCall(DH2Check(A, E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CreateReadable(Mat B, Mat *E)
{
  Mat_DH2 *b;

  PetscFunctionBegin;
  PetscCall(DH2Find(B, &b));
  if (b) PetscCall(DH2GetAssembled(B, &b));
  if (!b || DH2SumAsSparse(b->sum)) PetscFunctionReturn(DH2CreateExplicit(B, E));
  PetscCall(PetscObjectReference((PetscObject)B));
  *E = B;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SetEntries(Mat A, Mat B, int kept)
{
  Mat E;

  PetscFunctionBegin;
  PetscCall(DH2CreateReadable(B, &E));
  const PetscErrorCode code = SetExplicit(A, E, DH2_SET_ACCURACY, kept);
  PetscCall(MatDestroy(&E));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSetValues_DH2(Mat A, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                                const PetscScalar values[], InsertMode mode)
{
  PetscLayout layout[2];
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatSetUp(A));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  a->staging.used = true;
  for (size_t i = 0; i < (size_t)m; i++) {
    if (rows[i] < 0 || (a->own_rows_only && (rows[i] < layout[0]->rstart || rows[i] >= layout[0]->rend))) continue;
    for (size_t j = 0; j < (size_t)n; j++) {
      if (columns[j] < 0) continue;
      PetscCheck(rows[i] < layout[0]->N && columns[j] < layout[1]->N, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                 "Entry (%" PetscInt_FMT ", %" PetscInt_FMT ") is outside the matrix", rows[i], columns[j]);
      const PetscScalar value = values ? values[a->by_columns ? i + j * m : i * n + j] : 0;
      PetscCall(DH2StagingPut(&a->staging, layout, (DH2Entry){rows[i], columns[j], value, mode == INSERT_VALUES, 0}));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the values can stay beside the compressed matrix, in the sum's sparse part. */
static PetscErrorCode FitBesideTerms(const DH2Sum *sum, DH2Staged staged, bool *fit)
{
  MatInfo info = {0};

  PetscFunctionBegin;
  *fit = sum && sum->terms && !sum->exact && !staged.dense && !staged.covering;
  if (*fit && sum->sparse) PetscCall(MatGetInfo(sum->sparse, MAT_GLOBAL_SUM, &info));
  *fit = *fit && info.nz_used + staged.count <= sum->layout[0]->N * DH2MostSparsePerRow(sum->layout[1]->N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values that are many, or that meet a sparse matrix, are compressed together with the entries before. */
static PetscErrorCode ApplyValues(Mat A, Mat_DH2 *a, const PetscLayout layout[2], DH2Staged staged)
{
  const DH2Sum *before = staged.covering || !a->sum || DH2SumIsZero(a->sum) ? NULL : a->sum;
  const bool approximate = before && !DH2SumAsSparse(before);
  bool fit = false;
  Mat E;

  PetscFunctionBegin;
  PetscCall(FitBesideTerms(a->sum, staged, &fit));
  if (fit) {
    PetscCall(DH2SumUpdate(a->sum, &a->staging.own));
    PetscFunctionReturn(DH2RecordChange(A, DH2_BY_ASSEMBLY));
  }
  PetscCall(DH2StagingCreateMatrix(&a->staging, layout, staged.dense || approximate, before, &E));
  const PetscErrorCode code = SetExplicit(A, E, approximate ? DH2_FINER_ACCURACY : DH2_SET_ACCURACY, DH2_BY_ASSEMBLY);
  PetscCall(MatDestroy(&E));
  PetscCall(code);
  if (a->source.kind == DH2_SOURCE_KERNEL || staged.covering) PetscCall(DH2SourceClear(&a->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New settings for the same entries, if those are still there. The algebra stays. */
static PetscErrorCode CompressAgain(Mat A, Mat_DH2 *a)
{
  PetscFunctionBegin;
  if (DH2SumAsSparse(a->sum)) PetscCall(DH2SetEntries(A, A, DH2_BY_ASSEMBLY));
  else if (a->source.matrix && a->source.first_term) PetscCall(DH2SourceReadFirstTerm(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatChop() and MatFilter() assemble the matrix after each row, even if they have not changed it. They are known by
   holding its rows while they rule out values for other ranks. */
static PetscErrorCode IsFrozen(Mat A, const Mat_DH2 *a, bool *frozen)
{
  PetscBool own_values;

  PetscFunctionBegin;
  PetscCall(MatGetOption(A, MAT_NO_OFF_PROC_ENTRIES, &own_values));
  *frozen = a->settings.frozen || (a->rows_held && own_values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A kernel's context may have changed at any time. But values are meant for the matrix as it is, unless new settings
   show that the user has moved on. */
static PetscErrorCode MustReadSource(const Mat_DH2 *a, bool frozen, bool *read)
{
  PetscFunctionBegin;
  if (a->source.kind == DH2_SOURCE_NONE) *read = false;
  else if (a->state == DH2_STATE_NEW) *read = true;
  else if (frozen) *read = false;
  else if (a->source.kind == DH2_SOURCE_KERNEL) *read = !a->staging.used || a->state == DH2_STATE_OUTDATED;
  else PetscCall(DH2SourceHasChanged(&a->source, read));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix without source and values is a sparse zero. */
static PetscErrorCode SetEmpty(Mat A, const PetscLayout layout[2])
{
  DH2Sum *sum;

  PetscFunctionBegin;
  PetscCall(DH2SumCreate(layout, &sum));
  PetscCall(DH2SparseUpdate(layout, &(DH2EntryList){0}, &sum->sparse));
  PetscCall(DH2SetSum(A, &sum, DH2_BY_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat A, Mat_DH2 *a, const PetscLayout layout[2])
{
  DH2Staged staged = {0};
  int state = a->state;
  bool read = false, frozen = false;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &state, 1, MPI_INT, MPI_MIN, layout[0]->comm));
  a->state = (DH2State)state;
  if (a->staging.used) PetscCall(DH2StagingInspect(&a->staging, layout, &staged));
  PetscCall(IsFrozen(A, a, &frozen));
  if (!staged.covering) PetscCall(MustReadSource(a, frozen, &read));
  /* The user of a nest has done the algebra on its blocks once, and will not do it again. */
  const bool keep = DH2WhoAssembles() == DH2_BY_NEST && a->source.first_term && a->sum && !DH2SumIsPlain(a->sum);
  if (read) PetscCall(keep ? DH2SourceReadFirstTerm(A) : DH2SourceRead(A));
  const bool outdated = a->sum && a->state == DH2_STATE_OUTDATED && !frozen;
  if (outdated && !staged.covering && !(a->staging.used && DH2SumAsSparse(a->sum))) PetscCall(CompressAgain(A, a));
  if (a->staging.used) PetscCall(ApplyValues(A, a, layout, staged));
  if (!a->sum) PetscCall(SetEmpty(A, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatAssemblyEnd_DH2(Mat A, MatAssemblyType type)
{
  PetscLayout layout[2];
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(MatSetUp(A));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2StagingFlush(&a->staging, layout));
  if (type == MAT_FLUSH_ASSEMBLY) PetscFunctionReturn(PETSC_SUCCESS);
  /* The operator so far serves the assembly, and serves on if that fails. */
  if (a->sum) PetscCall(DH2MarkAssembled(A));
  if (a->sum && DH2WhoAssembles() == DH2_BY_NEST_DUPLICATE) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode code = Assemble(A, a, layout);
  DH2StagingClear(&a->staging);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
