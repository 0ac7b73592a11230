#include "factor/sweep.h"

#include "base/random.h"

void DH2FillWithSigns(uint64_t seed, DH2Dense X)
{
  static const double cosine[5] = {0, 1, 0, -1, 0};
  uint64_t bits = 0;
  seed = DH2Hash(seed);
  for (int j = 0; j < X.n; j++)
    for (int i = 0; i < X.m; i++, bits >>= 2) {
      if (i % 32 == 0) bits = DH2Hash(seed += 0x9e3779b97f4a7c15);
      DH2Column(X, j)[i] = PetscCMPLX(cosine[bits % 4], cosine[bits % 4 + 1]);
    }
}

PetscErrorCode DH2SweepStart(DH2Sweep *sweep)
{
  DH2Factor *factor = sweep->factor;
  const int width = sweep->width, own = (int)factor->layout->n, room = (int)DH2BlockLURoom(&factor->block_top);
  const size_t size = ((size_t)factor->slots + factor->top.size + own + room + 1) * width;

  PetscFunctionBegin;
  if (size > factor->work_size) {
    factor->work_size = 0;
    PetscCall(PetscFree(factor->work));
    PetscCall(PetscMalloc1(size, &factor->work));
    factor->work_size = size;
  }
  sweep->top = (DH2Dense){width, factor->top.size, width, factor->work + (size_t)factor->slots * width};
  sweep->own = (DH2Dense){width, own, width, DH2Column(sweep->top, sweep->top.n)};
  sweep->room = (DH2Dense){width, room, width, DH2Column(sweep->own, own)};
  sweep->unit = MPIU_SCALAR;
  if (width > 1) PetscCallMPI(MPI_Type_contiguous(width, MPIU_SCALAR, &sweep->unit));
  if (width > 1) PetscCallMPI(MPI_Type_commit(&sweep->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SweepEnd(DH2Sweep *sweep)
{
  PetscFunctionBegin;
  if (sweep->width > 1) PetscCallMPI(MPI_Type_free(&sweep->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up, a step's slots are multiplied by its functions; down, by their transpose. */
static void ApplyStep(DH2Worker *w, const DH2Sweep *sweep, int number, bool down)
{
  const DH2Factor *factor = sweep->factor;
  const DH2Step *step = &factor->step[number];
  if (step->owner != w->team->rank || !step->size) return;
  const int side = down != sweep->transposed && !factor->symmetric;
  const DH2Dense slots = DH2SlotsOf(sweep, step), X = DH2DenseClone(w, slots);
  if (step->scale[side] && !down) DH2DenseScaleColumns(X, step->scale[side]);
  DH2DenseClear(slots);
  for (int fine = 0; fine < (sweep->coarse_only ? 1 : 2); fine++) {
    const DH2Packed P = fine ? DH2FineOf(factor, step, side) : DH2CoarseOf(factor, step, side);
    if (down) DH2AddTimesPacked(w, sweep->accuracy, 'T', 1, DH2Columns(X, fine * step->rank, P.n), P, slots);
    else DH2AddTimesPacked(w, sweep->accuracy, 'N', 1, X, P, DH2Columns(slots, fine * step->rank, P.n));
  }
  if (step->scale[side] && down) DH2DenseScaleColumns(slots, step->scale[side]);
}

static void StepUp(DH2Worker *w, int number, void *sweep)
{
  ApplyStep(w, sweep, number, false);
}

static void StepDown(DH2Worker *w, int number, void *sweep)
{
  ApplyStep(w, sweep, number, true);
}

/* To the unknowns of a round, or back. The round after the last is the top. */
static PetscErrorCode Move(const DH2Sweep *sweep, int round, bool up)
{
  const DH2Factor *factor = sweep->factor;
  const bool top = round == factor->rounds;
  const PetscSF gather = top ? factor->top_gather : factor->round[round].gather;
  PetscScalar *below = round ? factor->work : sweep->own.a;
  PetscScalar *above = top ? sweep->top.a : factor->work + (size_t)factor->round[round].slot[0] * sweep->width;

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

PetscErrorCode DH2SweepUp(DH2Sweep *sweep, int rounds)
{
  DH2Factor *factor = sweep->factor;

  PetscFunctionBegin;
  for (int r = 0; r < rounds; r++) {
    PetscCall(Move(sweep, r, true));
    PetscCall(DH2TeamRun(&factor->team, factor->round[r].first, factor->round[r].end, StepUp, sweep));
  }
  PetscCall(Move(sweep, rounds, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SweepDown(DH2Sweep *sweep, int rounds)
{
  DH2Factor *factor = sweep->factor;

  PetscFunctionBegin;
  for (int r = rounds - 1; r >= 0; r--) {
    PetscCall(DH2TeamRun(&factor->team, factor->round[r].first, factor->round[r].end, StepDown, sweep));
    PetscCall(Move(sweep, r, false));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SweepSolveTop(DH2Sweep *sweep)
{
  DH2Factor *factor = sweep->factor;
  if (factor->block_top.count)
    return DH2BlockLUSolve(&factor->team, &factor->block_top, sweep->transposed, sweep->accuracy, sweep->room,
                           sweep->top);
  return sweep->top.n ? DH2LUSolve(&factor->team, &factor->top, sweep->transposed, sweep->accuracy, sweep->top)
                      : PETSC_SUCCESS;
}

PetscErrorCode DH2SweepScatterTop(DH2Sweep *sweep)
{
  return Move(sweep, sweep->factor->rounds, false);
}

PetscErrorCode DH2SweepMultiply(DH2Sweep *sweep, const DH2Multiplier *product)
{
  const DH2Dense own = sweep->own;
  DH2Dense X = {own.n, own.m, own.n, NULL}, Y = X;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)own.m * own.n + 1, &X.a));
  DH2DenseTransposeInto(own, X);
  Y.a = own.a;
  const PetscErrorCode code = product->multiply(product->ctx, sweep->transposed, sweep->accuracy, X, Y);
  DH2DenseCopy(Y, X);
  DH2DenseTransposeInto(X, own);
  PetscCall(PetscFree(X.a));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
