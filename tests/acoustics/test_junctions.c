/* Screens that meet each other or a body along edges. */
/* ranks: 1 2 */
#include "acoustics/runs.h"

static const DH2Wave oblique = {DH2_WAVE_PLANE, {1, 0.2, -0.3}};

static DH2Mesh WithRefinedRims(DH2Mesh mesh)
{
  DH2Mesh refined;
  OK(DH2MeshRefineRims(mesh, &refined) || DH2MeshDestroy(&mesh));
  return refined;
}

/* Takes over the mesh. The far field stays. */
static Run Scatter(DH2Mesh mesh, DH2Condition condition, DH2Wave wave)
{
  Run run = Pose(mesh, 3, condition);
  Solve(&run, 1, &wave);
  AT_MOST(EnergyOf(&run, wave).defect, 2e-2);
  Finish(&run);
  return run;
}

/* A box with a fin as wide as it is, in the plane x = 0. One with a thickness is a column between the box's halves. */
static DH2Mesh FinOnBox(double thickness)
{
  for (int half = 0; half < 2; half++)
    AddBox(&soup, At(half ? thickness / 2 : -0.5, 0, -0.5), At(0.5 - thickness / 2, 0.75, 0.5), (int[]){4, 6, 4}, 0);
  if (thickness == 0) AddRectangle(&soup, At(0, 0, 0), At(0, 0.75, 0), At(0, 0, 0.5), 6, 4, 1, 10);
  for (int part = 0; thickness > 0 && part < 2; part++)
    AddBox(&soup, At(-thickness / 2, 0, -0.5 * part), At(thickness, 0.75, 0.5), (int[]){1, 6, 4}, 0);
  return MeshOf(&soup);
}

TEST(a_thin_fin_scatters_like_a_solid_one)
{
  for (int k = 0; k < TestSize(1, 2, 2); k++) {
    const Run thin = Scatter(WithRefinedRims(FinOnBox(0)), k ? soft : hard, oblique);
    const Run solid = Scatter(FinOnBox(0x1p-8), k ? soft : hard, oblique);
    AT_MOST(RelativeError(DIRECTIONS, thin.far, solid.far), 3e-2);
  }
}

/* A plate in the plane z = 0, and up to two fins on its middle line x = 0. `turned` has a bit for each part's normal.
 */
static DH2Mesh CrossOfPlates(int fins, int turned)
{
  const DH2Point wings[] = {{{0.5, 0, 0}}, {{-0.5, 0, 0}}, {{0, 0, 0.5}}, {{0, 0, -0.5}}}, axis = At(0, 1, 0);
  for (int k = 0; k < 2 + fins; k++)
    AddRectangle(&soup, At(0, 0, 0), turned >> k & 1 ? axis : wings[k], turned >> k & 1 ? wings[k] : axis, 4, 4, 1, k);
  return MeshOf(&soup);
}

/* The field of a wave that runs along a plane of symmetry does not cross it, so hard fins in it change nothing. */
TEST(hard_fins_in_a_plane_of_symmetry_are_invisible)
{
  const DH2Wave along = {DH2_WAVE_PLANE, {0, 0.6, 0.8}};
  const Run plate = Scatter(CrossOfPlates(0, 0), hard, along);
  for (int fins = 1; fins <= 2; fins++) {
    const Run branched = Scatter(CrossOfPlates(fins, 0), hard, along);
    AT_MOST(RelativeError(DIRECTIONS, branched.far, plate.far), 1e-3);
  }
}

TEST(a_cross_does_not_depend_on_its_normals)
{
  const Run first = Scatter(CrossOfPlates(2, 0), hard, oblique);
  for (int turned = 1; turned < 16; turned += 5) {
    const Run other = Scatter(CrossOfPlates(2, turned), hard, oblique);
    AT_MOST(RelativeError(DIRECTIONS, other.far, first.far), 1e-3);
  }
}

TEST(a_fin_may_have_another_condition_than_its_body)
{
  const DH2Condition conditions[][2] = {{soft, hard}, {hard, soft}, {absorbing, hard}};
  const DH2Wave source = {DH2_WAVE_POINT, {0.1, 0.4, -0.25}};
  for (int k = 0; k < TestSize(1, 3, 3); k++) {
    PetscScalar exact[DIRECTIONS];
    Run run = Pose(FinOnBox(0), 3, conditions[k][0]);
    OK(DH2ScatteringSetCondition(run.problem, 10, conditions[k][1]));
    Solve(&run, 1, &source);
    for (int i = 0; i < DIRECTIONS; i++)
      exact[i] = -cexp(-3 * PETSC_i * Dot(directions[i], At(0.1, 0.4, -0.25))) / (4 * PETSC_PI);
    AT_MOST(RelativeError(DIRECTIONS, run.far, exact), 2e-2);
    Solve(&run, 1, &oblique);
    AT_MOST(EnergyOf(&run, oblique).defect, 3e-2);
    Finish(&run);
  }
}

/* The disc of radius 1 scatters 2 kappa^2 / (3 pi) forward. */
TEST(refined_rims_halve_the_error_of_a_hard_disc)
{
  double error[2];
  for (int refined = 0; refined < 2; refined++) {
    AddRectangle(&soup, At(-1, -1, 0), At(2, 0, 0), At(0, 2, 0), 12, 12, 1, 0);
    for (DH2Point *p = soup.corners; p < soup.corners + 3 * soup.count; p++)
      if (Length(*p) > 0) *p = Step(At(0, 0, 0), fmax(fabs(p->x[0]), fabs(p->x[1])) / Length(*p), *p);
    DH2Mesh mesh = MeshOf(&soup);
    Run run = Pose(refined ? WithRefinedRims(mesh) : mesh, 0.05, hard);
    Solve(&run, 1, &along_z);
    error[refined] = cabs(FarField(&run, At(0, 0, 1)) / (2 * 0.05 * 0.05 / (3 * PETSC_PI)) - 1);
    Finish(&run);
  }
  AT_MOST(error[1], error[0] / 2);
}

TEST(a_hard_rim_on_a_surface_without_its_nodes_is_refused)
{
  for (int k = 0; k < 2; k++) {
    AddBox(&soup, At(0, 0, -1), At(1, 1, 1), (int[]){2, 2, 2}, 0);
    AddRectangle(&soup, At(0.4, 0.1, 0), At(0, 0.8, 0), At(0, 0, 0.5), 3, 3, 1, 0);
    Run run = Pose(MeshOf(&soup), 1, k ? soft : hard);
    if (k) OK(DH2ScatteringSetUp(run.problem));
    else FAILS_WITH("lies on another surface without shared nodes", DH2ScatteringSetUp(run.problem));
    Finish(&run);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_thin_fin_scatters_like_a_solid_one),
      cmocka_unit_test(hard_fins_in_a_plane_of_symmetry_are_invisible),
      cmocka_unit_test(a_cross_does_not_depend_on_its_normals),
      cmocka_unit_test(a_fin_may_have_another_condition_than_its_body),
      cmocka_unit_test(refined_rims_halve_the_error_of_a_hard_disc),
      cmocka_unit_test(a_hard_rim_on_a_surface_without_its_nodes_is_refused),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
