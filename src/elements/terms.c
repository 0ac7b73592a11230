/* A block of an operator as the sum over its terms, and within a term over its media. No PETSc call is made. */
#include "elements/operator.h"

#include <stdlib.h>
#include <string.h>

/* The rows or the columns of a block, and those of them that are chosen for one medium. */
typedef struct {
  PetscInt size, count;
  const PetscInt *index;
  PetscInt *medium, *chosen, *position;
} Lines;

/* `sum` is the caller's block, column by column. `part` has room for as much, and takes one term or medium at a
   time. */
typedef struct {
  Lines lines[2];
  DH2TermBlockFn *evaluate;
  PetscScalar *sum, *part;
} Block;

static void Choose(Lines *lines, PetscInt medium)
{
  lines->count = 0;
  for (PetscInt k = 0; k < lines->size; k++) {
    if (lines->medium[k] != medium) continue;
    lines->medium[k] = -1;
    lines->chosen[lines->count] = lines->index[k];
    lines->position[lines->count++] = k;
  }
}

static PetscErrorCode AddMedium(const DH2Operator *op, PetscInt medium, Block *block)
{
  const Lines *rows = &block->lines[0], *cols = &block->lines[1];
  DH2Operator term = *op;
  for (int s = 0; s < 2; s++) Choose(&block->lines[s], medium);
  if (!cols->count || op->image & ~op->media[medium].planes) return PETSC_SUCCESS;
  term.wavenumber = op->media[medium].wavenumber;
  const PetscErrorCode status =
      block->evaluate(&term, rows->count, cols->count, rows->chosen, cols->chosen, block->part);
  for (size_t j = 0; j < (size_t)cols->count && !status; j++)
    for (PetscInt i = 0; i < rows->count; i++)
      block->sum[rows->position[i] + (size_t)cols->position[j] * rows->size] += block->part[i + j * rows->count];
  return status;
}

static PetscErrorCode AddTerm(const DH2Operator *op, bool far_points, Block *block)
{
  const Lines *rows = &block->lines[0], *cols = &block->lines[1];
  PetscErrorCode status = PETSC_SUCCESS;
  if (!op->media) {
    status = block->evaluate(op, rows->size, cols->size, rows->index, cols->index, block->part);
    for (size_t k = 0; k < (size_t)rows->size * cols->size && !status; k++) block->sum[k] += block->part[k];
    return status;
  }
  for (int s = 0; s < 2; s++) {
    const DH2OperatorSide *side = &op->side[s];
    const Lines *lines = &block->lines[s];
    for (PetscInt k = 0; k < lines->size; k++) {
      const PetscInt i = lines->index[k];
      lines->medium[k] = side->medium[far_points ? DH2SpaceElementOfFarPoint(side->space, i)
                                                 : DH2SpaceTriangle(side->space, side->space->start[i])];
    }
  }
  for (PetscInt k = 0; k < rows->size && !status; k++)
    if (rows->medium[k] >= 0) status = AddMedium(op, rows->medium[k], block);
  return status;
}

PetscErrorCode DH2SumOverTerms(const DH2Operator *op, DH2TermBlockFn *evaluate, bool far_points, PetscInt M, PetscInt N,
                               const PetscInt rows[], const PetscInt cols[], PetscScalar sum[])
{
  if (!M || !N) return PETSC_SUCCESS;
  if (!op->next && !op->media) return evaluate(op, M, N, rows, cols, sum);
  const size_t m = M, n = N;
  PetscInt *room = malloc(3 * (m + n) * sizeof *room);
  Block block = {.evaluate = evaluate, .sum = sum, .part = malloc(m * n * sizeof *sum)};
  PetscErrorCode status = room && block.part ? PETSC_SUCCESS : PETSC_ERR_MEM;
  if (!status) {
    block.lines[0] = (Lines){M, 0, rows, room, room + m, room + 2 * m};
    block.lines[1] = (Lines){N, 0, cols, room + 3 * m, room + 3 * m + n, room + 3 * m + 2 * n};
    if (op->media) memset(sum, 0, m * n * sizeof *sum);
    else status = evaluate(op, M, N, rows, cols, sum);
  }
  for (op = op->media ? op : op->next; op && !status; op = op->next) status = AddTerm(op, far_points, &block);
  free(room);
  free(block.part);
  return status;
}
