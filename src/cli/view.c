#include "cli/view.h"

#include "io/output.h"

/* PETSc would apply -mat_view to every matrix of a job, and each would replace the file of the last. */
#define KEPT "-mat_view_kept"

/* The value of an option, TYPE:FILE:FORMAT:MODE or draw:image:FILE. */
typedef struct {
  PetscBool given;
  char text[PETSC_MAX_PATH_LEN], path[PETSC_MAX_PATH_LEN]; /* the path is empty unless it plainly names a file */
  int start, end;                                          /* of the path in the text */
} Viewer;

static PetscErrorCode ReadViewer(const char name[], Viewer *v)
{
  static const char *const types[] = {":", "ascii:", "binary:", "draw:image:"};
  PetscFunctionBegin;
  *v = (Viewer){0};
  PetscCall(PetscOptionsGetString(NULL, NULL, name, v->text, sizeof v->text, &v->given));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    if (!strncmp(v->text, types[k], strlen(types[k]))) v->start = (int)strlen(types[k]);
  if (v->start) v->end = v->start + (int)strcspn(v->text + v->start, ":");
  memcpy(v->path, v->text + v->start, v->end - v->start);
  /* PETSc expands variables. */
  if (!strcmp(v->path, "stdout") || !strcmp(v->path, "stderr") || strchr(v->path, '$')) *v->path = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PrepareViewers(void)
{
  static const char *const names[] = {"-ksp_view", "-log_view", "-mat_view"};
  Viewer v;
  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscCall(ReadViewer(names[k], &v));
    if (*v.path) PetscCall(DH2OutputCheck(PETSC_COMM_WORLD, v.path));
  }
  if (v.given) PetscCall(PetscOptionsSetValue(NULL, KEPT, v.text));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From these PETSc makes other files, or it adds to the earlier one. */
static PetscBool NeedsItsOwnName(const Viewer *v)
{
  const char *dot = strrchr(v->path, '.');
  return *v->text == 'd' || (dot && !strcmp(dot, ".gz")) || strstr(v->text + v->end, "append");
}

PetscErrorCode ViewMatrix(Mat A)
{
  char temporary[PATH_MAX], text[PATH_MAX + PETSC_MAX_PATH_LEN];
  DH2Output output;
  Viewer v;
  PetscFunctionBegin;
  PetscCall(ReadViewer(KEPT, &v));
  if (!*v.path || NeedsItsOwnName(&v)) PetscFunctionReturn(MatViewFromOptions(A, NULL, KEPT));
  PetscCall(DH2OutputReserve(PETSC_COMM_WORLD, v.path, &output, temporary));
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
