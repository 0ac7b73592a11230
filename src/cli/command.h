/* What both commands share: start and end, short errors, and their own options. */
#pragma once

#include "base/compat.h"
#include <petscdh2bem.h>

/* One line of -help. The checks and the Python package learn from `value` what the option takes. */
typedef struct {
  const char *name, *value, *help; /* a value such as OUT.csv marks an output, and IN.csv or FILE an input */
} Option;

/* What a program gives to CommandMain(). Nothing in it is copied or freed. */
typedef struct {
  const char *name, *summary;
  const Option *options[2]; /* each list ends with a NULL name */
  PetscErrorCode (*run)(void);
  PetscErrorCode (*finish)(void); /* if not NULL, runs after the last warning and before PETSc ends */
} Command;

/* The body of main(). An error ends the job with one message and status 1. */
int CommandMain(int argc, char **argv, const Command *command);

/* Fails if an option is still unread that nothing will read later. Call it just before the long work. */
PetscErrorCode CommandCheckOptions(void);

/* The text of one of the command's options, or NULL if it is not given. An option without a value is an error. */
PetscErrorCode OptionText(const char name[], const char **text);

/* These leave *value alone if the option is not given. */
PetscErrorCode OptionPositive(const char name[], PetscReal *value);
PetscErrorCode OptionChoice(const char name[], const char *const choices[], int *value);

/* Parts of an option's text; name is for the message. choices ends with NULL. Numbers are finite. */
PetscErrorCode ParseChoice(const char name[], const char text[], const char *const choices[], int *value);
PetscErrorCode ParseScalar(const char name[], const char text[], PetscScalar *value);
PetscErrorCode ParseVector(const char name[], const char text[], PetscReal vector[3]);

#define Say(...) PetscPrintf(PETSC_COMM_WORLD, __VA_ARGS__)
#define Warn(...) PetscFPrintf(PETSC_COMM_WORLD, PETSC_STDERR, "warning: " __VA_ARGS__)

/* Ends the command, on all ranks alike, unless the condition holds. */
#define Require(condition, ...) PetscCheck(condition, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, __VA_ARGS__)
