/* MatGetInertia(). A Hermitian factorisation F shows its own inertia. The matrices between F and A are all regular if
   the eigenvalues of I - F^-1 A lie within the unit circle, and then A has the same. */
#include "mat/rounding.h"
#include "solver/solver.h"

/* Each factorisation has this times the tolerance of the one before; the first follows that of the solves. */
static const double tightening = 0.2, finest = 1e-11;

/* So many powers of I - F^-1 A have to shrink a vector of random phases to this norm. An eigenvalue outside the circle
   would keep its share of the vector, which is about 1. */
enum { MOST_POWERS = 40 };
static const double shrinking = 1e-3, hopeless = 1e9;

/* The most that A may differ from its adjoint, over its rtol. */
static const double skew_margin = 100;

typedef struct {
  Vec x, product, correction;
} Vectors;

static PetscErrorCode CheckHermitian(Mat A, const Vectors *v)
{
  PetscReal rtol, size, skew;

  PetscFunctionBegin;
  PetscCall(DH2ToleranceOf(A, &rtol));
  PetscCall(DH2SetRandomPhases(v->x, 1));
  PetscCall(MatMult(A, v->x, v->product));
  PetscCall(MatMultHermitianTranspose(A, v->x, v->correction));
  PetscCall(VecAXPY(v->correction, -1, v->product));
  PetscCall(VecNorm(v->product, NORM_2, &size));
  PetscCall(VecNorm(v->correction, NORM_2, &skew));
  PetscCheck(skew <= PetscClipInterval(skew_margin * rtol, 1e-12, 0.01) * size, PetscObjectComm((PetscObject)A),
             PETSC_ERR_ARG_WRONG, "Only a Hermitian matrix has an inertia; this one differs from its adjoint by %.1e",
             skew / size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each unknown is measured by the size of its column, so that no units can hide an eigenvector. */
static PetscErrorCode Contracts(Mat A, DH2Factor *factor, const Vectors *v, bool *contracts)
{
  DH2Dense x = {(int)factor->layout->n, 1, (int)factor->layout->n, NULL};
  const DH2Rounding *sizes;
  double norm = 1;

  PetscFunctionBegin;
  PetscCall(DH2GetRounding(A, false, &sizes));
  PetscCall(DH2SetRandomPhases(v->x, 2));
  PetscCall(VecGetArray(v->x, &x.a));
  for (int i = 0; i < x.m; i++) x.a[i] /= sizes->column[i];
  PetscCall(VecRestoreArray(v->x, &x.a));
  for (int power = 0; power < MOST_POWERS && norm > shrinking && norm < hopeless; power++) {
    PetscCall(MatMult(A, v->x, v->product));
    PetscCall(DH2SolveVec(factor, false, v->product, v->correction));
    PetscCall(VecAXPY(v->x, -1, v->correction));
    PetscCall(VecGetArrayRead(v->x, (const PetscScalar **)&x.a));
    PetscCall(DH2WeightedNorms(factor->comm, sizes->column, x, &norm));
    PetscCall(VecRestoreArrayRead(v->x, (const PetscScalar **)&x.a));
  }
  *contracts = norm <= shrinking;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactoriseUntilClose(const DH2Direct *direct, const Vectors *v, DH2Factor **factor)
{
  double tolerance = direct->factor->tolerance;

  PetscFunctionBegin;
  PetscCall(CheckHermitian(direct->A, v));
  for (bool close = false; !close; tolerance = (*factor)->tolerance) {
    PetscCall(DH2FactoriseHermitian(direct->A, tolerance > finest ? tightening * tolerance : 0, factor));
    close = !(*factor)->rounds;
    if (!close && !(*factor)->singular) PetscCall(Contracts(direct->A, *factor, v, &close));
  }
  PetscCheck(!(*factor)->singular, (*factor)->comm, PETSC_ERR_MAT_LU_ZRPVT, "The dh2 matrix is singular");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetInertia_DH2(Mat F, PetscInt *negative, PetscInt *zero, PetscInt *positive)
{
  DH2Factor *factor = NULL;
  DH2Direct *direct;
  Vectors v;

  PetscFunctionBegin;
  PetscCall(DH2GetFactorised(F, &direct));
  PetscCall(MatCreateVecs(direct->A, &v.x, &v.product));
  PetscCall(VecDuplicate(v.x, &v.correction));
  const PetscErrorCode code = FactoriseUntilClose(direct, &v, &factor);
  PetscInt count = code ? 0 : factor->negative;
  PetscCall(DH2FactorDestroy(&factor));
  for (int k = 0; k < 3; k++) PetscCall(VecDestroy(((Vec *[]){&v.x, &v.product, &v.correction})[k]));
  PetscCall(code);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_SUM, direct->factor->comm));
  if (negative) *negative = count;
  if (zero) *zero = 0;
  if (positive) *positive = direct->factor->layout->N - count;
  PetscFunctionReturn(PETSC_SUCCESS);
}
