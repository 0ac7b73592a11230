/* What a step meets outside its cluster. The blocks with near groups are at hand, and their columns are added up at
   random. All others come from products of the whole matrix with random unknowns, less the part of the near groups. */
#include "base/random.h"
#include "factor/build.h"
#include "factor/sweep.h"

/* The vectors of one product. */
enum { PRODUCT_WIDTH = 16 };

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
  if (step->owner != w->team->rank) return;
  if (!far->a) *far = (DH2Dense){width, step->size, width, DH2New(w, PetscScalar, (size_t)width * step->size)};
  const DH2Dense rows = DH2Rows(*far, probe->first, PRODUCT_WIDTH);
  DH2DenseCopy(DH2SlotsOf(&probe->sweep, step), rows);
  if (step->scale[side]) DH2DenseScaleColumns(rows, step->scale[side]);
}

static PetscErrorCode RunProbe(Probe *probe)
{
  const DH2Builder *builder = probe->builder;
  DH2Factor *factor = builder->factor;
  const int round = factor->rounds - 1;

  PetscFunctionBegin;
  PetscCall(DH2TeamRun(&factor->team, 0, builder->groups, DrawUnknowns, probe));
  PetscCall(DH2SweepDown(&probe->sweep, PetscMax(round, 1)));
  PetscCall(DH2SweepMultiply(&probe->sweep, builder->problem));
  PetscCall(DH2SweepUp(&probe->sweep, round));
  PetscCall(DH2TeamRun(&factor->team, factor->round[round].first, factor->round[round].end, KeepProduct, probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MultiplyForSketches(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  const DH2Round *round = &factor->round[factor->rounds - 1];
  Probe probe = {builder, {.factor = factor, .coarse_only = true, .accuracy = factor->accuracy, .width = PRODUCT_WIDTH}, 0};
  PetscErrorCode code = PETSC_SUCCESS;
  double size = 0;

  PetscFunctionBegin;
  for (int s = round->first; s < round->end; s++) size += (double)factor->step[s].size / (round->end - round->first);
  const double wanted = round->first ? PetscMax(DH2_FAR_SHARE * size / 2, DH2_FAR_LEAST) : DH2_FAR_LEAST;
  builder->far_width = builder->has_far ? PRODUCT_WIDTH * (int)lround(wanted / PRODUCT_WIDTH) : 0;
  PetscCall(DH2SweepStart(&probe.sweep));
  for (int side = 0; side < DH2FactorSides(factor); side++)
    for (probe.first = 0; !code && probe.first < builder->far_width; probe.first += PRODUCT_WIDTH) {
      probe.sweep.transposed = side;
      code = RunProbe(&probe);
    }
  PetscCall(DH2SweepEnd(&probe.sweep));
  PetscCall(PetscFree(factor->work));
  factor->work_size = 0;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* far -= B times the random unknowns of the cluster that has its columns. */
static void SubtractNear(DH2Worker *w, const DH2Builder *builder, int cluster, DH2Dense B, DH2Dense far)
{
  const DH2Dense X = DH2DenseNew(w, far.n, B.n);
  for (int first = 0; first < X.m; first += PRODUCT_WIDTH)
    DH2FillWithSigns(SeedOf(cluster, first), DH2Rows(X, first, PRODUCT_WIDTH));
  DH2RoughGemm(w, builder->factor->accuracy, "NT", -1, B, X, 1, far);
}

static void AddToRange(DH2Worker *w, DH2Range *range, double accuracy, DH2Dense B)
{
  if (range->form == DH2_RANGE_GRAM) DH2RoughGram(w, accuracy, 1, B, 1, range->C);
  else DH2RangeAdd(w, range, B);
}

DH2Dense DH2SketchOutside(DH2Worker *w, const DH2Builder *builder, int side, int step, double tolerance)
{
  const int m = DH2StepOf(builder, step)->size, place = DH2PlaceOfGroup(builder, step);
  const DH2Dense far = DH2DenseNew(w, m, builder->far_width);
  const double accuracy = PetscMin(builder->factor->accuracy, TUNE("GA", 0.01) * tolerance * tolerance);
  DH2Range range = DH2RangeCreate(w, m);
  const size_t mark = w->used;
  DH2RangeChoose(&range, tolerance, sqrt(m));
  if (far.n) DH2DenseTransposeInto(builder->far[2 * step + side], far);
  for (int k = builder->near.start[place]; k < builder->near.start[place + 1]; k++) {
    const int group = builder->group[builder->near.item[k]];
    const DH2Members members = SeenAs(builder, group);
    for (int l = 0; l < members.count && (far.n || group != step); l++, DH2Release(w, mark)) {
      const DH2Dense B = DH2DenseNew(w, m, DH2Unknowns(builder, members.cluster[l]));
      DH2GetBlock(w, builder, side, DH2PartsOf(builder, step), (DH2Members){1, {members.cluster[l]}}, B);
      if (far.n) SubtractNear(w, builder, members.cluster[l], B, far);
      if (group != step) AddToRange(w, &range, accuracy, B);
    }
  }
  for (int j = 0; j < far.n; j++) DH2DenseScaleColumns(DH2Columns(far, j, 1), &(double){1 / sqrt(far.n)});
  if (far.n) AddToRange(w, &range, accuracy, far);
  return DH2RangeFactor(w, &range);
}
