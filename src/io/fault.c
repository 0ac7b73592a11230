#include "io/fault.h"

#include "io/text.h"
#include <stdarg.h>

void DH2FaultSet(DH2Fault *fault, PetscErrorCode code, const char format[], ...)
{
  if (fault->code) return;
  char raw[sizeof fault->message];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(raw, sizeof raw, format, arguments);
  va_end(arguments);
  fault->code = code;
  /* Messages quote files, whose encodings and control characters must not reach a terminal. */
  DH2SpanCopy((DH2Span){raw, raw + strlen(raw)}, fault->message, sizeof fault->message);
  for (unsigned char *c = (unsigned char *)fault->message; *c; c++) {
    if (*c < ' ' || *c == 0x7f) *c = '?';
    else if (*c == 0xc2 && c[1] < 0xa0) c[1] = 0xbf; /* an inverted question mark */
  }
}

PetscErrorCode DH2FaultRaise(MPI_Comm comm, DH2Fault *fault)
{
  PetscFunctionBegin;
  PetscCall(DH2Broadcast(comm, fault, sizeof *fault));
  PetscCheck(!fault->code, comm, fault->code, "%s", fault->message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Not PETSC_ERR_MEM, for which PETSc's handler prints a memory dump in place of the message. */
bool DH2OutOfMemory(DH2Fault *fault)
{
  return DH2_FAIL(fault, PETSC_ERR_SYS, "Out of memory");
}

void *DH2Allocate(DH2Fault *fault, size_t count, size_t size)
{
  void *items = calloc(count ? count : 1, size);
  if (!items)
    DH2FaultSet(fault, PETSC_ERR_SYS, "Out of memory: could not get %.0f MiB more", (double)count * size / 0x1p20);
  return items;
}

PetscErrorCode DH2Broadcast(MPI_Comm comm, void *data, size_t bytes)
{
  const size_t piece = 1 << 30;

  PetscFunctionBegin;
  for (size_t done = 0; done < bytes; done += piece)
    PetscCallMPI(MPI_Bcast((char *)data + done, (PetscMPIInt)PetscMin(piece, bytes - done), MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
