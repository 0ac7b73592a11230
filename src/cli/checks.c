#include "cli/checks.h"

#include "base/random.h"
#include "cli/inputs.h"
#include <ctype.h>

static const Command *current;
static uint64_t options_hash;

/* The command's own options, one after the other, and then NULL. */
static const Option *OwnOption(int k)
{
  for (int list = 0; list < 2; list++)
    for (const Option *o = current->options[list]; o->name; o++)
      if (!k--) return o;
  return NULL;
}

/* ---- Words ---- */

static PetscBool IsKey(const char word[])
{
  return word[0] == '-' && (isalpha((unsigned char)word[1]) || word[1] == '-');
}

/* PETSc passes over such words in silence. */
static PetscErrorCode CheckStrayWords(int argc, char **argv)
{
  PetscFunctionBegin;
  for (int k = 1; k < argc; k++)
    Require(IsKey(argv[k]) || (k > 1 && IsKey(argv[k - 1])),
            "\"%s\" belongs to no option; a value has no blanks, as in -plane_wave 0,0,1 (see -help)", argv[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Someone who gives two sources or two groups this way expects both to count. */
static PetscErrorCode WarnOfRepeats(int argc, char **argv)
{
  const Option *o;
  PetscFunctionBegin;
  for (int i = 0; (o = OwnOption(i)); i++) {
    int count = 0;
    for (int k = 1; k < argc; k++) count += !strcasecmp(argv[k], o->name);
    if (count > 1) PetscCall(Warn("%s is given %d times, and only the last counts\n", o->name, count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Options that nothing has read ---- */

/* The number of single letters to insert, drop or change, for a lower-case b of under 64 letters. */
static int EditDistance(const char a[], const char b[])
{
  const int n = (int)strnlen(b, 63);
  int row[64];
  for (int j = 0; j <= n; j++) row[j] = j;
  for (int i = 0; a[i]; i++) {
    int diagonal = row[0]++;
    for (int j = 1; j <= n; j++) {
      const int best =
          PetscMin(PetscMin(row[j], row[j - 1]) + 1, diagonal + (tolower((unsigned char)a[i]) != b[j - 1]));
      diagonal = row[j];
      row[j] = best;
    }
  }
  return row[n];
}

static const char *NearestOption(const char name[], int *distance)
{
  const char *nearest = NULL;
  const Option *o;
  *distance = 3;
  for (int i = 0; (o = OwnOption(i)); i++)
    if (EditDistance(name, o->name + 1) < *distance) {
      nearest = o->name;
      *distance = EditDistance(name, o->name + 1);
    }
  return nearest;
}

/* Whether a name starts with one of the blank-separated words. */
static PetscBool StartsWithAny(const char name[], const char words[])
{
  for (size_t length; (length = strcspn(words, " ")); words += length + (words[length] == ' '))
    if (!strncmp(name, words, length)) return PETSC_TRUE;
  return PETSC_FALSE;
}

typedef enum { AT_THE_START, BEFORE_THE_WORK, AFTER_THE_WORK } Moment;

static PetscErrorCode MayBeUnread(const char name[], Moment moment, PetscBool *may)
{
  static const char inner_objects[] =
      "dh2_error_ dh2osrc_ dh2correction_ field_mat_ sub_ redundant_ ksp_ksp_ ksp_pc_ mg_ pc_dh2_";
  static const char during_work[] =
      "dh2_scattering_view ksp_converged_ ksp_view pc_view mat_view mat_factor_ mat_mumps_ mat_superlu_ "
      "mat_product_ matmatmult_ matload_ vec_ sf_ viewer_ draw_ build_twosided";
  static const char at_the_end[] = "options_ log_ malloc_ memory_view objects_ citations get_total_flops mpidump nox";
  char matrix[64] = MATDH2, preconditioner[64] = "pc_" PCDH2OSRC;
  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mat_type", matrix, sizeof matrix, NULL));
  if (moment == BEFORE_THE_WORK)
    PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", preconditioner + 3, sizeof preconditioner - 3, NULL));
  *may = StartsWithAny(name, at_the_end);
  if (moment != AFTER_THE_WORK)
    *may = *may || StartsWithAny(name, inner_objects) || StartsWithAny(name, during_work) ||
           StartsWithAny(name, preconditioner);
  /* A preset stays usable with a dense matrix. */
  if (strcmp(matrix, MATDH2) != 0 && StartsWithAny(name, "mat_dh2_")) *may = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnread(Moment moment)
{
  char **names, **values;
  PetscInt count;
  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    int distance;
    const char *nearest = NearestOption(names[k], &distance);
    PetscBool allowed = PETSC_FALSE;
    PetscCall(MayBeUnread(names[k], moment, &allowed));
    if (!distance || allowed) continue;
    Require(!nearest, "unknown option -%s; did you mean %s?", names[k], nearest);
    Require(moment != BEFORE_THE_WORK, "the option -%s is unknown, or has no effect here (see -help)", names[k]);
    if (moment == AFTER_THE_WORK) PetscCall(Warn("the option -%s had no effect\n", names[k]));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandCheckOptions(void)
{
  return CheckUnread(BEFORE_THE_WORK);
}

PetscErrorCode WarnOfUnreadOptions(void)
{
  return CheckUnread(AFTER_THE_WORK);
}

/* ---- Files ---- */

/* All options are still unread, but for those of PETSc's start. */
static PetscErrorCode SurveyOptions(void)
{
  char **names, **values;
  PetscInt count;
  const Option *o;
  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    const char *value = values[k] ? values[k] : "";
    for (int i = 0; *value && (o = OwnOption(i)); i++)
      if (!strcasecmp(names[k], o->name + 1)) NoteInputs(o->name, o->value, value);
    if (*value && strcasestr(names[k], "dh2_coordinates")) NoteInputs(names[k], "IN.csv", value);
    if (!StartsWithAny(names[k], "resume progress"))
      options_hash += DH2HashBytes(DH2HashBytes(0, names[k], strlen(names[k])), value, strlen(value));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

uint64_t HashOptions(void)
{
  return options_hash;
}

PetscErrorCode CheckCommandLine(const Command *command, int argc, char **argv)
{
  const Option *o;
  const char *path;
  PetscFunctionBegin;
  current = command;
  PetscCall(CheckStrayWords(argc, argv));
  PetscCall(SurveyOptions());
  PetscCall(CheckUnread(AT_THE_START));
  PetscCall(WarnOfRepeats(argc, argv));
  for (int i = 0; (o = OwnOption(i)); i++) {
    if (!StartsWithAny(o->value, "OUT.")) continue;
    PetscCall(OptionText(o->name, &path));
    if (path) PetscCall(CheckOutput(o->name, path));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
