/* Coordinates and supports: kept for this rank's indices, and gathered for the time of an assembly. */
#include "io/table.h"
#include "mat/impl.h"

/* Beyond this, squared distances overflow. */
static const double largest_coordinate = 1e150;

/* Vectors serve as shared arrays of reals, two to an entry. */
static PetscErrorCode CopyToVec(size_t count, const PetscReal values[], Vec *kept)
{
  PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, (PetscInt)((count + 1) / 2), kept));
  PetscCall(VecGetArray(*kept, &array));
  if (count && values) memcpy(array, values, count * sizeof *values);
  PetscCall(VecRestoreArray(*kept, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckValues(PetscLayout layout, const char *what, const char *line, PetscInt each,
                                  const PetscReal values[])
{
  size_t i = 0;

  PetscFunctionBegin;
  DH2CheckAll(values || !layout->n, layout->comm, PETSC_ERR_ARG_NULL, "The %s %s are NULL", line, what);
  const size_t count = values ? (size_t)layout->n * each : 0;
  while (i < count && fabs(values[i]) <= largest_coordinate) i++;
  DH2CheckAll(i == count, layout->comm, PETSC_ERR_FP, "The %s of %s %" PetscInt_FMT " contain %s", what, line,
              layout->rstart + (PetscInt)(i / each), isnan(values[i]) ? "NaN" : "an infinite or huge number");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces kept[] by copies, or by nothing if no rank gives values. A square matrix may give its rows' alone. */
static PetscErrorCode CopyBothSides(Mat A, const char *what, PetscInt each, const PetscReal *rows,
                                    const PetscReal *columns, Vec kept[2])
{
  int given[2] = {rows != NULL, columns != NULL};
  PetscLayout layout[2];

  PetscFunctionBegin;
  PetscCall(MatSetUp(A));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, given, 2, MPI_INT, MPI_MAX, layout[0]->comm));
  if (!given[1] && layout[0]->N == layout[1]->N && layout[0]->n == layout[1]->n) columns = rows;
  if (given[0] || given[1]) {
    PetscCheck(each > 0, layout[0]->comm, PETSC_ERR_ARG_OUTOFRANGE, "The space dimension must be 1, 2 or 3");
    PetscCall(CheckValues(layout[0], what, "row", each, rows));
    PetscCall(CheckValues(layout[1], what, "column", each, columns));
  }
  for (int e = 0; e < 2; e++) PetscCall(VecDestroy(&kept[e]));
  if (!given[0] && !given[1]) PetscFunctionReturn(PETSC_SUCCESS);
  const size_t count = (size_t)layout[0]->n * each;
  PetscCall(CopyToVec(count, rows, &kept[0]));
  if (layout[0]->n == layout[1]->n && (!count || !rows || !columns || !memcmp(rows, columns, count * sizeof *rows))) {
    PetscCall(PetscObjectReference((PetscObject)kept[0]));
    kept[1] = kept[0];
  } else PetscCall(CopyToVec((size_t)layout[1]->n * each, columns, &kept[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepCoordinates(Mat A, DH2Geometry *geometry, PetscInt sdim, const PetscReal rows[],
                                      const PetscReal columns[])
{
  PetscFunctionBegin;
  PetscCall(CopyBothSides(A, "coordinates", sdim >= 1 && sdim <= 3 ? sdim : 0, rows, columns, geometry->coordinates));
  for (int e = 0; sdim != geometry->sdim && e < 2; e++) PetscCall(VecDestroy(&geometry->supports[e]));
  geometry->sdim = sdim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetCoordinates_DH2(Mat A, PetscInt sdim, const PetscReal rows[], const PetscReal columns[])
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(KeepCoordinates(A, &a->geometry, sdim, rows, columns));
  DH2Outdate(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetSupports_DH2(Mat A, const PetscReal rows[], const PetscReal columns[])
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCheck(a->geometry.coordinates[0], PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONGSTATE,
             "Set the coordinates before the supports");
  PetscCall(CopyBothSides(A, "support bounds", 2 * a->geometry.sdim, rows, columns, a->geometry.supports));
  DH2Outdate(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameFile(DH2Geometry *geometry, const char path[], bool transposed)
{
  char *copy;

  PetscFunctionBegin;
  PetscCall(PetscStrallocpy(path, &copy));
  PetscCall(PetscFree(geometry->file));
  geometry->file = copy;
  geometry->file_transposed = transposed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDH2SetCoordinatesFile_DH2(Mat A, const char path[])
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(NameFile(&a->geometry, path, false));
  DH2Outdate(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const DH2Method DH2GeometryMethods[] = {DH2_METHOD(MatDH2SetCoordinates),
                                        DH2_METHOD(MatDH2SetSupports),
                                        DH2_METHOD(MatDH2SetCoordinatesFile),
                                        {NULL, NULL}};

PetscErrorCode MatDH2GetCoordinatesFile(Mat A, const char *path[])
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  *path = a->geometry.file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GeometryClear(DH2Geometry *geometry)
{
  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) {
    PetscCall(VecDestroy(&geometry->coordinates[e]));
    PetscCall(VecDestroy(&geometry->supports[e]));
  }
  PetscCall(PetscFree(geometry->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GeometryCopy(const DH2Geometry *from, DH2Geometry *to)
{
  PetscFunctionBegin;
  PetscCall(DH2GeometryClear(to));
  *to = *from;
  for (int e = 0; e < 2; e++) {
    PetscCall(PetscObjectReference((PetscObject)to->coordinates[e]));
    PetscCall(PetscObjectReference((PetscObject)to->supports[e]));
  }
  PetscCall(PetscStrallocpy(from->file, &to->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2GeometryTranspose(DH2Geometry *geometry)
{
  const DH2Geometry old = *geometry;
  for (int e = 0; e < 2; e++) {
    geometry->coordinates[e] = old.coordinates[!e];
    geometry->supports[e] = old.supports[!e];
  }
  geometry->file_transposed = !old.file_transposed;
}

/* `each` reals for every index, from the ranks that have them. */
static PetscErrorCode SelectValues(PetscLayout layout, Vec kept, PetscInt each, PetscInt count, const PetscInt index[],
                                   Vec *selected)
{
  const PetscScalar *from;
  MPI_Datatype unit;
  PetscScalar *to;
  PetscSF sf;

  PetscFunctionBegin;
  if (!kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyToVec((size_t)count * each, NULL, selected));
  PetscCall(PetscSFCreate(layout->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_OWN_POINTER, index));
  PetscCallMPI(MPI_Type_contiguous((int)each, MPIU_REAL, &unit));
  PetscCallMPI(MPI_Type_commit(&unit));
  PetscCall(VecGetArrayRead(kept, &from));
  PetscCall(VecGetArray(*selected, &to));
  PetscCall(PetscSFBcastBegin(sf, unit, from, to, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, unit, from, to, MPI_REPLACE));
  PetscCall(VecRestoreArray(*selected, &to));
  PetscCall(VecRestoreArrayRead(kept, &from));
  PetscCall(PetscSFDestroy(&sf));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GeometrySelect(Mat A, const DH2Submatrix *own, Mat B)
{
  PetscLayout layout[2];
  Mat_DH2 *a, *b;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(DH2Get(B, &b));
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2GeometryClear(&b->geometry));
  const PetscInt sdim = b->geometry.sdim = a->geometry.sdim;
  for (int e = 0; e < 2; e++) {
    DH2CallQuietly(SelectValues(layout[e], a->geometry.coordinates[e], sdim, own->count[e], own->index[e],
                                &b->geometry.coordinates[e]));
    DH2CallQuietly(SelectValues(layout[e], a->geometry.supports[e], 2 * sdim, own->count[e], own->index[e],
                                &b->geometry.supports[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file has a point for each row, and then, unless they are the same, one for each column. */
static PetscErrorCode ReadCoordinates(Mat A, DH2Geometry *geometry)
{
  const int first = geometry->file_transposed; /* the side that the file starts with */
  PetscInt sdim = PETSC_DETERMINE, count;
  PetscErrorCode code = PETSC_SUCCESS;
  PetscLayout layout[2];
  PetscReal *x;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2TableRead(layout[0]->comm, geometry->file, DH2_TABLE_OWN_UNIT, &sdim, &count, &x, NULL));
  const PetscInt M = layout[first]->N, N = layout[!first]->N;
  const bool fits = count == M + N || (count == M && M == N);
  if (fits)
    code = KeepCoordinates(A, geometry, sdim, x + (size_t)sdim * ((first ? count - N : 0) + layout[0]->rstart),
                           x + (size_t)sdim * ((first ? 0 : count - N) + layout[1]->rstart));
  PetscCall(PetscFree(x));
  PetscCall(code);
  PetscCheck(fits, layout[0]->comm, PETSC_ERR_ARG_SIZ,
             "%s has %" PetscInt_FMT " points, but the %" PetscInt_FMT " x %" PetscInt_FMT
             " matrix needs %" PetscInt_FMT,
             geometry->file, count, M, N, M == N ? M : M + N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gathers `each` points for every index, padded to three dimensions. */
static PetscErrorCode GatherPadded(PetscLayout layout, Vec kept, PetscInt sdim, int each, double (**all)[3])
{
  const PetscScalar *array;
  MPI_Datatype unit;
  int *count, *first;

  PetscFunctionBegin;
  *all = calloc((size_t)layout->N * each + 1, sizeof **all);
  DH2CheckAll(*all && (double)layout->N <= INT_MAX, layout->comm, PETSC_ERR_MEM,
              "Out of memory for the coordinates of %" PetscInt_FMT " indices", layout->N);
  if (!kept || !*all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(kept, &array));
  for (size_t i = 0; i < (size_t)layout->n * each; i++)
    memcpy((*all)[(size_t)layout->rstart * each + i], (const double *)array + i * sdim, sdim * sizeof(double));
  PetscCall(VecRestoreArrayRead(kept, &array));
  PetscCall(DH2GetGatherCounts(layout, &count, &first));
  PetscCallMPI(MPI_Type_contiguous(3 * each, MPI_DOUBLE, &unit));
  PetscCallMPI(MPI_Type_commit(&unit));
  PetscCallMPI(MPI_Allgatherv(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, *all, count, first, unit, layout->comm));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscCall(PetscFree2(count, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GatherPoints(Mat A, bool transposed, DH2Problem *problem, bool *line)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  const DH2Geometry *g = &a->geometry;
  if (g->file) PetscCall(ReadCoordinates(A, &a->geometry));
  *line = !g->coordinates[0];
  for (int e = 0; e < (problem->symmetric ? 1 : 2); e++) {
    DH2Points *points = &problem->points[e];
    const PetscInt n = points->n = problem->layout[e]->N;
    points->block_size = PetscAbsInt(problem->layout[e]->bs);
    PetscCall(
        GatherPadded(problem->layout[e], g->coordinates[e ^ transposed], g->sdim, 1, (double(**)[3]) & points->x));
    if (g->supports[e ^ transposed])
      PetscCall(
          GatherPadded(problem->layout[e], g->supports[e ^ transposed], g->sdim, 2, (double(**)[3]) & points->support));
    for (PetscInt i = 0; *line && i < n; i++)
      ((double(*)[3])points->x)[i][0] = (i - i % PetscMax(points->block_size, 1)) * ((double)problem->layout[0]->N / n);
  }
  if (problem->symmetric) problem->points[1] = problem->points[0];
  problem->source.sdim = *line ? 1 : g->sdim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2FreePoints(DH2Problem *problem)
{
  for (int e = 0; e < (problem->symmetric ? 1 : 2); e++) {
    free((void *)problem->points[e].x);
    free((void *)problem->points[e].support);
  }
}
