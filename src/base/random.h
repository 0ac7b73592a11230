/* A small generator (SplitMix64). Seeded by the number of a task, it makes results independent of threads and ranks. */
#pragma once

#include <stdint.h>
#include <string.h>

static inline uint64_t DH2Hash(uint64_t z)
{
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
  z = (z ^ z >> 27) * 0x94d049bb133111eb;
  return z ^ z >> 31;
}

/* Adds some bytes to a checksum. They may be NULL, which gives another sum than no bytes. */
static inline uint64_t DH2HashBytes(uint64_t hash, const void *data, size_t bytes)
{
  for (size_t i = 0; data && i < bytes; i += sizeof hash) {
    uint64_t word = 0;
    if (bytes - i >= sizeof word) memcpy(&word, (const char *)data + i, sizeof word);
    else memcpy(&word, (const char *)data + i, bytes - i);
    hash = DH2Hash(hash + word + 1);
  }
  return DH2Hash(hash + !data);
}

/* Uniform in [0, 1). */
static inline double DH2Random(uint64_t *state)
{
  return (double)(int64_t)(DH2Hash(*state += 0x9e3779b97f4a7c15) >> 11) * 0x1p-53;
}
