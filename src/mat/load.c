/* MatView() and MatLoad() on a binary viewer. */
#include "io/matfile.h"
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

static PetscErrorCode LoadEntries(Mat A, Mat_DH2 *a, DH2MatFile *file)
{
  PetscLayout layout[2];
  Mat B;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout[0], &layout[1]));
  PetscCall(DH2MatFileCheck(file));
  PetscCall(DH2CheckFileSizes(file->name, (int64_t[]){file->header.size[0], file->header.size[1]}, layout));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &B));
  PetscErrorCode code = DH2MatFileRead(file, layout[0]->n, layout[1]->n, B);
  if (!code) code = MatGetLayouts(B, &layout[0], &layout[1]);
  if (!code) code = MatSetLayouts(A, layout[0], layout[1]);
  if (!code) DH2StagingClear(a), code = DH2DropSources(a);
  if (!code) code = DH2CompressEntries(A, B);
  PetscCall(MatDestroy(&B));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatLoad_DH2(Mat A, PetscViewer viewer)
{
  DH2MatFile file;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  PetscCall(CheckViewer(A, viewer));
  PetscCall(DH2MatFilePeek(viewer, &file));
  if (memcmp(&file.header, DH2_MAGIC, 8) == 0) PetscCall(LoadCompressed(A, a, viewer, file.remaining));
  else PetscCall(LoadEntries(A, a, &file));
  PetscFunctionReturn(PETSC_SUCCESS);
}
