/* A file holds a matrix, and then perhaps its factorisation. */
#include <unistd.h>

#include "exported.h"

static PetscErrorCode Write(PetscViewer viewer, Mat A, KSP *ksp)
{
  PC pc = NULL;

  PetscFunctionBegin;
  if (*ksp) PetscCall(KSPGetPC(*ksp, &pc));
  if (pc) PetscCall(PCSetUp(pc));
  PetscCall(MatView(A, viewer));
  if (pc) PetscCall(PCDH2Save(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By its first bytes, which docs/file-format.md gives, or by what is left of them. */
static PetscErrorCode IsFactorisationNext(PetscViewer viewer, int *is)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)viewer);
  char start[8];
  int rank, file;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscViewerBinaryGetDescriptor(viewer, &file));
  const ssize_t count = rank ? 0 : pread(file, start, sizeof start, lseek(file, 0, SEEK_CUR));
  *is = count > 0 && !memcmp(start, "PETSCDLU", count);
  PetscCallMPI(MPI_Bcast(is, 1, MPI_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(PetscViewer viewer, Mat A, KSP *ksp)
{
  int factorised = 0;
  PC pc;

  PetscFunctionBegin;
  PetscCall(MatLoad(A, viewer));
  PetscCall(IsFactorisationNext(viewer, &factorised));
  if (!factorised) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCDH2Load(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseFile(Mat A, KSP *ksp, const char *path, PetscFileMode mode)
{
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerCreate(PetscObjectComm((PetscObject)A), &viewer));
  PetscCall(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(viewer, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(viewer, mode));
  PetscErrorCode code = PetscViewerFileSetName(viewer, path);
  if (!code) code = (mode == FILE_MODE_READ ? Read : Write)(viewer, A, ksp);
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(code);
}

PetscErrorCode BindingSave(Mat A, KSP ksp, const char *path)
{
  return UseFile(A, &ksp, path, FILE_MODE_WRITE);
}

PetscErrorCode BindingLoad(int comm, const char *path, Mat *A, KSP *ksp)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(MPI_Comm_f2c(comm), A));
  PetscCall(MatSetType(*A, MATDH2));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(UseFile(*A, ksp, path, FILE_MODE_READ));
  PetscFunctionReturn(PETSC_SUCCESS);
}
