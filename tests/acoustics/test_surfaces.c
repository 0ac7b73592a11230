/* Velocities and impedances from tables, what comes out on the surface, screens with an impedance, and the options. */
/* ranks: 1 2 */
#include "acoustics/series.h"
#include "support/scratch.h"

static const DH2Point centre = {{0.45, 0.4, 0.3}};
static const double kappa = 2;

/* Of the source at the centre. */
static PetscScalar SourceVelocity(DH2Point x, DH2Point normal)
{
  const double r = Distance(x, centre);
  const PetscScalar slope = DH2WaveEvaluate(SourceAt(centre), kappa, x.x) * (PETSC_i * kappa - 1 / r);
  return slope * Dot(Minus(x, centre), normal) / r / (PETSC_i * kappa * AIR_IMPEDANCE);
}

typedef enum { BY_TRIANGLES, BY_VERTICES, BY_POINTS } Table;

/* The vertices are those of a ball round the origin. The points are scattered, one on every other triangle. */
static const char *WriteVelocities(DH2Mesh mesh, Table table)
{
  char *text;
  size_t size;
  FILE *file = open_memstream(&text, &size);
  fprintf(file, "%s,re,im\n", table == BY_TRIANGLES ? "triangle" : table == BY_VERTICES ? "vertex" : "x,y,z");
  for (PetscInt i = 0; i < (table == BY_VERTICES ? mesh->nvertices : mesh->ntriangles);
       i += table == BY_POINTS ? 2 : 1) {
    const DH2Panel panel = DH2MeshPanel(mesh, i);
    const double s = 0.1 + 0.4 * fmod(0.618 * i, 1), t = 0.1 + 0.35 * fmod(0.755 * i, 1);
    const DH2Point x = table == BY_VERTICES ? mesh->vertices[i]
                       : table == BY_POINTS ? PointAt(panel.corner, (double[]){0, s, t})
                                            : Centroid(&panel);
    const PetscScalar v = SourceVelocity(x, table == BY_VERTICES ? Scaled(1 / Length(x), x) : panel.normal);
    if (table == BY_POINTS) fprintf(file, "%.9g,%.9g,%.9g,", x.x[0], x.x[1], x.x[2]);
    else fprintf(file, "%" PetscInt_FMT ",", i);
    fprintf(file, "%.9g,%.9g\n", creal(v), cimag(v));
  }
  fclose(file);
  const char *path = ScratchText("velocities.csv", text);
  free(text);
  return path;
}

/* Takes over the mesh. */
static double SourceError(DH2Mesh mesh, const char path[])
{
  PetscScalar exact[DIRECTIONS];
  Run run = Pose(mesh, kappa, hard);
  OK(DH2ScatteringLoadVelocities(run.problem, path));
  Solve(&run, 1, &no_wave);
  for (int i = 0; i < DIRECTIONS; i++) exact[i] = cexp(-PETSC_i * kappa * Dot(directions[i], centre)) / (4 * PETSC_PI);
  Finish(&run);
  return RelativeError(DIRECTIONS, run.far, exact);
}

TEST(the_velocities_of_a_source_inside_give_its_field)
{
  DH2Mesh box = Box(At(1, 0.8, 0.7), 10, 8, 7), refined;
  OK(DH2MeshReference(box) || DH2MeshRefine(box, 0.12, &refined));
  AT_MOST(SourceError(box, WriteVelocities(box, BY_POINTS)), 0.01);
  const char *path = WriteVelocities(box, BY_TRIANGLES);
  AT_MOST(SourceError(box, path), 0.01);
  if (TestIsSmall()) OK(DH2MeshDestroy(&refined));
  if (TestIsSmall()) return;
  AT_MOST(SourceError(refined, path), 0.01);
  AddBall(At(0, 0, 0), 1.2, 16, 0);
  DH2Mesh welded = MeshOf(&soup), ball;
  OK(DH2MeshCreate(PETSC_COMM_WORLD, welded->nvertices, welded->vertices->x, welded->ntriangles, welded->triangles,
                   NULL, &ball) ||
     DH2MeshDestroy(&welded));
  AT_MOST(SourceError(ball, WriteVelocities(ball, BY_VERTICES)), 0.01);
}

/* The unit cube in 12 triangles, of which 2 and 3 are the face x = 1. */
static PetscErrorCode LoadOnCube(const char text[], PetscScalar velocities[12])
{
  Run run = Pose(Box(At(1, 1, 1), 1, 1, 1), 2 * PETSC_PI * 100 / AIR_SPEED, hard);
  const PetscErrorCode status = DH2ScatteringLoadVelocities(run.problem, ScratchText("cube.csv", text));
  OK(DH2ScatteringGetVelocities(run.problem, velocities));
  Finish(&run);
  return status;
}

#define ON_FACE(yz) "7,1000," yz ",.002,-.001\n"

TEST(a_table_may_leave_out_groups_and_come_in_many_forms)
{
  static const char *const tables[] = {
      "triangle,re,im\n2,0.002,-0.001\n3,0.002,-0.001\n",
      "Scan 7\r\n\r\nElement;Re(v) [mm/s];Im(v) [mm/s]\r\n4;2,0;-1\r\n3;2;-1,0\r\n",
      "triangle_from_1,re,im [mm/s]\n3,2,-1\n4,2,-1\n",
      "triangle,disp_re [\u00b5m],disp_im "
      "[\u00b5m]\n2,1.591549430919,3.183098861838\n3,1.591549430919,3.183098861838\n",
      "triangle re [m/s^2] im [m/s^2]\n2 -.628318530718 -1.256637061436\n3 -.628318530718 -1.256637061436\n",
      "triangle;Re(a);Im(a)\n2;-.628318530718;-1.256637061436\n3;-.628318530718;-1.256637061436\n",
      "triangle\tre\tim\n-\tmm/s\t[mm/s]\n2\t2\t-1\n3\t2\t-1\n",
      "# freq_kHz triangle real imag\n0.05 2 9 9\n0.1 2 2e-3 -1e-3\n0.1 3 2e-3 -1e-3\n0.05 3 9 9\n",
      "node,x [mm],y [m],z,v_re,v_im\n" ON_FACE("0,0") ON_FACE("1,0") ON_FACE("0,1") ON_FACE("1,1") ON_FACE(".5,.5")};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(tables); k++) {
    PetscScalar v[12];
    test_context = tables[k];
    OK(LoadOnCube(tables[k], v));
    for (int t = 0; t < 12; t++) AT_MOST(cabs(v[t] - (t / 2 == 1 ? 0.002 - 0.001 * I : 0)), 1e-12);
  }
  test_context = NULL;
}

TEST(a_table_that_does_not_fit_is_refused)
{
  static const char *const cases[][2] = {
      {"no triangle 13", "triangle,re,im\n13,1,0\n"},
      {"only in part", "triangle,re,im\n0,1,0\n1,1,0\n2,1,0\n"},
      {"only in part", "vertex,re,im\n0,1,0\n1,1,0\n"},
      {"has a velocity already", "triangle,re,im\n2,1,0\n2,1,0\n"},
      {"away from the surface", "x,y,z,re,im\n1000,500,500,1,0\n"},
      {"no velocities for 100 Hz", "frequency,triangle,re,im\n101,2,1,0\n101,3,1,0\n"},
      {"no header", "2,1,0\n3,1,0\n"},
      {"speaks of a unit", "# in mm/s\ntriangle,re,im\n2,1,0\n3,1,0\n"},
      {"needs either", "re,im\n1,0\n"},
      {"several columns could be re", "triangle,p_re,v_re,im\n2,1,1,0\n"},
      {"unit \"mm\" does not fit re", "triangle,re [mm],im [mm]\n2,1,0\n"},
      {"does not fit re", "triangle,acc_re [m/s],acc_im [m/s]\n2,1,0\n"},
      {"im has no unit", "triangle,re [mm/s],im\n2,1,0\n3,1,0\n"},
      {"names another quantity", "triangle,pressure_re,pressure_im\n2,1,0\n3,1,0\n"},
      {"names another quantity", "triangle,v_re,a_im\n2,1,0\n3,1,0\n"},
      {"speaks of another quantity", "# displacements\ntriangle,re,im\n2,1,0\n3,1,0\n"},
      {"column that is not read", "triangle,re,im,unit\n2,1,0,mm/s\n3,1,0,mm/s\n"},
      {"a second header", "triangle,re,im\n2,1,0\n# triangle,im,re\n3,0,1\n"},
      {"beyond the limit", "x,y,z,re,im\n1e31,0,0,1,0\n"},
      {"line 3: im is \"nan\"", "triangle,re,im\n2,1,0\n3,1,nan\n"}};
  PetscScalar v[12];
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) FAILS_WITH(cases[k][0], LoadOnCube(cases[k][1], v));
  DH2Point patch[16];
  for (int k = 0; k < 16; k++) patch[k] = At(0.02 * (k & 3), 0.02 * (k >> 2), 0);
  Run run = Pose(Plate(20, 1), 1, hard);
  FAILS_WITH("only a part of group 0",
             DH2ScatteringSetVelocities(run.problem, DH2_VELOCITIES_AT_POINTS, 16, patch->x, (PetscScalar[16]){1}));
  FAILS_WITH("do not fit", DH2ScatteringSetVelocities(run.problem, DH2_VELOCITIES_AT_VERTICES, 12, NULL, v));
  Finish(&run);
}

TEST(an_impedance_is_interpolated_over_frequency)
{
  const char *path = ScratchText("z.csv", "frequency,re,im\n300,3,-1\n100,1,1\n");
  DH2Condition condition;
  Run run = Pose(Sphere(2), 2 * PETSC_PI * 150 / AIR_SPEED, hard);
  OK(DH2ScatteringLoadImpedance(run.problem, 0, path) || DH2ScatteringGetCondition(run.problem, 5, &condition));
  assert_int_equal(condition.type, DH2_CONDITION_IMPEDANCE);
  AT_MOST(cabs(condition.impedance - (1.5 + 0.5 * I)), 1e-12);
  static const char *const others[] = {"f [kHz],Re(Y),Im(Y)\n0.1,0.2,0\n0.2,0.2,-0.8\n",
                                       "Hz,admittance_re,admittance_im\n150,0.2,-0.4\n",
                                       "frequency;R_re;R_im\n150;0,5;0,5\n"};
  for (int k = 0; k < 3; k++) {
    OK(DH2ScatteringLoadImpedance(run.problem, 0, ScratchText("y.csv", others[k])) ||
       DH2ScatteringGetCondition(run.problem, 5, &condition));
    AT_MOST(cabs(condition.impedance - (1 + 2 * I)), 1e-12);
  }
  OK(DH2ScatteringSetFluid(run.problem, 1500, 1000));
  FAILS_WITH("reaches from 100 to 300", DH2ScatteringLoadImpedance(run.problem, 0, path));
  Finish(&run);
}

TEST(a_pulsating_sphere_radiates_its_closed_form)
{
  const PetscScalar impedance = -PETSC_i * kappa / (1 - PETSC_i * kappa);
  const double watts = 2 * PETSC_PI * AIR_IMPEDANCE * creal(impedance);
  DH2Radiation *groups;
  PetscInt count;
  Run run = PoseLayers(kappa, 1, &(Layer){1, DH2_CONDITION_HARD, 0, 0}, 8);
  OK(DH2ScatteringSetCondition(run.problem, 0, Moving(kappa)));
  Solve(&run, 1, &no_wave);
  OK(DH2ScatteringGetRadiation(run.problem, run.densities, no_wave, &count, &groups));
  AT_MOST(fabs(EnergyOf(&run, no_wave).scattered / (2 * kappa * AIR_IMPEDANCE * watts) - 1), 0.01);
  AT_MOST(fabs(groups->power / watts - 1), 0.01);
  AT_MOST(cabs(groups->impedance / impedance - 1), 0.01);
  OK(PetscFree(groups));
  Finish(&run);
}

/* Pressure and rho c times the velocity, together. A facet's normal is not the sphere's, so this is of first order. */
static double SurfaceError(int count, const Layer layers[], bool beside_hard_body)
{
  static PetscScalar pressure[4096], velocity[4096];
  PetscScalar values[TERMS], slopes[TERMS];
  double error = 0, norm = 0;
  if (beside_hard_body) AddBall(At(50, 0, 0), 0.01, 1, 9);
  Run run = PoseLayers(1, count, layers, 8);
  if (beside_hard_body) OK(DH2ScatteringSetCondition(run.problem, 9, hard));
  Solve(&run, 1, &along_z);
  OK(DH2ScatteringGetSurface(run.problem, run.densities, &along_z, pressure, velocity));
  for (int n = 0; n < TERMS; n++) {
    values[n] = OnSphere(n, 1, count, layers).value;
    slopes[n] = OnSphere(n, 1, count, layers).slope / PETSC_i;
  }
  for (PetscInt t = 0; t < run.mesh->ntriangles; t++) {
    if (run.mesh->groups[t]) continue;
    const DH2Point x = CentroidOf(run.mesh, t);
    const PetscScalar p = SumOverDegrees(values, x.x[2] / Length(x)), v = SumOverDegrees(slopes, x.x[2] / Length(x));
    error = hypot(error, hypot(cabs(pressure[t] - p), cabs(AIR_IMPEDANCE * velocity[t] - v)));
    norm = hypot(norm, hypot(cabs(p), cabs(v)));
  }
  Finish(&run);
  return error / norm;
}

TEST(the_surface_has_the_pressure_and_velocity_of_the_series)
{
  AT_MOST(SurfaceError(1, &(Layer){1, DH2_CONDITION_SOFT, 0, 0}, false), 0.03);
  AT_MOST(SurfaceError(1, &(Layer){1, DH2_CONDITION_SOFT, 0, 0}, true), 0.03);
  if (TestIsSmall()) return;
  AT_MOST(SurfaceError(1, &(Layer){1, DH2_CONDITION_HARD, 0, 0}, false), 0.03);
  AT_MOST(SurfaceError(1, &(Layer){1, DH2_CONDITION_FLUID, 0.7, 0.6}, false), 0.03);
}

/* They differ by about half the size of an element, since the solid's mesh is not graded. */
TEST(a_screen_with_an_impedance_is_the_limit_of_thin_solids)
{
  const DH2Wave wave = {DH2_WAVE_PLANE, {1, 0, -2}};
  const int cells = 16;
  if (TestIsSmall()) skip();
  DH2Mesh plate = Plate(cells, 1), graded;
  OK(DH2MeshRefineRims(plate, &graded) || DH2MeshDestroy(&plate));
  Run screen = Pose(graded, 3, absorbing);
  AddBox(&soup, At(0, 0, -0.002), At(1, 1, 0.004), (int[]){cells, cells, 1}, 0);
  Run solid = Pose(MeshOf(&soup), 3, absorbing);
  Solve(&screen, 1, &wave);
  Solve(&solid, 1, &wave);
  AT_MOST(RelativeError(DIRECTIONS, screen.far, solid.far), 0.03);
  AT_MOST(EnergyOf(&screen, wave).defect, 0.02);
  AT_MOST(EnergyOf(&screen, wave).scattered, EnergyOf(&screen, wave).absorbed);
  Finish(&screen);
  Finish(&solid);
}

TEST(objects_have_prefixes_names_and_views)
{
  static const char options[] =
      "-a_symmetry z=-2 -a_impedance 2 -a_group_velocity 1=3i -a_density 2 -a_ksp_type bcgs -a_mat_type dense -bc soft";
  DH2Mesh mesh = Box(At(1, 1, 1), 2, 2, 2);
  PetscScalar velocities[48];
  DH2Scattering problem;
  DH2Condition condition;
  PetscViewer viewer;
  PetscBool same;
  char text[2000] = "";
  KSP ksp;
  OK(PetscOptionsInsertString(NULL, options) || DH2MeshSetOptionsPrefix(mesh, "a_") || DH2MeshSetFromOptions(mesh));
  OK(DH2ScatteringCreate(mesh, 1, &problem) || DH2ScatteringSetOptionsPrefix(problem, "a_") ||
     DH2ScatteringSetFromOptions(problem));
  OK(DH2ScatteringGetCondition(problem, 0, &condition) || DH2ScatteringGetVelocities(problem, velocities));
  assert_true(condition.type == DH2_CONDITION_IMPEDANCE && condition.impedance == 2 && velocities[0] == 0 &&
              velocities[8] == 3 * I);
  OK(DH2ScatteringGetKSP(problem, &ksp) || PetscObjectTypeCompare((PetscObject)ksp, KSPBCGS, &same));
  assert_true(same);
  OK(PetscObjectSetName((PetscObject)problem, "cabinet") ||
     PetscViewerASCIIOpen(PETSC_COMM_WORLD, ScratchText("view.txt", ""), &viewer));
  OK(PetscObjectView((PetscObject)problem, viewer) || PetscViewerDestroy(&viewer));
  FILE *file = PetscGlobalRank ? NULL : fopen("view.txt", "r");
  if (file) {
    assert_true(fread(text, 1, sizeof text - 1, file) > 0);
    fclose(file);
    assert_true(strstr(text, "cabinet") && strstr(text, "density 2") && strstr(text, "rigid plane z = -2") &&
                strstr(text, "26 functions"));
  }
  FAILS_WITH("another kind of object", DH2MeshView((DH2Mesh)problem, NULL));
  FAILS_WITH("is NULL", DH2ScatteringSetCorrection(NULL, DH2_CORRECTION_NEVER));
  FAILS_WITH("is NULL", DH2ScatteringGetCorrection(NULL, &(DH2Correction){0}));
  FAILS_WITH("is NULL", DH2ScatteringGetSensitivity(NULL, &(PetscReal){0}, NULL, NULL));
  OK(PetscObjectDestroy((PetscObject *)&mesh) || PetscObjectDestroy((PetscObject *)&problem));
  for (const char *const *name = (const char *[]){"-a_symmetry", "-a_impedance", "-a_group_velocity", "-a_density",
                                                  "-a_ksp_type", "-a_mat_type", "-bc", NULL};
       *name; name++)
    SetOption(*name, NULL);
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_velocities_of_a_source_inside_give_its_field),
      cmocka_unit_test(a_table_may_leave_out_groups_and_come_in_many_forms),
      cmocka_unit_test(a_table_that_does_not_fit_is_refused),
      cmocka_unit_test(an_impedance_is_interpolated_over_frequency),
      cmocka_unit_test(a_pulsating_sphere_radiates_its_closed_form),
      cmocka_unit_test(the_surface_has_the_pressure_and_velocity_of_the_series),
      cmocka_unit_test(a_screen_with_an_impedance_is_the_limit_of_thin_solids),
      cmocka_unit_test(objects_have_prefixes_names_and_views),
  };
  SetDirections();
  return RUN_TESTS(argc, argv, tests);
}
