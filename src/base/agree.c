#include "base/agree.h"

PetscErrorCode DH2Agree(MPI_Comm comm, PetscErrorCode code, const char *message)
{
  struct {
    PetscErrorCode code;
    char text[512];
  } error = {code, ""};
  int rank, first;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  first = message[0] ? rank : INT_MAX;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(error.text, sizeof error.text, "%s", message);
  PetscCallMPI(MPI_Bcast(&error, sizeof error, MPI_BYTE, first, comm));
  SETERRQ(comm, error.code, "%s", error.text);
}
