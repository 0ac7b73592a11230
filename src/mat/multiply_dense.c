/* Products with dense matrices, and the choice of their precision. */
#include "mat/impl.h"
#include "mat/rounding.h"

/* What single precision may add to a column of the result, relative to its norm and over the matrix's rtol. */
static const double share_of_rtol = 0.01;

/* Fewer vectors gain less than it costs to check them. */
enum { FEWEST_IN_SINGLE = 5 };

/* What stays with the result from one product to the next. */
typedef struct {
  DH2Work work;
  bool cancelled; /* the last product needed double precision, so the next is not tried in single */
} History;

static PetscErrorCode FreeHistory(void *argument)
{
  History *history = *(History **)DH2_CONTAINED(argument);

  PetscFunctionBegin;
  DH2WorkClear(&history->work);
  PetscCall(PetscFree(history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetHistory(Mat Y, History **history)
{
  PetscFunctionBegin;
  PetscCall(DH2QueryMemory((PetscObject)Y, "DH2History", history));
  if (*history) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(history));
  PetscCall(DH2ComposeMemory((PetscObject)Y, "DH2History", *history, FreeHistory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error that single precision may make. It is 0 if the user wants doubles, or if a term has no promise. */
static double Allowance(const Mat_DH2 *a)
{
  double rtol = a->sum->terms && !a->settings.double_products && a->settings.precision != MAT_DH2_PRECISION_DOUBLE;
  for (int t = 0; t < a->sum->terms; t++) rtol = fmin(rtol, a->sum->term[t].compressed->record.rtol);
  return share_of_rtol * rtol;
}

/* Whether X has no more entries than columns. A product with it reads the matrix's entries, with all their digits. */
static PetscErrorCode PicksColumns(MPI_Comm comm, DH2Dense X, bool *picks)
{
  int64_t entries = 0;

  PetscFunctionBegin;
  for (int k = 0; k < X.n; k++)
    for (int i = 0; i < X.m && entries <= X.n; i++) entries += DH2Column(X, k)[i] != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPI_INT64_T, MPI_SUM, comm));
  *picks = entries <= X.n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether so much cancels in some column of Y that single precision errs by more than the allowance. */
static PetscErrorCode Cancels(MPI_Comm comm, const DH2Rounding *rounding, double allowance, DH2Dense X, DH2Dense Y,
                              bool *cancels)
{
  double *terms, *sums;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(X.n, &terms, X.n, &sums));
  PetscCall(DH2WeightedNorms(comm, rounding->column, X, terms));
  PetscCall(DH2WeightedNorms(comm, rounding->weight, Y, sums));
  *cancels = false;
  for (int k = 0; k < X.n; k++)
    if (!isfinite(sums[k]) || !(rounding->single / allowance * terms[k] <= sums[k])) *cancels = true;
  PetscCall(PetscFree2(terms, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyArrays(Mat A, bool transposed, bool exact, DH2Dense X, DH2Dense Y, History *history)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  const DH2Rounding *rounding = NULL;
  bool picks = false;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(DH2SourceDropIfUnused(a));
  PetscCall(DH2SumCheckRows(a->sum, transposed, X.m, Y.m));
  DH2ProductMode mode = {.transposed = transposed, .kernels = DH2FindKernels(a->settings.simd), .work = &history->work};
  const double allowance = Allowance(a);
  const bool rough = !exact && X.n >= FEWEST_IN_SINGLE && allowance >= DH2_SINGLE_ACCURACY;
  if (rough) PetscCall(PicksColumns(comm, X, &picks));
  if (rough && !picks) PetscCall(DH2GetRounding(A, transposed, &rounding));
  if (!rounding || rounding->single > allowance) PetscFunctionReturn(DH2SumMultiplyBlock(a->sum, mode, X, Y));

  mode.single = !history->cancelled;
  PetscCall(DH2SumMultiplyBlock(a->sum, mode, X, Y));
  PetscCall(Cancels(comm, rounding, allowance, X, Y, &history->cancelled));
  if (!mode.single || !history->cancelled) PetscFunctionReturn(PETSC_SUCCESS);
  mode.single = false;
  PetscCall(DH2SumMultiplyBlock(a->sum, mode, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GetDenseShape(Mat X, DH2Dense *shape)
{
  PetscInt rows, columns, ld;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(X, &rows, NULL));
  PetscCall(MatGetSize(X, NULL, &columns));
  PetscCall(MatDenseGetLDA(X, &ld));
  *shape = (DH2Dense){(int)rows, (int)columns, (int)ld, NULL};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MultDense(Mat A, bool transposed, bool exact, Mat X, Mat Y)
{
  History *history;
  DH2Dense x, y;

  PetscFunctionBegin;
  PetscCall(GetHistory(Y, &history));
  PetscCall(DH2GetDenseShape(X, &x));
  PetscCall(DH2GetDenseShape(Y, &y));
  PetscCall(MatDenseGetArrayRead(X, (const PetscScalar **)&x.a));
  PetscCall(MatDenseGetArray(Y, &y.a));
  const PetscErrorCode code = MultiplyArrays(A, transposed, exact, x, y, history);
  PetscCall(MatDenseRestoreArray(Y, &y.a));
  PetscCall(MatDenseRestoreArrayRead(X, (const PetscScalar **)&x.a));
  PetscCall(code);
  PetscCall(DH2AssembleQuietly(Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
