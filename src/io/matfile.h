/* Matrices in PETSc's binary format, with the checks that PETSc's own readers leave out. */
#pragma once

#include "base/compat.h"
#include <petscmat.h>
#include <stdbool.h>

/* The first eight bytes of a saved dh2 matrix, which stored/file.h describes, and of a saved factorisation. */
#define DH2_MAGIC "PETSCDH2"
#define DH2_FACTOR_MAGIC "PETSCDLU"

/* What comes next in a binary viewer. */
typedef struct {
  PetscViewer viewer;
  const char *name;
  int64_t remaining; /* bytes */
  /* In PETSc's format, which is big-endian. A dense matrix has a negative number of entries. */
  struct DH2MatHeader {
    PetscInt class, size[2], entries;
  } header;
} DH2MatFile;

/* Reads the header's bytes as they are, without moving on. Collective. */
PetscErrorCode DH2MatFilePeek(PetscViewer viewer, DH2MatFile *file);

/* Whether those bytes start a saved dh2 matrix, and not one in PETSc's format. */
static inline bool DH2MatFileIsCompressed(const DH2MatFile *file)
{
  return memcmp(&file->header, DH2_MAGIC, 8) == 0;
}

/* Takes the header for PETSc's, and checks it against the length of the file. Collective. */
PetscErrorCode DH2MatFileCheck(DH2MatFile *file);

/* After DH2MatFileCheck(), makes the new B a dense or an AIJ matrix with these local sizes, and reads it.
   Collective. */
PetscErrorCode DH2MatFileRead(const DH2MatFile *file, PetscInt rows, PetscInt columns, Mat B);
