#include "study/results.h"

#include "study/inputs.h"

const char *const table_options[TABLES] = {"-far_field", "-field", "-monostatic", "-surface", "-radiation"};

static PetscErrorCode ReadCut(Cut *cut)
{
  const char *text;
  char *end = NULL;
  PetscFunctionBegin;
  *cut = (Cut){2, NAN, 0};
  PetscCall(OptionPositive("-cut_width", &cut->width));
  PetscCall(OptionText("-cut", &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  cut->axis = (text[0] | 0x20) - 'x';
  if (text[1] == '=' && text[2]) cut->offset = strtod(text + 2, &end);
  Require(cut->axis >= 0 && cut->axis < 3 && (!text[1] || (end && !*end && isfinite(cut->offset))),
          "-cut: \"%s\" is no plane such as z or y=0.25", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsRead(const Console *console, Results *results)
{
  PetscBool compress;
  PetscFunctionBegin;
  results->reference = 2e-5;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-total_field", &results->total, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-spl_reference", &results->spl));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-spl", &results->spl, NULL));
  PetscCall(OptionPositive("-spl_reference", &results->reference));
  for (int k = 0; k < TABLES; k++) PetscCall(OptionText(table_options[k], &results->table[k]));
  PetscCall(OptionText("-vtk", &results->surface));
  PetscCall(OptionText("-vtk_cut", &results->plane));
  PetscCall(OptionText("-polar", &results->polar));
  /* The library reads this one only after the solve, which is late for a wrong value. */
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-bem_compress_fields", &compress, NULL));
  PetscCall(ReadCut(&results->cut));
  PetscCall(OptionPoints(console, "-directions", PETSC_TRUE, &results->directions));
  PetscCall(OptionPoints(console, "-points", PETSC_FALSE, &results->points));
  Require(!results->table[TABLE_FIELD] == !results->points.count, "-field OUT.csv and -points IN.csv go together");
  Require(!results->directions.count || results->table[TABLE_FAR_FIELD] || results->table[TABLE_MONOSTATIC],
          "-directions needs -far_field OUT.csv or -monostatic OUT.csv");
  Require(!results->directions.count || !results->polar || !results->table[TABLE_MONOSTATIC],
          "a monostatic -polar plot goes round the plane of -cut, and takes no -directions");
  if (!results->directions.count) PetscCall(CutCircle(&results->cut, 360, &results->directions));
  if (results->table[TABLE_MONOSTATIC]) PetscCall(PetscMalloc1(results->directions.count, &results->monostatic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a sweep, the picture a.vtu of the step at 250 Hz is a-250.vtu. */
static const char *StepPath(const Model *model, PetscInt step, const char path[], char buffer[PETSC_MAX_PATH_LEN])
{
  const char *dot = strrchr(path, '.'), *end = dot && !strchr(dot, '/') ? dot : path + strlen(path);
  char name[64];
  if (model->steps == 1 || IsStream(path)) return path;
  StepName(model, step, name);
  snprintf(buffer, PETSC_MAX_PATH_LEN, "%.*s-%s%s", (int)(end - path), path, name, end);
  return buffer;
}

PetscErrorCode ResultsCheck(const Results *results, const Model *model)
{
  const char *const pictures[][2] = {
      {"-polar", results->polar}, {"-vtk", results->surface}, {"-vtk_cut", results->plane}};
  char path[PETSC_MAX_PATH_LEN];
  PetscFunctionBegin;
  for (int k = 0; k < 3; k++)
    for (PetscInt step = 0; step < model->steps && pictures[k][1]; step++)
      PetscCall(CheckIsNoneOf(&model->console->inputs, pictures[k][0], StepPath(model, step, pictures[k][1], path)));
  Require(!model->interior || !(results->table[TABLE_FAR_FIELD] || results->table[TABLE_MONOSTATIC] || results->polar),
          "an interior problem has no far field; use -field, -surface or -vtk_cut");
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ResultsDiscard(Results *results)
{
  for (int k = 0; k < TABLES; k++) DH2OutputDiscard(&results->open[k].output);
  DH2OutputDiscard(&results->open_surface.output);
  DH2OutputDiscard(&results->open_plane.output);
}

PetscErrorCode ResultsDestroy(Results *results)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(results->monostatic));
  PetscCall(PetscFree(results->directions.xyz));
  PetscCall(PetscFree(results->points.xyz));
  for (int k = 0; k < TABLES; k++) free(results->kept[k].values.at);
  *results = (Results){.keeps = results->keeps};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsChooseBatch(const Results *results, const Solution *solution, PetscInt *size)
{
  enum { FEWEST = 8, STACK = 16, MOST = 4096 };
  PetscInt n, side = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(solution->mesh, &n, NULL));
  if (results->plane) PetscCall(CountCutPoints(&results->cut, solution, &side, &(double){0}));
  /* Complex numbers for each wave, with the copies that their evaluation makes. */
  const double numbers = (results->table[TABLE_SURFACE] || results->surface ? 8.0 : 3.0) * n +
                         3.0 * results->points.count +
                         (results->table[TABLE_FAR_FIELD] ? 2.0 * results->directions.count : 0) + 4.0 * side * side;
  *size = (PetscInt)PetscClipInterval(fmax(128 * 0x1p20, 4096.0 * n) / (numbers * sizeof(PetscScalar)), FEWEST, MOST);
  if (*size > STACK) *size -= *size % STACK;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSurface(Solution *solution)
{
  PetscInt n;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetTriangles(solution->mesh, &n, NULL));
  const size_t size = (size_t)n * solution->nwaves;
  PetscCall(PetscMalloc2(size, &solution->pressure, size, &solution->velocity));
  PetscCall(DH2ScatteringGetSurface(solution->scattering, solution->densities, solution->waves, solution->pressure,
                                    solution->velocity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsWrite(Results *results, Solution *solution)
{
  const Model *model = solution->model;
  char path[PETSC_MAX_PATH_LEN];
  PetscFunctionBegin;
  for (TableKind kind = 0; kind < TABLES; kind++) {
    if (kind == TABLE_SURFACE && (results->table[kind] || results->surface)) PetscCall(GetSurface(solution));
    if (IsLastBatch(solution)) PauseProgress(model->console);
    if (results->table[kind]) PetscCall(WriteTable(results, kind, solution));
  }
  if (results->polar && IsLastBatch(solution))
    PetscCall(WritePolarSVG(StepPath(model, solution->step, results->polar, path), results, solution));
  if (results->surface)
    PetscCall(
        WriteSurfaceVTU(StepPath(model, solution->step, results->surface, path), &results->open_surface, solution));
  if (results->plane)
    PetscCall(WritePlaneVTU(StepPath(model, solution->step, results->plane, path), &results->open_plane, &results->cut,
                            solution));
  PetscCall(PetscFree2(solution->pressure, solution->velocity));
  PetscFunctionReturn(PETSC_SUCCESS);
}
