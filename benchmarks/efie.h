/* The electric field integral equation on a perfect conductor, with one function f of Rao, Wilton and Glisson for each
   inner edge. The matrix is complex symmetric:

     Z_ij = sum over the triangles s of edge i and t of edge j of  (f_is . f_jt - q_is q_jt / k^2) G_st,

   where f and q are the integrals of a function and of its divergence over a triangle, and G_st is the mean of
   exp(i k r) / r between two triangles. The second term swamps the first on edges that are short beside the wavelength,
   but vanishes for currents in loops. That is what makes the matrix hard. */
#pragma once

#include "points.h"

/* A function on one of its two triangles. */
typedef struct {
  PetscInt triangle;
  double current[3], charge; /* f, and q / k */
} Half;

/* It owns its arrays. */
typedef struct {
  PetscInt n;
  Half (*half)[2];
  PetscReal (*x)[3], (*box)[6]; /* the middle of each edge; the bounds of its triangles */
  Points centroids, gauss;      /* the latter has one point towards each corner of each triangle */
  double *reach; /* of each triangle; G is corrected between those whose centroids are nearer than the sum */
  Mat correction;
  const PetscInt *start, *other;
  const PetscScalar *value; /* the rows of the correction */
} Efie;

/* A "sphere" of radius 1 with 12 m^2 unknowns, whose triangles shrink by `grading` towards a pole; or a "cavity" of
   1 x 1 x 3 that is open at one end, with about 39 m^2. A wave number of 0 gives ten edges to a wavelength. One rank.
 */
PetscErrorCode EfieCreate(const char *shape, PetscInt m, double grading, double wavenumber, Efie *efie);
PetscErrorCode EfieDestroy(Efie *efie);
MatDH2KernelFn EfieKernel;

/* The right-hand side of a plane wave that travels at this angle from the z-axis. */
void EfieWave(const Efie *efie, double angle, PetscScalar b[]);
