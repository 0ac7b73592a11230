#include "study/checks.h"

#include "base/random.h"
#include "study/inputs.h"
#include "study/view.h"
#include <ctype.h>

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

static const char *NearestOption(const Console *console, const char name[], int *distance)
{
  const char *nearest = NULL;
  *distance = 3;
  for (const DH2Option *o = console->options; o->name; o++)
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

static PetscErrorCode CheckUnreadOption(const Console *console, const char name[], Moment moment)
{
  int distance;
  const char *nearest = NearestOption(console, name, &distance);
  PetscBool allowed = PETSC_FALSE;
  PetscFunctionBegin;
  PetscCall(MayBeUnread(name, moment, &allowed));
  if (!distance || allowed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!nearest, console->comm, PETSC_ERR_ARG_NOTSAMETYPE, "unknown option -%s; did you mean %s?", name, nearest);
  PetscCheck(moment != BEFORE_THE_WORK, console->comm, PETSC_ERR_ARG_NOTSAMETYPE,
             "the option -%s is unknown, or has no effect here (see -help)", name);
  if (moment == AFTER_THE_WORK) Warn(console, DH2_DIAGNOSTIC_INPUT, "the option -%s had no effect", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckUnread(const Console *console, Moment moment)
{
  PetscErrorCode status = PETSC_SUCCESS;
  char **names, **values;
  PetscInt count;
  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count && console->strict && !status; k++)
    status = CheckUnreadOption(console, names[k], moment);
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(status);
}

/* ---- Files ---- */

/* All options are still unread, but for those of PETSc's start. */
static PetscErrorCode SurveyOptions(Console *console)
{
  char **names, **values;
  PetscInt count;
  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    const char *value = values[k] ? values[k] : "";
    if (*value && strcasestr(names[k], "dh2_coordinates")) PetscCall(AddFile(&console->inputs, names[k], value));
    if (!StartsWithAny(names[k], "resume progress"))
      console->checksum += DH2HashBytes(DH2HashBytes(0, names[k], strlen(names[k])), value, strlen(value));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckOptions(Console *console)
{
  const char *text;
  PetscBool given;
  PetscFunctionBegin;
  PetscCall(SurveyOptions(console));
  PetscCall(CheckUnread(console, AT_THE_START));
  for (const DH2Option *o = console->options; o->name; o++) {
    PetscCall(PetscOptionsFindPair(NULL, NULL, o->name, &text, &given));
    if (given && text) PetscCall(NoteInputs(&console->inputs, o->name, o->value, text));
  }
  ForgetFiles(&console->outputs);
  for (const DH2Option *o = console->options; o->name; o++) {
    if (!StartsWithAny(o->value, "OUT.")) continue;
    PetscCall(OptionText(o->name, &text));
    if (text) PetscCall(CheckOutput(console, o->name, text));
  }
  if (console->strict) PetscCall(PrepareViewers(console));
  PetscFunctionReturn(PETSC_SUCCESS);
}
