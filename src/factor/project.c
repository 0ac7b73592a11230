/* The matrix between the coarse functions of two clusters. The clusters are split until the matrix has factors of low
   rank between them, or until they are leaves. What is read there goes up through the steps. */
#include "factor/build.h"

/* Clusters are split if the blocks between them have more than this rank together. */
enum { MOST_RANK = 1024 };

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

/* ---- Factors ---- */

/* A basis of the stored matrix times a step's coarse functions, with a column for each of those. */
struct DH2RaisedBasis {
  struct DH2RaisedBasis *next;
  int term, node;
  uint8_t packed[];
};

void DH2ForgetBases(DH2Builder *builder)
{
  for (int k = 0; k < 2 * builder->factor->steps; k++)
    for (struct DH2RaisedBasis *basis; (basis = builder->raised[k]); free(basis)) builder->raised[k] = basis->next;
}

static void Raise(DH2Worker *w, const DH2Builder *builder, int side, int cluster, DH2BlockFactor factor, DH2Dense out);

static void RaiseThroughParts(DH2Worker *w, const DH2Builder *builder, int side, int step, DH2BlockFactor factor,
                              DH2Dense out)
{
  const DH2Members parts = DH2PartsOf(builder, step);
  const DH2Dense below = DH2DenseNew(w, out.m, DH2StepOf(builder, step)->size);
  for (int k = 0, first = 0; k < parts.count; first += DH2Unknowns(builder, parts.cluster[k++]))
    Raise(w, builder, side, parts.cluster[k], factor, DH2Columns(below, first, DH2Unknowns(builder, parts.cluster[k])));
  TimesCoarse(w, builder, side, step, below, out);
}

/* It is made when it is first needed. Two threads may both do that, with the same result. */
static const uint8_t *RaisedBasis(DH2Worker *w, const DH2Builder *builder, int side, int step, DH2BlockFactor factor)
{
  struct DH2RaisedBasis **list = &builder->raised[2 * step + (side && !builder->factor->symmetric)], *basis;
  for (basis = __atomic_load_n(list, __ATOMIC_ACQUIRE); basis; basis = basis->next)
    if (basis->term == factor.term && basis->node == factor.node) return basis->packed;
  const DH2Dense V = DH2DenseNew(w, factor.C.m, DH2Unknowns(builder, step));
  factor.C = DH2DenseIdentity(w, V.m);
  RaiseThroughParts(w, builder, side, step, factor, V);
  const double tolerance = builder->factor->accuracy * DH2DenseNorm(V) / sqrt(V.m);
  basis = DH2NewBytes(w, sizeof *basis + DH2Pack(V, false, MAT_DH2_PRECISION_ADAPTIVE, tolerance, NULL, NULL) +
                             DH2_READABLE);
  DH2Pack(V, false, MAT_DH2_PRECISION_ADAPTIVE, tolerance, NULL, basis->packed);
  basis->term = factor.term;
  basis->node = factor.node;
#pragma omp critical(DH2RaisedBasis)
  {
    basis->next = *list;
    __atomic_store_n(list, basis, __ATOMIC_RELEASE);
  }
  return basis->packed;
}

/* The transpose of a factor, with a column for each of a cluster's unknowns. */
static void Raise(DH2Worker *w, const DH2Builder *builder, int side, int cluster, DH2BlockFactor factor, DH2Dense out)
{
  const DH2EntryReader *entries = &builder->problem->entries;
  const DH2Submatrix own = DH2SubmatrixOf(builder, cluster, cluster);
  const double accuracy = builder->factor->accuracy;
  const size_t mark = w->used;
  if (!out.n || !entries->descend(w, entries->ctx, accuracy, (int)own.count[0], own.index[0], &factor))
    DH2DenseClear(out);
  else if (cluster < 0) {
    DH2DenseTransposeInto(entries->expand(w, entries->ctx, accuracy, out.n, own.index[0], factor), out);
    DH2DenseScaleColumns(out, ScaleOf(builder, side, cluster));
  } else if (factor.nested) {
    const DH2Packed V = {factor.C.m, out.n, false, RaisedBasis(w, builder, side, cluster, factor)};
    DH2DenseClear(out);
    DH2AddTimesPacked(w, accuracy, 'N', 1, DH2DenseTranspose(w, factor.C), V, out);
  } else RaiseThroughParts(w, builder, side, cluster, factor, out);
  DH2Release(w, mark);
}

bool DH2ProjectFactors(DH2Worker *w, const DH2Builder *builder, int side, int rows, int columns, DH2Dense factor[2])
{
  const DH2EntryReader *entries = &builder->problem->entries;
  const int cluster[2] = {rows, columns};
  const DH2Submatrix part = DH2SubmatrixOf(builder, cluster[side], cluster[!side]);
  const int most = (int)PetscMin(PetscMin(part.count[0], part.count[1]) - 1, MOST_RANK);
  if (most < 0 || DH2StepOf(builder, rows) == DH2StepOf(builder, columns)) return false;
  DH2FactoredBlock *block = DH2Scratch(w, DH2FactoredBlock, most);
  const int count = entries->list_blocks(w, entries->ctx, &part, most, block);
  int rank = 0;
  for (int k = 0; k < count; k++) rank += block[k].factor[0].C.n;
  for (int e = 0; count >= 0 && e < 2; e++) {
    factor[e] = DH2DenseNew(w, rank, DH2Unknowns(builder, cluster[e]));
    for (int k = 0, first = 0; k < count; first += block[k++].factor[0].C.n)
      Raise(w, builder, e ^ side, cluster[e], block[k].factor[e ^ side],
            DH2Rows(factor[e], first, block[k].factor[0].C.n));
  }
  return count >= 0;
}

/* ---- Blocks ---- */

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
  DH2Dense factor[2];
  if (!out.m || !out.n) return;
  if (DH2ProjectFactors(w, builder, side, rows, columns, factor))
    DH2RoughGemm(w, builder->factor->accuracy, "NN", 1, DH2DenseTranspose(w, factor[0]), factor[1], 0, out);
  else {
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
