/* The figures of a run, for the screen and for -report. */
#pragma once

#include "study/console.h"

enum { REPORT_KEY_SIZE = 48 };

/* Keys and numbers, in the order of their first ReportAdd(). Starts with the console alone, and holds no other memory.
 */
typedef struct {
  const Console *console;
  int count;
  struct {
    char key[REPORT_KEY_SIZE];
    double value;
  } item[80];
} Report;

void ReportAdd(Report *report, const char key[], double value);

/* Adds the size and the storage of an assembled matrix and the time of its product, and prints them.
   seconds is the time of the set-up, for a matrix that does not keep it. */
PetscErrorCode ReportMatrix(Report *report, Mat A, double seconds);

/* Adds and prints the peak memory, and writes a flat JSON object if there is a path. */
PetscErrorCode ReportFinish(Report *report, const char path[]);
