/* Two spaces as one, and the mass matrix between them. */
#include "elements/geometry.h"
#include "mesh/keys.h"

/* Appends the elements and the functions of one space. Among hats, a constant is the sum of an element's three. */
static void AddFunctions(DH2Space from, DH2Space joint)
{
  const PetscInt shapes = joint->quadrature.shapes, own = from->quadrature.shapes, first = shapes * joint->ntriangles;
  for (PetscInt p = 0; p < shapes * from->ntriangles; p++) {
    joint->origin[joint->ntriangles + p / shapes] = from->origin[p / shapes];
    joint->twin[first + p] = first + (own == 3 ? from->twin[p] : p);
    for (int side = 0; side < 2; side++) {
      const PetscInt i = from->function[2 * (p * own / shapes) + side];
      joint->function[2 * (first + p) + side] = i < 0 ? -1 : joint->size + i;
    }
  }
  joint->ntriangles += from->ntriangles;
  joint->size += from->size;
}

/* `vertices` numbers the corners of all images by their coordinates. */
static PetscErrorCode AddImage(const DH2Space from[2], int which, DH2Keys *vertices, DH2Space joint)
{
  DH2SpaceImage *image = &joint->images[which];
  PetscFunctionBegin;
  PetscCall(PetscMalloc3(joint->ntriangles, &image->panels, 3 * joint->ntriangles, &image->triangles, joint->size,
                         &image->nodes));
  for (int k = 0; k < 2; k++) {
    PetscCall(
        PetscArraycpy(image->panels + k * joint->split_elements, from[k]->images[which].panels, from[k]->ntriangles));
    PetscCall(PetscArraycpy(image->nodes + k * joint->split, from[k]->images[which].nodes, from[k]->size));
  }
  for (PetscInt p = 0; p < 3 * joint->ntriangles; p++) {
    const DH2Point corner = joint->images[0].panels[p / 3].corner[p % 3];
    const DH2Point place =
        ReflectPoint(&joint->mesh->planes, which & ~PlanesThrough(&joint->mesh->planes, corner), corner);
    int64_t key[3], number;
    DH2CheckAllocated(DH2KeysAdd(vertices, PointKey(place.x, key), &number));
    image->triangles[p] = (PetscInt)number;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPair(DH2Space first, DH2Space second)
{
  int same;
  PetscFunctionBegin;
  DH2CheckSpace(first);
  DH2CheckSpace(second);
  const DH2Planes *a = &first->mesh->planes, *b = &second->mesh->planes;
  PetscCallMPI(MPI_Comm_compare(first->comm, second->comm, &same));
  PetscCheck(same == MPI_IDENT || same == MPI_CONGRUENT, PETSC_COMM_SELF, PETSC_ERR_ARG_NOTSAMECOMM,
             "the two spaces have different ranks");
  for (int k = 0; k < 3; k++)
    PetscCheck(a->type[k] == b->type[k] && (!a->type[k] || a->position[k] == b->position[k]), first->comm,
               PETSC_ERR_ARG_INCOMP, "the two meshes have different planes of symmetry");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2SpaceJoin(DH2Space first, DH2Space second, DH2Space *result)
{
  DH2Keys vertices = {.width = 3};
  PetscFunctionBegin;
  PetscCall(CheckPair(first, second));
  const int shapes = PetscMax(first->quadrature.shapes, second->quadrature.shapes);
  const size_t count = (size_t)first->ntriangles + second->ntriangles;
  PetscCall(DH2SpaceCreateLike(first->quadrature.rules.order > second->quadrature.rules.order ? first : second, shapes,
                               result));
  DH2Space joint = *result;
  PetscCall(PetscMalloc3(count, &joint->origin, 2 * count * shapes, &joint->function, count * shapes, &joint->twin));
  AddFunctions(first, joint);
  AddFunctions(second, joint);
  joint->split = first->size;
  joint->split_elements = first->ntriangles;
  joint->rimless = first->rimless && second->rimless;
  PetscCall(DH2SpaceListParts(joint));
  DH2_FOR_EACH_IMAGE(image, AllPlanes(&joint->mesh->planes))
    PetscCall(AddImage((DH2Space[]){first, second}, image, &vertices, joint));
  DH2KeysFree(&vertices);
  joint->panels = joint->images[0].panels;
  joint->nodes = joint->images[0].nodes;
  PetscCall(DH2SpaceFinish(joint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- The mass matrix ---- */

/* For each element of the first space, the one of the second with the same vertices, or -1. */
static PetscErrorCode MatchElements(DH2Space joint, PetscInt match[])
{
  const PetscInt n = joint->split_elements;
  DH2Keys elements = {.width = 3};
  int64_t key[3], number, matched = 0;
  PetscFunctionBegin;
  for (PetscInt e = 0; e < joint->ntriangles; e++) {
    DH2CheckAllocated(DH2KeysAdd(&elements, SortedKey(3, joint->images[0].triangles + 3 * (size_t)e, 3, key), &number));
    if (e < n) match[e] = -1;
    else if (number < n) match[number] = e;
    matched += e >= n && number < n;
  }
  DH2KeysFree(&elements);
  PetscCheck(matched == PetscMin(n, joint->ntriangles - n), joint->comm, PETSC_ERR_ARG_INCOMP,
             "a mass matrix needs one mesh, or one that is a part of the other with the same triangles");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the integrals of part k of a row's function with all that lives on the matching element s. */
static PetscErrorCode AddPart(DH2Space joint, PetscInt row, PetscInt k, PetscInt s, Mat M)
{
  const PetscInt shapes = joint->quadrature.shapes, *vertex = joint->images[0].triangles;
  PetscFunctionBegin;
  for (PetscInt side = 2 * shapes * s; side < 2 * shapes * (s + 1); side++) {
    if (joint->function[side] < 0) continue;
    const double share = shapes == 1 ? 1 : vertex[joint->part[k]] == vertex[side / 2] ? 1.0 / 6 : 1.0 / 12;
    PetscCall(MatSetValue(M, row, joint->function[side] - joint->split,
                          (side % 2 ? -share : share) * joint->sign[k] * DH2AreaOf(joint, s), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillMass(DH2Space test, DH2Space trial, DH2Space joint, PetscInt match[], PetscInt widths[],
                               Mat *M)
{
  PetscFunctionBegin;
  PetscCall(MatchElements(joint, match));
  for (PetscInt i = 0; i < test->local_size; i++) {
    const PetscInt most = 6 * (joint->start[test->first + i + 1] - joint->start[test->first + i]);
    widths[i] = PetscMin(most, trial->local_size);
    widths[test->local_size + i] = PetscMin(most, trial->size - trial->local_size);
  }
  PetscCall(MatCreateAIJ(test->comm, test->local_size, trial->local_size, test->size, trial->size, 0, widths, 0,
                         widths + test->local_size, M));
  for (PetscInt i = test->first; i < test->first + test->local_size; i++)
    for (PetscInt k = joint->start[i]; k < joint->start[i + 1]; k++)
      if (match[DH2SpaceTriangle(joint, k)] >= 0)
        PetscCall(AddPart(joint, i, k, match[DH2SpaceTriangle(joint, k)], *M));
  PetscCall(MatAssemblyBegin(*M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2MassCreate(DH2Space test, DH2Space trial, Mat *M)
{
  PetscInt *match, *widths;
  DH2Space joint;
  PetscFunctionBegin;
  PetscCall(DH2SpaceJoin(test, trial, &joint));
  PetscCall(PetscMalloc2(test->ntriangles, &match, 2 * test->local_size, &widths));
  const PetscErrorCode status = FillMass(test, trial, joint, match, widths, M);
  PetscCall(PetscFree2(match, widths));
  PetscCall(DH2SpaceDestroy(&joint));
  PetscFunctionReturn(status);
}
