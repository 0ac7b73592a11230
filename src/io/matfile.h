/* Matrices in PETSc's binary format, with the checks that PETSc's own readers leave out. */
#pragma once

#include "base/compat.h"
#include <petscmat.h>
#include <stdbool.h>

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

/* Reads the header's bytes as they are, without moving on. Collective, like the next two. */
PetscErrorCode DH2MatFilePeek(PetscViewer viewer, DH2MatFile *file);

/* Takes the header for PETSc's, and checks it against the length of the file. */
PetscErrorCode DH2MatFileCheck(DH2MatFile *file);

/* After that, makes the new B a dense or an AIJ matrix with these local sizes, and reads it. */
PetscErrorCode DH2MatFileRead(const DH2MatFile *file, PetscInt rows, PetscInt columns, Mat B);
