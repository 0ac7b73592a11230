/* What a study makes of a solution: tables, pictures, and the error where the exact field is known. */
#pragma once

#include "io/output.h"
#include "study/request.h"

/* One step of a run, and the batch of its waves that has been solved last. It owns the mesh, the problem, the densities
 * and the arrays. */
typedef struct {
  const Model *model;
  const Request *request;
  PetscInt step;
  PetscScalar wavenumber;
  DH2Mesh mesh;
  DH2Scattering scattering;
  Mat matrix;             /* the problem's */
  PetscInt first, nwaves; /* of the batch, among the request's waves */
  const DH2Wave *waves;
  Mat densities;                    /* dense, with a column for each wave of the batch */
  Mat leading;                      /* the same for the first batch; or for all waves, if they are kept */
  PetscScalar *pressure, *velocity; /* triangles x waves, column-major; only while the results are written */
} Solution;

static inline bool IsLastBatch(const Solution *solution)
{
  return solution->first + solution->nwaves == solution->request->waves.n;
}

/* A file that stays open from the first batch of a step to the last. The stream is NULL but on rank 0. */
typedef struct {
  DH2Output output;
  FILE *file;
} OpenFile;

/* How much of a sweep's table is finished, on rank 0. For a device or a pipe that stays 0. */
typedef struct {
  int64_t bytes;
  uint64_t checksum;
} Written;

/* The plane x[axis] = offset, for pictures and the default directions. */
typedef struct {
  int axis;
  PetscReal offset, width; /* NaN and 0 choose them by the mesh */
} Cut;

/* The axis that runs to the right (k = 0) or upwards (k = 1) in the plane. */
static inline int CutAxis(const Cut *cut, int k)
{
  return k + (k >= cut->axis);
}

typedef enum { TABLE_FAR_FIELD, TABLE_FIELD, TABLE_MONOSTATIC, TABLE_SURFACE, TABLE_RADIATION, TABLES } TableKind;

extern const char *const table_options[TABLES];

/* The rows of a table for one solve. */
typedef struct {
  char header[128];
  DH2_ARRAY(double) values;
} KeptTable;

/* The outputs that the options ask for. It owns its arrays; the paths are the options database's. */
typedef struct {
  const char *table[TABLES], *surface, *plane, *polar; /* paths, or NULL */
  Points directions, points;
  Cut cut;
  PetscBool total, spl;    /* -field gives the total field; the tables have a column of levels */
  PetscReal reference;     /* of the levels, in Pa */
  PetscScalar *monostatic; /* for each direction */
  OpenFile open[TABLES], open_surface, open_plane;
  Written written[TABLES];
  PetscBool keeps; /* the tables, and the densities of all waves */
  KeptTable kept[TABLES];
} Results;

/* Reads the options and input tables, and then checks that the model can give what they ask. The results start zeroed,
   but for `keeps`, and ResultsDestroy() leaves them so. */
PetscErrorCode ResultsRead(const Console *console, Results *results);
PetscErrorCode ResultsCheck(const Results *results, const Model *model);
PetscErrorCode ResultsDestroy(Results *results);

/* Drops the files that are unfinished. Not collective. */
void ResultsDiscard(Results *results);

/* How many waves to solve at once, so that they and their results take about as much memory as the matrix. */
PetscErrorCode ResultsChooseBatch(const Results *results, const Solution *solution, PetscInt *size);

/* Adds a batch to the outputs. With the last one they are put in place. */
PetscErrorCode ResultsWrite(Results *results, Solution *solution);

/* `count` directions round the cut's plane, from its first axis towards its second. */
PetscErrorCode CutCircle(const Cut *cut, PetscInt count, Points *directions);

/* The points along each side of the square of -vtk_cut. */
PetscErrorCode CountCutPoints(const Cut *cut, const Solution *solution, PetscInt *side, double *width);

/* As DH2ScatteringGetRadiation(), for one wave of the batch. */
PetscErrorCode GetRadiation(const Solution *solution, PetscInt wave, PetscInt *ngroups, DH2Radiation *groups[]);

/* Prints and reports the power of a problem without waves, and the impedances if they are `wanted` or cheap. If the
   watts are NaN, they are what the surfaces supply. */
PetscErrorCode ReportRadiation(const Solution *solution, PetscBool wanted, double watts, Report *report);

PetscErrorCode WriteTable(Results *results, TableKind kind, const Solution *solution);
PetscErrorCode WriteSurfaceVTU(const char path[], OpenFile *open, const Solution *solution);
PetscErrorCode WritePlaneVTU(const char path[], OpenFile *open, const Cut *cut, const Solution *solution);

/* The far field of the first waves round the cut, or the monostatic one if there is one. */
PetscErrorCode WritePolarSVG(const char path[], const Results *results, const Solution *solution);

/* Prints and reports the far field's error, for sources inside a body and for plane waves on -sphere. */
PetscErrorCode ReportExactError(const Solution *solution, Report *report);
