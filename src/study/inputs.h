/* The files that a run reads. No output may replace one, and a sweep is resumed only with the same. */
#pragma once

#include "study/console.h"

PetscErrorCode AddFile(Files *files, const char option[], const char path[]);
void ForgetFiles(Files *files);

/* Lists the files that an option's value names. `form` is a DH2Option's value. */
PetscErrorCode NoteInputs(Files *inputs, const char option[], const char form[], const char value[]);

PetscErrorCode CheckIsNoneOf(const Files *files, const char option[], const char path[]);

/* Fails if the path is that of an input or of an earlier output, or cannot be written. */
PetscErrorCode CheckOutput(Console *console, const char option[], const char path[]);

/* Whether it is a device or a pipe. */
bool IsStream(const char path[]);

/* A checksum of the contents of all inputs but the files of options. */
uint64_t HashInputs(const Files *inputs);

/* Adds a regular file's bytes from *done on, up to `end` or its own end, to a checksum, and moves *done on. */
uint64_t HashFile(uint64_t hash, const char path[], int64_t *done, int64_t end);
