/* The closed bodies divide the fluid into regions: the exterior, which has the number 0, and one for each cavity. */
#pragma once

#include "mesh/panel.h"
#include <petscdh2mesh.h>

typedef struct {
  double area, volume; /* the volume is negative for the wall of a cavity, and 0 for a screen */
  double diameter;     /* of its box */
  PetscInt triangles;
  PetscInt region; /* that the body's normals point into */
} DH2BodyShape;

/* Measures each body. The caller frees *shapes with PetscFree(). nregions may be NULL. Not collective. */
PetscErrorCode DH2MeshMeasureBodies(DH2Mesh mesh, DH2BodyShape *shapes[], PetscInt *nregions);

/* The radius of the sphere with this area. */
static inline double DH2AreaRadius(double area)
{
  return sqrt(area / (4 * PETSC_PI));
}
