/* What the tree code of layers.h hands to the vector kernels. */
#pragma once

#include "elements/quadrature/rules.h"

/* The integrals of a density times 1, d and d d^T, where d leads from the cluster's centre. */
typedef struct {
  double total;
  DH2Point first, second[3];
} DH2Moments;

/* The densities are the normal's three components, d . n, and the real and imaginary parts of a. */
enum { DH2_DENSITY_HEIGHT = 3, DH2_DENSITY_WEIGHT = 4, DH2_DENSITIES = 6 };

/* A cluster of triangles within `radius` of its centre, as the moments of each density. */
typedef struct {
  DH2Point centre;
  double radius;
  DH2Moments moments[DH2_DENSITIES];
} DH2Multipole;

/* An image of a triangle, with the densities of its double and its single layer. */
typedef struct {
  const DH2Panel *panel;
  double dipole;
  PetscScalar charge;
  bool under_targets; /* they lie on it */
} DH2LayerSource;

enum { DH2_MAX_TARGETS = DH2_GROUP };

/* Points with one normal, and the sums for their DH2LayerValues, split into [0] real and [1] imaginary parts. Copies of
   a point fill up the arrays. */
typedef struct {
  int count;
  bool with_single; /* whether the single layer is wanted */
  PetscScalar wavenumber;
  DH2Point normal;
  double x[3][DH2_MAX_TARGETS];
  double fixed[DH2_MAX_TARGETS], rest[2][DH2_MAX_TARGETS], slope[2][DH2_MAX_TARGETS];
  double single[2][DH2_MAX_TARGETS], single_slope[2][DH2_MAX_TARGETS];
} DH2Targets;
