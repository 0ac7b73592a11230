/* hmat-oss as a PETSc matrix: symmetric storage, ACA+ with recompression, on the same kernel as ours. */
#pragma once

#include "points.h"

PetscErrorCode PeerCreate(Points *points, int leaf_size, double eta, double tolerance, Mat *A, double *bytes);
