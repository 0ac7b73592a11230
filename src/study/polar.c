/* A polar plot of the far field in decibels, as SVG. */
#include "study/results.h"

enum { CURVES = 6, RINGS = 5, DECIBELS_A_RING = 10, RADIUS = 200, CENTRE_X = 270, CENTRE_Y = 290 };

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

static void Position(double radius, double degrees, double *x, double *y)
{
  *x = CENTRE_X + radius * cos(degrees * PETSC_PI / 180);
  *y = CENTRE_Y - radius * sin(degrees * PETSC_PI / 180);
}

static void DrawGrid(FILE *file, const Cut *cut)
{
  double x, y;
  for (int ring = 1; ring <= RINGS; ring++)
    fprintf(file, "<circle cx=\"%d\" cy=\"%d\" r=\"%d\" fill=\"none\" stroke=\"#ccc\"/>\n", CENTRE_X, CENTRE_Y,
            RADIUS * ring / RINGS);
  for (int degrees = 0; degrees < 360; degrees += 30) {
    Position(RADIUS, degrees, &x, &y);
    fprintf(file, "<path d=\"M%d %dL%.1f %.1f\" stroke=\"#ddd\"/>\n", CENTRE_X, CENTRE_Y, x, y);
    Position(RADIUS + 22, degrees, &x, &y);
    fprintf(file, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"middle\"", x, y + 4);
    if (degrees % 90) fprintf(file, ">%d&#176;</text>\n", degrees);
    else
      fprintf(file, " font-weight=\"bold\">%s%c</text>\n", degrees < 180 ? "+" : "&#8722;",
              'x' + CutAxis(cut, degrees / 90 % 2));
  }
}

static void DrawCurve(FILE *file, int curve, PetscBool legend, double top, PetscInt count, const PetscScalar values[])
{
  static const char *const colours[CURVES] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000"};
  fprintf(file, "<polygon fill=\"none\" stroke=\"%s\" stroke-width=\"1.5\" stroke-linejoin=\"round\" points=\"",
          colours[curve]);
  for (PetscInt i = 0; i < count; i++) {
    double x, y;
    Position(RADIUS * fmax(0, 1 + (20 * log10(cabs(values[i])) - top) / (RINGS * DECIBELS_A_RING)), 360.0 * i / count,
             &x, &y);
    fprintf(file, "%.1f,%.1f ", x, y);
  }
  fputs("\"/>\n", file);
  if (legend)
    fprintf(file, "<text x=\"12\" y=\"%d\" fill=\"%s\">wave %d</text>\n", 60 + 16 * curve, colours[curve], curve);
}

static double Largest(PetscInt count, const PetscScalar values[])
{
  double largest = 0;
  for (PetscInt i = 0; i < count; i++) largest = fmax(largest, cabs(values[i]));
  return largest;
}

static void DrawScale(FILE *file, double top)
{
  double x, y;
  for (int ring = 1; ring <= RINGS; ring++) {
    Position((double)RADIUS * ring / RINGS, 75, &x, &y);
    fprintf(file, "<text x=\"%.1f\" y=\"%.1f\" fill=\"#555\" font-size=\"11\">%g dB</text>\n", x, y + 12,
            top - (RINGS - ring) * DECIBELS_A_RING);
  }
}

/* With no curves, the picture says that the field is zero. */
static void Draw(FILE *file, const char title[], const Cut *cut, PetscInt count, int curves, const PetscScalar values[])
{
  const double top = 5 * ceil(20 * log10(Largest(count * curves, values)) / 5) + 0.0;
  fputs("<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 540 540\" width=\"540\" height=\"540\" "
        "font-family=\"sans-serif\" font-size=\"12\">\n<rect width=\"540\" height=\"540\" fill=\"white\"/>\n",
        file);
  fprintf(file, "<text x=\"%d\" y=\"28\" text-anchor=\"middle\" font-size=\"15\">%s</text>\n", CENTRE_X, title);
  DrawGrid(file, cut);
  for (int curve = 0; curve < curves; curve++) DrawCurve(file, curve, curves > 1, top, count, values + curve * count);
  if (curves) DrawScale(file, top);
  else fprintf(file, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">zero in this plane</text>\n", CENTRE_X, CENTRE_Y);
  fputs("</svg>\n", file);
}

/* The far field of the first waves in a few directions off any plane of -cut. Rounding errors are small beside it. */
static PetscErrorCode LargestOffPlane(const Solution *solution, int curves, double *largest)
{
  enum { COUNT = 3 };
  static const PetscReal directions[3 * COUNT] = {0.3, 0.5, 0.8, -0.7, 0.6, 0.4, 0.5, -0.8, 0.3};
  PetscScalar values[COUNT * CURVES];
  Mat some;
  PetscFunctionBegin;
  PetscCall(MatDenseGetSubMatrix(solution->leading, PETSC_DECIDE, PETSC_DECIDE, 0, curves, &some));
  PetscCall(DH2ScatteringGetFarField(solution->scattering, some, COUNT, directions, values));
  PetscCall(MatDenseRestoreSubMatrix(solution->leading, &some));
  *largest = Largest(COUNT * curves, values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WritePolarSVG(const char path[], const Results *results, const Solution *solution)
{
  const Cut *cut = &results->cut;
  const PetscScalar *monostatic = results->monostatic;
  const int curves = monostatic ? 1 : (int)PetscMin(CURVES, solution->request->waves.n);
  const double given = creal(solution->model->given[solution->step]);
  Points circle = {0};
  PetscScalar *values;
  DH2Output output;
  double elsewhere = 0;
  char title[128];
  FILE *file;
  Mat some;
  PetscFunctionBegin;
  if (!monostatic) PetscCall(CutCircle(cut, 1440, &circle));
  const PetscInt count = monostatic ? results->directions.count : circle.count;
  PetscCall(PetscMalloc1(count * curves, &values));
  if (monostatic) PetscCall(PetscArraycpy(values, monostatic, count));
  else {
    PetscCall(MatDenseGetSubMatrix(solution->leading, PETSC_DECIDE, PETSC_DECIDE, 0, curves, &some));
    PetscCall(DH2ScatteringGetFarField(solution->scattering, some, count, circle.xyz, values));
    PetscCall(MatDenseRestoreSubMatrix(solution->leading, &some));
  }
  snprintf(title, sizeof title, solution->model->by_frequency ? "%s at %g Hz" : "%s at wave number %g",
           monostatic ? "Monostatic target strength" : "Far field", given);
  PetscCall(LargestOffPlane(solution, curves, &elsewhere));
  const PetscBool zero = Largest(count * curves, values) <= 1e-10 * elsewhere;
  if (zero)
    Warn(solution->model->console, DH2_DIAGNOSTIC_OUTPUT, "%s has no curve, because the far field is zero %s", path,
         elsewhere > 0 ? "in this plane; choose another with -cut" : "everywhere: nothing scatters or radiates");
  PetscCall(DH2OutputOpen(solution->model->console->comm, path, &output, &file));
  if (file) Draw(file, title, cut, count, zero ? 0 : curves, values);
  PetscCall(DH2OutputCommit(&output));
  PetscCall(PetscFree(values));
  PetscCall(PetscFree(circle.xyz));
  PetscFunctionReturn(PETSC_SUCCESS);
}
