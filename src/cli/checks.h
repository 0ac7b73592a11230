/* Finds mistakes in the command line before they cost time. CommandCheckOptions() belongs here too. */
#pragma once

#include "cli/command.h"

/* At the start: stray words, misspelt and repeated options, and outputs that cannot or must not be written. */
PetscErrorCode CheckCommandLine(const Command *command, int argc, char **argv);

/* At the end, for the options of objects that are made during the work. */
PetscErrorCode WarnOfUnreadOptions(void);

/* A checksum of the options that decide the results, in whatever order they were given. */
uint64_t HashOptions(void);
