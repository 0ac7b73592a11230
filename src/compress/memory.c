/* Refuses a construction that cannot fit, before it starts. The estimates are low rather than high, so that what is
   refused would not have fitted. */
#include <sys/resource.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/sysinfo.h>
#endif

#include "compress/job.h"

/* With its swap space, and within the limits of a container and of `ulimit -v` on each of its ranks. */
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

/* A vector for each digit of the tolerance, and for nearly every point across a leaf; a curve has one across. */
static double ModelRank(const DH2Job *job, int side, int node, double digits)
{
  const DH2Cluster *t = DH2ClusterOf(job->partition.graph[side], node);
  const double *half = t->box.half, longest = fmax(fmax(half[0], half[1]), half[2]);
  const double aspect = longest > 0 ? (half[0] + half[1] + half[2]) / longest - 1 : 0;
  return fmin(t->size,
              digits * fmax(1, 0.9 * sqrt(PetscMin(t->size, job->problem->rules.leaf_size) * fmin(aspect, 1))));
}

double DH2ModelBytes(const DH2Job *job)
{
  const DH2Problem *problem = job->problem;
  const DH2Matrix *A = job->matrix;
  const double digits = -log10(problem->threshold > 0 ? problem->threshold : problem->rtol);
  const double each[] = {[MAT_DH2_PRECISION_ADAPTIVE] = PetscMax(2, digits / 2),
                         [MAT_DH2_PRECISION_SINGLE] = 8,
                         [MAT_DH2_PRECISION_DOUBLE] = 16};
  double numbers = 0, bytes = (double)A->blocks * sizeof(DH2Block) + job->partition.blocks * 3.0 * sizeof(DH2Link);
  for (const DH2Block *block = A->block; block < A->block + A->blocks; block++) {
    const DH2Node *t = &A->side[0]->node[block->end[0]], *s = &A->side[1]->node[block->end[1]];
    const double rank = fmin(ModelRank(job, 0, block->end[0], digits), ModelRank(job, 1, block->end[1], digits));
    const double whole = (double)t->span * s->span / (t == s ? 2 : 1);
    if (t->stage) numbers += problem->threshold > 0 ? rank * rank : rank * rank / 2;
    else numbers += problem->threshold > 0 ? whole : fmin(whole, rank * (t->span + s->span));
  }
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    bytes += (double)A->side[e]->n * (sizeof *problem->points[e].x + 2 * sizeof(PetscInt) + 48.0 / A->ranks);
    for (int i = A->side[e]->leaves; i < A->side[e]->nodes; i++)
      if (DH2JobOwns(job, e, i)) numbers += 1.5 * pow(ModelRank(job, e, i, digits), 2);
  }
  /* The blocks of a sparse matrix may all be empty. */
  return problem->source.stored.pattern ? bytes : bytes + numbers * each[problem->precision];
}

PetscErrorCode DH2CheckMemory(const DH2Job *job, double bytes, const char *what, const char *remedy)
{
  MPI_Comm machine;
  int ranks = 1;

  PetscFunctionBegin;
  if (job->team.ranks > 1) {
    PetscCallMPI(MPI_Comm_split_type(job->team.comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
    PetscCallMPI(MPI_Comm_size(machine, &ranks));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPI_DOUBLE, MPI_SUM, machine));
    PetscCallMPI(MPI_Comm_free(&machine));
  }
  const double given = job->problem->memory_limit, need = bytes / 0x1p30;
  const double limit = given > 0 ? given : MachineBytes(ranks) / 0x1p30;
  if (job->problem->monitor)
    PetscCall(PetscPrintf(job->team.comm, "DH2: %s needs at least %.3g of %.3g GiB\n", what, need, limit));
  DH2CheckAll(need <= limit, job->team.comm, PETSC_ERR_MEM,
              "%s would need %.3g GiB of memory or more on one machine, and %s %.3g GiB; %s", what, need,
              given > 0 ? "-mat_dh2_memory_limit is" : "there are", limit, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}
