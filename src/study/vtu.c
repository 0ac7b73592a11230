/* VTK's XML format for unstructured grids, as text. */
#include "study/results.h"

/* Cell i has the points cells[corners i + k], and point p the coordinates xyz[3 p + k]. The arrays are borrowed. */
typedef struct {
  PetscInt npoints, ncells, corners; /* triangles or quadrilaterals */
  const PetscReal *xyz;
  const PetscInt *cells;
} Grid;

static void BeginArray(FILE *file, const char type[], const char name[], int components)
{
  fprintf(file, "<DataArray type=\"%s\" Name=\"%s\" format=\"ascii\"", type, name);
  fprintf(file, components > 1 ? " NumberOfComponents=\"3\">\n" : ">\n");
}

static void WriteIntegers(FILE *file, const char name[], size_t count, const PetscInt values[])
{
  BeginArray(file, "Int64", name, 1);
  for (size_t i = 0; i < count; i++) fprintf(file, "%" PetscInt_FMT "\n", values[i]);
  fputs("</DataArray>\n", file);
}

static void BeginFile(FILE *file, const Grid *grid)
{
  fputs("<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"0.1\">\n<UnstructuredGrid>\n", file);
  fprintf(file, "<Piece NumberOfPoints=\"%" PetscInt_FMT "\" NumberOfCells=\"%" PetscInt_FMT "\">\n<Points>\n",
          grid->npoints, grid->ncells);
  BeginArray(file, "Float64", "points", 3);
  for (const PetscReal *x = grid->xyz; x < grid->xyz + 3 * (size_t)grid->npoints; x += 3)
    fprintf(file, "%.12g %.12g %.12g\n", x[0], x[1], x[2]);
  fputs("</DataArray>\n</Points>\n<Cells>\n", file);
  WriteIntegers(file, "connectivity", (size_t)grid->ncells * grid->corners, grid->cells);
  BeginArray(file, "Int64", "offsets", 1);
  for (size_t i = 1; i <= (size_t)grid->ncells; i++) fprintf(file, "%zu\n", i * grid->corners);
  fputs("</DataArray>\n", file);
  BeginArray(file, "UInt8", "types", 1);
  for (PetscInt i = 0; i < grid->ncells; i++) fputs(grid->corners == 3 ? "5\n" : "9\n", file);
  fputs("</DataArray>\n</Cells>\n", file);
}

/* `data` is CellData or PointData. */
static PetscErrorCode BeginBatch(const char path[], const Grid *grid, const char data[], const Solution *solution,
                                 OpenFile *open)
{
  PetscFunctionBegin;
  if (solution->first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DH2OutputOpen(solution->model->console->comm, path, &open->output, &open->file));
  if (open->file) BeginFile(open->file, grid);
  if (open->file) fprintf(open->file, "<%s>\n", data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndBatch(const char data[], const Solution *solution, OpenFile *open)
{
  PetscFunctionBegin;
  if (!IsLastBatch(solution)) PetscFunctionReturn(PETSC_SUCCESS);
  if (open->file) fprintf(open->file, "</%s>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n", data);
  PetscCall(DH2OutputCommit(&open->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three arrays for each wave: NAME_re, NAME_im and NAME_abs, with the wave's number behind if there are several.
   What is not finite becomes 0, since VTK reads no "nan". */
static void WriteField(FILE *file, const char name[], PetscInt count, const Solution *solution,
                       const PetscScalar values[])
{
  static const char *const parts[] = {"re", "im", "abs"};
  for (PetscInt wave = 0; wave < solution->nwaves; wave++)
    for (int part = 0; part < 3; part++) {
      char label[64];
      const int length = snprintf(label, sizeof label, "%s_%s", name, parts[part]);
      if (solution->request->waves.n > 1)
        snprintf(label + length, sizeof label - length, "_%" PetscInt_FMT, solution->first + wave);
      BeginArray(file, "Float64", label, 1);
      for (const PetscScalar *z = values + (size_t)wave * count; z < values + (size_t)(wave + 1) * count; z++)
        fprintf(file, "%.6g\n",
                PetscIsInfOrNanScalar(*z) ? 0
                : part == 0               ? creal(*z)
                : part == 1               ? cimag(*z)
                                          : cabs(*z));
      fputs("</DataArray>\n", file);
    }
}

static PetscErrorCode GetPressure(const Solution *solution, DH2PressurePart part, const Points *at,
                                  PetscScalar values[])
{
  return DH2ScatteringGetPressure(solution->scattering, solution->densities, solution->waves, part, at->count, at->xyz,
                                  values);
}

PetscErrorCode WriteSurfaceVTU(const char path[], OpenFile *open, const Solution *solution)
{
  const PetscInt nwaves = solution->nwaves, *groups;
  PetscScalar *field, *density;
  Grid grid = {.corners = 3};
  Points centroids;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetVertices(solution->mesh, &grid.npoints, &grid.xyz));
  PetscCall(DH2MeshGetTriangles(solution->mesh, &grid.ncells, &grid.cells));
  PetscCall(DH2MeshGetGroups(solution->mesh, &groups));
  const size_t n = centroids.count = grid.ncells;
  PetscCall(PetscCalloc3(3 * n, &centroids.xyz, n * nwaves, &field, n * nwaves, &density));
  for (size_t k = 0; k < 3 * n; k++)
    for (int c = 0; c < 3; c++) centroids.xyz[k - k % 3 + c] += grid.xyz[3 * (size_t)grid.cells[k] + c] / 3;
  PetscCall(GetPressure(solution, DH2_PRESSURE_INCIDENT, &centroids, field));
  for (size_t k = 0; k < n * nwaves; k++) field[k] = solution->pressure[k] - field[k];
  PetscCall(DH2ScatteringGetDensity(solution->scattering, solution->densities, density));
  PetscCall(BeginBatch(path, &grid, "CellData", solution, open));
  if (open->file) {
    WriteField(open->file, "scattered", grid.ncells, solution, field);
    WriteField(open->file, "total", grid.ncells, solution, solution->pressure);
    WriteField(open->file, "velocity", grid.ncells, solution, solution->velocity);
    WriteField(open->file, "density", grid.ncells, solution, density);
    if (IsLastBatch(solution)) WriteIntegers(open->file, "group", n, groups);
  }
  PetscCall(EndBatch("CellData", solution, open));
  PetscCall(PetscFree3(centroids.xyz, field, density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twelve to a wavelength, as far as the limits allow. */
PetscErrorCode CountCutPoints(const Cut *cut, const Solution *solution, PetscInt *side, double *width)
{
  double extent;
  PetscFunctionBegin;
  PetscCall(ModelGetExtent(solution->model, &extent));
  *width = cut->width > 0 ? cut->width : solution->model->interior ? extent : 3 * extent;
  *side = (PetscInt)PetscClipInterval(12 * *width * cabs(solution->wavenumber) / (2 * PETSC_PI), 200, 1500);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A square of side x side points round the mesh. */
static PetscErrorCode CutPoints(const Cut *cut, const Solution *solution, PetscInt *side, Points *points)
{
  DH2MeshInfo info;
  double centre[3], width = 0;
  PetscFunctionBegin;
  PetscCall(DH2MeshGetInfo(solution->mesh, &info));
  for (int k = 0; k < 3; k++)
    centre[k] = k == cut->axis && !isnan(cut->offset) ? cut->offset : (info.lower[k] + info.upper[k]) / 2;
  PetscCall(CountCutPoints(cut, solution, side, &width));
  points->count = *side * *side;
  PetscCall(PetscMalloc1(3 * points->count, &points->xyz));
  for (PetscInt i = 0; i < points->count; i++) {
    const PetscInt column = i % *side, row = i / *side;
    PetscReal *x = points->xyz + 3 * i;
    PetscCall(PetscArraycpy(x, centre, 3));
    x[CutAxis(cut, 0)] += width * (column / (*side - 1.0) - 0.5);
    x[CutAxis(cut, 1)] += width * (row / (*side - 1.0) - 0.5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WritePlaneVTU(const char path[], OpenFile *open, const Cut *cut, const Solution *solution)
{
  PetscInt side = 0, *cells, ncells = 0;
  PetscScalar *field, *total;
  Points points;
  PetscFunctionBegin;
  PetscCall(CutPoints(cut, solution, &side, &points));
  const size_t size = (size_t)points.count * solution->nwaves;
  PetscCall(PetscMalloc3(size, &field, size, &total, 4 * points.count, &cells));
  PetscCall(GetPressure(solution, DH2_PRESSURE_SCATTERED, &points, field));
  PetscCall(GetPressure(solution, DH2_PRESSURE_INCIDENT, &points, total));
  /* At a source, its own field is left out. So are the cells that reach into a solid. */
  for (size_t k = 0; k < size; k++) total[k] = field[k] + (PetscIsInfOrNanScalar(total[k]) ? 0 : total[k]);
  for (PetscInt i = 0; i < points.count - side; i++) {
    const PetscInt corner[4] = {i, i + 1, i + side + 1, i + side};
    if (i % side == side - 1 || isnan(creal(field[i] + field[i + 1] + field[i + side] + field[i + side + 1]))) continue;
    PetscCall(PetscArraycpy(cells + 4 * ncells, corner, 4));
    ncells++;
  }
  if (!ncells && !solution->first)
    Warn(solution->model->console, DH2_DIAGNOSTIC_OUTPUT,
         "%s is empty, because the whole cut lies inside a body; widen it with -cut_width, or move it with -cut", path);

  PetscCall(BeginBatch(path, &(Grid){points.count, ncells, 4, points.xyz, cells}, "PointData", solution, open));
  if (open->file) WriteField(open->file, "scattered", points.count, solution, field);
  if (open->file) WriteField(open->file, "total", points.count, solution, total);
  PetscCall(EndBatch("PointData", solution, open));
  PetscCall(PetscFree3(field, total, cells));
  PetscCall(PetscFree(points.xyz));
  PetscFunctionReturn(PETSC_SUCCESS);
}
