#include "tree/cluster.h"

#include "base/random.h"

/* A caller's index with the coordinate that its cluster is cut by. The index breaks ties. */
typedef struct {
  double key;
  PetscInt index;
} Keyed;

static const double cartesian[3][3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

/* The smallest box with these axes around the cluster's points, or around their supports. */
static DH2Box Enclose(const DH2Tree *tree, const DH2Cluster *t, const double axis[3][3], bool supports)
{
  const DH2Points *points = &tree->points;
  const PetscInt *index = tree->index + t->begin;
  const double *origin = points->x[index[0]];
  double low[3] = {INFINITY, INFINITY, INFINITY}, high[3] = {-INFINITY, -INFINITY, -INFINITY};
  supports = supports && points->support;
  for (PetscInt i = 0; i < t->size; i++) {
    const double *from = supports ? points->support[index[i]][0] : points->x[index[i]];
    const double *to = supports ? points->support[index[i]][1] : from;
    for (int d = 0; d < 3; d++) {
      double least = 0, most = 0;
      for (int k = 0; k < 3; k++) {
        const double a = axis[d][k] * (from[k] - origin[k]), b = axis[d][k] * (to[k] - origin[k]);
        least += PetscMin(a, b);
        most += PetscMax(a, b);
      }
      low[d] = PetscMin(low[d], least);
      high[d] = PetscMax(high[d], most);
    }
  }
  DH2Box box = {.center = {origin[0], origin[1], origin[2]}};
  memcpy(box.axis, axis, sizeof box.axis);
  for (int d = 0; d < 3; d++) {
    box.half[d] = (high[d] - low[d]) / 2;
    for (int k = 0; k < 3; k++) box.center[k] += (high[d] + low[d]) / 2 * axis[d][k];
  }
  box.diameter = 2 * sqrt(DH2Dot(box.half, box.half));
  return box;
}

/* A square has no principal axes, so the parent's serve unless the cluster's own give a clearly smaller box. */
static DH2Box OrientedBox(const DH2Tree *tree, const DH2Cluster *t)
{
  const PetscInt *index = tree->index + t->begin;
  const double *origin = tree->points.x[index[0]];
  double mean[3] = {0}, C[3][3] = {{0}}, axis[3][3];
  for (PetscInt i = 0; i < t->size; i++) {
    const double *x = tree->points.x[index[i]], z[3] = {x[0] - origin[0], x[1] - origin[1], x[2] - origin[2]};
    for (int d = 0; d < 3; d++) mean[d] += z[d] / t->size;
    for (int d = 0; d < 9; d++) C[d / 3][d % 3] += z[d / 3] * z[d % 3];
  }
  for (int d = 0; d < 9; d++) C[d / 3][d % 3] -= mean[d / 3] * mean[d % 3] * t->size;
  DH2PrincipalAxes(C, axis);
  const DH2Box own = Enclose(tree, t, axis, false);
  const DH2Cluster *parent = t->parent < 0 ? NULL : &tree->cluster[t->parent];
  const DH2Box inherited = Enclose(tree, t, parent ? parent->box.axis : cartesian, false);
  return own.diameter < 0.98 * inherited.diameter ? own : inherited;
}

static int LongestSide(const double side[3])
{
  const int first = side[1] > side[0];
  return side[2] > side[first] ? 2 : first;
}

static bool Before(Keyed a, Keyed b)
{
  return a.key < b.key || (a.key == b.key && a.index < b.index);
}

static int CompareKeys(const void *a, const void *b)
{
  return Before(*(const Keyed *)b, *(const Keyed *)a) - Before(*(const Keyed *)a, *(const Keyed *)b);
}

/* Moves the `count` smallest to the front. */
static void Select(Keyed *item, PetscInt size, PetscInt count)
{
  uint64_t seed = size;
  for (PetscInt low = 0, high = size - 1; low < high;) {
    const Keyed pivot = item[low + (PetscInt)(DH2Random(&seed) * (high - low))];
    PetscInt i = low, j = high;
    while (i <= j) {
      while (Before(item[i], pivot)) i++;
      while (Before(pivot, item[j])) j--;
      if (i > j) break;
      const Keyed swap = item[i];
      item[i++] = item[j];
      item[j--] = swap;
    }
    if (count <= j) high = j;
    else if (count >= i) low = i;
    else break;
  }
}

/* The number of keys, all in [-half, half], before an empty quarter of that interval; or 0. Cutting there keeps
   separate bodies, and outliers, out of each other's clusters. */
static PetscInt BeforeGap(const Keyed *item, PetscInt size, double half)
{
  enum { BINS = 16 };
  PetscInt bin[BINS] = {0}, before = 0;
  if (half == 0) return 0;
  for (PetscInt i = 0; i < size; i++) bin[(int)PetscClipInterval((item[i].key / half + 1) * BINS / 2, 0, BINS - 1)]++;
  for (int b = 0, empty = 0; b < BINS; before += bin[b++]) {
    empty = bin[b] ? 0 : empty + 1;
    if (empty == BINS / 4 && before > 0 && before < size) return before;
  }
  return 0;
}

/* Keys along the longest side of the tight axis-parallel box. Returns the number below its midpoint. */
static PetscInt MidpointKeys(const DH2Tree *tree, const DH2Cluster *t, Keyed *item)
{
  const PetscInt *index = tree->index + t->begin;
  double low[3] = {INFINITY, INFINITY, INFINITY}, high[3] = {-INFINITY, -INFINITY, -INFINITY};
  PetscInt below = 0;
  for (PetscInt i = 0; i < t->size; i++)
    for (int d = 0; d < 3; d++) {
      low[d] = PetscMin(low[d], tree->points.x[index[i]][d]);
      high[d] = PetscMax(high[d], tree->points.x[index[i]][d]);
    }
  const int d = LongestSide((double[]){high[0] - low[0], high[1] - low[1], high[2] - low[2]});
  for (PetscInt i = 0; i < t->size; i++) {
    item[i] = (Keyed){tree->points.x[index[i]][d], index[i]};
    below += item[i].key < (low[d] + high[d]) / 2;
  }
  return below;
}

/* Keys along the longest side of the cluster's box. Returns the number before a gap, if there is one. */
static PetscInt PrincipalKeys(const DH2Tree *tree, const DH2Cluster *t, const DH2Box *box, Keyed *item)
{
  const int d = LongestSide(box->half);
  for (PetscInt i = 0; i < t->size; i++) {
    const PetscInt index = tree->index[t->begin + i];
    const double *x = tree->points.x[index], *m = box->center;
    item[i] = (Keyed){DH2Dot(box->axis[d], (double[]){x[0] - m[0], x[1] - m[1], x[2] - m[2]}), index};
  }
  return BeforeGap(item, t->size, box->half[d]);
}

/* Keys that put the blocks with a heavy index last. Returns the number before those, or 0 if all are alike. */
static PetscInt HeavyKeys(const DH2Tree *tree, Keyed *item)
{
  const PetscInt unit = DH2BlockSizeOf(tree);
  PetscInt light = 0;
  for (PetscInt i = 0; i < tree->points.n; i++) {
    item[i] = (Keyed){memchr(tree->heavy + i / unit * unit, true, unit) != NULL, i};
    light += item[i].key == 0;
  }
  return light < tree->points.n ? light : 0;
}

/* Finds the box and reorders the indices. Returns the size of the first child, or 0 for a leaf. */
static PetscInt Split(const DH2Rules *rules, DH2Tree *tree, DH2Cluster *t, Keyed *item)
{
  const bool midpoint = rules->splitting == MAT_DH2_SPLITTING_MIDPOINT;
  const DH2Box box = rules->levelwise && midpoint ? Enclose(tree, t, cartesian, false) : OrientedBox(tree, t);
  t->box =
      rules->levelwise || tree->points.support ? Enclose(tree, t, rules->levelwise ? cartesian : box.axis, true) : box;
  const PetscInt unit = DH2BlockSizeOf(tree), leaf_size = PetscMax(rules->leaf_size / unit, 1) * unit;
  PetscInt first = tree->heavy && t->parent < 0 ? HeavyKeys(tree, item) : 0;
  if (!first) first = midpoint ? MidpointKeys(tree, t, item) : PrincipalKeys(tree, t, &box, item);
  if (t->size <= leaf_size) {
    first = 0;
    qsort(item, t->size, sizeof *item, CompareKeys);
  } else {
    /* The median, moved so that the leaves come out full. */
    if (!first) first = ((t->size - 1) / leaf_size + 1) / 2 * leaf_size;
    Select(item, t->size, first);
  }
  for (PetscInt i = 0; i < t->size; i++) {
    tree->index[t->begin + i] = item[i].index;
    if (!tree->points.reach) continue;
    t->reach = PetscMax(t->reach, tree->points.reach[item[i].index]);
    t->points = PetscMax(t->points, DH2PointsOfIndex(&tree->points, item[i].index));
  }
  return first;
}

static void FindCorners(const DH2Tree *tree, DH2Cluster *t)
{
  const DH2Box *box = &t->box;
  const int first = LongestSide(box->half),
            second = (first + 1 + (box->half[(first + 2) % 3] > box->half[(first + 1) % 3])) % 3;
  const int order[3] = {first, second, 3 - first - second};
  double best[8];
  for (PetscInt p = t->begin; p < t->begin + t->size; p++) {
    const double *x = tree->x[p], z[3] = {x[0] - box->center[0], x[1] - box->center[1], x[2] - box->center[2]};
    const double u = DH2Dot(z, box->axis[order[0]]), v = DH2Dot(z, box->axis[order[1]]),
                 w = DH2Dot(z, box->axis[order[2]]);
    for (int k = 0; k < 8; k++) {
      const double reach = (k & 1 ? u : -u) + (k & 2 ? v : -v) + ((k ^ k >> 1 ^ k >> 2) & 1 ? w : -w);
      if (p == t->begin || reach > best[k]) {
        best[k] = reach;
        t->corner[k] = p;
      }
    }
  }
}

static bool BlocksCoincide(const DH2Points *points)
{
  const PetscInt unit = points->block_size;
  bool same = unit > 1 && points->n % unit == 0;
  for (PetscInt i = 0; same && i < points->n; i++)
    for (int d = 0; d < 3; d++) same &= points->x[i][d] == points->x[i / unit * unit][d];
  return same;
}

int DH2DrawPositions(const DH2Tree *tree, const DH2Cluster *t, PetscInt count, uint64_t *seed, PetscInt position[])
{
  const int64_t unit = DH2BlockSizeOf(tree), groups = t->size / unit,
                parts = PetscMin((count + unit - 1) / unit, groups);
  for (int64_t k = 0; k < parts; k++) {
    const int64_t first = groups * k / parts, length = groups * (k + 1) / parts - first;
    const int64_t group = first + (int64_t)(DH2Random(seed) * length);
    for (int64_t i = 0; i < unit; i++) position[k * unit + i] = (PetscInt)(t->begin + group * unit + i);
  }
  return (int)(parts * unit);
}

/* Fills in what each cluster says about the leaves below it. */
static void SummariseLeaves(DH2Tree *tree)
{
  for (DH2Cluster *t = tree->cluster + tree->clusters; t-- > tree->cluster;) {
    t->height = 0;
    if (t->child < 0) continue;
    const DH2Cluster *a = &tree->cluster[t->child], *b = a + 1;
    t->height = PetscMax(a->height, b->height) + 1;
  }
}

void DH2TreeBuild(DH2Worker *w, const DH2Rules *rules, DH2Tree *tree)
{
  const PetscInt n = tree->points.n;
  Keyed *item = DH2Scratch(w, Keyed, n);
  int capacity = 16;
  if (!BlocksCoincide(&tree->points)) tree->points.block_size = 1;
  tree->index = DH2Resize(w, tree->index, n * sizeof *tree->index);
  tree->cluster = DH2Resize(w, tree->cluster, capacity * sizeof *tree->cluster);
  for (PetscInt i = 0; i < n; i++) tree->index[i] = i;
  tree->cluster[0] = (DH2Cluster){.size = n, .parent = -1, .child = -1};
  tree->clusters = n > 0;
  for (int c = 0; c < tree->clusters; c++) {
    if (tree->clusters + 2 > capacity) {
      if (capacity > INT_MAX / 4) DH2Fail(w, PETSC_ERR_SUP, "Too many clusters; raise -mat_dh2_leaf_size");
      tree->cluster = DH2Resize(w, tree->cluster, (size_t)(capacity *= 2) * sizeof *tree->cluster);
    }
    DH2Cluster *t = &tree->cluster[c];
    const PetscInt first = Split(rules, tree, t, item);
    if (!first) continue;
    const DH2Cluster child = {.begin = t->begin, .size = first, .parent = c, .child = -1, .level = t->level + 1};
    t->child = tree->clusters;
    tree->cluster[tree->clusters++] = child;
    tree->cluster[tree->clusters] = child;
    tree->cluster[tree->clusters].begin += first;
    tree->cluster[tree->clusters++].size = t->size - first;
  }
  tree->x = DH2Resize(w, tree->x, n * sizeof *tree->x);
  for (PetscInt p = 0; p < n; p++) memcpy(tree->x[p], tree->points.x[tree->index[p]], sizeof *tree->x);
  for (int c = 0; c < tree->clusters; c++) FindCorners(tree, &tree->cluster[c]);
  SummariseLeaves(tree);
}

void DH2TreePrune(DH2Worker *w, DH2Tree *tree, PetscInt leaf_size)
{
  const size_t bytes = tree->clusters * sizeof *tree->cluster;
  const DH2Cluster *old = memcpy(DH2ScratchBytes(w, bytes), tree->cluster, bytes);
  tree->clusters = tree->clusters > 0;
  for (int c = 0; c < tree->clusters; c++) {
    DH2Cluster *t = &tree->cluster[c];
    const int child = t->size > leaf_size ? t->child : -1;
    t->child = child < 0 ? -1 : tree->clusters;
    for (int k = 0; child >= 0 && k < 2; k++) {
      tree->cluster[tree->clusters] = old[child + k];
      tree->cluster[tree->clusters++].parent = c;
    }
  }
  SummariseLeaves(tree);
}

void DH2TreeDestroy(DH2Tree *tree)
{
  free(tree->index);
  free(tree->x);
  free(tree->cluster);
  free(tree->heavy);
  *tree = (DH2Tree){0};
}
