/* Triangular surface meshes for the boundary element layer. docs/meshes.md describes formats, repair and limits. */
#ifndef PETSCDH2MESH_H
#define PETSCDH2MESH_H

#include <petscdh2.h>
#include <petscdmtypes.h>

/* A PetscObject, held whole by every rank. It must not change once something is built on it. Every mesh is repaired as
   it is made: triangles that meet share their vertex numbers, none is empty or repeated, and every vertex is in use.
   Screens may meet each other and closed bodies along edges. The normal (b - a) x (c - a) of a triangle (a, b, c)
   points out of a closed body, and to one side throughout an open one. What needs no repair keeps its numbering. */
typedef struct _n_DH2Mesh *DH2Mesh; /* NOLINT(bugprone-reserved-identifier): PETSc's naming */

DH2_EXTERN PetscClassId DH2_MESH_CLASSID;

/* Registers the class and its log events. Not collective, and safe to repeat; making a mesh runs it. */
DH2_EXTERN PetscErrorCode DH2MeshInitializePackage(void);

/* ---- Creation ----
   All of it is collective, and fails with the same message on every rank.

   comm - the ranks that hold the mesh
   mesh - a mesh; where it is made, an output that the caller destroys */

/* From arrays. Those of rank 0 are used, and copied.

   nvertices, coords     - the number of vertices, and 3 coordinates for each
   ntriangles, triangles - the number of triangles, and 3 vertex numbers from 0 for each
   groups                - a number for each triangle, or NULL for all 0 */
DH2_EXTERN PetscErrorCode DH2MeshCreate(MPI_Comm comm, PetscInt nvertices, const PetscReal coords[],
                                        PetscInt ntriangles, const PetscInt triangles[], const PetscInt groups[],
                                        DH2Mesh *mesh);

/* The paper's unit sphere: each face of |x| + |y| + |z| = 1 is cut into M^2 triangles, whose vertices are
   projected.

   M - at least 1 */
DH2_EXTERN PetscErrorCode DH2MeshCreateSphere(MPI_Comm comm, PetscInt M, DH2Mesh *mesh);

/* From a Gmsh, STL, OBJ, PLY or OFF file, or a NumCalc folder. Only rank 0 reads it.

   path - of the file or folder */
DH2_EXTERN PetscErrorCode DH2MeshLoad(MPI_Comm comm, const char path[], DH2Mesh *mesh);

/* From the cells of a 2D DMPlex, grouped by "Cell Sets", or the boundary of a 3D one, grouped by "Face Sets".

   dm - the DMPlex, on whose ranks the mesh is made */
DH2_EXTERN PetscErrorCode DH2MeshCreateFromDMPlex(DM dm, DH2Mesh *mesh);

/* A new mesh of the same polyhedron, with the same groups and bodies.

   max_edge - no edge is longer than this
   refined  - output: the new mesh, which the caller destroys */
DH2_EXTERN PetscErrorCode DH2MeshRefine(DH2Mesh mesh, PetscReal max_edge, DH2Mesh *refined);

/* A new mesh with a thin row of triangles along the free rims of screens, where the density is not smooth.

   refined - output: the new mesh, which the caller destroys */
DH2_EXTERN PetscErrorCode DH2MeshRefineRims(DH2Mesh mesh, DH2Mesh *refined);

/* -weld_tolerance: repairs the mesh anew from what was given. Do it before refining or using the mesh.

   tolerance - rims are joined if they miss each other by up to this length, and by under 0.4 of their edges. With 0,
   only rounding is made up for. PETSC_DEFAULT also joins what can only be the seams of a CAD model */
DH2_EXTERN PetscErrorCode DH2MeshSetWeldTolerance(DH2Mesh mesh, PetscReal tolerance);
DH2_EXTERN PetscErrorCode DH2MeshGetWeldTolerance(DH2Mesh mesh, PetscReal *tolerance);

/* Multiplies the coordinates and the planes' positions. Logically collective. Do it before building on the mesh.

   factor - above 0 */
DH2_EXTERN PetscErrorCode DH2MeshScale(DH2Mesh mesh, PetscReal factor);

/* Takes a further reference; gives one up and sets *mesh to NULL. Logically collective. */
DH2_EXTERN PetscErrorCode DH2MeshReference(DH2Mesh mesh);
DH2_EXTERN PetscErrorCode DH2MeshDestroy(DH2Mesh *mesh);

/* ---- Where the fluid is ----
   The setters are collective, and find the bodies and their normals anew. Triangles and vertices keep their order.
   Refined meshes inherit these settings.

   mesh - the mesh */

typedef enum {
  DH2_PLANE_NONE,
  DH2_PLANE_RIGID, /* symmetry, hard ground or a baffle: the field is even */
  DH2_PLANE_SOFT   /* antisymmetry, or the surface of the sea: the field is odd */
} DH2PlaneType;

/* -symmetry, -antisymmetry: the plane x[axis] = position. The mesh must keep to one side of it, and stands for
   itself and its mirror images. A body is closed if it is so together with them. The triangles that lie in a plane
   become one open body, whose normals point to the mesh's side.

   axis           - 0, 1 or 2; each has at most one plane
   type, position - DH2_PLANE_NONE removes the plane. The getter's results may be NULL */
DH2_EXTERN PetscErrorCode DH2MeshSetPlane(DH2Mesh mesh, PetscInt axis, DH2PlaneType type, PetscReal position);
DH2_EXTERN PetscErrorCode DH2MeshGetPlane(DH2Mesh mesh, PetscInt axis, DH2PlaneType *type, PetscReal *position);

/* -interior: the side of the fluid.

   interior - if true, the outermost closed bodies are rooms, whose normals point inward, and all round them is
              solid */
DH2_EXTERN PetscErrorCode DH2MeshSetInterior(DH2Mesh mesh, PetscBool interior);
DH2_EXTERN PetscErrorCode DH2MeshGetInterior(DH2Mesh mesh, PetscBool *interior);

/* Reads those three options, -weld_tolerance and -dh2_mesh_view. No mesh reads options unless this is called. */
DH2_EXTERN PetscErrorCode DH2MeshSetFromOptions(DH2Mesh mesh);

/* The prefix of the mesh's options, which its spaces and their operators take too.

   prefix - without the first hyphen, or NULL for none */
DH2_EXTERN PetscErrorCode DH2MeshSetOptionsPrefix(DH2Mesh mesh, const char prefix[]);
DH2_EXTERN PetscErrorCode DH2MeshGetOptionsPrefix(DH2Mesh mesh, const char *prefix[]);

/* Describes the mesh. Collective.

   viewer - an ASCII viewer, or NULL for standard output; other viewers get nothing */
DH2_EXTERN PetscErrorCode DH2MeshView(DH2Mesh mesh, PetscViewer viewer);

/* ---- Queries ----
   None is collective. Arrays and strings stay the mesh's. A count or array that is not wanted may be NULL.

   mesh - the mesh */

/* The mesh's ranks.

   comm - output */
DH2_EXTERN PetscErrorCode DH2MeshGetComm(DH2Mesh mesh, MPI_Comm *comm);

/* The vertices.

   nvertices, coords - output: their number, and 3 coordinates for each */
DH2_EXTERN PetscErrorCode DH2MeshGetVertices(DH2Mesh mesh, PetscInt *nvertices, const PetscReal *coords[]);

/* The triangles.

   ntriangles, triangles - output: their number, and 3 vertex numbers for each */
DH2_EXTERN PetscErrorCode DH2MeshGetTriangles(DH2Mesh mesh, PetscInt *ntriangles, const PetscInt *triangles[]);

/* The physical groups.

   groups - output: that of each triangle, and the smallest if it is in several; 0 where the source gives none */
DH2_EXTERN PetscErrorCode DH2MeshGetGroups(DH2Mesh mesh, const PetscInt *groups[]);

/* Whether a triangle is in a group, which need not be its smallest.

   triangle, group - their numbers
   is              - output */
DH2_EXTERN PetscErrorCode DH2MeshIsInGroup(DH2Mesh mesh, PetscInt triangle, PetscInt group, PetscBool *is);

/* A group's name as the file gives it.

   group - its number
   name  - output; "" if it has none */
DH2_EXTERN PetscErrorCode DH2MeshGetGroupName(DH2Mesh mesh, PetscInt group, const char *name[]);

/* Looks a group up. If no triangle is in it, the error lists the groups.

   name  - its name, or else its decimal number
   group - output: its number */
DH2_EXTERN PetscErrorCode DH2MeshFindGroup(DH2Mesh mesh, const char name[], PetscInt *group);

/* The same for a name that several groups share, as "box" in OBJ's "g box wall" and "g box lid".

   name          - as above
   count, groups - output: how many there are, and their numbers, which the caller frees with PetscFree() */
DH2_EXTERN PetscErrorCode DH2MeshFindGroups(DH2Mesh mesh, const char name[], PetscInt *count, PetscInt *groups[]);

/* A body is a closed surface, or a screen as far as it does not branch. A fin is a body of its own. So is the wall
   of a cavity, which is closed and whose normals point into the cavity.

   nbodies - output: their number
   body    - output: that of each triangle
   closed  - output: for each body */
DH2_EXTERN PetscErrorCode DH2MeshGetBodies(DH2Mesh mesh, PetscInt *nbodies, const PetscInt *body[],
                                           const PetscBool *closed[]);

/* The sizes of a mesh, in the unit of its coordinates. */
typedef struct {
  PetscReal lower[3], upper[3]; /* the bounding box */
  PetscReal area, volume;       /* the volume is that of the closed bodies, less their cavities */
  PetscReal shortest_edge, mean_edge, longest_edge;
} DH2MeshInfo;

/* Measures the mesh, in one pass over it.

   info - output */
DH2_EXTERN PetscErrorCode DH2MeshGetInfo(DH2Mesh mesh, DH2MeshInfo *info);

/* The mean length of the edges, weighted by area: many small triangles do not make up for a few huge ones.

   length - output */
DH2_EXTERN PetscErrorCode DH2MeshGetTypicalEdge(DH2Mesh mesh, PetscReal *length);

/* What the repair changed.

   note - output: one line such as "welded 4 vertices, turned 12 triangles over"; "" if nothing */
DH2_EXTERN PetscErrorCode DH2MeshGetRepairNote(DH2Mesh mesh, const char *note[]);

#endif
