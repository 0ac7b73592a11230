/* The norms of far blocks, from a few entries each. */
#pragma once

#include "compress/job.h"

/* The point at which a real number between 0 and the cluster's size falls, and the sum of its index's weights. */
PetscInt DH2PointAt(const DH2Job *job, int side, const DH2Cluster *t, double where, double *weight);

/* The task for DH2MeasureBlocks() that estimates the spectral norm from a few entries. Its context is the job. */
DH2TaskFn DH2EstimateNorm;

/* A task of a job whose blocks have their norms: scales the kernels of its band to the size of its own. The bases would
   else neglect the small ones, and resolve the large ones far beyond the tolerance. */
DH2TaskFn DH2BalanceKernels;
