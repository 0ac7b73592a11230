/* The rules for touching triangles are those of Sauter and Schwab. On flat triangles x - y does not change along the
   shared simplex, so those coordinates are integrated exactly here, and cost the kernel nothing. */
#include "elements/quadrature/rules.h"

#include "base/compat.h"
#include <petscdt.h>

enum { MAX_GAUSS = 64, MAX_FACE_NODES = 1024, MAX_PAIR_NODES = 12000 };

/* Gauss points on [0, 1] for the weight (1 - x)^alpha x^beta, with weights that sum to 1. */
typedef struct {
  int size;
  PetscReal x[MAX_GAUSS], w[MAX_GAUSS];
} Gauss;

static PetscErrorCode GaussRule(int size, int alpha, int beta, Gauss *gauss)
{
  double sum = 0;
  PetscFunctionBegin;
  gauss->size = size;
  PetscCall(PetscDTGaussJacobiQuadrature(size, 0, 1, alpha, beta, gauss->x, gauss->w));
  for (int i = 0; i < size; i++) sum += gauss->w[i];
  for (int i = 0; i < size; i++) gauss->w[i] /= sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rule on a corner, an edge or the whole of a triangle, in the triangle's barycentric coordinates. */
typedef struct {
  int size;
  double at[MAX_FACE_NODES][3], weight[MAX_FACE_NODES];
} FaceRule;

static void AddNode(FaceRule *rule, const int corner[3], double a, double b, double c, double weight)
{
  double *at = rule->at[rule->size];
  at[corner[0]] = a;
  at[corner[1]] = b;
  at[corner[2]] = c;
  rule->weight[rule->size++] = weight;
}

static void GaussFace(int face, const Gauss *line, const Gauss *collapsed, FaceRule *rule)
{
  int corner[3], inside = 0, outside = 2;
  for (int k = 0; k < 3; k++) corner[face >> k & 1 ? inside++ : outside--] = k;
  rule->size = 0;
  if (inside == 1) AddNode(rule, corner, 1, 0, 0, 1);
  for (int i = 0; i < line->size; i++) {
    const double u = line->x[i];
    if (inside == 2) AddNode(rule, corner, u, 1 - u, 0, line->w[i]);
    for (int j = 0; inside == 3 && j < collapsed->size; j++) {
      const double v = collapsed->x[j];
      AddNode(rule, corner, v, (1 - v) * u, (1 - v) * (1 - u), line->w[i] * collapsed->w[j]);
    }
  }
}

/* The three nodes with barycentric coordinates (1 - 2a, a, a). */
static void AddOrbit(FaceRule *rule, double a, double weight)
{
  for (int k = 0; k < 3; k++) AddNode(rule, (int[]){k, (k + 1) % 3, (k + 2) % 3}, 1 - 2 * a, a, a, weight);
}

/* With a singularity at distance g from an interval of length 1, n Gauss points err by about exp(-2 n asinh(2 g)). */
double DH2AccurateGap(int order, double points)
{
  return sinh(asinh(1.0) * order / points) / 2;
}

PetscErrorCode DH2FarRuleCreate(int order, DH2FarRule *far)
{
  FaceRule face = {0}, *rule = &face;
  PetscFunctionBegin;
  if (order == 2) { /* degree 2 */
    AddOrbit(rule, 1.0 / 6, 1.0 / 3);
    far->gap = DH2AccurateGap(order, 1.5);
  } else if (order <= 4) { /* degree 4 */
    const double spread = sqrt(38 - 44 * sqrt(0.4)), tilt = sqrt(213125 - 53320 * sqrt(10));
    AddOrbit(rule, (8 - sqrt(10) + spread) / 18, (620 + tilt) / 3720);
    AddOrbit(rule, (8 - sqrt(10) - spread) / 18, (620 - tilt) / 3720);
    far->gap = DH2AccurateGap(order, 2.5);
  } else {
    Gauss line, collapsed;
    PetscCall(GaussRule(order - 1, 0, 0, &line));
    PetscCall(GaussRule(order - 1, 1, 0, &collapsed));
    GaussFace(7, &line, &collapsed, rule);
    far->gap = DH2AccurateGap(order, order - 1);
  }
  far->size = rule->size;
  PetscCall(PetscArraycpy(far->at, rule->at, rule->size));
  PetscCall(PetscArraycpy(far->weight, rule->weight, rule->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets node i, which stands for all (1 - xi) z + xi (x, y) with z in the simplex of the m shared corners. */
static void SetPairNode(DH2PairRule *rule, int i, int m, double xi, const double x[3], const double y[3], double weight)
{
  DH2PairNodes *group = &rule->nodes[i / DH2_GROUP];
  const int lane = i % DH2_GROUP;
  const double at[4] = {x[1], x[2], y[1], y[2]};
  for (int k = 0; k < 4; k++) group->at[k][lane] = xi * at[k];
  group->weight[lane] = weight;
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++) {
      /* The means of z_a, z_b and z_a z_b over the simplex. */
      const double za = a < m ? 1.0 / m : 0, zb = b < m ? 1.0 / m : 0;
      const double zab = a < m && b < m ? (1.0 + (a == b)) / (m * (m + 1)) : 0;
      group->moment[3 * a + b][lane] =
          weight * ((1 - xi) * (1 - xi) * zab + xi * (1 - xi) * (za * y[b] + x[a] * zb) + xi * xi * x[a] * y[b]);
    }
}

static PetscErrorCode AllocateNodes(int size, DH2PairRule *rule)
{
  const double x[3] = {0, 0.3, 0.7}, y[3] = {1, 0, 0};
  PetscFunctionBegin;
  rule->size = size;
  rule->groups = (size + DH2_GROUP - 1) / DH2_GROUP;
  rule->nodes = aligned_alloc(64, rule->groups * sizeof(DH2PairNodes));
  PetscCheck(rule->nodes, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for a quadrature rule");
  for (int i = size; i < rule->groups * DH2_GROUP; i++) SetPairNode(rule, i, 0, 1, x, y, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the cone over two faces from node *next on. Its measure is (1 - xi)^(m - 1) xi^(4 - m), of which the Gauss
   weight has all that the kernel's singularity does not cancel. */
static void AddCone(DH2PairRule *rule, int m, const Gauss *radial, const FaceRule face[2], double share, int *next)
{
  for (int k = 0; k < radial->size; k++) {
    const double xi = radial->x[k], weight = share * radial->w[k] * (m == 3 ? xi : xi * xi);
    for (int i = 0; i < face[0].size; i++)
      for (int j = 0; j < face[1].size; j++)
        SetPairNode(rule, (*next)++, m, xi, face[0].at[i], face[1].at[j],
                    weight * face[0].weight[i] * face[1].weight[j]);
  }
}

static int PairSize(DH2Contact contact, int order, int n)
{
  const int sizes[DH2_CONTACTS] = {n * n * n * n, 2 * order * n * n * n, 4 * order * n * n, 6 * order * n, n * n};
  return sizes[contact];
}

static const Gauss no_cone = {1, {1}, {1}};

/* The rule with n points along each coordinate of the faces. */
static PetscErrorCode PairRule(DH2Contact contact, int order, int n, FaceRule face[2], DH2PairRule *rule)
{
  const int m = contact == DH2_POINT ? 0 : (int)contact;
  Gauss line, collapsed, radial = no_cone;
  int next = 0;
  PetscFunctionBegin;
  PetscCall(GaussRule(n, 0, 0, &line));
  PetscCall(GaussRule(n, 1, 0, &collapsed));
  if (m) PetscCall(GaussRule(order, m - 1, m == 1, &radial));
  PetscCall(AllocateNodes(PairSize(contact, order, n), rule));
  rule->gap = DH2AccurateGap(order, n);
  for (int cone = 0; cone < 1 << m; cone++) {
    int t, s;
    DH2ConeFaces(m, cone, &t, &s);
    if (!t || !s) continue;
    GaussFace(contact == DH2_POINT ? 1 : t, &line, &collapsed, &face[0]);
    GaussFace(s, &line, &collapsed, &face[1]);
    /* The volume of the cone's parameters, over that of the two triangles. */
    const double share = (m == 0 ? 4 : m == 3 ? 2.0 / 3 : 2) / (t == 7 ? 2.0 : 1) / (s == 7 ? 2 : 1);
    AddCone(rule, m, &radial, face, share, &next);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSingleNodes(DH2PairRule *rule)
{
  const size_t count = rule->groups * (sizeof(DH2PairNodes) / sizeof(double));
  PetscFunctionBegin;
  rule->single = aligned_alloc(64, count * sizeof(float));
  PetscCheck(rule->single, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for a quadrature rule");
  for (size_t i = 0; i < count; i++) ((float *)rule->single)[i] = (float)((const double *)rule->nodes)[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetPieceRule(const DH2FarRule *far, int parts, DH2PieceRule *rule)
{
  const DH2Point whole[3] = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}};
  rule->size = parts * far->size;
  for (int i = 0; i < DH2_MAX_PROBES; i++) {
    DH2Point quarter[3];
    DH2Quarter(whole, i % 4, quarter);
    const DH2Point at = PointAt(parts == 4 ? quarter : whole, far->at[i / parts % far->size]);
    for (int k = 0; k < 2; k++) rule->at[k][i] = at.x[k + 1];
    rule->weight[i] = i < rule->size ? far->weight[i / parts] / parts : 0;
  }
}

PetscErrorCode DH2RuleSetCreate(int order, DH2RuleSet *rules)
{
  FaceRule *face;
  int next = 0;
  PetscFunctionBegin;
  PetscCall(PetscMemzero(rules, sizeof *rules));
  PetscCall(PetscMalloc1(2, &face));
  rules->order = order;
  PetscCall(DH2FarRuleCreate(order, &rules->far));
  SetPieceRule(&rules->far, 1, &rules->whole);
  SetPieceRule(&rules->far, 4, &rules->quarters);
  rules->adaptive_rtol = 0.08 * pow(0.2, order);

  DH2PairRule *first = &rules->ladder[DH2_APART][rules->steps[DH2_APART]++];
  face[0].size = rules->far.size;
  PetscCall(PetscArraycpy(face[0].at, rules->far.at, rules->far.size));
  PetscCall(PetscArraycpy(face[0].weight, rules->far.weight, rules->far.size));
  face[1] = face[0];
  first->gap = rules->far.gap;
  PetscCall(AllocateNodes(face[0].size * face[1].size, first));
  AddCone(first, 0, &no_cone, face, 1, &next);

  /* Beyond these, an adaptive method is cheaper. */
  const int most[DH2_CONTACTS] = {order + 2, 3 * order, 32, MAX_GAUSS, 3 * order};
  for (DH2Contact contact = 0; contact < DH2_CONTACTS; contact++)
    for (int n = order; n <= most[contact] && PairSize(contact, order, n) <= MAX_PAIR_NODES; n += 1 + n / 5)
      PetscCall(PairRule(contact, order, n, face, &rules->ladder[contact][rules->steps[contact]++]));
  /* Up to order 3 the rules err by 1e-4 and more. A triangle with itself stays symmetric to double precision. */
  for (DH2Contact contact = 0; order <= 3 && contact < DH2_SAME; contact++)
    for (int step = 0; step < rules->steps[contact]; step++) PetscCall(AddSingleNodes(&rules->ladder[contact][step]));
  PetscCall(PetscFree(face));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2RuleSetDestroy(DH2RuleSet *rules)
{
  PetscFunctionBegin;
  for (int contact = 0; contact < DH2_CONTACTS; contact++)
    while (rules->steps[contact]) {
      const DH2PairRule *rule = &rules->ladder[contact][--rules->steps[contact]];
      free(rule->nodes);
      free(rule->single);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const DH2PairRule *DH2RuleSetChoose(const DH2RuleSet *rules, DH2Contact contact, double gap)
{
  /* The margin keeps rounding from choosing among rules on regular meshes, whose gaps lie right at a threshold. */
  for (int step = 0; step < rules->steps[contact]; step++)
    if (gap >= 0.97 * rules->ladder[contact][step].gap) return &rules->ladder[contact][step];
  return NULL;
}
