/* Lines that are unlike their neighbours. Isolated entries mostly leave such a trace: a spring changes two diagonal
   entries, and the row of a port or a constraint lacks the kernel's entries. Random samples would never meet those. */
#include "compress/survey/survey.h"
#include "compress/tuning.h"

static double Median(DH2Worker *w, int count, const double value[])
{
  double *sorted = memcpy(DH2Scratch(w, double, count), value, count * sizeof *value);
  qsort(sorted, count, sizeof *sorted, DH2CompareReals);
  return sorted[count / 2];
}

/* Raises each line's oddness to its distance from the median, over the median of those distances. That counts as at
   least `least`. Overwrites the values. */
static void Score(DH2Worker *w, int count, double value[], double least, float oddness[])
{
  double low = INFINITY, high = -INFINITY;
  for (int i = 0; i < count; i++) {
    low = PetscMin(low, value[i]);
    high = PetscMax(high, value[i]);
  }
  if (!(high - low > DH2_ODD * least)) return;
  const double median = Median(w, count, value);
  for (int i = 0; i < count; i++) value[i] = fabs(value[i] - median);
  const double usual = PetscMax(Median(w, count, value), least);
  for (int i = 0; i < count; i++) oddness[i] = (float)PetscClipInterval(value[i] / usual, oddness[i], 1e30);
}

void DH2CompareNeighbours(DH2Worker *w, int cluster, void *ctx)
{
  const DH2Survey *survey = ctx;
  const DH2Job *job = survey->job;
  const DH2Tree *tree = job->partition.tree[survey->side];
  const DH2Cluster *t = &tree->cluster[cluster];
  const PetscInt *index = tree->index + t->begin;
  const DH2LineSize *line = survey->line[survey->side];
  const int count = (int)t->size;
  if (t->child >= 0 || !count) return;
  double *value = DH2Scratch(w, double, count), mean = 0;
  float *oddness = DH2Zeros(w, float, count);
  for (int i = 0; i < count; i++) mean += PetscMax(line[index[i]].peak, line[index[i]].rest) / count;
  if (mean == 0) return;
  const double faint = job->problem->rtol * PetscMin(mean, job->matrix->ceiling);
  for (int i = 0; i < count; i++) value[i] = log(line[index[i]].near + faint);
  Score(w, count, value, DH2_ODD_NEARFIELD / DH2_ODD, oddness);
  for (int part = 0; job->partition.shared && part < 2; part++) {
    for (int i = 0; i < count; i++) {
      const PetscScalar entry = survey->diagonal[index[i]];
      value[i] = (part ? cimag(entry) : creal(entry)) / survey->unit[0][index[i]] /
                 survey->unit[!job->partition.symmetric][index[i]];
    }
    Score(w, count, value, faint / DH2_ODD, oddness);
  }
  for (int i = 0; i < count; i++) job->oddness[survey->side][index[i]] = oddness[i];
}

/* A line with its oddness, which comes first for DH2CompareReals(). */
typedef struct {
  double oddness;
  PetscInt index;
} Odd;

static int OddestFirst(const void *left, const void *right)
{
  const int order = DH2CompareReals(right, left);
  return order ? order : DH2CompareIndices(&((const Odd *)left)->index, &((const Odd *)right)->index);
}

int DH2ListOddLines(DH2Worker *w, const DH2Job *job, int side, int most, PetscInt line[])
{
  const float *oddness = job->oddness[side && !job->matrix->symmetric];
  const PetscInt n = oddness ? job->matrix->layout[side]->N : 0;
  Odd *odd = DH2Scratch(w, Odd, n);
  size_t count = 0;
  for (PetscInt i = 0; i < n; i++)
    if (oddness[i] > DH2_ODD) odd[count++] = (Odd){oddness[i], i};
  qsort(odd, count, sizeof *odd, OddestFirst);
  count = PetscMin(count, (size_t)most);
  for (size_t k = 0; k < count; k++) line[k] = odd[k].index;
  return (int)count;
}
