/* What readers fill: a surface, and the tables that turn numbered nodes, polygons and volume cells into triangles. */
#pragma once

#include "io/scanner.h"
#include "mesh/keys.h"
#include "mesh/surface.h"

enum { DH2_MAX_CORNERS = 1000 };

/* A face of a volume cell. It is on the boundary if no other cell has it. */
typedef struct {
  int n; /* 3 or 4 corners, or 0 once a second cell has shown the face to be inside */
  PetscInt v[4], group;
  uint64_t cell; /* tells the face's cell from others */
  int64_t label;
} DH2CellFace;

/* A polygon that has been cut into the n - 2 triangles from `triangle` on. Its vertices are listed from `corner` on. */
typedef struct {
  int64_t triangle, corner;
  int n;
} DH2CutPolygon;

/* A surface while it is read. DH2DraftFinish() frees all but `surface`, which stays the caller's. */
typedef struct {
  DH2Surface surface;
  DH2Keys nodes;  /* the source's node numbers, in the order of the vertices */
  DH2Keys points; /* likewise their coordinates, for DH2DraftPoint() */
  DH2Keys names;
  DH2Keys cell_keys;
  DH2_ARRAY(DH2CellFace) cell_faces;
  int64_t polygons; /* of the source, with more than three corners */
  DH2_ARRAY(DH2CutPolygon) cut;
  DH2_ARRAY(PetscInt) corners;
} DH2Draft;

DH2Draft DH2DraftStart(DH2Fault *fault, const char source[]);

/* Read one coordinate within the limit; three of them; and three that make the next vertex. */
bool DH2ScanCoordinate(DH2Scanner *s, DH2Storage storage, double *x);
bool DH2ScanPoint(DH2Scanner *s, DH2Storage storage, DH2Point *point);
bool DH2DraftScanVertex(DH2Draft *draft, DH2Scanner *s, DH2Storage storage);

/* Read the number of the next vertex's node; and the number of a known node, which gives its vertex. */
bool DH2DraftScanNewNode(DH2Draft *draft, DH2Scanner *s, DH2Storage storage);
bool DH2DraftScanNode(DH2Draft *draft, DH2Scanner *s, DH2Storage storage, PetscInt *vertex);

/* Reads a number of corners and that many vertex numbers from 0, and adds the polygon. If it `wraps`, they may go on in
   further lines. */
bool DH2DraftScanPolygon(DH2Draft *draft, DH2Scanner *s, DH2Storage count, DH2Storage index, bool wraps, int64_t label);

/* The vertex at a point, which is added if it is new. For sources that have no vertex numbers. */
bool DH2DraftPoint(DH2Draft *draft, DH2Point point, PetscInt *vertex);

/* The group of that name. New ones are numbered from 1. */
bool DH2DraftGroup(DH2Draft *draft, DH2Span name, PetscInt *group);

/* Adds triangles like `model` that cover a polygon, which need not be convex. */
bool DH2DraftPolygon(DH2Draft *draft, int n, const PetscInt v[], DH2Triangle model);

/* Cuts a polygon anew if one of its diagonals is also an edge between other faces. */
bool DH2DraftSeparateDiagonals(DH2Draft *draft);

/* Take a face of a volume cell; and add those that only one cell has. */
bool DH2DraftCellFace(DH2Draft *draft, DH2CellFace face);
bool DH2DraftAddBoundary(DH2Draft *draft);

/* Frees the tables and, unless there was a fault, repairs the surface. See DH2SurfaceRepair() for the precision. */
bool DH2DraftFinish(DH2Draft *draft, double precision);

/* ---- The readers ---- */

bool DH2ReadGmsh(DH2Scanner *s, DH2Draft *draft);
bool DH2ReadTextSTL(DH2Scanner *s, DH2Draft *draft);
bool DH2ReadBinarySTL(DH2Scanner *s, DH2Draft *draft);
bool DH2IsBinarySTL(const DH2Scanner *s);        /* by its length */
bool DH2ResemblesBinarySTL(const DH2Scanner *s); /* though of the wrong length */
bool DH2ReadOBJ(DH2Scanner *s, DH2Draft *draft);
bool DH2ReadPLY(DH2Scanner *s, DH2Draft *draft);
bool DH2ReadOFF(DH2Scanner *s, DH2Draft *draft);
bool DH2ReadNumCalc(const char folder[], DH2Draft *draft);

/* Fails, with the command that converts it, if the file is of a known format that is not read. */
bool DH2RefuseForeign(DH2Scanner *s);

/* Reads and repairs a file of any format, or a NumCalc folder. The caller frees the surface, also after a failure. */
bool DH2SurfaceLoad(const char path[], DH2Fault *fault, DH2Surface *surface);
