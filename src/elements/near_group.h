/* The inside of near_table.h: its groups of triangles, and what each one sums. No PETSc call is made. */
#pragma once

#include "base/keys.h"
#include "elements/operator.h"
#include <pthread.h>

enum { DH2_MAX_GROUP_SIZE = 256 };

/* A group's share of two entries, before the scales: value[0] of A(i, other), and value[1] of A(other, i). */
typedef struct {
  PetscInt other;
  unsigned char unread; /* bit k is for value[k] */
  PetscScalar value[2];
} DH2NearShare;

/* A group's shares, as the rows of a sparse matrix. DH2NearSumsFree() frees them, and leaves it zero. */
typedef struct {
  DH2Keys functions;    /* the functions i on the group's triangles */
  int *start;           /* number k has the shares from start[k] up to start[k + 1] */
  DH2NearShare *shares; /* NULL while they are not computed */
  int unread;           /* the shares that have such a bit */
} DH2NearSums;

/* At most DH2_MAX_GROUP_SIZE triangles that lie close together. */
typedef struct {
  PetscInt first, count; /* in the table's order */
  pthread_mutex_t lock;  /* for the rest */
  DH2NearSums sums;
} DH2NearGroup;

/* The groups are the leaves of a complete binary tree, in which node k has the children 2 k + 1 and 2 k + 2. */
struct DH2NearTable {
  int ngroups;
  DH2NearGroup *groups;
  DH2Bounds *boxes; /* for each node, round the reach of its triangles' functions */
  PetscInt *order;  /* the triangles that have functions */
  int *group_of;    /* for each triangle */
};

/* False if memory runs out. The sums need to be freed even then. */
bool DH2NearGroupSum(const DH2Operator *op, int group, DH2NearSums *sums);
void DH2NearSumsFree(DH2NearSums *sums);

/* Widens a box by all that is within reach of function i. */
static inline void DH2EncloseReach(DH2Bounds *box, const DH2OperatorSide *side, PetscInt i)
{
  const DH2Point ones = {{1, 1, 1}};
  Enclose(box, Step(side->nodes[i], side->reach[i], ones));
  Enclose(box, Step(side->nodes[i], -side->reach[i], ones));
}
