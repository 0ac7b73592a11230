/* Half-edge h = 3 t + k runs from corner k of triangle t to the next corner. The half-edges along one edge form a ring:
   ring[h] is h itself on a rim, the one opposite on an ordinary edge, and the next of several at a junction. */
#pragma once

#include "mesh/surface.h"

typedef DH2_ARRAY(PetscInt) DH2Rings;

/* Fills the rings, or fills them again, each in ascending order. */
bool DH2SurfaceLinkEdges(const DH2Surface *surface, DH2Rings *rings);

static inline PetscInt NextHalfEdge(PetscInt h)
{
  return h % 3 == 2 ? h - 2 : h + 1;
}

static inline PetscInt *Tail(const DH2Surface *surface, PetscInt h)
{
  return &surface->triangles.at[h / 3].v[h % 3];
}

/* The tail of h for k = 0, its head for 1, and the corner opposite for 2. */
static inline DH2Point EdgePoint(const DH2Surface *surface, PetscInt h, int k)
{
  return Corner(surface, h / 3, (int)(h % 3) + k);
}

static inline double EdgeLength(const DH2Surface *surface, PetscInt h)
{
  return Distance(EdgePoint(surface, h, 0), EdgePoint(surface, h, 1));
}

/* The set of the planes of symmetry that the edge lies in. */
static inline int PlanesOfEdge(const DH2Surface *surface, PetscInt h)
{
  return PlanesThrough(&surface->planes, EdgePoint(surface, h, 0)) &
         PlanesThrough(&surface->planes, EdgePoint(surface, h, 1));
}

/* Whether the surface ends at the edge, and does not go on into its image. */
static inline bool IsFreeRim(const DH2Surface *surface, const DH2Rings *rings, PetscInt h)
{
  return rings->at[h] == h && !PlanesOfEdge(surface, h);
}

/* A triangle at an edge, by its half-edge there. */
typedef struct {
  double angle; /* round the edge; it comes first, as the key for sorting */
  PetscInt h;
} DH2Wing;
typedef DH2_ARRAY(DH2Wing) DH2Wings;

/* Lists the triangles of the wanted bodies (NULL for all) at the edge of h, counterclockwise around h. Angles are
   measured only if there are more than two. */
bool DH2SurfaceListWings(const DH2Surface *surface, const DH2Rings *rings, PetscInt h, const PetscBool wanted[],
                         DH2Wings *wings);

/* Triangle t has the sides 2 t, to which its normal points, and 2 t + 1. This is the side of g's triangle that faces
   counterclockwise around h. */
static inline PetscInt SideAhead(const DH2Surface *surface, PetscInt g, PetscInt h)
{
  return 2 * (g / 3) + (*Tail(surface, g) != *Tail(surface, h));
}

/* Cuts the triangle of h in two at a vertex on h. It keeps the tail's part, and the head's becomes the last triangle,
   with its corners in the same places. The rings are left as they were. */
bool DH2SurfaceSplit(DH2Surface *surface, PetscInt h, PetscInt vertex);
