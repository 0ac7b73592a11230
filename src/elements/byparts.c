/* All pairs of triangles are summed with the rule of the edges' midpoints, as sums over points. For near pairs a sparse
   term puts the accurate integral in its place. So a pair is integrated in one way for all its hat functions, whose
   curls add up to zero. */
#include "elements/byparts.h"

#include "base/team.h"
#include "elements/operator_pairs.h"
#include "io/fault.h"

#include <petscblaslapack.h>

/* A midpoint carries the density, its curl, and the density times the normal. */
enum { CURL = 1, NORMAL = 4, COMPONENTS = 7 };

enum { TILE = 128 };

/* Above this, the kernel comes from two points that coincide. Such pairs are left out. */
#define COINCIDENT 1e40

/* What one function's near triangles add to the three hats of a triangle. */
typedef struct {
  PetscInt function;
  PetscScalar value[3];
} NearTerm;
typedef DH2_ARRAY(NearTerm) NearTerms;

/* One term of the operator, which it borrows. A rank sums at its own range of the midpoints, and keeps the near terms
   of its own range of the triangles. */
struct _n_DH2ByParts {
  const DH2Operator *op;
  DH2Space space;
  PetscInt npoints, *point;  /* the midpoint opposite each corner */
  DH2FarPoint *points[2][2]; /* [plain][side]: with the side's traces, or the plain value */
  PetscInt first_point, local_points, first_triangle, local_triangles;
  NearTerms *near;     /* for this rank's triangles */
  DH2Point *centroids; /* of the columns' triangles */
  DH2ByParts next;     /* for the operator's next term */
};

/* ---- Near pairs ---- */

static DH2Point Curl(const DH2Panel *panel, int k)
{
  return Scaled(0.5 / panel->area, OppositeEdge(panel, k));
}

/* Takes the rule of the midpoints off the means over triangles t and s. */
static void SubtractMidpointRule(const DH2Operator *op, PetscInt t, PetscInt s, PetscScalar means[3][3])
{
  const DH2Panel *u = &op->side[0].panels[t], *v = &op->side[1].panels[s];
  const DH2Trace test = op->side[0].traces[t], trial = op->side[1].traces[s];
  const double both = test.derivative * trial.derivative;
  const PetscScalar kappa = op->wavenumber;
  const PetscScalar constant = test.value * trial.value + both * kappa * kappa * Dot(u->normal, v->normal);
  PetscScalar single = 0;
  for (int p = 0; p < 3; p++)
    for (int q = 0; q < 3; q++) {
      const DH2Point d = Minus(EdgeMidpoint(u, p), EdgeMidpoint(v, q));
      const double r = Length(d);
      if (r * COINCIDENT < 1) continue;
      const PetscScalar green = cexp(PETSC_i * kappa * r) / (9 * r);
      const PetscScalar mixed =
          test.value * trial.derivative * Dot(d, v->normal) - trial.value * test.derivative * Dot(d, u->normal);
      const PetscScalar kernel = green * (constant + (1 - PETSC_i * kappa * r) * mixed / (r * r));
      single += green;
      for (int k = 0; k < 4; k++) means[(p + 1 + k / 2) % 3][(q + 1 + k % 2) % 3] -= kernel / 4;
    }
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++) means[a][b] += both * single * Dot(Curl(u, a), Curl(v, b));
}

/* What one thread needs to list the near terms of one triangle after the other. */
typedef struct {
  DH2ByParts product;
  PetscInt *slot; /* one more than each function's place in the triangle's list, or 0 */
  DH2Fault fault;
} Lister;

static bool AddNearPair(Lister *lister, DH2PairResults *results, int pair)
{
  const DH2Operator *op = lister->product->op;
  DH2Space space = op->side[0].space;
  const PetscInt t = results->ticket[pair].tag[0], s = results->ticket[pair].tag[1];
  const double areas = space->panels[t].area * space->panels[s].area, weight = areas / (4 * PETSC_PI);
  NearTerms *terms = &lister->product->near[t - lister->product->first_triangle];
  PetscInt *slot = lister->slot;
  PetscScalar means[3][3];
  if (results->contact == DH2_SAME) DH2OperatorAddJump(op, t, s, results, pair);
  for (int m = 0; m < 9; m++) means[m / 3][m % 3] = *DH2PairIntegral(results, pair, 0, m / 3, m % 3) / areas;
  SubtractMidpointRule(op, t, s, means);
  for (int side = 0; side < 6; side++) {
    const PetscInt j = space->function[6 * s + side];
    if (j < 0) continue;
    if (!slot[j])
      DH2_TRY(DH2_APPEND(&lister->fault, *terms, (NearTerm){.function = j}) && (slot[j] = (PetscInt)terms->n));
    for (int a = 0; a < 3; a++) terms->at[slot[j] - 1].value[a] += (side % 2 ? -weight : weight) * means[a][side / 2];
  }
  return true;
}

static void AddNearPairs(DH2PairResults *results, void *lister)
{
  for (int pair = 0; pair < results->count; pair++)
    if (!AddNearPair(lister, results, pair)) return;
}

static bool ListNearTerms(Lister *lister, PetscInt t)
{
  const DH2Operator *op = lister->product->op;
  DH2Space space = op->side[0].space;
  const double gap = DH2AccurateGap(space->quadrature.rules.order, 1.5) + 1; /* between centroids */
  const NearTerms *terms = &lister->product->near[t - lister->product->first_triangle];
  const DH2Point own = Centroid(&space->panels[t]);
  const DH2Element row = DH2OperatorElement(op, 0, t);
  DH2PairQueue queue = DH2OperatorQueue(op, AddNearPairs, lister);
  for (PetscInt s = 0; s < space->ntriangles; s++) {
    const DH2Point d = Minus(own, lister->product->centroids[s]);
    const double size = PetscMax(space->panels[t].diameter, space->panels[s].diameter);
    if (Dot(d, d) >= PetscSqr(gap * size)) continue;
    const DH2Element column = DH2OperatorElement(op, 1, s);
    DH2PairQueueAdd(&queue, op->wavenumber, &row, &column, (PetscInt[]){t, s});
  }
  DH2_TRY(DH2PairQueueFinish(&queue) && !lister->fault.code);
  for (int64_t k = 0; k < terms->n; k++) lister->slot[terms->at[k].function] = 0;
  return true;
}

static void ListTileOfTriangles(DH2Worker *w, int item, void *ctx)
{
  DH2ByParts product = ctx;
  Lister lister = {.product = product, .slot = DH2Zeros(w, PetscInt, product->space->size)};
  for (PetscInt k = item * TILE; k < PetscMin((item + 1) * TILE, product->local_triangles); k++)
    DH2NeedMemory(w, ListNearTerms(&lister, product->first_triangle + k));
}

static PetscErrorCode IntegrateNearPairs(DH2ByParts product)
{
  DH2Space space = product->space;
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(product->local_triangles, &product->near, space->ntriangles, &product->centroids));
  for (PetscInt t = 0; t < space->ntriangles; t++) product->centroids[t] = Centroid(&product->op->side[1].panels[t]);
  PetscCall(DH2RunTasks(space->comm, (product->local_triangles + TILE - 1) / TILE, ListTileOfTriangles, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPoints(DH2ByParts product)
{
  const PetscInt corners = 3 * product->space->ntriangles;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(corners, &product->point));
  PetscCall(PetscArraycpy(product->point, product->space->twin, corners));
  for (PetscInt p = 0; p < corners; p++)
    product->point[p] = product->point[p] < p ? product->point[product->point[p]] : product->npoints++;
  for (int s = 0; s < 2; s++) {
    for (int plain = 0; plain < 2; plain++)
      PetscCall(DH2SideMidpoints(&product->op->side[s], product->npoints, product->point, &product->points[plain][s]));
    for (PetscInt p = 0; p < product->npoints; p++) product->points[1][s][p].value = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ByPartsCreate(const DH2Operator *op, DH2ByParts *product)
{
  DH2Space space = op->side[0].space;
  DH2ByParts p;
  PetscFunctionBegin;
  PetscCall(PetscNew(product));
  p = *product;
  p->op = op;
  p->space = space;
  PetscCall(ListPoints(p));
  PetscCall(DH2SplitRange(space->comm, p->npoints, &p->first_point, &p->local_points));
  PetscCall(DH2SplitRange(space->comm, space->ntriangles, &p->first_triangle, &p->local_triangles));
  PetscCall(IntegrateNearPairs(p));
  if (op->next) PetscCall(DH2ByPartsCreate(op->next, &p->next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ByPartsDestroy(DH2ByParts *product)
{
  DH2ByParts p = *product;
  PetscFunctionBegin;
  if (!p) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; p->near && k < p->local_triangles; k++) free(p->near[k].at);
  for (int k = 0; k < 4; k++) PetscCall(PetscFree(p->points[k / 2][k % 2]));
  PetscCall(DH2ByPartsDestroy(&p->next));
  PetscCall(PetscFree2(p->near, p->centroids));
  PetscCall(PetscFree(p->point));
  PetscCall(PetscFree(*product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The product. Component c of vector k at point p is at [p + (k + c width) npoints]. ---- */

/* The weights of the hat of corner a at the midpoint opposite corner k, for each component. */
static void HatAtMidpoint(const DH2Panel *panel, double derivative, int a, int k, double weight[COMPONENTS])
{
  weight[0] = a == k ? 0 : panel->area / 6;
  for (int c = 0; c < 3; c++) {
    weight[CURL + c] = derivative * panel->area / 3 * Curl(panel, a).x[c];
    weight[NORMAL + c] = derivative * weight[0] * panel->normal.x[c];
  }
}

/* Spreads one side's functions to the points, or tests what is at the points with them. */
static void Transfer(DH2ByParts product, int side, bool spread, size_t width, PetscScalar functions[],
                     PetscScalar points[])
{
  DH2Space space = product->space;
  const PetscScalar square = PetscSqr(product->op->wavenumber);
  for (PetscInt i = 0; i < space->size; i++)
    for (PetscInt term = 3 * space->start[i]; term < 3 * space->start[i + 1]; term++) {
      const PetscInt part = space->part[term / 3], t = part / 3, corner = term % 3;
      const int sign = (int)space->sign[term / 3];
      double weight[COMPONENTS];
      HatAtMidpoint(&product->op->side[side].panels[t], product->op->side[side].traces[t].derivative, part % 3, corner,
                    weight);
      for (size_t c = 0; c < COMPONENTS; c++) {
        const PetscScalar factor = (c < CURL ? 1 : c < NORMAL ? -1 : square) / (4 * PETSC_PI);
        for (size_t k = 0; k < width; k++) {
          PetscScalar *at = &points[product->point[3 * t + corner] + (k + c * width) * product->npoints];
          if (spread) *at += sign * weight[c] * functions[i + k * space->size];
          else functions[i + k * space->size] += sign * weight[c] * factor * *at;
        }
      }
    }
}

/* The density goes through the terms with at most one derivative, and the other components through G alone. */
static bool AddTile(DH2ByParts product, bool transposed, PetscBLASInt width, const PetscInt first[2],
                    const PetscScalar from[], PetscScalar to[], PetscScalar tiles[2][TILE * TILE])
{
  const PetscBLASInt m = (PetscBLASInt)PetscMin(TILE, product->first_point + product->local_points - first[0]);
  const PetscBLASInt n = (PetscBLASInt)PetscMin(TILE, product->npoints - first[1]), ld = (PetscBLASInt)product->npoints;
  const PetscBLASInt rows = transposed ? n : m;
  const PetscScalar one = 1;
  PetscInt index[2][TILE];
  for (int k = 0; k < 2 * TILE; k++) index[k / TILE][k % TILE] = first[k / TILE] + k % TILE;
  for (int plain = 0; plain < 2; plain++) {
    DH2Operator kernel = {.wavenumber = product->op->wavenumber, .form = plain ? DH2_FORM_VALUE : DH2_FORM_FIRST};
    for (int s = 0; s < 2; s++)
      kernel.side[s] = (DH2OperatorSide){.space = product->space, .points = product->points[plain][s]};
    DH2_TRY(!DH2OperatorFarKernel(3, rows, transposed ? m : n, index[transposed], index[!transposed], tiles[plain],
                                  &kernel));
  }
  for (int k = 0; k < m * n; k++)
    if (creal(tiles[1][k]) > COINCIDENT) tiles[0][k] = tiles[1][k] = 0;
  for (int plain = 0; plain < 2; plain++) {
    const PetscBLASInt columns = plain ? (COMPONENTS - 1) * width : width;
    const size_t offset = (size_t)plain * width * ld;
    BLASgemm_(transposed ? "T" : "N", "N", &m, &columns, &n, &one, tiles[plain], &rows, from + offset + first[1], &ld,
              &one, to + offset + first[0], &ld);
  }
  return true;
}

/* One term's sums from all points to this rank's. */
typedef struct {
  DH2ByParts product;
  bool transposed;
  PetscBLASInt width;
  PetscScalar *from, *to;
} Sums;

static void SumAtTile(DH2Worker *w, int item, void *ctx)
{
  const Sums *s = ctx;
  PetscScalar(*tiles)[TILE * TILE] = DH2ScratchBytes(w, 2 * sizeof *tiles);
  for (PetscInt j = 0; j < s->product->npoints; j += TILE)
    DH2NeedMemory(w, AddTile(s->product, s->transposed, s->width,
                             (PetscInt[]){s->product->first_point + item * TILE, j}, s->from, s->to, tiles));
}

static void AddNearTerms(DH2ByParts product, bool transposed, const PetscScalar x[], PetscScalar y[])
{
  for (PetscInt k = 0; k < product->local_triangles; k++)
    for (int side = 0; side < 6; side++) {
      const PetscInt i = product->space->function[6 * (product->first_triangle + k) + side];
      for (const NearTerm *term = product->near[k].at;
           i >= 0 && term && term < product->near[k].at + product->near[k].n; term++) {
        const PetscScalar entry = side % 2 ? -term->value[side / 2] : term->value[side / 2];
        y[transposed ? term->function : i] += entry * x[transposed ? i : term->function];
      }
    }
}

PetscErrorCode DH2ByPartsMultiply(DH2ByParts product, bool transposed, PetscInt width, const PetscScalar x[],
                                  PetscScalar y[])
{
  DH2Space space = product->space;
  const size_t n = space->size, local = space->local_size, at_points = (size_t)COMPONENTS * width * product->npoints;
  PetscScalar *all_x, *all_y, *from, *to;
  PetscErrorCode status = PETSC_SUCCESS;
  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n * width, &all_x, n * width, &all_y, at_points, &from, at_points, &to));
  for (size_t k = 0; k < local * width; k++) {
    const size_t i = space->first + k % local;
    all_x[i + k / local * n] = product->op->side[!transposed].scale[i] * x[k];
  }
  PetscCall(DH2SumOverRanks(space->comm, space->size, width, all_x));
  for (DH2ByParts term = product; term && !status; term = term->next) {
    PetscCall(PetscArrayzero(from, at_points));
    PetscCall(PetscArrayzero(to, at_points));
    Transfer(term, !transposed, true, width, all_x, from);
    status = DH2RunTasks(space->comm, (term->local_points + TILE - 1) / TILE, SumAtTile,
                         &(Sums){term, transposed, (PetscBLASInt)width, from, to});
    Transfer(term, transposed, false, width, all_y, to);
    for (PetscInt k = 0; k < width; k++) AddNearTerms(term, transposed, all_x + k * n, all_y + k * n);
  }
  PetscCall(DH2SumOverRanks(space->comm, space->size, width, all_y));
  for (size_t k = 0; k < local * width; k++) {
    const size_t i = space->first + k % local;
    y[k] = product->op->side[transposed].scale[i] * all_y[i + k / local * n];
  }
  PetscCall(PetscFree4(all_x, all_y, from, to));
  PetscFunctionReturn(status);
}
