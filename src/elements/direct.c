#include "elements/direct.h"

#include "base/team.h"
#include "elements/near_table.h"
#include "io/memory.h"

/* The rows or columns [first, first + count). */
typedef struct {
  PetscInt first, count;
} Range;

/* Large enough that few triangles of P1 functions are met twice, and small enough for the cache. */
enum { TILE_ROWS = 256, TILE_COLUMNS = 1024 };

typedef void TileFn(Range rows, Range cols, const PetscScalar tile[], void *ctx);

/* A part of the matrix, in strips of `height` rows. */
typedef struct {
  const DH2Operator *op;
  Range rows, cols;
  PetscInt height;
  TileFn *visit;
  void *ctx;
} Strips;

static Range Tile(Range whole, PetscInt size, PetscInt k)
{
  return (Range){whole.first + k * size, PetscMin(size, whole.count - k * size)};
}

static void VisitStrip(DH2Worker *w, int item, void *ctx)
{
  const Strips *s = ctx;
  const Range rows = Tile(s->rows, s->height, item);
  PetscScalar *tile = DH2Scratch(w, PetscScalar, rows.count * PetscMin(s->cols.count, TILE_COLUMNS));
  PetscInt index[TILE_ROWS + TILE_COLUMNS];
  for (PetscInt i = 0; i < rows.count; i++) index[i] = rows.first + i;
  for (PetscInt k = 0; k < (s->cols.count + TILE_COLUMNS - 1) / TILE_COLUMNS; k++) {
    const Range cols = Tile(s->cols, TILE_COLUMNS, k);
    for (PetscInt j = 0; j < cols.count; j++) index[TILE_ROWS + j] = cols.first + j;
    DH2NeedMemory(w, !DH2OperatorEntries(3, rows.count, cols.count, index, index + TILE_ROWS, tile, (void *)s->op));
    s->visit(rows, cols, tile, s->ctx);
  }
}

/* Computes a part of the matrix tile by tile. Tiles that share rows are visited in order, and never at once. */
static PetscErrorCode VisitTiles(const DH2Operator *op, Range rows, Range cols, TileFn *visit, void *ctx)
{
  MPI_Comm comm = op->side[1].space->comm;
  int threads;
  PetscFunctionBegin;
  PetscCall(DH2GetThreadCount(comm, &threads));
  Strips strips = {op, rows, cols, PetscClipInterval((rows.count + threads - 1) / threads, 1, TILE_ROWS), visit, ctx};
  PetscCall(DH2RunTasks(comm, (rows.count + strips.height - 1) / strips.height, VisitStrip, &strips));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entry (i, j) goes to values[(i - first[0]) stride[0] + (j - first[1]) stride[1]]. */
typedef struct {
  PetscScalar *values;
  PetscInt first[2];
  size_t stride[2];
} Target;

static void CopyTile(Range rows, Range cols, const PetscScalar tile[], void *ctx)
{
  const Target *to = ctx;
  for (PetscInt j = 0; j < cols.count; j++)
    for (PetscInt i = 0; i < rows.count; i++)
      to->values[(rows.first + i - to->first[0]) * to->stride[0] + (cols.first + j - to->first[1]) * to->stride[1]] =
          tile[i + j * rows.count];
}

PetscErrorCode DH2OperatorFillTransposed(const DH2Operator *op, PetscScalar values[], PetscInt ld)
{
  DH2Space space = op->side[1].space;
  Target target = {values, {0, space->first}, {ld, 1}};
  return VisitTiles(op, (Range){0, op->side[0].size}, (Range){space->first, space->local_size}, CopyTile, &target);
}

static PetscErrorCode FillDense(const DH2Operator *op, Mat A)
{
  DH2Space space = op->side[1].space;
  PetscInt first, last, ld, M, N;
  PetscScalar *values;
  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &M, &N));
  PetscCall(DH2CheckDenseMemory(space->comm, M, N));
  PetscCall(MatSetUp(A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(MatDenseGetLDA(A, &ld));
  PetscCall(MatDenseGetArrayWrite(A, &values));
  Target target = {values, {first, 0}, {1, ld}};
  PetscCall(VisitTiles(op, (Range){first, last - first}, (Range){0, N}, CopyTile, &target));
  PetscCall(MatDenseRestoreArrayWrite(A, &values));
  for (const DH2Operator *term = op; term; term = term->next) DH2NearTableClear(term);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The compression takes noise for rank, so the kernel's values must be this much better than its tolerance. */
#define NOISE_OVER_RTOL 0.01

PetscErrorCode DH2OperatorAllowNoise(DH2Operator *op, Mat A)
{
  PetscReal rtol;
  PetscFunctionBegin;
  PetscCall(MatDH2GetRtol(A, &rtol));
  for (DH2Operator *term = op; term; term = term->next) term->accuracy = NOISE_OVER_RTOL * rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compress(DH2Operator *op, Mat A)
{
  PetscFunctionBegin;
  PetscCall(DH2OperatorAllowNoise(op, A));
  PetscErrorCode status = MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY);
  if (!status) status = MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY);
  for (DH2Operator *term = op; term; term = term->next) {
    term->accuracy = 0;
    DH2NearTableClear(term);
  }
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2OperatorAssemble(Mat A)
{
  const DH2Operator *op;
  PetscBool compressed;
  PetscFunctionBegin;
  PetscCall(DH2OperatorOfMat(A, &op));
  PetscCheck(op, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG, "the matrix is no boundary element operator");
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATDH2, &compressed));
  if (compressed) PetscFunctionReturn(Compress((DH2Operator *)op, A));
  PetscCall(FillDense(op, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  if (op->symmetric) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y[i + k ldy] += A(i, j) x[j - first + k ldx] for each vector k, over this rank's columns j. */
typedef struct {
  const PetscScalar *x;
  PetscScalar *y;
  PetscInt first, vectors, ldx, ldy;
} Product;

static void MultiplyTile(Range rows, Range cols, const PetscScalar tile[], void *ctx)
{
  const Product *p = ctx;
  for (PetscInt k = 0; k < p->vectors; k++) {
    const PetscScalar *x = p->x + (size_t)k * p->ldx + (cols.first - p->first);
    PetscScalar *y = p->y + (size_t)k * p->ldy + rows.first;
    for (PetscInt j = 0; j < cols.count; j++)
#pragma omp simd
      for (PetscInt i = 0; i < rows.count; i++) y[i] += tile[i + j * rows.count] * x[j];
  }
}

PetscErrorCode DH2OperatorAddProduct(const DH2Operator *op, Mat X, PetscScalar values[])
{
  DH2Space space = op->side[1].space;
  Product product = {.y = values, .first = space->first, .ldy = op->side[0].size};
  PetscFunctionBegin;
  PetscCall(MatGetSize(X, NULL, &product.vectors));
  PetscCall(MatDenseGetLDA(X, &product.ldx));
  PetscCall(MatDenseGetArrayRead(X, &product.x));
  const PetscErrorCode status =
      VisitTiles(op, (Range){0, product.ldy}, (Range){space->first, space->local_size}, MultiplyTile, &product);
  PetscCall(MatDenseRestoreArrayRead(X, &product.x));
  PetscFunctionReturn(status);
}
