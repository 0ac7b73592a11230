#include "mesh/gmsh.h"

/* Gmsh's numbering of corners. The faces of a cell end at one with no corners. */
static const struct {
  int corners;
  struct {
    int n, corner[4];
  } face[7];
} shapes[] = {
    [DH2_TRIANGLE] = {.corners = 3},
    [DH2_QUADRANGLE] = {.corners = 4},
    [DH2_TETRAHEDRON] = {4, {{3, {0, 2, 1}}, {3, {0, 1, 3}}, {3, {0, 3, 2}}, {3, {1, 2, 3}}}},
    [DH2_PYRAMID] = {5, {{4, {0, 3, 2, 1}}, {3, {0, 1, 4}}, {3, {1, 2, 4}}, {3, {2, 3, 4}}, {3, {3, 0, 4}}}},
    [DH2_PRISM] = {6, {{3, {0, 2, 1}}, {3, {3, 4, 5}}, {4, {0, 1, 4, 3}}, {4, {1, 2, 5, 4}}, {4, {2, 0, 3, 5}}}},
    [DH2_HEXAHEDRON] = {8,
                        {{4, {0, 3, 2, 1}},
                         {4, {4, 5, 6, 7}},
                         {4, {0, 1, 5, 4}},
                         {4, {1, 2, 6, 5}},
                         {4, {2, 3, 7, 6}},
                         {4, {3, 0, 4, 7}}}},
};

/* The edges whose middles follow the corners of a second-order tetrahedron; a triangle has the first three. */
static const int simplex_edges[6][2] = {{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}};

DH2GmshType DH2GmshTypeOf(int number)
{
  /* Pairs of a type and its nodes, for each shape: every order up to 5, complete or not. */
  static const int known[][11][2] = {
      [DH2_POINT_OR_LINE] = {{15, 1}, {1, 2}, {8, 3}, {26, 4}, {27, 5}, {28, 6}},
      [DH2_TRIANGLE] = {{2, 3}, {9, 6}, {20, 9}, {21, 10}, {22, 12}, {23, 15}, {24, 15}, {25, 21}},
      [DH2_QUADRANGLE] = {{3, 4}, {16, 8}, {10, 9}, {39, 12}, {36, 16}, {40, 16}, {37, 25}, {41, 20}, {38, 36}},
      [DH2_TETRAHEDRON] = {{4, 4}, {11, 10}, {137, 16}, {29, 20}, {32, 22}, {30, 35}, {33, 28}, {31, 56}},
      [DH2_PYRAMID] = {{7, 5}, {19, 13}, {14, 14}, {125, 21}, {118, 30}, {126, 29}, {119, 55}, {127, 37}, {120, 91}},
      [DH2_PRISM] = {{6, 6}, {18, 15}, {13, 18}, {111, 24}, {90, 40}, {112, 33}, {91, 75}, {113, 42}, {106, 126}},
      [DH2_HEXAHEDRON] = {{5, 8}, {17, 20}, {12, 27}, {99, 32}, {92, 64}, {100, 44}, {93, 125}, {101, 56}, {94, 216}},
  };
  for (int i = 0; i < 11; i++)
    for (DH2Shape shape = DH2_POINT_OR_LINE; shape <= DH2_HEXAHEDRON; shape++)
      if (known[shape][i][0] == number) return (DH2GmshType){shape, known[shape][i][1]};
  return (DH2GmshType){0};
}

static bool AddCell(DH2Draft *draft, DH2Shape shape, const PetscInt v[], int64_t label)
{
  int64_t key[8];
  DH2CellFace face = {.cell = DH2HashKey(8, SortedKey(shapes[shape].corners, v, 8, key)), .label = label};
  for (int f = 0; (face.n = shapes[shape].face[f].n); f++) {
    for (int i = 0; i < face.n; i++) face.v[i] = v[shapes[shape].face[f].corner[i]];
    DH2_TRY(DH2DraftCellFace(draft, face));
  }
  return true;
}

static bool KeepMiddles(DH2GmshElements *elements, int corners, int nodes, const PetscInt v[])
{
  DH2Fault *fault = elements->draft->surface.fault;
  for (int e = 0; e < nodes - corners; e++) {
    int64_t key[2], edge;
    SortedKey(2, (PetscInt[]){v[simplex_edges[e][0]], v[simplex_edges[e][1]]}, 2, key);
    DH2_TRY(DH2_ADD_KEY(fault, &elements->edges, key, &edge));
    if (edge == elements->middles.n) DH2_TRY(DH2_APPEND(fault, elements->middles, v[corners + e]));
  }
  return true;
}

bool DH2GmshScanElement(DH2GmshElements *elements, DH2Scanner *s, DH2Storage storage, DH2GmshType type,
                        DH2Triangle model)
{
  const bool quadratic =
      (type.shape == DH2_TRIANGLE && type.nodes == 6) || (type.shape == DH2_TETRAHEDRON && type.nodes == 10);
  const int corners = shapes[type.shape].corners, used = quadratic ? type.nodes : corners;
  PetscInt v[10] = {0};
  for (int i = 0; i < used; i++) DH2_TRY(DH2DraftScanNode(elements->draft, s, storage, &v[i]));
  DH2_TRY(DH2ScanSkip(s, storage, "a node number", type.nodes - used));
  DH2_TRY(DH2_APPEND(s->fault, elements->draft->surface.elements, model.label));
  if (!corners || model.derived) return true;
  elements->all++;
  elements->curved += type.nodes > corners;
  elements->quadratic += quadratic;
  DH2_TRY(KeepMiddles(elements, corners, used, v));
  return type.shape >= DH2_TETRAHEDRON ? AddCell(elements->draft, type.shape, v, model.label)
                                       : DH2DraftPolygon(elements->draft, corners, v, model);
}

static bool CutIntoFour(DH2GmshElements *elements, int64_t t)
{
  DH2Surface *surface = &elements->draft->surface;
  const DH2Triangle whole = surface->triangles.at[t];
  PetscInt middle[3];
  for (int k = 0; k < 3; k++) {
    int64_t key[2];
    SortedKey(2, (PetscInt[]){whole.v[k], whole.v[(k + 1) % 3]}, 2, key);
    surface->triangles.at[t].v[k] = middle[k] = elements->middles.at[DH2KeysFind(&elements->edges, key)];
  }
  for (int k = 0; k < 3; k++) {
    DH2Triangle part = whole;
    part.v[(k + 1) % 3] = middle[k];
    part.v[(k + 2) % 3] = middle[(k + 2) % 3];
    DH2_TRY(DH2SurfaceAddTriangle(surface, part));
  }
  return true;
}

bool DH2GmshFinishElements(DH2GmshElements *elements)
{
  DH2Surface *surface = &elements->draft->surface;
  DH2_TRY(DH2DraftAddBoundary(elements->draft));
  if (elements->quadratic < elements->all) {
    DH2SurfaceNote(surface, "used only the corners of", elements->curved, "curved element", "curved elements");
    return true;
  }
  for (int64_t t = 0, n = surface->triangles.n; t < n; t++) DH2_TRY(CutIntoFour(elements, t));
  DH2SurfaceNote(surface, "used the middle nodes of", elements->all, "second-order element", "second-order elements");
  return true;
}
