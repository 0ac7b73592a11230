/* A factorisation while it is built. */
#pragma once

#include "base/exchange.h"
#include "factor/factor.h"
#include "factor/tuning.h"

/* An index that has not been eliminated. The scaled matrix is diag(scale[0]) A diag(scale[1]). */
typedef struct {
  PetscInt position;
  double scale[2];
} DH2Active;

/* What a step's owner holds until the parent has taken its Schur complement. All of it is for free(). */
typedef struct {
  PetscInt *index;   /* the caller's, of its active indices */
  int samples;       /* active indices outside the cluster that stand for all of those */
  PetscInt *sample;  /* the caller's indices */
  double *weight[2]; /* of each, as a row and as a column: its scale, times the root of how many it stands for */
  DH2Dense gram;     /* of the scaled sample: the lower triangle of H H^H, where H has a row for each active index */
  DH2Dense schur;    /* B_ss after the elimination, unscaled */
} DH2Pending;

/* The state of DH2FactorCreate(), which frees its arrays. Positions are those of problem->leaves. */
typedef struct {
  const DH2FactorProblem *problem;
  DH2Factor *factor;
  DH2Pending *pending; /* of each step */
  DH2Active *active;   /* by position; the same on all ranks */
  PetscInt *before;    /* for each leaf, and for the end: the number of active indices before it */
  double (*next)[2];   /* for each active index: its scales after this round, or zeros if it is eliminated */
  DH2Exchange exchange;
} DH2Builder;

static inline const DH2Active *DH2ActiveOf(const DH2Builder *builder, const DH2Step *step)
{
  return builder->active + builder->before[step->leaf[0]];
}

static inline void DH2ReadForFactor(DH2Worker *w, const DH2Builder *builder, const PetscInt rows[],
                                    const PetscInt columns[], DH2Dense out)
{
  const DH2EntryReader *entries = &builder->problem->entries;
  entries->read(w, entries->ctx, rows, columns, DH2_ENTRY_ACCURACY * builder->problem->tolerance, out);
}

/* Writes the rows' and the columns' scales of some active indices, in scratch. */
static inline void DH2ScalesOf(DH2Worker *w, const DH2Active active[], int count, double *scale[2])
{
  for (int e = 0; e < 2; e++) {
    scale[e] = DH2Scratch(w, double, count);
    for (int i = 0; i < count; i++) scale[e][i] = active[i].scale[e];
  }
}

/* ---- rounds.c ---- */

/* Makes the factor's steps and rounds from the leaves. A task, for the builder. */
DH2TaskFn DH2PlanRounds;

/* Sets the sizes and slots of a round's steps, and makes its PetscSF; or the top's. Collective. */
PetscErrorCode DH2PlaceRound(DH2Builder *builder, int number);
PetscErrorCode DH2PlaceTop(DH2Builder *builder);

/* ---- balance.c ---- */

/* Changes the scales of a diagonal block's rows and columns, so that those of the scaled block's inverse have norms of
   about 1. D is overwritten. */
void DH2Balance(DH2Worker *w, DH2Dense D, bool symmetric, double *const scale[2]);

/* ---- outside.c ---- */

/* Chooses a step's sample. */
void DH2SampleOutside(DH2Worker *w, const DH2Builder *builder, int number);

/* Adds the samples [first, end) to its Gram matrix. */
void DH2AddToGram(DH2Worker *w, const DH2Builder *builder, int number, int first, int end);

/* ---- eliminate.c ---- */

/* Finds the skeleton, eliminates the rest, packs the step, and fills in its part of builder->next. */
void DH2Eliminate(DH2Worker *w, const DH2Builder *builder, int number);

/* ---- top.c ---- */

/* Collective. */
PetscErrorCode DH2FactoriseTop(DH2Builder *builder);
