/* What both commands share: start and end, short errors, and the words of the command line. */
#pragma once

#include "base/compat.h"
#include <petscdh2study.h>

/* What a program gives to CommandMain(). Nothing in it is copied or freed. */
typedef struct {
  const char *name, *summary;
  const DH2Option *options;
  PetscErrorCode (*run)(char *const option_files[]); /* those that PETSc has read, and then NULL */
} Command;

/* The body of main(). An error ends the job with one message and status 1. */
int CommandMain(int argc, char **argv, const Command *command);

/* Prints a warning. */
DH2DiagnosticFn PrintDiagnostic;
