/* Solves with a factorisation: up through the rounds, the top, and down again.

   The work vector holds the entries of all vectors for one index side by side. So some indices are a matrix with a
   column for each index, and a part P of a step acts on it from the right, as P^T. */
#include "dense/packed.h"
#include "factor/factor.h"

/* The most vectors in one sweep. */
enum { MOST_VECTORS = 48 };

/* One solve, for `width` right-hand sides. */
typedef struct {
  DH2Factor *factor;
  bool transposed;
  int width;
  MPI_Datatype unit; /* the entries of one index */
} Sweep;

/* y += sign P x, or sign P^T x, for each vector. */
static void AddProduct(DH2Worker *w, DH2Packed P, bool transposed, double sign, DH2Dense X, DH2Dense Y)
{
  DH2AddTimesPacked(w, 0, transposed ? 'N' : 'T', sign, X, P, Y);
}

static DH2Packed PartOf(const Sweep *sweep, const DH2Step *step, DH2StepPart part)
{
  const bool symmetric = sweep->factor->symmetric, inverse = part == DH2_STEP_INVERSE;
  if (part == DH2_STEP_LEFT || part == DH2_STEP_RIGHT)
    part = symmetric || (part == DH2_STEP_LEFT) == sweep->transposed ? DH2_STEP_RIGHT : DH2_STEP_LEFT;
  return (DH2Packed){step->size - step->rank, inverse ? step->size - step->rank : step->rank, inverse && symmetric,
                     step->part[part]};
}

static DH2Dense SlotsOf(const Sweep *sweep, PetscInt first, int count)
{
  return (DH2Dense){sweep->width, count, sweep->width, sweep->factor->work + (size_t)first * sweep->width};
}

static void ScaleIndex(DH2Dense from, int i, double factor, DH2Dense to, int j)
{
  for (int k = 0; k < from.m; k++) DH2Column(to, j)[k] = factor * DH2Column(from, i)[k];
}

/* Leaves the skeleton's right-hand side in the step's first slots, and X_rr^-1 times the rest's behind it. */
static void StepUp(DH2Worker *w, int number, void *ctx)
{
  const Sweep *sweep = ctx;
  const DH2Step *step = &sweep->factor->step[number];
  if (step->owner != w->team->rank || !step->size) return;
  const double *scale = step->scale[sweep->transposed];
  const DH2Dense slots = SlotsOf(sweep, step->slot, step->size), b = DH2DenseNew(w, slots.m, slots.n);
  const DH2Dense s = DH2Columns(b, 0, step->rank), r = DH2Columns(b, s.n, b.n - s.n), y = DH2Columns(slots, s.n, r.n);
  for (int i = 0; i < b.n; i++) ScaleIndex(slots, step->order[i], scale[i], b, i);
  AddProduct(w, PartOf(sweep, step, DH2_STEP_INTERPOLATION), false, -1, s, r);
  AddProduct(w, PartOf(sweep, step, DH2_STEP_LEFT), true, -1, r, s);
  for (int i = 0; i < s.n; i++) ScaleIndex(s, i, 1 / scale[i], slots, i);
  DH2DenseClear(y);
  AddProduct(w, PartOf(sweep, step, DH2_STEP_INVERSE), sweep->transposed, 1, r, y);
  if (sweep->factor->symmetric) AddProduct(w, PartOf(sweep, step, DH2_STEP_INVERSE), !sweep->transposed, 1, r, y);
}

static void StepDown(DH2Worker *w, int number, void *ctx)
{
  const Sweep *sweep = ctx;
  const DH2Step *step = &sweep->factor->step[number];
  if (step->owner != w->team->rank || !step->size) return;
  const double *scale = step->scale[!sweep->transposed];
  const DH2Dense slots = SlotsOf(sweep, step->slot, step->size), x = DH2DenseClone(w, slots);
  const DH2Dense s = DH2Columns(x, 0, step->rank), r = DH2Columns(x, s.n, x.n - s.n);
  for (int i = 0; i < s.n; i++) ScaleIndex(s, i, 1 / scale[i], s, i);
  AddProduct(w, PartOf(sweep, step, DH2_STEP_RIGHT), false, -1, s, r);
  AddProduct(w, PartOf(sweep, step, DH2_STEP_INTERPOLATION), true, -1, r, s);
  for (int i = 0; i < x.n; i++) ScaleIndex(x, i, scale[i], slots, step->order[i]);
}

static PetscErrorCode Move(const Sweep *sweep, PetscSF gather, bool up, PetscScalar below[], PetscScalar above[])
{
  PetscFunctionBegin;
  if (up) {
    PetscCall(PetscSFBcastBegin(gather, sweep->unit, below, above, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(gather, sweep->unit, below, above, MPI_REPLACE));
  } else {
    PetscCall(PetscSFReduceBegin(gather, sweep->unit, above, below, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(gather, sweep->unit, above, below, MPI_REPLACE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `own` has the vectors in the caller's layout. */
static PetscErrorCode RunSweep(Sweep *sweep, PetscScalar own[])
{
  DH2Factor *factor = sweep->factor;
  PetscScalar *top = SlotsOf(sweep, factor->slots, 0).a;

  PetscFunctionBegin;
  for (const DH2Round *round = factor->round; round < factor->round + factor->rounds; round++) {
    PetscCall(Move(sweep, round->gather, true, round->first ? factor->work : own, SlotsOf(sweep, round->slot[0], 0).a));
    PetscCall(DH2TeamRun(&factor->team, round->first, round->end, StepUp, sweep));
  }
  if (factor->top.size) {
    PetscScalar *below = factor->rounds ? factor->work : own;
    PetscCall(Move(sweep, factor->top_gather, true, below, top));
    PetscCall(
        DH2LUSolve(&factor->team, &factor->top, sweep->transposed, SlotsOf(sweep, factor->slots, factor->top.size)));
    PetscCall(Move(sweep, factor->top_gather, false, below, top));
  }
  for (int r = factor->rounds - 1; r >= 0; r--) {
    const DH2Round *round = &factor->round[r];
    PetscCall(DH2TeamRun(&factor->team, round->first, round->end, StepDown, sweep));
    PetscCall(Move(sweep, round->gather, false, r ? factor->work : own, SlotsOf(sweep, round->slot[0], 0).a));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorSolve(DH2Factor *factor, bool transposed, DH2Dense B, DH2Dense X)
{
  const PetscInt slots = factor->slots + factor->top.size + 1;

  PetscFunctionBegin;
  for (int first = 0; first < B.n; first += MOST_VECTORS) {
    Sweep sweep = {factor, transposed, PetscMin(MOST_VECTORS, B.n - first), MPIU_SCALAR};
    if (sweep.width > factor->work_width) {
      PetscCall(PetscFree(factor->work));
      PetscCall(PetscMalloc1((size_t)(slots + B.m) * sweep.width, &factor->work));
      factor->work_width = sweep.width;
    }
    const DH2Dense own = SlotsOf(&sweep, slots, B.m);
    if (sweep.width > 1) PetscCallMPI(MPI_Type_contiguous(sweep.width, MPIU_SCALAR, &sweep.unit));
    if (sweep.width > 1) PetscCallMPI(MPI_Type_commit(&sweep.unit));
    DH2DenseTransposeInto(DH2Columns(B, first, sweep.width), own);
    const PetscErrorCode code = RunSweep(&sweep, own.a);
    DH2DenseTransposeInto(own, DH2Columns(X, first, sweep.width));
    if (sweep.width > 1) PetscCallMPI(MPI_Type_free(&sweep.unit));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
