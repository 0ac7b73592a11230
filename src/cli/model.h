/* The options that both commands have: the mesh, the wave numbers and the report. */
#pragma once

#include "cli/report.h"
#include "mesh/panel.h"
#include "mesh/planes.h"

extern const Option model_options[];

/* The surface and the frequencies of a run. It owns the mesh and `given`, until ModelDestroy(). */
typedef struct {
  DH2Mesh mesh;     /* NULL if none is given */
  PetscBool sphere; /* the mesh is the paper's sphere, of radius `scale` */
  PetscReal scale;  /* 0 without -mesh_scale */
  DH2Planes planes;
  PetscBool interior;
  PetscReal sound_speed;
  PetscReal slowness;   /* the largest wave number of any fluid, over that of the outer one */
  PetscReal refinement; /* elements per wavelength to refine to, or 0 */
  PetscBool by_frequency;
  PetscInt steps;     /* more than 1 for a sweep, and 0 if no wave number is given */
  PetscScalar *given; /* frequencies or wave numbers */
  const char *report;
} Model;

static inline DH2Panel PanelOf(const PetscReal coords[], const PetscInt triangles[], PetscInt t)
{
  const DH2Point *vertex = (const DH2Point *)coords;
  const PetscInt *v = triangles + 3 * (size_t)t;
  return MakePanel(vertex[v[0]], vertex[v[1]], vertex[v[2]]);
}

/* Reads the options, and loads and describes the mesh. For a solve, that has planes and a side for the fluid too. */
PetscErrorCode ModelRead(PetscBool solving, Model *model);
PetscErrorCode ModelDestroy(Model *model);

PetscScalar ModelWavenumber(const Model *model, PetscInt step);
PetscErrorCode ModelGetExtent(const Model *model, double *extent); /* the longest side of the mesh's box */
double ModelShortestWavelength(const Model *model);                /* of all steps; it may be infinite */

/* Warns if the units look wrong or the mesh is too coarse for the largest wave number. Fails if the problem cannot fit
   in memory, or if it is to be solved and the mesh is hopelessly coarse. */
PetscErrorCode ModelCheck(const Model *model, PetscBool solving);

/* Makes the refinement follow the slowest fluid. Fails if that cannot fit in memory. */
PetscErrorCode ModelSetSlowness(Model *model, double slowness);

/* The mesh of a step, refined if that was asked for, and for a solve then also along rims. Prints and reports its
   resolution. The caller destroys it. */
PetscErrorCode ModelGetMesh(const Model *model, PetscInt step, PetscBool solving, Report *report, DH2Mesh *mesh);
