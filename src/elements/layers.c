#include "elements/layers.h"

#include "elements/quadrature/laplace.h"

/* A cluster is expanded if its radius is below this share of its distance, and of 1 / kappa. */
#define OPENING 0.4

static DH2LayerSource SourceOf(const DH2Layers *layers, PetscInt item)
{
  DH2Mesh mesh = layers->space->mesh;
  const PetscInt t = item % mesh->ntriangles;
  const int image = (int)(item / mesh->ntriangles), sign = ImageSign(&mesh->planes, image);
  return (DH2LayerSource){&layers->space->images[image].panels[t], sign * Handedness(image),
                          layers->traces ? sign * layers->traces[t].value : 0, false};
}

static void AddMoments(DH2Moments *sum, double factor, const DH2Moments *m)
{
  sum->total += factor * m->total;
  sum->first = Step(sum->first, factor, m->first);
  for (int k = 0; k < 3; k++) sum->second[k] = Step(sum->second[k], factor, m->second[k]);
}

static void AddTriangle(const DH2Layers *layers, PetscInt t, DH2Multipole *multipole)
{
  const DH2LayerSource source = SourceOf(layers, t);
  const DH2Panel *panel = source.panel;
  const DH2Point middle = Minus(Centroid(panel), multipole->centre), n = Scaled(source.dipole, panel->normal);
  const PetscScalar a = source.charge;
  const double densities[DH2_DENSITIES] = {n.x[0], n.x[1], n.x[2], Dot(middle, n), creal(a), cimag(a)};
  DH2Moments mean = {.total = 1, .first = middle};
  for (int c = 0; c < 3; c++) {
    const DH2Point d = Minus(panel->corner[c], multipole->centre);
    multipole->radius = fmax(multipole->radius, Length(d));
    for (int k = 0; k < 3; k++) mean.second[k] = Step(Step(mean.second[k], d.x[k] / 12, d), middle.x[k] / 4, middle);
  }
  for (int k = 0; k < DH2_DENSITIES; k++) AddMoments(&multipole->moments[k], panel->area * densities[k], &mean);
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

/* Points on one of the mesh's triangles, or on none (-1). */
typedef struct {
  const DH2Layers *layers;
  PetscInt triangle;
  DH2Targets targets;
} Probe;

static bool IsFar(const DH2Targets *targets, const DH2Multipole *multipole)
{
  const double least = PetscSqr(multipole->radius / OPENING);
  bool far = least * creal(targets->wavenumber * conj(targets->wavenumber)) < 1;
  for (int p = 0; far && p < targets->count; p++) {
    const DH2Point R = Minus(multipole->centre, (DH2Point){{targets->x[0][p], targets->x[1][p], targets->x[2][p]}});
    far = Dot(R, R) > least;
  }
  return far;
}

static void Descend(Probe *probe, int64_t node, const DH2BoxItem items[], int64_t count)
{
  const DH2QuadratureKernels *kernels = probe->layers->space->quadrature.kernels;
  const DH2Multipole *multipole = &probe->layers->multipoles[node];
  if (IsFar(&probe->targets, multipole)) {
    kernels->add_multipole(multipole, &probe->targets);
  } else if (count <= DH2_BOX_LEAF_SIZE) {
    for (int64_t i = 0; i < count; i++) {
      DH2LayerSource source = SourceOf(probe->layers, items[i].id);
      const DH2SourcePanel prepared = DH2SourcePanelOf(source.panel, probe->targets.normal);
      source.under_targets = items[i].id == probe->triangle;
      kernels->add_triangle(&source, &prepared, &probe->targets);
    }
  } else {
    Descend(probe, 2 * node + 1, items, count / 2);
    Descend(probe, 2 * node + 2, items + count / 2, count - count / 2);
  }
}

static void Evaluate(const DH2Layers *layers, PetscInt triangle, int count, const DH2Point points[],
                     DH2LayerValues values[])
{
  const double factor = 0.25 / PETSC_PI;
  Probe probe = {
      layers, triangle, {.count = count, .with_single = layers->traces != NULL, .wavenumber = layers->wavenumber}};
  DH2Targets *t = &probe.targets;
  if (triangle >= 0) t->normal = layers->space->panels[triangle].normal;
  for (int p = 0; p < DH2_MAX_TARGETS; p++)
    for (int k = 0; k < 3; k++) t->x[k][p] = points[p < count ? p : 0].x[k];
  Descend(&probe, 0, layers->tree.items.at, layers->tree.items.n);
  for (int p = 0; p < count; p++)
    values[p] =
        (DH2LayerValues){round(2 * factor * t->fixed[p]) / 2, factor * PetscCMPLX(t->rest[0][p], t->rest[1][p]),
                         factor * layers->wavenumber * layers->wavenumber * PetscCMPLX(t->slope[0][p], t->slope[1][p]),
                         factor * PetscCMPLX(t->single[0][p], t->single[1][p]),
                         factor * PetscCMPLX(t->single_slope[0][p], t->single_slope[1][p])};
}

DH2LayerValues DH2LayersAtPoint(const DH2Layers *layers, DH2Point point)
{
  DH2LayerValues values;
  Evaluate(layers, -1, 1, &point, &values);
  return values;
}

void DH2LayersOnTriangle(const DH2Layers *layers, PetscInt t, const DH2FarRule *rule, DH2LayerValues values[])
{
  DH2Point points[DH2_MAX_FAR_POINTS] = {{{0}}};
  for (int p = 0; p < rule->size; p++) points[p] = PointAt(layers->space->panels[t].corner, rule->at[p]);
  for (int p = 0; p < rule->size; p += DH2_MAX_TARGETS)
    Evaluate(layers, t, PetscMin(DH2_MAX_TARGETS, rule->size - p), points + p, values + p);
}
