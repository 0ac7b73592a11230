#include "dense/power.h"

/* Replaces x by conj(x) / ||x||. */
static PetscErrorCode Normalise(MPI_Comm comm, DH2Dense x, double *norm)
{
  double own = DH2DenseNorm(x), largest, square;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&own, &largest, 1, MPI_DOUBLE, MPI_MAX, comm));
  square = largest > 0 ? PetscSqr(own / largest) : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPI_DOUBLE, MPI_SUM, comm));
  *norm = largest * sqrt(square);
  for (int i = 0; *norm > 0 && i < x.m; i++) x.a[i] = conj(x.a[i]) / *norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2PowerMethod(const DH2Power *power, int least, int most, double *norm)
{
  double before = 0;

  PetscFunctionBegin;
  PetscCall(Normalise(power->comm, power->x[0], norm));
  *norm = 0;
  for (int step = 1; step < most && (step < least || *norm > 1.1 * before); step++) {
    before = *norm;
    PetscCall(power->multiply(power, step % 2));
    PetscCall(Normalise(power->comm, power->x[step % 2], norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
