/* What the libFuzzer targets share. */
#pragma once

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition)                                                                                             \
  ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

/* A temporary folder for the files of one input. */
typedef struct {
  char path[32], files[2][64];
  int nfiles;
} FuzzFolder;

/* Writes a file into a folder that starts as all zero, and returns the file's path. */
static inline const char *FuzzWrite(FuzzFolder *folder, const char name[], const uint8_t *data, size_t size)
{
  if (!folder->nfiles) {
    snprintf(folder->path, sizeof folder->path, "%s/dh2-fuzz-XXXXXX", access("/dev/shm", W_OK) ? "/tmp" : "/dev/shm");
    REQUIRE(mkdtemp(folder->path));
  }
  char path[sizeof folder->files[0]];
  snprintf(path, sizeof path, "%s/%s", folder->path, name);
  FILE *file = fopen(path, "wb");
  REQUIRE(file && fwrite(data, 1, size, file) == size && !fclose(file));
  return strcpy(folder->files[folder->nfiles++], path);
}

static inline void FuzzRemove(FuzzFolder *folder)
{
  while (folder->nfiles) unlink(folder->files[--folder->nfiles]);
  rmdir(folder->path);
}
