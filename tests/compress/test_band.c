/* ranks: 1 3 */
/* MatDH2ShareBases(): each matrix of a band keeps its promise, whatever the others are. */
#include "support/problems.h"

enum { MEMBERS = 4 };

/* Matrices on one shape, with wave numbers that rise by the factor `step`. */
typedef struct {
  Problem problem[MEMBERS];
  Mat A[MEMBERS];
  double basis_bytes; /* of the member that was checked first */
} Band;

static void Create(Band *band, Shape shape, Kernel kernel, PetscInt rows, PetscInt columns, double step)
{
  band->basis_bytes = 0;
  for (int k = 0; k < MEMBERS; k++) {
    band->problem[k] = ProblemCreate(shape, kernel, rows, columns);
    band->problem[k].wavenumber *= pow(step, k);
    band->A[k] = ProblemMatrix(PETSC_COMM_WORLD, &band->problem[k], "-mat_dh2_leaf_size 24");
  }
  OK(MatDH2ShareBases(MEMBERS, band->A));
}

static void Destroy(Band *band)
{
  for (int k = 0; k < MEMBERS; k++) {
    OK(MatDestroy(&band->A[k]));
    ProblemDestroy(&band->problem[k]);
  }
}

/* Assembles a member and checks it against the dense matrix. Returns whether it has the first one's bases. */
static bool Check(Band *band, int k)
{
  PetscReal rtol;
  OK(Assemble(band->A[k]) || MatDH2GetRtol(band->A[k], &rtol));
  Mat D = ProblemDense(&band->problem[k], band->A[k]);
  AT_MOST(SpectralError(band->A[k], D), rtol);
  OK(MatDestroy(&D));
  const double bytes = Statistic(band->A[k], MAT_DH2_BASIS_BYTES);
  if (band->basis_bytes == 0) band->basis_bytes = bytes;
  return bytes > 0 && bytes == band->basis_bytes;
}

static PetscInt Size(void)
{
  return TestSize(600, 900, 3000);
}

TEST(later_members_read_fewer_entries_in_any_order)
{
  static const struct {
    Shape shape;
    Kernel kernel;
    bool square;
  } cases[] = {{SPHERE, HELMHOLTZ, true}, {GRADED, DIPOLE, true}, {BODIES, DAMPED, false}, {THIN, WAVE, true}};
  for (int i = 0; i < TestSize(2, 3, 4); i++) {
    Band band;
    double first = 0;
    Create(&band, cases[i].shape, cases[i].kernel, Size(), cases[i].square ? 0 : Size() / 2, 1.04);
    for (int k = 0; k < MEMBERS; k++) {
      const int member = (i + 3 * k) % MEMBERS;
      assert_true(Check(&band, member));
      const double entries = Statistic(band.A[member], MAT_DH2_ENTRIES_EVALUATED);
      if (k) AT_MOST(entries, 0.9 * first);
      else first = entries;
      AT_MOST(Statistic(band.A[member], MAT_DH2_REBUILDS), 0);
      OK(MatDestroy(&band.A[member]));
    }
    Destroy(&band);
  }
}

TEST(members_of_any_size_share_bases_of_the_usual_size)
{
  static const double factors[][MEMBERS] = {{1, 1, 1, 1}, {1, 0.1, 1e-3, 1e-20}, {1e-3, 1, 1e-6, 1e20}};
  double usual = 0;
  for (int i = 0; i < 3; i++) {
    Band band;
    Create(&band, SPHERE, HELMHOLTZ, 600, 0, 1.03);
    for (int k = 0; k < MEMBERS; k++) band.problem[k].factor *= factors[i][k];
    for (int k = 0; k < (i ? MEMBERS : 1); k++) {
      assert_true(Check(&band, k));
      AT_MOST(Statistic(band.A[k], MAT_DH2_REBUILDS), 0);
    }
    if (!i) usual = band.basis_bytes;
    AT_MOST(band.basis_bytes, 1.2 * usual);
    Destroy(&band);
  }
}

TEST(a_kernel_that_changes_after_the_sampling_gets_bases_of_its_own)
{
  Band band;
  Create(&band, SPHERE, HELMHOLTZ, Size(), 0, 1.02);
  Check(&band, 0);
  band.problem[1].wavenumber *= 1.5;
  OK(MatDH2SetWavenumber(band.A[1], band.problem[1].wavenumber));
  assert_false(Check(&band, 1));
  AT_MOST(1, Statistic(band.A[1], MAT_DH2_REBUILDS));
  assert_true(Check(&band, 2));
  /* A member has left the band once it is assembled. */
  OK(MatDH2SetKernel(band.A[2], ProblemKernel, &band.problem[2]));
  assert_false(Check(&band, 2));
  Destroy(&band);
}

TEST(members_that_differ_are_built_by_themselves)
{
  static const char *const others[] = {"-mat_dh2_rtol 1e-6", "-mat_dh2_verification none", "-mat_dh2_use_symmetry 0"};
  for (int i = 0; i < 3; i++) {
    Band band;
    Create(&band, FLAT, HELMHOLTZ, 500, 0, 1.03);
    SetOptions(band.A[1], others[i]);
    if (i == 1) OK(Assemble(band.A[1]));
    Check(&band, 0);
    assert_false(Check(&band, 1));
    AT_MOST(Statistic(band.A[1], MAT_DH2_REBUILDS), 0);
    /* Other points, given after the bases were built. */
    ProblemDestroy(&band.problem[2]);
    band.problem[2] = ProblemCreate(SCRAMBLED, HELMHOLTZ, 500, 0);
    PetscInt first;
    OK(MatGetOwnershipRange(band.A[2], &first, NULL) || MatDH2SetWavenumber(band.A[2], band.problem[2].wavenumber));
    OK(MatDH2SetCoordinates(band.A[2], band.problem[2].sdim, band.problem[2].x[0] + band.problem[2].sdim * first,
                            NULL));
    assert_false(Check(&band, 2));
    assert_true(Check(&band, 3));
    Destroy(&band);
  }
}

TEST(a_band_outlives_errors_and_its_members)
{
  Band band;
  Create(&band, SPHERE, HELMHOLTZ, 700, 0, 1.03);
  OK(MatDestroy(&band.A[3]));
  band.problem[1].factor = NAN;
  FAILS_WITH("NaN", Assemble(band.A[0]));
  band.problem[1].factor = band.problem[0].factor;
  Check(&band, 0);
  OK(MatDestroy(&band.A[0]));
  band.problem[1].factor = NAN;
  FAILS_WITH("NaN", Assemble(band.A[1]));
  assert_true(Check(&band, 2));
  Destroy(&band);
}

TEST(bad_input_is_named)
{
  Problem p = ProblemCreate(SPHERE, HELMHOLTZ, 100, 0), q = ProblemCreate(SPHERE, HELMHOLTZ, 120, 0);
  Mat A = ProblemMatrix(PETSC_COMM_WORLD, &p, ""), B = ProblemMatrix(PETSC_COMM_WORLD, &q, ""), D = ProblemDense(&p, A);
  FAILS_WITH("other sizes", MatDH2ShareBases(2, (Mat[]){A, B}));
  FAILS_WITH("NULL", MatDH2ShareBases(2, (Mat[]){A, NULL}));
  FAILS_WITH("-1 matrices", MatDH2ShareBases(-1, &A));
  OK(MatDH2ShareBases(0, NULL) || MatDH2ShareBases(3, (Mat[]){A, D, A}) || Assemble(A));
  AT_MOST(SpectralError(A, D), 1e-4);
  OK(MatDestroy(&A) || MatDestroy(&B) || MatDestroy(&D));
  ProblemDestroy(&p);
  ProblemDestroy(&q);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(later_members_read_fewer_entries_in_any_order),
                                     cmocka_unit_test(members_of_any_size_share_bases_of_the_usual_size),
                                     cmocka_unit_test(a_kernel_that_changes_after_the_sampling_gets_bases_of_its_own),
                                     cmocka_unit_test(members_that_differ_are_built_by_themselves),
                                     cmocka_unit_test(a_band_outlives_errors_and_its_members),
                                     cmocka_unit_test(bad_input_is_named)};
  return RUN_TESTS(argc, argv, tests);
}
