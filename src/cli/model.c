#include "cli/model.h"

#include "io/memory.h"
#include "mesh/notes.h"

const Option model_options[] = {
    {"-mesh", "FILE", "a Gmsh, STL, OBJ, PLY or OFF file, or a NumCalc folder"},
    {"-sphere", "M", "the unit sphere of 8 M^2 triangles, in place of a file"},
    {"-mesh_scale", "S", "a factor on the coordinates, such as 0.001 for millimetres"},
    {"-weld_tolerance", "L", "joins rims that miss each other by up to this length, after -mesh_scale"},
    {"-wavenumber", "K", "real or complex, as in 2.5+1i"},
    {"-frequency", "HZ", "in place of -wavenumber, for a mesh in metres"},
    {"-sound_speed", "C", "in m/s (343)"},
    {"-elements_per_wavelength", "N", "refines until no edge is longer than a wavelength over N"},
    {"-bem_quadrature_order", "Q", "Gauss points per coordinate for singular integrals, 2 to 8 (3)"},
    {"-mat_type", "dh2|dense", "(dh2)"},
    {"-progress", "yes|no", "shows the progress and the time remaining (on a terminal)"},
    {"-report", "OUT.json", "the figures of the run"},
    {NULL, NULL, NULL}};

enum { MAX_STEPS = 100000 };

/* A list a,b,c or a range first:step:last. */
static PetscErrorCode ParseSteps(const char name[], const char text[], Model *model)
{
  const PetscBool range = strchr(text, ':') != NULL;
  PetscScalar *given;
  char **words;
  int count;
  PetscFunctionBegin;
  PetscCall(PetscStrToArray(text, range ? ':' : ',', &count, &words));
  Require(range ? count == 3 : count > 0, "%s: \"%s\" is no number, list a,b,c or range first:step:last", name, text);
  PetscCall(PetscMalloc1(count, &given));
  for (int k = 0; k < count; k++) {
    PetscCall(ParseScalar(name, words[k], &given[k]));
    Require(creal(given[k]) >= 0 && cimag(given[k]) >= 0,
            "%s: %s has a negative part; with the time factor exp(-i omega t), damping is a positive imaginary part",
            name, words[k]);
    Require(cimag(given[k]) == 0 || (!range && !model->by_frequency), "%s: only single wave numbers may be complex",
            name);
  }
  PetscCall(PetscStrToArrayDestroy(count, words));
  const double steps = range ? floor(creal(given[2] - given[0]) / creal(given[1]) + 1e-9) + 1 : count;
  Require(steps >= 1 && steps <= MAX_STEPS, "%s: the range %s must have from 1 to %d steps", name, text, MAX_STEPS);
  model->steps = (PetscInt)steps;
  PetscCall(PetscMalloc1(model->steps, &model->given));
  for (PetscInt k = 0; k < model->steps; k++) model->given[k] = range ? given[0] + k * given[1] : given[k];
  PetscCall(PetscFree(given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Extent(const DH2MeshInfo *info)
{
  return fmax(info->upper[0] - info->lower[0], fmax(info->upper[1] - info->lower[1], info->upper[2] - info->lower[2]));
}

static const struct {
  const char *remark, *text;
} warnings[] = {{DH2_NOTE_LEFT_OPEN,
                 "an open body is a thin screen, with fluid on both sides; if it should be solid, close it, and "
                 "check that the file is whole"},
                {DH2_NOTE_UNJOINED,
                 "a rim runs along another surface without shared nodes, so the open body is a separate thin screen, "
                 "and sound passes the gap as if it were an element wide; if the two should be joined or closed, "
                 "give -weld_tolerance or mesh them together, and else refine the mesh down to the gap's width"},
                {DH2_NOTE_CROSSING,
                 "a screen cuts through another surface without shared nodes, and sound leaks there; mesh the two "
                 "together, as with BooleanFragments in Gmsh"},
                {DH2_NOTE_CAVITY_WALL, "a wall that divides a cavity was dropped; to keep it, give it a thickness"}};

static PetscErrorCode DescribeMesh(DH2Mesh mesh)
{
  PetscInt ntriangles, nbodies, open = 0;
  const PetscBool *closed;
  const char *note;
  DH2MeshInfo info;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, NULL));
  PetscCall(DH2MeshGetBodies(mesh, &nbodies, NULL, &closed));
  PetscCall(DH2MeshGetInfo(mesh, &info));
  PetscCall(DH2MeshGetRepairNote(mesh, &note));
  for (PetscInt b = 0; b < nbodies; b++) open += !closed[b];
  PetscCall(Say("mesh     %" PetscInt_FMT " triangles, extent %.4g x %.4g x %.4g; bodies: %" PetscInt_FMT
                " closed, %" PetscInt_FMT " open\n",
                ntriangles, info.upper[0] - info.lower[0], info.upper[1] - info.lower[1], info.upper[2] - info.lower[2],
                nbodies - open, open));
  if (*note) PetscCall(Say("         %s\n", note));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(warnings); k++)
    if (strstr(note, warnings[k].remark)) PetscCall(Warn("%s\n", warnings[k].text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A low estimate: on each rank 400 bytes a triangle for the mesh, and its share of 2000 for the matrix. */
static PetscErrorCode CheckMemory(double triangles, const char remedy[])
{
  double memory;
  int ranks;
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(DH2GetMemoryShare(PETSC_COMM_WORLD, &memory));
  const double needed = triangles * (400 + 2000.0 / ranks);
  Require(needed < memory, "%.2g triangles need over %.1f GiB a rank, and each can have %.1f; %s", triangles,
          needed / 0x1p30, memory / 0x1p30, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDomain(Model *model)
{
  DH2Planes *planes = &model->planes;
  PetscFunctionBegin;
  PetscCall(DH2MeshSetFromOptions(model->mesh));
  PetscCall(DH2MeshGetInterior(model->mesh, &model->interior));
  for (int k = 0; k < 3; k++) PetscCall(DH2MeshGetPlane(model->mesh, k, &planes->type[k], &planes->position[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeDomain(const Model *model)
{
  PetscFunctionBegin;
  if (model->interior) PetscCall(Say("         the fluid is inside\n"));
  for (int k = 0; k < 3; k++)
    if (model->planes.type[k] != DH2_PLANE_NONE)
      PetscCall(Say("         %s plane %c = %.8g\n",
                    model->planes.type[k] == DH2_PLANE_RIGID ? "rigid" : "pressure-release", 'x' + k,
                    model->planes.position[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMesh(PetscBool solving, Model *model)
{
  PetscReal cuts = 0, weld = 0;
  PetscBool welds;
  const char *path;
  PetscFunctionBegin;
  PetscCall(OptionText("-mesh", &path));
  PetscCall(OptionPositive("-sphere", &cuts));
  PetscCall(OptionPositive("-mesh_scale", &model->scale));
  Require(!path || cuts == 0, "give -mesh or -sphere, not both");
  Require(cuts == floor(cuts), "-sphere: %g is no whole number", cuts);
  model->sphere = cuts > 0;
  PetscCall(CheckMemory(8 * cuts * cuts, "lower -sphere"));
  if (model->sphere) PetscCall(DH2MeshCreateSphere(PETSC_COMM_WORLD, (PetscInt)cuts, &model->mesh));
  if (path) PetscCall(DH2MeshLoad(PETSC_COMM_WORLD, path, &model->mesh));
  if (model->mesh && model->scale > 0) PetscCall(DH2MeshScale(model->mesh, model->scale));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-weld_tolerance", &weld, &welds));
  Require(weld >= 0, "-weld_tolerance must not be negative");
  if (model->mesh && welds) PetscCall(DH2MeshSetWeldTolerance(model->mesh, weld));
  if (model->mesh && solving) PetscCall(ReadDomain(model));
  if (model->mesh) PetscCall(DescribeMesh(model->mesh));
  PetscCall(DescribeDomain(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelRead(PetscBool solving, Model *model)
{
  const char *wavenumber, *frequency;
  PetscFunctionBegin;
  *model = (Model){.sound_speed = 343, .slowness = 1};
  PetscCall(OptionText("-wavenumber", &wavenumber));
  PetscCall(OptionText("-frequency", &frequency));
  PetscCall(OptionPositive("-sound_speed", &model->sound_speed));
  PetscCall(OptionPositive("-elements_per_wavelength", &model->refinement));
  PetscCall(OptionText("-report", &model->report));
  Require(!wavenumber || !frequency, "give -wavenumber or -frequency, not both");
  model->by_frequency = frequency != NULL;
  if (wavenumber) PetscCall(ParseSteps("-wavenumber", wavenumber, model));
  if (frequency) PetscCall(ParseSteps("-frequency", frequency, model));
  PetscCall(ReadMesh(solving, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBegin;
  PetscCall(DH2MeshDestroy(&model->mesh));
  PetscCall(PetscFree(model->given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelGetExtent(const Model *model, double *extent)
{
  DH2MeshInfo info;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetInfo(model->mesh, &info));
  *extent = Extent(&info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar ModelWavenumber(const Model *model, PetscInt step)
{
  return model->given[step] * (model->by_frequency ? 2 * PETSC_PI / model->sound_speed : 1);
}

/* With damping, the field changes over this length too. */
static double Wavelength(PetscScalar wavenumber)
{
  return 2 * PETSC_PI / PetscAbsScalar(wavenumber);
}

double ModelShortestWavelength(const Model *model)
{
  double wavelength = INFINITY;
  for (PetscInt k = 0; k < model->steps; k++) wavelength = fmin(wavelength, Wavelength(ModelWavenumber(model, k)));
  return wavelength;
}

/* The mean edge length, weighted by area: many small triangles do not make up for a few huge ones. */
static PetscErrorCode TypicalEdge(DH2Mesh mesh, double *edge)
{
  const PetscInt *triangles;
  const PetscReal *coords;
  PetscInt ntriangles;
  double sum = 0, total = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(mesh, NULL, &coords));
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, &triangles));
  for (const PetscInt *v = triangles; v < triangles + 3 * (size_t)ntriangles; v += 3) {
    const DH2Point *vertex = (const DH2Point *)coords, a = vertex[v[0]], b = vertex[v[1]], c = vertex[v[2]];
    const double weight = Length(Normal(a, b, c));
    sum += weight * (Distance(a, b) + Distance(b, c) + Distance(c, a)) / 3;
    total += weight;
  }
  *edge = sum / total;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefinement(const Model *model, const DH2MeshInfo *info)
{
  const double edge = ModelShortestWavelength(model) / (model->refinement * model->slowness);
  return CheckMemory(info->area / (0.43 * edge * edge), "check the units, or lower -elements_per_wavelength");
}

PetscErrorCode ModelSetSlowness(Model *model, double slowness)
{
  DH2MeshInfo info;
  PetscFunctionBegin;
  model->slowness = slowness;
  PetscCall(DH2MeshGetInfo(model->mesh, &info));
  if (model->refinement > 0) PetscCall(CheckRefinement(model, &info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCheck(const Model *model, PetscBool solving)
{
  const double wavelength = ModelShortestWavelength(model);
  double typical;
  DH2MeshInfo info;
  PetscFunctionBegin;
  Require(model->mesh, "give a surface with -mesh FILE or -sphere M (see -help)");
  Require(model->steps, "give -wavenumber K or -frequency HZ");
  PetscCall(DH2MeshGetInfo(model->mesh, &info));
  PetscCall(TypicalEdge(model->mesh, &typical));

  if (model->by_frequency && model->scale == 0 && Extent(&info) > 50)
    PetscCall(
        Warn("the mesh is taken to be %.4g m long; if it is in millimetres, add -mesh_scale 0.001\n", Extent(&info)));
  if (model->by_frequency && wavelength < INFINITY && Extent(&info) < 1e-3 * wavelength)
    PetscCall(Warn("the mesh is only %.1g wavelengths long; lengths are in metres and -frequency is in Hz\n",
                   Extent(&info) / wavelength));
  if (model->refinement > 0) {
    const double edge = wavelength / model->refinement;
    PetscCall(CheckRefinement(model, &info));
    typical = fmin(typical, edge);
    info.longest_edge = fmin(info.longest_edge, edge);
  }
  if (!solving) PetscFunctionReturn(PETSC_SUCCESS);
  Require(typical < wavelength / 2 && info.longest_edge < 1.5 * wavelength,
          "the mesh cannot resolve this wave, with %.2g elements per wavelength (%.2g on its longest edge); check the "
          "units (-mesh_scale 0.001 for millimetres), or add -elements_per_wavelength 8",
          wavelength / typical, wavelength / info.longest_edge);
  if (typical > wavelength / 5.5 || info.longest_edge > wavelength / 3)
    PetscCall(Warn("the mesh is coarse: a wavelength spans %.2g of its typical edges and %.2g of its longest; "
                   "-elements_per_wavelength 6 refines it\n",
                   wavelength / typical, wavelength / info.longest_edge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(DH2Mesh mesh, double edge, PetscBool solving, DH2Mesh *refined)
{
  DH2Mesh even;
  PetscFunctionBegin;
  PetscCall(DH2MeshRefine(mesh, edge, solving ? &even : refined));
  if (!solving) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2MeshRefineRims(even, refined));
  PetscCall(DH2MeshDestroy(&even));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelGetMesh(const Model *model, PetscInt step, PetscBool solving, Report *report, DH2Mesh *mesh)
{
  const PetscScalar kappa = ModelWavenumber(model, step);
  const double wavelength = Wavelength(kappa);
  PetscInt before, after;
  double typical;
  PetscFunctionBegin;
  *mesh = model->mesh;
  if (model->refinement > 0 && kappa != 0)
    PetscCall(Refine(model->mesh, wavelength / (model->refinement * model->slowness), solving, mesh));
  else PetscCall(DH2MeshReference(*mesh));
  PetscCall(DH2MeshGetTriangles(model->mesh, &before, NULL));
  PetscCall(DH2MeshGetTriangles(*mesh, &after, NULL));
  PetscCall(TypicalEdge(*mesh, &typical));
  PetscCall(Say("wave     "));
  if (model->by_frequency) PetscCall(Say("%.8g Hz, ", creal(model->given[step])));
  PetscCall(Say("wave number %.6g", creal(kappa)));
  if (cimag(kappa) != 0) PetscCall(Say("%+.6gi", cimag(kappa)));
  if (kappa != 0) PetscCall(Say(", %.1f elements per wavelength", wavelength / typical));
  if (after != before) PetscCall(Say(" after refinement to %" PetscInt_FMT " triangles", after));
  PetscCall(Say("\n"));
  ReportAdd(report, "triangles", after);
  ReportAdd(report, "wavenumber", creal(kappa));
  if (cimag(kappa) != 0) ReportAdd(report, "wavenumber_imaginary", cimag(kappa));
  if (kappa != 0) ReportAdd(report, "elements_per_wavelength", wavelength / typical);
  PetscFunctionReturn(PETSC_SUCCESS);
}
