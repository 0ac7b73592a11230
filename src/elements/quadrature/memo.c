/* A hash table without locks, which takes results until it is full and never drops one. */
#include "elements/quadrature/memo.h"

#include "base/random.h"
#include <stdatomic.h>

/* A mesh of slivers has about a hundred such pairs for each triangle. A large mesh gets room for fewer. */
enum { PER_TRIANGLE = 256, MOST = 1 << 19, BEYOND_MOST_PER_TRIANGLE = 2 };

/* The key holds the names of two panels, and whether the derivatives were asked for. */
typedef struct {
  _Atomic uint64_t key;                     /* 0 while it is free */
  const DH2LaplaceMoments *_Atomic moments; /* NULL until they are computed */
} Slot;

/* The slots point into `moments`, which is filled in order. `count` goes on rising when that is full. */
struct DH2Memo {
  size_t capacity;
  atomic_size_t count;
  Slot *slots; /* twice the capacity, so that a search ends */
  DH2LaplaceMoments *moments;
};

DH2Memo *DH2MemoCreate(PetscInt ntriangles)
{
  DH2Memo *memo = calloc(1, sizeof *memo);
  if (!memo) return NULL;
  memo->capacity = PetscMin(PER_TRIANGLE * (size_t)ntriangles, MOST + BEYOND_MOST_PER_TRIANGLE * (size_t)ntriangles);
  memo->slots = calloc(2 * memo->capacity, sizeof *memo->slots);
  memo->moments = malloc(memo->capacity * sizeof *memo->moments);
  if (memo->slots && memo->moments) return memo;
  DH2MemoDestroy(memo);
  return NULL;
}

void DH2MemoDestroy(DH2Memo *memo)
{
  if (!memo) return;
  free(memo->slots);
  free(memo->moments);
  free(memo);
}

size_t DH2MemoCount(const DH2Memo *memo)
{
  return PetscMin(memo->count, memo->capacity);
}

/* The slot with this key, or the free one where it would go. */
static Slot *Find(const DH2Memo *memo, uint64_t key)
{
  for (size_t k = DH2Hash(key) % (2 * memo->capacity);; k = (k + 1) % (2 * memo->capacity)) {
    const uint64_t found = memo->slots[k].key;
    if (!found || found == key) return &memo->slots[k];
  }
}

/* If another thread takes the slot first, the result is merely not kept. */
static void Keep(DH2Memo *memo, uint64_t key, const DH2LaplaceMoments *moments)
{
  Slot *slot = Find(memo, key);
  const size_t place = memo->count++;
  if (place >= memo->capacity || !atomic_compare_exchange_strong(&slot->key, &(uint64_t){0}, key)) return;
  memo->moments[place] = *moments;
  slot->moments = &memo->moments[place];
}

DH2LaplaceMoments DH2MemoIntegrate(const DH2Integrator *quadrature, const DH2Panel *const panel[2],
                                   const uint32_t name[2], bool derivatives)
{
  DH2Memo *memo = quadrature->memo;
  const uint64_t key = (uint64_t)name[0] << 33 | (uint64_t)name[1] << 2 | (uint64_t)derivatives << 1 | 1;
  const Slot *slot = memo ? Find(memo, key) : NULL;
  const DH2LaplaceMoments *known = slot && slot->key == key ? slot->moments : NULL;
  if (known) return *known;
  const DH2LaplaceMoments moments = DH2LaplaceIntegrate(quadrature, panel[0], panel[1], derivatives);
  if (memo) Keep(memo, key, &moments);
  return moments;
}
