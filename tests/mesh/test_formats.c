/* Files that must be read: the samples from other programs, and forms that those do not write. */
/* ranks: 1 2 */
#include "mesh/expect.h"
#include "support/scratch.h"

static const Expected brick = {20, 22, 6, 0, NULL};

static char *Sample(const char name[], size_t *size)
{
  char path[100];
  snprintf(path, sizeof path, "mesh/samples/%s", name);
  return TestFile(path, size);
}

static DH2Mesh LoadSample(const char name[], const char saved_as[])
{
  DH2Mesh mesh;
  size_t size;
  char *bytes = Sample(name, &size);
  OK(DH2MeshLoad(PETSC_COMM_WORLD, ScratchBytes(saved_as, bytes, size), &mesh));
  free(bytes);
  return mesh;
}

static void ExpectFile(const char path[], Expected expected)
{
  DH2Mesh mesh;
  OK(DH2MeshLoad(PETSC_COMM_WORLD, path, &mesh));
  Expect(mesh, expected, 1e-12);
  OK(DH2MeshDestroy(&mesh));
}

TEST(gmsh_files_give_the_brick_and_its_groups)
{
  const char *const names[] = {"brick-22.msh",        "brick-22-binary.msh",   "brick-41.msh",
                               "brick-41-binary.msh", "brick-partitioned.msh", "brick-prisms.msh",
                               "brick-hexahedra.msh"};
  for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
    DH2Mesh mesh = LoadSample(names[i], names[i]);
    const char *name;
    PetscInt group;
    Expect(mesh, brick, 1e-12);
    AT_MOST(fabs(GroupArea(mesh, "top # lid") - 2), 1e-11);
    AT_MOST(fabs(GroupArea(mesh, "3") - 20), 1e-11);
    OK(DH2MeshGetGroupName(mesh, 7, &name));
    assert_string_equal(name, "top # lid");
    FAILS_WITH("no group \"edge\"; it has 3 \"everything\", 7 \"top # lid\"", DH2MeshFindGroup(mesh, "edge", &group));
    OK(DH2MeshDestroy(&mesh));
  }
}

TEST(the_contents_tell_the_format)
{
  const char *const names[] = {"brick.stl", "brick-binary.stl", "brick.obj",       "brick.off",
                               "brick.ply", "brick-binary.ply", "brick-meshio.msh"};
  for (size_t i = 0; i < 2 * sizeof names / sizeof *names; i++) {
    DH2Mesh mesh = LoadSample(names[i / 2], i % 2 ? "unnamed" : "misnamed.PLY");
    Expect(mesh, brick, 1e-12);
    OK(DH2MeshDestroy(&mesh));
  }
}

TEST(second_order_elements_keep_their_curvature)
{
  DH2Mesh mesh = LoadSample("ball-quadratic.msh", "ball.msh");
  const PetscReal *x;
  PetscInt nvertices, n;
  DH2MeshInfo info;
  OK(DH2MeshGetVertices(mesh, &nvertices, &x));
  OK(DH2MeshGetTriangles(mesh, &n, NULL));
  OK(DH2MeshGetInfo(mesh, &info));
  assert_true(n == 4 * 50 && nvertices == n / 2 + 2);
  for (PetscInt v = 0; v < nvertices; v++) AT_MOST(fabs(Length(((const DH2Point *)x)[v]) - 1), 1e-12);
  AT_MOST(1 - info.volume / (4 * PETSC_PI / 3), 0.1); /* the corners alone lose a quarter */
  OK(DH2MeshDestroy(&mesh));
}

/* Writes text again with other blanks and line ends, as UTF-8 or UTF-16, behind a byte-order mark. */
static size_t Respell(const char text[], const char blank[], const char line_end[], int wide, char out[])
{
  size_t size = sprintf(out, "%s", wide ? "\xff\xfe" : "\xef\xbb\xbf");
  for (; *text; text++)
    for (const char *c = *text == ' ' ? blank : *text == '\n' ? line_end : (char[]){*text, 0}; *c; c++) {
      out[size++] = *c;
      if (wide) out[size++] = 0;
    }
  return size;
}

TEST(every_text_format_is_read_as_editors_save_it)
{
  const char *const names[] = {"brick-22.msh", "brick-41.msh", "brick.stl", "brick.obj", "brick.off", "brick.ply"};
  const char *const ways[][2] = {{"\t", "\r\n"}, {" ", "\r"}, {"  ", " \n\n  # caf\xe9\n\t"}};
  static char out[1 << 15];
  for (size_t i = 0, size; i < sizeof names / sizeof *names; i++) {
    char *text = Sample(names[i], &size);
    for (int way = 0; way < 6; way++)
      ExpectFile(ScratchBytes(names[i], out, Respell(text, ways[way / 2][0], ways[way / 2][1], way % 2, out)), brick);
    ExpectFile(ScratchBytes(names[i], text, size - 1), brick);
    free(text);
  }
}

TEST(binary_stl_may_begin_with_solid_and_be_padded)
{
  size_t size;
  char *bytes = Sample("brick-binary.stl", &size);
  strcpy(bytes, "solid brick\nfacet normal");
  for (int padding = 0; padding < 200; padding += 33)
    ExpectFile(ScratchBytes("BRICK.STL", bytes, size + padding), brick);
  free(bytes);
}

TEST(binary_stl_may_begin_like_other_formats_and_have_several_solids)
{
  enum { HEADER = 84, FACET = 50 };
  char two[2 * HEADER + 20 * FACET] = "ply 3 of the laminate";
  size_t size;
  char *bytes = Sample("brick-binary.stl", &size);
  DH2Mesh mesh;
  two[80] = 3;
  memcpy(two + HEADER, bytes + HEADER, 3 * FACET);
  strcpy(two + HEADER + 3 * FACET, "rest  ");
  two[HEADER + 3 * FACET + 80] = 17;
  memcpy(two + 2 * HEADER + 3 * FACET, bytes + HEADER + 3 * FACET, 17 * FACET);
  OK(DH2MeshLoad(PETSC_COMM_WORLD, ScratchBytes("two.stl", two, sizeof two), &mesh));
  Expect(mesh, brick, 1e-12);
  AT_MOST(fabs(GroupArea(mesh, "ply 3 of the laminate") + GroupArea(mesh, "rest") - 22), 1e-11);
  OK(DH2MeshDestroy(&mesh));
  for (int k = 0; k < 3; k++) {
    snprintf(bytes, 80, "%s", (const char *[]){"ply\n", "OFF", "# vtk DataFile"}[k]);
    ExpectFile(ScratchBytes("one.stl", bytes, size), brick);
  }
  free(bytes);
}

TEST(gmsh_files_may_repeat_the_mesh_with_each_view)
{
  const char *const names[] = {"brick-22.msh", "brick-22-binary.msh", "brick-41.msh", "brick-41-binary.msh"};
  for (size_t i = 0, size; i < sizeof names / sizeof *names; i++) {
    static char views[1 << 15];
    char *bytes = Sample(names[i], &size), *end = views;
    for (int view = 0; view < 3; view++)
      end = stpcpy(mempcpy(end, bytes, size),
                   i % 2 ? "$NodeData\n1\n\1$\2$EndNodeData\n" : "$NodeData\n1\n$EndNodeData\n");
    ExpectFile(ScratchBytes("views.msh", views, end - views), brick);
    free(bytes);
  }
}

/* An octahedron, in which the shorter diagonal of two faces' quadrilateral is also that of its neighbour, or an edge.
 */
TEST(polygons_avoid_diagonals_that_other_faces_have)
{
#define VERTICES "v 0 -1 0\nv 0 0 1\nv 0 1 0\nv 2 0 0\nv -2 0 0\nv 0 0 -1\nf 1 6 4\nf 4 6 3\nf 3 6 5\nf 5 6 1\n"
  const char *const texts[] = {VERTICES "f 1 4 3 2\nf 1 2 3 5\n", VERTICES "f 1 4 3 2\nf 1 2 3\nf 1 3 5\n"};
  for (int k = 0; k < 2; k++)
    ExpectFile(ScratchText("quads.obj", texts[k]), (Expected){8, 6 * 1.5 + 1 + 2, 2, 0, NULL});
}

TEST(the_same_tetrahedron_in_unusual_forms)
{
  const char *const files[][2] = {
      {"gaps.msh",
       "$Comments\n$Nodes\n$EndComments\n$MeshFormat\n2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n4 \"old\"\n"
       "$EndPhysicalNames\n$Nodes\n5\n90000000000 0 0 0\n7 1 0 0\n8 9 9 9\n0 0 1 0\n3 0 0 1.0D0\n$EndNodes\n"
       "$Elements\n3\n1 15 0 8\n5 4 1 1 90000000000 7 0 3\n6 4 1 2 90000000000 7 0 "
       "3\n$EndElements\n$NodeData\n1\n$EndNodeData\n"},
      {"row.msh",
       "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 4 1 4\n3 1 0 4\n1 2 3 4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n"
       "$EndNodes\n$Elements\n1 1 1 1\n3 1 4 1\n1 1 2 3 4\n$EndElements\n"},
      {"mixed.obj", "mtllib c:\\models\\\nf 1 2 4\nv 0 0 0 1\nv 1 0 0 .5 .5 .5\nv 0 1,0 0\nvn 0 0 1\nvt 0 0\nf -1/1 "
                    "-2/1 -3/1 # base\n"
                    "v 0 0 1\ns off\nl 1 2\nf 2//1 \\\n 3//1\\\n4//1\nF 1/1/1 4/1/1 3/1/1 3/1/1\n"},
      {"colours.off", "COFF 4 4 6\n0 0 0 1 1 1 1\n1 0 0 1 1 1 1\n0 1 0 1 1 1 1\n0 0 1 1 1 1 1\n3 0 1 2 255 0 0\n3 0 1 "
                      "3\n3 1 2 3\n3 0 2 3\n0 1\n"},
      {"joined.off", "OFF4 4 0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n3 0 1 2\n3 0 1 3\n3 1 2 3\n3 0 2 3\n"},
      {"wrapped.off", "OFF\n4\n4\n0\n0 0 0\n1\n0 0\n0 1 0\n0 0 1\n3\n0\n1\n2\n\n3 0\n1 3 255 0 0\n3 1 2 3\n3 0 2 3\n"},
      {"bare.OFF", "4 4 0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n3.0e0 0 1 2\n3 0 1 3\n3 1 2 3\n3 0 2 3\n"},
      {"extras.ply",
       "ply\nformat ascii 1.0\nobj_info made up\nelement face 4\nproperty uchar red\nproperty list uchar uint "
       "vertex_index\n"
       "property list uchar float texcoord\nelement vertex 4\nproperty float z\nproperty float nx\nproperty double y\n"
       "property float32 x\nelement edge 1\nproperty int from\nend_header\n9 3 0 1 2 2 .5 .5\n9 3 0 1 3 0\n9 3 1 2 3 "
       "0\n9 3 0 2 3 0\n"
       "0 nan 0 0\n0 nan 0 1\n0 nan 1 0\n1 nan 0 0\n5\n"},
      {"solids.stl", "SOLID base\nFACET NORMAL -1.#IND 0 0 OUTER LOOP VERTEX 0 0 0 VERTEX 0 1 0 VERTEX 1,0 0 0 ENDLOOP "
                     "ENDFACET\nENDSOLID base\n"
                     "solid\nfacet normal\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 0 1\nendfacet\nfacet\nvertex 0 0 "
                     "0\nvertex 0 1 0\nvertex 0 0 1\nendfacet\n"
                     "facet\nvertex 1 0 0\nvertex 0 1 0\nvertex 0 0 1.000001\nendfacet\nend solid\n"},
  };
  for (size_t i = 0; i < sizeof files / sizeof *files; i++)
    ExpectFile(ScratchText(files[i][0], files[i][1]), (Expected){4, 1.5 + sqrt(0.75), 1.0 / 6, 0, NULL});
}

TEST(binary_files_may_be_big_endian)
{
  const char ply[] =
      "ply\r\nformat binary_big_endian 1.0\r\nelement vertex 3\r\nproperty short x\r\nproperty float y\r\n"
      "property char z\r\nelement face 1\r\nproperty list uchar ushort vertex_indices\r\nend_header\r\n"
      "\0\0\0\0\0\0\n"
      "\xff\xfd\0\0\0\0\n"
      "\0\0\x40\x80\0\0\n"
      "\3\0\0\0\1\0\2";
#define ZERO "\0\0\0\0\0\0\0\0"
  const char msh[] = "$MeshFormat\n2.2 1 8\n\0\0\0\1\n$EndMeshFormat\n$Nodes\n3\n"
                     "\0\0\0\1" ZERO ZERO ZERO "\0\0\0\2\x40\x08\0\0\0\0\0\0" ZERO ZERO "\0\0\0\3" ZERO
                     "\x40\x10\0\0\0\0\0\0" ZERO "\n$EndNodes\n"
                     "$Elements\n1\n\0\0\0\2\0\0\0\1\0\0\0\0"
                     "\0\0\0\1\0\0\0\1\0\0\0\2\0\0\0\3\n$EndElements\n";
  ExpectFile(ScratchBytes("big.ply", ply, sizeof ply - 1), (Expected){1, 6, 0, 12, ""});
  ExpectFile(ScratchBytes("big.msh", msh, sizeof msh - 1), (Expected){1, 6, 0, 12, ""});
}

TEST(obj_groups_come_from_the_statement_that_tells_parts_apart)
{
  DH2Mesh mesh;
  ScratchText("head.obj", "o head\ng all\nv 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nusemtl Skin\nf 1 3 2\nusemtl H\xf6rer\nf "
                          "1 2 4\nusemtl Skin\nf 1 4 3\n");
  OK(DH2MeshLoad(PETSC_COMM_WORLD, "head.obj", &mesh));
  assert_true(GroupArea(mesh, "Skin") == 1 && GroupArea(mesh, "H\xc3\xb6rer") == 0.5);
  OK(DH2MeshDestroy(&mesh));
}

TEST(obj_names_without_faces_do_not_count_and_a_face_may_have_several)
{
#define CORNERS "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\n"
  PetscInt count, *groups, group;
  DH2Mesh mesh;
  ScratchText("maya.obj", "g default\n" CORNERS "g box\nusemtl wall\nf 1 3 2\nf 1 2 4\nusemtl cone\nf 1 4 3\ng end\n");
  OK(DH2MeshLoad(PETSC_COMM_WORLD, "maya.obj", &mesh));
  assert_true(GroupArea(mesh, "wall") == 1 && GroupArea(mesh, "cone") == 0.5);
  OK(DH2MeshDestroy(&mesh));
  ScratchText("lists.obj", CORNERS "g box wall\nf 1 3 2\nf 1 2 4\ng cone box\nf 1 4 3\n");
  OK(DH2MeshLoad(PETSC_COMM_WORLD, "lists.obj", &mesh));
  assert_true(GroupArea(mesh, "wall") == 1 && GroupArea(mesh, "cone") == 0.5 && GroupArea(mesh, "box wall") == 1);
  OK(DH2MeshFindGroups(mesh, "box", &count, &groups));
  assert_true(count == 2 && groups[0] == 1 && groups[1] == 2);
  FAILS_WITH("stands for 2 groups", DH2MeshFindGroup(mesh, "box", &group));
  FAILS_WITH("no group \"con\"", DH2MeshFindGroup(mesh, "con", &group));
  OK(PetscFree(groups) || DH2MeshDestroy(&mesh));
}

TEST(numcalc_is_read_from_its_folder_or_either_file)
{
  const Expected pyramid = {6, 96, 48, 0, "split 1 polygon into triangles"};
  DH2Mesh mesh;
  ScratchText("Nodes.txt", "5\r\n10 -3 -3 0\r\n11 3 -3 0\r\n12 3 3 0\r\n13 -3 3 0\r\n20 0 0 4\r\n");
  ScratchText("ELEMENTS.TXT",
              "5\n0 10 13 12 11 0 0 2\n1 10 11 20 0 0 0\n2 11 12 20 0 0 0\n3 12 13 20 0 0 0\n4 13 10 20 0 0 0\n");
  ExpectFile("Nodes.txt", pyramid);
  ExpectFile("./ELEMENTS.TXT", pyramid);
  OK(DH2MeshLoad(PETSC_COMM_WORLD, ".", &mesh));
  assert_true(GroupArea(mesh, "2") == 36);
  OK(DH2MeshDestroy(&mesh));
}

/* Each of the two corners lies beside the edge that the other would make. Splitting there would never end. */
TEST(a_vertex_beside_a_corner_is_not_hanging)
{
  const Expected apart = {2, 0.5 + 1e-3, 0, 2 + sqrt(2) + 40 + 1e-4 + 2.5e-10, ""};
  ExpectFile(
      ScratchText("near.obj",
                  "v 0 0 0\nv 1 0 0\nv 0 -1 0\nf 1 2 3\nv 1e-11 1e-5 0\nv 1e-11 11e-5 0\nv 1e-11 1e-5 20\nf 4 5 6\n"),
      apart);
}

/* A skyline of random columns is far from convex, and has many corners in line. */
TEST(polygons_are_covered_exactly)
{
  srand48(3);
  for (int columns = 1; columns < 60; columns++) {
    char text[4000];
    int used = sprintf(text, "v %d 0 0\nv 0 0 0\n", columns), corners = 2, last = 0;
    Expected expected = {.triangles = -1, .rim = 2 * columns};
    for (int i = 0; i < columns; i++) {
      const int height = 1 + (int)(4 * drand48());
      for (int j = height == last; j < 2; j++, corners++)
        used += sprintf(text + used, "v %d %g %g\n", i + j, 0.6 * height, 0.8 * height);
      expected.area += height;
      expected.rim += abs(height - last);
      last = height;
    }
    expected.rim += last;
    used += sprintf(text + used, "f");
    for (int i = 1; i <= corners; i++) used += sprintf(text + used, " %d", i);
    ExpectFile(ScratchText("skyline.obj", text), expected);
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(gmsh_files_give_the_brick_and_its_groups),
      cmocka_unit_test(the_contents_tell_the_format),
      cmocka_unit_test(second_order_elements_keep_their_curvature),
      cmocka_unit_test(every_text_format_is_read_as_editors_save_it),
      cmocka_unit_test(binary_stl_may_begin_with_solid_and_be_padded),
      cmocka_unit_test(binary_stl_may_begin_like_other_formats_and_have_several_solids),
      cmocka_unit_test(gmsh_files_may_repeat_the_mesh_with_each_view),
      cmocka_unit_test(polygons_avoid_diagonals_that_other_faces_have),
      cmocka_unit_test(obj_names_without_faces_do_not_count_and_a_face_may_have_several),
      cmocka_unit_test(the_same_tetrahedron_in_unusual_forms),
      cmocka_unit_test(binary_files_may_be_big_endian),
      cmocka_unit_test(obj_groups_come_from_the_statement_that_tells_parts_apart),
      cmocka_unit_test(numcalc_is_read_from_its_folder_or_either_file),
      cmocka_unit_test(a_vertex_beside_a_corner_is_not_hanging),
      cmocka_unit_test(polygons_are_covered_exactly),
  };
  return RUN_TESTS(argc, argv, tests);
}
