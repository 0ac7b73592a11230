#include "io/fields.h"
#include "io/scanner.h"

static DH2Span Unquote(DH2Span field)
{
  field = DH2SpanTrim(field);
  if (field.end - field.begin < 2 || *field.begin != '"' || field.end[-1] != '"') return field;
  return DH2SpanTrim((DH2Span){field.begin + 1, field.end - 1});
}

/* Takes one field off the front of a line. Quotes at its start protect separators. */
static DH2Span TakeField(DH2Span *rest, char separator)
{
  const char *begin = rest->begin, *c = begin;
  while (c < rest->end && *c == ' ') c++;
  for (const char *close; c < rest->end && *c == '"' && (close = memchr(c + 1, '"', rest->end - c - 1));) c = close + 1;
  if (separator == ' ') {
    rest->begin = c > begin ? c - 1 : c; /* the closing quote continues the word */
    return (DH2Span){begin, DH2SpanWord(rest).end};
  }
  const char *end = memchr(c, separator, rest->end - c);
  rest->begin = end ? end + 1 : rest->end;
  return (DH2Span){begin, end ? end : rest->end};
}

/* A comment may follow a number. After other text, as in "microphone #2", the sign is part of the field. */
static DH2Span WithoutComment(DH2Span line)
{
  const char *sign = memchr(line.begin, '#', line.end - line.begin);
  if (!sign || !DH2IsComment((DH2Span){sign, line.end})) return line;
  const DH2Span before = DH2SpanTrim((DH2Span){line.begin, sign});
  const bool after_number = !DH2SpanEmpty(before) && before.end < sign && strchr("0123456789.", before.end[-1]);
  return after_number ? (DH2Span){line.begin, before.end} : line;
}

void DH2SplitFields(DH2Span line, char separator, DH2Fields *fields)
{
  DH2Span rest = WithoutComment(separator == ' ' ? DH2SpanTrim(line) : line);
  fields->count = 0;
  for (int n = 0; !DH2SpanEmpty(rest) && n <= DH2_MAX_FIELDS; n++) {
    const DH2Span field = Unquote(TakeField(&rest, separator));
    /* In the header "x [m] y [m]", the units are no columns. */
    if (separator == ' ' && n && (DH2SpanStarts(field, "[") || DH2SpanStarts(field, "(")) &&
        DH2IsAxisName(fields->field[n - 1])) {
      n--;
      continue;
    }
    if (n < DH2_MAX_FIELDS) fields->field[n] = field;
    if (!DH2SpanEmpty(field)) fields->count = n + 1;
  }
}

int DH2CountFields(const DH2Fields *fields, bool (*test)(DH2Span))
{
  int count = 0;
  for (int i = 0; i < PetscMin(fields->count, DH2_MAX_FIELDS); i++) count += test(fields->field[i]);
  return count;
}

static bool IsFilled(DH2Span field)
{
  return !DH2SpanEmpty(field);
}

char DH2SplitBest(DH2Span line, bool (*test)(DH2Span), DH2Fields *fields)
{
  int best_score = INT_MIN;
  char best = 0;
  for (const char *separator = ",;\t "; *separator; separator++) {
    DH2SplitFields(line, *separator, fields);
    const int score = 2 * DH2_MAX_FIELDS * DH2CountFields(fields, test) - DH2CountFields(fields, IsFilled);
    if (score > best_score) best_score = score, best = *separator;
  }
  DH2SplitFields(line, best, fields);
  return best;
}

bool DH2IsValue(DH2Span field)
{
  double value;
  if (DH2SpanStarts(field, "#")) return !DH2IsComment(field);
  return DH2ParseReal(field, &value) || DH2SpanIs(field, "n/a") || DH2SpanIs(field, "na") || DH2SpanIs(field, "null");
}

static bool IsLetterOrDigit(char c)
{
  return (c >= '0' && c <= '9') || ((c | 32) >= 'a' && (c | 32) <= 'z') || (c & 128);
}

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

bool DH2IsAngleName(DH2Span name)
{
  static const char *const angles[] = {"theta", "phi", "azimuth", "az", "elevation", "el", "latitude", "lat", "angle"};
  const char *c = name.begin;
  while (c < name.end && IsLetterOrDigit(*c)) c++;
  for (size_t i = 0; i < sizeof angles / sizeof *angles; i++)
    if (DH2SpanIs((DH2Span){name.begin, c}, angles[i])) return true;
  return false;
}
