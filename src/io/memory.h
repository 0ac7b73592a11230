/* How much memory the system grants: that of the machine with its swap space, within the limits of a container, a job
   and `ulimit -v`. */
#pragma once

#include "base/compat.h"

/* For the ranks on the caller's machine together: what they can have, their number, and the sum of their *need.
   Collective. */
PetscErrorCode DH2GetMachineMemory(MPI_Comm comm, double *bytes, int *ranks, double *need);

/* The least limit of the control groups that a file like /proc/self/cgroup lists, and of those above them. */
double DH2ControlGroupLimit(const char membership[], const char mount[]);

/* What this process holds, without the files and libraries that it shares. 0 if the system does not tell. */
double DH2HeldBytes(void);

/* The least that any rank can have, as an equal share of its machine. Collective. */
PetscErrorCode DH2GetMemoryShare(MPI_Comm comm, double *bytes);

/* Refuses a dense matrix that cannot fit. Collective. */
PetscErrorCode DH2CheckDenseMemory(MPI_Comm comm, PetscInt rows, PetscInt columns);
