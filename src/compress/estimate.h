/* The norms of far blocks, from a few entries each. */
#pragma once

#include "compress/job.h"

/* `count` random indices of a cluster. */
PetscInt *DH2DrawIndices(DH2Worker *w, const DH2Tree *tree, const DH2Cluster *t, int count, uint64_t *seed);

/* The task for DH2MeasureBlocks() that estimates the spectral norm from a few entries. Its context is the job. */
DH2TaskFn DH2EstimateNorm;

/* A task of a job whose blocks have their norms: scales the kernels of its band to the size of its own. The bases would
   else neglect the small ones, and resolve the large ones far beyond the tolerance. */
DH2TaskFn DH2BalanceBand;
