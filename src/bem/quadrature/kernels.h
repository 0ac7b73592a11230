/* The loops that evaluate the Helmholtz kernel, one set for each instruction set.

   With traces (a, b) at x and (c, d) at y, the kernel is (a + b d/dn(x)) (c + d d/dn(y)) exp(i kappa r) / r, without
   the 4 pi. The real factors b and d come multiplied into the normals. */
#pragma once

#include "bem/quadrature/rules.h"
#include "mesh/point.h"

typedef enum {
  DH2_FORM_VALUE,  /* no normal is used */
  DH2_FORM_FIRST,  /* the term with both normals is left out */
  DH2_FORM_SECOND, /* all terms */
  DH2_FORM_PLANE   /* exp(-i kappa x.y) in place of exp(i kappa r) / r; one side holds directions and no normals */
} DH2Form;

/* Elements, each with the same number of nodes and of shape functions: triangles with the far rule, or points.
   They are stored in groups of DH2_GROUP, field by field, and the last group is filled up with finite numbers. */
enum { DH2_FIELD_NORMAL = 0, DH2_FIELD_VALUE = 3, DH2_FIELD_NODES = 5 };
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

/* Two triangles, as DH2PairNodes describes them. The kernel is taken as G (constant + the terms with one normal). */
typedef struct {
  DH2Point offset, edge[4]; /* x - y = offset + sum of at[k] edge[k] */
  DH2Point normal[2];
  PetscScalar value[2], constant, wavenumber;
  PetscBool normals; /* false if both are zero */
} DH2PairKernel;

/* A triangle as the source of static potentials, with a direction nx for their derivative. Edge e lies opposite
   corner e, whose hat function has the gradient -slope[e] outward[e]. */
typedef struct {
  DH2Point normal, start[3], along[3], outward[3];
  DH2Point outward_slope[3]; /* of hat function b along each outward[e] */
  double area, length[3], slope[3];
  double tilt[3], normal_tilt; /* nx.outward[e] and nx.normal */
} DH2SourcePanel;

enum { DH2_MAX_PROBES = (4 * DH2_MAX_FAR_POINTS / DH2_GROUP + 1) * DH2_GROUP };
typedef struct {
  double x[3][DH2_MAX_PROBES], potential[9][DH2_MAX_PROBES];
} DH2Probes;

typedef struct {
  /* out[(b u->shapes + a) ld + i] = the weighted sum of the kernel over the nodes of element i of u and j of v, for
     shape functions a and b, and all i from the start of first's group on. */
  void (*far_pairs)(DH2Form form, PetscScalar wavenumber, const DH2Elements *u, int first, const DH2Elements *v, int j,
                    PetscScalar out[], size_t ld);
  /* With one shape function, out[0] = the rule's sum of the kernel. With three, out[3 a + b] = its sums with the
     moments, and out[9] = the sum of G alone. */
  void (*pair)(const DH2PairRule *rule, const DH2PairKernel *kernel, int shapes, PetscScalar out[]);
  /* The same to about 1e-6, for a rule with single nodes and a real wave number. It may write all ten. */
  void (*pair_roughly)(const DH2PairRule *rule, const DH2PairKernel *kernel, int shapes, PetscScalar out[]);
  /* potential[3 k + b] = the integral of hat function b times 1/r (k = 0) and times its derivatives along the normal
     at y (1) and along nx at x (2), for the points x; those up to the end of the last group must be finite. */
  void (*potentials)(const DH2SourcePanel *source, int count, DH2Probes *probes);
} DH2QuadratureKernels;

extern const DH2QuadratureKernels dh2_quadrature_generic, dh2_quadrature_avx2, dh2_quadrature_avx512;

typedef struct {
  DH2RuleSet rules;
  const DH2QuadratureKernels *kernels;
  int shapes;                  /* on a triangle: 1 for P0, 3 for P1 */
  size_t memo_size;            /* may be 0 */
  struct DH2LaplaceMemo *memo; /* starts as zero */
} DH2Integrator;
