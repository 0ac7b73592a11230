#include "mesh/draft.h"
#include "mesh/repair.h"

enum { NAME_WORDS = sizeof((DH2GroupName){0}).text / sizeof(int64_t) };

DH2Draft DH2DraftStart(DH2Fault *fault, const char source[])
{
  return (DH2Draft){.surface = {.fault = fault, .source = source, .noun = "element"},
                    .nodes.width = 1,
                    .points.width = 3,
                    .names.width = NAME_WORDS,
                    .cell_keys.width = 4};
}

bool DH2ScanPoint(DH2Scanner *s, DH2Storage storage, DH2Point *point)
{
  for (int k = 0; k < 3; k++) DH2_TRY(DH2ScanCoordinate(s, storage, &point->x[k]));
  return true;
}

bool DH2ScanCoordinate(DH2Scanner *s, DH2Storage storage, double *x)
{
  DH2_TRY(DH2ScanReal(s, storage, "a coordinate", x));
  return fabs(*x) <= DH2_MAX_COORDINATE ||
         DH2_SCAN_FAIL(s, "the coordinate %g is beyond the limit of %g", *x, DH2_MAX_COORDINATE);
}

bool DH2DraftScanVertex(DH2Draft *draft, DH2Scanner *s, DH2Storage storage)
{
  DH2Point point;
  return DH2ScanPoint(s, storage, &point) && DH2SurfaceAddVertex(&draft->surface, point);
}

bool DH2DraftScanNewNode(DH2Draft *draft, DH2Scanner *s, DH2Storage storage)
{
  const int64_t known = draft->nodes.n;
  int64_t node, vertex;
  DH2_TRY(DH2ScanRecord(s, "a node") && DH2ScanInteger(s, storage, "a node number", 0, INT64_MAX, &node));
  DH2_TRY(DH2_ADD_KEY(s->fault, &draft->nodes, &node, &vertex));
  return vertex == known ? DH2_APPEND(s->fault, draft->surface.nodes, node)
                         : DH2_SCAN_FAIL(s, "node %lld is defined twice", (long long)node);
}

bool DH2DraftScanNode(DH2Draft *draft, DH2Scanner *s, DH2Storage storage, PetscInt *vertex)
{
  int64_t node;
  DH2_TRY(DH2ScanInteger(s, storage, "a node number", 0, INT64_MAX, &node));
  *vertex = (PetscInt)DH2KeysFind(&draft->nodes, &node);
  return *vertex >= 0 || DH2_SCAN_FAIL(s, "an element uses node %lld, which is not defined", (long long)node);
}

bool DH2DraftScanPolygon(DH2Draft *draft, DH2Scanner *s, DH2Storage count, DH2Storage index, bool wraps, int64_t label)
{
  PetscInt v[DH2_MAX_CORNERS];
  int64_t n, vertex;
  DH2_TRY(DH2ScanInteger(s, count, "the number of a face's corners", 0, DH2_MAX_CORNERS, &n));
  for (int i = 0; i < n; i++) {
    DH2_TRY(!wraps || DH2ScanRecord(s, "a vertex number"));
    DH2_TRY(DH2ScanInteger(s, index, "a vertex number", 0, draft->surface.vertices.n - 1, &vertex));
    v[i] = (PetscInt)vertex;
  }
  if (DH2ScanIsUnended(s)) draft->surface.unended = label;
  return DH2DraftPolygon(draft, (int)n, v, (DH2Triangle){.label = label});
}

bool DH2DraftPoint(DH2Draft *draft, DH2Point point, PetscInt *vertex)
{
  int64_t key[3], number;
  DH2_TRY(DH2_ADD_KEY(draft->surface.fault, &draft->points, PointKey(point.x, key), &number));
  *vertex = (PetscInt)number;
  return number < draft->surface.vertices.n || DH2SurfaceAddVertex(&draft->surface, point);
}

bool DH2DraftGroup(DH2Draft *draft, DH2Span name, PetscInt *group)
{
  DH2Surface *surface = &draft->surface;
  DH2GroupName entry = {0};
  int64_t key[NAME_WORDS], number;
  DH2SpanCopy(name, entry.text, sizeof entry.text);
  DH2_TRY(DH2_ADD_KEY(surface->fault, &draft->names, memcpy(key, entry.text, sizeof key), &number));
  *group = entry.group = (PetscInt)number + 1;
  return number < surface->names.n || DH2_APPEND(surface->fault, surface->names, entry);
}

bool DH2DraftCellFace(DH2Draft *draft, DH2CellFace face)
{
  int64_t key[4], number;
  DH2_TRY(DH2_ADD_KEY(draft->surface.fault, &draft->cell_keys, SortedKey(face.n, face.v, 4, key), &number));
  if (number == draft->cell_faces.n) return DH2_APPEND(draft->surface.fault, draft->cell_faces, face);
  if (draft->cell_faces.at[number].cell != face.cell) draft->cell_faces.at[number].n = 0;
  return true;
}

bool DH2DraftAddBoundary(DH2Draft *draft)
{
  int64_t count = 0;
  for (int64_t i = 0; i < draft->cell_faces.n; i++) {
    const DH2CellFace *face = &draft->cell_faces.at[i];
    if (!face->n) continue;
    DH2_TRY(DH2DraftPolygon(draft, face->n, face->v,
                            (DH2Triangle){.group = face->group, .derived = true, .label = face->label}));
    count++;
  }
  DH2SurfaceNote(&draft->surface, "took the volume's", count, "boundary face", "boundary faces");
  return true;
}

bool DH2DraftFinish(DH2Draft *draft, double precision)
{
  DH2KeysFree(&draft->nodes);
  DH2KeysFree(&draft->points);
  DH2KeysFree(&draft->names);
  DH2KeysFree(&draft->cell_keys);
  free(draft->cell_faces.at);
  if (!draft->surface.fault->code) DH2DraftSeparateDiagonals(draft);
  free(draft->cut.at);
  free(draft->corners.at);
  DH2SurfaceNote(&draft->surface, "split", draft->polygons, "polygon into triangles", "polygons into triangles");
  return !draft->surface.fault->code && DH2SurfaceRepair(&draft->surface, precision, PETSC_DEFAULT);
}
