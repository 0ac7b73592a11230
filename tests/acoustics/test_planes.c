/* Planes of symmetry, the ground and baffles, against the whole mesh and against closed forms. */
/* ranks: 1 2 */
#include "acoustics/runs.h"

typedef struct {
  int axis;
  DH2PlaneType type;
  double position;
} Plane;

typedef struct {
  const char *name;
  void (*add)(void);
  Plane planes[3];
  DH2ConditionType type;
  double kappa;
  DH2Wave wave;
} Case;

static void AddWholeBall(void)
{
  AddBall(At(0, 0, 0), 1, TestSize(3, 4, 11), 0);
}

/* Two barriers that meet on the ground, and a third one apart. */
static void AddBarriers(void)
{
  AddRectangle(&soup, At(0, -1, 0), At(0, 2, 0), At(0, 0, 1), 6, 3, 1, 0);
  AddRectangle(&soup, At(0, -1, 0), At(0, 2, 0), At(1, 0, 0.5), 6, 3, 1, 0);
  AddRectangle(&soup, At(-1, -1, 0), At(0, 1, 0), At(0, 0, 1), 3, 3, 1, 0);
}

static void AddBoxWithFin(void)
{
  AddBox(&soup, At(-0.5, -0.5, -0.5), At(1, 1, 1), (int[]){4, 4, 4}, 0);
  AddRectangle(&soup, At(0.5, 0, -0.5), At(0.5, 0, 0), At(0, 0, 1), 2, 4, 1, 0);
}

static void AddMirrorImage(const Plane *plane)
{
  for (PetscInt t = 0, count = soup.count; t < count; t++) {
    DH2Point c[3];
    for (int k = 0; k < 3; k++) {
      c[k] = soup.corners[3 * t + k];
      c[k].x[plane->axis] = 2 * plane->position - c[k].x[plane->axis];
    }
    AddTriangle(c[0], c[2], c[1], soup.groups[t]);
  }
}

static Run PoseCase(const Case *c, bool whole)
{
  c->add();
  for (const Plane *p = c->planes; p < c->planes + 3 && p->type; p++) KeepAbove(p->axis, p->position);
  for (const Plane *p = c->planes; p < c->planes + 3 && p->type && whole; p++) AddMirrorImage(p);
  DH2Mesh mesh = MeshOf(&soup);
  for (const Plane *p = c->planes; p < c->planes + 3 && p->type && !whole; p++)
    OK(DH2MeshSetPlane(mesh, p->axis, p->type, p->position));
  Run run = Pose(mesh, c->kappa, (DH2Condition){c->type, 0, absorbing.impedance});
  if (c->type == DH2_CONDITION_FLUID) OK(DH2ScatteringSetInnerFluid(run.problem, DH2_ALL_GROUPS, 330, 1.1));
  return run;
}

/* The wave and its images, each with its factor. Returns their number. */
static int ListImages(const Case *c, DH2Wave waves[8], PetscScalar factors[8])
{
  int count = 1;
  waves[0] = c->wave;
  factors[0] = 1;
  for (const Plane *p = c->planes; p < c->planes + 3 && p->type; p++) {
    for (int k = 0; k < count; k++) {
      const double *v = waves[k].vector, along = v[p->axis], length = Length(At(v[0], v[1], v[2]));
      waves[count + k] = waves[k];
      waves[count + k].vector[p->axis] = c->wave.type == DH2_WAVE_POINT ? 2 * p->position - along : -along;
      factors[count + k] = factors[k] * (p->type == DH2_PLANE_SOFT ? -1 : 1);
      if (c->wave.type == DH2_WAVE_PLANE)
        factors[count + k] *= cexp(2 * PETSC_i * c->kappa * p->position * along / length);
    }
    count *= 2;
  }
  return count;
}

/* The point lies beyond the planes. */
static void CompareWithWhole(const Case *c)
{
  static PetscScalar each[8 * DIRECTIONS];
  const DH2Point point = At(-1.6, -3.1, -1.4);
  PetscScalar factors[8], at_point[8], far[DIRECTIONS] = {0}, field = 0;
  PetscInt part_size, whole_size;
  DH2Wave waves[8];
  const int count = ListImages(c, waves, factors);
  Run whole = PoseCase(c, true), part = PoseCase(c, false);
  test_context = c->name;
  Solve(&whole, count, waves);
  Solve(&part, 1, &c->wave);
  OK(DH2ScatteringGetFarField(whole.problem, whole.densities, DIRECTIONS, directions->x, each));
  OK(DH2ScatteringGetPressure(whole.problem, whole.densities, waves, DH2_PRESSURE_TOTAL, 1, point.x, at_point));
  for (int k = 0; k < count * DIRECTIONS; k++) far[k % DIRECTIONS] += factors[k / DIRECTIONS] * each[k];
  for (int k = 0; k < count; k++) field += factors[k] * at_point[k];
  AT_MOST(RelativeError(DIRECTIONS, part.far, far), 2e-3);
  AT_MOST(cabs(TotalAt(&part, c->wave, point) / field - 1), 2e-3);
  AT_MOST(EnergyOf(&part, c->wave).defect, 0.1);
  OK(MatGetSize(part.densities, &part_size, NULL) || MatGetSize(whole.densities, &whole_size, NULL));
  AT_MOST(part_size, pow(0.7, log2(count)) * whole_size); /* the vertices in a plane are not shared out */
  Finish(&whole);
  Finish(&part);
  test_context = NULL;
}

TEST(a_part_equals_the_whole_with_the_images_of_its_wave)
{
  const DH2Wave oblique = {DH2_WAVE_PLANE, {1, 2, -1.5}}, source = {DH2_WAVE_POINT, {0.7, 0.9, 1.1}};
  const Plane rigid_z = {2, DH2_PLANE_RIGID, 0}, soft_z = {2, DH2_PLANE_SOFT, 0}, rigid_x = {0, DH2_PLANE_RIGID, 0};
  const Plane ground = {2, DH2_PLANE_RIGID, -1.3}, sea = {1, DH2_PLANE_SOFT, -1.2};
  const Case cases[] = {
      {"soft half", AddWholeBall, {rigid_z}, DH2_CONDITION_SOFT, 1.5, oblique},
      {"hard quarter", AddWholeBall, {soft_z, rigid_x}, DH2_CONDITION_HARD, 1.5, source},
      {"lined eighth",
       AddWholeBall,
       {rigid_z, rigid_x, {1, DH2_PLANE_RIGID, 0}},
       DH2_CONDITION_IMPEDANCE,
       1.5,
       oblique},
      {"hard on the ground", AddWholeBall, {ground}, DH2_CONDITION_HARD, 1.5, oblique},
      {"hard at low frequency", AddWholeBall, {rigid_z, sea}, DH2_CONDITION_HARD, 0.01, source},
      {"fluid half under the sea", AddWholeBall, {rigid_z, sea}, DH2_CONDITION_FLUID, 1.5, oblique},
      {"fluid with a source", AddWholeBall, {soft_z}, DH2_CONDITION_FLUID, 1.5, {DH2_WAVE_POINT, {0.1, 0.2, 0.4}}},
      {"hard barriers", AddBarriers, {rigid_z}, DH2_CONDITION_HARD, 2, oblique},
      {"lined barriers", AddBarriers, {soft_z}, DH2_CONDITION_IMPEDANCE, 2, oblique},
      {"fin", AddBoxWithFin, {rigid_z}, DH2_CONDITION_HARD, 2, source}};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) CompareWithWhole(&cases[k]);
}

TEST(the_correction_takes_the_images)
{
  SetOption("-bem_correction", "always");
  CompareWithWhole(&(Case){
      "corrected", AddBoxWithFin, {{2, DH2_PLANE_SOFT, 0}}, DH2_CONDITION_HARD, 1, {DH2_WAVE_PLANE, {1, 2, 3}}});
  SetOption("-bem_correction", NULL);
}

TEST(a_wave_along_a_plane_counts_once)
{
  const Case c = {
      "half", AddWholeBall, {{2, DH2_PLANE_RIGID, 0}}, DH2_CONDITION_HARD, 1.5, {DH2_WAVE_PLANE, {1, 1, 0}}};
  Run whole = PoseCase(&c, true), half = PoseCase(&c, false);
  Solve(&whole, 1, &c.wave);
  Solve(&half, 1, &c.wave);
  AT_MOST(RelativeError(DIRECTIONS, half.far, whole.far), 1e-3);
  AT_MOST(fabs(2 * EnergyOf(&half, c.wave).supplied / EnergyOf(&whole, c.wave).supplied - 1), 1e-3);
  Finish(&whole);
  Finish(&half);
}

/* A polygon in the plane z = 0 with the area of the unit disc, in rings of triangles. */
static DH2Point OnDisc(int rings, int sector, int ring, int step)
{
  const double wedge = PETSC_PI / (3 * rings), radius = sqrt(wedge / sin(wedge)) * ring / rings;
  const double angle = ring ? PETSC_PI / 3 * fmod(sector + (double)step / ring, 6) : 0;
  return At(radius * cos(angle), radius * sin(angle), 0);
}

static DH2Mesh InRigidPlane(void)
{
  DH2Mesh mesh = MeshOf(&soup);
  OK(DH2MeshSetPlane(mesh, 2, DH2_PLANE_RIGID, 0));
  return mesh;
}

static DH2Mesh Piston(int rings)
{
  for (int s = 0; s < 6; s++)
    for (int i = 0; i < rings; i++)
      for (int j = 0; j <= i; j++) {
        AddTriangle(OnDisc(rings, s, i, j), OnDisc(rings, s, i + 1, j), OnDisc(rings, s, i + 1, j + 1), 0);
        if (j < i) AddTriangle(OnDisc(rings, s, i, j), OnDisc(rings, s, i + 1, j + 1), OnDisc(rings, s, i, j + 1), 0);
      }
  return InRigidPlane();
}

/* 1 - (J1(2 ka) + i H1(2 ka)) / ka, by Poisson's integral for Bessel's and Struve's functions. */
static PetscScalar PistonImpedance(double ka)
{
  enum { STEPS = 2000 };
  PetscScalar sum = 0;
  for (int k = 0; k < STEPS; k++) {
    const double angle = PETSC_PI / 2 * (k + 0.5) / STEPS;
    sum += cexp(2 * PETSC_i * ka * cos(angle)) * PetscSqr(sin(angle));
  }
  return 1 - 2 * sum / STEPS;
}

TEST(a_piston_in_a_baffle_gives_rayleighs_integral)
{
  for (int step = 0; step < (TestIsSmall() ? 2 : 3); step++) {
    const double ka = 0.1 * pow(10, step);
    Run run = Pose(Piston(step < 2 ? 6 : 14), ka, Moving(ka));
    DH2Radiation *groups;
    PetscInt count;
    Solve(&run, 1, &no_wave);
    for (int k = 0; k < 3; k++) {
      const double z = 0.7 * k;
      const PetscScalar exact = AIR_IMPEDANCE * (cexp(PETSC_i * ka * z) - cexp(PETSC_i * ka * hypot(1, z)));
      AT_MOST(cabs(FieldAt(&run, At(0, 0, z)) / exact - 1), 0.01);
    }
    OK(DH2ScatteringGetRadiation(run.problem, run.densities, no_wave, &count, &groups));
    assert_int_equal(count, 1);
    AT_MOST(fabs(creal(groups->impedance) / creal(PistonImpedance(ka)) - 1), 0.01);
    AT_MOST(fabs(cimag(groups->impedance) / cimag(PistonImpedance(ka)) - 1), 0.01);
    AT_MOST(fabs(EnergyOf(&run, no_wave).scattered / (2 * ka * AIR_IMPEDANCE * groups->power) - 1), 0.01);
    OK(PetscFree(groups));
    Finish(&run);
  }
}

/* Sound comes back from a hard or a soft patch as it went. What an impedance absorbs is missing in the far field. */
TEST(patches_in_a_baffle_beside_a_body_are_reciprocal_and_keep_the_energy)
{
  const DH2Point a = At(-0.8, 0.2, 0.6), b = At(1.9, -0.4, 1.2);
  for (int body_is_soft = 0; body_is_soft < 2; body_is_soft++) {
    AddBall(At(0, 0, 0), 0.4, 6, 0);
    KeepAbove(2, 0);
    AddRectangle(&soup, At(0.6, -0.5, 0), At(1, 0, 0), At(0, 1, 0), 8, 8, 1, 1);
    AddRectangle(&soup, At(-1.5, -0.5, 0), At(0.5, 0, 0), At(0, 0.5, 0), 4, 4, 1, 2);
    Run run = Pose(InRigidPlane(), 3, body_is_soft ? soft : hard);
    OK(DH2ScatteringSetCondition(run.problem, 1, absorbing) || DH2ScatteringSetCondition(run.problem, 2, soft));
    Solve(&run, 1, (DH2Wave[]){SourceAt(a)});
    const DH2Energy energy = EnergyOf(&run, SourceAt(a));
    const PetscScalar there = FieldAt(&run, b);
    AT_MOST(fabs(energy.supplied - energy.scattered - energy.absorbed), 0.05 * energy.absorbed);
    AT_MOST(cabs(TotalAt(&run, SourceAt(a), At(-1.29, -0.21, 0))),
            0.05 * cabs(TotalAt(&run, SourceAt(a), At(-1.29, 0.61, 0))));
    Solve(&run, 1, (DH2Wave[]){SourceAt(b)});
    AT_MOST(cabs(FieldAt(&run, a) / there - 1), 0.005);
    Finish(&run);
  }
}

TEST(the_face_that_a_body_stands_on_is_not_wetted)
{
  Run runs[2];
  for (int open = 0; open < 2; open++) {
    AddBox(&soup, At(0, 0, 0), At(1, 1, 0.5), (int[]){4, 4, 2}, 0);
    if (open) KeepAbove(2, 0);
    runs[open] = Pose(InRigidPlane(), 2, Moving(2));
    Solve(&runs[open], 1, &no_wave);
  }
  AT_MOST(RelativeError(DIRECTIONS, runs[0].far, runs[1].far), 1e-3);
  assert_true(isnan(creal(FieldAt(&runs[0], At(0.4, 0.3, 0)))));
  Finish(&runs[0]);
  Finish(&runs[1]);
}

TEST(the_mesh_is_closed_by_its_planes_and_keeps_them)
{
  const PetscBool *closed;
  PetscReal position;
  DH2MeshInfo info;
  DH2Mesh refined, rims;
  AddBox(&soup, At(0, 0, 1), At(1, 1, 1), (int[]){1, 1, 1}, 0);
  KeepAbove(2, 1);
  for (PetscInt k = 0; k < 3 * soup.count; k++)
    soup.corners[k].x[2] -= 1e-7 * soup.corners[k].x[0]; /* as files round */
  DH2Mesh mesh = MeshOf(&soup);
  FAILS_WITH("crosses the plane z = 1.5", DH2MeshSetPlane(mesh, 2, DH2_PLANE_RIGID, 1.5));
  OK(DH2MeshGetBodies(mesh, NULL, NULL, &closed));
  assert_false(closed[0]);
  OK(DH2MeshSetPlane(mesh, 2, DH2_PLANE_RIGID, 1) || DH2MeshScale(mesh, 0.1) || DH2MeshRefine(mesh, 0.04, &refined));
  OK(DH2MeshRefineRims(refined, &rims) || DH2MeshGetPlane(rims, 2, NULL, &position) || DH2MeshGetInfo(rims, &info));
  AT_MOST(fabs(position - 0.1) + fabs(info.volume / 1e-3 - 1), 1e-6);
  assert_int_equal(rims->ntriangles, refined->ntriangles);
  Run run = Pose(rims, 1, hard);
  FAILS_WITH("cannot change", DH2MeshSetPlane(run.mesh, 2, DH2_PLANE_NONE, 0));
  Finish(&run);
  OK(DH2MeshDestroy(&mesh) || DH2MeshDestroy(&refined));

  mesh = Plate(2, 1);
  OK(DH2MeshSetPlane(mesh, 2, DH2_PLANE_SOFT, 0));
  run = Pose(mesh, 1, hard);
  FAILS_WITH("pressure-release plane", DH2ScatteringSetUp(run.problem));
  Finish(&run);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_part_equals_the_whole_with_the_images_of_its_wave),
      cmocka_unit_test(the_correction_takes_the_images),
      cmocka_unit_test(a_wave_along_a_plane_counts_once),
      cmocka_unit_test(a_piston_in_a_baffle_gives_rayleighs_integral),
      cmocka_unit_test(patches_in_a_baffle_beside_a_body_are_reciprocal_and_keep_the_energy),
      cmocka_unit_test(the_face_that_a_body_stands_on_is_not_wetted),
      cmocka_unit_test(the_mesh_is_closed_by_its_planes_and_keeps_them),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
