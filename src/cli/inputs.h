/* The files that a run reads. No output may replace one, and a sweep is resumed only with the same. */
#pragma once

#include "cli/command.h"

/* Lists the files of options that PETSc will read. Call it before PETSc starts. */
void NoteOptionFiles(int argc, char **argv);

/* Lists the files that an option's value names. `form` is as in Option. */
void NoteInputs(const char option[], const char form[], const char value[]);

/* Fails if the path is that of an input or of an earlier output, or cannot be written. */
PetscErrorCode CheckOutput(const char option[], const char path[]);

/* Fails if it is that of an input. */
PetscErrorCode CheckIsNoInput(const char option[], const char path[]);

/* A checksum of the contents of all inputs but the files of options. */
uint64_t HashInputs(void);

/* Adds a regular file's bytes from *done on, up to `end` or its own end, to a checksum, and moves *done on. */
uint64_t HashFile(uint64_t hash, const char path[], int64_t *done, int64_t end);
