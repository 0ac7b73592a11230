#include "bem/layers.h"

#include "bem/quadrature/laplace.h"

/* A cluster is expanded if its radius is below this share of its distance, and of 1 / kappa. */
#define OPENING 0.4

/* The integrals of a density times 1, d and d d^T, where d leads from the cluster's centre. */
typedef struct {
  double total;
  DH2Point first, second[3];
} Moments;

/* The densities are the normal's three components, d . n, and the real and imaginary parts of a. */
enum { HEIGHT = 3, WEIGHT = 4, DENSITIES = 6 };

struct DH2Multipole {
  DH2Point centre;
  double radius;
  Moments moments[DENSITIES];
};

/* An image of a triangle, with the densities of its double and its single layer. */
typedef struct {
  const DH2Panel *panel;
  double dipole;
  PetscScalar charge;
} Source;

static Source SourceOf(const DH2Layers *layers, PetscInt item)
{
  DH2Mesh mesh = layers->space->mesh;
  const PetscInt t = item % mesh->ntriangles;
  const int image = (int)(item / mesh->ntriangles), sign = ImageSign(&mesh->planes, image);
  return (Source){&layers->space->images[image].panels[t], sign * Handedness(image),
                  layers->traces ? sign * layers->traces[t].value : 0};
}

static void AddMoments(Moments *sum, double factor, const Moments *m)
{
  sum->total += factor * m->total;
  sum->first = Step(sum->first, factor, m->first);
  for (int k = 0; k < 3; k++) sum->second[k] = Step(sum->second[k], factor, m->second[k]);
}

static void AddTriangle(const DH2Layers *layers, PetscInt t, struct DH2Multipole *multipole)
{
  const Source source = SourceOf(layers, t);
  const DH2Panel *panel = source.panel;
  const DH2Point middle = Minus(Centroid(panel), multipole->centre), n = Scaled(source.dipole, panel->normal);
  const PetscScalar a = source.charge;
  const double densities[DENSITIES] = {n.x[0], n.x[1], n.x[2], Dot(middle, n), creal(a), cimag(a)};
  Moments mean = {.total = 1, .first = middle};
  for (int c = 0; c < 3; c++) {
    const DH2Point d = Minus(panel->corner[c], multipole->centre);
    multipole->radius = fmax(multipole->radius, Length(d));
    for (int k = 0; k < 3; k++) mean.second[k] = Step(Step(mean.second[k], d.x[k] / 12, d), middle.x[k] / 4, middle);
  }
  for (int k = 0; k < DENSITIES; k++) AddMoments(&multipole->moments[k], panel->area * densities[k], &mean);
}

static void Expand(DH2Layers *layers, int64_t node, const DH2BoxItem items[], int64_t count)
{
  const DH2Bounds box = layers->tree.nodes[node].box;
  layers->multipoles[node].centre = Scaled(0.5, Step(box.lower, 1, box.upper));
  for (int64_t i = 0; i < count; i++) AddTriangle(layers, items[i].id, &layers->multipoles[node]);
  if (count <= DH2_BOX_LEAF_SIZE) return;
  Expand(layers, 2 * node + 1, items, count / 2);
  Expand(layers, 2 * node + 2, items + count / 2, count - count / 2);
}

static bool Build(DH2Fault *fault, const PetscBool wanted[], int planes, DH2Layers *layers)
{
  DH2Mesh mesh = layers->space->mesh;
  DH2_FOR_EACH_IMAGE(image, planes)
    for (PetscInt t = 0; t < mesh->ntriangles; t++) {
      DH2BoxItem item = {.box = EmptyBox(), .id = t + image * mesh->ntriangles};
      if (!wanted[mesh->bodies[t]]) continue;
      for (int k = 0; k < 3; k++) Enclose(&item.box, layers->space->images[image].panels[t].corner[k]);
      DH2_TRY(DH2_APPEND(fault, layers->tree.items, item));
    }
  DH2_TRY(DH2BoxTreeBuild(fault, &layers->tree) && DH2_ALLOCATE(fault, layers->multipoles, layers->tree.nnodes));
  Expand(layers, 0, layers->tree.items.at, layers->tree.items.n);
  return true;
}

PetscErrorCode DH2LayersCreate(DH2Space space, const PetscBool wanted[], const DH2Trace traces[],
                               PetscScalar wavenumber, int planes, DH2Layers *layers)
{
  DH2Fault fault = {0};
  PetscFunctionBegin;
  *layers = (DH2Layers){.space = space, .traces = traces, .wavenumber = wavenumber};
  Build(&fault, wanted, planes, layers);
  PetscCall(DH2FaultRaise(PETSC_COMM_SELF, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2LayersDestroy(DH2Layers *layers)
{
  DH2BoxTreeFree(&layers->tree);
  free(layers->multipoles);
  layers->multipoles = NULL;
}

/* ---- Evaluation, without the factor 1 / (4 pi) until the end ---- */

typedef struct {
  const DH2Layers *layers;
  int count;
  const DH2Point *points;
  PetscInt triangle; /* that they lie on, or -1 */
  DH2Point normal;
  DH2LayerValues *values;
} Targets;

/* (exp(z) - 1 - z) / z^2, without cancellation. */
static inline PetscScalar ExpRemainder(PetscScalar z)
{
  static const double series[] = {1.0 / 2,   1.0 / 6,    1.0 / 24,    1.0 / 120,
                                  1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880};
  if (fabs(creal(z)) + fabs(cimag(z)) > 1) return (cexp(z) - 1 - z) / (z * z);
  const PetscScalar square = z * z;
  PetscScalar sum = 0;
  for (int k = 6; k >= 0; k -= 2) sum = sum * square + (series[k] + series[k + 1] * z);
  return sum;
}

/* With f_0 = exp(i kappa r) / r and f_(k + 1) = f_k' / r: their static parts, the rest, and both together. */
typedef struct {
  double fixed[4];
  PetscScalar rest[4], whole[4];
} Radial;

static inline Radial RadialAt(PetscScalar wavenumber, double r)
{
  const PetscScalar z = PETSC_i * wavenumber * r, square = z * z, q = ExpRemainder(z);
  const PetscScalar rest[4] = {z + square * q, square * (1 + (z - 1) * q), square * (z - 2 + (3 - 3 * z + square) * q),
                               square * (9 - 5 * z + square + (15 * z - 15 + square * (z - 6)) * q)};
  const double fixed[4] = {1, -1, 3, -15}, inverse = 1 / r;
  double power = inverse;
  Radial f;
  for (int k = 0; k < 4; k++, power *= inverse * inverse) {
    f.fixed[k] = fixed[k] * power;
    f.rest[k] = rest[k] * power;
    f.whole[k] = f.fixed[k] + f.rest[k];
  }
  return f;
}

static inline DH2Point SecondTimes(const Moments *m, DH2Point v)
{
  return (DH2Point){{Dot(m->second[0], v), Dot(m->second[1], v), Dot(m->second[2], v)}};
}

/* The integral of the density times f_k(|R + d|) is about x[0] f_k + x[1] f_(k + 1) + x[2] f_(k + 2), at |R|. */
static inline DH2Point Taylor(const Moments *m, DH2Point R)
{
  const double trace = m->second[0].x[0] + m->second[1].x[1] + m->second[2].x[2];
  return (DH2Point){{m->total, Dot(m->first, R) + trace / 2, Dot(SecondTimes(m, R), R) / 2}};
}

static inline PetscScalar Combine(DH2Point factors, const PetscScalar f[3])
{
  return factors.x[0] * f[0] + factors.x[1] * f[1] + factors.x[2] * f[2];
}

static void AddMultipole(const Targets *targets, const struct DH2Multipole *multipole, int p)
{
  const DH2Point R = Minus(multipole->centre, targets->points[p]), n = targets->normal;
  const Radial f = RadialAt(targets->layers->wavenumber, Length(R));
  DH2LayerValues *value = &targets->values[p];
  DH2Point height = Taylor(&multipole->moments[HEIGHT], R), along = {{0}};
  for (int k = 0; k < 3; k++) {
    const DH2Point component = Taylor(&multipole->moments[k], R);
    height = Step(height, R.x[k], component);
    along = Step(along, n.x[k], component);
  }
  value->fixed += Dot(height, (DH2Point){{f.fixed[1], f.fixed[2], f.fixed[3]}});
  value->rest += Combine(height, f.rest + 1);
  value->slope += Combine(along, f.whole);
  for (int part = 0; targets->layers->traces && part < 2; part++) {
    const Moments *m = &multipole->moments[WEIGHT + part];
    const DH2Point factors = Taylor(m, R), changes = {{0, Dot(m->first, n), Dot(SecondTimes(m, n), R)}};
    const PetscScalar unit = part ? PETSC_i : 1;
    value->single += unit * Combine(factors, f.whole);
    value->single_slope -= unit * (Dot(R, n) * Combine(factors, f.whole + 1) + Combine(changes, f.whole));
  }
}

/* The static kernels in closed form, and what is left of them, which is bounded, at the centroid. */
static void AddNearTriangle(const Targets *targets, PetscInt t)
{
  const DH2Layers *layers = targets->layers;
  const Source source = SourceOf(layers, t);
  const DH2Panel *panel = source.panel;
  const DH2SourcePanel prepared = DH2SourcePanelOf(panel, targets->normal);
  const PetscScalar kappa = layers->wavenumber, a = source.charge;
  DH2Probes probes;
  for (int p = 0; p < (targets->count + DH2_GROUP - 1) / DH2_GROUP * DH2_GROUP; p++)
    for (int k = 0; k < 3; k++)
      probes.x[k][p] = targets->points[p < targets->count ? p : 0].x[k] - panel->corner[0].x[k];
  layers->space->quadrature.kernels->potentials(&prepared, targets->count, &probes);
  for (int p = 0; p < targets->count; p++) {
    const DH2Point R = Minus(Centroid(panel), targets->points[p]);
    const PetscScalar z = PETSC_i * kappa * Length(R), q = ExpRemainder(z);
    const double r = fmax(Length(R), 1e-6 * panel->diameter);
    double exact[DH2_LAYERS] = {0};
    for (int k = 0; k < (t == targets->triangle ? 3 : 9); k++) exact[k / 3] += probes.potential[k][p];
    const PetscScalar single = exact[DH2_LAYER_SINGLE] + panel->area * PETSC_i * kappa * (1 + z * q);
    const PetscScalar first = -kappa * kappa * (exact[DH2_LAYER_SINGLE] / 2 + panel->area * (0.5 + (z - 1) * q) / r);
    DH2LayerValues *value = &targets->values[p];
    value->fixed += source.dipole * exact[DH2_LAYER_DOUBLE];
    value->rest += source.dipole * Dot(R, panel->normal) * first;
    value->slope += source.dipole * Dot(targets->normal, panel->normal) * single;
    value->single += a * single;
    value->single_slope += a * (exact[DH2_LAYER_ADJOINT] - Dot(R, targets->normal) * first);
  }
}

static void Descend(const Targets *targets, int64_t node, const DH2BoxItem items[], int64_t count)
{
  const struct DH2Multipole *multipole = &targets->layers->multipoles[node];
  const PetscScalar kappa = targets->layers->wavenumber;
  const double least = PetscSqr(multipole->radius / OPENING);
  bool far = least * creal(kappa * conj(kappa)) < 1;
  for (int p = 0; far && p < targets->count; p++) {
    const DH2Point R = Minus(multipole->centre, targets->points[p]);
    far = Dot(R, R) > least;
  }
  if (far) {
    for (int p = 0; p < targets->count; p++) AddMultipole(targets, multipole, p);
  } else if (count <= DH2_BOX_LEAF_SIZE) {
    for (int64_t i = 0; i < count; i++) AddNearTriangle(targets, items[i].id);
  } else {
    Descend(targets, 2 * node + 1, items, count / 2);
    Descend(targets, 2 * node + 2, items + count / 2, count - count / 2);
  }
}

static void Evaluate(const Targets *targets)
{
  const DH2Layers *layers = targets->layers;
  const double factor = 0.25 / PETSC_PI;
  memset(targets->values, 0, targets->count * sizeof *targets->values);
  Descend(targets, 0, layers->tree.items.at, layers->tree.items.n);
  for (DH2LayerValues *v = targets->values; v < targets->values + targets->count; v++)
    *v = (DH2LayerValues){round(2 * factor * v->fixed) / 2, factor * v->rest,
                          factor * layers->wavenumber * layers->wavenumber * v->slope, factor * v->single,
                          factor * v->single_slope};
}

DH2LayerValues DH2LayersAtPoint(const DH2Layers *layers, DH2Point point)
{
  DH2LayerValues values;
  Evaluate(&(Targets){.layers = layers, .count = 1, .points = &point, .triangle = -1, .values = &values});
  return values;
}

void DH2LayersOnTriangle(const DH2Layers *layers, PetscInt t, const DH2FarRule *rule, DH2LayerValues values[])
{
  const DH2Panel *panel = &layers->space->panels[t];
  DH2Point points[DH2_MAX_FAR_POINTS] = {{{0}}};
  for (int p = 0; p < rule->size; p++) points[p] = PointAt(panel->corner, rule->at[p]);
  Evaluate(&(Targets){layers, rule->size, points, t, panel->normal, values});
}
