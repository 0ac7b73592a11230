/* Linear systems as users bring them: a kernel in wild units, with penalties and links; and their dense solutions. */
#pragma once

#include "support/problems.h"

enum { MOST_LINKS = 64 };

/* Entry (i, j) is unit(0, i) (G(i, j) + the additions below) unit(1, j), for the problem's kernel G. */
typedef struct {
  Problem problem;
  double orders;  /* the units are spread evenly over so many orders of magnitude */
  int fields;     /* if not 0, the lines have only so many different units, in turn */
  bool symmetric; /* the columns have the units of the rows */
  PetscScalar diagonal;
  double penalty; /* on every 50th diagonal entry */
  double strength;
  int links;    /* each adds `strength` to two entries between distant points */
  bool springs; /* and takes it from their diagonal entries */
  int seed;
  long calls;
} System;

double SystemUnit(const System *s, int side, PetscInt index);
MatDH2KernelFn SystemKernel;

/* An unassembled matrix, as from ProblemMatrix(); and the exact entries, laid out like A. */
Mat SystemMatrix(System *s, const char *options);
Mat SystemDense(System *s, Mat A);

/* The units of one side, or their reciprocals. */
Vec SystemUnits(const System *s, Mat A, int side, bool reciprocal);

/* ||A - D|| / ||D|| without the units, and without the penalties in the norm. */
double EvenedError(const System *s, Mat A, Mat D);

/* The solution of D x = b by LAPACK, on every rank. */
Vec ExactSolution(Mat D, Vec b);

/* The condition number of D with the norms of its rows and columns made equal, by LAPACK. */
double EvenedCondition(Mat D);

/* The seeds from 1 to `last`, or those of SEEDS=FIRST-LAST in the environment. */
void ChooseSeeds(int last, int seeds[2]);
