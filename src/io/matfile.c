#include "io/matfile.h"

#include <sys/stat.h>
#include <unistd.h>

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

PetscErrorCode DH2MatFilePeek(PetscViewer viewer, DH2MatFile *file)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)viewer);

  PetscFunctionBegin;
  *file = (DH2MatFile){.viewer = viewer};
  PetscCall(PetscViewerSetUp(viewer));
  PetscCall(PetscViewerFileGetName(viewer, &file->name));
  PetscCall(Peek(viewer, &file->header, sizeof file->header, &file->remaining));
  PetscCheck(file->remaining >= 0, comm, PETSC_ERR_FILE_READ, "Cannot read %s; it must be a regular file", file->name);
  PetscCheck(file->remaining >= (int64_t)sizeof file->header, comm, PETSC_ERR_FILE_READ, "%s is cut off", file->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MatFileCheck(DH2MatFile *file)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)file->viewer);
  const char *name = file->name;
  /* Empty lines cost the file nothing, but the compression memory and time. */
  const int64_t most_lines = PetscMax(file->remaining, 1 << 24);

  PetscFunctionBegin;
  PetscCall(PetscByteSwap(&file->header, PETSC_INT, 4));
  const struct DH2MatHeader h = file->header;
  PetscCheck(h.class == MAT_FILE_CLASSID && h.size[0] >= 0 && h.size[1] >= 0 && h.entries >= MATRIX_BINARY_FORMAT_DENSE,
             comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt, or holds neither a dh2 matrix nor a PETSc matrix with %d-bit indices", name,
             (int)(8 * sizeof(PetscInt)));
  const double entries = h.entries < 0 ? (double)h.size[0] * h.size[1] : h.entries;
  const double indices = h.entries < 0 ? 4 : 4 + entries + h.size[0];
  PetscCheck(indices * sizeof(PetscInt) + entries * sizeof(PetscScalar) <= (double)file->remaining, comm,
             PETSC_ERR_FILE_READ, "%s is cut off, or has real entries where complex ones are needed", name);
  PetscCheck(h.size[0] <= most_lines && h.size[1] <= most_lines, comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt: it is too short for a %" PetscInt_FMT " x %" PetscInt_FMT " matrix", name, h.size[0],
             h.size[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's rows of a sparse matrix. */
typedef struct {
  PetscInt *start, *column;
  PetscScalar *value;
} SparseRows;

/* PETSc's own reader trusts the lengths and the columns, and on one rank it does not sort them. */
static PetscErrorCode ReadRows(PetscViewer viewer, const char name[], PetscLayout layout, SparseRows *rows)
{
  const PetscInt m = layout->n;
  PetscInt i = 0;
  struct DH2MatHeader h;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryRead(viewer, &h, 4, NULL, PETSC_INT));
  PetscCall(PetscCalloc1(m + 1, &rows->start));
  PetscInt *start = rows->start;
  PetscCall(PetscViewerBinaryReadAll(viewer, start + 1, m, layout->rstart, layout->N, PETSC_INT));
  for (; i < m && start[i + 1] >= 0 && start[i + 1] <= PetscMin(h.size[1], h.entries - start[i]); i++)
    start[i + 1] += start[i];
  int64_t sum[2] = {m - i, start[i]};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 2, MPI_INT64_T, MPI_SUM, layout->comm));
  PetscCheck(!sum[0] && sum[1] == h.entries, layout->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt: the lengths of its rows do not fit its %" PetscInt_FMT " entries", name, h.entries);
  PetscCall(PetscMalloc2(start[m] + 1, &rows->column, start[m] + 1, &rows->value));
  PetscCall(PetscViewerBinaryReadAll(viewer, rows->column, start[m], PETSC_DETERMINE, h.entries, PETSC_INT));
  PetscInt most[2] = {-1, -1}; /* of the columns, and of their complements, which are negative unless a column is */
  for (PetscInt k = 0; k < start[m]; k++) {
    most[0] = PetscMax(most[0], rows->column[k]);
    most[1] = PetscMax(most[1], ~rows->column[k]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPIU_INT, MPI_MAX, layout->comm));
  PetscCheck(most[0] < h.size[1] && most[1] < 0, layout->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt: column %" PetscInt_FMT " is outside the matrix", name, most[1] < 0 ? most[0] : ~most[1]);
  PetscCall(PetscViewerBinaryReadAll(viewer, rows->value, start[m], PETSC_DETERMINE, h.entries, PETSC_SCALAR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadSparse(Mat B, PetscViewer viewer, const char name[])
{
  PetscInt block[2] = {0}, given = 2;
  PetscLayout layout[2];
  SparseRows rows = {0};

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

PetscErrorCode DH2MatFileRead(const DH2MatFile *file, PetscInt rows, PetscInt columns, Mat B)
{
  const bool dense = file->header.entries < 0;

  PetscFunctionBegin;
  PetscCall(MatSetSizes(B, rows, columns, file->header.size[0], file->header.size[1]));
  PetscCall(MatSetType(B, dense ? MATDENSE : MATAIJ));
  PetscCall(dense ? MatLoad(B, file->viewer) : LoadSparse(B, file->viewer, file->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
