/* The entries of a sum as a source, so that a dh2 matrix is compressed into one without being expanded. The reading
   runs in tasks, and so calls no PETSc function. */
#include "mat/impl.h"
#include "stored/excerpt.h"

/* One term of the source. excerpt[0] serves this rank's rows of the sum, and excerpt[1] its columns; they are owned,
   and NULL if the compressed matrix's `whole` serves. */
typedef struct {
  DH2TermArrays arrays;
  DH2Excerpt *excerpt[2];
} SourceTerm;

/* The context of the DH2Stored. It borrows the sum. */
typedef struct {
  const DH2Sum *sum;
  SourceTerm *term;
  DH2Stored sparse; /* reads sum->sparse */
} SumSource;

static PetscErrorCode PrepareLines(void *ctx, DH2Team *team, int side, const DH2Side *nodes)
{
  SumSource *source = ctx;
  const DH2Sum *sum = source->sum;
  DH2Submatrix lines = {.count = {sum->layout[0]->N, sum->layout[1]->N}};
  PetscInt begin, end;

  PetscFunctionBegin;
  DH2OwnedPositions(nodes, team->rank, team->ranks, &begin, &end);
  lines.count[side] = end - begin;
  lines.index[side] = nodes->index + begin;
  for (int i = 0; i < sum->terms; i++) {
    PetscCall(DH2ExcerptDestroy(&source->term[i].excerpt[side]));
    PetscCall(DH2TermCreateExcerpt(&sum->term[i], 1, &lines, &source->term[i].excerpt[side]));
  }
  if (sum->sparse) PetscCall(source->sparse.prepare(source->sparse.ctx, team, side, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some indices of a term's side e, in the order of the stored matrix's tree. */
typedef struct {
  DH2Selection selection;
  int *slot;           /* of each in the caller's list */
  PetscScalar *factor; /* its scaling */
} SortedIndices;

static SortedIndices SortIndices(DH2Worker *w, const DH2TermArrays *term, const DH2Excerpt *excerpt, int e, int count,
                                 const PetscInt index[])
{
  PetscInt(*pair)[2] = DH2ScratchBytes(w, count * sizeof *pair), *position = DH2Scratch(w, PetscInt, count);
  const SortedIndices sorted = {{count, position}, DH2Scratch(w, int, count), DH2Scratch(w, PetscScalar, count)};
  for (int k = 0; k < count; k++) {
    pair[k][0] = excerpt->position[e][term->selection[e] ? term->selection[e][index[k]] : index[k]];
    pair[k][1] = k;
  }
  qsort(pair, count, sizeof *pair, DH2CompareIndices);
  for (int k = 0; k < count; k++) {
    position[k] = pair[k][0];
    sorted.slot[k] = (int)pair[k][1];
    sorted.factor[k] = term->scaling[e] ? term->scaling[e][index[pair[k][1]]] : 1;
  }
  return sorted;
}

static void AddLinesOfTerm(DH2Worker *w, const SourceTerm *source, int side, const PetscInt lines[],
                           const PetscInt others[], DH2Dense out)
{
  const DH2TermArrays *arrays = &source->arrays;
  const DH2Term *term = arrays->term;
  const DH2Excerpt *excerpt = source->excerpt[side] ? source->excerpt[side] : term->compressed->whole;
  const int e = side ^ term->transposed; /* the stored matrix's side of the lines */
  SortedIndices sorted[2];
  sorted[e] = SortIndices(w, arrays, excerpt, e, out.m, lines);
  sorted[!e] = SortIndices(w, arrays, excerpt, !e, out.n, others);
  const DH2Dense T = DH2DenseZeros(w, sorted[0].selection.count, sorted[1].selection.count);
  DH2AddEntries(w, excerpt, (DH2Window){{sorted[0].selection, sorted[1].selection}}, 1, 0, T);
  for (int j = 0; j < T.n; j++)
    for (int i = 0; i < T.m; i++) {
      const PetscScalar value = term->scale * sorted[0].factor[i] * sorted[1].factor[j] * DH2Column(T, j)[i];
      const int slot[2] = {sorted[0].slot[i], sorted[1].slot[j]};
      DH2Column(out, slot[!e])[slot[e]] += term->conjugated ? conj(value) : value;
    }
}

static void ReadLinesOfSum(DH2Worker *w, const void *ctx, int side, const PetscInt lines[], const PetscInt others[],
                           DH2Dense out)
{
  const SumSource *source = ctx;
  const size_t mark = w->used;
  if (source->sum->sparse) source->sparse.read(w, source->sparse.ctx, side, lines, others, out);
  else DH2DenseClear(out);
  for (int i = 0; i < source->sum->terms; i++) {
    AddLinesOfTerm(w, &source->term[i], side, lines, others, out);
    DH2Release(w, mark);
  }
}

PetscErrorCode DH2SumSourceCreate(const DH2Sum *sum, DH2Stored *stored)
{
  SumSource *source;

  PetscFunctionBegin;
  PetscCall(PetscNew(&source));
  *stored = (DH2Stored){.prepare = PrepareLines, .read = ReadLinesOfSum, .ctx = source};
  source->sum = sum;
  PetscCall(PetscCalloc1(sum->terms, &source->term));
  for (int i = 0; i < sum->terms; i++) PetscCall(DH2TermGetArrays(&sum->term[i], &source->term[i].arrays));
  if (sum->sparse) PetscCall(DH2StoredCreate(sum->sparse, true, &source->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumSourceDestroy(DH2Stored *stored)
{
  SumSource *source = stored->ctx;

  PetscFunctionBegin;
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < source->sum->terms; i++) {
    PetscCall(DH2TermRestoreArrays(&source->term[i].arrays));
    for (int e = 0; e < 2; e++) PetscCall(DH2ExcerptDestroy(&source->term[i].excerpt[e]));
  }
  PetscCall(DH2StoredDestroy(&source->sparse));
  PetscCall(PetscFree(source->term));
  PetscCall(PetscFree(stored->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
