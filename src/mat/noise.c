/* The size of a sum's errors, entry by entry. In its evened-out form, a compressed matrix errs alike everywhere, and
   much like white noise. The units and the algebra scale that. */
#include "mat/sum/sum.h"

/* What the units and the scaling make of line k on M's side e of a term. */
static double LineSize(const DH2TermArrays *arrays, int e, PetscInt k)
{
  const double unit =
      DH2UnitOf(arrays->term->compressed->matrix, e, arrays->selection[e] ? arrays->selection[e][k] : k);
  return arrays->scaling[e] ? unit * cabs(arrays->scaling[e][k]) : unit;
}

/* The size of an entry's error, where both lines have the size 1. */
static PetscErrorCode EntryNoise(const DH2Term *term, double *noise)
{
  PetscFunctionBegin;
  PetscCall(DH2CompressedNoise(term->compressed, noise));
  *noise *= cabs(term->scale) / sqrt((double)PetscMax(term->compressed->matrix->layout[0]->N, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2TermNoise(const DH2Sum *sum, int term, const Vec size[2])
{
  DH2TermArrays arrays;
  PetscScalar *value;
  double noise = 0;

  PetscFunctionBegin;
  PetscCall(EntryNoise(&sum->term[term], &noise));
  PetscCall(DH2TermGetArrays(&sum->term[term], &arrays));
  for (int side = 0; side < 2; side++) {
    const PetscLayout layout = sum->layout[side];
    PetscCall(VecGetArrayWrite(size[side], &value));
    for (PetscInt k = 0; k < layout->n; k++)
      value[k] = (side ? 1 : noise) * LineSize(&arrays, side ^ arrays.term->transposed, layout->rstart + k);
    PetscCall(VecRestoreArrayWrite(size[side], &value));
  }
  PetscCall(DH2TermRestoreArrays(&arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2InheritNoise(const DH2Sum *sum, DH2Matrix *M)
{
  DH2TermArrays arrays;

  PetscFunctionBegin;
  for (const DH2Term *term = sum->term; term < sum->term + sum->terms; term++) {
    double noise = 0;
    PetscCall(EntryNoise(term, &noise));
    PetscCall(DH2TermGetArrays(term, &arrays));
    for (int side = 0; side < 2; side++) {
      double norm = 0;
      for (PetscInt k = 0; k < sum->layout[side]->N; k++)
        norm = hypot(norm, LineSize(&arrays, side ^ term->transposed, k) / DH2UnitOf(M, side, k));
      noise *= norm;
    }
    PetscCall(DH2TermRestoreArrays(&arrays));
    M->noise = hypot(M->noise, noise / sqrt((double)PetscMax(sum->layout[1]->N, 1)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
