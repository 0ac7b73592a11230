#include "support/systems.h"

#include <petscblaslapack.h>

#include "base/random.h"

double SystemUnit(const System *s, int side, PetscInt index)
{
  uint64_t state = DH2Hash((uint64_t)s->seed << 40 | (uint64_t)(side && !s->symmetric) << 32 | (uint64_t)index);
  const double place = s->fields ? (double)(index % s->fields) / (s->fields - 1) : DH2Random(&state);
  return s->orders ? pow(10, s->orders * (place - 0.5)) : 1;
}

static void AddLinks(const System *s, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                     PetscScalar block[])
{
  uint64_t state = DH2Hash(s->seed);
  for (int link = 0; link < s->links; link++) {
    PetscInt end[2];
    for (int e = 0; e < 2; e++) end[e] = (PetscInt)(DH2Random(&state) * s->problem.size[0]);
    for (PetscInt j = 0; j < N; j++)
      for (PetscInt i = 0; (cols[j] == end[0] || cols[j] == end[1]) && i < M; i++)
        if (rows[i] == end[0] || rows[i] == end[1])
          block[i + j * M] += rows[i] != cols[j] ? -s->strength : s->springs ? s->strength : 0;
  }
}

PetscErrorCode SystemKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                            PetscScalar block[], void *ctx)
{
  System *s = ctx;
  double *unit = malloc((M + 1) * sizeof *unit);
  const PetscErrorCode code = unit ? ProblemKernel(sdim, M, N, rows, cols, block, &s->problem) : PETSC_ERR_MEM;
  __atomic_add_fetch(&s->calls, 1, __ATOMIC_RELAXED);
  if (!code) AddLinks(s, M, N, rows, cols, block);
  for (PetscInt i = 0; !code && i < M; i++) unit[i] = SystemUnit(s, 0, rows[i]);
  for (PetscInt j = 0; !code && j < N; j++) {
    const double right = SystemUnit(s, 1, cols[j]);
    for (PetscInt i = 0; i < M; i++) {
      if (rows[i] == cols[j]) block[i + j * M] += s->diagonal + (rows[i] % 50 ? 0 : s->penalty);
      block[i + j * M] *= unit[i] * right;
    }
  }
  free(unit);
  return code;
}

Mat SystemMatrix(System *s, const char *options)
{
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &s->problem, options);
  OK(MatDH2SetKernel(A, SystemKernel, s));
  OK(MatSetOption(A, MAT_SYMMETRIC, (PetscBool)(ProblemIsSymmetric(&s->problem) && (s->symmetric || !s->orders))));
  return A;
}

Mat SystemDense(System *s, Mat A)
{
  const PetscInt *size = s->problem.size;
  PetscInt m, n, first, *index;
  PetscScalar *a;
  Mat D;
  OK(MatGetLocalSize(A, &m, &n) || MatGetOwnershipRange(A, &first, NULL) || PetscMalloc1(size[0] + size[1], &index));
  for (PetscInt i = 0; i < size[0] + size[1]; i++) index[i] = i;
  OK(MatCreateDense(PETSC_COMM_WORLD, m, n, size[0], size[1], NULL, &D) || MatDenseGetArrayWrite(D, &a));
  OK(SystemKernel(s->problem.sdim, m, size[1], index + first, index, a, s));
  OK(MatDenseRestoreArrayWrite(D, &a) || Assemble(D) || PetscFree(index));
  return D;
}

Vec SystemUnits(const System *s, Mat A, int side, bool reciprocal)
{
  PetscInt first, end;
  PetscScalar *unit;
  Vec v;
  OK(MatCreateVecs(A, side ? &v : NULL, side ? NULL : &v) || VecGetOwnershipRange(v, &first, &end));
  OK(VecGetArrayWrite(v, &unit));
  for (PetscInt i = first; i < end; i++) unit[i - first] = pow(SystemUnit(s, side, i), reciprocal ? -1 : 1);
  OK(VecRestoreArrayWrite(v, &unit));
  return v;
}

double EvenedError(const System *s, Mat A, Mat D)
{
  Vec left = SystemUnits(s, A, 0, true), right = SystemUnits(s, A, 1, true);
  System plain = *s;
  Mat B, E;
  plain.orders = plain.penalty = 0;
  Mat G = SystemDense(&plain, A);
  OK(MatDuplicate(A, MAT_COPY_VALUES, &B) || MatDuplicate(D, MAT_COPY_VALUES, &E));
  OK(MatDiagonalScale(B, left, right) || MatDiagonalScale(E, left, right));
  const double error = SpectralError(B, E) * (s->penalty ? SpectralError(NULL, E) / SpectralError(NULL, G) : 1);
  OK(MatDestroy(&B) || MatDestroy(&E) || MatDestroy(&G) || VecDestroy(&left) || VecDestroy(&right));
  return error;
}

/* All of a square dense matrix, with the norms of its rows and then of its columns made 1 many times. Row i has been
   divided by scale[i], and column j by scale[n + j]. Both arrays are for PetscFree(). */
static PetscScalar *GatherEvened(Mat D, PetscInt *size, double **scales)
{
  PetscInt n, first, end, ld;
  const PetscScalar *own;
  PetscScalar *a;
  OK(MatGetSize(D, &n, NULL) || MatGetOwnershipRange(D, &first, &end) || MatDenseGetLDA(D, &ld));
  /* OpenBLAS's zgemv reads one stride past a vector. Within an SVD that is a row, so there is a spare column. */
  OK(PetscCalloc1(n * (n + 1), &a) || PetscMalloc1(3 * n, scales) || MatDenseGetArrayRead(D, &own));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = first; i < end; i++) a[i + j * n] = own[i - first + j * ld];
  OK(MatDenseRestoreArrayRead(D, &own));
  MPI_Allreduce(MPI_IN_PLACE, a, 2 * (int)(n * n), MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  double *scale = *scales, *norm = scale + 2 * n;
  for (PetscInt i = 0; i < 2 * n; i++) scale[i] = 1;
  for (int sweep = 0; sweep < 24; sweep++) {
    const int side = sweep % 2;
    memset(norm, 0, n * sizeof *norm);
    for (PetscInt j = 0; j < n; j++)
      for (PetscInt i = 0; i < n; i++)
        norm[side ? j : i] += PetscSqr(creal(a[i + j * n])) + PetscSqr(cimag(a[i + j * n]));
    for (PetscInt k = 0; k < n; k++) scale[side * n + k] *= norm[k] = sqrt(norm[k]);
    for (PetscInt j = 0; j < n; j++)
      for (PetscInt i = 0; i < n; i++) a[i + j * n] /= norm[side ? j : i];
  }
  *size = n;
  return a;
}

Vec ExactSolution(Mat D, Vec b)
{
  PetscInt size, first, end;
  double *scale;
  PetscScalar *a = GatherEvened(D, &size, &scale), *y, *own;
  PetscBLASInt n = (PetscBLASInt)size, one = 1, *pivot, info;
  Vec x;
  OK(PetscCalloc2(n, &y, n, &pivot) || VecDuplicate(b, &x) || VecCopy(b, x));
  OK(VecGetOwnershipRange(x, &first, &end) || VecGetArray(x, &own));
  for (PetscInt i = first; i < end; i++) y[i] = own[i - first] / scale[i];
  MPI_Allreduce(MPI_IN_PLACE, y, 2 * n, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  LAPACKgesv_(&n, &one, a, &n, pivot, y, &n, &info);
  assert_int_equal(info, 0);
  for (PetscInt i = first; i < end; i++) own[i - first] = y[i] / scale[n + i];
  OK(VecRestoreArray(x, &own) || PetscFree2(y, pivot) || PetscFree(a) || PetscFree(scale));
  return x;
}

double EvenedCondition(Mat D)
{
  PetscInt size;
  double *scale, *value, *real_work;
  PetscScalar *a = GatherEvened(D, &size, &scale), *work;
  PetscBLASInt n = (PetscBLASInt)size, room = 70 * n, info;
  OK(PetscMalloc3(n, &value, 5 * n, &real_work, room + n, &work));
  LAPACKgesvd_("N", "N", &n, &n, a, &n, value, work, &n, work, &n, work, &room, real_work, &info);
  assert_int_equal(info, 0);
  const double condition = value[0] / value[n - 1];
  OK(PetscFree3(value, real_work, work) || PetscFree(a) || PetscFree(scale));
  return condition;
}

void ChooseSeeds(int last, int seeds[2])
{
  const char *range = getenv("SEEDS");
  seeds[0] = 1;
  seeds[1] = last;
  if (range && sscanf(range, "%d-%d", &seeds[0], &seeds[1]) == 1) seeds[1] = seeds[0];
  assert_true(seeds[0] <= seeds[1]);
}
