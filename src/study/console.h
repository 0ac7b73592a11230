/* What a study shares with dh2-compress: its options, its files, and where its words go. */
#pragma once

#include "acoustics/diagnostics.h"
#include "base/array.h"
#include "base/compat.h"
#include <petscdh2study.h>

/* A file, and the option that has named it. */
typedef struct {
  char option[64], *path;
} Named;
typedef DH2_ARRAY(Named) Files;

/* It owns the lists of files, until ForgetFiles(). */
typedef struct {
  MPI_Comm comm;
  const DH2Option *options;
  PetscBool strict;
  PetscViewer log; /* or NULL */
  DH2Listener listener;
  MatDH2ProgressFn *progress; /* or NULL */
  void *progress_ctx;
  Files inputs, outputs;
  uint64_t checksum; /* of the options that decide the results, in whatever order they were given */
} Console;

#define Say(console, ...) ((console)->log ? PetscViewerASCIIPrintf((console)->log, __VA_ARGS__) : PETSC_SUCCESS)
#define Warn(console, kind, ...) DH2Tell((console)->listener, DH2Nowhere(kind), __VA_ARGS__)

/* For a condition that is the same on all ranks. */
#define Require(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, __VA_ARGS__)

static inline int RankOf(const Console *console)
{
  int rank = 0;
  MPI_Comm_rank(console->comm, &rank);
  return rank;
}

/* Before a task, and before anything is said after it. */
static inline void PauseProgress(const Console *console)
{
  if (console->progress && !RankOf(console)) console->progress("", 0, console->progress_ctx);
}

/* The text of one of the options, or NULL if it is not given. An option without a value is an error. */
PetscErrorCode OptionText(const char name[], const char **text);

/* These leave *value alone if the option is not given. */
PetscErrorCode OptionPositive(const char name[], PetscReal *value);
PetscErrorCode OptionChoice(const char name[], const char *const choices[], int *value);

/* Parts of an option's text; name is for the message. choices ends with NULL. Numbers are finite. */
PetscErrorCode ParseChoice(const char name[], const char text[], const char *const choices[], int *value);
PetscErrorCode ParseScalar(const char name[], const char text[], PetscScalar *value);
PetscErrorCode ParseVector(const char name[], const char text[], PetscReal vector[3]);
