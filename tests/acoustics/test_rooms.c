/* Interior problems against closed forms and modal sums. */
/* ranks: 1 2 */
#include "acoustics/runs.h"

static DH2Mesh Inside(DH2Mesh mesh)
{
  OK(DH2MeshSetInterior(mesh, PETSC_TRUE));
  return mesh;
}

/* A quarter of a duct of 0.2 x 0.2 m, or with `whole` all of it, in cells of 5 cm. Its ends are the groups 0 and 1. */
static DH2Mesh Duct(double length, bool whole)
{
  AddBox(&soup, At(0, -0.1, -0.1), At(length, 0.2, 0.2), (int[]){(int)lround(length / 0.05), 4, 4}, 0);
  for (int axis = 1; axis < 3 && !whole; axis++) KeepAbove(axis, 0);
  DH2Mesh mesh = Inside(MeshOf(&soup));
  for (int axis = 1; axis < 3 && !whole; axis++) OK(DH2MeshSetPlane(mesh, axis, DH2_PLANE_RIGID, 0));
  return mesh;
}

/* The largest error along the duct, over the largest pressure, for an end of this impedance. */
static double DuctError(double frequency, DH2Condition end)
{
  const double length = TestIsSmall() ? 0.8 : 3.4, kappa = 2 * PETSC_PI * frequency / AIR_SPEED;
  const PetscScalar reflection = end.type == DH2_CONDITION_IMPEDANCE ? (end.impedance - 1) / (end.impedance + 1)
                                 : end.type == DH2_CONDITION_HARD    ? 1
                                                                     : -1;
  const PetscScalar back = reflection * cexp(2 * PETSC_i * kappa * length);
  double error = 0, largest = 0;
  Run run = Pose(Duct(length, TestIsLong()), kappa, hard);
  OK(DH2ScatteringSetCondition(run.problem, 0, Moving(kappa)) || DH2ScatteringSetCondition(run.problem, 1, end));
  Solve(&run, 1, &no_wave);
  for (int k = 0; k <= 10; k++) {
    const double x = length * k / 10;
    const PetscScalar exact =
        AIR_IMPEDANCE * (cexp(PETSC_i * kappa * x) + back * cexp(-PETSC_i * kappa * x)) / (1 - back);
    error = fmax(error, cabs(FieldAt(&run, At(x, 0.03, -0.02)) - exact));
    largest = fmax(largest, cabs(exact));
  }
  AT_MOST(EnergyOf(&run, no_wave).defect, 0.05);
  assert_true(isnan(creal(FieldAt(&run, At(0.4, 0.3, 0)))));
  Finish(&run);
  return error / largest;
}

TEST(a_duct_carries_the_travelling_wave)
{
  const DH2Condition matched = {DH2_CONDITION_IMPEDANCE, 0, 1};
  AT_MOST(DuctError(857, matched), 0.02);
  AT_MOST(DuctError(20, matched), 0.01);
}

TEST(ducts_with_other_ends_have_standing_waves)
{
  AT_MOST(DuctError(0.1, hard), 0.01);
  AT_MOST(DuctError(303, soft), 0.02);
}

static const DH2Point room = {{1, 0.8, 0.6}}, source = {{0.31, 0.22, 0.17}};

/* Green's function of the box: the modes across, each with its exact dependence on z. */
static PetscScalar ModalSum(double kappa, bool is_hard, DH2Point x)
{
  double (*const mode)(double) = is_hard ? cos : sin;
  const double lower = fmin(x.x[2], source.x[2]), upper = room.x[2] - fmax(x.x[2], source.x[2]);
  PetscScalar sum = 0;
  for (int k = 0; k < 40 * 40; k++) {
    const int order[2] = {k % 40, k / 40};
    double across = 1, square = kappa * kappa;
    for (int c = 0; c < 2; c++) {
      const double number = order[c] * PETSC_PI / room.x[c];
      across *= (order[c] ? 2 : 1) / room.x[c] * mode(number * x.x[c]) * mode(number * source.x[c]);
      square -= number * number;
    }
    const PetscScalar b = csqrt(square);
    sum += across * (is_hard ? -ccos(b * lower) * ccos(b * upper) : csin(b * lower) * csin(b * upper)) /
           (b * csin(b * room.x[2]));
  }
  return sum;
}

TEST(a_source_in_a_box_gives_the_modal_sum)
{
  for (int k = 0; k < (TestIsSmall() ? 1 : 3); k++) {
    const double kappa = (double[]){0.3, 3.5, 5.7}[k];
    PetscScalar computed[5], exact[5];
    Run run = Pose(Inside(Box(room, 10, 8, 6)), kappa, k < 2 ? hard : soft);
    Solve(&run, 1, (DH2Wave[]){SourceAt(source)});
    for (int i = 0; i < 5; i++) {
      const DH2Point x = At(0.1 + 0.2 * i, 0.7 - 0.13 * i, 0.5 - 0.03 * i);
      computed[i] = TotalAt(&run, SourceAt(source), x);
      exact[i] = ModalSum(kappa, k < 2, x);
    }
    AT_MOST(RelativeError(5, computed, exact), 0.01);
    AT_MOST(EnergyOf(&run, SourceAt(source)).defect, 0.02);
    Finish(&run);
  }
}

/* The walls take up all that the source gives. A partition on the floor shades the point behind it. */
TEST(a_room_keeps_its_partition_and_its_furniture)
{
  PetscScalar behind[2];
  if (TestIsSmall()) skip();
  for (int furnished = 0; furnished < 2; furnished++) {
    AddBox(&soup, At(0, 0, 0), room, (int[]){16, 12, 9}, 0);
    if (furnished) AddRectangle(&soup, At(0.5, 0, 0), At(0, 0.8, 0), At(0, 0, 0.6 * 7 / 9), 12, 7, 1, 6);
    if (furnished) AddBall(At(0.25, 0.6, 0.3), 0.1, 4, 6);
    for (PetscInt k = 0; k < 9 * soup.count; k++)
      soup.corners[k / 3].x[k % 3] = round(1e9 * soup.corners[k / 3].x[k % 3]) / 1e9; /* shared nodes must be equal */
    const PetscInt count = soup.count;
    Run run = Pose(Inside(MeshOf(&soup)), 5, absorbing);
    assert_int_equal(run.mesh->ntriangles, count);
    if (furnished) OK(DH2ScatteringSetCondition(run.problem, 6, hard));
    Solve(&run, 1, (DH2Wave[]){SourceAt(source)});
    const DH2Energy energy = EnergyOf(&run, SourceAt(source));
    AT_MOST(fabs(energy.absorbed / energy.supplied - 1), 0.02);
    behind[furnished] = TotalAt(&run, SourceAt(source), At(0.6, 0.22, 0.17));
    Finish(&run);
  }
  AT_MOST(cabs(behind[1]), 0.5 * cabs(behind[0]));
}

TEST(the_energy_balance_finds_an_unfinished_solve)
{
  Run run = Pose(Inside(Box(room, 5, 4, 3)), 3.5, hard);
  KSP ksp;
  OK(DH2ScatteringGetKSP(run.problem, &ksp) || KSPSetTolerances(ksp, 0.5, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  OK(DH2ScatteringSolve(run.problem, 1, (DH2Wave[]){SourceAt(source)}, &run.densities));
  AT_MOST(0.1, EnergyOf(&run, SourceAt(source)).defect);
  Finish(&run);
}

TEST(a_floor_in_a_rigid_plane_may_absorb)
{
  PetscScalar values[2];
  for (int plane = 0; plane < 2; plane++) {
    DH2Mesh mesh = Inside(TestIsSmall() ? Box(room, 5, 4, 3) : Box(room, 10, 8, 6));
    if (plane) OK(DH2MeshSetPlane(mesh, 2, DH2_PLANE_RIGID, 0));
    Run run = Pose(mesh, 2.5, hard);
    OK(DH2ScatteringSetCondition(run.problem, 4, absorbing));
    Solve(&run, 1, (DH2Wave[]){SourceAt(source)});
    values[plane] = TotalAt(&run, SourceAt(source), At(0.8, 0.5, 0.4));
    Finish(&run);
  }
  AT_MOST(cabs(values[1] / values[0] - 1), TestIsSmall() ? 0.04 : 0.01); /* as the square of the cells */
}

TEST(what_cannot_be_in_a_room_is_refused)
{
  Run run = Pose(Inside(Box(room, 2, 2, 2)), 1, hard);
  PetscScalar value;
  FAILS_WITH("outside the room",
             DH2ScatteringSolve(run.problem, 1, (DH2Wave[]){SourceAt(At(2, 0.4, 0.3))}, &run.densities));
  FAILS_WITH("plane wave", DH2ScatteringSolve(run.problem, 1, &along_z, &run.densities));
  Solve(&run, 1, (DH2Wave[]){SourceAt(source)});
  FAILS_WITH("no far field", DH2ScatteringGetFarField(run.problem, run.densities, 1, source.x, &value));
  Finish(&run);
  AddBox(&soup, At(0, 0, 0), room, (int[]){1, 1, 1}, 0);
  AddRectangle(&soup, At(2, 0, 0), At(0, 1, 0), At(0, 0, 1), 2, 2, 1, 6);
  run = Pose(Inside(MeshOf(&soup)), 1, hard);
  OK(DH2ScatteringSetVelocities(run.problem, DH2_VELOCITIES_ON_TRIANGLES, 20, NULL, (PetscScalar[20]){[15] = 1}));
  FAILS_WITH("all that moves lies outside the room", DH2ScatteringSetUp(run.problem));
  Finish(&run);
  run = Pose(Inside(Plate(3, 1)), 1, hard);
  FAILS_WITH("needs a closed room", DH2ScatteringSetUp(run.problem));
  Finish(&run);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_duct_carries_the_travelling_wave),
      cmocka_unit_test(ducts_with_other_ends_have_standing_waves),
      cmocka_unit_test(a_source_in_a_box_gives_the_modal_sum),
      cmocka_unit_test(a_room_keeps_its_partition_and_its_furniture),
      cmocka_unit_test(the_energy_balance_finds_an_unfinished_solve),
      cmocka_unit_test(a_floor_in_a_rigid_plane_may_absorb),
      cmocka_unit_test(what_cannot_be_in_a_room_is_refused),
  };
  return RUN_TESTS(argc, argv, tests);
}
