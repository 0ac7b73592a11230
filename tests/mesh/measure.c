/* Times reading, repair and refinement at two sizes, for docs/meshes.md. It is no test:

     make build/tests/mesh/measure && build/tests/mesh/measure */
#include "io/table.h"
#include "mesh/point.h"
#include "support/scratch.h"

#include <petscdh2mesh.h>
#include <time.h>

typedef struct {
  PetscInt nvertices, n;
  const DH2Point *x;
  const PetscInt *v;
} Arrays;

static void WriteGmsh(FILE *file, Arrays a)
{
  fprintf(file, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", (int)a.nvertices);
  for (int i = 0; i < a.nvertices; i++)
    fprintf(file, "%d %.16g %.16g %.16g\n", i, a.x[i].x[0], a.x[i].x[1], a.x[i].x[2]);
  fprintf(file, "$EndNodes\n$Elements\n%d\n", (int)a.n);
  for (int t = 0; t < a.n; t++, a.v += 3) fprintf(file, "%d 2 0 %d %d %d\n", t, (int)a.v[0], (int)a.v[1], (int)a.v[2]);
  fprintf(file, "$EndElements\n");
}

static void WriteFacet(FILE *file, const DH2Point p[3], double noise)
{
  fprintf(file, "facet normal 0 0 0\nouter loop\n");
  for (int k = 0; k < 3; k++)
    fprintf(file, "vertex %.9e %.9e %.9e\n", p[k].x[0] + noise * drand48(), p[k].x[1] + noise * drand48(), p[k].x[2]);
  fprintf(file, "endloop\nendfacet\n");
}

static void WriteSoup(FILE *file, Arrays a, double noise)
{
  fprintf(file, "solid\n");
  for (int t = 0; t < a.n; t++, a.v += 3) WriteFacet(file, (DH2Point[]){a.x[a.v[0]], a.x[a.v[1]], a.x[a.v[2]]}, noise);
  fprintf(file, "endsolid\n");
}

static void WriteSTL(FILE *file, Arrays a)
{
  WriteSoup(file, a, 0);
}

static void WriteNoisySTL(FILE *file, Arrays a)
{
  WriteSoup(file, a, 1e-6);
}

static void WriteBodies(FILE *file, Arrays a)
{
  const int side = (int)cbrt(a.n / 4.0) + 1;
  for (int b = 0; b < a.n / 4; b++) {
    for (int k = 0; k < 4; k++)
      fprintf(file, "v %d %d %d\n", b % side * 2 + (k == 1), b / side % side * 2 + (k == 2),
              b / side / side * 2 + (k == 3));
    fprintf(file, "f -1 -2 -3\nf -1 -2 -4\nf -1 -3 -4\nf -2 -3 -4\n");
  }
}

static void WritePoints(FILE *file, Arrays a)
{
  for (int t = 0; t < a.n; t++, a.v += 3)
    fprintf(file, "%.9g,%.9g,%.9g\n", a.x[*a.v].x[0], a.x[*a.v].x[1], a.x[*a.v].x[2]);
}

static PetscErrorCode Measure(void (*write)(FILE *, Arrays), PetscInt M, double *seconds)
{
  DH2Mesh sphere, mesh = NULL;
  PetscInt columns = 3, rows = 0;
  const PetscReal *coords;
  PetscReal *points = NULL;
  Arrays a;

  PetscFunctionBegin;
  PetscCall(DH2MeshCreateSphere(PETSC_COMM_WORLD, write ? M : 2, &sphere));
  PetscCall(DH2MeshGetVertices(sphere, &a.nvertices, &coords));
  PetscCall(DH2MeshGetTriangles(sphere, &a.n, &a.v));
  a.x = (const DH2Point *)coords;
  FILE *file = fopen(ScratchText("input", ""), "w");
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot write the input");
  if (write) write(file, a);
  fclose(file);
  const clock_t start = clock();
  if (!write) PetscCall(DH2MeshRefine(sphere, 2.4 / M, &mesh));
  else if (write == WritePoints)
    PetscCall(DH2TableRead(PETSC_COMM_WORLD, "input", DH2_TABLE_OWN_UNIT, &columns, &rows, &points, NULL));
  else PetscCall(DH2MeshLoad(PETSC_COMM_WORLD, "input", &mesh));
  *seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
  if (mesh) PetscCall(DH2MeshGetTriangles(mesh, &rows, NULL));
  printf(" %8d in %5.2f s", (int)rows, *seconds);
  PetscCall(PetscFree(points));
  PetscCall(DH2MeshDestroy(&mesh));
  PetscCall(DH2MeshDestroy(&sphere));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const struct {
    const char *name;
    void (*write)(FILE *, Arrays);
  } cases[] = {{"Gmsh text", WriteGmsh},
               {"STL text", WriteSTL},
               {"STL text, no two vertices equal", WriteNoisySTL},
               {"OBJ of separate tetrahedra", WriteBodies},
               {"CSV rows", WritePoints},
               {"refinement", NULL}};
  double small = 0, large = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
    printf("%-32s", cases[i].name);
    PetscCall(Measure(cases[i].write, 112, &small));
    PetscCall(Measure(cases[i].write, 354, &large));
    printf("  ratio %.1f\n", large / small);
  }
  return PetscFinalize();
}
