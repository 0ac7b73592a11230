/* The norm of D by a block Lanczos method on N = D^H D, with SLEPc's bases. A pass over the kernel costs much the same
   for one vector or many, so it takes few steps with wide blocks. For the orthonormal basis V of the Krylov space,
   ||N V|| is a lower bound of ||D||^2. The norm of K comes from a narrower block in the same passes.

   The hardest case is one singular value that stands alone, since the random start has only 16 / n of its square in
   that direction. Four steps raise that share a thousand times against values that are a fifth smaller. */
#include <slepceps.h>

#include "mat/error/error.h"

enum { PASSES = 4, ERROR_WIDTH = 16, KERNEL_WIDTH = 2 };

/* The columns of V so far, and N times them. */
typedef struct {
  BV V, NV;
  int count, most, width;
} Krylov;

static PetscErrorCode CreateKrylov(Vec like, int width, Krylov *space)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(like, &n));
  *space = (Krylov){.most = (int)PetscMin(n, PASSES * width), .width = width};
  PetscCall(BVCreate(PetscObjectComm((PetscObject)like), &space->V));
  PetscCall(BVSetSizesFromVec(space->V, like, space->most));
  PetscCall(BVSetType(space->V, BVSVEC));
  PetscCall(BVDuplicate(space->V, &space->NV));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Extends V by the next block, of which x gets a copy. A column that depends on the others gives way to a random
   one. */
static PetscErrorCode NextBlock(Krylov *space, Vec x[], int *width)
{
  PetscFunctionBegin;
  *width = PetscMin(space->width, space->most - space->count);
  for (int k = 0; k < *width; k++) {
    const int column = space->count + k;
    PetscBool dependent = PETSC_TRUE;
    PetscReal norm = 0;
    for (int attempt = !space->count; attempt < 4 && (dependent || norm == 0); attempt++) {
      PetscCall(attempt ? DH2SetRandomPhases(x[k], 4 * column + attempt)
                        : BVCopyVec(space->NV, column - space->width, x[k]));
      PetscCall(BVInsertVec(space->V, column, x[k]));
      PetscCall(BVOrthogonalizeColumn(space->V, column, NULL, &norm, &dependent));
    }
    PetscCall(BVScaleColumn(space->V, column, dependent || norm == 0 ? 0 : 1 / norm));
    PetscCall(BVCopyVec(space->V, column, x[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(const DH2KernelTerm *term, double unit, Krylov space[2], Vec x[], Vec y[])
{
  int width[2];

  PetscFunctionBegin;
  PetscCall(NextBlock(&space[0], x, &width[0]));
  PetscCall(NextBlock(&space[1], x + width[0], &width[1]));
  if (width[0] + width[1]) PetscCall(DH2KernelPass(term, unit, width[0], width[0] + width[1], x, y));
  for (int e = 0; e < 2; e++)
    for (int k = 0; k < width[e]; k++) PetscCall(BVInsertVec(space[e].NV, space[e].count++, *y++));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest singular value of D in the space. Every rank solves the same small problem. */
static PetscErrorCode LargestIn(const Krylov *space, PetscReal *norm)
{
  PetscScalar value = 0;
  PetscReal size;
  Mat gram;
  EPS eps;

  PetscFunctionBegin;
  *norm = 0;
  PetscCall(BVNorm(space->NV, NORM_FROBENIUS, &size));
  if (size == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BVScale(space->NV, 1 / size));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, space->most, space->most, NULL, &gram));
  PetscCall(BVDot(space->NV, space->NV, gram));
  PetscCall(DH2AssembleQuietly(gram));
  PetscCall(EPSCreate(PETSC_COMM_SELF, &eps));
  PetscCall(EPSSetOperators(eps, gram, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetType(eps, EPSLAPACK));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetEigenvalue(eps, 0, &value, NULL));
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&gram));
  *norm = sqrt(size * sqrt(cabs(value)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2BlockLanczos(const DH2KernelTerm *term, double unit, PetscReal norm[2])
{
  PetscErrorCode code = PETSC_SUCCESS;
  Krylov space[2];
  Vec like, *x, *y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(term->stored, &like, NULL));
  PetscCall(VecDuplicateVecs(like, ERROR_WIDTH + KERNEL_WIDTH, &x));
  PetscCall(VecDuplicateVecs(like, ERROR_WIDTH + KERNEL_WIDTH, &y));
  for (int e = 0; e < 2; e++) DH2CallQuietly(CreateKrylov(like, e ? KERNEL_WIDTH : ERROR_WIDTH, &space[e]));
  for (int pass = 0; !code && pass < PASSES; pass++) code = Step(term, unit, space, x, y);
  for (int e = 0; e < 2; e++) {
    if (!code) DH2CallQuietly(LargestIn(&space[e], &norm[e]));
    norm[e] *= unit;
    PetscCall(BVDestroy(&space[e].V));
    PetscCall(BVDestroy(&space[e].NV));
  }
  PetscCall(VecDestroyVecs(ERROR_WIDTH + KERNEL_WIDTH, &x));
  PetscCall(VecDestroyVecs(ERROR_WIDTH + KERNEL_WIDTH, &y));
  PetscCall(VecDestroy(&like));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
