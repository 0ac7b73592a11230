/* A sample of what lies outside a cluster. A loaded matrix has no coordinates, so distances are steps between leaves
   that are near each other. The leaves at the distances 1, 2, 3 to 4, 5 to 8, ... form shells. The first is taken
   whole, since a steep kernel has its weight in a few columns there. A kernel like 1 / r has about the same weight in
   each of the others, so they get equal shares. */
#include "base/random.h"
#include "factor/build.h"
#include "factor/tuning.h"

enum { SHELLS = 33, UNREACHED = SHELLS - 1 };

/* The entries that are read at once. */
enum { PANEL_ENTRIES = 3 << 19 };

/* For each leaf its shell, or -1 inside the cluster. */
static int *FindShells(DH2Worker *w, const DH2Leaves *leaves, const DH2Step *step)
{
  int *shell = DH2Scratch(w, int, leaves->leaves), *queue = DH2Scratch(w, int, leaves->leaves), end = 0;
  for (int leaf = 0; leaf < leaves->leaves; leaf++) {
    shell[leaf] = leaf >= step->leaf[0] && leaf < step->leaf[1] ? -1 : UNREACHED;
    if (shell[leaf] < 0) queue[end++] = leaf;
  }
  for (int next = 0, distance = 1, current = 0; next < end; distance++) {
    current += distance > 1 << current;
    for (const int stop = end; next < stop; next++)
      for (int k = leaves->near.start[queue[next]]; k < leaves->near.start[queue[next] + 1]; k++) {
        const int other = leaves->near.item[k];
        if (shell[other] != UNREACHED) continue;
        shell[other] = current;
        queue[end++] = other;
      }
  }
  return shell;
}

/* The share of each shell's active indices that the sample takes. What a small shell cannot use goes to the others. */
static void ShareOut(const double population[SHELLS], int size, double rate[SHELLS])
{
  double left = DH2_FAR_SAMPLE * size + DH2_EXTRA_SAMPLES;
  bool open[SHELLS] = {false};
  int count = 0;
  rate[0] = 1;
  for (int s = 1; s < SHELLS; s++) count += open[s] = population[s] > 0;
  for (; count; count--) {
    int least = 0;
    for (int s = 1; s < SHELLS; s++)
      if (open[s] && (!least || population[s] < population[least])) least = s;
    rate[least] = PetscMin(left / count / population[least], 1);
    left -= rate[least] * population[least];
    open[least] = false;
  }
}

void DH2SampleOutside(DH2Worker *w, const DH2Builder *builder, int number)
{
  const DH2Leaves *leaves = &builder->problem->leaves;
  const DH2Step *step = &builder->factor->step[number];
  const PetscInt *before = builder->before;
  const int *shell = FindShells(w, leaves, step);
  DH2Pending *pending = &builder->pending[number];
  double population[SHELLS] = {0}, rate[SHELLS] = {0}, taken[SHELLS] = {0}, most = 0;
  uint64_t seed = DH2Hash((uint64_t)step->leaf[0] << 32 | (uint64_t)step->leaf[1]);
  for (int leaf = 0; leaf < leaves->leaves; leaf++)
    if (shell[leaf] >= 0) population[shell[leaf]] += (double)(before[leaf + 1] - before[leaf]);
  const double digits = PetscMax(log10(DH2_REACH_TOLERANCE / builder->problem->tolerance), 0);
  const int last = (int)ceil(DH2_REACH_PER_DOUBLING * log2(step->leaf[1] - step->leaf[0]) + DH2_REACH +
                             DH2_REACH_PER_DIGIT * digits);
  double last_weight = 1;
  for (int s = last + 1; s < UNREACHED; s++) {
    last_weight += population[s] > 0 ? DH2_SHELL_LEFT_OUT : 0;
    population[s] = 0;
  }
  ShareOut(population, step->size, rate);

  /* Each shell is cut into equal parts, and one index is drawn from each. next[] counts along the shell. */
  double next[SHELLS], passed[SHELLS] = {0};
  for (int s = 0; s < SHELLS; s++) {
    next[s] = rate[s] > 0 ? DH2Random(&seed) / rate[s] : 0;
    most += rate[s] * population[s] + 2;
  }
  pending->sample = DH2New(w, PetscInt, most);
  for (int e = 0; e < 2; e++) pending->weight[e] = DH2New(w, double, most);
  for (int leaf = 0; step->size && leaf < leaves->leaves; leaf++) {
    const int s = shell[leaf];
    if (s < 0 || population[s] == 0) continue;
    const double start = passed[s];
    for (passed[s] += (double)(before[leaf + 1] - before[leaf]); next[s] < passed[s]; pending->samples++) {
      const DH2Active *active = &builder->active[before[leaf] + (PetscInt)(next[s] - start)];
      pending->sample[pending->samples] = leaves->index[active->position];
      for (int e = 0; e < 2; e++)
        pending->weight[e][pending->samples] = active->scale[e] * sqrt((s == last ? last_weight : 1) / rate[s]);
      next[s] = (++taken[s] + DH2Random(&seed)) / rate[s];
    }
  }
}

void DH2AddToGram(DH2Worker *w, const DH2Builder *builder, int number, int first, int end)
{
  const DH2Step *step = &builder->factor->step[number];
  const DH2Pending *pending = &builder->pending[number];
  double *scale[2];
  DH2ScalesOf(w, DH2ActiveOf(builder, step), step->size, scale);
  const size_t mark = w->used;
  for (int width; first < end; first += width) {
    width = PetscMin(end - first, PetscMax(PANEL_ENTRIES / step->size, 256));
    for (int side = 0; side < (builder->factor->symmetric ? 1 : 2); side++) {
      const PetscInt *lines[2] = {pending->index, pending->sample + first};
      DH2Dense H = DH2DenseNew(w, side ? width : step->size, side ? step->size : width);
      DH2ReadForFactor(w, builder, lines[side], lines[!side], H);
      if (side) H = DH2DenseTranspose(w, H);
      DH2DenseScale(w, H, scale[side], pending->weight[!side] + first);
      DH2RoughGram(w, PetscSqr(builder->problem->tolerance / DH2DenseNorm(H)), 1, H, 1, pending->gram);
      DH2Release(w, mark);
    }
  }
}
