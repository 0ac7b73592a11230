/* Files that must be refused, with the same message on every rank. */
/* ranks: 1 2 */
#include "mesh/expect.h"
#include "support/scratch.h"

#include <sys/resource.h>

#define MSH2 "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
#define MSH4 "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
#define NODES MSH2 "$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
#define PLY "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\n"
#define PLY_BODY                                                                                                       \
  PLY "property float z\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n1 0 0\n"
#define OBJ "v 0 0 0\nv 1 0 0\nv 0 1 0\n"

static void ExpectRefusal(const char path[], const char text[])
{
  DH2Mesh mesh;
  FAILS_WITH(text, DH2MeshLoad(PETSC_COMM_WORLD, path, &mesh));
  assert_null(mesh);
}

TEST(the_message_names_file_line_and_cause)
{
  const char *const cases[][3] = {
      {"a.msh", "", "a.msh: the file is empty"},
      {"a.dxf", "0\nSECTION\n", "a.dxf: this is none of the mesh formats"},
      {"a.step", "ISO-10303-21;\n", "a CAD file; convert it with `gmsh a.step -2 -o a.step.msh`"},
      {"a.dat", "$ hull\nSOL 108\nCEND\nBEGIN BULK\n",
       "a Nastran file; convert it with `python3 -m petscdh2.convert a.dat"},
      {"a.bdf", "GRID,1,,0.,0.,0.\n", "a Nastran file; convert it with `python3 -m petscdh2.convert"},
      {"a b.txt", "** hull\n*Node, nset=all\n", "`python3 -m petscdh2.convert 'a b.txt' 'a b.txt.msh'`"},
      {"a.msh", "    -1\n  2411\n", "a UNV file; convert it with `gmsh"},
      {"a", "# vtk DataFile Version 3.0\nsolid model\nASCII\n", "a VTK file; convert it with `python3"},
      {"a", "<?xml version=\"1.0\"?>\n<VTKFile type=\"PolyData\">\n", "a VTK file"},
      {"a.MED", "\x89HDF\r\n", "a MED file; convert it with `python3"},
      {"a.txt", "# Created by COMSOL Multiphysics.\n\n# Major & minor version\n0 1\n", "a COMSOL file"},
      {"a.msh", "(0 \"Fluent\")\n", "a.msh: this is no Gmsh file"},
      {"a.msh", "\x1f\x8b\x08", "compressed by gzip"},
      {"a.stl", "version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"},
      {"a.msh", "$MeshFormat\n4 0 8\n", "a.msh, line 2: this is MSH version 4;"},
      {"a.msh", MSH2 "$Nodes\n2\n1 0 0 0\n2 nan 0 0\n$EndNodes\n", "line 7: a coordinate is NaN"},
      {"a.msh", MSH2 "$Nodes\n2\n1 0 0 0\n2 1e31 0 0\n$EndNodes\n", "line 7: the coordinate 1e+31 is beyond"},
      {"a.msh", MSH2 "$Nodes\n2\n1 0 0\n2 1 0 0\n$EndNodes\n", "line 6: the line ends where a coordinate"},
      {"a.msh", MSH2 "$Nodes\n2\n1 0 0 0\n1 1 0 0\n$EndNodes\n", "line 7: node 1 is defined twice"},
      {"a.msh", MSH2 "$Nodes\n1\n1 0 0 0\n2 1 0 0\n$EndNodes\n", "line 7: the section $Nodes holds more"},
      {"a.msh", MSH2 "$Nodes\n2\n1 0 0 0\n$EndNodes\n", "line 7: expected a node number, found \"$EndNodes\""},
      {"a.msh", NODES "$Elements\n1\n1 2 0 1 2 4\n$EndElements\n", "line 12: an element uses node 4, which is not"},
      {"a.msh", NODES "$Elements\n1\n1 999 0 1 2 3\n$EndElements\n", "line 12: element type 999 is not known"},
      {"a.msh", NODES "$Elements\n1\n1 1 0 1 2\n$EndElements\n", "no surface or volume elements"},
      {"a.msh", MSH4 "$Nodes\n1 2 1 2\n0 1 0 1\n1\n0 0 0\n$EndNodes\n", "the blocks hold 1 nodes, but"},
      {"a.stl", "solid\nfacet\nvertex 0 0 0\nvertex 1 0 0\nendfacet\nendsolid\n", "line 5: the facet has only 2"},
      {"a.stl", "solid\nendsolid\n", "a.stl: there are no faces"},
      {"a.obj", OBJ "f 0 1 2\n", "a.obj, line 4: the face uses vertex 0, but the vertices are numbered from 1 to 3"},
      {"a.obj", OBJ "f 1 2 -4\n", "line 4: the face uses vertex -4"},
      {"a.obj", OBJ "f 1 2\n", "line 4: the face has only 2"},
      {"a.obj", OBJ "1 1 0\nf 1 2 3\n", "line 4: expected a statement"},
      {"a.obj", OBJ "v 2 3 0\nf 1 2 3 4\n", "the face on line 5 is a polygon whose sides cross"},
      {"a.obj", OBJ "v 0 0 1\nf 1 2 3", "the face on line 5 leaves a body open and ends the file, which has no last"},
      {"a.obj", OBJ "f 1 2 3\nv 0 0 1", "line 5: vertices that no face uses end the file, which has no last line end"},
      {"a.ply", PLY "end_header\n0 0\n1 0\n0 1\n", "line 6: the vertices have no property z"},
      {"a.ply", PLY "property real z\n", "line 6: expected a type such as \"float\", found \"real\""},
      {"a.ply", PLY_BODY "0 1 0\n3 0 1 3\n", "line 13: a vertex number is 3, but must be at most 2"},
      {"a.ply", PLY_BODY "0 1 0 0\n3 0 1 2\n", "line 12: the line has more values than the header says"},
      {"a.ply", PLY_BODY "0 1 0\n3 0 1 2\n3 0 1 2\n", "line 14: the file holds more than its header says"},
      {"a.off", "4OFF\n3 1 0\n", "line 1: \"4OFF\" is not supported"},
      {"a.off", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n5000 0 1 2\n", "line 6: the number of a face's corners is 5000"},
      {"a.off", "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n3 0 1 2\n", "line 7: the file holds more than its counts"},
      {"Nodes.txt", "1\n0 0 0 0\n", "Elements.txt is missing"},
      {"Elements.txt", "1\n0 0 0 0 0\n\n", "Elements.txt, line 2: an element is its number, 3 or 4 nodes"},
  };
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
    ExpectRefusal(ScratchText(cases[i][0], cases[i][1]), cases[i][2]);
  ExpectRefusal("missing.msh", "Cannot read missing.msh: No such file");
  ExpectRefusal("", "is empty");
}

/* Each count would need gigabytes, were it believed. */
TEST(counts_beyond_the_file_are_refused_before_any_memory_is_taken)
{
  const char *const texts[] = {
      MSH2 "$Nodes\n99999999\n1 0 0 0\n",
      NODES "$Elements\n999999999999999999\n",
      MSH4 "$Nodes\n1 99999999 1 2\n0 1 0 1\n",
      MSH4 "$Entities\n0 0 99999999 0\n",
      "ply\nformat binary_little_endian 1.0\nelement vertex 99999999\n",
      "OFF\n99999999 1 0\n",
  };
  char stl[200] = "solid";
  struct rusage before, after;
  getrusage(RUSAGE_SELF, &before);
  for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
    ExpectRefusal(ScratchText("huge", texts[i]), "cannot fit into the");
  memset(stl + 80, 0xff, 4);
  ExpectRefusal(ScratchBytes("huge.stl", stl, sizeof stl), "huge.stl, byte 84: 4294967295 facets cannot fit");
  stl[80] = stl[81] = stl[82] = stl[83] = 0;
  stl[150] = 1;
  ExpectRefusal(ScratchBytes("none.stl", stl, sizeof stl), "holds more than the 0 facets");
  getrusage(RUSAGE_SELF, &after);
  AT_MOST(after.ru_maxrss - before.ru_maxrss, 50000);
}

TEST(a_file_cut_off_anywhere_is_refused_or_complete)
{
  const char *const names[] = {"brick-22.msh",        "brick-22-binary.msh", "brick-41.msh",
                               "brick-41-binary.msh", "brick.stl",           "brick-binary.stl",
                               "brick.ply",           "brick-binary.ply",    "brick.off"};
  for (size_t i = 0, size; i < sizeof names / sizeof *names; i++) {
    char path[100];
    snprintf(path, sizeof path, "mesh/samples/%s", names[i]);
    char *bytes = TestFile(path, &size);
    for (size_t cut = 0; cut < size - 2; cut += size - cut < 40 ? 1 : 7) {
      DH2Mesh mesh;
      const PetscErrorCode code = DH2MeshLoad(PETSC_COMM_WORLD, ScratchBytes(names[i], bytes, cut), &mesh);
      if (code) FAILS_WITH(names[i], code);
      else Expect(mesh, (Expected){20, 22, 6, 0, NULL}, 1e-12);
      OK(DH2MeshDestroy(&mesh));
    }
    ExpectRefusal(ScratchBytes(names[i], bytes, size * 2 / 3), "cut off");
    free(bytes);
  }
}

/* A sphere as text, with numbers of several digits. Two such spheres make an OBJ file of two objects. */
static size_t WriteSphere(bool obj, int shift, char text[])
{
  const PetscInt *v;
  const PetscReal *x;
  PetscInt nvertices, n;
  DH2Mesh mesh;
  OK(DH2MeshCreateSphere(PETSC_COMM_SELF, 4, &mesh));
  OK(DH2MeshGetVertices(mesh, &nvertices, &x) || DH2MeshGetTriangles(mesh, &n, &v));
  const int first = obj + shift * (int)nvertices;
  size_t size = obj ? 0 : sprintf(text, "OFF\n%d %d 0\n", (int)nvertices, (int)n);
  for (; nvertices--; x += 3)
    size += sprintf(text + size, "%s%.2f %.2f %.2f\n", obj ? "v " : "", x[0] + 3 * shift, x[1], x[2]);
  for (; n--; v += 3)
    size +=
        sprintf(text + size, "%s %d %d %d\n", obj ? "f" : "3", first + (int)v[0], first + (int)v[1], first + (int)v[2]);
  OK(DH2MeshDestroy(&mesh));
  return size;
}

/* No count shows these cuts. A file that could also be whole gets a remark. */
TEST(a_cut_in_the_last_number_or_in_an_obj_file_is_noticed)
{
  char text[8000];
  for (int obj = 0; obj < 2; obj++) {
    const size_t one = WriteSphere(obj, 0, text), size = obj ? one + WriteSphere(obj, 1, text + one) : one;
    for (size_t cut = obj ? one + 1 : size - 4; cut < size; cut++) {
      if (cut % 11 && cut < size - 40) continue;
      const char *note;
      DH2MeshInfo info;
      DH2Mesh mesh;
      if (DH2MeshLoad(PETSC_COMM_WORLD, ScratchBytes("cut", text, cut), &mesh)) {
        assert_true(cut < size - 1 && text[cut - 1] != '\n');
        continue;
      }
      OK(DH2MeshGetRepairNote(mesh, &note) || DH2MeshGetInfo(mesh, &info));
      if (cut == size - 1) assert_true(!*note && info.volume > 3.7 * (1 + obj));
      else if (text[cut - 1] == '\n') assert_true(strstr(note, "left a body open") || strstr(note, "unused vert"));
      else assert_non_null(strstr(note, "left a body open"));
      OK(DH2MeshDestroy(&mesh));
    }
  }
}

int main(int argc, char **argv)
{
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_message_names_file_line_and_cause),
      cmocka_unit_test(counts_beyond_the_file_are_refused_before_any_memory_is_taken),
      cmocka_unit_test(a_file_cut_off_anywhere_is_refused_or_complete),
      cmocka_unit_test(a_cut_in_the_last_number_or_in_an_obj_file_is_noticed),
  };
  return RUN_TESTS(argc, argv, tests);
}
