/* A rule on the unit sphere that integrates the square of a mesh's far field. */
#pragma once

#include "mesh/surface.h"

/* Rings of directions round the longest side of the box of the mesh and its images. The counts may be huge. */
typedef struct {
  int axis;
  double rings, spokes;
} DH2SphereRule;

PetscErrorCode DH2ChooseSphereRule(DH2Mesh mesh, double kappa, DH2SphereRule *rule);

/* The directions, ring by ring, and the weight of each ring's. */
void DH2ListSphereRule(DH2SphereRule rule, DH2Point directions[], double weights[]);
