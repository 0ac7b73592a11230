#include "bem/patch.h"

#include <stdlib.h>
#include <string.h>

static const double unit_weight = 1;

static PetscBool AllocateCloud(DH2Cloud *cloud)
{
  const size_t group = sizeof(double) * DH2_GROUP * (DH2_FIELD_NODES + 3 * cloud->nodes);
  const size_t groups = (cloud->count + DH2_GROUP - 1) / DH2_GROUP;
  cloud->data = aligned_alloc(64, groups * group);
  if (cloud->data) memset((char *)cloud->data + (groups - 1) * group, 0, group);
  return cloud->data != NULL;
}

static inline void SetVector(double *element, int field, DH2Point vector)
{
  for (int k = 0; k < 3; k++) element[(field + k) * DH2_GROUP] = vector.x[k];
}

/* Sets element i of the cloud to far point e of the side, or without those, to triangle e's nodes from `node` on. */
static void SetElement(DH2Cloud *cloud, int i, const DH2OperatorSide *side, PetscInt e, int node)
{
  double *element = DH2CloudElement(cloud, i);
  const PetscScalar value = side->points ? side->points[e].value : side->traces[e].value;
  element[DH2_FIELD_VALUE * DH2_GROUP] = creal(value);
  element[(DH2_FIELD_VALUE + 1) * DH2_GROUP] = cimag(value);
  if (side->points) {
    SetVector(element, DH2_FIELD_NORMAL, side->points[e].normal);
    SetVector(element, DH2_FIELD_NODES, side->points[e].at);
    return;
  }
  const DH2Panel *panel = &side->space->panels[e];
  SetVector(element, DH2_FIELD_NORMAL, Scaled(side->traces[e].derivative, panel->normal));
  for (int p = 0; p < cloud->nodes; p++)
    SetVector(element, DH2_FIELD_NODES + 3 * p, PointAt(panel->corner, side->space->far.at[node + p]));
}

PetscErrorCode DH2OperatorFarKernel(PetscInt sdim, PetscInt M, PetscInt N, const PetscInt rows[], const PetscInt cols[],
                                    PetscScalar block[], void *ctx)
{
  const DH2Operator *op = ctx;
  DH2Space space = op->side[1].space;
  DH2Cloud cloud[2] = {{(int)M, 1, 1, &unit_weight, NULL}, {(int)N, 1, 1, &unit_weight, NULL}};
  (void)sdim;
  if (!M || !N) return PETSC_SUCCESS;
  const PetscBool allocated = AllocateCloud(&cloud[0]) && AllocateCloud(&cloud[1]);
  for (int s = 0; allocated && s < 2; s++) {
    const PetscInt *index = s ? cols : rows, nodes = op->side[s].points ? 1 : space->far.size;
    for (int i = 0; i < cloud[s].count; i++)
      SetElement(&cloud[s], i, &op->side[s], index[i] / nodes, (int)(index[i] % nodes));
  }
  for (int j = 0; allocated && j < N; j++)
    space->quadrature.kernels->clouds(op->form, op->wavenumber, &cloud[0], 0, &cloud[1], j, block + (size_t)j * M, M);
  free(cloud[0].data), free(cloud[1].data);
  return allocated ? PETSC_SUCCESS : PETSC_ERR_MEM;
}

static DH2Term TriangleTerm(const DH2OperatorSide *side, PetscInt i, PetscInt k, int position)
{
  const int shapes = side->space->quadrature.shapes;
  const PetscInt part = side->space->part[k], t = shapes == 1 ? part : part / 3;
  return (DH2Term){t, (int)(part - shapes * t), 0, position, DH2SideScale(side, i) * side->space->panels[t].area};
}

/* Gives the terms of one element one lane, in the order of their first appearance. slots[] starts as zero, and its size
   is a power of 2 above the count. Returns the number of lanes. */
static int AssignLanes(int count, DH2Term terms[], size_t size, int slots[])
{
  int lanes = 0;
  for (int k = 0; k < count; k++) {
    size_t slot = (uint64_t)terms[k].element * 0x9e3779b97f4a7c15 >> 32 & (size - 1);
    while (slots[slot] && terms[slots[slot] - 1].element != terms[k].element) slot = (slot + 1) & (size - 1);
    terms[k].lane = slots[slot] ? terms[slots[slot] - 1].lane : lanes++;
    slots[slot] = k + 1;
  }
  return lanes;
}

PetscBool DH2PatchList(DH2Patch *patch, PetscBool points, const char wanted[])
{
  const DH2OperatorSide *side = patch->side;
  const PetscInt *start = points ? side->start : side->space->start;
  size_t room = 0, size = 2;
  int count = 0;
  for (int p = 0; p < patch->size; p++) room += start[patch->index[p] + 1] - start[patch->index[p]];
  while (size < 2 * room) size *= 2;
  patch->terms = malloc((2 * room + 1) * sizeof(DH2Term));
  patch->first = calloc(room + 2 + size, sizeof(int));
  if (!patch->terms || !patch->first) return PETSC_FALSE;
  DH2Term *listed = patch->terms + room;
  for (int p = 0; p < patch->size; p++)
    for (PetscInt i = patch->index[p], k = start[i]; (!wanted || wanted[p]) && k < start[i + 1]; k++)
      listed[count++] = points ? (DH2Term){side->point[k], 0, 0, p, side->weight[k]} : TriangleTerm(side, i, k, p);
  const int lanes = AssignLanes(count, listed, size, patch->first + room + 2);
  for (int k = 0; k < count; k++) patch->first[listed[k].lane + 2]++;
  for (int lane = 0; lane < lanes; lane++) patch->first[lane + 2] += patch->first[lane + 1];
  for (int k = 0; k < count; k++) patch->terms[patch->first[listed[k].lane + 1]++] = listed[k];
  patch->cloud =
      points ? (DH2Cloud){lanes, 1, 1, &unit_weight, NULL}
             : (DH2Cloud){lanes, side->space->far.size, side->space->quadrature.shapes, side->space->far_weight, NULL};
  return PETSC_TRUE;
}

PetscBool DH2PatchFillCloud(DH2Patch *patch)
{
  if (!AllocateCloud(&patch->cloud)) return PETSC_FALSE;
  for (int k = 0; k < patch->cloud.count; k++)
    SetElement(&patch->cloud, k, patch->side, patch->terms[patch->first[k]].element, 0);
  return PETSC_TRUE;
}

void DH2PatchClear(DH2Patch *patch)
{
  free(patch->terms), free(patch->first), free(patch->cloud.data);
  patch->terms = NULL, patch->first = NULL, patch->cloud = (DH2Cloud){0};
}
