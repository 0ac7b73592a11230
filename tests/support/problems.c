#include "support/problems.h"

#include <complex.h>

#include "base/random.h"

const char *const shape_names[SHAPES] = {"sphere",   "flat",       "thin",      "curve",  "line",   "graded", "distant",
                                         "outliers", "coincident", "scrambled", "volume", "bodies", "lattice"};

static void OnSphere(double u, double v, double x[3])
{
  const double z = 2 * u - 1, r = sqrt(1 - z * z);
  x[0] = r * cos(2 * M_PI * v);
  x[1] = r * sin(2 * M_PI * v);
  x[2] = z;
}

static void Place(Shape shape, PetscInt i, PetscInt n, uint64_t *seed, double x[3])
{
  /* A Fibonacci lattice in the unit square. */
  const PetscInt k = shape == COINCIDENT ? (i < n / 8 ? 0 : i / 3 * 3) : i, side = (PetscInt)ceil(sqrt(n)),
                 row = i / side;
  const double u = (k + 0.5) / n, v = fmod(k * 0.6180339887498949, 1), radius = pow(1e-6, u);
  OnSphere(u, v, x);
  switch (shape) {
  case FLAT: x[0] = 4 * u, x[1] = 2 * v; break;
  case THIN: x[0] = 2.4 * u + 1e-3 * (i % 2), x[1] = 2 * v, x[2] = 1.8 * u; break;
  case CURVE: x[0] = cos(40 * u), x[1] = sin(40 * u), x[2] = 3 * u; break;
  case LINE: x[0] = 50 * u; break;
  case GRADED: x[0] = 2 * radius * cos(2 * M_PI * v), x[1] = 2 * radius * sin(2 * M_PI * v), x[2] = radius; break;
  case DISTANT: x[0] += 3e6, x[1] -= 1e7, x[2] += 2e5; break;
  case OUTLIERS:
    for (int d = 0; i % 97 == 5 && d < 3; d++) x[d] = (DH2Random(seed) - 0.5) * pow(10, 1 + i % 6);
    break;
  case SCRAMBLED: OnSphere(DH2Random(seed), DH2Random(seed), x); break;
  case VOLUME:
    for (int d = 0; d < 3; d++) x[d] = 1.5 * DH2Random(seed);
    break;
  case BODIES:
    for (int d = 0; d < 3; d++) x[d] = x[d] * (0.3 + 0.2 * (i % 3)) + (d == i % 3);
    break;
  case LATTICE: x[0] = 3.0 * (i % side) / side, x[1] = 3.0 * row / side; break;
  default: break;
  }
}

Problem ProblemCreate(Shape shape, Kernel kernel, PetscInt rows, PetscInt columns)
{
  Problem p = {.kernel = kernel, .size = {rows, columns ? columns : rows}, .factor = 1};
  p.sdim = shape == LINE ? 1 : shape == FLAT || shape == LATTICE ? 2 : 3;
  uint64_t seed = 1;
  /* About five points to a wavelength on the surfaces. */
  p.spacing = (shape == GRADED ? 1e-4 : 3) / sqrt(rows + 1);
  p.wavenumber = kernel == LAPLACE || kernel == GAUSS ? 0 : 0.3 * sqrt(rows);
  for (int e = 0; e < (columns ? 2 : 1); e++) {
    p.x[e] = p.x[1] = calloc(3 * p.size[e] + 3, sizeof(PetscReal));
    assert_non_null(p.x[e]);
    for (PetscInt i = 0; i < p.size[e]; i++) Place(shape, i, p.size[e], &seed, p.x[e] + p.sdim * i);
  }
  return p;
}

void ProblemRoughen(Problem *p, RoughKind kind)
{
  p->rough = (Roughness){.kind = kind};
  for (int d = 0; d < p->sdim; d++) {
    double low = INFINITY, high = -INFINITY;
    for (int e = 0; e < 2; e++)
      for (PetscInt i = 0; i < p->size[e]; i++) {
        low = fmin(low, p->x[e][p->sdim * i + d]);
        high = fmax(high, p->x[e][p->sdim * i + d]);
      }
    p->rough.centre[d] = (low + high) / 2;
    p->rough.length[d] = high - low;
    p->rough.diameter = hypot(p->rough.diameter, high - low);
  }
}

bool ProblemIsSymmetric(const Problem *p)
{
  return (p->kernel < DIPOLE || p->kernel == GAUSS) && p->rough.kind < HEAVY && p->x[0] == p->x[1];
}

void ProblemDestroy(Problem *problem)
{
  if (problem->x[1] != problem->x[0]) free(problem->x[1]);
  free(problem->x[0]);
}

static PetscScalar SmoothEntry(const void *ctx, PetscInt i, PetscInt j, const double z[3])
{
  const Problem *p = ctx;
  double square = 0, along = 0;
  for (int d = 0; d < 3; d++) {
    square += z[d] * z[d];
    along += z[d] * ((double)((j + d) % 3) - 0.7);
  }
  const double r = sqrt(square), soft = sqrt(square + 0.01 * p->spacing * p->spacing), k = p->wavenumber;
  const PetscScalar wave = PetscCMPLX(cos(k * r), sin(k * r));
  switch (p->kernel) {
  case DAMPED: return wave * exp(-0.5 * k * r) / soft;
  case WAVE: return wave;
  case GAUSS: return exp(-2 * square);
  /* Between two sets of points the identity would be isolated far entries, which sampling does not promise to find. */
  case DIPOLE: return wave * PetscCMPLX(1, -k * r) * (along / (soft * soft * soft)) + (i == j && p->x[0] == p->x[1]);
  case WEIGHTED: return wave / soft * PetscCMPLX(1 + i % 7, 1) * (0.1 + j % 5);
  default: return wave / soft;
  }
}

static PetscScalar Entry(const Problem *p, PetscInt i, PetscInt j)
{
  double x[3] = {0}, y[3] = {0};
  for (int d = 0; d < p->sdim; d++) {
    x[d] = p->x[0][p->sdim * i + d];
    y[d] = p->x[1][p->sdim * j + d];
  }
  if (p->rough.kind) return RoughEntry(&p->rough, p->spacing, (PetscInt[]){i, j}, x, y, SmoothEntry, p);
  return SmoothEntry(p, i, j, (double[]){x[0] - y[0], x[1] - y[1], x[2] - y[2]});
}

PetscErrorCode ProblemKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                             PetscScalar block[], void *ctx)
{
  const Problem *p = ctx;
  for (PetscInt j = 0; j < N; j++)
    for (PetscInt i = 0; i < M; i++) block[i + j * M] = p->factor * Entry(p, rows[i], cols[j]);
  return (PetscErrorCode)(sdim != p->sdim);
}

static PetscInt First(PetscInt size, int rank, int ranks)
{
  const int before = rank - (ranks > 2 && rank > 1), all = ranks - (ranks > 2);
  return (PetscInt)((int64_t)size * before * (before + 1) / all / (all + 1));
}

void SetOptions(Mat A, const char *options)
{
  PetscOptions own;
  OK(PetscOptionsCreate(&own));
  OK(PetscOptionsInsertString(own, options));
  OK(PetscObjectSetOptions((PetscObject)A, own));
  OK(MatSetFromOptions(A));
  OK(PetscObjectSetOptions((PetscObject)A, NULL));
  OK(PetscOptionsDestroy(&own));
}

Mat ProblemMatrix(MPI_Comm comm, Problem *p, const char *options)
{
  PetscInt first[2], local[2];
  int rank, ranks;
  Mat A;
  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  for (int e = 0; e < 2; e++) {
    first[e] = First(p->size[e], rank, ranks);
    local[e] = First(p->size[e], rank + 1, ranks) - first[e];
  }
  OK(MatCreateDH2FromKernel(comm, local[0], local[1], p->size[0], p->size[1], p->sdim, p->x[0] + p->sdim * first[0],
                            p->x[1] + p->sdim * first[1], p->wavenumber, ProblemKernel, p, &A));
  if (ProblemIsSymmetric(p)) OK(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  OK(MatDH2SetKernelThreadSafe(A, PETSC_TRUE));
  SetOptions(A, options);
  return A;
}

PetscErrorCode Assemble(Mat A)
{
  const PetscErrorCode code = MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY);
  return code ? code : MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY);
}

Mat ProblemCompress(Problem *problem, const char *options)
{
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, problem, options);
  OK(Assemble(A));
  return A;
}

Mat ProblemDense(Problem *p, Mat A)
{
  PetscInt m, n, first;
  PetscScalar *a;
  Mat D;
  OK(MatGetLocalSize(A, &m, &n));
  OK(MatGetOwnershipRange(A, &first, NULL));
  OK(MatCreateDense(PetscObjectComm((PetscObject)A), m, n, p->size[0], p->size[1], NULL, &D));
  OK(MatDenseGetArrayWrite(D, &a));
  for (PetscInt j = 0; j < p->size[1]; j++)
    for (PetscInt i = 0; i < m; i++) a[i + (size_t)j * m] = p->factor * Entry(p, first + i, j);
  OK(MatDenseRestoreArrayWrite(D, &a));
  OK(Assemble(D));
  return D;
}

static uint64_t draws;

void SeedVectors(int seed)
{
  draws = (uint64_t)seed << 10;
}

Vec RandomVector(Mat A, int side)
{
  PetscInt first, end;
  PetscScalar *a;
  Vec x;
  OK(MatCreateVecs(A, side ? &x : NULL, side ? NULL : &x));
  OK(VecGetOwnershipRange(x, &first, &end));
  OK(VecGetArrayWrite(x, &a));
  draws++;
  for (PetscInt i = first; i < end; i++) {
    uint64_t seed = DH2Hash(draws << 32 | (uint64_t)i);
    const double real = DH2Random(&seed) - 0.5;
    a[i - first] = PetscCMPLX(real, DH2Random(&seed) - 0.5);
  }
  OK(VecRestoreArrayWrite(x, &a));
  return x;
}

/* The largest singular value of an upper bidiagonal matrix, by many power steps. */
static double LargestOfBidiagonal(int k, const double alpha[], const double beta[])
{
  double v[64] = {1}, u[64], norm = 0;
  for (int step = 0; step < 400; step++) {
    for (int i = 0; i < k; i++) u[i] = alpha[i] * v[i] + beta[i] * v[i + 1];
    norm = 0;
    for (int i = 0; i <= k; i++) {
      v[i] = (i < k ? alpha[i] * u[i] : 0) + (i ? beta[i - 1] * u[i - 1] : 0);
      norm += v[i] * v[i];
    }
    for (int i = 0; norm > 0 && i <= k; i++) v[i] /= sqrt(norm);
  }
  return sqrt(sqrt(norm));
}

/* next = (D - A) last, or its Hermitian form, made orthonormal to the `count` vectors before it. Returns its length. */
static double LanczosStep(Mat A, Mat D, int side, Vec last, int count, Vec basis[])
{
  PetscScalar dots[64];
  PetscReal before, norm;
  Vec next = basis[count] = RandomVector(D, side), other;
  OK((side ? MatMultHermitianTranspose : MatMult)(D, last, next));
  if (A) {
    OK(VecDuplicate(next, &other));
    OK((side ? MatMultHermitianTranspose : MatMult)(A, last, other));
    OK(VecAXPY(next, -1, other));
    OK(VecDestroy(&other));
  }
  OK(VecNorm(next, NORM_2, &before));
  for (int pass = 0; count && pass < 2; pass++) {
    OK(VecMDot(next, count, basis, dots));
    for (int i = 0; i < count; i++) dots[i] = -dots[i];
    OK(VecMAXPY(next, count, dots, basis));
  }
  OK(VecNorm(next, NORM_2, &norm));
  /* Once the space is used up, what is left is rounding noise, which is not orthogonal to it. */
  OK(VecScale(next, norm > 1e-12 * before ? 1 / norm : 0));
  return norm;
}

static double Lanczos(Mat A, Mat D, int steps)
{
  double alpha[64], beta[64];
  Vec u[64], v[64];
  PetscInt M, N;
  OK(MatGetSize(D, &M, &N));
  steps = (int)PetscMin(steps, PetscMin(M, N));
  v[0] = RandomVector(D, 1);
  OK(VecNormalize(v[0], NULL));
  for (int k = 0; k < steps; k++) {
    alpha[k] = LanczosStep(A, D, 0, v[k], k, u);
    beta[k] = LanczosStep(A, D, 1, u[k], k + 1, v);
  }
  for (int k = 0; k < steps; k++) OK(VecDestroy(&u[k]));
  for (int k = 0; k <= steps; k++) OK(VecDestroy(&v[k]));
  return LargestOfBidiagonal(steps, alpha, beta);
}

double SpectralError(Mat A, Mat D)
{
  /* Few steps for the norm can only make the relative error look larger. */
  return A ? Lanczos(A, D, 12) / Lanczos(NULL, D, 5) : Lanczos(NULL, D, 40);
}

double Distance(Vec x, Vec y)
{
  PetscReal difference, norm;
  Vec z;
  OK(VecDuplicate(x, &z));
  OK(VecWAXPY(z, -1, y, x));
  OK(VecNorm(z, NORM_2, &difference));
  OK(VecNorm(y, NORM_2, &norm));
  OK(VecDestroy(&z));
  return difference == 0 ? 0 : difference / norm;
}

double ProductDistance(Mat A, Mat B)
{
  PetscErrorCode (*const mult[])(Mat, Vec, Vec) = {MatMult, MatMultTranspose, MatMultHermitianTranspose};
  double worst = 0;
  for (int k = 0; k < 3; k++) {
    Vec x = RandomVector(A, !k), y = RandomVector(A, k > 0), z = RandomVector(A, k > 0);
    OK(mult[k](A, x, y));
    OK(mult[k](B, x, z));
    const double distance = Distance(y, z);
    worst = distance <= worst || isnan(worst) ? worst : distance;
    OK(VecDestroy(&x));
    OK(VecDestroy(&y));
    OK(VecDestroy(&z));
  }
  return worst;
}

double Statistic(Mat A, MatDH2Statistic which)
{
  PetscLogDouble value;
  OK(MatDH2GetStatistic(A, which, &value));
  return value;
}
