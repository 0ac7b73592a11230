/* Complex values on a surface, carried over to a mesh from another mesh of it, or from scattered points.
   None of it is collective. */
#pragma once

#include "mesh/boxtree.h"
#include "mesh/surface.h"

/* A linear function on one triangle, by its values at the corners. */
typedef struct {
  bool given;
  PetscScalar at[3];
} DH2CornerValues;

/* Gives each triangle of `to` the function of the nearest triangle of `from`. */
bool DH2TransferFromSurface(const DH2Surface *from, const DH2CornerValues values[], const DH2Surface *to,
                            DH2CornerValues result[]);

/* Fits a function to the nearest points on each triangle of the groups that have points. Fails if a point is off the
   surface, or a group is covered only in part. Points beyond a plane of symmetry are left out. */
bool DH2TransferFromPoints(int64_t count, const DH2Point points[], const PetscScalar values[], const DH2Surface *to,
                           DH2CornerValues result[]);
