/* Where everything lies during a product, and who does what.

   A product reads one work vector and adds into another. Offsets count groups of four indices, and each node starts a
   new group. A side's layout is: the nodes that this rank owns; ghosts of other ranks' nodes, one run for each
   exchange; and, in the output vector only, the private copies into which a thread adds where another thread has the
   node. Each thread has a fixed share. Private copies are summed in a fixed order, so results repeat exactly. */
#pragma once

#include <petscsf.h>

#include "stored/matrix.h"

/* Moves groups from their owners to the ghosts from `start` on, and back. No sf if no rank needs it. */
typedef struct {
  PetscSF sf;
  int start;
} DH2Ghosts;

/* A node with its offset, and those of its children or of their ghosts. Going up, x[at] = E^T x[child_at]. */
typedef struct {
  int node, at, child_at[2];
} DH2Transfer;

/* A block, with the offsets of its two ends in the input and in the output vector. */
typedef struct {
  int block, in[2], out[2];
} DH2PlannedBlock;

/* y[to] += y[from] over so many groups: a thread's private copy goes into its node. */
typedef struct {
  int from, to, groups;
} DH2Merge;

/* Blocks that need no ghosts run while the ghosts travel. */
enum { DH2_LOCAL, DH2_REMOTE, DH2_PHASES };

/* The transfers, ghosts and merges of the rows or of the columns. In the lists of transfers and merges, the items of
   thread t in stage or phase s are start[s threads + t] to start[s threads + t + 1] - 1. */
typedef struct {
  int stages, groups, private_groups;
  DH2Transfer *transfer; /* the owned nodes, leaves too */
  int *transfer_start;
  DH2Ghosts *children; /* for each stage */
  DH2Ghosts blocks;
  DH2Merge *merge;
  int *merge_start;
  PetscInt begin, end; /* the positions of this rank's leaves */
  PetscSF entries;     /* from the caller's layout to those positions; none on one rank */
} DH2SidePlan;

/* A group has 8 doubles for one vector, and otherwise a multiple of this many. */
enum { DH2_GROUP_STEP = 4 * DH2_LANES, DH2_GROUP_TYPES = 8 * DH2_MAX_WIDTH / DH2_GROUP_STEP + 1 };

/* What the stored numbers say about products in single precision. */
typedef struct {
  bool known;
  bool fits_floats; /* no part of a block is so much smaller than the largest that it would underflow */
  int exponent;     /* the largest entry of a block is about 2 to this power */
} DH2EntryRange;

/* Passes over the blocks. Collective. */
PetscErrorCode DH2FindRange(const DH2Matrix *A, DH2EntryRange *range);

/* The matrix owns it, and it owns its arrays. step_start is laid out like transfer_start, by phase and thread. */
struct DH2Plan {
  int threads, most_rank; /* the largest rank of a block in low-rank form */
  bool distributed;
  DH2SidePlan sides[2], *side[2];
  DH2PlannedBlock *step;
  int *step_start;
  void *work;                          /* for one vector */
  MPI_Datatype group[DH2_GROUP_TYPES]; /* by their doubles over DH2_GROUP_STEP */
  MPI_Op add_floats;                   /* for groups that hold floats, which PetscSF cannot add */
  DH2EntryRange range;
  size_t bytes;
};

static inline int DH2Groups(int size)
{
  return (size + 3) / 4;
}

static inline void DH2AddFloats(const float from[], float to[], size_t count)
{
#pragma omp simd
  for (size_t i = 0; i < count; i++) to[i] += from[i];
}

/* About the binary logarithm, but such that 2 to that power has a reciprocal. It is 0 for 0. */
static inline int DH2ExponentOf(double size)
{
  return size > 0 ? PetscClipInterval(ilogb(size), -1000, 1000) : 0;
}

/* The parts of the work memory for a product of some width, in doubles. */
typedef struct {
  size_t in, out, thread, staging;
} DH2WorkSizes;

DH2WorkSizes DH2PlanWork(const DH2Plan *plan, int width);
size_t DH2PlanWorkBytes(const DH2Plan *plan, int width);
size_t DH2PlanBytes(const DH2Matrix *A);
PetscErrorCode DH2PlanDestroy(DH2Matrix *A);
double DH2BlockNumbers(const DH2Matrix *A, const DH2Block *block);

/* Divides the transfers and the blocks among the threads. `at` gives each node's offset, or its ghost's for the
   blocks. */
void DH2ScheduleThreads(DH2Worker *w, const DH2Matrix *A, int *const at[2]);
