/* The energy balance of a solution. A power is the flux Im(conj(u) du/dn), integrated over a surface. */
#include "bem/direct.h"
#include "bem/scattering.h"

/* The share of the apparent power below which no power counts as small. A body at low frequency, or a sealed cavity,
   takes in almost none, and any rounding would be all of it. */
#define APPARENT_SHARE 0.1

/* The field on a large surface costs nearly as much as the matrix. So this many of its triangles are tried first, and
   suffice if they leave no larger defect than this. */
enum { SAMPLE = 1100 };
#define SAMPLE_DEFECT 0.01

typedef struct {
  DH2Scattering scattering;
  PetscInt nwaves;
  const DH2Wave *waves;
  Mat densities;
  const PetscInt *body;
  const PetscBool *closed;
  DH2Energy *energy;
  double *apparent; /* the sum of the moduli of the complex powers, whose imaginary parts are supplied */
} Balance;

static void Supply(const Balance *b, PetscInt wave, PetscScalar power)
{
  b->energy[wave].supplied += cimag(power);
  b->apparent[wave] += cabs(power);
}

/* ---- The far field ---- */

/* The frequencies in the angle that |f|^2 has for sources within this radius. */
static double Bandwidth(double kappa, double radius)
{
  return ceil(2 * kappa * radius + 3 * cbrt(2 * kappa * radius)) + 4;
}

/* Node i of Gauss's rule with n nodes on [-1, 1], by Newton's method. PETSc's own would need a matrix of order n. */
static void GaussNode(int n, int i, double *x, double *weight)
{
  *x = cos(PETSC_PI * (i + 0.75) / (n + 0.5));
  for (int step = 0; step < 4; step++) {
    double legendre = 1, previous = 0;
    for (int k = 0; k < n; k++) {
      const double next = ((2 * k + 1) * *x * legendre - k * previous) / (k + 1);
      previous = legendre;
      legendre = next;
    }
    const double slope = n * (previous - *x * legendre) / (1 - *x * *x);
    *weight = 2 / ((1 - *x * *x) * slope * slope);
    *x -= legendre / slope;
  }
}

/* Rings of directions round the longest side of the mesh's box. */
typedef struct {
  int axis;
  double rings, spokes;
} Grid;

static PetscErrorCode ChooseGrid(DH2Scattering scattering, Grid *grid)
{
  const PetscReal *x;
  PetscInt nvertices;
  DH2MeshInfo info;
  double radius = 0, girth = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetInfo(scattering->mesh, &info));
  PetscCall(DH2MeshGetVertices(scattering->mesh, &nvertices, &x));
  grid->axis = 0;
  for (int k = 1; k < 3; k++)
    if (info.upper[k] - info.lower[k] > info.upper[grid->axis] - info.lower[grid->axis]) grid->axis = k;
  for (PetscInt v = 0; v < nvertices; v++) {
    DH2Point d;
    for (int k = 0; k < 3; k++) d.x[k] = x[3 * (size_t)v + k] - (info.lower[k] + info.upper[k]) / 2;
    radius = fmax(radius, Length(d));
    d.x[grid->axis] = 0;
    girth = fmax(girth, Length(d));
  }
  grid->rings = ceil(Bandwidth(creal(scattering->wavenumber), radius) / 2) + 1;
  grid->spokes = Bandwidth(creal(scattering->wavenumber), girth) + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scattered power, and what plane waves lose by the optical theorem. Their own directions come after the grid's. */
static PetscErrorCode AddFarField(const Balance *b, Grid grid)
{
  const PetscInt spokes = (PetscInt)grid.spokes, round = (PetscInt)grid.rings * spokes, count = round + b->nwaves;
  const double kappa = creal(b->scattering->wavenumber);
  double *weights, height = 0;
  DH2Point *directions;
  PetscScalar *f;
  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count, &directions, (PetscInt)grid.rings, &weights, (size_t)count * b->nwaves, &f));
  for (PetscInt i = 0; i < round; i++) {
    const double angle = 2 * PETSC_PI * (i % spokes) / spokes;
    if (i % spokes == 0) GaussNode((int)grid.rings, (int)(i / spokes), &height, &weights[i / spokes]);
    directions[i].x[grid.axis] = height;
    directions[i].x[(grid.axis + 1) % 3] = sqrt(1 - height * height) * cos(angle);
    directions[i].x[(grid.axis + 2) % 3] = sqrt(1 - height * height) * sin(angle);
  }
  for (PetscInt k = 0; k < b->nwaves; k++)
    directions[round + k] = b->waves[k].type == DH2_WAVE_PLANE ? DH2WaveVector(&b->waves[k]) : directions[0];
  PetscCall(DH2ScatteringGetFarField(b->scattering, b->densities, count, directions->x, f));
  for (PetscInt k = 0; k < b->nwaves; k++) {
    const PetscScalar *own = f + (size_t)k * count;
    double integral = 0;
    for (PetscInt i = 0; i < round; i++)
      integral += 2 * PETSC_PI / spokes * weights[i / spokes] * creal(own[i] * conj(own[i]));
    b->energy[k].scattered = kappa * integral;
    if (b->waves[k].type != DH2_WAVE_PLANE) continue;
    Supply(b, k, 4 * PETSC_PI * own[round + k]);
    b->apparent[k] = fmax(b->apparent[k], sqrt(4 * PETSC_PI * integral)); /* f may have a zero just there */
  }
  PetscCall(PetscFree3(directions, weights, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Point sources ---- */

/* values[i + k * nwaves] = the potential of density k at point i, for the kernel of this wave number. */
static PetscErrorCode GetPotentials(const Balance *b, PetscScalar wavenumber, const DH2Point points[],
                                    PetscScalar values[])
{
  const DH2OperatorSide *trial = &b->scattering->op->side[1];
  const DH2Operator description = {
      .side = {{.size = b->nwaves, .nodes = points}, {.space = trial->space, .traces = trial->traces}},
      .wavenumber = wavenumber};
  DH2Operator *op;
  PetscFunctionBegin;
  PetscCall(DH2OperatorNew(&description, &op));
  PetscCall(DH2OperatorAddProduct(op, b->densities, values));
  PetscCall(DH2OperatorFree(&op));
  PetscCall(DH2SumOverRanks(b->scattering->comm, b->nwaves, b->nwaves, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scattered field u changes a source's power by Im u there, and its far field interferes with the source's own.
   Together they leave Im v, where v is the potential with the conjugate kernel. A source in a solid gives no power. */
static PetscErrorCode AddSources(const Balance *b)
{
  const PetscScalar kappa = b->scattering->wavenumber;
  const size_t n = b->nwaves;
  PetscScalar *u, *v;
  PetscBool *inside;
  DH2Point *points;
  size_t some = 0;
  PetscFunctionBegin;
  while (some < n && b->waves[some].type != DH2_WAVE_POINT) some++;
  if (some == n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc4(n, &points, n, &inside, n * n, &u, n * n, &v));
  for (size_t k = 0; k < n; k++) points[k] = DH2WaveVector(&b->waves[b->waves[k].type == DH2_WAVE_POINT ? k : some]);
  PetscCall(DH2LocatePoints(b->scattering->mesh, b->nwaves, points, inside));
  PetscCall(GetPotentials(b, kappa, points, u));
  PetscCall(GetPotentials(b, -kappa, points, v));
  for (size_t k = 0; k < n; k++) {
    if (b->waves[k].type != DH2_WAVE_POINT) continue;
    const PetscScalar change = v[k + k * n] - u[k + k * n];
    Supply(b, (PetscInt)k, inside[k] ? PETSC_i * (cimag(change) - kappa / (4 * PETSC_PI)) : v[k + k * n]);
  }
  PetscCall(PetscFree4(points, inside, u, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Surfaces that move or absorb ---- */

static double Conductance(DH2Scattering scattering, PetscInt t)
{
  const DH2Condition *condition = &scattering->conditions[t];
  return condition->type == DH2_CONDITION_IMPEDANCE ? creal(scattering->wavenumber / condition->impedance) : 0;
}

static bool MovesOrAbsorbs(const Balance *b, PetscInt t)
{
  return b->closed[b->body[t]] && (b->scattering->conditions[t].value != 0 || Conductance(b->scattering, t) != 0);
}

/* Lists the triangles that move or absorb, and the area that each stands for. A sample takes them at equal steps of
 * area. */
static PetscInt ListTriangles(const Balance *b, bool sample, PetscInt triangle[], double weight[])
{
  DH2Space space = b->scattering->op->side[1].space;
  double step = 0, passed = 0;
  PetscInt count = 0;
  for (PetscInt t = 0; sample && t < space->ntriangles; t++)
    step += MovesOrAbsorbs(b, t) ? space->panels[t].area / SAMPLE : 0;
  for (PetscInt t = 0; t < space->ntriangles; t++) {
    if (!MovesOrAbsorbs(b, t)) continue;
    const double area = space->panels[t].area;
    weight[count] = sample ? step * (round((passed + area) / step) - round(passed / step)) : area;
    passed += area;
    if (weight[count] > 0) triangle[count++] = t;
  }
  return count;
}

/* From the total field at the centroids. */
static PetscErrorCode AddClosedSurfaces(const Balance *b, bool sample)
{
  DH2Scattering scattering = b->scattering;
  DH2Space space = scattering->op->side[1].space;
  PetscInt *triangle;
  DH2Point *points;
  double *weight;
  PetscScalar *u;
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(space->ntriangles, &triangle, space->ntriangles, &weight));
  const PetscInt count = ListTriangles(b, sample, triangle, weight);
  PetscCall(PetscMalloc2(count, &points, (size_t)count * b->nwaves, &u));
  for (PetscInt i = 0; i < count; i++) points[i] = Centroid(&space->panels[triangle[i]]);
  if (count) PetscCall(DH2ScatteringGetField(scattering, b->densities, count, points->x, u));
  for (PetscInt k = 0; k < b->nwaves; k++)
    for (PetscInt i = 0; i < count; i++) {
      const PetscScalar total =
          u[i + (size_t)k * count] + DH2WaveEvaluate(b->waves[k], scattering->wavenumber, points[i].x);
      if (PetscIsInfOrNanScalar(total)) continue; /* under another body that touches it */
      Supply(b, k, weight[i] * conj(total) * scattering->conditions[triangle[i]].value);
      b->energy[k].absorbed += weight[i] * Conductance(scattering, triangle[i]) * creal(total * conj(total));
    }
  PetscCall(PetscFree2(points, u));
  PetscCall(PetscFree2(triangle, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hard screen works against the jump of the field, which is its density. */
static PetscErrorCode AddScreens(const Balance *b)
{
  DH2Space space = b->scattering->op->side[1].space;
  const DH2Condition *conditions = b->scattering->conditions;
  const size_t n = space->ntriangles;
  PetscScalar *jump = NULL;
  PetscFunctionBegin;
  for (size_t t = 0; t < n; t++) {
    if (b->closed[b->body[t]] || conditions[t].value == 0) continue;
    if (!jump) {
      PetscCall(PetscMalloc1(n * b->nwaves, &jump));
      PetscCall(DH2ScatteringGetDensity(b->scattering, b->densities, jump));
    }
    for (PetscInt k = 0; k < b->nwaves; k++)
      Supply(b, k, space->panels[t].area * conj(jump[t + k * n]) * conditions[t].value);
  }
  PetscCall(PetscFree(jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasBalance(DH2Scattering scattering, Grid grid)
{
  const PetscInt ntriangles = scattering->op->side[1].space->ntriangles;
  for (PetscInt t = 0; t < ntriangles; t++)
    if (scattering->conditions[t].type == DH2_CONDITION_SOFT && scattering->conditions[t].value != 0)
      return PETSC_FALSE;
  return creal(scattering->wavenumber) > 0 && cimag(scattering->wavenumber) == 0 && grid.rings < 2e4 &&
         grid.rings * grid.spokes < 1e5 + 4.0 * ntriangles;
}

/* Returns the largest. */
static double SetDefects(const Balance *b)
{
  double worst = 0;
  for (PetscInt k = 0; k < b->nwaves; k++) {
    DH2Energy *e = &b->energy[k];
    const double largest =
        fmax(fmax(fabs(e->supplied), APPARENT_SHARE * b->apparent[k]), fmax(e->scattered, e->absorbed));
    e->defect = largest > 0 ? fabs(e->supplied - e->scattered - e->absorbed) / largest : 0;
    worst = fmax(worst, e->defect);
  }
  return worst;
}

/* Finishes the balance with a sample of the closed surfaces, if that is good enough, and else leaves it as it was. */
static PetscErrorCode TrySample(const Balance *b, bool *done)
{
  Balance trial = *b;
  PetscInt count = 0;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < b->scattering->op->side[1].space->ntriangles; t++) count += MovesOrAbsorbs(b, t);
  *done = false;
  if (count < 3 * SAMPLE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(b->nwaves, &trial.energy, b->nwaves, &trial.apparent));
  PetscCall(PetscArraycpy(trial.energy, b->energy, b->nwaves));
  PetscCall(PetscArraycpy(trial.apparent, b->apparent, b->nwaves));
  PetscCall(AddClosedSurfaces(&trial, true));
  *done = SetDefects(&trial) < SAMPLE_DEFECT;
  if (*done) PetscCall(PetscArraycpy(b->energy, trial.energy, b->nwaves));
  PetscCall(PetscFree2(trial.energy, trial.apparent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetEnergy(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                      DH2Energy energy[])
{
  Balance b = {.scattering = scattering, .waves = waves, .densities = densities, .energy = energy};
  Grid grid = {0};
  bool done = false;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &b.nwaves));
  PetscCall(ChooseGrid(scattering, &grid));
  const PetscBool known = HasBalance(scattering, grid);
  for (PetscInt k = 0; k < b.nwaves; k++) energy[k] = known ? (DH2Energy){0} : (DH2Energy){NAN, NAN, NAN, NAN};
  if (!known) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2MeshGetBodies(scattering->mesh, NULL, &b.body, &b.closed));
  PetscCall(PetscCalloc1(b.nwaves, &b.apparent));
  PetscCall(AddFarField(&b, grid));
  PetscCall(AddSources(&b));
  PetscCall(AddScreens(&b));
  PetscCall(TrySample(&b, &done));
  if (!done) {
    PetscCall(AddClosedSurfaces(&b, false));
    SetDefects(&b);
  }
  PetscCall(PetscFree(b.apparent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
