#include "elements/far_field.h"

#include "base/team.h"
#include "elements/far_kernel.h"
#include "elements/patch.h"
#include "elements/pattern.h"
#include "mesh/boxtree.h"

#include <petscblaslapack.h>

/* The most functions that are summed directly, far fields at a time, directions at a time, and values in a pattern. */
enum { LEAF_SIZE = 64, MOST_WIDTH = 32, TILE = 1024, MOST_VALUES = 1 << 23 };

/* One term of the operator, on this rank's functions, for some of the densities. */
typedef struct {
  DH2Team *team; /* of this rank alone */
  const DH2Operator *op;
  DH2BoxTree tree;
  double tolerance;
  int axis;
  PetscInt rings; /* the runs of directions with the same angle from the axis */

  int width;
  const PetscScalar *densities;
  size_t ld;
  PetscScalar *values; /* [i + k directions] */
} Sum;

/* A node of the tree. */
typedef struct {
  int64_t node, count;
  const DH2BoxItem *items;
  DH2Point centre;
  double rings, circles; /* of its grid; they may be huge */
} Cluster;

static Cluster ClusterOf(const Sum *sum, int64_t node, const DH2BoxItem items[], int64_t count)
{
  const DH2Bounds box = sum->tree.nodes[node].box;
  const DH2Point centre = Scaled(0.5, Step(box.lower, 1, box.upper));
  const double kappa = cabs(sum->op->wavenumber);
  double radius = 0, girth = 0; /* their squares */
  for (const DH2BoxItem *item = items; item < items + count; item++) {
    DH2Point d;
    for (int k = 0; k < 3; k++)
      d.x[k] = PetscMax(item->box.upper.x[k] - centre.x[k], centre.x[k] - item->box.lower.x[k]);
    radius = PetscMax(radius, Dot(d, d));
    d.x[sum->axis] = 0;
    girth = PetscMax(girth, Dot(d, d));
  }
  return (Cluster){node,
                   count,
                   items,
                   centre,
                   DH2DirectionGridLines(kappa * sqrt(radius), sum->tolerance),
                   DH2DirectionGridLines(kappa * sqrt(girth), sum->tolerance)};
}

/* Halves a cluster twice, or once if that gives leaves. Returns the number of parts. */
static int Split(const Sum *sum, const Cluster *cluster, Cluster parts[4])
{
  const int64_t half = cluster->count / 2;
  int count = 0;
  for (int k = 0; k < 2; k++) {
    const int64_t node = 2 * cluster->node + 1 + k, size = k ? cluster->count - half : half;
    const DH2BoxItem *items = cluster->items + k * half;
    if (size <= LEAF_SIZE) parts[count++] = ClusterOf(sum, node, items, size);
    else {
      parts[count++] = ClusterOf(sum, 2 * node + 1, items, size / 2);
      parts[count++] = ClusterOf(sum, 2 * node + 2, items + size / 2, size - size / 2);
    }
  }
  return count;
}

/* ---- Direct sums ---- */

static bool SetDirections(int count, const DH2Point directions[], DH2Elements *elements)
{
  *elements = DH2PointElements(count);
  DH2_TRY(DH2ElementsAllocate(elements));
  for (int i = 0; i < count; i++) DH2ElementsSetPoint(elements, i, (DH2FarPoint){.at = directions[i], .value = 1});
  return true;
}

/* factors[i] = exp(-i kappa d . shift) for direction i. */
static bool SetPhases(const Sum *sum, const DH2Elements *directions, DH2Point shift, PetscScalar factors[])
{
  DH2Elements point;
  DH2_TRY(SetDirections(1, &shift, &point));
  sum->op->side[1].space->quadrature.kernels->far_pairs(DH2_FORM_PLANE, sum->op->wavenumber, directions, &point, 0,
                                                        factors, directions->count);
  free(point.data);
  return true;
}

/* The strength of each far point of a leaf: [k + point width]. The points are moved to the leaf's centre. */
static void SetCharges(const Sum *sum, DH2Point centre, DH2Patch *patch, PetscScalar charges[])
{
  const PetscInt first = patch->side->space->first;
  for (int p = 0; p < patch->elements.count; p++, charges += sum->width) {
    for (int c = 0; c < 3; c++) DH2ElementAt(&patch->elements, p)[(DH2_FIELD_NODES + c) * DH2_GROUP] -= centre.x[c];
    for (int k = 0; k < sum->width; k++) {
      charges[k] = 0;
      for (const DH2FarTerm *f = patch->terms + patch->first[p]; f < patch->terms + patch->first[p + 1]; f++)
        charges[k] += f->weight * sum->densities[patch->index[f->position] - first + k * sum->ld];
    }
  }
}

/* Adds the far fields of the patch's points to values[k + i width], a few points at a time. */
static void AddCharges(const Sum *sum, const DH2Elements *directions, const DH2Elements *points,
                       const PetscScalar charges[], PetscScalar kernel[], PetscScalar values[])
{
  const PetscBLASInt width = sum->width, count = directions->count, one = 1;
  const PetscScalar unit = 1;
  for (int first = 0; first < points->count; first += DH2_GROUP) {
    const PetscBLASInt some = PetscMin(DH2_GROUP, points->count - first);
    for (int p = 0; p < some; p++)
      sum->op->side[1].space->quadrature.kernels->far_pairs(DH2_FORM_PLANE, sum->op->wavenumber, directions, points,
                                                            first + p, kernel + (size_t)p * count, count);
    if (width == 1) BLASgemv_("N", &count, &some, &unit, kernel, &count, charges + first, &one, &unit, values, &one);
    else
      BLASgemm_("N", "T", &width, &count, &some, &unit, charges + (size_t)first * width, &width, kernel, &count, &unit,
                values, &width);
  }
}

/* Adds a leaf's far fields, from its centre, to values[k + i width]. */
static bool AddLeaf(const Sum *sum, const Cluster *leaf, const DH2Elements *directions, PetscScalar values[])
{
  PetscInt index[LEAF_SIZE];
  DH2Patch patch = {.side = &sum->op->side[1], .size = (int)leaf->count, .index = index};
  for (int k = 0; k < patch.size; k++) index[k] = leaf->items[k].id;
  const bool listed = DH2PatchList(&patch, PETSC_TRUE, NULL) && DH2PatchFillElements(&patch);
  const size_t size = (size_t)patch.elements.count * sum->width;
  PetscScalar *charges = listed ? malloc((size + (size_t)DH2_GROUP * directions->count) * sizeof *charges) : NULL;
  const bool done = charges != NULL;
  if (done) {
    SetCharges(sum, leaf->centre, &patch, charges);
    AddCharges(sum, directions, &patch.elements, charges, charges + size, values);
  }
  DH2PatchClear(&patch);
  free(charges);
  return done;
}

/* ---- Patterns ---- */

static bool SetGridDirections(DH2DirectionGrid grid, DH2Elements *elements)
{
  DH2Point *directions = malloc(DH2DirectionGridSize(grid) * sizeof *directions);
  const bool done = directions && DH2DirectionGridList(grid, directions) &&
                    SetDirections((int)DH2DirectionGridSize(grid), directions, elements);
  free(directions);
  return done;
}

/* A cluster and its pattern, whose values need to be freed after a failure too. */
typedef struct Part {
  const Sum *sum;
  Cluster cluster;
  DH2Pattern pattern;
  struct Part *parts; /* if their patterns are known already */
} Part;

static int ListParts(const Part *whole, Part parts[4])
{
  Cluster clusters[4];
  const int count = whole->cluster.count <= LEAF_SIZE ? 0 : Split(whole->sum, &whole->cluster, clusters);
  for (int k = 0; k < count; k++) parts[k] = (Part){.sum = whole->sum, .cluster = clusters[k]};
  return count;
}

static bool SetPattern(Part *whole)
{
  const Sum *sum = whole->sum;
  const DH2DirectionGrid grid = {sum->axis, (int)whole->cluster.rings, (int)whole->cluster.circles};
  const size_t size = DH2DirectionGridSize(grid);
  DH2Elements directions = {0};
  Part own[4];
  const int count = ListParts(whole, own);
  whole->pattern = (DH2Pattern){grid, sum->width, calloc(size * (sum->width + 1), sizeof(PetscScalar))};
  bool done = whole->pattern.values && SetGridDirections(grid, &directions);
  if (done && !count) done = AddLeaf(sum, &whole->cluster, &directions, whole->pattern.values);
  for (int k = 0; k < count && done; k++) {
    PetscScalar *factors = whole->pattern.values + size * sum->width;
    done = (whole->parts || SetPattern(&own[k])) &&
           SetPhases(sum, &directions, Minus(own[k].cluster.centre, whole->cluster.centre), factors) &&
           DH2PatternAdd(whole->parts ? &whole->parts[k].pattern : &own[k].pattern, factors, &whole->pattern);
    free(own[k].pattern.values);
  }
  free(directions.data);
  return done;
}

static void SetPatternOfPart(DH2Worker *w, int item, void *parts)
{
  DH2NeedMemory(w, SetPattern((Part *)parts + item));
}

/* While there are too few for the threads, their own parts come first. */
static PetscErrorCode SetPatterns(DH2Team *team, int count, Part parts[])
{
  const bool few = team->threads > 1 && count < 2 * team->threads;
  Part *below;
  int total = 0;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(4 * count, &below));
  for (int k = 0; few && k < count; k++) total += ListParts(&parts[k], parts[k].parts = below + total);
  PetscErrorCode status = total ? SetPatterns(team, total, below) : PETSC_SUCCESS;
  if (!status) status = DH2TeamRun(team, 0, count, SetPatternOfPart, parts);
  for (int k = 0; k < total; k++) free(below[k].pattern.values);
  PetscCall(PetscFree(below));
  PetscFunctionReturn(status);
}

/* ---- The operator's own directions ---- */

/* Adds a cluster's share in some of them: from its pattern, or without one as a leaf. */
static void AddTile(DH2Worker *w, int item, void *ctx)
{
  const Part *part = ctx;
  const Sum *sum = part->sum;
  const DH2OperatorSide *rows = &sum->op->side[0];
  const PetscInt first = item * TILE;
  const int count = (int)PetscMin(TILE, rows->size - first), width = sum->width;
  PetscScalar *factors = DH2Scratch(w, PetscScalar, count), *values = DH2Zeros(w, PetscScalar, count * width);
  DH2Elements directions;
  const bool done = SetDirections(count, rows->nodes + first, &directions) &&
                    SetPhases(sum, &directions, part->cluster.centre, factors) &&
                    (part->pattern.values ? DH2PatternEvaluate(&part->pattern, count, rows->nodes + first, values)
                                          : AddLeaf(sum, &part->cluster, &directions, values));
  free(directions.data);
  DH2NeedMemory(w, done);
  for (size_t k = 0; k < (size_t)width; k++)
    for (int i = 0; i < count; i++) sum->values[first + i + k * rows->size] += factors[i] * values[k + i * width];
}

/* A pattern does not pay for bodies that are many wavelengths apart, nor on a mesh that is too coarse. To build it and
   to interpolate one ring each take about a hundredth of a direct sum's time for one function, for each value. */
static bool PatternPays(const Sum *sum, const Cluster *cluster, int count, const Part parts[])
{
  const double size = 2 * cluster->rings * cluster->circles;
  double of_parts = 0;
  for (int k = 0; k < count; k++) of_parts += 2 * parts[k].cluster.rings * parts[k].cluster.circles;
  if (size * sum->width > MOST_VALUES || cluster->rings * cluster->rings > MOST_VALUES || size > 2 * of_parts)
    return false;
  return size * (cluster->rings + (double)sum->rings) < 4 * (double)sum->op->side[0].size * (double)cluster->count;
}

static PetscErrorCode AddPart(Part *whole)
{
  const Sum *sum = whole->sum;
  Part parts[4];
  const int count = ListParts(whole, parts);
  PetscFunctionBegin;
  if (count && !PatternPays(sum, &whole->cluster, count, parts)) {
    for (int k = 0; k < count; k++) PetscCall(AddPart(&parts[k]));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscErrorCode status = count ? SetPatterns(sum->team, 1, whole) : PETSC_SUCCESS;
  if (!status) status = DH2TeamRun(sum->team, 0, (int)((sum->op->side[0].size + TILE - 1) / TILE), AddTile, whole);
  free(whole->pattern.values);
  PetscFunctionReturn(status);
}

/* The axis is that round which the directions form the fewest rings. */
static void ChooseAxis(Sum *sum)
{
  const DH2OperatorSide *rows = &sum->op->side[0];
  sum->rings = PETSC_MAX_INT;
  for (int axis = 0; axis < 3; axis++) {
    PetscInt rings = 1;
    for (PetscInt i = 1; i < rows->size; i++)
      rings += fabs(rows->nodes[i].x[axis] - rows->nodes[i - 1].x[axis]) > 1e-15;
    if (rings >= sum->rings) continue;
    sum->rings = rings;
    sum->axis = axis;
  }
}

static bool BuildTree(Sum *sum)
{
  const DH2OperatorSide *side = &sum->op->side[1];
  DH2Space space = side->space;
  DH2Fault fault = {0};
  DH2_TRY(DH2_RESERVE(&fault, sum->tree.items, space->local_size));
  for (PetscInt i = space->first; i < space->first + space->local_size; i++) {
    DH2BoxItem item = {.box = EmptyBox(), .id = i};
    for (PetscInt k = side->start[i]; k < side->start[i + 1]; k++)
      Enclose(&item.box, DH2SidePoint(side, side->point[k]).at);
    sum->tree.items.at[sum->tree.items.n++] = item;
  }
  return DH2BoxTreeBuild(&fault, &sum->tree);
}

static PetscErrorCode AddTerm(Sum sum, PetscInt vectors)
{
  PetscErrorCode status = BuildTree(&sum) ? PETSC_SUCCESS : PETSC_ERR_MEM;
  ChooseAxis(&sum);
  for (PetscInt k = 0; k < vectors && !status; k += MOST_WIDTH) {
    Sum some = sum;
    some.width = (int)PetscMin(MOST_WIDTH, vectors - k);
    some.densities += k * sum.ld;
    some.values += (size_t)k * sum.op->side[0].size;
    status = AddPart(&(Part){.sum = &some, .cluster = ClusterOf(&sum, 0, sum.tree.items.at, sum.tree.items.n)});
  }
  DH2BoxTreeFree(&sum.tree);
  return status;
}

PetscErrorCode DH2OperatorAddFarField(const DH2Operator *op, double tolerance, Mat X, PetscScalar values[])
{
  DH2Space space = op->side[1].space;
  PetscErrorCode status = PETSC_SUCCESS;
  DH2Team team;
  Sum sum = {.team = &team, .tolerance = tolerance, .values = values};
  PetscInt vectors, ld;
  int threads;
  PetscFunctionBegin;
  PetscCall(DH2GetThreadCount(space->comm, &threads));
  PetscCall(DH2TeamCreateAlone(threads, &team));
  PetscCall(MatGetSize(X, NULL, &vectors));
  PetscCall(MatDenseGetLDA(X, &ld));
  PetscCall(MatDenseGetArrayRead(X, &sum.densities));
  sum.ld = ld;
  for (sum.op = op; sum.op && space->local_size && !status; sum.op = sum.op->next) status = AddTerm(sum, vectors);
  PetscCall(MatDenseRestoreArrayRead(X, &sum.densities));
  DH2TeamDestroy(&team);
  PetscFunctionReturn(DH2Agree(space->comm, status, status ? "Out of memory for the far field" : ""));
}
