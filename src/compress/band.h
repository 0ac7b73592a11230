/* Bases that serve a band of kernels on one geometry, such as some neighbouring frequencies. The first construction
   samples all the kernels, and keeps what does not depend on any one of them. The others take that over, and compute
   only their near blocks and their coupling matrices S = P_t K P_s^T. Each is verified by itself. */
#pragma once

#include "compress/job.h"

/* It owns all its members. It is empty if zeroed. */
struct DH2SharedBases {
  bool ready, smooth;     /* the second as in DH2Job */
  DH2Partition partition; /* with the ranks of the pairs, but without points */
  int nodes[2];           /* the lengths of the next two arrays */
  DH2Blob *basis[2];      /* of each node that this rank owns, as in DH2Matrix */
  DH2Blob *skeleton[2];   /* of each node with a block on this rank, as DH2RunStages() packs it */
  double *unit[2];        /* as in DH2Matrix, but NULL for the second side of a symmetric matrix */
  double *line[2];        /* the sizes of the lines of the matrix that has built them, in those units */
  double entries;         /* that this rank has read for the bases */
};

void DH2SharedBasesClear(DH2SharedBases *shared);

static inline bool DH2ReusesBases(const DH2Job *job)
{
  return job->policy.band.shared && job->policy.band.shared->ready;
}

/* A task of the job: gives it the shared partition. */
DH2TaskFn DH2BorrowPartition;

/* Copies the shared bases into the job's matrix; and from a matrix that has passed, to be shared. Collective. */
PetscErrorCode DH2CopyBases(DH2Job *job);
PetscErrorCode DH2KeepBases(DH2Job *job);
