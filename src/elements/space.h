/* Basis functions on a mesh. */
#pragma once

#include "elements/quadrature/kernels.h"
#include "mesh/panel.h"
#include "mesh/surface.h"
#include <petscdh2bem.h>

/* The elements and the nodes of the functions in one image. A vertex has the same number in two images only if it lies
   in the planes between them. */
typedef struct {
  DH2Panel *panels;
  PetscInt *triangles;
  DH2Point *nodes;
} DH2SpaceImage;

/* Every rank holds all elements and functions. It holds references to the mesh and to memo_owner, and owns its
   arrays. */
struct _n_DH2Space {
  PETSCHEADER(int);
  MPI_Comm comm;
  DH2Mesh mesh;
  /* The elements: the mesh's triangles, and then a copy of each that carries a second density. */
  PetscInt ntriangles;
  PetscInt *origin; /* the mesh's triangle */
  DH2Panel *panels; /* this and the nodes are those of image 0 */
  DH2SpaceImage images[DH2_MAX_IMAGES];
  PetscInt *twin;                 /* for P1, as from DH2MeshFindTwins(), where the functions are continuous */
  PetscInt split, split_elements; /* of a joint space, the first one's functions and elements; otherwise 0 */
  PetscBool rimless;              /* every function is continuous and vanishes on the rims of open bodies */

  PetscInt size, first, local_size; /* of all basis functions, and this rank's range of them */
  DH2Point *nodes;
  /* Function i is the sum of sign[k] times part[k] over start[i] <= k < start[i + 1]. A part is a shape function of a
     triangle, numbered shapes * triangle + shape function. The sign is -1 only where surfaces branch. */
  PetscInt *start, *part;
  signed char *sign;
  PetscInt *function; /* the inverse: [2 p] and [2 p + 1] have part p with the signs 1 and -1, or are -1 */

  DH2Integrator quadrature;
  PetscContainer memo_owner; /* of quadrature.memo, or NULL */
  int far_order;
  DH2FarRule far;
  double far_weight[DH2_MAX_FAR_POINTS * 3]; /* [nodes][shapes]: the far rule's weights times the shape functions */
  /* For P1 with the far rule of degree 2, whose nodes are then the edges' midpoints: the edge opposite each part, or -1
     if neither of its ends has a function. At a junction each triangle has an edge of its own. Otherwise NULL. */
  PetscInt nedges, *edge;
  PetscInt *edge_element; /* one of the elements at each edge */
};

#define DH2CheckSpace(space) DH2CheckObject(space, DH2_SPACE_CLASSID, "space")

/* The part at the first or second other corner of a P1 part's triangle. */
static inline PetscInt DH2OtherCorner(PetscInt part, PetscInt which)
{
  return part - part % 3 + (part + 1 + which) % 3;
}

typedef enum { DH2_BASIS_NONE, DH2_BASIS_CONSTANT, DH2_BASIS_HATS } DH2BasisType;

/* Which functions a space has. */
typedef struct {
  const PetscBool *by_sectors; /* for DH2MeshNumberHats(), or NULL if there are no hats */
  const DH2BasisType (
      *basis)[2]; /* of the first and second density on each triangle; NULL for one density everywhere */
} DH2SpaceLayout;

extern PetscLogEvent DH2_SpaceCreate;

/* DH2SpaceCreate(), once the package is registered. */
PetscErrorCode DH2SpaceCreateOfType(DH2Mesh mesh, DH2SpaceType type, PetscInt order, DH2Space *space);

/* The space for a solve. Unless an order is given as an option, it is 3 for near pairs and 2 for the rest. */
PetscErrorCode DH2SpaceCreateForSolve(DH2Mesh mesh, const char prefix[], DH2SpaceLayout layout, DH2Space *space);

/* The elements and the functions of one space, followed by those of another. Vertices at the same place are one, so an
   operator on it has those between the two as a block. It serves for nothing else. */
PetscErrorCode DH2SpaceJoin(DH2Space first, DH2Space second, DH2Space *result);

/* A space with its quadrature, for this many shape functions, and with nothing else yet. */
PetscErrorCode DH2SpaceCreateLike(DH2Space like, int shapes, DH2Space *space);

/* The rest of a space whose functions and images are listed. */
PetscErrorCode DH2SpaceFinish(DH2Space space);

/* Sets space->start, part and sign from space->function. */
PetscErrorCode DH2SpaceListParts(DH2Space space);

/* Sets all from space->origin to space->function, for the number of shape functions in space->quadrature. */
PetscErrorCode DH2SpaceListFunctions(DH2Space space, DH2SpaceLayout layout);

static inline PetscInt DH2SpaceBody(DH2Space space, PetscInt e)
{
  return space->mesh->bodies[space->origin[e]];
}

/* An element that a point of the far form lies on. */
static inline PetscInt DH2SpaceElementOfFarPoint(DH2Space space, PetscInt p)
{
  return space->edge ? space->edge_element[p] : p / space->far.size;
}

/* The triangle of part[k]. */
static inline PetscInt DH2SpaceTriangle(DH2Space space, PetscInt k)
{
  return space->quadrature.shapes == 1 ? space->part[k] : space->part[k] / 3;
}

/* Whether function i is 1 on one element. Among hats, it is then the sum of that element's three shape functions. */
static inline bool DH2SpaceIsConstant(DH2Space space, PetscInt i)
{
  const PetscInt k = space->start[i];
  return space->quadrature.shapes == 1 ||
         (space->start[i + 1] - k == 3 && space->part[k] / 3 == space->part[k + 2] / 3);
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
