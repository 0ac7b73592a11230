#include "study/request.h"

#include "io/table.h"

/* Lengths are in metres with -frequency or -mesh_scale. Otherwise nobody has said what the mesh's unit is. */
static PetscErrorCode ReadPoints(const Console *console, const char path[], PetscBool directions, Points *points)
{
  const char *frequency, *scale;
  PetscInt columns = 3;
  DH2TableNotes notes;
  PetscFunctionBegin;
  PetscCall(OptionText("-frequency", &frequency));
  PetscCall(OptionText("-mesh_scale", &scale));
  const DH2TableUse use = directions           ? DH2_TABLE_DIRECTIONS
                          : frequency || scale ? DH2_TABLE_METRES
                                               : DH2_TABLE_OWN_UNIT;
  PetscCall(DH2TableRead(console->comm, path, use, &columns, &points->count, &points->xyz, &notes));
  for (int k = 0; k < notes.nwarnings; k++) Warn(console, DH2_DIAGNOSTIC_INPUT, "%s", notes.warnings[k]);
  if (notes.angles)
    PetscCall(Say(console, "table    %s: angles, with the azimuth from x towards y, and z upwards\n", path));
  if (*notes.unit && use == DH2_TABLE_METRES)
    PetscCall(Say(console, "table    %s: converted from %s to metres\n", path, notes.unit));
  if (*notes.unit && use == DH2_TABLE_OWN_UNIT)
    Warn(console, DH2_DIAGNOSTIC_UNITS,
         "%s is in %s, and the mesh is taken to be so too; if that is in metres, add -mesh_scale 1 to "
         "convert the table",
         path, notes.unit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionPoints(const Console *console, const char name[], PetscBool directions, Points *points)
{
  const char *path;
  PetscFunctionBegin;
  *points = (Points){0};
  PetscCall(OptionText(name, &path));
  if (path) PetscCall(ReadPoints(console, path, directions, points));
  for (PetscInt i = 0; directions && i < points->count; i++) {
    PetscReal *d = points->xyz + 3 * (size_t)i;
    const double length = hypot(hypot(d[0], d[1]), d[2]);
    Require(length > 0, "%s: direction %" PetscInt_FMT " is 0,0,0", path, i + 1);
    for (int k = 0; k < 3; k++) d[k] /= length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddWaves(Request *request, DH2WaveType type, double sign, const Points *points)
{
  PetscFunctionBegin;
  for (const PetscReal *x = points->xyz; x && x < points->xyz + 3 * (size_t)points->count; x += 3, request->given++)
    DH2CheckAllocated(DH2_PUSH(request->waves, (DH2Wave){type, {sign * x[0], sign * x[1], sign * x[2]}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnyIsGiven(const char *const names[], PetscBool *any)
{
  PetscFunctionBegin;
  for (*any = PETSC_FALSE; *names && !*any; names++) PetscCall(PetscOptionsHasName(NULL, NULL, *names, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RequestRead(const Model *model, const Points *monostatic, Request *request)
{
  static const char *const single[] = {"-plane_wave", "-point_source"}, *const many[] = {"-plane_waves",
                                                                                         "-point_sources"};
  PetscFunctionBegin;
  request->waves.n = request->given = 0;
  request->checks_energy = PETSC_TRUE;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-energy_balance", &request->checks_energy, NULL));
  PetscCall(AnyIsGiven((const char *[]){"-velocity", "-group_velocity", "-velocities", NULL}, &request->moves));
  for (DH2WaveType type = DH2_WAVE_PLANE; type <= DH2_WAVE_POINT; type++) {
    PetscReal x[3];
    const char *text;
    Points table;
    PetscCall(OptionText(single[type], &text));
    if (text) {
      PetscCall(ParseVector(single[type], text, x));
      Require(type != DH2_WAVE_PLANE || x[0] != 0 || x[1] != 0 || x[2] != 0, "-plane_wave: %s is no direction", text);
      PetscCall(AddWaves(request, type, 1, &(Points){1, x}));
    }
    PetscErrorCode status = OptionPoints(model->console, many[type], type == DH2_WAVE_PLANE, &table);
    if (!status) status = AddWaves(request, type, 1, &table);
    PetscCall(PetscFree(table.xyz));
    PetscCall(status);
  }
  Require(!monostatic || (!request->given && !request->moves),
          "-monostatic sends its own waves; give no other wave and no velocity");
  if (monostatic) PetscCall(AddWaves(request, DH2_WAVE_PLANE, -1, monostatic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wave in a plane of symmetry counts once. That is right for half of a model, but 6 dB below a wave that grazes the
   ground. */
PetscErrorCode TellOfOwnImages(const Model *model, const Request *request)
{
  PetscInt count = 0;
  PetscFunctionBegin;
  for (int64_t k = 0; k < request->waves.n; k++) {
    const int planes = PlanesOfWave(&model->planes, &request->waves.at[k]);
    count += planes && !(planes & PlanesOfType(&model->planes, DH2_PLANE_SOFT));
  }
  if (count)
    PetscCall(Say(model->console,
                  "waves    %" PetscInt_FMT " in a rigid plane: each is its own image and counts once, as for half of "
                  "a model; on the ground, double the results\n",
                  count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RequestChooseWaves(const Model *model, DH2Scattering scattering, Request *request)
{
  PetscInt patterns;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetVelocityPatterns(scattering, &patterns, NULL));
  request->radiates = request->moves || patterns;
  Require(request->given || request->radiates || !model->interior, "-interior needs a -point_source or a velocity");
  Require(!request->given || patterns <= 1,
          "several patterns of velocities take no incident wave; solve for that by itself, and add the fields");
  request->waves.n = request->given;
  for (PetscInt k = 0; k < patterns && !request->given; k++)
    DH2CheckAllocated(DH2_PUSH(request->waves, (DH2Wave){DH2_WAVE_PATTERN, {k}}));
  if (!request->waves.n)
    DH2CheckAllocated(DH2_PUSH(request->waves, (DH2Wave){request->moves ? DH2_WAVE_NONE : DH2_WAVE_PLANE, {1, 0, 0}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateProblem(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering)
{
  PetscFunctionBegin;
  PetscCall(DH2ScatteringCreate(mesh, wavenumber, scattering));
  PetscCall(DH2ScatteringSetFromOptions(*scattering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If conditions come from tables, the problems of all other steps are created too, and dropped at once. A table that
 * lacks a frequency then fails now, and not half-way through the sweep. */
static PetscErrorCode CreateHighestProblem(const Model *model, DH2Scattering *problem)
{
  PetscInt highest = 0;
  PetscBool tables;
  PetscFunctionBegin;
  PetscCall(AnyIsGiven((const char *[]){"-velocities", "-impedance", "-group_impedance", NULL}, &tables));
  for (PetscInt step = 0; step < model->steps; step++)
    if (cabs(model->given[step]) > cabs(model->given[highest])) highest = step;
  for (PetscInt step = 0; step < model->steps && tables; step++) {
    if (step != highest) PetscCall(CreateProblem(model->mesh, ModelWavenumber(model, step), problem));
    PetscCall(DH2ScatteringDestroy(problem));
  }
  PetscCall(CreateProblem(model->mesh, ModelWavenumber(model, highest), problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSlowness(DH2Scattering problem, Model *model)
{
  double slowness = 1;
  PetscScalar inner;
  PetscInt n;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(model->mesh, &n, NULL));
  for (PetscInt t = 0; t < n; t++) {
    PetscCall(DH2ScatteringGetInnerFluid(problem, t, &inner, NULL));
    if (inner != 0) slowness = fmax(slowness, model->sound_speed / cabs(inner));
  }
  PetscCall(ModelSetSlowness(model, slowness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckHighestProblem(Model *model, DH2Scattering *problem)
{
  PetscFunctionBegin;
  PetscCall(CreateHighestProblem(model, problem));
  PetscCall(FindSlowness(*problem, model));
  PetscCall(DH2DiagnoseResolution(*problem, ModelLongestEdge(model, ModelShortestWavelength(model)),
                                  model->console->listener));
  PetscCall(DescribeSurfaces(model, *problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckConditions(Model *model)
{
  DH2Scattering problem = NULL;
  PetscFunctionBegin;
  const PetscErrorCode status = CheckHighestProblem(model, &problem);
  PetscCall(DH2ScatteringDestroy(&problem));
  PetscFunctionReturn(status);
}
