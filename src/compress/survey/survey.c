/* Reading the sketches of the lines, and measuring them. */
#include "compress/survey/survey.h"

#include <float.h>

#include "base/random.h"
#include "compress/band.h"
#include "compress/tuning.h"

static uint32_t UpperHalf(double x)
{
  uint64_t bits;
  memcpy(&bits, &x, sizeof bits);
  return (uint32_t)(bits >> 32);
}

static double FromUpperHalf(uint32_t half)
{
  double x;
  memcpy(&x, &(uint64_t){(uint64_t)half << 32}, sizeof x);
  return x;
}

/* Stored entries can be read only by the owner of their leaf. A kernel is surveyed before there are owners. */
static bool IsMine(const DH2Job *job, int side, int cluster)
{
  const DH2Cluster *t = &job->partition.tree[side]->cluster[cluster];
  if (t->child >= 0 || !t->size) return false;
  if (!job->traits.own_lines) return cluster % job->team.ranks == job->team.rank;
  return DH2JobOwns(job, side, DH2LeafAt(job->matrix->side[side], t->begin));
}

/* The child of s that holds t, or that is nearer to it. */
static int ChildTowards(const DH2Job *job, const DH2Tree *tree, const DH2Cluster *s, const DH2Cluster *t)
{
  const DH2Cluster *child = &tree->cluster[s->child];
  if (job->partition.shared) return t->begin >= child[1].begin;
  return DH2PointDistance(&child[1].box, t->box.center) < DH2PointDistance(&child[0].box, t->box.center);
}

/* Goes down the other side's tree towards the leaf t. Each cluster that it passes by gives a few lines, and the one at
   which it ends gives all. Returns how many each stands for. */
static double *ChooseOthers(DH2Worker *w, const DH2Job *job, int side, const DH2Cluster *t, DH2Sketch *sketch)
{
  const DH2Tree *tree = job->partition.tree[!side];
  const DH2Cluster *s = tree->cluster;
  const size_t most_far = (size_t)DH2_SKETCH_FAR * s->height;
  PetscInt *far = DH2Scratch(w, PetscInt, most_far);
  double *far_weight = DH2Scratch(w, double, most_far);
  uint64_t seed = DH2Hash(t->begin);
  int count = 0;
  while (s->child >= 0 && s->size > DH2_SKETCH_NEAR) {
    const int k = ChildTowards(job, tree, s, t);
    const DH2Cluster *passed = &tree->cluster[s->child + !k];
    const int drawn = (int)PetscMin(DH2_SKETCH_FAR, passed->size);
    for (int i = 0; i < drawn; i++, count++) {
      far[count] = tree->index[passed->begin + (PetscInt)((i + DH2Random(&seed)) * passed->size / drawn)];
      far_weight[count] = (double)passed->size / drawn;
    }
    s = &tree->cluster[s->child + k];
  }
  *sketch = (DH2Sketch){.near = (int)s->size, .others = (int)s->size + count};
  sketch->other = DH2New(w, PetscInt, sketch->others);
  double *weight = DH2Scratch(w, double, sketch->others);
  for (int j = 0; j < sketch->others; j++) {
    sketch->other[j] = j < sketch->near ? tree->index[s->begin + j] : far[j - sketch->near];
    weight[j] = j < sketch->near ? 1 : far_weight[j - sketch->near];
  }
  return weight;
}

/* Fills in a leaf's sketch, and returns its near entries. Those may be known already. */
static DH2Dense ReadSketch(DH2Worker *w, const DH2Survey *survey, int side, int cluster, const DH2Dense *known)
{
  const DH2Job *job = survey->job;
  const DH2Cluster *t = &job->partition.tree[side]->cluster[cluster];
  const PetscInt *index = job->partition.tree[side]->index + t->begin;
  DH2Source plain = *job->source;
  plain.unit[0] = plain.unit[1] = NULL;
  DH2Sketch *sketch = &survey->sketch[side][cluster];
  const double *weight = ChooseOthers(w, job, side, t, sketch);
  const DH2Dense G = DH2DenseNew(w, (int)t->size, sketch->others), near = DH2Columns(G, 0, sketch->near);
  if (known) DH2DenseCopy(*known, near);
  else DH2ReadEntries(w, &plain, side, index, sketch->other, near);
  DH2ReadEntries(w, &plain, side, index, sketch->other + near.n, DH2Columns(G, near.n, G.n - near.n));
  sketch->scale = PetscMax(DH2BestKernels()->largest(G), DBL_MIN);
  sketch->square = DH2Resize(w, NULL, (size_t)G.m * G.n * sizeof *sketch->square);
  const double inverse = 1 / sketch->scale;
  for (int j = 0; j < G.n; j++)
    for (int i = 0; i < G.m; i++) {
      const PetscScalar entry = DH2Column(G, j)[i];
      sketch->square[(size_t)i * G.n + j] = UpperHalf(weight[j] * DH2Abs2(inverse * entry));
      if (!side && job->partition.shared && index[i] == sketch->other[j]) survey->diagonal[index[i]] = entry;
    }
  return near;
}

/* Whether the columns of a leaf have the near entries of its rows, so that one task reads both. */
static bool ReadsBothSides(const DH2Job *job)
{
  return job->partition.shared && !job->partition.symmetric && !job->traits.own_lines;
}

static void ReadLeaf(DH2Worker *w, int cluster, void *ctx)
{
  const DH2Survey *survey = ctx;
  if (!IsMine(survey->job, survey->side, cluster)) return;
  const DH2Dense near = ReadSketch(w, survey, survey->side, cluster, NULL);
  if (!ReadsBothSides(survey->job)) return;
  const DH2Dense transposed = DH2DenseTranspose(w, near);
  ReadSketch(w, survey, 1, cluster, near.m == near.n ? &transposed : NULL);
}

static void MeasureLeaf(DH2Worker *w, int cluster, void *ctx)
{
  const DH2Survey *survey = ctx;
  const DH2Partition *partition = &survey->job->partition;
  const int side = survey->side;
  const DH2Sketch *sketch = &survey->sketch[side][cluster];
  const DH2Cluster *t = &partition->tree[side]->cluster[cluster];
  const double *other_unit = survey->unit[!side && !partition->symmetric];
  double *factor = DH2Scratch(w, double, sketch->others), least = INFINITY;
  for (int j = 0; j < sketch->others; j++) least = PetscMin(least, other_unit[sketch->other[j]]);
  for (int j = 0; j < sketch->others; j++) factor[j] = PetscSqr(least / other_unit[sketch->other[j]]);
  for (PetscInt i = 0; sketch->square && i < t->size; i++) {
    const PetscInt index = partition->tree[side]->index[t->begin + i];
    const uint32_t *entry = sketch->square + (size_t)i * sketch->others;
    double first = 0, second = 0, rest = 0, near = 0; /* all are squares */
    for (int j = 0; j < sketch->others; j++) {
      const double square = FromUpperHalf(entry[j]) * factor[j], lesser = PetscMin(square, first);
      if (j < sketch->near && !(partition->shared && sketch->other[j] == index)) near += square;
      first = PetscMax(first, square);
      rest += PetscMin(lesser, second);
      second = PetscMax(lesser, second);
    }
    const double scale = sketch->scale / least / survey->unit[side][index];
    survey->line[side][index] = (DH2LineSize){scale * sqrt(first + second), scale * sqrt(rest), scale * sqrt(near)};
  }
}

PetscErrorCode DH2MeasureLines(DH2Survey *survey)
{
  DH2Job *job = survey->job;

  PetscFunctionBegin;
  for (survey->side = 0; survey->side < DH2Sides(&job->partition); survey->side++) {
    const DH2Tree *tree = job->partition.tree[survey->side];
    DH2LineSize *line = survey->line[survey->side];
    PetscCall(PetscArrayzero(line, tree->points.n));
    PetscCall(DH2TeamRun(&job->team, 0, tree->clusters, MeasureLeaf, survey));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, line, (int)(tree->points.n * sizeof *line / sizeof(double)), MPI_DOUBLE,
                               MPI_MAX, job->team.comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Allocate(DH2Worker *w, int item, void *ctx)
{
  DH2Survey *survey = ctx;
  DH2Job *job = survey->job;
  (void)item;
  survey->diagonal = DH2New(w, PetscScalar, job->partition.tree[0]->points.n);
  for (int e = 0; e < DH2Sides(&job->partition); e++) {
    const DH2Tree *tree = job->partition.tree[e];
    survey->sketch[e] = DH2New(w, DH2Sketch, tree->clusters);
    survey->line[e] = DH2New(w, DH2LineSize, tree->points.n);
    survey->unit[e] = DH2New(w, double, tree->points.n);
    if (!job->oddness[e]) job->oddness[e] = DH2New(w, float, tree->points.n);
    for (PetscInt i = 0; i < tree->points.n; i++) survey->unit[e][i] = 1;
  }
}

static PetscErrorCode RunSurvey(DH2Survey *survey)
{
  DH2Job *job = survey->job;
  const DH2Partition *partition = &job->partition;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, Allocate, survey));
  for (survey->side = 0; survey->side < (ReadsBothSides(job) ? 1 : DH2Sides(partition)); survey->side++)
    PetscCall(DH2TeamRun(&job->team, 0, partition->tree[survey->side]->clusters, ReadLeaf, survey));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, survey->diagonal, 2 * (int)partition->tree[0]->points.n, MPI_DOUBLE, MPI_SUM,
                             job->team.comm));
  PetscCall(DH2MeasureLines(survey));
  for (int e = 0; e < DH2Sides(partition); e++)
    for (PetscInt i = 0; i < partition->tree[e]->points.n; i++)
      job->plain_norm = fmax(job->plain_norm, hypot(survey->line[e][i].near, e ? 0 : cabs(survey->diagonal[i])));
  if (job->policy.equilibrate) PetscCall(DH2ChooseUnits(survey));
  for (PetscInt i = 0; partition->shared && i < partition->tree[0]->points.n; i++)
    DH2NoteLine(job, cabs(survey->diagonal[i]) * DH2InverseUnit(job->source, 0, i) * DH2InverseUnit(job->source, 1, i));
  for (survey->side = 0; survey->side < DH2Sides(partition); survey->side++)
    PetscCall(DH2TeamRun(&job->team, 0, partition->tree[survey->side]->clusters, DH2CompareNeighbours, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SurveyLines(DH2Job *job)
{
  DH2Survey survey = {.job = job, .has_units = DH2ReusesBases(job) || job->oddness[0]};

  PetscFunctionBegin;
  if (!(job->policy.promise > 0) || !job->problem->points[0].n || !job->problem->points[1].n)
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscErrorCode code = RunSurvey(&survey);
  for (int e = 0; e < 2; e++) {
    for (int c = 0; survey.sketch[e] && c < job->partition.tree[e]->clusters; c++) {
      free(survey.sketch[e][c].other);
      free(survey.sketch[e][c].square);
    }
    free(survey.sketch[e]);
    free(survey.line[e]);
    free(survey.unit[e]);
  }
  free(survey.diagonal);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
