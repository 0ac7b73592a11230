/* Quadrature rules for one triangle and for pairs of triangles. All weights sum to 1. */
#pragma once

#include "mesh/panel.h"
#include <petscsys.h>

enum { DH2_MIN_GAUSS_POINTS = 2, DH2_MAX_GAUSS_POINTS = 8 };

/* Arrays that the vector kernels read are padded to this many doubles. */
enum { DH2_GROUP = 8 };

enum { DH2_MAX_FAR_POINTS = (DH2_MAX_GAUSS_POINTS - 1) * (DH2_MAX_GAUSS_POINTS - 1) };

/* The one rule for everything that is well separated. */
typedef struct {
  int size;
  double at[DH2_MAX_FAR_POINTS][3]; /* barycentric coordinates */
  double weight[DH2_MAX_FAR_POINTS];
  double gap; /* it is accurate at distances above gap times the triangle's longest edge */
} DH2FarRule;

PetscErrorCode DH2FarRuleCreate(int order, DH2FarRule *far);

/* The gap at which `points` Gauss points a coordinate are as good as `order` are for two right isosceles triangles. */
double DH2AccurateGap(int order, double points);

/* How triangles t and s meet. The first four are the number of shared corners, which come first in both. */
typedef enum { DH2_APART, DH2_CORNER, DH2_EDGE, DH2_SAME, DH2_POINT /* t is a point */, DH2_CONTACTS } DH2Contact;

/* DH2_GROUP nodes of a rule for a pair. At a node

     x - y = (t0 - s0) + at[0] (t1 - t0) + at[1] (t2 - t0) - at[2] (s1 - s0) - at[3] (s2 - s0),

   and moment[3 a + b] is the weight times the hat functions of corner a of t and corner b of s. */
typedef struct {
  double at[4][DH2_GROUP], weight[DH2_GROUP], moment[9][DH2_GROUP];
} DH2PairNodes;

/* DH2PairNodes in single precision. */
typedef struct {
  float at[4][DH2_GROUP], weight[DH2_GROUP], moment[9][DH2_GROUP];
} DH2SingleNodes;

/* `size` nodes for one contact, in `groups` items of each array. Those belong to the DH2RuleSet. */
typedef struct {
  int size, groups; /* the last group is filled up with nodes of weight 0 */
  DH2PairNodes *nodes;
  DH2SingleNodes *single; /* the same, or NULL if the rule is too accurate for single precision */
  double gap; /* accurate if each two faces that it integrates over are this far apart, in units of their size */
} DH2PairRule;

enum { DH2_MAX_PROBES = (4 * DH2_MAX_FAR_POINTS / DH2_GROUP + 1) * DH2_GROUP };

/* The far rule on a triangle, or on its quarters, with node i in quarter i % 4. at[] are the last two barycentric
   coordinates. Nodes of weight 0 fill up the last group. */
typedef struct {
  int size;
  double at[2][DH2_MAX_PROBES], weight[DH2_MAX_PROBES];
} DH2PieceRule;

/* Quarter k < 3 of a triangle is at its corner k, and the last one is in the middle. */
static inline void DH2Quarter(const DH2Point corner[3], int k, DH2Point quarter[3])
{
  for (int c = 0; c < 3; c++) quarter[c] = Scaled(0.5, Step(corner[k < 3 ? k : c], 1, corner[k < 3 ? c : (c + 1) % 3]));
}

enum { DH2_MAX_LADDER = 20 };

/* All rules of one order. A contact's ladder has steps[contact] rules, whose nodes DH2RuleSetDestroy() frees. */
typedef struct {
  int order;
  DH2FarRule far;
  int steps[DH2_CONTACTS];
  DH2PairRule ladder[DH2_CONTACTS][DH2_MAX_LADDER]; /* by rising cost and falling gap */
  DH2PieceRule whole, quarters;                     /* for the adaptive method beyond the ladders */
  double adaptive_rtol;
} DH2RuleSet;

PetscErrorCode DH2RuleSetCreate(int order, DH2RuleSet *rules);
PetscErrorCode DH2RuleSetDestroy(DH2RuleSet *rules);

/* The cheapest rule that is accurate at this relative gap, or NULL if there is none. */
const DH2PairRule *DH2RuleSetChoose(const DH2RuleSet *rules, DH2Contact contact, double gap);

/* Two triangles that share m corners are the union of up to 2^m cones. Each joins the shared simplex, where x = y, to a
   face of t times a disjoint face of s, which are left when each shared corner is dropped from one of the triangles.
   This gives the corners of those faces as bit sets; a cone with an empty one does not exist. */
static inline void DH2ConeFaces(int shared, int cone, int *face_t, int *face_s)
{
  *face_t = 7 & ~cone;
  *face_s = 7 & ~(((1 << shared) - 1) & ~cone);
}
