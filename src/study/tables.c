/* The tables that a study writes and keeps. */
#include "study/results.h"

#include "study/inputs.h"

/* A column's header, and the printf() format of its cells. */
typedef struct {
  const char *name, *format;
} Column;

/* Where the rows go. In a sweep each starts with the step. A last column `spl` is written only with -spl. */
typedef struct {
  const Solution *solution;
  FILE *file;      /* NULL but on rank 0 */
  KeptTable *kept; /* or NULL */
  bool short_of_memory;
  char step[66];
  const Column *columns;
  int width;
} Table;

static void SetColumns(Table *table, const Column columns[], int width)
{
  const Solution *solution = table->solution;
  table->columns = columns;
  table->width = width;
  char header[sizeof table->kept->header], *end = header;
  for (int k = 0; k < width; k++) end += sprintf(end, "%s%s", k ? "," : "", columns[k].name);
  if (table->kept) memcpy(table->kept->header, header, sizeof header);
  if (!table->file || solution->step || solution->first) return;
  if (*table->step) fputs(solution->model->by_frequency ? "frequency," : "wavenumber,", table->file);
  fprintf(table->file, "%s\n", header);
}

static void AddRow(Table *table, const double row[])
{
  for (int k = 0; table->kept && k < table->width; k++)
    table->short_of_memory |= !DH2_PUSH(table->kept->values, row[k]);
  if (table->file) fputs(table->step, table->file);
  for (int k = 0; table->file && k < table->width; k++) {
    fprintf(table->file, table->columns[k].format, isnan(row[k]) ? NAN : row[k]);
    fputc(k + 1 < table->width ? ',' : '\n', table->file);
  }
}

/* Of the effective pressure, for a peak value. */
static double Level(const Results *results, PetscScalar pressure)
{
  return 20 * log10(cabs(pressure) / (sqrt(2) * results->reference));
}

/* The far field of waves that each went against one of the directions, in that direction. */
static PetscErrorCode GetMonostatic(const Solution *solution, const PetscReal directions[], PetscScalar values[])
{
  enum { WIDTH = 16 };
  PetscFunctionBegin;
  for (PetscInt first = 0; first < solution->nwaves; first += WIDTH) {
    const PetscInt count = PetscMin(WIDTH, solution->nwaves - first);
    PetscScalar all[WIDTH * WIDTH];
    Mat some;
    PetscCall(MatDenseGetSubMatrix(solution->densities, PETSC_DECIDE, PETSC_DECIDE, first, first + count, &some));
    PetscCall(DH2ScatteringGetFarField(solution->scattering, some, count, directions + 3 * first, all));
    PetscCall(MatDenseRestoreSubMatrix(solution->densities, &some));
    for (PetscInt i = 0; i < count; i++) values[first + i] = all[i + i * count];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetField(const Results *results, const Solution *solution, PetscScalar values[])
{
  const Points *at = &results->points;
  PetscInt inside = 0;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetPressure(solution->scattering, solution->densities, solution->waves,
                                     results->total ? DH2_PRESSURE_TOTAL : DH2_PRESSURE_SCATTERED, at->count, at->xyz,
                                     values));
  for (PetscInt i = 0; i < at->count; i++) inside += isnan(creal(values[i])) != 0;
  if (inside && !solution->step && !solution->first)
    Warn(solution->model->console, DH2_DIAGNOSTIC_OUTPUT,
         "%" PetscInt_FMT " of the points lie %sinside a body, and get nan", inside,
         solution->model->interior ? "outside the room or " : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FieldTable(const Results *results, TableKind kind, const Solution *solution, Table *table)
{
  static const Column columns[] = {{"wave", "%.0f"}, {"x", "%.15g"},  {"y", "%.15g"}, {"z", "%.15g"},
                                   {"re", "%.10g"},  {"im", "%.10g"}, {"db", "%.6f"}, {"spl", "%.6f"}};
  const Points *at = kind == TABLE_FIELD ? &results->points : &results->directions;
  const size_t count = at->count, rows = (kind == TABLE_MONOSTATIC ? 1 : count) * solution->nwaves;
  PetscScalar *values;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows, &values));
  if (kind == TABLE_MONOSTATIC) PetscCall(GetMonostatic(solution, at->xyz + 3 * (size_t)solution->first, values));
  else if (kind == TABLE_FIELD) PetscCall(GetField(results, solution, values));
  else PetscCall(DH2ScatteringGetFarField(solution->scattering, solution->densities, at->count, at->xyz, values));
  if (kind == TABLE_MONOSTATIC) PetscCall(PetscArraycpy(results->monostatic + solution->first, values, rows));
  SetColumns(table, columns, results->spl ? 8 : 7);
  for (size_t row = 0; row < rows; row++) {
    const size_t wave = solution->first + (kind == TABLE_MONOSTATIC ? row : row / count);
    const PetscReal *x = at->xyz + 3 * (kind == TABLE_MONOSTATIC ? wave : row % count);
    const PetscScalar p = values[row];
    AddRow(table,
           (double[]){(double)wave, x[0], x[1], x[2], creal(p), cimag(p), 20 * log10(cabs(p)), Level(results, p)});
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SurfaceTable(const Results *results, const Solution *solution, Table *table)
{
  static const Column columns[] = {{"wave", "%.0f"},         {"triangle", "%.0f"},     {"group", "%.0f"},
                                   {"x", "%.15g"},           {"y", "%.15g"},           {"z", "%.15g"},
                                   {"area", "%.10g"},        {"pressure_re", "%.10g"}, {"pressure_im", "%.10g"},
                                   {"velocity_re", "%.10g"}, {"velocity_im", "%.10g"}, {"spl", "%.6f"}};
  const PetscInt *triangles, *groups;
  const PetscReal *coords;
  PetscInt n;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(solution->mesh, NULL, &coords));
  PetscCall(DH2MeshGetTriangles(solution->mesh, &n, &triangles));
  PetscCall(DH2MeshGetGroups(solution->mesh, &groups));
  SetColumns(table, columns, results->spl ? 12 : 11);
  for (PetscInt wave = 0; wave < solution->nwaves; wave++)
    for (PetscInt t = 0; t < n; t++) {
      const DH2Panel panel = PanelOf(coords, triangles, t);
      const DH2Point at = Centroid(&panel);
      const PetscScalar p = solution->pressure[t + (size_t)wave * n], v = solution->velocity[t + (size_t)wave * n];
      AddRow(table, (double[]){solution->first + wave, t, groups[t], at.x[0], at.x[1], at.x[2], panel.area, creal(p),
                               cimag(p), creal(v), cimag(v), Level(results, p)});
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RadiationTable(const Solution *solution, Table *table)
{
  static const Column columns[] = {{"wave", "%.0f"},   {"group", "%.0f"}, {"area", "%.10g"},
                                   {"power", "%.10g"}, {"re", "%.10g"},   {"im", "%.10g"}};
  PetscFunctionBegin;
  SetColumns(table, columns, 6);
  for (PetscInt wave = 0; wave < solution->nwaves; wave++) {
    DH2Radiation *groups;
    PetscInt count;
    PetscCall(GetRadiation(solution, wave, &count, &groups));
    for (const DH2Radiation *g = groups; g && g < groups + count; g++)
      AddRow(table,
             (double[]){solution->first + wave, g->group, g->area, g->power, creal(g->impedance), cimag(g->impedance)});
    PetscCall(PetscFree(groups));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step replaces the earlier file, and the others add their rows. */
PetscErrorCode WriteTable(Results *results, TableKind kind, const Solution *solution)
{
  const char *path = results->table[kind];
  const bool sweep = solution->model->steps > 1;
  OpenFile *open = &results->open[kind];
  Written *written = &results->written[kind];
  char step[64];
  PetscFunctionBegin;
  if (!solution->first)
    PetscCall(DH2OutputExtend(solution->model->console->comm, path, written->bytes, &open->output, &open->file));
  Table table = {.solution = solution, .file = strcmp(path, "/dev/null") != 0 ? open->file : NULL};
  if (results->keeps) table.kept = &results->kept[kind];
  if (!solution->first) results->kept[kind].values.n = 0;
  StepName(solution->model, solution->step, step);
  if (sweep) snprintf(table.step, sizeof table.step, "%s,", step);
  if (kind == TABLE_SURFACE) PetscCall(SurfaceTable(results, solution, &table));
  else if (kind == TABLE_RADIATION) PetscCall(RadiationTable(solution, &table));
  else PetscCall(FieldTable(results, kind, solution, &table));
  DH2CheckAllocated(!table.short_of_memory);
  if (!IsLastBatch(solution)) PetscFunctionReturn(PETSC_SUCCESS);
  const bool grows = sweep && open->file && !DH2OutputIsDirect(open->output);
  PetscCall(DH2OutputCommit(&open->output));
  if (grows) written->checksum = HashFile(written->checksum, path, &written->bytes, INT64_MAX);
  PetscFunctionReturn(PETSC_SUCCESS);
}
