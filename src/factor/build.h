/* A factorisation while it is built.

   A round starts from clusters that cover the matrix, and leaves larger ones, its groups. A group is a step of the
   round, whose members are its two children; or a cluster that waits, and is its own member. A cluster is named by the
   number of its step, and its unknowns are that step's coarse functions. The one member of a leaf's step is named
   ~step, and has the leaf's scaled rows and columns for unknowns. */
#pragma once

#include "base/exchange.h"
#include "factor/factor.h"
#include "factor/tuning.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

/* Gives the system the pages that many small arrays have left free. */
static inline void DH2TrimHeap(void)
{
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

/* The state of DH2FactorCreate(), which frees its arrays. While it lasts, every rank has the scales and the coarse
   functions of all steps. */
typedef struct {
  const DH2FactorProblem *problem;
  DH2Factor *factor;
  int planned_rounds, planned_steps;
  double flops;   /* about what the rounds have spent */
  bool abandoned; /* dense LU of the matrix is faster than going on */
  /* About the largest condition number of a scaled diagonal block: among the leaves, and in the last round. Above the
     leaves, each block's few worst functions do not count, since one resonance harms nothing. */
  double condition, last_condition;

  int *group, groups; /* of the present round, by position */
  DH2Lists near;      /* for each group: the places in that list of those near it, itself included */
  bool has_far;       /* some are not near each other */

  /* The packed blocks between the members of near groups, under the keys (row, column), on the owners of both groups.
     A symmetric matrix has those with row >= column. The leaves' round has none. */
  DH2Exchange blocks;
  struct DH2RaisedBasis **raised; /* for each step and side: a list of those that this rank has needed */
  DH2Dense *far;                  /* for each step and side: the matrix times far_width random vectors; for free() */
  int far_width;                  /* of the present round */
  DH2Exchange steps;              /* what the round's steps tell all ranks */
  int *offset;                    /* of each cluster that is left, in the top */
} DH2Builder;

static inline const DH2Step *DH2StepOf(const DH2Builder *builder, int cluster)
{
  return &builder->factor->step[cluster < 0 ? ~cluster : cluster];
}

static inline int DH2Unknowns(const DH2Builder *builder, int cluster)
{
  return cluster < 0 ? DH2StepOf(builder, cluster)->size : DH2StepOf(builder, cluster)->rank;
}

static inline bool DH2IsEliminated(const DH2Step *step)
{
  return step->fine[0];
}

/* Some clusters side by side. */
typedef struct {
  int count, cluster[2];
} DH2Members;

static inline DH2Members DH2PartsOf(const DH2Builder *builder, int step)
{
  const int *child = builder->factor->step[step].child;
  return child[0] < 0 ? (DH2Members){1, {~step}} : (DH2Members){2, {child[0], child[1]}};
}

/* The members that a group had in a round. */
static inline DH2Members DH2MembersOf(const DH2Builder *builder, int round, int group)
{
  return group >= builder->factor->round[round].first ? DH2PartsOf(builder, group) : (DH2Members){1, {group}};
}

/* The submatrix between two clusters' leaves. */
static inline DH2Submatrix DH2SubmatrixOf(const DH2Builder *builder, int rows, int columns)
{
  const DH2Leaves *leaves = &builder->problem->leaves;
  DH2Submatrix part = {0};
  for (int e = 0; e < 2; e++) {
    const int *leaf = DH2StepOf(builder, e ? columns : rows)->leaf;
    part.count[e] = leaves->start[leaf[1]] - leaves->start[leaf[0]];
    part.index[e] = leaves->index + leaves->start[leaf[0]];
  }
  return part;
}

/* ---- factor.c ---- */

/* A factorisation with nothing in it. Collective. */
PetscErrorCode DH2FactorStart(PetscLayout layout, DH2Factor **factor);

/* ---- rounds.c ---- */

/* The rank that owns a step with these leaves. */
int DH2OwnerOfLeaves(const DH2Leaves *leaves, const int leaf[2], const DH2Team *team);

/* Plans the steps and rounds of the whole tree. A task, for the builder. */
DH2TaskFn DH2PlanRounds;

/* Adds the next round to the factor, with the sizes and slots of its steps and its PetscSF; or the top. Collective. */
PetscErrorCode DH2PlaceRound(DH2Builder *builder);
PetscErrorCode DH2PlaceTop(DH2Builder *builder);

/* This rank's steps of the last round, which are consecutive: the first, and the end. */
void DH2FindOwnSteps(const DH2Factor *factor, int own[2]);

/* ---- cost.c ---- */

/* After so many rounds. */
double DH2UnknownsLeft(const DH2Factor *factor, int rounds);

/* Counts the flops of a try at so many steps of the last round, with so many random vectors. The rounds may always
   spend a share of the flops of dense LU, and beyond that what they have saved of them. */
bool DH2MayGoOn(DH2Builder *builder, int steps, int width);

/* Whether it saves the top more flops than it costs. */
bool DH2NextRoundPays(const DH2Builder *builder);

/* Whether the rounds should end with a top in blocks. */
bool DH2BlockTopPays(const DH2Builder *builder);

/* An error if the whole factorisation, its last round or its top would not fit. Collective. */
PetscErrorCode DH2CheckMemoryOfAll(const DH2Builder *builder);
PetscErrorCode DH2CheckMemoryOfRound(const DH2Builder *builder);
PetscErrorCode DH2CheckMemoryOfTop(const DH2Builder *builder);
PetscErrorCode DH2CheckMemoryOfBlockTop(const DH2Builder *builder);

/* ---- groups.c ---- */

/* Lists each leaf's highest ancestor so far. Returns the place of each leaf's group, as scratch. */
const int *DH2ListGroups(DH2Worker *w, DH2Builder *builder);

/* Finds the groups of the factor's last round, and which are near each other. A task, for the builder. */
DH2TaskFn DH2FindGroups;

/* The place of a group in their list. */
int DH2PlaceOfGroup(const DH2Builder *builder, int group);

/* For two places. */
bool DH2AreNear(const DH2Builder *builder, int g, int h);

/* ---- project.c ---- */

/* The matrix between the unknowns of two clusters, from prepared entries. On side 1 it is that of A^T. */
void DH2Project(DH2Worker *w, const DH2Builder *builder, int side, int rows, int columns, DH2Dense out);

/* The same as factor[0]^T factor[1], in scratch. Returns false if the matrix has no such factors there. */
bool DH2ProjectFactors(DH2Worker *w, const DH2Builder *builder, int side, int rows, int columns, DH2Dense factor[2]);

/* Frees builder->raised. */
void DH2ForgetBases(DH2Builder *builder);

/* ---- blocks.c ---- */

/* Replaces builder->blocks by those of the factor's last round; or by all blocks of the top, on the ranks that have
   their strips. Collective. */
PetscErrorCode DH2MakeBlocks(DH2Builder *builder, bool top, double share);

/* The matrix between two of the last round's groups, by their places, in scratch. For near groups it must be called on
   the owner of one of them, and for others their entries must be prepared. */
DH2Dense DH2BlockOfGroups(DH2Worker *w, const DH2Builder *builder, int rows, int columns);

/* Like DH2Project(), for the clusters of builder->blocks. */
void DH2GetBlock(DH2Worker *w, const DH2Builder *builder, int side, DH2Members rows, DH2Members columns, DH2Dense out);

/* ---- sketch.c ---- */

/* Widens builder->far to a multiple of DH2_PRODUCT_WIDTH, for the last round's steps that are still to do. Collective.
 */
PetscErrorCode DH2MultiplyForSketches(DH2Builder *builder, int width);

/* A few columns with the left singular vectors and values of a step's rows outside its diagonal block, to a tolerance.
   Some random sums of the far columns are left out of that, and fill `test`. */
DH2Dense DH2SketchOutside(DH2Worker *w, const DH2Builder *builder, int side, int step, double tolerance, DH2Dense test);

/* ---- balance.c ---- */

/* Scales a leaf's diagonal block so that its rows and columns have norms of about 1, and multiplies scale[] by that. */
void DH2Balance(DH2Worker *w, DH2Dense D, bool symmetric, double *const scale[2]);

/* Rounding leaves a skew part, which each round would magnify. */
void DH2Symmetrise(DH2Dense A, bool hermitian);

/* ---- eliminate.c ---- */

/* The work on a step, which ends with messages in builder->steps. The first gives a leaf its scales, and for the time
   being as many coarse functions as it has unknowns, so that its neighbours see it in the right norm. The second does
   nothing if the step needs more random vectors. */
void DH2ScaleLeaf(DH2Worker *w, DH2Builder *builder, int step);
void DH2Eliminate(DH2Worker *w, DH2Builder *builder, int number);

/* Delivers those messages, and puts them into the steps. Collective. */
PetscErrorCode DH2ShareSteps(DH2Builder *builder);

/* ---- top.c ---- */

/* Collective. */
PetscErrorCode DH2FactoriseTop(DH2Builder *builder);

/* ---- block_top.c ---- */

/* Gives factor->block_top the last round's groups, with nothing in them. A task, for the builder. */
DH2TaskFn DH2StartBlockTop;

/* It leaves factor->block_top empty if the pivots are weak or the ranks are high. Then the rounds can go on.
   Collective. */
PetscErrorCode DH2FactoriseTopInBlocks(DH2Builder *builder);
