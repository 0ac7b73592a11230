/* What the rounds have left, as a dense matrix. Without rounds, that is the whole matrix. */
#include "factor/build.h"
#include "factor/tuning.h"

/* The state of DH2FactoriseTop(), which frees `index` and `own`. */
typedef struct {
  DH2Builder *builder;
  DH2LU *top;
  PetscInt *index; /* the caller's, of all active indices */
  DH2Dense own;    /* this rank's strips, side by side */
} Inversion;

/* Sends each column of this rank's Schur complements to the owner of its strip. */
static void SendSchurColumns(DH2Worker *w, int item, void *ctx)
{
  Inversion *inversion = ctx;
  DH2Builder *builder = inversion->builder;
  DH2LU *top = inversion->top;
  (void)item;
  inversion->own = DH2LUStart(w, top->size, top);
  inversion->index = DH2New(w, PetscInt, top->size);
  for (int i = 0; i < top->size; i++) inversion->index[i] = builder->problem->leaves.index[builder->active[i].position];
  for (int s = 0; s < builder->factor->steps; s++) {
    DH2Dense *schur = &builder->pending[s].schur;
    const int first = (int)builder->before[builder->factor->step[s].leaf[0]];
    for (int j = 0; schur->a && j < schur->n; j++)
      DH2ExchangeSend(w, &builder->exchange, (first + j) / DH2_STRIP % top->ranks, first + j, first,
                      DH2Column(*schur, j), schur->m * sizeof *schur->a);
    free(schur->a);
    schur->a = NULL;
  }
}

static void FillStrip(DH2Worker *w, int strip, void *ctx)
{
  const Inversion *inversion = ctx;
  const PetscInt *index = inversion->index;
  if (strip % inversion->top->ranks != w->team->rank) return;
  const DH2Dense S = DH2StripOf(inversion->top, inversion->own, strip);
  const int offset = strip * DH2_STRIP;
  const bool whole = !inversion->builder->factor->rounds;
  if (whole) DH2ReadForFactor(w, inversion->builder, index, index + offset, S);
  for (int j = 0, width, count; !whole && j < S.n; j += width) {
    const DH2Message *column = DH2ExchangeFind(&inversion->builder->exchange, offset + j, &count);
    const int first = column->key[1], end = first + (int)(column->bytes / sizeof *S.a);
    width = PetscMin(S.n - j, end - (offset + j));
    const DH2Dense part = DH2Columns(S, j, width);
    DH2ReadForFactor(w, inversion->builder, index, index + offset + j, DH2Rows(part, 0, first));
    DH2ReadForFactor(w, inversion->builder, index + end, index + offset + j, DH2Rows(part, end, S.m - end));
    for (int k = 0; k < width; k++) memcpy(DH2Column(part, k) + first, column[k].data, column->bytes);
  }
}

/* A few strips for each thread at a time, so that the copies of other ranks' data stay small. */
static PetscErrorCode FillTop(Inversion *inversion)
{
  DH2Builder *builder = inversion->builder;
  DH2Team *team = &builder->factor->team;
  const DH2EntryReader *entries = &builder->problem->entries;
  const int strips = DH2Strips(inversion->top), together = team->ranks > 1 ? 2 * DH2LURanks(team) : strips;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(team, SendSchurColumns, inversion));
  PetscCall(DH2ExchangeDeliver(team, &builder->exchange));
  for (int first = 0; first < strips; first += together) {
    const int end = PetscMin(first + together, strips);
    DH2Submatrix part[2];
    int parts = 0;
    for (int strip = first; team->ranks > 1 && strip < end; strip++)
      if (strip % inversion->top->ranks == team->rank)
        part[parts++] = (DH2Submatrix){{inversion->top->size, DH2StripWidth(inversion->top, strip)},
                                       {inversion->index, inversion->index + strip * DH2_STRIP},
                                       NULL,
                                       0};
    PetscCall(entries->prepare(entries->ctx, parts, part));
    team->share = (1 - team->done) * (end - first) / (strips - first) / 2;
    PetscCall(DH2TeamRun(team, first, end, FillStrip, inversion));
  }
  PetscCall(entries->prepare(entries->ctx, 0, NULL));
  DH2ExchangeClear(&builder->exchange);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactoriseTop(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  Inversion inversion = {.builder = builder, .top = &factor->top};

  PetscFunctionBegin;
  PetscErrorCode code = FillTop(&inversion);
  if (!code)
    code = DH2LUFactorise(&factor->team, &inversion.own, DH2_FACTOR_ROUNDING * factor->tolerance, &factor->top);
  factor->singular = factor->top.singular;
  free(inversion.index);
  free(inversion.own.a);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
