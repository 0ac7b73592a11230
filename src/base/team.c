#include "base/team.h"

#include <omp.h>
#include <sys/mman.h>

#include "base/threads.h"

/* To AddressSanitizer a stack is one allocation, so it is told which bytes are handed out, with a gap between them. */
#if defined(__has_feature)
#if __has_feature(address_sanitizer)
#define DH2_ASAN
#endif
#endif
#if defined(DH2_ASAN) || defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
#define FORBID(memory, bytes) __asan_poison_memory_region(memory, bytes)
#define ALLOW(memory, bytes) __asan_unpoison_memory_region(memory, bytes)
enum { GAP = 128 };
#else
#define FORBID(memory, bytes) ((void)0)
#define ALLOW(memory, bytes) ((void)0)
enum { GAP = 1 };
#endif

/* OpenBLAS's zgemv reads past its vectors, so every buffer has this much behind it. */
enum { LINE = 64, SLACK = 1 << 14 };

struct DH2Overflow {
  struct DH2Overflow *next;
  size_t mark;
};

static size_t RoundUp(size_t bytes, size_t unit)
{
  return (bytes + unit - 1) / unit * unit;
}

static _Noreturn void OutOfMemory(DH2Worker *w, size_t bytes)
{
  DH2Fail(w, PETSC_ERR_MEM, "Out of memory when asking for %.1f MiB more; loosen -mat_dh2_rtol or use more ranks",
          (double)bytes / 1048576);
}

void *DH2ScratchBytes(DH2Worker *w, size_t bytes)
{
  const size_t mark = w->used, size = RoundUp(bytes + GAP, LINE);
  w->used += size;
  w->peak = PetscMax(w->peak, w->used);
  if (w->used <= w->capacity) {
    ALLOW(w->stack + mark, bytes);
    return w->stack + mark;
  }
  struct DH2Overflow *extra = aligned_alloc(LINE, LINE + size + SLACK);
  if (!extra) OutOfMemory(w, size);
  *extra = (struct DH2Overflow){w->overflow, mark};
  w->overflow = extra;
  FORBID(extra + 1, LINE - sizeof *extra + size + SLACK);
  ALLOW((char *)extra + LINE, bytes);
  return (char *)extra + LINE;
}

void DH2Release(DH2Worker *w, size_t mark)
{
  while (w->overflow && w->overflow->mark >= mark) {
    struct DH2Overflow *next = w->overflow->next;
    free(w->overflow);
    w->overflow = next;
  }
  if (mark < w->capacity) FORBID(w->stack + mark, PetscMin(w->used, w->capacity) - mark);
  w->used = mark;
}

void *DH2Resize(DH2Worker *w, void *old, size_t bytes)
{
  void *memory = realloc(old, bytes ? bytes : 1);
  if (!memory) OutOfMemory(w, bytes);
  return memory;
}

void *DH2AllocateStream(size_t bytes)
{
  const size_t huge = (size_t)2 << 20, unit = bytes >= 2 * huge ? huge : LINE;
  void *memory;
  if (posix_memalign(&memory, unit, bytes + LINE)) return NULL;
#ifdef MADV_HUGEPAGE
  if (unit == huge) madvise(memory, bytes / huge * huge, MADV_HUGEPAGE);
#endif
  memset((char *)memory + bytes, 0, LINE);
  return memory;
}

void DH2Fail(DH2Worker *w, PetscErrorCode code, const char *format, ...)
{
  DH2Team *team = w->team;
  if (!__atomic_exchange_n(&team->failed, 1, __ATOMIC_ACQ_REL)) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(team->message, sizeof team->message, format, arguments);
    va_end(arguments);
    team->code = code;
  }
  longjmp(w->escape, 1);
}

static struct {
  DH2InterruptFn *check;
  void *ctx;
} interrupt;

PetscErrorCode DH2SetInterruptCheck(DH2InterruptFn *check, void *ctx)
{
  interrupt.check = check;
  interrupt.ctx = ctx;
  return PETSC_SUCCESS;
}

static void RunTask(DH2Worker *w, int item, bool interrupted, DH2TaskFn *task, void *ctx)
{
  if (!setjmp(w->escape)) {
    if (interrupted) DH2Fail(w, PETSC_ERR_SIG, "Interrupted on rank %d", w->team->rank);
    task(w, item, ctx);
  }
  DH2Release(w, 0);
  if (w->peak > w->capacity) {
    const size_t capacity = RoundUp(w->peak + w->peak / 4, LINE);
    free(w->stack);
    w->stack = aligned_alloc(LINE, capacity + SLACK);
    w->capacity = w->stack ? capacity : 0;
    if (w->stack) FORBID(w->stack, capacity + SLACK);
  }
}

/* Tells the callbacks how much of this run is done, and returns whether the work is to stop. */
static bool Report(const DH2Team *team, double part)
{
  const double fraction = team->done + team->share * part;
  if (team->progress && !team->rank) team->progress(team->phase, fraction, team->progress_ctx);
  return interrupt.check && interrupt.check(team->phase, fraction, interrupt.ctx);
}

static void ReleaseStacks(DH2Team *team)
{
  for (int i = 0; i < team->threads; i++) {
    DH2Worker *w = &team->worker[i];
    free(w->stack);
    w->stack = NULL;
    w->capacity = w->peak = 0;
  }
}

PetscErrorCode DH2TeamRun(DH2Team *team, int first, int end, DH2TaskFn *task, void *ctx)
{
  PetscFunctionBegin;
  /* Only the calling thread may report, and the others may take all tasks of a short run. So it starts with a report.
   */
  const bool stopped = team->share > 0 && first < end && Report(team, 0);
  const int blas_threads = DH2SetBlasThreads(1);
#pragma omp parallel for schedule(monotonic : dynamic) num_threads(team->threads) if (end - first > 1)
  for (int item = first; item < end; item++) {
    const int thread = omp_get_thread_num();
    if (__atomic_load_n(&team->failed, __ATOMIC_RELAXED)) continue;
    const bool reports = !thread && team->share > 0 && item > first;
    const bool interrupted = stopped || (reports && Report(team, (double)(item - first) / (end - first)));
    RunTask(&team->worker[thread], item, interrupted, task, ctx);
  }
  DH2SetBlasThreads(blas_threads);
  ReleaseStacks(team);
  team->done += team->share;
  team->share = 0;
  PetscCall(DH2Agree(team->comm, team->code, team->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2Agree(MPI_Comm comm, PetscErrorCode code, const char *message)
{
  struct {
    PetscErrorCode code;
    char text[512];
  } error = {code, ""};
  int rank, first;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  first = message[0] ? rank : INT_MAX;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (first == INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(error.text, sizeof error.text, "%s", message);
  PetscCallMPI(MPI_Bcast(&error, sizeof error, MPI_BYTE, first, comm));
  SETERRQ(comm, error.code, "%s", error.text);
}

PetscErrorCode DH2TeamCreate(MPI_Comm comm, DH2Team *team)
{
  int threads;

  PetscFunctionBegin;
  *team = (DH2Team){0};
  PetscCall(DH2GetThreadCount(comm, &threads));
  PetscCall(DH2TeamCreateAlone(threads, team));
  team->comm = comm;
  PetscCallMPI(MPI_Comm_rank(comm, &team->rank));
  PetscCallMPI(MPI_Comm_size(comm, &team->ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TeamCreateAlone(int threads, DH2Team *team)
{
  PetscFunctionBegin;
  *team = (DH2Team){.comm = PETSC_COMM_SELF, .ranks = 1, .threads = threads};
  if (!DH2BlasIsThreadSafe()) team->threads = 1;
  team->worker = calloc(team->threads, sizeof *team->worker);
  PetscCheck(team->worker, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory");
  for (int i = 0; i < team->threads; i++) team->worker[i].team = team;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2TeamDestroy(DH2Team *team)
{
  free(team->worker);
  team->worker = NULL;
}
