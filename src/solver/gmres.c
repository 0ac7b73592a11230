/* Flexible block GMRES, in the form that keeps the residuals.

   Rows are weighted as in rounding.h, so their units do not count, and each right-hand side is scaled to the norm 1.
   A step takes an orthonormal basis P of the residuals that are still too large, and appends F^-1 P to the directions
   Z. With W A Z = Q T for an orthonormal Q and a triangular T, the residuals R lose their parts Q C. A cycle of steps
   ends with X += Z T^-1 C.

   The products round, so R drifts away from the true residuals. Late directions have small coefficients, and so their
   products may be in single precision. If the drift could matter, the next cycle starts from the true residuals. */
#include "mat/rounding.h"
#include "solver/solver.h"
#include "solver/tall.h"

/* The most directions in a cycle: for one vector, and for several. */
enum { DIRECTIONS = 60, BLOCK_DIRECTIONS = 8 * DH2_MAX_WIDTH };

/* The share of a residual's aim that single precision may take up, and what one product may always add. */
static const double share_of_drift = 0.7, negligible = 0.2;

/* A residual that no longer falls is due to rounding if it is within this factor of a product's error. */
static const double floor_margin = 30;

/* One right-hand side. The norms are weighted, unless they are called plain. */
typedef struct {
  double scale[2];            /* their product scales it */
  double plain;               /* its plain norm, once it is scaled */
  double residual;            /* the norm of its column of R */
  double aim;                 /* for that, so that the plain norm is small enough too */
  double drift, floor;        /* the rounding errors in R, and those that any product with its x has */
  double before, first_drift; /* its residual and its drift when the cycle began */
  bool done;
} Column;

typedef struct {
  const DH2Krylov *krylov;
  DH2Team *team;
  const DH2Sum *sum;
  DH2ProductMode mode;
  const DH2Rounding *rounding;
  double *row, typical_row; /* the reciprocal weights, and their root mean square */
  DH2Dense B, X, R;
  DH2Dense Z, Q, T, C, Y; /* with room for all directions; Y = T^-1 C */
  int directions, steps;
  int last;     /* the directions of the last step */
  bool stalls;  /* that step has gained next to nothing */
  bool drifted; /* rounding has ended a cycle, so the coefficients are too large for single precision */
  double error[BLOCK_DIRECTIONS]; /* the rounding of each direction's product */
  Column column[DH2_MAX_WIDTH];
} Iteration;

/* to = diag(factor) from. */
static void ScaleRows(const double factor[], DH2Dense from, DH2Dense to)
{
  for (int k = 0; k < from.n; k++) {
    const PetscScalar *x = DH2Column(from, k);
    PetscScalar *y = DH2Column(to, k);
#pragma omp simd
    for (int i = 0; i < from.m; i++) y[i] = factor[i] * x[i];
  }
}

/* A power of two that brings a number near 1. */
static double ScaleFor(double size)
{
  return size > 0 && isfinite(size) ? ldexp(1, -PetscClipInterval(ilogb(size), -1000, 1000)) : 1;
}

/* Scales the columns of V as the right-hand sides are scaled, or undoes that. */
static void ScaleColumns(const Iteration *it, bool undo, DH2Dense V)
{
  for (int pass = 0; pass < 2; pass++) {
    double factor[DH2_MAX_WIDTH];
    for (int k = 0; k < V.n; k++) factor[k] = undo ? 1 / it->column[k].scale[!pass] : it->column[k].scale[pass];
    DH2DenseScaleColumns(V, factor);
  }
}

/* Two factors, since one could overflow. It leaves the scaled right-hand sides in R. */
static PetscErrorCode ChooseScales(Iteration *it)
{
  double norm[DH2_MAX_WIDTH], factor[DH2_MAX_WIDTH];

  PetscFunctionBegin;
  DH2DenseCopy(it->B, it->R);
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(DH2WeightedNorms(it->team->comm, pass ? it->rounding->weight : NULL, it->R, norm));
    for (int k = 0; k < it->R.n; k++)
      it->column[k].scale[pass] = factor[k] = pass && isnormal(norm[k]) ? 1 / norm[k] : ScaleFor(norm[k]);
    DH2DenseScaleColumns(it->R, factor);
  }
  PetscCall(DH2WeightedNorms(it->team->comm, NULL, it->R, norm));
  for (int k = 0; k < it->R.n; k++) it->column[k].plain = norm[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureResiduals(Iteration *it)
{
  double norm[DH2_MAX_WIDTH], plain[DH2_MAX_WIDTH];

  PetscFunctionBegin;
  PetscCall(DH2WeightedNorms(it->team->comm, NULL, it->R, norm));
  PetscCall(DH2WeightedNorms(it->team->comm, it->row, it->R, plain));
  for (int k = 0; k < it->R.n; k++) {
    Column *c = &it->column[k];
    c->residual = norm[k];
    c->aim = it->krylov->rtol * fmin(1, c->plain / fmax(it->typical_row, plain[k] / norm[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a product may be in single precision, if it adds terms[k] times the unit of rounding to each drift. */
static bool AllowsSingle(const Iteration *it, int vectors, const double terms[])
{
  for (int k = 0; k < it->R.n; k++) {
    const Column *c = &it->column[k];
    const double more = it->rounding->single * terms[k];
    if (!c->done && !(hypot(c->drift, more) <= share_of_drift * c->aim || more <= negligible * c->aim)) return false;
  }
  return vectors > 2 && !it->drifted;
}

/* R = W (B - A X). Only a first guess may be multiplied in single precision. */
static PetscErrorCode FindResiduals(Iteration *it)
{
  const DH2Dense product = DH2Columns(it->Q, 0, it->X.n);
  DH2ProductMode mode = it->mode;
  double terms[DH2_MAX_WIDTH];

  PetscFunctionBegin;
  PetscCall(DH2WeightedNorms(it->team->comm, it->rounding->column, it->X, terms));
  for (int k = 0; k < it->X.n; k++) terms[k] = fmax(terms[k], 1);
  mode.single = !it->steps && AllowsSingle(it, it->X.n, terms);
  for (int k = 0; k < it->X.n; k++) {
    Column *c = &it->column[k];
    it->drifted = it->drifted || c->drift > c->aim;
    c->drift = c->first_drift = mode.single ? it->rounding->single * terms[k] : 0;
    c->floor = it->rounding->exact * terms[k];
  }
  PetscCall(DH2SumMultiplyBlock(it->sum, mode, it->X, product));
  DH2DenseCopy(it->B, it->R);
  ScaleColumns(it, false, it->R);
  DH2DenseAdd(-1, product, it->R);
  ScaleRows(it->rounding->weight, it->R, it->R);
  PetscCall(MeasureResiduals(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a cycle makes of a residual: it leaves room for the drift, but gains nothing far below that. */
static double Goal(const Column *c)
{
  const double room = PetscSqr(0.98 * c->aim) - PetscSqr(c->drift + c->floor);
  return fmax(sqrt(fmax(room, 0)), fmax(0.7 * c->drift, 0.3 * c->floor));
}

static bool IsOpen(const Column *c)
{
  return !c->done && c->residual > Goal(c);
}

static bool AnyOpen(const Iteration *it)
{
  for (int k = 0; k < it->R.n; k++)
    if (IsOpen(&it->column[k])) return true;
  return false;
}

/* Puts P behind the directions in Z. If the residuals have hardly changed, they would give the same directions again,
   so then P is the end of Q, as in Arnoldi's method. */
static PetscErrorCode ChooseDirections(Iteration *it, DH2Dense *P)
{
  PetscScalar unused[DH2_MAX_WIDTH * DH2_MAX_WIDTH];
  double least[DH2_MAX_WIDTH];
  int kept[DH2_MAX_WIDTH];

  PetscFunctionBegin;
  *P = DH2Columns(it->Z, it->directions, it->stalls ? it->last : 0);
  DH2DenseCopy(DH2Columns(it->Q, it->directions - P->n, P->n), *P);
  if (it->stalls) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < it->R.n; k++) {
    const Column *c = &it->column[k];
    if (!IsOpen(c)) continue;
    least[P->n] = 0.3 * Goal(c);
    DH2DenseCopy(DH2Columns(it->R, k, 1), DH2Columns(*P, P->n++, 1));
  }
  PetscCall(DH2TallOrthonormalise(it->team, *P, 0, least, (DH2Dense){P->n, P->n, P->n, unused}, kept, &P->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q = W A Z for new directions, in single precision if the residuals are small enough. It sets their errors. */
static PetscErrorCode MultiplyDirections(const Iteration *it, DH2Dense Z, DH2Dense Q, double error[])
{
  DH2ProductMode mode = it->mode;
  double typical = 0, terms[DH2_MAX_WIDTH];

  PetscFunctionBegin;
  PetscCall(DH2WeightedNorms(it->team->comm, it->rounding->column, Z, error));
  for (int j = 0; j < Z.n; j++) typical = hypot(typical, fmax(error[j], 1) / sqrt(Z.n));
  for (int k = 0; k < it->R.n; k++) terms[k] = typical * it->column[k].residual;
  mode.single = AllowsSingle(it, Z.n, terms);
  for (int j = 0; j < Z.n; j++)
    error[j] = fmax(error[j], 1) * (mode.single ? it->rounding->single : it->rounding->exact);
  PetscCall(DH2SumMultiplyBlock(it->sum, mode, Z, Q));
  ScaleRows(it->rounding->weight, Q, Q);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = T^-1 C, and the drift that comes with it. */
static void FindCoefficients(Iteration *it)
{
  for (int k = 0; k < it->R.n; k++) {
    PetscScalar *y = memcpy(DH2Column(it->Y, k), DH2Column(it->C, k), it->directions * sizeof *y);
    double squares = PetscSqr(it->column[k].first_drift);
    for (int j = it->directions - 1; j >= 0; j--) {
      const PetscScalar *t = DH2Column(it->T, j);
      y[j] /= creal(t[j]);
      for (int i = 0; i < j; i++) y[i] -= t[i] * y[j];
      squares += DH2Abs2(it->error[j] * y[j]);
    }
    it->column[k].drift = sqrt(squares);
  }
}

static PetscErrorCode Step(Iteration *it)
{
  const int old = it->directions;
  double error[DH2_MAX_WIDTH], least[DH2_MAX_WIDTH], before[DH2_MAX_WIDTH];
  int kept[DH2_MAX_WIDTH];
  DH2Dense Z;

  PetscFunctionBegin;
  PetscCall(DH2CheckInterrupt(it->team->comm, "", 0));
  it->steps++;
  PetscCall(ChooseDirections(it, &Z));
  ScaleRows(it->row, Z, Z);
  PetscCall(PetscLogEventBegin(DH2_Solve, 0, 0, 0, 0));
  PetscCall(DH2FactorSolve(it->krylov->factor, it->mode.transposed, Z, Z));
  PetscCall(PetscLogEventEnd(DH2_Solve, 0, 0, 0, 0));
  PetscCall(MultiplyDirections(it, Z, DH2Columns(it->Q, old, Z.n), error));
  /* A direction that adds little, and less than its rounding, is dropped. */
  for (int j = 0; j < Z.n; j++) least[j] = fmin(error[j], 0.01);
  PetscCall(DH2TallOrthonormalise(it->team, DH2Columns(it->Q, 0, old + Z.n), old, least, DH2Columns(it->T, old, Z.n),
                                  kept, &it->last));
  for (int j = 0; j < it->last; j++) {
    if (kept[j] > j) DH2DenseCopy(DH2Columns(Z, kept[j], 1), DH2Columns(Z, j, 1));
    it->error[it->directions++] = error[kept[j]];
  }
  const DH2Dense Q = DH2Columns(it->Q, old, it->last), C = DH2Rows(it->C, old, it->last);
  PetscCall(DH2TallInner(it->team, Q, it->R, C));
  PetscCall(DH2TallUpdate(it->team, -1, Q, C, it->R));
  for (int k = 0; k < it->R.n; k++) before[k] = it->column[k].residual;
  PetscCall(MeasureResiduals(it));
  FindCoefficients(it);
  it->stalls = true;
  for (int k = 0; k < it->R.n; k++) it->stalls = it->stalls && it->column[k].residual >= 0.9 * before[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCycle(Iteration *it)
{
  PetscFunctionBegin;
  it->directions = 0;
  it->stalls = false;
  do PetscCall(Step(it));
  while (it->last && AnyOpen(it) && it->directions + it->R.n <= it->Z.n && it->steps < it->krylov->most_steps);
  /* The others would only gain drift. */
  for (int k = 0; k < it->R.n; k++)
    if (it->column[k].done) DH2DenseClear(DH2Columns(it->Y, k, 1));
  PetscCall(DH2TallUpdate(it->team, 1, DH2Columns(it->Z, 0, it->directions), DH2Rows(it->Y, 0, it->directions), it->X));
  for (Column *c = it->column; c < it->column + it->R.n; c++)
    c->done = c->done || hypot(c->residual, c->drift + c->floor) <= c->aim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool AllDone(const Iteration *it)
{
  for (int k = 0; k < it->R.n; k++)
    if (!it->column[k].done) return false;
  return true;
}

/* Judges the true residuals in R, and says whether another cycle is worth while. One with several vectors is short, so
   it has to gain more, and its lack of progress proves nothing about rounding. */
static bool Judge(Iteration *it)
{
  const bool alone = it->R.n == 1;
  const double least_gain = alone ? 1.01 : 3;
  bool promising = false;
  for (Column *c = it->column; c < it->column + it->R.n; c++) {
    const bool stuck = alone && (!(2 * c->residual < c->before) || it->steps >= it->krylov->most_steps);
    const double floor = stuck ? floor_margin * c->floor : c->floor;
    c->done = c->done || (isfinite(c->residual + floor) && hypot(c->residual, c->drift) <= fmax(c->aim, floor));
    promising = promising || (!c->done && least_gain * c->residual < c->before);
    c->before = c->residual;
  }
  return promising && it->steps < it->krylov->most_steps;
}

static PetscErrorCode Iterate(Iteration *it, bool has_guess)
{
  PetscFunctionBegin;
  PetscCall(ChooseScales(it));
  ScaleRows(it->rounding->weight, it->R, it->R);
  PetscCall(MeasureResiduals(it));
  for (int k = 0; k < it->R.n; k++) it->column[k].before = INFINITY;
  if (has_guess) {
    ScaleColumns(it, false, it->X);
    PetscCall(FindResiduals(it));
  } else DH2DenseClear(it->X);
  while (Judge(it)) {
    PetscCall(RunCycle(it));
    if (!AllDone(it)) PetscCall(FindResiduals(it));
  }
  ScaleColumns(it, true, it->X);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindRowSizes(Iteration *it)
{
  const DH2Dense ones = DH2Columns(it->R, 0, 1);

  PetscFunctionBegin;
  for (int i = 0; i < ones.m; i++) {
    it->row[i] = it->rounding->weight[i] > 0 ? 1 / it->rounding->weight[i] : 0;
    ones.a[i] = 1 / sqrt((double)it->sum->layout[0]->N);
  }
  PetscCall(DH2WeightedNorms(it->team->comm, it->row, ones, &it->typical_row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The long vectors lie in one array, whose pages are touched only as far as the directions reach. */
static PetscErrorCode Allocate(Iteration *it, DH2Work *vectors)
{
  const int n = it->B.m, ld = n + 4, width = it->B.n;
  const int most = width > 1 ? PetscMin(BLOCK_DIRECTIONS, DIRECTIONS * width) : DIRECTIONS;
  const size_t bytes = sizeof(PetscScalar) * ld * (width + 2 * most + 1);

  PetscFunctionBegin;
  DH2CheckAll(DH2WorkReserve(vectors, bytes), it->team->comm, PETSC_ERR_MEM,
              "No memory for the %zu bytes that a solve works in", bytes);
  const DH2Dense all = {n, width + 2 * most, ld, (PetscScalar *)vectors->memory};
  it->R = DH2Columns(all, 0, width);
  it->Z = DH2Columns(all, width, most);
  it->Q = DH2Columns(all, width + most, most);
  it->T = (DH2Dense){most, most, most, NULL};
  it->C = it->Y = (DH2Dense){most, width, most, NULL};
  PetscCall(PetscMalloc4(n + 1, &it->row, most * most, &it->T.a, most * width, &it->C.a, most * width, &it->Y.a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GMRES(const DH2Krylov *krylov, DH2KrylovWork *work, bool has_guess, DH2Dense B, DH2Dense X,
                        DH2Outcome *outcome)
{
  Iteration it = {.krylov = krylov, .team = &krylov->factor->team, .B = B, .X = X};
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(krylov->A, &a));
  PetscCall(DH2GetRounding(krylov->A, krylov->transposed, &it.rounding));
  it.sum = a->sum;
  it.mode = (DH2ProductMode){
      .transposed = krylov->transposed, .kernels = DH2FindKernels(a->settings.simd), .work = &work->product};
  PetscErrorCode code = Allocate(&it, &work->vectors);
  if (!code) code = FindRowSizes(&it);
  if (!code) code = Iterate(&it, has_guess);
  PetscCall(PetscFree4(it.row, it.T.a, it.C.a, it.Y.a));
  PetscCall(code);
  *outcome = (DH2Outcome){AllDone(&it), it.steps, 0, B.n == 1 ? it.steps : 0, B.n == 1 ? 0 : it.steps};
  for (int k = 0; k < B.n; k++)
    if (!(it.column[k].residual <= outcome->residual)) outcome->residual = it.column[k].residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}
