/* One step: the coarse and the fine functions of a cluster. factor.h has the notation. */
#include <float.h>

#include "dense/factor.h"
#include "dense/normalise.h"
#include "factor/build.h"

/* The second key of a step's messages. Those of side 1 follow their twins. */
enum { SUMMARY, COARSE, SCALE = COARSE + 2 };

typedef struct {
  int rank;
  double condition;
} Summary;

static void TellAll(DH2Worker *w, DH2Builder *builder, int step, int key, const void *data, size_t bytes)
{
  for (int rank = 0; rank < w->team->ranks; rank++) DH2ExchangeSend(w, &builder->steps, rank, step, key, data, bytes);
}

static void TellCoarse(DH2Worker *w, DH2Builder *builder, int step, int side, DH2Dense C, double tolerance)
{
  size_t bytes = 0;
  uint8_t *packed = DH2PackNew(w, C, false, tolerance, &bytes);
  TellAll(w, builder, step, COARSE + side, packed, bytes);
  free(packed);
}

static void Receive(DH2Worker *w, int item, void *ctx)
{
  DH2Builder *builder = ctx;
  const DH2Exchange *steps = &builder->steps;
  (void)item;
  builder->last_condition = 1;
  for (const DH2Message *message = steps->message; message < steps->message + steps->messages; message++) {
    DH2Step *step = &builder->factor->step[message->key[0]];
    const int key = message->key[1];
    const Summary *summary = message->data;
    if (key == SUMMARY) {
      step->rank = summary->rank;
      builder->last_condition = PetscMax(builder->last_condition, summary->condition);
      continue;
    }
    void **array = key < SCALE ? (void **)&step->coarse[key - COARSE] : (void **)&step->scale[key - SCALE];
    *array = memcpy(DH2Resize(w, *array, message->bytes), message->data, message->bytes);
  }
}

PetscErrorCode DH2ShareSteps(DH2Builder *builder)
{
  PetscFunctionBegin;
  PetscCall(DH2ExchangeDeliver(&builder->factor->team, &builder->steps));
  PetscCall(DH2TeamRunOnce(&builder->factor->team, Receive, builder));
  DH2ExchangeClear(&builder->steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orthonormal functions of one side that are about D's singular vectors, falling, and the norms of their products with
   D. Those of a null space come last, with the norm 0. */
static DH2Dense SingularVectors(DH2Worker *w, const DH2Factor *factor, int side, DH2Dense D, double **value)
{
  const double noise = PetscMax(PetscMin(factor->accuracy, 1e-6), 4 * DBL_EPSILON) * DH2DenseNorm(D);
  const DH2RowFactor f = DH2RoughLQ(w, side || factor->symmetric ? D : DH2DenseTranspose(w, D), noise, INT_MAX);
  *value = DH2Zeros(w, double, D.m);
  for (int j = 0; j < f.L.n; j++) (*value)[j] = DH2DenseNorm(DH2Columns(f.L, j, 1));
  /* Gram-Schmidt's method loses the orthogonality of the last ones. */
  const bool whole = f.L.n == D.m && (!D.m || pow((*value)[D.m - 1] / (*value)[0], 1.5) * DH2DenseNorm(D) > 10 * noise);
  const DH2Dense Q = whole ? f.Q : DH2DenseIdentity(w, D.m);
  if (!whole) DH2TimesUnitaryFactor(w, factor->accuracy, f.Q, Q);
  DH2DenseConjugate(Q);
  return Q;
}

/* The functions of one side in which D is about unitary. A null space keeps its scale. */
static DH2Dense ScaleByBlock(DH2Worker *w, const DH2Factor *factor, int side, DH2Dense D)
{
  double *value;
  const DH2Dense S = SingularVectors(w, factor, side, D, &value);
  for (int j = 0; j < D.m; j++) value[j] = value[j] > 0 ? 1 / sqrt(value[j]) : 1;
  DH2DenseScaleColumns(S, value);
  return S;
}

void DH2ScaleLeaf(DH2Worker *w, DH2Builder *builder, int step)
{
  const DH2EntryReader *entries = &builder->problem->entries;
  const DH2Submatrix part = DH2SubmatrixOf(builder, step, step);
  const int m = (int)part.count[0];
  const DH2Dense D = DH2DenseNew(w, m, m);
  double *scale[2] = {DH2Scratch(w, double, m), DH2Scratch(w, double, m)};
  Summary summary = {m, 1};
  entries->read(w, entries->ctx, part.index[0], part.index[1], 0, D);
  for (int i = 0; i < m; i++) scale[0][i] = scale[1][i] = 1 / sqrt(builder->problem->scale);
  DH2DenseScale(w, D, scale[0], scale[1]);
  if (builder->factor->hermitian) scale[1] = scale[0];
  DH2Balance(w, D, builder->factor->symmetric || builder->factor->hermitian, scale);
  for (int e = 0; e < DH2FactorSides(builder->factor); e++) {
    const DH2Dense S = ScaleByBlock(w, builder->factor, e, D);
    const double *norm = DH2DenseColumnNorms(w, S);
    for (int i = 0; i < m; i++) summary.condition = PetscMax(summary.condition, norm[i] * norm[i]);
    TellCoarse(w, builder, step, e, S, DH2_NORM_ROUNDING);
    TellAll(w, builder, step, SCALE + e, scale[e], m * sizeof(double));
  }
  TellAll(w, builder, step, SUMMARY, &summary, sizeof summary);
}

/* The step's rows outside its cluster, in the scaled functions S, with their columns compressed. */
static DH2Dense ScaledOutside(DH2Worker *w, const DH2Builder *builder, int side, int step, DH2Dense S, DH2Dense test)
{
  const double *growth = DH2DenseColumnNorms(w, S);
  double largest = 1;
  for (int j = 0; j < S.n; j++) largest = PetscMax(largest, growth[j]);
  const DH2Dense H = DH2SketchOutside(w, builder, side, step, builder->factor->tolerance / largest, test);
  return DH2RoughProduct(w, builder->factor->accuracy, "NN", DH2DenseTranspose(w, S), H);
}

/* Turns the scaled functions S so that those which meet the most outside come first. Returns how many meet more than
   the tolerance, or -1 if the others meet too much of the test vectors.

   With H^T = L Q^T, the columns of Q are near H's singular vectors, and those of H H^H Q much nearer.
   The difference decides if a few functions of neighbouring clusters nearly cancel. */
static int OrderFunctions(DH2Worker *w, const DH2Builder *builder, int side, int step, DH2Dense S)
{
  const DH2Factor *factor = builder->factor;
  const size_t mark = w->used;
  const DH2Dense test = DH2DenseNew(w, S.m, builder->far_width ? DH2_TEST_VECTORS : 0);
  const DH2Dense H = ScaledOutside(w, builder, side, step, S, test);
  const DH2RowFactor f = DH2RoughLQ(w, DH2DenseTranspose(w, H), DH2_TAIL * factor->tolerance, INT_MAX);
  const double *value = DH2DenseColumnNorms(w, f.L);
  int rank = f.L.n;
  while (rank && value[rank - 1] <= factor->tolerance) rank--;
  /* The other side may need more. */
  const DH2Dense L = DH2Columns(f.L, 0, factor->symmetric ? rank : f.L.n);
  DH2DenseConjugate(L);
  const DH2Dense Y =
      DH2RoughProduct(w, PetscMin(factor->accuracy, DH2_GRAM_ACCURACY * PetscSqr(factor->tolerance)), "NN", H, L);
  /* A function x meets the outside by x^T H. */
  DH2DenseConjugate(Y);
  DH2TimesUnitaryFactor(w, factor->accuracy, Y, S);
  const double missed = DH2DenseNorm(DH2Product(w, "NN", DH2DenseTranspose(w, test), DH2Columns(S, rank, S.n - rank)));
  const double allowed = test.n * PetscSqr(factor->tolerance) * (DH2_FEW_MISSED + DH2_SHARE_MISSED * rank);
  DH2Release(w, mark);
  return missed * missed > allowed && builder->far_width < 2 * S.m ? -1 : rank;
}

/* The matrix between the candidates for fine functions, which it holds as its bases. */
static void Pair(DH2Worker *w, DH2Dense D, DH2Pairing *pairing)
{
  const size_t mark = w->used;
  const DH2Dense product = DH2RoughProduct(w, pairing->accuracy, "NN", D, pairing->basis[!pairing->symmetric]);
  DH2RoughGemm(w, pairing->accuracy, "NN", 1, DH2DenseTranspose(w, pairing->basis[0]), product, 0, pairing->X);
  if (pairing->symmetric) DH2Symmetrise(pairing->X, false);
  DH2Release(w, mark);
}

/* Turns the candidates so that those on which X is nearly singular come last. Returns the number of the others. */
static int DelaySingular(DH2Worker *w, const DH2Factor *factor, DH2Dense D, DH2Pairing *pairing)
{
  const size_t mark = w->used;
  DH2Dense Q[2];
  int good = pairing->X.m;
  for (int e = 0; e < DH2FactorSides(factor); e++) {
    double *value;
    Q[e] = SingularVectors(w, factor, e, pairing->X, &value);
    while (good && value[good - 1] < DH2_LEAST_FINE_PIVOT) good--;
  }
  for (int e = 0; good < pairing->X.m && e < DH2FactorSides(factor); e++)
    DH2DenseCopy(DH2RoughProduct(w, factor->accuracy, "NN", pairing->basis[e], Q[e]), pairing->basis[e]);
  if (good < pairing->X.m) Pair(w, D, pairing);
  DH2Release(w, mark);
  return good;
}

/* Makes fine functions of those behind the first `rank`, as far as they have good pivots. The coarse functions then
   stand first, and their number is returned. */
static int ChooseFine(DH2Worker *w, const DH2Factor *factor, DH2Dense D, const DH2Dense basis[2], int rank)
{
  const int count = D.m - rank;
  DH2Pairing pairing = {
      .X = DH2DenseNew(w, count, count), .symmetric = factor->symmetric, .accuracy = factor->accuracy};
  for (int e = 0; e < DH2FactorSides(factor); e++)
    pairing.basis[e] = DH2DenseClone(w, DH2Columns(basis[e], rank, count));
  Pair(w, D, &pairing);
  DH2Normalise(w, &pairing, DelaySingular(w, factor, D, &pairing), 1e-3 * DH2_LEAST_FINE_PIVOT);
  const int fine = pairing.done, delayed = count - fine;
  for (int e = 0; e < DH2FactorSides(factor); e++) {
    DH2DenseCopy(DH2Columns(pairing.basis[e], fine, delayed), DH2Columns(basis[e], rank, delayed));
    DH2DenseCopy(DH2Columns(pairing.basis[e], 0, fine), DH2Columns(basis[e], rank + delayed, fine));
  }
  return rank + delayed;
}

/* The same for a Hermitian D, from the trial functions alone. The fine ones are eigenvectors of the candidates' matrix,
   and the test functions have the signs of its eigenvalues. */
static int ChooseHermitianFine(DH2Worker *w, DH2Factor *factor, DH2Dense D, const DH2Dense basis[2], int rank)
{
  const DH2Dense candidates = DH2Columns(basis[1], rank, D.m - rank);
  const DH2Dense X = DH2Product(w, "CN", candidates, DH2Product(w, "NN", D, candidates));
  const double *value = DH2Eigenvectors(w, X);
  const DH2Dense turned = DH2Product(w, "NN", candidates, X);
  double *scale = DH2Scratch(w, double, D.m), *sign = DH2Scratch(w, double, D.m);
  int end = D.m;
  for (int j = 0; j < D.m; j++) scale[j] = sign[j] = 1;
  for (int j = 0; j < X.n; j++) {
    const bool fine = fabs(value[j]) >= DH2_LEAST_FINE_PIVOT;
    const int place = fine ? --end : rank++;
    DH2DenseCopy(DH2Columns(turned, j, 1), DH2Columns(basis[1], place, 1));
    if (!fine) continue;
    scale[place] = 1 / sqrt(fabs(value[j]));
    sign[place] = copysign(1, value[j]);
    if (value[j] < 0) __atomic_fetch_add(&factor->negative, 1, __ATOMIC_RELAXED);
  }
  DH2DenseScaleColumns(basis[1], scale);
  DH2DenseCopy(basis[1], basis[0]);
  DH2DenseConjugate(basis[0]);
  DH2DenseScaleColumns(basis[0], sign);
  return rank;
}

/* Subtracts fine functions from the coarse ones of one side, until these do not meet the fine ones of the other. */
static void Decouple(DH2Worker *w, const DH2Factor *factor, int side, DH2Dense D, const DH2Dense basis[2], int rank)
{
  const size_t mark = w->used;
  const DH2Dense C = DH2Columns(basis[side], 0, rank), N = DH2Columns(basis[side], rank, D.m - rank);
  const DH2Dense other = DH2DenseTranspose(w, DH2Columns(basis[!side && !factor->symmetric], rank, N.n));
  const DH2Dense product = DH2RoughProduct(w, factor->accuracy, side ? "NN" : "NT", other, D);
  DH2RoughGemm(w, factor->accuracy, "NN", -1, N, DH2RoughProduct(w, factor->accuracy, "NN", product, C), 1, C);
  DH2Release(w, mark);
}

/* From the functions of ScaleByBlock(), without the worst few. */
static double TypicalCondition(DH2Dense S)
{
  return S.n ? PetscSqr(DH2DenseNorm(DH2Columns(S, S.n - 1 - S.n / 32, 1))) : 1;
}

void DH2Eliminate(DH2Worker *w, DH2Builder *builder, int number)
{
  const DH2Factor *factor = builder->factor;
  DH2Step *step = &factor->step[number];
  const DH2Members parts = DH2PartsOf(builder, number);
  const int m = step->size;
  if (DH2IsEliminated(step)) return;
  const DH2Dense D = DH2DenseNew(w, m, m);
  DH2Dense basis[2];
  Summary summary = {0, 1};
  DH2GetBlock(w, builder, 0, parts, parts, D);
  for (int e = 0; e < DH2FactorSides(factor); e++) {
    basis[e] = DH2DenseNew(w, m, m);
    if (factor->hermitian && !e) continue;
    const size_t mark = w->used;
    if (parts.count == 1) DH2Unpack(step->coarse[e], false, basis[e]);
    else DH2DenseCopy(ScaleByBlock(w, factor, e, D), basis[e]);
    summary.condition = PetscMax(summary.condition, TypicalCondition(basis[e]));
    DH2Release(w, mark);
    const int rank = OrderFunctions(w, builder, e, number, basis[e]);
    if (rank < 0) return;
    summary.rank = PetscMax(summary.rank, rank);
  }
  const int rank = summary.rank = factor->hermitian ? ChooseHermitianFine(w, builder->factor, D, basis, summary.rank)
                                                    : ChooseFine(w, factor, D, basis, summary.rank);
  for (int e = 0; e < DH2FactorSides(factor); e++) {
    if (!factor->hermitian || !e) Decouple(w, factor, e, D, basis, rank);
    else {
      DH2DenseCopy(DH2Columns(basis[0], 0, rank), DH2Columns(basis[1], 0, rank));
      DH2DenseConjugate(DH2Columns(basis[1], 0, rank));
    }
    TellCoarse(w, builder, number, e, DH2Columns(basis[e], 0, rank),
               DH2_COARSE_ROUNDING * factor->tolerance / sqrt(builder->condition));
    step->fine[e] =
        DH2PackNew(w, DH2Columns(basis[e], rank, m - rank), false, DH2_FINE_ROUNDING * factor->tolerance, &step->bytes);
    free(builder->far[2 * number + e].a);
    builder->far[2 * number + e].a = NULL;
  }
  TellAll(w, builder, number, SUMMARY, &summary, sizeof summary);
}
