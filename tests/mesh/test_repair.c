#include "mesh/soup.h"

/* bodies has a letter for each: c for closed, o for open. */
static void ExpectSoup(const char bodies[], Expected expected)
{
  const PetscBool *closed;
  PetscInt nbodies;
  DH2Mesh mesh;
  OK(Cook(&mesh));
  Expect(mesh, expected, 1e-11);
  OK(DH2MeshGetBodies(mesh, &nbodies, NULL, &closed));
  assert_int_equal(nbodies, strlen(bodies));
  for (PetscInt b = 0; b < nbodies; b++) assert_int_equal(closed[b], bodies[b] == 'c');
  OK(DH2MeshDestroy(&mesh));
}

static void ExpectRefusal(const char text[])
{
  DH2Mesh mesh;
  FAILS_WITH(text, Cook(&mesh));
  assert_null(mesh);
}

TEST(a_clean_mesh_keeps_its_numbering)
{
  DH2Mesh sphere, copy;
  PetscInt nvertices, n;
  const PetscInt *triangles[2];
  const PetscReal *x[2];
  const char *note;
  OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, 5, &sphere));
  OK(DH2MeshGetVertices(sphere, &nvertices, &x[0]));
  OK(DH2MeshGetTriangles(sphere, &n, &triangles[0]));
  OK(DH2MeshCreate(PETSC_COMM_WORLD, nvertices, x[0], n, triangles[0], NULL, &copy));
  OK(DH2MeshGetVertices(copy, NULL, &x[1]));
  OK(DH2MeshGetTriangles(copy, NULL, &triangles[1]));
  OK(DH2MeshGetRepairNote(copy, &note));
  assert_memory_equal(x[0], x[1], 3 * nvertices * sizeof **x);
  assert_memory_equal(triangles[0], triangles[1], 3 * n * sizeof **triangles);
  assert_string_equal(note, "");
  OK(DH2MeshDestroy(&sphere));
  OK(DH2MeshDestroy(&copy));
}

TEST(a_soup_becomes_an_outward_body_and_the_note_says_how)
{
  AddBox(At(0, 0, 0), At(1, 2, 3));
  for (int t = 0; t < 7; t++) Turn(t);
  AddTriangle(soup.x[0], soup.x[2], soup.x[1]);
  AddTriangle(At(0, 0, 0), At(-0.0, 0, 0), At(1, 2, 3));
  ExpectSoup(
      "c",
      (Expected){12, 22, 6, 0,
                 "welded 34 vertices, dropped 1 empty triangle, dropped 1 repeated triangle, turned 7 triangles over"});
}

TEST(bodies_face_outward_at_any_size_and_place)
{
  const double sizes[] = {0x1p-60, 1, 0x1p60}, offsets[] = {0, 0x1p30};
  for (int i = 0; i < 6; i++) {
    const double s = sizes[i % 3], o = s * offsets[i / 3];
    AddBox(At(o, o, o), At(o + s, o + s, o + s));
    AddBox(At(o + 2 * s, o, o), At(o + 3 * s, o + s, o + s));
    for (int t = 12; t < 24; t++) Turn(t);
    ExpectSoup("cc", (Expected){24, 12 * s * s, 2 * s * s * s, 0, "welded 56 vertices, turned 12 triangles over"});
  }
}

TEST(the_wall_of_a_cavity_faces_into_it)
{
  AddBox(At(-2, -2, -2), At(2, 2, 2));
  AddBox(At(-3, -3, -3), At(3, 3, 3));
  AddBox(At(-1, -1, -1), At(1, 1, 1));
  ExpectSoup("ccc",
             (Expected){36, 336, 216 - 64 + 8, 0, "welded 84 vertices, found 1 cavity, turned 12 triangles over"});
}

TEST(a_screen_keeps_the_side_of_most_of_its_area)
{
  const PetscInt *v;
  const PetscReal *coords;
  DH2Mesh mesh;
  AddQuad(At(0, 0, 0), At(0, 1, 0), At(1, 1, 0), At(1, 0, 0));
  AddTriangle(At(1, 0, 0), At(9, 0, 0), At(1, 1, 0));
  OK(Cook(&mesh));
  Expect(mesh, (Expected){3, 5, 0, 11 + sqrt(65), "welded 4 vertices, turned 2 triangles over"}, 1e-14);
  OK(DH2MeshGetVertices(mesh, NULL, &coords));
  OK(DH2MeshGetTriangles(mesh, NULL, &v));
  const DH2Point *x = (const DH2Point *)coords;
  assert_true(Normal(x[v[0]], x[v[1]], x[v[2]]).x[2] > 0);
  OK(DH2MeshDestroy(&mesh));
}

TEST(a_small_hole_is_pointed_out)
{
  AddBox(At(0, 0, 0), At(3, 4, 20));
  soup.n--;
  ExpectSoup("o", (Expected){11, 298, 0, 12, "welded 25 vertices, left a body open at a hole beside triangle 10"});
}

TEST(bodies_may_touch)
{
  AddBox(At(0, 0, 0), At(1, 1, 1)); /* at a vertex, and with a screen */
  AddBox(At(1, 1, 1), At(2, 2, 2));
  AddTriangle(At(0, 0, 0), At(-3, 0, 0), At(0, -4, 0));
  ExpectSoup("cco", (Expected){25, 18, 2, 12, NULL});
  AddBox(At(0, 0, 0), At(1, 1, 1)); /* along an edge */
  AddBox(At(1, 1, 0), At(2, 2, 1));
  for (int t = 0; t < 12; t++) Turn(t);
  ExpectSoup("c", (Expected){24, 12, 2, 0, NULL});
  AddBox(At(0, 0, 0), At(1, 1, 1)); /* at a face */
  AddBox(At(1, 0, 0), At(2, 1, 1));
  ExpectSoup("c", (Expected){20, 10, 2, 0,
                             "welded 60 vertices, dropped 2 repeated triangles, dropped 2 triangles of inner walls"});
  AddBox(At(-1, 1, 1), At(4, 2, 2)); /* a beam across a plate */
  AddBox(At(0, 0, 0), At(3, 3, 1));
  ExpectSoup("cc", (Expected){24, 52, 14, 0, "welded 56 vertices"});
}

TEST(thin_plates_and_narrow_gaps_are_left_alone)
{
  AddBox(At(0, 0, 0), At(1, 1, 0x1p-30));
  AddBox(At(0, 0, 0x1p-29), At(1, 1, 1));
  ExpectSoup("cc", (Expected){24, 8 - 0x1p-28, 1 - 0x1p-30, 0, "welded 56 vertices"});
  AddTriangle(At(0, 0, 0), At(3, 0, 0), At(0, 4, 0));
  AddTriangle(At(0, 0, 1e-9), At(3, 0, 1e-9), At(0, 4, 1e-9));
  ExpectSoup("oo", (Expected){2, 12, 0, 24, "found an unjoined rim where triangle 0 meets triangle 1"});
}

TEST(seams_close_over_rounding_and_hanging_vertices)
{
  srand48(1);
  AddBox(At(0, 0, 0), At(1, 1, 1));
  for (int i = 0; i < 36; i++) soup.x[i] = Step(soup.x[i], 1e-14, At(drand48(), drand48(), drand48()));
  ExpectSoup("c", (Expected){12, 6, 1, 0, "welded 28 vertices"});

  for (int with_cap = 0; with_cap < 2; with_cap++) { /* the top is cut into eight strips */
    AddBox(At(0, 0, 0), At(8, 1, 1));
    soup.n -= 2;
    for (int i = 0; i < 8; i++) AddQuad(At(i, 0, 1), At(i + 1, 0, 1), At(i + 1, 1, 1), At(i, 1, 1));
    if (with_cap) AddTriangle(At(0, 0, 1), At(8, 0, 1), At(3, 0, 1));
    ExpectSoup("c", (Expected){40, 34, 8, 0, with_cap ? NULL : "welded 56 vertices, joined 14 hanging vertices"});
  }
}

/* bodies is as for ExpectSoup(). The note must have the remark, or be free of warnings if that is NULL. */
static void ExpectBodies(const char bodies[], PetscInt triangles, const char remark[])
{
  const PetscBool *closed;
  PetscInt nbodies, n;
  const char *note;
  DH2Mesh mesh;
  OK(Cook(&mesh));
  OK(DH2MeshGetBodies(mesh, &nbodies, NULL, &closed) || DH2MeshGetTriangles(mesh, &n, NULL) ||
     DH2MeshGetRepairNote(mesh, &note));
  assert_int_equal(n, triangles);
  assert_int_equal(nbodies, strlen(bodies));
  for (PetscInt b = 0; b < nbodies; b++) assert_int_equal(closed[b], bodies[b] == 'c');
  assert_true(remark ? strstr(note, remark) != NULL : !strstr(note, "found a") && !strstr(note, "left a"));
  OK(DH2MeshDestroy(&mesh));
}

TEST(screens_may_branch_and_stand_on_bodies)
{
  AddBox(At(0, 0, 0), At(1, 1, 1));
  AddTriangle(At(0, 0, 0), At(1, 0, 0), At(0, -1, -1));
  ExpectBodies("co", 13, NULL);
  AddBox(At(0, 0, 0), At(1, 1, 1)); /* in the solid */
  AddTriangle(At(0, 0, 0), At(1, 0, 0), At(0.5, 0.5, 0.5));
  ExpectBodies("c", 12, "dropped 1 triangle of an inner wall");
  AddBox(At(-1, -1, -1), At(2, 2, 2)); /* in a cavity */
  AddBox(At(0, 0, 0), At(1, 1, 1));
  AddTriangle(At(0, 0, 0), At(1, 0, 0), At(0.5, 0.5, 0.5));
  ExpectBodies("cco", 25, NULL);
  for (int k = 0; k < 5; k++) AddQuad(At(0, 0, 0), At(0, 0, 1), At(cos(k), sin(k), 1), At(cos(k), sin(k), 0));
  ExpectBodies("ooooo", 10, NULL);
}

TEST(screens_that_meet_without_shared_nodes_are_pointed_out)
{
  for (int k = 0; k < 3; k++) {
    const double bottom = (double[]){1, 1.001, 0.7}[k];
    AddBox(At(0, 0, 0), At(1, 1, 1));
    AddQuad(At(0.4, 0.1, bottom), At(0.4, 0.9, bottom), At(0.4, 0.9, 2), At(0.4, 0.1, 2));
    ExpectBodies("co", 14, k < 2 ? "found an unjoined rim" : "found a screen that cuts through");
  }
  AddBox(At(0, 0, 0), At(1, 1, 1));
  AddQuad(At(0.4, 0.1, 1.3), At(0.4, 0.9, 1.3), At(0.4, 0.9, 2), At(0.4, 0.1, 2));
  ExpectBodies("co", 14, NULL);
  for (int i = 0; i < 12; i++) { /* a tube and a lid, whose circles have other nodes */
    const double a = PETSC_PI * i / 6, b = PETSC_PI * (i + 1) / 6;
    AddQuad(At(cos(a), sin(a), 0), At(cos(b), sin(b), 0), At(cos(b), sin(b), 1), At(cos(a), sin(a), 1));
    AddTriangle(At(0, 0, 1), At(cos(a + 0.2), sin(a + 0.2), 1), At(cos(b + 0.2), sin(b + 0.2), 1));
  }
  ExpectBodies("oo", 36, "found an unjoined rim");
}

static DH2Point OnMoebiusStrip(int i, int side)
{
  const double angle = PETSC_PI * (i % 8) / 4, w = i == 8 ? -side : side, r = 4 + w * cos(angle / 2);
  return At(r * cos(angle), r * sin(angle), w * sin(angle / 2));
}

TEST(what_cannot_be_solved_is_refused_with_its_triangle)
{

  for (int i = 0; i < 8; i++)
    AddQuad(OnMoebiusStrip(i, -1), OnMoebiusStrip(i + 1, -1), OnMoebiusStrip(i + 1, 1), OnMoebiusStrip(i, 1));
  ExpectRefusal("triangle 0 lies on a surface with only one side");
  AddBox(At(0, 0, 0), At(2, 2, 2));
  AddBox(At(1, 1, 1), At(3, 3, 3));
  ExpectRefusal("cut through each other");
  AddQuad(At(0, 0, 0), At(1, 0, 0), At(1, 1, 0), At(0, 1, 0));
  AddQuad(At(1, 0, 0), At(0, 0, 0), At(0, 1, 0), At(1, 1, 0));
  ExpectRefusal("triangle 0 is part of a closed surface with no volume");
  AddBox(At(0, 0, 0), At(1, 1, 1));
  AddBox(At(0, 1, 1), At(1, 0, 2));
  ExpectRefusal("lie on top of each other");
  AddTriangle(At(0, 0, 0), At(1, 1, 1), At(2, 2, 2));
  ExpectRefusal("no face has any area");
  AddTriangle(At(0, 0, 0), At(1, NAN, 1), At(2, 2, 2));
  ExpectRefusal("is not finite");

  DH2Mesh mesh;
  const PetscReal x[9] = {0, 0, 0, 1, 0, 0, 0, 1, 0};
  FAILS_WITH("triangle 0 uses vertex 3", DH2MeshCreate(PETSC_COMM_WORLD, 3, x, 1, (PetscInt[]){0, 1, 3}, NULL, &mesh));
  FAILS_WITH("at least 3 vertices", DH2MeshCreate(PETSC_COMM_WORLD, 3, x, 1, NULL, NULL, &mesh));
}

/* Random cubes of a grid touch in every way. Whatever walls they share, what is left encloses each cube once. */
TEST(random_heaps_of_cubes_enclose_their_volume)
{
  srand48(2);
  for (int trial = 0; trial < 40; trial++) {
    int cubes = 0;
    for (int i = 0; i < 50; i++) { /* two layers cannot close a void in */
      const DH2Point corner = At(i % 5, i / 5 % 5, i >= 25);
      if (drand48() < 0.2 + 0.015 * trial) {
        AddBox(corner, Step(corner, 1, At(1, 1, 1)));
        cubes++;
      }
    }
    for (PetscInt t = 0; t < soup.n; t++)
      if (drand48() < 0.5) Turn(t);
    DH2Mesh mesh;
    PetscInt n;
    OK(Cook(&mesh));
    OK(DH2MeshGetTriangles(mesh, &n, NULL));
    Expect(mesh, (Expected){-1, n / 2.0, cubes, 0, NULL}, 1e-13);
    OK(DH2MeshDestroy(&mesh));
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_clean_mesh_keeps_its_numbering),
      cmocka_unit_test(a_soup_becomes_an_outward_body_and_the_note_says_how),
      cmocka_unit_test(bodies_face_outward_at_any_size_and_place),
      cmocka_unit_test(the_wall_of_a_cavity_faces_into_it),
      cmocka_unit_test(a_screen_keeps_the_side_of_most_of_its_area),
      cmocka_unit_test(a_small_hole_is_pointed_out),
      cmocka_unit_test(bodies_may_touch),
      cmocka_unit_test(thin_plates_and_narrow_gaps_are_left_alone),
      cmocka_unit_test(seams_close_over_rounding_and_hanging_vertices),
      cmocka_unit_test(screens_may_branch_and_stand_on_bodies),
      cmocka_unit_test(screens_that_meet_without_shared_nodes_are_pointed_out),
      cmocka_unit_test(what_cannot_be_solved_is_refused_with_its_triangle),
      cmocka_unit_test(random_heaps_of_cubes_enclose_their_volume),
  };
  return RUN_TESTS(argc, argv, tests);
}
