/* The course of a factorisation: round by round, for as long as a round saves more than it costs. */
#include <float.h>

#include "factor/build.h"

/* The top's share of the progress. */
static const double top_progress = 0.15;

/* ---- Rounds ---- */

static void ScaleLeaf(DH2Worker *w, int step, void *builder)
{
  DH2ScaleLeaf(w, builder, step);
}

static void Eliminate(DH2Worker *w, int step, void *builder)
{
  DH2Eliminate(w, builder, step);
}

/* Makes the entries ready between some leaves and themselves, or all those that are near them. */
static PetscErrorCode PrepareLeaves(const DH2Builder *builder, int first, int end, bool near)
{
  const DH2EntryReader *entries = &builder->problem->entries;
  const DH2Lists *lists = &builder->near;
  DH2Submatrix *part;
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * (lists->start[end] - lists->start[first]) + 1, &part));
  for (int leaf = first; leaf < end; leaf++)
    for (const int *other = lists->item + lists->start[leaf]; other < lists->item + lists->start[leaf + 1]; other++) {
      if (near || *other == leaf) part[count++] = DH2SubmatrixOf(builder, leaf, *other);
      if (near && !builder->factor->symmetric) part[count++] = DH2SubmatrixOf(builder, *other, leaf);
    }
  const PetscErrorCode code = entries->prepare(entries->ctx, count, part);
  PetscCall(PetscFree(part));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSteps(DH2Builder *builder, DH2TaskFn *task, double share)
{
  DH2Team *team = &builder->factor->team;
  const bool leaves = builder->factor->rounds == 1;
  const int pieces = leaves && team->ranks > 1 ? DH2_PIECES : 1;
  int own[2];

  PetscFunctionBegin;
  DH2FindOwnSteps(builder->factor, own);
  for (int piece = 0; piece < pieces; piece++) {
    const int first = own[0] + (own[1] - own[0]) * piece / pieces,
              end = own[0] + (own[1] - own[0]) * (piece + 1) / pieces;
    if (leaves) PetscCall(PrepareLeaves(builder, first, end, task == Eliminate));
    team->share = share / pieces;
    PetscCall(DH2TeamRun(team, first, end, task, builder));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The round starts with as many random vectors as the last needed, and takes more until they serve all its steps. */
static PetscErrorCode EliminateSteps(DH2Builder *builder, double share)
{
  const DH2Factor *factor = builder->factor;
  int width = builder->has_far ? PetscMax(builder->far_width, DH2_PRODUCT_WIDTH) : 0, own[2];

  PetscFunctionBegin;
  DH2FindOwnSteps(factor, own);
  builder->far_width = 0;
  for (int left = factor->steps - factor->round[factor->rounds - 1].first; left;) {
    builder->abandoned = !DH2MayGoOn(builder, left, width);
    if (builder->abandoned) PetscFunctionReturn(PETSC_SUCCESS);
    if (width) PetscCall(DH2MultiplyForSketches(builder, width));
    PetscCall(RunSteps(builder, Eliminate, share));
    left = 0;
    for (int s = own[0]; s < own[1]; s++) left += !DH2IsEliminated(&factor->step[s]);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &left, 1, MPI_INT, MPI_SUM, factor->team.comm));
    width += DH2_PRODUCT_WIDTH * (1 + width / DH2_PRODUCT_WIDTH / 3);
    share = DBL_MIN; /* which only lets it be interrupted */
  }
  PetscCall(DH2ShareSteps(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of the products, once there are no more, or before the blocks grow large. */
static PetscErrorCode ReleaseWork(DH2Builder *builder)
{
  PetscFunctionBegin;
  builder->problem->product.release(builder->problem->product.ctx);
  builder->factor->work_size = 0;
  PetscCall(PetscFree(builder->factor->work));
  DH2TrimHeap();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor on a tolerance that adapts. */
static double Adaptation(double condition)
{
  const double mild =
      PetscClipInterval(pow(condition / DH2_BENIGN_CONDITION, -DH2_CONDITION_POWER), DH2_MILD_ADAPTATION, 1);
  return PetscMin(mild, DH2_MILD_ADAPTATION * pow(condition / DH2_SEVERE_CONDITION, -DH2_SEVERE_POWER));
}

static PetscErrorCode RunRound(DH2Builder *builder, double share)
{
  DH2Factor *factor = builder->factor;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&factor->team, DH2FindGroups, builder));
  if (!builder->has_far || factor->rounds > 2) PetscCall(ReleaseWork(builder));
  if (factor->rounds > 1) PetscCall(DH2MakeBlocks(builder, false, share / 2));
  else {
    PetscCall(RunSteps(builder, ScaleLeaf, share / 2));
    PetscCall(DH2ShareSteps(builder));
    builder->condition = builder->last_condition;
    if (builder->problem->adapts) factor->tolerance *= Adaptation(builder->condition);
    factor->accuracy = DH2_SUM_ACCURACY * factor->tolerance / builder->condition;
  }
  PetscCall(EliminateSteps(builder, share / 2));
  /* The leaves have other coarse functions now. */
  if (factor->rounds == 1) DH2ForgetBases(builder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The whole ---- */

static PetscErrorCode RunRounds(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  bool tried_blocks = false;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&factor->team, DH2PlanRounds, builder));
  PetscCall(DH2CheckMemoryOfAll(builder));
  do {
    PetscCall(DH2PlaceRound(builder));
    PetscCall(DH2CheckMemoryOfRound(builder));
    PetscCall(RunRound(builder, (1 - top_progress) / builder->planned_rounds));
    if (builder->abandoned || tried_blocks || !DH2BlockTopPays(builder)) continue;
    tried_blocks = true;
    PetscCall(ReleaseWork(builder));
    PetscCall(DH2CheckMemoryOfBlockTop(builder));
    PetscCall(DH2FactoriseTopInBlocks(builder));
    if (factor->block_top.count) PetscFunctionReturn(PETSC_SUCCESS);
  } while (!builder->abandoned && DH2NextRoundPays(builder));
  if (builder->problem->may_be_dense &&
      DH2UnknownsLeft(factor, factor->rounds) > DH2_HOPELESS * (double)factor->layout->N)
    builder->abandoned = true;
  PetscCall(ReleaseWork(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EliminateAll(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;

  PetscFunctionBegin;
  if (factor->tolerance > 0) PetscCall(RunRounds(builder));
  if (builder->abandoned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2PlaceTop(builder));
  if (factor->block_top.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2CheckMemoryOfTop(builder));
  PetscCall(DH2FactoriseTop(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ClearStep(DH2Step *step)
{
  for (int e = 0; e < 2; e++) {
    void *const arrays[] = {step->scale[e], step->coarse[e], step->fine[e]};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
    step->scale[e] = NULL;
    step->coarse[e] = step->fine[e] = NULL;
  }
}

/* Leaves each step to its owner. */
static void ClearBuilder(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  DH2ForgetBases(builder);
  for (int s = 0; s < factor->steps; s++) {
    DH2Step *step = &factor->step[s];
    if (step->owner != factor->team.rank) ClearStep(step);
    for (int e = 0; e < 2; e++) {
      if (step->coarse[e]) step->bytes += DH2PackedBytes(DH2CoarseOf(factor, step, e), SIZE_MAX);
      if (step->scale[e]) step->bytes += step->size * sizeof(double);
      free(builder->far[2 * s + e].a);
    }
  }
  void *const arrays[] = {builder->group,  builder->near.start, builder->near.item,
                          builder->raised, builder->far,        builder->offset};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  DH2ExchangeClear(&builder->blocks);
  DH2ExchangeClear(&builder->steps);
  DH2TrimHeap();
}

PetscErrorCode DH2FactorStart(PetscLayout layout, DH2Factor **factor)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(factor));
  PetscCall(PetscLayoutReference(layout, &(*factor)->layout));
  PetscCall(PetscCommDuplicate(layout->comm, &(*factor)->comm, NULL));
  PetscCall(DH2TeamCreate((*factor)->comm, &(*factor)->team));
  (*factor)->top.ranks = DH2LURanks(&(*factor)->team);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorCreate(const DH2FactorProblem *problem, DH2Factor **result)
{
  DH2Builder builder = {.problem = problem, .condition = 1};

  PetscFunctionBegin;
  PetscCall(DH2FactorStart(problem->layout, &builder.factor));
  DH2Factor *factor = builder.factor;
  factor->symmetric = problem->symmetric;
  factor->hermitian = problem->hermitian;
  if (factor->hermitian) factor->top.ranks = 1; /* ScaLAPACK has no Hermitian indefinite factorisation */
  factor->tolerance = problem->tolerance;
  factor->accuracy = problem->may_be_rough && !problem->tolerance ? DH2_SINGLE_ACCURACY : 0;
  factor->solve_accuracy = problem->solve_accuracy;
  factor->team.progress = problem->progress;
  factor->team.progress_ctx = problem->progress_ctx;
  factor->team.phase = "factorisation";
  factor->singular = problem->singular;
  const PetscErrorCode code = factor->singular ? PETSC_SUCCESS : EliminateAll(&builder);
  ClearBuilder(&builder);
  factor->team.progress = NULL;
  if (code || builder.abandoned) PetscCall(DH2FactorDestroy(&factor));
  PetscCall(code);
  if (builder.abandoned) {
    DH2FactorProblem dense = *problem;
    dense.tolerance = 0;
    dense.may_be_rough = problem->may_be_rough && builder.condition < DH2_ROUGH_CONDITION;
    PetscCall(DH2FactorCreate(&dense, &factor));
  }
  *result = factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2FactorDestroy(DH2Factor **holder)
{
  DH2Factor *factor = *holder;

  PetscFunctionBegin;
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  for (int s = 0; s < factor->steps; s++) ClearStep(&factor->step[s]);
  for (int r = 0; r < factor->rounds; r++) PetscCall(PetscSFDestroy(&factor->round[r].gather));
  DH2LUClear(&factor->top);
  DH2BlockLUClear(&factor->block_top);
  free(factor->step);
  free(factor->round);
  PetscCall(PetscSFDestroy(&factor->top_gather));
  PetscCall(PetscLayoutDestroy(&factor->layout));
  DH2TeamDestroy(&factor->team);
  PetscCall(PetscCommDestroy(&factor->comm));
  PetscCall(PetscFree(factor->work));
  PetscCall(PetscFree(*holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}
