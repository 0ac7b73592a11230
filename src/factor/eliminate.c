/* One step: the skeleton of a cluster, and the elimination of the rest. factor.h has the notation. */
#include "dense/inverse.h"
#include "dense/packed.h"
#include "factor/build.h"
#include "factor/tuning.h"

/* The active indices in two parts. A skeleton index that came late, to avoid a small pivot, has no say in T. */
typedef struct {
  int size, rank;
  int *order;  /* the skeleton, rising, and then the rest */
  DH2Dense T;  /* for the first choice: by the pivots of the Gram matrix */
  int *pivot;  /* of each active index: its place among those pivots */
  bool *stays; /* of each active index: whether it is in the skeleton */
  double norm; /* of the sample, about */
} Split;

/* The blocks after the interpolation, in the order of the split. They overwrite the diagonal block. */
typedef struct {
  DH2Dense T, ss, sr, rs, rr;
} Blocks;

static void Reorder(Split *split)
{
  int next = 0;
  for (int rest = 0; rest < 2; rest++) {
    if (rest) split->rank = next;
    for (int i = 0; i < split->size; i++)
      if (split->stays[i] != rest) split->order[next++] = i;
  }
}

/* Overwrites the Gram matrix. */
static Split FindSkeleton(DH2Worker *w, DH2Dense gram, double tolerance)
{
  const int m = gram.m;
  Split split = {
      .size = m, .order = DH2Scratch(w, int, m), .pivot = DH2Scratch(w, int, m), .stays = DH2Zeros(w, bool, m)};
  for (int i = 0; i < m; i++) DH2Column(gram, i)[i] += DH2_RIDGE * tolerance * tolerance;
  const int rank = DH2PivotedCholesky(w, gram, (1 + DH2_RIDGE) * tolerance * tolerance, split.order);
  const DH2Dense L = DH2Columns(gram, 0, rank);
  split.norm = rank ? DH2DenseNorm(DH2Columns(L, 0, 1)) : 0;
  split.T = DH2DenseClone(w, DH2Rows(L, rank, m - rank));
  DH2SolveRight(DH2Rows(L, 0, rank), split.T);
  for (int k = 0; k < m; k++) {
    split.pivot[split.order[k]] = k;
    split.stays[split.order[k]] = k < rank;
  }
  Reorder(&split);
  return split;
}

/* A leaf's entries; or the children's Schur complements, and the entries between them. */
static DH2Dense DiagonalBlock(DH2Worker *w, const DH2Builder *builder, int number, const Split *split)
{
  const DH2Step *step = &builder->factor->step[number];
  const PetscInt *index = builder->pending[number].index;
  const DH2Dense ordered = DH2DenseNew(w, step->size, step->size);
  const size_t mark = w->used;
  const DH2Dense D = DH2DenseNew(w, step->size, step->size);
  if (step->child[0] < 0) DH2ReadForFactor(w, builder, index, index, D);
  else {
    const int first = builder->factor->step[step->child[0]].rank, second = step->size - first;
    const DH2Dense left = DH2Columns(D, 0, first), right = DH2Columns(D, first, second);
    DH2DenseCopy(builder->pending[step->child[0]].schur, DH2Rows(left, 0, first));
    DH2DenseCopy(builder->pending[step->child[1]].schur, DH2Rows(right, first, second));
    DH2ReadForFactor(w, builder, index + first, index, DH2Rows(left, first, second));
    if (builder->factor->symmetric) DH2DenseTransposeInto(DH2Rows(left, first, second), DH2Rows(right, 0, first));
    else DH2ReadForFactor(w, builder, index, index + first, DH2Rows(right, 0, first));
  }
  for (int j = 0; j < D.n; j++)
    for (int i = 0; i < D.m; i++) DH2Column(ordered, j)[i] = DH2Column(D, split->order[j])[split->order[i]];
  DH2Release(w, mark);
  return ordered;
}

/* T in the order of the split. */
static DH2Dense Interpolation(DH2Worker *w, const Split *split)
{
  const DH2Dense T = DH2DenseZeros(w, split->size - split->rank, split->rank);
  for (int j = 0; j < T.n; j++) {
    const int column = split->pivot[split->order[j]];
    for (int i = 0; column < split->T.n && i < T.m; i++)
      DH2Column(T, j)[i] = DH2Column(split->T, column)[split->pivot[split->order[T.n + i]] - split->T.n];
  }
  return T;
}

/* Each level would magnify the antisymmetric part that rounding leaves. */
static void Symmetrise(DH2Dense A)
{
  for (int j = 0; j < A.n; j++)
    for (int i = j + 1; i < A.m; i++)
      DH2Column(A, j)[i] = DH2Column(A, i)[j] = (DH2Column(A, j)[i] + DH2Column(A, i)[j]) / 2;
}

static Blocks Transform(DH2Worker *w, DH2Dense D, DH2Dense T, bool symmetric, double accuracy)
{
  const DH2Dense s = DH2Columns(D, 0, T.n), r = DH2Columns(D, T.n, T.m);
  const Blocks X = {T, DH2Rows(s, 0, T.n), DH2Rows(r, 0, T.n), DH2Rows(s, T.n, T.m), DH2Rows(r, T.n, T.m)};
  DH2RoughGemm(w, accuracy, "NN", -1, T, DH2Rows(D, 0, T.n), 1, DH2Rows(D, T.n, T.m));
  DH2RoughGemm(w, accuracy, "NT", -1, X.rs, T, 1, X.rr);
  if (symmetric) Symmetrise(X.rr);
  if (symmetric) DH2DenseTransposeInto(X.rs, X.sr);
  else DH2RoughGemm(w, accuracy, "NT", -1, X.ss, T, 1, X.sr);
  return X;
}

/* Moves up to `most` indices with the largest columns of X_rr^-1 into the skeleton, if those are too large. */
static bool DelayPivots(DH2Worker *w, DH2Dense inverse, int most, Split *split)
{
  double *size = DH2DenseColumnNorms(w, inverse);
  int moved = 0;
  for (int j = 0; j < inverse.n; j++) size[j] = isnan(size[j]) ? INFINITY : size[j];
  for (; moved < most && moved < inverse.n; moved++) {
    int worst = 0;
    for (int j = 0; j < inverse.n; j++) worst = size[j] > size[worst] ? j : worst;
    if (size[worst] <= DH2_LARGEST_GROWTH) break;
    split->stays[split->order[split->rank + worst]] = true;
    size[worst] = 0;
  }
  Reorder(split);
  return moved > 0;
}

/* Returns the blocks with X_rr inverted. The step gets its scales and its T, which is used as it was rounded. */
static Blocks InvertRest(DH2Worker *w, const DH2Builder *builder, int number, Split *split, double *norm)
{
  DH2Step *step = &builder->factor->step[number];
  const DH2Active *active = DH2ActiveOf(builder, step);
  const size_t mark = w->used;
  /* The rest couples to the others through the skeleton alone. So if it has more small pivots than the skeleton has
     indices, the whole matrix is nearly singular, and to delay them would only make the top dense. */
  const int largest_rank = 2 * split->rank + DH2_SPARE_DELAYS;
  for (int most = 1;; most *= 4) {
    const DH2Dense D = DiagonalBlock(w, builder, number, split), T = Interpolation(w, split);
    for (int e = 0; e < 2; e++)
      for (int i = 0; i < step->size; i++) step->scale[e][i] = active[split->order[i]].scale[e];
    DH2DenseScale(w, D, step->scale[0], step->scale[1]);
    *norm = DH2DenseNorm(D) / sqrt(D.m);
    free(step->part[DH2_STEP_INTERPOLATION]);
    step->part[DH2_STEP_INTERPOLATION] = NULL;
    step->bytes = 0;
    step->part[DH2_STEP_INTERPOLATION] = DH2PackNew(
        w, T, false, DH2_FACTOR_ROUNDING * builder->problem->tolerance / PetscMax(split->norm, 1), &step->bytes);
    DH2Unpack(step->part[DH2_STEP_INTERPOLATION], false, T);
    const Blocks X = Transform(w, D, T, builder->factor->symmetric,
                               DH2_FACTOR_ROUNDING * builder->problem->tolerance / PetscMax(*norm, 1));
    const PetscBLASInt *pivot = DH2FactorLU(w, X.rr);
    DH2RaisePivots(X.rr, 1e-3 / DH2_LARGEST_GROWTH);
    DH2InvertLU(w, X.rr, pivot);
    if (!DelayPivots(w, X.rr, PetscMin(most, largest_rank - split->rank), split)) return X;
    DH2Release(w, mark);
  }
}

/* Overwrites X.ss by the Schur complement. */
static void PackRest(DH2Worker *w, DH2Step *step, Blocks X, bool symmetric, double tolerance)
{
  const size_t mark = w->used;
  const double accuracy = tolerance * sqrt(X.rr.m) / PetscMax(DH2DenseNorm(X.rr), sqrt(X.rr.m + 1));
  const DH2Dense right = DH2RoughProduct(w, accuracy, "NN", X.rr, X.rs);
  DH2RoughGemm(w, accuracy, "NN", -1, X.sr, right, 1, X.ss);
  if (symmetric) Symmetrise(X.ss);
  step->part[DH2_STEP_RIGHT] = DH2PackNew(w, right, false, tolerance, &step->bytes);
  DH2Release(w, mark);
  if (!symmetric)
    step->part[DH2_STEP_LEFT] = DH2PackNew(w, DH2DenseTranspose(w, DH2RoughProduct(w, accuracy, "NN", X.sr, X.rr)),
                                           false, tolerance, &step->bytes);
  for (int j = 0; symmetric && j < X.rr.n; j++) {
    memset(DH2Column(X.rr, j), 0, j * sizeof(PetscScalar));
    DH2Column(X.rr, j)[j] /= 2;
  }
  step->part[DH2_STEP_INVERSE] = DH2PackNew(w, X.rr, symmetric, tolerance, &step->bytes);
  DH2Release(w, mark);
}

/* Keeps the Schur complement for the parent, and finds the skeleton's next scales. An error in a skeleton index spreads
   to those that it stands for, so its scale grows at least by the norm of its column of T. Without that, the errors of
   the upper levels swamp a large problem. */
static void KeepForParent(DH2Worker *w, const DH2Builder *builder, int number, DH2Dense T, DH2Dense schur)
{
  const DH2Step *step = &builder->factor->step[number];
  double *scale[2], *inverse[2];
  for (int e = 0; e < 2; e++) {
    scale[e] = memcpy(DH2Scratch(w, double, step->rank), step->scale[e], step->rank * sizeof(double));
    inverse[e] = DH2Scratch(w, double, step->rank);
    for (int i = 0; i < step->rank; i++) inverse[e][i] = 1 / scale[e][i];
  }
  DH2DenseScale(w, schur, inverse[0], inverse[1]);
  builder->pending[number].schur =
      (DH2Dense){schur.m, schur.n, schur.m, DH2New(w, PetscScalar, (size_t)schur.m * schur.n)};
  DH2DenseCopy(schur, builder->pending[number].schur);
  DH2Balance(w, schur, builder->factor->symmetric, scale);
  const double *spread = DH2DenseColumnNorms(w, T);
  for (int i = 0; i < step->rank; i++)
    for (int e = 0; e < 2; e++)
      builder->next[builder->before[step->leaf[0]] + step->order[i]][e] =
          PetscMax(scale[e][i], step->scale[e][i] * hypot(1, spread[i]));
}

void DH2Eliminate(DH2Worker *w, const DH2Builder *builder, int number)
{
  DH2Step *step = &builder->factor->step[number];
  DH2Pending *pending = &builder->pending[number];
  const double tolerance = builder->problem->tolerance;
  double norm;
  if (!step->size) return;
  Split split = FindSkeleton(w, pending->gram, tolerance);
  free(pending->gram.a);
  pending->gram.a = NULL;
  for (int e = 0; e < 2; e++) step->scale[e] = DH2New(w, double, step->size);
  const Blocks X = InvertRest(w, builder, number, &split, &norm);
  step->rank = split.rank;
  step->order = memcpy(DH2New(w, int, step->size), split.order, step->size * sizeof(int));
  step->bytes += step->size * (sizeof(int) + 2 * sizeof(double));
  PackRest(w, step, X, builder->factor->symmetric, DH2_FACTOR_ROUNDING * tolerance / PetscMax(norm, 1));
  KeepForParent(w, builder, number, X.T, X.ss);
}
