/* The loops that evaluate the Helmholtz kernel, one set for each instruction set.

   With traces (a, b) at x and (c, d) at y, the kernel is (a + b d/dn(x)) (c + d d/dn(y)) exp(i kappa r) / r, without
   the 4 pi. The real factors b and d come multiplied into the normals. */
#pragma once

#include "elements/quadrature/multipole.h"
#include "elements/quadrature/rules.h"
#include <stdbool.h>

typedef enum {
  DH2_FORM_VALUE,  /* no normal is used */
  DH2_FORM_FIRST,  /* the term with both normals is left out */
  DH2_FORM_SECOND, /* all terms */
  DH2_FORM_PLANE   /* exp(-i kappa x.y) in place of exp(i kappa r) / r; one side holds directions and no normals */
} DH2Form;

enum { DH2_FIELD_NORMAL = 0, DH2_FIELD_VALUE = 3, DH2_FIELD_NODES = 5 };

/* Elements, each with the same number of nodes and of shape functions: triangles with the far rule, or points.
   They are stored in groups of DH2_GROUP, field by field, and the last group is filled up with finite numbers. */
typedef struct {
  int count, nodes, shapes;
  const double *weight; /* [nodes][shapes] */
  double *data;
} DH2Elements;

/* Field k of the element is at [k * DH2_GROUP]. */
static inline double *DH2ElementAt(const DH2Elements *elements, size_t i)
{
  return elements->data + i / DH2_GROUP * DH2_GROUP * (DH2_FIELD_NODES + 3 * elements->nodes) + i % DH2_GROUP;
}

/* One shape function of one element, as a part of a block's row or column at `position`. */
typedef struct {
  PetscInt element;
  int shape, lane, position; /* lane: the element's place in its array */
  double weight;
} DH2FarTerm;

/* The kernel K between the points of the rows and those of the columns. With terms, the block is of sums:

     out(i, j) = the sum of e.weight K(e.lane, f.lane) f.weight over the terms e at position i and f at position j. */
typedef struct {
  const DH2Elements *points[2];
  PetscScalar wavenumber;
  double accuracy; /* the error that the values may have, relative to the kernel's terms */
  double closest;  /* points that are much closer than this do not matter */

  const DH2FarTerm *terms[2]; /* or NULL; point k has those from first[k] up to first[k + 1] */
  const int *first[2];
  int size[2]; /* the numbers of positions */
} DH2FarBlock;

/* A point x and a triangle with its trace. */
typedef struct {
  DH2Point offset, edge[2]; /* x - y = offset + at[2] edge[0] + at[3] edge[1] at a node of DH2PairNodes */
  DH2Point normal;
  PetscScalar value, wavenumber;
} DH2PointKernel;

/* G, and its derivatives along the unit normals at y and at x. */
enum { DH2_LAYER_SINGLE, DH2_LAYER_DOUBLE, DH2_LAYER_ADJOINT, DH2_LAYERS };

enum { DH2_PAIRS = 16 };

/* Pairs of triangles that take the same rule, one in each vector lane. A pair is integrated in two ways at once, which
   differ in the traces. Complex numbers are split into [0] real and [1] imaginary parts. */
typedef struct {
  _Alignas(64) double offset[3][DH2_PAIRS]; /* x - y = offset + sum of at[k] edge[k] at a node of DH2PairNodes */
  double edge[4][3][DH2_PAIRS];
  double normal[2][3][DH2_PAIRS]; /* of length 1, at x and y */
  double wavenumber[2][DH2_PAIRS];
  double value[2][2][2][DH2_PAIRS], derivative[2][2][DH2_PAIRS]; /* the traces: [way][at x or y] */
  double areas[DH2_PAIRS];                                       /* their product */
  double orientation[DH2_PAIRS]; /* -1 if the corners run clockwise in just one of the triangles, and else 1 */
} DH2PairLanes;

/* Up to DH2_PAIRS pairs, and what is wanted of them. */
typedef struct {
  DH2PairLanes lanes;  /* all of them must hold some pair */
  int count;           /* of those that matter */
  int shapes, layers;  /* layers is 1 if G is enough, and else DH2_LAYERS */
  bool without_static; /* the kernel is G - 1 / r in place of G, which is bounded */
} DH2PairBatch;

/* Means over the pairs of each layer's kernel, times shape functions a at x and b at y: [layer][part][3 a + b]. */
typedef struct {
  _Alignas(64) double mean[DH2_LAYERS][2][9][DH2_PAIRS];
} DH2PairMeans;

/* A triangle as the source of static potentials, with a direction nx for their derivative. Edge e lies opposite
   corner e, whose hat function has the gradient -slope[e] outward[e]. */
typedef struct {
  DH2Point normal, start[3], along[3], outward[3];
  DH2Point outward_slope[3]; /* of hat function b along each outward[e] */
  double area, length[3], slope[3];
  double tilt[3], normal_tilt; /* nx.outward[e] and nx.normal */
} DH2SourcePanel;

/* The constant table of one instruction set. */
typedef struct {
  /* out[(b u->shapes + a) ld + i] = the weighted sum of the kernel over the nodes of element i of u and j of v, for
     shape functions a and b. */
  void (*far_pairs)(DH2Form form, PetscScalar wavenumber, const DH2Elements *u, const DH2Elements *v, int j,
                    PetscScalar out[], size_t ld);
  /* Sets the block of points or of sums in single precision, for a form other than DH2_FORM_PLANE. If that
     is not accurate enough, or memory runs out, it returns false and does nothing. */
  bool (*far_roughly)(const DH2FarBlock *block, PetscScalar out[]);
  /* out[b] = the sum of a rule for DH2_POINT of the kernel times shape function b. */
  void (*point_sums)(const DH2PairRule *rule, const DH2PointKernel *kernel, int shapes, PetscScalar out[]);
  /* Sets those of a rule for the lanes that matter. With one shape function, there is one mean for each layer. */
  void (*pair_means)(const DH2PairRule *rule, const DH2PairBatch *batch, DH2PairMeans *means);
  /* The same to about 1e-6, for a rule with single nodes and real wave numbers. */
  void (*pair_means_roughly)(const DH2PairRule *rule, const DH2PairBatch *batch, DH2PairMeans *means);
  /* out[way][3 a + b] = the integrals of the kernel with the traces. The term with both normals is taken by parts. */
  void (*pair_integrals)(const DH2PairBatch *batch, const DH2PairMeans *means, PetscScalar out[2][9][DH2_PAIRS]);
  /* The means of laplace.h for the first few layers. The corners of x's triangle are taken from the source's first. */
  void (*static_means)(const DH2RuleSet *rules, const DH2SourcePanel *source, const DH2Point corner[3], int layers,
                       double mean[DH2_LAYERS][3][3]);
  /* These add to the targets' sums, without the 1 / (4 pi). The triangle is prepared with the targets' normal. */
  void (*add_multipole)(const DH2Multipole *multipole, DH2Targets *targets);
  void (*add_triangle)(const DH2LayerSource *source, const DH2SourcePanel *prepared, DH2Targets *targets);
} DH2QuadratureKernels;

extern const DH2QuadratureKernels dh2_quadrature_generic, dh2_quadrature_avx2, dh2_quadrature_avx512;

/* All that it takes to integrate over near triangles. A space has one, and owns its rules. */
typedef struct {
  DH2RuleSet rules;
  const DH2QuadratureKernels *kernels;
  int shapes;           /* on a triangle: 1 for P0, 3 for P1 */
  struct DH2Memo *memo; /* or NULL */
} DH2Integrator;
