/* The order of the steps, their owners, and how a solve's vector moves from one round to the next. */
#include "factor/build.h"
#include "factor/tuning.h"

/* The leaves from leaf[0] to leaf[1] - 1. A leaf has the height 0 and the children -1; the root has the depth 0. */
typedef struct {
  int leaf[2], child[2];
  int depth, height;
} Cluster;

/* Two neighbours of the same depth are siblings. If the depths are those of no tree, the rest is joined from the end.
   Returns the number of clusters, of which the leaves are the first and the root is the last. */
static int JoinLeaves(DH2Worker *w, const DH2Leaves *leaves, Cluster cluster[])
{
  int *stack = DH2Scratch(w, int, leaves->leaves), open = 0, count = leaves->leaves;
  for (int i = 0; i < leaves->leaves; i++) {
    cluster[i] = (Cluster){{i, i + 1}, {-1, -1}, leaves->depth[i], 0};
    stack[open++] = i;
    while (open > 1) {
      const Cluster *a = &cluster[stack[open - 2]], *b = &cluster[stack[open - 1]];
      if (a->depth != b->depth && i < leaves->leaves - 1) break;
      cluster[count] = (Cluster){{a->leaf[0], b->leaf[1]},
                                 {stack[open - 2], stack[open - 1]},
                                 a->depth - 1,
                                 1 + PetscMax(a->height, b->height)};
      stack[--open - 1] = count++;
    }
  }
  return count;
}

int DH2OwnerOfLeaves(const DH2Leaves *leaves, const int leaf[2], const DH2Team *team)
{
  const double middle = ((double)leaves->start[leaf[0]] + leaves->start[leaf[1]]) / 2;
  return (int)(middle / (leaves->start[leaves->leaves] + 1) * team->ranks);
}

void DH2PlanRounds(DH2Worker *w, int item, void *ctx)
{
  DH2Builder *builder = ctx;
  DH2Factor *factor = builder->factor;
  const DH2Leaves *leaves = &builder->problem->leaves;
  Cluster *cluster = DH2Scratch(w, Cluster, 2 * leaves->leaves);
  const int count = JoinLeaves(w, leaves, cluster), rounds = 1 + cluster[count - 1].height;
  int *height = DH2Scratch(w, int, count), *number = DH2Scratch(w, int, count);
  const DH2Lists by_height = {DH2Scratch(w, int, rounds + 2), DH2Scratch(w, int, count)};
  (void)item;
  for (int c = 0; c < count; c++) height[c] = cluster[c].height;
  DH2Group(rounds, count, height, by_height);
  factor->round = DH2New(w, DH2Round, rounds);
  factor->step = DH2New(w, DH2Step, count);
  builder->raised = DH2New(w, struct DH2RaisedBasis *, 2 * count);
  builder->far = DH2New(w, DH2Dense, 2 * count);
  builder->group = DH2New(w, int, leaves->leaves);
  builder->offset = DH2New(w, int, count);
  builder->near.start = DH2New(w, int, leaves->leaves + 1);
  builder->planned_rounds = rounds;
  builder->planned_steps = count;
  for (int r = 0; r < rounds; r++)
    factor->round[r] = (DH2Round){.first = by_height.start[r], .end = by_height.start[r + 1]};
  for (int s = 0; s < count; s++) {
    const Cluster *t = &cluster[by_height.item[s]];
    DH2Step *step = &factor->step[s];
    number[by_height.item[s]] = s;
    *step = (DH2Step){.leaf = {t->leaf[0], t->leaf[1]}, .child = {-1, -1}, .parent = -1};
    step->owner = DH2OwnerOfLeaves(leaves, t->leaf, w->team);
    for (int k = 0; t->height && k < 2; k++) {
      step->child[k] = number[t->child[k]];
      factor->step[step->child[k]].parent = s;
    }
  }
}

/* The coarse functions lie at the start of their step's slots. */
static void PointAtCoarse(const DH2Step *step, PetscSFNode source[])
{
  for (int i = 0; i < step->rank; i++) source[i] = (PetscSFNode){step->owner, step->slot + i};
}

/* Where the caller's vectors have the positions from `first` on. */
static PetscErrorCode PointAtCaller(const DH2Builder *builder, PetscInt first, int count, PetscSFNode source[])
{
  PetscFunctionBegin;
  for (int i = 0; i < count; i++) {
    PetscMPIInt owner;
    PetscCall(PetscLayoutFindOwnerIndex(builder->factor->layout, builder->problem->leaves.index[first + i], &owner,
                                        &source[i].index));
    source[i].rank = owner;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It takes over the sources. */
static PetscErrorCode CreateGather(MPI_Comm comm, PetscInt roots, PetscInt count, PetscSFNode source[], PetscSF *gather)
{
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(comm, gather));
  PetscCall(PetscSFSetGraph(*gather, roots, count, NULL, PETSC_OWN_POINTER, source, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssignSlots(DH2Builder *builder, DH2Round *round)
{
  DH2Factor *factor = builder->factor;
  PetscInt *used;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(factor->team.ranks, &used));
  for (DH2Step *step = factor->step; step < factor->step + round->end; step++) {
    const PetscInt *start = builder->problem->leaves.start;
    step->size = step->child[0] < 0 ? (int)(start[step->leaf[1]] - start[step->leaf[0]])
                                    : factor->step[step->child[0]].rank + factor->step[step->child[1]].rank;
    step->slot = used[step->owner];
    used[step->owner] += step->size;
  }
  round->slot[0] = factor->slots;
  round->slot[1] = factor->slots = used[factor->team.rank];
  PetscCall(PetscFree(used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2PlaceRound(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  const int number = factor->rounds++;
  const DH2Leaves *leaves = &builder->problem->leaves;
  DH2Round *round = &factor->round[number];
  PetscSFNode *source;

  PetscFunctionBegin;
  factor->steps = round->end;
  PetscCall(AssignSlots(builder, round));
  PetscCall(PetscMalloc1(round->slot[1] - round->slot[0], &source));
  for (const DH2Step *step = factor->step + round->first; step < factor->step + round->end; step++) {
    if (step->owner != factor->team.rank || !step->size) continue;
    PetscSFNode *own = source + (step->slot - round->slot[0]);
    for (int k = 0; number && k < 2; own += factor->step[step->child[k++]].rank)
      PointAtCoarse(&factor->step[step->child[k]], own);
    if (!number) PetscCall(PointAtCaller(builder, leaves->start[step->leaf[0]], step->size, own));
  }
  PetscCall(CreateGather(factor->team.comm, number ? round->slot[0] : factor->layout->n,
                         round->slot[1] - round->slot[0], source, &round->gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2PlaceTop(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  PetscSFNode *source;

  PetscFunctionBegin;
  factor->top.size = factor->rounds ? 0 : (int)factor->layout->N;
  for (int g = 0; g < builder->groups; g++) {
    builder->offset[builder->group[g]] = factor->top.size;
    factor->top.size += factor->step[builder->group[g]].rank;
  }
  PetscCall(PetscMalloc1(factor->top.size + 1, &source));
  for (int g = 0; g < builder->groups; g++)
    PointAtCoarse(&factor->step[builder->group[g]], source + builder->offset[builder->group[g]]);
  if (!factor->rounds) PetscCall(PointAtCaller(builder, 0, factor->top.size, source));
  PetscCall(CreateGather(factor->team.comm, factor->rounds ? factor->slots : factor->layout->n, factor->top.size,
                         source, &factor->top_gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2FindOwnSteps(const DH2Factor *factor, int own[2])
{
  const DH2Round *round = &factor->round[factor->rounds - 1];
  for (int k = 0; k < 2; k++)
    own[k] = DH2_FIRST(s, round->first, round->end, factor->step[s].owner >= factor->team.rank + k);
}
