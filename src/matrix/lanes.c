/* The threads' shares of a product. */
#include "matrix/plan.h"

/* In stored numbers: what starting on a small matrix costs. */
enum { OVERHEAD = 100 };

static double TransferCost(const DH2Side *side, int node)
{
  return OVERHEAD + (DH2BasisRows(side, node) + 1.0) * side->node[node].size;
}

/* Pairs with the same children add into them on the way down, so they stay in one lane. */
static void ScheduleTransfers(DH2Worker *w, const DH2Matrix *A, int e)
{
  const DH2Side *side = A->side[e];
  DH2SidePlan *plan = A->plan->side[e];
  const int lanes = A->plan->lanes;
  int *start = plan->transfer_start = DH2New(w, int, plan->stages *lanes + 1), next = 0;
  for (int stage = 0, i = 0; stage < plan->stages; stage++) {
    double total = 0, done = 0;
    int end = next;
    for (; i < side->nodes && side->node[i].stage == stage; i++)
      if (DH2Owns(A, e, i)) total += TransferCost(side, i), end++;
    for (int lane = 0; lane < lanes; lane++) {
      const int first = next;
      for (; next < end; done += TransferCost(side, plan->transfer[next++].node)) {
        const int child = side->node[plan->transfer[next].node].child[0];
        const bool tied = stage && next > first && child == side->node[plan->transfer[next - 1].node].child[0];
        if (!tied && lane < lanes - 1 && done >= total * (lane + 1) / lanes) break;
      }
      start[stage * lanes + lane + 1] = next;
    }
  }
}

typedef struct {
  uint32_t place;
  double cost;
} Load;

static int ByPlace(const void *left, const void *right)
{
  const uint32_t a = ((const Load *)left)->place, b = ((const Load *)right)->place;
  return (a > b) - (a < b);
}

static int Phase(const DH2Matrix *A, const DH2Block *block)
{
  if (!block->rank || !DH2BlockSize(A, block, 0) || !DH2BlockSize(A, block, 1)) return -1;
  return DH2Owns(A, !A->home, block->end[!A->home]) ? DH2_LOCAL : DH2_REMOTE;
}

/* Lane l gets the places below limit[l]; the limits even out the cost of the phase's blocks. */
static uint64_t *ChooseLimits(DH2Worker *w, const DH2Matrix *A, int phase)
{
  const int lanes = A->plan->lanes;
  uint64_t *limit = DH2Scratch(w, uint64_t, lanes);
  Load *load = DH2Scratch(w, Load, A->blocks);
  double total = 0, done = 0;
  int count = 0;
  for (const DH2Block *block = A->block; lanes > 1 && block < A->block + A->blocks; block++) {
    if (Phase(A, block) != phase) continue;
    load[count] = (Load){A->side[A->home]->node[block->end[A->home]].place, OVERHEAD + DH2BlockNumbers(A, block)};
    total += load[count++].cost;
  }
  qsort(load, count, sizeof *load, ByPlace);
  for (int lane = 0, i = 0; lane < lanes; lane++) {
    while (i < count && done < total * (lane + 1) / lanes) done += load[i++].cost;
    limit[lane] = i < count && lane < lanes - 1 ? load[i].place : UINT64_MAX;
  }
  return limit;
}

static int LaneOf(const uint64_t limit[], const DH2Node *node)
{
  int lane = 0;
  while (node->place >= limit[lane]) lane++;
  return lane;
}

/* The private copies of one side while they are collected. The first lane to use a node adds into it directly, unless
   the node is at home in another. */
typedef struct {
  int *user, *copy, *copy_user; /* for each node; users count from 1, through the lanes of all phases */
  DH2Merge *merge;
  int *merger, merges; /* the phase and lane that does each merge */
} Copies;

static int OutputOffset(const DH2Matrix *A, int e, Copies *copies, int node, int at, int phase, int lane, int home_lane)
{
  DH2SidePlan *plan = A->plan->side[e];
  const int before = phase * A->plan->lanes, user = before + lane + 1;
  if (copies->user[node] <= before) copies->user[node] = before + (home_lane >= 0 ? home_lane : lane) + 1;
  if (copies->user[node] == user) return at;
  if (copies->copy_user[node] != user) {
    const int quads = DH2Quads(A->side[e]->node[node].size);
    copies->copy_user[node] = user, copies->copy[node] = plan->quads + plan->private_quads;
    copies->merger[copies->merges] = copies->user[node] - 1;
    copies->merge[copies->merges++] = (DH2Merge){copies->copy[node], at, quads};
    plan->private_quads += quads;
  }
  return copies->copy[node];
}

static void KeepMerges(DH2Worker *w, DH2Plan *plan, DH2SidePlan *side, const Copies *copies)
{
  const int lists = DH2_PHASES * plan->lanes;
  const DH2Lists order = {side->merge_start = DH2New(w, int, lists + 2), DH2Scratch(w, int, copies->merges)};
  side->merge = DH2New(w, DH2Merge, copies->merges);
  DH2Group(lists, copies->merges, copies->merger, order);
  for (int i = 0; i < copies->merges; i++) side->merge[i] = copies->merge[order.item[i]];
  plan->bytes += copies->merges * sizeof(DH2Merge);
}

void DH2ScheduleLanes(DH2Worker *w, const DH2Matrix *A, int *const at[2])
{
  DH2Plan *plan = A->plan;
  Copies copies[2] = {0};
  int steps = 0, *lane_of = DH2Scratch(w, int, A->blocks);
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    const int nodes = A->side[e]->nodes;
    ScheduleTransfers(w, A, e);
    copies[e] = (Copies){DH2Zeros(w, int, nodes),       DH2Zeros(w, int, nodes),
                         DH2Zeros(w, int, nodes),       DH2Scratch(w, DH2Merge, A->blocks),
                         DH2Scratch(w, int, A->blocks), 0};
  }
  plan->step = DH2New(w, DH2Step, A->blocks);
  plan->step_start = DH2New(w, int, DH2_PHASES * plan->lanes + 1);
  plan->bytes += A->blocks * sizeof(DH2Step);
  for (int phase = 0; phase < DH2_PHASES; phase++) {
    const uint64_t *limit = ChooseLimits(w, A, phase);
    for (int b = 0; b < A->blocks; b++)
      lane_of[b] =
          Phase(A, &A->block[b]) == phase ? LaneOf(limit, &A->side[A->home]->node[A->block[b].end[A->home]]) : -1;
    for (int lane = 0; lane < plan->lanes; lane++) {
      for (int b = 0; b < A->blocks; b++) {
        if (lane_of[b] != lane) continue;
        DH2Step *step = &plan->step[steps++];
        step->block = b;
        for (int e = 0; e < 2; e++) {
          const int node = A->block[b].end[e];
          const int home_lane = DH2Owns(A, e, node) ? LaneOf(limit, &A->side[e]->node[node]) : -1;
          step->in[e] = at[e][node];
          step->out[e] = OutputOffset(A, e, &copies[A->symmetric ? 0 : e], node, at[e][node], phase, lane, home_lane);
        }
      }
      plan->step_start[phase * plan->lanes + lane + 1] = steps;
    }
  }
  for (int e = 0; e < DH2MatrixSides(A); e++) KeepMerges(w, plan, plan->side[e], &copies[e]);
}
