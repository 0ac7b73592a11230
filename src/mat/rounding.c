/* How much products round, measured with random vectors. rounding.h has the model. */
#include "mat/rounding.h"

#include "base/random.h"
#include "mat/impl.h"

/* Few unknowns may round less by chance than other vectors would. */
static const double least_rounding = 1e-7;

/* Vectors that are not random have rounded up to 1.7 times as much. */
static const double margin = 2;

/* The most rounds that even out rows and columns. They end once no column changes by this factor more than another. */
enum { MOST_ROUNDS = 12 };
static const double settled_spread = 30;

/* Unlike DH2DenseNorm(), it passes a NaN on. */
static double LocalNorm(const double weight[], const PetscScalar x[], int n)
{
  double sum = 0, largest = 0;
  if (weight) {
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++) sum += DH2Abs2(weight[i] * x[i]);
  } else sum = DH2BestKernels()->squares((DH2Dense){n, 1, n, (PetscScalar *)x}, 1);
  if (isnan(sum) || (sum > 1e-280 && sum < 1e280)) return sqrt(sum);
  for (int i = 0; i < n; i++)
    largest = fmax(largest, (weight ? weight[i] : 1) * fmax(fabs(creal(x[i])), fabs(cimag(x[i]))));
  if (largest == 0 || isinf(largest)) return largest;
  sum = 0;
  for (int i = 0; i < n; i++) sum += DH2Abs2((weight ? weight[i] : 1) * x[i] / largest);
  return largest * sqrt(sum);
}

PetscErrorCode DH2WeightedNorms(MPI_Comm comm, const double weight[], DH2Dense X, double norm[])
{
  double *largest;
  int ranks;

  PetscFunctionBegin;
  for (int k = 0; k < X.n; k++) norm[k] = X.m ? LocalNorm(weight, DH2Column(X, k), X.m) : 0;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(X.n, &largest));
  for (int k = 0; k < X.n; k++) largest[k] = isfinite(norm[k]) ? norm[k] : 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, X.n, MPI_DOUBLE, MPI_MAX, comm));
  for (int k = 0; k < X.n; k++) norm[k] = largest[k] > 0 ? PetscSqr(norm[k] / largest[k]) : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, X.n, MPI_DOUBLE, MPI_SUM, comm));
  for (int k = 0; k < X.n; k++) norm[k] = largest[k] * sqrt(norm[k]);
  PetscCall(PetscFree(largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 0 for a line of zeros, and for one that is not finite. */
static double Reciprocal(double size)
{
  return size > 0 && isfinite(1 / size) ? 1 / size : 0;
}

/* Entries with random phases, and the given moduli or 1. */
static void FillRandom(PetscLayout layout, const double modulus[], DH2Dense X)
{
  enum { PHASES = 64 };
  PetscScalar phase[PHASES];
  for (int k = 0; k < PHASES; k++) phase[k] = cexp(2 * PETSC_PI * PETSC_i * k / PHASES);
  for (int k = 0; k < X.n; k++)
    for (int i = 0; i < X.m; i++) {
      const uint64_t draw = DH2Hash((uint64_t)(k + 1) << 40 ^ (uint64_t)(layout->rstart + i));
      DH2Column(X, k)[i] = (modulus ? modulus[i] : 1) * phase[draw % PHASES];
    }
}

/* The mean of |re| + |im| is 1.13 times the root mean square of a random sum, and has no squares to overflow. */
static void MeasureRows(DH2Dense Y, double size[])
{
  for (int i = 0; i < Y.m; i++) size[i] = 0;
  for (int k = 0; k < Y.n; k++)
    for (int i = 0; i < Y.m; i++)
      size[i] += (fabs(creal(DH2Column(Y, k)[i])) + fabs(cimag(DH2Column(Y, k)[i]))) / (1.13 * Y.n);
}

/* Random vectors and their products. `error` is what single precision has added to the first column of Y. */
typedef struct {
  DH2Dense X, Y, error;
  double *modulus; /* of the entries of X */
} Probes;

/* Evens out the rows for columns that are scaled by p->modulus, and then measures the columns. */
static PetscErrorCode MeasureRound(const DH2Sum *sum, DH2ProductMode mode, const Probes *p, DH2Rounding *r)
{
  const PetscLayout rows = sum->layout[mode.transposed], columns = sum->layout[!mode.transposed];
  DH2ProductMode back = mode, exact = mode;
  double error, size;

  PetscFunctionBegin;
  back.transposed = !mode.transposed;
  exact.single = false;
  FillRandom(columns, p->modulus, p->X);
  PetscCall(DH2SumMultiplyBlock(sum, mode, p->X, p->Y));
  PetscCall(DH2SumMultiplyBlock(sum, exact, DH2Columns(p->X, 0, 1), p->error));
  DH2DenseAdd(-1, DH2Columns(p->Y, 0, 1), p->error);
  MeasureRows(p->Y, r->weight);
  for (int i = 0; i < p->Y.m; i++) r->weight[i] = Reciprocal(r->weight[i]);
  PetscCall(DH2WeightedNorms(rows->comm, r->weight, p->error, &error));

  FillRandom(rows, r->weight, p->Y);
  PetscCall(DH2SumMultiplyBlock(sum, back, p->Y, p->X));
  MeasureRows(p->X, r->column);
  FillRandom(columns, p->modulus, DH2Columns(p->X, 0, 1));
  PetscCall(DH2WeightedNorms(rows->comm, r->column, DH2Columns(p->X, 0, 1), &size));
  r->single = isfinite(error / size) ? margin * fmax(error / size, least_rounding) : INFINITY;
  r->exact = 0x1p-29 * fmin(r->single, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sinkhorn's iteration. A matrix whose columns are even takes one round. */
static PetscErrorCode MeasureWith(const DH2Sum *sum, DH2ProductMode mode, const Probes *p, DH2Rounding *r)
{
  PetscFunctionBegin;
  for (int j = 0; j < p->X.m; j++) p->modulus[j] = 1;
  for (int round = 0; round < MOST_ROUNDS; round++) {
    double most[2] = {0, 0}; /* of the changes, and of their reciprocals */
    PetscCall(MeasureRound(sum, mode, p, r));
    for (int j = 0; j < p->X.m; j++) {
      most[0] = fmax(most[0], r->column[j] * p->modulus[j]);
      most[1] = fmax(most[1], Reciprocal(r->column[j] * p->modulus[j]));
      p->modulus[j] = Reciprocal(r->column[j]);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, sum->layout[0]->comm));
    if (!(most[0] * most[1] > settled_spread)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const Mat_DH2 *a, bool transposed, DH2Rounding *r)
{
  DH2Work work = {0};
  const DH2ProductMode mode = {
      .transposed = transposed, .single = true, .kernels = DH2FindKernels(a->settings.simd), .work = &work};
  const int m = (int)a->sum->layout[transposed]->n, n = (int)a->sum->layout[!transposed]->n;
  const int vectors = PetscMax(DH2_LANES, mode.kernels->single_lanes);
  Probes p = {.X = {n, vectors, n, NULL}, .Y = {m, vectors, m, NULL}, .error = {m, 1, m, NULL}};

  PetscFunctionBegin;
  PetscCall(PetscFree2(r->weight, r->column));
  PetscCall(PetscMalloc2(m + 1, &r->weight, n, &r->column));
  PetscCall(
      PetscMalloc4((size_t)n * vectors + 1, &p.X.a, (size_t)m * vectors + 1, &p.Y.a, m + 1, &p.error.a, n, &p.modulus));
  const PetscErrorCode code = MeasureWith(a->sum, mode, &p, r);
  PetscCall(PetscFree4(p.X.a, p.Y.a, p.error.a, p.modulus));
  DH2WorkClear(&work);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeRounding(void *argument)
{
  DH2Rounding *r = *(DH2Rounding **)DH2_CONTAINED(argument);

  PetscFunctionBegin;
  PetscCall(PetscFree2(r->weight, r->column));
  PetscCall(PetscFree(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GetRounding(Mat A, bool transposed, const DH2Rounding **rounding)
{
  const char *name = transposed ? "DH2TransposedRounding" : "DH2Rounding";
  const PetscObjectState state = DH2StateOf(A);
  DH2Rounding *r;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2QueryMemory((PetscObject)A, name, &r));
  if (!r) {
    PetscCall(PetscNew(&r));
    r->state = -1;
    PetscCall(DH2ComposeMemory((PetscObject)A, name, r, FreeRounding));
  }
  int outdated = r->state != state;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &outdated, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)A)));
  if (outdated) PetscCall(Measure(a, transposed, r));
  r->state = state;
  *rounding = r;
  PetscFunctionReturn(PETSC_SUCCESS);
}
