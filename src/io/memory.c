#include "io/memory.h"

#include <sys/resource.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/sysinfo.h>
#endif

static double MachineBytes(int ranks)
{
  static const char *const limits[] = {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"};
  double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  struct rlimit limit;
  for (int i = 0; i < 2; i++) {
    FILE *file = fopen(limits[i], "r");
    char line[32];
    if (file && fgets(line, sizeof line, file) && strtod(line, NULL) > 0) bytes = fmin(bytes, strtod(line, NULL));
    if (file) fclose(file);
  }
#ifdef __linux__
  struct sysinfo info;
  if (!sysinfo(&info)) bytes += (double)info.totalswap * info.mem_unit;
#endif
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY)
    bytes = fmin(bytes, (double)limit.rlim_cur * ranks);
  return bytes > 0 ? bytes : INFINITY;
}

double DH2HeldBytes(void)
{
  FILE *file = fopen("/proc/self/statm", "r");
  char line[128] = "", *next = line;
  double pages[3]; /* all, resident, and those of them that are shared */
  if (file && !fgets(line, sizeof line, file)) *line = 0;
  if (file) fclose(file);
  for (int i = 0; i < 3; i++) pages[i] = strtod(next, &next);
  return (pages[1] - pages[2]) * (double)sysconf(_SC_PAGESIZE);
}

PetscErrorCode DH2GetMachineMemory(MPI_Comm comm, double *bytes, int *ranks, double *need)
{
  MPI_Comm machine;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, ranks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, need, 1, MPI_DOUBLE, MPI_SUM, machine));
  PetscCallMPI(MPI_Comm_free(&machine));
  *bytes = MachineBytes(*ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GetMemoryShare(MPI_Comm comm, double *bytes)
{
  int ranks;

  PetscFunctionBegin;
  PetscCall(DH2GetMachineMemory(comm, bytes, &ranks, &(double){0}));
  *bytes /= ranks;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_MIN, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckDenseMemory(MPI_Comm comm, PetscInt rows, PetscInt columns)
{
  double memory;
  int ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(DH2GetMemoryShare(comm, &memory));
  const double bytes = (double)rows * (double)columns * sizeof(PetscScalar) / ranks;
  PetscCheck(bytes < memory, comm, PETSC_ERR_SUP,
             "the dense matrix needs %.1f GiB a rank, and each can have %.1f; use -mat_type dh2", bytes / 0x1p30,
             memory / 0x1p30);
  PetscFunctionReturn(PETSC_SUCCESS);
}
