/* Submatrices of the stored matrix against its products with unit vectors. */
/* ranks: 1 3 */
#include "base/random.h"
#include "compress/compress.h"
#include "stored/entries.h"
#include "support/problems.h"

static DH2Matrix *Compress(Problem *p, double rtol, PetscInt leaf_size)
{
  DH2Problem problem = {
      .rules = {.leaf_size = leaf_size, .wavenumber = p->wavenumber, .eta1 = 5, .eta2 = 2, .eta3 = 50},
      .compression = MAT_DH2_COMPRESSION_SAMPLED,
      .rtol = rtol,
      .symmetric = p->kernel < DIPOLE && p->x[0] == p->x[1],
      .source = {.sdim = 3, .threadsafe = true, .kernel = ProblemKernel, .kernel_ctx = p}};
  DH2Matrix *A = NULL;
  DH2Effort effort;
  for (int e = 0; e < 2; e++) {
    problem.points[e] = (DH2Points){.n = p->size[e], .x = (const double(*)[3])p->x[e]};
    OK(PetscLayoutCreateFromSizes(PETSC_COMM_WORLD, PETSC_DECIDE, p->size[e], 1, &problem.layout[e]));
  }
  OK(DH2Compress(&problem, &A, &effort));
  for (int e = 0; e < 2; e++) OK(PetscLayoutDestroy(&problem.layout[e]));
  return A;
}

/* The whole matrix on every rank, by columns. */
static PetscScalar *Multiplied(const DH2Matrix *A)
{
  PetscLayout rows = A->layout[0], columns = A->layout[1];
  PetscScalar *all = calloc((size_t)rows->N * columns->N, sizeof *all), *x = calloc(columns->N, sizeof *x);
  for (PetscInt j = 0; j < columns->N; j++) {
    x[j] = 1;
    OK(DH2MatrixApply(A, &(DH2Operands){DH2BestKernels(), false, 1, columns->n, rows->n, x + columns->rstart,
                                        all + (size_t)j * rows->N + rows->rstart, NULL}));
    x[j] = 0;
  }
  MPI_Allreduce(MPI_IN_PLACE, all, (int)(2 * rows->N * columns->N), MPI_DOUBLE, MPI_SUM, A->comm);
  free(x);
  return all;
}

static void Compare(const DH2Submatrix *part, const PetscScalar all[], PetscInt rows)
{
  double worst = 0, largest = 0;
  for (PetscInt j = 0; j < part->count[1]; j++)
    for (PetscInt i = 0; i < part->count[0]; i++) {
      const PetscScalar entry =
          all[(part->index[0] ? part->index[0][i] : i) + (size_t)(part->index[1] ? part->index[1][j] : j) * rows];
      const double error = cabs(part->value[i + (size_t)j * part->ld] - entry);
      worst = error <= worst || isnan(worst) ? worst : error;
      largest = fmax(largest, cabs(entry));
    }
  AT_MOST(worst, 1e-12 * largest);
}

/* Each rank asks for other parts: single entries, lines, scattered and repeated indices, nothing, everything. */
static void Check(Problem p, double rtol, PetscInt leaf_size)
{
  static const PetscInt counts[][2] = {{1, 1}, {1, -1}, {-1, 2}, {0, 5}, {7, 40}, {300, 9}, {270, 300}, {-1, -1}};
  DH2Matrix *A = Compress(&p, rtol, leaf_size);
  PetscScalar *all = Multiplied(A);
  uint64_t seed = A->rank;
  for (size_t k = 0; k < sizeof counts / sizeof *counts; k++) {
    const PetscInt *count = counts[(k + A->rank) % (sizeof counts / sizeof *counts)];
    PetscInt index[2][300];
    DH2Submatrix part = {0};
    for (int e = 0; e < 2; e++) {
      part.count[e] = count[e] < 0 ? p.size[e] : count[e];
      part.index[e] = count[e] < 0 ? NULL : index[e];
      for (PetscInt i = 0; i < count[e]; i++) index[e][i] = (PetscInt)(DH2Random(&seed) * p.size[e]);
    }
    part.ld = part.count[0] + 3;
    part.value = malloc((size_t)part.ld * part.count[1] * sizeof *part.value);
    OK(DH2MatrixGetEntries(A, 1, &part));
    Compare(&part, all, p.size[0]);
    free(part.value);
  }
  free(all);
  OK(DH2MatrixRelease(&A));
  ProblemDestroy(&p);
}

TEST(symmetric_with_directions)
{
  Check(ProblemCreate(SCRAMBLED, HELMHOLTZ, 400, 0), 1e-2, 8);
}

TEST(general_with_a_diagonal)
{
  Check(ProblemCreate(CURVE, DIPOLE, 350, 0), 1e-6, 12);
}

TEST(rectangular)
{
  Check(ProblemCreate(BODIES, WEIGHTED, 60, 330), 1e-4, 8);
  Check(ProblemCreate(OUTLIERS, DAMPED, 500, 90), 1e-3, 16);
}

TEST(an_index_outside_is_refused)
{
  Problem p = ProblemCreate(SPHERE, LAPLACE, 50, 0);
  DH2Matrix *A = Compress(&p, 1e-3, 8);
  PetscScalar value;
  FAILS_WITH("Column 50 is outside",
             DH2MatrixGetEntries(A, 1, &(DH2Submatrix){{1, 1}, {NULL, &(PetscInt){50}}, &value, 1}));
  OK(DH2MatrixRelease(&A));
  ProblemDestroy(&p);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(symmetric_with_directions),
                                     cmocka_unit_test(general_with_a_diagonal), cmocka_unit_test(rectangular),
                                     cmocka_unit_test(an_index_outside_is_refused)};
  return RUN_TESTS(argc, argv, tests);
}
