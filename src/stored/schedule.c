/* The threads' shares of a product. */
#include "stored/plan.h"

/* In stored numbers: what starting on a small matrix costs. */
enum { OVERHEAD = 100 };

static double TransferCost(const DH2Side *side, int node)
{
  return OVERHEAD + (DH2BasisRows(side, node) + 1.0) * side->node[node].size;
}

/* Pairs with the same children add into them on the way down, so they stay in one thread. */
static void ScheduleTransfers(DH2Worker *w, const DH2Matrix *A, int e)
{
  const DH2Side *side = A->side[e];
  DH2SidePlan *plan = A->plan->side[e];
  const int threads = A->plan->threads;
  int *start = plan->transfer_start = DH2New(w, int, plan->stages *threads + 1), next = 0;
  for (int stage = 0, i = 0; stage < plan->stages; stage++) {
    double total = 0, done = 0;
    int end = next;
    for (; i < side->nodes && side->node[i].stage == stage; i++)
      if (DH2Owns(A, e, i)) {
        total += TransferCost(side, i);
        end++;
      }
    for (int thread = 0; thread < threads; thread++) {
      const int first = next;
      for (; next < end; done += TransferCost(side, plan->transfer[next++].node)) {
        const int child = side->node[plan->transfer[next].node].child[0];
        const bool tied = stage && next > first && child == side->node[plan->transfer[next - 1].node].child[0];
        if (!tied && thread < threads - 1 && done >= total * (thread + 1) / threads) break;
      }
      start[stage * threads + thread + 1] = next;
    }
  }
}

/* A block's work in stored numbers, under the load key of its node on the owning side, by which it is sorted. */
typedef struct {
  double load_key, cost;
} BlockCost;

static int Phase(const DH2Matrix *A, const DH2Block *block)
{
  if (!block->rank || !DH2BlockSize(A, block, 0) || !DH2BlockSize(A, block, 1)) return -1;
  return DH2Owns(A, !A->owning_side, block->end[!A->owning_side]) ? DH2_LOCAL : DH2_REMOTE;
}

/* Thread t gets the load keys below limit[t]; the limits even out the cost of the phase's blocks. */
static uint64_t *ChooseLimits(DH2Worker *w, const DH2Matrix *A, int phase)
{
  const int threads = A->plan->threads;
  uint64_t *limit = DH2Scratch(w, uint64_t, threads);
  BlockCost *load = DH2Scratch(w, BlockCost, A->blocks);
  double total = 0, done = 0;
  int count = 0;
  for (const DH2Block *block = A->block; threads > 1 && block < A->block + A->blocks; block++) {
    if (Phase(A, block) != phase) continue;
    load[count] = (BlockCost){A->side[A->owning_side]->node[block->end[A->owning_side]].load_key,
                              OVERHEAD + DH2BlockNumbers(A, block)};
    total += load[count++].cost;
  }
  qsort(load, count, sizeof *load, DH2CompareReals);
  for (int thread = 0, i = 0; thread < threads; thread++) {
    while (i < count && done < total * (thread + 1) / threads) done += load[i++].cost;
    limit[thread] = i < count && thread < threads - 1 ? (uint64_t)load[i].load_key : UINT64_MAX;
  }
  return limit;
}

static int ThreadOf(const uint64_t limit[], const DH2Node *node)
{
  int thread = 0;
  while (node->load_key >= limit[thread]) thread++;
  return thread;
}

/* The private copies of one side while they are collected. The first thread to use a node adds into it directly, unless
   another owns the node. */
typedef struct {
  int *user, *copy, *copy_user; /* for each node; users count from 1, through the threads of all phases */
  DH2Merge *merge;
  int *merger, merges; /* the phase and thread that does each merge */
} Copies;

static int OutputOffset(const DH2Matrix *A, int e, Copies *copies, int node, int at, int phase, int thread,
                        int owning_thread)
{
  DH2SidePlan *plan = A->plan->side[e];
  const int before = phase * A->plan->threads, user = before + thread + 1;
  if (copies->user[node] <= before) copies->user[node] = before + (owning_thread >= 0 ? owning_thread : thread) + 1;
  if (copies->user[node] == user) return at;
  if (copies->copy_user[node] != user) {
    const int groups = DH2Groups(A->side[e]->node[node].size);
    copies->copy_user[node] = user;
    copies->copy[node] = plan->groups + plan->private_groups;
    copies->merger[copies->merges] = copies->user[node] - 1;
    copies->merge[copies->merges++] = (DH2Merge){copies->copy[node], at, groups};
    plan->private_groups += groups;
  }
  return copies->copy[node];
}

static void KeepMerges(DH2Worker *w, DH2Plan *plan, DH2SidePlan *side, const Copies *copies)
{
  const int lists = DH2_PHASES * plan->threads;
  const DH2Lists order = {side->merge_start = DH2New(w, int, lists + 2), DH2Scratch(w, int, copies->merges)};
  side->merge = DH2New(w, DH2Merge, copies->merges);
  DH2Group(lists, copies->merges, copies->merger, order);
  for (int i = 0; i < copies->merges; i++) side->merge[i] = copies->merge[order.item[i]];
  plan->bytes += copies->merges * sizeof(DH2Merge);
}

void DH2ScheduleThreads(DH2Worker *w, const DH2Matrix *A, int *const at[2])
{
  DH2Plan *plan = A->plan;
  Copies copies[2] = {0};
  int steps = 0, *thread_of = DH2Scratch(w, int, A->blocks);
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    const int nodes = A->side[e]->nodes;
    ScheduleTransfers(w, A, e);
    copies[e] = (Copies){DH2Zeros(w, int, nodes),       DH2Zeros(w, int, nodes),
                         DH2Zeros(w, int, nodes),       DH2Scratch(w, DH2Merge, A->blocks),
                         DH2Scratch(w, int, A->blocks), 0};
  }
  plan->step = DH2New(w, DH2PlannedBlock, A->blocks);
  plan->step_start = DH2New(w, int, DH2_PHASES * plan->threads + 1);
  plan->bytes += A->blocks * sizeof(DH2PlannedBlock);
  for (int phase = 0; phase < DH2_PHASES; phase++) {
    const uint64_t *limit = ChooseLimits(w, A, phase);
    for (int b = 0; b < A->blocks; b++)
      thread_of[b] = Phase(A, &A->block[b]) == phase
                         ? ThreadOf(limit, &A->side[A->owning_side]->node[A->block[b].end[A->owning_side]])
                         : -1;
    for (int thread = 0; thread < plan->threads; thread++) {
      for (int b = 0; b < A->blocks; b++) {
        if (thread_of[b] != thread) continue;
        DH2PlannedBlock *step = &plan->step[steps++];
        step->block = b;
        for (int e = 0; e < 2; e++) {
          const int node = A->block[b].end[e];
          const int owning_thread = DH2Owns(A, e, node) ? ThreadOf(limit, &A->side[e]->node[node]) : -1;
          step->in[e] = at[e][node];
          step->out[e] =
              OutputOffset(A, e, &copies[A->symmetric ? 0 : e], node, at[e][node], phase, thread, owning_thread);
        }
      }
      plan->step_start[phase * plan->threads + thread + 1] = steps;
    }
  }
  for (int e = 0; e < DH2MatrixSides(A); e++) KeepMerges(w, plan, plan->side[e], &copies[e]);
}
