#include "study/study.h"

#include "study/checks.h"
#include "study/inputs.h"

static const DH2Option all_options[] = {
    MODEL_OPTIONS,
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

PetscClassId DH2_STUDY_CLASSID;

PetscErrorCode DH2StudyGetOptions(const DH2Option *options[])
{
  *options = all_options;
  return PETSC_SUCCESS;
}

static PetscErrorCode ForgetClass(void)
{
  DH2_STUDY_CLASSID = 0;
  return PETSC_SUCCESS;
}

PetscErrorCode DH2StudyCreate(MPI_Comm comm, DH2Study *result)
{
  DH2Study study;
  PetscFunctionBegin;
  PetscCall(DH2BEMInitializePackage());
  if (!DH2_STUDY_CLASSID) {
    PetscCall(PetscClassIdRegister("DH2 Study", &DH2_STUDY_CLASSID));
    PetscCall(PetscRegisterFinalize(ForgetClass));
  }
  PetscCall(
      PetscHeaderCreate(study, DH2_STUDY_CLASSID, "DH2Study", "Acoustic study", "DH2", comm, DH2StudyDestroy, NULL));
  study->console = (Console){.comm = PetscObjectComm((PetscObject)study), .options = all_options};
  study->model.console = &study->console;
  *result = study;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyEndSolve(DH2Study study)
{
  Solution *solution = &study->solution;
  PetscFunctionBegin;
  ResultsDiscard(&study->results);
  PetscCall(MatDestroy(&solution->densities));
  PetscCall(MatDestroy(&solution->leading));
  PetscCall(PetscFree2(solution->pressure, solution->velocity));
  solution->first = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyEndStep(DH2Study study)
{
  PetscFunctionBegin;
  PetscCall(DH2StudyEndSolve(study));
  PetscCall(DH2ScatteringDestroy(&study->solution.scattering));
  PetscCall(DH2MeshDestroy(&study->solution.mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyDestroy(DH2Study *study)
{
  DH2Study old = *study;
  PetscFunctionBegin;
  *study = NULL;
  if (!old || --((PetscObject)old)->refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2StudyEndStep(old));
  for (int k = 0; k < MOST_IN_BAND; k++) PetscCall(DH2ScatteringDestroy(&old->band.problem[k]));
  free(old->request.waves.at);
  PetscCall(ResultsDestroy(&old->results));
  PetscCall(ModelDestroy(&old->model));
  ForgetFiles(&old->console.inputs);
  ForgetFiles(&old->console.outputs);
  PetscCall(PetscViewerDestroy(&old->console.log));
  PetscCall(PetscHeaderDestroy(&old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Settings ---- */

PetscErrorCode DH2StudySetMesh(DH2Study study, DH2Mesh mesh)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  PetscCheck(!study->model.mesh, study->console.comm, PETSC_ERR_ARG_WRONGSTATE, "the study has a mesh already");
  PetscCall(DH2MeshReference(mesh));
  study->model.mesh = mesh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudySetLog(DH2Study study, PetscViewer viewer)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  PetscCall(PetscObjectReference((PetscObject)viewer));
  PetscCall(PetscViewerDestroy(&study->console.log));
  study->console.log = viewer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudySetDiagnostics(DH2Study study, DH2DiagnosticFn *tell, void *ctx)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  study->console.listener = (DH2Listener){tell, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudySetProgress(DH2Study study, MatDH2ProgressFn *progress, void *ctx)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  study->console.progress = progress;
  study->console.progress_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudySetStrict(DH2Study study, PetscBool strict)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  study->console.strict = strict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudySetKeepResults(DH2Study study, PetscBool keep)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  study->results.keeps = keep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyAddInput(DH2Study study, const char option[], const char path[])
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  PetscCall(AddFile(&study->console.inputs, option, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadModel(DH2Study study)
{
  Model *model = &study->model;
  PetscFunctionBegin;
  PetscCheck(!model->sound_speed, study->console.comm, PETSC_ERR_ARG_WRONGSTATE,
             "the set-up of this study has failed; make a new one");
  PetscCall(BandRead(&study->band));
  PetscCall(ModelRead(PETSC_TRUE, model));
  PetscCall(ModelCheck(model));
  PetscCall(DH2MeshKeepIntegrals(model->mesh, model->steps > 1));
  PetscCall(CheckConditions(model));
  study->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudySetUp(DH2Study study, PetscInt *steps)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  Results *results = &study->results;
  PetscCheck(study->model.steps <= 1 || !study->next, study->console.comm, PETSC_ERR_ARG_WRONGSTATE,
             "a sweep cannot change once it has begun");
  study->requested = study->told = PETSC_FALSE;
  PetscCall(DH2StudyEndSolve(study));
  PetscCall(CheckOptions(&study->console));
  PetscCall(ResultsDestroy(results));
  PetscCall(ResultsRead(&study->console, results));
  if (!study->ready) PetscCall(ReadModel(study));
  PetscCall(
      RequestRead(&study->model, results->table[TABLE_MONOSTATIC] ? &results->directions : NULL, &study->request));
  PetscCall(ResultsCheck(results, &study->model));
  study->requested = PETSC_TRUE;
  if (steps) *steps = study->model.steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- Results ---- */

PetscErrorCode DH2StudyGetSolution(DH2Study study, PetscScalar *wavenumber, PetscInt *nwaves, const DH2Wave *waves[],
                                   Mat *densities)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  PetscCheck(!densities || (study->results.keeps && study->solution.leading), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "call DH2StudySetKeepResults() and DH2StudySolve() first");
  if (wavenumber) *wavenumber = study->solution.wavenumber;
  if (nwaves) *nwaves = (PetscInt)study->request.waves.n;
  if (waves) *waves = study->request.waves.at;
  if (densities) *densities = study->solution.leading;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyGetTable(DH2Study study, const char option[], const char *header[], size_t *size,
                                const PetscReal *values[])
{
  int kind = 0;
  PetscFunctionBegin;
  DH2CheckStudy(study);
  while (kind < TABLES && strcmp(option, table_options[kind]) != 0) kind++;
  PetscCheck(kind < TABLES, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "%s is no table", option);
  const KeptTable *table = &study->results.kept[kind];
  *header = *table->header ? table->header : NULL;
  *size = table->values.n;
  *values = table->values.at;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2StudyGetFigure(DH2Study study, PetscInt number, const char *key[], PetscReal *value)
{
  PetscFunctionBegin;
  DH2CheckStudy(study);
  *key = number >= 0 && number < study->report.count ? study->report.item[number].key : NULL;
  if (*key) *value = study->report.item[number].value;
  PetscFunctionReturn(PETSC_SUCCESS);
}
