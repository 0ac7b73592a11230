/* A few lines of a matrix, or combinations of many, across some of the other side's positions. Positions where a sparse
   matrix has no entry are left out, so that it is never expanded. */
#pragma once

#include "compress/source.h"
#include "tree/cluster.h"

/* A(i, j) is line i at position[j] of the other side. It owns nothing: both arrays are in scratch, or in the memory
   that DH2StripIn() was given. */
typedef struct {
  DH2Dense A;
  PetscInt *position; /* of each column, rising */
} DH2Strip;

/* What it takes to read the strips of one side. */
typedef struct {
  const DH2Source *source;
  int side;
  const DH2Side *lines, *others;
  PetscInt *position; /* of each index of the other side; for a sparse matrix only */
} DH2StripReader;

/* A leaf's lines across some clusters of the other side, which are sorted by position. */
DH2Strip DH2StripRead(DH2Worker *w, const DH2StripReader *reader, const DH2Node *leaf, int count,
                      const DH2Cluster *const other[]);

/* One strip above the other. */
DH2Strip DH2StripStack(DH2Worker *w, DH2Strip top, DH2Strip bottom);

/* The columns at the positions [begin, end). */
DH2Strip DH2StripBetween(DH2Strip strip, PetscInt begin, PetscInt end);

/* A strip as one piece of memory, which can travel. DH2StripFormat() writes the header of an m x n one. */
size_t DH2StripBytes(int m, int n);
DH2Strip DH2StripFormat(void *memory, int m, int n);
DH2Strip DH2StripIn(const void *memory);
