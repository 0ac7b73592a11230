/* A small generator (SplitMix64). Seeded by the number of a task, it makes results independent of threads and ranks. */
#pragma once

#include <stdint.h>

static inline uint64_t DH2Hash(uint64_t z)
{
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
  z = (z ^ z >> 27) * 0x94d049bb133111eb;
  return z ^ z >> 31;
}

/* Uniform in [0, 1). */
static inline double DH2Random(uint64_t *state)
{
  return (double)(int64_t)(DH2Hash(*state += 0x9e3779b97f4a7c15) >> 11) * 0x1p-53;
}
