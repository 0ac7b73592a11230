/* Quantiles of positive numbers of any size, to within a tenth. They come from counts, which ranks can add up. */
#pragma once

#include <stdint.h>
#include <string.h>

/* A bin has the numbers that share their exponent and the next three bits. */
enum { DH2_BIN_SHIFT = 49, DH2_BINS = 1 << (63 - DH2_BIN_SHIFT) };

/* Starts zeroed. */
typedef struct {
  int count[DH2_BINS];
} DH2Histogram;

/* Zero does not count. */
static inline void DH2HistogramAdd(DH2Histogram *histogram, double value)
{
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  if (value > 0) histogram->count[bits >> DH2_BIN_SHIFT]++;
}

/* The share 0 gives the least number, and 1 the largest. An empty histogram gives 0. */
static inline double DH2Quantile(const DH2Histogram *histogram, double share)
{
  double total = 0, below = 0, value = 0;
  for (int bin = 0; bin < DH2_BINS; bin++) total += histogram->count[bin];
  for (uint64_t bin = 0; total > 0 && value == 0; bin++) {
    const uint64_t middle = (2 * bin + 1) << (DH2_BIN_SHIFT - 1);
    below += histogram->count[bin];
    if (below > 0 && below >= share * total) memcpy(&value, &middle, sizeof value);
  }
  return value;
}
