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
  /* Function i consists of the parts part[start[i] .. start[i + 1]), each shapes * triangle + shape function. */
  PetscInt *start, *part;
  PetscInt *function; /* the inverse: the function of each part, or -1 */

  DH2Quadrature quadrature;
  double far_weight[DH2_MAX_FAR_POINTS * 3]; /* [nodes][shapes]: the far rule's weights times the shape functions */
};

/* As DH2SpaceCreate() with P1, leaving out the rims of just those bodies that are marked as pinned. */
PetscErrorCode DH2SpaceCreatePinned(DH2Mesh mesh, const PetscBool pinned[], DH2Space *space);

/* The integral of the square of basis function i. */
double DH2SpaceMass(DH2Space space, PetscInt i);

/* The distance from node i beyond which all is at least gap times a triangle's longest edge from that triangle. */
double DH2SpaceReach(DH2Space space, PetscInt i, double gap);

DH2Box DH2SpaceSupport(DH2Space space, PetscInt i);

/* This rank's share of `size` indices, as PETSc would deal them. */
PetscErrorCode DH2SplitRange(MPI_Comm comm, PetscInt size, PetscInt *first, PetscInt *count);
