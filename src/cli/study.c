#include "cli/study.h"

#include "io/table.h"

/* Lengths are in metres with -frequency or -mesh_scale. Otherwise nobody has said what the mesh's unit is. */
static PetscErrorCode ReadPoints(const char path[], PetscBool directions, Points *points)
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
  PetscCall(DH2TableRead(PETSC_COMM_WORLD, path, use, &columns, &points->count, &points->xyz, &notes));
  for (int k = 0; k < notes.nwarnings; k++) PetscCall(Warn("%s\n", notes.warnings[k]));
  if (notes.angles) PetscCall(Say("table    %s: angles, with the azimuth from x towards y, and z upwards\n", path));
  if (*notes.unit && use == DH2_TABLE_METRES)
    PetscCall(Say("table    %s: converted from %s to metres\n", path, notes.unit));
  if (*notes.unit && use == DH2_TABLE_OWN_UNIT)
    PetscCall(Warn("%s is in %s, and the mesh is taken to be so too; if that is in metres, add -mesh_scale 1 to "
                   "convert the table\n",
                   path, notes.unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionPoints(const char name[], PetscBool directions, Points *points)
{
  const char *path;
  PetscFunctionBegin;
  *points = (Points){0};
  PetscCall(OptionText(name, &path));
  if (path) PetscCall(ReadPoints(path, directions, points));
  for (PetscInt i = 0; directions && i < points->count; i++) {
    PetscReal *d = points->xyz + 3 * (size_t)i;
    const double length = hypot(hypot(d[0], d[1]), d[2]);
    Require(length > 0, "%s: direction %" PetscInt_FMT " is 0,0,0", path, i + 1);
    for (int k = 0; k < 3; k++) d[k] /= length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddWaves(Study *study, DH2WaveType type, double sign, const Points *points)
{
  for (const PetscReal *x = points->xyz; x && x < points->xyz + 3 * (size_t)points->count; x += 3)
    study->waves[study->nwaves++] = (DH2Wave){type, {sign * x[0], sign * x[1], sign * x[2]}};
}

static PetscErrorCode ReadWaves(const Model *model, const Points *monostatic, Study *study)
{
  static const char *const single[] = {"-plane_wave", "-point_source"}, *const many[] = {"-plane_waves",
                                                                                         "-point_sources"};
  Points tables[2];
  PetscFunctionBegin;
  for (int type = 0; type < 2; type++) PetscCall(OptionPoints(many[type], type == DH2_WAVE_PLANE, &tables[type]));
  PetscCall(PetscMalloc1(2 + tables[0].count + tables[1].count + (monostatic ? monostatic->count : 0), &study->waves));
  for (DH2WaveType type = DH2_WAVE_PLANE; type <= DH2_WAVE_POINT; type++) {
    PetscReal x[3];
    const char *text;
    PetscCall(OptionText(single[type], &text));
    if (text) {
      PetscCall(ParseVector(single[type], text, x));
      Require(type != DH2_WAVE_PLANE || x[0] != 0 || x[1] != 0 || x[2] != 0, "-plane_wave: %s is no direction", text);
      AddWaves(study, type, 1, &(Points){1, x});
    }
    AddWaves(study, type, 1, &tables[type]);
    PetscCall(PetscFree(tables[type].xyz));
  }
  Require(!monostatic || (!study->nwaves && !study->radiates),
          "-monostatic sends its own waves; give no other wave and no velocity");
  if (monostatic) AddWaves(study, DH2_WAVE_PLANE, -1, monostatic);
  Require(study->nwaves || study->radiates || !model->interior, "-interior needs a -point_source or a velocity");
  if (!study->nwaves)
    study->waves[study->nwaves++] = (DH2Wave){study->radiates ? DH2_WAVE_NONE : DH2_WAVE_PLANE, {1, 0, 0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateProblem(DH2Mesh mesh, PetscScalar wavenumber, DH2Scattering *scattering)
{
  PetscFunctionBegin;
  PetscCall(DH2ScatteringCreate(mesh, wavenumber, scattering));
  PetscCall(DH2ScatteringSetFromOptions(*scattering));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnyIsGiven(const char *const names[], PetscBool *any)
{
  PetscFunctionBegin;
  for (*any = PETSC_FALSE; *names && !*any; names++) PetscCall(PetscOptionsHasName(NULL, NULL, *names, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If conditions come from tables, the problems of all other steps are created too, and dropped at once. A table that
 * lacks a frequency then fails now, and not half-way through the sweep. */
static PetscErrorCode CreateHighestProblem(const Model *model, Study *study)
{
  PetscInt highest = 0;
  PetscBool tables;
  PetscFunctionBegin;
  PetscCall(AnyIsGiven((const char *[]){"-velocities", "-impedance", "-group_impedance", NULL}, &tables));
  for (PetscInt step = 0; step < model->steps; step++)
    if (cabs(model->given[step]) > cabs(model->given[highest])) highest = step;
  for (PetscInt step = 0; step < model->steps && tables; step++) {
    if (step != highest) PetscCall(CreateProblem(model->mesh, ModelWavenumber(model, step), &study->highest));
    PetscCall(DH2ScatteringDestroy(&study->highest));
  }
  PetscCall(CreateProblem(model->mesh, ModelWavenumber(model, highest), &study->highest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSlowness(const Study *study, Model *model)
{
  double slowness = 1;
  PetscScalar inner;
  PetscInt n;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(model->mesh, &n, NULL));
  for (PetscInt t = 0; t < n; t++) {
    PetscCall(DH2ScatteringGetInnerFluid(study->highest, t, &inner, NULL));
    if (inner != 0) slowness = fmax(slowness, model->sound_speed / cabs(inner));
  }
  PetscCall(ModelSetSlowness(model, slowness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StudyRead(Model *model, const Points *monostatic, Study *study)
{
  PetscFunctionBegin;
  *study = (Study){.checks_energy = PETSC_TRUE};
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-energy_balance", &study->checks_energy, NULL));
  PetscCall(AnyIsGiven((const char *[]){"-velocity", "-group_velocity", "-velocities", NULL}, &study->radiates));
  PetscCall(DH2MeshKeepIntegrals(model->mesh, model->steps > 1));
  PetscCall(CreateHighestProblem(model, study));
  PetscCall(FindSlowness(study, model));
  PetscCall(ReadWaves(model, monostatic, study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StudyDestroy(Study *study)
{
  PetscFunctionBegin;
  PetscCall(DH2ScatteringDestroy(&study->highest));
  PetscCall(PetscFree(study->waves));
  PetscFunctionReturn(PETSC_SUCCESS);
}
