#include "cli/scatter.h"

#include "cli/diagnostics.h"
#include "cli/progress.h"
#include "cli/resume.h"
#include "cli/sweep.h"
#include "cli/view.h"
#include "io/memory.h"

static const Option options[] = {
    {"-symmetry", "x,z=0.5", "rigid planes: of symmetry, the ground, or a baffle"},
    {"-antisymmetry", "x,z=0.5", "pressure-release planes"},
    {"-interior", "yes|no", "the fluid is inside the mesh (no)"},
    {"-bc", "soft|hard|impedance|fluid", "the condition on every surface (soft; hard if a velocity is given)"},
    {"-impedance", "Z|IN.csv", "over that of the fluid, real or complex, or a table frequency,re,im (1)"},
    {"-inner_sound_speed", "C", "of fluid bodies, in m/s; loss is a negative imaginary part"},
    {"-inner_density", "RHO", "of fluid bodies, in kg/m^3"},
    {"-velocity", "V", "of every surface, into the fluid, in m/s"},
    {"-velocities", "IN.csv", "columns re, im; element, node, triangle, vertex or x, y, z; and perhaps frequency"},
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
    {"-resume", "yes|no", "goes on with an interrupted sweep (no)"},
    {"-energy_balance", "yes|no", "checks each solve by its energy (yes)"},
    {NULL, NULL, NULL}};

static ScatterHooks hooks;

static PetscErrorCode Assemble(Solution *solution, Report *report)
{
  KSP ksp;
  PetscFunctionBegin;
  PetscCall(CheckWaves(solution));
  PetscCall(DH2ScatteringGetKSP(solution->scattering, &ksp));
  PetscCall(KSPGetOperators(ksp, &solution->matrix, NULL));
  PetscCall(CommandCheckOptions());
  if (hooks.before_assembly) PetscCall(hooks.before_assembly());

  const double start = MPI_Wtime();
  PetscCall(ProgressWatchAssembly(solution->matrix));
  PetscCall(DH2ScatteringSetUp(solution->scattering));
  ProgressClear();
  PetscCall(ReportMatrix(report, solution->matrix, MPI_Wtime() - start));
  PetscCall(ViewMatrix(solution->matrix));
  PetscCall(ProgressWatchSolve(ksp, solution->study->nwaves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first batch stays for the figures of the first waves. A client of the hooks gets all of them. */
static PetscErrorCode KeepBatch(Solution *solution)
{
  const PetscInt first = solution->first, nwaves = solution->study->nwaves;
  PetscInt size, local;
  double memory;
  int ranks;
  Mat part;
  PetscFunctionBegin;
  if (!hooks.after_step || solution->nwaves == nwaves) {
    if (!first) PetscCall(PetscObjectReference((PetscObject)(solution->leading = solution->densities)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetSize(solution->densities, &size, NULL));
  PetscCall(MatGetLocalSize(solution->densities, &local, NULL));
  PetscCall(DH2GetMemoryShare(PETSC_COMM_WORLD, &memory));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  const double needed = (double)size * nwaves * sizeof(PetscScalar) / ranks;
  Require(needed < 0.8 * memory,
          "keeping %" PetscInt_FMT " waves needs %.1f GiB a rank, and each can have %.1f; give fewer at a time", nwaves,
          needed / 0x1p30, memory / 0x1p30);
  if (!first) PetscCall(MatCreateDense(PETSC_COMM_WORLD, local, PETSC_DECIDE, size, nwaves, NULL, &solution->leading));
  if (!first) PetscCall(MatAssemblyBegin(solution->leading, MAT_FINAL_ASSEMBLY));
  if (!first) PetscCall(MatAssemblyEnd(solution->leading, MAT_FINAL_ASSEMBLY));
  PetscCall(
      MatDenseGetSubMatrix(solution->leading, PETSC_DECIDE, PETSC_DECIDE, first, first + solution->nwaves, &part));
  PetscCall(MatCopy(solution->densities, part, SAME_NONZERO_PATTERN));
  PetscCall(MatDenseRestoreSubMatrix(solution->leading, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInBatches(Solution *solution, Results *results, Report *report)
{
  const Study *study = solution->study;
  Tally tally = {0};
  PetscInt size;
  double watts;
  PetscFunctionBegin;
  PetscCall(ResultsChooseBatch(results, solution, &size));
  for (; solution->first < study->nwaves; solution->first += size) {
    solution->nwaves = PetscMin(size, study->nwaves - solution->first);
    solution->waves = study->waves + solution->first;
    tally.seconds -= MPI_Wtime();
    PetscCall(DH2ScatteringSolve(solution->scattering, solution->nwaves, solution->waves, &solution->densities));
    tally.seconds += MPI_Wtime();
    PetscCall(KeepBatch(solution));
    PetscCall(TallyBatch(solution, &tally));
    if (IsLastBatch(solution)) {
      ProgressClear();
      PetscCall(CheckSolution(solution, &tally, report, &watts));
      PetscCall(ReportRadiation(solution, results->table[TABLE_RADIATION] != NULL, watts, report));
      PetscCall(ReportExactError(solution, report));
    }
    PetscCall(ResultsWrite(results, solution));
    PetscCall(MatDestroy(&solution->densities));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A finished step only helps to build the bases of its band, as it did before the sweep was interrupted. */
static PetscErrorCode ReplayStep(const Model *model, Band *band, PetscInt step)
{
  DH2Scattering problem;
  PetscFunctionBegin;
  PetscCall(BandTakeProblem(band, model, step, model->mesh, &problem));
  PetscCall(DH2ScatteringSetUp(problem));
  PetscCall(DH2ScatteringDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunStep(const Model *model, const Study *study, Band *band, Results *results, PetscInt step)
{
  Solution solution = {.model = model, .study = study, .step = step, .wavenumber = ModelWavenumber(model, step)};
  const double start = MPI_Wtime();
  Report report = {0};
  PetscFunctionBegin;
  if (model->steps > 1) PetscCall(Say("\nstep     %" PetscInt_FMT " of %" PetscInt_FMT "\n", step + 1, model->steps));
  PetscCall(ModelGetMesh(model, step, PETSC_TRUE, &report, &solution.mesh));
  PetscCall(BandTakeProblem(band, model, step, solution.mesh, &solution.scattering));
  PetscCall(Assemble(&solution, &report));
  PetscCall(SolveInBatches(&solution, results, &report));
  if (model->steps > 1) ReportAdd(&report, "finished_steps", step + 1);
  ReportAdd(&report, "total_seconds", MPI_Wtime() - start);
  PetscCall(ReportFinish(&report, model->report));
  if (hooks.after_step) PetscCall(hooks.after_step(&solution, &report));
  PetscCall(MatDestroy(&solution.leading));
  PetscCall(DH2ScatteringDestroy(&solution.scattering));
  PetscCall(DH2MeshDestroy(&solution.mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(void)
{
  Results results;
  Model model;
  Study study;
  Record record = {0};
  PetscInt step;
  Band band;
  PetscFunctionBegin;
  PetscCall(ResultsRead(&results));
  PetscCall(BandRead(&band));
  PetscCall(ModelRead(PETSC_TRUE, &model));
  PetscCall(ModelCheck(&model, PETSC_TRUE));
  PetscCall(StudyRead(&model, results.table[TABLE_MONOSTATIC] ? &results.directions : NULL, &study));
  PetscCall(ResultsCheck(&results, &model, &study));
  PetscCall(DescribeSurfaces(&model, &study));
  PetscCall(WarnOfStudy(&model, &study));
  PetscCall(DH2ScatteringDestroy(&study.highest));
  if (!hooks.after_step) PetscCall(RecordStart(&model, &results, &record));
  Require(record.finished >= 0 && record.finished < model.steps, "%s is damaged; leave out -resume", record.path);
  PetscCall(BandFindStart(&band, &model, record.finished, &step));
  for (; step < record.finished; step++) PetscCall(ReplayStep(&model, &band, step));
  for (; step < model.steps; step++) {
    PetscCall(RunStep(&model, &study, &band, &results, step));
    PetscCall(RecordStep(&model, &results, &record));
  }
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
