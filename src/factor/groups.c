/* The groups of a round. Two are near each other if two of their leaves are. */
#include "factor/build.h"

int DH2PlaceOfGroup(const DH2Builder *builder, int group)
{
  const DH2Step *step = builder->factor->step;
  return DH2_FIRST(g, 0, builder->groups, step[builder->group[g]].leaf[0] >= step[group].leaf[0]);
}

bool DH2AreNear(const DH2Builder *builder, int g, int h)
{
  for (int k = builder->near.start[g]; k < builder->near.start[g + 1]; k++)
    if (builder->near.item[k] == h) return true;
  return false;
}

const int *DH2ListGroups(DH2Worker *w, DH2Builder *builder)
{
  const DH2Factor *factor = builder->factor;
  int *place = DH2Scratch(w, int, builder->problem->leaves.leaves);
  builder->groups = 0;
  for (int leaf = 0; leaf < builder->problem->leaves.leaves; builder->groups++) {
    int group = leaf;
    while (factor->step[group].parent >= 0 && factor->step[group].parent < factor->steps)
      group = factor->step[group].parent;
    builder->group[builder->groups] = group;
    while (leaf < factor->step[group].leaf[1]) place[leaf++] = builder->groups;
  }
  return place;
}

void DH2FindGroups(DH2Worker *w, int item, void *ctx)
{
  DH2Builder *builder = ctx;
  const DH2Lists *links = &builder->problem->leaves.near;
  const int *place = DH2ListGroups(w, builder), groups = builder->groups;
  const bool all = groups <= DH2_ALL_NEAR;
  const size_t most = all ? groups * groups : groups + links->start[builder->problem->leaves.leaves];
  int *near = builder->near.item = DH2Resize(w, builder->near.item, most * sizeof *near), count = 0;
  int *listed = DH2Zeros(w, int, groups); /* the last list that has it, from 1 */
  (void)item;
  for (int g = 0; g < groups; g++) {
    const int *leaf = builder->factor->step[builder->group[g]].leaf;
    builder->near.start[g] = count;
    for (int h = all ? 0 : g; h < (all ? groups : g + 1); h++) listed[near[count++] = h] = g + 1;
    for (int k = links->start[leaf[0]]; k < links->start[leaf[1]]; k++)
      if (listed[place[links->item[k]]] <= g) listed[near[count++] = place[links->item[k]]] = g + 1;
  }
  builder->near.start[groups] = count;
  builder->has_far = count < (double)groups * groups;
}
