/* Checksummed records on a PETSc binary viewer. */
#include <errno.h>

#include "base/random.h"
#include "stored/file.h"

/* PETSc counts bytes in a PetscInt. */
enum { PIECE = 1 << 24 };

/* Each step is a bijection, so any change of one word changes the result. */
static uint64_t Checksum(uint64_t sum, const void *data, size_t bytes)
{
  for (size_t at = 0; at < bytes; at += 8) {
    uint64_t word;
    memcpy(&word, (const char *)data + at, 8);
    sum = DH2Hash((sum ^ word) + 0x9e3779b97f4a7c15);
  }
  return sum;
}

static PetscErrorCode WriteBytes(DH2Records *records, const void *data, size_t bytes)
{
  PetscFunctionBegin;
  for (size_t at = 0; at < bytes; at += PIECE) {
    const PetscInt count = (PetscInt)PetscMin(PIECE, bytes - at);
    /* Only rank 0 learns of a full disk, and a write that stops short sets no errno. */
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    errno = 0;
    const PetscErrorCode code = PetscViewerBinaryWrite(records->viewer, (const char *)data + at, count, PETSC_CHAR);
    const int cause = errno;
    PetscCall(PetscPopErrorHandler());
    DH2CheckAll(!code, records->comm, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", records->name,
                cause ? strerror(cause) : "there is no room for all of it");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBytes(DH2Records *records, void *data, size_t bytes)
{
  PetscFunctionBegin;
  for (size_t at = 0; at < bytes; at += PIECE) {
    const PetscInt count = (PetscInt)PetscMin(PIECE, bytes - at);
    PetscInt found = 0;
    if (count <= records->remaining)
      PetscCall(PetscViewerBinaryRead(records->viewer, (char *)data + at, count, &found, PETSC_CHAR));
    PetscCheck(found == count, records->comm, PETSC_ERR_FILE_READ, "%s is cut off", records->name);
    records->remaining -= count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartRecords(PetscViewer viewer, DH2Records *records)
{
  PetscFunctionBegin;
  *records = (DH2Records){.viewer = viewer, .comm = PetscObjectComm((PetscObject)viewer)};
  PetscCall(PetscViewerSetUp(viewer));
  PetscCall(PetscViewerFileGetName(viewer, &records->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RecordsStartWriting(PetscViewer viewer, DH2FileKind kind, DH2Records *records)
{
  PetscFunctionBegin;
  PetscCall(StartRecords(viewer, records));
  PetscCall(WriteBytes(records, kind.magic, 8));
  PetscCall(WriteBytes(records, &kind.version, 8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RecordsStartReading(PetscViewer viewer, DH2FileKind kind, int64_t remaining, DH2Records *records)
{
  uint64_t word[2] = {0};

  PetscFunctionBegin;
  PetscCall(StartRecords(viewer, records));
  records->remaining = remaining;
  PetscCall(ReadBytes(records, word, sizeof word));
  PetscCheck(!memcmp(word, kind.magic, 8) && word[1], records->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt, or holds no dh2 %s here", records->name, kind.content);
  PetscCheck(word[1] <= kind.version, records->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s has format version %llu, which is newer than this library's %d; update petscdh2", records->name,
             (unsigned long long)word[1], (int)kind.version);
  records->version = word[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RecordWrite(DH2Records *records, const void *data, size_t bytes)
{
  uint64_t length[2] = {bytes, 0};
  int rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(records->comm, &rank));
  length[1] = Checksum(records->checksum, length, 8);
  records->checksum = Checksum(length[1], data, rank ? 0 : bytes);
  PetscCall(WriteBytes(records, length, sizeof length));
  PetscCall(WriteBytes(records, data ? data : length, bytes));
  PetscCall(WriteBytes(records, &records->checksum, 8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RecordRead(DH2Records *records)
{
  uint64_t length[2] = {0}, checksum = 0;

  PetscFunctionBegin;
  PetscCall(ReadBytes(records, length, sizeof length));
  PetscCheck(length[1] == Checksum(records->checksum, length, 8) && length[0] % 8 == 0, records->comm,
             PETSC_ERR_FILE_UNEXPECTED, "%s is corrupt: a checksum does not match", records->name);
  PetscCheck(length[0] <= (uint64_t)records->remaining, records->comm, PETSC_ERR_FILE_READ,
             "%s is cut off: a record needs %llu bytes, and %lld are left", records->name,
             (unsigned long long)length[0], (long long)records->remaining);
  free(records->data);
  records->bytes = length[0];
  records->data = malloc(PetscMax(records->bytes, 1));
  DH2CheckAll(records->data, records->comm, PETSC_ERR_MEM, "Out of memory while reading %s", records->name);
  PetscCall(ReadBytes(records, records->data, records->bytes));
  PetscCall(ReadBytes(records, &checksum, 8));
  records->checksum = Checksum(length[1], records->data, records->bytes);
  PetscCheck(checksum == records->checksum, records->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is corrupt: a checksum does not match", records->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
