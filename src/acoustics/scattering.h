/* A problem of acoustics at one wave number. formulation.h explains its equation. */
#pragma once

#include "acoustics/flux.h"
#include "acoustics/package.h"
#include "elements/byparts.h"

/* It holds a reference to the mesh. `op` belongs to the matrix, and all else to the problem. */
struct _n_DH2Scattering {
  PETSCHEADER(int);
  MPI_Comm comm;
  DH2Mesh mesh;
  DH2Fluid outer;
  DH2Boundary *boundaries; /* for each triangle */

  /* All that fields need. The conditions are fixed once it is `formulated`, and the flux follows when it is needed. */
  PetscBool formulated;
  DH2Formulation form;
  DH2Flux flux;

  /* From DH2ScatteringGetKSP() on. The matrix acts on the density over form.scale[1]. */
  Mat matrix;
  const DH2Operator *op;
  DH2Solver solver;
  PetscBool assembled;

  /* Compressed matrices that DH2ScatteringGetSurface() keeps, or NULL: for the slopes, and for each fluid's pressure.
   */
  Mat slopes, *pressures;

  /* The defect correction. From the first solve on it is decided, and by_parts is NULL if there is none. */
  DH2Correction correction;
  PetscBool decided;
  PetscReal sensitivity;
  DH2ByParts by_parts;
  DH2Operator *by_fluids; /* the operator for by_parts, if there are several fluids */

  /* Of the last solve. */
  PetscInt iterations, corrections;
  PetscReal residual;
};

#define DH2CheckScattering(scattering) DH2CheckObject(scattering, DH2_SCATTERING_CLASSID, "problem")

/* Fixes the conditions, unless that has been done. */
PetscErrorCode DH2ScatteringFormulate(DH2Scattering scattering);

/* Fails once the conditions are fixed. */
PetscErrorCode DH2CheckConditionsAreOpen(DH2Scattering scattering);

/* Triangles that are named together: those of some groups, or all. Their `size` is then their number, or 0. */
typedef struct {
  PetscInt count, *groups, size;
} DH2Selection;

/* Borrows the groups. DH2_ALL_GROUPS selects all triangles. */
DH2Selection DH2Select(DH2Mesh mesh, PetscInt count, PetscInt groups[]);

/* Whether a condition for the selection reaches triangle t. Where groups overlap, it leaves that of a smaller one
 * alone. */
bool DH2Reaches(DH2Mesh mesh, const DH2Selection *selection, PetscInt t, const DH2Boundary *boundary);

/* In Hz. */
static inline double DH2ScatteringFrequency(DH2Scattering scattering)
{
  return creal(scattering->outer.wavenumber * scattering->outer.sound_speed) / (2 * PETSC_PI);
}

/* The value at this frequency of a table of impedances. */
PetscErrorCode DH2ReadImpedance(DH2Scattering scattering, const char path[], PetscScalar *impedance);

/* Fail unless the impedance z or the sound speed c is valid. */
PetscErrorCode DH2CheckImpedance(MPI_Comm comm, PetscScalar z);
PetscErrorCode DH2CheckSoundSpeed(MPI_Comm comm, PetscScalar c);

/* Reads -bem_correction. */
PetscErrorCode DH2ScatteringReadCorrection(DH2Scattering scattering);

/* Writes the prefix of an inner object: the problem's, and then its own. */
static inline const char *DH2InnerPrefix(DH2Scattering scattering, const char own[], char prefix[PETSC_MAX_OPTION_NAME])
{
  const char *outer = ((PetscObject)scattering)->prefix;
  snprintf(prefix, PETSC_MAX_OPTION_NAME, "%s%s", outer ? outer : "", own);
  return prefix;
}

/* As DH2SolverSolve(), but with exact fluxes and, where it is needed, a defect correction. */
PetscErrorCode DH2ScatteringSolveStack(DH2Scattering scattering, bool transposed, PetscInt width,
                                       PetscScalar vectors[]);

/* Fails unless the densities are of this problem. nwaves may be NULL. */
PetscErrorCode DH2CheckDensities(DH2Scattering scattering, Mat densities, PetscInt *nwaves);

/* The total field at the triangles' centres, with matrices that the problem keeps. */
PetscErrorCode DH2GetSurfacePressure(DH2Scattering scattering, Mat densities, const DH2Wave waves[],
                                     PetscScalar values[]);

/* The one way to evaluate a field: values = the operator times the densities, on every rank, by compression if that is
   faster. It frees the operator. If `kept` is not NULL, a compressed matrix stays there, and serves the next call. */
PetscErrorCode DH2Evaluate(DH2Scattering scattering, DH2Operator *op, Mat *kept, Mat densities, PetscScalar values[]);
