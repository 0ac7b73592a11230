/* ranks: 1 2 */
#include "support/testing.h"
#include <petscdh2mesh.h>

TEST(the_coarsest_sphere_is_the_octahedron)
{
  DH2Mesh mesh;
  DH2MeshInfo info;
  OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, 1, &mesh));
  OK(DH2MeshScale(mesh, 3));
  OK(DH2MeshGetInfo(mesh, &info));
  AT_MOST(fabs(info.volume - 36), 1e-13);
  AT_MOST(fabs(info.area - 36 * sqrt(3)), 1e-13);
  AT_MOST(fabs(info.mean_edge - 3 * sqrt(2)), 1e-14);
  assert_true(info.lower[1] == -3 && info.upper[2] == 3);
  OK(DH2MeshDestroy(&mesh));
}

TEST(the_sphere_is_outward_and_converges_with_second_order)
{
  double deficit[2];
  for (PetscInt i = 0, M = 16; i < 2; i++, M *= 2) {
    DH2Mesh mesh;
    DH2MeshInfo info;
    PetscInt nvertices, ntriangles;
    OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, M, &mesh));
    OK(DH2MeshGetVertices(mesh, &nvertices, NULL));
    OK(DH2MeshGetTriangles(mesh, &ntriangles, NULL));
    assert_true(ntriangles == 8 * M * M && nvertices == ntriangles / 2 + 2);
    OK(DH2MeshGetInfo(mesh, &info));
    deficit[i] = 4 * PETSC_PI / 3 - info.volume;
    OK(DH2MeshDestroy(&mesh));
  }
  AT_MOST(fabs(deficit[0] / deficit[1] - 4), 0.02);
}

static int Contains(PetscInt n, const PetscReal x[], double a, double b, double c)
{
  for (PetscInt v = 0; v < n; v++)
    if (x[3 * v] == a && x[3 * v + 1] == b && x[3 * v + 2] == c) return 1;
  return 0;
}

TEST(the_sphere_is_exactly_symmetric)
{
  DH2Mesh mesh;
  PetscInt n;
  const PetscReal *x;
  OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, 7, &mesh));
  OK(DH2MeshGetVertices(mesh, &n, &x));
  for (const PetscReal *p = x; p < x + 3 * n; p += 3) {
    assert_true(Contains(n, x, -p[0], p[1], p[2]));
    assert_true(Contains(n, x, p[1], p[0], p[2]));
    assert_true(Contains(n, x, p[1], p[2], p[0]));
  }
  OK(DH2MeshDestroy(&mesh));
}

TEST(a_reference_keeps_the_mesh_and_bad_arguments_are_refused)
{
  DH2Mesh mesh, other;
  FAILS_WITH("not 0", DH2MeshCreateSphere(PETSC_COMM_WORLD, 0, &mesh));
  FAILS_WITH("not 100000", DH2MeshCreateSphere(PETSC_COMM_WORLD, 100000, &mesh));
  OK(DH2MeshCreateSphere(PETSC_COMM_WORLD, 2, &mesh));
  OK(DH2MeshReference(other = mesh));
  OK(DH2MeshDestroy(&mesh));
  assert_null(mesh);
  FAILS_WITH("must be positive", DH2MeshScale(other, -1));
  FAILS_WITH("must be positive", DH2MeshScale(other, NAN));
  FAILS_WITH("outside the sizes", DH2MeshScale(other, 1e200));
  FAILS_WITH("mesh is NULL", DH2MeshScale(mesh, 1));
  OK(DH2MeshDestroy(&other));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_coarsest_sphere_is_the_octahedron),
      cmocka_unit_test(the_sphere_is_outward_and_converges_with_second_order),
      cmocka_unit_test(the_sphere_is_exactly_symmetric),
      cmocka_unit_test(a_reference_keeps_the_mesh_and_bad_arguments_are_refused),
  };
  return RUN_TESTS(argc, argv, tests);
}
