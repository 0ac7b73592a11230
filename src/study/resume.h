/* The record of how far a sweep has come. It lies beside the first output until the sweep has ended. */
#pragma once

#include "study/results.h"

typedef struct {
  char path[PATH_MAX]; /* empty if there is no record */
  uint64_t run;        /* a checksum of the options and the input files */
  PetscInt finished;   /* steps */
} Record;

/* With -resume, takes the finished steps and their rows from the record, after checking that it is of this run. */
PetscErrorCode RecordStart(const Model *model, Results *results, Record *record);

/* Notes that one more step is finished, and removes the record after the last. */
PetscErrorCode RecordStep(const Model *model, const Results *results, Record *record);
