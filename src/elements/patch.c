#include "elements/patch.h"

#include "base/keys.h"
#include "base/search.h"
#include "elements/far_kernel.h"

#include <stdlib.h>

static DH2FarTerm TriangleTerm(const DH2OperatorSide *side, PetscInt i, PetscInt k, int position)
{
  const int shapes = side->space->quadrature.shapes;
  const PetscInt part = side->space->part[k], t = shapes == 1 ? part : part / 3;
  return (DH2FarTerm){t, (int)(part - shapes * t), 0, position,
                      side->space->sign[k] * DH2SideScale(side, i) * side->space->panels[t].area};
}

PetscBool DH2PatchList(DH2Patch *patch, PetscBool points, const char wanted[])
{
  const DH2OperatorSide *side = patch->side;
  const PetscInt *start = points ? side->start : side->space->start;
  size_t room = 0;
  DH2Keys elements;
  int count = 0;
  for (int p = 0; p < patch->size; p++) room += start[patch->index[p] + 1] - start[patch->index[p]];
  patch->terms = malloc((2 * room + 1) * sizeof(DH2FarTerm));
  patch->first = calloc(3 * room + 2, sizeof(int));
  if (!patch->terms || !patch->first) return PETSC_FALSE;
  DH2FarTerm *listed = patch->terms + room;
  for (int p = 0; p < patch->size; p++)
    for (PetscInt i = patch->index[p], k = start[i]; (!wanted || wanted[p]) && k < start[i + 1]; k++)
      listed[count++] = points ? (DH2FarTerm){side->point[k], 0, 0, p, side->weight[k]} : TriangleTerm(side, i, k, p);
  int *work = patch->first + room + 2; /* the lane of each term, and then their order */
  const bool made = DH2IndicesCreate(count, &elements);
  for (int k = 0; made && k < count; k++) work[k] = listed[k].lane = DH2AddIndex(&elements, listed[k].element);
  const int lanes = (int)elements.n;
  DH2KeysFree(&elements);
  if (!made) return PETSC_FALSE;
  const DH2Lists by_lane = {patch->first, work + room};
  DH2Group(lanes, count, work, by_lane);
  for (int k = 0; k < count; k++) patch->terms[k] = listed[by_lane.item[k]];
  patch->elements = points ? DH2PointElements(lanes)
                           : (DH2Elements){lanes, side->space->far.size, side->space->quadrature.shapes,
                                           side->space->far_weight, NULL};
  return PETSC_TRUE;
}

PetscBool DH2PatchFillElements(DH2Patch *patch)
{
  if (!DH2ElementsAllocate(&patch->elements)) return PETSC_FALSE;
  for (int k = 0; k < patch->elements.count; k++)
    DH2ElementsSet(&patch->elements, k, patch->side, patch->terms[patch->first[k]].element);
  return PETSC_TRUE;
}

void DH2PatchClear(DH2Patch *patch)
{
  free(patch->terms);
  free(patch->first);
  free(patch->elements.data);
  patch->terms = NULL;
  patch->first = NULL;
  patch->elements = (DH2Elements){0};
}
