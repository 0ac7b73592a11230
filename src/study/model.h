/* The options that both commands have: the mesh, the wave numbers and the report. */
#pragma once

#include "mesh/panel.h"
#include "mesh/planes.h"
#include "study/report.h"

/* The start of a list of DH2Options. */
#define MODEL_OPTIONS                                                                                                  \
  {"-mesh", "FILE", "a Gmsh, STL, OBJ, PLY or OFF file, or a NumCalc folder"},                                         \
      {"-sphere", "M", "the unit sphere of 8 M^2 triangles, in place of a file"},                                      \
      {"-mesh_scale", "S", "a factor on the coordinates, such as 0.001 for millimetres"},                              \
      {"-weld_tolerance", "L", "joins rims that miss each other by up to this length, after -mesh_scale"},             \
      {"-wavenumber", "K", "real or complex, as in 2.5+1i"},                                                           \
      {"-frequency", "HZ", "in place of -wavenumber, for a mesh in metres"}, {"-sound_speed", "C", "in m/s (343)"},    \
      {"-elements_per_wavelength", "N", "refines until no edge is longer than a wavelength over N"},                   \
      {"-bem_quadrature_order", "Q", "Gauss points per coordinate for singular integrals, 2 to 8 (3)"},                \
      {"-mat_type", "dh2|dense", "(dh2)"},                                                                             \
      {"-progress", "yes|no", "shows the progress and the time remaining (on a terminal)"},                            \
  {                                                                                                                    \
    "-report", "OUT.json", "the figures of the run"                                                                    \
  }

/* The surface and the frequencies of a run. It owns the mesh and `given`, until ModelDestroy(). */
typedef struct {
  Console *console;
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

/* Reads the options, and loads and describes the mesh, into a model that has only its console and perhaps a mesh.
   For a solve, that has planes and a side for the fluid too. */
PetscErrorCode ModelRead(PetscBool solving, Model *model);
PetscErrorCode ModelDestroy(Model *model);

PetscScalar ModelWavenumber(const Model *model, PetscInt step);
PetscErrorCode ModelGetExtent(const Model *model, double *extent); /* the longest side of the mesh's box */
double ModelShortestWavelength(const Model *model);                /* of all steps; it may be infinite */

/* The frequency or wave number of a step. */
void StepName(const Model *model, PetscInt step, char name[64]);

/* Fails unless there are a mesh and a wave number, and warns if the units look wrong. */
PetscErrorCode ModelCheck(const Model *model);

/* No edge is longer at this wavelength. Without refinement it is infinite. */
double ModelLongestEdge(const Model *model, double wavelength);

/* Must come before a refinement, and makes it follow the slowest fluid. Fails if that cannot fit in memory. */
PetscErrorCode ModelSetSlowness(Model *model, double slowness);

/* The mesh of a step, refined if that was asked for, and for a solve then also along rims. Prints and reports its
   resolution. The caller destroys it. */
PetscErrorCode ModelGetMesh(const Model *model, PetscInt step, PetscBool solving, Report *report, DH2Mesh *mesh);
