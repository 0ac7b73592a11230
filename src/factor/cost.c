/* What a factorisation costs in flops and in memory, and what follows from that. */
#include "factor/build.h"
#include "io/memory.h"

/* ---- Flops ---- */

double DH2UnknownsLeft(const DH2Factor *factor, int rounds)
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

bool DH2MayGoOn(DH2Builder *builder, int steps, int width)
{
  const DH2Factor *factor = builder->factor;
  const DH2Round *round = &factor->round[factor->rounds - 1];
  const double dense = DenseFlops((double)factor->layout->N);
  for (int s = round->first; s < round->end; s++)
    builder->flops += StepFlops(factor, factor->step[s].size) * steps / (round->end - round->first);
  builder->flops += (width - builder->far_width) * DH2FactorSides(factor) * builder->problem->product_flops;
  return !builder->problem->may_be_dense ||
         builder->flops + DenseFlops(DH2UnknownsLeft(factor, factor->rounds - 1)) <= (1 + DH2_GAMBLE) * dense;
}

/* The round is taken to keep no larger share of its unknowns than the last, or than is usual. */
bool DH2NextRoundPays(const DH2Builder *builder)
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
  const double left = DH2UnknownsLeft(factor, factor->rounds),
               kept = PetscMin(rank / PetscMax(size, 1), DH2_EXPECTED_SHARE);
  return cost < DenseFlops(left) - DenseFlops(left - (1 - kept) * taken);
}

bool DH2BlockTopPays(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  const double left = DH2UnknownsLeft(factor, factor->rounds), clusters = builder->groups;
  if (builder->problem->dense_top || factor->tolerance < DH2_FINEST_FOR_BLOCKS ||
      builder->last_condition > DH2_BLOCK_CONDITION)
    return false;
  if (builder->problem->all_rounds) return clusters <= DH2_BLOCKS_IN_TESTS;
  return left >= DH2_BLOCK_SHAPE * clusters * clusters && clusters >= DH2_FEWEST_BLOCKS && left >= DH2_LEAST_BLOCK_TOP;
}

/* ---- Memory ---- */

/* `need` is on this rank, beside what the factor has already. */
static PetscErrorCode CheckMemory(const DH2Builder *builder, double need, const char *what)
{
  MPI_Comm comm = builder->factor->team.comm;
  DH2MemoryUse b;

  PetscFunctionBegin;
  need += DH2FactorBytes(builder->factor) + builder->problem->bytes_in_use;
  PetscCall(DH2WeighMemory(comm, need, builder->problem->memory_limit, &b));
  if (builder->problem->monitor)
    PetscCall(PetscPrintf(comm, "DH2: %s needs about %.3g of %.3g GiB\n", what, b.need, b.limit));
  DH2CheckAll(b.need <= b.limit, comm, PETSC_ERR_MEM,
              "With the matrix, %s would need %.3g GiB of memory on one machine, and the limit is %.3g GiB; loosen "
              "-pc_dh2_rtol, or use more machines or another preconditioner",
              what, b.need, b.limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a surface at a fixed number of points to a wavelength, the top has about 10 sqrt(n) unknowns at the default
   tolerance, and each round stores about the same. */
static double ModelBytes(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  const double n = (double)factor->layout->N, top = PetscMin(10 * sqrt(n), n);
  return (100 * DH2FactorSides(factor) * builder->planned_rounds * n + 1.5 * top * top * sizeof(PetscScalar)) /
         factor->team.ranks;
}

/* A step has about ten matrices of its size at once. Its blocks and its functions take about as much as four. */
static double RoundBytes(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  double largest = 0, kept = 0;
  int own[2];
  DH2FindOwnSteps(factor, own);
  for (int s = own[0]; s < own[1]; s++) {
    largest = PetscMax(largest, PetscSqr((double)factor->step[s].size));
    kept += PetscSqr((double)factor->step[s].size) * (factor->rounds > 1 ? 4 : 0.5) * DH2FactorSides(factor);
  }
  return (10 * largest * PetscMin(factor->team.threads, own[1] - own[0]) + kept) * sizeof(PetscScalar);
}

PetscErrorCode DH2CheckMemoryOfAll(const DH2Builder *builder)
{
  return CheckMemory(builder, ModelBytes(builder), "the factorisation");
}

PetscErrorCode DH2CheckMemoryOfRound(const DH2Builder *builder)
{
  const int level = builder->factor->rounds - 1;
  char name[64];
  snprintf(name, sizeof name, "level %d, with %.0f unknowns left,", level, DH2UnknownsLeft(builder->factor, level));
  return CheckMemory(builder, RoundBytes(builder), name);
}

/* After rounds, its packed blocks lie beside it for a while; and so does the copy that gives an inertia. */
PetscErrorCode DH2CheckMemoryOfTop(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  const int holders = factor->top.ranks;
  const double entries = factor->team.rank < holders ? PetscSqr((double)factor->top.size) / holders : 0;
  char name[64];
  snprintf(name, sizeof name, "the dense top of %d unknowns", factor->top.size);
  return CheckMemory(builder, (factor->hermitian ? 2 : factor->rounds ? 1.5 : 1) * entries * sizeof(PetscScalar), name);
}

/* The ranks of a row of blocks add up to about four times its height, and a packed entry has about four bytes. */
PetscErrorCode DH2CheckMemoryOfBlockTop(const DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  const double left = DH2UnknownsLeft(factor, factor->rounds), size = left / builder->groups;
  char name[64];
  snprintf(name, sizeof name, "the top of %.0f unknowns in blocks", left);
  return CheckMemory(builder, (8 + 16 * DH2FactorSides(factor)) * left * size, name);
}
