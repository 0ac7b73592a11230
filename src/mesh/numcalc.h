/* The files of a NumCalc folder: those that the library reads, and that the commands therefore never overwrite. */
#pragma once

#include <stdbool.h>
#include <string.h>
#include <strings.h>

static inline bool DH2IsNumCalcFile(const char path[])
{
  const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
  return !strcasecmp(name, "Nodes.txt") || !strcasecmp(name, "Elements.txt");
}
