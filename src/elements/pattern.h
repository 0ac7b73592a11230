/* The far field of the sources round a centre, as a function of the direction d:

     F(d) = the sum over the sources y of their traces of exp(-i kappa d . (y - centre)).

   It is nearly a trigonometric polynomial in the polar angle and the azimuth, of a degree that follows the sources'
   radius. So its values on a small grid give all others. No PETSc call is made. */
#pragma once

#include "mesh/point.h"
#include <petscsys.h>
#include <stdbool.h>

/* The polar angles from the axis are pi (i + 1/2) / rings for i < rings. The azimuths are pi (j + 1/2) / circles for
   j < 2 circles, so j and j + circles form a great circle. Direction (i, j) has the number i + j rings. */
typedef struct {
  int axis, rings, circles;
} DH2DirectionGrid;

/* F on the directions of a grid. Whoever makes it allocates the values and frees them. */
typedef struct {
  DH2DirectionGrid grid;
  int width;           /* the number of far fields */
  PetscScalar *values; /* [k + direction width] for far field k */
} DH2Pattern;

/* The rings for sources at up to this phase from the centre, or the circles for this phase from the axis. */
double DH2DirectionGridLines(double phase, double tolerance);

static inline size_t DH2DirectionGridSize(DH2DirectionGrid grid)
{
  return 2 * (size_t)grid.rings * grid.circles;
}

/* The rest are false if memory runs out. */
bool DH2DirectionGridList(DH2DirectionGrid grid, DH2Point directions[]);

/* Adds a pattern to one with the same axis, times a factor for each direction of the latter. */
bool DH2PatternAdd(const DH2Pattern *from, const PetscScalar factors[], DH2Pattern *to);

/* values[k + i width] = far field k in unit direction i. Neighbours with the same polar angle are much faster. */
bool DH2PatternEvaluate(const DH2Pattern *pattern, int count, const DH2Point directions[], PetscScalar values[]);
