#include "mesh/keys.h"

uint64_t DH2HashKey(int width, const int64_t key[])
{
  const uint64_t golden = 0x9e3779b97f4a7c15; /* 2^64 over the golden ratio */
  uint64_t hash = 0;
  for (int i = 0; i < width; i++) {
    hash = (hash ^ (uint64_t)key[i]) * golden;
    hash ^= hash >> 32;
  }
  hash *= golden;
  return hash ^ hash >> 32;
}

/* The slot that holds the key, or the free one where it belongs. */
static uint32_t *Slot(const DH2Keys *keys, const int64_t key[])
{
  for (size_t i = DH2HashKey(keys->width, key);; i++) {
    uint32_t *slot = &keys->slots[i & (keys->nslots - 1)];
    if (!*slot || !memcmp(keys->words.at + (size_t)(*slot - 1) * keys->width, key, keys->width * sizeof *key))
      return slot;
  }
}

static bool Enlarge(DH2Fault *fault, DH2Keys *keys)
{
  free(keys->slots);
  keys->nslots = keys->nslots ? 4 * keys->nslots : 64;
  DH2_TRY(DH2_ALLOCATE(fault, keys->slots, keys->nslots));
  for (int64_t k = 0; k < keys->n; k++) {
    size_t i = DH2HashKey(keys->width, keys->words.at + k * keys->width);
    while (keys->slots[i & (keys->nslots - 1)]) i++;
    keys->slots[i & (keys->nslots - 1)] = (uint32_t)k + 1;
  }
  return true;
}

bool DH2KeysAdd(DH2Fault *fault, DH2Keys *keys, const int64_t key[], int64_t *number)
{
  if (2 * (size_t)keys->n >= keys->nslots) DH2_TRY(Enlarge(fault, keys));
  DH2_TRY(DH2_RESERVE(fault, keys->words, keys->width));
  uint32_t *slot = Slot(keys, key);
  if (!*slot) {
    for (int i = 0; i < keys->width; i++) keys->words.at[keys->words.n++] = key[i];
    *slot = (uint32_t)++keys->n;
  }
  *number = *slot - 1;
  return true;
}

int64_t DH2KeysFind(const DH2Keys *keys, const int64_t key[])
{
  return keys->slots ? (int64_t)*Slot(keys, key) - 1 : -1;
}

void DH2KeysFree(DH2Keys *keys)
{
  free(keys->words.at);
  free(keys->slots);
  *keys = (DH2Keys){.width = keys->width};
}
