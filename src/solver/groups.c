/* Many right-hand sides, in groups that share each pass over the matrix and the factors.

   Those of a sweep depend on each other: a body of a few wavelengths tells only some dozen plane waves apart. So the
   most independent ones go first, and their solutions combine to first guesses for the others. Both come from a random
   sketch of the right-hand sides, on which the accuracy does not depend. */
#include "base/random.h"
#include "dense/factor.h"
#include "mat/rounding.h"
#include "solver/krylov.h"
#include "solver/tall.h"

enum { GROUP = DH2_MAX_WIDTH, MOST_GROUPS = DH2_BATCH / GROUP };

/* The length of a sketch over the number of vectors. */
enum { OVERSAMPLING = 3 };

/* A guess costs a product, which pays if it leaves no more than this. */
static const double useful_guess = 0.1;

/* The order in which some vectors are solved. The same on all ranks. */
typedef struct {
  int vector[DH2_BATCH];
  bool has_guess[MOST_GROUPS];
} Order;

typedef struct {
  const DH2Krylov *krylov;
  DH2Dense B, X;
  double norm[DH2_BATCH]; /* of the weighted B; 0 keeps a vector of extreme size out of the guesses */
  DH2Dense sketch;        /* a row for each vector */
  Order order;
  DH2Dense guess; /* X guess(:, k) is the guess for the k-th vector in the order */
  DH2Dense b, x;  /* of one group */
  DH2KrylovWork work;
} Batch;

/* Each weighted row of B goes, with a random sign, into a random column of the sketch. */
static PetscErrorCode Sketch(Batch *batch)
{
  const PetscLayout layout = batch->krylov->factor->layout;
  const DH2Dense B = batch->B, S = batch->sketch;
  const DH2Rounding *rounding;
  double *factor;
  size_t *offset;

  PetscFunctionBegin;
  PetscCall(DH2GetRounding(batch->krylov->A, batch->krylov->transposed, &rounding));
  PetscCall(DH2WeightedNorms(layout->comm, rounding->weight, B, batch->norm));
  PetscCall(PetscMalloc2(B.m, &factor, B.m, &offset));
  for (int i = 0; i < B.m; i++) {
    const uint64_t draw = DH2Hash((uint64_t)layout->rstart + i);
    factor[i] = draw & 1 ? rounding->weight[i] : -rounding->weight[i];
    offset[i] = draw / 2 % S.n * S.ld;
  }
  DH2DenseClear(S);
  for (int k = 0; k < B.n; k++) {
    if (!(batch->norm[k] > 1e-140 && batch->norm[k] < 1e140)) batch->norm[k] = 0;
    const double scale = batch->norm[k] > 0 ? 1 / batch->norm[k] : 0;
    for (int i = 0; scale > 0 && i < B.m; i++) S.a[k + offset[i]] += scale * (factor[i] * DH2Column(B, k)[i]);
  }
  PetscCall(PetscFree2(factor, offset));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, S.a, 2 * S.m * S.n, MPI_DOUBLE, MPI_SUM, layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the sketch L Q^T, a row of L is fitted by the rows before its group. */
static void ChooseOrder(DH2Worker *w, int item, void *ctx)
{
  Batch *batch = ctx;
  const int count = batch->B.n;
  const DH2RowFactor f = DH2PivotedLQ(w, batch->sketch, fmax(0.1 * batch->krylov->rtol, 1e-13), count);
  const DH2Dense L = DH2DensePickRows(w, f.L, count, f.pivot);
  (void)item;
  memcpy(batch->order.vector, f.pivot, count * sizeof *f.pivot);
  for (int first = GROUP; first < count; first += GROUP) {
    const int known = PetscMin(first, L.n);
    const DH2Dense rows = DH2Rows(L, first, PetscMin(GROUP, count - first));
    const DH2Dense fit = DH2DenseClone(w, DH2Columns(rows, 0, known));
    const double left = DH2DenseNorm(DH2Columns(rows, known, L.n - known)) / sqrt(rows.m);
    batch->order.has_guess[first / GROUP] = known && left <= useful_guess;
    if (known) DH2SolveRight(DH2Rows(DH2Columns(L, 0, known), 0, known), fit);
    for (int k = 0; k < fit.m; k++)
      for (int j = 0; j < known; j++)
        DH2Column(batch->guess, first + k)[f.pivot[j]] =
            batch->norm[f.pivot[first + k]] / batch->norm[f.pivot[j]] * DH2Column(fit, j)[k];
  }
}

static PetscErrorCode Arrange(Batch *batch)
{
  DH2Team *team = &batch->krylov->factor->team;

  PetscFunctionBegin;
  DH2DenseClear(batch->guess);
  PetscCall(Sketch(batch));
  PetscCall(DH2TeamRun(team, 0, !team->rank, ChooseOrder, batch));
  PetscCallMPI(MPI_Bcast(&batch->order, sizeof batch->order, MPI_BYTE, 0, team->comm));
  PetscCallMPI(MPI_Bcast(batch->guess.a, 2 * batch->guess.m * batch->guess.n, MPI_DOUBLE, 0, team->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector on its own has longer cycles, and so gets further with a poor factorisation. */
static PetscErrorCode SolveGroup(const DH2Krylov *krylov, DH2KrylovWork *work, bool has_guess, DH2Dense B, DH2Dense X,
                                 DH2Outcome *outcome)
{
  DH2Outcome together, alone;

  PetscFunctionBegin;
  PetscCall(DH2GMRES(krylov, work, has_guess, B, X, &together));
  DH2Krylov rest = *krylov;
  rest.most_steps -= together.steps;
  const bool settled = together.converged || B.n == 1 || rest.most_steps <= 0;
  if (settled) DH2IncludeOutcome(together, outcome);
  else outcome->steps_together += together.steps;
  for (int k = 0; !settled && outcome->converged && k < B.n; k++) {
    PetscCall(DH2GMRES(&rest, work, true, DH2Columns(B, k, 1), DH2Columns(X, k, 1), &alone));
    alone.steps += together.steps;
    DH2IncludeOutcome(alone, outcome);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInOrder(Batch *batch, DH2Outcome *outcome)
{
  const int count = batch->B.n;

  PetscFunctionBegin;
  DH2DenseClear(batch->X);
  PetscCall(Arrange(batch));
  for (int first = 0; first < count && outcome->converged; first += GROUP) {
    const int width = PetscMin(GROUP, count - first), *vector = batch->order.vector + first;
    const bool has_guess = batch->order.has_guess[first / GROUP];
    const DH2Dense b = DH2Columns(batch->b, 0, width), x = DH2Columns(batch->x, 0, width);
    for (int k = 0; k < width; k++) DH2DenseCopy(DH2Columns(batch->B, vector[k], 1), DH2Columns(b, k, 1));
    DH2DenseClear(x);
    if (has_guess)
      PetscCall(DH2TallUpdate(&batch->krylov->factor->team, 1, batch->X, DH2Columns(batch->guess, first, width), x));
    PetscCall(SolveGroup(batch->krylov, &batch->work, has_guess, b, x, outcome));
    for (int k = 0; k < width; k++) DH2DenseCopy(DH2Columns(x, k, 1), DH2Columns(batch->X, vector[k], 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBatch(Batch *batch, DH2Outcome *outcome)
{
  const int rows = batch->B.m, count = batch->B.n;

  PetscFunctionBegin;
  batch->sketch = (DH2Dense){count, OVERSAMPLING * count, count, NULL};
  batch->guess = (DH2Dense){count, count, count, NULL};
  batch->b = batch->x = (DH2Dense){rows, GROUP, rows, NULL};
  PetscCall(PetscMalloc4(OVERSAMPLING * count * count, &batch->sketch.a, count * count, &batch->guess.a,
                         (size_t)rows * GROUP + 1, &batch->b.a, (size_t)rows * GROUP + 1, &batch->x.a));
  const PetscErrorCode code = SolveInOrder(batch, outcome);
  PetscCall(PetscFree4(batch->sketch.a, batch->guess.a, batch->b.a, batch->x.a));
  PetscFunctionReturn(code);
}

PetscErrorCode DH2SolveInGroups(const DH2Krylov *krylov, DH2Dense B, DH2Dense X, DH2Outcome *outcome)
{
  const PetscLayout layout = krylov->factor->layout;
  Batch batch = {.krylov = krylov, .B = B, .X = X};

  PetscFunctionBegin;
  *outcome = (DH2Outcome){.converged = true};
  DH2CheckAll(B.m == layout->n && X.m == layout->n, layout->comm, PETSC_ERR_ARG_SIZ,
              "The vectors are not laid out like the dh2 matrix; see MatCreateVecs()");
  if (!B.n || !layout->N) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode code =
      B.n <= GROUP ? SolveGroup(krylov, &batch.work, false, B, X, outcome) : SolveBatch(&batch, outcome);
  DH2WorkClear(&batch.work.product);
  DH2WorkClear(&batch.work.vectors);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
