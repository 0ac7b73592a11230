#include "cli/doubts.h"

#include "mesh/panel.h"

/* Meshes with 6 elements per wavelength stay below this. */
#define LARGE_DEFECT 0.05

/* A surface wave that goes round a body resonates sharply, and needs more elements than a wave in the fluid. */
#define PER_SURFACE_WAVE 12

static const DH2Condition *ConditionOf(const Study *study, PetscInt group)
{
  PetscInt k = study->npatches - 1;
  while (k && study->patches[k].group != group) k--;
  return &study->patches[k].condition;
}

static PetscErrorCode WarnOfMovingScreens(DH2Mesh mesh, const Study *study)
{
  const PetscInt *body, *group;
  const PetscBool *closed;
  PetscInt ntriangles, t = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(mesh, &ntriangles, NULL));
  PetscCall(DH2MeshGetBodies(mesh, NULL, &body, &closed));
  PetscCall(DH2MeshGetGroups(mesh, &group));
  while (t < ntriangles && (closed[body[t]] || ConditionOf(study, group[t])->value == 0)) t++;
  if (t < ntriangles)
    PetscCall(Warn("group %" PetscInt_FMT " has a velocity on an open surface, which drives both of its sides, as a "
                   "dipole with an open back; for a cabinet, a baffle or half of a model, mesh the whole closed body\n",
                   group[t]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfSourcesInside(DH2Mesh mesh, const Study *study)
{
  PetscInt first = 0, count = 0, found = 0, example = 0;
  PetscBool *inside;
  PetscReal *points;
  PetscFunctionBegin;
  while (first < study->nwaves && study->waves[first].type != DH2_WAVE_POINT) first++;
  PetscCall(PetscMalloc2(3 * study->nwaves, &points, study->nwaves, &inside));
  for (; first + count < study->nwaves; count++)
    PetscCall(PetscArraycpy(points + 3 * count, study->waves[first + count].vector, 3));
  PetscCall(DH2MeshContainsPoints(mesh, count, points, inside));
  for (PetscInt k = count - 1; k >= 0; k--)
    if (inside[k]) found++, example = first + k;
  PetscCall(PetscFree2(points, inside));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal *x = study->waves[example].vector;
  char others[64] = "";
  if (found > 1) snprintf(others, sizeof others, ", as do %" PetscInt_FMT " more", found - 1);
  PetscCall(Warn("the source of wave %" PetscInt_FMT
                 " at %g,%g,%g lies inside a body%s, and is cancelled: its total field "
                 "is zero; unless this is a test of the mesh, move it out into the fluid\n",
                 example, x[0], x[1], x[2], others));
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

static PetscErrorCode WarnOfSurfaceWaves(const Model *model, const Study *study)
{
  const double wavelength = ModelShortestWavelength(model);
  const PetscInt *triangles, *group;
  const PetscReal *coords;
  PetscInt ntriangles;
  double area = 0, edges = 0, ratio = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(model->mesh, NULL, &coords));
  PetscCall(DH2MeshGetTriangles(model->mesh, &ntriangles, &triangles));
  PetscCall(DH2MeshGetGroups(model->mesh, &group));
  for (PetscInt t = 0; t < ntriangles; t++) {
    const double own = SurfaceWave(ConditionOf(study, group[t]));
    if (own == 0) continue;
    const PetscInt *v = triangles + 3 * (size_t)t;
    const DH2Point *x = (const DH2Point *)coords;
    const DH2Panel panel = MakePanel(x[v[0]], x[v[1]], x[v[2]]);
    const double edge = model->refinement > 0 ? fmin(panel.diameter, wavelength / model->refinement) : panel.diameter;
    area += panel.area;
    edges += panel.area * edge * own;
    ratio = fmax(ratio, own);
  }
  if (area > 0 && wavelength * area / edges < PER_SURFACE_WAVE)
    PetscCall(Warn("a spring-like impedance carries a surface wave %.2g times shorter than the fluid's, with only %.2g "
                   "elements on it; -elements_per_wavelength %.0f resolves it\n",
                   ratio, wavelength * area / edges, ceil(PER_SURFACE_WAVE * ratio)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarnOfStudy(const Model *model, const Study *study)
{
  PetscFunctionBegin;
  PetscCall(WarnOfMovingScreens(model->mesh, study));
  PetscCall(WarnOfSourcesInside(model->mesh, study));
  PetscCall(WarnOfSurfaceWaves(model, study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportCorrection(const Solution *solution, Report *report)
{
  PetscReal sensitivity;
  PetscBool omitted;
  PetscInt steps;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetSensitivity(solution->scattering, &sensitivity, &steps, &omitted));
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

/* The balance of the first wave, and the wave with the largest defect. Batches bound the memory. */
static PetscErrorCode GetEnergy(const Solution *solution, DH2Energy *first, PetscInt *worst, double *defect)
{
  enum { BATCH = 128 };
  const Study *study = solution->study;
  DH2Energy energy[BATCH];
  Mat some;
  PetscFunctionBegin;
  for (PetscInt start = 0; start < study->nwaves; start += BATCH) {
    const PetscInt count = PetscMin(BATCH, study->nwaves - start);
    PetscCall(MatDenseGetSubMatrix(solution->densities, PETSC_DECIDE, PETSC_DECIDE, start, start + count, &some));
    PetscCall(DH2ScatteringGetEnergy(solution->scattering, some, study->waves + start, energy));
    PetscCall(MatDenseRestoreSubMatrix(solution->densities, &some));
    if (!start) *first = energy[0], *defect = energy[0].defect;
    for (PetscInt k = 0; k < count; k++)
      if (energy[k].defect > *defect) *worst = start + k, *defect = energy[k].defect;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportEnergy(const Solution *solution, Report *report)
{
  const Study *study = solution->study;
  const double omega = creal(solution->wavenumber) * solution->model->sound_speed;
  DH2Energy first = {0};
  PetscInt worst = 0;
  double defect = 0;
  PetscFunctionBegin;
  PetscCall(GetEnergy(solution, &first, &worst, &defect));
  if (isnan(defect)) {
    PetscCall(Say("energy   not checked: %s\n", omega == 0 ? "no wave travels"
                                                : cimag(solution->wavenumber) != 0
                                                    ? "the fluid absorbs"
                                                    : "the bodies are too many wavelengths apart"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ReportAdd(report, "energy_defect", defect);
  PetscCall(Say("energy   defect %.1e", defect));
  if (study->waves[0].type == DH2_WAVE_NONE) {
    const double watts = first.scattered / (2 * study->density * omega);
    ReportAdd(report, "radiated_power", watts);
    PetscCall(Say(", radiated power %.4g W", watts));
  }
  PetscCall(Say("\n"));
  if (defect > LARGE_DEFECT)
    PetscCall(Warn("wave %" PetscInt_FMT
                   " misses the energy balance by %.0f%% at wave number %g, so its field is in doubt; "
                   "refine the mesh, above all at openings, edges and sources, or tighten -mat_dh2_rtol\n",
                   worst, 100 * defect, creal(solution->wavenumber)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckSolution(const Solution *solution, Report *report)
{
  PetscFunctionBegin;
  PetscCall(ReportCorrection(solution, report));
  if (solution->study->balanced) PetscCall(ReportEnergy(solution, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}
