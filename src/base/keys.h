/* The one hash table. It numbers keys of a few integers in the order in which it first sees them. */
#pragma once

#include "base/array.h"
#include <string.h>

/* All zero but for the width is empty. Key k is words.at + k width. */
typedef struct {
  int width; /* integers in a key */
  int64_t n; /* keys so far */
  DH2_ARRAY(int64_t) words;
  uint32_t *slots; /* a key's number plus 1, or 0; at most half are in use */
  size_t nslots;
} DH2Keys;

/* Makes room for `more` keys. It and the next are false if memory runs out. */
bool DH2KeysReserve(DH2Keys *keys, int64_t more);

/* Gives the key's number, which is the earlier n if the key is new. */
bool DH2KeysAdd(DH2Keys *keys, const int64_t key[], int64_t *number);

/* The key's number, or -1. */
int64_t DH2KeysFind(const DH2Keys *keys, const int64_t key[]);

void DH2KeysFree(DH2Keys *keys);

static inline uint64_t DH2HashKey(int width, const int64_t key[])
{
  const uint64_t golden = 0x9e3779b97f4a7c15; /* 2^64 over the golden ratio */
  uint64_t hash = 0;
  for (int i = 0; i < width; i++) {
    hash = (hash ^ (uint64_t)key[i]) * golden;
    hash ^= hash >> 32;
  }
  if (width == 1) return hash;
  hash *= golden;
  return hash ^ hash >> 32;
}

/* The slot that holds the key, or the free one where it belongs. The width is an argument so that it can be constant.
 */
static inline uint32_t *DH2KeySlot(const DH2Keys *keys, int width, const int64_t key[])
{
  for (size_t i = DH2HashKey(width, key);; i++) {
    uint32_t *slot = &keys->slots[i & (keys->nslots - 1)];
    if (!*slot || !memcmp(keys->words.at + (size_t)(*slot - 1) * width, key, width * sizeof *key)) return slot;
  }
}

/* ---- For inner loops: keys of one index, for which room has been made ---- */

static inline bool DH2IndicesCreate(int64_t most, DH2Keys *keys)
{
  *keys = (DH2Keys){.width = 1};
  return DH2KeysReserve(keys, most + 1);
}

static inline int DH2FindIndex(const DH2Keys *keys, int64_t index)
{
  return (int)*DH2KeySlot(keys, 1, &index) - 1;
}

static inline int DH2AddIndex(DH2Keys *keys, int64_t index)
{
  uint32_t *slot = DH2KeySlot(keys, 1, &index);
  if (!*slot) {
    keys->words.at[keys->words.n++] = index;
    *slot = (uint32_t)++keys->n;
  }
  return (int)*slot - 1;
}

#define DH2IndexOf(keys, number) ((PetscInt)(keys)->words.at[number])
