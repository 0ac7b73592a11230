/* What users' kernels have and Helmholtz's has not. Each kind changes any of the smooth kernels, on any points. */
#pragma once

#include <stdbool.h>

#include <petscsys.h>

typedef enum {
  SMOOTH,
  PERIODIC, /* to the nearest image: singular between opposite faces, with a kink half-way */
  MIRRORED, /* with an image in the middle plane, so singular at each point's opposite */
  COMPACT,  /* times a hat function */
  OCCLUDED, /* zero where a ball in the middle is in the way */
  STEEP,    /* times a dipole's tensor, for three components in turn */
  CHIRPED,  /* times a Fourier kernel, whose oscillation the wave number does not describe */
  HEAVY,    /* one row in a hundred is a thousand times the others. This one and the next are not symmetric */
  MASKED,   /* all but one column in thirty are zero, apart from the diagonal */
  ROUGH_KINDS
} RoughKind;

/* The box is around all the points. */
typedef struct {
  RoughKind kind;
  double centre[3], length[3], diameter;
} Roughness;

extern const char *const rough_names[ROUGH_KINDS];

/* A smooth kernel's entry (i, j), at the displacement z. */
typedef PetscScalar SmoothFn(const void *ctx, PetscInt i, PetscInt j, const double z[3]);

/* The entry (i, j) between the points x and y. `spacing` is that of neighbouring points. */
PetscScalar RoughEntry(const Roughness *rough, double spacing, const PetscInt index[2], const double x[3],
                       const double y[3], SmoothFn *smooth, const void *ctx);
