#include "io/memory.h"

#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

double DH2ControlGroupLimit(const char membership[], const char mount[])
{
  static const char *const names[2][2] = {{"memory.max", "memory.high"}, {"memory.limit_in_bytes"}};
  char line[PATH_MAX], path[2 * PATH_MAX], number[32];
  double bytes = INFINITY;
  FILE *groups = fopen(membership, "r");
  while (groups && fgets(line, sizeof line, groups)) {
    char *first = strstr(line, ":memory:"), *group = strchr(line, '/'); /* only version 1 names its controllers */
    if (!group || (!first && strncmp(line, "0::", 3) != 0)) continue;
    for (char *end = group + strcspn(group, "\n"); end; end = strrchr(group, '/')) {
      *end = 0;
      for (int k = 0; k < (first ? 1 : 2); k++) {
        snprintf(path, sizeof path, "%s%s%s/%s", mount, first ? "/memory" : "", group, names[first != NULL][k]);
        FILE *file = fopen(path, "r");
        if (file && fgets(number, sizeof number, file) && *number != 'm') bytes = fmin(bytes, strtod(number, NULL));
        if (file) fclose(file);
      }
    }
  }
  if (groups) fclose(groups);
  return bytes;
}

static double MachineBytes(int ranks)
{
  struct rlimit limit;
  struct sysinfo info;
  double bytes = DH2ControlGroupLimit("/proc/self/cgroup", "/sys/fs/cgroup");
  if (!sysinfo(&info)) bytes = fmin(bytes, ((double)info.totalram + (double)info.totalswap) * info.mem_unit);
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

PetscErrorCode DH2WeighMemory(MPI_Comm comm, double bytes, double given_limit, DH2MemoryUse *balance)
{
  MPI_Comm machine;
  int ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, &ranks));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, machine));
  PetscCallMPI(MPI_Comm_free(&machine));
  *balance = (DH2MemoryUse){bytes / 0x1p30, given_limit > 0 ? given_limit : MachineBytes(ranks) / 0x1p30};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RequireMemory(MPI_Comm comm, double bytes, const char what[], const char remedy[])
{
  DH2MemoryUse b = {0};

  PetscFunctionBegin;
  PetscCall(DH2WeighMemory(comm, bytes, 0, &b));
  if (b.need < b.limit) b = (DH2MemoryUse){0};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &b, 2, MPI_DOUBLE, MPI_MAX, comm));
  PetscCheck(b.need == 0, comm, PETSC_ERR_MEM, "%s needs %.1f GiB on one machine, which has %.1f; %s", what, b.need,
             b.limit, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckDenseMemory(MPI_Comm comm, PetscInt rows, PetscInt columns)
{
  int ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(DH2RequireMemory(comm, (double)rows * (double)columns * sizeof(PetscScalar) / ranks, "the dense matrix",
                             "use -mat_type dh2"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
