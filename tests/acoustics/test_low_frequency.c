/* Problems whose operator is tiny on some smooth density: cavities, resonators, pipes and small bodies. */
/* ranks: 1 2 */
#include "acoustics/runs.h"
#include "acoustics/scattering.h"
#include "elements/byparts.h"
#include "study/mie.h"

static const DH2Wave silence = {.type = DH2_WAVE_NONE};

/* The groups are first_group + 0 to 5. */
static void AddCube(DH2Point centre, double side, int cells, PetscInt first_group)
{
  AddBox(&soup, Step(centre, -side / 2, At(1, 1, 1)), At(side, side, side), (int[]){cells, cells, cells}, first_group);
}

static void SetCube(const Run *run, PetscInt first_group, DH2Condition condition)
{
  for (PetscInt face = 0; face < 6; face++) OK(DH2ScatteringSetCondition(run->problem, first_group + face, condition));
}

/* A cavity of side 1, in walls that are 0.1 thick. */
static Run PoseCavity(PetscScalar kappa, int cells)
{
  AddCube(At(0, 0, 0), 1, cells, 0);
  AddCube(At(0, 0, 0), 1.2, cells, 10);
  return Pose(MeshOf(&soup), kappa, hard);
}

/* By Green's formula the pressure is g A / (kappa^2 V + a A), for the condition du/dn + a u = g. */
TEST(a_sealed_cavity_has_the_pressure_of_its_volume)
{
  const PetscScalar kappas[] = {1e-5, 0.1, 0.01, PetscCMPLX(0.01, 0.01)};
  for (int k = TestSize(2, 0, 0); k < TestSize(3, 4, 4); k++) {
    const PetscScalar kappa = kappas[k], a = k == 2 ? PETSC_i * kappa / 500 : 0;
    Run run = PoseCavity(kappa, 4);
    SetCube(&run, 0, (DH2Condition){k == 2 ? DH2_CONDITION_IMPEDANCE : DH2_CONDITION_HARD, 1, 500});
    SetOption("-mat_type", k == 1 ? MATDENSE : NULL);
    SetOption("-ksp_type", k == 1 ? KSPBICG : NULL); /* which needs the transpose */
    SetOption("-ksp_rtol", k == 1 ? "1e-6" : NULL);
    Solve(&run, 1, &silence);
    SetOption("-mat_type", NULL);
    AT_MOST(cabs(FieldAt(&run, At(0.1, 0.2, 0)) * (kappa * kappa + 6 * a) / 6 - 1), 5e-3);
    AT_MOST(cabs(FieldAt(&run, At(0.7, 0.2, 0))), 1e-2); /* unsealed, that velocity would give about 1 */
    if (k < 3) AT_MOST(EnergyOf(&run, silence).defect, 1e-2);
    Finish(&run);
  }
}

/* One cavity holds a body and a baffle, and the other a source. Outside, the body pulsates as if it were solid. */
TEST(each_region_of_the_fluid_keeps_its_own_flux)
{
  const DH2Condition moving = {DH2_CONDITION_HARD, 1, 0};
  const DH2Wave source = {DH2_WAVE_POINT, {1, 0.1, 0.24}};
  const double kappa = 1e-3;
  AddCube(At(0, 0, 0), 3, 3, 0);
  AddCube(At(-0.5, 0, 0), 1, 4, 10);
  AddCube(At(-0.7, 0, 0), 0.3, 2, 20);
  AddRectangle(&soup, At(-0.25, -0.5, -0.5), At(0, 1, 0), At(0, 0, 0.5), 4, 2, 1, 40);
  AddCube(At(1, 0, 0), 0.5, 3, 30);
  Run run = Pose(MeshOf(&soup), kappa, hard);
  SetCube(&run, 0, moving);
  SetCube(&run, 20, moving);
  Solve(&run, 1, &source);
  AT_MOST(cabs(FieldAt(&run, At(-0.1, 0, 0)) * kappa * kappa * (1 - 0.027) / (6 * 0.09) - 1), 5e-3);
  AT_MOST(cabs(FieldAt(&run, At(1, 0, 0)) * kappa * kappa * 0.125 + 1), 5e-3);
  AT_MOST(cabs(run.far[7] * 4 * PETSC_PI / (-54 - 1) - 1), 5e-3);
  Finish(&run);
}

TEST(many_cavities_cost_no_more_iterations_than_one)
{
  const int count = TestSize(3, 10, 40);
  AddBox(&soup, At(-1, -1, -1), At(2 * count, 2, 2), (int[]){count, 1, 1}, 0);
  for (int i = 0; i < count; i++) AddCube(At(2 * i, 0, 0), 0.5 + 0.5 * i / count, 2, 10);
  Run run = Pose(MeshOf(&soup), 1e-3, hard);
  SetCube(&run, 10, (DH2Condition){DH2_CONDITION_HARD, 1, 0});
  Solve(&run, 1, &silence);
  AT_MOST(run.iterations, 15);
  for (int i = 0; i < count; i++)
    AT_MOST(cabs(FieldAt(&run, At(2 * i, 0, 0)) * 1e-6 * (0.5 + 0.5 * i / count) / 6 - 1), 5e-3);
  Finish(&run);
}

TEST(no_sound_enters_a_sealed_cavity)
{
  const DH2Wave waves[] = {along_z, {DH2_WAVE_POINT, {0.1, 0.9, 0}}};
  const DH2Point inside = At(0.1, -0.2, 0.3);
  if (TestIsSmall()) skip();
  Run run = PoseCavity(1e-3, 4);
  for (int k = 0; k < 2; k++) {
    Solve(&run, 1, &waves[k]);
    AT_MOST(cabs(FieldAt(&run, inside) / DH2WaveEvaluate(waves[k], 1e-3, inside.x) + 1), 1e-2);
  }
  Finish(&run);
}

/* Rayleigh's far field is proportional to the volume, of which the polyhedron lacks 2%. */
TEST(a_small_hard_sphere_follows_the_mie_series)
{
  for (int k = 0; k < TestSize(1, 3, 3); k++) {
    const double kappa = (double[]){1e-6, 1e-3, 0.1}[k];
    PetscScalar exact[DIRECTIONS];
    double cosines[DIRECTIONS];
    DH2Mesh mesh = Sphere(8);
    DH2MeshInfo info;
    OK(DH2MeshGetInfo(mesh, &info));
    Run run = Pose(mesh, kappa, hard);
    Solve(&run, 1, &along_z);
    for (int i = 0; i < DIRECTIONS; i++) cosines[i] = directions[i].x[2];
    OK(MieFarField(hard, kappa, cbrt(3 * info.volume / (4 * PETSC_PI)), DIRECTIONS, cosines, exact));
    AT_MOST(RelativeError(DIRECTIONS, run.far, exact), 3e-3);
    AT_MOST(EnergyOf(&run, along_z).defect, 1e-3);
    Finish(&run);
  }
}

/* A piston at one end of a closed pipe of length L gives g cos(kappa (L - x)) / (kappa sin(kappa L)). */
TEST(a_closed_pipe_has_its_standing_wave)
{
  const double kappa = 0.3;
  PetscInt steps;
  if (TestIsSmall()) skip();
  AddBox(&soup, At(0, 0, 0), At(20, 1, 1), (int[]){40, 2, 2}, 0);
  AddBox(&soup, At(-1, -1, -1), At(22, 3, 3), (int[]){8, 1, 1}, 10);
  Run run = Pose(MeshOf(&soup), kappa, hard);
  OK(DH2ScatteringSetCondition(run.problem, 0, (DH2Condition){DH2_CONDITION_HARD, 1, 0}));
  Solve(&run, 1, &silence);
  for (int x = 1; x < 20; x += 6)
    AT_MOST(cabs(FieldAt(&run, At(x, 0.5, 0.5)) * kappa * sin(20 * kappa) - cos(kappa * (20 - x))), 1e-2);
  OK(DH2ScatteringGetSensitivity(run.problem, NULL, &steps, NULL));
  assert_true(steps > 0 && steps < 6);
  Finish(&run);
}

/* A ball of radius 1 with an opening of radius 0.08, as a screen or with a wall of some thickness. */
static DH2Mesh Resonator(double wall)
{
  enum { STEPS = 9, ROUND = 10 };
  double profile[2 * STEPS + 2][2];
  for (int i = 0; i < 2 * STEPS + 2; i++) {
    const double radius = i > STEPS ? 1 + wall : 1, start = asin(0.08 / radius);
    const int step = i > STEPS ? i - STEPS - 1 : STEPS - i;
    const double angle = start + (PETSC_PI - start) * pow((double)step / STEPS, 1.6);
    profile[i][0] = step == STEPS ? 0 : radius * sin(angle);
    profile[i][1] = radius * cos(angle);
  }
  for (int cell = 0; cell < (wall > 0 ? 2 * STEPS + 1 : STEPS) * ROUND; cell++)
    for (int k = 0; k < 6; k++) {
      const double *at = profile[cell / ROUND + (k == 1 || k == 2 || k == 4)];
      const double angle = 2 * PETSC_PI / ROUND * ((cell + (k == 2 || k > 3)) % ROUND);
      soup.corners[3 * soup.count + k % 3] = At(at[0] * cos(angle), at[0] * sin(angle), at[1]);
      if (k % 3 == 2) soup.groups[soup.count++] = 0;
    }
  return MeshOf(&soup);
}

/* Near the resonance, kappa^2 / f is a linear function, so the secant method finds the peak. Without losses, the
   monopole has |f| = 1 / kappa there, and the optical theorem holds. Far from the peak, Im f is too small a part of f
   for that test. */
TEST(a_resonator_conserves_energy_and_peaks_at_the_unitary_limit)
{
  const DH2Wave down = {DH2_WAVE_PLANE, {0, 0, -1}};
  if (TestIsSmall()) skip();
  for (int thick = 0; thick < 2; thick++) {
    double kappa[2] = {0, thick ? 0.13 : 0.2}, mismatch[2] = {0, 0}, height = 0;
    for (int step = 0; step < 8 && height < 0.99; step++) {
      Run run = Pose(Resonator(0.2 * thick), kappa[1], hard);
      Solve(&run, 1, &down);
      AT_MOST(EnergyOf(&run, down).defect, 2e-2);
      const PetscScalar f = FarField(&run, At(0, 0, -1));
      Finish(&run);
      height = kappa[1] * cabs(f);
      double scattered = 0;
      for (int i = 0; i < DIRECTIONS; i++) scattered += solid_angles[i] * PetscSqr(cabs(run.far[i]));
      if (height > 0.5) AT_MOST(fabs(4 * PETSC_PI / kappa[1] * cimag(f) / scattered - 1), 2e-2);
      mismatch[1] = creal(PetscSqr(kappa[1]) / f);
      const double next =
          step ? kappa[1] - mismatch[1] * (kappa[1] - kappa[0]) / (mismatch[1] - mismatch[0]) : 1.01 * kappa[1];
      kappa[0] = kappa[1];
      mismatch[0] = mismatch[1];
      kappa[1] = next;
    }
    AT_MOST(fabs(height - 1), 0.05); /* the opening is off the centre, which adds a little directivity */
  }
}

/* Against the entries of a higher order, which treat the far pairs in another way, on all kinds of traces. */
TEST(the_product_by_parts_equals_the_matrix)
{
  Mat products[2];
  for (int by_parts = 0; by_parts < 2; by_parts++) {
    AddCube(At(0, 0, 0), 1, 4, 0);
    AddRectangle(&soup, At(0, -0.25, 0.5), At(0, 0.5, 0), At(0, 0, 0.5), 2, 3, 1, 10);
    AddRectangle(&soup, At(1, 0, 0), At(0, 0.5, 0), At(0.3, 0, 0.4), 2, 2, 1, 11);
    Run run = Pose(MeshOf(&soup), PetscCMPLX(2, 0.3), hard);
    const PetscScalar *x;
    PetscScalar *y;
    PetscInt local;
    Mat A, X;
    KSP ksp;
    OK(DH2ScatteringSetCondition(run.problem, 0, absorbing) || DH2ScatteringSetCondition(run.problem, 11, soft));
    SetOption("-mat_type", MATDENSE);
    SetOption("-bem_quadrature_order", by_parts ? NULL : "5");
    OK(DH2ScatteringGetKSP(run.problem, &ksp) || KSPGetOperators(ksp, &A, NULL) || DH2OperatorAssemble(A));
    SetOption("-mat_type", NULL);
    OK(MatGetLocalSize(A, &local, NULL) ||
       MatCreateDense(PETSC_COMM_WORLD, local, PETSC_DECIDE, PETSC_DECIDE, 3, NULL, &X));
    OK(MatDenseGetArray(X, &y));
    for (PetscInt i = 0; i < 3 * local; i++) y[i] = i < local ? 1 : cexp(PETSC_i * i * i);
    OK(MatDenseRestoreArray(X, &y) || MatAssemblyBegin(X, MAT_FINAL_ASSEMBLY) || MatAssemblyEnd(X, MAT_FINAL_ASSEMBLY));
    OK(MatMatMult(A, X, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &products[by_parts]));
    if (by_parts) {
      DH2ByParts product;
      OK(MatZeroEntries(products[1]) || MatDenseGetArrayRead(X, &x) || MatDenseGetArray(products[1], &y));
      OK(DH2ByPartsCreate(run.problem->op, &product) || DH2ByPartsMultiply(product, false, 3, x, y) ||
         DH2ByPartsDestroy(&product));
      OK(MatDenseRestoreArrayRead(X, &x) || MatDenseRestoreArray(products[1], &y));
    }
    OK(MatDestroy(&X));
    Finish(&run);
  }
  AT_MOST(Difference(products[1], products[0]), 1e-3);
  OK(MatDestroy(&products[0]));
}

TEST(the_correction_can_be_forced_and_forbidden)
{
  const DH2Wave waves[] = {along_z, silence, {DH2_WAVE_POINT, {2, 0, 0}}};
  PetscScalar far[3][3 * DIRECTIONS];
  Run run = Pose(Box(At(1, 0.8, 0.6), 4, 3, 3), 0.5, hard);
  for (DH2Correction correction = DH2_CORRECTION_AUTO, found; correction <= DH2_CORRECTION_NEVER; correction++) {
    PetscReal sensitivity;
    PetscInt steps;
    OK(DH2ScatteringSetCorrection(run.problem, correction) || DH2ScatteringGetCorrection(run.problem, &found));
    Solve(&run, 3, waves);
    OK(DH2ScatteringGetFarField(run.problem, run.densities, DIRECTIONS, directions->x, far[correction]));
    OK(DH2ScatteringGetSensitivity(run.problem, &sensitivity, &steps, NULL));
    assert_true(found == correction && (steps > 0) == (correction == DH2_CORRECTION_ALWAYS) && sensitivity < 2);
    AT_MOST(RelativeError(3 * DIRECTIONS, far[correction], far[0]), 2e-3);
  }
  Finish(&run);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_sealed_cavity_has_the_pressure_of_its_volume),
      cmocka_unit_test(each_region_of_the_fluid_keeps_its_own_flux),
      cmocka_unit_test(many_cavities_cost_no_more_iterations_than_one),
      cmocka_unit_test(no_sound_enters_a_sealed_cavity),
      cmocka_unit_test(a_small_hard_sphere_follows_the_mie_series),
      cmocka_unit_test(a_closed_pipe_has_its_standing_wave),
      cmocka_unit_test(a_resonator_conserves_energy_and_peaks_at_the_unitary_limit),
      cmocka_unit_test(the_product_by_parts_equals_the_matrix),
      cmocka_unit_test(the_correction_can_be_forced_and_forbidden),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
