/* What dh2-scatter makes of a solution: tables, pictures, and the error where the exact field is known. */
#pragma once

#include "cli/study.h"

/* One step of a run. It owns the mesh, the problem, the densities and the arrays. */
typedef struct {
  const Model *model;
  const Study *study;
  PetscInt step;
  PetscScalar wavenumber;
  DH2Mesh mesh;
  DH2Scattering scattering;
  Mat matrix;                       /* the problem's */
  Mat densities;                    /* dense, with a column for each wave */
  PetscScalar *pressure, *velocity; /* triangles x waves, column-major; only while the results are written */
} Solution;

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

/* The outputs that the options ask for. It owns the points and the rows; the paths are the options database's. */
typedef struct {
  const char *table[TABLES], *surface, *plane, *polar; /* paths, or NULL */
  Points directions, points;
  Cut cut;
  PetscBool total, spl; /* -field gives the total field; the tables have a column of levels */
  PetscReal reference;  /* of the levels, in Pa */
  struct {
    char *text;
    size_t size;
  } rows[TABLES]; /* of a sweep's steps so far, on rank 0 */
} Results;

/* Reads the options and input tables, and then checks that the model can give what they ask. */
PetscErrorCode ResultsRead(Results *results);
PetscErrorCode ResultsCheck(const Results *results, const Model *model, const Study *study);
PetscErrorCode ResultsWrite(Results *results, Solution *solution);
PetscErrorCode ResultsDestroy(Results *results);

/* `count` directions round the cut's plane, from its first axis towards its second. */
PetscErrorCode CutCircle(const Cut *cut, PetscInt count, Points *directions);

/* The far field of waves that each went against one of the directions, in that direction. */
PetscErrorCode GetMonostatic(const Solution *solution, const Points *directions, PetscScalar values[]);

/* The frequency or wave number of the step. */
void StepName(const Solution *solution, char name[64]);

/* As DH2ScatteringGetRadiation(), for one of the waves. */
PetscErrorCode GetRadiation(const Solution *solution, PetscInt wave, PetscInt *ngroups, DH2Radiation *groups[]);

/* Prints and reports the power of a problem without waves, and the impedances if they are `wanted` or cheap. If the
   watts are NaN, they are what the surfaces supply. */
PetscErrorCode ReportRadiation(const Solution *solution, PetscBool wanted, double watts, Report *report);

PetscErrorCode WriteTable(Results *results, TableKind kind, const Solution *solution);
PetscErrorCode WriteSurfaceVTU(const char path[], const Solution *solution);
PetscErrorCode WritePlaneVTU(const char path[], const Cut *cut, const Solution *solution);

/* The far field of the first waves round the cut, or the monostatic one if its directions are given. */
PetscErrorCode WritePolarSVG(const char path[], const Cut *cut, const Points *monostatic, const Solution *solution);

/* Prints and reports the far field's error, for sources inside a body and for plane waves on -sphere. */
PetscErrorCode ReportExactError(const Solution *solution, Report *report);
