#include "cli/words.h"

#include "io/scanner.h"
#include <ctype.h>
#include <sys/stat.h>

static PetscBool IsKey(const char word[])
{
  return word[0] == '-' && (isalpha((unsigned char)word[1]) || word[1] == '-');
}

/* PETSc passes over such words in silence. */
PetscErrorCode CheckStrayWords(int argc, char **argv)
{
  PetscFunctionBegin;
  for (int k = 1; k < argc; k++)
    PetscCheck(IsKey(argv[k]) || (k > 1 && IsKey(argv[k - 1])), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "\"%s\" belongs to no option; a value has no blanks, as in -plane_wave 0,0,1 (see -help)", argv[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Someone who gives two sources or two groups this way expects both to count. */
PetscErrorCode WarnOfRepeats(const DH2Option options[], int argc, char **argv)
{
  PetscFunctionBegin;
  for (const DH2Option *o = options; o->name; o++) {
    int count = 0;
    for (int k = 1; k < argc; k++) count += !strcasecmp(argv[k], o->name);
    if (count > 1)
      PetscCall(PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR,
                             "warning: %s is given %d times, and only the last counts\n", o->name, count));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Files of options ---- */

enum { MOST_FILES = 1000 };
static char *files[MOST_FILES + 1];
static int noted;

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
  if (noted < MOST_FILES && (files[noted] = strdup(path))) noted++;
  if (DH2ScanOpen(&s, path, &(DH2Fault){0})) {
    while (DH2ScanNextLine(&s)) NoteOptionWords(s.rest, depth + 1);
  }
  DH2ScanClose(&s);
}

char *const *FindOptionFiles(int argc, char **argv)
{
  const char *variable = getenv("PETSC_OPTIONS");
  for (int k = 2; k < argc; k++)
    if (!strncmp(argv[k - 1], "-options_file", 13)) NoteOptionFile(argv[k], 0);
  if (variable) NoteOptionWords((DH2Span){variable, variable + strlen(variable)}, 0);
  return files;
}

/* PETSc reads no byte-order mark, wide encoding or lone CR. For such a file this gives the path of a plain copy. */
char *PlainOptionsFile(char path[])
{
  DH2Fault fault = {0};
  DH2Scanner s = {0};
  struct stat status;
  FILE *copy = NULL;
  char *plain;
  if (stat(path, &status) || !S_ISREG(status.st_mode) || strstr(path, ".yaml") || strstr(path, ".yml")) return path;
  if (DH2ScanOpen(&s, path, &fault) &&
      (*s.data & 128 || s.data + strlen(s.data) < s.end || (strchr(s.data, '\r') && !strchr(s.data, '\n'))) &&
      DH2ScanDecode(&s))
    copy = tmpfile();
  while (copy && DH2ScanAnyLine(&s)) fprintf(copy, "%.*s\n", (int)(s.rest.end - s.rest.begin), s.rest.begin);
  DH2ScanClose(&s);
  return copy && !fseek(copy, 0, SEEK_SET) && asprintf(&plain, "/dev/fd/%d", fileno(copy)) > 0 ? plain : path;
}
