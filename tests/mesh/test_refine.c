/* ranks: 1 2 */
#include "mesh/soup.h"

/* Refines the soup, checks that the polyhedron is the same, and returns the number of triangles. */
static PetscInt Refine(double max_edge, double rim, DH2Mesh *kept)
{
  DH2Mesh coarse, fine;
  DH2MeshInfo before, after;
  PetscInt n;
  OK(Cook(&coarse));
  OK(DH2MeshRefine(coarse, max_edge, &fine));
  OK(DH2MeshGetInfo(coarse, &before));
  OK(DH2MeshGetInfo(fine, &after));
  Expect(fine, (Expected){-1, before.area, before.volume, rim, NULL}, 1e-11);
  AT_MOST(after.longest_edge, max_edge);
  OK(DH2MeshGetTriangles(fine, &n, NULL));
  OK(DH2MeshDestroy(&coarse));
  if (kept) *kept = fine;
  else OK(DH2MeshDestroy(&fine));
  return n;
}

TEST(a_fine_mesh_is_left_alone)
{
  AddBox(At(0, 0, 0), At(1, 1, 1));
  assert_int_equal(Refine(1.5, 0, NULL), 12);
}

/* Equilateral triangles of side h would be 2.3 A / h^2. */
TEST(large_faces_get_few_and_well_shaped_triangles)
{
  for (int i = 0; i < 8; i++) {
    const double h = 0.1 * pow(1.1, i);
    DH2Mesh mesh;
    DH2MeshInfo info;
    AddBox(At(0, 0, 0), At(1, 2, 3));
    AT_MOST(Refine(h, 0, &mesh), 5.5 * 22 / (h * h));
    OK(DH2MeshGetInfo(mesh, &info));
    AT_MOST(h / info.shortest_edge, 4);
    OK(DH2MeshDestroy(&mesh));
  }
}

static DH2Point OnCircle(int i, int n, double radius, double z)
{
  return At(radius * cos(2 * PETSC_PI * (i % n) / n), radius * sin(2 * PETSC_PI * (i % n) / n), z);
}

TEST(slivers_are_cut_only_along_their_length)
{
  const int n = 40;
  for (int i = 0; i < n; i++) { /* a rod as CAD programs export it */
    AddQuad(OnCircle(i, n, 0.1, 0), OnCircle(i + 1, n, 0.1, 0), OnCircle(i + 1, n, 0.1, 100), OnCircle(i, n, 0.1, 100));
    for (int z = 0; z <= 100; z += 100) AddTriangle(At(0, 0, z), OnCircle(i, n, 0.1, z), OnCircle(i + 1, n, 0.1, z));
  }
  AT_MOST(Refine(0.99, 0, NULL), 2 * n * 102 + 2 * n);
  for (int i = 0; i < n; i++) AddTriangle(At(0, 0, 100), OnCircle(i, n, 0.1, 0), OnCircle(i + 1, n, 0.1, 0));
  AT_MOST(Refine(0.99, 0.2 * n * sin(PETSC_PI / n), NULL), 2 * n * 102);
}

TEST(a_flat_fan_of_slivers_is_meshed_anew)
{
  const int n = 500;
  for (int i = 1; i < n - 1; i++) AddTriangle(OnCircle(0, n, 1, 0), OnCircle(i, n, 1, 0), OnCircle(i + 1, n, 1, 0));
  AT_MOST(Refine(0.1, 2 * n * sin(PETSC_PI / n), NULL), 5.5 * PETSC_PI / 0.01 + n);
}

TEST(groups_and_bodies_are_kept_and_shared_edges_stay_conforming)
{
  const PetscBool *closed;
  const PetscInt *body, *groups;
  PetscInt nbodies;
  DH2Mesh mesh;
  AddBox(At(0, 0, 0), At(1, 1, 1));
  AddBox(At(1, 1, 0), At(3, 2, 1));
  soup.groups[11] = 5;
  soup.group = 6;
  AddTriangle(At(0, 0, 5), At(3, 0, 5), At(0, 4, 5));
  const PetscInt n = Refine(0.23, 12, &mesh);
  AT_MOST(fabs(GroupArea(mesh, "5") - 0.5), 1e-14);
  OK(DH2MeshGetBodies(mesh, &nbodies, &body, &closed));
  OK(DH2MeshGetGroups(mesh, &groups));
  assert_true(nbodies == 2 && closed[0] && !closed[1]);
  for (PetscInt t = 0; t < n; t++) assert_int_equal(body[t], groups[t] == 6);
  OK(DH2MeshDestroy(&mesh));
}

/* The symmetric faces give exact rectangles, whose diagonals rounding must not flip back and forth for ever. */
TEST(symmetric_faces_are_refined)
{
  DH2Mesh sphere, fine;
  DH2MeshInfo before, after;
  OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, 2, &sphere));
  OK(DH2MeshGetInfo(sphere, &before));
  for (int i = 2; i < 12; i++) {
    OK(DH2MeshRefine(sphere, 1.0 / i, &fine));
    OK(DH2MeshGetInfo(fine, &after));
    AT_MOST(after.longest_edge, 1.0 / i);
    Expect(fine, (Expected){-1, before.area, before.volume, 0, ""}, 1e-12);
    OK(DH2MeshDestroy(&fine));
  }
  OK(DH2MeshDestroy(&sphere));
}

TEST(a_flip_does_not_join_two_bodies_that_touch)
{
  AddQuad(At(-4, 0, 0), At(0, -1, 0), At(4, 0, 0), At(0, 1, 0));
  AddTriangle(At(0, -1, 0), At(0, 1, 0), At(0, 0, 1));
  Refine(5, 4 * sqrt(17) + 2 + 2 * sqrt(2), NULL);
}

TEST(hopeless_lengths_are_refused_at_once)
{
  DH2Mesh mesh, fine;
  OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, 2, &mesh));
  FAILS_WITH("above the limit", DH2MeshRefine(mesh, 1e-4, &fine));
  FAILS_WITH("must be positive", DH2MeshRefine(mesh, 0, &fine));
  FAILS_WITH("must be positive", DH2MeshRefine(mesh, NAN, &fine));
  OK(DH2MeshDestroy(&mesh));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_fine_mesh_is_left_alone),
      cmocka_unit_test(large_faces_get_few_and_well_shaped_triangles),
      cmocka_unit_test(slivers_are_cut_only_along_their_length),
      cmocka_unit_test(a_flat_fan_of_slivers_is_meshed_anew),
      cmocka_unit_test(groups_and_bodies_are_kept_and_shared_edges_stay_conforming),
      cmocka_unit_test(symmetric_faces_are_refined),
      cmocka_unit_test(a_flip_does_not_join_two_bodies_that_touch),
      cmocka_unit_test(hopeless_lengths_are_refused_at_once),
  };
  return RUN_TESTS(argc, argv, tests);
}
