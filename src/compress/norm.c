/* The norm that errors are compared with. It is a lower bound, so a poor one can only make the verification stricter.
 */
#include "base/random.h"
#include "compress/job.h"

/* The power method stops once a product raises the bound by less than this factor. */
static const double settled = 1.1;
enum { LEAST_PRODUCTS = 3, MOST_PRODUCTS = 12 };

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

PetscErrorCode DH2MeasureNorm(DH2Job *job, double *norm)
{
  const DH2Matrix *A = job->matrix;
  DH2Dense x[2];
  double before = 0;

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) x[e] = (DH2Dense){(int)A->layout[e]->n, 1, (int)A->layout[e]->n, NULL};
  PetscCall(PetscMalloc2(x[0].m + 1, &x[0].a, x[1].m + 1, &x[1].a));
  for (int i = 0; i < x[1].m; i++) {
    uint64_t seed = DH2Hash(A->layout[1]->rstart + i);
    const double real = DH2Random(&seed) - 0.45; /* with a little of the constant vector, which often is the largest */
    x[1].a[i] = PetscCMPLX(real, DH2Random(&seed) - 0.5);
  }
  PetscCall(Normalise(A->comm, x[1], norm));
  for (int step = 0; step < MOST_PRODUCTS; step++) {
    if (step >= LEAST_PRODUCTS && *norm <= settled * before) break;
    const int to = step % 2;
    before = *norm;
    PetscCall(DH2MatrixApply(A, &(DH2Operands){DH2BestKernels(), to, 1, x[!to].m, x[to].m, x[!to].a, x[to].a, NULL}));
    PetscCall(Normalise(A->comm, x[to], norm));
  }
  PetscCall(PetscFree2(x[0].a, x[1].a));
  if (!job->source->farfield) *norm = PetscMax(*norm, job->least_norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}
