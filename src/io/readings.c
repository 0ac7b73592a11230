#include "io/readings.h"

#include "io/fields.h"

static const char *const column_names[DH2_COLUMNS] = {"x", "y", "z", "re", "im", "frequency", "triangle", "vertex"};

/* The state of DH2ReadingsLoad(). A column's numbers are multiplied by its factor, to make them metres,
   seconds or Hz. */
typedef struct {
  DH2Scanner *s;
  DH2Readings *table;
  char separator;
  int width, field[DH2_COLUMNS]; /* the header's number of fields, and the field of each column */
  double factor[DH2_COLUMNS];
  bool has_units; /* the header states some */
  DH2Span remark; /* the first title or comment that speaks of a unit */
  int64_t remark_line;
  bool decimal_point, decimal_comma; /* whether a number has shown that the file uses it */
} ValueReader;

/* ---- The header ---- */

/* For a list of lower-case words, each with a blank behind it. */
static bool HasWord(DH2Span name, const char words[])
{
  for (DH2Span word; !DH2SpanEmpty(word = DH2TakeName(&name));)
    for (const char *at = words; *at; at += strcspn(at, " ") + 1) {
      char candidate[16];
      snprintf(candidate, sizeof candidate, "%.*s", (int)strcspn(at, " "), at);
      if (DH2SpanIs(word, candidate)) return true;
    }
  return false;
}

/* A DH2ReadingColumn, or -1. */
static int ColumnOf(DH2Span name)
{
  bool plain;
  if (HasWord(name, "re real ")) return DH2_COLUMN_RE;
  if (HasWord(name, "im imag imaginary ")) return DH2_COLUMN_IM;
  if (HasWord(name, "frequency frequencies freq f hz khz ")) return DH2_COLUMN_FREQUENCY;
  if (DH2AxisOfName(name, &plain) >= 0) return DH2AxisOfName(name, &plain);
  if (HasWord(name, "triangle triangles element face ")) return DH2_COLUMN_TRIANGLE;
  return HasWord(name, "vertex vertices node ") ? DH2_COLUMN_VERTEX : -1;
}

static bool IsColumnName(DH2Span name)
{
  return ColumnOf(name) >= 0;
}

/* What stands in brackets at the end of a name. In "Re(v)" that is no unit. */
static DH2Span Bracketed(DH2Span name)
{
  for (const char *c = name.end - 1; c > name.begin && (name.end[-1] == ']' || name.end[-1] == ')'); c--)
    if (*c == '[' || (*c == '(' && (c[-1] == ' ' || c[-1] == '_'))) return DH2SpanTrim((DH2Span){c + 1, name.end - 1});
  return (DH2Span){name.end, name.end};
}

static bool EndsPerSecond(DH2Span name)
{
  if (name.end[-1] == ']' || name.end[-1] == ')') name.end--;
  return name.end - name.begin > 2 && strchr("/_", name.end[-2]) && (name.end[-1] | 32) == 's';
}

/* The factor that makes the column's numbers metres, seconds and Hz; 0 if its unit does not fit. */
static double FactorOf(const ValueReader *r, DH2ReadingColumn column, DH2Span name)
{
  const DH2Span bracketed = Bracketed(name);
  const bool plain = DH2ParseUnit(bracketed).kind == DH2_NO_UNIT;
  const DH2Unit length = DH2UnitOfName(name);
  if (column == DH2_COLUMN_FREQUENCY) return HasWord(name, "khz k ") ? 1e3 : plain || DH2SpanIs(bracketed, "hz");
  if (column >= DH2_COLUMN_TRIANGLE) return 1;
  if (length.kind != DH2_LENGTH) return plain;
  return column <= DH2_COLUMN_Z || (r->table->is_velocity && EndsPerSecond(name)) ? length.size : 0;
}

static bool SetUnit(ValueReader *r, DH2ReadingColumn column, DH2Span name)
{
  r->factor[column] = FactorOf(r, column, name);
  r->has_units = r->has_units || r->factor[column] != 1 || !DH2SpanEmpty(Bracketed(name));
  return r->factor[column] != 0 ||
         DH2_SCAN_FAIL(r->s, "the unit of \"%.*s\" is not understood; %s", DH2_QUOTE(name),
                       r->table->is_velocity ? "use lengths such as m or mm, velocities such as m/s, and Hz or kHz"
                                             : "divide impedances by that of the fluid, and use Hz or kHz");
}

static bool IsNumber(DH2Span field)
{
  return DH2ParseReal(field, &(double){0});
}

/* Whether the line under the header has units and no number. */
static bool IsUnitRow(const ValueReader *r, const DH2Fields *fields)
{
  return !r->table->rows.n && !DH2CountFields(fields, IsNumber) && (r->separator != ' ' || fields->count == r->width);
}

static bool ReadUnits(ValueReader *r, const DH2Fields *fields)
{
  for (DH2ReadingColumn column = DH2_COLUMN_X; column < DH2_COLUMNS; column++) {
    if (!r->table->has[column] || r->field[column] >= fields->count) continue;
    DH2Span unit = fields->field[r->field[column]];
    char name[64];
    if (unit.end - unit.begin > 1 && strchr("[(", *unit.begin)) unit = (DH2Span){unit.begin + 1, unit.end - 1};
    if (DH2ParseUnit(unit).kind == DH2_NO_UNIT) continue;
    snprintf(name, sizeof name, "%s [%.*s]", column_names[column], DH2_QUOTE(unit));
    DH2_TRY(SetUnit(r, column, (DH2Span){name, name + strlen(name)}));
  }
  return true;
}

/* Which columns such a unit is for would be a guess. */
static void NoteRemark(ValueReader *r)
{
  if (r->remark_line ||
      !HasWord(r->s->rest, "mm cm um \xc2\xb5m \xce\xbcm millimetres millimeters inches khz rayl rayls "))
    return;
  r->remark = r->s->rest;
  r->remark_line = r->s->line;
}

static bool ReadNames(ValueReader *r, const DH2Fields *fields)
{
  bool *has = r->table->has;
  r->width = fields->count;
  for (int k = 0; k < PetscMin(fields->count, DH2_MAX_FIELDS); k++) {
    const int column = ColumnOf(fields->field[k]);
    if (column < 0) continue;
    if (has[column])
      return DH2_SCAN_FAIL(r->s, "\"%.*s\" and \"%.*s\" could both be the column %s; keep one",
                           DH2_QUOTE(fields->field[r->field[column]]), DH2_QUOTE(fields->field[k]),
                           column_names[column]);
    has[column] = true;
    r->field[column] = k;
    DH2_TRY(SetUnit(r, (DH2ReadingColumn)column, fields->field[k]));
  }
  return true;
}

/* The header is the first line with the columns re and im. It may be written as a comment. */
static bool ReadHeader(ValueReader *r)
{
  DH2Fields fields;
  while (DH2ScanAnyLine(r->s)) {
    DH2Span line = DH2WholeLine(r->s);
    if (DH2IsTableComment(r->s->rest)) line = DH2SpanTrim((DH2Span){r->s->rest.begin + 1, r->s->rest.end});
    int seen = 0;
    r->separator = DH2SplitBest(line, IsColumnName, &fields);
    for (int k = 0; k < PetscMin(fields.count, DH2_MAX_FIELDS); k++) seen |= 1 << (ColumnOf(fields.field[k]) + 1);
    if (seen >> (DH2_COLUMN_RE + 1) & seen >> (DH2_COLUMN_IM + 1) & 1) return ReadNames(r, &fields);
    NoteRemark(r);
  }
  return DH2_FAIL(r->s->fault, PETSC_ERR_USER_INPUT, "%.400s: found no header with the columns re and im, such as %s",
                  r->s->path, r->table->is_velocity ? "triangle,re,im or x,y,z,re,im" : "frequency,re,im");
}

/* ---- The rows ---- */

static bool ReadNumber(ValueReader *r, DH2ReadingColumn column, const DH2Fields *fields, double *value)
{
  if (r->field[column] >= fields->count || DH2SpanEmpty(fields->field[r->field[column]]))
    return DH2_SCAN_FAIL(r->s, "the row \"%.*s\" has no value for %s", DH2_QUOTE(r->s->rest), column_names[column]);
  const DH2Span field = fields->field[r->field[column]];
  if (!DH2ParseReal(field, value) || !isfinite(*value *= r->factor[column]))
    return DH2_SCAN_FAIL(r->s, "%s is \"%.*s\", not a plain, finite number", column_names[column], DH2_QUOTE(field));
  r->decimal_point = r->decimal_point || memchr(field.begin, '.', field.end - field.begin);
  r->decimal_comma = r->decimal_comma || memchr(field.begin, ',', field.end - field.begin);
  return !r->decimal_point || !r->decimal_comma ||
         DH2_SCAN_FAIL(
             r->s,
             "with \"%.*s\" the numbers have both points and commas; use one decimal mark, and no thousands separators",
             DH2_QUOTE(field));
}

static bool ReadRow(ValueReader *r, const DH2Fields *fields)
{
  DH2Reading row = {.line = r->s->line};
  if (r->table->rows.n == DH2_MAX_COUNT)
    return DH2_SCAN_FAIL(r->s, "there are more rows than the limit of %d", DH2_MAX_COUNT);
  /* Among blanks, a missing value shifts the others. */
  if (fields->count > r->width || (r->separator == ' ' && fields->count < r->width))
    return DH2_SCAN_FAIL(r->s, "the row has %d fields, but the header has %d%s", fields->count, r->width,
                         r->separator == ',' ? "; with decimal commas, separate by semicolons" : "");
  for (DH2ReadingColumn column = DH2_COLUMN_X; column < DH2_COLUMNS; column++)
    if (r->table->has[column]) DH2_TRY(ReadNumber(r, column, fields, &row.value[column]));
  return DH2_APPEND(r->s->fault, r->table->rows, row);
}

static bool Scan(DH2Scanner *s, DH2Readings *table)
{
  ValueReader r = {.s = s, .table = table};
  DH2Fields fields;
  DH2_TRY(DH2ScanDecode(s) && ReadHeader(&r));
  while (DH2ScanAnyLine(s)) {
    DH2SplitFields(DH2WholeLine(s), r.separator, &fields);
    if (DH2IsTableComment(s->rest)) NoteRemark(&r);
    else if (fields.count) DH2_TRY(IsUnitRow(&r, &fields) ? ReadUnits(&r, &fields) : ReadRow(&r, &fields));
  }
  if (r.remark_line && !r.has_units) {
    s->line = r.remark_line;
    return DH2_SCAN_FAIL(
        s, "\"%.*s\" speaks of a unit, but the header has none; give each column its own, as in re [mm/s]",
        DH2_QUOTE(r.remark));
  }
  return table->rows.n || DH2_SCAN_FAIL(s, "found no row of numbers under the header");
}

bool DH2ReadingsLoad(const char path[], DH2Fault *fault, DH2Readings *table)
{
  DH2Scanner s = {0};
  const bool ok = DH2ScanOpen(&s, path, fault) && Scan(&s, table);
  DH2ScanClose(&s);
  return ok;
}
