#include "acoustics/diagnostics.h"

#include "acoustics/images.h"
#include "acoustics/scattering.h"
#include "mesh/notes.h"

const char *const DH2DiagnosticKinds[] = {"mesh",        "units",  "resolution", "condition", "source",
                                          "sensitivity", "energy", "input",      "output"};

/* The energy defect that gives a warning. Meshes with 6 elements per wavelength stay below it. */
#define LARGE_DEFECT 0.05

/* A surface wave that goes round a body resonates sharply, and needs more elements than a wave in the fluid. */
#define PER_SURFACE_WAVE 12

/* The fewest elements to the wavelength of any fluid. */
#define PER_WAVE 5.5

static const struct {
  const char *remark, *text;
} warnings[] = {{DH2_NOTE_LEFT_OPEN,
                 "an open body is a thin screen, with fluid on both sides; if it should be solid, close it, and "
                 "check that the file is whole"},
                {DH2_NOTE_UNJOINED,
                 "a rim runs along another surface without shared nodes, so the open body is a separate thin screen, "
                 "and sound passes the gap as if it were an element wide; if the two should be joined or closed, "
                 "give -weld_tolerance or mesh them together, and else refine the mesh down to the gap's width"},
                {DH2_NOTE_CROSSING,
                 "a screen cuts through another surface without shared nodes, and sound leaks there; mesh the two "
                 "together, as with BooleanFragments in Gmsh"},
                {DH2_NOTE_CAVITY_WALL, "a wall that divides a cavity was dropped; to keep it, give it a thickness"}};

PetscErrorCode DH2MeshDiagnose(DH2Mesh mesh, DH2DiagnosticFn *tell, void *ctx)
{
  const char *note;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetRepairNote(mesh, &note));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(warnings); k++)
    if (strstr(note, warnings[k].remark))
      DH2Tell((DH2Listener){tell, ctx}, DH2Nowhere(DH2_DIAGNOSTIC_MESH), "%s", warnings[k].text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static DH2Diagnostic OnTriangle(DH2DiagnosticKind kind, DH2Mesh mesh, PetscInt t)
{
  const DH2Panel panel = DH2MeshPanel(mesh, t);
  const DH2Point x = Centroid(&panel);
  return (DH2Diagnostic){kind, NULL, mesh->groups[t], -1, {x.x[0], x.x[1], x.x[2]}};
}

static DH2Diagnostic OfWave(DH2DiagnosticKind kind, PetscInt k, const DH2Wave *wave)
{
  DH2Diagnostic diagnostic = DH2Nowhere(kind);
  diagnostic.wave = k;
  if (wave && wave->type == DH2_WAVE_POINT) memcpy(diagnostic.point, wave->vector, sizeof diagnostic.point);
  return diagnostic;
}

/* ---- The resolution ---- */

/* The wave number of the surface wave over that of the fluid. It is 0 if the wall is not spring-like, if the wave dies
   within about its own length, or if it is too short for the fluid's wave to excite it. */
static double SurfaceWave(const DH2Condition *condition)
{
  if (condition->type != DH2_CONDITION_IMPEDANCE || cimag(condition->impedance) <= 0) return 0;
  const PetscScalar ratio = csqrt(1 - 1 / PetscSqr(condition->impedance));
  return creal(ratio) > 1.05 && creal(ratio) < 10 && fabs(cimag(ratio)) < 0.1 * creal(ratio) ? creal(ratio) : 0;
}

/* The triangles that carry one kind of wave. */
typedef struct {
  double area, edges; /* the integrals of 1, and of the edges' length times the ratio */
  double ratio;       /* the largest, of that wave's number over the outer one */
  double worst;       /* the largest edge times the ratio */
  PetscInt triangle;  /* that has it */
} Carriers;

static void AddCarrier(PetscInt t, double area, double edge, double ratio, Carriers *c)
{
  c->area += area;
  c->edges += area * edge * ratio;
  c->ratio = fmax(c->ratio, ratio);
  if (edge * ratio > c->worst) c->triangle = t;
  c->worst = fmax(c->worst, edge * ratio);
}

PetscErrorCode DH2DiagnoseResolution(DH2Scattering scattering, double limit, DH2Listener listener)
{
  const double wavelength = DH2Wavelength(scattering->outer.wavenumber);
  Carriers all = {0}, surface = {0}, inner = {0};
  DH2Mesh mesh = scattering->mesh;
  double typical;
  PetscFunctionBegin;
  for (PetscInt t = 0; t < mesh->ntriangles; t++) {
    const DH2Boundary *boundary = &scattering->boundaries[t];
    const DH2Panel panel = DH2MeshPanel(mesh, t);
    const double edge = fmin(panel.diameter, limit), along = SurfaceWave(&boundary->condition);
    const bool fluid = boundary->condition.type == DH2_CONDITION_FLUID && boundary->sound_speed != 0;
    const double within = fluid ? cabs(scattering->outer.sound_speed / boundary->sound_speed) : 0;
    AddCarrier(t, panel.area, edge, 1, &all);
    if (along > 1) AddCarrier(t, panel.area, edge, along, &surface);
    if (within > 1) AddCarrier(t, panel.area, edge, within, &inner);
  }
  PetscCall(DH2MeshGetTypicalEdge(mesh, &typical));
  typical = fmin(typical, limit);
  PetscCheck(
      typical < wavelength / 2 && all.worst < 1.5 * wavelength, mesh->comm, PETSC_ERR_USER_INPUT,
      "the mesh cannot resolve this wave, with %.2g elements per wavelength (%.2g on its longest edge); check the "
      "units (-mesh_scale 0.001 for millimetres), or add -elements_per_wavelength 8",
      wavelength / typical, wavelength / all.worst);
  if (typical > wavelength / PER_WAVE || all.worst > wavelength / 3)
    DH2Tell(listener, OnTriangle(DH2_DIAGNOSTIC_RESOLUTION, mesh, all.triangle),
            "the mesh is coarse: a wavelength spans %.2g of its typical edges and %.2g of its longest; "
            "-elements_per_wavelength 6 refines it",
            wavelength / typical, wavelength / all.worst);
  if (surface.area > 0 && wavelength * surface.area / surface.edges < PER_SURFACE_WAVE)
    DH2Tell(listener, OnTriangle(DH2_DIAGNOSTIC_RESOLUTION, mesh, surface.triangle),
            "a spring-like impedance carries a surface wave %.2g times shorter than the fluid's, with only %.2g "
            "elements on it; -elements_per_wavelength %.0f resolves it",
            surface.ratio, wavelength * surface.area / surface.edges, ceil(PER_SURFACE_WAVE * surface.ratio));
  if (inner.area > 0 && wavelength * inner.area / inner.edges < PER_WAVE)
    DH2Tell(listener, OnTriangle(DH2_DIAGNOSTIC_RESOLUTION, mesh, inner.triangle),
            "the mesh is coarse for a fluid body, whose wave is %.2g times shorter and spans only %.2g elements; "
            "-elements_per_wavelength 6 refines it",
            inner.ratio, wavelength * inner.area / inner.edges);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- What sounds ---- */

static void TellOfMovingScreens(DH2Scattering scattering, DH2Listener listener)
{
  DH2Mesh mesh = scattering->mesh;
  PetscInt t = 0;
  while (t < mesh->ntriangles &&
         !(DH2IsScreen(mesh, t) && DH2CanMove(&scattering->form, t) && DH2HasValue(&scattering->form, t)))
    t++;
  if (t < mesh->ntriangles)
    DH2Tell(listener, OnTriangle(DH2_DIAGNOSTIC_CONDITION, mesh, t),
            "group %" PetscInt_FMT " has a velocity on an open surface, which drives both of its sides, as a "
            "dipole with an open back; for a baffle or half of a model give the plane with -symmetry, and for a "
            "cabinet close the mesh",
            mesh->groups[t]);
}

PetscErrorCode DH2DiagnoseSources(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[],
                                  DH2Listener listener)
{
  const DH2Planes *planes = &scattering->mesh->planes;
  PetscInt count[2] = {0, 0}, first[2] = {0, 0}; /* in a pressure-release plane, and in a solid */
  PetscBool *cancelled;
  char others[64] = "";
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(PetscMax(nwaves, 1), &cancelled));
  const PetscErrorCode status = DH2ScatteringCheckWaves(scattering, nwaves, waves, cancelled);
  for (PetscInt k = 0; k < nwaves && !status; k++) {
    if (PlanesOfWave(planes, &waves[k]) & PlanesOfType(planes, DH2_PLANE_SOFT) && !count[0]++) first[0] = k;
    if (cancelled[k] && !count[1]++) first[1] = k;
  }
  PetscCall(PetscFree(cancelled));
  PetscCall(status);
  TellOfMovingScreens(scattering, listener);
  if (count[0])
    DH2Tell(listener, OfWave(DH2_DIAGNOSTIC_SOURCE, first[0], &waves[first[0]]),
            "%" PetscInt_FMT " of the waves lie in a pressure-release plane, which cancels them", count[0]);
  const PetscReal *x = waves[first[1]].vector;
  if (count[1] > 1) snprintf(others, sizeof others, ", as do %" PetscInt_FMT " more", count[1] - 1);
  if (count[1])
    DH2Tell(listener, OfWave(DH2_DIAGNOSTIC_SOURCE, first[1], &waves[first[1]]),
            "the source of wave %" PetscInt_FMT " at %g,%g,%g lies inside a body%s, and is cancelled: its total field "
            "is zero; unless this is a test of the mesh, move it out into the fluid",
            first[1], x[0], x[1], x[2], others);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- After the solves ---- */

/* Small batches bound the memory. */
PetscErrorCode DH2AddBalances(DH2Scattering scattering, Mat densities, const DH2Wave waves[], DH2Balances *b)
{
  enum { BATCH = 128 };
  DH2Energy energy[BATCH];
  PetscInt nwaves;
  Mat some;
  PetscFunctionBegin;
  PetscCall(DH2CheckDensities(scattering, densities, &nwaves));
  for (PetscInt start = 0; start < nwaves; start += BATCH) {
    const PetscInt count = PetscMin(BATCH, nwaves - start);
    PetscCall(MatDenseGetSubMatrix(densities, PETSC_DECIDE, PETSC_DECIDE, start, start + count, &some));
    const PetscErrorCode status = DH2ScatteringGetEnergy(scattering, some, waves + start, energy);
    PetscCall(MatDenseRestoreSubMatrix(densities, &some));
    PetscCall(status);
    if (!b->waves) *b = (DH2Balances){.first = energy[0], .defect = energy[0].defect};
    for (PetscInt k = 0; k < count; k++, b->waves++)
      if (energy[k].defect > b->defect) *b = (DH2Balances){b->first, b->waves, b->waves, energy[k].defect};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2DiagnoseSolution(DH2Scattering scattering, const DH2Balances *balances, DH2Listener listener)
{
  PetscReal sensitivity;
  PetscBool omitted;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetSensitivity(scattering, &sensitivity, NULL, &omitted));
  if (omitted)
    DH2Tell(listener, DH2Nowhere(DH2_DIAGNOSTIC_SENSITIVITY),
            "like a resonator or a pipe, this problem magnifies the matrix's errors %.0f times, and is too large "
            "to be corrected unasked; -bem_correction always does it, in a time of the order n^2",
            sensitivity);
  if (balances->defect > LARGE_DEFECT)
    DH2Tell(listener, OfWave(DH2_DIAGNOSTIC_ENERGY, balances->worst, NULL),
            "wave %" PetscInt_FMT " misses the energy balance by %.0f%% at wave number %g, so its field is in doubt; "
            "refine the mesh, above all at openings, edges and sources, or tighten -mat_dh2_rtol",
            balances->worst, 100 * balances->defect, creal(scattering->outer.wavenumber));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ScatteringDiagnose(DH2Scattering scattering, PetscInt nwaves, const DH2Wave waves[], Mat densities,
                                     DH2DiagnosticFn *tell, void *ctx)
{
  const DH2Listener listener = {tell, ctx};
  DH2Balances balances = {0};
  PetscFunctionBegin;
  DH2CheckScattering(scattering);
  if (densities) {
    PetscCall(DH2AddBalances(scattering, densities, waves, &balances));
    PetscFunctionReturn(DH2DiagnoseSolution(scattering, &balances, listener));
  }
  PetscCall(DH2MeshDiagnose(scattering->mesh, tell, ctx));
  PetscCall(DH2DiagnoseResolution(scattering, INFINITY, listener));
  PetscCall(DH2DiagnoseSources(scattering, nwaves, waves, listener));
  PetscFunctionReturn(PETSC_SUCCESS);
}
