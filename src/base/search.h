/* Searching, sorting and grouping that tasks may use. PETSc's routines may not be called from threads. */
#pragma once

#include <stdlib.h>
#include <string.h>

#include <petscsys.h>

/* The first i in [from, to) for which the condition on i holds, or `to`. Once true, the condition must stay so. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define DH2_FIRST(i, from, to, condition)                                                                              \
  ({                                                                                                                   \
    __typeof__((from) + (to)) low_ = (from), high_ = (to);                                                             \
    while (low_ < high_) {                                                                                             \
      const __typeof__(low_) i = low_ + (high_ - low_) / 2;                                                            \
      if (condition) high_ = i;                                                                                        \
      else low_ = i + 1;                                                                                               \
    }                                                                                                                  \
    low_;                                                                                                              \
  })
// NOLINTEND(bugprone-macro-parentheses)

/* For qsort() and bsearch(), on PetscInts or on structs that begin with one. */
static inline int DH2CompareIndices(const void *left, const void *right)
{
  const PetscInt a = *(const PetscInt *)left, b = *(const PetscInt *)right;
  return (a > b) - (a < b);
}

/* For qsort(), on doubles or on structs that begin with one. */
static inline int DH2CompareReals(const void *left, const void *right)
{
  const double a = *(const double *)left, b = *(const double *)right;
  return (a > b) - (a < b);
}

/* qsort() that keeps one of each run of equal items. Returns the number that remain. */
static inline size_t DH2SortDistinctBy(void *items, size_t count, size_t size,
                                       int (*compare)(const void *, const void *))
{
  char *item = items;
  size_t kept = 1;
  if (!count) return 0;
  qsort(items, count, size, compare);
  for (size_t k = 1; k < count; k++)
    if (compare(item + k * size, item + (kept - 1) * size)) memmove(item + kept++ * size, item + k * size, size);
  return kept;
}

/* Sorts the indices and drops the repeated ones. Returns the number that remain. */
static inline size_t DH2SortDistinct(size_t count, PetscInt index[])
{
  return DH2SortDistinctBy(index, count, sizeof *index, DH2CompareIndices);
}

/* The items of list i are item[start[i]] to item[start[i + 1] - 1]. */
typedef struct {
  int *start, *item;
} DH2Lists;

static inline int DH2ListLength(const DH2Lists *lists, int i)
{
  return lists->start[i + 1] - lists->start[i];
}

/* A counting sort: list k gets, rising, each i < count with key[i] = k. A negative key leaves its i out.
   lists.start needs room for keys + 2 numbers. */
static inline void DH2Group(int keys, int count, const int key[], DH2Lists lists)
{
  memset(lists.start, 0, (keys + 2) * sizeof *lists.start);
  for (int i = 0; i < count; i++) lists.start[key[i] + 2] += key[i] >= 0;
  for (int k = 0; k < keys; k++) lists.start[k + 2] += lists.start[k + 1];
  for (int i = 0; i < count; i++)
    if (key[i] >= 0) lists.item[lists.start[key[i] + 1]++] = i;
}
