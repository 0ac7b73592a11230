/* Where everything lies during a product, and who does what.

   A product reads one work vector and adds into another. Offsets count quads of four indices, and each node starts a
   new quad. A side's layout is: the nodes that this rank owns; ghosts of other ranks' nodes, one run for each exchange;
   and, in the output vector only, the private copies into which a lane adds where another lane has the node.
   A lane is one thread's fixed share. Private copies are summed in a fixed order, so results repeat exactly. */
#pragma once

#include <petscsf.h>

#include "matrix/matrix.h"

/* Moves quads from their owners to the ghosts from `start` on, and back. No sf if no rank needs it. */
typedef struct {
  PetscSF sf;
  int start;
} DH2Exchange;

typedef struct {
  int node, at, child_at[2];
} DH2Transfer;

/* A block, with the offsets of its two ends in the input and in the output vector. */
typedef struct {
  int block, in[2], out[2];
} DH2Step;

typedef struct {
  int from, to, quads;
} DH2Merge;

/* Blocks that need no ghosts run while the ghosts travel. */
enum { DH2_LOCAL, DH2_REMOTE, DH2_PHASES };

/* The items of lane l in stage or phase s are start[s lanes + l] to start[s lanes + l + 1] - 1. */
typedef struct {
  int stages, quads, private_quads;
  DH2Transfer *transfer; /* the owned nodes, leaves too */
  int *transfer_start;
  DH2Exchange *children; /* for each stage */
  DH2Exchange blocks;
  DH2Merge *merge;
  int *merge_start;
  PetscInt begin, end; /* the positions of this rank's leaves */
  PetscSF entries;     /* from the caller's layout to those positions; none on one rank */
} DH2SidePlan;

struct DH2Plan {
  int lanes, most_rank; /* the largest rank of a block in low-rank form */
  bool distributed;
  DH2SidePlan sides[2], *side[2];
  DH2Step *step;
  int *step_start;
  void *work; /* for one vector */
  MPI_Datatype quad[DH2_MAX_WIDTH / DH2_LANES + 1];
  size_t bytes;
};

static inline int DH2Quads(int size)
{
  return (size + 3) / 4;
}

/* The parts of the work memory for a product of some width, in doubles. */
typedef struct {
  size_t in, out, lane, staging;
} DH2WorkSizes;

DH2WorkSizes DH2PlanWork(const DH2Plan *plan, int width);
size_t DH2PlanWorkBytes(const DH2Plan *plan, int width);
size_t DH2PlanBytes(const DH2Matrix *A);
PetscErrorCode DH2PlanDestroy(DH2Matrix *A);
double DH2BlockNumbers(const DH2Matrix *A, const DH2Block *block);

/* Divides the transfers and the blocks among the lanes. `at` gives each node's offset, or its ghost's for the blocks.
 */
void DH2ScheduleLanes(DH2Worker *w, const DH2Matrix *A, int *const at[2]);
