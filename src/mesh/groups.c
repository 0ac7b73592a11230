#include "mesh/groups.h"

static bool Prepend(DH2Surface *surface, DH2Keys *links, PetscInt group, PetscInt *list)
{
  int64_t link;
  while (links->n < surface->memberships.n) {
    const DH2Membership *in = &surface->memberships.at[links->n];
    DH2_TRY(DH2_ADD_KEY(surface->fault, links, (int64_t[]){in->group, in->next}, &link));
  }
  DH2_TRY(DH2_ADD_KEY(surface->fault, links, (int64_t[]){group, *list}, &link));
  if (link == surface->memberships.n)
    DH2_TRY(DH2_APPEND(surface->fault, surface->memberships, (DH2Membership){group, *list}));
  *list = (PetscInt)link + 1;
  return true;
}

bool DH2JoinGroup(DH2Surface *surface, DH2Keys *links, DH2Triangle *triangle, PetscInt group)
{
  if (!triangle->group) triangle->group = group;
  if (!group || group == triangle->group || DH2IsMember(surface->memberships.at, triangle->overlap, group)) return true;
  if (!triangle->overlap) DH2_TRY(Prepend(surface, links, triangle->group, &triangle->overlap));
  return Prepend(surface, links, group, &triangle->overlap);
}

bool DH2JoinGroupsOf(DH2Surface *surface, DH2Keys *links, DH2Triangle *triangle, const DH2Triangle *other)
{
  for (PetscInt link = other->overlap; link; link = surface->memberships.at[link - 1].next)
    DH2_TRY(DH2JoinGroup(surface, links, triangle, surface->memberships.at[link - 1].group));
  return DH2JoinGroup(surface, links, triangle, other->group);
}

/* The number of triangles in each group. */
typedef struct {
  DH2Keys groups;
  DH2_ARRAY(int64_t) size;
} Sizes;

static bool Count(DH2Fault *fault, Sizes *sizes, int64_t group)
{
  DH2_TRY(DH2_ADD_KEY(fault, &sizes->groups, &(int64_t){group}, &group));
  return (group < sizes->size.n || DH2_APPEND(fault, sizes->size, 0)) && ++sizes->size.at[group];
}

static int64_t SizeOf(const Sizes *sizes, int64_t group)
{
  return sizes->size.at ? sizes->size.at[DH2KeysFind(&sizes->groups, &group)] : 0;
}

bool DH2ChooseSmallestGroups(DH2Surface *surface)
{
  const DH2Membership *in = surface->memberships.at;
  DH2Triangle *const first = surface->triangles.at, *const end = first + (in ? surface->triangles.n : 0);
  Sizes sizes = {.groups.width = 1};
  bool ok = true;
  for (const DH2Triangle *t = first; ok && t < end; t++) {
    if (!t->overlap) ok = Count(surface->fault, &sizes, t->group);
    for (PetscInt link = t->overlap; ok && link; link = in[link - 1].next)
      ok = Count(surface->fault, &sizes, in[link - 1].group);
  }
  for (DH2Triangle *t = first; ok && t < end; t++)
    for (PetscInt link = t->overlap; link; link = in[link - 1].next)
      if (SizeOf(&sizes, in[link - 1].group) < SizeOf(&sizes, t->group)) t->group = in[link - 1].group;
  DH2KeysFree(&sizes.groups);
  free(sizes.size.at);
  return ok;
}
