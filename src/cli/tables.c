/* The tables that dh2-scatter writes. */
#include "cli/results.h"

#include "io/output.h"

enum { MOST_COLUMNS = 12 };

/* A column's header, and the printf() format of its cells. */
typedef struct {
  const char *name, *format;
} Column;

/* One step's rows. Where there is a last column `spl`, it is written only with -spl. */
typedef struct {
  Column columns[MOST_COLUMNS];
  int width;
  size_t rows;
  double *cells;
} Table;

static PetscErrorCode CreateTable(const Column columns[], int width, size_t rows, Table *table)
{
  PetscFunctionBegin;
  *table = (Table){.width = width};
  PetscCall(PetscArraycpy(table->columns, columns, width));
  PetscCall(PetscMalloc1(rows * width, &table->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddRow(Table *table, const double row[])
{
  memcpy(table->cells + table->rows++ * table->width, row, table->width * sizeof *row);
}

/* Of the effective pressure, for a peak value. */
static double Level(const Results *results, PetscScalar pressure)
{
  return 20 * log10(cabs(pressure) / (sqrt(2) * results->reference));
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

static PetscErrorCode GetField(const Results *results, const Solution *solution, PetscScalar values[])
{
  const Points *at = &results->points;
  PetscInt inside = 0;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetPressure(solution->scattering, solution->densities, solution->study->waves,
                                     results->total ? DH2_PRESSURE_TOTAL : DH2_PRESSURE_SCATTERED, at->count, at->xyz,
                                     values));
  for (PetscInt i = 0; i < at->count; i++) inside += isnan(creal(values[i])) != 0;
  if (inside && !solution->step)
    PetscCall(Warn("%" PetscInt_FMT " of the points lie %sinside a body, and get nan\n", inside,
                   solution->model->interior ? "outside the room or " : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FieldTable(const Results *results, TableKind kind, const Solution *solution, Table *table)
{
  static const Column columns[] = {{"wave", "%.0f"}, {"x", "%.15g"},  {"y", "%.15g"}, {"z", "%.15g"},
                                   {"re", "%.10g"},  {"im", "%.10g"}, {"db", "%.6f"}, {"spl", "%.6f"}};
  const Points *at = kind == TABLE_FIELD ? &results->points : &results->directions;
  const size_t count = at->count, rows = kind == TABLE_MONOSTATIC ? count : count * solution->study->nwaves;
  PetscScalar *values;
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows, &values));
  if (kind == TABLE_MONOSTATIC) PetscCall(GetMonostatic(solution, at, values));
  else if (kind == TABLE_FIELD) PetscCall(GetField(results, solution, values));
  else PetscCall(DH2ScatteringGetFarField(solution->scattering, solution->densities, at->count, at->xyz, values));
  PetscCall(CreateTable(columns, results->spl ? 8 : 7, rows, table));
  for (size_t row = 0; row < rows; row++) {
    const size_t wave = kind == TABLE_MONOSTATIC ? row : row / count;
    const PetscReal *x = at->xyz + 3 * (row % count);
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
  PetscCall(CreateTable(columns, results->spl ? 12 : 11, (size_t)n * solution->study->nwaves, table));
  for (PetscInt wave = 0; wave < solution->study->nwaves; wave++)
    for (PetscInt t = 0; t < n; t++) {
      const DH2Panel panel = PanelOf(coords, triangles, t);
      const DH2Point at = Centroid(&panel);
      const PetscScalar p = solution->pressure[t + (size_t)wave * n], v = solution->velocity[t + (size_t)wave * n];
      AddRow(table, (double[]){wave, t, groups[t], at.x[0], at.x[1], at.x[2], panel.area, creal(p), cimag(p), creal(v),
                               cimag(v), Level(results, p)});
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RadiationTable(const Solution *solution, Table *table)
{
  static const Column columns[] = {{"wave", "%.0f"},   {"group", "%.0f"}, {"area", "%.10g"},
                                   {"power", "%.10g"}, {"re", "%.10g"},   {"im", "%.10g"}};
  PetscFunctionBegin;
  for (PetscInt wave = 0; wave < solution->study->nwaves; wave++) {
    DH2Radiation *groups;
    PetscInt count;
    PetscCall(GetRadiation(solution, wave, &count, &groups));
    if (!wave) PetscCall(CreateTable(columns, 6, (size_t)count * solution->study->nwaves, table));
    for (const DH2Radiation *g = groups; g && g < groups + count; g++)
      AddRow(table, (double[]){wave, g->group, g->area, g->power, creal(g->impedance), cimag(g->impedance)});
    PetscCall(PetscFree(groups));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintRows(FILE *file, const Solution *solution, const Table *table)
{
  const PetscBool sweep = solution->model->steps > 1;
  char step[64];
  StepName(solution, step);
  if (!solution->step && sweep) fputs(solution->model->by_frequency ? "frequency," : "wavenumber,", file);
  for (int k = 0; k < table->width && !solution->step; k++)
    fprintf(file, "%s%c", table->columns[k].name, k + 1 < table->width ? ',' : '\n');
  for (size_t row = 0; row < table->rows; row++) {
    if (sweep) fprintf(file, "%s,", step);
    for (int k = 0; k < table->width; k++) {
      const double cell = table->cells[k + row * table->width];
      fprintf(file, table->columns[k].format, isnan(cell) ? NAN : cell);
      fputc(k + 1 < table->width ? ',' : '\n', file);
    }
  }
}

/* A sweep writes the whole table again after each step, so that it holds every finished step whenever the run ends.
   A stream gets only the new rows. */
PetscErrorCode WriteTable(Results *results, TableKind kind, const Solution *solution)
{
  char *earlier = results->rows[kind].text;
  const size_t size = results->rows[kind].size;
  DH2Output output;
  Table table = {0};
  FILE *file;
  PetscFunctionBegin;
  if (kind == TABLE_SURFACE) PetscCall(SurfaceTable(results, solution, &table));
  else if (kind == TABLE_RADIATION) PetscCall(RadiationTable(solution, &table));
  else PetscCall(FieldTable(results, kind, solution, &table));
  PetscCall(DH2OutputOpen(PETSC_COMM_WORLD, results->table[kind], &output, &file));
  if (file && (solution->model->steps == 1 || DH2OutputIsDirect(output))) PrintRows(file, solution, &table);
  else if (file) {
    FILE *memory = open_memstream(&results->rows[kind].text, &results->rows[kind].size);
    PetscCheck(memory, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s", results->table[kind]);
    if (earlier) fwrite(earlier, 1, size, memory);
    free(earlier);
    PrintRows(memory, solution, &table);
    PetscCheck(!(ferror(memory) | fclose(memory)), PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory for %s",
               results->table[kind]);
    fwrite(results->rows[kind].text, 1, results->rows[kind].size, file);
  }
  PetscCall(DH2OutputCommit(&output));
  PetscCall(PetscFree(table.cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}
