#include "base/threads.h"

#include <omp.h>
#include <sched.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include <petscdh2.h>

#include "base/compat.h"

extern void openblas_set_num_threads(int) __attribute__((weak));
extern int openblas_get_num_threads(void) __attribute__((weak));
extern int openblas_get_parallel(void) __attribute__((weak));
extern void *blas_memory_alloc(int) __attribute__((weak));
extern void blas_memory_free(void *) __attribute__((weak));
enum { OPENBLAS_SERIAL, OPENBLAS_PTHREADS };

int DH2SetBlasThreads(int threads)
{
  if (!openblas_get_parallel || openblas_get_parallel() != OPENBLAS_PTHREADS) return threads;
  const int before = openblas_get_num_threads();
  if (before != threads) openblas_set_num_threads(threads);
  return before;
}

bool DH2BlasIsThreadSafe(void)
{
  return !openblas_get_parallel || openblas_get_parallel() != OPENBLAS_SERIAL;
}

/* Each core that this rank may run on counts as one over the number of ranks that may run on it. */
static PetscErrorCode ShareOfCores(MPI_Comm comm, int *share)
{
  enum { CORES = 1024 };
  int mine[CORES], users[CORES], neighbours;
  MPI_Comm node;

  PetscFunctionBegin;
  for (int i = 0; i < CORES; i++) mine[i] = i < omp_get_num_procs();
#ifdef CPU_ISSET
  cpu_set_t allowed;
  if (!omp_get_num_places() && !sched_getaffinity(0, sizeof allowed, &allowed))
    for (int i = 0; i < CORES; i++) mine[i] = CPU_ISSET(i, &allowed) != 0;
#endif
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbours));
  PetscCallMPI(MPI_Allreduce(mine, users, CORES, MPI_INT, MPI_SUM, node));
  PetscCallMPI(MPI_Comm_free(&node));

  /* Ranks outside a sub-communicator use the cores too; the launchers say how many ranks the machine has. */
  const char *const variables[] = {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"};
  double cores = 0, unseen = 1;
  for (int i = 0; i < 2; i++) {
    const char *value = getenv(variables[i]);
    if (value) unseen = PetscMax(unseen, strtod(value, NULL) / neighbours);
  }
  for (int i = 0; i < CORES; i++) cores += mine[i] ? 1.0 / users[i] : 0;
  *share = PetscMax(1, (int)(cores / unseen + 1e-6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsLimited(int resource)
{
  struct rlimit limit;
  return !getrlimit(resource, &limit) && limit.rlim_cur != RLIM_INFINITY;
}

/* OpenBLAS maps a buffer for each thread that calls it, and keeps it. If `ulimit -v` leaves no room, it tries for ever.
   So the buffers are taken before the work, each after a trial. Returns for how many threads there are some. */
static int ReserveBlasBuffers(int threads)
{
  enum { MOST = 48, BYTES = 129 << 20 };
  static int reserved;
  void *buffers[MOST];
  int count = 0;
  if (!blas_memory_alloc || !blas_memory_free || reserved >= PetscMin(threads, MOST)) return threads;
  if (!IsLimited(RLIMIT_AS) && !IsLimited(RLIMIT_DATA)) return threads;
  for (; count < PetscMin(threads, MOST); count++) {
    /* A further thread must leave as much again for the work. */
    const size_t bytes = (size_t)(count ? 3 : 1) * BYTES;
    void *trial =
        count < reserved ? NULL : mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (trial == MAP_FAILED) break;
    if (trial) munmap(trial, bytes);
    buffers[count] = blas_memory_alloc(0);
  }
  reserved = count;
  while (count--) blas_memory_free(buffers[count]);
  return reserved < PetscMin(threads, MOST) ? reserved : threads;
}

/* Under which a communicator remembers its share. */
static int key = MPI_KEYVAL_INVALID;

static PetscErrorCode FreeKey(void)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_free_keyval(&key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2GetThreadCount(MPI_Comm comm, int *threads)
{
  int share = 1, found;
  void *cached;

  PetscFunctionBegin;
  if (key == MPI_KEYVAL_INVALID) {
    PetscCallMPI(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, MPI_COMM_NULL_DELETE_FN, &key, NULL));
    PetscCall(PetscRegisterFinalize(FreeKey));
  }
  PetscCallMPI(MPI_Comm_get_attr(comm, key, &cached, &found));
  if (found) share = (int)(intptr_t)cached;
  else {
    PetscCall(ShareOfCores(comm, &share));
    PetscCallMPI(MPI_Comm_set_attr(comm, key, (void *)(intptr_t)share)); // NOLINT(performance-no-int-to-ptr)
  }
  *threads =
      ReserveBlasBuffers(getenv("OMP_NUM_THREADS") ? omp_get_max_threads() : PetscMin(share, omp_get_max_threads()));
  PetscCheck(*threads, PETSC_COMM_SELF, PETSC_ERR_SYS,
             "Out of memory: OpenBLAS needs 128 MiB for each thread; raise `ulimit -v`, or set OPENBLAS_NUM_THREADS=1");
  PetscFunctionReturn(PETSC_SUCCESS);
}
