#include "study/inputs.h"

#include "base/random.h"
#include "io/output.h"
#include "io/text.h"
#include "mesh/numcalc.h"
#include <dirent.h>
#include <libgen.h>
#include <sys/stat.h>

PetscErrorCode AddFile(Files *files, const char option[], const char path[])
{
  PetscFunctionBegin;
  DH2CheckAllocated(DH2_PUSH(*files, (Named){.path = NULL}));
  Named *named = &files->at[files->n - 1];
  snprintf(named->option, sizeof named->option, "-%s", option + (*option == '-'));
  DH2CheckAllocated(named->path = strdup(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ForgetFiles(Files *files)
{
  while (files->n) free(files->at[--files->n].path);
  free(files->at);
  *files = (Files){0};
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

static PetscErrorCode NoteNumCalc(Files *inputs, const char option[], const char folder[])
{
  PetscErrorCode status = PETSC_SUCCESS;
  char path[PATH_MAX];
  DIR *entries = opendir(folder);
  for (const struct dirent *entry; entries && !status && (entry = readdir(entries));) {
    snprintf(path, sizeof path, "%s/%s", folder, entry->d_name);
    if (DH2IsNumCalcFile(entry->d_name)) status = AddFile(inputs, option, path);
    if (!strcasecmp(entry->d_name, "ObjectMeshes") || !strcasecmp(entry->d_name, "Reference"))
      status = NoteNumCalc(inputs, option, path);
  }
  if (entries) closedir(entries);
  return status;
}

PetscErrorCode NoteInputs(Files *inputs, const char option[], const char form[], const char value[])
{
  char path[PATH_MAX];
  PetscScalar number;
  PetscFunctionBegin;
  if (!strncmp(form, "GROUP=Z", 7))
    for (const char *item = value, *end; *item; item = end + (*end == ',')) {
      end = item + strcspn(item, ",");
      const char *sign = memrchr(item, '=', end - item);
      if (sign && snprintf(path, sizeof path, "%.*s", (int)(end - sign - 1), sign + 1))
        PetscCall(NoteInputs(inputs, option, "Z|IN.", path));
    }
  else if (strstr(form, "IN.") ? *form != 'Z' || !DH2ParseComplex(value, &number) : !strcmp(form, "FILE")) {
    PetscCall(AddFile(inputs, option, value));
    snprintf(path, sizeof path, "%s", value);
    if (*form == 'F') PetscCall(NoteNumCalc(inputs, option, DH2IsNumCalcFile(path) ? dirname(path) : path));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Using them ---- */

PetscErrorCode CheckIsNoneOf(const Files *files, const char option[], const char path[])
{
  PetscFunctionBegin;
  for (const Named *other = files->at; other && other < files->at + files->n; other++)
    Require(!SameFile(path, other->path), "%s and %s both name %s", option, other->option, path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckOutput(Console *console, const char option[], const char path[])
{
  PetscFunctionBegin;
  PetscCall(CheckIsNoneOf(&console->inputs, option, path));
  if (strncmp(path, "/dev/", 5) != 0) PetscCall(CheckIsNoneOf(&console->outputs, option, path));
  PetscCall(AddFile(&console->outputs, option, path));
  PetscCall(DH2OutputCheck(console->comm, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool IsStream(const char path[])
{
  struct stat status;
  return !strncmp(path, "/dev/std", 8) || !strncmp(path, "/dev/fd/", 8) ||
         (!stat(path, &status) && !S_ISREG(status.st_mode));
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

uint64_t HashInputs(const Files *inputs)
{
  uint64_t sum = 0;
  for (int64_t k = 0; k < inputs->n; k++)
    if (strcmp(inputs->at[k].option, "-options_file") != 0)
      sum += HashFile(0, inputs->at[k].path, &(int64_t){0}, INT64_MAX);
  return sum;
}
