/* Exterior problems against closed forms and identities. */
/* ranks: 1 2 */
#include "acoustics/runs.h"
#include "study/mie.h"

static double MieError(PetscInt cuts, double kappa, DH2Condition condition)
{
  Run run = Pose(Sphere(cuts), kappa, condition);
  PetscScalar exact[DIRECTIONS];
  double cosines[DIRECTIONS];
  Solve(&run, 1, &along_z);
  AT_MOST(run.iterations, 12);
  for (int i = 0; i < DIRECTIONS; i++) cosines[i] = directions[i].x[2];
  OK(MieFarField(condition, kappa, 1, DIRECTIONS, cosines, exact));
  Finish(&run);
  return RelativeError(DIRECTIONS, run.far, exact);
}

/* pi is an interior Dirichlet resonance, and 2.0816 a Neumann one. */
TEST(spheres_converge_to_the_mie_series_at_resonances)
{
  const DH2Condition conditions[] = {soft, hard, absorbing};
  for (int k = 0; k < 3; k++) {
    const double kappa = k == 1 ? 2.0816 : PETSC_PI, fine = MieError(12, kappa, conditions[k]);
    AT_MOST(fine, 1.5e-2);
    AT_MOST(fine, MieError(6, kappa, conditions[k]) / 3.5);
  }
}

static double InsideSourceError(Run *run, PetscScalar kappa, DH2Point source)
{
  PetscScalar exact[DIRECTIONS];
  Solve(run, 1, &(DH2Wave){DH2_WAVE_POINT, {source.x[0], source.x[1], source.x[2]}});
  for (int i = 0; i < DIRECTIONS; i++) exact[i] = -cexp(-PETSC_i * kappa * Dot(directions[i], source)) / (4 * PETSC_PI);
  return RelativeError(DIRECTIONS, run->far, exact);
}

TEST(a_source_inside_is_cancelled_at_zero_and_complex_wave_numbers)
{
  const PetscScalar kappas[] = {0, 1e-3, PetscCMPLX(4, 1), PetscCMPLX(0, 2)};
  for (int k = 0; k < 8; k++) {
    Run run = Pose(Box((DH2Point){{1, 0.8, 0.6}}, 6, 5, 4), kappas[k / 2], k % 2 ? hard : soft);
    AT_MOST(InsideSourceError(&run, kappas[k / 2], (DH2Point){{0.4, 0.5, 0.3}}), 2e-2);
    AT_MOST(run.iterations, 15);
    Finish(&run);
  }
}

/* Two boxes and two screens, with every condition somewhere. */
static Run PoseScene(double kappa)
{
  AddBox(&soup, (DH2Point){{0}}, (DH2Point){{1, 0.8, 0.6}}, (int[]){7, 6, 4}, 0);
  AddBox(&soup, (DH2Point){{1.3, 0, 0}}, (DH2Point){{0.4, 0.4, 0.4}}, (int[]){3, 3, 3}, 10);
  AddRectangle(&soup, (DH2Point){{0, 0, 1}}, (DH2Point){{1, 0, 0}}, (DH2Point){{0, 0.6, 0.2}}, 7, 4, 1, 20);
  AddRectangle(&soup, (DH2Point){{0, -0.4, 0}}, (DH2Point){{1, 0, 0}}, (DH2Point){{0, 0, 0.6}}, 7, 4, 1, 21);
  Run run = Pose(MeshOf(&soup), kappa, soft);
  for (PetscInt group = 1; group < 5; group++)
    OK(DH2ScatteringSetCondition(run.problem, group, group < 3 ? absorbing : hard));
  OK(DH2ScatteringSetCondition(run.problem, 21, hard));
  return run;
}

TEST(mixed_conditions_cancel_a_source_inside)
{
  Run run = PoseScene(3);
  AT_MOST(InsideSourceError(&run, 3, (DH2Point){{0.4, 0.5, 0.3}}), 1e-2);
  AT_MOST(run.iterations, 60);
  Finish(&run);
}

/* The source inside cannot tell which condition holds where, so this looks at the surface. */
TEST(each_group_has_its_own_condition)
{
  const DH2Point points[] = {
      {{0, 0.41, 0.31}}, {{0.52, 0.8, 0.31}}, {{0.52, 0.81, 0.31}}, {{1.52, 0.21, 0.4}}, {{0.52, 0.3, 1.1}}};
  Run run = PoseScene(3);
  PetscScalar u[5];
  Solve(&run, 1, &(DH2Wave){DH2_WAVE_PLANE, {1, -1, -1}});
  OK(DH2ScatteringGetField(run.problem, run.densities, 5, points->x, u));
  for (int i = 0; i < 5; i++) u[i] += DH2WaveEvaluate((DH2Wave){DH2_WAVE_PLANE, {1, -1, -1}}, 3, points[i].x);
  AT_MOST(cabs(u[0]) + cabs(u[3]) + cabs(u[4]), 0.06);
  assert_true(cabs(u[1]) > 0.5);
  AT_MOST(cabs(u[2] - u[1]) / 0.01, 0.15 * 3 * cabs(u[1]));
  Finish(&run);
}

TEST(capacitances_of_the_cube_and_the_square)
{
  for (int open = 0; open < 2; open++) {
    Run run =
        Pose(open ? Plate(16, 3) : Box((DH2Point){{1, 1, 1}}, 11, 11, 11), 0, (DH2Condition){DH2_CONDITION_SOFT, 1, 0});
    Solve(&run, 1, &(DH2Wave){.type = DH2_WAVE_NONE});
    AT_MOST(cabs(run.far[0] / (open ? 0.366787 : 0.660678) - 1), 5e-3);
    Finish(&run);
  }
}

TEST(screens_obey_reciprocity_and_the_optical_theorem)
{
  const DH2Point a = {{0.6, 0, 0.8}}, b = {{-0.48, 0.64, 0.6}};
  for (int k = 0; k < 2; k++) {
    AddRectangle(&soup, (DH2Point){{0}}, (DH2Point){{0.6, 0, 0}}, (DH2Point){{0, 0.8, 0}}, 6, 8, 1, 0);
    AddRectangle(&soup, (DH2Point){{0}}, (DH2Point){{-0.3, 0, 0.4}}, (DH2Point){{0, 0.8, 0}}, 5, 8, 1, 0);
    Run run = Pose(MeshOf(&soup), 3, k ? hard : soft);
    double scattered = 0;
    Solve(&run, 1, &(DH2Wave){DH2_WAVE_PLANE, {a.x[0], a.x[1], a.x[2]}});
    for (int i = 0; i < DIRECTIONS; i++) scattered += solid_angles[i] * PetscSqr(cabs(run.far[i]));
    AT_MOST(fabs(4 * PETSC_PI / 3 * cimag(FarField(&run, a)) / scattered - 1), 1e-3);
    const PetscScalar there = FarField(&run, b);
    Solve(&run, 1, &(DH2Wave){DH2_WAVE_PLANE, {-b.x[0], -b.x[1], -b.x[2]}});
    AT_MOST(cabs(FarField(&run, Step(a, -2, a)) / there - 1), 1e-3);
    Finish(&run);
  }
}

/* A small hard disc of radius R scatters 2 kappa^2 R^3 / (3 pi) forward; the rim's singularity makes convergence slow.
 */
TEST(a_small_hard_disc_has_rayleighs_far_field)
{
  AddRectangle(&soup, (DH2Point){{-1, -1, 0}}, (DH2Point){{2, 0, 0}}, (DH2Point){{0, 2, 0}}, 24, 24, 2, 0);
  for (DH2Point *p = soup.corners; p < soup.corners + 3 * soup.count; p++)
    if (Length(*p) > 0) *p = Step((DH2Point){{0}}, fmax(fabs(p->x[0]), fabs(p->x[1])) / Length(*p), *p);
  Run run = Pose(MeshOf(&soup), 0.05, hard);
  Solve(&run, 1, &along_z);
  AT_MOST(cabs(FarField(&run, (DH2Point){{0, 0, 1}}) / (2 * 0.05 * 0.05 / (3 * PETSC_PI)) - 1), 2e-2);
  Finish(&run);
}

TEST(a_pulsating_sphere_radiates_the_known_field)
{
  for (int lined = 0; lined < 2; lined++) {
    const DH2Condition condition = {lined ? DH2_CONDITION_IMPEDANCE : DH2_CONDITION_HARD, PetscCMPLX(0, 3),
                                    PetscCMPLX(1, -2)};
    const PetscScalar kappa = 1.5, trace = PETSC_i * kappa - 1 + lined * PETSC_i * kappa / condition.impedance;
    Run run = Pose(Sphere(10), kappa, condition);
    Solve(&run, 1, &(DH2Wave){.type = DH2_WAVE_NONE});
    AT_MOST(cabs(run.far[5] / (condition.value * cexp(-PETSC_i * kappa) / trace) - 1), 1.5e-2);
    Finish(&run);
  }
}

/* The powers of a lined, pulsating sphere have closed forms, and a plane wave's those of the far field on our grid. */
TEST(the_energy_balance_has_the_right_terms)
{
  const DH2Condition lined = {DH2_CONDITION_IMPEDANCE, PetscCMPLX(0, 3), PetscCMPLX(1, -2)};
  const double kappa = 1.5;
  const PetscScalar a = PETSC_i * kappa / lined.impedance, u = lined.value / (PETSC_i * kappa - 1 + a);
  const DH2Wave waves[] = {
      {.type = DH2_WAVE_NONE}, along_z, {DH2_WAVE_POINT, {0, 1.5, 0}}, {DH2_WAVE_POINT, {0, 0.2, 0}}};
  DH2Energy energy[4];
  Run run = Pose(Sphere(10), kappa, lined);
  Solve(&run, 4, waves);
  OK(DH2ScatteringGetEnergy(run.problem, run.densities, waves, energy));
  AT_MOST(fabs(energy[0].supplied / (4 * PETSC_PI * cimag(conj(u) * lined.value)) - 1), 2e-2);
  AT_MOST(fabs(energy[0].scattered / (4 * PETSC_PI * kappa * PetscSqr(cabs(u))) - 1), 2e-2);
  AT_MOST(fabs(energy[0].absorbed / (4 * PETSC_PI * cimag(a) * PetscSqr(cabs(u))) - 1), 2e-2);
  for (int k = 0; k < 4; k++) AT_MOST(energy[k].defect, 3e-3);
  Finish(&run);

  for (int k = 1; k < 4; k++) {
    double scattered = 0;
    run = PoseScene(2);
    Solve(&run, 1, &waves[k]);
    for (int i = 0; i < DIRECTIONS; i++) scattered += 2 * solid_angles[i] * PetscSqr(cabs(run.far[i]));
    AT_MOST(fabs(EnergyOf(&run, waves[k]).scattered / scattered - 1), 1e-3);
    AT_MOST(EnergyOf(&run, waves[k]).defect, 2e-2);
    OK(MatScale(run.densities, 1.5));
    assert_true(EnergyOf(&run, waves[k]).defect > 0.1);
    Finish(&run);
  }

  /* A nearly soft sphere absorbs next to nothing, and a gain is still a defect. */
  run = Pose(Sphere(6), 1, (DH2Condition){DH2_CONDITION_IMPEDANCE, 0, 1e-5});
  Solve(&run, 1, &along_z);
  AT_MOST(EnergyOf(&run, along_z).absorbed, 1e-2 * EnergyOf(&run, along_z).scattered);
  AT_MOST(EnergyOf(&run, along_z).defect, 1e-2);
  OK(MatScale(run.densities, 1.5));
  assert_true(EnergyOf(&run, along_z).defect > 0.1);
  Finish(&run);

  run = Pose(Plate(8, 2), 3, (DH2Condition){DH2_CONDITION_HARD, PETSC_i, 0});
  Solve(&run, 1, waves);
  assert_true(EnergyOf(&run, waves[0]).supplied > 0.01);
  AT_MOST(EnergyOf(&run, waves[0]).defect, 1e-3);
  Finish(&run);
  run = Pose(Sphere(2), PetscCMPLX(1, 0.1), hard);
  Solve(&run, 1, &along_z);
  assert_true(isnan(EnergyOf(&run, along_z).defect));
  Finish(&run);
}

TEST(units_change_neither_the_answer_nor_the_iterations)
{
  for (int k = 0; k < 3; k++) {
    Run runs[2];
    for (int scaled = 0; scaled < 2; scaled++) {
      DH2Mesh mesh = k == 2 ? Plate(9, 2) : Box((DH2Point){{1, 0.83, 0.57}}, 7, 5, 4);
      OK(DH2MeshScale(mesh, scaled ? 1000 : 1));
      runs[scaled] = Pose(mesh, scaled ? 0.004 : 4, k == 1 ? hard : soft);
      Solve(&runs[scaled], 1, &along_z);
      Finish(&runs[scaled]);
    }
    for (int i = 0; i < DIRECTIONS; i++) runs[1].far[i] /= 1000;
    AT_MOST(RelativeError(DIRECTIONS, runs[1].far, runs[0].far), 1e-4);
    assert_int_equal(runs[0].iterations, runs[1].iterations);
  }
}

TEST(many_waves_equal_single_ones)
{
  enum { WAVES = 19 };
  static PetscScalar far[WAVES * DIRECTIONS];
  Run run = Pose(Box((DH2Point){{1, 0.8, 0.6}}, 8, 6, 5), 4, hard);
  DH2Wave waves[WAVES];
  for (int k = 0; k < WAVES; k++)
    waves[k] = (DH2Wave){k % 5 == 4 ? DH2_WAVE_POINT : DH2_WAVE_PLANE, {cos(k), sin(k), k}};
  waves[7].type = DH2_WAVE_NONE;
  Solve(&run, WAVES, waves);
  OK(DH2ScatteringGetFarField(run.problem, run.densities, DIRECTIONS, directions->x, far));
  for (int k = 0; k < WAVES; k += 2) {
    Solve(&run, 1, &waves[k]);
    AT_MOST(RelativeError(DIRECTIONS, far + k * DIRECTIONS, run.far), 3e-4);
  }
  assert_true(far[7 * DIRECTIONS] == 0);
  Finish(&run);
}

TEST(the_field_is_right_up_to_the_surface_and_nan_inside)
{
  const DH2Wave source = {DH2_WAVE_POINT, {0.1, 0.2, 0}};
  DH2Mesh mesh = Sphere(12);
  const PetscReal *vertex;
  DH2Point points[14];
  PetscScalar u[14];
  OK(DH2MeshGetVertices(mesh, NULL, &vertex));
  for (int i = 0; i < 14; i++) {
    const DH2Point *v = (const DH2Point *)vertex + 100 + i / 7;
    points[i] = Step(*v, (double[]){1, 1e-1, 1e-2, 1e-4, 0, -1e-7, -0.1}[i % 7], *v);
  }
  Run run = Pose(mesh, 2, hard);
  Solve(&run, 1, &source);
  OK(DH2ScatteringGetField(run.problem, run.densities, 14, points->x, u));
  for (int i = 0; i < 14; i++) {
    if (i % 7 == 6) assert_true(isnan(creal(u[i])));
    else AT_MOST(cabs(u[i] / DH2WaveEvaluate(source, 2, points[i].x) + 1), 1e-2);
  }
  Finish(&run);
}

TEST(compressed_fields_equal_direct_sums)
{
  enum { COUNT = 1600 };
  static PetscScalar values[2][2][2 * COUNT];
  static DH2Point points[COUNT];
  for (int i = 0; i < COUNT; i++)
    points[i] = (DH2Point){{i % 40 * 0.15 - 1.01, (i - i % 40) * 0.002 - 1.3, 0.2 + 0.001 * (i % 7)}};
  for (int k = 0; k < 2; k++) {
    Run run = Pose(Box((DH2Point){{3, 0.5, 0.5}}, 24, TestSize(3, 4, 4), TestSize(3, 4, 4)), 6, k ? hard : soft);
    Solve(&run, 2, (DH2Wave[]){along_z, {DH2_WAVE_PLANE, {1, 1, 0}}});
    for (int compress = 0; compress < 2; compress++) {
      SetOption("-bem_compress_fields", compress ? "yes" : "no");
      OK(DH2ScatteringGetField(run.problem, run.densities, COUNT, points->x, values[0][compress]));
      OK(DH2ScatteringGetFarField(run.problem, run.densities, COUNT, points->x, values[1][compress]));
      for (int i = 0; i < 2 * COUNT; i++)
        values[0][compress][i] = isnan(creal(values[0][compress][i])) ? 0 : values[0][compress][i];
    }
    SetOption("-bem_compress_fields", NULL);
    for (int far = 0; far < 2; far++) {
      assert_true(RelativeError(2 * COUNT, values[far][1], values[far][0]) > 1e-12);
      AT_MOST(RelativeError(2 * COUNT, values[far][1], values[far][0]), 2e-4);
    }
    Finish(&run);
  }
}

/* Directions in rings or scattered, round bodies that are close or a thousand wavelengths apart, with an image, with
   damping, and for more waves than are summed at a time. */
TEST(far_fields_from_patterns_equal_direct_sums)
{
  enum { COUNT = 1100, WAVES = 34 };
  static PetscScalar values[2][WAVES * COUNT];
  static DH2Point unit[COUNT];
  DH2Wave waves[WAVES];
  for (int k = 0; k < WAVES; k++) waves[k] = (DH2Wave){DH2_WAVE_PLANE, {cos(k), sin(k), -1}};
  for (int k = 0; k < 4; k++) {
    const int nwaves = k == 1 ? WAVES : 1;
    for (int i = 0; i < COUNT; i++) {
      const double polar = k % 2 ? PETSC_PI * (i - i % 100) / (COUNT - 100) : i * i;
      unit[i] = At(sin(polar) * cos(i), cos(polar), sin(polar) * sin(i));
    }
    AddBox(&soup, At(10, 0, 0.2), At(1.5, 0.5, 0.5), (int[]){TestSize(9, 15, 15), TestSize(3, 5, 5), TestSize(3, 5, 5)},
           0);
    AddBall(At(k == 2 ? 1000 : 12, 0.3, 0.5), 0.3, TestSize(3, 4, 4), 6);
    DH2Mesh mesh = MeshOf(&soup);
    if (k == 3) OK(DH2MeshSetPlane(mesh, 2, DH2_PLANE_SOFT, 0));
    Run run = Pose(mesh, PetscCMPLX(7, k == 0), k % 2 ? hard : soft);
    Solve(&run, nwaves, waves);
    for (int digits = 0; digits < 9; digits += 4) {
      SetOption("-bem_compress_fields", digits ? "yes" : "no");
      SetOption("-field_mat_dh2_rtol", digits == 8 ? "1e-8" : NULL);
      OK(DH2ScatteringGetFarField(run.problem, run.densities, COUNT, unit->x, values[digits > 0]));
      if (digits) AT_MOST(RelativeError(nwaves * COUNT, values[1], values[0]), pow(0.1, digits + 1));
    }
    SetOption("-field_mat_dh2_rtol", "2");
    FAILS_WITH("between 0 and 1", DH2ScatteringGetFarField(run.problem, run.densities, COUNT, unit->x, values[1]));
    SetOption("-field_mat_dh2_rtol", NULL);
    SetOption("-bem_compress_fields", NULL);
    Finish(&run);
  }
}

TEST(the_preconditioner_copes_with_slivers)
{
  PetscInt iterations[2];
  for (int plain = 0; plain < 2; plain++) {
    Run run = Pose(Box((DH2Point){{1, 1, 1}}, TestSize(1, 3, 3), TestSize(2, 3, 3), TestSize(24, 40, 40)), 1, hard);
    SetOption("-pc_type", plain ? "none" : PCDH2OSRC);
    Solve(&run, 1, &(DH2Wave){DH2_WAVE_POINT, {1.1, 0.3, 0.4}});
    iterations[plain] = run.iterations;
    Finish(&run);
  }
  SetOption("-pc_type", NULL);
  AT_MOST(iterations[0], 15);
  AT_MOST(3 * iterations[0], iterations[1]);
}

TEST(bad_problems_are_refused)
{
  AddRectangle(&soup, At(0, 0, 0), At(1, 0, 0), At(0, 1, 0), 3, 3, 1, 0);
  AddRectangle(&soup, At(1, 0, 0), At(1, 0, 0), At(0, 1, 0), 3, 3, 1, 1);
  Run run = Pose(MeshOf(&soup), 1, absorbing);
  KSP ksp;
  OK(DH2ScatteringSetCondition(run.problem, 1, soft));
  FAILS_WITH("open surface", DH2ScatteringSetUp(run.problem));
  FAILS_WITH("group 3", DH2ScatteringSetCondition(run.problem, 3, soft));
  FAILS_WITH("impedance is -1",
             DH2ScatteringSetCondition(run.problem, 0, (DH2Condition){DH2_CONDITION_IMPEDANCE, 0, -1}));
  OK(DH2ScatteringSetCondition(run.problem, 0, soft));
  FAILS_WITH("no direction", DH2ScatteringSolve(run.problem, 1, &(DH2Wave){.type = DH2_WAVE_PLANE}, &run.densities));
  OK(DH2ScatteringGetKSP(run.problem, &ksp));
  FAILS_WITH("cannot change", DH2ScatteringSetCondition(run.problem, 0, hard));
  OK(KSPSetTolerances(ksp, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  FAILS_WITH("did not converge", DH2ScatteringSolve(run.problem, 1, &along_z, &run.densities));
  /* Waves that are solved together tighten the tolerance, and an error must not leave it so. */
  PetscReal rtol;
  OK(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  FAILS_WITH("not converged", DH2ScatteringSolve(run.problem, 2, (DH2Wave[]){along_z, along_z}, &run.densities));
  OK(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  assert_true(rtol == 1e-12);
  Finish(&run);

  AddBox(&soup, (DH2Point){{0}}, (DH2Point){{1, 1, 1}}, (int[]){2, 2, 2}, 0);
  AddRectangle(&soup, (DH2Point){{0, 0, 2}}, (DH2Point){{3, 0, 0}}, (DH2Point){{0, 1, 0}}, 3, 1, 1, 0);
  run = Pose(MeshOf(&soup), 1, hard);
  FAILS_WITH(",2 lies on its rim; refine", DH2ScatteringSetUp(run.problem));
  Finish(&run);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(spheres_converge_to_the_mie_series_at_resonances),
      cmocka_unit_test(a_source_inside_is_cancelled_at_zero_and_complex_wave_numbers),
      cmocka_unit_test(mixed_conditions_cancel_a_source_inside),
      cmocka_unit_test(each_group_has_its_own_condition),
      cmocka_unit_test(capacitances_of_the_cube_and_the_square),
      cmocka_unit_test(screens_obey_reciprocity_and_the_optical_theorem),
      cmocka_unit_test(a_small_hard_disc_has_rayleighs_far_field),
      cmocka_unit_test(a_pulsating_sphere_radiates_the_known_field),
      cmocka_unit_test(the_energy_balance_has_the_right_terms),
      cmocka_unit_test(units_change_neither_the_answer_nor_the_iterations),
      cmocka_unit_test(many_waves_equal_single_ones),
      cmocka_unit_test(the_field_is_right_up_to_the_surface_and_nan_inside),
      cmocka_unit_test(compressed_fields_equal_direct_sums),
      cmocka_unit_test(far_fields_from_patterns_equal_direct_sums),
      cmocka_unit_test(the_preconditioner_copes_with_slivers),
      cmocka_unit_test(bad_problems_are_refused),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
