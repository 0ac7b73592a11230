/* A triangulated surface while rank 0 works on it, and the DH2Mesh that every rank gets from it. */
#pragma once

#include "bem/mesh/point.h"
#include "io/fault.h"
#include <petscdh2mesh.h>

/* Coordinates stay below this, and a mesh's extent above its inverse, so that their sixth powers are finite. */
#define DH2_MAX_COORDINATE 1e30

typedef struct {
  PetscInt v[3], group, body;
  int64_t label; /* what the source calls it, for messages */
} DH2Triangle;

typedef struct {
  PetscInt group;
  char text[128];
} DH2GroupName;

enum { DH2_NOTE_SIZE = 512 };

typedef struct {
  DH2Fault *fault;
  const char *source; /* the file's name, or another start for messages */
  const char *noun;   /* stands before a label: "element", or "the face on line" */
  DH2_ARRAY(DH2Point) vertices;
  DH2_ARRAY(DH2Triangle) triangles;
  DH2_ARRAY(PetscBool) closed; /* for each body */
  DH2_ARRAY(DH2GroupName) names;
  char note[DH2_NOTE_SIZE];
} DH2Surface;

struct _n_DH2Mesh {
  MPI_Comm comm;
  PetscInt references, nvertices, ntriangles, nbodies, nnames;
  DH2Point *vertices;
  PetscInt *triangles, *groups, *bodies;
  PetscBool *closed;
  DH2GroupName *names;
  char note[DH2_NOTE_SIZE];
};

void DH2SurfaceFree(DH2Surface *surface);

/* Raises the fault of rank 0's surface, or else gives every rank a mesh of it. Frees the surface. Collective. */
PetscErrorCode DH2SurfacePublish(MPI_Comm comm, DH2Surface *surface, DH2Mesh *mesh);
