#include "study/view.h"

#include "io/output.h"
#include "study/inputs.h"

/* PETSc would apply -mat_view to every matrix of a job, and each would replace the file of the last. */
#define KEPT "-mat_view_kept"

/* The value of an option, TYPE:FILE:FORMAT:MODE or draw:image:FILE. */
typedef struct {
  char text[PETSC_MAX_PATH_LEN], path[PETSC_MAX_PATH_LEN]; /* the path is empty unless it plainly names a file */
  int start, end;                                          /* of the path in the text */
} Viewer;

static void ParseViewer(const char text[], Viewer *v)
{
  static const char *const types[] = {":", "ascii:", "binary:", "draw:image:"};
  *v = (Viewer){0};
  snprintf(v->text, sizeof v->text, "%s", text ? text : "");
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    if (!strncmp(v->text, types[k], strlen(types[k]))) v->start = (int)strlen(types[k]);
  if (v->start) v->end = v->start + (int)strcspn(v->text + v->start, ":");
  memcpy(v->path, v->text + v->start, v->end - v->start);
  /* PETSc expands variables. */
  if (!strcmp(v->path, "stdout") || !strcmp(v->path, "stderr") || strchr(v->path, '$')) *v->path = 0;
}

static PetscErrorCode ReadViewer(const char name[], Viewer *v, PetscBool *given)
{
  const char *text = NULL;
  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, &text, given));
  ParseViewer(*given ? text : NULL, v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrepareViewers(Console *console)
{
  static const char *const names[] = {"-ksp_view", "-log_view", "-mat_view"};
  char **unread, **values, name[PETSC_MAX_OPTION_NAME];
  PetscBool given;
  PetscInt count;
  Viewer v;
  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscCall(ReadViewer(names[k], &v, &given));
    if (*v.path) PetscCall(CheckIsNoneOf(&console->inputs, names[k], v.path));
    if (*v.path) PetscCall(k == 2 ? CheckOutput(console, names[k], v.path) : DH2OutputCheck(console->comm, v.path));
  }
  if (given) PetscCall(PetscOptionsSetValue(NULL, KEPT, v.text));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_view"));
  /* Monitors and the views of other objects. */
  PetscCall(PetscOptionsLeftGet(NULL, &count, &unread, &values));
  for (PetscInt k = 0; k < count; k++) {
    ParseViewer(values[k], &v);
    snprintf(name, sizeof name, "-%s", unread[k]);
    if (*v.path) PetscCall(CheckIsNoneOf(&console->inputs, name, v.path));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &unread, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From these PETSc makes other files, or it adds to the earlier one. */
static PetscBool NeedsItsOwnName(const Viewer *v)
{
  const char *dot = strrchr(v->path, '.');
  return *v->text == 'd' || (dot && !strcmp(dot, ".gz")) || strstr(v->text + v->end, "append");
}

/* PETSc's text viewer overlooks a failed write, so it gets a stream that is checked at the commit. */
static PetscErrorCode ViewAsText(const Console *console, Mat A, const Viewer *v)
{
  const char *rest = v->text + v->end + (v->text[v->end] == ':');
  PetscEnum format = (PetscEnum)PETSC_VIEWER_DEFAULT;
  PetscBool known = PETSC_TRUE;
  PetscViewer viewer;
  DH2Output output;
  char name[64];
  FILE *file;
  PetscFunctionBegin;
  snprintf(name, sizeof name, "%.*s", (int)strcspn(rest, ":"), rest);
  if (*name) PetscCall(PetscEnumFind(PetscViewerFormats, name, &format, &known));
  Require(known, "-mat_view: \"%s\" is none of PETSc's formats", name);
  PetscCall(DH2OutputOpen(console->comm, v->path, &output, &file));
  PetscCall(PetscViewerASCIIOpenWithFILE(console->comm, file ? file : PETSC_STDOUT, &viewer));
  PetscCall(PetscViewerPushFormat(viewer, (PetscViewerFormat)format));
  PetscCall(MatView(A, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(DH2OutputCommit(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ViewMatrix(const Console *console, Mat A)
{
  char temporary[PATH_MAX], text[PATH_MAX + PETSC_MAX_PATH_LEN];
  DH2Output output;
  PetscBool given;
  Viewer v;
  PetscFunctionBegin;
  PetscCall(ReadViewer(KEPT, &v, &given));
  if (!*v.path || NeedsItsOwnName(&v)) PetscFunctionReturn(MatViewFromOptions(A, NULL, KEPT));
  if (*v.text != 'b') PetscFunctionReturn(ViewAsText(console, A, &v));
  PetscCall(DH2OutputReserve(console->comm, v.path, &output, temporary));
  snprintf(text, sizeof text, "%.*s%s%s", v.start, v.text, temporary, v.text + v.end);
  PetscCall(PetscOptionsSetValue(NULL, KEPT, text));
  /* The .info file would get the temporary name, and these matrices have nothing to put in it. */
  PetscCall(PetscOptionsSetValue(NULL, "-viewer_binary_skip_info", NULL));
  PetscCall(MatViewFromOptions(A, NULL, KEPT));
  PetscCall(PetscOptionsClearValue(NULL, "-viewer_binary_skip_info"));
  PetscCall(PetscOptionsSetValue(NULL, KEPT, v.text));
  PetscCall(DH2OutputCommit(&output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
