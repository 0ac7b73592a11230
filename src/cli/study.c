#include "cli/study.h"

#include "io/table.h"

static const char *const condition_names[] = {"soft", "hard", "impedance", NULL};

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
  PetscCall(DH2TableReadAs(PETSC_COMM_WORLD, path, use, &columns, &points->count, &points->xyz, &notes));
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

typedef enum { TYPE, IMPEDANCE, VELOCITY } Property;

/* An impedance implies its condition, and a velocity makes a soft patch hard, unless `typed` says that it was chosen.
 */
static PetscErrorCode SetProperty(const char name[], const char text[], Property property, PetscBool *typed,
                                  DH2Condition *c)
{
  int type = c->type;
  PetscFunctionBegin;
  if (property == TYPE) {
    PetscCall(ParseChoice(name, text, condition_names, &type));
    *typed = PETSC_TRUE;
  } else if (property == IMPEDANCE) {
    PetscCall(ParseScalar(name, text, &c->impedance));
    if (!*typed) type = DH2_CONDITION_IMPEDANCE;
  } else {
    PetscCall(ParseScalar(name, text, &c->value));
    if (!*typed && type == DH2_CONDITION_SOFT) type = DH2_CONDITION_HARD;
    Require(type != DH2_CONDITION_SOFT, "%s: a soft surface takes no velocity", name);
  }
  c->type = (DH2ConditionType)type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A group's patch starts as a copy of the first. */
static PetscErrorCode SetGroup(const char name[], const char text[], Property property, PetscInt group,
                               PetscBool typed[], Study *study)
{
  PetscInt k = 1;
  PetscFunctionBegin;
  while (k < study->npatches && study->patches[k].group != group) k++;
  if (k == study->npatches) study->patches[study->npatches++] = (Patch){group, study->patches[0].condition};
  PetscCall(SetProperty(name, text, property, &typed[k], &study->patches[k].condition));
  if (study->patches[k].condition.type == DH2_CONDITION_SOFT) study->patches[k].condition.value = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A list GROUP=VALUE,GROUP=VALUE. */
static PetscErrorCode ReadGroups(DH2Mesh mesh, const char name[], const char text[], Property property,
                                 PetscBool typed[], Study *study)
{
  char **words;
  int count;
  PetscFunctionBegin;
  PetscCall(PetscStrToArray(text, ',', &count, &words));
  for (int w = 0; w < count; w++) {
    char *value = strrchr(words[w], '=');
    PetscInt ngroups, *groups;
    Require(value, "%s: \"%s\" is not of the form GROUP=VALUE", name, words[w]);
    *value++ = 0;
    PetscCall(DH2MeshFindGroups(mesh, words[w], &ngroups, &groups));
    for (PetscInt g = 0; g < ngroups; g++) PetscCall(SetGroup(name, value, property, groups[g], typed, study));
    PetscCall(PetscFree(groups));
  }
  PetscCall(PetscStrToArrayDestroy(count, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadConditions(DH2Mesh mesh, Study *study)
{
  static const char *const whole[] = {"-bc", "-impedance", "-velocity"};
  static const char *const parts[] = {"-group_bc", "-group_impedance", "-group_velocity"};
  const char *text[3], *lists[3];
  PetscBool *typed, used = PETSC_FALSE;
  PetscInt ntriangles;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, NULL));
  for (int p = TYPE; p <= VELOCITY; p++) {
    PetscCall(OptionText(whole[p], &text[p]));
    PetscCall(OptionText(parts[p], &lists[p]));
  }
  const size_t room = 1 + (lists[TYPE] || lists[IMPEDANCE] || lists[VELOCITY] ? ntriangles : 0);
  PetscCall(PetscCalloc1(room, &study->patches));
  PetscCall(PetscCalloc1(room, &typed));
  study->radiates = text[VELOCITY] || lists[VELOCITY];
  /* What does not vibrate of a loudspeaker is rigid. */
  study->patches[study->npatches++] =
      (Patch){DH2_ALL_GROUPS, {study->radiates ? DH2_CONDITION_HARD : DH2_CONDITION_SOFT, 0, 1}};
  for (Property p = TYPE; p <= VELOCITY; p++)
    if (text[p]) PetscCall(SetProperty(whole[p], text[p], p, &typed[0], &study->patches[0].condition));
  for (Property p = TYPE; p <= VELOCITY; p++)
    if (lists[p]) PetscCall(ReadGroups(mesh, parts[p], lists[p], p, typed, study));
  PetscCall(PetscFree(typed));
  for (PetscInt k = 0; k < study->npatches; k++)
    used = used || study->patches[k].condition.type == DH2_CONDITION_IMPEDANCE;
  Require(used || (!text[IMPEDANCE] && !lists[IMPEDANCE]), "an impedance is given, but no surface has that condition");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddWaves(Study *study, DH2WaveType type, double sign, const Points *points)
{
  for (const PetscReal *x = points->xyz; x && x < points->xyz + 3 * (size_t)points->count; x += 3)
    study->waves[study->nwaves++] = (DH2Wave){type, {sign * x[0], sign * x[1], sign * x[2]}};
}

static PetscErrorCode ReadWaves(const Points *monostatic, Study *study)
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
  if (!study->nwaves)
    study->waves[study->nwaves++] = (DH2Wave){study->radiates ? DH2_WAVE_NONE : DH2_WAVE_PLANE, {1, 0, 0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StudyRead(DH2Mesh mesh, const Points *monostatic, Study *study)
{
  PetscFunctionBegin;
  *study = (Study){.density = 1.21, .balanced = PETSC_TRUE};
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-energy_balance", &study->balanced, NULL));
  PetscCall(OptionPositive("-density", &study->density));
  PetscCall(ReadConditions(mesh, study));
  PetscCall(ReadWaves(monostatic, study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StudyDestroy(Study *study)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(study->patches));
  PetscCall(PetscFree(study->waves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StudySetConditions(const Study *study, const Model *model, PetscScalar wavenumber,
                                  DH2Scattering scattering)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < study->npatches; k++) {
    DH2Condition condition = study->patches[k].condition;
    condition.value *= PETSC_i * wavenumber * study->density * model->sound_speed;
    PetscCall(DH2ScatteringSetCondition(scattering, study->patches[k].group, condition));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
