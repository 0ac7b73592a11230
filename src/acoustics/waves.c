#include "acoustics/waves.h"

#include "acoustics/images.h"
#include "elements/direct.h"

/* A fluid body has a background if the two wave numbers differ by less than this over its diameter. */
#define WEAK_CONTRAST 2

/* A fluid body has no background if the factor that matches it to the wave is beyond the exponential of this. */
#define LARGEST_EXPONENT 300

/* Rounding changes a phase of this size by 1e-4. */
#define LARGEST_PHASE 1e12

PetscErrorCode DH2UnitVector(MPI_Comm comm, const PetscReal vector[3], DH2Point *unit)
{
  const double length = hypot(hypot(vector[0], vector[1]), vector[2]);
  PetscFunctionBegin;
  PetscCheck(length > 0 && length < INFINITY, comm, PETSC_ERR_ARG_OUTOFRANGE, "%g,%g,%g is no direction", vector[0],
             vector[1], vector[2]);
  for (int k = 0; k < 3; k++) unit->x[k] = vector[k] / length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2CheckPoint(const DH2Formulation *form, DH2Point x)
{
  const double farthest = fmin(DH2_MAX_COORDINATE, LARGEST_PHASE / cabs(form->fluids[0].wavenumber));
  PetscFunctionBegin;
  PetscCheck(fabs(x.x[0]) <= farthest && fabs(x.x[1]) <= farthest && fabs(x.x[2]) <= farthest, form->regions.mesh->comm,
             PETSC_ERR_ARG_OUTOFRANGE,
             "the point %g,%g,%g is not finite, or beyond the limit of %.2g, where rounding spoils the wave's phase",
             x.x[0], x.x[1], x.x[2], farthest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static DH2Point VectorOf(const DH2Wave *wave)
{
  return (DH2Point){{wave->vector[0], wave->vector[1], wave->vector[2]}};
}

PetscScalar DH2WaveEvaluate(DH2Wave wave, PetscScalar wavenumber, const PetscReal point[3])
{
  const DH2Point x = {{point[0], point[1], point[2]}}, v = VectorOf(&wave);
  if (wave.type == DH2_WAVE_PLANE) return cexp(PETSC_i * wavenumber * (Dot(x, v) / Length(v)));
  return wave.type == DH2_WAVE_POINT ? cexp(PETSC_i * wavenumber * Distance(x, v)) / (4 * PETSC_PI * Distance(x, v))
                                     : 0;
}

/* ---- Where the waves start ---- */

static PetscErrorCode CheckWave(const DH2Formulation *form, const DH2Wave *wave, DH2Incident *incident)
{
  DH2Mesh mesh = form->regions.mesh;
  PetscFunctionBegin;
  PetscCheck((unsigned)wave->type <= DH2_WAVE_PATTERN, mesh->comm, PETSC_ERR_ARG_OUTOFRANGE, "%d is no DH2WaveType",
             (int)wave->type);
  *incident = (DH2Incident){.type = wave->type};
  if (wave->type == DH2_WAVE_PATTERN) {
    const double number = wave->vector[0];
    PetscCheck(number >= 0 && number < form->npatterns && number == floor(number), mesh->comm, PETSC_ERR_ARG_OUTOFRANGE,
               "there is no pattern %g among the problem's %" PetscInt_FMT, number, form->npatterns);
    *incident = (DH2Incident){.type = DH2_WAVE_NONE, .pattern = (PetscInt)number};
  }
  if (wave->type == DH2_WAVE_PLANE) {
    PetscCheck(!mesh->interior, mesh->comm, PETSC_ERR_ARG_WRONG,
               "a plane wave cannot enter a closed room; give a point source inside it, or a velocity");
    PetscCall(DH2UnitVector(mesh->comm, wave->vector, &incident->vector));
  }
  incident->amplitude = incident->type == DH2_WAVE_NONE ? 0 : 1.0 / CountImages(PlanesOfWave(&mesh->planes, wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(const DH2Formulation *form, PetscInt count, const DH2Wave waves[], DH2Point points[],
                              DH2Location locations[], DH2Incident incidents[])
{
  DH2Mesh mesh = form->regions.mesh;
  PetscInt sources = 0;
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(CheckWave(form, &waves[k], &incidents[k]));
    if (waves[k].type != DH2_WAVE_POINT) continue;
    PetscCall(DH2CheckPoint(form, VectorOf(&waves[k])));
    points[sources++] = VectorOf(&waves[k]);
  }
  PetscCall(DH2LocatePoints(&form->regions, sources, points, locations));
  for (PetscInt k = 0; k < count; k++) {
    if (waves[k].type != DH2_WAVE_POINT) continue;
    const DH2Location *location = locations++;
    const PetscReal *x = waves[k].vector;
    PetscCheck(location->region || !mesh->interior, mesh->comm, PETSC_ERR_ARG_WRONG,
               "the source at %g,%g,%g lies outside the room; move it inside, or check the units", x[0], x[1], x[2]);
    incidents[k].vector = location->at;
    incidents[k].amplitude *= location->sign;
    incidents[k].region = location->region;
    incidents[k].fluid = form->fluid_of[location->region];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2IncidentsCreate(const DH2Formulation *form, PetscInt count, const DH2Wave waves[],
                                  DH2Incident *incidents[])
{
  DH2Location *locations;
  DH2Point *points;
  PetscFunctionBegin;
  PetscCheck(waves, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "the waves are NULL");
  PetscCall(PetscMalloc1(count, incidents));
  PetscCall(PetscMalloc2(count, &points, count, &locations));
  const PetscErrorCode status = Prepare(form, count, waves, points, locations, *incidents);
  PetscCall(PetscFree2(points, locations));
  if (status) PetscCall(PetscFree(*incidents));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Backgrounds ---- */

/* The length that the wave's phase grows with. */
static double Path(const DH2Incident *incident, DH2Point x)
{
  return incident->type == DH2_WAVE_PLANE ? Dot(incident->vector, x) : Distance(incident->vector, x);
}

/* The factor on one image of the wave in a fluid's background. Only the planes that do not cut the fluid's body tell
   images apart here; the others are in its G. */
static PetscScalar Amplitude(const DH2Formulation *form, const DH2Incident *incident, PetscInt fluid, int image)
{
  if (fluid == incident->fluid) return image ? 0 : incident->amplitude;
  if (incident->fluid || incident->type == DH2_WAVE_NONE) return 0;
  const DH2Planes *planes = &form->regions.mesh->planes;
  const DH2BodyShape *shape = &form->regions.bodies[form->fluids[fluid].body];
  const PetscScalar difference = form->fluids[0].wavenumber - form->fluids[fluid].wavenumber;
  const PetscScalar phase = difference * Path(incident, ReflectPoint(planes, image, DH2BodyCentre(shape)));
  if (cabs(difference) * DH2BodyDiameter(shape) > WEAK_CONTRAST || fabs(cimag(phase)) > LARGEST_EXPONENT) return 0;
  return incident->amplitude * ImageSign(planes, image) * cexp(PETSC_i * phase);
}

PetscScalar DH2Background(const DH2Formulation *form, const DH2Incident *incident, PetscInt fluid, DH2Point x)
{
  const DH2Planes *planes = &form->regions.mesh->planes;
  const DH2Fluid *own = &form->fluids[fluid];
  PetscScalar sum = 0;
  DH2_FOR_EACH_IMAGE(image, AllPlanes(planes)) {
    const PetscScalar amplitude = Amplitude(form, incident, fluid, image & ~own->planes);
    if (amplitude == 0) continue;
    const double path = Path(incident, ReflectPoint(planes, image, x));
    const double spreading = incident->type == DH2_WAVE_POINT ? 4 * PETSC_PI * path : 1;
    sum += amplitude * ImageSign(planes, image & own->planes) * cexp(PETSC_i * own->wavenumber * path) / spreading;
  }
  return sum;
}

PetscScalar DH2IncidentField(const DH2Formulation *form, const DH2Incident *incident, PetscInt fluid, DH2Point x)
{
  return !incident->fluid || fluid == incident->fluid ? DH2Background(form, incident, incident->fluid, x) : 0;
}

/* ---- Right-hand sides ---- */

/* Those waves of one type that have a part in one image of a fluid's background. */
typedef struct {
  PetscInt count, wave[DH2_MAX_STACK];
  DH2Point origin[DH2_MAX_STACK]; /* a source's position, or the direction that a plane wave comes from */
  PetscScalar factor[DH2_MAX_STACK];
} Parts;

static Parts ListParts(const DH2Formulation *form, PetscInt fluid, int image, DH2WaveType type, PetscInt count,
                       const DH2Incident incidents[])
{
  const DH2Planes *planes = &form->regions.mesh->planes;
  Parts parts = {0};
  for (PetscInt k = 0; k < count; k++) {
    const DH2Incident *incident = &incidents[k];
    PetscScalar factor = incident->type == type ? Amplitude(form, incident, fluid, image) : 0;
    if (factor == 0) continue;
    DH2Point origin = ReflectPoint(planes, image, incident->vector);
    if (type == DH2_WAVE_PLANE) {
      const double shift = Path(incident, ReflectPoint(planes, image, (DH2Point){{0}}));
      factor *= 4 * PETSC_PI * cexp(PETSC_i * form->fluids[fluid].wavenumber * shift);
      origin = Scaled(-1, ReflectVector(image, incident->vector));
    }
    parts.wave[parts.count] = k;
    parts.origin[parts.count] = origin;
    parts.factor[parts.count++] = factor;
  }
  return parts;
}

/* By reciprocity, the tested trace of a wave is a row of a potential or of a far field. */
static PetscErrorCode SubtractParts(const DH2Formulation *form, DH2Flux flux, PetscInt fluid, DH2WaveType type,
                                    const Parts *parts, PetscScalar rhs[])
{
  const size_t local = form->space->local_size;
  PetscScalar *tested;
  DH2Operator *op;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(local * parts->count, &tested));
  PetscCall(
      DH2FormulationPotential(form, fluid, MAT_DH2_ROWS, type == DH2_WAVE_PLANE, parts->count, parts->origin, &op));
  PetscCall(DH2OperatorFillTransposed(op, tested, (PetscInt)local));
  PetscCall(DH2OperatorFree(&op));
  for (PetscInt k = 0; k < parts->count; k++) {
    if (flux && type == DH2_WAVE_POINT)
      PetscCall(DH2FluxCorrectSource(flux, fluid, parts->origin[k], tested + k * local));
    for (size_t i = 0; i < local; i++) rhs[i + parts->wave[k] * local] -= parts->factor[k] * tested[i + k * local];
  }
  PetscCall(PetscFree(tested));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SubtractBackgrounds(const DH2Formulation *form, DH2Flux flux, PetscInt count,
                                      const DH2Incident incidents[], PetscScalar rhs[])
{
  PetscFunctionBegin;
  for (PetscInt fluid = 0; fluid < form->nfluids; fluid++)
    DH2_FOR_EACH_IMAGE(image, form->fluids[0].planes & ~form->fluids[fluid].planes)
      for (DH2WaveType type = DH2_WAVE_PLANE; type <= DH2_WAVE_POINT; type++) {
        const Parts parts = ListParts(form, fluid, image, type, count, incidents);
        if (parts.count) PetscCall(SubtractParts(form, flux, fluid, type, &parts, rhs));
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}
