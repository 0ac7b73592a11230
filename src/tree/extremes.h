/* The points of clusters at which an edge of a kernel shows first. */
#pragma once

#include "tree/cluster.h"

/* The positions of the two points of t[0] and t[1] that are closest to each other. */
void DH2ClosestPair(const DH2Tree *const tree[2], const DH2Cluster *const t[2], PetscInt position[2]);

/* The positions of t's points with the lowest and the highest coordinate, for each axis. */
void DH2AxisExtremes(const DH2Tree *tree, const DH2Cluster *t, PetscInt position[6]);

/* The position of t that is nearest to a box, more or less. It takes logarithmic time. */
PetscInt DH2NearestCorner(const DH2Tree *tree, const DH2Cluster *t, const DH2Box *box);
