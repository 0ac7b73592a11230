/* Basis functions on a mesh. */
#pragma once

#include "base/compat.h"
#include "bem/quadrature/near.h"

struct _n_DH2Space {
  PetscInt references;
  MPI_Comm comm;
  DH2Mesh mesh;
  PetscInt ntriangles;
  const PetscInt *triangles;
  DH2Panel *panels;
  PetscBool rimless; /* every function is continuous and vanishes on the rims of open bodies */

  PetscInt size, first, local_size; /* of all basis functions, and this rank's range of them */
  DH2Point *nodes;
  /* Function i is the sum of sign[k] times part[k] over start[i] <= k < start[i + 1]. A part is a shape function of a
     triangle, numbered shapes * triangle + shape function. The sign is -1 only where surfaces branch. */
  PetscInt *start, *part;
  signed char *sign;
  PetscInt *function; /* the inverse: [2 p] and [2 p + 1] have part p with the signs 1 and -1, or are -1 */

  DH2Integrator quadrature;
  DH2FarRule far;
  double far_weight[DH2_MAX_FAR_POINTS * 3]; /* [nodes][shapes]: the far rule's weights times the shape functions */
  /* For P1 with the far rule of degree 2, whose nodes are then the edges' midpoints: the edge opposite each part, or -1
     if neither of its ends has a function. At a junction each triangle has an edge of its own. Otherwise NULL. */
  PetscInt nedges, *edge;
};

/* The part at the first or second other corner of a P1 part's triangle. */
static inline PetscInt DH2OtherCorner(PetscInt part, PetscInt which)
{
  return part - part % 3 + (part + 1 + which) % 3;
}

/* The space for a solve: P0 without `by_sectors`, or else the P1 functions of DH2MeshNumberHats(). Unless an order is
   given as an option, it is 3 for near pairs and 2 for the rest. */
PetscErrorCode DH2SpaceCreateForSolve(DH2Mesh mesh, const PetscBool by_sectors[], DH2Space *space);

/* The triangle of part[k]. */
static inline PetscInt DH2SpaceTriangle(DH2Space space, PetscInt k)
{
  return space->quadrature.shapes == 1 ? space->part[k] : space->part[k] / 3;
}

/* The integral of the square of basis function i. */
double DH2SpaceMass(DH2Space space, PetscInt i);

/* The distance from node i beyond which all is at least gap times a triangle's longest edge from that triangle. */
double DH2SpaceReach(DH2Space space, PetscInt i, double gap);

DH2Bounds DH2SpaceSupport(DH2Space space, PetscInt i);

/* This rank's share of `size` indices, as PETSc would deal them. */
PetscErrorCode DH2SplitRange(MPI_Comm comm, PetscInt size, PetscInt *first, PetscInt *count);

/* Adds up the ranks' columns of `count` values each. */
PetscErrorCode DH2SumOverRanks(MPI_Comm comm, PetscInt count, PetscInt columns, PetscScalar values[]);
