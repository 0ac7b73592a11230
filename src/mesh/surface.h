/* A triangulated surface while rank 0 works on it, and the DH2Mesh that every rank gets from it. */
#pragma once

#include "base/object.h"
#include "io/fault.h"
#include "mesh/notes.h"
#include "mesh/panel.h"
#include "mesh/planes.h"

/* The vertices v run anticlockwise round the normal. */
typedef struct {
  PetscInt v[3], group, body;
  PetscInt overlap; /* if it is in several groups, the first of its memberships, from 1; `group` is then the smallest */
  PetscInt origin;  /* its position before the repair */
  bool derived;     /* from a volume cell, so that the source chose no side for it and did not repeat it */
  bool turned;      /* against the source */
  int64_t label;    /* what the source calls it, for messages */
} DH2Triangle;

/* A link in a list of groups. Triangles in the same groups share their list. */
typedef struct {
  PetscInt group, next; /* counted from 1; 0 ends the list */
} DH2Membership;

/* The name of a group, in UTF-8. */
typedef struct {
  PetscInt group;
  bool is_list; /* each word of the text is a name too, as in OBJ's "g box lid" */
  char text[128];
} DH2GroupName;

enum { DH2_NOTE_SIZE = 512 };

/* A mesh that can still change. It owns its arrays, `original` and `given`, until DH2SurfaceFree(), and borrows the
   fault and the strings. */
typedef struct DH2Surface {
  DH2Fault *fault;
  const char *source; /* the file's name, or another start for messages */
  const char *noun;   /* stands before a label: "element", or "the face on line" */
  DH2_ARRAY(DH2Point) vertices;
  DH2_ARRAY(DH2Triangle) triangles;
  DH2_ARRAY(PetscBool) closed; /* for each body */
  DH2_ARRAY(DH2GroupName) names;
  DH2_ARRAY(DH2Membership) memberships;
  char note[DH2_NOTE_SIZE];
  size_t tidied; /* the length of the note before any bodies were looked for */

  DH2Planes planes;
  bool interior;
  /* The vertices and triangles as they were numbered before walls were dropped, or NULL if they are these. */
  struct DH2Surface *original;
  bool refined, dropped_walls; /* since the original */

  /* The surface before its repair, which tables refer to; NULL for the sphere. There the origin of a triangle is that
     which the repair has kept for it: itself, an earlier copy, or -1. */
  struct DH2Surface *given;
  /* A file's own numbers: of each vertex, and of all elements, which are then the triangles' labels. If it has only
     `positions` in their place, they count from 0. */
  DH2_ARRAY(int64_t) nodes, elements;
  bool positions;
  double precision; /* of the coordinates, over the extent */
  double weld;      /* the largest gap between rims that is closed; negative for the default */

  /* Signs that a file is cut off, where its counts cannot tell. */
  bool uncounted, unused; /* it states no number of faces; some vertex is in none */
  int64_t unended;        /* the label of a face that ends the text without a line end, or 0 */
} DH2Surface;

/* Every rank has all of a mesh, which owns its arrays. The members mean what those of DH2Surface do. Triangle t has
   the vertices triangles[3 t + k], the group groups[t] and the body bodies[t]. */
struct _n_DH2Mesh {
  PETSCHEADER(int);
  MPI_Comm comm;
  PetscInt users; /* the spaces and problems that are built on it */
  PetscInt nvertices, ntriangles, nbodies, nnames, nmemberships;
  DH2Point *vertices;
  PetscInt *triangles, *groups, *overlaps, *bodies;
  PetscBool *closed;
  DH2GroupName *names;
  DH2Membership *memberships;
  double weld;
  char note[DH2_NOTE_SIZE];
  size_t tidied;
  DH2Planes planes;
  bool interior, refined, dropped_walls;
  DH2Surface *original, *given; /* on rank 0 */
};

extern PetscLogEvent DH2_MeshLoad, DH2_MeshRefine;

#define DH2CheckMesh(mesh) DH2CheckObject(mesh, DH2_MESH_CLASSID, "mesh")

static inline DH2Panel DH2MeshPanel(DH2Mesh mesh, PetscInt t)
{
  const PetscInt *v = mesh->triangles + 3 * (size_t)t;
  return MakePanel(mesh->vertices[v[0]], mesh->vertices[v[1]], mesh->vertices[v[2]]);
}

static inline bool DH2IsMember(const DH2Membership memberships[], PetscInt link, PetscInt group)
{
  while (link && memberships[link - 1].group != group) link = memberships[link - 1].next;
  return link;
}

static inline bool DH2MeshInGroup(DH2Mesh mesh, PetscInt t, PetscInt group)
{
  return mesh->groups[t] == group || DH2IsMember(mesh->memberships, mesh->overlaps[t], group);
}

/* The plane that triangle t lies in, as a set. */
static inline int DH2MeshPlaneOf(DH2Mesh mesh, PetscInt t)
{
  const PetscInt *v = mesh->triangles + 3 * (size_t)t;
  return PlaneOfTriangle(&mesh->planes, (DH2Point[]){mesh->vertices[v[0]], mesh->vertices[v[1]], mesh->vertices[v[2]]});
}

static inline void TurnOver(DH2Triangle *triangle)
{
  const PetscInt second = triangle->v[1];
  triangle->v[1] = triangle->v[2];
  triangle->v[2] = second;
  triangle->turned = !triangle->turned;
}

static inline DH2Point Corner(const DH2Surface *surface, int64_t t, int k)
{
  return surface->vertices.at[surface->triangles.at[t].v[k % 3]];
}

static inline DH2Point TriangleNormal(const DH2Surface *surface, int64_t t)
{
  return Normal(Corner(surface, t, 0), Corner(surface, t, 1), Corner(surface, t, 2));
}

static inline DH2Panel TrianglePanel(const DH2Surface *surface, int64_t t)
{
  return MakePanel(Corner(surface, t, 0), Corner(surface, t, 1), Corner(surface, t, 2));
}

static inline DH2Bounds TriangleBounds(const DH2Surface *surface, int64_t t)
{
  DH2Bounds box = EmptyBox();
  for (int k = 0; k < 3; k++) Enclose(&box, Corner(surface, t, k));
  return box;
}

/* These two keep to the limits on counts and coordinates. */
bool DH2SurfaceAddVertex(DH2Surface *surface, DH2Point point);
bool DH2SurfaceAddTriangle(DH2Surface *surface, DH2Triangle triangle);

/* Add a text to the note; and "verb count thing", unless the count is 0. */
void DH2SurfaceRemark(DH2Surface *surface, const char text[]);
void DH2SurfaceNote(DH2Surface *surface, const char verb[], int64_t count, const char one[], const char many[]);

#define DH2_SEEMS_CUT_OFF "which has no last line end and seems cut off; if it is whole, end that line"

/* Records "source: cause", or with triangles t and u (either may be -1) "source: element 7 and element 9 cause". */
#define DH2_REFUSE(surface, t, u, ...) (DH2SurfaceFault(surface, t, u, __VA_ARGS__), false)
void DH2SurfaceFault(const DH2Surface *surface, int64_t t, int64_t u, const char format[], ...)
    __attribute__((format(printf, 4, 5)));

/* The work of DH2MeshRefine(), on a repaired surface. */
bool DH2SurfaceRefine(DH2Surface *surface, double max_edge);

/* The work of DH2MeshRefineRims(). */
bool DH2SurfaceRefineRims(DH2Surface *surface);

/* Fills an empty surface, whose labels are then the triangles' numbers. */
bool DH2SurfaceFromMesh(DH2Mesh mesh, DH2Surface *surface);

/* Replaces the vertices and triangles of `to`. */
bool DH2SurfaceCopyTriangles(const DH2Surface *from, DH2Surface *to);

/* Copies what a surface had when it was read, but for its groups' names and lists: into `to`, or into a new
   surface->given. */
bool DH2SurfaceCopyGiven(const DH2Surface *from, DH2Surface *to);
bool DH2SurfaceKeepGiven(const DH2Surface *from, DH2Surface *surface);

/* Sets surface->original to that of the mesh (which may be NULL), or else to the surface as it is now. It takes the
   mesh's `given` along. */
bool DH2SurfaceKeepOriginal(DH2Mesh mesh, DH2Surface *surface);

void DH2SurfaceFree(DH2Surface *surface);

/* Raises the fault of rank 0's surface, or else gives every rank a mesh of it. Frees the surface. Collective. */
PetscErrorCode DH2SurfacePublish(MPI_Comm comm, DH2Surface *surface, DH2Mesh *mesh);

/* As DH2SurfacePublish(), but into a mesh that exists. That stays as it was after a fault. */
PetscErrorCode DH2SurfaceReplace(DH2Surface *surface, DH2Mesh mesh);

/* A copy in which the triangles of the marked bodies have their last two corners swapped. Collective. */
PetscErrorCode DH2MeshTurnBodies(DH2Mesh mesh, const PetscBool turn[], DH2Mesh *turned);
