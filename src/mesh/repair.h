/* The steps that turn any set of triangles into a surface with the promises of petscdh2mesh.h. */
#pragma once

#include "mesh/edges.h"

/* Files often hold six digits or single precision. */
#define DH2_FILE_PRECISION 2e-6
#define DH2_ARRAY_PRECISION 1e-13

/* Closes seams up to the precision times the surface's extent, and then as DH2MeshSetWeldTolerance() says. It keeps the
   given surface, and writes what it changed into the note. */
bool DH2SurfaceRepair(DH2Surface *surface, double precision, double weld);

/* ---- Its parts ---- */

/* The steps from the orientation on, for triangles that are welded already. The vertices keep their numbers. */
bool DH2SurfaceFindBodies(DH2Surface *surface, double extent);

/* Removes the vertices that no triangle uses. */
bool DH2SurfaceDropUnused(DH2Surface *surface);

/* What may lie between two rims that are joined. */
typedef struct {
  double width, share; /* at most; the share is of the rims' edges */
  bool folds;          /* the two surfaces may lie on top of each other, as the layers of a thin plate do */
} DH2Gap;

/* Makes triangles use one of several rim vertices that lie within the gap. Adds to *welded. */
bool DH2SurfaceWeldRims(DH2Surface *surface, const DH2Rings *rings, DH2Gap gap, int64_t *welded);

/* Splits triangles where a rim vertex lies on their rim edge. */
bool DH2SurfaceStitchRims(DH2Surface *surface, const DH2Rings *rings, DH2Gap gap);

/* What decides whether an open body is kept. */
typedef struct {
  PetscInt host; /* a closed body that it is connected to by edges, or -1 */
  bool inner;    /* it lies in the space that the host encloses */
  bool wall;     /* it divides that space */
  bool cavity;   /* of a closed body: that space is fluid */
} DH2BodyRole;
typedef DH2_ARRAY(DH2BodyRole) DH2BodyRoles;

/* Numbers the bodies, finds the closed ones, and turns each outward as if it were alone. */
bool DH2SurfaceOrient(DH2Surface *surface, const DH2Rings *rings, DH2BodyRoles *roles);

/* Remarks on an open body that seems meant to be closed, and refuses it if its file seems cut off too. */
bool DH2SurfaceCheckHoles(DH2Surface *surface, const DH2Rings *rings);

/* Turns the walls of cavities over, and refuses closed bodies that overlap by more than the tolerance. */
bool DH2SurfaceNest(DH2Surface *surface, double tolerance, DH2BodyRole roles[]);

/* Remarks on screens that meet other surfaces without sharing their nodes. */
bool DH2SurfaceCheckContacts(DH2Surface *surface, const DH2Rings *rings);

/* Disjoint sets, in which each member starts as its own parent. */
static inline PetscInt Root(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

/* The lowest member becomes the root. */
static inline void Join(PetscInt parent[], PetscInt i, PetscInt j)
{
  i = Root(parent, i);
  j = Root(parent, j);
  parent[PetscMax(i, j)] = PetscMin(i, j);
}

/* Makes each member's parent its root, in one pass, since no parent comes after its child. */
static inline void Flatten(PetscInt parent[], PetscInt count)
{
  for (PetscInt i = 0; i < count; i++) parent[i] = parent[parent[i]];
}
