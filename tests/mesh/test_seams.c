/* ranks: 1 2 */
/* Rims that miss each other by more than rounding. */
#include "mesh/expect.h"
#include "support/scratch.h"

/* A unit box without a top, and a lid that is smaller by `miss` on each side and lies `lift` above. With `split`, the
   lid has a vertex in the middle of two sides. */
static DH2Mesh Cabinet(double miss, double lift, bool split)
{
  const double a = miss, b = 1 - miss, z = 1 + lift;
  char text[1000];
  DH2Mesh mesh;
  snprintf(text, sizeof text,
           "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\nv 1 0 1\nv 1 1 1\nv 0 1 1\nf 1 4 3 2\nf 1 2 6 5\nf 2 3 7 6\nf "
           "3 4 8 7\nf 4 1 5 8\n"
           "v %g %g %g\nv %g %g %g\nv %g %g %g\nv %g %g %g\nv 0.5 %g %g\nv 0.5 %g %g\ng lid\n%s",
           a, a, z, b, a, z, b, b, z, a, b, z, a, z, b, z, split ? "f 9 13 14 12\nf 13 10 11 14\n" : "f 9 10 11 12\n");
  OK(DH2MeshLoad(PETSC_COMM_WORLD, ScratchText("cabinet.obj", text), &mesh));
  return mesh;
}

static const Expected closed = {-1, 6, 1, 0, NULL};

static PetscInt Bodies(DH2Mesh mesh)
{
  PetscInt count;
  OK(DH2MeshGetBodies(mesh, &count, NULL, NULL));
  return count;
}

TEST(the_seams_of_a_cad_model_are_joined_unless_that_is_turned_off)
{
  for (int k = 0; k < 4; k++) {
    DH2Mesh mesh = Cabinet(k & 1 ? 5e-4 : -3e-5, 1e-4, k & 2);
    Expect(mesh, closed, 1e-3);
    AT_MOST(fabs(GroupArea(mesh, "lid") - 1), 2e-3);
    OK(DH2MeshSetWeldTolerance(mesh, 0));
    assert_int_equal(Bodies(mesh), 2);
    OK(DH2MeshDestroy(&mesh));
  }
}

TEST(a_wider_gap_is_joined_by_a_tolerance_in_the_scaled_unit)
{
  for (int split = 0; split < 2; split++) {
    DH2Mesh mesh = Cabinet(0.02, 0.01, split);
    PetscReal tolerance;
    OK(DH2MeshScale(mesh, 2) || DH2MeshSetWeldTolerance(mesh, 0.04));
    assert_int_equal(Bodies(mesh), 2);
    OK(DH2MeshSetPlane(mesh, 2, DH2_PLANE_RIGID, -1) || DH2MeshSetWeldTolerance(mesh, 0.07) || DH2MeshScale(mesh, 0.5));
    Expect(mesh, closed, 0.02);
    OK(DH2MeshGetWeldTolerance(mesh, &tolerance));
    AT_MOST(fabs(tolerance - 0.035), 1e-15);
    OK(DH2MeshGetPlane(mesh, 2, NULL, &tolerance));
    assert_true(tolerance == -0.5);
    OK(DH2MeshDestroy(&mesh));
  }
}

TEST(two_sheets_on_top_of_each_other_stay_apart)
{
  DH2Mesh mesh;
  OK(DH2MeshLoad(PETSC_COMM_WORLD,
                 ScratchText("sheets.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n"
                                           "v 0 0 1e-4\nv 1 0 1e-4\nv 1 1 1e-4\nv 0 1 1e-4\nf 8 7 6 5\n"),
                 &mesh));
  Expect(mesh, (Expected){4, 2, 0, 8, NULL}, 1e-12);
  OK(DH2MeshDestroy(&mesh));
}

TEST(an_obj_line_may_be_continued_anywhere)
{
  DH2Mesh mesh;
#define TETRAHEDRON                                                                                                    \
  "mtllib C:\\models\\\nv \\\r\n0 0\\\n\\\n0\n# a folder\\\nv 1 0 0 # b\\\nv 0 1 0\nv 0 0 \\\n 1\ng \\\nall\nf 1 "     \
  "3\\\n2\nf 1 2 4\nf 1 4 3\n"
  OK(DH2MeshLoad(PETSC_COMM_WORLD, ScratchText("a.obj", TETRAHEDRON "f 2 \\\n3 4"), &mesh));
  Expect(mesh, (Expected){4, 1.5 + sqrt(0.75), 1.0 / 6, 0, ""}, 1e-12);
  assert_true(GroupArea(mesh, "all") > 2);
  OK(DH2MeshDestroy(&mesh));
  FAILS_WITH("line 17: the face uses vertex 9",
             DH2MeshLoad(PETSC_COMM_WORLD, ScratchText("a.obj", TETRAHEDRON "f 2 \\\n3 9\n"), &mesh));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {cmocka_unit_test(the_seams_of_a_cad_model_are_joined_unless_that_is_turned_off),
                                     cmocka_unit_test(a_wider_gap_is_joined_by_a_tolerance_in_the_scaled_unit),
                                     cmocka_unit_test(two_sheets_on_top_of_each_other_stay_apart),
                                     cmocka_unit_test(an_obj_line_may_be_continued_anywhere)};
  return RUN_TESTS(argc, argv, tests);
}
