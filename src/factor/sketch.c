/* What a step meets outside its cluster. The blocks with near groups are at hand. All others come from products of the
   whole matrix with random unknowns, less the part of the near groups. */
#include "dense/factor.h"
#include "factor/build.h"
#include "factor/sweep.h"

/* A cluster's unknowns in the random vectors from `first` on. */
static uint64_t SeedOf(int cluster, int first)
{
  return (uint64_t)cluster << 32 | (uint64_t)first;
}

/* The clusters through which the other steps see a group. */
static DH2Members SeenAs(const DH2Builder *builder, int group)
{
  const int round = builder->factor->rounds - 1;
  return round ? DH2MembersOf(builder, round, group) : (DH2Members){1, {group}};
}

/* One product. */
typedef struct {
  DH2Builder *builder;
  DH2Sweep sweep;
  int first;
} Probe;

static void DrawUnknowns(DH2Worker *w, int place, void *ctx)
{
  const Probe *probe = ctx;
  const DH2Members members = SeenAs(probe->builder, probe->builder->group[place]);
  for (int k = 0; k < members.count; k++) {
    const DH2Step *step = DH2StepOf(probe->builder, members.cluster[k]);
    if (step->owner == w->team->rank)
      DH2FillWithSigns(SeedOf(members.cluster[k], probe->first),
                       DH2Columns(DH2SlotsOf(&probe->sweep, step), 0, step->rank));
  }
}

static void KeepProduct(DH2Worker *w, int number, void *ctx)
{
  const Probe *probe = ctx;
  const DH2Builder *builder = probe->builder;
  const DH2Step *step = DH2StepOf(builder, number);
  const int side = probe->sweep.transposed, width = builder->far_width;
  DH2Dense *far = &builder->far[2 * number + side];
  if (step->owner != w->team->rank || DH2IsEliminated(step)) return;
  *far = (DH2Dense){step->size, width, step->size, DH2Resize(w, far->a, sizeof *far->a * width * step->size)};
  const DH2Dense slots = DH2SlotsOf(&probe->sweep, step);
  if (step->scale[side]) DH2DenseScaleColumns(slots, step->scale[side]);
  DH2DenseTransposeInto(slots, DH2Columns(*far, probe->first, DH2_PRODUCT_WIDTH));
}

static PetscErrorCode RunProbe(Probe *probe)
{
  const DH2Builder *builder = probe->builder;
  DH2Factor *factor = builder->factor;
  const int round = factor->rounds - 1;

  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&factor->team, 0, builder->groups, DrawUnknowns, probe));
  PetscCall(DH2SweepDown(&probe->sweep, PetscMax(round, 1)));
  PetscCall(DH2SweepMultiply(&probe->sweep, &builder->problem->product));
  PetscCall(DH2SweepUp(&probe->sweep, round));
  PetscCall(DH2TeamRun(&factor->team, factor->round[round].first, factor->round[round].end, KeepProduct, probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MultiplyForSketches(DH2Builder *builder, int width)
{
  DH2Factor *factor = builder->factor;
  const int before = builder->far_width;
  Probe probe = {
      builder, {.factor = factor, .coarse_only = true, .accuracy = factor->accuracy, .width = DH2_PRODUCT_WIDTH}, 0};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  builder->far_width = width;
  PetscCall(DH2SweepStart(&probe.sweep));
  for (int side = 0; side < DH2FactorSides(factor); side++)
    for (probe.first = before; !code && probe.first < width; probe.first += DH2_PRODUCT_WIDTH) {
      probe.sweep.transposed = side;
      code = RunProbe(&probe);
    }
  PetscCall(DH2SweepEnd(&probe.sweep));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state of DH2SketchOutside(). */
typedef struct {
  const DH2Builder *builder;
  int side, step;
  DH2Range range;
  double accuracy;  /* that the range's Gram matrix needs */
  DH2Dense far;     /* the product with the random vectors, with a column for each */
  DH2Dense waiting; /* columns for a range that keeps no Gram matrix, with room for WAITING times its rows */
} Sketch;

enum { WAITING = 4 };

static DH2Dense RandomUnknowns(DH2Worker *w, const DH2Builder *builder, int cluster)
{
  const DH2Dense X = DH2DenseNew(w, builder->far_width, DH2Unknowns(builder, cluster));
  for (int first = 0; first < X.m; first += DH2_PRODUCT_WIDTH)
    DH2FillWithSigns(SeedOf(cluster, first), DH2Rows(X, first, DH2_PRODUCT_WIDTH));
  return X;
}

static void AddWaiting(DH2Worker *w, Sketch *sketch)
{
  if (sketch->waiting.n) DH2RangeAdd(w, &sketch->range, sketch->waiting);
  sketch->waiting.n = 0;
}

static void AddColumns(DH2Worker *w, Sketch *sketch, DH2Dense B)
{
  if (sketch->range.form == DH2_RANGE_GRAM) DH2RoughGram(w, sketch->accuracy, 1, B, 1, sketch->range.C);
  else {
    /* QR gains from many columns at once. */
    if (sketch->waiting.n + B.n > WAITING * B.m) AddWaiting(w, sketch);
    if (B.n > WAITING * B.m) DH2RangeAdd(w, &sketch->range, B);
    else {
      DH2DenseCopy(B, DH2Columns(sketch->waiting, sketch->waiting.n, B.n));
      sketch->waiting.n += B.n;
    }
  }
}

/* Moves the block with a near cluster from the products to the range. The step's own block is only taken out. */
static void TakeBlock(DH2Worker *w, Sketch *sketch, int cluster, bool own)
{
  const DH2Builder *builder = sketch->builder;
  const DH2Dense B = DH2DenseNew(w, sketch->far.m, DH2Unknowns(builder, cluster));
  DH2GetBlock(w, builder, sketch->side, DH2PartsOf(builder, sketch->step), (DH2Members){1, {cluster}}, B);
  DH2RoughGemm(w, builder->factor->accuracy, "NT", -1, B, RandomUnknowns(w, builder, cluster), 1, sketch->far);
  if (!own) AddColumns(w, sketch, B);
}

/* The same for a block X Y between leaves, if it has such factors. With Y = L Q^T, the columns of X L have its range.
 */
static bool TakeFactors(DH2Worker *w, Sketch *sketch, int leaf)
{
  const double accuracy = sketch->builder->factor->accuracy;
  DH2Dense factor[2];
  if (!DH2ProjectFactors(w, sketch->builder, sketch->side, ~sketch->step, leaf, factor)) return false;
  const DH2Dense X = DH2DenseTranspose(w, factor[0]), Y = factor[1];
  const DH2Dense drawn = DH2RoughProduct(w, accuracy, "NT", Y, RandomUnknowns(w, sketch->builder, leaf));
  DH2RoughGemm(w, accuracy, "NN", -1, X, drawn, 1, sketch->far);
  /* Columns of norm 1 put all sizes into Y. */
  double *norm = DH2DenseColumnNorms(w, X);
  DH2DenseScale(w, Y, norm, NULL);
  for (int j = 0; j < X.n; j++) norm[j] = norm[j] > 0 ? 1 / norm[j] : 0;
  DH2DenseScaleColumns(X, norm);
  const DH2Dense L = DH2RoughLQ(w, Y, DH2_BLOCK_TAIL * sketch->range.tolerance, INT_MAX).L;
  if (L.n) AddColumns(w, sketch, DH2RoughProduct(w, accuracy, "NN", X, L));
  return true;
}

DH2Dense DH2SketchOutside(DH2Worker *w, const DH2Builder *builder, int side, int step, double tolerance, DH2Dense test)
{
  const int m = DH2StepOf(builder, step)->size, place = DH2PlaceOfGroup(builder, step), width = builder->far_width;
  Sketch sketch = {builder,
                   side,
                   step,
                   DH2RangeCreate(w, m),
                   .far = DH2DenseNew(w, m, width),
                   .accuracy = PetscMin(builder->factor->accuracy, DH2_GRAM_ACCURACY * tolerance * tolerance)};
  DH2RangeChoose(&sketch.range, tolerance, sqrt(m));
  if (sketch.range.form != DH2_RANGE_GRAM) sketch.waiting = DH2Columns(DH2DenseNew(w, m, WAITING * m), 0, 0);
  const size_t mark = w->used;
  if (width) DH2DenseCopy(builder->far[2 * step + side], sketch.far);
  for (int k = builder->near.start[place]; k < builder->near.start[place + 1]; k++) {
    const int group = builder->group[builder->near.item[k]];
    const DH2Members members = SeenAs(builder, group);
    for (int l = 0; l < members.count && (width || group != step); l++, DH2Release(w, mark))
      if (builder->factor->rounds > 1 || !TakeFactors(w, &sketch, group))
        TakeBlock(w, &sketch, members.cluster[l], group == step);
  }
  const DH2Dense used = DH2Columns(sketch.far, test.n, width - test.n);
  DH2DenseCopy(DH2Columns(sketch.far, 0, test.n), test);
  for (int j = 0; j < used.n; j++) DH2DenseScaleColumns(DH2Columns(used, j, 1), &(double){1 / sqrt(used.n)});
  if (used.n) AddColumns(w, &sketch, used);
  AddWaiting(w, &sketch);
  return DH2RangeFactor(w, &sketch.range);
}
