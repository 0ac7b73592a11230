/* Between the submatrices of a term and those of its stored matrix M. sum.h has the notation. */
#include "mat/sum/sum.h"

PetscErrorCode DH2TermGetArrays(const DH2Term *term, DH2TermArrays *arrays)
{
  PetscFunctionBegin;
  *arrays = (DH2TermArrays){.term = term};
  for (int e = 0; e < 2; e++) {
    if (term->scaling[e]) PetscCall(VecGetArrayRead(term->scaling[e], &arrays->scaling[e]));
    if (term->selection[e]) PetscCall(ISGetIndices(term->selection[e], &arrays->selection[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TermRestoreArrays(DH2TermArrays *arrays)
{
  const DH2Term *term = arrays->term;

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) {
    if (term->scaling[e]) PetscCall(VecRestoreArrayRead(term->scaling[e], &arrays->scaling[e]));
    if (term->selection[e]) PetscCall(ISRestoreIndices(term->selection[e], &arrays->selection[e]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

DH2Submatrix DH2TermStoredPart(const DH2TermArrays *arrays, const DH2Submatrix *part, PetscInt room[])
{
  DH2Submatrix stored = {0};
  for (int e = 0; e < 2; e++) {
    const int side = e ^ arrays->term->transposed;
    const PetscInt *selection = arrays->selection[e];
    stored.count[e] = part->count[side];
    stored.index[e] = room;
    for (PetscInt k = 0; k < part->count[side]; k++)
      *room++ = selection ? selection[DH2IndexIn(part, side, k)] : DH2IndexIn(part, side, k);
  }
  return stored;
}

void DH2TermAddTile(const DH2TermArrays *arrays, const DH2Submatrix *tile, const PetscInt first[2],
                    const DH2Submatrix *part)
{
  const DH2Term *term = arrays->term;
  const PetscScalar *const *scaling = arrays->scaling;
  const size_t step[2] = {term->transposed ? part->ld : 1, term->transposed ? 1 : part->ld};
  for (PetscInt j = 0; j < tile->count[1]; j++) {
    const PetscScalar right =
        term->scale * (scaling[1] ? scaling[1][DH2IndexIn(part, !term->transposed, first[1] + j)] : 1);
    PetscScalar *out = part->value + first[0] * step[0] + (first[1] + j) * step[1];
    for (PetscInt i = 0; i < tile->count[0]; i++) {
      PetscScalar value = right * tile->value[i + (size_t)j * tile->ld];
      if (scaling[0]) value *= scaling[0][DH2IndexIn(part, term->transposed, first[0] + i)];
      out[i * step[0]] += term->conjugated ? conj(value) : value;
    }
  }
}

PetscErrorCode DH2TermCreateExcerpt(const DH2Term *term, PetscInt count, const DH2Submatrix parts[],
                                    DH2Excerpt **excerpt)
{
  DH2TermArrays arrays;
  DH2Submatrix *stored;
  size_t total = 0;
  PetscInt *room;

  PetscFunctionBegin;
  if (term->compressed->whole) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < count; p++) total += (size_t)parts[p].count[0] + parts[p].count[1];
  PetscCall(PetscMalloc2(count + 1, &stored, total + 1, &room));
  PetscCall(DH2TermGetArrays(term, &arrays));
  PetscInt *next = room;
  for (PetscInt p = 0; p < count; p++) {
    stored[p] = DH2TermStoredPart(&arrays, &parts[p], next);
    next += (size_t)parts[p].count[0] + parts[p].count[1];
  }
  PetscCall(DH2TermRestoreArrays(&arrays));
  DH2CallQuietly(DH2ExcerptCreate(term->compressed->matrix, count, stored, excerpt));
  PetscCall(PetscFree2(stored, room));
  PetscFunctionReturn(PETSC_SUCCESS);
}
