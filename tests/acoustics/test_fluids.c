/* Fluid bodies against the series for spheres, and by reciprocity. */
/* ranks: 1 2 */
#include "acoustics/series.h"
#include "study/mie.h"

#define FLUID DH2_CONDITION_FLUID

/* Small runs have half as many elements across, and so four times the error. */
#define CUTS TestSize(4, 8, 16)
#define TOLERANCE (TestIsSmall() ? 0.04 : 0.01)

static double SeriesError(double kappa, int count, const Layer layers[])
{
  PetscScalar terms[TERMS], exact[DIRECTIONS];
  Run run = PoseLayers(kappa, count, layers, CUTS);
  Solve(&run, 1, &along_z);
  for (int n = 0; n < TERMS; n++) terms[n] = Coefficient(n, kappa, count, layers) / (PETSC_i * kappa);
  for (int i = 0; i < DIRECTIONS; i++) exact[i] = SumOverDegrees(terms, directions[i].x[2]);
  AT_MOST(run.iterations, 40);
  AT_MOST(EnergyOf(&run, along_z).defect, 5 * TOLERANCE);
  Finish(&run);
  return RelativeError(DIRECTIONS, run.far, exact);
}

TEST(the_two_series_agree)
{
  const Layer layer = {1.3, FLUID, 0.6 - 0.1 * I, 2.5};
  PetscScalar terms[TERMS], mie;
  for (int n = 0; n < TERMS; n++) terms[n] = Coefficient(n, 2, 1, &layer) / (2 * PETSC_i);
  OK(MieFluidFarField(layer.speed, layer.density, 2, layer.radius, 1, (double[]){0.3}, &mie));
  AT_MOST(cabs(SumOverDegrees(terms, 0.3) / mie - 1), 1e-9);
}

/* The ball's first Dirichlet and Neumann resonances are at pi and 2.0816. */
TEST(a_sphere_is_right_at_resonances_and_with_loss)
{
  AT_MOST(SeriesError(PETSC_PI / 2, 1, &(Layer){1, FLUID, 0.5, 0.5}), TOLERANCE);
  AT_MOST(SeriesError(2.0816, 1, &(Layer){1, FLUID, 1, 3}), TOLERANCE);
  AT_MOST(SeriesError(1.5, 1, &(Layer){1, FLUID, 0.8 - 0.2 * I, 2}), TOLERANCE);
}

TEST(weak_and_strong_contrasts_stay_accurate)
{
  AT_MOST(SeriesError(1.6, 1, &(Layer){1, FLUID, 1.00002, 1.00003}), TOLERANCE);
  AT_MOST(SeriesError(0.5, 1, &(Layer){1, FLUID, 0.2335, 0.0012}), TOLERANCE);
  AT_MOST(SeriesError(1e-3, 1, &(Layer){1, FLUID, 4.3, 830}), TOLERANCE);
}

/* Minnaert's resonance is at 0.014, and an error of the stiffness or the mass is magnified near it. */
TEST(a_bubble_is_right_below_and_near_its_resonance)
{
  AT_MOST(SeriesError(1e-5, 1, &(Layer){1, FLUID, 0.2335, 0.0012}), TOLERANCE);
  AT_MOST(SeriesError(0.013, 1, &(Layer){1, FLUID, 0.2335, 0.0012}), TOLERANCE);
}

TEST(a_shell_holds_a_fluid_or_a_solid)
{
  const Layer flesh = {1, FLUID, 1.05, 1.04};
  AT_MOST(SeriesError(1.2, 2, (Layer[]){flesh, {0.5, FLUID, 0.4, 0.002}}), TOLERANCE);
  AT_MOST(SeriesError(1.2, 2, (Layer[]){{1, FLUID, 0.7, 2}, {0.5, DH2_CONDITION_HARD, 0, 0}}), TOLERANCE);
  if (!TestIsSmall())
    AT_MOST(SeriesError(1, 3, (Layer[]){flesh, {0.7, FLUID, 1.5, 3}, {0.4, FLUID, 0.5, 0.3}}), TOLERANCE);
  if (!TestIsLong()) return;
  AT_MOST(SeriesError(1.2, 2, (Layer[]){flesh, {0.5, DH2_CONDITION_SOFT, 0, 0}}), TOLERANCE);
  AT_MOST(SeriesError(0.02, 2, (Layer[]){flesh, {0.5, FLUID, 0.2335, 0.0012}}), TOLERANCE);
}

/* Between close surfaces some far blocks fail the verification. */
TEST(thin_layers_are_repaired_without_a_second_construction)
{
  const Layer layers[] = {{1, FLUID, 1.07, 1.09}, {0.92, FLUID, 1.87, 1.85}, {0.75, FLUID, 1.04, 1.04}};
  PetscLogDouble rebuilds;
  KSP ksp;
  Mat A;
  if (TestIsSmall()) skip();
  Run run = PoseLayers(5, 3, layers, 15);
  Solve(&run, 1, &along_z);
  OK(DH2ScatteringGetKSP(run.problem, &ksp) || KSPGetOperators(ksp, &A, NULL));
  OK(MatDH2GetStatistic(A, MAT_DH2_REBUILDS, &rebuilds));
  AT_MOST(rebuilds, 0);
  Finish(&run);
}

/* With a background, and without one. */
TEST(the_field_inside_is_that_of_the_series)
{
  for (int k = 0; k < 2; k++) {
    const Layer layer = {1, FLUID, k ? 0.45 : 1.1, 1.4};
    const DH2Point x = At(0.3, 0, 0.4);
    const double kappa = 1.2;
    PetscScalar terms[TERMS];
    Run run = PoseLayers(kappa, 1, &layer, CUTS);
    Solve(&run, 1, &along_z);
    for (int n = 0; n < TERMS; n++)
      terms[n] = OnSphere(n, kappa, 1, &layer).value * Bessel(n, kappa / layer.speed, 0.5, 1, 0).value /
                 Bessel(n, kappa / layer.speed, 1, 1, 0).value;
    AT_MOST(cabs(TotalAt(&run, along_z, x) / SumOverDegrees(terms, 0.8) - 1), TOLERANCE);
    assert_true(isnan(creal(FieldAt(&run, x))));
    Finish(&run);
  }
}

/* The pressure of a source, times the density at the source, is symmetric. */
TEST(sources_in_two_fluids_beside_a_solid_are_reciprocal)
{
  const DH2Wave waves[3] = {SourceAt(At(0.1, 0.1, 0)), SourceAt(At(1.6, 0, 0.1)), SourceAt(At(0.7, 0.9, 0.5))};
  const double density[3] = {0.4, 3, AIR_DENSITY};
  PetscScalar p[9];
  DH2Energy energy[3];
  DH2Point points[3];
  AddBall(At(0, 0, 0), 0.6, 3 * CUTS / 4, 0);
  AddBall(At(1.5, 0, 0), 0.5, 3 * CUTS / 4, 1);
  AddBall(At(0.7, -1, 0), 0.3, CUTS / 2, 2);
  Run run = Pose(MeshOf(&soup), 2, absorbing);
  OK(DH2ScatteringSetInnerFluid(run.problem, 0, 250, density[0]) ||
     DH2ScatteringSetInnerFluid(run.problem, 1, 500, density[1]));
  OK(DH2ScatteringSetCorrection(run.problem, TestIsSmall() ? DH2_CORRECTION_ALWAYS : DH2_CORRECTION_AUTO));
  Solve(&run, 3, waves);
  for (int k = 0; k < 3; k++) memcpy(points[k].x, waves[k].vector, sizeof points[k].x);
  OK(DH2ScatteringGetPressure(run.problem, run.densities, waves, DH2_PRESSURE_TOTAL, 3, points->x, p));
  OK(DH2ScatteringGetEnergy(run.problem, run.densities, waves, energy));
  for (int i = 0; i < 3; i++) {
    const int k = (i + 1) % 3;
    AT_MOST(cabs(p[i + 3 * k] * density[k] / (p[k + 3 * i] * density[i]) - 1), TOLERANCE);
    AT_MOST(energy[i].defect, 2 * TOLERANCE);
  }
  Finish(&run);
}

TEST(bodies_that_cannot_hold_a_fluid_are_refused)
{
  Run run = Pose(Plate(3, 1), 1, hard);
  FAILS_WITH("negative imaginary part", DH2ScatteringSetInnerFluid(run.problem, 0, 300 + 10 * I, 1));
  FAILS_WITH("density is 0", DH2ScatteringSetInnerFluid(run.problem, 0, 300, 0));
  OK(DH2ScatteringSetInnerFluid(run.problem, 0, 300, 1));
  FAILS_WITH("cannot hold a fluid", DH2ScatteringSetUp(run.problem));
  Finish(&run);
  run = Pose(Box(At(1, 1, 1), 2, 2, 2), 1, (DH2Condition){FLUID, 0, 0});
  FAILS_WITH("needs an inner sound speed", DH2ScatteringSetUp(run.problem));
  OK(DH2ScatteringSetInnerFluid(run.problem, DH2_ALL_GROUPS, 300, 1) ||
     DH2ScatteringSetInnerFluid(run.problem, 3, 300, 2));
  FAILS_WITH("another inner fluid", DH2ScatteringSetUp(run.problem));
  OK(DH2ScatteringSetCondition(run.problem, 3, hard));
  FAILS_WITH("only in part", DH2ScatteringSetUp(run.problem));
  Finish(&run);
  run = PoseLayers(1, 2, (Layer[]){{1, DH2_CONDITION_HARD, 0, 0}, {0.5, FLUID, 1, 2}}, 3);
  FAILS_WITH("a solid round it", DH2ScatteringSetUp(run.problem));
  Finish(&run);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_two_series_agree),
      cmocka_unit_test(a_sphere_is_right_at_resonances_and_with_loss),
      cmocka_unit_test(weak_and_strong_contrasts_stay_accurate),
      cmocka_unit_test(a_bubble_is_right_below_and_near_its_resonance),
      cmocka_unit_test(a_shell_holds_a_fluid_or_a_solid),
      cmocka_unit_test(thin_layers_are_repaired_without_a_second_construction),
      cmocka_unit_test(the_field_inside_is_that_of_the_series),
      cmocka_unit_test(sources_in_two_fluids_beside_a_solid_are_reciprocal),
      cmocka_unit_test(bodies_that_cannot_hold_a_fluid_are_refused),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
