/* Heavy lines: a few rows or columns that are far larger than their neighbours, as under a mask or at a contrast.
   Random samples would miss them. So they get a subtree of their own, in which they are no longer rare.

   A heavy column stands out in every row that is not zero there, so a few whole rows show them all. */
#include "base/random.h"
#include "compress/job.h"
#include "compress/tuning.h"

enum { LINES = 2 * DH2_SURVEY_LINES };

/* The search on one side after the other. size[k n + p] belongs to line[k] and position p of the n on that side.
   DH2SeparateHeavyLines() frees the sizes. */
typedef struct {
  DH2Job *job;
  int side;             /* of the heavy lines that are looked for */
  PetscInt line[LINES]; /* of the other side, which are read whole; lines is their number */
  int lines;
  double *size; /* of each entry on those lines, by position */
} Survey;

static bool IsMyLeaf(const DH2Job *job, const DH2Tree *tree, int cluster)
{
  return tree->cluster[cluster].child < 0 && cluster % job->team.ranks == job->team.rank;
}

/* If both sides are masked, a random line is zero. A line that is not may have an unusual diagonal entry, or a
   neighbour that is not masked either. */
static void ChooseLines(DH2Worker *w, int item, void *ctx)
{
  Survey *survey = ctx;
  const DH2Tree *tree = survey->job->partition.tree[!survey->side];
  const PetscInt n = tree->points.n;
  uint64_t seed = DH2Hash(n + survey->side);
  (void)item;
  for (survey->lines = 0; survey->lines < DH2_SURVEY_LINES; survey->lines++)
    survey->line[survey->lines] = tree->index[(PetscInt)((survey->lines + DH2Random(&seed)) * n / DH2_SURVEY_LINES)];
  survey->lines += DH2ListOddLines(w, survey->job, !survey->side, DH2_SURVEY_LINES, survey->line + survey->lines);
}

static void ReadLines(DH2Worker *w, int cluster, void *ctx)
{
  const Survey *survey = ctx;
  const DH2Tree *tree = survey->job->partition.tree[survey->side];
  const DH2Cluster *t = &tree->cluster[cluster];
  if (!IsMyLeaf(survey->job, tree, cluster)) return;
  const DH2Dense B = DH2DenseNew(w, (int)t->size, survey->lines);
  DH2ReadEntries(w, survey->job->source, survey->side, tree->index + t->begin, survey->line, B);
  for (int k = 0; k < B.n; k++)
    for (int i = 0; i < B.m; i++) survey->size[(size_t)k * tree->points.n + t->begin + i] = cabs(DH2Column(B, k)[i]);
}

/* Each line has a vote on who stands out, unless it is negligible in the leaf, or so near that distances explain it. */
static void JudgeLeaf(DH2Worker *w, int cluster, void *ctx)
{
  const Survey *survey = ctx;
  const DH2Job *job = survey->job;
  DH2Tree *tree = job->partition.tree[survey->side];
  const DH2Cluster *t = &tree->cluster[cluster];
  if (t->child >= 0) return;
  const double negligible = DH2_NEGLIGIBLE * job->problem->rtol * job->least_norm / sqrt(tree->points.n);
  double *sorted = DH2Scratch(w, double, t->size);
  int *votes = DH2Zeros(w, int, t->size), voters = 0;
  for (int k = 0; k < survey->lines; k++) {
    const double *size = survey->size + (size_t)k * tree->points.n + t->begin;
    if (DH2PointDistance(&t->box, job->partition.tree[!survey->side]->points.x[survey->line[k]]) < t->box.diameter)
      continue;
    qsort(memcpy(sorted, size, t->size * sizeof *size), t->size, sizeof *size, DH2CompareReals);
    if (sorted[t->size - 1] <= negligible) continue;
    const double usual = sorted[(PetscInt)(DH2_HEAVY_QUANTILE * (t->size - 1))];
    for (PetscInt i = 0; i < t->size; i++) votes[i] += size[i] > PetscMax(DH2_HEAVY_CONTRAST * usual, negligible);
    voters++;
  }
  for (PetscInt i = 0; i < t->size; i++)
    if (votes[i] >= DH2_HEAVY_VOTES && votes[i] >= DH2_HEAVY_MAJORITY * voters)
      tree->heavy[tree->index[t->begin + i]] = true;
}

static PetscErrorCode SurveySide(Survey *survey)
{
  DH2Job *job = survey->job;
  const DH2Tree *tree = job->partition.tree[survey->side];
  const PetscInt n = tree->points.n;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, ChooseLines, survey));
  PetscCall(PetscArrayzero(survey->size, (size_t)LINES * n));
  PetscCall(DH2TeamRun(&job->team, 0, tree->clusters, ReadLines, survey));
  for (double *size = survey->size; size < survey->size + (size_t)survey->lines * n; size += n) {
    double largest = 0, sum = 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, (int)n, MPI_DOUBLE, MPI_MAX, job->team.comm));
    for (PetscInt p = 0; p < n; p++) largest = PetscMax(largest, size[p]);
    for (PetscInt p = 0; largest > 0 && p < n; p++) sum += PetscSqr(size[p] / largest);
    DH2NoteLine(job, largest * sqrt(sum));
  }
  PetscCall(DH2TeamRun(&job->team, 0, tree->clusters, JudgeLeaf, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AllocateMarks(DH2Worker *w, int item, void *ctx)
{
  DH2Partition *partition = ctx;
  (void)item;
  for (int e = 0; e < 2; e++)
    if (!partition->tree[e]->heavy) partition->tree[e]->heavy = DH2New(w, bool, partition->tree[e]->points.n);
}

static bool HasHeavyLines(const DH2Tree *tree)
{
  return memchr(tree->heavy, true, tree->points.n) != NULL;
}

static void RebuildTree(DH2Worker *w, int side, void *ctx)
{
  DH2Partition *partition = ctx;
  DH2Tree *tree = partition->tree[side];
  if (HasHeavyLines(tree)) DH2TreeBuild(w, &partition->rules, tree);
}

static PetscErrorCode RunSurvey(Survey *survey)
{
  DH2Job *job = survey->job;
  DH2Partition *partition = &job->partition;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(&job->team, AllocateMarks, partition));
  for (survey->side = 0; survey->side < DH2Sides(partition); survey->side++) PetscCall(SurveySide(survey));
  PetscCall(DH2TeamRun(&job->team, 0, partition->shared ? 1 : 2, RebuildTree, partition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SeparateHeavyLines(DH2Job *job, bool *moved)
{
  const PetscInt rows = job->problem->points[0].n, columns = job->problem->points[1].n;
  Survey survey = {.job = job};

  PetscFunctionBegin;
  if (PetscMin(rows, columns) <= job->problem->rules.leaf_size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1((size_t)LINES * PetscMax(rows, columns), &survey.size));
  const PetscErrorCode code = RunSurvey(&survey);
  PetscCall(PetscFree(survey.size));
  PetscCall(code);
  *moved = HasHeavyLines(job->partition.tree[0]) || HasHeavyLines(job->partition.tree[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
