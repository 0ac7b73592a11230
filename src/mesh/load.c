/* Meshes from files and from arrays. A file's format is told by its contents, and only failing that by its name. */
#include "mesh/draft.h"
#include "mesh/numcalc.h"
#include "mesh/repair.h"

#include <sys/stat.h>

typedef bool ReadFn(DH2Scanner *s, DH2Draft *draft);

static const struct {
  const char *extension, *first_words[7];
  ReadFn *read;
} formats[] = {
    {".msh", {"$meshformat", "$comments", "$nod"}, DH2ReadGmsh},
    {".stl", {"solid"}, DH2ReadTextSTL},
    {".ply", {"ply"}, DH2ReadPLY},
    {".off", {"off", "coff", "noff", "cnoff"}, DH2ReadOFF},
    {".obj", {"v", "vn", "o", "g", "mtllib", "usemtl"}, DH2ReadOBJ},
};

/* By the first word, or else by the extension. */
static ReadFn *ChooseReader(DH2Scanner s, bool by_name)
{
  const char *extension = strrchr(s.path, '.');
  DH2ScanNextLine(&s);
  const DH2Span word = DH2ScanWord(&s);
  for (size_t f = 0; f < sizeof formats / sizeof *formats; f++) {
    if (by_name && extension && !strcasecmp(extension, formats[f].extension)) return formats[f].read;
    for (const char *const *first = formats[f].first_words; *first; first++)
      if (DH2SpanIs(word, *first)) return formats[f].read;
  }
  return NULL;
}

/* The free header of a binary STL file may begin like any other format. */
static bool StartsLikePLY(DH2Scanner s)
{
  return DH2ScanNextLine(&s) && DH2SpanIs(s.rest, "ply") && DH2ScanNextLine(&s) &&
         (DH2SpanStarts(s.rest, "format ") || DH2SpanStarts(s.rest, "comment "));
}

static bool ReadFile(DH2Scanner *s, DH2Draft *draft)
{
  if (DH2IsBinarySTL(s) && !StartsLikePLY(*s)) return DH2ReadBinarySTL(s, draft);
  DH2_TRY(DH2ScanDecode(s));
  ReadFn *read = ChooseReader(*s, false);
  if (!read || !strncmp(s->data, "# vtk", 5)) DH2_TRY(DH2RefuseForeign(s));
  if (!read) read = ChooseReader(*s, true);
  if (!read) return DH2_SCAN_FAIL(s, "this is none of the mesh formats Gmsh, STL, OBJ, PLY, OFF and NumCalc");
  if (read == DH2ReadTextSTL && DH2ResemblesBinarySTL(s)) read = DH2ReadBinarySTL;
  return read(s, draft);
}

static bool ReadPath(const char path[], DH2Draft *draft)
{
  struct stat status;
  DH2Scanner s;
  const bool exists = path && !stat(path, &status);
  if (exists && S_ISDIR(status.st_mode)) return DH2ReadNumCalc(path, draft);
  const char *slash = exists ? strrchr(path, '/') : NULL;
  if (exists && DH2IsNumCalcFile(path)) {
    char folder[PATH_MAX] = ".";
    if (slash) snprintf(folder, sizeof folder, "%.*s", (int)PetscMax(slash - path, 1), path);
    return DH2ReadNumCalc(folder, draft);
  }
  const bool ok = DH2ScanOpen(&s, path, draft->surface.fault) && ReadFile(&s, draft);
  DH2ScanClose(&s);
  return ok;
}

bool DH2SurfaceLoad(const char path[], DH2Fault *fault, DH2Surface *surface)
{
  DH2Draft draft = DH2DraftStart(fault, path);
  ReadPath(path, &draft);
  const bool ok = DH2DraftFinish(&draft, DH2_FILE_PRECISION);
  *surface = draft.surface;
  return ok;
}

PetscErrorCode DH2MeshLoad(MPI_Comm comm, const char path[], DH2Mesh *mesh)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(DH2MeshInitializePackage());
  PetscCall(PetscLogEventBegin(DH2_MeshLoad, 0, 0, 0, 0));
  if (!rank) DH2SurfaceLoad(path, &fault, &surface);
  PetscCall(PetscLogEventEnd(DH2_MeshLoad, 0, 0, 0, 0));
  PetscCall(DH2SurfacePublish(comm, &surface, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool CopyArrays(PetscInt nvertices, const PetscReal coords[], PetscInt ntriangles, const PetscInt triangles[],
                       const PetscInt groups[], DH2Surface *surface)
{
  if (nvertices < 3 || ntriangles < 1 || !coords || !triangles)
    return DH2_REFUSE(surface, -1, -1, "a mesh needs arrays of at least 3 vertices and 1 triangle, on rank 0");
  for (const PetscReal *x = coords; x < coords + 3 * (int64_t)nvertices; x += 3)
    DH2_TRY(DH2SurfaceAddVertex(surface, (DH2Point){{x[0], x[1], x[2]}}));
  for (int64_t t = 0; t < ntriangles; t++) {
    const PetscInt *v = &triangles[3 * t];
    DH2_TRY(DH2SurfaceAddTriangle(surface,
                                  (DH2Triangle){.v = {v[0], v[1], v[2]}, .group = groups ? groups[t] : 0, .label = t}));
    for (int k = 0; k < 3; k++)
      if (v[k] < 0 || v[k] >= nvertices)
        return DH2_REFUSE(surface, t, -1,
                          "uses vertex %" PetscInt_FMT ", but the vertices are numbered from 0 to %" PetscInt_FMT, v[k],
                          nvertices - 1);
  }
  return true;
}

PetscErrorCode DH2MeshCreate(MPI_Comm comm, PetscInt nvertices, const PetscReal coords[], PetscInt ntriangles,
                             const PetscInt triangles[], const PetscInt groups[], DH2Mesh *mesh)
{
  DH2Fault fault = {0};
  DH2Surface surface = {.fault = &fault, .source = "DH2MeshCreate", .noun = "triangle"};
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank && CopyArrays(nvertices, coords, ntriangles, triangles, groups, &surface))
    DH2SurfaceRepair(&surface, DH2_ARRAY_PRECISION, PETSC_DEFAULT);
  PetscCall(DH2SurfacePublish(comm, &surface, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
