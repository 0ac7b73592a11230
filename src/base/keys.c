#include "base/keys.h"

bool DH2KeysReserve(DH2Keys *keys, int64_t more)
{
  if (!DH2_GROW(keys->words, more * keys->width)) return false;
  if (2 * (size_t)(keys->n + more) <= keys->nslots) return true;
  size_t nslots = 16;
  while (nslots < 4 * (size_t)(keys->n + more)) nslots *= 2;
  uint32_t *slots = calloc(nslots, sizeof *slots);
  if (!slots) return false;
  free(keys->slots);
  keys->slots = slots;
  keys->nslots = nslots;
  for (int64_t k = 0; k < keys->n; k++)
    *DH2KeySlot(keys, keys->width, keys->words.at + k * keys->width) = (uint32_t)k + 1;
  return true;
}

bool DH2KeysAdd(DH2Keys *keys, const int64_t key[], int64_t *number)
{
  if (!DH2KeysReserve(keys, 1)) return false;
  uint32_t *slot = DH2KeySlot(keys, keys->width, key);
  if (!*slot) {
    for (int i = 0; i < keys->width; i++) keys->words.at[keys->words.n++] = key[i];
    *slot = (uint32_t)++keys->n;
  }
  *number = *slot - 1;
  return true;
}

int64_t DH2KeysFind(const DH2Keys *keys, const int64_t key[])
{
  return keys->slots ? (int64_t)*DH2KeySlot(keys, keys->width, key) - 1 : -1;
}

void DH2KeysFree(DH2Keys *keys)
{
  free(keys->words.at);
  free(keys->slots);
  *keys = (DH2Keys){.width = keys->width};
}
