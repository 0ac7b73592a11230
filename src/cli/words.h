/* The command line, and the files of options that it names. */
#pragma once

#include "cli/command.h"

PetscErrorCode CheckStrayWords(int argc, char **argv);
PetscErrorCode WarnOfRepeats(const DH2Option options[], int argc, char **argv);

/* Those that PETSc will read, and then NULL. Call it before PETSc starts. */
char *const *FindOptionFiles(int argc, char **argv);

char *PlainOptionsFile(char path[]);
