/* The part of a matrix's operator that can be compared with its kernel. */
#include "mat/error/error.h"

/* This rank's part of a vector that every rank has whole. */
static PetscErrorCode CreateOwnPart(PetscLayout layout, Vec whole, Vec *own)
{
  const PetscScalar *from;
  PetscScalar *to;

  PetscFunctionBegin;
  if (!whole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCreateMPI(layout->comm, layout->n, layout->N, own));
  PetscCall(VecGetArrayRead(whole, &from));
  PetscCall(VecGetArrayWrite(*own, &to));
  for (PetscInt i = 0; i < layout->n; i++) to[i] = from[layout->rstart + i];
  PetscCall(VecRestoreArrayWrite(*own, &to));
  PetscCall(VecRestoreArrayRead(whole, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2KernelTermCreate(Mat A, DH2KernelTerm *term)
{
  const char *prefix;
  DH2Sum *stored;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2GetAssembled(A, &a));
  const DH2Term *first = a->sum->term;
  PetscCheck(a->source.kind == DH2_SOURCE_KERNEL && a->sum->terms && !first->selection[0] &&
                 first->transposed == a->source.transposed,
             PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONGSTATE,
             "This dh2 matrix has neither a kernel nor its original entries; give MatDH2EstimateError() a reference");
  const PetscLayout *layout = first->compressed->matrix->layout;
  *term = (DH2KernelTerm){.source = a->source.callbacks, .scale = first->scale};
  term->source.threadsafe = a->settings.threadsafe;
  for (int e = 0; e < 2; e++) PetscCall(CreateOwnPart(layout[e], first->scaling[e], &term->scaling[e]));
  PetscCall(DH2SumCreate(layout, &stored));
  PetscCall(DH2SumAddTerm(stored, &(DH2Term){.compressed = first->compressed, .scale = 1}));
  PetscCall(DH2CreateFromSum(A, &stored, &term->stored));
  PetscCall(MatGetOptionsPrefix(A, &prefix));
  PetscCall(MatSetOptionsPrefix(term->stored, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2KernelTermDestroy(DH2KernelTerm *term)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&term->stored));
  for (int e = 0; e < 2; e++) PetscCall(VecDestroy(&term->scaling[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
