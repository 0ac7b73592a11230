/* A study. study.c has its life and its settings, and step.c its work. */
#pragma once

#include "base/object.h"
#include "study/results.h"
#include "study/sweep.h"

/* It owns all that its members do. */
struct _n_DH2Study {
  PETSCHEADER(int);
  Console console;
  Model model;
  Request request;
  Results results;
  PetscBool ready;     /* the model is read and checked */
  PetscBool requested; /* so are the request and the results */
  PetscBool told;      /* of the doubts about the request's waves */
  Band band;
  PetscInt next; /* step */

  /* The present step. Its report starts as `of_step` for each solve. */
  Solution solution;
  Report of_step, report;
  PetscBool reported; /* `of_step` has the figures of the matrix */
  double start;

  /* Of the solve that is running: the waves of earlier stacks and of this one, and that one's first residual. */
  PetscInt done, width;
  PetscReal first_residual;
};

extern PetscClassId DH2_STUDY_CLASSID;
#define DH2CheckStudy(study) DH2CheckObject(study, DH2_STUDY_CLASSID, "study")

/* Drops what is left of the last solve; and of the whole step. */
PetscErrorCode DH2StudyEndSolve(DH2Study study);
PetscErrorCode DH2StudyEndStep(DH2Study study);
