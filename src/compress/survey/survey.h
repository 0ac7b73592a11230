/* A first look at every line of the matrix, before anything is built: its entries with the nearest lines of the other
   side, and a few that stand for the rest. It finds the units that even the matrix out, the ceiling above which an
   entry is no measure for others, and the lines that are unlike their neighbours. */
#pragma once

#include "compress/job.h"

/* What has been read of the lines of one leaf. The squared moduli of line i, over scale^2, start at square[i others].
   The far ones are weighted by how many they stand for. The arrays are for free(). */
typedef struct {
  int others, near; /* the near ones come first */
  PetscInt *other;  /* the caller's indices */
  uint32_t *square; /* the upper halves of doubles: a float would lack the range */
  double scale;
} DH2Sketch;

/* The sizes in one line, in the present units. */
typedef struct {
  double peak; /* the norm of its two largest entries, such as a diagonal one and a spring's */
  double rest; /* the norm of the others */
  double near; /* the norm of its near entries, without the diagonal one */
} DH2LineSize;

/* The state of DH2SurveyLines(), which frees the arrays. Those of a symmetric matrix exist for side 0 only. All but the
   sketches are the same on every rank, and go by the caller's indices. */
typedef struct {
  DH2Job *job;
  bool has_units;       /* they have been chosen before: for the band, or by an earlier survey */
  int side;             /* that the tasks are at */
  DH2Sketch *sketch[2]; /* of each cluster; empty unless it is one of this rank's leaves */
  DH2LineSize *line[2];
  double *unit[2];       /* the entries count as A(i, j) / (unit[0][i] unit[1][j]) */
  PetscScalar *diagonal; /* of A; zero unless rows and columns share their tree */
} DH2Survey;

/* ---- survey.c ---- */

/* Fills in survey->line for the present units. Collective. */
PetscErrorCode DH2MeasureLines(DH2Survey *survey);

/* ---- units.c ---- */

/* Gives the job its units, if it needs any, and its ceiling. It leaves the survey in units that even out the lines. */
PetscErrorCode DH2ChooseUnits(DH2Survey *survey);

/* ---- odd.c ---- */

/* A task for each cluster of survey->side: fills in job->oddness for the lines of a leaf. */
DH2TaskFn DH2CompareNeighbours;
