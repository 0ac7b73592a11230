/* Keys for base/keys.h. */
#pragma once

#include "base/keys.h"
#include "io/fault.h"

/* As DH2KeysAdd(), with a fault. */
#define DH2_ADD_KEY(fault, ...) (DH2KeysAdd(__VA_ARGS__) || DH2OutOfMemory(fault))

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
