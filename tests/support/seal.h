/* The records and checksums of a matrix file, from docs/file-format.md, for tests that forge files. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Positions count words; the first record is at 2, and a record's payload starts two words into it. */
static inline bool RecordFits(const uint64_t word[], size_t words, size_t record)
{
  return record + 3 <= words && word[record] / 8 <= words - record - 3;
}

static inline size_t NextRecord(const uint64_t word[], size_t record)
{
  return record + 3 + word[record] / 8;
}

static inline uint64_t SumWords(uint64_t sum, const uint64_t word[], size_t count)
{
  for (size_t i = 0; i < count; i++) {
    sum = (sum ^ word[i]) + 0x9e3779b97f4a7c15;
    sum = (sum ^ sum >> 30) * 0xbf58476d1ce4e5b9;
    sum = (sum ^ sum >> 27) * 0x94d049bb133111eb;
    sum ^= sum >> 31;
  }
  return sum;
}

/* Makes all checksums right, as far as the file reaches. */
static inline void Reseal(uint64_t word[], size_t words)
{
  uint64_t sum = 0;
  for (size_t at = 2; at + 2 <= words; at = NextRecord(word, at)) {
    word[at + 1] = sum = SumWords(sum, word + at, 1);
    if (!RecordFits(word, words, at)) return;
    word[NextRecord(word, at) - 1] = sum = SumWords(sum, word + at + 2, word[at] / 8);
  }
}
