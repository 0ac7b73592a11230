/* The benchmarks' problem: the kernel exp(i k r) / r between the triangle centroids of a surface, and 0 for r = 0. */
#pragma once

#include <petscdh2.h>

typedef struct {
  PetscInt n;
  PetscReal wavenumber, (*x)[3];
  int64_t entries; /* evaluated so far */
} Points;

/* 8 M^2 points on a "sphere", "torus", "cube", "plate" or "spheroid", with the wave number M / 2 times the square root
   of 4 pi over the area: all have the resolution of the paper's sphere. */
PetscErrorCode PointsCreate(const char *shape, PetscInt M, Points *points);
MatDH2KernelFn PointsKernel;
