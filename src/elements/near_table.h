/* The entries within reach of one term of a Galerkin operator.

   A pair of triangles serves up to 18 entries, which lie in several blocks. To integrate it once, the triangles are put
   into an order and cut into compact groups. A group integrates the pairs of its own triangles with those that do not
   come later, in both ways, when a block first needs it. It forgets the sums once all have been read, so the table is
   empty again when a compression has finished its nearfield, and a rank computes only what its own blocks need. */
#pragma once

#include "elements/operator.h"

/* The lines of a block, and which of its entries are within reach. */
typedef struct {
  int size[2];
  const PetscInt *index[2];
  char *entry, *line[2]; /* for each entry, and whether a row or column has any */
} DH2NearMarks;

/* Sets op->near. */
PetscErrorCode DH2NearTableCreate(DH2Operator *op);
PetscErrorCode DH2NearTableDestroy(DH2Operator *op);

/* Frees the sums that are left. */
void DH2NearTableClear(const DH2Operator *op);

/* Adds the entries that are marked. It is thread-safe, calls no PETSc function, and is false if memory runs out. */
bool DH2NearTableAddBlock(const DH2Operator *op, const DH2NearMarks *marks, PetscScalar entries[]);
