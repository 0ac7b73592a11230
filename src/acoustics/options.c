/* DH2ScatteringSetFromOptions(). */
#include "acoustics/scattering.h"

#include "io/text.h"
#include <strings.h>

/* In the order in which they are applied. */
typedef enum { TYPE, IMPEDANCE, SOUND_SPEED, DENSITY, VELOCITY, PROPERTIES } Property;

static const struct {
  const char *name[2]; /* for every surface, and for groups */
  const char *help, *page;
} properties[PROPERTIES] = {
    {{"-bc", "-group_bc"}, "soft, hard, impedance or fluid", "DH2ScatteringSetCondition"},
    {{"-impedance", "-group_impedance"},
     "Over that of the fluid; a number, or a table over frequency",
     "DH2ScatteringLoadImpedance"},
    {{"-inner_sound_speed", "-group_inner_sound_speed"}, "Of a fluid body, in m/s", "DH2ScatteringSetInnerFluid"},
    {{"-inner_density", "-group_inner_density"}, "Of a fluid body, in kg/m^3", "DH2ScatteringSetInnerFluid"},
    {{"-velocity", "-group_velocity"}, "Into the fluid, in m/s", "DH2ScatteringSetVelocities"}};

static const char *const condition_names[] = {"soft", "hard", "impedance", "fluid"};

/* One value of an option, and the triangles that it is for. */
typedef struct {
  Property property;
  PetscScalar value;
  DH2Selection selection; /* it owns the groups */
  const char *option;
} Item;

/* What the items of the latest size have done to a triangle. */
typedef struct {
  const Item *last;
  bool typed;        /* one has named its type */
  const Item *rival; /* one that another has contradicted, unless a smaller group has settled that */
} Applied;

/* The options' texts, [for groups][property], which belong to PETSc's database; and a copy of the problem's boundaries
   that they are applied to. */
typedef struct {
  DH2Scattering scattering;
  const char *texts[2][PROPERTIES], *velocities; /* NULL if not given */
  DH2_ARRAY(Item) items;
  DH2Boundary *boundaries; /* the result */
  Applied *applied;
} Options;

/* The text of an option, which may be of any length. */
static PetscErrorCode FindText(DH2Scattering scattering, const char name[], const char **text)
{
  PetscObject object = (PetscObject)scattering;
  PetscBool given;
  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(object->options, object->prefix, name, text, &given));
  PetscCheck(!given || (*text && **text), scattering->comm, PETSC_ERR_USER_INPUT, "%s needs a value", name);
  if (!given) *text = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParsePositive(MPI_Comm comm, const char name[], const char text[], PetscReal *value)
{
  PetscScalar number = 0;
  PetscFunctionBegin;
  PetscCheck(DH2ParseComplex(text, &number) && creal(number) > 0 && cimag(number) == 0, comm, PETSC_ERR_USER_INPUT,
             "%s: \"%s\" is no positive number", name, text);
  *value = creal(number);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What starts like a number and is none is a slip of the pen, unless it has the name of a table. */
static bool NamesFile(const char text[])
{
  const char *dot = strrchr(text, '.');
  return !strchr("+-.0123456789", *text) || strchr(text, '/') ||
         (dot && strlen(dot) > 3 && !strpbrk(dot, "0123456789"));
}

/* A type is given as its number. */
static PetscErrorCode ParseValue(DH2Scattering scattering, const char name[], const char text[], Property property,
                                 PetscScalar *value)
{
  PetscReal real = 0;
  PetscFunctionBegin;
  if (property == TYPE) {
    int type = 0;
    while (type <= DH2_CONDITION_FLUID && strcasecmp(text, condition_names[type]) != 0) type++;
    PetscCheck(type <= DH2_CONDITION_FLUID, scattering->comm, PETSC_ERR_USER_INPUT,
               "%s: \"%s\" is not one of soft, hard, impedance or fluid", name, text);
    *value = type;
  } else if (property == DENSITY) {
    PetscCall(ParsePositive(scattering->comm, name, text, &real));
    *value = real;
  } else if (!DH2ParseComplex(text, value)) {
    PetscCheck(property == IMPEDANCE && NamesFile(text), scattering->comm, PETSC_ERR_USER_INPUT,
               "%s: \"%s\" is no finite number, such as 2.5 or 2.5+1i", name, text);
    PetscCall(DH2ReadImpedance(scattering, text, value));
  }
  if (property == IMPEDANCE) PetscCall(DH2CheckImpedance(scattering->comm, *value));
  if (property == SOUND_SPEED) PetscCall(DH2CheckSoundSpeed(scattering->comm, *value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A property implies its condition, unless the type has been named. Returns false if a velocity has no place. */
static bool Apply(Property property, PetscScalar value, bool *typed, DH2Boundary *boundary)
{
  DH2ConditionType *type = &boundary->condition.type;
  if (property == TYPE) *type = (DH2ConditionType)creal(value);
  else if (property == IMPEDANCE) boundary->condition.impedance = value;
  else if (property == SOUND_SPEED) boundary->sound_speed = value;
  else if (property == DENSITY) boundary->density = creal(value);
  *typed = *typed || property == TYPE;
  boundary->chosen = true;
  if (!*typed && property != VELOCITY) *type = property == IMPEDANCE ? DH2_CONDITION_IMPEDANCE : DH2_CONDITION_FLUID;
  if (!*typed && property == VELOCITY && *type == DH2_CONDITION_SOFT) *type = DH2_CONDITION_HARD;
  if (boundary->condition.impedance == 0) boundary->condition.impedance = 1;
  const bool can_move = *type == DH2_CONDITION_HARD || *type == DH2_CONDITION_IMPEDANCE;
  for (int k = 0; k < 3; k++)
    boundary->velocity[k] = !can_move ? 0 : property == VELOCITY ? value : boundary->velocity[k];
  return can_move || property != VELOCITY;
}

static PetscErrorCode ApplyItem(const Options *options, const Item *item)
{
  DH2Mesh mesh = options->scattering->mesh;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    DH2Boundary *boundary = &options->boundaries[t];
    Applied *applied = &options->applied[t];
    if (!DH2Reaches(mesh, &item->selection, t, boundary)) continue;
    const bool same_size = applied->last && applied->last->selection.size == item->selection.size;
    applied->typed = applied->typed && same_size;
    if (same_size && applied->last->property == item->property && applied->last->value != item->value)
      applied->rival = item;
    else if (applied->rival && applied->rival->property == item->property &&
             applied->rival->selection.size > item->selection.size)
      applied->rival = NULL;
    applied->last = item;
    boundary->scope = item->selection.size;
    PetscCheck(Apply(item->property, item->value, &applied->typed, boundary), mesh->comm, PETSC_ERR_USER_INPUT,
               "%s: a %s surface takes no velocity", item->option, condition_names[boundary->condition.type]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The text is a value, or for a group GROUP=VALUE. */
static PetscErrorCode AddItem(Options *options, int by_groups, Property property, const char text[])
{
  DH2Scattering scattering = options->scattering;
  const char *option = properties[property].name[by_groups], *sign = by_groups ? strrchr(text, '=') : NULL;
  char name[256];
  PetscFunctionBegin;
  PetscCheck(sign || !by_groups, scattering->comm, PETSC_ERR_USER_INPUT, "%s: \"%s\" is not of the form GROUP=VALUE",
             option, text);
  DH2CheckAllocated(DH2_PUSH(options->items, (Item){property, .option = option}));
  Item *item = &options->items.at[options->items.n - 1];
  PetscCall(ParseValue(scattering, option, sign ? sign + 1 : text, property, &item->value));
  if (!sign) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(name, sizeof name, "%.*s", (int)(sign - text), text);
  PetscCall(DH2MeshFindGroups(scattering->mesh, name, &item->selection.count, &item->selection.groups));
  item->selection = DH2Select(scattering->mesh, item->selection.count, item->selection.groups);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddItems(Options *options, Property property)
{
  PetscErrorCode status = PETSC_SUCCESS;
  char **texts;
  int count;
  PetscFunctionBegin;
  if (options->texts[0][property]) PetscCall(AddItem(options, 0, property, options->texts[0][property]));
  if (!options->texts[1][property]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrToArray(options->texts[1][property], ',', &count, &texts));
  for (int k = 0; k < count && !status; k++) status = AddItem(options, 1, property, texts[k]);
  PetscCall(PetscStrToArrayDestroy(count, texts));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* First all surfaces, and then the groups from the largest down, so that the smallest has the last word. */
static int CompareItems(const void *first, const void *second)
{
  const Item *a = first, *b = second;
  if (a->selection.size == b->selection.size) return (int)a->property - (int)b->property;
  return !a->selection.size || (b->selection.size && a->selection.size > b->selection.size) ? -1 : 1;
}

static bool IsGiven(const Options *options, Property property)
{
  return options->texts[0][property] || options->texts[1][property];
}

static PetscErrorCode ApplyConditions(Options *options)
{
  DH2Mesh mesh = options->scattering->mesh;
  bool used[DH2_CONDITION_FLUID + 1] = {false};
  PetscFunctionBegin;
  /* What does not vibrate of a loudspeaker is rigid. */
  for (PetscInt t = 0; t < mesh->ntriangles && (IsGiven(options, VELOCITY) || options->velocities); t++)
    if (!options->boundaries[t].chosen) options->boundaries[t].condition.type = DH2_CONDITION_HARD;
  for (Property p = TYPE; p < PROPERTIES; p++) PetscCall(AddItems(options, p));
  if (options->items.at) qsort(options->items.at, options->items.n, sizeof(Item), CompareItems);
  for (int64_t k = 0; k < options->items.n; k++) PetscCall(ApplyItem(options, &options->items.at[k]));
  for (const Applied *a = options->applied; a < options->applied + mesh->ntriangles; a++)
    PetscCheck(!a->rival, mesh->comm, PETSC_ERR_USER_INPUT,
               "%s: group %" PetscInt_FMT
               " shares triangles with one that gets another value, and neither is the smaller",
               a->rival->option, *a->rival->selection.groups);
  for (PetscInt t = 0; t < mesh->ntriangles; t++) used[options->boundaries[t].condition.type] = true;
  PetscCheck(used[DH2_CONDITION_IMPEDANCE] || !IsGiven(options, IMPEDANCE), mesh->comm, PETSC_ERR_USER_INPUT,
             "an impedance is given, but no surface has that condition");
  PetscCheck(used[DH2_CONDITION_FLUID] || (!IsGiven(options, SOUND_SPEED) && !IsGiven(options, DENSITY)), mesh->comm,
             PETSC_ERR_USER_INPUT, "an inner fluid is given, but no surface has the condition fluid");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing changes unless all of them are valid. */
static PetscErrorCode ReadConditions(Options *options)
{
  DH2Scattering scattering = options->scattering;
  const PetscInt n = scattering->mesh->ntriangles;
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n, &options->boundaries, n, &options->applied));
  PetscCall(PetscArraycpy(options->boundaries, scattering->boundaries, n));
  const PetscErrorCode status = ApplyConditions(options);
  if (!status) PetscCall(PetscArraycpy(scattering->boundaries, options->boundaries, n));
  for (int64_t k = 0; k < options->items.n; k++) PetscCall(PetscFree(options->items.at[k].selection.groups));
  free(options->items.at);
  PetscCall(PetscFree2(options->boundaries, options->applied));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For -help alone. */
static PetscErrorCode ListOptions(DH2Scattering scattering)
{
  char text[2];
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)scattering);
  PetscCall(PetscOptionsString("-sound_speed", "Of the outer fluid, in m/s", "DH2ScatteringSetFluid", "343", text,
                               sizeof text, NULL));
  PetscCall(PetscOptionsString("-density", "Of the outer fluid, in kg/m^3", "DH2ScatteringSetFluid", "1.21", text,
                               sizeof text, NULL));
  for (int k = 0; k < 2 * PROPERTIES; k++)
    PetscCall(PetscOptionsString(properties[k / 2].name[k % 2],
                                 k % 2 ? "The same as a list GROUP=VALUE,..." : properties[k / 2].help,
                                 properties[k / 2].page, "", text, sizeof text, NULL));
  PetscCall(PetscOptionsString("-velocities", "A table of normal velocities", "DH2ScatteringLoadVelocities", "", text,
                               sizeof text, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringSetFromOptions(DH2Scattering scattering)
{
  Options options = {.scattering = scattering};
  const char *sound_speed_text, *density_text;
  PetscReal sound_speed, density;
  PetscFunctionBegin;
  PetscCall(DH2CheckConditionsAreOpen(scattering));
  PetscCall(ListOptions(scattering));
  PetscCall(DH2ScatteringReadCorrection(scattering));
  PetscCall(DH2ScatteringGetFluid(scattering, &sound_speed, &density));
  PetscCall(FindText(scattering, "-sound_speed", &sound_speed_text));
  PetscCall(FindText(scattering, "-density", &density_text));
  if (sound_speed_text) PetscCall(ParsePositive(scattering->comm, "-sound_speed", sound_speed_text, &sound_speed));
  if (density_text) PetscCall(ParsePositive(scattering->comm, "-density", density_text, &density));
  PetscCall(DH2ScatteringSetFluid(scattering, sound_speed, density));
  for (int k = 0; k < 2 * PROPERTIES; k++)
    PetscCall(FindText(scattering, properties[k / 2].name[k % 2], &options.texts[k % 2][k / 2]));
  PetscCall(FindText(scattering, "-velocities", &options.velocities));
  PetscCall(ReadConditions(&options));
  if (options.velocities) PetscCall(DH2ScatteringLoadVelocities(scattering, options.velocities));
  PetscFunctionReturn(PETSC_SUCCESS);
}
