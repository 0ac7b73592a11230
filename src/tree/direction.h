/* Hierarchical directions: each face of the cube [-1, 1]^3 is cut into s x s cells, whose projected centres are the
   6 s^2 directions of resolution s. Resolution 0 has the single direction 0. */
#pragma once

#include <stdint.h>

/* The coarsest resolution that meets the directional condition for clusters of this diameter. */
int DH2Resolution(double wavenumber, double diameter, double eta1);

/* The cell that z points through. */
int64_t DH2DirectionOf(int resolution, const double z[3]);

/* The unit vector of a cell. */
void DH2DirectionVector(int resolution, int64_t cell, double c[3]);
