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

/* In a list of lower-case words, each with a blank behind it. */
static bool IsAmong(DH2Span word, const char *list)
{
  const size_t length = word.end - word.begin;
  for (; *list; list = strchr(list, ' ') + 1)
    if (strcspn(list, " ") == length && !strncasecmp(word.begin, list, length)) return true;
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
      {DH2_ANGLE, 180 / PETSC_PI, "rad rads radian radians "}};
  if (text.end - text.begin >= 2 && (*text.begin == '[' || *text.begin == '(') &&
      (text.end[-1] == ']' || text.end[-1] == ')'))
    text = DH2SpanTrim((DH2Span){text.begin + 1, text.end - 1});
  if (DH2SpanStarts(text, "in ")) text = DH2SpanTrim((DH2Span){text.begin + 3, text.end});
  if (DH2SpanEmpty(text) || IsAmong(text, "- 1 ")) return (DH2Unit){DH2_NO_UNIT, 1, text};
  for (size_t k = 0; k < sizeof units / sizeof *units; k++)
    if (IsAmong(text, units[k].names)) return (DH2Unit){units[k].kind, units[k].size, text};
  return (DH2Unit){DH2_UNKNOWN_UNIT, 1, text};
}

bool DH2IsUnit(DH2Span text)
{
  return DH2ParseUnit(text).kind >= DH2_LENGTH;
}

/* Also cuts the unit off the name. */
static DH2Unit TakeUnit(DH2Span *name)
{
  const DH2Span whole = *name;
  DH2Span last = {whole.end, whole.end};
  for (const char *c = whole.end - 1; c > whole.begin; c--) {
    if (*c != '[' && *c != '(' && *c != '/') continue;
    *name = DH2SpanTrim((DH2Span){whole.begin, c});
    return DH2ParseUnit(DH2SpanTrim((DH2Span){c + (*c == '/'), whole.end}));
  }
  /* A degree sign needs no blank before it. And "x_in" need not mean inches. */
  if (last.begin > whole.begin && last.begin[-1] == '\xb0')
    last.begin -= last.begin - 1 > whole.begin && last.begin[-2] == '\xc2' ? 2 : 1;
  else
    while (last.begin > whole.begin && IsLetterOrDigit(last.begin[-1])) last.begin--;
  if (last.begin == whole.begin || !DH2IsUnit(last)) return (DH2Unit){DH2_NO_UNIT, 1, last};
  name->end = last.begin;
  return DH2SpanIs(last, "in") ? (DH2Unit){DH2_UNKNOWN_UNIT, 1, last} : DH2ParseUnit(last);
}

DH2Unit DH2UnitOfName(DH2Span name)
{
  DH2Span rest = name;
  const DH2Unit last = TakeUnit(&name);
  for (DH2Span word; last.kind < DH2_LENGTH && !DH2SpanEmpty(word = DH2TakeName(&rest));) {
    if (word.end - word.begin > 2 && strchr("xyz", *word.begin | 32) && !DH2IsUnit(word)) word.begin++;
    if (DH2IsUnit(word) && !DH2SpanIs(word, "in")) return DH2ParseUnit(word);
  }
  return last;
}

/* ---- Coordinates ---- */

int DH2AxisOfName(DH2Span name, bool *plain)
{
  int axis = -1;
  *plain = false;
  if (DH2SpanStarts(name, "points") && name.end - name.begin == 8 && name.end[-1] >= '0' && name.end[-1] <= '2')
    return name.end[-1] - '0'; /* ParaView's */
  for (const char *c = name.begin; c < name.end; c++) {
    const char *begin = c;
    while (c < name.end && IsLetterOrDigit(*c)) c++;
    if (c < name.end && strchr(",;\t", *c)) return -1;
    const int letter = c == begin + 1 || (c == begin + 2 && (*begin | 32) == 'd') ? (c[-1] | 32) - 'x' : -1;
    if (letter < 0 || letter > 2) continue;
    if (axis >= 0) return -1;
    axis = letter;
    const DH2Span unit = DH2SpanTrim((DH2Span){c, name.end});
    *plain = c == name.begin + 1 && (DH2SpanEmpty(unit) || strchr("[(/", *unit.begin));
  }
  return axis;
}

bool DH2IsAxisName(DH2Span name)
{
  bool plain;
  return DH2AxisOfName(name, &plain) >= 0;
}

bool DH2IsSiblingOfX(DH2Span x, DH2Span name, int axis)
{
  ptrdiff_t i = 0;
  while (x.begin + i < x.end && name.begin + i < name.end && x.begin[i] == name.begin[i]) i++;
  if (x.begin + i == x.end || name.begin + i == name.end) return false;
  if ((x.begin[i] | 32) != 'x' || (name.begin[i] | 32) != 'x' + axis) return false;
  TakeUnit(&x);
  TakeUnit(&name);
  const ptrdiff_t length = x.end - x.begin;
  return i < length && length == name.end - name.begin && !memcmp(x.begin + i + 1, name.begin + i + 1, length - i - 1);
}

DH2Spherical DH2SphericalOfName(DH2Span name)
{
  static const char *const names[] = {
      [DH2_AZIMUTH] = "az azi azim azimut azimuth azimuthal lon longitude ",
      [DH2_ELEVATION] = "el ele elev elevation lat latitude ",
      [DH2_COLATITUDE] = "colatitude zenith ",
      [DH2_RADIUS] = "r radius distance dist range ",
      [DH2_UNCLEAR_ANGLE] = "theta phi \xce\xb8 \xcf\x86 \xcf\x95 angle polar inclination bearing heading "};
  DH2Spherical found = DH2_NOT_SPHERICAL;
  for (const char *c = name.begin; c < name.end; c++)
    if (*c == ',' || *c == ';' || *c == '\t') return DH2_NOT_SPHERICAL;
  TakeUnit(&name);
  for (DH2Span word; !DH2SpanEmpty(word = DH2TakeName(&name));)
    for (DH2Spherical role = DH2_AZIMUTH; role <= DH2_UNCLEAR_ANGLE; role++) {
      if (!IsAmong(word, names[role])) continue;
      if (found && found != DH2_UNCLEAR_ANGLE && role != DH2_UNCLEAR_ANGLE && role != found) return DH2_NOT_SPHERICAL;
      if (!found || role < found) found = role; /* as in "azimuth angle" */
    }
  return found;
}

bool DH2IsAngleName(DH2Span name)
{
  const DH2Spherical role = DH2SphericalOfName(name);
  return role != DH2_NOT_SPHERICAL && role != DH2_RADIUS;
}
