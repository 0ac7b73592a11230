/* Reading our own options, with messages that name them. */
#include "study/console.h"

#include "io/text.h"

PetscErrorCode OptionText(const char name[], const char **text)
{
  PetscBool given;
  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, text, &given));
  Require(!given || (*text && **text), "%s needs a value", name);
  if (!given) *text = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ParseScalar(const char name[], const char text[], PetscScalar *value)
{
  PetscFunctionBegin;
  Require(DH2ParseComplex(text, value), "%s: \"%s\" is no finite number, such as 2.5 or 2.5+1i", name, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ParseVector(const char name[], const char text[], PetscReal vector[3])
{
  const char *at = text;
  PetscFunctionBegin;
  for (int k = 0; k < 3; k++) {
    char *end;
    vector[k] = strtod(at, &end);
    Require(end > at && isfinite(vector[k]) && *end == (k < 2 ? ',' : 0),
            "%s: \"%s\" is not three finite numbers x,y,z", name, text);
    at = end + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ParseChoice(const char name[], const char text[], const char *const choices[], int *value)
{
  char list[256] = "";
  PetscFunctionBegin;
  for (int k = 0; choices[k]; k++) {
    if (!strcasecmp(text, choices[k])) {
      *value = k;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    snprintf(list + strlen(list), sizeof list - strlen(list), "%s%s",
             !k               ? ""
             : choices[k + 1] ? ", "
                              : " or ",
             choices[k]);
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s: \"%s\" is not one of %s", name, text, list);
}

PetscErrorCode OptionPositive(const char name[], PetscReal *value)
{
  const char *text;
  char *end;
  PetscFunctionBegin;
  PetscCall(OptionText(name, &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  *value = strtod(text, &end);
  Require(!*end && *value > 0 && isfinite(*value), "%s: \"%s\" is no positive number", name, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionChoice(const char name[], const char *const choices[], int *value)
{
  const char *text;
  PetscFunctionBegin;
  PetscCall(OptionText(name, &text));
  if (text) PetscCall(ParseChoice(name, text, choices, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
