/* Groups that overlap: the lists of a surface's triangles that are in several. */
#pragma once

#include "mesh/keys.h"
#include "mesh/surface.h"

/* Puts the triangle into a further group. `links` finds the lists that are there already, and starts empty, with the
   width 2. Group 0 stands for none, and is in no list. */
bool DH2JoinGroup(DH2Surface *surface, DH2Keys *links, DH2Triangle *triangle, PetscInt group);

/* Puts it into all groups of another triangle. */
bool DH2JoinGroupsOf(DH2Surface *surface, DH2Keys *links, DH2Triangle *triangle, const DH2Triangle *other);

/* Gives each triangle the smallest of its groups, which is "membrane" and not "everything". */
bool DH2ChooseSmallestGroups(DH2Surface *surface);
