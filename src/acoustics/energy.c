/* The energy balance of a solution. A power is the flux Im(conj(u) du/dn), integrated over a surface, and scaled to
   the density of the outer fluid. With planes of symmetry, it is the share of the mesh's side. */
#include "acoustics/scattering.h"
#include "acoustics/sphere_rule.h"
#include "acoustics/waves.h"

/* The share of the apparent power below which no power counts as small. A body at low frequency, or a sealed cavity,
   takes in almost none, and any rounding would be all of it. */
#define APPARENT_SHARE 0.1

/* The same for a room, with the mean pressure at this many points of its walls. */
#define WALL_SHARE 0.4
enum { WALL_POINTS = 32 };

/* The field on a large surface costs nearly as much as the matrix. So this many of its triangles are tried first, and
   suffice if they leave no larger defect than this. */
enum { SAMPLE = 1100 };
#define SAMPLE_DEFECT 0.01

/* A triangle is nearly soft if its diameter times kappa over the impedance is above this. The field on it is then
   mostly the error of the discretisation, and what it seems to absorb is only an upper bound. */
#define NEARLY_SOFT 10

/* One call of DH2ScatteringGetEnergy(), which frees the incidents, the jumps and the apparent powers. The jumps are
   [triangle + wave triangles], and the other arrays have an item for each wave. */
typedef struct {
  DH2Scattering scattering;
  const DH2Formulation *form;
  PetscInt nwaves;
  const DH2Wave *waves;
  DH2Incident *incidents;
  Mat densities;
  PetscScalar *jumps; /* the densities on the triangles, if there are screens */
  DH2Energy *energy;
  double *apparent; /* the sum of the moduli of the complex powers, whose imaginary parts are supplied */
} Balance;

static void Supply(const Balance *b, PetscInt wave, PetscScalar power)
{
  b->energy[wave].supplied += cimag(power);
  b->apparent[wave] += cabs(power);
}

static double Weight(const Balance *b, const DH2Fluid *fluid)
{
  return b->form->fluids[0].density / fluid->density;
}

/* ---- The far field ---- */

/* The scattered power, and what plane waves lose by the optical theorem. Their own directions come after the rule's. */
static PetscErrorCode AddFarField(const Balance *b, DH2SphereRule rule)
{
  const PetscInt spokes = (PetscInt)rule.spokes, round = (PetscInt)rule.rings * spokes, count = round + b->nwaves;
  const double kappa = creal(b->scattering->outer.wavenumber);
  double *weights;
  DH2Point *directions;
  PetscScalar *f;
  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count, &directions, (PetscInt)rule.rings, &weights, (size_t)count * b->nwaves, &f));
  DH2ListSphereRule(rule, directions, weights);
  for (PetscInt k = 0; k < b->nwaves; k++)
    directions[round + k] = b->waves[k].type == DH2_WAVE_PLANE ? b->incidents[k].vector : directions[0];
  PetscCall(DH2ScatteringGetFarField(b->scattering, b->densities, count, directions->x, f));
  for (PetscInt k = 0; k < b->nwaves; k++) {
    const PetscScalar *own = f + (size_t)k * count;
    double integral = 0;
    for (PetscInt i = 0; i < round; i++) integral += weights[i / spokes] * creal(own[i] * conj(own[i]));
    integral /= CountImages(b->form->fluids[0].planes);
    b->energy[k].scattered = kappa * integral;
    if (b->waves[k].type != DH2_WAVE_PLANE) continue;
    Supply(b, k, 4 * PETSC_PI * b->incidents[k].amplitude * own[round + k]);
    b->apparent[k] = fmax(b->apparent[k], sqrt(4 * PETSC_PI * integral)); /* f may have a zero just there */
  }
  PetscCall(PetscFree3(directions, weights, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Point sources ---- */

/* values[i + k * nwaves] = the potential of density k at point i, in the outer fluid with this wave number. */
static PetscErrorCode GetPotentials(const Balance *b, PetscScalar wavenumber, const DH2Point points[],
                                    PetscScalar values[])
{
  DH2Operator *op;
  PetscFunctionBegin;
  PetscCall(DH2FormulationPotential(b->form, 0, MAT_DH2_COLUMNS, PETSC_FALSE, b->nwaves, points, &op));
  for (DH2Operator *term = op; term; term = term->next) term->wavenumber = wavenumber;
  PetscCall(DH2Evaluate(b->scattering, op, NULL, b->densities, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The imaginary part of a source's incident field at the source, where the real part is infinite. */
static double OwnField(const Balance *b, const DH2Incident *source)
{
  const DH2Planes *planes = &b->scattering->mesh->planes;
  const DH2Fluid *fluid = &b->form->fluids[source->fluid];
  const double kappa = creal(fluid->wavenumber);
  double sum = 0;
  DH2_FOR_EACH_IMAGE(image, fluid->planes) {
    const double r = Distance(source->vector, ReflectPoint(planes, image, source->vector));
    sum += ImageSign(planes, image) * (r > 0 ? sin(kappa * r) / r : kappa);
  }
  return source->amplitude * sum / (4 * PETSC_PI);
}

/* Whether the source's own field is no part of the far field: in a room or a fluid body. */
static bool IsEnclosed(const Balance *b, const DH2Incident *source)
{
  return b->scattering->mesh->interior || source->fluid;
}

/* The scattered field u changes a source's power by Im u there, and its far field interferes with the source's own.
   Together they leave Im v, where v is the potential with the conjugate kernel. A source in a solid gives no power. */
static void AddSource(const Balance *b, PetscInt k, PetscScalar u, PetscScalar v)
{
  const DH2Incident *source = &b->incidents[k];
  const double own = OwnField(b, source), factor = source->amplitude * Weight(b, &b->form->fluids[source->fluid]);
  const bool solid = b->form->regions.solid[source->region];
  if (!IsEnclosed(b, source)) {
    Supply(b, k, factor * (solid ? PETSC_i * (cimag(v - u) - own) : v));
    return;
  }
  if (!solid) Supply(b, k, factor * (u + PETSC_i * own));
  b->apparent[k] += fabs(factor * own);
}

static PetscErrorCode AddSources(const Balance *b)
{
  const PetscScalar kappa = b->scattering->outer.wavenumber;
  const size_t n = b->nwaves;
  PetscScalar *u, *v, *enclosed;
  bool any[2] = {false, false}; /* that is free, or enclosed */
  DH2Point *points;
  size_t some = 0;
  PetscFunctionBegin;
  while (some < n && b->waves[some].type != DH2_WAVE_POINT) some++;
  if (some == n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc4(n, &points, n * n, &u, n * n, &v, n * n, &enclosed));
  for (size_t k = 0; k < n; k++) {
    const DH2Incident *source = &b->incidents[b->waves[k].type == DH2_WAVE_POINT ? k : some];
    points[k] = source->vector;
    any[IsEnclosed(b, source)] = true;
  }
  if (any[0]) PetscCall(GetPotentials(b, kappa, points, u));
  if (any[0]) PetscCall(GetPotentials(b, -kappa, points, v));
  if (any[1])
    PetscCall(DH2ScatteringGetPressure(b->scattering, b->densities, b->waves, DH2_PRESSURE_SCATTERED, b->nwaves,
                                       points->x, enclosed));
  for (size_t k = 0; k < n; k++)
    if (b->waves[k].type == DH2_WAVE_POINT)
      AddSource(b, (PetscInt)k, (IsEnclosed(b, &b->incidents[k]) ? enclosed : u)[k + k * n], v[k + k * n]);
  PetscCall(PetscFree4(points, u, v, enclosed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Surfaces that move or absorb ---- */

static double Conductance(const DH2Formulation *form, PetscInt t)
{
  const DH2Condition *condition = &form->conditions[t];
  return condition->type == DH2_CONDITION_IMPEDANCE ? creal(DH2FluidInFront(form, t)->wavenumber / condition->impedance)
                                                    : 0;
}

static bool IsNearlySoft(const DH2Formulation *form, PetscInt t)
{
  const DH2Condition *condition = &form->conditions[t];
  const double size = cabs(DH2FluidInFront(form, t)->wavenumber) * DH2DiameterOf(form->space, t);
  return condition->type == DH2_CONDITION_IMPEDANCE && size > NEARLY_SOFT * cabs(condition->impedance);
}

/* Whether the balance needs the field on a triangle. That of a screen's motion does not. */
static bool MovesOrAbsorbs(const Balance *b, PetscInt t)
{
  return (DH2HasValue(b->form, t) && !DH2IsScreen(b->scattering->mesh, t)) || Conductance(b->form, t) != 0;
}

/* Lists the triangles that move or absorb, and the area that each stands for. A sample takes them at equal steps of
   area. */
static PetscInt ListTriangles(const Balance *b, bool sample, PetscInt triangle[], double weight[])
{
  DH2Space space = b->scattering->form.space;
  double step = 0, passed = 0;
  PetscInt count = 0;
  for (PetscInt t = 0; sample && t < space->mesh->ntriangles; t++)
    step += MovesOrAbsorbs(b, t) ? DH2AreaOf(space, t) / SAMPLE : 0;
  for (PetscInt t = 0; t < space->mesh->ntriangles; t++) {
    if (!MovesOrAbsorbs(b, t)) continue;
    const double area = DH2AreaOf(space, t);
    weight[count] = sample ? step * (round((passed + area) / step) - round(passed / step)) : area;
    passed += area;
    if (weight[count] > 0) triangle[count++] = t;
  }
  return count;
}

/* From the total field at the centroids. */
static PetscErrorCode AddSurfaces(const Balance *b, bool sample)
{
  DH2Scattering scattering = b->scattering;
  DH2Space space = scattering->form.space;
  PetscInt *triangle;
  DH2Point *points;
  double *weight;
  PetscScalar *u;
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(space->ntriangles, &triangle, space->ntriangles, &weight));
  const PetscInt count = ListTriangles(b, sample, triangle, weight);
  PetscCall(PetscMalloc2(count, &points, (size_t)count * b->nwaves, &u));
  for (PetscInt i = 0; i < count; i++) points[i] = DH2CentreOf(space, triangle[i]);
  if (count)
    PetscCall(DH2ScatteringGetPressure(scattering, b->densities, b->waves, DH2_PRESSURE_TOTAL, count, points->x, u));
  for (PetscInt k = 0; k < b->nwaves; k++) {
    DH2Energy *e = &b->energy[k];
    double bound = 0; /* of what nearly soft triangles absorb */
    for (PetscInt i = 0; i < count; i++) {
      const PetscInt t = triangle[i];
      const PetscScalar total = u[i + (size_t)k * count];
      if (PetscIsInfOrNanScalar(total)) continue; /* under a body */
      const bool screen = DH2IsScreen(scattering->mesh, t);
      const PetscScalar behind = screen ? total - b->jumps[t + (size_t)k * scattering->mesh->ntriangles] : 0;
      const double area = weight[i] * Weight(b, DH2FluidInFront(b->form, t));
      if (!screen) Supply(b, k, area * conj(total) * DH2MeanValue(b->form, b->incidents[k].pattern, t));
      const double power = area * Conductance(b->form, t) * creal(total * conj(total) + behind * conj(behind));
      if (IsNearlySoft(b->form, t)) bound += power;
      else e->absorbed += power;
    }
    e->absorbed += PetscClipInterval(e->supplied - e->scattered - e->absorbed, fmin(bound, 0), fmax(bound, 0));
  }
  PetscCall(PetscFree2(points, u));
  PetscCall(PetscFree2(triangle, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A screen works against the jump of the field, which is its density. */
static PetscErrorCode AddScreens(Balance *b)
{
  const size_t n = b->scattering->mesh->ntriangles;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < (PetscInt)n; t++) {
    if (!DH2IsScreen(b->scattering->mesh, t) || (!DH2HasValue(b->form, t) && Conductance(b->form, t) == 0)) continue;
    if (!b->jumps) {
      PetscCall(PetscMalloc1(n * b->nwaves, &b->jumps));
      PetscCall(DH2ScatteringGetDensity(b->scattering, b->densities, b->jumps));
    }
    const double area = DH2AreaOf(b->form->space, t) * Weight(b, DH2FluidInFront(b->form, t));
    for (PetscInt k = 0; k < b->nwaves; k++)
      Supply(b, k, area * conj(b->jumps[t + k * n]) * DH2MeanValue(b->form, b->incidents[k].pattern, t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasBalance(DH2Scattering scattering, DH2SphereRule rule)
{
  const PetscInt ntriangles = scattering->mesh->ntriangles;
  const PetscScalar kappa = scattering->outer.wavenumber;
  for (PetscInt t = 0; t < ntriangles; t++)
    if (scattering->form.conditions[t].type == DH2_CONDITION_SOFT && DH2HasValue(&scattering->form, t))
      return PETSC_FALSE;
  const bool affordable = rule.rings < 2e4 && rule.rings * rule.spokes < 1e5 + 4.0 * ntriangles;
  return creal(kappa) > 0 && cimag(kappa) == 0 && (affordable || scattering->mesh->interior);
}

/* What a lossy fluid absorbs is not measured. It is taken to be the rest, so only a gain is a defect. */
static void AbsorbRest(const Balance *b)
{
  bool lossy = false;
  for (PetscInt f = 0; f < b->form->nfluids; f++) lossy = lossy || cimag(b->form->fluids[f].wavenumber) != 0;
  for (DH2Energy *e = b->energy; lossy && e < b->energy + b->nwaves; e++)
    e->absorbed = fmax(e->absorbed, e->supplied - e->scattered);
}

/* In a room, what drives it may stand at a node of the pressure, and its own apparent power is then no measure. That
   against the typical pressure on the walls is added. */
static PetscErrorCode RaiseApparentPowers(const Balance *b)
{
  DH2Space space = b->form->space;
  const PetscInt n = space->mesh->ntriangles;
  DH2Point points[WALL_POINTS];
  PetscScalar *u;
  PetscFunctionBegin;
  for (int i = 0; i < WALL_POINTS; i++) points[i] = DH2CentreOf(space, (PetscInt)((i + 0.5) / WALL_POINTS * n));
  PetscCall(PetscMalloc1((size_t)WALL_POINTS * b->nwaves, &u));
  PetscCall(
      DH2ScatteringGetPressure(b->scattering, b->densities, b->waves, DH2_PRESSURE_TOTAL, WALL_POINTS, points->x, u));
  for (PetscInt k = 0; k < b->nwaves; k++) {
    double typical = 0, moving = 0;
    for (PetscInt t = 0; t < n; t++)
      moving += DH2AreaOf(space, t) * cabs(DH2MeanValue(b->form, b->incidents[k].pattern, t)) *
                Weight(b, DH2FluidInFront(b->form, t));
    for (const PetscScalar *p = u + (size_t)k * WALL_POINTS; p < u + (size_t)(k + 1) * WALL_POINTS; p++)
      typical += PetscIsInfOrNanScalar(*p) ? 0 : cabs(*p) / WALL_POINTS;
    const double strength =
        moving + fabs(b->incidents[k].amplitude) * Weight(b, &b->form->fluids[b->incidents[k].fluid]);
    b->apparent[k] += WALL_SHARE / APPARENT_SHARE * typical * strength;
  }
  PetscCall(PetscFree(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the largest. */
static double SetDefects(const Balance *b)
{

  double worst = 0;
  AbsorbRest(b);
  for (PetscInt k = 0; k < b->nwaves; k++) {
    DH2Energy *e = &b->energy[k];
    const double largest =
        fmax(fmax(fabs(e->supplied), APPARENT_SHARE * b->apparent[k]), fmax(e->scattered, e->absorbed));
    e->defect = largest > 0 ? fabs(e->supplied - e->scattered - e->absorbed) / largest : 0;
    worst = fmax(worst, e->defect);
  }
  return worst;
}

/* Finishes the balance with a sample of the surfaces, if that is good enough, and else leaves it as it was. */
static PetscErrorCode TrySample(const Balance *b, bool *done)
{
  Balance trial = *b;
  PetscInt count = 0;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < b->scattering->mesh->ntriangles; t++) count += MovesOrAbsorbs(b, t);
  *done = false;
  if (count < 3 * SAMPLE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(b->nwaves, &trial.energy, b->nwaves, &trial.apparent));
  PetscCall(PetscArraycpy(trial.energy, b->energy, b->nwaves));
  PetscCall(PetscArraycpy(trial.apparent, b->apparent, b->nwaves));
  PetscCall(AddSurfaces(&trial, true));
  *done = SetDefects(&trial) < SAMPLE_DEFECT;
  if (*done) PetscCall(PetscArraycpy(b->energy, trial.energy, b->nwaves));
  PetscCall(PetscFree2(trial.energy, trial.apparent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPowers(Balance *b, DH2SphereRule rule)
{
  bool done = false;
  PetscFunctionBegin;
  PetscCall(b->scattering->mesh->interior ? RaiseApparentPowers(b) : AddFarField(b, rule));
  PetscCall(AddSources(b));
  PetscCall(AddScreens(b));
  PetscCall(TrySample(b, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddSurfaces(b, false));
  SetDefects(b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringGetEnergy(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                      DH2Energy energy[])
{
  Balance b = {.scattering = scattering, .waves = waves, .densities = densities, .energy = energy};
  DH2SphereRule rule = {0};
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &b.nwaves));
  PetscCall(DH2ChooseSphereRule(scattering->mesh, creal(scattering->outer.wavenumber), &rule));
  const PetscBool known = HasBalance(scattering, rule);
  for (PetscInt k = 0; k < b.nwaves; k++) energy[k] = known ? (DH2Energy){0} : (DH2Energy){NAN, NAN, NAN, NAN};
  if (!known) PetscFunctionReturn(PETSC_SUCCESS);
  b.form = &scattering->form;
  PetscCall(DH2IncidentsCreate(b.form, b.nwaves, waves, &b.incidents));
  PetscCall(PetscCalloc1(b.nwaves, &b.apparent));
  PetscCall(PetscLogEventBegin(DH2_ScatteringEnergy, scattering, 0, 0, 0));
  const PetscErrorCode status = AddPowers(&b, rule);
  PetscCall(PetscLogEventEnd(DH2_ScatteringEnergy, scattering, 0, 0, 0));
  PetscCall(PetscFree(b.apparent));
  PetscCall(PetscFree(b.incidents));
  PetscCall(PetscFree(b.jumps));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
