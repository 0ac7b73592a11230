#include "cli/inputs.h"

#include "base/random.h"
#include "io/output.h"
#include "io/scanner.h"
#include "mesh/numcalc.h"
#include <dirent.h>
#include <libgen.h>
#include <sys/stat.h>

/* A file, and the option that has named it. */
typedef struct {
  char option[64], *path;
} Named;

typedef DH2_ARRAY(Named) Files;
static Files inputs, outputs;
static DH2Fault fault;

static void Add(Files *files, const char option[], const char path[])
{
  Named named = {.path = strdup(path)};
  snprintf(named.option, sizeof named.option, "-%s", option + (*option == '-'));
  if (!named.path || !DH2_APPEND(&fault, *files, named)) free(named.path);
}

/* A file that is not there yet is known by its folder and its name. Devices and pipes lose nothing. */
static bool SameFile(const char a[], const char b[])
{
  struct stat status[2];
  char folder[2][PATH_MAX];
  const bool exist = !stat(a, &status[0]);
  if (exist && (!S_ISREG(status[0].st_mode) || stat(b, &status[1]))) return false;
  for (int k = 0; k < 2 && !exist; k++) {
    snprintf(folder[k], PATH_MAX, "%s", k ? b : a);
    if (stat(dirname(folder[k]), &status[k])) return false;
  }
  const char *names[2] = {strrchr(a, '/') ? strrchr(a, '/') + 1 : a, strrchr(b, '/') ? strrchr(b, '/') + 1 : b};
  return status[0].st_dev == status[1].st_dev && status[0].st_ino == status[1].st_ino &&
         (exist || !strcmp(names[0], names[1]));
}

/* ---- Finding the inputs ---- */

static void NoteOptionFile(const char path[], int depth);

static void NoteOptionWords(DH2Span text, int depth)
{
  char path[PATH_MAX];
  for (DH2Span word; !DH2SpanEmpty(word = DH2SpanWord(&text));) {
    if (!DH2SpanStarts(word, "-options_file")) continue;
    word = DH2SpanWord(&text);
    snprintf(path, sizeof path, "%.*s", (int)(word.end - word.begin), word.begin);
    NoteOptionFile(path, depth);
  }
}

/* One file may name the next. */
static void NoteOptionFile(const char path[], int depth)
{
  DH2Scanner s = {0};
  struct stat status;
  if (depth > 4 || stat(path, &status) || !S_ISREG(status.st_mode)) return;
  Add(&inputs, "-options_file", path);
  if (DH2ScanOpen(&s, path, &(DH2Fault){0})) {
    while (DH2ScanNextLine(&s)) NoteOptionWords(s.rest, depth + 1);
  }
  DH2ScanClose(&s);
}

void NoteOptionFiles(int argc, char **argv)
{
  const char *variable = getenv("PETSC_OPTIONS");
  for (int k = 2; k < argc; k++)
    if (!strncmp(argv[k - 1], "-options_file", 13)) NoteOptionFile(argv[k], 0);
  if (variable) NoteOptionWords((DH2Span){variable, variable + strlen(variable)}, 0);
}

static void NoteNumCalc(const char option[], const char folder[])
{
  char path[PATH_MAX];
  DIR *entries = opendir(folder);
  for (const struct dirent *entry; entries && (entry = readdir(entries));) {
    snprintf(path, sizeof path, "%s/%s", folder, entry->d_name);
    if (DH2IsNumCalcFile(entry->d_name)) Add(&inputs, option, path);
    if (!strcasecmp(entry->d_name, "ObjectMeshes") || !strcasecmp(entry->d_name, "Reference"))
      NoteNumCalc(option, path);
  }
  if (entries) closedir(entries);
}

void NoteInputs(const char option[], const char form[], const char value[])
{
  char path[PATH_MAX];
  PetscScalar number;
  if (!strncmp(form, "GROUP=Z", 7))
    for (const char *item = value, *end; *item; item = end + (*end == ',')) {
      end = item + strcspn(item, ",");
      const char *sign = memrchr(item, '=', end - item);
      if (sign && snprintf(path, sizeof path, "%.*s", (int)(end - sign - 1), sign + 1))
        NoteInputs(option, "Z|IN.", path);
    }
  else if (strstr(form, "IN.") ? *form != 'Z' || !DH2ParseComplex(value, &number) : !strcmp(form, "FILE")) {
    Add(&inputs, option, value);
    snprintf(path, sizeof path, "%s", value);
    if (*form == 'F') NoteNumCalc(option, DH2IsNumCalcFile(path) ? dirname(path) : path);
  }
}

/* ---- Using them ---- */

static PetscErrorCode CheckAgainst(const Files *files, const char option[], const char path[])
{
  PetscFunctionBegin;
  Require(!fault.code, "%s", fault.message);
  for (const Named *other = files->at; other && other < files->at + files->n; other++)
    Require(!SameFile(path, other->path), "%s and %s both name %s", option, other->option, path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckIsNoInput(const char option[], const char path[])
{
  return CheckAgainst(&inputs, option, path);
}

PetscErrorCode CheckOutput(const char option[], const char path[])
{
  PetscFunctionBegin;
  PetscCall(CheckAgainst(&inputs, option, path));
  if (strncmp(path, "/dev/", 5) != 0) PetscCall(CheckAgainst(&outputs, option, path));
  Add(&outputs, option, path);
  PetscCall(DH2OutputCheck(PETSC_COMM_WORLD, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

uint64_t HashFile(uint64_t hash, const char path[], int64_t *done, int64_t end)
{
  struct stat status;
  FILE *file = !stat(path, &status) && S_ISREG(status.st_mode) ? fopen(path, "rb") : NULL;
  if (file && !fseeko(file, *done, SEEK_SET))
    for (int byte; *done < end && (byte = getc_unlocked(file)) != EOF; ++*done) hash = DH2Hash(hash + byte + 1);
  if (file) fclose(file);
  return hash;
}

uint64_t HashInputs(void)
{
  uint64_t sum = 0;
  for (int64_t k = 0; k < inputs.n; k++)
    if (strcmp(inputs.at[k].option, "-options_file") != 0)
      sum += HashFile(0, inputs.at[k].path, &(int64_t){0}, INT64_MAX);
  return sum;
}
