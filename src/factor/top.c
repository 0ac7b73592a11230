/* What the rounds have left, as a dense matrix. Without rounds, that is the whole matrix. */
#include "dense/pivoted.h"
#include "factor/build.h"

/* The state of DH2FactoriseTop(), which frees its arrays. */
typedef struct {
  DH2Builder *builder;
  DH2LU *top;
  DH2Dense own;      /* this rank's strips, side by side */
  PetscInt *columns; /* their caller's indices, if there are no rounds */
} Inversion;

static void StartTop(DH2Worker *w, int item, void *ctx)
{
  Inversion *inversion = ctx;
  (void)item;
  inversion->own = DH2LUStart(w, inversion->top);
  inversion->columns = DH2New(w, PetscInt, inversion->own.n);
  for (int k = 0; k < inversion->own.n; k++)
    inversion->columns[k] = inversion->builder->problem->leaves.index[DH2ColumnOf(inversion->top, w->team->rank, k)];
}

/* Wide panels share the work on the bases of the stored matrix. */
enum { PANEL = 1024 };

static DH2Submatrix PanelOf(const Inversion *inversion, int panel)
{
  const int first = PetscMin(panel * PANEL, inversion->own.n);
  return (DH2Submatrix){{inversion->own.m, PetscMin(PANEL, inversion->own.n - first)},
                        {inversion->builder->problem->leaves.index, inversion->columns + first},
                        NULL,
                        0};
}

static void ReadPanel(DH2Worker *w, int panel, void *ctx)
{
  const Inversion *inversion = ctx;
  const DH2EntryReader *entries = &inversion->builder->problem->entries;
  const DH2Submatrix part = PanelOf(inversion, panel);
  if (part.count[1])
    entries->read(w, entries->ctx, part.index[0], part.index[1], 0,
                  DH2Columns(inversion->own, panel * PANEL, (int)part.count[1]));
}

/* Several ranks take one panel at a time, so that the copies of other ranks' data stay small. */
static PetscErrorCode ReadMatrix(Inversion *inversion)
{
  DH2Team *team = &inversion->builder->factor->team;
  const DH2EntryReader *entries = &inversion->builder->problem->entries;
  const int most_columns = (DH2Strips(inversion->top) + inversion->top->ranks - 1) / inversion->top->ranks * DH2_STRIP;
  const int panels = (most_columns + PANEL - 1) / PANEL, together = team->ranks > 1 ? 1 : panels;

  PetscFunctionBegin;
  for (int first = 0; first < panels; first += together) {
    const DH2Submatrix part = PanelOf(inversion, first);
    PetscCall(entries->prepare(entries->ctx, part.count[1] > 0, &part));
    team->share = 0.2 * together / panels;
    PetscCall(DH2TeamRun(team, first, first + together, ReadPanel, inversion));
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

/* The first rank has the whole top. Rounding has left it not quite Hermitian. */
static void CountNegative(DH2Worker *w, int item, void *ctx)
{
  const Inversion *inversion = ctx;
  const DH2Dense S = inversion->own;
  (void)item;
  if (!S.n) return;
  DH2Symmetrise(S, true);
  const DH2Dense copy = DH2DenseClone(w, S);
  double *scale = DH2Scratch(w, double, S.n);
  for (int i = 0; i < S.n; i++) scale[i] = 1;
  DH2Balance(w, copy, true, (double *[]){scale, scale});
  inversion->builder->factor->negative += DH2CountNegative(w, copy);
}

PetscErrorCode DH2FactoriseTop(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  Inversion inversion = {.builder = builder, .top = &factor->top};

  PetscFunctionBegin;
  PetscErrorCode code = FillTop(&inversion);
  /* The LU of a Hermitian top has to be as exact as the count. */
  const double rough = factor->hermitian ? 0 : 1;
  if (!code && factor->hermitian) code = DH2TeamRunOnce(&factor->team, CountNegative, &inversion);
  if (!code && (factor->rounds || !factor->hermitian))
    code = DH2LUFactorise(&factor->team, &inversion.own, rough * factor->accuracy,
                          rough * DH2_FINE_ROUNDING * factor->tolerance, &factor->top);
  factor->singular = factor->top.singular;
  free(inversion.own.a);
  free(inversion.columns);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
