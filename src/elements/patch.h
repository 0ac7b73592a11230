/* The elements under the rows or the columns of a block, gathered for the vector kernels. No PETSc call is made. */
#pragma once

#include "elements/operator.h"

/* The caller sets the first four members: line p < size of the block is function index[p] of the side. The rest starts
   as zero, and DH2PatchClear() frees it. */
typedef struct {
  const DH2OperatorSide *side;
  int size;
  const PetscInt *index;
  size_t stride; /* of a position in the block */

  DH2FarTerm *terms; /* element k has first[k] .. first[k + 1] */
  int *first;
  DH2Elements elements;
} DH2Patch;

/* Lists the terms of those positions that are wanted (NULL for all), on the side's far points or else its triangles,
   and counts their elements. These return false if memory runs out. */
PetscBool DH2PatchList(DH2Patch *patch, PetscBool points, const char wanted[]);
PetscBool DH2PatchFillElements(DH2Patch *patch);
void DH2PatchClear(DH2Patch *patch);
