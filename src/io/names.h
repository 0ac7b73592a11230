/* What the name of a table's column says: which coordinate it holds, and in which unit. */
#pragma once

#include "io/text.h"

/* Which of x, y and z a name stands for, as 0 to 2, or -1. It is `plain` for "x" or "X [m]", and not for "dx", "pos_x"
   or "Points:0". */
int DH2AxisOfName(DH2Span name, bool *plain);
bool DH2IsAxisName(DH2Span name);

/* Whether two names differ, units aside, only in that one has an x where the other has this axis: "posX" and "posZ". */
bool DH2IsSiblingOfX(DH2Span x, DH2Span name, int axis);

typedef enum {
  DH2_NOT_SPHERICAL,
  DH2_AZIMUTH,    /* from x towards y */
  DH2_ELEVATION,  /* from the plane z = 0 towards z */
  DH2_COLATITUDE, /* from z */
  DH2_RADIUS,
  DH2_UNCLEAR_ANGLE /* such as theta, which has several conventions */
} DH2Spherical;

DH2Spherical DH2SphericalOfName(DH2Span name);
bool DH2IsAngleName(DH2Span name);

/* A unit, and the text that has named it. */
typedef struct {
  enum { DH2_NO_UNIT, DH2_UNKNOWN_UNIT, DH2_LENGTH, DH2_ANGLE } kind;
  double size; /* in metres or degrees */
  DH2Span text;
} DH2Unit;

/* Of a text such as "mm", "[deg]" or "(inches)". An empty one, "-" and "1" are no unit. */
DH2Unit DH2ParseUnit(DH2Span text);
bool DH2IsUnit(DH2Span text); /* a known one */

/* The unit in a name, as in "x [mm]", "x/mm", "x_mm", "x in mm" or "xmm". */
DH2Unit DH2UnitOfName(DH2Span name);

/* Takes the next run of letters and digits off the front of *rest; "azimuthDeg" is two. It is empty if there is
   none. */
DH2Span DH2TakeName(DH2Span *rest);
