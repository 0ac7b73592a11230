/* What the rounds have left, as a dense matrix. Without rounds, that is the whole matrix. */
#include "factor/build.h"

/* The state of DH2FactoriseTop(), which frees `own`. */
typedef struct {
  DH2Builder *builder;
  DH2LU *top;
  DH2Dense own; /* this rank's strips, side by side */
} Inversion;

static void StartTop(DH2Worker *w, int item, void *ctx)
{
  Inversion *inversion = ctx;
  (void)item;
  inversion->own = DH2LUStart(w, inversion->top->size, inversion->top);
}

static void ReadStrip(DH2Worker *w, int strip, void *ctx)
{
  const Inversion *inversion = ctx;
  const DH2FactorProblem *problem = inversion->builder->problem;
  const PetscInt *index = problem->leaves.index;
  if (strip % inversion->top->ranks == w->team->rank)
    problem->entries.read(w, problem->entries.ctx, index, index + strip * DH2_STRIP, 0,
                          DH2StripOf(inversion->top, inversion->own, strip));
}

/* A few strips for each thread at a time, so that the copies of other ranks' data stay small. */
static PetscErrorCode ReadMatrix(Inversion *inversion)
{
  DH2Builder *builder = inversion->builder;
  DH2Team *team = &builder->factor->team;
  const DH2EntryReader *entries = &builder->problem->entries;
  const PetscInt *index = builder->problem->leaves.index;
  const int strips = DH2Strips(inversion->top), together = team->ranks > 1 ? 2 * DH2LURanks(team) : strips;

  PetscFunctionBegin;
  for (int first = 0; first < strips; first += together) {
    const int end = PetscMin(first + together, strips);
    DH2Submatrix part[2];
    int parts = 0;
    for (int strip = first; team->ranks > 1 && strip < end; strip++)
      if (strip % inversion->top->ranks == team->rank)
        part[parts++] = (DH2Submatrix){
            {inversion->top->size, DH2StripWidth(inversion->top, strip)}, {index, index + strip * DH2_STRIP}, NULL, 0};
    PetscCall(entries->prepare(entries->ctx, parts, part));
    team->share = (1 - team->done) * (end - first) / (strips - first) / 2;
    PetscCall(DH2TeamRun(team, first, end, ReadStrip, inversion));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies this rank's part of one cluster's columns from their blocks. */
static void UnpackColumns(DH2Worker *w, int place, void *ctx)
{
  const Inversion *inversion = ctx;
  const DH2Builder *builder = inversion->builder;
  const DH2LU *top = inversion->top;
  const int cluster = builder->group[place], first = builder->offset[cluster], n = DH2Unknowns(builder, cluster);
  const size_t mark = w->used;
  for (int g = 0; g < builder->groups; g++, DH2Release(w, mark)) {
    const int rows = builder->group[g];
    DH2Dense B = {0};
    for (int j = first; j < first + n; j++) {
      if (j / DH2_STRIP % top->ranks != w->team->rank) continue;
      if (!B.a) {
        B = DH2DenseNew(w, DH2Unknowns(builder, rows), n);
        DH2GetBlock(w, builder, 0, (DH2Members){1, {rows}}, (DH2Members){1, {cluster}}, B);
      }
      const DH2Dense column = DH2Columns(DH2StripOf(top, inversion->own, j / DH2_STRIP), j % DH2_STRIP, 1);
      DH2DenseCopy(DH2Columns(B, j - first, 1), DH2Rows(column, builder->offset[rows], B.m));
    }
  }
}

static PetscErrorCode FillTop(Inversion *inversion)
{
  DH2Builder *builder = inversion->builder;
  DH2Team *team = &builder->factor->team;
  const DH2EntryReader *entries = &builder->problem->entries;

  PetscFunctionBegin;
  if (builder->groups) PetscCall(DH2MakeBlocks(builder, true, (1 - team->done) / 2));
  DH2ForgetBases(builder);
  DH2TrimHeap();
  PetscCall(DH2TeamRunOnce(team, StartTop, inversion));
  PetscCall(builder->groups ? DH2TeamRun(team, 0, builder->groups, UnpackColumns, inversion) : ReadMatrix(inversion));
  PetscCall(entries->prepare(entries->ctx, 0, NULL));
  DH2ExchangeClear(&builder->blocks);
  DH2TrimHeap();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactoriseTop(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  Inversion inversion = {.builder = builder, .top = &factor->top};

  PetscFunctionBegin;
  PetscErrorCode code = FillTop(&inversion);
  if (!code) code = DH2LUFactorise(&factor->team, &inversion.own, factor->accuracy, DH2_FINE_ROUNDING * factor->tolerance, &factor->top);
  factor->singular = factor->top.singular;
  free(inversion.own.a);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
