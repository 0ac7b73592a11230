/* How much memory the system grants: that of the machine with its swap space, within the limits of a container, a job
   and `ulimit -v`. */
#pragma once

#include "base/compat.h"

/* In GiB, for all ranks on the caller's machine together. */
typedef struct {
  double need, limit;
} DH2MemoryUse;

/* For `bytes` on this rank. The limit is the given one if that is above 0, and else the machine's. Collective. */
PetscErrorCode DH2WeighMemory(MPI_Comm comm, double bytes, double given_limit, DH2MemoryUse *balance);

/* Fails on all ranks, with PETSC_ERR_MEM, unless each machine has the bytes of its ranks. */
PetscErrorCode DH2RequireMemory(MPI_Comm comm, double bytes, const char what[], const char remedy[]);

/* The least limit of the control groups that a file like /proc/self/cgroup lists, and of those above them. */
double DH2ControlGroupLimit(const char membership[], const char mount[]);

/* What this process holds, without the files and libraries that it shares. 0 if the system does not tell. */
double DH2HeldBytes(void);

/* Refuses a dense matrix that cannot fit. Collective. */
PetscErrorCode DH2CheckDenseMemory(MPI_Comm comm, PetscInt rows, PetscInt columns);
