/* MatView() and MatLoad() on a binary viewer. */
#include <sys/stat.h>
#include <unistd.h>

#include "mat/impl.h"
#include "matrix/file.h"

static Vec *VectorOf(Mat_DH2 *a, int which)
{
  return which == DH2_SHIFT ? &a->shift : &a->scaling[which];
}

static PetscErrorCode CheckViewer(Mat A, PetscViewer viewer)
{
  PetscBool binary;
  int same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERBINARY, &binary));
  PetscCheck(binary, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP, "A dh2 matrix loads from a binary viewer only");
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)A), PetscObjectComm((PetscObject)viewer), &same));
  PetscCheck(same == MPI_IDENT || same == MPI_CONGRUENT, PETSC_COMM_SELF, PETSC_ERR_ARG_NOTSAMECOMM,
             "The viewer and the matrix must have the same ranks");
  PetscFunctionReturn(PetscViewerSetUp(viewer));
}

PetscErrorCode DH2Save(Mat A, PetscViewer viewer)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  PetscCall(CheckViewer(A, viewer));
  PetscCheck(a->matrix && !a->terms, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "This dh2 matrix is empty or a sum of several; compress it with MatCreateDH2FromMat() before saving it");
  DH2Extras extras = {a->scale, a->record.rtol, a->record.wavenumber, {NULL}};
  for (int v = 0; v < DH2_DIAGONAL; v++)
    if (*VectorOf(a, v)) PetscCall(VecGetArray(*VectorOf(a, v), &extras.vector[v]));
  const PetscErrorCode code = DH2MatrixSave(a->matrix, &extras, viewer);
  for (int v = 0; v < DH2_DIAGONAL; v++)
    if (*VectorOf(a, v)) PetscCall(VecRestoreArray(*VectorOf(a, v), &extras.vector[v]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Adopt(Mat A, Mat_DH2 *a, DH2Matrix *matrix, const DH2Extras *extras)
{
  PetscLayout layout[2];

  PetscFunctionBegin;
  PetscCall(DH2Replace(a, matrix));
  PetscCall(DH2DropSources(a));
  DH2StagingClear(a);
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  for (int e = 0; e < 2; e++) {
    layout[e]->n = matrix->layout[e]->n, layout[e]->N = matrix->layout[e]->N;
    PetscCall(PetscLayoutSetUp(layout[e]));
  }
  PetscCall(DH2MarkAssembled(A));
  a->scale = extras->scale, a->stale = false;
  a->record = (DH2Record){.origin = "loaded", .rtol = extras->rtol, .wavenumber = extras->wavenumber, .error = -1};
  for (int v = 0; v < DH2_DIAGONAL; v++) {
    PetscScalar *array;
    if (!extras->vector[v]) continue;
    PetscCall(MatCreateVecs(A, v == DH2_RIGHT ? VectorOf(a, v) : NULL, v == DH2_RIGHT ? NULL : VectorOf(a, v)));
    PetscCall(VecGetArrayWrite(*VectorOf(a, v), &array));
    PetscCall(PetscArraycpy(array, extras->vector[v], matrix->layout[v == DH2_RIGHT]->n));
    PetscCall(VecRestoreArrayWrite(*VectorOf(a, v), &array));
  }
  if (matrix->symmetric && !a->scaling[0] && !a->scaling[1]) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadCompressed(Mat A, Mat_DH2 *a, PetscViewer viewer, int64_t remaining)
{
  DH2Extras extras = {0};
  DH2Matrix *matrix = NULL;
  PetscLayout layout[2];

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscErrorCode code = DH2MatrixLoad(viewer, remaining, layout, &matrix, &extras);
  if (!code) code = Adopt(A, a, matrix, &extras);
  for (int v = 0; v < DH2_DIAGONAL; v++) free(extras.vector[v]);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own format starts with these, big-endian. A dense matrix has a negative number of entries. */
typedef struct {
  PetscInt class, size[2], entries;
} Header;

/* This rank's rows of a sparse matrix. */
typedef struct {
  PetscInt *start, *column;
  PetscScalar *value;
} Rows;

/* PETSc's own reader trusts the lengths and the columns, and on one rank it does not sort them. */
static PetscErrorCode ReadRows(PetscViewer viewer, const char name[], PetscLayout layout, Rows *rows)
{
  const PetscInt m = layout->n;
  PetscInt i = 0, k = 0;
  Header h;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryRead(viewer, &h, 4, NULL, PETSC_INT));
  PetscCall(PetscCalloc1(m + 1, &rows->start));
  PetscInt *start = rows->start;
  PetscCall(PetscViewerBinaryReadAll(viewer, start + 1, m, layout->rstart, layout->N, PETSC_INT));
  for (; i < m && start[i + 1] >= 0 && start[i + 1] <= PetscMin(h.size[1], h.entries - start[i]); i++)
    start[i + 1] += start[i];
  int64_t total = start[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_INT64_T, MPI_SUM, layout->comm));
  DH2CheckAll(i == m && total == h.entries, layout->comm, PETSC_ERR_FILE_UNEXPECTED,
              "%s is corrupt: the lengths of its rows do not fit its %" PetscInt_FMT " entries", name, h.entries);
  PetscCall(PetscMalloc2(start[m] + 1, &rows->column, start[m] + 1, &rows->value));
  PetscCall(PetscViewerBinaryReadAll(viewer, rows->column, start[m], PETSC_DETERMINE, h.entries, PETSC_INT));
  while (k < start[m] && rows->column[k] >= 0 && rows->column[k] < h.size[1]) k++;
  DH2CheckAll(k == start[m], layout->comm, PETSC_ERR_FILE_UNEXPECTED,
              "%s is corrupt: column %" PetscInt_FMT " is outside the matrix", name, rows->column[k]);
  PetscCall(PetscViewerBinaryReadAll(viewer, rows->value, start[m], PETSC_DETERMINE, h.entries, PETSC_SCALAR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadSparse(Mat B, PetscViewer viewer, const char name[])
{
  PetscInt block[2] = {0}, given = 2;
  PetscLayout layout[2];
  Rows rows = {0};

  PetscFunctionBegin;
  /* The viewer has read this option from the .info file. */
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-matload_block_size", block, &given, NULL));
  if (given && block[0] > 0 && block[given - 1] > 0) PetscCall(MatSetBlockSizes(B, block[0], block[given - 1]));
  PetscCall(MatGetLayouts(B, &layout[0], &layout[1]));
  for (int e = 0; e < 2; e++) PetscCall(PetscLayoutSetUp(layout[e]));
  PetscErrorCode code = ReadRows(viewer, name, layout[0], &rows);
  if (!code) code = MatSeqAIJSetPreallocationCSR(B, rows.start, rows.column, rows.value);
  if (!code) code = MatMPIAIJSetPreallocationCSR(B, rows.start, rows.column, rows.value);
  PetscCall(PetscFree(rows.start));
  PetscCall(PetscFree2(rows.column, rows.value));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHeader(MPI_Comm comm, const char name[], Header h, int64_t remaining)
{
  /* Empty lines cost the file nothing, but the compression memory and time. */
  const int64_t most_lines = PetscMax(remaining, 1 << 24);

  PetscFunctionBegin;
  PetscCheck(h.class == MAT_FILE_CLASSID && h.size[0] >= 0 && h.size[1] >= 0 && h.entries >= MATRIX_BINARY_FORMAT_DENSE,
             comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt, or holds neither a dh2 matrix nor a PETSc matrix with %d-bit indices", name,
             (int)(8 * sizeof(PetscInt)));
  const double entries = h.entries < 0 ? (double)h.size[0] * h.size[1] : h.entries;
  const double indices = h.entries < 0 ? 4 : 4 + entries + h.size[0];
  PetscCheck(indices * sizeof(PetscInt) + entries * sizeof(PetscScalar) <= (double)remaining, comm, PETSC_ERR_FILE_READ,
             "%s is cut off, or has real entries where complex ones are needed", name);
  PetscCheck(h.size[0] <= most_lines && h.size[1] <= most_lines, comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt: it is too short for a %" PetscInt_FMT " x %" PetscInt_FMT " matrix", name, h.size[0],
             h.size[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadEntries(Mat A, Mat_DH2 *a, Header h, PetscViewer viewer, const char name[])
{
  PetscLayout layout[2];
  Mat B;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2CheckFileSizes(name, (int64_t[]){h.size[0], h.size[1]}, layout));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &B));
  PetscCall(MatSetSizes(B, layout[0]->n, layout[1]->n, h.size[0], h.size[1]));
  PetscCall(MatSetType(B, h.entries < 0 ? MATDENSE : MATAIJ));
  PetscErrorCode code = h.entries < 0 ? MatLoad(B, viewer) : LoadSparse(B, viewer, name);
  if (!code) code = MatGetLayouts(B, &layout[0], &layout[1]);
  if (!code) code = MatSetLayouts(A, layout[0], layout[1]);
  if (!code) DH2StagingClear(a), code = DH2DropSources(a);
  if (!code) code = DH2CompressEntries(A, B);
  PetscCall(MatDestroy(&B));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the next bytes, and the length of the rest of the file, without moving on. */
static PetscErrorCode Peek(PetscViewer viewer, void *bytes, int count, int64_t *remaining)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)viewer);
  PetscBool collective = PETSC_FALSE;
  int rank, file;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscViewerBinaryGetUseMPIIO(viewer, &collective));
  if (collective) {
#if defined(PETSC_HAVE_MPIIO)
    MPI_Offset offset, size;
    MPI_File shared;
    PetscCall(PetscViewerBinaryGetMPIIODescriptor(viewer, &shared));
    PetscCall(PetscViewerBinaryGetMPIIOOffset(viewer, &offset));
    PetscCallMPI(MPI_File_get_size(shared, &size));
    PetscCallMPI(MPI_File_read_at(shared, offset, bytes, count, MPI_BYTE, MPI_STATUS_IGNORE));
    *remaining = size - offset;
#endif
  } else if (!rank) {
    struct stat status;
    PetscCall(PetscViewerBinaryGetDescriptor(viewer, &file));
    const off_t offset = lseek(file, 0, SEEK_CUR);
    *remaining =
        offset < 0 || fstat(file, &status) || pread(file, bytes, count, offset) < 0 ? -1 : status.st_size - offset;
  }
  PetscCallMPI(MPI_Bcast(bytes, count, MPI_BYTE, 0, comm));
  PetscCallMPI(MPI_Bcast(remaining, 1, MPI_INT64_T, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatLoad_DH2(Mat A, PetscViewer viewer)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);
  int64_t remaining = 0;
  Header header = {0};
  const char *name;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(CheckViewer(A, viewer));
  PetscCall(PetscViewerFileGetName(viewer, &name));
  PetscCall(Peek(viewer, &header, sizeof header, &remaining));
  PetscCheck(remaining >= 0, comm, PETSC_ERR_FILE_READ, "Cannot read %s; it must be a regular file", name);
  PetscCheck(remaining >= (int64_t)sizeof header, comm, PETSC_ERR_FILE_READ, "%s is cut off", name);
  if (!memcmp(&header, DH2_MAGIC, 8)) PetscFunctionReturn(LoadCompressed(A, a, viewer, remaining));
  PetscCall(PetscByteSwap(&header, PETSC_INT, 4));
  PetscCall(CheckHeader(comm, name, header, remaining));
  PetscFunctionReturn(LoadEntries(A, a, header, viewer, name));
}
