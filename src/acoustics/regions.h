/* The closed bodies divide space into regions. Region 0 lies outside them all, and region b + 1 is what body b
   encloses, less the bodies within it. Where planes of symmetry cut a body, it is taken together with its images. */
#pragma once

#include "mesh/surface.h"

/* A body together with its images in the planes that cut it: the area, the volume, the box and the number of triangles
   are those of the whole. */
typedef struct {
  double area, volume; /* the volume is negative for the wall of a cavity, and 0 for a screen */
  DH2Bounds bounds;
  PetscInt triangles;
  int planes;       /* those that cut it */
  bool in_plane;    /* it lies in a plane, and may then pass through several regions */
  PetscInt outside; /* the region round it */
  PetscInt front;   /* the region that its normals point into */
} DH2BodyShape;

/* A shape for each body of the mesh, and one region more. It holds a reference to the mesh, and owns the arrays. */
typedef struct {
  DH2Mesh mesh; /* the normals of a wall point into the fluid, and those of a penetrable body outward */
  DH2BodyShape *bodies;
  bool *solid; /* for each region */
} DH2Regions;

/* penetrable[] marks the closed bodies with fluid on both sides, and may be NULL. The mesh of the regions is a copy if
   that turns any body over. Collective unless penetrable is NULL. */
PetscErrorCode DH2RegionsCreate(DH2Mesh mesh, const PetscBool penetrable[], DH2Regions *regions);
PetscErrorCode DH2RegionsDestroy(DH2Regions *regions);

/* Where a point lies. */
typedef struct {
  DH2Point at; /* its image on the mesh's side of all planes; if that is on a surface, just in front of it */
  int sign;    /* the field at the point, over that at this image */
  PetscInt region;
} DH2Location;

/* Not collective. */
PetscErrorCode DH2LocatePoints(const DH2Regions *regions, PetscInt count, const DH2Point points[],
                               DH2Location locations[]);

static inline double DH2BodyDiameter(const DH2BodyShape *shape)
{
  return Distance(shape->bounds.lower, shape->bounds.upper);
}

static inline DH2Point DH2BodyCentre(const DH2BodyShape *shape)
{
  return Scaled(0.5, Step(shape->bounds.lower, 1, shape->bounds.upper));
}

/* The radius of the sphere with this area. */
static inline double DH2AreaRadius(double area)
{
  return sqrt(area / (4 * PETSC_PI));
}
