/* Quadratures with vector weights, against the dense matrix of their sums. */
/* ranks: 1 3 */
#include <complex.h>

#include "base/compat.h"
#include "base/random.h"
#include "support/problems.h"

enum { TERMS = 4, COMPONENTS = 3 };
typedef enum { SYMMETRIC, HERMITIAN, GENERAL, FORMS } Form;

/* Each function of a square lattice has terms at the corners of its cell, which it shares with its neighbours. Entries
   within `bumped` cells of the diagonal differ from their sums, as singular integrals do. */
typedef struct {
  Problem p;
  Form form;
  PetscInt side, *start, *point;
  PetscScalar *weight[2];
  PetscReal *reach;
  double cell, bumped;
  PetscLogDouble entries; /* that this rank's kernel has given */
} Lattice;

/* A few functions have fewer terms, or none. */
static Lattice LatticeCreate(Form form, PetscInt side, double reach)
{
  const PetscInt n = side * side;
  Lattice l = {ProblemCreate(LATTICE, form == SYMMETRIC ? HELMHOLTZ : WEIGHTED, n, 0), form, side, .cell = 3.0 / side};
  uint64_t seed = form;
  l.bumped = 1.5;
  OK(PetscCalloc5(n + 1, &l.start, TERMS * n, &l.point, TERMS * COMPONENTS * n, &l.weight[0], TERMS * COMPONENTS * n,
                  &l.weight[1], n, &l.reach));
  for (PetscInt i = 0, k = 0; i < n; l.start[++i] = k) {
    l.reach[i] = reach * l.cell;
    for (int q = 0; q < (i % 41 == 3 ? i % TERMS : TERMS); q++)
      l.point[k++] = i + i / side + q % 2 + q / 2 * (side + 1);
  }
  for (PetscInt k = 0; k < TERMS * COMPONENTS * n; k++) {
    const double size = DH2Random(&seed) - 0.5;
    l.weight[0][k] = size * cexp(PETSC_i * DH2Random(&seed));
    l.weight[1][k] = form == SYMMETRIC ? l.weight[0][k] : form == HERMITIAN ? conj(l.weight[0][k]) : DH2Random(&seed);
  }
  return l;
}

static void LatticeDestroy(Lattice *l)
{
  OK(PetscFree5(l->start, l->point, l->weight[0], l->weight[1], l->reach));
  ProblemDestroy(&l->p);
}

static PetscScalar Green(const Lattice *l, PetscInt p, PetscInt q)
{
  const PetscInt across = p % (l->side + 1) - q % (l->side + 1), along = p / (l->side + 1) - q / (l->side + 1);
  const double r = sqrt(across * across + along * along + 0.25), k = l->p.wavenumber * l->cell;
  return (l->form == HERMITIAN ? cexp(PETSC_i * k * across) : cexp(PETSC_i * k * r)) / r;
}

/* It fails between equal points, unless the reach claims that those count as far. */
static PetscErrorCode Far(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                          PetscScalar block[], void *ctx)
{
  const Lattice *l = ctx;
  (void)sdim;
  for (PetscInt k = 0; k < M * N; k++)
    block[k] = rows[k % M] == cols[k / M] && l->reach[0] > 0 ? NAN : Green(l, rows[k % M], cols[k / M]);
  return PETSC_SUCCESS;
}

static PetscScalar Entry(const Lattice *l, PetscInt i, PetscInt j)
{
  const PetscInt across = i % l->side - j % l->side, along = i / l->side - j / l->side;
  PetscScalar sum = hypot(across, along) < l->bumped;
  for (PetscInt p = l->start[i]; p < l->start[i + 1]; p++)
    for (PetscInt q = l->start[j]; q < l->start[j + 1]; q++) {
      PetscScalar product = 0;
      for (int c = 0; c < COMPONENTS; c++)
        product += l->weight[0][COMPONENTS * p + c] * l->weight[1][COMPONENTS * q + c];
      sum += product * Green(l, l->point[p], l->point[q]);
    }
  return sum;
}

static PetscErrorCode Entries(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                              PetscScalar block[], void *ctx)
{
  Lattice *l = ctx;
  (void)sdim;
  l->entries += M * N;
  for (PetscInt k = 0; k < M * N; k++) block[k] = Entry(l, rows[k % M], cols[k / M]);
  return PETSC_SUCCESS;
}

static PetscErrorCode SetQuadrature(Mat A, const Lattice *l, MatDH2Side side, PetscInt components)
{
  return MatDH2SetVectorQuadrature(A, side, components, l->start, l->point, l->weight[side], l->reach);
}

static Mat LatticeMatrix(Lattice *l, const char *options)
{
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &l->p, options);
  OK(MatDH2SetKernel(A, Entries, l) || MatDH2SetKernelThreadSafe(A, PETSC_FALSE) || MatDH2SetLeafSize(A, 36));
  OK(SetQuadrature(A, l, MAT_DH2_ROWS, COMPONENTS) || SetQuadrature(A, l, MAT_DH2_COLUMNS, COMPONENTS) ||
     MatDH2SetFarfieldKernel(A, Far, l));
  if (l->form == HERMITIAN) OK(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  return A;
}

static double Error(const Lattice *l, Mat A)
{
  PetscInt first, end;
  PetscScalar *a;
  Mat D = ProblemDense((Problem *)&l->p, A);
  OK(MatGetOwnershipRange(A, &first, &end) || MatDenseGetArrayWrite(D, &a));
  for (PetscInt j = 0; j < l->p.size[1]; j++)
    for (PetscInt i = first; i < end; i++) *a++ = Entry(l, i, j);
  OK(MatDenseRestoreArrayWrite(D, NULL));
  const double error = SpectralError(A, D);
  OK(MatDestroy(&D));
  return error;
}

/* The verification would mend a wrong sum. */
TEST(every_symmetry_keeps_the_promise)
{
  for (Form form = 0; form < FORMS; form++) {
    Lattice l = LatticeCreate(form, TestSize(20, 30, 60), 0.8);
    const double rtol = form == HERMITIAN ? 1e-7 : 1e-4;
    Mat A = LatticeMatrix(&l, "-mat_dh2_verification none");
    OK(MatDH2SetRtol(A, rtol) || Assemble(A));
    AT_MOST(Error(&l, A), rtol);
    AT_MOST(1, Statistic(A, MAT_DH2_FAR_BLOCKS));
    OK(MatDestroy(&A));
    LatticeDestroy(&l);
  }
}

/* With leaves so large that all blocks are near. */
TEST(near_blocks_are_summed_beyond_the_reach)
{
  Lattice l = LatticeCreate(GENERAL, 20, 0.8);
  double entries[2];
  for (int summed = 0; summed < 2; summed++) {
    Mat A = LatticeMatrix(&l, "");
    l.entries = 0;
    OK(MatDH2SetLeafSize(A, 100) || MatDH2SetEta2(A, 0.1) || MatDH2SetFarfieldKernel(A, summed ? Far : NULL, &l));
    if (!summed) OK(MatDH2SetCompression(A, MAT_DH2_COMPRESSION_FULL));
    OK(Assemble(A));
    MPI_Allreduce(&l.entries, &entries[summed], 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    AT_MOST(Error(&l, A), 1e-4);
    OK(MatDestroy(&A));
  }
  AT_MOST(entries[1], entries[0] - 0.5 * 400 * 400);
  LatticeDestroy(&l);
}

TEST(a_reach_that_is_too_short_costs_only_time)
{
  for (int k = 0; k < 2; k++) {
    Lattice l = LatticeCreate(SYMMETRIC, 20, 0.8 * k);
    l.bumped = 2.5;
    Mat A = LatticeMatrix(&l, "");
    OK(Assemble(A));
    AT_MOST(Error(&l, A), 1e-4);
    OK(MatDestroy(&A));
    LatticeDestroy(&l);
  }
}

TEST(misuse_is_refused)
{
  Lattice l = LatticeCreate(GENERAL, 8, 0.8);
  Mat A = LatticeMatrix(&l, "");
  FAILS_WITH("1 to 64 components", SetQuadrature(A, &l, MAT_DH2_ROWS, 0));
  FAILS_WITH("is NULL", MatDH2SetVectorQuadrature(A, MAT_DH2_ROWS, 1, l.start, l.point, NULL, l.reach));
  OK(SetQuadrature(A, &l, MAT_DH2_ROWS, 2));
  FAILS_WITH("the same number of components", Assemble(A));
  OK(MatDH2SetQuadrature(A, MAT_DH2_ROWS, l.start, l.point, (PetscReal *)l.weight[0], l.reach));
  FAILS_WITH("of one kind", Assemble(A));
  OK(MatDestroy(&A));
  LatticeDestroy(&l);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(every_symmetry_keeps_the_promise), cmocka_unit_test(near_blocks_are_summed_beyond_the_reach),
      cmocka_unit_test(a_reach_that_is_too_short_costs_only_time), cmocka_unit_test(misuse_is_refused)};
  return RUN_TESTS(argc, argv, tests);
}
