/* The matrix between the coarse functions of two clusters. The clusters are split until the matrix has factors of low
   rank between them, or until they are leaves. What is read there goes up through the steps. */
#include "factor/build.h"

static const double *ScaleOf(const DH2Builder *builder, int side, int leaf)
{
  return DH2StepOf(builder, leaf)->scale[side && !builder->factor->symmetric];
}

/* out = X C, for a step's coarse functions. */
static void TimesCoarse(DH2Worker *w, const DH2Builder *builder, int side, int step, DH2Dense X, DH2Dense out)
{
  const DH2Factor *factor = builder->factor;
  DH2DenseClear(out);
  DH2AddTimesPacked(w, factor->accuracy, 'N', 1, X, DH2CoarseOf(factor, &factor->step[step], side), out);
}

/* Turns X, with a row for each of a cluster's indices, into `out`, with a column for each of its unknowns. */
static void Raise(DH2Worker *w, const DH2Builder *builder, int side, int cluster, DH2Dense X, DH2Dense out)
{
  const size_t mark = w->used;
  if (cluster < 0) {
    DH2DenseTransposeInto(X, out);
    DH2DenseScaleColumns(out, ScaleOf(builder, side, cluster));
    return;
  }
  const DH2Members parts = DH2PartsOf(builder, cluster);
  const DH2Dense below = DH2DenseNew(w, X.n, DH2StepOf(builder, cluster)->size);
  for (int k = 0, row = 0, column = 0; k < parts.count; k++) {
    const int part = parts.cluster[k], span = (int)DH2SubmatrixOf(builder, part, part).count[0];
    Raise(w, builder, side, part, DH2Rows(X, row, span), DH2Columns(below, column, DH2Unknowns(builder, part)));
    row += span;
    column += DH2Unknowns(builder, part);
  }
  TimesCoarse(w, builder, side, cluster, below, out);
  DH2Release(w, mark);
}

static bool ProjectFactors(DH2Worker *w, const DH2Builder *builder, int side, const int cluster[2], DH2Dense out)
{
  const DH2EntryReader *entries = &builder->problem->entries;
  const DH2Submatrix part = DH2SubmatrixOf(builder, cluster[side], cluster[!side]);
  const double accuracy = builder->factor->accuracy;
  DH2Dense factor[2], raised[2];
  if (DH2StepOf(builder, cluster[0]) == DH2StepOf(builder, cluster[1])) return false;
  if (!entries->read_factors(w, entries->ctx, &part, accuracy, (int)PetscMin(part.count[0], part.count[1]) - 1, factor))
    return false;
  for (int e = 0; e < 2; e++) {
    raised[e] = DH2DenseNew(w, factor[0].n, DH2Unknowns(builder, cluster[e]));
    if (raised[e].m) Raise(w, builder, e ^ side, cluster[e], factor[e ^ side], raised[e]);
  }
  DH2RoughGemm(w, accuracy, "NN", 1, DH2DenseTranspose(w, raised[0]), raised[1], 0, out);
  return true;
}

static void ProjectLeaves(DH2Worker *w, const DH2Builder *builder, int side, const int cluster[2], DH2Dense out)
{
  const DH2EntryReader *entries = &builder->problem->entries;
  const DH2Submatrix part = DH2SubmatrixOf(builder, cluster[side], cluster[!side]);
  DH2Dense M = DH2DenseNew(w, (int)part.count[0], (int)part.count[1]);
  entries->read(w, entries->ctx, part.index[0], part.index[1], builder->factor->accuracy, M);
  if (side) M = DH2DenseTranspose(w, M);
  DH2DenseScale(w, M, ScaleOf(builder, side, cluster[0]), ScaleOf(builder, !side, cluster[1]));
  for (int e = 1; e >= 0; e--) {
    if (cluster[e] >= 0) {
      const DH2Dense raised = DH2DenseNew(w, M.m, DH2Unknowns(builder, cluster[e]));
      TimesCoarse(w, builder, e ^ side, cluster[e], M, raised);
      M = raised;
    }
    M = DH2DenseTranspose(w, M);
  }
  DH2DenseCopy(M, out);
}

static void SplitColumns(DH2Worker *w, const DH2Builder *builder, int side, int rows, int columns, DH2Dense out)
{
  const DH2Step *step = DH2StepOf(builder, columns);
  const DH2Dense below = DH2DenseNew(w, out.m, step->size);
  for (int k = 0, first = 0; k < 2; first += DH2Unknowns(builder, step->child[k++]))
    DH2Project(w, builder, side, rows, step->child[k], DH2Columns(below, first, DH2Unknowns(builder, step->child[k])));
  TimesCoarse(w, builder, !side, columns, below, out);
}

/* The cluster that lies highest in the tree has the largest of these. A leaf has 0. */
static double Altitude(const DH2Builder *builder, int cluster)
{
  const DH2Step *step = DH2StepOf(builder, cluster);
  int depth = 0;
  if (step->child[0] < 0) return 0;
  for (; step->parent >= 0; step = &builder->factor->step[step->parent]) depth++;
  return 1 / (1.0 + depth);
}

void DH2Project(DH2Worker *w, const DH2Builder *builder, int side, int rows, int columns, DH2Dense out)
{
  const size_t mark = w->used;
  const int cluster[2] = {rows, columns};
  if (out.m && out.n && !ProjectFactors(w, builder, side, cluster, out)) {
    const double altitude[2] = {Altitude(builder, rows), Altitude(builder, columns)};
    DH2Release(w, mark);
    if (altitude[0] > altitude[1]) {
      const DH2Dense turned = DH2DenseNew(w, out.n, out.m);
      SplitColumns(w, builder, !side, columns, rows, turned);
      DH2DenseTransposeInto(turned, out);
    } else if (altitude[1] > 0) SplitColumns(w, builder, side, rows, columns, out);
    else ProjectLeaves(w, builder, side, cluster, out);
  }
  DH2Release(w, mark);
}
