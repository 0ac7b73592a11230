/* The course of a factorisation: round by round, for as long as a round saves more than it costs. */
#include "factor/build.h"
#include "io/memory.h"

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

/* This rank's steps of the last round, which are consecutive. */
static void FindOwnSteps(const DH2Factor *factor, int own[2])
{
  const DH2Round *round = &factor->round[factor->rounds - 1];
  for (int k = 0; k < 2; k++)
    own[k] = DH2_FIRST(s, round->first, round->end, factor->step[s].owner >= factor->team.rank + k);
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
  FindOwnSteps(builder->factor, own);
  for (int piece = 0; piece < pieces; piece++) {
    const int first = own[0] + (own[1] - own[0]) * piece / pieces, end = own[0] + (own[1] - own[0]) * (piece + 1) / pieces;
    if (leaves) PetscCall(PrepareLeaves(builder, first, end, task == Eliminate));
    team->share = share / pieces;
    PetscCall(DH2TeamRun(team, first, end, task, builder));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns that the rounds so far have left. */
static double UnknownsLeft(const DH2Factor *factor, int rounds)
{
  double left = (double)factor->layout->N;
  for (int s = 0; rounds && s < factor->round[rounds - 1].end; s++) left -= factor->step[s].size - factor->step[s].rank;
  return left;
}

static double DenseFlops(double size)
{
  return 8.0 / 3 * size * size * size;
}

static double StepFlops(const DH2Factor *factor, double size)
{
  const double effort = factor->accuracy >= DH2_SINGLE_ACCURACY ? 1 : factor->accuracy > DH2_EXTREME_ACCURACY ? 2 : 6;
  return DH2_STEP_COST * DH2FactorSides(factor) * effort * size * size * size;
}

/* Counts the flops of a try at so many steps of the last round. The rounds may always spend a share of those of dense
   LU, and beyond that what they have saved of them. */
static bool MayGoOn(DH2Builder *builder, int steps, int width)
{
  const DH2Factor *factor = builder->factor;
  const DH2Round *round = &factor->round[factor->rounds - 1];
  const double dense = DenseFlops((double)factor->layout->N);
  for (int s = round->first; s < round->end; s++)
    builder->flops += StepFlops(factor, factor->step[s].size) * steps / (round->end - round->first);
  builder->flops += (width - builder->far_width) * DH2FactorSides(factor) * builder->problem->product_flops;
  return !builder->problem->may_be_dense ||
         builder->flops + DenseFlops(UnknownsLeft(factor, factor->rounds - 1)) <= (1 + DH2_GAMBLE) * dense;
}

/* The round starts with as many random vectors as the last needed, and takes more until they serve all its steps. */
static PetscErrorCode EliminateSteps(DH2Builder *builder, double share)
{
  const DH2Factor *factor = builder->factor;
  int width = builder->has_far ? PetscMax(builder->far_width, DH2_PRODUCT_WIDTH) : 0, own[2];

  PetscFunctionBegin;
  FindOwnSteps(factor, own);
  builder->far_width = 0;
  for (int left = factor->steps - factor->round[factor->rounds - 1].first; left; width += DH2_PRODUCT_WIDTH * (1 + width / DH2_PRODUCT_WIDTH / 3), share = 1e-9) {
    builder->abandoned = !MayGoOn(builder, left, width);
    if (builder->abandoned) PetscFunctionReturn(PETSC_SUCCESS);
    if (width) PetscCall(DH2MultiplyForSketches(builder, width));
    PetscCall(RunSteps(builder, Eliminate, share));
    left = 0;
    for (int s = own[0]; s < own[1]; s++) left += !DH2IsEliminated(&factor->step[s]);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &left, 1, MPI_INT, MPI_SUM, factor->team.comm));
  }
  PetscCall(DH2ShareSteps(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of the products, once there are no more. */
static PetscErrorCode ReleaseWork(DH2Builder *builder)
{
  PetscFunctionBegin;
  builder->problem->product.release(builder->problem->product.ctx);
  builder->factor->work_size = 0;
  PetscCall(PetscFree(builder->factor->work));
  DH2TrimHeap();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Adaptation(double condition)
{
  const double mild = PetscClipInterval(pow(condition / DH2_BENIGN_CONDITION, -DH2_CONDITION_POWER), DH2_MILD_ADAPTATION, 1);
  return PetscMin(mild, DH2_MILD_ADAPTATION * pow(condition / DH2_SEVERE_CONDITION, -DH2_SEVERE_POWER));
}

static PetscErrorCode RunRound(DH2Builder *builder, double share)
{
  DH2Factor *factor = builder->factor;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&factor->team, DH2FindGroups, builder));
  if (!builder->has_far) PetscCall(ReleaseWork(builder));
  if (factor->rounds > 1) PetscCall(DH2MakeBlocks(builder, false, share / 2));
  else {
    PetscCall(RunSteps(builder, ScaleLeaf, share / 2));
    PetscCall(DH2ShareSteps(builder));
    if (builder->problem->adapts) factor->tolerance *= Adaptation(builder->condition);
    factor->accuracy = DH2_SUM_ACCURACY * factor->tolerance / builder->condition;
  }
  PetscCall(EliminateSteps(builder, share / 2));
  /* The leaves have other coarse functions now. */
  if (factor->rounds == 1) DH2ForgetBases(builder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next round is taken to keep no larger share of its unknowns than the last, or than is usual. It has to save the top more flops than
   it costs. */
static bool NextRoundPays(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  const DH2Round *last = &factor->round[factor->rounds - 1], *next = last + 1;
  double size = 0, rank = 0, taken = 0, cost = 0;
  if (factor->rounds >= builder->planned_rounds - 1) return false;
  if (builder->problem->all_rounds) return true;
  for (const DH2Step *step = factor->step + last->first; step < factor->step + last->end; step++) {
    size += step->size;
    rank += step->rank;
  }
  for (const DH2Step *step = factor->step + next->first; step < factor->step + next->end; step++) {
    const double m = factor->step[step->child[0]].rank + factor->step[step->child[1]].rank;
    taken += m;
    cost += StepFlops(factor, m);
  }
  const double left = UnknownsLeft(factor, factor->rounds), kept = PetscMin(rank / PetscMax(size, 1), DH2_EXPECTED_SHARE);
  return cost < DenseFlops(left) - DenseFlops(left - (1 - kept) * taken);
}

/* ---- Memory ---- */

/* `need` is on this rank, beside what the factor has already. */
static PetscErrorCode CheckMemory(const DH2Builder *builder, double need, const char *what)
{
  MPI_Comm comm = builder->factor->team.comm;
  double available;
  int ranks;

  PetscFunctionBegin;
  need += DH2FactorBytes(builder->factor) + builder->problem->bytes_in_use;
  PetscCall(DH2GetMachineMemory(comm, &available, &ranks, &need));
  const double limit = builder->problem->memory_limit > 0 ? builder->problem->memory_limit : available / 0x1p30;
  if (builder->problem->monitor)
    PetscCall(PetscPrintf(comm, "DH2: %s needs about %.3g of %.3g GiB\n", what, need / 0x1p30, limit));
  DH2CheckAll(need / 0x1p30 <= limit, comm, PETSC_ERR_MEM,
              "With the matrix, %s would need %.3g GiB of memory on one machine, and the limit is %.3g GiB; loosen "
              "-pc_dh2_rtol, or use more machines or another preconditioner",
              what, need / 0x1p30, limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a surface at a fixed number of points to a wavelength, the top has about 7 sqrt(n) unknowns at the default
   tolerance, and each round stores about the same. */
static double ModelBytes(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  const double n = (double)factor->layout->N, top = PetscMin(7 * sqrt(n), n);
  return (100 * DH2FactorSides(factor) * builder->planned_rounds * n + 1.5 * top * top * sizeof(PetscScalar)) /
         factor->team.ranks;
}

/* A step has about ten matrices of its size at once. Its blocks and its functions take about as much as four. */
static double RoundBytes(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  double largest = 0, kept = 0;
  int own[2];
  FindOwnSteps(factor, own);
  for (int s = own[0]; s < own[1]; s++) {
    largest = PetscMax(largest, PetscSqr((double)factor->step[s].size));
    kept += PetscSqr((double)factor->step[s].size) * (factor->rounds > 1 ? 4 : 0.5) * DH2FactorSides(factor);
  }
  return (10 * largest * PetscMin(factor->team.threads, own[1] - own[0]) + kept) * sizeof(PetscScalar);
}

/* ---- The whole ---- */

static PetscErrorCode RunRounds(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  char name[64];

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&factor->team, DH2PlanRounds, builder));
  PetscCall(CheckMemory(builder, ModelBytes(builder), "the factorisation"));
  do {
    snprintf(name, sizeof name, "level %d, with %.0f unknowns left,", factor->rounds, UnknownsLeft(factor, factor->rounds));
    PetscCall(DH2PlaceRound(builder));
    PetscCall(CheckMemory(builder, RoundBytes(builder), name));
    PetscCall(RunRound(builder, (1 - top_progress) / builder->planned_rounds));
  } while (!builder->abandoned && NextRoundPays(builder));
  if (builder->problem->may_be_dense && UnknownsLeft(factor, factor->rounds) > DH2_HOPELESS * (double)factor->layout->N) builder->abandoned = true;
  PetscCall(ReleaseWork(builder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EliminateAll(DH2Builder *builder)
{
  DH2Factor *factor = builder->factor;
  const int holders = DH2LURanks(&factor->team);
  char name[64];

  PetscFunctionBegin;
  if (factor->tolerance > 0) PetscCall(RunRounds(builder));
  if (builder->abandoned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2PlaceTop(builder));
  snprintf(name, sizeof name, "the dense top of %d unknowns", factor->top.size);
  const double entries = factor->team.rank < holders ? 1.0 * factor->top.size * factor->top.size / holders : 0;
  PetscCall(CheckMemory(builder, (factor->rounds ? 1.5 : 1) * entries * sizeof(PetscScalar), name));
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
  void *const arrays[] = {builder->group, builder->near.start, builder->near.item, builder->raised, builder->far, builder->offset};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  DH2ExchangeClear(&builder->blocks);
  DH2ExchangeClear(&builder->steps);
  DH2TrimHeap();
}

PetscErrorCode DH2FactorCreate(const DH2FactorProblem *problem, DH2Factor **result)
{
  DH2Builder builder = {.problem = problem, .condition = 1};

  PetscFunctionBegin;
  PetscCall(PetscNew(&builder.factor));
  DH2Factor *factor = builder.factor;
  factor->symmetric = problem->symmetric;
  factor->tolerance = problem->tolerance;
  factor->solve_accuracy = problem->solve_accuracy;
  PetscCall(PetscLayoutReference(problem->layout, &factor->layout));
  PetscCall(PetscCommDuplicate(problem->layout->comm, &factor->comm, NULL));
  PetscCall(DH2TeamCreate(factor->comm, &factor->team));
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
