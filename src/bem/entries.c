/* Blocks of entries. Each pair of elements is integrated once a block, however many entries it serves: all pairs by
   the far rule, and then again, with care, those that belong to an entry within reach. */
#include "bem/patch.h"

#include <stdlib.h>
#include <string.h>

/* Partial sums pay while they stay in the cache. */
enum { MOST_SUMS = 1 << 18 };

typedef struct {
  const DH2Operator *op;
  const DH2Integrator *quadrature;
  DH2Patch rows, cols;
  PetscBool mirrored; /* a diagonal block of a symmetric matrix: takes pairs i >= j, and adds the transpose */
  PetscScalar *entries;
  char *near, *near_row, *near_col; /* whether an entry is within reach, or any of a row or column */
} Block;

/* Adds to the entries of one of v's positions, from its values with u's elements `first` and later. */
static void AddLine(const DH2Patch *u, int first, double weight, const PetscScalar from[], PetscScalar to[])
{
  const size_t ld = u->elements.count, stride = u->stride;
  for (const DH2PatchTerm *e = u->terms + u->first[first], *end = u->terms + u->first[ld]; e < end; e++)
    to[e->position * stride] += weight * e->weight * from[e->shape * ld + e->lane];
}

static void AddMultiple(size_t count, double weight, const double *restrict from, double *restrict to)
{
#pragma omp simd
  for (size_t i = 0; i < count; i++) to[i] += weight * from[i];
}

/* u runs along the vector lanes. If v's positions have several terms each, those are summed before u's are, in `sums`,
   which starts as zero and has a line of u's shapes and elements for each position. Otherwise it is NULL. */
static void AddFarPairs(const Block *block, const DH2Patch *u, const DH2Patch *v, PetscScalar local[],
                        PetscScalar sums[])
{
  const DH2Operator *op = block->op;
  const size_t ld = u->elements.count, line = u->elements.shapes * ld;
  for (int j = 0; j < v->elements.count; j++) {
    /* An element's pair with itself counts twice when mirrored, but only in entries within reach. */
    const int first = block->mirrored ? j : 0;
    block->quadrature->kernels->far_pairs(op->form, op->wavenumber, &u->elements, first, &v->elements, j, local, ld);
    for (const DH2PatchTerm *f = v->terms + v->first[j]; f < v->terms + v->first[j + 1]; f++) {
      const PetscScalar *from = local + f->shape * line;
      if (!sums) AddLine(u, first, f->weight, from, block->entries + f->position * v->stride);
      for (size_t at = first; sums && at < line; at += ld)
        AddMultiple(2 * (ld - first), f->weight, (const double *)(from + at),
                    (double *)(sums + f->position * line + at));
    }
  }
  for (int p = 0; sums && p < v->size; p++) AddLine(u, 0, 1, sums + p * line, block->entries + p * v->stride);
}

static PetscBool AddFar(Block *block)
{
  DH2Patch *rows = &block->rows, *cols = &block->cols;
  if (!DH2PatchList(rows, rows->side->points != NULL, NULL) || !DH2PatchFillElements(rows)) return PETSC_FALSE;
  if (!DH2PatchList(cols, cols->side->points != NULL, NULL) || !DH2PatchFillElements(cols)) return PETSC_FALSE;
  const PetscBool few_rows = rows->elements.count < PetscMin(3 * DH2_GROUP, cols->elements.count);
  const DH2Patch *u = few_rows ? cols : rows, *v = few_rows ? rows : cols;
  const size_t count = u->elements.count, summed = (size_t)v->size * u->elements.shapes * count;
  const bool sum_first = v->first[v->elements.count] > 2 * v->size && summed <= MOST_SUMS;
  PetscScalar *local = calloc(9 * count + (sum_first ? summed : 0), sizeof(PetscScalar));
  if (!local) return PETSC_FALSE;
  AddFarPairs(block, u, v, local, sum_first ? local + 9 * count : NULL);
  free(local);
  return PETSC_TRUE;
}

/* Marks the entries within reach, and sets them to zero. Returns whether there are any. */
static PetscBool ClearNear(const Block *block)
{
  const DH2OperatorSide *rows = block->rows.side, *cols = block->cols.side;
  const size_t M = block->rows.size;
  DH2Bounds box = EmptyBox();
  double widest = 0;
  PetscBool any = PETSC_FALSE;
  for (const PetscInt *i = block->rows.index; i < block->rows.index + M; i++) {
    Enclose(&box, rows->nodes[*i]);
    widest = PetscMax(widest, rows->reach[*i]);
  }
  for (int j = 0; j < block->cols.size; j++) {
    const DH2Point y = cols->nodes[block->cols.index[j]];
    const double reach = cols->reach[block->cols.index[j]];
    DH2Point nearest;
    for (int k = 0; k < 3; k++) nearest.x[k] = PetscClipInterval(y.x[k], box.lower.x[k], box.upper.x[k]);
    if (Distance(y, nearest) > reach + widest) continue;
    for (size_t i = 0; i < M; i++) {
      const DH2Point d = Minus(rows->nodes[block->rows.index[i]], y);
      const double both = reach + rows->reach[block->rows.index[i]];
      /* What the matrix takes as beyond reach must be so here too, however it rounds. */
      if (Dot(d, d) > (1 - 1e-9) * both * both) continue;
      block->near[i + j * M] = block->near_row[i] = block->near_col[j] = 1;
      block->entries[i + j * M] = 0;
      any = PETSC_TRUE;
    }
  }
  return any;
}

/* A copy takes the panel of its triangle, by which the quadrature remembers its hardest pairs. */
static DH2Element ElementOf(const DH2OperatorSide *side, PetscInt t)
{
  return (DH2Element){&side->panels[side->space->origin[t]], side->triangles + 3 * (size_t)t, side->traces[t]};
}

static void IntegrateInOrder(const DH2Operator *op, PetscInt t, PetscInt s, PetscScalar out[3][3])
{
  const DH2Integrator *quadrature = &op->side[1].space->quadrature;
  const DH2Element u = ElementOf(&op->side[0], t), v = ElementOf(&op->side[1], s);
  const int shapes = quadrature->shapes;
  DH2IntegratePair(quadrature, op->wavenumber, &u, &v, out);
  if (memcmp(u.vertex, v.vertex, sizeof(PetscInt[3])) != 0) return;
  const int limit = op->limits ? (int)op->limits[t] : (int)op->limit;
  const PetscScalar jump = limit / 2.0 * (u.trace.value * v.trace.derivative - u.trace.derivative * v.trace.value);
  const PetscScalar mass = 4 * PETSC_PI / u.panel->area * (jump + (op->mass && t == s ? op->mass[t] : 0));
  for (int a = 0; a < shapes; a++)
    for (int b = 0; b < shapes; b++) out[a][b] += shapes == 1 ? mass : mass * (a == b ? 2 : 1) / 12;
}

/* Triangle t with the image of s is the mirror of s with the image of t. One order serves both, to keep the symmetry.
 */
void DH2OperatorIntegratePair(const DH2Operator *op, PetscInt t, PetscInt s, PetscScalar out[3][3])
{
  if (!op->image || !op->symmetric || t < s) {
    IntegrateInOrder(op, t, s, out);
    return;
  }
  const int shapes = op->side[1].space->quadrature.shapes;
  PetscScalar swapped[3][3];
  IntegrateInOrder(op, s, t, swapped);
  for (int a = 0; a < shapes; a++)
    for (int b = 0; b < shapes; b++) out[a][b] = t == s ? (swapped[a][b] + swapped[b][a]) / 2 : swapped[b][a];
}

/* out[a][b] for shape function a of the rows' element e, and b of the columns' triangle f. */
static void IntegrateNear(const Block *block, PetscInt e, PetscInt f, PetscScalar out[3][3])
{
  const DH2Operator *op = block->op;
  if (op->side[0].space) {
    DH2OperatorIntegratePair(op, e, f, out);
    return;
  }
  const DH2Element s = ElementOf(&op->side[1], f);
  DH2IntegrateAtPoint(block->quadrature, op->wavenumber, op->side[0].nodes[e], &s, out[0]);
}

static void AddNearPair(const Block *block, int i, int j)
{
  const DH2Patch *u = &block->rows, *v = &block->cols;
  const DH2PatchTerm *terms_u = u->terms + u->first[i], *terms_v = v->terms + v->first[j];
  const double share = block->mirrored && i == j ? 0.5 : 1;
  PetscScalar local[3][3];
  IntegrateNear(block, terms_u->element, terms_v->element, local);
  for (const DH2PatchTerm *f = terms_v; f < v->terms + v->first[j + 1]; f++)
    for (const DH2PatchTerm *e = terms_u; e < u->terms + u->first[i + 1]; e++) {
      const size_t at = e->position + f->position * v->stride;
      if (block->near[at]) block->entries[at] += share * e->weight * f->weight * local[e->shape][f->shape];
    }
}

static PetscBool AddNear(Block *block)
{
  DH2Patch *u = &block->rows, *v = &block->cols;
  DH2PatchClear(u);
  DH2PatchClear(v);
  if (!DH2PatchList(u, !u->side->space, block->near_row) || !DH2PatchList(v, PETSC_FALSE, block->near_col))
    return PETSC_FALSE;
  int *done = calloc(u->elements.count, sizeof(int)); /* one more than the last column element that each has met */
  if (!done) return PETSC_FALSE;
  for (const DH2PatchTerm *f = v->terms; f < v->terms + v->first[v->elements.count]; f++) {
    const char *near = block->near + f->position * v->stride;
    const DH2PatchTerm *end = u->terms + u->first[u->elements.count];
    for (const DH2PatchTerm *e = u->terms + u->first[block->mirrored ? f->lane : 0]; e < end; e++) {
      if (!near[e->position] || done[e->lane] > f->lane) continue;
      done[e->lane] = f->lane + 1;
      AddNearPair(block, e->lane, f->lane);
    }
  }
  free(done);
  return PETSC_TRUE;
}

static PetscErrorCode TermEntries(const DH2Operator *op, PetscInt M, PetscInt N, const PetscInt rows[],
                                  const PetscInt cols[], PetscScalar entries[])
{
  const size_t m = M, n = N;
  Block block = {.op = op,
                 .quadrature = &op->side[1].space->quadrature,
                 .rows = {.side = &op->side[0], .size = (int)m, .index = rows, .stride = 1},
                 .cols = {.side = &op->side[1], .size = (int)n, .index = cols, .stride = m},
                 .mirrored = op->symmetric && !op->image && m == n && !memcmp(rows, cols, m * sizeof(PetscInt)),
                 .entries = entries,
                 .near = calloc(m * n + m + n, 1)};
  if (!block.near) return PETSC_ERR_MEM;
  block.near_row = block.near + m * n;
  block.near_col = block.near_row + m;
  memset(entries, 0, m * n * sizeof(PetscScalar));
  const PetscBool done = AddFar(&block) && (op->far_field || !ClearNear(&block) || AddNear(&block));
  for (size_t j = 0; block.mirrored && j < n; j++)
    for (size_t i = j; i < m; i++) entries[i + j * m] = entries[j + i * m] += entries[i + j * m];
  DH2PatchClear(&block.rows);
  DH2PatchClear(&block.cols);
  free(block.near);
  return done ? PETSC_SUCCESS : PETSC_ERR_MEM;
}

PetscErrorCode DH2OperatorEntries(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                  PetscScalar entries[], void *ctx)
{
  (void)sdim;
  return DH2SumOverTerms(ctx, TermEntries, false, M, N, rows, cols, entries);
}
