/* Cross approximation of one block, in panels: a few rows or columns at a time, so that the kernel is called seldom. */
#pragma once

#include "compress/source.h"

/* The block between some points, or some indices. Its errors count times the scales of their row and column. */
typedef struct {
  const DH2Source *source;
  bool points;
  int count[2];
  const PetscInt *line[2];
  const double *scale[2];
} DH2CrossBlock;

/* factor[0] factor[1]^T is the block, to about this Frobenius norm. The columns of factor[1] have the norm 1. */
void DH2Cross(DH2Worker *w, const DH2CrossBlock *block, double tolerance, DH2Dense factor[2]);
