/* What the names in a table's header say: what each column holds, and in which unit. */
#pragma once

#include "io/fields.h"

typedef enum {
  DH2_X,
  DH2_Y,
  DH2_Z,
  DH2_RE,
  DH2_IM,
  DH2_FREQUENCY,
  DH2_TRIANGLE_PLACE, /* a position in the mesh as it was given */
  DH2_VERTEX_PLACE,
  DH2_ELEMENT_NUMBER, /* a number of the mesh file's own */
  DH2_NODE_NUMBER,
  DH2_AZIMUTH,    /* from x towards y */
  DH2_ELEVATION,  /* from the plane z = 0 towards z */
  DH2_COLATITUDE, /* from z */
  DH2_RADIUS,
  DH2_UNCLEAR_ANGLE, /* such as theta, which has several conventions */
  DH2_NO_COLUMN
} DH2TableColumn;

/* Its name in messages, and the words that stand for it. */
extern const struct DH2ColumnWords {
  const char *name, *words;
} DH2TableColumns[DH2_NO_COLUMN];

/* A table of values has the columns up to the node's number. One of points has x, y and z, or angles and a radius. */
DH2TableColumn DH2ColumnOfName(DH2Span name, bool of_values);

/* The same for a whole line, where names like "posX" count in sets of three. Returns how many have a column. */
int DH2ColumnsOfNames(const DH2Fields *names, bool of_values, DH2TableColumn columns[DH2_MAX_FIELDS + 1]);

/* Takes the next run of letters and digits, if there is one, off the front of *rest. "azimuthDeg" is two. */
DH2Span DH2TakeName(DH2Span *rest);

/* Whether a text, or one of those runs in it, is in a list of lower-case words, each with a blank behind it. */
bool DH2IsAmong(DH2Span word, const char *list);
bool DH2HasWord(DH2Span text, const char list[]);

/* A unit, and the text that has named it. */
typedef struct {
  enum { DH2_NO_UNIT, DH2_UNKNOWN_UNIT, DH2_LENGTH, DH2_ANGLE, DH2_HERTZ, DH2_SPEED, DH2_ACCELERATION } kind;
  double size; /* in metres, seconds and degrees */
  DH2Span text;
} DH2Unit;

/* Of a text such as "mm", "[deg]" or "(in/s)". An empty one, "-" and "1" are no unit. */
DH2Unit DH2ParseUnit(DH2Span text);

/* The unit in a name, as in "x [mm]", "x/mm", "x_mm", "x in mm" or "xmm". */
DH2Unit DH2UnitOfName(DH2Span name);

static inline bool DH2IsUnit(DH2Span text)
{
  return DH2ParseUnit(text).kind >= DH2_LENGTH;
}
