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
  PetscFunctionBegin;
  PetscCall(DH2Replace(a, matrix));
  PetscCall(DH2DropSources(a));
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

static PetscErrorCode LoadCompressed(Mat A, Mat_DH2 *a, PetscViewer viewer)
{
  DH2Extras extras = {0};
  DH2Matrix *matrix = NULL;
  PetscLayout layout[2];

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscErrorCode code = DH2MatrixLoad(viewer, layout, &matrix, &extras);
  if (!code) code = Adopt(A, a, matrix, &extras);
  for (int v = 0; v < DH2_DIAGONAL; v++) free(extras.vector[v]);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadEntries(Mat A, Mat_DH2 *a, bool dense, PetscViewer viewer)
{
  PetscLayout layout[2], loaded[2];
  Mat B;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &B));
  PetscCall(MatSetSizes(B, layout[0]->n, layout[1]->n, layout[0]->N, layout[1]->N));
  PetscCall(MatSetType(B, dense ? MATDENSE : MATAIJ));
  PetscErrorCode code = MatLoad(B, viewer);
  if (!code) code = MatGetLayouts(B, &loaded[0], &loaded[1]);
  if (!code) code = MatSetLayouts(A, loaded[0], loaded[1]);
  if (!code) code = DH2DropSources(a);
  if (!code) code = DH2CompressEntries(A, B);
  PetscCall(MatDestroy(&B));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the next bytes, and the length of the rest of the file, without moving on. */
static PetscErrorCode Peek(PetscViewer viewer, unsigned char *bytes, int count, int64_t *remaining)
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
  unsigned char bytes[4 * sizeof(PetscInt)] = {0};
  int64_t remaining = 0;
  PetscInt header[4];
  const char *name;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(CheckViewer(A, viewer));
  PetscCall(PetscViewerFileGetName(viewer, &name));
  PetscCall(Peek(viewer, bytes, sizeof bytes, &remaining));
  PetscCheck(remaining >= 0, comm, PETSC_ERR_FILE_READ, "Cannot read %s; it must be a regular file", name);
  PetscCheck(remaining >= (int64_t)sizeof bytes, comm, PETSC_ERR_FILE_READ, "%s is cut off", name);
  DH2StagingClear(a);
  if (!memcmp(bytes, DH2_MAGIC, 8)) PetscFunctionReturn(LoadCompressed(A, a, viewer));

  /* PETSc's own format: class, rows, columns and entries, big-endian. */
  memcpy(header, bytes, sizeof header);
  PetscCall(PetscByteSwap(header, PETSC_INT, 4));
  PetscCheck(header[0] == MAT_FILE_CLASSID && header[1] >= 0 && header[2] >= 0 &&
                 header[3] >= MATRIX_BINARY_FORMAT_DENSE,
             comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt, or holds neither a dh2 matrix nor a PETSc matrix with %d-bit indices", name,
             (int)(8 * sizeof(PetscInt)));
  const double all = (double)header[1] * header[2], entries = header[3] < 0 ? all : header[3];
  const double indices = header[3] < 0 ? 4 : 4 + header[1] + entries;
  PetscCheck(indices * sizeof(PetscInt) + entries * sizeof(PetscScalar) <= (double)remaining, comm, PETSC_ERR_FILE_READ,
             "%s is cut off, or has real entries where complex ones are needed", name);
  PetscFunctionReturn(LoadEntries(A, a, header[3] < 0, viewer));
}
