/* The shared result of a compression, and how one rank gets at its entries alone. */
#include "mat/sum/compressed.h"

#include "base/random.h"
#include "mat/sum/sparse.h"

/* Even as a dense matrix, that is 32 MiB only. */
double DH2MostCopiedEntries = 1 << 21;

/* The checksum of a row may be off by this many times the bound on the row's error. The chance of a false alarm is
   about exp(-checksum_slack^2) for a row that has all of the matrix's error. */
static const double checksum_slack = 4;

/* What stands in for the tolerance of a matrix without a promise. */
static const double unpromised_rtol = 1e-2;

/* The noise over rtol ||M||, at the upper end of what matrices of some thousand unknowns have. */
static const double usual_noise = 0.03;

PetscScalar DH2RandomPhase(int seed, PetscInt i)
{
  uint64_t state = DH2Hash((uint64_t)seed << 40 ^ (uint64_t)i);
  return cexp(2 * PETSC_PI * PETSC_i * DH2Random(&state));
}

static PetscErrorCode MultiplyStored(const DH2Matrix *M, bool transposed, const PetscScalar x[], PetscScalar y[])
{
  const PetscInt n = M->layout[!transposed]->n, m = M->layout[transposed]->n;
  return DH2MatrixApply(M, &(DH2Operands){DH2FindKernels(MAT_DH2_SIMD_AUTO), transposed, 1, n, m, x, y, NULL});
}

/* The norm of a vector that is laid out like one side of M. */
static PetscErrorCode NormOnSide(const DH2Matrix *M, int side, PetscScalar y[], double *norm)
{
  const int m = (int)M->layout[side]->n;
  const double own = m ? DH2DenseNorm((DH2Dense){m, 1, m, y}) : 0;
  double largest;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&own, &largest, 1, MPI_DOUBLE, MPI_MAX, M->comm));
  *norm = largest > 0 ? PetscSqr(own / largest) : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPI_DOUBLE, MPI_SUM, M->comm));
  *norm = largest * sqrt(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a new array of this rank's part of M r, for the fixed random r. A second product, with M^H, turns that into an
   estimate of ||M||. */
static PetscErrorCode MultiplyRandom(const DH2Matrix *M, PetscScalar **product, double *norm)
{
  PetscLayout rows = M->layout[0], columns = M->layout[1];
  PetscScalar *x, *y;
  double length = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->n, product));
  PetscCall(PetscMalloc2(columns->n, &x, rows->n, &y));
  for (PetscInt j = 0; j < columns->n; j++) x[j] = DH2RandomPhase(0, columns->rstart + j);
  PetscCall(MultiplyStored(M, false, x, *product));
  PetscCall(NormOnSide(M, 0, *product, &length));
  for (PetscInt i = 0; i < rows->n; i++) y[i] = length > 0 ? conj((*product)[i]) / length : 0;
  PetscCall(MultiplyStored(M, true, y, x));
  PetscCall(NormOnSide(M, 1, x, norm));
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepKernel(DH2Compressed *c, const DH2RowKernel *kernel)
{
  double norm = 0;

  PetscFunctionBegin;
  c->kernel = *kernel;
  PetscCall(PetscObjectReference(kernel->owner));
  PetscCall(MultiplyRandom(c->matrix, &c->checksum, &norm));
  c->tolerance = checksum_slack * (c->record.rtol > 0 ? c->record.rtol : unpromised_rtol + c->record.lost) * norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressedNoise(const DH2Compressed *c, double *noise)
{
  PetscScalar *product;

  PetscFunctionBegin;
  *noise = c->matrix->noise;
  if (*noise >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MultiplyRandom(c->matrix, &product, noise));
  PetscCall(PetscFree(product));
  *noise *= usual_noise * PetscMax(c->record.rtol, c->record.lost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressedDistance(const DH2Compressed *first, const DH2Compressed *second, double *distance)
{
  const DH2Matrix *M = first->matrix;
  PetscLayout rows = M->layout[0], columns = M->layout[1];
  PetscScalar *x, *y[2];

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(columns->n, &x, rows->n, &y[0], rows->n, &y[1]));
  for (PetscInt j = columns->rstart; j < columns->rend; j++)
    x[j - columns->rstart] = DH2RandomPhase(0, j) / DH2UnitOf(M, 1, j);
  PetscCall(MultiplyStored(M, false, x, y[0]));
  PetscCall(MultiplyStored(second->matrix, false, x, y[1]));
  for (PetscInt i = 0; i < rows->n; i++) y[0][i] = (y[0][i] - y[1][i]) / DH2UnitOf(M, 0, rows->rstart + i);
  PetscCall(NormOnSide(M, 0, y[0], distance));
  *distance /= sqrt((double)columns->N);
  PetscCall(PetscFree3(x, y[0], y[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepWhole(DH2Compressed *c)
{
  const DH2Submatrix all = {.count = {c->matrix->layout[0]->N, c->matrix->layout[1]->N}};
  return DH2ExcerptCreate(c->matrix, 1, &all, &c->whole);
}

PetscErrorCode DH2CompressedCreate(DH2Matrix *matrix, const DH2Record *record, const DH2RowKernel *kernel,
                                   DH2Compressed **compressed)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(compressed));
  **compressed = (DH2Compressed){.references = 1, .matrix = matrix, .record = *record};
  if (matrix->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if ((double)matrix->layout[0]->N * matrix->layout[1]->N <= DH2MostCopiedEntries)
    DH2CallQuietly(KeepWhole(*compressed));
  else if (kernel && kernel->function) PetscCall(KeepKernel(*compressed, kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressedRelease(DH2Compressed **compressed)
{
  DH2Compressed *c = *compressed;

  PetscFunctionBegin;
  *compressed = NULL;
  if (!c || --c->references) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2ExcerptDestroy(&c->whole));
  PetscCall(MatDestroy(&c->recipe));
  PetscCall(DH2MatrixRelease(&c->matrix));
  PetscCall(PetscObjectDereference(c->kernel.owner));
  PetscCall(PetscFree(c->checksum));
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double DH2CompressedRowBytes(const DH2Compressed *c)
{
  return (double)(c->whole ? DH2ExcerptBytes(c->whole) : 0) +
         (double)(c->checksum ? c->matrix->layout[0]->n * sizeof *c->checksum : 0);
}

PetscErrorCode DH2RefuseRows(const char reason[])
{
  PetscFunctionBegin;
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
          "The rows of this dh2 matrix lie on several ranks, and %s. Let all ranks call MatGetRowUpperTriangular() "
          "before asking for rows or values, and MatRestoreRowUpperTriangular() afterwards",
          reason);
}

/* `all` is 0 to N - 1. */
static PetscErrorCode ReadCheckedRow(const DH2Compressed *c, PetscInt row, const PetscInt all[], PetscScalar value[])
{
  PetscLayout rows = c->matrix->layout[0], columns = c->matrix->layout[1];
  PetscScalar sum = 0;

  PetscFunctionBegin;
  PetscCall(c->kernel.function(c->kernel.sdim, 1, columns->N, &row, all, value, c->kernel.ctx));
  for (PetscInt j = 0; j < columns->N; j++) sum += value[j] * DH2RandomPhase(0, j);
  if (!(cabs(sum - c->checksum[row - rows->rstart]) <= c->tolerance))
    PetscCall(DH2RefuseRows("its kernel no longer gives the entries that were compressed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetEntriesOfKernel(const DH2Compressed *c, const DH2Submatrix *part)
{
  const PetscInt N = c->matrix->layout[1]->N;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscScalar *row;
  PetscInt *all;

  PetscFunctionBegin;
  if (!c->kernel.function) PetscCall(DH2RefuseRows("it has no kernel to give them"));
  PetscCall(PetscMalloc2(N, &all, N, &row));
  for (PetscInt j = 0; j < N; j++) all[j] = j;
  for (PetscInt i = 0; !code && i < part->count[0]; i++) {
    code = ReadCheckedRow(c, DH2IndexIn(part, 0, i), all, row);
    for (PetscInt j = 0; !code && j < part->count[1]; j++)
      part->value[i + (size_t)j * part->ld] = row[DH2IndexIn(part, 1, j)];
  }
  PetscCall(PetscFree2(all, row));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CompressedGetEntriesAlone(DH2Compressed *c, const DH2Submatrix *part)
{
  PetscFunctionBegin;
  if (!c->whole && c->matrix->ranks == 1) PetscCall(KeepWhole(c));
  PetscCall(c->whole ? DH2ExcerptGetEntries(c->whole, part) : GetEntriesOfKernel(c, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SetRandomPhases(Vec x, int seed)
{
  PetscScalar *entry;
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &entry));
  for (PetscInt i = first; i < end; i++) entry[i - first] = DH2RandomPhase(seed, i);
  PetscCall(VecRestoreArrayWrite(x, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}
