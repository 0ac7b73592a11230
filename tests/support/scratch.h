/* A temporary working folder for tests that read and write files. All calls are collective on PETSC_COMM_WORLD. */
#pragma once

#include <stddef.h>

/* Writes a file into the folder, and returns its name. The first call makes the folder and enters it; the exit removes
   it with all its files. */
const char *ScratchBytes(const char name[], const void *bytes, size_t size);
const char *ScratchText(const char name[], const char text[]);

/* A file of the checkout's tests/ folder, whole and NUL-terminated, for free(). */
char *TestFile(const char path[], size_t *size);
