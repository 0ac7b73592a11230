#include "base/worker.h"

#include <sys/mman.h>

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

/* The head of a piece of scratch that did not fit on the stack. It is freed by a release down to its mark. */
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

void DH2ResetScratch(DH2Worker *w)
{
  DH2Release(w, 0);
  if (w->peak <= w->capacity) return;
  const size_t capacity = RoundUp(w->peak + w->peak / 4, LINE);
  free(w->stack);
  w->stack = aligned_alloc(LINE, capacity + SLACK);
  w->capacity = w->stack ? capacity : 0;
  if (w->stack) FORBID(w->stack, capacity + SLACK);
}

void DH2FreeScratch(DH2Worker *w)
{
  free(w->stack);
  w->stack = NULL;
  w->capacity = w->peak = 0;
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
