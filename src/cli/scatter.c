#include "cli/scatter.h"

#include "cli/diagnostics.h"
#include "cli/progress.h"
#include "cli/sweep.h"
#include "cli/view.h"

static const Option options[] = {
    {"-symmetry", "x,z=0.5", "rigid planes: of symmetry, the ground, or a baffle"},
    {"-antisymmetry", "x,z=0.5", "pressure-release planes"},
    {"-interior", "yes|no", "the fluid is inside the mesh (no)"},
    {"-bc", "soft|hard|impedance|fluid", "the condition on every surface (soft; hard if a velocity is given)"},
    {"-impedance", "Z|IN.csv", "over that of the fluid, real or complex, or a table frequency,re,im (1)"},
    {"-inner_sound_speed", "C", "of fluid bodies, in m/s; loss is a negative imaginary part"},
    {"-inner_density", "RHO", "of fluid bodies, in kg/m^3"},
    {"-velocity", "V", "of every surface, into the fluid, in m/s"},
    {"-velocities", "IN.csv", "columns re, im; triangle, vertex or x, y, z; and perhaps frequency"},
    {"-group_bc", "GROUP=TYPE,...", "-bc for physical groups, by name or number"},
    {"-group_impedance", "GROUP=Z,...", "-impedance for physical groups"},
    {"-group_inner_sound_speed", "GROUP=C,...", "-inner_sound_speed for physical groups"},
    {"-group_inner_density", "GROUP=RHO,...", "-inner_density for physical groups"},
    {"-group_velocity", "GROUP=V,...", "-velocity for physical groups"},
    {"-density", "RHO", "of the outer fluid, in kg/m^3 (1.21)"},
    {"-plane_wave", "dx,dy,dz", "an incident wave exp(i k d.x) (1,0,0 if nothing else sounds)"},
    {"-point_source", "x,y,z", "an incident wave exp(i k r)/(4 pi r); inside a body, it shows the error"},
    {"-plane_waves", "IN.csv", "a plane wave for each row"},
    {"-point_sources", "IN.csv", "a point source for each row"},
    {"-far_field", "OUT.csv", "the far field of each wave"},
    {"-monostatic", "OUT.csv", "sends a wave from each direction, and gives its far field back there"},
    {"-directions", "IN.csv", "for the two above (360 round the plane of -cut)"},
    {"-field", "OUT.csv", "the scattered field of each wave"},
    {"-points", "IN.csv", "for -field"},
    {"-total_field", "yes|no", "-field includes the incident wave (no)"},
    {"-surface", "OUT.csv", "the pressure and the normal velocity on each triangle"},
    {"-radiation", "OUT.csv", "the power and the radiation impedance of each group that moves"},
    {"-spl", "yes|no", "adds a column of sound pressure levels to the tables (no)"},
    {"-spl_reference", "P", "of those, in Pa; it implies -spl (2e-5)"},
    {"-vtk", "OUT.vtu", "the solution on the surface"},
    {"-vtk_cut", "OUT.vtu", "the field on the plane of -cut"},
    {"-polar", "OUT.svg", "a plot of the far field round the plane of -cut"},
    {"-cut", "x|y|z[=VALUE]", "a plane, by its normal axis (z, through the middle of the mesh)"},
    {"-cut_width", "W", "of -vtk_cut (three times the mesh's extent)"},
    {"-bem_compress_fields", "yes|no", "compresses fields, and interpolates far fields (if that is faster)"},
    {"-bem_correction", "auto|always|never", "corrects the solution at low frequency (if the problem is sensitive)"},
    {"-band_width", "W", "steps of a sweep share their bases while k times the extent changes by less (4)"},
    {"-energy_balance", "yes|no", "checks each solve by its energy (yes)"},
    {NULL, NULL, NULL}};

static ScatterHooks hooks;

static PetscErrorCode SolveStep(Solution *solution, Report *report)
{
  const Study *study = solution->study;
  PetscInt iterations;
  PetscReal residual;
  PCType type;
  KSP ksp;
  PC pc;
  PetscFunctionBegin;
  PetscCall(CheckWaves(solution));
  PetscCall(DH2ScatteringGetKSP(solution->scattering, &ksp));
  PetscCall(KSPGetOperators(ksp, &solution->matrix, NULL));
  PetscCall(CommandCheckOptions());
  if (hooks.before_assembly) PetscCall(hooks.before_assembly());

  double start = MPI_Wtime();
  PetscCall(ProgressWatchAssembly(solution->matrix));
  PetscCall(DH2ScatteringSetUp(solution->scattering));
  ProgressClear();
  PetscCall(ReportMatrix(report, solution->matrix, MPI_Wtime() - start));
  PetscCall(ViewMatrix(solution->matrix));

  start = MPI_Wtime();
  PetscCall(ProgressWatchSolve(ksp, study->nwaves));
  PetscCall(DH2ScatteringSolve(solution->scattering, study->nwaves, study->waves, &solution->densities));
  ProgressClear();
  const double seconds = MPI_Wtime() - start;
  PetscCall(DH2ScatteringGetConvergence(solution->scattering, &iterations, &residual));
  PetscCall(DH2ScatteringGetPreconditioner(solution->scattering, &pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(Say("solve    %" PetscInt_FMT " wave%s, %" PetscInt_FMT
                " iterations, residual %.1e, %.2f s, preconditioner %s\n",
                study->nwaves, study->nwaves > 1 ? "s" : "", iterations, residual, seconds, type));
  ReportAdd(report, "factorised", !strcmp(type, PCDH2) || !strcmp(type, PCLU) || !strcmp(type, PCCHOLESKY));
  ReportAdd(report, "waves", study->nwaves);
  ReportAdd(report, "iterations", iterations);
  ReportAdd(report, "residual", residual);
  ReportAdd(report, "solve_seconds", seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunStep(const Model *model, const Study *study, Band *band, Results *results, PetscInt step)
{
  Solution solution = {.model = model, .study = study, .step = step, .wavenumber = ModelWavenumber(model, step)};
  const double start = MPI_Wtime();
  Report report = {0};
  double watts;
  PetscFunctionBegin;
  if (model->steps > 1) PetscCall(Say("\nstep     %" PetscInt_FMT " of %" PetscInt_FMT "\n", step + 1, model->steps));
  PetscCall(ModelGetMesh(model, step, PETSC_TRUE, &report, &solution.mesh));
  PetscCall(BandTakeProblem(band, model, step, solution.mesh, &solution.scattering));
  PetscCall(SolveStep(&solution, &report));
  PetscCall(CheckSolution(&solution, &report, &watts));
  PetscCall(ReportRadiation(&solution, results->table[TABLE_RADIATION] != NULL, watts, &report));
  PetscCall(ReportExactError(&solution, &report));
  PetscCall(ResultsWrite(results, &solution));
  if (model->steps > 1) ReportAdd(&report, "finished_steps", step + 1);
  ReportAdd(&report, "total_seconds", MPI_Wtime() - start);
  PetscCall(ReportFinish(&report, model->report));
  if (hooks.after_step) PetscCall(hooks.after_step(&solution));
  PetscCall(MatDestroy(&solution.densities));
  PetscCall(DH2ScatteringDestroy(&solution.scattering));
  PetscCall(DH2MeshDestroy(&solution.mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(void)
{
  Results results;
  Model model;
  Study study;
  Band band;
  PetscFunctionBegin;
  PetscCall(ResultsRead(&results));
  PetscCall(BandRead(&band));
  PetscCall(ModelRead(PETSC_TRUE, &model));
  PetscCall(ModelCheck(&model, PETSC_TRUE));
  PetscCall(StudyRead(&model, results.table[TABLE_MONOSTATIC] ? &results.directions : NULL, &study));
  PetscCall(ResultsCheck(&results, &model, &study));
  PetscCall(WarnOfStudy(&model, &study));
  PetscCall(DH2ScatteringDestroy(&study.highest));
  for (PetscInt step = 0; step < model.steps; step++) PetscCall(RunStep(&model, &study, &band, &results, step));
  PetscCall(StudyDestroy(&study));
  PetscCall(ResultsDestroy(&results));
  PetscCall(ModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int ScatterMain(int argc, char **argv, ScatterHooks added)
{
  const Command command = {
      "dh2-scatter", "solves a problem of acoustics", {model_options, options}, Scatter, added.finish};
  hooks = added;
  return CommandMain(argc, argv, &command);
}
