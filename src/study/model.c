#include "study/model.h"

#include "io/memory.h"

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

static PetscErrorCode DescribeMesh(const Model *model)
{
  DH2Mesh mesh = model->mesh;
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
  PetscCall(Say(model->console,
                "mesh     %" PetscInt_FMT " triangles, extent %.4g x %.4g x %.4g; bodies: %" PetscInt_FMT
                " closed, %" PetscInt_FMT " open\n",
                ntriangles, info.upper[0] - info.lower[0], info.upper[1] - info.lower[1], info.upper[2] - info.lower[2],
                nbodies - open, open));
  if (*note) PetscCall(Say(model->console, "         %s\n", note));
  PetscCall(DH2MeshDiagnose(mesh, model->console->listener.function, model->console->listener.ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A low estimate: on each rank 400 bytes a triangle for the mesh, and its share of 2000 for the matrix. */
static PetscErrorCode CheckMemory(const Model *model, double triangles, const char remedy[])
{
  char what[64];
  int ranks;
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(model->console->comm, &ranks));
  snprintf(what, sizeof what, "a mesh of %.2g triangles", triangles);
  PetscCall(DH2RequireMemory(model->console->comm, triangles * (400 + 2000.0 / ranks), what, remedy));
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
  if (model->interior) PetscCall(Say(model->console, "         the fluid is inside\n"));
  for (int k = 0; k < 3; k++)
    if (model->planes.type[k] != DH2_PLANE_NONE)
      PetscCall(Say(model->console, "         %s plane %c = %.8g\n",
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
  Require(!model->mesh || (!path && cuts == 0), "the study has a mesh already; leave out -mesh and -sphere");
  Require(cuts == floor(cuts), "-sphere: %g is no whole number", cuts);
  model->sphere = cuts > 0;
  PetscCall(CheckMemory(model, 8 * cuts * cuts, "lower -sphere"));
  if (model->sphere) PetscCall(DH2MeshCreateSphere(model->console->comm, (PetscInt)cuts, &model->mesh));
  if (path) PetscCall(DH2MeshLoad(model->console->comm, path, &model->mesh));
  if (model->mesh && model->scale > 0) PetscCall(DH2MeshScale(model->mesh, model->scale));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-weld_tolerance", &weld, &welds));
  Require(weld >= 0, "-weld_tolerance must not be negative");
  if (model->mesh && welds) PetscCall(DH2MeshSetWeldTolerance(model->mesh, weld));
  if (model->mesh && solving) PetscCall(ReadDomain(model));
  if (model->mesh) PetscCall(DescribeMesh(model));
  PetscCall(DescribeDomain(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelRead(PetscBool solving, Model *model)
{
  const char *wavenumber, *frequency;
  PetscFunctionBegin;
  model->sound_speed = 343;
  model->slowness = 1;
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

void StepName(const Model *model, PetscInt step, char name[64])
{
  const PetscScalar given = model->given[step];
  if (cimag(given) == 0) snprintf(name, 64, "%.12g", creal(given));
  else snprintf(name, 64, "%.12g%+.12gi", creal(given), cimag(given));
}

double ModelShortestWavelength(const Model *model)
{
  double wavelength = INFINITY;
  for (PetscInt k = 0; k < model->steps; k++) wavelength = fmin(wavelength, DH2Wavelength(ModelWavenumber(model, k)));
  return wavelength;
}

double ModelLongestEdge(const Model *model, double wavelength)
{
  return model->refinement > 0 ? wavelength / (model->refinement * model->slowness) : INFINITY;
}

PetscErrorCode ModelSetSlowness(Model *model, double slowness)
{
  DH2MeshInfo info;
  PetscFunctionBegin;
  model->slowness = slowness;
  PetscCall(DH2MeshGetInfo(model->mesh, &info));
  const double edge = ModelLongestEdge(model, ModelShortestWavelength(model));
  PetscCall(CheckMemory(model, info.area / (0.43 * edge * edge), "check the units, or lower -elements_per_wavelength"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCheck(const Model *model)
{
  const double wavelength = ModelShortestWavelength(model);
  double extent;
  PetscFunctionBegin;
  Require(model->mesh, "give a surface with -mesh FILE or -sphere M (see -help)");
  Require(model->steps, "give -wavenumber K or -frequency HZ");
  PetscCall(ModelGetExtent(model, &extent));
  if (model->by_frequency && model->scale == 0 && extent > 50)
    Warn(model->console, DH2_DIAGNOSTIC_UNITS,
         "the mesh is taken to be %.4g m long; if it is in millimetres, add -mesh_scale 0.001", extent);
  if (model->by_frequency && wavelength < INFINITY && extent < 1e-3 * wavelength)
    Warn(model->console, DH2_DIAGNOSTIC_UNITS,
         "the mesh is only %.1g wavelengths long; lengths are in metres and -frequency is in Hz", extent / wavelength);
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
  const double wavelength = DH2Wavelength(kappa);
  PetscInt before, after;
  double typical;
  PetscFunctionBegin;
  if (model->refinement > 0 && kappa != 0)
    PetscCall(Refine(model->mesh, ModelLongestEdge(model, wavelength), solving, mesh));
  else PetscCall(DH2MeshReference(*mesh = model->mesh));
  PetscCall(DH2MeshGetTriangles(model->mesh, &before, NULL));
  PetscCall(DH2MeshGetTriangles(*mesh, &after, NULL));
  PetscCall(DH2MeshGetTypicalEdge(*mesh, &typical));
  PetscCall(Say(model->console, "wave     "));
  if (model->by_frequency) PetscCall(Say(model->console, "%.8g Hz, ", creal(model->given[step])));
  PetscCall(Say(model->console, "wave number %.6g", creal(kappa)));
  if (cimag(kappa) != 0) PetscCall(Say(model->console, "%+.6gi", cimag(kappa)));
  if (kappa != 0) PetscCall(Say(model->console, ", %.1f elements per wavelength", wavelength / typical));
  if (after != before) PetscCall(Say(model->console, " after refinement to %" PetscInt_FMT " triangles", after));
  PetscCall(Say(model->console, "\n"));
  ReportAdd(report, "triangles", after);
  ReportAdd(report, "wavenumber", creal(kappa));
  if (cimag(kappa) != 0) ReportAdd(report, "wavenumber_imaginary", cimag(kappa));
  if (kappa != 0) ReportAdd(report, "elements_per_wavelength", wavelength / typical);
  PetscFunctionReturn(PETSC_SUCCESS);
}
