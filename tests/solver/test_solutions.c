/* ranks: 1 3 */
/* Solutions of random systems against dense LU's: kernels in any units, with penalties and shifts, by each solver.
   SEEDS=FIRST-LAST selects other cases. */
#include "base/random.h"
#include "solver/solver.h"
#include "support/systems.h"

static uint64_t draws;

static double Magnitude(double low, double high)
{
  return low * pow(high / low, DH2Random(&draws));
}

static int Below(int end)
{
  return (int)(DH2Random(&draws) * end);
}

static System DrawSystem(int seed)
{
  static const Shape shapes[] = {SPHERE, FLAT, CURVE, SCRAMBLED, VOLUME, BODIES, LATTICE};
  static const Kernel kernels[] = {HELMHOLTZ, LAPLACE, DAMPED, WAVE, DIPOLE, WEIGHTED, GAUSS};
  const Shape shape = shapes[Below(7)];
  const Kernel kernel = kernels[Below(7)];
  System s = {ProblemCreate(shape, kernel, 100 + Below(TestSize(200, 400, 1500)), 0), .seed = seed};
  s.orders = Below(4) ? 12 : Below(2) * 5;
  s.fields = Below(3) ? 0 : 2 + Below(2);
  s.symmetric = Below(2);
  s.penalty = Below(3) ? 0 : Magnitude(1e3, 1e10);
  s.diagonal = kernel == GAUSS ? Magnitude(1e-6, 1) : 0;
  print_message("seed %d: kernel %d on %s, n %d, units over %g orders in %d fields, penalty %.1g", seed, kernel,
                shape_names[shape], (int)s.problem.size[0], s.orders, s.fields, s.penalty);
  return s;
}

/* A shift in the system's own units. */
static void Shift(const System *s, Mat A, PetscScalar shift)
{
  Vec left = SystemUnits(s, A, 0, false), right = SystemUnits(s, A, 1, false);
  OK(VecPointwiseMult(left, left, right) || VecScale(left, shift) || MatDiagonalSet(A, left, ADD_VALUES));
  OK(VecDestroy(&left) || VecDestroy(&right));
}

/* Random, or constant; with the sizes of the rows. */
static Vec DrawRightHandSide(const System *s, Mat A)
{
  Vec b = RandomVector(A, 0), unit = SystemUnits(s, A, 0, false);
  if (Below(2)) OK(VecSet(b, 1));
  OK(VecPointwiseMult(b, b, unit) || VecDestroy(&unit));
  return b;
}

static double EvenedDistance(const System *s, Mat A, Vec x, Vec exact)
{
  Vec u = SystemUnits(s, A, 1, false), v = SystemUnits(s, A, 1, false);
  OK(VecPointwiseMult(u, u, x) || VecPointwiseMult(v, v, exact));
  const double distance = Distance(u, v);
  OK(VecDestroy(&u) || VecDestroy(&v));
  return distance;
}

static void RunCase(int seed)
{
  static const char *const solvers[] = {PCLU, PCCHOLESKY, PCDH2};
  draws = DH2Hash(seed);
  SeedVectors(seed);
  System s = DrawSystem(seed);
  const double given = Below(3) ? 0 : Magnitude(1e-9, 1e-3), shift = Below(2) * Magnitude(1e-4, 100);
  const int solver = Below(3);
  Mat A = SystemMatrix(&s, Below(4) ? "-mat_dh2_leaf_size 16" : "-mat_dh2_leaf_size 16 -mat_dh2_compression full");
  Mat D = SystemDense(&s, A);
  if (given) OK(MatDH2SetRtol(A, given));
  OK(Assemble(A));
  for (int k = 0; shift && k < 2; k++) Shift(&s, k ? D : A, s.problem.kernel == GAUSS ? shift : shift * PETSC_i);
  Vec b = DrawRightHandSide(&s, A), exact = ExactSolution(D, b), x = RandomVector(A, 1);
  const double condition = EvenedCondition(D), rtol = given ? given : 1e-4;
  KSPConvergedReason reason;
  PetscReal usual, estimate;
  KSP ksp;
  PC pc;
  OK(KSPCreate(PETSC_COMM_WORLD, &ksp) || KSPSetOperators(ksp, A, A) || KSPGetPC(ksp, &pc) ||
     PCSetType(pc, solvers[solver]));
  OK(KSPSetType(ksp, solver < 2 ? KSPPREONLY : KSPGMRES) || KSPSetTolerances(ksp, 1e-10, 0, PETSC_DEFAULT, 200));
  OK(KSPSolve(ksp, b, x) || KSPGetConvergedReason(ksp, &reason) || PCDH2GetErrorEstimate(pc, &usual, NULL));
  print_message(", shift %.1g, rtol %.1g, %s: condition %.1e, usual error %.1e", shift, given, solvers[solver],
                condition, usual);
  if (reason == KSP_DIVERGED_PC_FAILED) {
    print_message(", refused\n");
    assert_true(given && usual > 0.1);
    AT_MOST(0.1, rtol * condition);
  } else {
    const double error = Distance(x, exact), evened = EvenedDistance(&s, A, x, exact);
    OK(KSPDH2EstimateError(ksp, b, x, &estimate));
    print_message(", error %.1e (evened %.1e), estimate %.1e\n", error, evened, estimate);
    AT_MOST(fmax(error, evened), 100 * rtol * condition);
    AT_MOST(error / 3, estimate);
    if (!given) AT_MOST(usual, 0.01);
    if (!given) AT_MOST(evened, 0.03);
  }
  OK(KSPDestroy(&ksp) || MatDestroy(&A) || MatDestroy(&D) || VecDestroy(&b) || VecDestroy(&x) || VecDestroy(&exact));
  ProblemDestroy(&s.problem);
}

TEST(a_solution_is_as_right_as_its_condition_allows_and_knows_its_error)
{
  int seeds[2];
  ChooseSeeds(TestSize(6, 24, 200), seeds);
  for (int seed = seeds[0]; seed <= seeds[1]; seed++) {
    DH2LargestDenseFactor = seed % 4 ? 0 : 1000;
    RunCase(seed);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_solution_is_as_right_as_its_condition_allows_and_knows_its_error)};
  return RUN_TESTS(argc, argv, tests);
}
