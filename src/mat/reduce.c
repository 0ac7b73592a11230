/* Norms, and figures for each row or column. They read every entry, a panel at a time; a sparse matrix answers from its
   own entries. */
#include "mat/impl.h"

/* A figure for each column of the matrix, over this rank's rows. */
typedef struct {
  PetscInt type; /* a NormType or a ReductionType */
  PetscReal *result;
} ColumnReduction;

static void ReduceColumns(const DH2Submatrix *panel, void *ctx)
{
  const ColumnReduction *r = ctx;
  const bool real = r->type == REDUCTION_SUM_REALPART || r->type == REDUCTION_MEAN_REALPART;
  for (PetscInt j = 0; j < panel->count[1]; j++) {
    PetscScalar *column = panel->value + (size_t)j * panel->ld;
    PetscReal *result = &r->result[panel->index[1][j]];
    if (r->type == NORM_2) *result = DH2DenseNorm((DH2Dense){(int)panel->count[0], 1, (int)panel->ld, column});
    for (PetscInt i = 0; r->type != NORM_2 && i < panel->count[0]; i++)
      if (r->type == NORM_INFINITY) *result = PetscMax(*result, cabs(column[i]));
      else *result += r->type == NORM_1 ? cabs(column[i]) : real ? creal(column[i]) : cimag(column[i]);
  }
}

/* Joins the ranks' 2-norms of each column, with no square that could overflow. */
static PetscErrorCode JoinNorms(MPI_Comm comm, PetscInt count, PetscReal norm[])
{
  PetscReal *largest;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &largest));
  PetscCallMPI(MPI_Allreduce(norm, largest, (int)count, MPIU_REAL, MPI_MAX, comm));
  for (PetscInt j = 0; j < count; j++)
    norm[j] = largest[j] > 0 && isfinite(largest[j]) ? PetscSqr(norm[j] / largest[j]) : 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, (int)count, MPIU_REAL, MPI_SUM, comm));
  for (PetscInt j = 0; j < count; j++) norm[j] = largest[j] * sqrt(norm[j]);
  PetscCall(PetscFree(largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetColumnReductions_DH2(Mat A, PetscInt type, PetscReal result[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  const bool mean = type == REDUCTION_MEAN_REALPART || type == REDUCTION_MEAN_IMAGINARYPART;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCheck(type == NORM_1 || type == NORM_2 || type == NORM_INFINITY || mean || type == REDUCTION_SUM_REALPART ||
                 type == REDUCTION_SUM_IMAGINARYPART,
             comm, PETSC_ERR_ARG_WRONG, "Columns have no reduction of type %" PetscInt_FMT, type);
  if (DH2SumAsSparse(a->sum)) PetscFunctionReturn(MatGetColumnReductions(DH2SumAsSparse(a->sum), type, result));
  const PetscInt N = a->sum->layout[1]->N;
  if (!N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(result, N));
  PetscCall(DH2SumForPanels(a->sum, ReduceColumns, &(ColumnReduction){type, result}));
  if (type == NORM_2) PetscFunctionReturn(JoinNorms(comm, N, result));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, result, (int)N, MPIU_REAL, type == NORM_INFINITY ? MPI_MAX : MPI_SUM, comm));
  for (PetscInt j = 0; mean && j < N; j++) result[j] /= a->sum->layout[0]->N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row's sum of moduli; or its entry with the largest sign * modulus, or sign * real part, and the first if
   several. */
typedef struct {
  enum { SUM_OF_MODULI, BY_MODULUS, BY_REAL_PART } kind;
  int sign;
  PetscScalar *result;
  PetscInt *column; /* -1 until there is one */
} RowReduction;

static void ReduceRows(const DH2Submatrix *panel, void *ctx)
{
  const RowReduction *r = ctx;
  for (PetscInt j = 0; j < panel->count[1]; j++)
    for (PetscInt i = 0; i < panel->count[0]; i++) {
      const PetscScalar entry = panel->value[i + (size_t)j * panel->ld],
                        value = r->kind == BY_REAL_PART ? entry : cabs(entry);
      const PetscReal gain = r->sign * (creal(value) - creal(r->result[i]));
      if (r->kind == SUM_OF_MODULI) r->result[i] += value;
      else if (r->column[i] < 0 || gain > 0 || (gain == 0 && panel->index[1][j] < r->column[i])) {
        r->result[i] = value;
        r->column[i] = panel->index[1][j];
      }
    }
}

/* A sparse matrix is left to the function for AIJ. */
static PetscErrorCode GetRowReduction(Mat A, RowReduction r, PetscErrorCode (*of_sparse)(Mat, Vec, PetscInt[]), Vec v,
                                      PetscInt where[])
{
  PetscInt m;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(VecGetLocalSize(v, &m));
  DH2CheckAll(m == a->sum->layout[0]->n, a->sum->layout[0]->comm, PETSC_ERR_ARG_SIZ,
              "The vector is not laid out like the rows");
  if (DH2SumAsSparse(a->sum)) PetscFunctionReturn(of_sparse(DH2SumAsSparse(a->sum), v, where));
  PetscCall(VecZeroEntries(v));
  PetscCall(PetscMalloc1(m, &r.column));
  for (PetscInt i = 0; i < m; i++) r.column[i] = -1;
  PetscCall(VecGetArray(v, &r.result));
  PetscCall(DH2SumForPanels(a->sum, ReduceRows, &r));
  PetscCall(VecRestoreArray(v, &r.result));
  if (where) PetscCall(PetscArraycpy(where, r.column, m));
  PetscCall(PetscFree(r.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetRowMaxAbs_DH2(Mat A, Vec v, PetscInt where[])
{
  return GetRowReduction(A, (RowReduction){.kind = BY_MODULUS, .sign = 1}, MatGetRowMaxAbs, v, where);
}

PetscErrorCode MatGetRowMinAbs_DH2(Mat A, Vec v, PetscInt where[])
{
  return GetRowReduction(A, (RowReduction){.kind = BY_MODULUS, .sign = -1}, MatGetRowMinAbs, v, where);
}

PetscErrorCode MatGetRowMax_DH2(Mat A, Vec v, PetscInt where[])
{
  return GetRowReduction(A, (RowReduction){.kind = BY_REAL_PART, .sign = 1}, MatGetRowMax, v, where);
}

PetscErrorCode MatGetRowMin_DH2(Mat A, Vec v, PetscInt where[])
{
  return GetRowReduction(A, (RowReduction){.kind = BY_REAL_PART, .sign = -1}, MatGetRowMin, v, where);
}

static PetscErrorCode SumSparseRows(Mat S, Vec v, PetscInt unused[])
{
  DH2EntryList list = {0};
  PetscScalar *sum;
  PetscInt first;

  PetscFunctionBegin;
  (void)unused;
  PetscCall(MatGetOwnershipRange(S, &first, NULL));
  PetscCall(DH2EntryListAppendRows(&list, 1, S));
  PetscCall(VecZeroEntries(v));
  PetscCall(VecGetArray(v, &sum));
  for (int64_t k = 0; k < list.n; k++) sum[list.at[k].row - first] += cabs(list.at[k].value);
  PetscCall(VecRestoreArray(v, &sum));
  DH2EntryListClear(&list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetRowSumAbs_DH2(Mat A, Vec v)
{
  return GetRowReduction(A, (RowReduction){.kind = SUM_OF_MODULI}, SumSparseRows, v, NULL);
}

static PetscErrorCode GetInfinityNorm(Mat A, PetscReal *norm)
{
  Vec sums;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &sums));
  PetscCall(MatGetRowSumAbs_DH2(A, sums));
  PetscCall(VecNorm(sums, NORM_INFINITY, norm));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatNorm_DH2(Mat A, NormType type, PetscReal *norm)
{
  PetscReal *of_column;
  PetscInt N;

  PetscFunctionBegin;
  PetscCheck(type != NORM_1_AND_2, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "Ask for one norm of a matrix at a time");
  if (type == NORM_2) PetscFunctionReturn(DH2SpectralNormOf(A, norm));
  if (type == NORM_INFINITY) PetscFunctionReturn(GetInfinityNorm(A, norm));
  PetscCall(MatGetSize(A, NULL, &N));
  PetscCall(PetscMalloc1(N + 1, &of_column));
  PetscCall(MatGetColumnReductions_DH2(A, type == NORM_1 ? NORM_1 : NORM_2, of_column));
  *norm = 0;
  for (PetscInt j = 0; j < N; j++) *norm = type == NORM_1 ? PetscMax(*norm, of_column[j]) : hypot(*norm, of_column[j]);
  PetscCall(PetscFree(of_column));
  PetscFunctionReturn(PETSC_SUCCESS);
}
