/* The norms that errors are compared with. They are lower bounds, so poor ones can only make the verification stricter.
 */
#include "base/quantile.h"
#include "base/random.h"
#include "compress/job.h"
#include "compress/tuning.h"
#include "dense/power.h"

enum { LEAST_PRODUCTS = 3, MOST_PRODUCTS = 12 };

/* The power method for diag(weight[0]) A diag(weight[1]). Its arrays have this rank's rows and columns. */
typedef struct {
  const DH2Matrix *A;
  DH2Dense x[2];
  double *weight[2];
} Power;

static void SetRandom(const Power *power)
{
  for (int i = 0; i < power->x[1].m; i++) {
    uint64_t seed = DH2Hash(power->A->layout[1]->rstart + i);
    /* With a little of the constant vector, which often is the largest. */
    power->x[1].a[i] = 0.12 + cexp(2 * PETSC_PI * PETSC_i * DH2Random(&seed));
  }
}

static PetscErrorCode Multiply(const Power *power, int to)
{
  const DH2Dense x = power->x[!to], y = power->x[to];

  PetscFunctionBegin;
  for (int i = 0; i < x.m; i++) x.a[i] *= power->weight[!to][i];
  PetscCall(DH2MatrixApply(power->A, &(DH2Operands){DH2BestKernels(), to, 1, x.m, y.m, x.a, y.a, NULL}));
  for (int i = 0; i < y.m; i++) y.a[i] *= power->weight[to][i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyWeighted(const DH2Power *power, int to)
{
  return Multiply(power->ctx, to);
}

/* Goes on from x[0], the product with a random vector. */
static PetscErrorCode Iterate(const Power *power, double *norm)
{
  const DH2Power method = {power->A->comm, {power->x[0], power->x[1]}, MultiplyWeighted, (void *)power};
  return DH2PowerMethod(&method, LEAST_PRODUCTS, MOST_PRODUCTS, norm);
}

/* The largest entry of the product with a random vector, but for what the diagonal has added. */
static PetscErrorCode MeasureLargestRow(const Power *power, double *largest)
{
  const PetscScalar *diagonal = power->A->diagonal;

  PetscFunctionBegin;
  *largest = 0;
  for (int i = 0; i < power->x[0].m; i++)
    *largest = fmax(*largest, cabs(power->x[0].a[i] - (diagonal ? diagonal[i] * power->x[1].a[i] : 0)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 1, MPI_DOUBLE, MPI_MAX, power->A->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product with a random vector has about the norms of the rows. Those that hold huge entries get the weight 0. */
static PetscErrorCode LeaveOutHugeRows(const Power *power)
{
  const DH2Dense y = power->x[0];
  DH2Histogram *sizes;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sizes));
  for (int i = 0; i < y.m; i++) DH2HistogramAdd(sizes, cabs(y.a[i]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sizes->count, DH2_BINS, MPI_INT, MPI_SUM, power->A->comm));
  const double huge = PetscMax(DH2_HUGE_LINE * DH2Quantile(sizes, 0.5), power->A->ceiling);
  for (int i = 0; i < y.m; i++) y.a[i] *= power->weight[0][i] = cabs(y.a[i]) <= huge;
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetWeights(const Power *power, double *const unit[2])
{
  for (int e = 0; e < 2; e++)
    for (int i = 0; i < power->x[e].m; i++) power->weight[e][i] = unit ? unit[e][power->A->layout[e]->rstart + i] : 1;
}

static PetscErrorCode MeasureWeighted(const Power *power, double *const unit[2], double *norm)
{
  PetscFunctionBegin;
  SetWeights(power, unit);
  SetRandom(power);
  PetscCall(Multiply(power, 0));
  PetscCall(Iterate(power, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureAll(const DH2Job *job, const Power *power, DH2Norms *norms)
{
  PetscFunctionBegin;
  SetWeights(power, NULL);
  SetRandom(power);
  PetscCall(Multiply(power, 0));
  PetscCall(MeasureLargestRow(power, &norms->with_huge));
  PetscCall(LeaveOutHugeRows(power));
  PetscCall(Iterate(power, &norms->evened));
  if (!job->traits.points) norms->evened = PetscMax(norms->evened, job->least_norm);
  /* Nothing is more exact than the rounding errors of the huge entries. */
  norms->evened = fmax(norms->evened, norms->with_huge * fmin(DH2_ROUNDING_OF_HUGE / job->problem->rtol, 1));
  norms->plain = norms->evened;
  if (job->unit[0]) PetscCall(MeasureWeighted(power, job->unit, &norms->plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePower(const DH2Matrix *A, Power *power)
{
  const int m = (int)A->layout[0]->n, n = (int)A->layout[1]->n;
  *power = (Power){A, {{m, 1, m, NULL}, {n, 1, n, NULL}}, {NULL}};
  return PetscMalloc4(m + 1, &power->x[0].a, n + 1, &power->x[1].a, m + 1, &power->weight[0], n + 1, &power->weight[1]);
}

static PetscErrorCode DestroyPower(Power *power)
{
  return PetscFree4(power->x[0].a, power->x[1].a, power->weight[0], power->weight[1]);
}

PetscErrorCode DH2MeasureNorms(DH2Job *job, DH2Norms *norms)
{
  Power power;

  PetscFunctionBegin;
  PetscCall(CreatePower(job->matrix, &power));
  PetscCall(MeasureAll(job, &power, norms));
  PetscCall(DestroyPower(&power));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MeasurePlainNorm(const DH2Matrix *A, double *norm)
{
  Power power;

  PetscFunctionBegin;
  PetscCall(CreatePower(A, &power));
  PetscCall(MeasureWeighted(&power, NULL, norm));
  PetscCall(DestroyPower(&power));
  PetscFunctionReturn(PETSC_SUCCESS);
}
