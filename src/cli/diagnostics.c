#include "cli/diagnostics.h"

/* The energy defect that gives a warning. Meshes with 6 elements per wavelength stay below it. */
#define LARGE_DEFECT 0.05

/* A surface wave that goes round a body resonates sharply, and needs more elements than a wave in the fluid. */
#define PER_SURFACE_WAVE 12

/* The fewest elements to the wavelength inside a fluid body; the outer fluid has the same limit. */
#define PER_INNER_WAVE 5.5

static PetscErrorCode WarnOfMovingScreens(const Model *model, const Study *study)
{
  const PetscInt *body, *group, *triangles;
  const PetscReal *coords;
  const PetscBool *closed;
  PetscScalar *velocities;
  PetscInt ntriangles, t = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(model->mesh, NULL, &coords));
  PetscCall(DH2MeshGetTriangles(model->mesh, &ntriangles, &triangles));
  PetscCall(DH2MeshGetBodies(model->mesh, NULL, &body, &closed));
  PetscCall(DH2MeshGetGroups(model->mesh, &group));
  PetscCall(PetscMalloc1(ntriangles, &velocities));
  PetscCall(DH2ScatteringGetVelocities(study->highest, velocities));
  for (; t < ntriangles; t++) {
    const DH2Panel panel = PanelOf(coords, triangles, t);
    if (!closed[body[t]] && velocities[t] != 0 && !PlaneOfTriangle(&model->planes, panel.corner)) break;
  }
  PetscCall(PetscFree(velocities));
  if (t < ntriangles)
    PetscCall(Warn("group %" PetscInt_FMT " has a velocity on an open surface, which drives both of its sides, as a "
                   "dipole with an open back; for a baffle or half of a model give the plane with -symmetry, and for a "
                   "cabinet close the mesh\n",
                   group[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckWaves(const Solution *solution)
{
  const Study *study = solution->study;
  PetscInt found = 0, example = 0;
  PetscBool *cancelled;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(study->nwaves, &cancelled));
  PetscCall(DH2ScatteringCheckWaves(solution->scattering, study->nwaves, study->waves, cancelled));
  for (PetscInt k = 0; k < study->nwaves; k++)
    if (cancelled[k] && !found++) example = k;
  PetscCall(PetscFree(cancelled));
  if (!found || solution->step) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal *x = study->waves[example].vector;
  char others[64] = "";
  if (found > 1) snprintf(others, sizeof others, ", as do %" PetscInt_FMT " more", found - 1);
  PetscCall(Warn("the source of wave %" PetscInt_FMT
                 " at %g,%g,%g lies inside a body%s, and is cancelled: its total field "
                 "is zero; unless this is a test of the mesh, move it out into the fluid\n",
                 example, x[0], x[1], x[2], others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wave in a plane of symmetry counts once. That is right for half of a model, but 6 dB below a wave that grazes the
   ground. */
static PetscErrorCode TellOfOwnImages(const Model *model, const Study *study)
{
  PetscInt count[2] = {0, 0}; /* in rigid planes alone, and in a pressure-release one */
  PetscFunctionBegin;
  for (const DH2Wave *wave = study->waves; wave < study->waves + study->nwaves; wave++) {
    const int planes = PlanesOfWave(&model->planes, wave);
    if (planes) count[(planes & PlanesOfType(&model->planes, DH2_PLANE_SOFT)) != 0]++;
  }
  if (count[0])
    PetscCall(Say("waves    %" PetscInt_FMT " in a rigid plane: each is its own image and counts once, as for half of "
                  "a model; on the ground, double the results\n",
                  count[0]));
  if (count[1])
    PetscCall(Warn("%" PetscInt_FMT " of the waves lie in a pressure-release plane, which cancels them\n", count[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The wave number of the surface wave over that of the fluid. It is 0 if the wall is not spring-like, if the wave dies
   within about its own length, or if it is too short for the fluid's wave to excite it. */
static double SurfaceWave(const DH2Condition *condition)
{
  if (condition->type != DH2_CONDITION_IMPEDANCE || cimag(condition->impedance) <= 0) return 0;
  const PetscScalar ratio = csqrt(1 - 1 / PetscSqr(condition->impedance));
  return creal(ratio) > 1.05 && creal(ratio) < 10 && fabs(cimag(ratio)) < 0.1 * creal(ratio) ? creal(ratio) : 0;
}

/* Triangles that carry a wave shorter than the outer fluid's. */
typedef struct {
  double area, edges; /* the integrals of 1, and of the edges' length times the ratio */
  double ratio;       /* the largest, of that wave's number over the outer one */
} ShortWave;

static void AddShortWave(const Model *model, const DH2Panel *panel, double ratio, ShortWave *wave)
{
  const double longest =
      model->refinement > 0 ? ModelShortestWavelength(model) / (model->refinement * model->slowness) : INFINITY;
  if (ratio <= 1) return;
  wave->area += panel->area;
  wave->edges += panel->area * fmin(panel->diameter, longest) * ratio;
  wave->ratio = fmax(wave->ratio, ratio);
}

static PetscErrorCode WarnOfShortWaves(const Model *model, const Study *study)
{
  const double wavelength = ModelShortestWavelength(model);
  ShortWave surface = {0}, inner = {0};
  const PetscInt *triangles;
  const PetscReal *coords;
  PetscInt ntriangles;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(model->mesh, NULL, &coords));
  PetscCall(DH2MeshGetTriangles(model->mesh, &ntriangles, &triangles));
  for (PetscInt t = 0; t < ntriangles; t++) {
    const DH2Panel panel = PanelOf(coords, triangles, t);
    DH2Condition condition;
    PetscScalar speed;
    PetscCall(DH2ScatteringGetCondition(study->highest, t, &condition));
    PetscCall(DH2ScatteringGetInnerFluid(study->highest, t, &speed, NULL));
    if (SurfaceWave(&condition) > 0) AddShortWave(model, &panel, SurfaceWave(&condition), &surface);
    if (speed != 0) AddShortWave(model, &panel, model->sound_speed / cabs(speed), &inner);
  }
  if (surface.area > 0 && wavelength * surface.area / surface.edges < PER_SURFACE_WAVE)
    PetscCall(Warn("a spring-like impedance carries a surface wave %.2g times shorter than the fluid's, with only %.2g "
                   "elements on it; -elements_per_wavelength %.0f resolves it\n",
                   surface.ratio, wavelength * surface.area / surface.edges, ceil(PER_SURFACE_WAVE * surface.ratio)));
  if (inner.area > 0 && wavelength * inner.area / inner.edges < PER_INNER_WAVE)
    PetscCall(
        Warn("the mesh is coarse for a fluid body, whose wave is %.2g times shorter and spans only %.2g elements; "
             "-elements_per_wavelength 6 refines it\n",
             inner.ratio, wavelength * inner.area / inner.edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarnOfStudy(const Model *model, const Study *study)
{
  PetscFunctionBegin;
  PetscCall(WarnOfMovingScreens(model, study));
  PetscCall(TellOfOwnImages(model, study));
  PetscCall(WarnOfShortWaves(model, study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- After the solves ---- */

/* Smaller batches bound the memory. */
static PetscErrorCode TallyEnergy(const Solution *solution, Tally *tally)
{
  enum { BATCH = 128 };
  DH2Energy energy[BATCH];
  Mat some;
  PetscFunctionBegin;
  for (PetscInt start = 0; start < solution->nwaves; start += BATCH) {
    const PetscInt count = PetscMin(BATCH, solution->nwaves - start), first = solution->first + start;
    PetscCall(MatDenseGetSubMatrix(solution->densities, PETSC_DECIDE, PETSC_DECIDE, start, start + count, &some));
    PetscCall(DH2ScatteringGetEnergy(solution->scattering, some, solution->waves + start, energy));
    PetscCall(MatDenseRestoreSubMatrix(solution->densities, &some));
    if (!first) {
      tally->first = energy[0];
      tally->defect = energy[0].defect;
    }
    for (PetscInt k = 0; k < count; k++)
      if (energy[k].defect > tally->defect) {
        tally->worst = first + k;
        tally->defect = energy[k].defect;
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TallyBatch(const Solution *solution, Tally *tally)
{
  PetscInt iterations, corrections;
  PetscReal residual;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetConvergence(solution->scattering, &iterations, &residual));
  PetscCall(DH2ScatteringGetSensitivity(solution->scattering, NULL, &corrections, NULL));
  tally->iterations = PetscMax(tally->iterations, iterations);
  tally->corrections = PetscMax(tally->corrections, corrections);
  tally->residual = fmax(tally->residual, residual);
  if (solution->study->checks_energy) PetscCall(TallyEnergy(solution, tally));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportSolve(const Solution *solution, const Tally *tally, Report *report)
{
  const PetscInt nwaves = solution->study->nwaves;
  PCType type;
  PC pc;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetPreconditioner(solution->scattering, &pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(Say("solve    %" PetscInt_FMT " wave%s, %" PetscInt_FMT
                " iterations, residual %.1e, %.2f s, preconditioner %s\n",
                nwaves, nwaves > 1 ? "s" : "", tally->iterations, tally->residual, tally->seconds, type));
  ReportAdd(report, "factorised", !strcmp(type, PCDH2) || !strcmp(type, PCLU) || !strcmp(type, PCCHOLESKY));
  ReportAdd(report, "waves", nwaves);
  ReportAdd(report, "iterations", tally->iterations);
  ReportAdd(report, "residual", tally->residual);
  ReportAdd(report, "solve_seconds", tally->seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportCorrection(const Solution *solution, PetscInt steps, Report *report)
{
  PetscReal sensitivity;
  PetscBool omitted;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetSensitivity(solution->scattering, &sensitivity, NULL, &omitted));
  if (sensitivity > 0) ReportAdd(report, "sensitivity", sensitivity);
  ReportAdd(report, "correction_steps", steps);
  if (steps) PetscCall(Say("         sensitivity %.2g, corrected in %" PetscInt_FMT " steps\n", sensitivity, steps));
  if (omitted)
    PetscCall(
        Warn("like a resonator or a pipe, this problem magnifies the matrix's errors %.0f times, and is too large "
             "to be corrected unasked; -bem_correction always does it, in a time of the order n^2\n",
             sensitivity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportEnergy(const Solution *solution, const Tally *tally, Report *report, double *watts)
{
  const double omega = creal(solution->wavenumber) * solution->model->sound_speed;
  const double defect = tally->defect;
  PetscReal density;
  PetscFunctionBegin;
  if (isnan(defect)) {
    PetscCall(Say("energy   not checked: %s\n", omega == 0 ? "no wave travels"
                                                : cimag(solution->wavenumber) != 0
                                                    ? "the fluid absorbs"
                                                    : "the bodies are too many wavelengths apart"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ReportAdd(report, "energy_defect", defect);
  PetscCall(Say("energy   defect %.1e\n", defect));
  PetscCall(DH2ScatteringGetFluid(solution->scattering, NULL, &density));
  *watts = (solution->model->interior ? tally->first.supplied : tally->first.scattered) / (2 * density * omega);
  if (defect > LARGE_DEFECT)
    PetscCall(Warn("wave %" PetscInt_FMT
                   " misses the energy balance by %.0f%% at wave number %g, so its field is in doubt; "
                   "refine the mesh, above all at openings, edges and sources, or tighten -mat_dh2_rtol\n",
                   tally->worst, 100 * defect, creal(solution->wavenumber)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckSolution(const Solution *solution, const Tally *tally, Report *report, double *watts)
{
  PetscFunctionBegin;
  *watts = NAN;
  PetscCall(ReportSolve(solution, tally, report));
  PetscCall(ReportCorrection(solution, tally->corrections, report));
  if (solution->study->checks_energy) PetscCall(ReportEnergy(solution, tally, report, watts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
