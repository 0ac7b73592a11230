#include "io/fields.h"
#include "io/names.h"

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

/* In the headers "x [m] y [m]" and "x / mm y / mm", the units are no columns. */
static bool ContinuesName(DH2Span name, DH2Span word)
{
  if (DH2SpanEmpty(name) || DH2SpanEmpty(word) || DH2IsValue(word) || DH2IsValue(name) || DH2IsUnit(name)) return false;
  if (*word.begin == '[' || *word.begin == '(') return *name.begin != '[' && *name.begin != '(';
  if (DH2ColumnOfName(name, false) == DH2_NO_COLUMN) return false;
  return *word.begin == '/' || name.end[-1] == '/' || DH2IsUnit(word);
}

void DH2SplitFields(DH2Span line, char separator, DH2Fields *fields)
{
  DH2Span rest = WithoutComment(separator == ' ' ? DH2SpanTrim(line) : line);
  fields->count = 0;
  for (int n = 0; !DH2SpanEmpty(rest) && n <= DH2_MAX_FIELDS; n++) {
    const DH2Span field = Unquote(TakeField(&rest, separator));
    if (separator == ' ' && n && ContinuesName(fields->field[n - 1], field)) {
      fields->field[n - 1].end = field.end;
      n--;
      continue;
    }
    fields->field[n] = field;
    if (!DH2SpanEmpty(field)) fields->count = n + 1;
  }
}

char DH2SplitBest(DH2Span line, DH2Sought sought, DH2Fields *fields)
{
  DH2TableColumn columns[DH2_MAX_FIELDS + 1];
  int best_score = INT_MIN;
  char best = 0;
  for (const char *separator = ",;\t "; *separator; separator++) {
    DH2SplitFields(line, *separator, fields);
    int score =
        sought ? DH2ColumnsOfNames(fields, sought == DH2_SEEK_NAMES_OF_VALUES, columns) : DH2CountValues(fields);
    score *= 2 * DH2_MAX_FIELDS;
    for (int i = 0; i < fields->count; i++) score -= !DH2SpanEmpty(fields->field[i]);
    if (score > best_score) best = *separator;
    best_score = PetscMax(best_score, score);
  }
  DH2SplitFields(line, best, fields);
  return best;
}

int DH2CountValues(const DH2Fields *fields)
{
  int count = 0;
  for (int i = 0; i < fields->count; i++) count += DH2IsValue(fields->field[i]);
  return count;
}

bool DH2IsValue(DH2Span field)
{
  if (DH2SpanStarts(field, "#")) return !DH2IsComment(field);
  return DH2ParseReal(field, &(double){0}) || DH2IsAmong(field, "n/a na null ");
}

DH2Span DH2WholeLine(const DH2Scanner *s)
{
  DH2Span line = s->rest;
  while (line.begin > s->data && (line.begin[-1] == '\t' || line.begin[-1] == ' ')) line.begin--;
  return line;
}
