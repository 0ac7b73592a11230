/* ranks: 1 4 */
/* What holds for every matrix, on random geometries, kernels, tolerances, options, sources, layouts and ranks.
   SEEDS=FIRST-LAST selects other cases. A seed gives the same case again on the same number of ranks. */
#include <unistd.h>

#include "compress/sums.h"
#include "support/scratch.h"
#include "support/systems.h"

typedef struct {
  uint64_t state;
  Problem problem;
  bool stored, symmetric;
  double rtol, looser; /* the second is for a recompression, or 0 */
  int ranks[2];        /* that build the matrix, and that load it */
  char options[512];
} Case;

static double Uniform(Case *c, double low, double high)
{
  return low + (high - low) * DH2Random(&c->state);
}

static double Magnitude(Case *c, double low, double high)
{
  return exp(Uniform(c, log(low), log(high)));
}

static int Below(Case *c, PetscInt end)
{
  return (int)Uniform(c, 0, end);
}

static bool Chance(Case *c, double probability)
{
  return Uniform(c, 0, 1) < probability;
}

/* A curve, a sheet or a cloud, randomly bent, stretched and graded, perhaps on a lattice where points coincide. */
typedef struct {
  int dimension;
  double centre[3], axis[3][3], bend[3], grading, lattice;
} Body;

static Body DrawBody(Case *c)
{
  Body body = {.dimension = 1 + Below(c, 3)};
  const double size = Magnitude(c, 0.05, 1);
  body.grading = Chance(c, 0.25) ? Uniform(c, 1, 6) : 1;
  body.lattice = Chance(c, 0.2) ? 2 + Below(c, 30) : 0;
  for (int k = 0; k < 3; k++) {
    const double length = size * (Chance(c, 0.2) ? Magnitude(c, 1e-4, 1) : 1);
    body.centre[k] = Uniform(c, -1, 1);
    body.bend[k] = Chance(c, 0.5) ? Uniform(c, 0, 8) : 0;
    for (int d = 0; d < 3; d++) body.axis[k][d] = length * Uniform(c, -1, 1);
  }
  return body;
}

static void DrawPoint(Case *c, const Body *body, double x[3])
{
  memcpy(x, body->centre, sizeof body->centre);
  for (int k = 0; k < body->dimension; k++) {
    double t = pow(Uniform(c, 0, 1), body->grading);
    if (body->lattice) t = floor(t * body->lattice) / body->lattice;
    for (int d = 0; d < 3; d++)
      x[d] += t * body->axis[k][d] + 0.3 * sin(body->bend[k] * t) * body->axis[(k + 1) % 3][d];
  }
}

static void DrawProblem(Case *c)
{
  Problem *p = &c->problem;
  const double unit = Magnitude(c, 1e-3, 1e3), offset = Chance(c, 0.2) ? Magnitude(c, 1, 1e5) : 0;
  const int bodies = 1 + Below(c, 4), sides = 1 + Chance(c, 0.3);
  Body body[4];
  p->kernel = (Kernel)Below(c, KERNELS);
  p->sdim = Chance(c, 0.7) ? 3 : 1 + Below(c, 2);
  p->wavenumber = p->kernel == LAPLACE ? 0 : Magnitude(c, 0.5, 60) / unit;
  p->spacing = unit * Magnitude(c, 1e-3, 0.3);
  p->factor = Magnitude(c, 1e-20, 1e20);
  for (int e = 0; e < sides; e++) {
    p->size[e] = p->size[1] = 1 + Below(c, Chance(c, 0.1) ? 20 : 700);
    p->x[e] = p->x[1] = calloc(3 * p->size[e] + 3, sizeof(PetscReal));
    assert_non_null(p->x[e]);
    if (!e || Chance(c, 0.5))
      for (int b = 0; b < bodies; b++) body[b] = DrawBody(c);
    for (PetscInt i = 0; i < p->size[e]; i++) {
      double x[3];
      DrawPoint(c, &body[Below(c, bodies)], x);
      for (int d = 0; d < p->sdim; d++) p->x[e][p->sdim * i + d] = unit * (offset + x[d]);
    }
  }
  c->symmetric = sides == 1 && p->kernel < DIPOLE && Chance(c, 0.7);
}

#define OPTION(c, ...)                                                                                                 \
  snprintf((c)->options + strlen((c)->options), sizeof(c)->options - strlen((c)->options), " -mat_dh2_" __VA_ARGS__)

static void DrawOptions(Case *c)
{
  c->rtol = Magnitude(c, 1e-10, 1e-1);
  OPTION(c, "rtol %.17g", c->rtol);
  if (Chance(c, 0.85)) OPTION(c, "leaf_size %d", (int)Magnitude(c, 3, 40));
  if (Chance(c, 0.3)) OPTION(c, "compression %s", Chance(c, 0.7) ? "full" : "sampled");
  if (Chance(c, 0.3)) OPTION(c, "precision %s", c->rtol >= 1e-6 && Chance(c, 0.6) ? "single" : "double");
  if (Chance(c, 0.3)) OPTION(c, "admissibility %s", Chance(c, 0.5) ? "standard" : "parabolic");
  if (Chance(c, 0.3)) OPTION(c, "splitting midpoint");
  if (Chance(c, 0.2)) OPTION(c, "levelwise");
  if (Chance(c, 0.4)) OPTION(c, "eta1 %.3g", Magnitude(c, 2, 100));
  if (Chance(c, 0.4)) OPTION(c, "eta2 %.3g", Magnitude(c, 1, 30));
  if (Chance(c, 0.2)) OPTION(c, "simd generic");
  if (Chance(c, 0.5)) OPTION(c, "kernel_threadsafe");
}

/* Cuts the rows and the columns at random; a rank often gets none. Every rank draws the same numbers. */
static void DrawLayout(Case *c, int ranks, int rank, PetscInt first[2], PetscInt local[2])
{
  const PetscInt *size = c->problem.size;
  for (int e = 0; e < (size[0] == size[1] ? 1 : 2); e++) {
    PetscInt at = 0;
    for (int r = 0; r < ranks; r++) {
      const PetscInt count = r == ranks - 1 ? size[e] - at : Chance(c, 0.2) ? 0 : Below(c, size[e] - at + 1);
      if (r == rank) {
        first[e] = first[1] = at;
        local[e] = local[1] = count;
      }
      at += count;
    }
  }
}

static Mat Build(Case *c, MPI_Comm comm, const PetscInt first[2], const PetscInt local[2], Mat *D)
{
  Problem *p = &c->problem;
  const PetscReal *x = p->x[0] + p->sdim * first[0], *y = p->x[1] + p->sdim * first[1];
  Mat A;
  OK(MatCreateDH2FromKernel(comm, local[0], local[1], p->size[0], p->size[1], p->sdim, x, y, p->wavenumber,
                            ProblemKernel, p, &A));
  *D = ProblemDense(p, A);
  if (c->stored) OK(MatDestroy(&A) || MatCreateDH2FromMat(*D, p->sdim, x, y, p->wavenumber, &A));
  OK(MatSetOption(A, MAT_SYMMETRIC, (PetscBool)c->symmetric));
  SetOptions(A, c->options);
  OK(Assemble(A));
  return A;
}

static double Error(Mat A, Mat D, double norm)
{
  return norm > 0 ? SpectralError(A, D) : ProductDistance(A, D);
}

/* Each of these is kept beside the compressed data. */
static void Change(Mat A, int which, double size)
{
  Vec left = RandomVector(A, 0), right = RandomVector(A, 1);
  PetscBool square;
  OK(MatHasCongruentLayouts(A, &square));
  if (which & 1 && square) OK(MatShift(A, PetscCMPLX(size, -size)));
  if (which & 6) OK(MatDiagonalScale(A, which & 2 ? left : NULL, which & 4 ? right : NULL));
  if (which & 8) OK(MatScale(A, PetscCMPLX(0.6, 0.8)));
  OK(VecDestroy(&left) || VecDestroy(&right));
}

/* Rounding errors are relative to `bound`, which is at least about the norm of A. */
static void CheckLinearAndAdjoint(Mat A, double bound)
{
  const PetscScalar a = PetscCMPLX(0.3, -1.1);
  Vec x = RandomVector(A, 1), z = RandomVector(A, 1), v = RandomVector(A, 1);
  Vec u = RandomVector(A, 0), y = RandomVector(A, 0), w = RandomVector(A, 0);
  PetscScalar left, right;
  PetscReal defect;
  OK(VecNormalize(x, NULL) || VecNormalize(z, NULL) || VecNormalize(u, NULL) || MatMult(A, x, y));
  OK(MatMultHermitianTranspose(A, u, v) || VecDot(y, u, &left) || VecDot(x, v, &right));
  AT_MOST(cabs(left - right), 1e-14 * bound);
  OK(MatMultTranspose(A, u, v) || VecTDot(y, u, &left) || VecTDot(x, v, &right));
  AT_MOST(cabs(left - right), 1e-14 * bound);
  OK(VecScale(y, a) || MatMultAdd(A, z, y, y) || VecAYPX(x, a, z) || MatMult(A, x, w));
  OK(VecAXPY(w, -1, y) || VecNorm(w, NORM_2, &defect));
  AT_MOST(defect, 1e-14 * bound);
  OK(VecDestroy(&x) || VecDestroy(&z) || VecDestroy(&v) || VecDestroy(&u) || VecDestroy(&y) || VecDestroy(&w));
}

/* Adds this rank's part of A x, and behind it that of A^T u, for unit vectors that do not depend on the layout. */
static void AddProducts(Mat A, double sign, PetscScalar sum[])
{
  PetscInt M, first, end;
  OK(MatGetSize(A, &M, NULL));
  SeedVectors(0);
  for (int e = 0; e < 2; e++) {
    Vec x = RandomVector(A, !e), y = RandomVector(A, e);
    const PetscScalar *entry;
    OK(VecNormalize(x, NULL) || (e ? MatMultTranspose : MatMult)(A, x, y));
    OK(VecGetOwnershipRange(y, &first, &end) || VecGetArrayRead(y, &entry));
    for (PetscInt i = first; i < end; i++) sum[e * M + i] += sign * entry[i - first];
    OK(VecRestoreArrayRead(y, &entry) || VecDestroy(&x) || VecDestroy(&y));
  }
}

/* The ranks that have no part in a case wait without taking the cores from those that have. */
static void Wait(void)
{
  MPI_Request request;
  MPI_Ibarrier(PETSC_COMM_WORLD, &request);
  for (int done = 0; !MPI_Test(&request, &done, MPI_STATUS_IGNORE) && !done;) usleep(1000);
}

/* `first_ranks` has the communicators of the first 1, 2, ... ranks. Returns the error over rtol, on rank 0. */
static double RunCase(int seed, bool smooth, int rank, int ranks, const MPI_Comm first_ranks[])
{
  Case c = {.state = DH2Hash((uint64_t)seed << 8 | ranks)};
  const Problem *p = &c.problem;
  PetscInt first[2][2], local[2][2];
  double error = 0, bound = 0, distance = 0;
  PetscViewer viewer;
  Mat A, D;
  DrawProblem(&c);
  /* Every other seed has a rough kernel. */
  if (seed % 2 && !smooth) ProblemRoughen(&c.problem, (RoughKind)(1 + seed / 2 % (ROUGH_KINDS - 1)));
  c.symmetric &= ProblemIsSymmetric(p);
  DrawOptions(&c);
  c.stored = Chance(&c, 0.2);
  for (int i = 0; i < 2; i++) {
    c.ranks[i] = 1 + Below(&c, ranks);
    DrawLayout(&c, c.ranks[i], rank, first[i], local[i]);
  }
  const int changes = Chance(&c, 0.5) ? Below(&c, 16) : 0, count = (int)(p->size[0] + p->size[1]);
  if (Chance(&c, 0.25)) c.looser = Magnitude(&c, 1.5 * c.rtol, 0.3);
  PetscScalar *difference = calloc(count, sizeof *difference);
  assert_non_null(difference);
  print_message("seed %d: %d x %d in %dD, %s%s %s %d, wave number %g, looser %g, changes %d, ranks %d then %d,%s\n",
                seed, (int)p->size[0], (int)p->size[1], (int)p->sdim, c.symmetric ? "symmetric " : "",
                rough_names[p->rough.kind], c.stored ? "stored kernel" : "kernel", p->kernel, p->wavenumber, c.looser,
                changes, c.ranks[0], c.ranks[1], c.options);

  if (rank < c.ranks[0]) {
    SeedVectors(seed);
    A = Build(&c, first_ranks[c.ranks[0] - 1], first[0], local[0], &D);
    OK(MatNorm(D, NORM_FROBENIUS, &bound));
    error = Error(A, D, bound) / c.rtol;
    if (c.looser) {
      OK(MatDH2Recompress(A, c.looser));
      const double second = Error(A, D, bound) / c.looser;
      error = second <= error || isnan(error) ? error : second;
    }
    Change(A, changes, bound / count);
    CheckLinearAndAdjoint(A, bound);
    AddProducts(A, 1, difference);
    OK(PetscViewerBinaryOpen(first_ranks[c.ranks[0] - 1], "matrix.dh2", FILE_MODE_WRITE, &viewer));
    OK(MatView(A, viewer) || PetscViewerDestroy(&viewer) || MatDestroy(&A) || MatDestroy(&D));
  }
  Wait();
  if (rank < c.ranks[1]) {
    MPI_Comm comm = first_ranks[c.ranks[1] - 1];
    OK(DH2InitializePackage() || MatCreate(comm, &A) || MatSetType(A, MATDH2));
    OK(MatSetSizes(A, local[1][0], local[1][1], PETSC_DETERMINE, PETSC_DETERMINE));
    OK(PetscViewerBinaryOpen(comm, "matrix.dh2", FILE_MODE_READ, &viewer) || MatLoad(A, viewer));
    AddProducts(A, -1, difference);
    OK(PetscViewerDestroy(&viewer) || MatDestroy(&A));
  }
  Wait();
  if (!rank) {
    unlink("matrix.dh2");
    unlink("matrix.dh2.info");
  }
  MPI_Allreduce(MPI_IN_PLACE, difference, 2 * count, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  for (int i = 0; i < count; i++) distance = hypot(distance, cabs(difference[i]));
  if (!rank) AT_MOST(distance, 1e-14 * bound);
  free(difference);
  ProblemDestroy(&c.problem);
  return error;
}

TEST(random_matrices_keep_the_promise_are_linear_have_their_adjoint_and_survive_a_file)
{
  int rank, ranks, seeds[2], broken = 0;
  double worst = 0;
  MPI_Comm first_ranks[64];
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  assert_in_range(ranks, 1, 64);
  ChooseSeeds(TestSize(20, 50, 200), seeds);
  for (int r = 0; r < ranks; r++) MPI_Comm_split(PETSC_COMM_WORLD, rank <= r, rank, &first_ranks[r]);
  ScratchText("empty", ""); /* enters a temporary folder */
  for (int seed = seeds[0]; seed <= seeds[1]; seed++) {
    const double ratio = RunCase(seed, false, rank, ranks, first_ranks);
    if (!(ratio <= 1)) {
      broken++;
      print_message("seed %d breaks the promise: its error is %.3g rtol\n", seed, ratio);
    }
    worst = fmax(worst, ratio);
  }
  /* These two have a lone point near a cluster, which a sample by solid angle alone would miss. */
  for (int i = 0; ranks == 1 && i < 2; i++) AT_MOST(RunCase(i ? 693 : 450, true, rank, ranks, first_ranks), 1);
  print_message("The worst error is %.3g rtol\n", worst);
  for (int r = 0; r < ranks; r++) MPI_Comm_free(&first_ranks[r]);
  AT_MOST(broken, 0);
}

/* It needs a kernel of two points, and is slow at tight tolerances, so it has cases of its own. */
TEST(interpolation_keeps_the_promise_on_random_bodies)
{
  int seeds[2];
  ChooseSeeds(TestSize(4, 12, 50), seeds);
  for (int seed = seeds[0]; seed <= seeds[1]; seed++) {
    Case c = {.state = DH2Hash(seed)};
    DrawProblem(&c);
    Sums s = SumsCreate(SPHERE, (Form)Below(&c, SUMS), 150, 0);
    for (int e = 0; e < 2; e++) c.problem.size[e] = PetscMin(c.problem.size[e], 150);
    c.problem.kernel = s.p.kernel;
    ProblemDestroy(&s.p);
    s.p = c.problem;
    c.rtol = Magnitude(&c, 1e-4, 1e-1);
    OPTION(&c, "compression interpolation -mat_dh2_rtol %.17g -mat_dh2_leaf_size %d", c.rtol, 8 + Below(&c, 20));
    print_message("seed %d: form %d,%s\n", seed, s.form, c.options);
    Mat A = SumsMatrix(&s, c.options), D = SumsDense(&s, A);
    OK(Assemble(A));
    AT_MOST(SpectralError(A, D), c.rtol);
    OK(MatDestroy(&A) || MatDestroy(&D));
    SumsDestroy(&s);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(random_matrices_keep_the_promise_are_linear_have_their_adjoint_and_survive_a_file),
      cmocka_unit_test(interpolation_keeps_the_promise_on_random_bodies)};
  return RUN_TESTS(argc, argv, tests);
}
