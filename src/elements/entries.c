/* Blocks of entries. All come from the far rule first, in which each pair of elements is evaluated once a block. Those
   within reach are then replaced. */
#include "elements/near_table.h"
#include "elements/patch.h"
#include "elements/quadrature/at_point.h"

#include <stdlib.h>
#include <string.h>

/* Partial sums pay while they stay in the cache. */
enum { MOST_SUMS = 1 << 18 };

/* A block of one term. Entry (i, j) and its mark are at [i + j rows.size]; the entries are the caller's. */
typedef struct {
  const DH2Operator *op;
  const DH2Integrator *quadrature;
  DH2Patch rows, cols;
  PetscScalar *entries;
  DH2NearMarks near;
} Block;

/* Adds to the entries of one of v's positions, from its values with u's elements. */
static void AddLine(const DH2Patch *u, double weight, const PetscScalar from[], PetscScalar to[])
{
  const size_t ld = u->elements.count, stride = u->stride;
  for (const DH2FarTerm *e = u->terms, *end = u->terms + u->first[ld]; e < end; e++)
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
    block->quadrature->kernels->far_pairs(op->form, op->wavenumber, &u->elements, &v->elements, j, local, ld);
    for (const DH2FarTerm *f = v->terms + v->first[j]; f < v->terms + v->first[j + 1]; f++) {
      const PetscScalar *from = local + f->shape * line;
      if (sums) AddMultiple(2 * line, f->weight, (const double *)from, (double *)(sums + f->position * line));
      else AddLine(u, f->weight, from, block->entries + f->position * v->stride);
    }
  }
  for (int p = 0; sums && p < v->size; p++) AddLine(u, 1, sums + p * line, block->entries + p * v->stride);
}

static double ShortestReach(const DH2Patch *patch)
{
  double shortest = INFINITY;
  for (int p = 0; p < patch->size; p++) shortest = PetscMin(shortest, patch->side->reach[patch->index[p]]);
  return shortest;
}

static bool Gather(DH2Patch *patch, PetscBool points)
{
  DH2PatchClear(patch);
  return DH2PatchList(patch, points, NULL) && DH2PatchFillElements(patch);
}

static bool SetFarRoughly(Block *block)
{
  DH2Patch *rows = &block->rows, *cols = &block->cols;
  if (!Gather(rows, PETSC_TRUE) || !Gather(cols, PETSC_TRUE)) return false;
  const DH2FarBlock far = {.points = {&rows->elements, &cols->elements},
                           .wavenumber = block->op->wavenumber,
                           .accuracy = block->op->accuracy,
                           .closest = ShortestReach(rows) + ShortestReach(cols),
                           .terms = {rows->terms, cols->terms},
                           .first = {rows->first, cols->first},
                           .size = {rows->size, cols->size}};
  return block->quadrature->kernels->far_roughly(&far, block->entries);
}

static PetscBool SetFar(Block *block)
{
  DH2Patch *rows = &block->rows, *cols = &block->cols;
  if (block->op->accuracy > 0 && SetFarRoughly(block)) return PETSC_TRUE;
  if (!Gather(rows, rows->side->points != NULL) || !Gather(cols, cols->side->points != NULL)) return PETSC_FALSE;
  memset(block->entries, 0, (size_t)rows->size * cols->size * sizeof(PetscScalar));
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
      block->near.entry[i + j * M] = block->near.line[0][i] = block->near.line[1][j] = 1;
      block->entries[i + j * M] = 0;
      any = PETSC_TRUE;
    }
  }
  return any;
}

/* For rows that are points: adds the triangle of some terms to those of their entries in row i that are within reach.
 */
static void AddTriangleAtPoint(const Block *block, size_t i, const DH2FarTerm *first, const DH2FarTerm *end)
{
  const DH2Patch *v = &block->cols;
  PetscScalar mean[3];
  DH2IntegrateAtPoint(block->quadrature, block->op->wavenumber, block->rows.side->nodes[block->rows.index[i]],
                      &v->side->panels[first->element], v->side->traces[first->element], mean);
  for (const DH2FarTerm *f = first; f < end; f++)
    if (block->near.entry[i + f->position * v->stride])
      block->entries[i + f->position * v->stride] += f->weight * mean[f->shape];
}

/* Each point meets the columns' triangle j once, at the first of its terms that is within reach. */
static void AddTriangle(const Block *block, int j)
{
  const DH2Patch *v = &block->cols;
  const DH2FarTerm *first = v->terms + v->first[j], *end = v->terms + v->first[j + 1];
  for (const DH2FarTerm *f = first; f < end; f++) {
    const char *column = block->near.entry + f->position * v->stride;
    for (const char *mark = column; (mark = memchr(mark, 1, column + block->rows.size - mark)); mark++) {
      const DH2FarTerm *earliest = first;
      while (!block->near.entry[mark - column + earliest->position * v->stride]) earliest++;
      if (earliest == f) AddTriangleAtPoint(block, mark - column, f, end);
    }
  }
}

static bool AddNear(Block *block)
{
  if (block->op->near) return DH2NearTableAddBlock(block->op, &block->near, block->entries);
  DH2PatchClear(&block->cols);
  if (!DH2PatchList(&block->cols, PETSC_FALSE, block->near.line[1])) return false;
  for (int j = 0; j < block->cols.elements.count; j++) AddTriangle(block, j);
  return true;
}

static PetscErrorCode TermEntries(const DH2Operator *op, PetscInt M, PetscInt N, const PetscInt rows[],
                                  const PetscInt cols[], PetscScalar entries[])
{
  const size_t m = M, n = N;
  char *marks = calloc(m * n + m + n, 1);
  if (!marks) return PETSC_ERR_MEM;
  Block block = {.op = op,
                 .quadrature = &op->side[1].space->quadrature,
                 .rows = {.side = &op->side[0], .size = (int)m, .index = rows, .stride = 1},
                 .cols = {.side = &op->side[1], .size = (int)n, .index = cols, .stride = m},
                 .entries = entries,
                 .near = {{(int)m, (int)n}, {rows, cols}, marks, {marks + m * n, marks + m * n + m}}};
  const PetscBool done = SetFar(&block) && (op->far_field || !ClearNear(&block) || AddNear(&block));
  DH2PatchClear(&block.rows);
  DH2PatchClear(&block.cols);
  free(marks);
  return done ? PETSC_SUCCESS : PETSC_ERR_MEM;
}

PetscErrorCode DH2OperatorEntries(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                  PetscScalar entries[], void *ctx)
{
  const PetscInt split = ((const DH2Operator *)ctx)->side[1].space->split;
  (void)sdim;
  if (!split) return DH2SumOverTerms(ctx, TermEntries, false, M, N, rows, cols, entries);
  PetscInt *functions = malloc((N + 1) * sizeof *functions);
  for (PetscInt j = 0; functions && j < N; j++) functions[j] = split + cols[j];
  const PetscErrorCode status =
      functions ? DH2SumOverTerms(ctx, TermEntries, false, M, N, rows, functions, entries) : PETSC_ERR_MEM;
  free(functions);
  return status;
}
