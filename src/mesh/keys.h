/* A hash table that numbers keys of a few integers in the order in which it first sees them. */
#pragma once

#include "io/fault.h"

/* All zero but for the width is empty. */
typedef struct {
  int width; /* integers in a key */
  int64_t n; /* keys so far */
  DH2_ARRAY(int64_t) words;
  uint32_t *slots; /* a key's number plus 1, or 0 */
  size_t nslots;
} DH2Keys;

/* Gives the key's number, which is the earlier n if the key is new. */
bool DH2KeysAdd(DH2Fault *fault, DH2Keys *keys, const int64_t key[], int64_t *number);

/* The key's number, or -1. */
int64_t DH2KeysFind(const DH2Keys *keys, const int64_t key[]);

void DH2KeysFree(DH2Keys *keys);

uint64_t DH2HashKey(int width, const int64_t key[]);

/* The key of a set of up to `width` vertices, whatever their order. */
static inline const int64_t *SortedKey(int n, const PetscInt v[], int width, int64_t key[])
{
  for (int i = 0; i < width; i++) {
    const int64_t next = i < n ? v[i] : -1;
    int j = i;
    for (; j && key[j - 1] > next; j--) key[j] = key[j - 1];
    key[j] = next;
  }
  return key;
}

/* The key of three coordinates. Adding 0 makes the two zeros one. */
static inline const int64_t *PointKey(const double x[3], int64_t key[3])
{
  return memcpy(key, (double[3]){x[0] + 0.0, x[1] + 0.0, x[2] + 0.0}, sizeof(int64_t[3]));
}
