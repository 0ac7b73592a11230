/* Products of a sum with vectors. */
#include "mat/impl.h"

/* This rank's rows of some vectors: entry i of vector k is value[i + k ld]. */
typedef struct {
  PetscScalar *value;
  PetscInt rows, vectors, ld;
} Multivector;

static PetscScalar *VectorOf(Multivector block, PetscInt k)
{
  return block.rows ? block.value + (size_t)k * block.ld : NULL;
}

/* to = factor diag(scaling) from, or to += that. The conjugate is taken of `from` or of the product, if at all. */
typedef struct {
  PetscScalar factor;
  Vec scaling; /* whole, or NULL */
  PetscInt first_row;
  bool conjugate_before, conjugate_after, adding;
} RowScaling;

static PetscErrorCode ScaleRows(RowScaling how, Multivector from, Multivector to)
{
  const PetscScalar *scaling = NULL;

  PetscFunctionBegin;
  if (how.scaling) PetscCall(VecGetArrayRead(how.scaling, &scaling));
  for (PetscInt k = 0; k < from.vectors; k++) {
    const PetscScalar *x = VectorOf(from, k);
    PetscScalar *y = VectorOf(to, k);
    for (PetscInt i = 0; i < from.rows; i++) {
      PetscScalar value = how.factor * (how.conjugate_before ? conj(x[i]) : x[i]);
      if (scaling) value *= scaling[how.first_row + i];
      if (how.conjugate_after) value = conj(value);
      y[i] = how.adding ? y[i] + value : value;
    }
  }
  if (how.scaling) PetscCall(VecRestoreArrayRead(how.scaling, &scaling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ClearBlock(Multivector block)
{
  for (PetscInt k = 0; block.rows && k < block.vectors; k++)
    memset(VectorOf(block, k), 0, block.rows * sizeof *block.value);
}

/* The vectors on the way through a term: x is scaled, spread to all of M's columns and multiplied by M, and then the
   selected rows are picked. They lie in the work memory; a step that the term does not need shares its neighbour's. */
typedef struct {
  Multivector scaled_x, spread_x, whole_y, picked_y;
  void *sweep; /* the stored matrix's work memory */
} Steps;

static PetscErrorCode LayOutSteps(const DH2Term *term, DH2ProductMode mode, Multivector x, Multivector y, Steps *steps)
{
  const DH2Matrix *M = term->compressed->matrix;
  const bool selected = term->selection[0];
  const bool needed[] = {mode.conjugated || term->scaling[!mode.transposed], selected, selected, mode.adding};
  const PetscInt rows[] = {x.rows, M->layout[!mode.transposed]->n, M->layout[mode.transposed]->n, y.rows};
  const size_t line = 64, sweep = (DH2WorkBytes(M, x.vectors) + line - 1) / line * line;
  size_t bytes = sweep;
  Multivector block[4];

  PetscFunctionBegin;
  for (int s = 0; s < 4; s++) bytes += needed[s] ? (size_t)rows[s] * x.vectors * sizeof(PetscScalar) : 0;
  PetscCheck(DH2WorkReserve(mode.work, bytes), PETSC_COMM_SELF, PETSC_ERR_MEM,
             "No memory for the %zu bytes that a product works in", bytes);
  char *next = mode.work->memory;
  steps->sweep = sweep ? next : NULL;
  for (size_t s = 0, used = sweep; s < 4; s++) {
    block[s] = (Multivector){next ? (PetscScalar *)(next + used) : NULL, rows[s], x.vectors, rows[s]};
    if (needed[s]) used += (size_t)rows[s] * x.vectors * sizeof(PetscScalar);
  }
  steps->scaled_x = needed[0] ? block[0] : x;
  steps->spread_x = needed[1] ? block[1] : steps->scaled_x;
  steps->picked_y = needed[3] ? block[3] : y;
  steps->whole_y = needed[2] ? block[2] : steps->picked_y;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplySelection(const DH2Term *term, DH2ProductMode mode, const Steps *s)
{
  const DH2Matrix *M = term->compressed->matrix;
  PetscSF spread = term->scatter[!mode.transposed], pick = term->scatter[mode.transposed];
  const PetscInt vectors = s->spread_x.vectors;

  PetscFunctionBegin;
  if (spread) ClearBlock(s->spread_x);
  for (PetscInt k = 0; spread && k < vectors; k++) {
    PetscCall(PetscSFReduceBegin(spread, MPIU_SCALAR, VectorOf(s->scaled_x, k), VectorOf(s->spread_x, k), MPIU_SUM));
    PetscCall(PetscSFReduceEnd(spread, MPIU_SCALAR, VectorOf(s->scaled_x, k), VectorOf(s->spread_x, k), MPIU_SUM));
  }
  PetscCall(PetscLogEventBegin(DH2_Apply, 0, 0, 0, 0));
  const DH2Operands operands = {.kernels = mode.kernels,
                                .transposed = mode.transposed,
                                .vectors = vectors,
                                .ldx = s->spread_x.ld,
                                .ldy = s->whole_y.ld,
                                .x = s->spread_x.value,
                                .y = s->whole_y.value,
                                .work = s->sweep};
  PetscCall((mode.single ? DH2MatrixApplyInSingle : DH2MatrixApply)(M, &operands));
  /* PETSc takes complex operations, and counts each as four real ones. A row's first product is added to nothing. */
  PetscCall(PetscLogFlops(PetscMax(M->flops / 4 - s->whole_y.rows, 0) * vectors));
  PetscCall(PetscLogEventEnd(DH2_Apply, 0, 0, 0, 0));
  for (PetscInt k = 0; pick && k < vectors; k++) {
    PetscCall(PetscSFBcastBegin(pick, MPIU_SCALAR, VectorOf(s->whole_y, k), VectorOf(s->picked_y, k), MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(pick, MPIU_SCALAR, VectorOf(s->whole_y, k), VectorOf(s->picked_y, k), MPI_REPLACE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The conjugate of T times x is the conjugate of T conj(x). */
static PetscErrorCode MultiplyTerm(const DH2Sum *sum, const DH2Term *term, DH2ProductMode mode, Multivector x,
                                   Multivector y)
{
  Steps steps = {0};

  PetscFunctionBegin;
  mode.transposed ^= term->transposed;
  mode.conjugated ^= term->conjugated;
  const int from = !mode.transposed, to = mode.transposed;
  const RowScaling before = {1, term->scaling[from], DH2TermLayout(sum, term, from)->rstart,
                             .conjugate_before = mode.conjugated};
  const RowScaling after = {term->scale, term->scaling[to], DH2TermLayout(sum, term, to)->rstart,
                            .conjugate_after = mode.conjugated, .adding = mode.adding};
  PetscCall(LayOutSteps(term, mode, x, y, &steps));
  if (before.scaling || mode.conjugated) PetscCall(ScaleRows(before, x, steps.scaled_x));
  PetscCall(MultiplySelection(term, mode, &steps));
  if (after.scaling || mode.conjugated || mode.adding || term->scale != 1)
    PetscCall(ScaleRows(after, steps.picked_y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumCheckRows(const DH2Sum *sum, bool transposed, PetscInt x_rows, PetscInt y_rows)
{
  PetscFunctionBegin;
  PetscCheck(x_rows == sum->layout[!transposed]->n && y_rows == sum->layout[transposed]->n, PETSC_COMM_SELF,
             PETSC_ERR_ARG_SIZ, "The vectors are not laid out like the dh2 matrix; see MatCreateVecs()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTerms(const DH2Sum *sum, DH2ProductMode mode, Multivector x, Multivector y)
{
  PetscFunctionBegin;
  PetscCall(DH2SumCheckRows(sum, mode.transposed, x.rows, y.rows));
  for (const DH2Term *term = sum->term; x.vectors && term < sum->term + sum->terms; term++) {
    if (term->scale == 0) continue;
    PetscCall(MultiplyTerm(sum, term, mode, x, y));
    mode.adding = true;
  }
  if (!mode.adding) ClearBlock(y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSparseProduct(Mat S, DH2ProductMode mode, Vec x, Vec y)
{
  if (!mode.transposed) return MatMultAdd(S, x, y, y);
  return mode.conjugated ? MatMultHermitianTransposeAdd(S, x, y, y) : MatMultTransposeAdd(S, x, y, y);
}

PetscErrorCode DH2SumMultiply(const DH2Sum *sum, DH2ProductMode mode, Vec x, Vec y)
{
  Multivector from = {.vectors = 1}, to = {.vectors = 1};

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &from.rows));
  PetscCall(VecGetLocalSize(y, &to.rows));
  from.ld = from.rows;
  to.ld = to.rows;
  PetscCall(VecGetArrayRead(x, (const PetscScalar **)&from.value));
  PetscCall(VecGetArray(y, &to.value));
  const PetscErrorCode code = MultiplyTerms(sum, mode, from, to);
  PetscCall(VecRestoreArray(y, &to.value));
  PetscCall(VecRestoreArrayRead(x, (const PetscScalar **)&from.value));
  PetscCall(code);
  if (sum->sparse) PetscCall(AddSparseProduct(sum->sparse, mode, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSparseProducts(Mat S, DH2ProductMode mode, Multivector from, Multivector to)
{
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(mode.transposed ? MatCreateVecs(S, &y, &x) : MatCreateVecs(S, &x, &y));
  for (PetscInt k = 0; k < from.vectors; k++) {
    PetscCall(VecPlaceArray(x, VectorOf(from, k)));
    PetscCall(VecPlaceArray(y, VectorOf(to, k)));
    PetscCall(AddSparseProduct(S, mode, x, y));
    PetscCall(VecResetArray(x));
    PetscCall(VecResetArray(y));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SumMultiplyBlock(const DH2Sum *sum, DH2ProductMode mode, DH2Dense X, DH2Dense Y)
{
  const Multivector from = {X.a, X.m, X.n, X.ld}, to = {Y.a, Y.m, Y.n, Y.ld};

  PetscFunctionBegin;
  PetscCall(MultiplyTerms(sum, mode, from, to));
  if (sum->sparse) PetscCall(AddSparseProducts(sum->sparse, mode, from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}
