#include "cli/results.h"

#include "io/output.h"

PetscErrorCode CutCircle(const Cut *cut, PetscInt count, Points *directions)
{
  PetscFunctionBegin;
  directions->count = count;
  PetscCall(PetscCalloc1(3 * count, &directions->xyz));
  for (PetscInt i = 0; i < count; i++) {
    const double angle = 2 * PETSC_PI * i / count, along[2] = {cos(angle), sin(angle)};
    for (int k = 0; k < 2; k++) directions->xyz[3 * i + CutAxis(cut, k)] = fabs(along[k]) < 1e-15 ? 0 : along[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

PetscErrorCode ResultsRead(Results *results)
{
  static const char *const tables[TABLES] = {"-far_field", "-field", "-monostatic"};
  PetscBool compress;
  PetscFunctionBegin;
  *results = (Results){0};
  for (int k = 0; k < TABLES; k++) PetscCall(OptionText(tables[k], &results->table[k]));
  PetscCall(OptionText("-vtk", &results->surface));
  PetscCall(OptionText("-vtk_cut", &results->plane));
  PetscCall(OptionText("-polar", &results->polar));
  /* The library reads this one only after the solve, which is late for a wrong value. */
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-bem_compress_fields", &compress, NULL));
  PetscCall(ReadCut(&results->cut));
  PetscCall(OptionPoints("-directions", PETSC_TRUE, &results->directions));
  PetscCall(OptionPoints("-points", PETSC_FALSE, &results->points));
  Require(!results->table[TABLE_FIELD] == !results->points.count, "-field OUT.csv and -points IN.csv go together");
  Require(!results->directions.count || results->table[TABLE_FAR_FIELD] || results->table[TABLE_MONOSTATIC],
          "-directions needs -far_field OUT.csv or -monostatic OUT.csv");
  Require(!results->directions.count || !results->polar || !results->table[TABLE_MONOSTATIC],
          "a monostatic -polar plot goes round the plane of -cut, and takes no -directions");
  if (!results->directions.count) PetscCall(CutCircle(&results->cut, 360, &results->directions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultsDestroy(Results *results)
{
  PetscFunctionBegin;
  for (int k = 0; k < TABLES; k++) free(results->rows[k].text);
  PetscCall(PetscFree(results->directions.xyz));
  PetscCall(PetscFree(results->points.xyz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetMonostatic(const Solution *solution, const Points *directions, PetscScalar values[])
{
  enum { WIDTH = 16 };
  PetscFunctionBegin;
  for (PetscInt first = 0; first < directions->count; first += WIDTH) {
    const PetscInt count = PetscMin(WIDTH, directions->count - first);
    PetscScalar all[WIDTH * WIDTH];
    Mat some;
    PetscCall(MatDenseGetSubMatrix(solution->densities, PETSC_DECIDE, PETSC_DECIDE, first, first + count, &some));
    PetscCall(DH2ScatteringGetFarField(solution->scattering, some, count, directions->xyz + 3 * first, all));
    PetscCall(MatDenseRestoreSubMatrix(solution->densities, &some));
    for (PetscInt i = 0; i < count; i++) values[first + i] = all[i + i * count];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The frequency or wave number of the step. */
static void StepName(const Solution *solution, char name[64])
{
  const PetscScalar given = solution->model->given[solution->step];
  if (cimag(given) == 0) snprintf(name, 64, "%.12g", creal(given));
  else snprintf(name, 64, "%.12g%+.12gi", creal(given), cimag(given));
}

static void PrintRows(FILE *file, const Solution *solution, TableKind kind, const Points *at,
                      const PetscScalar values[])
{
  const size_t count = at->count, rows = kind == TABLE_MONOSTATIC ? count : count * solution->study->nwaves;
  const PetscBool sweep = solution->model->steps > 1;
  char step[64];
  StepName(solution, step);
  if (!solution->step)
    fprintf(file, "%swave,x,y,z,re,im,db\n",
            !sweep                          ? ""
            : solution->model->by_frequency ? "frequency,"
                                            : "wavenumber,");
  for (size_t row = 0; row < rows; row++) {
    const PetscReal *x = at->xyz + 3 * (row % count);
    if (sweep) fprintf(file, "%s,", step);
    fprintf(file, "%zu,%.15g,%.15g,%.15g,%.10g,%.10g,%.6f\n", kind == TABLE_MONOSTATIC ? row : row / count, x[0], x[1],
            x[2], creal(values[row]), cimag(values[row]), 20 * log10(cabs(values[row])));
  }
}

static PetscErrorCode Evaluate(const Solution *solution, TableKind kind, const Points *at, PetscScalar values[])
{
  PetscInt inside = 0;
  PetscFunctionBegin;
  if (kind == TABLE_MONOSTATIC) PetscCall(GetMonostatic(solution, at, values));
  else
    PetscCall((kind == TABLE_FIELD ? DH2ScatteringGetField : DH2ScatteringGetFarField)(
        solution->scattering, solution->densities, at->count, at->xyz, values));
  for (PetscInt i = 0; i < at->count; i++) inside += isnan(creal(values[i])) != 0;
  if (inside && !solution->step)
    PetscCall(Warn("%" PetscInt_FMT " of the points lie inside a body, and get nan\n", inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sweep writes the whole table again after each step, so that it holds every finished step whenever the run ends.
   A stream gets only the new rows. */
static PetscErrorCode WriteTable(Results *results, TableKind kind, const Solution *solution)
{
  const Points *at = kind == TABLE_FIELD ? &results->points : &results->directions;
  char *earlier = results->rows[kind].text;
  const size_t size = results->rows[kind].size;
  PetscScalar *values;
  DH2Output output;
  FILE *file;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)at->count * (kind == TABLE_MONOSTATIC ? 1 : solution->study->nwaves), &values));
  PetscCall(Evaluate(solution, kind, at, values));
  PetscCall(DH2OutputOpen(PETSC_COMM_WORLD, results->table[kind], &output, &file));
  if (file && (solution->model->steps == 1 || DH2OutputIsDirect(output))) PrintRows(file, solution, kind, at, values);
  else if (file) {
    FILE *memory = open_memstream(&results->rows[kind].text, &results->rows[kind].size);
    PetscCheck(memory, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s", results->table[kind]);
    if (earlier) fwrite(earlier, 1, size, memory);
    free(earlier);
    PrintRows(memory, solution, kind, at, values);
    PetscCheck(!(ferror(memory) | fclose(memory)), PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s",
               results->table[kind]);
    fwrite(results->rows[kind].text, 1, results->rows[kind].size, file);
  }
  PetscCall(DH2OutputCommit(&output));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a sweep, the picture a.vtu of the step at 250 Hz is a-250.vtu. */
static const char *StepPath(const Solution *solution, const char path[], char buffer[PETSC_MAX_PATH_LEN])
{
  const char *dot = strrchr(path, '.'), *end = dot && !strchr(dot, '/') ? dot : path + strlen(path);
  char step[64];
  if (solution->model->steps == 1 || !strncmp(path, "/dev/std", 8) || !strcmp(path, "/dev/null")) return path;
  StepName(solution, step);
  snprintf(buffer, PETSC_MAX_PATH_LEN, "%.*s-%s%s", (int)(end - path), path, step, end);
  return buffer;
}

PetscErrorCode ResultsWrite(Results *results, const Solution *solution)
{
  const Points *monostatic = results->table[TABLE_MONOSTATIC] ? &results->directions : NULL;
  char path[PETSC_MAX_PATH_LEN];
  PetscFunctionBegin;
  for (TableKind kind = 0; kind < TABLES; kind++)
    if (results->table[kind]) PetscCall(WriteTable(results, kind, solution));
  if (results->polar)
    PetscCall(WritePolarSVG(StepPath(solution, results->polar, path), &results->cut, monostatic, solution));
  if (results->surface) PetscCall(WriteSurfaceVTU(StepPath(solution, results->surface, path), solution));
  if (results->plane) PetscCall(WritePlaneVTU(StepPath(solution, results->plane, path), &results->cut, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}
