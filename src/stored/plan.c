/* The layout of the work vectors, and the exchanges between ranks. */
#include "stored/plan.h"

/* The nodes whose ghosts one exchange fills. */
typedef struct {
  int *node, count;
} Ghosts;

/* The state of DH2PlanCreate(), which frees its arrays. Each has one for the rows and one for the columns. */
typedef struct {
  DH2Matrix *A;
  int threads;
  int *root[2];      /* each node's offset on its owner */
  int *at[2];        /* each node's offset on this rank, or that of its ghost for the blocks */
  Ghosts *ghosts[2]; /* for each stage; those of stage 0 serve the blocks */
} Planner;

static int Reserve(DH2Worker *w, int *groups, int size)
{
  const int at = *groups;
  if (at > INT_MAX / 2 - size) DH2Fail(w, PETSC_ERR_SUP, "The matrix is too large for this number of ranks");
  *groups += DH2Groups(size);
  return at;
}

/* Sets at[node] for a node that another rank owns, unless the list has it already. */
static void NeedGhost(DH2Worker *w, const DH2Matrix *A, int e, int node, Ghosts *ghosts, int at[], int start)
{
  if (DH2Owns(A, e, node) || at[node] >= start) return;
  at[node] = Reserve(w, &A->plan->side[e]->groups, A->side[e]->node[node].size);
  if (!(ghosts->count & (ghosts->count - 1)))
    ghosts->node = DH2Resize(w, ghosts->node, (2 * (size_t)ghosts->count + 1) * sizeof *ghosts->node);
  ghosts->node[ghosts->count++] = node;
}

static void LayOutSide(DH2Worker *w, Planner *planner, int e)
{
  const DH2Matrix *A = planner->A;
  const DH2Side *side = A->side[e];
  DH2SidePlan *plan = A->plan->side[e];
  int *length = DH2Zeros(w, int, A->ranks), owned = 0;
  int *root = planner->root[e] = DH2New(w, int, side->nodes), *at = planner->at[e] = DH2New(w, int, side->nodes);
  for (int i = 0; i < side->nodes; i++) {
    root[i] = Reserve(w, &length[DH2Owner(&side->node[i], A->ranks)], side->node[i].size);
    at[i] = DH2Owns(A, e, i) ? root[i] : -1;
    owned += DH2Owns(A, e, i);
  }
  plan->groups = length[A->rank];
  plan->stages = PetscMax(DH2Stages(side), 1);
  plan->children = DH2New(w, DH2Ghosts, plan->stages);
  plan->transfer = DH2New(w, DH2Transfer, owned);
  planner->ghosts[e] = DH2New(w, Ghosts, plan->stages);
  A->plan->bytes += owned * sizeof(DH2Transfer) + plan->stages * sizeof(DH2Ghosts);
  DH2OwnedPositions(side, A->rank, A->ranks, &plan->begin, &plan->end);

  DH2Transfer *transfer = plan->transfer;
  for (int stage = 0, i = 0; stage < plan->stages; stage++) {
    const int start = plan->children[stage].start = plan->groups;
    for (; i < side->nodes && side->node[i].stage == stage; i++) {
      if (!DH2Owns(A, e, i)) continue;
      *transfer = (DH2Transfer){i, at[i], {0, 0}};
      for (int k = 0; k < 2 && side->node[i].child[k] >= 0; k++) {
        NeedGhost(w, A, e, side->node[i].child[k], &planner->ghosts[e][stage], at, start);
        transfer->child_at[k] = at[side->node[i].child[k]];
      }
      transfer++;
    }
  }
  plan->blocks.start = plan->groups;
  for (int i = 0; i < 2 * A->blocks; i++)
    if (A->side[i % 2] == side && A->block[i / 2].rank)
      NeedGhost(w, A, e, A->block[i / 2].end[i % 2], &planner->ghosts[e][0], at, plan->blocks.start);
}

/* The diagonal that is kept apart counts once, and the zeros that it leaves in the blocks do not count. */
static double CountFlops(const DH2Matrix *A)
{
  const double diagonal = A->diagonal ? A->layout[0]->n : 0;
  double numbers = DH2MatrixUsage(A).numbers - diagonal;
  for (const DH2Block *b = A->block; A->diagonal && b < A->block + A->blocks; b++) {
    const DH2Node *t = &A->side[0]->node[b->end[0]], *s = &A->side[1]->node[b->end[1]];
    if (b->rank == DH2_DENSE && !t->stage && !s->stage && t->begin == s->begin) numbers -= t->size;
  }
  return (A->symmetric ? 16 : 8) * numbers + 8 * diagonal;
}

static void LayOut(DH2Worker *w, int item, void *ctx)
{
  Planner *planner = ctx;
  DH2Matrix *A = planner->A;
  DH2Plan *plan = A->plan;
  double numbers = 0;
  (void)item;
  for (int b = 0; b < A->blocks; b++) {
    plan->most_rank = PetscMax(plan->most_rank, A->block[b].rank);
    numbers += DH2BlockNumbers(A, &A->block[b]);
  }
  /* A thread is worth waking for some tens of microseconds of work. */
  plan->threads = (int)PetscClipInterval(numbers / 20000, 1, planner->threads);
  for (int e = 0; e < DH2MatrixSides(A); e++) LayOutSide(w, planner, e);
  DH2ScheduleThreads(w, A, (int *[]){planner->at[0], planner->at[!A->symmetric]});
  A->flops = CountFlops(A);
  plan->work = DH2AllocateStream(DH2PlanWorkBytes(plan, 1));
  if (!plan->work) DH2Fail(w, PETSC_ERR_MEM, "Out of memory for the work vectors");
  memset(plan->work, 0, DH2PlanWorkBytes(plan, 1));
  plan->bytes += DH2PlanWorkBytes(plan, 1);
}

/* PetscSF keeps each leaf's root twice, an index on the other side, and a buffer at each end. */
static size_t SFBytes(PetscInt leaves, size_t unit)
{
  return leaves * (sizeof(PetscSFNode) + 3 * sizeof(PetscInt) + unit);
}

static PetscErrorCode CreateExchange(const Planner *planner, int e, const Ghosts *ghosts, DH2Ghosts *exchange)
{
  const DH2Matrix *A = planner->A;
  const DH2Node *node = A->side[e]->node;
  PetscInt groups = 0;
  PetscSFNode *remote;
  int needed = ghosts->count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &needed, 1, MPI_INT, MPI_MAX, A->comm));
  if (!needed) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < ghosts->count; i++) groups += DH2Groups(node[ghosts->node[i]].size);
  PetscCall(PetscMalloc1(groups, &remote));
  for (int i = 0, next = 0; i < ghosts->count; i++)
    for (int q = 0, g = ghosts->node[i]; q < DH2Groups(node[g].size); q++)
      remote[next++] = (PetscSFNode){DH2Owner(&node[g], A->ranks), planner->root[e][g] + q};
  PetscCall(PetscSFCreate(A->comm, &exchange->sf));
  PetscCall(PetscSFSetGraph(exchange->sf, A->plan->side[e]->children[0].start, groups, NULL, PETSC_OWN_POINTER, remote,
                            PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(exchange->sf));
  A->plan->bytes += SFBytes(groups, 4 * sizeof(PetscScalar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddGroupsOfFloats(void *from, void *to, int *groups, MPI_Datatype *group)
{
  int bytes = 0;
  MPI_Type_size(*group, &bytes);
  DH2AddFloats(from, to, (size_t)*groups * bytes / sizeof(float));
}

static PetscErrorCode CreateExchanges(const Planner *planner)
{
  const DH2Matrix *A = planner->A;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Op_create(AddGroupsOfFloats, true, &A->plan->add_floats));
  for (int i = 0; i < DH2_GROUP_TYPES; i++) {
    PetscCallMPI(MPI_Type_contiguous(PetscMax(8, i * DH2_GROUP_STEP), MPIU_REAL, &A->plan->group[i]));
    PetscCallMPI(MPI_Type_commit(&A->plan->group[i]));
  }
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    DH2SidePlan *plan = A->plan->side[e];
    for (int stage = 0; stage < plan->stages; stage++)
      PetscCall(CreateExchange(planner, e, &planner->ghosts[e][stage], stage ? &plan->children[stage] : &plan->blocks));
    PetscCall(PetscSFCreate(A->comm, &plan->entries));
    PetscCall(PetscSFSetGraphLayout(plan->entries, A->layout[e], plan->end - plan->begin, NULL, PETSC_OWN_POINTER,
                                    A->side[e]->index + plan->begin));
    PetscCall(PetscSFSetUp(plan->entries));
    A->plan->bytes += SFBytes(plan->end - plan->begin, sizeof(PetscScalar));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2PlanCreate(DH2Team *team, DH2Matrix *A)
{
  Planner planner = {.A = A};

  PetscFunctionBegin;
  PetscCall(DH2GetThreadCount(A->comm, &planner.threads));
  PetscCall(PetscNew(&A->plan));
  A->plan->side[0] = &A->plan->sides[0];
  A->plan->side[1] = &A->plan->sides[!A->symmetric];
  A->plan->distributed = A->ranks > 1;
  for (int i = 0; i < DH2_GROUP_TYPES; i++) A->plan->group[i] = MPI_DATATYPE_NULL;
  A->plan->add_floats = MPI_OP_NULL;
  PetscErrorCode code = DH2TeamRunOnce(team, LayOut, &planner);
  if (!code && A->ranks > 1) code = CreateExchanges(&planner);
  for (int e = 0; e < 2; e++) {
    for (int stage = 0; planner.ghosts[e] && stage < A->plan->sides[e].stages; stage++)
      free(planner.ghosts[e][stage].node);
    free(planner.ghosts[e]);
    free(planner.root[e]);
    free(planner.at[e]);
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2PlanDestroy(DH2Matrix *A)
{
  DH2Plan *plan = A->plan;

  PetscFunctionBegin;
  if (!plan) PetscFunctionReturn(PETSC_SUCCESS);
  for (DH2SidePlan *side = plan->sides; side < plan->sides + 2; side++) {
    for (int stage = 0; side->children && stage < side->stages; stage++)
      PetscCall(PetscSFDestroy(&side->children[stage].sf));
    PetscCall(PetscSFDestroy(&side->blocks.sf));
    PetscCall(PetscSFDestroy(&side->entries));
    void *const arrays[] = {side->transfer, side->transfer_start, side->children, side->merge, side->merge_start};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  }
  for (int i = 0; i < DH2_GROUP_TYPES; i++)
    if (plan->group[i] != MPI_DATATYPE_NULL) PetscCallMPI(MPI_Type_free(&plan->group[i]));
  if (plan->add_floats != MPI_OP_NULL) PetscCallMPI(MPI_Op_free(&plan->add_floats));
  free(plan->step);
  free(plan->step_start);
  free(plan->work);
  PetscCall(PetscFree(A->plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

DH2WorkSizes DH2PlanWork(const DH2Plan *plan, int width)
{
  const size_t group = (size_t)8 * width;
  DH2WorkSizes sizes = {.thread = 2 * group * (DH2Groups(plan->most_rank) + 1)};
  for (int e = 0; e < 2; e++) {
    const DH2SidePlan *side = plan->side[e];
    sizes.in = PetscMax(sizes.in, group * (side->groups + 1));
    sizes.out = PetscMax(sizes.out, group * ((size_t)side->groups + side->private_groups + 1));
    if (plan->distributed) sizes.staging = PetscMax(sizes.staging, (size_t)2 * width * (side->end - side->begin));
  }
  return sizes;
}

size_t DH2PlanWorkBytes(const DH2Plan *plan, int width)
{
  const DH2WorkSizes sizes = DH2PlanWork(plan, width);
  return (sizes.in + sizes.out + plan->threads * sizes.thread + sizes.staging) * sizeof(double);
}

size_t DH2PlanBytes(const DH2Matrix *A)
{
  return A->plan ? sizeof *A->plan + A->plan->bytes : 0;
}
