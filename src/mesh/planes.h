/* Planes of symmetry, and the images that they make.

   A set of planes has bit k for the plane x[k] = position[k]. An image is the set of the planes that it is reflected
   in, so 0 is the mesh itself. Vertices on a plane have exactly its coordinate. */
#pragma once

#include "mesh/point.h"
#include <petscdh2mesh.h>

enum { DH2_MAX_IMAGES = 8 };

/* At most one plane across each axis. All zero is none. */
typedef struct {
  DH2PlaneType type[3];
  double position[3];
  int side[3]; /* 1 if the mesh lies above the plane or in it, and else -1 */
} DH2Planes;

/* Declares `image`, and runs it through the subsets of a set of planes in ascending order. */
/* NOLINTBEGIN(bugprone-macro-parentheses): a name that is declared */
#define DH2_FOR_EACH_IMAGE(image, set) for (int image = 0; image < DH2_MAX_IMAGES; image = NextImage(image, set))
/* NOLINTEND(bugprone-macro-parentheses) */

static inline int NextImage(int image, int set)
{
  return image == set ? DH2_MAX_IMAGES : (image - set) & set;
}

static inline int PlanesOfType(const DH2Planes *planes, DH2PlaneType type)
{
  return (planes->type[0] == type) | (planes->type[1] == type) << 1 | (planes->type[2] == type) << 2;
}

static inline int AllPlanes(const DH2Planes *planes)
{
  return 7 & ~PlanesOfType(planes, DH2_PLANE_NONE);
}

static inline int CountImages(int set)
{
  return 1 << __builtin_popcount(set);
}

static inline int PlanesThrough(const DH2Planes *planes, DH2Point p)
{
  int set = 0;
  for (int k = 0; k < 3; k++) set |= (planes->type[k] != DH2_PLANE_NONE && p.x[k] == planes->position[k]) << k;
  return set;
}

/* The plane that a triangle lies in, as a set. */
static inline int PlaneOfTriangle(const DH2Planes *planes, const DH2Point corner[3])
{
  return PlanesThrough(planes, corner[0]) & PlanesThrough(planes, corner[1]) & PlanesThrough(planes, corner[2]);
}

/* The image that takes a point to the mesh's side of all planes. */
static inline int PlanesBefore(const DH2Planes *planes, DH2Point p)
{
  int set = 0;
  for (int k = 0; k < 3; k++) set |= (planes->side[k] * (p.x[k] - planes->position[k]) < 0) << k;
  return set & AllPlanes(planes);
}

static inline DH2Point ReflectPoint(const DH2Planes *planes, int image, DH2Point p)
{
  for (int k = 0; k < 3; k++) p.x[k] = image >> k & 1 ? 2 * planes->position[k] - p.x[k] : p.x[k];
  return p;
}

static inline DH2Point ReflectVector(int image, DH2Point v)
{
  for (int k = 0; k < 3; k++) v.x[k] = image >> k & 1 ? -v.x[k] : v.x[k];
  return v;
}

/* The determinant of the reflection. With -1, a triangle's image has the opposite of the reflected normal. */
static inline int Handedness(int image)
{
  return __builtin_parity(image) ? -1 : 1;
}

/* The field at the image of a point, over that at the point. */
static inline int ImageSign(const DH2Planes *planes, int image)
{
  return Handedness(image & PlanesOfType(planes, DH2_PLANE_SOFT));
}
