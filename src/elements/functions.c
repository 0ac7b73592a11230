/* The elements of a space, the numbers of its functions, and their images. */
#include "elements/space.h"

#include "mesh/junctions.h"

static DH2BasisType BasisOf(DH2Space space, DH2SpaceLayout layout, PetscInt e)
{
  if (!layout.basis) return layout.by_sectors ? DH2_BASIS_HATS : DH2_BASIS_CONSTANT;
  return layout.basis[space->origin[e]][space->origin[e] != e];
}

static PetscErrorCode ListElements(DH2Space space, DH2SpaceLayout layout)
{
  const PetscInt n = space->mesh->ntriangles, shapes = space->quadrature.shapes;
  PetscInt count = n;
  PetscFunctionBegin;
  for (PetscInt t = 0; layout.basis && t < n; t++) count += layout.basis[t][1] != DH2_BASIS_NONE;
  PetscCall(PetscMalloc3(count, &space->origin, 2 * shapes * count, &space->function, shapes * count, &space->twin));
  for (PetscInt t = 0; t < n; t++) space->origin[space->ntriangles++] = t;
  for (PetscInt t = 0; layout.basis && t < n; t++)
    if (layout.basis[t][1] != DH2_BASIS_NONE) space->origin[space->ntriangles++] = t;
  for (PetscInt side = 0; side < 2 * shapes * count; side++) space->function[side] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mesh's hats and twins, as from junctions.h. */
typedef struct {
  PetscInt count, *function, *twin;
} Hats;

/* Gives one density, on the elements first <= e < end, those of the mesh's hats that it uses, in their order. */
static PetscErrorCode NumberHats(DH2Space space, DH2SpaceLayout layout, const Hats *hats, PetscInt first, PetscInt end)
{
  PetscInt *number, *element; /* of each hat and each triangle, plus 1 */
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(hats->count, &number, space->mesh->ntriangles, &element));
  for (PetscInt e = first; e < end; e++) {
    if (BasisOf(space, layout, e) != DH2_BASIS_HATS) continue;
    const PetscInt *hat = hats->function + 6 * space->origin[e];
    element[space->origin[e]] = e + 1;
    for (int side = 0; side < 6; side++)
      if (hat[side] >= 0) number[hat[side]] = 1;
  }
  for (PetscInt h = 0; h < hats->count; h++)
    if (number[h]) number[h] = ++space->size;
  for (PetscInt p = 3 * first; p < 3 * end; p++) {
    const PetscInt corner = 3 * space->origin[p / 3] + p % 3, twin = hats->twin[corner];
    const bool has_hats = element[corner / 3];
    space->twin[p] = has_hats && element[twin / 3] ? 3 * (element[twin / 3] - 1) + twin % 3 : p;
    for (int side = 0; side < 2 && has_hats; side++)
      if (hats->function[2 * corner + side] >= 0)
        space->function[2 * p + side] = number[hats->function[2 * corner + side]] - 1;
  }
  PetscCall(PetscFree2(number, element));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberFunctions(DH2Space space, DH2SpaceLayout layout)
{
  DH2Mesh mesh = space->mesh;
  const PetscInt shapes = space->quadrature.shapes;
  PetscFunctionBegin;
  if (layout.by_sectors) {
    Hats hats;
    PetscCall(PetscMalloc2(6 * mesh->ntriangles, &hats.function, 3 * mesh->ntriangles, &hats.twin));
    PetscCall(DH2MeshNumberHats(mesh, layout.by_sectors, hats.function, &hats.count));
    PetscCall(DH2MeshFindTwins(mesh, hats.twin));
    PetscCall(NumberHats(space, layout, &hats, 0, mesh->ntriangles));
    PetscCall(NumberHats(space, layout, &hats, mesh->ntriangles, space->ntriangles));
    PetscCall(PetscFree2(hats.function, hats.twin));
    space->rimless = PETSC_TRUE;
    for (PetscInt b = 0; b < mesh->nbodies; b++)
      space->rimless = space->rimless && (mesh->closed[b] || layout.by_sectors[b]);
  }
  for (PetscInt e = 0; e < space->ntriangles; e++) {
    if (BasisOf(space, layout, e) != DH2_BASIS_CONSTANT) continue;
    for (PetscInt p = shapes * e; p < shapes * (e + 1); p++) space->function[2 * p] = space->size;
    space->size++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceListParts(DH2Space space)
{
  const PetscInt nsides = 2 * space->quadrature.shapes * space->ntriangles;
  PetscInt count = 0;
  PetscFunctionBegin;
  for (PetscInt side = 0; side < nsides; side++) count += space->function[side] >= 0;
  PetscCall(PetscCalloc3(space->size + 2, &space->start, count, &space->part, count, &space->sign));
  for (PetscInt side = 0; side < nsides; side++)
    if (space->function[side] >= 0) space->start[space->function[side] + 2]++;
  for (PetscInt i = 0; i < space->size; i++) space->start[i + 2] += space->start[i + 1];
  for (PetscInt side = 0; side < nsides; side++) {
    const PetscInt i = space->function[side];
    if (i < 0) continue;
    const PetscInt k = space->start[i + 1]++;
    space->part[k] = side / 2;
    space->sign[k] = side % 2 ? -1 : 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddImage(DH2Space space, int which)
{
  DH2Mesh mesh = space->mesh;
  DH2SpaceImage *image = &space->images[which];
  PetscFunctionBegin;
  PetscCall(PetscMalloc3(space->ntriangles, &image->panels, 3 * space->ntriangles, &image->triangles, space->size,
                         &image->nodes));
  for (PetscInt e = 0; e < space->ntriangles; e++) {
    DH2Point corner[3];
    for (int k = 0; k < 3; k++) {
      const PetscInt v = mesh->triangles[3 * space->origin[e] + k];
      corner[k] = ReflectPoint(&mesh->planes, which, mesh->vertices[v]);
      image->triangles[3 * e + k] = v + mesh->nvertices * (which & ~PlanesThrough(&mesh->planes, mesh->vertices[v]));
    }
    image->panels[e] = MakePanel(corner[0], corner[1], corner[2]);
  }
  for (PetscInt i = 0; i < space->size; i++) {
    const DH2Panel *panel = &image->panels[DH2SpaceTriangle(space, space->start[i])];
    image->nodes[i] = DH2SpaceIsConstant(space, i) ? Centroid(panel) : panel->corner[space->part[space->start[i]] % 3];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceListFunctions(DH2Space space, DH2SpaceLayout layout)
{
  PetscFunctionBegin;
  PetscCall(ListElements(space, layout));
  PetscCall(NumberFunctions(space, layout));
  PetscCheck(space->size, space->comm, PETSC_ERR_ARG_WRONG, "%s",
             layout.by_sectors ? "every vertex lies on a rim; refine the mesh"
                               : "the whole mesh lies in a pressure-release plane");
  PetscCall(DH2SpaceListParts(space));
  DH2_FOR_EACH_IMAGE(image, AllPlanes(&space->mesh->planes)) PetscCall(AddImage(space, image));
  space->panels = space->images[0].panels;
  space->nodes = space->images[0].nodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}
