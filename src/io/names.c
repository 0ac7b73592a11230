#include "io/names.h"

static bool IsLetterOrDigit(char c)
{
  return (c >= '0' && c <= '9') || ((c | 32) >= 'a' && (c | 32) <= 'z') || (c & 128);
}

DH2Span DH2TakeName(DH2Span *rest)
{
  while (rest->begin < rest->end && !IsLetterOrDigit(*rest->begin)) rest->begin++;
  const char *begin = rest->begin;
  while (rest->begin < rest->end && IsLetterOrDigit(*rest->begin)) {
    const char c = *rest->begin++;
    if (c >= 'a' && c <= 'z' && rest->begin < rest->end && *rest->begin >= 'A' && *rest->begin <= 'Z') break;
  }
  return (DH2Span){begin, rest->begin};
}

bool DH2IsAmong(DH2Span word, const char *list)
{
  const size_t length = word.end - word.begin;
  for (; *list; list = strchr(list, ' ') + 1)
    if (strcspn(list, " ") == length && !strncasecmp(word.begin, list, length)) return true;
  return false;
}

bool DH2HasWord(DH2Span text, const char list[])
{
  for (DH2Span word; !DH2SpanEmpty(word = DH2TakeName(&text));)
    if (DH2IsAmong(word, list)) return true;
  return false;
}

/* ---- Units ---- */

DH2Unit DH2ParseUnit(DH2Span text)
{
  /* The bytes are the micro sign, the letter mu and the degree sign, in UTF-8 and in Latin-1. */
  static const struct {
    int kind;
    double size;
    const char *names;
  } units[] = {
      {DH2_LENGTH, 1, "m metre metres meter meters "},
      {DH2_LENGTH, 1e3, "km kilometre kilometres kilometer kilometers "},
      {DH2_LENGTH, 1e-1, "dm "},
      {DH2_LENGTH, 1e-2, "cm centimetre centimetres centimeter centimeters "},
      {DH2_LENGTH, 1e-3, "mm millimetre millimetres millimeter millimeters "},
      {DH2_LENGTH, 1e-6, "um \xc2\xb5m \xce\xbcm \xb5m micron microns micrometre micrometres micrometer micrometers "},
      {DH2_LENGTH, 1e-9, "nm "},
      {DH2_LENGTH, 0.0254, "in inch inches "},
      {DH2_LENGTH, 0.3048, "ft foot feet "},
      {DH2_LENGTH, 0.9144, "yd yard yards "},
      {DH2_ANGLE, 1, "deg degs degree degrees \xc2\xb0 \xb0 "},
      {DH2_ANGLE, 180 / PETSC_PI, "rad rads radian radians "},
      {DH2_HERTZ, 1, "hz "},
      {DH2_HERTZ, 1e3, "khz "},
      {DH2_ACCELERATION, 9.80665, "g "}};
  if (text.end - text.begin >= 2 && strchr("[(", *text.begin) && strchr("])", text.end[-1]))
    text = DH2SpanTrim((DH2Span){text.begin + 1, text.end - 1});
  if (DH2SpanStarts(text, "in ")) text = DH2SpanTrim((DH2Span){text.begin + 3, text.end});
  if (DH2SpanEmpty(text) || DH2IsAmong(text, "- 1 ")) return (DH2Unit){DH2_NO_UNIT, 1, text};
  DH2Span first = {text.begin, text.begin};
  while (first.end < text.end && *first.end != '/' && *first.end != '_') first.end++;
  const DH2Span per = {first.end + (first.end < text.end), text.end};
  const bool twice = DH2IsAmong(per, "s2 s^2 s\xc2\xb2 s\xb2 s/s ");
  const int rate = twice ? DH2_ACCELERATION : DH2IsAmong(per, "s sec ") ? DH2_SPEED : 0;
  for (size_t k = 0; k < sizeof units / sizeof *units; k++)
    if (DH2IsAmong(rate && units[k].kind == DH2_LENGTH ? first : text, units[k].names))
      return (DH2Unit){rate ? rate : units[k].kind, units[k].size, text};
  return (DH2Unit){DH2_UNKNOWN_UNIT, 1, text};
}

/* Also cuts the unit off the name. */
static DH2Unit TakeUnit(DH2Span *name)
{
  const DH2Span whole = *name;
  DH2Span last = {whole.end, whole.end};
  for (const char *c = whole.end - 1; c > whole.begin; c--) {
    if (strchr("])", whole.end[-1]) ? *c != '[' && *c != '(' : *c != '/') continue;
    *name = DH2SpanTrim((DH2Span){whole.begin, c});
    return DH2ParseUnit(DH2SpanTrim((DH2Span){c + (*c == '/'), whole.end}));
  }
  /* A degree sign needs no blank before it. And "x_in" need not mean inches. */
  if (last.begin > whole.begin && last.begin[-1] == '\xb0')
    last.begin -= last.begin - 1 > whole.begin && last.begin[-2] == '\xc2' ? 2 : 1;
  else
    while (last.begin > whole.begin && IsLetterOrDigit(last.begin[-1])) last.begin--;
  if (last.begin == whole.begin || !DH2IsUnit(last) || DH2SpanIs(last, "g")) return (DH2Unit){DH2_NO_UNIT, 1, last};
  name->end = last.begin;
  return DH2SpanIs(last, "in") ? (DH2Unit){DH2_UNKNOWN_UNIT, 1, last} : DH2ParseUnit(last);
}

DH2Unit DH2UnitOfName(DH2Span name)
{
  DH2Span rest = name;
  const DH2Unit last = TakeUnit(&name);
  for (DH2Span word; last.kind < DH2_LENGTH && !DH2SpanEmpty(word = DH2TakeName(&rest));) {
    if (word.end - word.begin > 2 && strchr("xyz", *word.begin | 32) && !DH2IsUnit(word)) word.begin++;
    const DH2Span tail = {word.begin, rest.end}, unit = DH2IsUnit(tail) && !DH2SpanStarts(tail, "in ") ? tail : word;
    if (DH2IsUnit(unit) && !DH2IsAmong(unit, "in g ")) return DH2ParseUnit(unit);
  }
  return last;
}

/* ---- Columns ---- */

const struct DH2ColumnWords DH2TableColumns[] = {
    [DH2_X] = {"x", ""},
    [DH2_Y] = {"y", ""},
    [DH2_Z] = {"z", ""},
    [DH2_RE] = {"re", "re real "},
    [DH2_IM] = {"im", "im imag imaginary "},
    [DH2_FREQUENCY] = {"frequency", "frequency frequencies freq f hz khz "},
    [DH2_TRIANGLE_PLACE] = {"triangle", "triangle triangles "},
    [DH2_VERTEX_PLACE] = {"vertex", "vertex vertices "},
    [DH2_ELEMENT_NUMBER] = {"element", "element elements elem eid face "},
    [DH2_NODE_NUMBER] = {"node", "node nodes nid "},
    [DH2_AZIMUTH] = {"the azimuth", "az azi azim azimut azimuth azimuthal lon longitude "},
    [DH2_ELEVATION] = {"the elevation", "el ele elev elevation lat latitude "},
    [DH2_COLATITUDE] = {"the colatitude", "colatitude zenith "},
    [DH2_RADIUS] = {"the radius", "r radius distance dist range "},
    [DH2_UNCLEAR_ANGLE] = {"an angle", "theta phi \u03b8 \u03c6 \u03d5 angle polar inclination bearing heading "}};

/* The first of these columns that has one of its words in the name. */
static DH2TableColumn FirstNamed(DH2Span name, DH2TableColumn first, DH2TableColumn last)
{
  while (first <= last && !DH2HasWord(name, DH2TableColumns[first].words)) first++;
  return first <= last ? first : DH2_NO_COLUMN;
}

static DH2TableColumn AxisOfName(DH2Span name)
{
  DH2TableColumn axis = DH2_NO_COLUMN;
  if (DH2SpanStarts(name, "points") && name.end - name.begin == 8 && name.end[-1] >= '0' && name.end[-1] <= '2')
    return DH2_X + name.end[-1] - '0'; /* ParaView's */
  for (const char *c = name.begin; c < name.end; c++) {
    DH2Span word = {c, c};
    while (c < name.end && IsLetterOrDigit(*c)) word.end = ++c;
    if (!DH2IsAmong(word, "x y z dx dy dz ")) continue;
    if (axis != DH2_NO_COLUMN) return DH2_NO_COLUMN;
    axis = DH2_X + (c[-1] | 32) - 'x';
  }
  return axis;
}

DH2TableColumn DH2ColumnOfName(DH2Span name, bool of_values)
{
  const DH2TableColumn value = of_values ? FirstNamed(name, DH2_RE, DH2_FREQUENCY) : DH2_NO_COLUMN;
  if (value != DH2_NO_COLUMN) return value;
  for (const char *c = name.begin; c < name.end; c++)
    if (*c == ',' || *c == ';' || *c == '\t') return DH2_NO_COLUMN; /* several names, split at the wrong separator */
  if (AxisOfName(name) != DH2_NO_COLUMN) return AxisOfName(name);
  TakeUnit(&name);
  if (of_values) return FirstNamed(name, DH2_TRIANGLE_PLACE, DH2_NODE_NUMBER);
  const DH2TableColumn first = FirstNamed(name, DH2_AZIMUTH, DH2_UNCLEAR_ANGLE); /* as in "azimuth angle" */
  return FirstNamed(name, first + 1, DH2_RADIUS) == DH2_NO_COLUMN ? first : DH2_NO_COLUMN;
}

/* The last name that differs from x, units aside, only by this axis in place of an x; or -1. */
static int FindSibling(const DH2Fields *names, DH2Span x, DH2TableColumn axis)
{
  TakeUnit(&x);
  for (int k = names->count - 1; k >= 0; k--) {
    DH2Span name = names->field[k];
    ptrdiff_t i = 0, length = x.end - x.begin;
    while (i < length && name.begin + i < name.end && x.begin[i] == name.begin[i]) i++;
    if (i == length || name.begin + i == name.end) continue;
    if ((x.begin[i] | 32) != 'x' || (name.begin[i] | 32) != 'x' + (int)axis) continue;
    TakeUnit(&name);
    if (length == name.end - name.begin && !memcmp(x.begin + i + 1, name.begin + i + 1, length - i - 1)) return k;
  }
  return -1;
}

int DH2ColumnsOfNames(const DH2Fields *names, bool of_values, DH2TableColumn columns[DH2_MAX_FIELDS + 1])
{
  int count = 0, axes = 0;
  for (int i = 0; i < names->count; i++) axes |= 1 << (columns[i] = DH2ColumnOfName(names->field[i], of_values)) & 7;
  for (int i = 0, y, z; i < names->count && axes != 7; i++) {
    if (columns[i] != DH2_NO_COLUMN || (y = FindSibling(names, names->field[i], DH2_Y)) < 0) continue;
    if ((z = FindSibling(names, names->field[i], DH2_Z)) < 0) continue;
    columns[i] = DH2_X;
    columns[y] = DH2_Y;
    columns[z] = DH2_Z;
  }
  for (int i = 0; i < names->count; i++) count += columns[i] != DH2_NO_COLUMN;
  return count;
}
