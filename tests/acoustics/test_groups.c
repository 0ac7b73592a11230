/* ranks: 1 2 */
/* Groups that overlap, and tables by the numbers of a mesh as it was given. */
#include "support/scratch.h"
#include "support/testing.h"
#include <petscdh2bem.h>

/* The unit cube of six squares. Nodes and elements have numbers of their own, and node 99 is unused. */
#define NODES                                                                                                          \
  "$Nodes\n9\n99 5 5 5\n18 0 0 0\n12 1 0 0\n13 1 1 0\n14 0 1 0\n15 0 0 1\n16 1 0 1\n17 1 1 1\n11 0 1 1\n$EndNodes\n"
#define NAMES "$PhysicalNames\n4\n2 1 \"body\"\n2 2 \"lid\"\n2 3 \"front\"\n2 4 \"right\"\n$EndPhysicalNames\n"
#define BASE " 18 14 13 12\n"
#define FRONT " 18 12 16 15\n"
#define RIGHT " 12 13 17 16\n"
#define BACK " 13 14 11 17\n"
#define LEFT " 14 18 15 11\n"
#define LID " 15 16 17 11\n"

/* "body" is all of it. "front" and "right" are those faces, each with the lid. */
static const char *const cubes[] = {
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" NAMES NODES "$Elements\n12\n70 1 1 0 18 12\n6 3 1 1" BASE "5 3 1 1" FRONT
    "4 3 1 1" RIGHT "3 3 1 1" BACK "2 3 1 1" LEFT "1 3 1 1" LID "7 3 1 2 11 17 16 15\n8 3 1 3" LID "9 3 1 4" LID
    "10 3 1 3" FRONT "20 3 1 4" RIGHT "$EndElements\n",
    "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n" NAMES "$Entities\n0 0 4 0\n1 0 0 0 1 1 1 1 1 0\n2 0 0 0 1 1 1 2 1 3 0\n"
    "3 0 0 0 1 1 1 2 4 1 0\n4 0 0 0 1 1 1 4 1 3 2 4 0\n$EndEntities\n$Nodes\n1 9 11 99\n2 1 0 9\n99 18 12 13 14 15 16 "
    "17 11\n"
    "5 5 5\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n$EndNodes\n$Elements\n6 7 1 70\n1 1 1 1\n70 18 "
    "12\n2 1 3 1\n6" BASE "2 2 3 1\n5" FRONT "2 3 3 1\n4" RIGHT "2 1 3 2\n3" BACK "2" LEFT "2 4 3 1\n1" LID
    "$EndElements\n"};

static DH2Mesh Load(const char name[], const char text[], double edge)
{
  DH2Mesh mesh, fine;
  OK(DH2MeshLoad(PETSC_COMM_WORLD, ScratchText(name, text), &mesh) || DH2MeshRefine(mesh, edge, &fine) ||
     DH2MeshDestroy(&mesh));
  return fine;
}

static double Centre(DH2Mesh mesh, PetscInt t, int axis)
{
  const PetscInt *v;
  const PetscReal *x;
  OK(DH2MeshGetVertices(mesh, NULL, &x) || DH2MeshGetTriangles(mesh, NULL, &v));
  return (x[3 * v[3 * t] + axis] + x[3 * v[3 * t + 1] + axis] + x[3 * v[3 * t + 2] + axis]) / 3;
}

/* In the order base, front, right, back, left, lid. */
static int FaceOf(DH2Mesh mesh, PetscInt t)
{
  const double x = Centre(mesh, t, 0), y = Centre(mesh, t, 1), z = Centre(mesh, t, 2);
  return z < 1e-9 ? 0 : y < 1e-9 ? 1 : x > 1 - 1e-9 ? 2 : y > 1 - 1e-9 ? 3 : x < 1e-9 ? 4 : 5;
}

/* For each face, the first letter of its condition, and its velocity as a digit. */
static void ExpectFaces(DH2Mesh mesh, DH2Scattering problem, const char types[], const char digits[])
{
  PetscScalar velocities[1000];
  DH2Condition condition;
  PetscInt n;
  OK(DH2MeshGetTriangles(mesh, &n, NULL));
  assert_true(n <= 1000);
  OK(DH2ScatteringGetVelocities(problem, velocities));
  for (PetscInt t = 0; t < n; t++) {
    OK(DH2ScatteringGetCondition(problem, t, &condition));
    assert_int_equal("shif"[condition.type], types[FaceOf(mesh, t)]);
    AT_MOST(cabs(velocities[t] - (digits[FaceOf(mesh, t)] - '0')), 1e-12);
  }
}

static PetscErrorCode TryOptions(DH2Mesh mesh, const char options[], const char types[], const char digits[])
{
  DH2Scattering problem;
  test_context = options;
  OK(DH2ScatteringCreate(mesh, 1, &problem) || PetscOptionsInsertString(NULL, options));
  const PetscErrorCode code = DH2ScatteringSetFromOptions(problem);
  for (int k = 0; k < 4; k++)
    OK(PetscOptionsClearValue(NULL,
                              (const char *[]){"-group_bc", "-group_velocity", "-group_impedance", "-velocities"}[k]));
  if (!code) ExpectFaces(mesh, problem, types, digits);
  OK(DH2ScatteringDestroy(&problem));
  return code;
}

TEST(a_condition_reaches_all_of_its_group_and_the_smallest_has_the_last_word)
{
  for (int k = 0; k < 2; k++) {
    DH2Mesh mesh = Load("cube.msh", cubes[k], 0.6);
    OK(TryOptions(mesh, "-group_bc body=hard", "hhhhhh", "000000"));
    OK(TryOptions(mesh, "-group_bc lid=soft,body=hard", "hhhhhs", "000000"));
    OK(TryOptions(mesh, "-group_bc body=hard -group_impedance front=2", "hihhhi", "000000"));
    OK(TryOptions(mesh, "-group_velocity lid=3,body=1,right=2", "hhhhhh", "112113"));
    OK(TryOptions(mesh, "-group_velocity body=1 -group_bc right=soft", "hhshhs", "110110"));
    OK(TryOptions(mesh, "-group_velocity front=2,right=2", "hhhhhh", "022002"));
    OK(TryOptions(mesh, "-group_velocity front=1,right=2,lid=3", "hhhhhh", "012003"));
    FAILS_WITH("neither is the smaller", TryOptions(mesh, "-group_velocity front=1,right=2", "", ""));

    DH2Scattering problem;
    OK(DH2ScatteringCreate(mesh, 1, &problem) ||
       DH2ScatteringSetCondition(problem, 2, (DH2Condition){DH2_CONDITION_IMPEDANCE, 0, 2}) ||
       DH2ScatteringSetCondition(problem, 1, (DH2Condition){.type = DH2_CONDITION_HARD}));
    ExpectFaces(mesh, problem, "hhhhhi", "000000");
    const PetscInt *groups;
    PetscBool in_body;
    PetscInt n;
    OK(DH2MeshGetTriangles(mesh, &n, NULL) || DH2MeshGetGroups(mesh, &groups));
    for (PetscInt t = 0; t < n; t++) {
      OK(DH2MeshIsInGroup(mesh, t, 1, &in_body));
      assert_true(in_body && groups[t] == "134112"[FaceOf(mesh, t)] - '0');
    }
    OK(DH2ScatteringDestroy(&problem) || DH2MeshDestroy(&mesh));
  }
}

static PetscErrorCode TryTable(DH2Mesh mesh, const char text[], const char digits[])
{
  ScratchText("v.csv", text);
  return TryOptions(mesh, "-velocities v.csv", "hhhhhh", digits);
}

TEST(tables_go_by_the_files_own_numbers)
{
  for (int k = 0; k < 2; k++) {
    DH2Mesh mesh = Load("cube.msh", cubes[k], k ? 2 : 0.6);
    OK(TryTable(mesh, "element,re,im\n1,1,0\n2,2,0\n3,3,0\n4,4,0\n5,5,0\n6,6,0\n70,9,0\n", "654321"));
    OK(TryTable(mesh, "element,re,im\n5,5,0\n", "050000"));
    OK(TryTable(mesh, "node,re,im\n11,7,0\n15,7,0\n16,7,0\n17,7,0\n99,1,0\n", "000007"));
    OK(TryTable(mesh, "vertex from 0,re,im\n5,7,0\n6,7,0\n7,7,0\n8,7,0\n", "000007"));
    if (k) OK(TryTable(mesh, "triangle,re,im\n10,7,0\n11,7,0\n", "000007"));
    FAILS_WITH("no element 0", TryTable(mesh, "element,re,im\n0,5,0\n", ""));
    FAILS_WITH("only in part", TryTable(mesh, "element,re,im\n6,5,0\n", ""));
    if (!k) OK(TryTable(mesh, "element,re,im\n7,4,0\n", "000004"));
    if (!k) FAILS_WITH("a copy of one that has another velocity", TryTable(mesh, "element,re,im\n7,4,0\n1,3,0\n", ""));
    OK(DH2MeshDestroy(&mesh));
  }
}

TEST(positions_that_could_count_in_two_ways_are_refused)
{
  DH2Mesh mesh =
      Load("cube.obj",
           "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 0 0 1\nv 1 0 1\nv 1 1 1\nv 0 1 1\ng a\nf 1 4 3 2\ng b\nf 1 2 6 5\n"
           "g c\nf 2 3 7 6\ng d\nf 3 4 8 7\ng e\nf 4 1 5 8\ng f\nf 5 6 7 8\n",
           2);
  FAILS_WITH("element_from_0 or element_from_1", TryTable(mesh, "element,re,im\n2,1,0\n", ""));
  OK(TryTable(mesh, "element_from_0,re,im\n2,1,0\n", "001000") ||
     TryTable(mesh, "element (1-based),re,im\n2,1,0\n", "010000"));
  OK(TryTable(mesh, "element,re,im\n6,1,0\n", "000001"));
  OK(TryTable(mesh, "triangle,re,im\n0,1,0\n1,2,0\n2,3,0\n3,4,0\n4,5,0\n5,6,0\n", "123456"));
  FAILS_WITH("polygons, and also their triangles", TryTable(mesh, "triangle,re,im\n0,1,0\n1,1,0\n", ""));
  OK(DH2MeshDestroy(&mesh));
}

TEST(a_room_needs_a_condition_on_every_wall)
{
  DH2Mesh mesh = Load("cube.msh", cubes[1], 2);
  DH2Scattering problem;
  KSP ksp;
  OK(DH2MeshSetInterior(mesh, PETSC_TRUE) || DH2ScatteringCreate(mesh, 1, &problem));
  OK(DH2ScatteringSetCondition(problem, 2, (DH2Condition){.type = DH2_CONDITION_HARD}));
  FAILS_WITH("has no condition; give -bc", DH2ScatteringGetKSP(problem, &ksp));
  OK(DH2ScatteringSetCondition(problem, 1, (DH2Condition){.type = DH2_CONDITION_SOFT}) ||
     DH2ScatteringGetKSP(problem, &ksp));
  OK(DH2ScatteringDestroy(&problem) || DH2MeshDestroy(&mesh));
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(a_condition_reaches_all_of_its_group_and_the_smallest_has_the_last_word),
      cmocka_unit_test(tables_go_by_the_files_own_numbers),
      cmocka_unit_test(positions_that_could_count_in_two_ways_are_refused),
      cmocka_unit_test(a_room_needs_a_condition_on_every_wall)};
  return RUN_TESTS(argc, argv, tests);
}
